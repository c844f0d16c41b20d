"""The bi-level problem through the follower's optimality conditions."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridgas.core._model.problem import Problem
from gridgas.core._model.structure import coupling
from gridgas.core._routes.follower import Response, respond
from gridgas.core._routes.kkt import Conditions, Outdated
from gridgas.core._routes.outcome import Game, Outcome
from gridgas.core._routes.prices import ROUGH_PRICES
from gridgas.core._routes.settings import Settings
from gridgas.core._solver.effort import Effort, OutOfTime, relative_gap
from gridgas.core._solver.incumbent import Found
from gridgas.core._solver.lexicographic import lexicographic
from gridgas.core._solver.limits import FIRST_PENALTY, MAX_ROUNDS, PROVEN, ZERO
from gridgas.core._solver.minimise import minimise
from gridgas.core._solver.program import Infeasible, Objective, Point, Program, Stalled, Unbounded
from gridgas.core._solver.simplex.linearisation import linearised
from gridgas.core._solver.simplex.search import chosen, search, settle
from gridgas.networks._checks import Vector

DEFAULT_NODES = 20_000  # With no time limit, so that a search that cannot close its gap still ends.
LINEARISED_NODES = 300
MAX_LINEARISATIONS = 8
LEEWAY = 1e-6  # Room for a curve's variable to absorb rounding.
PRICING_ROOM = 1e-2  # Room in which a point that is not stationary shows it, by a gain far above rounding.


class NoOptimalResponse(Exception):
    """Every limit can be met, but not by a follower that minimises its cost. `x` is one of its responses."""

    def __init__(self, x: Vector) -> None:
        self.x = x


def solve(problem: Problem, program: Program, settings: Settings, effort: Effort) -> Outcome:
    follower = problem.follower
    convex = not (follower[program.curves.square].any() or follower[program.pairs].any())
    x, joint = _joint_start(problem, program, settings, effort, convex)
    for _ in range(MAX_ROUNDS):
        response = respond(problem, x, effort, vertex=True)
        x = response.x
        with suppress(Outdated):
            outcome = (_exact if convex else _iterated)(problem, program, settings, effort, response, joint)
            break
    else:
        raise Stalled(f"the follower's rows were still changing after {MAX_ROUNDS} rounds")
    if joint is not None and not coupling(problem):
        # The leader does not feel the follower, so its prices are those of its own problem.
        outcome = replace(outcome, power_duals=joint.point.row_dual)
    if settings.big_m is not None:
        problem.assembly.notes.append(
            f"big_m={settings.big_m:g} is a guess, and may have cut off the true optimum. Leave it out for a proof."
        )
    return outcome


def _joint_start(
    problem: Problem, program: Program, settings: Settings, effort: Effort, convex: bool
) -> tuple[Vector, Found | None]:
    """Both levels' constraints under one hand: a start and, unless the leader pays for gas, a bound on its cost."""
    leader, follower, effort = problem.leader_cost, problem.follower_cost, effort.limited("start")
    try:
        if settings.mode == "nodal_pricing":
            return minimise(program, leader + follower, effort).point.x, None
        if convex:
            found = minimise(program, leader, effort)
            return found.point.x, found
        ranked = lexicographic(program, leader, follower, effort)
        return ranked.x, ranked.first
    except Unbounded:
        return minimise(program, Objective.of(np.zeros(program.columns)), effort).point.x, None


def _exact(
    problem: Problem, program: Program, settings: Settings, effort: Effort, response: Response, joint: Found | None
) -> Outcome:
    x = response.x
    conditions = Conditions(problem, program, x, settings)
    # Rows that a follower adds on demand are missing where no candidate has been, so no bound holds there.
    complete = settings.big_m is None and not (problem.follower_refines and (coupling(problem) or joint is None))
    limited = effort if settings.time_limit else effort.limited(node_limit=DEFAULT_NODES)
    start = None if settings.big_m else conditions.lift(x)
    try:
        ranked = lexicographic(conditions.program, conditions.leader_cost, conditions.follower_cost, limited, start)
    except Stalled as stalled:
        raise Stalled(f"{stalled}{_advice(settings)}") from None
    except Infeasible:
        if not complete:
            raise Stalled(
                "no response of the follower was found that meets the leader's limits" + _advice(settings)
            ) from None
        raise NoOptimalResponse(x) from None
    if complete and relative_gap(ranked.first.point.value, ranked.first.bound) > effort.gap and not settings.time_limit:
        problem.assembly.notes.append(
            f"The search stopped after {DEFAULT_NODES:,} nodes. Give time_limit to search longer."
        )
    gap = ranked.gap if complete else relative_gap(ranked.first.point.value, joint.bound if joint else -math.inf)
    duals = conditions.leader_duals(ranked.first.point.row_dual)
    game, gas_duals = Game(conditions, ranked.x, ranked.first.point.row_dual), conditions.follower_duals(ranked.x)
    return Outcome("kkt", ranked.x[: problem.width], gap, duals, gas_duals, exact=complete, game=game)


