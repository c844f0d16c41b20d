"""Minimise one objective, then a second among the first one's optima."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.effort import Effort, OutOfTime, relative_gap
from gridgas.core._solver.loop import Loop
from gridgas.core._solver.minimise import minimise
from gridgas.core._solver.program import Infeasible, Objective, Point, Program, Stalled
from gridgas.core._solver.search import Found


@dataclass(frozen=True)
class Ranked:
    """`first` carries the first objective's duals and bound. `second` is None if that stage did not finish."""

    first: Found
    second: Found | None

    @property
    def x(self) -> Vector:
        return (self.second or self.first).point.x

    @property
    def gap(self) -> float:
        """The first objective's gap or, once that is closed, the larger of the two."""
        gap = relative_gap(self.first.point.value, self.first.bound)
        if gap > limits.PROVEN:
            return gap
        return max(gap, relative_gap(self.second.point.value, self.second.bound) if self.second else math.inf)


def lexicographic(
    program: Program, first: Objective, second: Objective, effort: Effort, start: Vector | None = None
) -> Ranked:
    """A weighted sum would not do: no weight is small enough for every case."""
    if not first.columns.any() or not second.columns.any():
        only = minimise(program, first if first.columns.any() else second, effort, start)
        point = only.point
        level = first.constant if second.columns.any() else second.constant
        flat = Found(Point(point.x, level, np.zeros_like(point.row_dual), np.zeros_like(point.column_dual)), level)
        return Ranked(flat, only) if second.columns.any() else Ranked(only, flat)

    if not program.discrete and not len(program.curves):
        loop = Loop(program)
        point = loop.minimise(first, effort.limited("electricity"))
        loop.hold(first, point)
        with suppress(Infeasible, Stalled, OutOfTime):
            tie = loop.minimise(second, effort.limited("gas"))
            if first(tie.x) <= point.value + 1e-8 * first.size(point.x) + 1e-12:
                return Ranked(Found(point, point.value), Found(tie, tie.value))
        return Ranked(Found(point, point.value), None)

    best = minimise(program, first, effort.limited("electricity"), start)
    x, scale = best.point.x, float(np.abs(first.linear).max()) or 1.0
    # The first optimum is a little off its curves, so the second stage is allowed what that may have saved.
    duals, curves = best.point.row_dual, program.curves
    multipliers = (first.linear - duals @ program.rows.matrix[: len(duals)])[curves.square]
    allowance = 2 * float(np.abs(multipliers) @ curves.error(x))
    columns, squared = np.flatnonzero(first.linear), first.quadratic > 0
    limit = float(first.linear @ x) + allowance + (1e-12 if len(curves) else 1e-15) * first.size(x)
    cap = program.rows.add(columns, first.linear[columns] / scale, -math.inf, limit / scale)
    seconds = max(limits.TIE_BREAK_SECONDS, effort.elapsed) if program.integer.any() else math.inf
    try:
        held = program.fixing(squared, x[squared])  # A strictly convex cost leaves its variables no ties.
        return Ranked(
            best,
            minimise(
                held,
                second,
                effort.limited("gas", node_limit=limits.TIE_BREAK_NODES, seconds=seconds),
                x,
                restart=False,
            ),
        )
    except (Infeasible, Stalled, OutOfTime):
        return Ranked(best, None)
    finally:
        program.rows.retire(cap)
