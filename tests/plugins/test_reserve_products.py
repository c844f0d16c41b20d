"""Reserve products: who offers, within what, and at what price."""

import copy
import math

import pyomo.environ as pyo
import pytest
from pytest import approx
from support.systems import grid, one_node

import gridgas as gg
from gridgas.plugins import (
    Commitment,
    GasToPower,
    Generators,
    Maintenance,
    PowerToGas,
    Reserve,
    ReserveProduct,
    Wind,
)

UNITS = [{"bus": 1, "max": 100, "bid": 10}, {"bus": 2, "max": 100, "bid": 30, "ramp_mw_per_h": 60}]
NET = grid(UNITS, {2: 100}, [(1, 2, 0.1, None)])


def pair(periods=1, step_h=None, gas=None):
    """Unit 1 could serve all the load, at 10. Unit 2 costs 30, and ramps by 1 MW a minute."""
    return gg.System(copy.deepcopy(NET), gas, periods, step_h)


@pytest.mark.parametrize(("step_h", "rolling"), [(1, {}), (0.5, {"window": 2})])
def test_an_offer_is_limited_by_the_ramp_and_priced_at_the_energy_given_up(step_h, rolling):
    product = ReserveProduct("spin", [5, 25, 0, 25], minutes=10, bid={2: 2}, shortfall_cost=[50, 50, 50, 7])
    result = pair(4, step_h).add(product).solve(**rolling)
    assert result["spin"]["offered_mw"].to_dict("list") == {1: approx([0, 15, 0, 0]), 2: approx([5, 10, 0, 10])}
    assert result["spin"]["shortfall_mw"].tolist() == approx([0, 0, 0, 15])
    assert result["spin"]["price"].tolist() == approx([2, 20, 0, 7])
    assert result.electricity_cost == approx(step_h * (4000 + 15 * 20 + 25 * 2 + 15 * 7))


def test_products_share_the_headroom_but_each_has_the_ramp_of_its_own_minutes():
    products = [ReserveProduct(name, 10, minutes=10, units=[2]) for name in ("first", "second")]
    assert pair().add(*products).solve().electricity_cost == approx(1000)
    with pytest.raises(gg.InfeasibleError, match="upward reserve 5 MW under its minimum"):
        pair().add(*products, Generators(max_mw={2: 15})).solve()


def test_what_is_offered_does_not_count_again_as_plain_reserve():
    with pytest.raises(gg.InfeasibleError, match="upward reserve 10 MW under"):
        pair().add(ReserveProduct("spin", 60), Reserve(up_mw=50)).solve()


def test_downward_reserve_in_a_zone_needs_output_there():
    result = pair().add(ReserveProduct("down", 12, "down", buses=iter([2]))).solve()
    assert result["generators"]["p_mw"][2][0] == approx(12) and result["down"]["price"][0] == approx(20)


@pytest.mark.parametrize("committed", [[], [2]])
@pytest.mark.parametrize("window", [None, 1])
def test_a_shared_ramp_holds_the_scheduled_change_and_the_offer(committed, window):
    system = pair(2).add(Generators({2: 0}, max_mw={1: [100, 55]}), Commitment(committed, initial_on=True))
    product = ReserveProduct("spin", 40, units=[2], bid=1, shortfall_cost=5, shares_ramp=True)
    assert system.add(product).solve(window=window)["spin"]["offered_mw"][2].tolist() == approx([40, 15])


def test_a_free_offer_that_is_not_needed_does_not_keep_a_unit_on_in_the_next_window():
    class Generous(ReserveProduct):
        def build(self, block, model):
            super().build(block, model)
            model.add_cost(0, -1e-3 * block.offered_mw[2, 0])

    system = pair(2).add(Commitment([2], shutdown_mw=20), Generous("spin", [10, 0], units=[2], shares_ramp=True))
    system.grid.poly_cost["cp0_eur"] = [0, 500]
    assert system.solve(window=1)["commitment"]["on"][2].tolist() == [1, 0]


def test_an_outside_plugin_limits_a_providers_offers_through_their_total():
    class Cap(gg.Plugin):
        def build(self, block, model):
            block.most = pyo.Constraint(expr=model.total(("offered", "up", 2), 0) <= 4)

    assert pair().add(Cap(), ReserveProduct("spin", 10)).solve().electricity_cost == approx(1000 + 6 * 20)


def test_an_unmet_product_is_explained_with_the_unit_that_is_out():
    with pytest.raises(gg.InfeasibleError) as caught:
        pair(2).add(ReserveProduct("spin", 30), Maintenance({2: [1]})).solve()
    assert "spin, period 1: upward reserve 30 MW under its minimum" in str(caught.value)
    assert "Out of service then: unit 2 (period 1)." in str(caught.value)


