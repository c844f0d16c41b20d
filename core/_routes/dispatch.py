"""Choose the route, run it, and check a bi-level answer against the follower alone."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridgas.core._model.problem import Problem
from gridgas.core._model.structure import coupling
from gridgas.core._routes import kkt_route
from gridgas.core._routes.follower import Response, respond
from gridgas.core._routes.outcome import Outcome
from gridgas.core._routes.prices import ROUGH_PRICES, confirmed
from gridgas.core._routes.settings import Settings
from gridgas.core._solver.effort import Effort, relative_gap
from gridgas.core._solver.lexicographic import Ranked, lexicographic
from gridgas.core._solver.limits import MAX_ROUNDS, PROVEN
from gridgas.core._solver.minimise import minimise
from gridgas.core._solver.program import Objective, Point, Program, Stalled, Unbounded
from gridgas.networks._checks import Vector
from gridgas.networks._errors import InputError

FOLLOWER_TOLERANCE = 1e-6
NONCONVEX_FOLLOWER_TOLERANCE = 2e-5


def route(problem: Problem, settings: Settings) -> str:
    """The route's name, or an `InputError` if the problem cannot be solved as asked."""
    if settings.mode == "combined":
        return "combined"
    tie = coupling(problem)
    if tie and settings.method == "two_stage":
        raise InputError(
            f'method="two_stage" would be wrong here, because {tie} depends on how the follower answers. '
            'Use method="kkt" or "auto".'
        )
    asked = settings.method == "kkt" or settings.big_m is not None or settings.mode == "nodal_pricing"
    if not (tie or asked):
        return "two_stage"
    for family, *_ in problem.column_tags(np.flatnonzero(problem.program.integer & problem.follower)[:1]):
        why = f"{tie} depends on how the follower answers" if tie else "of the mode, method or big_m that was asked for"
        raise InputError(
            f"plugin {family.plugin!r}: variable {family.name} is an integer of the follower, which then has no "
            f'optimality conditions. Those are needed because {why}. Use mode="combined", or do without the plugin.'
        )
    return "kkt"


def dispatch(
    problem: Problem, program: Program, settings: Settings, effort: Effort, start: Vector | None = None
) -> Outcome:
    """`start` is a schedule that is known to be feasible."""
    method = route(problem, settings)
    if method == "combined":
        cost = problem.leader_cost + problem.follower_cost
        found = minimise(program, cost, effort, start)
        point = found.point
        _mark_prices(problem, cost, point)
        return Outcome(method, point.x, relative_gap(point.value, found.bound), point.row_dual, point.row_dual)
    billed = settings.mode == "nodal_pricing" and problem.follower_cost.quadratic.any()
    squared = problem.leader_cost.quadratic.any() or billed
    if program.integer.any() and squared and problem.follower_cost.columns.any():
        problem.assembly.notes.append(
            "With quadratic costs, other integer choices of equal electricity cost were not searched for cheaper gas."
        )
    if method == "two_stage":
        ranked = _two_stages(problem, program, effort, start)
        if route(problem, settings) == "two_stage":  # A row added on the way may have tied the leader to the follower.
            return _with_response(problem, program, ranked, effort)
    try:
        return _checked(problem, kkt_route.solve(problem, program, settings, effort), effort)
    except Stalled as stalled:
        if settings.big_m is not None or settings.mode == "nodal_pricing" or coupling(problem):
            raise
        problem.assembly.notes.append(f'The route "kkt" stalled: {stalled}. Two stages solve the same problem here.')
        return _with_response(problem, program, _two_stages(problem, program, effort), effort)


def _two_stages(problem: Problem, program: Program, effort: Effort, start: Vector | None = None) -> Ranked:
    try:
        return lexicographic(program, problem.leader_cost, problem.follower_cost, effort, start)
    except Unbounded:
        anywhere = minimise(program, Objective.of(np.zeros(program.columns)), effort).point.x
        respond(problem, anywhere, effort)  # Raises its own error if the follower is the unbounded one.
        raise


