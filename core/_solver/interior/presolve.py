"""Remove fixed columns and rows with one entry, which leave a barrier no interior; and restore them, with duals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Mask, Vector
from gridgas.core._solver.interior.cycles import Cycles
from gridgas.core._solver.interior.form import Form
from gridgas.core._solver.program import Infeasible, Objective


class _Bounds(NamedTuple):
    """Rows that became lower bounds (sign 1) or upper bounds (sign -1) of their columns, in one pass."""

    sign: int
    row: Indices
    column: Indices


class Reduction:
    """A form presolved, with its cycles rewritten, and presolved again for what those then fix."""

    def __init__(self, original: Form, unit: Vector) -> None:
        self._first = first = Presolved(original)
        self._cycles = Cycles(first.form, unit[first.columns])
        self._second = Presolved(self._cycles.form)
        self.form, self.columns = self._second.form, first.columns[self._second.columns]

    def own_duals(self, original_dual: Vector) -> Vector:
        return self._cycles.own_duals(original_dual[self._first.rows])[self._second.rows]

    def restored(self, objective: Objective, x: Vector, dual: Vector) -> tuple[Vector, Vector, Vector]:
        """The original's columns, row duals and reduced costs."""
        between = self._second.whole(x)
        x = self._first.whole(between)
        dual, _ = self._second.duals(objective.gradient(x)[self._first.columns], between, dual)
        return x, *self._first.duals(objective.gradient(x), x, self._cycles.original_duals(dual))


class Presolved:
    """`form` has the `columns` and `rows` of the original that are left."""

    def __init__(self, original: Form) -> None:
        self._original, self._passes = original, list[_Bounds]()
        self._lower, self._upper = original.lower.copy(), original.upper.copy()
        self._live: Mask = np.isfinite(original.row_lower) | np.isfinite(original.row_upper)
        self._pattern = original.matrix.astype(bool).astype(float)
        while self._remove_singletons():
            pass
        free, shift, _ = self._fixed_part()
        self.columns, self.rows = np.flatnonzero(free), np.flatnonzero(self._live)
        sides = original.row_lower - shift, original.row_upper - shift
        self.form = Form(original.matrix, *sides, self._lower, self._upper, original.bends).within(
            self.columns, self.rows
        )

    def whole(self, x: Vector) -> Vector:
        values = self._lower.copy()
        values[self.columns] = x
        return values

    def duals(self, gradient: Vector, x: Vector, dual: Vector) -> tuple[Vector, Vector]:
        """The original's row and column duals at x. A removed row takes the dual of the bound that it gave."""
        jacobian, row_dual = self._original.jacobian(x), np.zeros(len(self._live))
        row_dual[self.rows] = dual
        reduced = gradient - row_dual @ jacobian
        for sign, row, column in reversed(self._passes):
            if len(row):
                entry = jacobian[row, column]
                pressing = (sign * reduced[column] > 0) & (entry != 0)
                taken = np.divide(reduced[column], entry, out=np.zeros(len(row)), where=pressing)
                row_dual[row] += taken
                reduced -= taken @ jacobian[row]
        return row_dual, reduced

    def _fixed_part(self) -> tuple[Mask, Vector, Mask]:
        """The free columns, what the others add to each row, and the rows that a free column bends."""
        form, free = self._original, self._lower < self._upper
        values, bent = np.where(free, 0.0, self._lower), np.zeros(len(self._live), bool)
        shift, bends = form.matrix @ values, form.bends
        shift[bends.row] -= np.where(free[bends.base], 0.0, bends.value(values))
        bent[bends.row] = free[bends.base]
        return free, shift, bent

    def _remove_singletons(self) -> bool:
        form, (free, shift, bent) = self._original, self._fixed_part()
        counts, bends = self._pattern @ free, form.bends
        empty, single = (np.flatnonzero(self._live & ~bent & (counts == count)) for count in (0, 1))
        _require(form.row_lower[empty], shift[empty])
        _require(shift[empty], form.row_upper[empty])
        entries = form.matrix[single].tocoo()
        left = free[entries.col]
        row, column, entry = single[entries.row[left]], entries.col[left], entries.data[left]
        ends = (form.row_lower[row] - shift[row]) / entry, (form.row_upper[row] - shift[row]) / entry
        # A curve whose square is fixed fixes its base. At zero it is flat, and Newton's method would only creep there.
        bends = bends[(self._live & bent & (counts == 0) & (form.row_lower == form.row_upper))[bends.row]]
        bends = bends[~np.broadcast_to(bends.shapes.is_smooth, len(bends.row))]
        square = shift[bends.row] - form.row_lower[bends.row]
        root = np.sign(square) * np.sqrt(np.abs(square)) * bends.scale
        row, column, ends = (
            np.r_[row, bends.row],
            np.r_[column, bends.base],
            (np.r_[ends[0], root], np.r_[ends[1], root]),
        )
        self._live[empty] = self._live[row] = False
        equation = ends[0] == ends[1]
        for sign, bounds, implied in ((1, self._lower, np.minimum(*ends)), (-1, self._upper, np.maximum(*ends))):
            # Of several rows on one column the tightest counts, and an equation before others as tight.
            order = np.lexsort((~equation, -sign * implied, column))
            order = order[np.unique(column[order], return_index=True)[1]]
            order = order[np.isfinite(implied[order]) & (sign * implied[order] >= sign * bounds[column[order]])]
            bounds[column[order]] = implied[order]
            self._passes.append(_Bounds(sign, row[order], column[order]))
        _require(self._lower[column], self._upper[column])
        thin = column[self._upper[column] - self._lower[column] <= limits.THIN * (1 + np.abs(self._upper[column]))]
        thin = thin[np.isfinite(self._upper[thin])]
        self._lower[thin] = self._upper[thin] = np.clip(self._lower[thin], form.lower[thin], form.upper[thin])
        return bool(len(thin))


def _require(low: Vector, high: Vector) -> None:
    if (low - high > limits.ZERO * (1 + np.minimum(np.abs(low), np.abs(high)))).any():
        raise Infeasible
