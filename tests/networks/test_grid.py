"""The DC view of pandapower nets, against pandapower's own power flow and against hand calculations."""

import copy
import math

import numpy as np
import pandapower as pp
import pandapower.networks as examples
import pandas as pd
import pytest
from pandapower.pypower.makePTDF import makePTDF
from support.samples import sample

from gridgas.networks import DcGrid
from gridgas.networks._errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
EMPTY = pp.create_empty_network()


def add_line(net, start, end, ohm=10.0, ka=1.0, **more):
    return pp.create_line_from_parameters(net, start, end, 1, 0.1, ohm, 0, ka, **more)


def triangle():
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 3, 100, index=[10, 20, 30], name=["north", "east", "west"])
    for start, end in [(10, 20), (20, 30), (10, 30)]:
        add_line(net, start, end)
    pp.create_ext_grid(net, 10)
    pp.create_load(net, 30, 90)
    return net


def everything():
    """One meshed net with every modelled element in it, and every way of switching one off."""
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 6, 110, index=[7, 3, 50, 12, 13, 14])
    pp.create_buses(net, 3, 20, index=[21, 22, 23])
    pp.create_buses(net, 2, 10, index=[31, 32])
    pp.create_bus(net, 110, index=60, in_service=False)
    pp.create_bus(net, 10, index=61, in_service=False)
    for index, (start, end) in enumerate([(7, 3), (3, 50), (50, 12), (13, 7), (14, 7), (7, 50), (3, 12), (7, 60)]):
        add_line(net, start, end, 5 + index, parallel=1 + index % 2, index=40 - index, in_service=index != 6)
    add_line(net, 21, 22, 1, index=1)
    add_line(net, 22, 23, 2, index=2)
    add_line(net, 31, 32, 0.5, index=3)
    pp.create_switch(net, 12, 13, "b")
    pp.create_switch(net, 3, 14, "b", z_ohm=4, in_ka=1)
    pp.create_switch(net, 7, 12, "b", closed=False)
    pp.create_switch(net, 50, 35, "l", closed=False)
    pp.create_impedance(net, 3, 13, 0.01, 0.08, 70)
    for low in (21, 22, 23):
        pp.create_transformer(net, 50, low, "40 MVA 110/20 kV", tap_pos=low - 24, parallel=1 + (low == 21))
    net.trafo["shift_degree"] = [2.0, 0.0, 0.0]
    pp.create_switch(net, 23, 2, "t", closed=False)
    for high, middle, low in [(7, 23, 31), (3, 22, 32), (12, 21, 61), (60, 21, 32)]:
        pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    net.trafo3w["shift_lv_degree"] = 1.5
    pp.create_switch(net, 22, 1, "t3", closed=False)
    pp.create_ext_grid(net, 3)
    pp.create_gen(net, 13, 20, scaling=0.5, controllable=False)
    pp.create_gen(net, 60, 99)
    pp.create_loads(net, [21, 32, 12, 60], [11, 6, 9, 99], scaling=[1, 0.7, 1.2, 1])
    pp.create_load(net, 22, 99, in_service=False)
    pp.create_sgen(net, 23, 4, scaling=0.8)
    pp.create_storage(net, 31, 1.5, 10, scaling=2)
    pp.create_motor(net, 32, 0.9, 0.9, efficiency_percent=90, loading_percent=80, scaling=0.5)
    pp.create_shunt(net, 22, 1, p_mw=0.3, vn_kv=21, step=2, max_step=3)
    pp.create_ward(net, 14, 2, 1, 0.5, 0.2)
    pp.create_xward(net, 50, 3, 1, 0.25, 0.2, 1, 10, 1)
    pp.create_dcline(net, 7, 23, 5, 2, 0.1, 1, 1)
    return net


def pandapower_flows(net, labels):
    def flow(table, index, side=None):
        if side:
            return net.res_trafo3w.at[index, f"p_{side}_mw"] * (1 if side == "hv" else -1)
        return net[f"res_{table}"].at[index, "p_hv_mw" if table == "trafo" else "p_from_mw"]

    return np.nan_to_num([flow(*label) if isinstance(label, tuple) else flow("line", label) for label in labels])


