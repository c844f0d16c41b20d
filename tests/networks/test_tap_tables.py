"""What rests on pandapower's private builder: tap tables, and the check of the builder itself."""

import pandapower as pp
import pandapower.build_branch
import pandas as pd
import pytest
from pandapower.pypower.idx_brch import BR_X
from support.samples import sample
from support.systems import grid

import gridgas as gg
from gridgas.networks import DcGrid
from gridgas.networks._grid import per_unit

STEPS = pd.DataFrame({"step": [-1, 0, 1], "voltage_ratio": [0.95, 1, 1.05], "angle_deg": [-1.0, 0, 1]}).assign(
    **{f"vk{side}_percent": [9.0, 10, 12] for side in ("", "_hv", "_mv", "_lv")},
    **{f"vkr{side}_percent": 0.3 for side in ("", "_hv", "_mv", "_lv")},
)


def tapped(curves, steps=(1, -1, -1, 1)):
    """Two transformers and two with three windings, all in parallel. Every table holds the same steps."""
    net = grid([{"max": 99, "bid": 1}], {2: 30, 3: 5})
    net.bus["vn_kv"] = [110.0, 20, 10]
    net["trafo_characteristic_table"] = pd.concat(STEPS.assign(id_characteristic=curve) for curve in range(4))
    taps = [
        {"tap_pos": step, "id_characteristic_table": curve, "tap_dependency_table": True}
        for curve, step in zip(curves, steps, strict=True)
    ]
    for tap in taps[:2]:
        pp.create_transformer(net, 1, 2, "40 MVA 110/20 kV", **tap)
    for tap in taps[2:]:
        pp.create_transformer3w(net, 1, 2, 3, "63/25/38 MVA 110/20/10 kV", **tap)
    net.trafo["shift_degree"] = 0.0
    return net


def power_flow(net):
    pp.rundcpp(net, numba=False)
    return [*net.res_trafo["p_hv_mw"], *net.res_trafo3w["p_hv_mw"]]


@pytest.mark.parametrize("curves", sample(1, [[0, 0, 0, 0], [0, 1, 3, 3], [2, 2, 0, 1]]))
def test_each_transformer_takes_its_own_step(curves):
    net, expected = tapped(curves), power_flow(tapped(range(4)))
    result = gg.System(net).solve()
    assert result.line_flow_mw.iloc[0, :4].tolist() == pytest.approx(expected)
    assert ["share a tap table" in note for note in result.notes] == [True]
    assert power_flow(result.to_pandapower(net, 0)) == pytest.approx(expected)
    assert [*net.trafo["id_characteristic_table"], *net.trafo3w["id_characteristic_table"]] == list(curves)


def test_sharing_a_step_needs_no_note():
    assert DcGrid(tapped((0, 0, 0, 0), (1, 1, -1, -1))).notes == ()


@pytest.mark.parametrize(
    ("curves", "steps", "message"),
    [
        ((0, 1, 2, 3), (0, 2, 0, 0), "net.trafo 1: tap_pos is 2.*Add that step"),
        ((0, 1, 2, 9), (0, 0, 0, 0), "net.trafo3w 1: tap_pos is 0.*Add that step"),
    ],
)
def test_a_step_that_no_table_has_is_refused(curves, steps, message):
    with pytest.raises(gg.InputError, match=message):
        DcGrid(tapped(curves, steps))


@pytest.mark.parametrize("change", ["other meaning", "gone"])
def test_a_changed_builder_is_refused(monkeypatch, change):
    build = pandapower.build_branch._build_branch_ppc

    def in_percent(net, ppc):
        build(net, ppc)
        ppc["branch"][:, BR_X] *= 100

    monkeypatch.setattr(per_unit, "_trusted_releases", set())
    if change == "gone":
        monkeypatch.delattr(pandapower.build_branch, "_build_branch_ppc")
    else:
        monkeypatch.setattr(pandapower.build_branch, "_build_branch_ppc", in_percent)
    with pytest.raises(gg.InputError, match=r"does not build branches as gridgas expects.*Install pandapower"):
        DcGrid(grid([], {1: 5}))