def _with_response(problem: Problem, program: Program, ranked: Ranked, effort: Effort) -> Outcome:
    _mark_prices(problem, problem.leader_cost, ranked.first.point)
    if ranked.second is None:
        problem.assembly.notes.append(
            "Ties between dispatches of equal electricity cost were not searched for cheaper gas."
        )
    duals = ranked.second.point.row_dual if ranked.second else np.full(len(program.rows), math.nan)
    outcome = Outcome("two_stage", ranked.x, ranked.gap, ranked.first.point.row_dual, duals)
    try:
        return _with_best_response(problem, program, outcome, effort)
    except Stalled as stalled:
        return _unconfirmed(problem, outcome, stalled)


def _with_best_response(problem: Problem, program: Program, outcome: Outcome, effort: Effort) -> Outcome:
    """The leader is indifferent, so if the follower alone finds a cheaper response, that is the answer."""
    x, changed = outcome.x, False
    for _ in range(MAX_ROUNDS):
        alone = respond(problem, x, effort)
        saving = _saving(problem, x, alone)
        if saving < 0 and not changed:  # A local descent has left a better point behind.
            raise Stalled(_disagreement(problem, x, alone))
        x = x if saving == 0 and not changed else alone.x
        changed = saving != 0 or changed
        if not (changed and program.separate and program.separate(x)):
            proven = changed and outcome.gap <= PROVEN  # The second stage's bound was wrong, if that could be beaten.
            return replace(
                outcome,
                x=x,
                gap=math.inf if proven else outcome.gap,
                follower_alone=alone.cost,
                gas_duals=alone.row_dual,
            )
    raise Stalled(f"the follower's rows were still changing after {MAX_ROUNDS} rounds")


def _checked(problem: Problem, outcome: Outcome, effort: Effort) -> Outcome:
    """Fix the leader's decisions, solve the follower alone, and confirm its cost."""
    try:
        alone = respond(problem, outcome.x, effort, vertex=True)
    except Stalled as stalled:
        return _unconfirmed(problem, outcome, stalled)
    saving = _saving(problem, outcome.x, alone)
    if saving > 0:
        raise Stalled(_disagreement(problem, outcome.x, alone))
    if saving < 0:
        return _unconfirmed(problem, outcome, Stalled(_disagreement(problem, outcome.x, alone)))
    return replace(outcome, follower_alone=alone.cost)


def _mark_prices(problem: Problem, cost: Objective, point: Point) -> None:
    curved = len(problem.program.curves) and cost.columns.any()
    if problem.approximate or (curved and not confirmed(problem.program, cost, point)):
        problem.assembly.notes.append(ROUGH_PRICES)


def _saving(problem: Problem, x: Vector, alone: Response) -> float:
    """What the follower alone saves against x; zero if that is within the tolerance."""
    tolerance = NONCONVEX_FOLLOWER_TOLERANCE if len(problem.program.curves) else FOLLOWER_TOLERANCE
    saving = problem.follower_cost(x) - alone.cost
    return saving if abs(saving) > tolerance * max(1.0, problem.follower_cost.size(x)) else 0.0


def _disagreement(problem: Problem, x: Vector, alone: Response) -> str:
    return (
        f"the follower alone costs {alone.cost:.10g}, but {problem.follower_cost(x):.10g} in the answer that was found"
    )


def _unconfirmed(problem: Problem, outcome: Outcome, reason: Stalled) -> Outcome:
    """A schedule that meets every limit is worth having, though a later step stalled."""
    unpriced = " There are no gas prices." * bool(np.isnan(outcome.gas_duals).any())
    problem.assembly.notes.append(
        f"The schedule meets every limit, but it is not confirmed that the follower could do no better: "
        f"{reason}.{unpriced}"
    )
    return replace(outcome, exact=False)
