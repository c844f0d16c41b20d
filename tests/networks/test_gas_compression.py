"""Two-way compressors, and compressors' power and fuel, in the flow calculation."""

import pandas as pd
import pytest
from pytest import approx

import gridgas as gg
from gridgas.networks import GasNetwork


def line(**station):
    gas = GasNetwork("kg/s", "bar", 40, density_kg_per_m3=0.8, sound_speed_m_per_s=350, heat_capacity_ratio=1.4)
    gas.add_node("a", p_fixed=50)
    gas.add_node("b")
    gas.add_node("c")
    gas.add_pipe("pipe", "a", "b", weymouth=1.0)
    gas.add_compressor("station", "b", "c", **station)
    return gas


def isentropic_mw(flow, ratio):
    return flow * 350**2 * 3.5 * (ratio ** (1 / 3.5) - 1) / 1e6


def broken(state):
    return [tuple(row) for row in state.violations[["quantity", "period", "side"]].to_numpy()]


@pytest.mark.parametrize("bypass", [False, True, "reverse"])
def test_a_two_way_compressor_faces_the_way_that_its_gas_goes(bypass):
    state = line(ratio=1.25, two_way=True, bypass=bypass).solve_flow({"c": [-30, 120, 0]})
    assert state.pressure["c"].tolist() == approx([40 * 1.25, 130 / 1.25, 50 * 1.25]) and state.violations.empty


@pytest.mark.parametrize("ends", ["bc", "cb"])
def test_two_way_compressors_side_by_side_turn_together(ends):
    gas = line(ratio=1.25, two_way=True, max_flow=70)
    gas.add_compressor("twin", *ends, ratio=1.25, two_way=True, max_flow=70)
    state = gas.solve_flow({"c": [-30, 120]})
    assert state.pressure["c"].tolist() == approx([50, 104]) and state.violations.empty


def test_a_schedule_holds_a_two_way_compressor_to_its_ratios_in_the_direction_of_flow():
    gas = line(min_ratio=1.1, max_ratio=1.3, two_way=True)
    flows = pd.DataFrame({"station": [-120, -120, -120, 0, 0, 0, 30]})
    injections = pd.DataFrame({"a": flows["station"], "c": -flows["station"]})
    pressures = pd.DataFrame({"c": [104, 90, 156, 60, 40, 50, 32]})
    assert broken(gas.check_schedule(injections, flows, pressures)) == [
        ("ratio", 2, "min"),
        ("ratio", 5, "min"),
        ("ratio", 6, "min"),
        ("ratio", 1, "max"),
    ]
    assert gas.check_schedule(injections, flows).violations.empty
    gas.nodes["c"].p_max = 45  # At rest, only facing backwards meets this.
    assert broken(gas.check_schedule(injections, flows)) == [("pressure", t, "max") for t in range(3)]


def test_a_gas_drive_burns_its_power():
    state = line(p_out=60, efficiency=0.3).solve_flow({"c": -30})
    burnt = isentropic_mw(30, 60 / state.pressure["b"]) / 0.3 / 50
    assert burnt > 0.1 and state.flow["pipe"] == approx(30 + burnt, rel=1e-9)
    assert state.pressure["b"] == approx((50**2 - (30 + burnt) ** 2) ** 0.5)
    with pytest.raises(gg.InfeasibleError):
        line(p_out=60, efficiency=0.3).solve_flow({"c": -55})


@pytest.mark.parametrize(
    ("drive", "burnt"),
    [
        ({"efficiency": 0.3}, isentropic_mw(20, 1.25) / 0.3 / 50),
        ({"fuel_share": 0.01}, 0.2),
        ({"efficiency": 0.3, "bus": 0}, 0),
        ({"max_power_mw": 9}, 0),
    ],
)
def test_fuel_is_burnt_in_either_direction(drive, burnt):
    state = line(ratio=1.25, two_way=True, **drive).solve_flow({"c": [-20, 20]})
    assert state.flow["pipe"].tolist() == approx([20 + burnt, -20 + burnt])


def test_power_over_its_limit_is_listed():
    limit = isentropic_mw(20, 1.25) / 0.8
    gas = line(ratio=1.25, two_way=True, efficiency=0.8, bus=0, max_power_mw=limit)
    state = gas.solve_flow({"c": [-20, -30, 30]})
    assert broken(state) == [("power", 1, "max"), ("power", 2, "max")]
    assert state.violations["value"].tolist() == approx([1.5 * limit] * 2)
