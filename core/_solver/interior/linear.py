"""A mixed-integer program with no curves that is too large for the simplex method to relax.

The barrier gives the bound, and leaves few integers fractional. With the others held, the simplex search is small.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.incumbent import Best, Found
from gridgas.core._solver.interior.descent import Interior
from gridgas.core._solver.interior.lagrangian import dual_bound
from gridgas.core._solver.program import Infeasible, Objective, Point, Program, Stalled, Unbounded
from gridgas.core._solver.propagation import tightened
from gridgas.core._solver.simplex.search import search


def is_huge(program: Program) -> bool:
    many = program.integer.sum() >= limits.MANY_INTEGERS
    return bool(
        many and program.rows.matrix.nnz >= limits.HUGE_ENTRIES and not (program.needs_vertex or program.stacked)
    )


def search_huge(program: Program, objective: Objective, effort: Effort, start: Vector | None) -> Found:
    best = Best(objective, effort)
    try:
        with suppress(Infeasible, Stalled, Unbounded):  # The search of all the integers has the last word.
            for _ in range(limits.MAX_LINEARISED_MASTERS):
                rows = len(program.rows)
                _round_relaxation(program, objective, effort, best)
                if best.closed or len(program.rows) == rows:
                    break
        if not best.closed:
            found = search(program, objective, effort, best.point.x if best.point else start)
            best.offer(found.point)
            best.prove(found.bound)
    except OutOfTime:
        if best.point is None:
            raise
    return best.found()


def _round_relaxation(program: Program, objective: Objective, effort: Effort, best: Best) -> None:
    """The barrier sees only the rows that are known so far, since it would have to start again for any others."""
    known = program.consistent().snapshot()
    tight = tightened(known)
    bounded = np.isfinite(tight.lower) & np.isfinite(tight.upper)
    middle = np.clip(0.0, tight.lower, tight.upper)
    middle[bounded] = (tight.lower[bounded] + tight.upper[bounded]) / 2
    start = Point(middle, objective(middle), np.zeros(0), np.zeros(len(middle)))
    relaxed = Interior(known, tight, objective, middle).relax(tight, start, effort.limited("bound"))
    best.prove(dual_bound(tight, objective, relaxed))
    x = relaxed.x
    whole = np.flatnonzero(program.integer & (np.abs(x - np.round(x)) <= limits.NEARLY_WHOLE))
    near = replace(effort, gap=max(limits.MASTER_GAP * effort.gap, limits.LARGE_GAP))
    best.offer(search(program.fixing(whole, np.round(x[whole])), objective, near).point)
