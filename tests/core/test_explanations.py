"""Each infeasible case is explained by its true cause, with the amount worked by hand."""

import pickle
from dataclasses import dataclass

import pyomo.environ as pyo
import pytest
from pytest import approx
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas.core._answer import elastic as _elastic
from gridgas.core._answer import explain as _explain
from gridgas.plugins import Commitment, GasToPower, Loads, Reserve, Wind


def failure(system, **settings):
    with pytest.raises(gg.InfeasibleError) as caught:
        system.solve(**settings)
    return caught.value


def causes(error):
    return [(row.plugin, row.element, row.period, approx(row.excess)) for row in error.explanation.itertuples()]


@pytest.mark.parametrize("settings", [{}, {"mode": "combined"}, {"method": "kkt"}])
def test_a_load_behind_a_thin_line(settings):
    net = grid([{"bus": 1, "max": 500, "bid": 1}, {"bus": 2, "max": 10, "bid": 1}], {2: 100}, [(1, 2, 0.1, 60)])
    error = failure(gg.System(net, None, 3).add(Loads([0.5, 1, 1]), Reserve(up_mw=5)), **settings)
    assert causes(error) == [("line_limits", 1, 1, 30), ("line_limits", 1, 2, 30)]
    assert "line 1, periods 1-2: flow 30 MW over its maximum" in str(error)
    assert "Or instead:\n  unit 2, periods 1-2: output 30 MW over its maximum" in str(error)
    assert causes(pickle.loads(pickle.dumps(error))) == causes(error)


def test_an_explanation_that_was_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(_elastic, "WORK", 0)
    lines = [(1, 2, 0.1, 60), (2, 3, 0.1, 70)]
    system = gg.System(grid([{"max": 50, "bid": 1}], {3: 100}, lines), None)  # Short of power before any line is seen.
    error = failure(system)
    assert "and perhaps more" in str(error) and causes(error) == [("generators", 1, 0, 50)]


def test_a_ramp_that_cannot_follow():
    system = gg.System(grid([{"max": 500, "bid": 1, "ramp_mw_per_h": 30}], {1: 100}), None, 3).add(Loads([1, 1, 2]))
    assert causes(failure(system)) == [("generators", 1, 2, 70)]
    assert "unit 1, period 2: ramp 70 MW over its maximum" in str(failure(system))
    assert "upward ramp beyond its limit 70 MW" in str(failure(system.add(Commitment())))


def test_too_little_well_capacity():
    system = gg.System(grid([{"max": 99, "bid": 1}] * 2, {1: 50}), one_pipe(load=[100, 250], max_supply=200), 2)
    error = failure(system.add(GasToPower("unit", 1, "b", 0.5), Wind("wind", 1, 10)))
    assert causes(error) == [("wells", "well", 1, 50)]
    assert "well well, period 1: supply 50 MW over its maximum" in str(error)


@pytest.mark.parametrize("fixed", [True, False])
def test_a_pressure_floor(fixed):
    gas = one_pipe(load=[400, 100, 400, 400])
    gas.nodes["a"].p_max, gas.nodes["a"].p_fixed = 50, 50 if fixed else None
    error = failure(gg.System(None, gas, 4))
    assert causes(error) == [("pressure_limits", "b", t, 10) for t in (0, 2, 3)]
    assert "gas node b, periods 0, 2-3: pressure 10 bar under its minimum" in str(error)


def test_a_large_network_is_explained_by_one_period(monkeypatch):
    monkeypatch.setattr(_explain, "MANY_CURVES", 1)
    error = failure(gg.System(None, one_pipe(load=[100, 400, 400]), 3))
    assert causes(error) == [("pressure_limits", "b", 1, 10)] and "period 1 alone" in str(error)


def test_an_unreachable_reserve():
    error = failure(gg.System(grid([{"max": 100, "bid": 1}], {1: 80}), None, 2).add(Reserve(up_mw=[10, 45])))
    assert causes(error) == [("reserve", None, 1, 25)]
    assert "reserve, period 1: upward reserve 25 MW under its minimum" in str(error)


def test_an_island_with_no_generator():
    net = grid([{"max": 100, "bid": 1}], {1: 10, 8: 25, 9: 5}, [(8, 9, 0.1, None)])
    error = failure(gg.System(net, None))
    assert causes(error) == [("power balance", 8, 0, 30)]
    assert "the island of bus 8, period 0: supply 30 MW under" in str(error)


def test_two_separate_causes_are_both_listed():
    system = gg.System(grid([{"max": 100, "bid": 1}], {1: 80}), one_node((30, 1), load=50)).add(Reserve(up_mw=45))
    assert sorted(causes(failure(system)), key=str) == [("reserve", None, 0, 25), ("wells", "w1", 0, 20)]


def test_an_outside_constraint_is_named():
    @dataclass
    class Curfew(gg.Plugin):
        def build(self, block, model):
            block.quiet = pyo.Constraint(model.periods, rule=lambda _, t: model.block("generators").p_mw[1, t] <= 60)

    error = failure(gg.System(grid([{"max": 100, "bid": 1}], {1: 80}), None).add(Curfew()))
    assert error.explanation[["plugin", "constraint", "excess"]].values.tolist() == [["curfew", "quiet", approx(20)]]
    assert "curfew, period 0: quiet 20 over its maximum" in str(error)


def test_the_bundled_case_names_the_pressure_that_was_raised():
    system = gg.load_case("pjm5-gas7")
    system.gas.nodes["1"].p_min = 135
    error = failure(system)
    assert set(zip(error.explanation["element"], error.explanation["unit"], strict=True)) == {("1", "psia")}
    # With unit 1 off, node 2's 155 psia reaches node 1 as sqrt(155^2 - (4189 / 50.6)^2) at the evening peak.
    assert error.explanation["value"].min() == approx((155**2 - (4189 / 50.6) ** 2) ** 0.5)


def test_a_committed_unit_whose_minimum_is_too_high():
    error = failure(gg.System(grid([{"min": 60, "max": 100, "bid": 1}], {1: 30}), None).add(Commitment()))
    assert "gave way:\n  unit 1, period 0: output 30 MW under its minimum" in str(error)
