"""Who pays and who earns, on systems that can be worked by hand."""

import math
from dataclasses import dataclass

import pandapower as pp
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx
from support.prices import check_settlement, row
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas import plugins

MONEY = ["energy_mwh", "revenue", "cost", "fuel_bill", "profit", "uplift"]
UNITS = [{"max": 300, "bid": 10}, {"bus": 2, "max": 300, "bid": 50}]


def figures(result, plugin, element=None):
    return row(result, plugin, element)[MONEY].tolist()


def settled(system, *args, **settings):
    result = system.solve(*args, **settings)
    check_settlement(system, result)
    return result


def test_the_rent_of_a_line_is_what_the_load_pays_beyond_the_units():
    net = grid(UNITS, {2: 170}, [(1, 2, 0.1, 100)])
    pp.create_sgen(net, 2, 20)
    result = settled(gg.System(net, None, 1, 0.5))
    assert figures(result, "generators", 1) == approx([50, 500, 500, 0, 0, 0])
    assert figures(result, "generators", 2) == approx([25, 1250, 1250, 0, 0, 0])
    assert result.settlement.query("plugin == 'loads'")[["kind", "revenue"]].to_numpy().tolist() == [
        ["load", approx(-4250)],
        ["sgen", approx(500)],
    ]
    assert result.congestion_rent.loc[0].tolist() == approx([100 * 0.5 * 40, 0])


@pytest.mark.parametrize(("mode", "bid", "cost"), [("bilevel", 22, 880), ("combined", 2, 80), ("nodal_pricing", 2, 80)])
def test_fuel_is_counted_once(mode, bid, cost):
    system = gg.System(grid([{"max": 40, "bid": bid}, {"max": 300, "bid": 50}], {1: 100}), one_node((500, 10), load=5))
    result = settled(system.add(plugins.GasToPower("turbine", 1, "n", 0.5)), mode)
    assert figures(result, "generators", 1) == approx([40, 2000, cost, 800, 40 * (50 - 22), 0])
    assert row(result, "generators", 1)["fuel_in_cost"] == (mode == "bilevel")
    assert figures(result, "wells", "w1") == approx([0, 850, 850, 0, 0, 0])


def peaker():
    """Unit 2 starts for 300, and runs at its minimum of 40 MW in period 1 and at its maximum in period 2."""
    units = [{"max": 100, "bid": 10}, {"min": 40, "max": 50, "bid": 30, "fixed": 60}, {"max": 99, "bid": 200}]
    commitment = plugins.Commitment([2], startup_cost=300, initial_on=False)
    return gg.System(grid(units, {1: 1}), None, 3).add(plugins.Loads([50, 120, 151]), commitment)


def test_uplift_makes_a_committed_unit_whole():
    system = peaker().replace("loads", scale=[50, 120, 50])
    assert figures(settled(system), "generators", 2) == approx([40, 400, 1560, 0, -1160, 1160])


@pytest.mark.parametrize("settings", [{}, {"window": 1}, {"window": 1, "look_ahead": 2}])
def test_a_loss_in_one_window_is_set_against_a_gain_in_another(settings):
    result = settled(peaker(), **settings)
    assert figures(result, "generators", 2) == approx([90, 10_400, 3120, 0, 7280, 0])
    assert set(result.settlement["plugin"]) == {"generators", "loads"}


def test_a_commitment_that_was_decided_ahead_is_still_its_units():
    low = peaker().replace("loads", scale=[50, 50, 50])
    plan = gg.Scenarios({"low": low, "high": low.replace("loads", scale=[50, 140, 50])}, ahead=["commitment.on"])
    result = plan.solve("combined")["low"]
    assert figures(result, "generators", 2) == approx([40, 400, 1560, 0, -1160, 1160])
    assert set(result.settlement["plugin"]) == {"generators", "loads"}


def test_reserve_is_paid_its_price_and_carbon_is_its_emitters_cost():
    system = gg.System(grid([{"max": 100, "bid": 10}, {"max": 300, "bid": 50}], {1: 150}), None, 1, 0.5)
    result = settled(system.add(plugins.ReserveProduct("spin", 20, units=[1], bid=2), plugins.Emissions(1, price=5)))
    assert figures(result, "generators", 1) == approx([40, 40 * 55 + 10 * 42, 40 * 15 + 10 * 2, 0, 50 * 40, 0])
    assert figures(result, "spin") == approx([0, -420, 0, 0, -420, 0])


def test_spinning_reserve_pays_for_the_output_that_it_holds_back():
    units = [{"min": 30, "max": 100, "bid": 50}, {"max": 300, "bid": 10}]
    system = gg.System(grid(units, {1: 100})).add(plugins.Reserve(down_mw=70, cost=1))
    result = settled(system.add(plugins.Wind("wind", 1, 100)))
    assert row(result, "generators", 2)[["other_revenue", "cost"]].tolist() == approx([70 * 9, 700 + 230])
    assert row(result, "reserve")[["other_revenue", "cost"]].tolist() == approx([-630, 0])


