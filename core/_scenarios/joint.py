"""The two solves that every plan is made of: some scenarios together, and one with the shared decisions held."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np

from gridgas.core._answer.result import Result
from gridgas.core._model.candidate import Hooks
from gridgas.core._model.decisions import Cell, Selection
from gridgas.core._model.plugin import overrides
from gridgas.core._routes.dispatch import dispatch
from gridgas.core._routes.settings import Settings
from gridgas.core._scenarios.conflict import conflict
from gridgas.core._scenarios.member import Member, in_scenario, members_of, stacked
from gridgas.core._scenarios.objective import measured
from gridgas.core._scenarios.risk import Measure
from gridgas.core._solve import answer, in_users_terms, solve
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.effort import Effort, OutOfTime, relative_gap
from gridgas.core._solver.lexicographic import Ranked, add_cap, lexicographic
from gridgas.core._solver.minimise import minimise
from gridgas.core._solver.program import Infeasible, Objective, Program, Stalled
from gridgas.core._system import System
from gridgas.networks._errors import InfeasibleError

OUT_OF_TIME = "The search reached its time limit. This is the best plan found until then."
MEAN_NOT_SEARCHED = "Other decisions with the same cost in the tail were not searched for a lower mean cost."
GAS_NOT_SEARCHED = "Other decisions of equal electricity cost were not searched for cheaper gas."
TIED = 1e-8  # Relative to the cost. It leaves the solver room for its rounding, and is far below any gap.


@dataclass(frozen=True)
class Joint:
    """The shared decisions and each scenario's schedule; the measure's value and bound; and the gap on its ties."""

    decisions: dict[Cell, float]
    schedules: dict[Hashable, Vector]
    value: float
    bound: float
    tie_gap: float
    notes: tuple[str, ...]


def leader_first(system: System, settings: Settings) -> bool:
    """Whether the measure is of the electricity cost. If not, it is of the total."""
    leads = (plugin.level == "leader" and overrides(plugin, "build") for plugin in system.plugins.values())
    return settings.mode != "combined" and (system.grid is not None or any(leads))


def solve_together(
    systems: Mapping[Hashable, System],
    ahead: Selection,
    measure: Measure,
    settings: Settings,
    effort: Effort,
    ties: bool,
) -> Joint:
    """With `ties`, plans that measure the same are ranked by the mean, if only the tail counts, and then by gas."""
    members = members_of(systems, ahead, settings)
    problems, ranked = [member.hooks.problem for member in members], leader_first(members[0].system, settings)
    costs = [each.leader_cost if ranked else each.leader_cost + each.follower_cost for each in problems]
    by_mean = ties and measure.is_tail_alone
    by_gas = ties and ranked and any(problem.follower_cost.columns.any() for problem in problems)
    try:
        with _in_users_terms(members, settings, effort):
            stack = stacked(members)
            goals = [measured(stack, costs, measure, effort.gap)]
            if by_mean:
                goals.append(measured(stack, costs, replace(measure, risk=0.0), effort.gap))
            if by_gas:
                goals.append(measured(stack, [problem.follower_cost for problem in problems], measure, effort.gap))
            found = _in_turn(stack.finished(), goals, effort)
    finally:
        for member in members:  # A row that was added on the way may have tied the leader to the follower.
            member.check_route(settings)
    schedules, tie = stack.split(found.x), found.second
    values = np.where(members[0].integer, np.round(schedules[0][members[0].shared]), schedules[0][members[0].shared])
    notes = list(_notes_on_fixed(members))
    if by_mean and not ranked and tie is None:
        notes.append(MEAN_NOT_SEARCHED)
    if by_gas and members[0].integer.any() and any(cost.quadratic.any() for cost in costs):
        notes.append(GAS_NOT_SEARCHED)  # The tie-break holds each column that has a quadratic cost.
    if effort.run.timed_out and not effort.run.interrupted:
        notes.append(OUT_OF_TIME)
    return Joint(
        dict(zip(members[0].cells, (values + 0.0).tolist(), strict=True)),
        dict(zip(systems, schedules, strict=True)),
        measure(np.array([cost(x) for cost, x in zip(costs, schedules, strict=True)])),
        -math.inf if any(problem.approximate for problem in problems) else found.first.bound / len(members),
        0.0 if not ranked else relative_gap(tie.point.value, tie.bound) if tie else math.inf,
        tuple(notes),
    )


def solve_alone(
    name: Hashable, system: System, ahead: Selection, settings: Settings, effort: Effort
) -> tuple[dict[Cell, float], Result]:
    (member,) = members_of({name: system}, ahead, settings)
    with in_scenario(name):
        result = solve(member.hooks, settings, effort)
    values = [float(member.hooks.problem.scalars[column].value) for column in member.shared]
    return dict(zip(member.cells, values, strict=True)), result


def solve_held(name: Hashable, system: System, start: Vector | None, settings: Settings, effort: Effort) -> Result:
    """One scenario's audited answer to the decisions that it holds. `start` is a schedule that meets them."""
    with in_scenario(name):
        hooks = Hooks(system._checked(settings))
        with in_users_terms(hooks, settings, effort):
            try:
                outcome = dispatch(hooks.problem, hooks.program, settings, effort, start)
            except Infeasible:
                if start is None and system._held and not hooks.problem.approximate:  # Nobody reads why.
                    raise InfeasibleError("No schedule meets the decisions that were taken ahead.") from None
                raise
        return answer(hooks, outcome, settings, effort)


def _in_turn(program: Program, goals: list[Objective], effort: Effort) -> Ranked:
    """Minimise up to three goals, each among the optima of those before it. The first of three is linear."""
    first, *others = (goal.padded(program.columns) for goal in goals)
    if len(others) < 2:
        return lexicographic(program, first, others[0] if others else Objective.of(np.zeros(program.columns)), effort)
    best = minimise(program, first, effort.limited(share_of_time=0.5))
    x = best.point.x
    add_cap(program, first.linear, float(first.linear @ x) + TIED * first.size(x))
    with suppress(Infeasible, Stalled, OutOfTime):
        return Ranked(best, lexicographic(program, others[0], others[1], effort, x).second)
    return Ranked(best, None)


@contextmanager
def _in_users_terms(members: list[Member], settings: Settings, effort: Effort) -> Iterator[None]:
    with in_users_terms(members[0].hooks, settings, effort):
        try:
            yield
        except Infeasible:
            raise conflict(members, settings, effort) from None


def _notes_on_fixed(members: list[Member]) -> Iterator[str]:
    """What one scenario fixes, as an outage does, is thereby fixed in all."""
    programs = [(member.hooks.problem.program, member.shared) for member in members]
    fixed = np.array([program.lower[shared] == program.upper[shared] for program, shared in programs])
    periods = members[0].system.periods
    for member, own in zip(members, fixed & ~fixed.all(axis=0), strict=True):
        if len(cells := np.flatnonzero(own)):
            more = f" and {len(cells) - 1} more" * (len(cells) > 1)
            yield (
                f"Scenario {member.name!r} fixes {member.cells[cells[0]].in_words(periods)}{more}. Since that is "
                "decided ahead, it is fixed in every scenario. For an outage that is not foreseen, lower the "
                "element's limits in that scenario instead, or leave the element out of ahead."
            )
