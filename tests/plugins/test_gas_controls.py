"""Bypasses, flow controls, wells that take a surplus and limits on ratios, in a steady flow and in a dispatch."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.samples import seeds
from support.systems import grid, one_pipe

import gridgas as gg
from gridgas.core._answer import explain
from gridgas.plugins import GasOutages, GasToPower, Linepack

ROUTES = [{}, {"mode": "combined"}, {"method": "kkt"}, {"window": 1}]


def line(kind="compressor", flow=0, unit=("MW", "bar"), bar=1, **station):
    """A well at "a", held at 50 bar; a pipe to "b"; and a station from there to a load at "c"."""
    gas = gg.GasNetwork(*unit)
    gas.add_node("a", p_fixed=50 * bar)
    gas.add_node("b")
    gas.add_node("c")
    gas.add_pipe("ab", "a", "b", weymouth=1 / bar, length_km=10, diameter_mm=300)
    getattr(gas, f"add_{kind}")("k", "b", "c", **station)
    gas.add_well("well", "a", min_flow=-100, price=1)
    gas.add_load("town", "c", flow)
    return gas


BACKWARDS = math.sqrt(50**2 + 30**2)
STATIONS = [
    ("compressor", {"ratio": 1.5}, 60),
    ("compressor", {"p_out": 55}, 55),
    ("regulator", {"min_ratio": 0.5, "max_ratio": 0.5}, 20),
    ("regulator", {"p_out": 25}, 25),
]


@pytest.mark.parametrize("bypass", [True, "reverse"])
@pytest.mark.parametrize(("kind", "station", "outlet"), STATIONS)
def test_a_steady_flow_opens_the_bypass_in_the_periods_of_reverse_flow(kind, station, outlet, bypass):
    state = line(kind, bypass=bypass, **station).solve_flow(pd.DataFrame({"c": [30, -30, 30]}, ["z", "y", "x"]))
    assert state.pressure["c"].to_dict() == approx({"z": BACKWARDS, "y": outlet, "x": BACKWARDS})
    assert state.violations.empty


@pytest.mark.parametrize(("kind", "station", "outlet"), STATIONS)
def test_parallel_stations_are_bypassed_together(kind, station, outlet):
    gas = line(kind, bypass="reverse", **station)
    getattr(gas, f"add_{kind}")("twin", "b", "c", bypass="reverse", **station)
    state = gas.solve_flow({"c": [30, -30]})
    assert state.pressure["c"].tolist() == approx([BACKWARDS, outlet]) and state.violations.empty


def test_a_station_that_holds_its_outlet_lets_gas_back_to_an_inlet_with_no_supply():
    gas = line("regulator")
    del gas.links["k"]
    gas.add_compressor("k", "c", "b", p_out=60, bypass=True)
    state = gas.solve_flow({"c": -30})
    assert state.pressure.tolist() == approx([50, 40, 40]) and state.violations.empty


@pytest.mark.parametrize("settings", ROUTES)
@pytest.mark.parametrize(("kind", "station", "outlet"), STATIONS)
def test_a_reverse_bypass_carries_no_forward_flow(kind, station, outlet, settings):
    result = gg.System(None, line(kind, [30, -30], bypass="reverse", **station), 2).solve(**settings)
    assert result.pressure["c"].tolist() == approx([outlet, BACKWARDS]) and result.violations.empty


def test_a_reverse_bypass_is_no_way_round_a_pressure_limit():
    gas = line(flow=30, ratio=1.5, bypass="reverse")
    gas.nodes["c"].p_max = 55
    with pytest.raises(gg.InfeasibleError, match="gas node c, period 0: pressure 5 bar over"):
        gg.System(None, gas).solve()
    assert gg.System(None, gas).without("pressure_limits").solve().violations["value"].tolist() == approx([60])
    schedule = [pd.DataFrame(table) for table in ({"a": [30], "c": [-30]}, {"k": [30]}, {"c": [40]})]
    assert gas.check_schedule(*schedule).violations["quantity"].tolist() == ["ratio"]
    gas.links["k"].bypass = True
    assert gg.System(None, gas).solve().pressure["c"].tolist() == approx([40])


def test_a_reverse_bypass_saves_no_fuel():
    result = gg.System(None, line(flow=20, fuel_share=0.1, bypass="reverse")).solve()
    assert result.gas_cost == approx(22)


@pytest.mark.parametrize("seed", seeds(3, 15))
def test_a_dispatch_with_nothing_to_choose_is_the_steady_flow(seed):
    rng, gas = np.random.default_rng(seed), gg.GasNetwork("MW", "bar")
    gas.add_node(0, p_fixed=60)
    gas.add_well("grid", 0, price=1)
    gas.wells["grid"].takes_surplus = True
    for node in range(1, 8):
        gas.add_node(node)
        gas.add_load(node, node, rng.uniform(-20, 20, 3))
        ends = rng.permutation([node, rng.integers(node)]).tolist()
        if node % 3:
            gas.add_pipe(node, *ends, weymouth=rng.uniform(3, 6))
        else:
            gas.add_compressor(node, *ends, ratio=rng.uniform(1.05, 1.3), bypass="reverse")
    gas.add_flow_control("control", 2, 7, rng.uniform(-9, 9))
    state = gas.solve_flow({node: -load.flow for node, load in gas.loads.items()})
    result = gg.System(None, gas, 3).solve()
    assert result.pressure.to_numpy() == approx(state.pressure.to_numpy(), rel=1e-6)
    assert result.pipe_flow.to_numpy() == approx(state.flow.to_numpy(), abs=1e-6)
    assert result.gas_cost == approx(state.injection[0].clip(lower=0).sum(), abs=1e-6)
    assert result.violations.empty and state.violations.empty


def controlled(far_pressure=30):
    gas = line("short_pipe", 45)
    del gas.links["k"]
    gas.add_flow_control("k", "b", "c", 30)
    gas.nodes["c"].p_fixed = far_pressure
    gas.add_well("far", "c", price=2)
    return gas


def test_a_flow_control_carries_its_flow_and_ties_no_pressures():
    gas = controlled()
    state = gas.solve_flow({"c": -45})
    assert (state.pressure.tolist(), state.injection.tolist()) == (approx([50, 40, 30]), approx([30, 0, -30]))
    assert gas.gsf()["c"].tolist() == [0, 0]
    for system in (gg.System(None, gas), gg.System(None, gas).without("pipe_limits", "pressure_limits")):
        result = system.solve()
        assert result.gas_cost == approx(30 + 2 * 15) and result.violations.empty and not result.notes
    assert gg.System(None, gas, 2).add(Linepack()).solve().pipe_flow["k"].tolist() == approx([30, 30])
    assert "higher pressure" in gg.System(None, controlled(45)).solve().notes[0]


def test_a_flow_control_makes_no_gas_after_an_outage():
    gas = controlled()
    assert gg.System(None, gas).add(GasOutages(pipes=["k"])).solve().violations.empty
    gas.wells["far"].max_flow = 20
    for outage in (GasOutages(pipes=["k"]), GasOutages(pipes=["ab"]), GasOutages(wells=["well"])):
        with pytest.raises(gg.InfeasibleError):
            gg.System(None, gas).add(outage).solve()


def test_a_flow_control_that_cannot_be_fed_is_named():
    gas = controlled()
    gas.wells["well"].max_flow = 25
    with pytest.raises(gg.InfeasibleError, match="flow control k, period 0: flow 5 MW under"):
        gg.System(None, gas).solve()
    gas.links["k"].max_flow = 40
    with pytest.raises(gg.InputError, match=r"flow control 'k'.*Set both"):
        gas.check()


@pytest.mark.parametrize("settings", [*ROUTES, {"mode": "nodal_pricing"}])
def test_a_well_takes_a_surplus_unpaid_on_every_route(settings):
    gas = one_pipe(load=[-100, 50])
    gas.wells["well"].takes_surplus, gas.wells["well"].quadratic_cost = True, 0.01
    system = gg.System(grid([{"max": 50, "bid": 1}], {1: 10}), gas, 2).add(GasToPower("unit", 1, "b", 0.5))
    result = system.solve(**settings)
    assert result["wells"]["flow"]["well"].tolist() == approx([-80, 70])
    assert result.gas_cost == approx(10 * 70 + 0.01 * 70**2)
    assert result.gas_price["b"].tolist() == approx([0, 10 + 0.02 * 70], abs=1e-3)


def test_a_well_takes_a_surplus_after_an_outage_too():
    gas = one_pipe(load=-100)
    gas.add_well("spare", "b", price=1)
    gas.wells["well"].takes_surplus = True
    assert gg.System(None, gas).add(GasOutages(wells=["spare"])).solve().violations.empty


@pytest.mark.parametrize("one_period", [False, True])
@pytest.mark.parametrize(("unit", "bar"), [("bar", 1), ("Pa", 1e5)])
@pytest.mark.parametrize(
    ("kind", "station", "outlet", "words"),
    [
        ("compressor", {"max_ratio": 1.25}, 60, "compressor k, period 1: pressure ratio 0.25 over its maximum"),
        ("regulator", {"max_ratio": 0.75}, 36, "regulator k, period 1: pressure ratio 0.15 over its maximum"),
        ("compressor", {"min_ratio": 1.6}, 60, "compressor k, period 1: pressure ratio 0.1 under its minimum"),
    ],
)
def test_a_limit_on_a_ratio_is_explained_as_a_ratio(monkeypatch, kind, station, outlet, words, unit, bar, one_period):
    monkeypatch.setattr(explain, "MANY_CURVES", 1 if one_period else 99)
    gas = line(kind, [0 if "max_ratio" in station else 40, 30], ("MW", unit), bar, p_out=outlet * bar, **station)
    gas.wells["well"].min_flow = 0
    with pytest.raises(gg.InfeasibleError, match=words) as caught:
        gg.System(None, gas, 2).solve()
    (row,) = caught.value.explanation.itertuples()
    assert (row.value, row.limit, row.unit) == (approx(outlet / 40), approx(*station.values()), "")


def test_a_ratio_at_its_limit_is_listed_as_a_ratio():
    binding = gg.System(None, line(flow=30, p_out=60, max_ratio=1.5)).solve().binding
    assert binding[["quantity", "value", "limit", "unit"]].values.tolist() == [["pressure ratio", 1.5, 1.5, ""]]


@pytest.mark.parametrize(("given", "meant"), [(("mw", "BAR"), ("MW", "bar")), (("Kg/s", "mpa"), ("kg/s", "MPa"))])
def test_units_in_another_letter_case(given, meant):
    gas = line(unit=given)
    assert (gas.flow_unit, gas.pressure_unit) == meant
    gas.pressure_unit = "BARG"
    assert gas.vacuum == -1.01325
