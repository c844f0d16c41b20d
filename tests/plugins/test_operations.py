"""Commitment, batteries, shedding and emissions."""

from itertools import groupby, product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog
from support.samples import seeds
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas.plugins import Battery, Commitment, Emissions, GasToPower, Loads, LoadShedding, PowerToGas, Reserve, Wind

BASE_AND_PEAK = [{"min": 50, "max": 100, "bid": 10, "fixed": 100}, {"max": 200, "bid": 30}]


def committed(load, units=BASE_AND_PEAK, step_h=1, **fields):
    return gg.System(grid(units, {1: 1}), None, len(load), step_h).add(Loads(load), Commitment(units=[1], **fields))


def on(result):
    return result["commitment"]["on"][1].tolist()


def test_a_unit_that_is_off_pays_nothing_and_prices_come_with_the_integers_fixed():
    result = committed([80, 20, 80], startup_cost=300, shutdown_cost=40).solve()
    assert (on(result), result.status) == ([1, 0, 1], "optimal")
    assert result.electricity_cost == approx(2 * 900 + 600 + 340)
    assert result.power_price[1].tolist() == approx([10, 30, 10])


@pytest.mark.parametrize(
    ("fields", "states"),
    [
        ({"min_down_h": 2}, [1, 1, 0, 0, 1]),
        ({"min_up_h": 3, "initial_on": False}, [0, 0, 0, 1, 1]),
        ({"min_down_h": 2, "initial_on": False, "initial_h": 1}, [0, 1, 0, 0, 1]),
        ({"min_down_h": 1, "step_h": 0.5}, [1, 1, 0, 0, 1]),
        ({"startup_cost": 5000, "initial_on": True}, [1, 1, 0, 0, 0]),
    ],
)
def test_minimum_times_and_the_initial_state(fields, states):
    assert on(committed([80, 90, 20, 70, 80], **fields).solve()) == states


def test_start_up_and_shut_down_ramps():
    result = committed([100, 100, 100, 0], initial_on=False, startup_mw=60, shutdown_mw=70).solve()
    assert result["generators"]["p_mw"][1].tolist() == approx([60, 100, 70, 0])


def test_reserve_counts_running_units_only():
    units = [{"min": 20, "max": 100, "bid": 50}, {"max": 100, "bid": 10}]
    assert on(committed([80], units).add(Reserve(up_mw=20, cost=1)).solve()) == [0]
    result = committed([80], units).add(Reserve(up_mw=21, cost=1)).solve()
    assert (on(result), result.electricity_cost) == ([1], approx(1000 + 600 + 120))


@pytest.mark.parametrize("mode", ["bilevel", "combined", "nodal_pricing"])
def test_commitment_respects_gas_pressures_and_burns_no_load_fuel(mode):
    # The pipe leaves 160, 100 and 300 MW for the unit, which needs 20 + 2 * 50 to run at all.
    system = gg.System(grid(BASE_AND_PEAK, {1: 100}), one_pipe(load=[140, 200, 0], price=2), 3)
    result = system.add(Commitment(), GasToPower("unit", 1, "b", 0.5, no_load_flow=20)).solve(mode)
    assert (on(result), result["unit"]["flow"].tolist()) == ([1, 0, 1], approx([160, 0, 220]))
    assert result.violations.empty


@pytest.mark.parametrize("seed", seeds(3, 6))
def test_commitment_equals_a_trial_of_every_schedule(seed):
    rng, periods = np.random.default_rng(seed), 4
    low, high, bid, fixed, ramp, start = rng.uniform(
        [[20], [70], [5], [0], [15], [0]], [[50], [120], [30], [400], [60], [600]], (6, 2)
    )
    up, down, was_on, load = (
        rng.integers(1, 4, 2),
        rng.integers(1, 4, 2),
        rng.random(2) < 0.5,
        rng.uniform(10, 200, periods),
    )
    units = [
        {
            "min": low[u],
            "max": high[u],
            "bid": bid[u],
            "fixed": fixed[u],
            "ramp_mw_per_h": ramp[u],
            "startup_cost": start[u],
        }
        for u in (0, 1)
    ]
    by_unit = {"min_up_h": up, "min_down_h": down, "initial_on": was_on}
    plugin = Commitment(
        [1, 2], initial_h=1, **{field: dict(enumerate(values.tolist(), 1)) for field, values in by_unit.items()}
    )
    system = gg.System(
        grid([*units, {"min": -500, "max": 0, "bid": -70}, {"max": 500, "bid": 70}], {1: 1}), None, periods
    )

    def allowed(u, states):
        runs = [(state, len(list(run))) for state, run in groupby([was_on[u], *states])]
        return all(length >= (up[u] if state else down[u]) for state, length in runs[:-1])

    best = np.inf
    for plan in product(*([s for s in product((0, 1), repeat=periods) if allowed(u, s)] for u in (0, 1))):
        bounds, ramps, constant = [], [], 0.0
        for u, states in enumerate(plan):
            before = [was_on[u], *states]
            for t, state in enumerate(states):
                edge = not before[t] or (t + 1 < periods and not states[t + 1])
                bounds.append((low[u], min(high[u], max(low[u], ramp[u])) if edge else high[u]) if state else (0, 0))
                constant += state * (fixed[u] + start[u] * (not before[t]))
                if t and state and before[t]:
                    step = np.eye(4 * periods)[u * periods + t] - np.eye(4 * periods)[u * periods + t - 1]
                    ramps += [(step, ramp[u]), (-step, ramp[u])]
        rows, sides = zip(*ramps, strict=True) if ramps else (None, None)
        balance = np.kron([1, 1, -1, 1], np.eye(periods))
        fit = linprog(np.repeat([*bid, 70, 70], periods), rows, sides, balance, load, bounds + [(0, 500)] * 2 * periods)
        best = min(best, fit.fun + constant)
    assert system.add(Loads(load), plugin).solve().electricity_cost == approx(best, rel=1e-6)