def _iterated(
    problem: Problem,
    program: Program,
    settings: Settings,
    effort: Effort,
    first_response: Response,
    joint: Found | None,
) -> Outcome:
    """Each round values a true response exactly, then searches the conditions linearised there for a better one."""
    best: tuple[Point, Conditions] | None = None
    x, bound, estimate = first_response.x, joint.bound if joint else -math.inf, math.nan
    for _ in range(MAX_LINEARISATIONS):
        for tolerant in (False, True):
            conditions = Conditions(problem, program, x, settings, tolerant=tolerant)
            kkt, cost, start = conditions.program, conditions.leader_cost, conditions.lift(x)
            if point := _anchored(conditions, start, effort):
                break
        if point and best and point.value > best[0].value - effort.gap * abs(best[0].value):
            break
        best = (point, conditions) if point else best
        try:
            penalty = FIRST_PENALTY * max(cost.size(start), problem.follower_cost.size(x)) / kkt.periods
            tangent, costs = linearised(kkt, start, cost.linear, penalty)
            objective = replace(cost.padded(len(costs)), linear=costs)
            limited = effort.limited("kkt", node_limit=LINEARISED_NODES)
            found = search(
                tangent, objective, limited, np.pad(point.x if point else start, (0, len(costs) - len(start)))
            )
            estimate = relative_gap(found.point.value, found.bound)
            if best and effort.closed(best[0].value, max(bound, found.point.value)):
                break
            moved = settle(kkt, cost, effort, found.point.x[: kkt.columns])
            if moved is None:
                break
            x = respond(problem, moved.x, effort, vertex=True).x
        except (Infeasible, Stalled, OutOfTime):
            break
    if best is None:
        return _bare_response(problem, program, settings, effort, first_response, joint)
    point, conditions = best
    gap, (row_dual, checked) = relative_gap(point.value, bound), _leader_prices(conditions, point, effort)
    duals = conditions.leader_duals(row_dual)
    if not checked and joint is not None and gap <= PROVEN:  # The follower's choice costs the leader nothing.
        duals, checked = joint.point.row_dual, True
    if joint is None or coupling(problem):
        note = "The follower is not convex, so this is a local answer."
        if not math.isnan(estimate):
            note += f" On the last linearisation, which proves nothing of the true problem, the gap was {estimate:.2%}."
        problem.assembly.notes.append(note)
        if not checked:
            problem.assembly.notes.append(ROUGH_PRICES)
    game, gas_duals = (
        Game(conditions, point.x, row_dual[: len(conditions.program.rows)]),
        conditions.follower_duals(point.x),
    )
    return Outcome("kkt", point.x[: problem.width], gap, duals, gas_duals, exact=False, game=game)


def _bare_response(
    problem: Problem, program: Program, settings: Settings, effort: Effort, response: Response, joint: Found | None
) -> Outcome:
    """With the conditions unsolved, the follower's response to the start is an answer if the leader can bear it."""
    x = response.x
    if (
        joint is None
        or not coupling(problem)
        or (program.separate and program.separate(x))
        or not program.admits(x, ZERO)
    ):
        effort.check()
        raise Stalled("no response of the follower was found that meets the leader's limits" + _advice(settings))
    problem.assembly.notes += [
        "The search for a better decision stalled. This is the follower's response to the first.",
        ROUGH_PRICES,
    ]
    gap = relative_gap(problem.leader_cost(x), joint.bound)
    return Outcome("kkt", x, gap, joint.point.row_dual, response.row_dual, exact=False)


def _leader_prices(conditions: Conditions, point: Point, effort: Effort) -> tuple[Vector, bool]:
    """Duals of the conditions to second order, with the curves free to move; and whether the point is optimal there.

    The point's own duals would not do, since its curves were pinned.
    """
    cost, kkt = conditions.cost_near(point.x), chosen(conditions.program, point.x)
    near = conditions.to_second_order(_pinned(kkt, point.x, PRICING_ROOM), point.x)
    tangent, costs = linearised(near, point.x, cost.linear, FIRST_PENALTY * max(cost.size(point.x), 1.0))
    try:
        priced = search(tangent, replace(cost.padded(len(costs)), linear=costs), effort.to_finish("prices")).point
    except (Infeasible, Stalled, Unbounded):
        return point.row_dual, False
    return priced.row_dual, abs(point.value - priced.value) <= PROVEN * cost.size(point.x) / kkt.periods


def _pinned(program: Program, x: Vector, room: float) -> Program:
    """The program with each curve's variable within this share of its scale from where it is at x."""
    curves, lower, upper = program.curves, program.lower.copy(), program.upper.copy()
    lower[curves.base] = np.maximum(lower[curves.base], x[curves.base] - room * curves.scale)
    upper[curves.base] = np.minimum(upper[curves.base], x[curves.base] + room * curves.scale)
    return replace(program, lower=lower, upper=upper)


def _anchored(conditions: Conditions, start: Vector, effort: Effort) -> Point | None:
    """The leader's best with every curve kept where it is, for there the linearised conditions are the true ones."""
    program, cost = _pinned(conditions.program, start, LEEWAY), conditions.leader_cost
    point = settle(program, cost, effort.to_finish("kkt"), start)
    if point is None:
        return None
    ranked = lexicographic(chosen(program, point.x), cost, conditions.follower_cost, effort.to_finish(), point.x)
    return replace(point, x=ranked.x)


def _advice(settings: Settings) -> str:
    if settings.big_m is not None:
        return f"; big_m={settings.big_m:g} may be too small, or so large that rounding defeats it, so leave it out"
    return "; widen price_floor and price_cap" if (settings.price_floor, settings.price_cap) != (None, None) else ""
