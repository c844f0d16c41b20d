"""Bad input is refused before the solver starts, with the plugin, the field, the value and a remedy."""

import math
from dataclasses import dataclass

import pandas as pd
import pyomo.environ as pyo
import pytest
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas.core._solver.simplex import highs as _highs
from gridgas.plugins import (
    Battery,
    Commitment,
    Emissions,
    GasOutages,
    GasStorage,
    GasToPower,
    LineOutages,
    Linepack,
    Loads,
    LoadShedding,
    PowerToGas,
    Reserve,
    Wind,
)


@pytest.fixture(autouse=True)
def no_solver(monkeypatch):
    monkeypatch.setattr(_highs.Highs, "__init__", lambda *_: pytest.fail("the solver was started"))


@pytest.fixture(scope="module")
def net():
    return grid([{"min": 10, "max": 100, "bid": 10}], {1: 50})


@dataclass
class Custom(gg.Plugin):
    action: object

    def build(self, block, model):
        block.x = pyo.Var(model.periods, bounds=(0, 5))
        self.action(block, model)


ELSEWHERE = pyo.ConcreteModel()
ELSEWHERE.y = pyo.Var()


def row(make):
    return Custom(lambda block, model: block.add_component("rule", pyo.Constraint(expr=make(block.x))))


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (Wind("farm", 9, 10), r"plugin 'farm': .*[Bb]us.* 9"),
        (Wind("farm", 1, [1, 2, 3]), r"plugin 'farm': forecast_mw has 3 values, but the system has 2 periods\. Give"),
        (Wind("farm", 1, [1, math.nan]), r"plugin 'farm': forecast_mw is NaN in period 1\. Give"),
        (Wind("farm", 1, -5), r"forecast_mw is -5\. Give a finite number of at least 0"),
        (Wind("farm", 1, "10"), r"forecast_mw is '10'\. Give a number"),
        (Wind("farm", 1, 10, bid=math.nan), r"plugin 'farm': bid is NaN"),
        (
            GasToPower("ccgt", 7, "n", 0.4),
            r"plugin 'ccgt': unit names 7, which is not a unit in service\. Choose from 1",
        ),
        (GasToPower("ccgt", 1, "m", 0.4), r"plugin 'ccgt': node is 'm', not a gas node\. Choose from 'n'"),
        (GasToPower("ccgt", 1, "n", 64), r"plugin 'ccgt': efficiency is 64\. Give a fraction .* 0\.64 for 64%"),
        (GasToPower("ccgt", 1, "n", 0), r"efficiency is 0\. Give a number above 0"),
        (GasToPower("ccgt", 1, "n"), r"Give exactly one"),
        (GasToPower("ccgt", 1, "n", heat_rate=7500), r"heat_rate is 7500, an efficiency of 0\.01%\. Give it in MWh"),
        (PowerToGas("p2g", 1, "n", 0.6, source="wnd"), r"plugin 'p2g': source is 'wnd', but the system has no such"),
        (PowerToGas("p2g", 1, "n", 0.6, source="loads"), r"source is 'loads', which curtails nothing"),
        (PowerToGas("p2g", 1, "n", 0.6, delay=0.5), r"delay is 0\.5\. Give a whole number"),
        (Reserve(up_mw=[1]), r"plugin 'reserve': up_mw has 1 values"),
        (Loads({4: [1, 1]}), r"plugin 'loads': scale names 4, which is not a fixed load"),
        (Battery("b", 1, 5, 10, min_mwh=20), r"min_mwh is 20, above capacity_mwh of 10\. Lower"),
        (Battery("b", 1, 5, 10, initial_mwh=11), r"initial_mwh is 11\. Give a number from 0 to 10"),
        (GasStorage("cave", "n", 10, -1, 1), r"plugin 'cave': max_injection is -1"),
        (Commitment(min_up_h={3: 2}), r"min_up_h names 3"),
        (Commitment(startup_mw=5), r"startup_mw of unit 1 is 5, under its minimum of 10 MW"),
        (Commitment(initial_h=2), r"Give initial_on too"),
        (Emissions(price=5), r"unit 1 has no CO2 rate"),
        (LineOutages("rate_z"), r"emergency_rating is 'rate_z'"),
        (LineOutages(130), r"emergency_rating is 130\. Give a multiple, such as 1\.3"),
        (Linepack(initial_pressure=45e5), r"initial_pressure of gas node 'n' is 4\.5e\+06\. Give it in bar"),
        (GasOutages(), r"no outage is listed"),
        (GasOutages(wells="w1"), r"wells is 'w1'\. Give a list, such as \['w1'\]"),
        (Linepack(initial_pressure={"q": 1}), r"initial_pressure names 'q'"),
        (LoadShedding(5, "heat"), r"carrier is 'heat'"),
        (
            row(lambda x: x[0] * x[1] <= 1),
            r"plugin 'custom': constraint rule is nonlinear in variable x\[0\]\. Make it",
        ),
        (row(lambda x: math.nan * x[0] <= 1), r"constraint rule has a coefficient that is NaN"),
        (row(lambda x: x[0] <= math.nan), r"plugin 'custom': constraint rule has a"),
        (row(lambda x: x[0] <= ELSEWHERE.y), r"on no plugin's block"),
        (Custom(lambda b, m: b.x[1].setlb(6)), r"variable x\[1\] has a minimum of 6 and a maximum of 5"),
        (Custom(lambda b, m: m.add_cost(0, -(b.x[0] ** 2))), r"the cost has the term -1 \* variable x\[0\]"),
        (Custom(lambda b, m: m.add_cost(0, b.x[0] ** 3)), r"the cost in period 0 is nonlinear"),
        (Custom(lambda b, m: m.add_cost(2, 1)), r"period 2 does not exist"),
        (Custom(lambda b, m: m.inject_power(1, 0, math.nan)), r"an injection of power in period 0 is NaN"),
        (Custom(lambda b, m: m.inject_power(1, 0, b.x)), r"expression of single variables"),
        (Custom(lambda b, m: m.inject_gas("n", 0)), r"exactly one of flow= and mw="),
        (Custom(lambda b, m: b.add_component("goal", pyo.Objective(expr=b.x[0]))), r"goal is a Pyomo Objective"),
    ],
)
def test_a_bad_plugin(net, plugin, message):
    with pytest.raises(gg.InputError, match=message):
        gg.System(net, one_node((100, 1)), 2).add(plugin).solve()


