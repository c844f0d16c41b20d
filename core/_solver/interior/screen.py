"""Which rows the barrier sees. Long rows, and rows that join periods, make its factors dense, and few of them bind."""

from __future__ import annotations

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Mask, Vector
from gridgas.core._solver.program import Program
from gridgas.core._solver.structure import spans


class Screen:
    """Such a row is left out until a point comes near it."""

    def __init__(self, program: Program, typical: Vector) -> None:
        self._program, rows = program, program.rows
        first, last = spans(rows.matrix, program.period)
        costly = (first < last) | (np.diff(rows.matrix.indptr) > limits.LONGEST_ROW)
        costly &= len(program.curves) > 0  # With no curves, nearly all rows join periods, and the factors stay sparse.
        self._used: Mask = ~costly | (rows.lower == rows.upper) | self._near_and_broken(typical)[0]

    @property
    def rows(self) -> Indices:
        self._used = np.pad(self._used, (0, len(self._program.rows) - len(self._used)), constant_values=True)
        return np.flatnonzero(self._used)

    def separate(self, x: Vector) -> int:
        """Take in the rows that x breaks, and any that the plugins add now, and count them."""
        known = len(self._used)  # `rows` has counted in all that the program had.
        if self._program.separate:
            self._program.separate(x)
        near, broken = (rows[:known] & ~self._used for rows in self._near_and_broken(x))
        count = int(broken.sum()) + len(self._program.rows) - known
        if count:  # The barrier must start again, so it also takes in what is likely to break next.
            self._used |= near
        return count

    def _near_and_broken(self, x: Vector) -> tuple[Mask, Mask]:
        rows = self._program.rows
        activity, size = rows.matrix @ x, np.minimum(np.abs(rows.lower), np.abs(rows.upper))
        room = np.minimum(activity - rows.lower, rows.upper - activity)
        share = np.where(np.diff(rows.matrix.indptr) > limits.LONGEST_ROW, limits.NEAR_LONG_ROW, limits.NEAR_SHORT_ROW)
        return room <= share * size + limits.ZERO, room < -limits.LANDED * (1 + size)
