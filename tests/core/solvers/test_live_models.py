"""Each solver keeps the promises of the live model, on programs that can be worked by hand."""

import os
import re
import signal
import threading
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from scipy.optimize import linprog

from gridgas.core._solver import log
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.program import Infeasible, Program, Rows, Stalled, Unbounded
from gridgas.core._solver.simplex.solvers import SOLVERS

INF = np.inf


@pytest.fixture
def make(solver):
    def make(cost, bounds, matrix=(), sides=(), integer=False):
        lower, upper = np.array(bounds, float).T
        rows = Rows(sp.csr_array(np.reshape(matrix, (-1, len(cost))).astype(float)), *np.reshape(sides, (-1, 2)).T)
        model = SOLVERS[solver](Program(lower, upper, rows, np.broadcast_to(integer, len(cost)).copy()))
        model.set_costs(np.arange(len(cost)), np.array(cost, float))
        return model

    with SOLVERS[solver].in_use(None):
        yield make


def test_a_dual_is_the_rise_in_cost_for_a_rise_in_the_bound(make):
    # Units at 10, 30 and 50 meet a load of 100. The first is held to 60 by a row with two sides, in other units.
    model = make([10, 30, 50], [(0, INF), (0, 90), (5, 90)], [[1, 1, 1], [1e4, 0, 0]], [(100, 100), (1e4, 6e5)])
    x, row_dual, column_dual = model.solve(Effort())
    assert (x, row_dual, column_dual) == (approx([60, 35, 5]), approx([30, -20e-4]), approx([0, 0, 20]))


def test_seeded_edits_give_what_a_fresh_solve_gives(make):
    """Rows change between one side, two, none and an equation, as they do in the refine loop."""
    rng = np.random.default_rng(0)
    matrix, cost, inside = rng.normal(size=(5, 6)), rng.normal(size=6), rng.uniform(-1, 1, 6)
    model, sides = make(cost, [(-2, 2)] * 6, matrix, [(-INF, INF)] * 5), np.tile([-INF, INF], (5, 1))
    for step in range(60):
        if step % 20 == 19:
            matrix, sides = np.r_[matrix, rng.normal(size=(1, 6))], np.r_[sides, [[-INF, INF]]]
            model.add_rows(matrix[-1:], *sides[-1:].T)
        row, column = rng.integers(len(matrix), size=1), rng.integers(6, size=1)
        matrix[row, column], cost[column] = rng.normal(size=2)
        sides[row] = matrix[row] @ inside + [(0, 0), (-1, 1), (-INF, 1), (-1, INF), (-INF, INF)][rng.integers(5)]
        model.set_entries(row, column, matrix[row, column])
        model.set_row_bounds(row, *sides[row].T)
        model.set_costs(column, cost[column])
        x, row_dual, column_dual = model.solve(Effort())
        limits = np.r_[sides[:, 1], -sides[:, 0]].clip(max=1e3)
        assert cost @ x == approx(linprog(cost, np.r_[matrix, -matrix], limits, bounds=(-2, 2)).fun)
        assert row_dual @ matrix + column_dual == approx(cost, abs=1e-7)
        priced = np.abs(row_dual) > 1e-7
        assert (matrix @ x)[priced] == approx(np.where(row_dual > 0, *sides.T)[priced])


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(("most", "error"), [(1, Infeasible), (3, Unbounded)])
def test_a_ray_is_unbounded_only_if_there_is_a_point(make, integer, most, error):
    model = make([-1, 0, 0], [(0, INF)] * 3, [[0, 1, 1], [0, 1, 2]], [(2, INF), (-INF, most)], integer)
    with pytest.raises(error):
        model.branch(Effort(), 0, None, -INF) if integer else model.solve(Effort())


def test_sides_that_cross_are_infeasible_and_a_huge_entry_is_refused(make):
    with pytest.raises(Infeasible):
        make([1], [(0, 5)], [[1]], [(3, 2)]).solve(Effort())
    with pytest.raises(Stalled, match="above 1e15"):
        make([1, 1], [(0, 5)] * 2).add_rows(np.array([[1e16, 1]]), np.zeros(1), np.ones(1))