def test_bad_networks():
    net = grid([{"max": 100, "bid": 10}], {1: 50})
    net.poly_cost = net.poly_cost[:0]
    with pytest.raises(gg.InputError, match=r"plugin 'generators': unit 1 has no cost\. Give it one"):
        gg.System(net, None).solve()
    with pytest.raises(gg.InputError, match=r"min_p_mw.*200"):
        gg.System(grid([{"min": 200, "max": 100, "bid": 10}], {1: 50}), None).solve()
    with pytest.raises(gg.InputError, match=r"plugin 'gas_loads': flow of gas load 'town' has 3 values"):
        gg.System(None, one_node((9, 1), load=[1, 2, 3]), 2).solve()
    with pytest.raises(gg.InputError, match=r"plugin 'farm': it needs a grid"):
        gg.System(None, one_node((9, 1))).add(Wind("farm", 1, 1)).solve()
    with pytest.raises(gg.InputError, match="grid is a GasNetwork"):
        gg.System(one_node(), None)


def test_names_are_unique_but_a_standard_plugin_is_replaced_once(net):
    system = gg.System(net, one_node((9, 1))).add(Loads(2), GasToPower("a", 1, "n", 0.5))
    for clash in (Loads(3), Wind("wells", 1, 1), Wind("a", 1, 1)):
        with pytest.raises(gg.InputError, match="has a plugin named"):
            system.add(Wind("fine", 1, 1), clash)
    assert "fine" not in system.plugins and system.plugins["loads"].scale == 2
    with pytest.raises(gg.InputError, match=r"no plugin named 'pressure_limit'\. Did you mean 'pressure_limits'"):
        system.without("pressure_limit")
    with pytest.raises(gg.InputError, match="fuelled by 'a' already"):
        system.add(GasToPower("b", ("gen", 1), "n", 0.5)).solve()
    with pytest.raises(gg.InputError, match="is not a plugin"):
        system.add(Reserve)


