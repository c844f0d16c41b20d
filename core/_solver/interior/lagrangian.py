"""Bounds from multipliers. Any multipliers give a valid one, however roughly they were found."""

from __future__ import annotations

import math

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Mask, Vector
from gridgas.core._solver.program import Objective, Point, Program


def dual_bound(program: Program, objective: Objective, point: Point) -> float:
    """Price every row at the point's duals, and minimise the rest exactly, by single columns and curves."""
    dual, side = program.usable_duals(point)
    dual = dual * ~_implied_by_bounds(program)  # Its sides may be far looser, which magnifies any error in its dual.
    curves, x = program.curves, point.x
    bent = np.zeros(program.columns, bool)
    bent[curves.base] = bent[curves.square] = True
    # On a curve's columns, a quadratic cost is replaced by its tangent, which lies below it.
    quadratic = np.where(bent, 0.0, objective.quadratic)
    reduced = objective.linear + 2 * objective.quadratic * bent * x - dual @ program.rows.matrix
    constant = objective.constant - float((objective.quadratic * bent * x**2).sum()) + float((dual * side).sum())
    noise = limits.DUAL_NOISE * np.maximum(np.abs(objective.linear).max(), np.abs(dual) @ abs(program.rows.matrix))
    lower, upper = _reach(program, x, np.abs(reduced) <= noise)
    alone = ~bent
    total = _least_on_lines(reduced[alone], quadratic[alone], lower[alone], upper[alone]).sum()
    return constant + float(total) + float(least_on_curves(program, reduced, lower, upper).sum())


def proves_infeasible(program: Program, point: Point) -> bool:
    """Whether the point's duals bound even a cost of nothing above zero, by more than rounding (Farkas' lemma)."""
    dual, side = program.usable_duals(point)
    size = float((np.abs(dual) * (1 + np.abs(side) + abs(program.rows.matrix) @ np.abs(point.x))).sum())
    return dual_bound(program, Objective.of(np.zeros(program.columns)), point) > limits.CONTRADICTION * size


def curve_costs(program: Program, reduced: Vector) -> tuple[Vector, Vector]:
    """The reduced costs of each curve's base and square. A column in several curves gives its cost to the first."""
    columns = np.r_[program.curves.square, program.curves.base]
    first = np.zeros(len(columns), bool)
    first[np.unique(columns, return_index=True)[1]] = True
    of_square, of_base = np.split(reduced[columns] * first, 2)
    return of_base, of_square


def least_on_curves(program: Program, reduced: Vector, lower: Vector, upper: Vector) -> Vector:
    """For each curve, the least of a u + b g(u): at an end of its range, or where it is flat."""
    curves, (of_base, b) = program.curves, curve_costs(program, reduced)
    a, left, right = of_base * curves.scale, curves.argument(lower), curves.argument(upper)
    flat = curves.shapes.where_slope_is(np.divide(np.abs(a), np.abs(b), out=np.zeros(len(a)), where=b != 0))
    u = np.clip([np.maximum(left, -limits.FAR), np.minimum(right, limits.FAR), flat, -flat], left, right)
    steepest = np.where(b != 0, b, a)
    endless = (np.isinf(left) & (steepest > 0)) | (np.isinf(right) & (steepest < 0))
    u[0], u[1] = np.where(np.isinf(left), u[0], left), np.where(np.isinf(right), u[1], right)
    return np.where(endless, -math.inf, np.min([a * each + b * curves.shapes.value(each) for each in u], axis=0))


def _implied_by_bounds(program: Program) -> Mask:
    """The rows with one entry that its column's bounds keep, but for the margin that tightening leaves."""
    rows = program.rows
    single = np.flatnonzero(np.diff(rows.matrix.indptr) == 1)
    entry, column = (values[rows.matrix.indptr[single]] for values in (rows.matrix.data, rows.matrix.indices))
    ends, implied = entry * np.array([program.lower[column], program.upper[column]]), np.zeros(len(rows), bool)
    low, high = rows.lower[single], rows.upper[single]
    floor_kept = ends.min(axis=0) >= low - limits.ZERO * (1 + np.abs(low))
    implied[single] = floor_kept & (ends.max(axis=0) <= high + limits.ZERO * (1 + np.abs(high)))
    return implied


def _least_on_lines(linear: Vector, quadratic: Vector, lower: Vector, upper: Vector) -> Vector:
    downhill = np.select([linear > 0, linear < 0], [-math.inf, math.inf], 0.0)
    x = np.clip(np.divide(-linear, 2 * quadratic, out=downhill, where=quadratic > 0), lower, upper)
    finite = np.where(np.isinf(x), 0.0, x)
    return np.where(np.isinf(x), -math.inf, (linear + quadratic * finite) * finite)


def _reach(program: Program, x: Vector, negligible: Mask) -> tuple[Vector, Vector]:
    """The bounds. As in any LP solver, a reduced cost that is only rounding does not run off to an infinite one."""
    span = 10 * (1 + np.abs(x))
    lower = np.where(negligible & np.isinf(program.lower), x - span, program.lower)
    return lower, np.where(negligible & np.isinf(program.upper), x + span, program.upper)
