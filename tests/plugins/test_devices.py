"""The paper's devices, each on a case small enough to work by hand."""

import re

import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from pytest import approx
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas.plugins import GasLoads, GasStorage, GasToPower, Generators, Loads, PowerToGas, Reserve, Solar, Wind

CHEAP_AND_DEAR = [{"max": 100, "bid": 10}, {"max": 200, "bid": 30}]


def output(result, unit):
    return result["generators"]["p_mw"][unit].tolist()


def test_units_run_in_order_of_their_bids_and_the_marginal_one_sets_the_price():
    result = gg.System(grid(CHEAP_AND_DEAR, {1: 100}), None, 2).add(Loads([0.5, 1.5])).solve()
    assert (output(result, 1), output(result, 2)) == ([50, 100], [0, 50])
    assert result.electricity_cost == approx(500 + 1000 + 1500)
    assert result.power_price[1].tolist() == approx([10, 30])
    assert (result.status, result.method, result.gap, result.gas_cost) == ("optimal", "two_stage", 0, 0)


@pytest.mark.parametrize(("step_h", "cheap"), [(1, [10, 50, 30, 10]), (0.5, [10, 30, 20, 10])])
def test_ramps_up_and_down_differ_and_scale_with_the_step(step_h, cheap):
    units = [{"max": 100, "bid": 10, "ramp_up_mw_per_h": 40, "ramp_down_mw_per_h": 20}, {"max": 200, "bid": 30}]
    result = gg.System(grid(units, {1: 1}), None, 4, step_h).add(Loads([10, 100, 100, 10])).solve()
    assert output(result, 1) == approx(cheap)
    assert result.electricity_cost == approx(step_h * (10 * sum(cheap) + 30 * (220 - sum(cheap))))


def test_the_first_period_has_a_ramp_limit_only_from_a_given_output():
    system = gg.System(grid([{"max": 100, "bid": 10, "ramp_mw_per_h": 15}, {"max": 200, "bid": 30}], {1: 90}), None)
    assert output(system.solve(), 1) == [90]
    assert output(system.add(Generators(initial_mw={1: 20})).solve(), 1) == [35]


def test_quadratic_costs_meet_at_equal_marginal_cost():
    # 10 + 0.2 p1 = 16 + 0.1 p2 and p1 + p2 = 150 give 70 and 80 MW, at 24 a MWh.
    units = [{"max": 200, "bid": 10, "quadratic": 0.1, "fixed": 7}, {"max": 200, "bid": 16, "quadratic": 0.05}]
    result = gg.System(grid(units, {1: 150}), None).solve()
    assert result.electricity_cost == approx(7 + 700 + 490 + 1280 + 320, rel=1e-10)
    assert output(result, 1) == approx([70], abs=1e-4)
    assert result.power_price.iloc[0, 0] == approx(24, abs=1e-5)


def test_each_load_may_have_its_own_profile():
    system = gg.System(grid(CHEAP_AND_DEAR, {1: 10, 2: 20}, [(1, 2, 0.1, None)]), None, 2)
    result = system.add(Loads(scale=pd.DataFrame({1: [1, 2]}), p_mw={0: [5, 6]})).solve()
    assert result["loads"]["p_mw"].to_dict("list") == {0: [5, 6], 1: [20, 40]}
    assert result.line_flow_mw[1].tolist() == approx([20, 40])


def test_a_congested_triangle_has_the_textbook_prices():
    # Two thirds of what bus 1 sends to bus 3 takes the direct line, and a third of what bus 2 sends.
    units = [{"bus": 1, "max": 300, "bid": 10}, {"bus": 2, "max": 300, "bid": 20}]
    system = gg.System(grid(units, {3: 150}, [(1, 2, 0.1, None), (2, 3, 0.1, None), (1, 3, 0.1, 80)]), None)
    result = system.solve()
    assert (output(result, 1), output(result, 2)) == (approx([90]), approx([60]))
    assert result.power_price.iloc[0].tolist() == approx([10, 20, 30])
    assert result.binding[["plugin", "element", "limit"]].values.tolist() == [["line_limits", 3, approx(80)]]
    unlimited = system.without("line_limits").solve()
    assert unlimited.violations[["element", "value", "excess"]].values.tolist() == [[3, approx(100), approx(20)]]