def test_wind_offers_what_it_curtails_unless_that_is_made_into_gas():
    system = pair(gas=one_node((100, 50), load=100)).add(
        Wind("wind", 1, 130), ReserveProduct("spin", 20, units=["wind"]), PowerToGas("p2g", 1, "n", 0.5, source="wind")
    )
    result = system.solve("combined")  # Its gas is worth 25 for each MWh, so unit 1 takes over the load.
    assert result["p2g"]["p_mw"][0] == approx(110) and result["spin"]["price"][0] == approx(25)


def test_a_gas_fired_unit_offers_only_what_it_could_fuel():
    burner = GasToPower("fired", 2, "n", fuel_curve=[(0, 0), (20, 60), (100, 220)], max_flow=100)
    result = pair(gas=one_node((500, 1))).add(burner, ReserveProduct("spin", 70, units=[2], shortfall_cost=9)).solve()
    assert result["spin"]["offered_mw"][2][0] == approx(40)


@pytest.mark.parametrize(
    ("settings", "price"),
    [({}, 20), ({"method": "kkt"}, 20), ({"mode": "combined"}, 14), ({"mode": "nodal_pricing"}, 14)],
)
def test_the_price_is_the_cost_of_one_more_megawatt(settings, price):
    def solved(mw):
        system = pair(2, 0.5, one_node((500, 3))).add(GasToPower("fired", 1, "n", 0.5))
        result = system.add(ReserveProduct("spin", [5, mw], minutes=10)).solve(**settings)
        return result, result.electricity_cost + result.gas_cost * (settings.get("mode") == "combined")

    (result, cost), (_, more) = solved(25), solved(26)
    assert result["spin"]["price"].tolist() == approx([0, price]) and (more - cost) / 0.5 == approx(price)


class Interruptible(gg.Plugin):
    bus = 2

    def build(self, block, model):
        block.cut_mw = pyo.Var(model.periods, bounds=(0, 8))
        for t in model.periods:
            model.contribute("reserve_up_mw", t, block.cut_mw[t])
            model.add_cost(t, 3 * block.cut_mw[t])


class Flywheel(gg.Plugin):
    def build(self, block, model):
        block.spun_mw = pyo.Var(model.periods, bounds=(0, None))
        for t in model.periods:
            model.add_cost(t, 3 * block.spun_mw[t])

    def reserve_limits_mw(self, block, model, direction, t):
        return [block.spun_mw[t], 8]


@pytest.mark.parametrize("plugin", [Interruptible(), Flywheel()])
def test_an_outside_plugin_offers_once_to_all_the_products(plugin):
    result = pair().add(plugin, *(ReserveProduct(name, 15, minutes=5) for name in "ab")).solve()
    assert sum(result[name]["offered_mw"][type(plugin).__name__.lower()][0] for name in "ab") == approx(8)
    assert result.electricity_cost == approx(1000 + 8 * 3 + 12 * 20) and result.violations.empty


def test_a_plugin_that_takes_from_the_reserve_offers_nothing_and_forbids_nothing():
    class Margin(gg.Plugin):
        def build(self, block, model):
            model.contribute("reserve_up_mw", 0, -5)

    assert pair().add(Margin(), ReserveProduct("spin", 15)).solve().electricity_cost == approx(1000)


def test_the_audit_lists_offers_beyond_the_headroom():
    class Faulty(ReserveProduct):
        def build(self, block, model):
            super().build(block, model)
            block.headroom.deactivate()

    (row,) = pair().add(Faulty("spin", 15, units=[1])).solve().violations.itertuples()
    assert (row.quantity, row.element, row.excess) == ("upward reserve offered", 1, approx(15))


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("requirement_mw", [1, 2, 3], "requirement_mw has 3 values"),
        ("requirement_mw", [1, math.nan], "requirement_mw"),
        ("requirement_mw", -1, "requirement_mw"),
        ("direction", "both", "direction is 'both'"),
        ("minutes", 0, "minutes"),
        ("minutes", math.nan, "minutes is NaN"),
        ("buses", [7], "buses names 7"),
        ("buses", 1, "buses is 1. Give a list"),
        ("units", ["wnid"], "units names 'wnid'"),
        ("bid", {7: 1}, "bid names 7"),
        ("bid", {1: [1]}, "bid of 1 has 1 values"),
        ("bid", -1, "bid"),
        ("shortfall_cost", [1], "shortfall_cost has 1 values"),
        ("shares_ramp", "yes", "shares_ramp is 'yes'"),
    ],
)
def test_bad_input_names_its_field(field, value, message):
    with pytest.raises(gg.InputError, match=f"plugin 'spin': {message}"):
        gg.System(NET, None, 2).add(ReserveProduct("spin", **{"requirement_mw": 5, field: value})).check()
