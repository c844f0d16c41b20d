"""A quick point of a mixed-integer linear program: round a few integers, solve again, and go on until all are whole."""

from __future__ import annotations

import math

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.program import Infeasible, Objective, Program
from gridgas.core._solver.simplex.highs import Highs


def dive(program: Program, objective: Objective, effort: Effort) -> Vector | None:
    """The integers nearest to their next whole number go first, up or else down. None at a dead end."""
    highs, integers = Highs(program), np.flatnonzero(program.integer)
    highs.cost_scale = objective.lift
    highs.set_costs(np.arange(program.columns), objective.linear)
    lower, upper, x = program.lower.copy(), program.upper.copy(), highs.solve(effort)[0]
    most = len(integers)
    while len(fractional := integers[np.abs(x[integers] - np.round(x[integers])) > limits.FEASIBLE_START]):
        order = np.argsort(np.floor(x[fractional]) - x[fractional], kind="stable")
        batch = fractional[order[: min(most, math.ceil(limits.DIVE_SHARE * len(fractional)))]]
        sides = [(np.ceil(x[batch]), upper[batch]), (lower[batch], np.floor(x[batch]))]
        tried = []
        for side in sides:
            if (found := _solved(highs, batch, side, effort)) is not None:
                tried.append((objective(found), side, found))
                if tried[-1][0] - objective(x) <= limits.CHEAP_ROUNDING * effort.gap * abs(objective(x)):
                    break
        if tried:
            _, (lower[batch], upper[batch]), x = min(tried, key=lambda trial: trial[0])
        elif len(batch) == 1:
            return None
        most = len(integers) if tried else len(batch) // 2
        highs.set_bounds(batch, lower[batch], upper[batch])
    return x


def _solved(highs: Highs, columns: Indices, bounds: tuple[Vector, Vector], effort: Effort) -> Vector | None:
    highs.set_bounds(columns, *bounds)
    try:
        return highs.solve(effort)[0]
    except Infeasible:
        return None
