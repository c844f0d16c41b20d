"""A shadow price is what a solve with the limit eased would save."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx
from support import markets, prices
from support.large import solve_as_large
from support.samples import sample
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas import plugins
from gridgas.core._answer import dual_ranges, shadow_prices

PRICED = {"mode": "nodal_pricing", "price_floor": 0, "price_cap": 5}
PRESSURES = {("pressure_limits", "floor"), ("pressure_limits", "ceiling"), ("compressors", "max_ratio")}
UNITS = [{"max": 300, "bid": 10}, {"bus": 2, "max": 300, "bid": 50}]


def limits(result, plugin):
    return result.binding[result.binding["plugin"] == plugin]


@pytest.mark.parametrize(
    ("seed", "pressures", "settings", "expected"),
    sample(
        2,
        [
            (0, True, {"mode": "combined"}, {*PRESSURES, ("wells", "flow"), ("emissions", "cap")}),
            (1, True, {"mode": "bilevel"}, PRESSURES),
            (2, False, {"method": "kkt"}, {("reserve", "up"), ("generators", "ramp"), ("pipe_limits", "flow_limit")}),
            (3, False, PRICED, {("pipe_limits", "flow_limit"), ("wells", "flow"), ("generators", "p_mw")}),
            (4, True, PRICED, PRESSURES),
        ],
    ),
)
def test_prices_equal_finite_differences(seed, pressures, settings, expected):
    system = prices.draw(seed, pressures=pressures)
    system = system.without("line_outages") if seed % 2 else system
    result = system.solve(**settings)
    assert prices.check_shadow_prices(system, result, **settings) >= expected
    prices.check_settlement(system, result)


@pytest.mark.parametrize("seed", sample(1, range(3)))
def test_they_do_where_the_leader_holds_back_to_keep_the_gas_price_down(seed):
    system = markets.build(markets.draw(seed))
    assert prices.check_shadow_prices(system, system.solve("nodal_pricing"), mode="nodal_pricing")


def test_the_interior_point_method_gives_the_same_prices():
    system = prices.draw(0)
    first, second = (
        r.binding.query("shadow_price > 1e-4") for r in (system.solve("combined"), solve_as_large(system, "combined"))
    )
    assert sorted(second["shadow_price"]) == approx(sorted(first["shadow_price"]), rel=1e-4)


@pytest.mark.parametrize("step_h", [1, 0.25])
def test_a_line_is_priced_per_mwh_and_splits_the_prices(step_h):
    result = gg.System(grid(UNITS, {2: 150}, [(1, 2, 0.1, 100)]), None, 1, step_h).solve()
    (line,) = result.binding.itertuples()
    assert (line.shadow_price, line.tightening_cost) == approx((40, 40))
    assert (line.per, line.cost_of, line.unique) == ("MWh", "electricity", True)
    assert result.power_price_energy.loc[0].tolist() == approx([10, 10])
    assert result.power_price_congestion.loc[0].tolist() == approx([0, 40])


def test_a_limit_after_an_outage():
    system = gg.System(grid(UNITS, {2: 150}, [(1, 2, 0.1, 100), (1, 2, 0.1, 140)]), None, 1, 0.5)
    (limit,) = system.add(plugins.LineOutages()).solve().binding.itertuples()
    assert (limit.element, limit.shadow_price) == ("1 after losing line 2", approx(40))


def test_of_two_lines_side_by_side_neither_saves_anything_alone():
    lines = gg.System(grid(UNITS, {2: 250}, [(1, 2, 0.1, 100)] * 2)).solve().binding
    assert lines["shadow_price"].tolist() == [0, 0] and not lines["unique"].any()
    assert lines["tightening_cost"].tolist() == approx([80, 80])  # One MW less on one is one less on both.


def test_a_line_that_no_candidate_overloaded_still_shares_the_price():
    units = [{"max": 100, "bid": 10}, UNITS[1]]
    table = gg.System(grid(units, {2: 150}, [(1, 2, 0.1, 100)])).solve().binding
    assert sorted(table["plugin"]) == ["generators", "line_limits"]
    assert table["shadow_price"].tolist() == [0, 0] and table["tightening_cost"].tolist() == approx([40, 40])


@pytest.mark.parametrize("seed", sample(2, range(6)))
def test_prices_that_move_in_step_have_the_ranges_that_each_has_when_searched_alone(seed, monkeypatch):
    """Round numbers, ramps and twin lines make many limits share their prices."""
    rng = np.random.default_rng(seed)
    units = [
        {"bus": bus, "max": 20 * rng.integers(1, 4), "bid": rng.integers(5, 40), "ramp_mw_per_h": 20}
        for bus in (1, 1, 1, 2, 2, 3, 3)
    ] + [{"bus": bus, "max": 500, "bid": 90 + bus} for bus in (2, 3)]
    lines = [(1, 2, 0.1, 20), (1, 2, 0.1, 20), (2, 3, 0.1, 10), (2, 3, 0.1, 10)]
    loads = plugins.Loads(p_mw={load: 20.0 * rng.integers(1, 7, 4) for load in (0, 1)})
    system = gg.System(grid(units, {2: 1, 3: 1}, lines), None, 4).add(loads)
    together = system.solve().binding

    def each_alone(_, slopes):
        return np.arange(2 * slopes.shape[0]).reshape(2, -1), np.ones(slopes.shape[0])

    monkeypatch.setattr(dual_ranges.DualSet, "_in_step", each_alone)
    assert (~together["unique"]).sum() >= 8
    pd.testing.assert_frame_equal(together, system.solve().binding, atol=1e-7)


def test_what_is_too_large_to_search_is_marked(monkeypatch):
    monkeypatch.setattr(dual_ranges, "LARGEST_GROUP", 0)
    result = gg.System(grid(UNITS, {2: 250}, [(1, 2, 0.1, 100)] * 2)).solve()
    assert result.binding["tightening_cost"].isna().all() and not result.binding["unique"].any()
    assert result.notes == (shadow_prices.INCOMPLETE,)


@dataclass(frozen=True)
class Quota(gg.Plugin):
    """Holds unit 1 to 100 MW by a row in kW, and perhaps by a bound and an unlisted row too."""

    twice: bool = False

    def build(self, block, model):
        p = model.block("generators").p_mw[1, 0]
        block.most = pyo.Constraint(expr=1000 * p <= 100_000)
        if self.twice:
            block.again = pyo.Constraint(expr=-2 * p >= -200)
            model.describe(block.again, "output", listed=False)


@pytest.mark.parametrize("twice", [False, True])
@pytest.mark.parametrize("committed", [False, True])
def test_an_outside_limit_keeps_its_price_beside_unlisted_twins(twice, committed):
    units = [{"max": 100 if committed else 300, "bid": 10}, {"max": 300, "bid": 50}]
    system = gg.System(grid(units, {1: 150}), None, 1, 0.5).add(Quota(twice), *[plugins.Commitment()] * committed)
    (limit,) = limits(system.solve(), "quota").itertuples()
    assert (limit.tightening_cost, limit.per, limit.unique) == (approx(40 * 0.5 / 1000), "", not committed)
    assert limit.shadow_price == (0 if committed else limit.tightening_cost)  # The unit's maximum is no twin.


def test_a_capacity_keeps_the_price_that_its_reserve_rows_would_take():
    units = [{"max": 100, "bid": 10}, {"max": 300, "bid": 50}]
    system = gg.System(grid(units, {1: 150})).add(plugins.ReserveProduct("spin", 20, bid={1: 0, 2: 7}))
    (limit,) = limits(system.solve(), "generators").itertuples()
    assert (limit.shadow_price, limit.unique) == (approx(40), True)


def test_a_limit_that_it_would_cost_to_ease_saves_nothing():
    units = [{"max": 100, "bid": 10}, {"max": 300, "bid": 11}]
    result = gg.System(grid(units, {1: 150})).add(plugins.Reserve(cost=3)).solve()
    (limit,) = result.binding.itertuples()
    assert (limit.shadow_price, limit.tightening_cost) == approx((0, 1 - 3))
    assert result.notes == (shadow_prices.HARMFUL,)


def test_a_pressure_limit_that_the_leader_has_used_up():
    system = gg.System(grid([{"max": 300, "bid": 10}, {"max": 300, "bid": 50}], {1: 200}), one_pipe(100), 1, 0.5)
    result = system.add(plugins.GasToPower("turbine", 1, "b", 0.5)).solve()
    (floor,) = limits(result, "pressure_limits").itertuples()
    more_gas_mw = 10 * 40 / math.sqrt(50**2 - 40**2)  # For each bar.
    assert (floor.shadow_price, floor.per, floor.cost_of) == (
        approx(more_gas_mw * 0.5 * 40 * 0.5),
        "bar",
        "electricity",
    )
    assert floor.follower_shadow_price == 0
    assert result.gas_price_is_unique.loc[0].tolist() == [True, False]
    assert result.notes == (shadow_prices.GAS_NOT_UNIQUE,)


def test_a_limit_that_only_the_follower_feels_is_priced_in_its_cost():
    system = gg.System(grid([{"max": 300, "bid": 10}], {1: 50}), one_node((80, 10), (500, 25)), 1, 0.5)
    (well,) = system.add(plugins.GasToPower("turbine", 1, "n", 0.5)).solve().binding.itertuples()
    assert (well.cost_of, well.shadow_price, well.follower_shadow_price) == ("gas", approx(15), approx(15))


def test_the_follower_gains_from_a_tie_of_the_leader():
    """Spare wind would make more gas, at no cost to the leader, if the well could give less."""
    gas = one_node((500, 10), load=100)
    gas.wells["w1"].min_flow = 90
    system = gg.System(grid([{"max": 300, "bid": 10}], {1: 10}), gas).add(
        plugins.Wind("wind", 1, 100), plugins.PowerToGas("p2g", 1, "n", 0.5, source="wind")
    )
    (well,) = limits(system.solve(), "wells").itertuples()
    assert (well.cost_of, well.shadow_price, well.unique) == ("gas", approx(10), True)


def test_a_bound_needs_a_side_that_the_variable_has():
    class Asks(gg.Plugin):
        def build(self, block, model):
            block.x = pyo.Var(bounds=(0, None))
            model.bound(block.x, "max")

    with pytest.raises(gg.InputError, match="has no max"):
        gg.System(None, None).add(Asks()).solve()
