"""What the elements of a pandapipes net do in a dispatch. The tables are plain ones, so pandapipes is not needed."""

from types import SimpleNamespace

import pandas as pd
import pytest
from pytest import approx

import gridgas as gg
from gridgas.plugins import GasLoads, LoadShedding

PROPERTIES = {"density": 0.8, "hhv": 14.0, "compressibility": 0.88}
FLUID = SimpleNamespace(name="g", is_gas=True, all_properties=PROPERTIES, get_property=lambda key, *_: PROPERTIES[key])
COLUMNS = {
    "pipe": ["from_junction", "to_junction"],
    "ext_grid": ["junction", "p_bar"],
    "compressor": ["from_junction", "to_junction", "pressure_ratio"],
    "flow_control": ["from_junction", "to_junction", "controlled_mdot_kg_per_s"],
    "sink": ["junction", "mdot_kg_per_s"],
    "source": ["junction", "mdot_kg_per_s"],
    "mass_storage": ["junction", "mdot_kg_per_s", "init_m_stored_kg"],
}
USUAL = {
    "length_km": 30.0,
    "inner_diameter_mm": 500.0,
    "k_mm": 0.1,
    "type": "p",
    "control_active": True,
    "scaling": 1.0,
}


def net(**tables):
    junctions = pd.DataFrame({"pn_bar": 60.0, "tfluid_k": 285.0, "height_m": 0.0, "in_service": True}, range(4))
    frames = {name: pd.DataFrame(rows, columns=COLUMNS[name]) for name, rows in tables.items()}
    return {"fluid": FLUID, "junction": junctions} | {n: f.assign(in_service=True, **USUAL) for n, f in frames.items()}


def solve(tables, *plugins, price=1):
    return gg.System(None, gg.from_pandapipes(tables, price=price)).add(*plugins).solve()


def supplies(result):
    return result["wells"]["flow"].iloc[0].to_dict()


def noted(result, words):
    return " ".join(note for note in result.notes if words in note)


@pytest.mark.parametrize(("ends", "ratio"), [((1, 2), 1.25), ((2, 1), 1)])
def test_a_compressor_works_on_all_forward_flow_and_on_no_other(ends, ratio):
    result = solve(net(ext_grid=[(0, 60)], pipe=[(0, 1), (2, 3)], compressor=[(*ends, 1.25)], sink=[(3, 20)]))
    absolute = result.pressure.iloc[0] + 1.01325
    assert absolute["2"] / absolute["1"] == approx(ratio)
    assert not noted(result, "running")


def test_a_compressor_that_can_push_against_the_flow_keeps_running():
    tables = net(ext_grid=[(0, 60), (3, 62)], pipe=[(0, 1), (2, 3)], compressor=[(1, 2, 1.25)])
    gas = gg.from_pandapipes(tables, price={"ext_grid_0": 2, "ext_grid_1": 1})
    result = gg.System(None, gas).solve()
    assert result.pipe_flow["compressor_0"].iloc[0] > 10 and "compressor_0" in noted(result, "keep running")
    assert not noted(result, "dispatch stops")
    gas.links["compressor_0"].bypass = "reverse"
    result = gg.System(None, gas).solve()
    assert result.pipe_flow["compressor_0"].iloc[0] < -10 and "compressor_0" in noted(result, "dispatch stops")


@pytest.mark.parametrize("scale", [0.1, 1, 2])
def test_a_flow_control_is_neither_scaled_nor_shed(scale):
    tables = net(ext_grid=[(0, 60), (3, 40)], pipe=[(0, 1), (2, 3)], flow_control=[(1, 2, 4)], sink=[(3, 10)])
    result = solve(tables, GasLoads(scale), LoadShedding(0.5, "gas"))  # To shed is cheaper than to buy.
    assert result.pipe_flow.iloc[0].tolist() == approx([4, 4, 4])
    assert supplies(result)["ext_grid_0"] == approx(4)
    assert sum(supplies(result).values()) + result.totals["gas_shed_flow"].iloc[0] == approx(10 * scale)


