"""A piecewise-linear charge on how far variables move from a centre, which lets an LP stand in for a QP."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.program import select
from gridgas.core._solver.simplex.live import LiveModel


class Steps:
    """factor * x - centre = sum(up) - sum(down), over bounded segments whose costs are secants of a parabola.

    Moving the centre or resizing the segments changes only bounds and costs, so the model keeps its basis.
    """

    def __init__(self, model: LiveModel, columns: Indices, factor: Vector, breakpoints: tuple[float, ...]) -> None:
        self._model, self._breakpoints = model, np.array([0.0, *breakpoints])
        count, each = len(columns), len(self._breakpoints)
        before = model.columns
        self._segments = model.add_columns(np.zeros(2 * each * count), np.full(2 * each * count, np.inf))
        signs = sp.kron(sp.eye_array(count), np.repeat([[-1.0, 1.0]], each, axis=1))
        self.rows = model.add_rows(
            sp.hstack([select(columns, before, factor), signs]), np.zeros(count), np.zeros(count)
        )

    def place(self, centre: Vector, width: Vector, curvature: Vector, far: Vector, flat: float = 0.0) -> None:
        """Charge flat * |d| + curvature * d^2 for a step d: exact at the breakpoints, then a secant to `far`."""
        starts = width[:, None] * self._breakpoints
        ends = np.c_[starts[:, 1:], np.maximum(far, 2 * starts[:, -1])]
        # Segments that would cost almost the same only make the LP degenerate, so the last stands in for them all.
        needed = curvature * ends[:, -1] > flat
        lengths = np.c_[np.diff(starts, axis=1) * needed[:, None], np.full(len(centre), np.inf)]
        self._model.set_bounds(self._segments, 0.0, np.tile(lengths, 2).ravel())
        self._model.set_costs(self._segments, np.tile(flat + curvature[:, None] * (starts + ends), 2).ravel())
        self._model.set_row_bounds(self.rows, centre, centre)

    def release(self) -> None:
        self._model.set_costs(self._segments, 0.0)