@pytest.mark.parametrize("kind", [Wind, Solar])
def test_a_renewable_pays_its_bid_on_what_is_used_and_the_penalty_on_the_rest(kind):
    system = gg.System(grid([{"min": 30, "max": 100, "bid": 10}], {1: 100}), None, 2)
    result = system.add(kind("farm", 1, [50, 90], bid=8, curtailment_cost=5)).solve()
    assert (result["farm"]["p_mw"].tolist(), result["farm"]["curtailed_mw"].tolist()) == ([50, 70], [0, 20])
    assert result.electricity_cost == approx(10 * 80 + 8 * 120 + 5 * 20)
    assert result.power_price[1].tolist() == approx([10, 3])
    assert result.totals[f"{kind.__name__.lower()}_used_mw"].tolist() == [50, 70]


def test_reserve_is_charged_on_all_unused_capacity_and_downward_reserve_displaces_wind():
    system = gg.System(grid([{"min": 10, "max": 100, "bid": 10}], {1: 60}), None).add(Wind("wind", 1, 100))
    result = system.add(Reserve(up_mw=20, down_mw=25, cost=2)).solve()
    assert output(result, 1) == [35]
    assert result.electricity_cost == approx(350 + 2 * 65)


def test_upward_reserve_calls_on_dearer_wind():
    system = gg.System(grid([{"max": 100, "bid": 10}], {1: 90}), None).add(Wind("wind", 1, 50, bid=40))
    assert output(system.add(Reserve(up_mw=30)).solve(), 1) == [70]


def coupled(gas, *plugins, periods=1, step_h=None, load=100):
    return gg.System(grid(CHEAP_AND_DEAR, {1: load}), gas, periods, step_h).add(*plugins)


@pytest.mark.parametrize("fuel", [{"efficiency": 0.4}, {"heat_rate": 2.5}])
def test_the_leader_burns_gas_whatever_it_costs_and_one_operator_does_not(fuel):
    system = coupled(one_node((200, 5), (500, 9), load=50), GasToPower("unit", 1, "n", **fuel))
    result = system.solve()
    assert result["unit"]["flow"].tolist() == approx([250])
    assert (result.electricity_cost, result.gas_cost) == (approx(1000), approx(200 * 5 + 100 * 9))
    assert result.gas_price["n"].tolist() == approx([9])
    assert result.follower_check == approx((1900, 1900))
    # A MWh costs 10 + 2.5 * 5 from the cheap well, under the other unit's 30, and 10 + 2.5 * 9 from the dear one.
    together = system.solve(mode="combined")
    assert (output(together, 1), together.method, together.follower_check) == (approx([60]), "combined", None)
    assert together.gas_price["n"].tolist() == approx([8])


def test_of_two_dispatches_that_cost_the_leader_the_same_the_cheaper_in_gas_is_returned():
    for efficiencies, best in (((0.3, 0.6), 2), ((0.6, 0.3), 1)):
        system = gg.System(grid([{"max": 100, "bid": 10}] * 2, {1: 60}), one_node((500, 5)))
        system.add(*(GasToPower(f"unit{unit}", unit, "n", e) for unit, e in enumerate(efficiencies, 1)))
        for method in ("two_stage", "kkt"):
            result = system.solve(method=method)
            assert (output(result, best), result.gas_cost) == (approx([60]), approx(500))


def test_hourly_and_daily_contracts_cap_the_gas():
    hourly = coupled(one_node((999, 5)), GasToPower("unit", 1, "n", 0.5, max_flow=[60, 80]), periods=2)
    assert output(hourly.solve(), 1) == approx([30, 40])
    # Six-hour periods from noon: two fall on the first calendar day, and four on the second.
    times = pd.date_range("2030-01-01 12:00", periods=6, freq="6h")
    burnt = coupled(one_node((999, 5)), GasToPower("unit", 1, "n", 0.5, max_per_day=900), periods=times).solve()
    assert (6 * burnt["unit"]["flow"]).groupby(times.day).sum().tolist() == approx([900, 900])


def test_grid_fed_power_to_gas_is_a_load_and_runs_when_one_operator_gains():
    system = coupled(one_node((999, 40), load=100), PowerToGas("p2g", 1, "n", 0.5, max_mw=80), load=50)
    assert system.solve()["p2g"]["p_mw"].tolist() == [0]
    result = system.solve(mode="combined")  # A MWh is worth 20 as gas: more than unit 1's bid, less than unit 2's.
    assert (result["p2g"]["p_mw"].tolist(), output(result, 1)) == (approx([50]), approx([100]))
    assert result.gas_cost == approx(75 * 40)
    assert result.totals["co2_credit_t_per_h"].tolist() == approx([9])


