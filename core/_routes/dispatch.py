"""Choose the route, run it, and check a bi-level answer against the follower alone."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridgas.core._model.problem import Problem
from gridgas.core._model.structure import coupling
from gridgas.core._routes import kkt_route
from gridgas.core._routes.follower import respond
from gridgas.core._routes.outcome import Outcome
from gridgas.core._routes.settings import Settings
from gridgas.core._solver.effort import Effort, relative_gap
from gridgas.core._solver.lexicographic import lexicographic
from gridgas.core._solver.limits import MAX_ROUNDS
from gridgas.core._solver.minimise import minimise
from gridgas.core._solver.program import Objective, Program, Stalled, Unbounded
from gridgas.networks._errors import InputError

FOLLOWER_TOLERANCE = 1e-6
NONCONVEX_FOLLOWER_TOLERANCE = 2e-5


def route(problem: Problem, settings: Settings) -> str:
    """The route's name, or an `InputError` if the problem cannot be solved as asked."""
    if settings.mode == "combined":
        return "combined"
    for family, *_ in problem.column_tags(np.flatnonzero(problem.program.integer & problem.follower)[:1]):
        raise InputError(
            f"plugin {family.plugin!r}: variable {family.name} is an integer, and a follower with integers has no "
            'optimality conditions. Make it continuous, move it to a leader plugin, or use mode="combined".'
        )
    tie = coupling(problem)
    if tie and settings.method == "two_stage":
        raise InputError(
            f'method="two_stage" would be wrong here, because {tie} depends on how the follower answers. '
            'Use method="kkt" or "auto".'
        )
    asked = settings.method == "kkt" or settings.big_m is not None or settings.mode == "nodal_pricing"
    return "kkt" if tie or asked else "two_stage"


def dispatch(problem: Problem, program: Program, settings: Settings, effort: Effort) -> Outcome:
    method = route(problem, settings)
    if method == "combined":
        found = minimise(program, problem.leader_cost + problem.follower_cost, effort)
        point = found.point
        return Outcome(method, point.x, relative_gap(point.value, found.bound), point.row_dual, point.row_dual)
    billed = settings.mode == "nodal_pricing" and problem.follower_cost.quadratic.any()
    squared = problem.leader_cost.quadratic.any() or billed
    if program.integer.any() and squared and problem.follower_cost.columns.any():
        problem.assembly.notes.append(
            "With quadratic costs, other integer choices of equal electricity cost were not searched for cheaper gas."
        )
    if method == "two_stage":
        outcome = _two_stage(problem, program, effort)
        if route(problem, settings) == "two_stage":  # A row added on the way may have tied the leader to the follower.
            return _checked(problem, outcome, effort)
    return _checked(problem, kkt_route.solve(problem, program, settings, effort), effort)


def _two_stage(problem: Problem, program: Program, effort: Effort) -> Outcome:
    try:
        ranked = lexicographic(program, problem.leader_cost, problem.follower_cost, effort)
    except Unbounded:
        anywhere = minimise(program, Objective.of(np.zeros(program.columns)), effort).point.x
        respond(problem, anywhere, effort)  # Raises its own error if the follower is the unbounded one.
        raise
    x = ranked.x
    if ranked.second is None:
        problem.assembly.notes.append(
            "Ties between dispatches of equal electricity cost were not searched for cheaper gas."
        )
        for _ in range(MAX_ROUNDS):
            x = respond(problem, x, effort).x
            if not (program.separate and program.separate(x)):
                break
        else:
            raise Stalled(f"the follower's rows were still changing after {MAX_ROUNDS} rounds")
    return Outcome("two_stage", x, ranked.gap, ranked.first.point.row_dual, np.zeros(0))


def _checked(problem: Problem, outcome: Outcome, effort: Effort) -> Outcome:
    """Fix the leader's decisions, solve the follower alone, and confirm its cost. That solve also gives gas prices."""
    alone, returned = respond(problem, outcome.x, effort), problem.follower_cost(outcome.x)
    tolerance = NONCONVEX_FOLLOWER_TOLERANCE if len(problem.program.curves) else FOLLOWER_TOLERANCE
    if not math.isclose(returned, alone.cost, abs_tol=tolerance * max(1.0, problem.follower_cost.size(outcome.x))):
        raise Stalled(f"the follower alone costs {alone.cost:.10g}, but {returned:.10g} in the answer that was found")
    return replace(
        outcome, follower_alone=alone.cost, gas_duals=outcome.gas_duals if len(outcome.gas_duals) else alone.row_dual
    )
