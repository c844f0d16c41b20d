"""Valves and stations that the dispatch sets, against every setting tried in turn."""

from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from support import stations
from support.large import solve_as_large
from support.samples import sample, seeds
from support.stations import standby
from support.systems import grid

import gridgas as gg
from gridgas.plugins import GasLoads, GasOutages, GasStorage, GasToPower, Linepack, Maintenance, PowerToGas, Switching


def coupled(gas):
    net = grid([{"max": 100, "bid": 5}, {"max": 100, "bid": 45}], {1: 100})
    return gg.System(net, gas).add(GasToPower("unit", 1, "town", 0.5))


def assert_least(result, least):
    found = (result.electricity_cost, result.gas_cost) if len(least) == 2 else (result.total_cost,)
    assert found == approx(least, rel=2e-5, abs=0.01)


@pytest.mark.parametrize("seed", seeds(1, 6))
def test_it_finds_the_best_setting(seed):
    system, mode = coupled(stations.draw(seed)), ("combined", "bilevel")[seed % 2]
    least = stations.least_by_brute_force(system, mode)
    result = system.add(Switching()).solve(mode)
    assert_least(result, least)
    assert result.violations.empty and not [note for note in result.notes if "stand-in" in note]
    large = solve_as_large(system, mode, alone=False)
    assert large.violations.empty
    assert_least(large, least)


@pytest.mark.parametrize("seed", sample(1, range(6, 9)))
def test_it_finds_the_best_setting_without_pressure_limits(seed):
    system = coupled(stations.draw(seed)).without("pressure_limits")
    least = stations.least_by_brute_force(system)
    assert_least(system.add(Switching()).solve("combined"), least)


@pytest.mark.parametrize("seed", sample(1, range(9, 11)))
def test_it_finds_the_best_setting_of_two_way_compressors(seed):
    system = gg.System(None, stations.draw(seed, two_way=True))
    least = stations.least_by_brute_force(system)
    result = system.add(Switching()).solve()
    assert_least(result, least)
    assert result.violations.empty


@pytest.mark.long
@pytest.mark.parametrize("seed", [12, 14])
def test_it_finds_the_best_setting_on_hills_with_power_burnt_as_gas(seed):
    gas, rng = stations.draw(seed), np.random.default_rng(seed)
    plateau = rng.uniform(0, 600)  # The stations stand on it, and the valve may lead off it.
    for name, node in gas.nodes.items():
        node.height_m = rng.uniform(0, 600) if name in ("field", "town") else plateau
    gas.links["first"].fuel_share, gas.links["first"].efficiency = 0.0, 0.3
    gas.links["tie"].to_node = "town"
    system = gg.System(None, gas)
    least = stations.least_by_brute_force(system)
    result = system.add(Switching()).solve()
    assert_least(result, least)
    assert result.violations.empty


def test_a_standby_compressor_is_shut_and_has_no_ratio_or_binding_limit():
    result = standby().add(Switching()).solve()
    assert result.gas_cost == approx(2000) and result.status == "optimal" and result.violations.empty
    assert result["switching"]["state"].loc[0].to_dict() == {"duty": "running", "standby": "shut"}
    assert result["compressors"]["state"].loc[0, "standby"] == "shut"
    assert np.isnan(result["compressors"]["ratio"].loc[0, "standby"]) and "standby" not in set(
        result.binding["element"]
    )


def test_without_the_plugin_the_error_names_the_link_to_shut():
    with pytest.raises(gg.InfeasibleError, match=r"A schedule exists with compressor 'standby' shut.*stations\.$"):
        standby().solve()
    with pytest.raises(gg.InfeasibleError, match=r"A schedule for period 0 alone exists with compressor 'standby'"):
        standby(periods=160).solve()
    with pytest.raises(gg.InfeasibleError, match=r'Switching\(\).*, and use mode="combined"'):
        standby().solve(method="kkt")
    hopeless = standby()
    hopeless.gas.wells["well"].max_flow = 50
    with pytest.raises(gg.InfeasibleError) as caught:
        hopeless.solve()
    assert "Switching" not in str(caught.value)


def two_supplies(cheap, step_h=1.0):
    """A valve, shut to begin with, leads to a well that saves 100 an hour or, with its least flow, costs 100 more."""
    gas = gg.GasNetwork("MW", "bar")
    gas.add_node("town", p_fixed=50)
    gas.add_node("far", p_min=40, p_max=60)
    gas.add_valve("tie", "far", "town", open=False, min_flow=100, max_flow=200)
    gas.add_well("near", "town", price=10)
    gas.add_well("far", "far", price=[9 if flag else 11 for flag in cheap])
    gas.add_load("homes", "town", 100)
    return gg.System(None, gas, len(cheap), step_h)