def test_wind_fed_power_to_gas_takes_only_the_surplus_and_delivers_it_later():
    farm = Wind("wind", 1, [160, 130, 100], curtailment_cost=3)
    p2g = PowerToGas("p2g", 1, "n", 0.5, max_mw=50, source="wind", delay=1)
    result = coupled(one_node((999, 10), load=100), farm, p2g, periods=3).solve()
    assert result["p2g"]["p_mw"].tolist() == approx([50, 30, 0])
    assert result["p2g"]["flow"].tolist() == approx([0, 25, 15])
    assert result["p2g"]["stored"].tolist() == approx([25, 15, 0])
    assert (result.electricity_cost, result.gas_cost) == (approx(3 * 90), approx(10 * 260))


def test_two_converters_share_one_farms_surplus():
    converters = [PowerToGas(name, 1, "n", 0.5, source="wind", max_flow=12) for name in "ab"]
    result = coupled(one_node((999, 10), load=100), Wind("wind", 1, 140), *converters).solve()
    assert result.totals["wind_converted_mw"].tolist() == approx([40])


def test_pressure_limits_are_enforced_and_otherwise_reported():
    system = coupled(one_pipe(load=200), GasToPower("unit", 1, "b", 0.5))
    result = system.solve()  # 10 * sqrt(50^2 - 40^2) = 300 MW, of which the town takes 200.
    assert (output(result, 1), result.pressure["b"].tolist()) == (approx([50]), approx([40]))
    assert (result.violations.empty, result.status) == (True, "optimal")
    assert result.binding.query("plugin == 'pressure_limits'")[["element", "limit", "unit"]].values.tolist() == [
        ["b", approx(40), "bar"]
    ]
    loose = system.without("pressure_limits").solve()
    assert loose.violations[["element", "value", "limit"]].values.tolist() == [["b", approx(30), 40]]


def test_a_pipe_limit_separates_gas_prices():
    gas = one_pipe(load=150, weymouth=50, max_flow=100)
    gas.add_well("local", "b", price=25)
    system = gg.System(None, gas, 2, step_h=0.5).add(GasLoads([0.5, 1]))
    result = system.solve()
    assert result.pipe_flow["ab"].tolist() == approx([75, 100])
    assert result.gas_price.values.tolist() == [approx([10, 10]), approx([10, 25])]
    assert result.gas_cost == approx(0.5 * (1750 + 1250))
    assert system.without("pipe_limits").solve().violations["value"].tolist() == approx([150])


def test_wells_take_stepped_and_quadratic_costs():
    gas = one_node(load=100)
    gas.add_well("stepped", "n", price=4, price_steps=[(30, 6), (50, 20)])
    gas.add_well("curved", "n", price=2, quadratic_cost=0.1)
    for method in ("two_stage", "kkt"):
        result = gg.System(None, gas).solve(method=method)
        assert result["wells"]["flow"].iloc[0].tolist() == approx([50, 50], abs=1e-4)
        assert result.gas_cost == approx(120 + 120 + 100 + 250)
        assert result.gas_price.iloc[0, 0] == approx(12, abs=1e-4)


def test_line_limits_bound_a_trade_between_unlimited_units():
    net = grid([], {2: 50}, [(1, 2, 0.1, 100)])
    for bus, bid in ((1, 20), (2, 30)):
        pp.create_poly_cost(net, pp.create_ext_grid(net, bus), "ext_grid", bid)
    assert gg.System(net, None).solve().electricity_cost == approx(100 * 20 - 50 * 30)


def test_a_column_that_is_nearly_ours_is_noted():
    result = gg.System(grid([{"max": 99, "bid": 1, "ramp_mw_per_hr": 1, "owner": "x"}], {1: 5}), None).solve()
    assert result.notes == ("The column 'ramp_mw_per_hr' of net.gen is not read. Did you mean 'ramp_mw_per_h'?",)


def test_the_summary_accounts_for_all_the_gas():
    system = gg.System(None, one_node((99, 1), load=50)).add(GasStorage("cave", "n", 99, 99, 99, initial=0, final=7))
    assert re.search(r"other plugins and stores, net use +7\.0", system.solve().summary())


def test_the_pjm_5_bus_grid_has_its_known_prices():
    result = gg.System(pandapower.networks.case5(), None).solve()
    assert result.power_price.iloc[0].tolist() == approx([16.98, 26.38, 30.00, 39.94, 10.00], abs=0.005)
    assert result.electricity_cost == approx(17_479.896925)
