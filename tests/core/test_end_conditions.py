"""Stores, linepack and a CO2 cap on a rolling horizon: neither stricter nor looser than the study."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx
from support.samples import sample
from support.systems import grid, one_node

import gridgas as gg
from gridgas.plugins import Battery, Emissions, GasStorage, GasToPower, Linepack, Loads, LoadShedding, Wind

MODES = ["bilevel", "combined", "nodal_pricing"]
COLD_THEN_MILD = [130, 130, 130, 60, 60, 60]


def cost(result):
    return result.electricity_cost + result.gas_cost


def cavern(load=COLD_THEN_MILD, supply=100, injection=50, **ends):
    gas = one_node((supply, 20), load=load)
    return gg.System(None, gas, len(load)).add(GasStorage("store", "n", 400, injection, 50, **ends))


def battery(**ends):
    system = gg.System(grid([{"max": 100, "bid": 20}], {1: 1}), None, 6)
    return system.add(Loads(COLD_THEN_MILD), Battery("store", 1, 50, 400, **ends))


def pipeline(**ends):
    gas = gg.GasNetwork("MW", "bar")
    for node in "ab":
        gas.add_node(node, p_min=30, p_max=70)
    gas.add_pipe("ab", "a", "b", length_km=20, diameter_mm=400, friction_factor=0.01)
    gas.add_well("well", "a", max_flow=100, price=20)
    gas.add_load("town", "b", COLD_THEN_MILD)
    return gg.System(None, gas, 6).add(Linepack(**ends))


STORES = {
    "cavern": (lambda: cavern(initial=200), "gas"),
    "battery": (lambda: battery(initial_mwh=200), "power"),
    "linepack": (lambda: pipeline(initial_pressure=50), "gas"),
}


@pytest.mark.parametrize("mode", sample(1, MODES))
@pytest.mark.parametrize("shedding", [False, True])
@pytest.mark.parametrize("kind", STORES)
def test_a_cold_spell_draws_on_a_store_that_is_refilled_later(kind, shedding, mode):
    make, carrier = STORES[kind]
    result = make().add(*[LoadShedding(900, carrier)] * shedding).solve(mode, window=2)
    assert cost(result) == approx(20 * sum(COLD_THEN_MILD)) and result.violations.empty
    prices = result.gas_price if carrier == "gas" else result.power_price
    assert prices.to_numpy() == approx(20, rel=1e-4)
    assert not any("shortfall" in name for tables in result.plugins.values() for name in tables)


@pytest.mark.parametrize("make", [cavern, battery, pipeline])
def test_a_cyclic_store_opens_high_enough_for_a_cold_spell(make):
    assert cost(make().solve(window=2)) == approx(20 * sum(COLD_THEN_MILD))


def test_a_store_gives_only_what_the_load_needs_and_returns_to_its_line():
    levels = cavern(initial=200).solve(window=1)["store"]["stored"]
    assert levels.tolist() == approx([170, 140, 110, 150, 190, 200], abs=1e-4)


def test_a_store_is_not_drawn_further_than_it_can_be_refilled():
    # Three hours of injection make up 30 MWh, so the other 60 are shed.
    system = cavern(injection=[0, 0, 0, 10, 10, 10], initial=200).add(LoadShedding(900, "gas"))
    result = system.solve(window=1)
    assert result.totals["gas_shed_flow"].sum() == approx(60) and cost(result) == approx(cost(system.solve()))


def test_a_store_that_can_fill_only_early_fills_early():
    result = cavern([50] * 4, injection=[40, 40, 0, 0], initial=0, final=80).solve(window=1)
    assert result["store"]["stored"].tolist() == approx([40, 80, 80, 80]) and not result.notes


def test_a_timed_refill_is_read_beyond_the_window():
    times = pd.date_range("2030-01-01", periods=6, freq="h")
    system = gg.System(grid([{"max": 100, "bid": 20}], {1: 1}), None, times[:4]).add(Loads([0] * 4))
    system.add(Battery("store", 1, pd.Series([40, 40, 0, 0, 99, 99], times), 99, 0.5, initial_mwh=0, final_mwh=40))
    assert system.solve(window=1)["store"]["energy_mwh"].tolist() == approx([20, 40, 40, 40])


@pytest.mark.parametrize("shedding", [False, True])
def test_a_late_cold_spell_takes_back_what_early_windows_spent(shedding):
    system = cavern([50, 50, 50, 50, 150, 150], injection=0, initial=120, final=0)
    result = system.add(*[LoadShedding(900, "gas")] * shedding).solve(window=2)
    assert cost(result) == approx(20 * (500 - 120)) and len(result.periods) == 6
    assert "solved again together with them" in " ".join(result.notes)


def test_load_is_shed_early_where_the_store_cannot_be_made_up(monkeypatch):
    monkeypatch.setattr("gridgas.core._rolling.REACH_PERIODS", 0)
    system = cavern([130] * 2 + [0] * 8, supply=[100] * 2 + [0] * 8, initial=200).add(LoadShedding(900, "gas"))
    assert system.solve(window=1).totals["gas_shed_flow"].tolist() == approx([30, 30] + [0] * 8)


def test_a_study_with_no_schedule_has_none_in_windows():
    with pytest.raises(gg.InfeasibleError, match="In the window from period"):
        cavern([130, 130, 130, 90, 90, 90], initial=200).solve(window=2)


@pytest.mark.parametrize("shedding", [False, True])
def test_a_co2_cap_lets_an_early_peak_run_ahead(shedding):
    units = [{"max": 200, "bid": 10}, {"max": 50, "bid": 30}]
    system = gg.System(grid(units, {1: 1}), None, 4).add(Loads([150, 150, 50, 50]), Emissions({1: 1, 2: 0}, cap_t=240))
    result = system.add(*[LoadShedding(900)] * shedding).solve(window=1)
    assert result.totals["co2_t_per_h"].tolist() == approx([100, 100, 0, 40], abs=1e-4)
    assert cost(result) == approx(240 * 10 + 160 * 30)


def test_the_follower_draws_on_its_store_for_the_gas_that_the_leader_takes():
    units = [{"max": 50, "bid": 10}, {"max": 50, "bid": 30}]
    system = gg.System(grid(units, {1: 1}), one_node((100, 20), load=[100, 100, 20, 20]), 4)
    system.add(Loads([20, 20, 0, 0]), GasToPower("unit", 1, "n", 0.5), LoadShedding(900, "gas"))
    result = system.add(GasStorage("store", "n", 400, 50, 50, initial=200)).solve(window=1)
    assert (result.electricity_cost, result.gas_cost) == approx((400, 20 * 320))


def test_a_cyclic_battery_is_no_sink_for_surplus_wind():
    system = gg.System(grid([{"max": 100, "bid": 20}], {1: 10}), None, 4)
    system.add(Wind("wind", 1, [10, 10, 50, 50], curtailment_cost=5), Battery("store", 1, 50, 400))
    assert cost(system.solve(window=2)) == approx(80 * 5)


@dataclass(frozen=True)
class Lake(gg.Plugin):
    def build(self, block, model):
        block.p_mw = pyo.Var(model.periods, bounds=(0, 50))
        model.inject_power(1, model.periods, block.p_mw)
        block.start = 120 if model.state is None else model.state
        left = block.start - sum(block.p_mw.values())
        block.end = pyo.Constraint(expr=model.end_condition(left, 0, initial=120, refill=0))

    def carry(self, block, model, t):
        return block.start - sum(block.p_mw[kept].value for kept in range(t + 1))


def test_an_outside_plugin_follows_the_same_rule():
    result = battery().without("store").add(Lake()).solve(window=1)
    assert result["lake"]["p_mw"].tolist() == approx([30, 30, 30, 0, 10, 20], abs=1e-4)


def drawn(seed, periods=8):
    rng = np.random.default_rng(seed)
    units = [{"max": 60, "bid": 10}, {"max": 50, "bid": rng.uniform(20, 60)}]
    gas = one_node((rng.uniform(120, 200), rng.uniform(5, 25, periods)), load=rng.uniform(20, 150, periods))
    initial, final = rng.uniform(0, 200, 2)
    ends = [{}, {"initial": initial}, {"initial": initial, "final": final}][seed % 3]
    system = gg.System(grid(units, {1: 1}), gas, periods).add(
        Loads(rng.uniform(20, 125, periods)),
        GasToPower("unit", 1, "n", 0.5),
        GasStorage("store", "n", 200, rng.uniform(0, 80, periods), 60, **ends),
        Battery("battery", 1, 30, 60, 0.9, 0.9, initial_mwh=rng.choice([None, 30])),
        Emissions({1: 0.4, 2: 1}, cap_t=rng.uniform(35, 60) * periods),
    )
    shedding = [LoadShedding(900), LoadShedding(500, "gas")] * (seed % 4 == 3)
    return system.add(*shedding), {"window": int(rng.integers(1, 4)), "look_ahead": int(rng.integers(0, 3))}


@pytest.mark.parametrize("seed", sample(2, [0, 2, 3, 5, 15, 23, 35, 37]))
def test_windows_have_a_schedule_just_when_the_study_has_one_and_never_a_cheaper_one(seed):
    (system, windows), mode = drawn(seed), MODES[seed % 2]
    try:
        whole = system.solve("combined")
    except gg.InfeasibleError:
        with pytest.raises(gg.InfeasibleError):
            system.solve(mode, **windows)
        return
    rolled, store = system.solve(mode, **windows), system.plugins["store"]
    assert cost(rolled) >= cost(whole) * (1 - 1e-7) and rolled.violations.empty
    assert rolled.totals["co2_t_per_h"].sum() <= system.plugins["emissions"].cap_t + 1e-5
    levels, flows = rolled["store"]["stored"], rolled["store"]["flow"]
    opening = levels[0] + flows[0] if store.initial is None else store.initial
    assert levels.tolist() == approx((opening - flows.cumsum()).tolist(), abs=1e-5)
    assert levels.iloc[-1] >= (opening if store.final is None else store.final) - 1e-5