@pytest.mark.parametrize(
    ("fields", "step_h", "settings", "states", "cost"),
    [
        ({}, 1, {}, "ososo", 4700),
        ({"cost": 20}, 1, {}, "ososo", 4800),
        ({"cost": {"tie": 60}}, 1, {}, "ooooo", 4960),
        ({"cost": 30}, 0.5, {}, "ooooo", 2480),
        ({"cost": 150}, 1, {}, "sssss", 5000),
        ({"constant": True}, 1, {}, "ooooo", 4900),
        ({"cost": 20}, 1, {"window": 2, "look_ahead": 1}, "ososo", 4800),
        ({"links": iter(["tie"]), "cost": 20}, 1, {"window": 1}, "ososo", 4800),
        ({"links": []}, 1, {}, "", 5000),
    ],
)
def test_switches_are_weighed_against_their_cost(fields, step_h, settings, states, cost):
    result = two_supplies([1, 0, 1, 0, 1], step_h).add(Switching(**fields)).solve(**settings)
    assert result.gas_cost == approx(cost) and result.violations.empty
    if fields.get("cost") not in ({"tie": 60}, 30):  # There, opening only for the last period costs the same.
        assert "".join(state[0] for state in result["switching"]["state"].get("tie", ())) == states
    shut = result.binding[(result.binding["element"] == "tie") & result.binding["period"].isin([1, 3])]
    assert shut.empty or "s" not in states


@pytest.mark.parametrize("settings", [{}, {"window": 1}])
def test_an_outage_shuts_a_link_and_is_no_switch(settings):
    system = two_supplies([1, 1, 1]).add(Switching(cost=20), Maintenance(links={"tie": [1]}))
    result = system.solve(**settings)
    assert list(result["switching"]["state"]["tie"]) == ["open", "shut", "open"] and result.gas_cost == approx(2820)
    assert system.replace("switching", constant=True).solve().gas_cost == approx(2820)


def test_a_station_out_of_service_is_switched_only_if_it_is_listed():
    system = standby()
    system.gas.links["duty"].open = False
    with pytest.raises(gg.InfeasibleError):
        system.copy().add(Switching()).solve()
    assert system.add(Switching(["duty", "standby"])).solve().gas_cost == approx(2000)


def level_ends(load, **compressor):
    gas = gg.GasNetwork("MW", "bar")
    for node in "ab":
        gas.add_node(node, p_min=49, p_max=50)
    gas.add_well("well", "a", price=10, min_flow=-50, max_flow=50)
    gas.add_load("homes", "b", load)
    gas.add_compressor("lift", "a", "b", max_ratio=1.5, bypass=True, **compressor)
    return gas


def test_a_station_that_is_bypassed_draws_no_fixed_power():
    system = gg.System(grid([{"max": 100, "bid": 7}], {1: 10}), level_ends(20, bus=1, p_mw=3, min_flow=0))
    result = system.add(Switching()).solve("combined")
    assert result["switching"]["state"].loc[0, "lift"] == "bypassed" and result.electricity_cost == approx(70)


@pytest.mark.parametrize("fields", [{"constant": True}, {"cost": 5}])
def test_one_bypass_serves_both_directions_with_no_switch(fields):
    result = gg.System(None, level_ends([30, -20], two_way=True), 2).add(Switching(**fields)).solve()
    assert list(result["switching"]["state"]["lift"]) == ["bypassed"] * 2 and result.gas_cost == approx(100)


@pytest.mark.parametrize("drive", [{}, {"efficiency": 0.3}, {"two_way": True}])
def test_no_gas_is_reported_to_go_round_open_valves(drive):
    gas = level_ends(20, **drive)
    for name in ("one", "two"):
        gas.add_valve(name, "a", "b")
    result = gg.System(None, gas).add(Switching(cost=1), GasOutages(pipes=["one"])).solve()
    assert result.pipe_flow.abs().sum(axis=1).item() == approx(20) and not result.notes and result.violations.empty
    signs, tables = {"flow": 1, "bypassed": 1, "reverse_flow": -1}, result["compressors"]
    through = sum(sign * tables[name].loc[0, "lift"] for name, sign in signs.items() if name in tables)
    assert through == approx(result.pipe_flow.loc[0, "lift"], abs=1e-9)
    assert abs(result["gas_outages"]["pipe one.flow"].loc[0, "two"]) <= 20 + 1e-6


