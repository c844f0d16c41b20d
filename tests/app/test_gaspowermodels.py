import json

import numpy as np
import pytest

import gridgas as gg
from gridgas.plugins import GasToPower

KG_PER_J = 2.5e-8 * 0.8  # energy_factor * standard_density: 50 MJ/kg.
GAS = """mgc.units = 'si';
mgc.energy_factor = {factor};
mgc.standard_density = 0.8;
mgc.sound_speed = 350;
mgc.base_pressure = 1;
mgc.base_length = 1;
mgc.base_flow = {base};
mgc.is_per_unit = {per_unit};
mgc.junction = [1 3e6 6e6 6e6 1 1; 2 3e6 6e6 5e6 0 1];
mgc.pipe = [1 1 2 0.8 1000 0.01 3e6 6e6 1];
mgc.receipt = [1 1 0 1000 0 1 1];
mgc.delivery = [7 2 {low} {high} {nominal} {dispatchable} {status}; 8 2 0 {firm} {firm} 1 1];
"""
# A load of 150 MW. Row 1 is out of service, rows 2 and 3 are cheap, and row 4 is dear.
GRID = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 150 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 0 100 0; 1 0 0 0 0 1 100 1 100 0; 1 0 0 0 0 1 100 1 100 0; 2 0 0 0 0 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 1 0; 2 0 0 2 10 0; 2 0 0 2 20 0; 2 0 0 2 90 0];
"""


def link(gen, rates=(0, 2.5e6, 0), delivery=7, status=1):
    ends = {"gen": {"id": str(gen)}, "delivery": {"id": str(delivery)}}
    return {**ends, "heat_rate_curve_coefficients": list(rates), "status": status}


@pytest.fixture
def read(tmp_path):
    def read(*links, low=0, high=100, nominal=4, dispatchable=1, status=1, base=1, **options):
        flows = {"low": low, "high": high, "nominal": nominal, "firm": 1}
        values = {name: flow / base for name, flow in flows.items()} | {"dispatchable": dispatchable, "status": status}
        texts = {
            "gas.m": GAS.format(factor=2.5e-8 / base, base=base, per_unit=int(base != 1), **values),
            "grid.m": GRID,
            "links.json": json.dumps({"it": {"dep": {"delivery_gen": dict(enumerate(links, 1))}}}),
        }
        for name, text in texts.items():
            (tmp_path / name).write_text(text)
        return gg.read_gaspowermodels(*(tmp_path / name for name in texts), **options)

    return read


def burnt(result, *units):
    assert result.violations.empty
    return [float(np.ravel(result[f"gen_{unit}"]["flow"])[-1]) for unit in units]


@pytest.mark.parametrize("base", [1, 40])
def test_the_burn_follows_the_source_s_formula_and_replaces_the_delivery(read, base):
    system = read(link(1), link(2, (0, 2.5e6, 1e7)), link(3, (0, 2e6, 0)), base=base, price=0.1)
    result = system.solve()
    flows = [0, KG_PER_J * (2.5e6 * 100 + 1e7), KG_PER_J * 2e6 * 50]
    assert burnt(result, 1, 2, 3) == pytest.approx(flows)
    assert result.gas_cost == pytest.approx(0.1 * 3600 * (sum(flows) + 1))
    assert system.plugins["gen_2"].max_flow == pytest.approx(100)
    assert "Dispatchable but with no bid, so taken as firm loads at their nominal flow: delivery_8." in result.notes
    assert not any("physical" in note for note in result.notes)


@pytest.mark.parametrize("mode", ["bilevel", "combined"])
def test_a_shared_maximum_holds_in_a_system_rebuilt_from_the_units_alone(read, mode):
    system = read(link(2), link(3), high=6)
    units = [plugin for plugin in system.plugins.values() if isinstance(plugin, GasToPower)]
    for plugins in (units, system.plugins.values()):
        assert burnt(gg.System(system.grid, system.gas, 3).add(*plugins).solve(mode), 2, 3) == pytest.approx([5, 1])


@pytest.mark.parametrize("limits", [{"low": 4}, {"dispatchable": 0}])
def test_a_delivery_s_minimum_makes_a_dear_unit_run(read, limits):
    assert burnt(read(link(4), **limits).solve(), 4) == pytest.approx([4])


@pytest.mark.parametrize("seed", range(3))
def test_a_quadratic_is_followed_within_its_stated_error(read, seed):
    a, b, c = np.random.default_rng(seed).uniform([-3e3, 2e6, 0], [3e3, 3e6, 1e7]).tolist()
    plugin = read(link(3, (a, b, c))).plugins["gen_3"]
    mw = np.linspace(0, 100, 1001)
    exact = KG_PER_J * (a * mw**2 + b * mw + c)
    assert np.interp(mw, *np.transpose(plugin.fuel_curve)) + plugin.no_load_flow == pytest.approx(
        exact, abs=1e-4 * exact[-1]
    )


@pytest.mark.parametrize(("rate", "shown"), [(1e5, "1000.0%"), (1e8, "1.0%")])
def test_rates_that_are_not_physical_load_with_a_note_and_can_be_replaced(read, rate, shown):
    system = read(link(2, (0, rate, 0)), high=500)
    result = system.solve()
    assert burnt(result, 2) == pytest.approx([KG_PER_J * rate * 100])
    assert any(shown in note and "efficiency=" in note and "gen_2" in note for note in result.notes)
    assert any(shown in note and "allow_unphysical" in note for note in result.notes)
    with pytest.raises(gg.InputError, match="an efficiency of"):
        system.replace("gen_2", allow_unphysical=False).check()
    result = read(link(2, (0, rate, 0)), efficiency=0.5).solve()
    assert burnt(result, 2) == pytest.approx([100 / 0.5 / 50])
    assert not any("physical" in note for note in result.notes)


@pytest.mark.parametrize(("link_status", "status", "loads"), [(0, 1, ["delivery_7"]), (1, 0, [])])
def test_a_link_or_delivery_out_of_service_frees_the_unit(read, link_status, status, loads):
    system = read(link(2, status=link_status), status=status)
    assert "gen_2" not in system.plugins
    assert list(system.gas.loads) == [*loads, "delivery_8"]
    assert any("without gas: gen_2" in note for note in system.gas.notes)


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ([link(0)], "link '1' names gen 0. Give a row of mpc.gen, from 1 to 4"),
        ([link(2, delivery=9)], "link '1' names delivery 9"),
        ([link("two")], "id of gen of link '1' is 'two'"),
        ([link(2), link(2, delivery=8)], "link '1' and link '2' both fuel gen 2"),
        ([link(2, (1, 2))], "Give three numbers"),
        ([link(2, (0, 0, 0))], "rises with output"),
        ([link(2, (-2e4, 2e6, 0))], "rises with output"),
        ([{"gen": {"id": "2"}}], "link '1' has no delivery"),
    ],
)
def test_bad_links_are_refused_by_name(read, links, message):
    with pytest.raises(gg.InputError, match=rf"links\.json: .*{message}"):
        read(*links)


@pytest.mark.parametrize(
    ("files", "units", "efficiency"),
    [
        (("GasLib-11-GPF.m", "case5-GPF.m", "GasLib-11-case5.json"), 2, "1000.0%"),
        (("belgian_ne.m", "case14-ne.m", "belgian-case14-ne.json"), 2, "1662.8%"),
        (("northeast-ne-1.0.m", "case36-ne-1.0.m", "northeast-case36.json"), 34, "710.9%"),
    ],
)
def test_the_published_systems_load_unedited(shared, files, units, efficiency):
    system = gg.read_gaspowermodels(*(shared / "data" / "gaspowermodels" / name for name in files))
    system.check()
    assert sum(isinstance(plugin, GasToPower) for plugin in system.plugins.values()) == units
    notes = " ".join(system.gas.notes)
    assert efficiency in notes
    assert "price zones are left out" in notes
    assert ("ne_branch" in notes) == ("-ne" in files[1])