def injections(grid):
    """Loads and fixed injections as the view has them; only the dispatch is taken from pandapower's result."""
    net, mw = grid.net, grid.fixed_mw.copy()
    np.subtract.at(mw, [grid.position(bus) for bus in grid.loads["bus"]], grid.loads["p_mw"])
    for label, unit in grid.units.items():
        table, index = label if isinstance(label, tuple) else ("gen", label)
        mw[grid.position(unit.bus)] += net[f"res_{table}"].at[index, "p_mw"] * (-1 if table == "load" else 1)
    for index, line in grid.dc_lines.items():
        sent = abs(net.dcline.at[index, "p_mw"])
        mw[grid.position(line.sending_bus)] -= sent
        mw[grid.position(line.receiving_bus)] += (1 - line.loss_fraction) * sent - line.loss_mw
    return mw


@pytest.mark.parametrize(
    "build", sample(1, [everything, examples.example_multivoltage, examples.case300, examples.create_cigre_network_hv])
)
def test_flows_equal_pandapowers(build):
    net = build()
    pp.rundcpp(net)
    grid = DcGrid(net)
    mw = injections(grid)
    assert np.bincount(grid.island, mw) == pytest.approx(0, abs=1e-7)
    assert grid.flows(mw) == pytest.approx(pandapower_flows(net, grid.branches), abs=1e-7)
    left_out = net.line.index.difference([label for label in grid.branches if isinstance(label, int)])
    assert pandapower_flows(net, left_out) == pytest.approx(0, abs=1e-9)


def test_ptdf_equals_pandapowers():
    net = examples.case118()
    pp.rundcpp(net)
    expected = makePTDF(net.sn_mva, net._ppc["bus"], net._ppc["branch"])
    grid = DcGrid(net)
    table = grid.ptdf()
    assert table.to_numpy() == pytest.approx(expected, abs=1e-10)
    assert list(table.index) == [*net.line.index, *(("trafo", index) for index in net.trafo.index)]
    assert grid.ptdf([("trafo", 2), 5]).to_numpy() == pytest.approx(expected[[len(net.line) + 2, 5]], abs=1e-10)
    with pytest.raises(InputError, match="no branch 999"):
        grid.ptdf([999])


def test_rows_and_shift_add_up_to_the_flows():
    grid = DcGrid(everything())
    mw = np.random.default_rng(1).normal(size=(len(grid.buses), 3))
    assert abs(grid.shift_mw).max() > 1
    assert grid.ptdf().to_numpy() @ mw + grid.shift_mw[:, None] == pytest.approx(grid.flows(mw))


def test_the_net_is_left_as_it_was():
    net = everything()
    before = copy.deepcopy(net)
    grid = DcGrid(net)
    assert grid.units and grid.dc_lines and len(grid.loads) and grid.fixed_mw.any()
    assert net.keys() == before.keys()
    for name, value in before.items():
        assert value.equals(net[name]) if isinstance(value, pd.DataFrame) else value == net[name], name


def test_outage_factors_predict_the_flows_without_the_circuit():
    net = everything()
    net.line.loc[[37, 39], "x_ohm_per_km"] = 0.0
    net.line.loc[37, "parallel"] = 1
    grid = DcGrid(net)
    mw = np.random.default_rng(2).normal(size=len(grid.buses)) * 10
    before = grid.flows(mw)
    for at, label in enumerate(grid.branches):
        table, index, *side = label if isinstance(label, tuple) else ("line", label)
        after = copy.deepcopy(net)
        if grid.circuits[at] > 1:
            after[table].loc[index, "parallel"] -= 1
        elif side:
            pp.create_switch(after, net.trafo3w.at[index, f"{side[0]}_bus"], index, "t3", closed=False)
        else:
            after[table].loc[index, "closed" if table == "switch" else "in_service"] = False
        rebuilt = DcGrid(after)
        flows = dict(zip(rebuilt.branches, rebuilt.flows(mw), strict=True))
        predicted = before + grid.outage_factors([at])[:, 0] * before[at]
        assert predicted == pytest.approx([flows.get(other, 0) for other in grid.branches], abs=1e-8), label


def test_only_a_lone_circuit_on_no_loop_splits_the_grid():
    net = triangle()
    pp.create_buses(net, 3, 100, index=[1, 2, 3])
    add_line(net, 30, 1)
    add_line(net, 1, 2, parallel=2)
    add_line(net, 2, 3)
    add_line(net, 3, 2)
    grid = DcGrid(net)
    assert np.flatnonzero(grid.splitting).tolist() == [3]
    with pytest.raises(InputError, match="branch 3 splits"):
        grid.outage_factors([0, 3])


