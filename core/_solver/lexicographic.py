"""Minimise one objective, then a second among the first one's optima."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.effort import Effort, OutOfTime, relative_gap
from gridgas.core._solver.incumbent import Found
from gridgas.core._solver.minimise import is_large, minimise
from gridgas.core._solver.program import Infeasible, Objective, Point, Program, Stalled
from gridgas.core._solver.scaling import in_units
from gridgas.core._solver.simplex.loop import Loop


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

    program, unit = in_units(program.consistent())
    first, second, start = first.in_units(unit), second.in_units(unit), None if start is None else start / unit
    if program.discrete or len(program.curves):
        best = _first_stage(program, first, effort.limited("electricity"), start)
        tie = _under_cap(program, first, second, effort, best)
    else:
        best, tie = _on_optimal_face(program, first, second, effort)
    return Ranked(best.from_units(unit), tie and tie.from_units(unit))


def add_cap(program: Program, cost: Vector, limit: float) -> int:
    """Add the row cost @ x <= limit, scaled so that its largest entry is one, and return its position."""
    columns, scale = np.flatnonzero(cost), float(np.abs(cost).max()) or 1.0
    return program.rows.add(columns, cost[columns] / scale, -math.inf, limit / scale)


def _first_stage(program: Program, first: Objective, effort: Effort, start: Vector | None) -> Found:
    """With curves, a proof can take any time that it is given, so some is kept for the second stage."""
    if len(program.curves):
        with suppress(OutOfTime):
            return minimise(program, first, effort.limited(share_of_time=limits.FIRST_STAGE_SHARE), start)
    return minimise(program, first, effort, start)


def _on_optimal_face(
    program: Program, first: Objective, second: Objective, effort: Effort
) -> tuple[Found, Found | None]:
    """A convex program's optima are known exactly, from the duals of any one."""
    loop = Loop(program, effort)
    point = loop.minimise(first, effort.limited("electricity"))
    loop.hold(first, point)
    with suppress(Infeasible, Stalled, OutOfTime):
        tie = loop.minimise(second, effort.limited("gas"))
        if first(tie.x) <= point.value + 1e-8 * first.size(point.x) + 1e-12:
            return Found(point, point.value), Found(tie, tie.value)
    return Found(point, point.value), None


def _under_cap(program: Program, first: Objective, second: Objective, effort: Effort, best: Found) -> Found | None:
    """Minimise the second objective, with a row that holds the first to its best value."""
    x, curves, squared = best.point.x, program.curves, first.quadratic > 0
    # The first optimum is a little off its curves, so the second stage is allowed what that may have saved.
    dual, _ = program.usable_duals(best.point)
    allowance = 2 * float((np.abs(first.linear - dual @ program.rows.matrix)[curves.square] * curves.error(x)).sum())
    rounding = (limits.INTERIOR_CAP if is_large(program) else 1e-12 if len(curves) else 1e-15) * first.size(x)
    cap = add_cap(program, first.linear, float((first.linear * x).sum()) + allowance + rounding)
    # Its bound is reported only beside a proven first stage.
    proving = effort.proving and relative_gap(best.point.value, best.bound) <= limits.PROVEN
    effort = replace(effort.limited("gas", node_limit=limits.TIE_BREAK_NODES), proving=proving)
    try:
        held = program.fixing(squared, x[squared])  # A strictly convex cost leaves its variables no ties.
        if is_large(program):  # A barrier needs room, which the cap does not leave to columns with a reduced cost.
            pressed = np.abs(best.point.column_dual) > limits.PRESSED * np.abs(first.linear) + limits.ZERO
            held = held.fixing(at := pressed & first.columns & ((x == program.lower) | (x == program.upper)), x[at])
        return minimise(held, second, effort, x, restart=False)
    except (Infeasible, Stalled, OutOfTime):
        return None
    finally:
        program.rows.retire(cap)