def test_commitment_with_quadratic_costs_is_exact():
    # Alone: 50 + 1000 + 1000 = 2,050. Shared equally: 2 * (500 + 250) + 50 + fixed, which wins below 500.
    for fixed, cost in ((499, 2049), (501, 2050)):
        units = [{"min": 1, "max": 150, "bid": 10, "quadratic": 0.1, "fixed": f} for f in (50, fixed)]
        result = gg.System(grid(units, {1: 100}), None).add(Commitment()).solve()
        assert (result.electricity_cost, result.status) == (approx(cost, rel=1e-9), "optimal")


def test_a_battery_moves_energy_and_loses_some():
    system = gg.System(grid([{"max": 100, "bid": 10}, {"max": 200, "bid": 30}], {1: 1}), None, 2).add(Loads([50, 150]))
    result = system.add(Battery("store", 1, 40, 100, 0.9, 0.8, initial_mwh=10, cost=1)).solve()
    assert result["store"]["energy_mwh"].tolist() == approx([46, 10])
    assert result.electricity_cost == approx(1900 + 30 * (50 - 28.8) + 28.8)
    assert result.power_price[1].tolist() == approx([10, 30])


def test_a_battery_does_not_burn_energy_when_prices_are_negative():
    system = gg.System(grid([{"max": 1, "bid": 10}], {1: 10}), None).add(Wind("wind", 1, 100, curtailment_cost=50))
    result = system.add(Battery("store", 1, 40, 4, 0.8, 0.8, initial_mwh=0)).solve()
    assert (result["store"]["charge_mw"][0], result["store"]["discharge_mw"][0]) == approx((5, 0))
    assert (result.electricity_cost, result.status) == (approx(85 * 50), "optimal")


def test_each_carrier_sheds_at_its_own_cost_and_level():
    system = gg.System(grid([{"max": 80, "bid": 10}], {1: 100}), one_node((30, 5), load=50))
    result = system.add(LoadShedding(1000), LoadShedding(70, carrier="gas")).solve()
    assert (result.electricity_cost, result.gas_cost) == approx((800 + 20_000, 150 + 1400))
    assert (result.power_price[1][0], result.gas_price["n"][0], result.notes) == (approx(1000), approx(70), ())
    system.add(GasToPower("unit", 1, "n", 0.5))
    assert "Firm gas load is shed while units burn gas" in system.solve().notes[0]


def test_co2_is_priced_or_capped_with_gas_counted_by_its_fuel():
    units = [{"max": 100, "bid": 10, "co2_t_per_mwh": 1.0}, {"max": 100, "bid": 30}]
    system = gg.System(grid(units, {1: 100}), one_node((999, 5)), 2, 0.5).add(GasToPower("unit", 2, "n", 0.5))
    assert system.copy().add(Emissions(price=30)).solve().electricity_cost == approx(4000)
    assert system.copy().add(Emissions(price=40)).solve().electricity_cost == approx(100 * (30 + 40 * 0.36))
    capped = system.copy().add(Emissions(cap_t=68)).solve()
    assert (capped.electricity_cost, 0.5 * capped.totals["co2_t_per_h"].sum()) == approx((2000, 68))


def test_power_to_gas_earns_its_co2_credit():
    system = gg.System(grid([{"max": 100, "bid": 5}], {1: 10}), one_node((999, 5), load=100))
    result = system.add(PowerToGas("p2g", 1, "n", 0.5, max_mw=50), Emissions(0, price=100)).solve()
    assert result.electricity_cost == approx(300 - 100 * 0.18 * 50)
