"""Building a gas network: units, pipe constants and the refusal of bad input."""

import math

import networkx as nx
import pytest
from pytest import approx

from gridgas.networks import GasNetwork
from gridgas.networks._errors import InputError

# One of each unit in m3/s, for a gas of 40 MJ/m3 and 0.8 kg/m3, and in Pa with the reading of a vacuum.
FLOWS = {
    "MW": 1 / 40,
    "kcf/h": 1000 * 0.3048**3 / 3600,
    "MMscf/d": 1e6 * 0.3048**3 / 86400,
    "Mm3/d": 1e6 / 86400,
    "1000m3/h": 1 / 3.6,
    "kg/s": 1.25,
}
PSI = 0.45359237 * 9.80665 / 0.0254**2
PRESSURES = {"bar": (1e5, 0), "barg": (1e5, -1.01325), "psia": (PSI, 0), "psig": (PSI, -101325 / PSI)}
PRESSURES |= {"MPa": (1e6, 0), "Pa": (1, 0)}


def two_nodes(flow_unit="kg/s", pressure_unit="bar"):
    gas = GasNetwork(flow_unit, pressure_unit, 40, density_kg_per_m3=0.8, sound_speed_m_per_s=350)
    gas.add_node("a")
    gas.add_node("b")
    return gas


@pytest.mark.parametrize(("flow_unit", "pressure_unit"), list(zip(FLOWS, PRESSURES, strict=True)))
def test_one_pipe_is_the_same_in_every_unit(flow_unit, pressure_unit):
    gas, (pascals, vacuum) = two_nodes(flow_unit, pressure_unit), PRESSURES[pressure_unit]
    gas.add_pipe("p", "a", "b", length_km=50, diameter_mm=500, friction_factor=0.01)
    result = gas.solve_flow({"b": -40 / 0.8 / FLOWS[flow_unit]}, pressures={"a": 6e6 / pascals + vacuum})
    area = math.pi / 16
    loss = 0.01 * 50_000 * 350**2 * 40**2 / (0.5 * area**2)
    assert (result.pressure["b"] - vacuum) * pascals == approx(math.sqrt(6e6**2 - loss), rel=1e-10)
    assert gas.mw_per_flow == approx(40 * FLOWS[flow_unit], rel=1e-12)
    m3_per_quantity = 3600 * FLOWS[flow_unit] / gas.quantity_per_hour
    kg_per_pa = gas.linepack_per_pressure(gas.links["p"]) * m3_per_quantity * 0.8 / pascals
    assert kg_per_pa == approx(area * 50_000 / 350**2)


@pytest.mark.parametrize(
    ("unit", "quantity", "per_hour"),
    [("MW", "MWh", 1), ("kcf/h", "kcf", 1), ("Mm3/d", "Mm3", 1 / 24), ("kg/s", "kg", 3600)],
)
def test_quantities(unit, quantity, per_hour):
    gas = GasNetwork(unit, "bar")
    assert (gas.quantity_unit, gas.quantity_per_hour) == (quantity, per_hour)


def test_default_density_and_speed_of_sound_follow_from_the_gas():
    gas = GasNetwork("kg/s", "Pa", 40, molar_mass_g_per_mol=16, temperature_k=300, compressibility=0.8)
    assert gas.mw_per_flow == approx(40 / (16 / 23.6448), rel=1e-5)  # A mole fills 23.6448 litres at 15 C.
    gas.add_node(1)
    gas.add_node(2)
    gas.add_resistor("r", 1, 2, drag_factor=1, diameter_mm=1000)
    assert gas.links["r"].weymouth == approx(math.pi / 4 / math.sqrt(0.8 * 8.31446 * 300 / 0.016), rel=1e-6)


def test_roughness_gives_the_friction_of_fully_rough_flow():
    gas = two_nodes()
    gas.add_pipe("rough", "a", "b", length_km=1, diameter_mm=1000, roughness_mm=0.371)
    gas.add_pipe("stated", "a", "b", length_km=1, diameter_mm=1000, friction_factor=1 / 64)
    assert gas.links["rough"].weymouth == approx(gas.links["stated"].weymouth)


def test_a_resistor_loses_its_drag_times_the_dynamic_pressure():
    gas = two_nodes("kg/s", "Pa")
    gas.add_resistor("r", "a", "b", drag_factor=20, diameter_mm=300)
    inlet, outlet = gas.solve_flow({"b": -30}, pressures={"a": 5e6}).pressure
    density = (inlet + outlet) / 2 / 350**2
    speed = 30 / density / (math.pi * 0.15**2)
    assert inlet - outlet == approx(20 * density * speed**2 / 2)


def test_the_graph_keeps_parallel_links_and_is_frozen():
    gas = two_nodes()
    gas.add_pipe("one", "a", "b", weymouth=1)
    gas.add_valve("two", "a", "b")
    assert list(gas.graph.edges) == [("a", "b", "one"), ("a", "b", "two")]
    assert gas.graph.edges["a", "b", "one"]["element"] is gas.links["one"]
    assert nx.is_frozen(gas.graph)


