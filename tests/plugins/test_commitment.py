"""Must-run units, start-up steps, and the tight rows against a plain model."""

import math

import pandapower as pp
import pyomo.environ as pyo
import pytest
from pytest import approx
from support import schedules
from support.samples import sample, seeds
from support.systems import grid

import gridgas as gg
from gridgas.plugins import Commitment, Generators, Loads, Maintenance

ROLLING = [{}, {"window": 2, "look_ahead": 1}]


def two_units(load, step_h=1.0, **first):
    """Unit 1 gives 40 to 100 MW at 10, and unit 2 anything at 50."""
    net = grid([{"min": 40, "max": 100, "bid": 10, **first}, {"max": 200, "bid": 50}], {1: 1})
    return gg.System(net, None, len(load), step_h).add(Loads(load))


@pytest.mark.parametrize("seed", seeds(4, 8))
def test_the_tight_rows_allow_just_what_the_plain_rules_do(seed):
    case = schedules.draw(seed)
    if (expected := schedules.least_cost(case)) is None:
        with pytest.raises(gg.InfeasibleError):
            schedules.system(case).solve()
    else:
        result = schedules.system(case).solve()
        assert result.electricity_cost == approx(expected, rel=1e-6, abs=1e-3) and result.violations.empty


@pytest.mark.parametrize("seed", sample(1, range(20, 23)))
def test_short_windows_keep_every_rule_across_their_seams(seed):
    case = schedules.draw(seed)
    result = schedules.system(case).solve(window=2, look_ahead=seed % 2)
    assert result.electricity_cost == approx(schedules.least_cost(case, result), abs=0.01) and result.violations.empty


@pytest.mark.parametrize("rolling", ROLLING)
@pytest.mark.parametrize(("step_h", "starts"), [(1, 100 + 300), (0.5, 20 + 100)])
def test_a_start_costs_more_the_longer_the_unit_was_off(step_h, starts, rolling):
    system = two_units([80, 0, 80, 0, 0, 0, 80], step_h)  # Off for one period, and then for three.
    system.add(Commitment([1], startup_cost=20, startup_steps={1: [(1.0, 100), (3, 300)]}))
    if step_h == 1:
        system = system.replace("commitment", startup_cost=None)
    assert system.solve(**rolling).electricity_cost == approx(step_h * 240 * 10 + starts)


def test_the_hours_off_before_the_study_count_towards_the_first_start():
    system = two_units([0, 80]).add(Commitment([1], initial_on=False, startup_steps={1: [(1, 100), (3, 300)]}))
    costs = [system.replace("commitment", initial_h=hours).solve().electricity_cost for hours in (1, 2, None)]
    assert costs == approx([900, 1100, 1100])


def test_a_first_start_may_come_sooner_than_one_period_after_the_stop():
    commitment = Commitment([1], startup_cost=20, initial_on=False, initial_h=0.5, startup_steps={1: [(1, 100)]})
    assert two_units([80]).add(commitment).solve().electricity_cost == approx(800 + 20)


@pytest.mark.parametrize("rolling", ROLLING)
def test_a_must_run_unit_is_on_whenever_it_is_in_service(rolling):
    system = two_units([60] * 4, fixed=5000).add(
        Commitment([1], min_down_h=3, startup_cost=7, must_run=[1], startup_steps={1: [(3, 90)]}), Maintenance({1: [1]})
    )
    result = system.solve(**rolling)
    assert result["commitment"]["on"][1].tolist() == [1, 0, 1, 1]
    assert result.electricity_cost == approx(3 * 5600 + 3000 + 7)


@pytest.mark.parametrize("rolling", ROLLING)
def test_an_outage_overrides_the_ramp_down_and_the_minimum_up_time_and_ends_in_a_start(rolling):
    system = two_units([100] * 5, ramp_mw_per_h=20).add(
        Generators({1: 100}), Commitment([1], min_up_h=9, startup_cost=30, initial_h=1), Maintenance({1: [2]})
    )
    result = system.solve(**rolling)
    assert result["generators"]["p_mw"][1].tolist() == approx([100, 100, 0, 40, 60])
    assert result.electricity_cost == approx(300 * 10 + 200 * 50 + 30)


def test_a_committed_unit_is_off_while_its_maximum_is_under_its_minimum():
    result = two_units([60] * 3).add(Generators(max_mw={1: [100, 30, 50]}), Commitment([1])).solve()
    assert result["generators"]["p_mw"][1].tolist() == approx([60, 0, 50])


@pytest.mark.parametrize("piecewise", [False, True])
def test_a_must_run_unit_above_the_load_is_named(piecewise):
    system = two_units([60, 25]).add(Commitment(must_run=[1]))
    if piecewise:
        system.grid.poly_cost = system.grid.poly_cost[1:]
        pp.create_pwl_cost(system.grid, 1, "gen", [[0, 70, 10], [70, 100, 20]])
    with pytest.raises(gg.InfeasibleError, match="must-run unit 1, period 1: output 15 MW under its minimum"):
        system.solve()


def test_units_given_as_a_generator_are_kept_for_every_window():
    system = two_units([60, 0, 60, 0]).add(Commitment(iter([1]), startup_cost=5))
    assert system.solve(window=2).electricity_cost == approx(1205)


class Lifting(gg.Plugin):
    """Removes some of Commitment's rows, as a fault in them would. A unit that is off still gives nothing."""

    def __init__(self, *names):
        self.names = names

    def build(self, block, model):
        for name in self.names:
            model.block("commitment").component(name).deactivate()
        on, p_mw = model.block("commitment").on, model.block("generators").p_mw
        block.off = pyo.Constraint([1, 2], model.periods, rule=lambda _, unit, t: p_mw[unit, t] <= 100 * on[unit, t])


@pytest.mark.parametrize(
    ("rows", "fields", "quantity"),
    [
        (["floor"], {"must_run": [2], "startup_cost": 1e4}, "output"),
        (["ceiling", "near_switch", "ramp_up"], {"startup_mw": 50}, "output after a start"),
        (["ceiling", "near_switch", "ramp_down"], {"shutdown_mw": 50}, "output before a stop"),
        (["min_down"], {"min_down_h": {1: 3}}, "hours off"),
        (["matching"], {"startup_steps": {1: [(1, 0), (3, 100)]}, "initial_on": False}, "cost of a start"),
    ],
)
def test_the_audit_checks_the_rules_without_the_rows(rows, fields, quantity):
    system = two_units([0, 80, 0, 80, 10]).add(Commitment(**fields))
    assert quantity in set(system.add(Lifting(*rows)).solve().violations["quantity"])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"must_run": [7]}, "must_run names 7"),
        ({"must_run": 1}, r"must_run is 1. Give a list"),
        ({"must_run": {1: True, 2: False}}, "must_run is a mapping with False"),
        ({"startup_steps": {7: [(1, 5)]}}, "startup_steps names 7"),
        *(
            ({"startup_steps": {1: steps}}, "startup_steps of unit 1 is")
            for steps in ([], [1, 5], [(1, math.nan)], [(2, 5), (1, 6)], [(1, 6), (2, 5)], [(-1, 5)], "hot")
        ),
        ({"startup_steps": {1: [(4, 5)]}, "startup_cost": 9}, "startup_cost of 9, above its first step"),
    ],
)
def test_bad_input_names_its_field(fields, message):
    with pytest.raises(gg.InputError, match=message):
        SMALL.copy().add(Commitment(**fields)).check()


SMALL = two_units([60, 60])