def test_a_store_earns_the_spread_and_shedding_refunds_the_load():
    system = gg.System(grid([{"max": 100, "bid": 10}], {1: 1}), None, 2).add(
        plugins.Loads([50, 130]), plugins.Battery("store", 1, 20, 100, initial_mwh=0, cost=1), plugins.LoadShedding(500)
    )
    result = settled(system)
    assert figures(result, "store") == approx([0, 20 * 490, 20, 0, 20 * 489, 0])
    assert figures(result, "load_shedding") == approx([10, 5000, 5000, 0, 0, 0])


def test_rent_with_a_lossy_dc_line_a_phase_shift_and_an_island():
    units = [*UNITS, {"bus": 4, "max": 300, "bid": 80}]
    net = grid(units, {2: 200, 4: 90}, [(1, 2, 0.1, 60), (3, 2, 0.1, None)])
    pp.create_transformer_from_parameters(net, 1, 3, 100, 100, 100, 0, 10, 0, 0, shift_degree=3)
    pp.create_dcline(net, 1, 4, 0, 5, 0, 1, 1, max_p_mw=40)
    net.gen.loc[3, "slack"] = True
    result = settled(gg.System(net, None, 1, 0.5))
    assert result.power_price_energy.loc[0, 4] == approx(80)
    assert result.congestion_rent.at[0, "power"] > 0.5 * (38 * 80 - 40 * 10)
    assert "dc_lines" not in set(result.settlement["plugin"])


def test_a_pipe_earns_the_difference_in_gas_prices():
    gas = one_pipe(load=400)
    gas.add_well("local", "b", max_flow=500, price=30)
    result = settled(gg.System(None, gas, 1, 0.5))
    assert result.congestion_rent.at[0, "gas"] == approx(300 * 20 * 0.5)
    assert row(result, "gas_loads", "town")[["gas_quantity", "revenue"]].tolist() == approx([-200, -6000])


def test_where_there_is_no_price_only_what_is_traded_there_has_no_revenue():
    units = [UNITS[0], {"bus": 2, "min": 20, "max": 20, "bid": 5}]
    net = grid(units, {1: 50, 2: 20})
    net.gen["slack"] = True
    result = gg.System(net, None, 2).solve(window=1)
    assert math.isnan(row(result, "generators", 2)["revenue"]) and row(result, "generators", 2)["cost"] == 200
    assert row(result, "generators", 1)["revenue"] == approx(1000)
    assert result.congestion_rent["power"].tolist() == approx([0, 0])


@dataclass(frozen=True)
class Engines(gg.Plugin):
    """Two engines of 10 MW, at 3 and 4 per MWh and 7 per hour."""

    says: str

    def build(self, block, model):
        block.p_mw = pyo.Var([3, 4], bounds=(0, 10))
        for bid, p_mw in block.p_mw.items():
            if self.says == "account":
                with model.account("supply", bid, kind="engine"):
                    model.inject_power(1, 0, p_mw)
                    model.add_cost(0, 7)
            else:
                model.inject_power(1, 0, p_mw)
                model.add_cost(0, 7)
            if self.says == "attribute":
                model.attribute(bid, [p_mw], kind="engine", fixed_cost=7)
            model.add_cost(0, bid * p_mw)


@pytest.mark.parametrize("says", ["nothing", "account", "attribute"])
def test_an_outside_plugin_has_one_row_or_one_for_each_element_that_it_names(says):
    result = settled(gg.System(grid(UNITS[:1], {1: 50})).add(Engines(says)))
    rows = result.settlement.query("plugin == 'engines'")[["element", "profit"]].to_numpy().tolist()
    assert rows == ([[None, approx(116)]] if says == "nothing" else [[3, approx(63)], [4, approx(53)]])


@pytest.mark.parametrize(
    ("hook", "call", "message"),
    [
        ("build", lambda block, model, _: model.attribute("nobody", []), "not a plugin's name"),
        ("build", lambda block, model, _: model.attribute(1, [2.0], kind="unit"), "takes single variables"),
        ("build", lambda block, model, _: model.attribute(1, [], kind="unit", fixed_cost=[1, 2]), "has 2 values"),
        ("refine", lambda block, model, solution: solution.pay(1, 5, kind="unit"), "Call it in audit"),
        ("audit", lambda block, model, solution: solution.itemise("x", pd.DataFrame([[1.0]]), [9]), "a bus for each"),
    ],
)
def test_mistakes_are_named(hook, call, message):
    methods = {"build": lambda *_: None, hook: lambda _, block, model, solution=None: call(block, model, solution)}
    with pytest.raises(gg.InputError, match=message):
        gg.System(grid(UNITS[:1], {1: 50})).add(type("Wrong", (gg.Plugin,), methods)()).solve()
