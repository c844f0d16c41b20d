"""The rolling horizon: every limit must hold across the seams."""

from dataclasses import dataclass

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx
from support import mixtures
from support.samples import sample
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas.plugins import Battery, Emissions, GasToPower, Linepack, Loads

SLOW_AND_QUICK = [{"max": 100, "bid": 10, "ramp_mw_per_h": 20}, {"max": 200, "bid": 30}]


@pytest.mark.parametrize(("seed", "window", "look_ahead"), sample(1, [(0, 2, 2), (1, 3, 1)]))
def test_every_plugin_carries_its_state(seed, window, look_ahead):
    system = mixtures.draw(seed, periods=7)
    result = system.solve("combined", window=window, look_ahead=look_ahead)
    mixtures.check(system, result)
    assert (result.status, len(result.periods)) == ("feasible", 7)


def test_looking_to_the_end_gives_the_single_solve():
    system = gg.load_case("pjm5-gas7").without("pressure_limits")
    whole, rolled = system.solve("combined"), system.solve("combined", window=5, look_ahead=24)
    assert rolled.electricity_cost + rolled.gas_cost == approx(whole.electricity_cost + whole.gas_cost, rel=1e-9)
    checked = system.solve(window=8, look_ahead=4)
    assert checked.follower_check == approx((checked.gas_cost, checked.gas_cost))
    assert set(rolled.violations["period"]) == set(whole.violations["period"])


def test_a_window_that_cannot_see_a_drop_coming_says_so():
    times = pd.date_range("2030-03-30 22:00", periods=4, freq="h", tz="Europe/Brussels")
    system = gg.System(grid(SLOW_AND_QUICK, {1: 1}), None, times).add(Loads([100, 100, 50, 50]))
    with pytest.raises(gg.InfeasibleError, match=r"window from period 2030-03-31 00:00.*look_ahead"):
        system.solve(window=2)
    output = system.solve(window=2, look_ahead=2)["generators"]["p_mw"][1]
    assert output.tolist() == approx([90, 70, 50, 50]) and output.index.equals(times)


def test_daily_and_whole_study_caps_hold_across_windows():
    units = [{"max": 100, "bid": 10}, {"max": 200, "bid": 30}]
    system = gg.System(grid(units, {1: 100}), one_node((999, 1)), 8, step_h=6)
    burnt = system.copy().add(GasToPower("unit", 1, "n", 0.5, max_per_day=1500)).solve(window=3)["unit"]["flow"]
    assert (6 * burnt).groupby(burnt.index // 4).sum().tolist() == approx([1500, 1500])
    capped = system.add(Emissions({1: 1, 2: 0}, cap_t=1000)).solve(window=3, look_ahead=1)
    assert 6 * capped.totals["co2_t_per_h"].sum() == approx(1000)


def test_a_cyclic_battery_ends_no_lower_than_it_began():
    system = gg.System(grid([{"max": 100, "bid": 10}, {"max": 200, "bid": 30}], {1: 1}), None, 6)
    store = system.add(Loads([150, 50] * 3), Battery("store", 1, 40, 40)).solve(window=2)["store"]
    assert store["energy_mwh"].tolist() == approx([0, 40] * 3)


@dataclass(frozen=True)
class Reservoir(gg.Plugin):
    def build(self, block, model):
        block.p_mw = pyo.Var(model.periods, bounds=(0, 30))
        block.water = pyo.Constraint(expr=sum(block.p_mw.values()) <= (100 if model.state is None else model.state))
        model.inject_power(1, model.periods, block.p_mw)


class CarryingReservoir(Reservoir):
    def carry(self, block, model, t):
        return block.water.ub - sum(block.p_mw[period].value for period in range(t + 1))


def test_an_outside_plugin_carries_its_state_or_is_refused():
    system = gg.System(grid([{"max": 100, "bid": 10}], {1: 100}), None, 40)
    with pytest.raises(gg.InputError, match=r"'reservoir': constraint water joins several periods.*carry"):
        system.copy().add(Reservoir()).solve(window=2)
    assert system.add(CarryingReservoir()).solve(window=2)["carrying_reservoir"]["p_mw"].sum() == approx(100)


def test_a_cyclic_battery_with_a_final_level_makes_no_energy():
    system = gg.System(grid([{"max": 100, "bid": 10}, {"max": 200, "bid": 30}], {1: 1}), None, 6)
    system.add(Loads([150, 150, 50, 50, 150, 50]), Battery("store", 1, 50, 100, final_mwh=20))
    store = system.solve(window=2, look_ahead=2)["store"]
    assert store["discharge_mw"].sum() == approx(store["charge_mw"].sum()) and store["discharge_mw"].sum() > 0


def test_cyclic_linepack_with_a_final_pressure_makes_no_gas():
    gas = one_pipe(load=100, length_km=50, diameter_mm=500, roughness_mm=0.05)
    gas.nodes["a"].p_fixed, gas.nodes["a"].p_max, gas.wells["well"].price = None, 60, [9, 1, 5, 5, 5, 5]
    result = gg.System(None, gas, 6).add(Linepack(final_pressure=40)).solve(window=2)
    assert result["wells"]["flow"]["well"].sum() >= 600 - 1e-4