def test_a_least_flow_still_goes_round():
    gas = level_ends(20, min_flow=35)
    gas.add_valve("back", "a", "b")
    result = gg.System(None, gas).add(Switching(cost=1)).solve()
    assert result.pipe_flow.loc[0].to_dict() == approx({"lift": 35, "back": -15}) and result.violations.empty


def test_a_pipe_behind_a_shut_valve_keeps_its_own_pressure():
    """The pipe can be packed from the cheap well only while the valve keeps the town's 50 bar away from it."""
    gas = two_supplies([1, 0]).gas
    gas.add_node("end", p_min=40, p_max=60)
    gas.add_pipe("bottle", "far", "end", length_km=10, diameter_mm=500, roughness_mm=0.05)
    gas.wells["far"].price, gas.wells["near"].price = [1, 30], [1, 10]
    result = gg.System(None, gas, 2).add(Switching(), Linepack()).solve()
    assert list(result["switching"]["state"]["tie"]) == ["shut", "open"] and result.violations.empty
    assert result.gas_cost == approx(200) and result.pressure.loc[0, "far"] > 52


def test_an_outage_is_met_with_the_scheduled_states():
    """The dear well stands in for the lost one only through a valve that is open already, and then it must flow."""
    system = two_supplies([0]).add(Switching())
    system.gas.links["tie"].min_flow = 10
    assert system.solve().gas_cost == approx(1000)
    result = system.add(GasOutages(wells=["near"])).solve()
    assert result["switching"]["state"].loc[0, "tie"] == "open" and result.gas_cost == approx(1010)
    assert result.violations.empty


@pytest.mark.parametrize(
    ("drive", "settings"),
    [
        ({}, {"mode": "nodal_pricing"}),
        ({}, {"method": "kkt"}),
        ({"bus": 1, "p_mw": 2}, {}),
        ({"bus": 1, "efficiency": 0.8}, {}),
    ],
)
def test_what_needs_optimality_conditions_is_refused_and_the_remedy_works(drive, settings):
    system = coupled(standby(**drive).gas).add(Switching())
    with pytest.raises(gg.InputError, match=r"plugin 'switching'.*integer of the follower.*mode=\"combined\""):
        system.solve(**settings)
    assert system.solve("combined")["switching"]["state"].loc[0, "standby"] == "shut"


@pytest.mark.parametrize(
    ("fields", "settings", "message"),
    [
        ({"links": ["nothing"]}, {}, "links names 'nothing', which is not a valve or station"),
        ({"links": "duty"}, {}, "Give a list"),
        ({"cost": -1}, {}, "cost of gas link 'duty'"),
        ({"cost": {"dutty": 1}}, {}, "cost names 'dutty'"),
        ({"constant": "yes"}, {}, "Give True or False"),
        ({"constant": True}, {"window": 1}, "Solve without window"),
    ],
)
def test_bad_fields_are_refused(fields, settings, message):
    with pytest.raises(gg.InputError, match=message):
        standby(periods=2).add(Switching(**fields)).solve(**settings)


def valved(load, periods=1, supply=None):
    gas = gg.GasNetwork("MW", "bar")
    gas.add_node("hub", p_fixed=50)
    gas.add_node("town", p_min=30)
    gas.add_valve("gate", "hub", "town")
    gas.add_well("well", "hub", price=10, max_flow=supply)
    gas.add_load("homes", "town", load)
    return gg.System(None, gas, periods).add(Switching())


def test_ranges_allow_for_scaled_loads_and_for_stores():
    assert valved(1).add(GasLoads(scale=30_000)).solve().gas_cost == approx(300_000)
    system = valved(0, 2, supply=10)
    system.gas.add_well("buyer", "hub", price=0, max_flow=0)
    stores = GasStorage("old", "hub", 900, 0, 900, initial=900, final=0), GasStorage("new", "town", 900, 900, 0, 0, 900)
    assert system.add(*stores).solve().gas_cost == approx(0)


@pytest.mark.parametrize("p_max", [None, 80])
def test_ranges_allow_for_a_high_pressure_in_a_low_pressure_network(p_max):
    """Biogas at 2 bar is lifted to 50, only to get through a long pipe."""
    gas = gg.GasNetwork("MW", "bar")
    for node, limits in {"farm": {"p_fixed": 2}, "out": {"p_max": p_max}, "town": {"p_min": 3, "p_max": 4}}.items():
        gas.add_node(node, **limits)
    gas.add_compressor("lift", "farm", "out", efficiency=0.3)
    gas.add_pipe("line", "out", "town", weymouth=1)
    gas.add_well("well", "farm", price=10, max_flow=60)
    gas.add_load("homes", "town", 50)
    result = gg.System(None, gas).add(Switching()).solve()
    assert result.pressure.loc[0, "out"] == approx(np.hypot(50, 3), rel=1e-5) and not result.notes