def test_an_external_grid_takes_a_surplus_unpaid():
    result = solve(net(ext_grid=[(0, 60)], pipe=[(0, 1)], source=[(1, 9)], sink=[(1, 2)]))
    assert supplies(result) == approx({"ext_grid_0": -7, "source_0": 9})
    assert result.gas_cost == approx(9 * 3600) and "ext_grid_0" in noted(result, "surplus")


@pytest.mark.parametrize("cheap", [1, 0, -1])
def test_gas_is_not_bought_at_one_external_grid_to_be_left_at_another(cheap):
    tables = net(ext_grid=[(0, 60), (0, 60)], pipe=[(0, 1)], sink=[(1, 2)])
    result = solve(tables, price={"ext_grid_0": cheap, "ext_grid_1": 5})
    assert result.gas_cost == approx(cheap * 2 * 3600, abs=1e-6)
    assert supplies(result) == approx({"ext_grid_0": 2, "ext_grid_1": 0})


def test_a_negative_min_flow_makes_an_external_grid_a_buyer():
    gas = gg.from_pandapipes(net(ext_grid=[(0, 60)], pipe=[(0, 1)], source=[(1, 9)]), price=1)
    gas.wells["ext_grid_0"].min_flow, gas.wells["ext_grid_0"].price = -20, 3
    assert gg.System(None, gas).solve().gas_cost == approx(9 * (1 - 3) * 3600)


def test_a_negative_source_pays_nothing_and_a_store_is_not_scaled():
    tables = net(ext_grid=[(0, 60)], pipe=[(0, 1)], source=[(1, -5)], mass_storage=[(1, -2, 18000)])
    result = solve(tables, GasLoads(2))
    assert supplies(result) == approx({"ext_grid_0": 8, "mass_storage_0": 2}) and result.gas_cost == approx(8 * 3600)
    assert "mass_storage_0 (empty after 2.5 h)" in noted(result, "GasStorage")


def test_scaling_a_negative_load_is_noted():
    tables = net(ext_grid=[(0, 60)], sink=[(0, 5), (0, -1)])
    assert "sink_1" in noted(solve(tables, GasLoads(2)), "scale") and not noted(solve(tables), "scale")


def test_what_no_external_grid_reaches_is_left_out_unless_it_balances():
    result = solve(net(ext_grid=[(0, 60)], pipe=[(2, 3)], sink=[(0, 1), (1, 2), (3, 4)], source=[(2, 4)]))
    assert supplies(result) == approx({"ext_grid_0": 1, "source_0": 4})
    assert noted(result, "so they are left out").endswith(": sink_1.")


@pytest.mark.parametrize("feed", [{"source": [(1, 10)]}, {"ext_grid": [(0, 60)], "flow_control": [(0, 1, 10)]}])
def test_sinks_that_miss_their_supply_by_rounding_are_served(feed):
    result = solve(net(pipe=[(1, 2)], sink=[(2, 3.3333)] * 3, **feed))
    assert result.pipe_flow["pipe_0"].iloc[0] == approx(10, abs=2e-4) and noted(result, "rounding")
    with pytest.raises(gg.InfeasibleError):
        solve(net(pipe=[(1, 2)], sink=[(2, 3.3433)] * 3, **feed))


def test_heights_are_read_and_gauge_pressures_are_over_the_air_there():
    tables = net(ext_grid=[(0, 60)], pipe=[(0, 1)])
    tables["junction"]["height_m"] = [1000.0, 0, 0, 0]
    hilly, level = (gg.from_pandapipes(tables, heights=heights) for heights in (True, False))
    standard_atmosphere_bar = 0.8987
    assert hilly.nodes["0"].height_m == 1000
    assert hilly.nodes["0"].p_fixed - hilly.vacuum == approx(60 + standard_atmosphere_bar, abs=1e-4)
    assert (level.nodes["0"].height_m, level.nodes["0"].p_fixed) == (0, 60) and "1000 m" in noted(level, "Heights")


def test_other_readings_than_pandapipes_own_are_noted():
    tables = net(ext_grid=[(0, 60)], pipe=[(0, 1)])
    tables["junction"].loc[1, "in_service"] = False
    tables["junction"]["height_m"] = 900.0
    gas = gg.from_pandapipes(tables)
    assert noted(gas, "back in service").endswith(": 1.") and noted(gas, "sea level")
