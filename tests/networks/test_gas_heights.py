"""Heights in the flow calculation and the dispatch, against hand calculations and numerical integration."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import gridgas as gg
from gridgas.networks import GasNetwork
from gridgas.plugins import Linepack

G, SOUND = 9.80665, 350.0
SIZE = {"length_km": 40, "diameter_mm": 500, "friction_factor": 0.01}
AREA = math.pi * 0.5**2 / 4


def hills(*heights, **first):
    gas = GasNetwork("kg/s", "bar", sound_speed_m_per_s=SOUND)
    for name, height in enumerate(heights):
        gas.add_node(name, height_m=height, **({} if name else first))
    return gas


def column(rise_m):
    return math.exp(-G * rise_m / SOUND**2)


def integrated(bar, flow, rise_m):
    """The pressure at the far end, and the gas held, from dp/dx = -friction - weight."""

    def slopes(_, state):
        density = state[0] / SOUND**2
        friction = 0.01 * flow * abs(flow) / (2 * 0.5 * AREA**2 * density)
        return [-friction - density * G * rise_m / 40e3, density * AREA]

    pascals, kg = solve_ivp(slopes, (0, 40e3), [1e5 * bar, 0], rtol=1e-11).y[:, -1]
    return pascals / 1e5, kg


def test_gas_at_rest_is_a_column_and_does_not_circulate():
    heights = [200, 1500, -300, 700, 900]
    gas = hills(*heights, p_fixed=60)
    for start, end in [(0, 1), (1, 2), (2, 0), (3, 1)]:
        gas.add_pipe(f"{start}-{end}", start, end, **SIZE)
    gas.add_valve("valve", 2, 3)
    gas.add_short_pipe("short", 3, 2)
    gas.add_resistor("resistor", 3, 4, drag_factor=5, diameter_mm=300)
    state = gas.solve_flow({})
    assert state.pressure.tolist() == approx([60 * column(height - 200) for height in heights], rel=1e-12)
    assert state.flow.abs().max() < 1e-9


@pytest.mark.parametrize("flow", [60, -60])
@pytest.mark.parametrize("rise_m", [1200, 0, -800])
def test_a_sloping_pipe_agrees_with_integration(flow, rise_m):
    gas = hills(900, 900 + rise_m, p_fixed=60)
    gas.add_pipe("pipe", 0, 1, **SIZE)
    assert gas.solve_flow({1: -flow}).pressure[1] == approx(integrated(60, flow, rise_m)[0], rel=1e-8)


def test_a_station_and_its_bypass_act_on_the_pressures_as_they_are():
    gas = hills(0, 500, 800, p_fixed=50)
    gas.add_compressor("station", 0, 1, ratio=1.2, bypass=True)
    gas.add_valve("valve", 1, 2)
    state = gas.solve_flow({2: [-10, 10]})
    assert state.pressure[2].tolist() == approx([60 * column(300), 50 * column(300)]) and state.violations.empty


def test_two_fixed_pressures_on_one_column_must_fit_it():
    gas = hills(0, 500, p_fixed=50)
    gas.add_valve("valve", 0, 1)
    assert gas.solve_flow({}, pressures={1: 50 * column(500)}).violations.empty
    with pytest.raises(gg.InputError, match="different pressures"):
        gas.solve_flow({}, pressures={1: 50})


@pytest.mark.parametrize("seed", range(4))
def test_a_schedule_is_recomputed_on_a_hilly_mesh(seed):
    rng = np.random.default_rng(seed)
    gas = hills(*rng.uniform(-200, 1500, 7))
    for start, end in [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3)]:
        gas.add_pipe(f"{start}-{end}", start, end, **SIZE)
    gas.add_valve("valve", 5, 6)
    gas.add_compressor("station", 2, 4, ratio=1.2)
    loads = pd.DataFrame(-rng.uniform(5, 20, (2, 3)), columns=[1, 3, 6])
    state = gas.solve_flow(loads, pressures={0: 55})
    for link in (link for link in gas.links.values() if link.kind == "pipe"):
        rise_m = gas.nodes[link.to_node].height_m - gas.nodes[link.from_node].height_m
        end, _ = integrated(state.pressure[link.from_node][0], state.flow[link.name][0], rise_m)
        assert state.pressure[link.to_node][0] == approx(end, rel=1e-8)

    given = gas.check_schedule(state.injection, state.flow, state.pressure)
    gas.nodes[6].p_fixed = state.pressure[6][0]
    first = state.injection[:1], state.flow[:1]
    anchored = [gas.check_schedule(*first), gas.check_schedule(*first, state.pressure[:1])]
    gas.nodes[6].p_min = gas.nodes[6].p_max = gas.nodes[6].p_fixed
    gas.nodes[6].p_fixed = None
    for checked in (given, *anchored, gas.solve_flow(first[0])):
        assert checked.pressure.to_numpy() == approx(state.pressure.to_numpy()[: len(checked.pressure)], rel=1e-7)
        assert checked.violations.empty


def test_a_dispatch_sends_uphill_what_integration_allows():
    gas = hills(0, 1200, p_fixed=60)
    gas.nodes[1].p_min = integrated(60, 70, 1200)[0]
    gas.add_pipe("pipe", 0, 1, **SIZE)
    gas.add_well("cheap", 0, price=1)
    gas.add_well("dear", 1, price=2)
    gas.add_load("town", 1, 100)
    assert gg.System(None, gas).solve().gas_cost / 3600 == approx(70 + 2 * 30, rel=1e-5)


def test_linepack_on_a_slope_is_the_gas_in_the_pipe():
    gas = hills(0, 1200, p_fixed=60)
    gas.add_pipe("pipe", 0, 1, **SIZE)
    gas.add_well("well", 0, price=1)
    gas.add_load("town", 1, 20)
    result = gg.System(None, gas).add(Linepack()).solve()
    # The mean of the two ends overstates a column's mean pressure by (g h / a^2)^2 / 12, which is 0.08% here.
    assert result["linepack"]["stored"]["pipe"].iloc[0] == approx(integrated(60, 20, 1200)[1], rel=1e-3)
