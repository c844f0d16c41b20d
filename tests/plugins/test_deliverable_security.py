"""Reserve and gas outages count only what has fuel, can ramp and can reach the load."""

from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pytest
from pytest import approx
from scipy.optimize import linprog
from support.systems import grid, one_node

import gridgas as gg
from gridgas.plugins import Commitment, GasOutages, GasToPower, Loads, LoadShedding, Reserve

STANDBY = [{"max": 100, "bid": 50}, {"max": 100, "bid": 10}]


def fuelled(periods=1, step_h=1, load=100, **limits):
    system = gg.System(grid(STANDBY, {1: load}), one_node((999, 1)), periods, step_h)
    return system.add(GasToPower("unit", 1, "n", 0.5, **limits))


@pytest.mark.parametrize(
    ("limits", "reserve_mw"),
    [
        ({"max_flow": 60}, 30),
        ({"max_flow": 60, "no_load_flow": 10}, 25),
        ({"max_per_day": 80}, 40),
        ({"max_per_day": 80, "step_h": 4}, 10),
        ({"max_per_day": 80, "no_load_flow": 10}, 35),
        ({"max_per_day": 80, "max_flow": 50}, 25),
        ({"max_per_day": 9000, "max_flow": 900}, 100),
    ],
)
def test_reserve_needs_fuel(limits, reserve_mw):
    result = fuelled(**limits).add(Reserve(up_mw=5, cost=2)).solve()
    assert result.totals["reserve_up_mw"][0] == approx(reserve_mw)
    assert result.costs["reserve"][0] == approx(2 * 100 * result.step_h)
    with pytest.raises(gg.InfeasibleError, match="upward reserve 1 MW under"):
        fuelled(**limits).add(Reserve(up_mw=reserve_mw + 1)).solve()


@pytest.mark.parametrize("settings", [{}, {"window": 1}])
def test_gas_burnt_earlier_in_the_day_is_no_reserve(settings):
    result = fuelled(3, load=110, max_per_day=100).solve(**settings)
    assert result.totals["reserve_up_mw"].tolist() == approx([40, 30, 20])


def test_a_daily_limit_is_still_named_as_the_cause():
    with pytest.raises(gg.InfeasibleError, match="unit, day 0: gas burnt 380 MWh over"):
        fuelled(4, load=150, max_per_day=20).solve()


def test_a_unit_that_is_off_takes_nothing_from_the_reserve():
    system = fuelled(load=60, max_flow=5, no_load_flow=10).add(Commitment(), Reserve(up_mw=40))
    assert system.solve().totals["reserve_up_mw"][0] == approx(40)


@pytest.mark.parametrize(("min_mw", "step_h"), [(40, 1), (0, 0.5)])
def test_a_unit_that_trips_as_it_starts_needs_no_start_up_fuel(min_mw, step_h):
    """The only well may be lost. Unit 2 can cover the trip, so unit 1 starts and serves the load."""
    net = grid([{"min": min_mw, "max": 100, "bid": 10}, {"max": 200, "bid": 50}], {1: 80})
    system = gg.System(net, one_node((500, 1)), 2, step_h).add(
        GasToPower("unit", 1, "n", 0.5, startup_fuel=30), Commitment([1], initial_on=False), GasOutages(wells=["w1"])
    )
    result = system.solve()
    assert (result.electricity_cost, result.gas_cost) == approx((step_h * 1600, step_h * 320 + 30))
    assert result.violations.empty


def two_islands(loads):
    return grid([{"bus": 1, "max": 100, "bid": 10}, {"bus": 2, "max": 300, "bid": 20}], loads)


def test_reserve_stays_on_its_island():
    def shed_mw(loads, **fields):
        system = gg.System(two_islands(loads), None).add(Reserve(up_mw=40, **fields), LoadShedding(900))
        return system.solve().totals["load_shed_mw"][0]

    assert shed_mw({1: 100}) == approx(40)
    assert shed_mw({1: 100, 2: 100}) == approx(20)
    assert shed_mw({1: 100, 2: 100}, islands="each") == approx(40)
    assert shed_mw({1: 100, 2: 100}, islands="pooled") == approx(0)
    with pytest.raises(gg.InputError, match="islands is 'all'"):
        shed_mw({1: 100}, islands="all")