def test_a_dive_resolves_under_a_cutoff_and_goes_back(make):
    model = make([1, 3], [(0, 10), (0, 10)], [[1, 1]], [(8, INF)])
    assert model.solve(Effort())[0] == approx([8, 0])
    basis = model.basis()
    model.set_bounds(np.array([0]), 0, 2)
    assert model.resolve(Effort(), 21) == approx([2, 6])
    model.add_rows(np.array([[1.0, -1]]), np.array([-9.0]), np.array([7.0]))
    model.set_bounds(np.array([1]), 0, 5)
    assert model.resolve(Effort(), INF) is None
    model.restart(basis)
    model.set_bounds(np.arange(2), 0, 10)
    assert model.resolve(Effort(), INF) == approx([7.5, 0.5])
    assert model.solve(Effort(), interior=True)[0] == approx([7.5, 0.5], abs=1e-5)


def test_the_least_of_a_column(make):
    model = make([0, 0], [(0, INF), (0, 3)], [[1, 1]], [(8, INF)])
    assert [model.least(Effort(), *asked) for asked in [(0, 2), (0, -1), (1, -1)]] == [10, -INF, -3]


def test_a_search_counts_the_offset(make):
    model = make([-5, -4], [(0, 9)] * 2, [[6, 4], [1, 2]], [(-INF, 24), (-INF, 6)], True)
    assert model.branch(Effort(), 100, np.zeros(2), -INF) == (approx([4, 0]), approx(80))


@pytest.fixture
def endless(make):
    """A market split problem with slacks. Points are easy, and no solver proves the best in hours."""
    shares = np.random.default_rng(0).integers(0, 100, (6, 50))
    half = shares.sum(axis=1) // 2
    matrix, bounds = np.c_[shares, np.eye(6), -np.eye(6)], [(0, 1)] * 50 + [(0, INF)] * 12
    return make([0] * 50 + [1] * 12, bounds, matrix, np.c_[half, half], np.arange(62) < 50)


@pytest.mark.parametrize("limit", [{"node_limit": 2}, {"time_limit": 0.3}])
def test_a_limit_leaves_the_best_point_and_a_true_bound(endless, limit):
    x, bound = endless.branch(effort := Effort(**limit), 7, np.zeros(62), -INF)
    assert x[50:].sum() > 0.5 and bound <= 7 + 1e-6
    assert (effort.remaining <= 0) == ("time_limit" in limit)


def test_with_no_time_there_is_no_point_and_no_bound(endless):
    assert endless.branch(Effort(time_limit=0), 7, None, -INF) == (None, -INF)
    with pytest.raises(OutOfTime):
        endless.solve(Effort(time_limit=0))


def test_a_stop_at_the_end_of_one_run_does_not_stop_the_next(make):
    class Spent(Effort):
        remaining = property(lambda _: next(answers, 0.0))

    for calls in range(2, 40, 3):
        answers, model = iter([INF] * calls), make([1, 3], [(0, 10), (0, 10)], [[1, 1]], [(8, INF)])
        with suppress(OutOfTime):
            model.solve(Spent())
        model.set_bounds(np.array([0]), 0, 2)
        assert model.solve(Effort())[0] == approx([2, 6])


@pytest.mark.skipif(os.name == "nt", reason="sends a signal to itself")
@pytest.mark.parametrize("ignored", [False, True])
def test_ctrl_c_during_a_run_is_ours_to_handle(endless, ignored, capfd):
    """A sweep's workers ignore it."""
    effort = Effort(time_limit=0.6 if ignored else 60)
    before = signal.signal(signal.SIGINT, signal.SIG_IGN if ignored else signal.default_int_handler)
    try:
        with effort.catching_interrupt():
            threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
            endless.branch(effort, 0, None, -INF)
    finally:
        signal.signal(signal.SIGINT, before)
    assert (effort.run.interrupted, effort.remaining, effort.run.timed_out) == (not ignored, 0, ignored)
    assert capfd.readouterr() == ("", "")


def test_a_run_is_logged_if_it_is_the_first_of_its_kind_or_long(make, endless, monkeypatch, capfd):
    effort, model = Effort(log=log.Log()), make([1], [(0, 1)])
    model.solve(effort)
    make([1], [(0, 1)], integer=True).branch(effort, 0, None, -INF)
    assert re.findall(r"--- \w+, (\S+)", capfd.readouterr().err) == ["linear", "mixed-integer"]
    monkeypatch.setattr(log, "LONG_SECONDS", 1e6)
    model.solve(effort)
    assert capfd.readouterr() == ("", "")
    monkeypatch.setattr(log, "LONG_SECONDS", 0.05)
    endless.branch(replace(effort, time_limit=effort.elapsed + 0.4), 0, None, -INF)
    assert "6 rows" in capfd.readouterr().err  # From its first lines, which were held back.