@dataclass(frozen=True)
class Buyer(gg.Plugin):
    least: float
    level = "follower"

    def build(self, block, model):
        block.flow = pyo.Var(bounds=(self.least, 20_000))
        model.inject_gas("town", 0, -block.flow)
        model.add_cost(0, -11 * block.flow)


def test_a_range_that_an_outside_plugin_outgrows_is_named_and_a_limit_widens_it():
    held, assumed = valved(0).add(Buyer(0)).solve().notes
    assert "Link 'gate' is held to 1e+04 MW" in held and "plugin 'buyer'" in assumed
    system = valved(0).add(Buyer(15_000))
    with pytest.raises(gg.SolverError, match=r"not prove.*link 'gate' carries at most 1e\+04 MW.*max_flow"):
        system.solve()
    system.gas.links["gate"].max_flow = 50_000
    result = system.solve()
    assert result.gas_cost == approx(-20_000) and not result.notes
    system.gas.links["gate"].max_flow = 12_000
    with pytest.raises(gg.InfeasibleError):
        system.solve()


def pumped_round(narrow=None, **drive):
    """Far more than the well gives goes back to the hub. A narrow pipe on the way takes 220 bar to get it through."""
    gas = valved(10, supply=20).gas
    del gas.links["gate"]
    gas.nodes["town"].p_min = 60
    gas.add_pipe("back", "town", "hub", weymouth=10)
    if narrow:
        gas.add_node("out")
        gas.add_pipe("narrow", "out", "town", weymouth=narrow)
    gas.add_compressor("lift", "hub", "out" if narrow else "town", **drive)
    gas.add_well("dear", "town", price=50, max_flow=20)
    return gg.System(None, gas)


def unpacking():
    """A full pipe must empty into another, through a valve, at far more than any load takes."""
    gas = gg.GasNetwork("MW", "bar")
    for node in "abcd":
        gas.add_node(node, p_min=45, p_max=70)
    for ends in ("ab", "cd"):
        gas.add_pipe(ends, *ends, length_km=10, diameter_mm=500, roughness_mm=0.05)
    gas.add_valve("gate", "b", "c")
    gas.add_well("well", "a", price=10, max_flow=1)
    return gg.System(None, gas).add(Linepack({"a": 70, "b": 70, "c": 30, "d": 30}))


def between_two_grids():
    """The pressures alone drive 33,000 MW from one external grid to the other."""
    gas = valved(1).gas
    gas.add_node("abroad", p_fixed=40)
    gas.add_pipe("export", "town", "abroad", weymouth=1100)
    gas.add_well("abroad", "abroad", price=1e6)
    gas.wells["abroad"].takes_surplus, gas.wells["well"].price = True, 0
    return gg.System(None, gas)


def made_and_burnt():
    """Gas made at the hub fuels a unit that must run, in a grid whose own load says nothing of either."""
    net = grid([{"min": 100, "max": 100, "bid": 0}, {"max": 500, "bid": 1}], {1: 1})
    plugins = PowerToGas("maker", 1, "hub", 0.5, max_mw=500), GasToPower("unit", 1, "town", 0.5)
    return gg.System(net, valved(0, supply=1).gas).add(*plugins)


@pytest.mark.parametrize(
    ("system", "link", "least"),
    [
        (lambda: pumped_round(ratio=1.3), "lift", 400),
        (lambda: pumped_round(narrow=1.6), "lift", 330),
        (unpacking, "gate", 300),
        (between_two_grids, "gate", 30_000),
        (made_and_burnt, "gate", 198),
    ],
)
def test_a_flow_beyond_the_wells_and_loads_is_not_cut_off(system, link, least):
    plain, switched = system().solve("combined"), system().add(Switching()).solve("combined")
    assert plain.pipe_flow.loc[0, link] > least
    assert switched.total_cost == approx(plain.total_cost, abs=1e-4) and switched.violations.empty
    assert not [note for note in switched.notes if "stand-in" in note]


def test_nor_is_it_by_a_power_limit():
    result = pumped_round(ratio=1.3, max_power_mw=5).solve()
    assert result.gas_cost == approx(100) and result.violations.empty