def test_downward_reserve_stays_on_its_island():
    net = two_islands({1: 100, 2: 100})
    net.gen.loc[1, "min_p_mw"] = 90
    with pytest.raises(gg.InfeasibleError, match="the island of bus 1, period 0: downward reserve 10 MW under"):
        gg.System(net, None).add(Reserve(down_mw=40)).solve()


def test_a_dc_line_carries_reserve_as_far_as_it_has_room():
    net = two_islands({1: 100})
    pp.create_dcline(net, 2, 1, 0, 10, 0, 1, 1, max_p_mw=30)
    assert gg.System(net, None).add(Reserve(up_mw=27)).solve().electricity_cost == approx(1000)
    with pytest.raises(gg.InfeasibleError):
        gg.System(net, None).add(Reserve(up_mw=28)).solve()


@dataclass(frozen=True)
class Interruptible(gg.Plugin):
    bus: int | None
    mw: float

    def build(self, block, model):
        for t in model.periods:
            model.contribute("reserve_up_mw", t, self.mw)


@pytest.mark.parametrize(("bus", "shed_mw"), [(1, 10), (2, 40), (None, 10)])
def test_an_outside_plugin_gives_its_reserve_at_its_bus(bus, shed_mw):
    system = gg.System(two_islands({1: 100}), None).add(Reserve(up_mw=40), Interruptible(bus, 30), LoadShedding(900))
    assert system.solve().totals["load_shed_mw"][0] == approx(shed_mw)


def exposed(backup, lines=(), left=0, fired=None, step_h=1, **fuel):
    """Unit 1 burns gas beside 100 MW of load, and has `left` of it without w1. Shedding shows what is not secure."""
    units = [{"max": 100, "bid": 10, **(fired or {})}, {"max": 200, "bid": 2000, **backup}]
    system = gg.System(grid(units, {1: 100}, lines), one_node((500, 5), (left, 9)), 1, step_h)
    return system.add(GasToPower("unit", 1, "n", 0.5, **fuel), GasOutages(wells=["w1"]), LoadShedding(900))


def secure_mw(system, mode="bilevel"):
    result = system.solve(mode)
    assert result.violations.empty
    return result["generators"]["p_mw"][1][0]


@pytest.mark.parametrize("mode", ["bilevel", "combined", "nodal_pricing"])
def test_the_redispatch_respects_lines_islands_and_ramps(mode):
    assert secure_mw(exposed({"bus": 2}, [(1, 2, 0.1, 30)], left=20), mode) == approx(40)
    assert secure_mw(exposed({"bus": 2}, left=20), mode) == approx(10)
    assert secure_mw(exposed({"ramp_mw_per_h": 50}, step_h=0.5), mode) == approx(25)


def test_the_redispatch_needs_fuel():
    system = exposed({})
    system.gas.add_node("far", p_fixed=50)
    system.gas.add_well("far", "far", price=1)
    assert secure_mw(system.copy().add(GasToPower("backup", 2, "far", 0.5, max_flow=70))) == approx(35)
    assert secure_mw(system.add(GasToPower("backup", 2, "far", 0.5, max_per_day=90))) == approx(45)


@pytest.mark.parametrize("mode", ["bilevel", "combined", "nodal_pricing"])
def test_a_unit_with_too_little_gas_for_its_minimum_trips(mode):
    assert secure_mw(exposed({"max": 60}, left=100, fired={"min": 50}), mode) == approx(100)
    assert secure_mw(exposed({"max": 60}, left=98, fired={"min": 50}), mode) == approx(60)
    assert secure_mw(exposed({"max": 60}, no_load_flow=10), mode) == approx(60)