def test_islands_need_no_slack_and_indices_may_be_huge():
    net = triangle()
    pp.create_buses(net, 3, 100, index=[4_000_000_000, 5, 6])
    add_line(net, 6, 4_000_000_000)
    grid = DcGrid(net)
    assert grid.island.tolist() == [0, 0, 0, 1, 2, 1]
    assert grid.flows(np.array([90, 0, -90, -7, 0, 7])) == pytest.approx([30, 30, 60, 7])


def test_a_branch_with_no_reactance_takes_the_flow_from_those_beside_it():
    net = triangle()
    net.line.loc[0, "x_ohm_per_km"] = 0.0
    assert DcGrid(net).flows(np.array([90, 0, -90])) == pytest.approx([45, 45, 45])
    for loop in ([0.0, 0.0, 0.0], [0.1, 0.2, -0.3]):
        net.line["x_ohm_per_km"] = loop
        with pytest.raises(InputError, match=r"add up to 0.*2\]"):
            DcGrid(net)


def test_ratings():
    net = everything()
    net.line.loc[39, ["max_loading_percent", "df", "rate_b_mw"]] = 80, 0.5, 123
    net.line.loc[38, "max_i_ka"] = np.nan
    grid = DcGrid(net)
    rating = dict(zip(grid.branches, grid.rating_mw, strict=True))
    one_ka = 110 * math.sqrt(3)
    assert [rating[40], rating[39], rating[38]] == pytest.approx([one_ka, one_ka * 2 * 0.8 * 0.5, math.inf])
    assert [rating["trafo", 0], rating["impedance", 0], rating["switch", 1]] == pytest.approx([80, 70, one_ka])
    assert [rating["trafo3w", 0, side] for side in ("hv", "mv", "lv")] == pytest.approx([63, 25, 38])
    assert grid.rating("rate_b")[:2] == pytest.approx([np.nan, 123], nan_ok=True)
    net.line.loc[40, "max_loading_percent"] = 0
    with pytest.warns(UserWarning, match="net.line 40 has a rating of 0"):
        assert DcGrid(net).rating_mw[0] == math.inf


def test_angle_limits_become_flow_limits():
    net = triangle()
    net.line["x_ohm_per_km"] = [10, -2.5, 10]
    net.line["min_angle_degree"] = np.degrees([-0.01, -0.01, np.nan])
    net.line["max_angle_degree"] = np.degrees([0.02, 0.02, 1])
    grid = DcGrid(net)
    # 100 kV across 10 ohm carries 1,000 MW per radian.
    assert grid.flow_min_mw == pytest.approx([-10, -80, -100 * math.sqrt(3)])
    assert grid.flow_max_mw == pytest.approx([20, 40, 100 * math.sqrt(3)])


def test_units_are_injections():
    net = triangle()
    pp.create_gen(net, 20, 5, min_p_mw=1, max_p_mw=50, index=4, ramp_mw_per_h=9, ramp_up_mw_per_h=3, startup_cost=7)
    pp.create_gen(net, 20, 8, scaling=0.5, controllable=False, index=6)
    pp.create_sgen(net, 30, 2, min_p_mw=0, max_p_mw=12, controllable=True)
    pp.create_load(net, 20, 3, min_p_mw=2, max_p_mw=6, controllable=True, ramp_up_mw_per_h=1)
    pp.create_poly_cost(net, 4, "gen", 20, cp0_eur=100, cp2_eur_per_mw2=0.5)
    pp.create_pwl_cost(net, 0, "sgen", [[2, 5, 10], [5, 12, 30]])
    pp.create_pwl_cost(net, 1, "load", [[0, 4, -50], [4, 6, -20]])
    grid = DcGrid(net)
    units = grid.units
    assert {label: (unit.bus, unit.min_mw, unit.max_mw, unit.has_cost) for label, unit in units.items()} == {
        4: (20, 1, 50, True),
        6: (20, 4, 4, False),
        ("ext_grid", 0): (10, -math.inf, math.inf, False),
        ("sgen", 0): (30, 0, 12, True),
        ("load", 1): (20, -6, -2, True),
    }
    gen, load = units[4], units["load", 1]
    assert (gen.cost, gen.ramp_up_mw_per_h, gen.ramp_down_mw_per_h, gen.startup_cost) == ((100, 20, 0.5), 3, 9, 7)
    assert units["sgen", 0].segments == ((10, 0), (30, -100))
    assert max(slope * -5 + intercept for slope, intercept in load.segments) == -220
    assert (load.ramp_up_mw_per_h, load.ramp_down_mw_per_h) == (math.inf, 1)
    assert grid.loads.to_dict("index") == {0: {"bus": 30, "p_mw": 90}}
    assert not grid.fixed_mw.any()


