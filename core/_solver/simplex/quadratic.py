"""Convex quadratic costs by linear programs, on a grid that closes in on the solution."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.program import Objective, Program, select
from gridgas.core._solver.simplex.live import LiveModel
from gridgas.core._solver.simplex.steps import Steps


class QuadraticCosts:
    """a x^2 = a c^2 + 2 a c (x - c) + a (x - c)^2, with the last term piecewise linear about the last solution c."""

    def __init__(self, model: LiveModel, objective: Objective, start: Vector | None) -> None:
        self._model, self.objective, program = model, objective, model.program
        self._columns = at = np.flatnonzero(objective.quadratic)
        self._a, self._b = objective.quadratic[at], objective.linear[at]
        lower, upper = program.lower[at], program.upper[at]
        bounded = np.isfinite(upper - lower)
        self._far = np.where(bounded, upper - lower, 1e7)
        self._width = np.where(bounded, self._far, 1000.0) / 8
        middle = np.where(bounded, np.where(bounded, lower, 0) + self._far / 2, np.clip(0, lower, upper))
        self._centre = middle if start is None else start[at]
        self._calm = 0
        self._steps = Steps(model, at, np.ones(len(at)), limits.COST_BREAKPOINTS)

    def place(self) -> None:
        self._model.set_costs(self._columns, self._b + 2 * self._a * self._centre)
        self._steps.place(self._centre, self._width, self._a, self._far)

    def update(self, x: Vector, row_dual: Vector) -> bool:
        """Move to the new solution, and say whether the slope that the LP used is the true slope there."""
        step = x[self._columns] - self._centre
        error = np.abs(row_dual[self._steps.rows] + 2 * self._a * step)
        tolerance = limits.PRICE_TOLERANCE * np.maximum(1, np.abs(self._b + 2 * self._a * x[self._columns]))
        tolerance = np.maximum(tolerance, limits.PRICE_TOLERANCE / self._model.cost_scale)  # An LP resolves no less.
        finest = np.maximum(tolerance / (4 * self._a), 1e-7)
        self._width = np.minimum(np.maximum.reduce([self._width / 4, error / (8 * self._a), finest]), self._far / 8)
        self._centre = x[self._columns]
        # The duals of a large LP may stay noisier than that, though the cost that is left to gain is nothing.
        gain = float(np.minimum(error**2 / (4 * self._a), error * self._far).sum())
        self._calm = self._calm + 1 if gain <= 1e-11 * self.objective.size(x) else 0
        return bool((error <= tolerance + 4e-7 * self._a).all()) or self._calm > limits.CALM_ROUNDS

    def release(self) -> None:
        self._steps.release()


def under_tangents(program: Program, objective: Objective, visited: list[Vector]) -> tuple[Program, Vector]:
    """A snapshot and linear costs that never exceed the objective's, and equal them at the visited points."""
    at = np.flatnonzero(objective.quadratic)
    if not len(at):
        return program, objective.linear
    around = visited[0][at] if visited else np.zeros(len(at))
    low = np.where(np.isfinite(program.lower[at]), program.lower[at], around - 1e3 - np.abs(around))
    high = np.where(np.isfinite(program.upper[at]), program.upper[at], around + 1e3 + np.abs(around))
    points = [*np.linspace(low, high, 7), *(x[at] for x in visited)]
    a, count = objective.quadratic[at], len(at)
    cuts = sp.vstack([sp.hstack([select(at, program.columns, -2 * a * p), sp.eye_array(count)]) for p in points])
    wider = program.with_columns(np.zeros(count), np.full(count, np.inf))
    return wider.with_rows(cuts, np.concatenate([-a * p**2 for p in points]), np.inf), np.r_[
        objective.linear, np.ones(count)
    ]
