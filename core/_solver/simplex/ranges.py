"""Optimisation-based bound tightening: narrower ranges for the curves, and so a tighter relaxation."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.program import Infeasible, Objective, Point, Program, Stalled, Unbounded
from gridgas.core._solver.propagation import tightened
from gridgas.core._solver.simplex.loop import Loop
from gridgas.core._solver.simplex.quadratic import under_tangents
from gridgas.core._solver.simplex.relaxation import relaxed
from gridgas.core._solver.simplex.solvers import SOLVERS


class Narrowed(NamedTuple):
    """A program whose ranges hold every point as cheap as the known one; its relaxation; and that one's optimum."""

    program: Program
    hull: Program
    optimum: Point


def narrow(
    program: Program, objective: Objective, known: Vector, last: Narrowed | None, effort: Effort
) -> Narrowed | None:
    """One more round, on the curves whose errors are worth most. The same again, if rounding spoils the round."""
    try:
        last = last or _solved(program, objective, effort)
        if objective(known) - last.optimum.value <= effort.gap * abs(objective(known)):
            return last
        program = _narrower(last, objective, known, effort)
        return _solved(program, objective, effort) if program.admits(known, limits.FEASIBLE_START) else last
    except (Infeasible, Stalled, Unbounded):
        return last


def _solved(program: Program, objective: Objective, effort: Effort) -> Narrowed:
    hull = relaxed(program)
    return Narrowed(program, hull, Loop(hull, effort).minimise(objective, effort))


def _narrower(last: Narrowed, objective: Objective, known: Vector, effort: Effort) -> Program:
    """The least and the most of each chosen base, over the points of the relaxation that are no dearer than `known`."""
    program, (hull, cost) = last.program, under_tangents(last.hull, objective, [known, last.optimum.x])
    scale = float(np.abs(cost).max()) or 1.0
    most = objective(known) - objective.constant + limits.CONTRADICTION * objective.size(known)
    model = SOLVERS[effort.solver](hull.with_rows(sp.csr_array(cost[None] / scale), -math.inf, most / scale))
    lower, upper, chosen = program.lower.copy(), program.upper.copy(), _worst_curves(last, objective)
    for sign, bounds in ((1, lower), (-1, upper)):
        for column, unit in zip(program.curves.base[chosen].tolist(), program.curves.scale[chosen], strict=True):
            least = model.least(effort, column, sign / unit) - limits.RANGE_MARGIN
            bounds[column] = sign * max(least * unit, sign * bounds[column])
    return tightened(replace(program, lower=lower, upper=upper))


def _worst_curves(last: Narrowed, objective: Objective) -> Indices:
    """By the relaxation's error on each, times its multiplier. Those with none may still let others err."""
    program, optimum = last.program, last.optimum
    multiplier = np.abs(objective.linear - optimum.row_dual[: len(program.rows)] @ program.rows.matrix)
    worth = (multiplier[program.curves.square] + limits.ZERO) * program.curves.error(optimum.x)
    return np.argsort(-worth, kind="stable")[: limits.NARROWED_CURVES]