def test_a_shunt_follows_its_step_table():
    net = triangle()
    pp.create_shunt(net, 20, 1, p_mw=5, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=3)
    net["shunt_characteristic_table"] = pd.DataFrame({"id_characteristic": 3, "step": [1, 2], "p_mw": [0.4, 0.7]})
    assert DcGrid(net).fixed_mw == pytest.approx([0, -0.7, 0])


def setting(table, index, column, value):
    def change(net):
        if isinstance(value, str):
            net[table][column] = net[table][column].astype(object)
        net[table].loc[index, column] = value

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (setting("line", 1, "x_ohm_per_km", np.nan), "net.line 1: x_ohm_per_km is NaN"),
        (setting("line", 1, "max_i_ka", -1), "net.line 1: max_i_ka is -1"),
        (setting("line", 2, "to_bus", 99), "net.line 2: to_bus is 99"),
        (setting("line", 2, "in_service", "no"), "net.line 2: in_service is 'no'"),
        (setting("line", 0, "min_angle_degree", 80), "Branch 0: no flow within its rating"),
        (setting("bus", 20, "vn_kv", 0), "net.bus 20: vn_kv is 0"),
        (setting("load", 0, "p_mw", np.nan), "net.load 0: p_mw is NaN"),
        (setting("load", 0, "p_mw", "90 MW"), "net.load 0: p_mw is '90 MW'"),
        (setting("gen", 0, "max_p_mw", np.nan), "net.gen 0: max_p_mw is NaN"),
        (setting("gen", 0, "min_p_mw", 60), "net.gen 0: min_p_mw is 60.*above max_p_mw of 50"),
        (setting("gen", 0, "ramp_mw_per_h", -5), "net.gen 0: ramp_mw_per_h is -5"),
        (lambda net: pp.create_poly_cost(net, 0, "gen", np.nan), "net.gen 0.*cp1_eur_per_mw is NaN"),
        (lambda net: pp.create_poly_cost(net, 0, "gen", 1, cp2_eur_per_mw2=-1), "net.gen 0.*concave"),
        (lambda net: pp.create_pwl_cost(net, 0, "gen", [[0, 1, 9], [1, 2, 8]]), "net.gen 0.*concave"),
        (lambda net: pp.create_pwl_cost(net, 0, "gen", [[0, 1, 8], [2, 3, 9]]), "net.gen 0.*points is"),
        (lambda net: [pp.create_poly_cost(net, 0, "gen", c, check=False) for c in (1, 2)], "more than one row"),
        (lambda net: pp.create_storage(net, 20, 1, 5, controllable=True), "net.storage 0.*state of charge"),
        (lambda net: pp.create_switch(net, 20, pp.create_bus(net, 20), "b"), "net.switch 0.*another vn_kv"),
        (lambda net: pp.create_asymmetric_load(net, 20, 1), "net.asymmetric_load 0 is in service"),
        (lambda net: pp.create_tcsc(net, 10, 20, 1, -10, 5, 140), "net.tcsc 0 is in service"),
    ],
)
def test_bad_data_is_refused_by_name(change, message):
    net = triangle()
    pp.create_gen(net, 20, 0, min_p_mw=0, max_p_mw=50)
    change(net)
    with pytest.raises(InputError, match=message):
        grid = DcGrid(net)
        _ = grid.units, grid.loads, grid.fixed_mw


def test_what_is_switched_off_is_not_checked():
    net = triangle()
    pp.create_tcsc(net, 10, 20, 1, -10, 5, 140, in_service=False)
    net.line.loc[0, ["x_ohm_per_km", "in_service"]] = np.nan, False
    assert list(DcGrid(net).branches) == [1, 2]


def test_unknown_buses():
    net = triangle()
    net.bus.loc[20, "in_service"] = False
    grid = DcGrid(net)
    assert grid.position(30) == 1
    for bus, message in [(20, "out of service"), (7, "Choose from 10, 30"), ("west", "index 30"), ([1], "no bus")]:
        with pytest.raises(InputError, match=message):
            grid.position(bus)
    with pytest.raises(InputError, match="str, not a pandapower net"):
        DcGrid("case5.m")
