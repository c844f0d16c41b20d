"""Quick points of a mixed-integer linear program: round the fractional integers, solve again, until all are whole.

Rounding down is cheap but may never end, as the LP moves the fraction on to a like integer. Rounding up soon ends. So a
dive rounds both ways for a few rounds, and then only up. Which dive does best varies, and each takes only a few LPs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Mask, Vector
from gridgas.core._solver.effort import Effort, relative_gap
from gridgas.core._solver.program import Objective, Program
from gridgas.core._solver.simplex.live import LiveModel
from gridgas.core._solver.simplex.solvers import SOLVERS


def dives(program: Program, objective: Objective, effort: Effort) -> Iterator[Vector]:
    """As `dives_from`, but they stop at one that is within the gap of the program's own relaxation."""
    model = SOLVERS[effort.solver](program)
    model.cost_scale = objective.lift
    model.set_costs(np.arange(program.columns), objective.linear)
    optimum = model.solve(effort)[0]
    for x in dives_from(model, optimum, objective, effort):
        yield x
        if relative_gap(objective(x), objective(optimum)) <= limits.MASTER_GAP * effort.gap:
            return


def dives_from(model: LiveModel, optimum: Vector, objective: Objective, effort: Effort) -> Iterator[Vector]:
    """The end of each dive that has one, from the optimum of the LP that `model` has just solved."""
    program, basis = model.program, model.basis()
    for threshold, both_ways in limits.DIVES:
        model.restart(basis)
        model.set_bounds(np.arange(program.columns), program.lower, program.upper)
        if (x := _Dive(model, objective, effort, optimum).run(threshold, both_ways)) is not None:
            yield x


class _Dive:
    def __init__(self, model: LiveModel, objective: Objective, effort: Effort, x: Vector) -> None:
        self._model, self._objective, self._effort, self._program, self._x = model, objective, effort, model.program, x
        self._integers = np.flatnonzero(self._program.integer)
        self._lower, self._upper = self._program.lower.copy(), self._program.upper.copy()
        self._good_enough = objective(x) + limits.MASTER_GAP * effort.gap * abs(objective(x))

    def run(self, threshold: float, both_ways: int) -> Vector | None:
        """Fractions above the threshold go up. For the first `both_ways` rounds, the others go down."""
        for round_ in range(limits.MAX_ROUNDS):
            x = self._x
            fractional = self._integers[np.abs(x - np.round(x))[self._integers] > limits.WHOLE]
            if len(fractional):
                if not (self._finish() or self._round(fractional, x[fractional] % 1 > threshold, round_ < both_ways)):
                    return None
            elif not (self._program.separate and self._program.separate(x[: self._program.columns])):
                return x
            elif not self._hold(fractional, np.zeros(0, bool)):  # With the rows that were added.
                return None
        return None

    def _finish(self) -> bool:
        """While the gap has room to spare, try all the integers at once, with none left for the LP to move."""
        if self._objective(self._x) >= self._good_enough:
            return False
        integers, whole = self._integers, np.ceil(self._x[self._integers] - limits.WHOLE)
        return self._within(integers, whole, whole, self._good_enough)

    def _round(self, fractional: Indices, up: Mask, both_ways: bool) -> bool:
        """Round as many as leave the LP a solution: in the end one, either way. False at a dead end."""
        cost = self._objective(self._x)
        if both_ways and self._hold(fractional, up, cost + limits.DEAR_ROUNDING * abs(cost)):
            return True
        fraction = self._x[fractional] % 1
        highest = fractional[np.argsort(-fraction, kind="stable")]
        count = int(up.sum()) or int((fraction >= fraction.max() - limits.WHOLE).sum())
        while count:
            if self._hold(highest[:count], np.ones(count, bool)):
                return True
            count //= 2
        return self._hold(highest[:1], np.zeros(1, bool))

    def _hold(self, columns: Indices, up: Mask, cutoff: float = math.inf) -> bool:
        x = self._x[columns]
        lower, upper = np.where(up, np.ceil(x), self._lower[columns]), np.where(up, self._upper[columns], np.floor(x))
        return self._within(columns, lower, upper, cutoff)

    def _within(self, columns: Indices, lower: Vector, upper: Vector, cutoff: float) -> bool:
        """Take these bounds if the LP then has a solution under the cutoff."""
        self._model.sync()
        self._model.set_bounds(columns, lower, upper)
        x = self._model.resolve(self._effort, cutoff - self._objective.constant)
        if x is None or self._objective(x) > cutoff:
            self._model.set_bounds(columns, self._lower[columns], self._upper[columns])
            return False
        self._x, self._lower[columns], self._upper[columns] = x, lower, upper
        return True