def test_the_slack_is_the_named_node_else_the_fixed_one_else_the_first():
    gas = two_nodes()
    gas.add_pipe("p", "a", "b", weymouth=1)
    assert list(gas.gsf().loc["p"]) == [0, -1]
    gas.nodes["b"].p_fixed = 50
    assert list(gas.gsf().loc["p"]) == [1, 0]
    assert list(gas.gsf("a").loc["p"]) == [0, -1]


SIZE = {"length_km": 1, "diameter_mm": 500}


@pytest.mark.parametrize(
    ("method", "arguments", "options", "message"),
    [
        ("add_node", ["a"], {}, "gas node 'a': a gas node has that name already"),
        ("add_node", [1.5], {}, "text or a whole number"),
        ("add_node", ["c"], {"p_min": 5, "p_max": 4}, "gas node 'c': p_min is 5, above p_max of 4"),
        ("add_node", ["c"], {"p_max": 4, "p_fixed": 5}, "p_fixed is 5, above p_max"),
        ("add_node", ["c"], {"p_min": -1}, "p_min is -1. Give a finite number of at least 0"),
        ("add_node", ["c"], {"p_max": math.nan}, "p_max is NaN"),
        ("add_pipe", ["p", "a", "B"], {"weymouth": 1}, "pipe 'p': to_node is 'B'.*Did you mean 'b'"),
        ("add_pipe", ["p", "a", ["b"]], {"weymouth": 1}, "not a gas node"),
        ("add_pipe", ["p", "a", "a"], {"weymouth": 1}, "both ends"),
        ("add_pipe", ["p", "a", "b"], {"weymouth": 0}, "weymouth is 0. Give a number above 0"),
        ("add_pipe", ["p", "a", "b"], {"weymouth": "1"}, "weymouth is '1'"),
        ("add_pipe", ["p", "a", "b"], SIZE, "give either weymouth"),
        ("add_pipe", ["p", "a", "b"], {**SIZE, "weymouth": 1, "roughness_mm": 1}, "give either weymouth"),
        ("add_pipe", ["p", "a", "b"], {**SIZE, "roughness_mm": 60}, "roughness_mm is 60"),
        ("add_pipe", ["p", "a", "b"], {**SIZE, "diameter_mm": 1e300, "roughness_mm": 1}, "too large"),
        ("add_valve", ["v", "a", "b"], {"open": "no"}, "open is 'no'. Give True or False"),
        ("add_short_pipe", ["s", "a", "b"], {"max_flow": -1}, "short pipe 's': max_flow is -1"),
        ("add_regulator", ["r", "a", "b"], {"max_ratio": None}, "max_ratio is None"),
        ("add_regulator", ["r", "a", "b"], {"p_out": 0}, "a vacuum"),
        ("add_compressor", ["k", "a", "b"], {"max_ratio": 0.9}, "max_ratio is 0.9"),
        ("add_compressor", ["k", "a", "b"], {"ratio": 1.2, "max_ratio": 2}, "beside a range"),
        ("add_compressor", ["k", "a", "b"], {"p_mw": 1}, "bus is None"),
        ("add_compressor", ["k", "a", "b"], {"bus": "2"}, "bus is '2'"),
        ("add_compressor", ["k", "a", "b"], {"fuel_share": 2}, "0.02 for 2%"),
        ("add_compressor", ["k", "a", "b"], {"fuel_node": "z"}, "fuel_node is 'z'"),
        ("add_compressor", ["k", "a", "b"], {"min_flow": -2, "max_flow": -1}, "only goes forwards"),
        ("add_well", ["w", "a"], {}, "well 'w': price is None"),
        ("add_well", ["w", "a"], {"price": 1, "min_flow": [0, 3], "max_flow": 2}, "above max_flow of 2 in period 1"),
        ("add_well", ["w", "a"], {"price": 3, "price_steps": [(5, 2)]}, "not a convex cost"),
        ("add_well", ["w", "a"], {"price": 3, "price_steps": (5, 4)}, "Give pairs"),
        ("add_well", ["w", "a"], {"price": 3, "price_steps": 5}, "Give pairs"),
        ("add_load", ["l", "a", [1, math.nan]], {}, "gas load 'l': flow is NaN in period 1"),
        ("gsf", ["z"], {}, "slack names 'z'"),
    ],
)
def test_bad_input_is_named_and_leaves_no_trace(method, arguments, options, message):
    gas = two_nodes()
    with pytest.raises(InputError, match=message):
        getattr(gas, method)(*arguments, **options)
    assert (list(gas.nodes), gas.links, gas.wells, gas.loads) == (["a", "b"], {}, {}, {})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("m3/h", "bar"), "flow_unit is 'm3/h'. Choose from"), (("MW", "psi"), "psia"), (("MW", "bar", 0), "hhv")],
)
def test_bad_units(arguments, message):
    with pytest.raises(InputError, match=message):
        GasNetwork(*arguments)


def test_edits_are_checked_before_a_calculation():
    gas = two_nodes()
    gas.add_pipe("p", "a", "b", weymouth=1)
    with pytest.raises(InputError, match="has no volume"):
        gas.linepack_per_pressure(gas.links["p"])
    gas.links["p"].name = "q"
    with pytest.raises(InputError, match="pipe 'p' is now named 'q'"):
        gas.gsf()
    gas.links["p"].name = "p"
    del gas.nodes["b"]
    with pytest.raises(InputError, match="pipe 'p': to_node is 'b'"):
        gas.solve_flow({})
