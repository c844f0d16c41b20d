"""A committed unit's minimum and maximum are listed, at the prices of a solve with every unit's state held."""

import math

import numpy as np
import pandapower as pp
import pytest
from pytest import approx
from support import schedules
from support.samples import sample
from support.systems import grid, one_node

import gridgas as gg
from gridgas.plugins import Commitment, GasToPower, Generators, Reserve, ReserveProduct

STEP_MW = 0.01


class Held(gg.Plugin):
    def __init__(self, on):
        self.on = on

    def build(self, block, model):
        for (label, t), on in model.block("commitment").on.items():
            on.fix(round(self.on[label].iloc[t]))


def listed(result, unit=1):
    """By period and side: the limit, what easing it saves, and what tightening it costs."""
    table = result.binding.query("constraint == 'p_mw'")
    rows = (row for row in table.itertuples() if row.element == unit)
    return {(row.period, row.side): approx((row.limit, row.shadow_price, row.tightening_cost)) for row in rows}


def beside_a_market(price, step_h=1.0, curve=None, gas=None, **unit):
    """Unit 1 gives 40 to 100 MW at 20. Unit 2 serves the rest of the load at `price`."""
    net = grid([{"min": 40, "max": 100, "bid": 20, **unit}, {"max": 500, "bid": 0}], {1: 200})
    if curve:
        net.poly_cost = net.poly_cost[1:]
        pp.create_pwl_cost(net, 1, "gen", curve)
    return gg.System(net, gas, len(price), step_h).add(Generators(bid={2: price}))


@pytest.mark.parametrize("settings", [{"window": 2, "look_ahead": 1}, {"mode": "combined"}, {"method": "kkt"}])
def test_a_unit_is_listed_while_it_runs(settings):
    system = beside_a_market([50, 15, -90, 50], 0.5, gas=one_node((999, 0)))
    system.add(Commitment([1], shutdown_mw=45), GasToPower("fired", 1, "n", 0.5))
    expected = {(0, "max"): (100, 30, 30), (1, "min"): (40, 5, 5), (3, "max"): (100, 30, 30)}
    assert listed(system.solve(**settings)) == expected


@pytest.mark.parametrize(
    ("curve", "at_maximum", "at_minimum"),
    [
        ([[0, 70, 20], [70, 100, 30]], (20, 20), (15, 15)),
        ([[0, 40, 12], [40, 70, 20], [70, 100, 30], [100, 150, 44]], (6, 20), (7, 15)),
        ([[0, 40, 2], [40, 100, 20], [100, 150, 60]], (0, 30), (0, 15)),
    ],
)
def test_a_piecewise_cost_counts_on_each_side_of_the_limit(curve, at_maximum, at_minimum):
    result = beside_a_market([50, 5], curve=curve).add(Commitment([1], must_run=[1])).solve()
    assert listed(result) == {(0, "max"): (100, *at_maximum), (1, "min"): (40, *at_minimum)}
    assert not result.notes


def test_a_ramp_or_a_start_up_limit_that_just_reaches_the_maximum_shares_its_price():
    ramped = beside_a_market([-50, 50], ramp_mw_per_h=60).add(Commitment([1], must_run=[1]))
    assert listed(ramped.solve()) == {(0, "min"): (40, 40, 70), (1, "max"): (100, 0, 30)}
    started = beside_a_market([50]).add(Commitment([1], initial_on=False, startup_mw=100))
    assert listed(started.solve()) == {(0, "max"): (100, 0, 30)}


def test_the_ramps_away_from_a_start_move_with_the_maximum_that_held_it():
    system = beside_a_market([50, 45], ramp_mw_per_h=30).add(Commitment([1], 3, initial_on=False, startup_mw=90))
    result = system.replace("generators", max_mw={1: [50, 100]}).solve()
    assert listed(result) == {(0, "max"): (50, 30 + 25, 30 + 25)}


@pytest.mark.parametrize("reserve", [Reserve(up_mw=30), ReserveProduct("spin", 30)])
def test_the_maximum_is_also_worth_the_reserve_that_it_frees(reserve):
    """Unit 2 holds all the reserve, so one more MW from the static generator replaces one from unit 1, at 90."""
    net = grid([{"max": math.inf, "bid": 90}, {"max": 100, "bid": 50}], {1: 200})
    pp.create_sgen(net, 1, 0, controllable=True, min_p_mw=40, max_p_mw=100)
    pp.create_poly_cost(net, 0, "sgen", 20)
    result = gg.System(net).add(Commitment([("sgen", 0)]), reserve).solve()
    assert listed(result, ("sgen", 0)) == {(0, "max"): (100, 70, 70)}


def check_against_finite_differences(seed, most):
    """Returns how many limits were checked. Each unit has limits at a switch, as the defaults move with its minimum."""
    case, rng = schedules.draw(seed), np.random.default_rng(seed)
    for unit in (unit for unit in case.units.values() if unit.kind != "not_committed"):
        unit.startup_mw, unit.shutdown_mw = (mw or 200 for mw in (unit.startup_mw, unit.shutdown_mw))
    result = schedules.system(case).solve()
    on = result["commitment"]["on"]
    rows = [row for row in result.binding.query("constraint == 'p_mw'").itertuples() if row.element in on]
    for at in rng.permutation(len(rows))[:most]:
        row = rows[at]
        limits = getattr(case.units[row.element], "high" if row.side == "max" else "low")
        limits[row.period] += STEP_MW if row.side == "max" else -STEP_MW
        eased = schedules.system(case).add(Held(on)).solve()
        limits[row.period] = row.limit
        saving = (result.total_cost - eased.total_cost) / (STEP_MW * case.step_h)
        assert row.shadow_price == approx(saving, abs=1e-3), row
    return min(len(rows), most)


@pytest.mark.parametrize("seed", sample(1, [0, 1, *range(3, 9)]))  # In 2, no committed unit reaches a limit.
def test_prices_equal_finite_differences(seed):
    assert check_against_finite_differences(seed, most=3)
