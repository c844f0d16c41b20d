"""The Newton equations of the barrier method, by a sparse LDL factorisation whose pattern is found once."""

from __future__ import annotations

import numpy as np
import qdldl
import scipy.sparse as sp

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.program import Stalled


class Newton:
    """Solves  D dx - J' dy = top  and  J dx = bottom,  for a diagonal D >= 0 and J = [matrix + slopes, slacks].

    Each slack column has one entry, so it is eliminated first. A small shift of the diagonal makes the rest
    quasi-definite, which needs no pivoting. The shift acts as a proximal term, and so leaves the solution where it is.
    `skew` moves it from the rows to the columns, which lets rows be met more exactly.
    """

    def __init__(
        self, matrix: sp.csr_array, slacks: sp.csr_array, rows: Indices, columns: Indices, skew: float
    ) -> None:
        self._skew = skew
        height, self._width = matrix.shape
        self._slacks, self._slacks_transposed, self._slacks_squared = slacks, slacks.T.tocsr(), abs(slacks)
        places = sp.csr_array((np.full(len(rows), np.finfo(float).tiny), (rows, columns)), shape=matrix.shape)
        blocks = [[sp.eye_array(self._width), (matrix + places).T], [None, sp.eye_array(height)]]
        self._upper = upper = sp.block_array(blocks, format="csc")
        upper.sort_indices()
        self._lower, size = upper.T, upper.shape[0]  # A view of the same entries.
        keys = np.repeat(np.arange(size), np.diff(upper.indptr)) * size + upper.indices
        self._slopes = np.searchsorted(keys, (self._width + rows) * size + columns)
        self._unbent = upper.data[self._slopes]
        self._factors: qdldl.Solver | None = None
        self._shift = limits.LEAST_SHIFT

    def factorise(self, diagonal: Vector, slopes: Vector) -> None:
        self._upper.data[self._slopes] = self._unbent + slopes
        self._own, self._inverse = diagonal[: self._width], 1 / diagonal[self._width :]
        self._shift = max(limits.LEAST_SHIFT, self._shift / 2)
        self._refactorise()

    def solve(self, top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        slack_top = top[self._width :] * self._inverse
        found = self._refined(np.r_[top[: self._width], bottom - self._slacks @ slack_top])
        dy = -found[self._width :]
        return np.r_[found[: self._width], slack_top + self._inverse * (self._slacks_transposed @ dy)], dy

    def _refactorise(self) -> None:
        self._diagonal = np.r_[
            self._own + self._shift * self._skew, -(self._slacks_squared @ self._inverse) - self._shift / self._skew
        ]
        self._upper.data[self._upper.indptr[1:] - 1] = self._diagonal
        try:
            if self._factors is None:
                self._factors = qdldl.Solver(self._upper, upper=True)
            else:
                self._factors.update(self._upper, upper=True)
        except RuntimeError:  # A pivot cancelled to zero.
            self._shift_further()

    def _shift_further(self) -> None:
        self._shift *= 10
        if self._shift > limits.MOST_SHIFT:
            raise Stalled("the interior-point method lost its precision")
        self._refactorise()

    def _refined(self, side: Vector) -> Vector:
        """Solve with one step of iterative refinement. If rounding has ruined the factors, shift them further."""
        assert self._factors is not None
        while True:
            found = self._factors.solve(side)
            with np.errstate(all="ignore"):
                left = side - (self._upper @ found + self._lower @ found - self._diagonal * found)
            if np.abs(left).max() <= limits.RUINED * np.abs(side).max():
                return np.asarray(found + self._factors.solve(left))
            self._shift_further()