def test_dc_lines_and_outside_reserve_join_the_redispatch():
    system = exposed({"bus": 2})
    pp.create_dcline(system.grid, 2, 1, 0, 10, 0, 1, 1, max_p_mw=30)
    assert secure_mw(system) == approx(27)
    assert secure_mw(system.copy().add(Interruptible(1, 8))) == approx(35)
    assert secure_mw(system.add(Interruptible(1, -8))) == approx(27)


def test_the_audit_lists_an_overload_after_the_redispatch():
    row = exposed({"bus": 2}, [(1, 2, 0.1, 30)]).without("line_limits").solve().violations.iloc[0]
    assert (row["element"], row["excess"]) == ("1 after losing well w1", approx(70))


@pytest.mark.parametrize("seed", range(3))
def test_costs_equal_the_full_formulation_and_prices_its_differences(seed):
    rng, buses = np.random.default_rng(seed), 4
    lines = [(a, b, rng.uniform(0.05, 0.3), rng.uniform(18, 30)) for a, b in ((1, 2), (2, 3), (3, 4), (4, 1), (1, 3))]
    bids, ramps, load = (
        [5, *rng.uniform(20, 60, 3)],
        rng.uniform(30, 80, 4),
        rng.uniform([70, 30, 30, 30], [90, 50, 50, 50]),
    )
    units = [{"bus": at + 1, "max": 200, "bid": bids[at], "ramp_mw_per_h": ramps[at]} for at in range(buses)]
    system = gg.System(grid(units, dict(enumerate(load, 1)), lines), one_node((900, 1), (60, 2), load=20))
    system.add(GasToPower("unit", 1, "n", 0.5), GasOutages(wells=["w1"]))

    incidence = np.array([np.eye(buses)[a - 1] - np.eye(buses)[b - 1] for a, b, *_ in lines])
    weighted = incidence / np.array([[x] for *_, x, _ in lines])
    ptdf, limits = weighted @ np.linalg.pinv(incidence.T @ weighted), np.tile([line[3] for line in lines], 2)

    def least(load, gas_price, gas_load=20):
        """Outputs before and after the outage."""
        flows, moves, base = np.kron(np.eye(2), ptdf), np.kron([-1, 1], np.eye(buses)), np.tile(ptdf @ load, 2)
        rows, sides = [flows, -flows, moves, -moves[1:]], [limits + base, limits - base, ramps, ramps[1:]]
        costs = np.r_[bids, np.zeros(buses)] + 2 * gas_price * np.eye(2 * buses)[0]
        bounds = [(0, 200)] * buses + [(0, (60 - gas_load) / 2)] + [(0, 200)] * 3
        balance = np.kron(np.eye(2), np.ones(buses))
        fit = linprog(costs, np.vstack(rows), np.concatenate(sides), balance, [load.sum()] * 2, bounds)
        return fit.fun + gas_price * gas_load

    for settings, gas_price in (({}, 0), ({"method": "kkt"}, 0), ({"mode": "combined"}, 1)):
        result, best = system.solve(**settings), least(load, gas_price)
        assert result.electricity_cost + gas_price * result.gas_cost == approx(best) and result.violations.empty
        differences = [(least(load + 1e-3 * np.eye(buses)[at], gas_price) - best) / 1e-3 for at in range(buses)]
        assert result.power_price.iloc[0].tolist() == approx(differences, rel=1e-5)
    assert result.gas_price["n"][0] == approx((least(load, 1, 20.001) - best) / 1e-3, rel=1e-5)
    assert "flow_after_outage" in set(result.binding["constraint"])


def test_a_gas_outage_holds_in_every_window():
    system = gg.System(exposed({"bus": 2}, [(1, 2, 0.1, 30)]).grid, one_node((500, 5), (0, 9)), 3)
    system.add(Loads([1, 0.2, 1]), GasToPower("unit", 1, "n", 0.5), GasOutages(wells=["w1"]), LoadShedding(900))
    assert system.solve(window=2)["gas_outages"]["lost_mw"]["well w1"].tolist() == approx([30, 20, 30])