@pytest.mark.parametrize(
    "settings",
    [
        {"mode": "bi-level"},
        {"method": "fast"},
        {"mode": "combined", "method": "kkt"},
        {"mode": "nodal_pricing", "method": "two_stage"},
        {"time_limit": 0},
        {"gap": 5},
        {"big_m": -1},
        {"price_cap": 9},
        {"mode": "nodal_pricing", "price_floor": 9, "price_cap": 1},
        {"window": 0},
        {"look_ahead": 3},
    ],
)
def test_bad_settings(net, settings):
    with pytest.raises(gg.InputError, match=list(settings)[-1]):
        gg.System(net, None).solve(**settings)


HOURS = pd.date_range("2030-01-01", periods=3, freq="h")


@pytest.mark.parametrize(
    ("periods", "step_h", "index", "message"),
    [
        (0, None, None, "periods is 0"),
        (2.5, None, None, "periods is 2.5"),
        (HOURS, 2, None, "step_h is 2, but the periods are 1 h apart"),
        (HOURS.append(HOURS[-1:] + pd.Timedelta("2h")), None, None, "evenly spaced"),
        (HOURS, None, HOURS + pd.Timedelta("1h"), "scale has no value for 2030-01-01 00:00"),
        (HOURS, None, HOURS.astype(str), "which are not times"),
        (3, 0.5, HOURS, "scale has steps of 1 h, but step_h is 0.5"),
        (HOURS, None, HOURS.tz_localize("UTC"), "time zone"),
        (HOURS, None, pd.date_range("2030-01-01", periods=6, freq="30min"), "finer steps"),
    ],
)
def test_bad_times(net, periods, step_h, index, message):
    with pytest.raises(gg.InputError, match=message):
        gg.System(net, None, periods, step_h).add(Loads(pd.Series(1.0, index))).solve()


@pytest.mark.parametrize(
    "wrong",
    [{"temperature_k": 15}, {"molar_mass_g_per_mol": 0.0174}, {"hhv_mj_per_m3": 39_500}, {"compressibility": 90}],
)
def test_a_gas_property_in_another_unit(wrong):
    with pytest.raises(gg.InputError, match=f"{next(iter(wrong))} is .*Give a number from"):
        gg.GasNetwork("MW", "bar", **wrong)


def test_sizes_in_other_units_and_properties_changed_too_late():
    with pytest.raises(gg.InputError, match=r"p_fixed is 5e\+06, beyond any pipeline\. Give it in bar"):
        one_node().add_node("far", p_fixed=50e5)
    with pytest.raises(gg.InputError, match=r"diameter_mm is 0\.4"):
        one_pipe(length_km=60, diameter_mm=0.4, roughness_mm=0.05)
    gas = one_pipe(length_km=60, diameter_mm=400, roughness_mm=0.05)
    gas.hhv_mj_per_m3 = 12.7
    with pytest.raises(gg.InputError, match="has changed since pipes' constants were worked out"):
        gg.System(None, gas).solve()


def test_one_profile_of_power_for_several_loads():
    net = grid([{"max": 100, "bid": 10}], {1: 5, 2: 5}, [(1, 2, 0.1, None)])
    with pytest.raises(gg.InputError, match="p_mw is one profile, but the grid has 2 loads"):
        gg.System(net, None, 2).add(Loads(p_mw=[20, 30])).solve()


def test_a_name_that_is_taken_points_to_replace():
    system = gg.System(grid([{"max": 100, "bid": 10}], {1: 50})).add(Loads(1.5))
    with pytest.raises(gg.InputError, match=r"already\. Change .* replace\('loads', .* any profiles"):
        system.add(Loads(2))
    with pytest.raises(gg.InputError, match="Give the new one another name"):
        system.add(Wind("w", 1, 5), Wind("w", 1, 6))
