"""A quick bound on some scenarios: their optimum with no integers, pairs or curves."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridgas.core._model.decisions import Selection
from gridgas.core._model.problem import Problem
from gridgas.core._routes.settings import Settings
from gridgas.core._scenarios.joint import leader_first
from gridgas.core._scenarios.member import members_of, stacked
from gridgas.core._scenarios.objective import measured
from gridgas.core._scenarios.risk import Measure
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.minimise import minimise
from gridgas.core._solver.program import Curves, Infeasible, Stalled, Unbounded
from gridgas.core._solver.propagation import tightened, within_ranges
from gridgas.core._system import System


class LinearPart(NamedTuple):
    """`by_period` is the first scenario's cost."""

    value: float
    bound: float
    by_period: Vector


def solve_linear_part(
    systems: Mapping[Hashable, System], ahead: Selection, measure: Measure, settings: Settings, effort: Effort
) -> LinearPart | None:
    """None if it has no optimum. The full solve then says why."""
    members = members_of(systems, ahead, settings)
    problems, ranked = [member.hooks.problem for member in members], leader_first(members[0].system, settings)
    costs = [each.leader_cost if ranked else each.leader_cost + each.follower_cost for each in problems]
    try:
        stack = stacked(members)
        objective, program = measured(stack, costs, measure, effort.gap), stack.finished()
        program = within_ranges(program, tightened(program)) if len(program.curves) else program
        program = replace(program, integer=np.zeros(program.columns, bool), curves=Curves(), pairs=program.pairs[:0])
        found = minimise(program, objective.padded(program.columns), effort)
    except (Infeasible, Stalled, Unbounded, OutOfTime):
        return None
    value = found.point.value / len(members)
    bound = -math.inf if any(problem.approximate for problem in problems) else found.bound / len(members)
    return LinearPart(value, bound, _by_period(problems[0], stack.split(found.point.x)[0], ranked))


def _by_period(problem: Problem, x: Vector, leader_only: bool) -> Vector:
    costs = (
        cost for name, cost in problem.costs.items() if not (leader_only and problem.assembly.parts[name].follower)
    )
    return sum((linear(x) + squared @ x**2 for linear, squared in costs), np.zeros(problem.periods))
