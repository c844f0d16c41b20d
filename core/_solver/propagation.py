"""The bounds that a program's rows and curves imply."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.program import Infeasible, Program


def tightened(program: Program) -> Program:
    """The program with the bounds that its short rows and its curves imply, each widened a little against rounding."""
    rows, curves = program.rows, program.curves
    short = np.diff(rows.matrix.indptr) <= limits.LONGEST_ROW
    entries = rows.matrix[short].tocoo()
    used = entries.data != 0
    row, column, value = entries.row[used], entries.col[used], entries.data[used]
    row_lower, row_upper = rows.lower[short][row], rows.upper[short][row]
    lower, upper, positive = program.lower.copy(), program.upper.copy(), value > 0

    def others(terms: Vector, infinity: float) -> Vector:
        """For each entry, the sum of the other terms in its row."""
        endless = np.isinf(terms)
        finite = np.where(endless, 0.0, terms)
        margin = np.sign(infinity) * 1e-12 * np.bincount(row, np.abs(finite))[row]
        return np.where(
            np.bincount(row, endless)[row] > endless, infinity, np.bincount(row, finite)[row] - finite + margin
        )

    for _ in range(limits.TIGHTENING_PASSES):
        least = others(value * np.where(positive, lower[column], upper[column]), -math.inf)
        most = others(value * np.where(positive, upper[column], lower[column]), math.inf)
        from_low, from_high = (row_lower - most) / value, (row_upper - least) / value
        low, high = np.full(len(lower), -math.inf), np.full(len(lower), math.inf)
        np.maximum.at(low, column, np.where(positive, from_low, from_high))
        np.minimum.at(high, column, np.where(positive, from_high, from_low))
        for found, known, merge, side in ((low, lower, np.maximum, -1), (high, upper, np.minimum, 1)):
            u, y = curves.argument(known), known[curves.square]
            merge.at(found, curves.square, curves.shapes.value(u))
            merge.at(found, curves.base, curves.shapes.inverse(y, side) * curves.scale)
        low, high = low - 1e-8 * (1 + np.abs(low)), high + 1e-8 * (1 + np.abs(high))
        with np.errstate(invalid="ignore"):
            worth = 1e-3 * np.minimum(upper - lower, 1e9) + 1e-7
            gained = (low - lower > worth) | (upper - high > worth)
        lower, upper = np.maximum(lower, low), np.minimum(upper, high)
        if (lower - upper > 1e-5 * (1 + np.abs(lower))).any():
            raise Infeasible
        if (lower > upper).any() or not gained.any():
            break
    return replace(program, lower=np.minimum(lower, upper), upper=np.maximum(lower, upper))


def within_ranges(program: Program, tight: Program) -> Program:
    """The program with the tight bounds on its curves' columns alone, since on others they would blur the prices."""
    columns, lower, upper = (
        np.r_[program.curves.base, program.curves.square],
        program.lower.copy(),
        program.upper.copy(),
    )
    lower[columns], upper[columns] = tight.lower[columns], tight.upper[columns]
    return replace(program, lower=lower, upper=upper)
