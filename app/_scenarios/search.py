"""The search for a plan: one program for few scenarios, and groups of them for many.

A group's optimum, with decisions of its own, costs no more than it would under any shared plan. So the groups' bounds
add up to a bound on the whole, whatever the plugins are. Larger groups foresee less, and give a higher one. A plan
comes from one program of a few typical scenarios and of those that earlier plans served badly, and is held against all.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridgas._scenarios import choosing
from gridgas._scenarios.workers import Alone, Held, Linear, Together, Workers
from gridgas.core._answer.result import Result
from gridgas.core._model.decisions import Decisions, Selection
from gridgas.core._scenarios.joint import Joint, leader_first
from gridgas.core._scenarios.linear_part import LinearPart
from gridgas.core._scenarios.risk import Measure
from gridgas.core._solver.effort import relative_gap
from gridgas.core._solver.limits import PROGRESS, PROVEN
from gridgas.networks._checks import Indices, Vector
from gridgas.networks._errors import SolverError

INNER_GAP = 0.5  # The share of the gap that each solve may leave. The rest is for what its group foresees.
FIRST_GROUP = 2  # Typical scenarios in the first proposal, and the size of the first groups. Both then double.
OUT_OF_REACH = 1.5  # The smallest groups prove little more than none, so a gap this much too wide skips them.
MOST_ADDED = 3  # Badly served scenarios that join the next proposal. They tend to need the same thing.
CONCENTRATED = 0.25  # They join if the share of the gap that they alone cause is above this.
LINEAR_LOSS = 0.2  # The share of the gap that bounds may lose by leaving out integers and curves.
STEP_SHARE, JOINT_SHARE = 0.3, 0.8  # Of the time left: for one step of many, and for the one program.


@dataclass(frozen=True)
class Trial:
    """Decisions, held against every scenario. A scenario with no answer has a result of None, and costs infinity."""

    decisions: Decisions
    results: list[Result | None]
    costs: Vector
    value: float


class Search:
    """`best` is the best trial that suits every scenario, and `bound` lies under every plan."""

    def __init__(self, workers: Workers, ahead: Selection, measure: Measure) -> None:
        self._workers, self._ahead, self.measure, self._gap = workers, ahead, measure, workers.settings.gap
        self.names = list(workers.systems)
        self._leader_first = leader_first(workers.systems[self.names[0]], workers.settings)
        self.best: Trial | None = None
        self.bound, self.notes = -math.inf, list[str]()
        self.tie_gap: float | None = 0.0  # On what decides among plans that tie. None if they were not searched.
        self._needy: list[int] = []  # The scenarios that every proposal has, with their own probability.
        self._linear = False  # Whether bounds leave out integers and curves.

    @property
    def gap(self) -> float:
        return relative_gap(self.best.value, self.bound) if self.best else math.inf

    def apart(self) -> None:
        """Where nothing is shared, each scenario's own optimum is the plan."""
        self._adopt_optima(self.trial({}, {}, self._gap))

    def lone(self) -> None:
        """One scenario is solved as any system is, and its decisions are read off."""
        (answer,) = self._workers.run([Alone(self.names, self._ahead)], self._gap, 1.0)
        decisions, result = _required(answer)
        self._adopt_optima(Trial(decisions, [result], np.array([cost := self.cost(result)]), cost))

    def together(self) -> None:
        (joint,) = self._workers.run([Together(self.names, self._ahead, self.measure)], self._gap, JOINT_SHARE)
        trial = self._try(_required(joint))
        self.bound = max(self.bound, joint.bound)
        if self.best and relative_gap(trial.value, self.best.value) <= PROVEN:  # Only this one's ties were searched.
            self.best, self.tie_gap = trial, joint.tie_gap

    def in_groups(self, largest: int) -> None:
        """Double the groups until the gap closes, or they would have more than `largest` scenarios."""
        count, alone, typical = len(self.names), self._foresight(), FIRST_GROUP
        self.tie_gap = None
        if count > typical:
            self._propose(alone, typical)
        size = FIRST_GROUP * (2 if self.gap > OUT_OF_REACH * self._gap and count > 4 * FIRST_GROUP else 1)
        while not self._is_over and size < count and size <= largest:
            before = self.gap
            if not self._raise_bound(size):
                return
            # Groups are solved side by side, and a proposal is not. So only a bound that stalls calls for another.
            if not self._is_over and self.gap > PROGRESS * before:
                self._propose(alone, typical := 2 * typical)
            if self.gap > PROGRESS * before:
                self._linear = False
            size *= 2
        if not self._is_over and (count <= largest or self.best is None):
            try:
                self.together()
            except SolverError:
                if self.best is None:
                    raise

    def trial(self, decisions: Decisions, starts: Mapping[Hashable, Vector], gap: float) -> Trial:
        tasks = [Held([name], self._ahead, decisions, starts.get(name)) for name in self.names]
        results = self._workers.run(tasks, gap, STEP_SHARE if decisions else 1.0)
        if self.best is None and math.isfinite(self._workers.remaining) and decisions:
            # A first plan is worth the wait, even past the deadline.
            late = [at for at, result in enumerate(results) if isinstance(result, SolverError)]
            for at, result in zip(late, self._workers.run([tasks[at] for at in late], gap, None), strict=True):
                results[at] = result
        for task, result in zip(tasks, results, strict=True):
            if not decisions or (task.start is not None and self.best is None):
                _required(result)
        results = [result if isinstance(result, Result) else None for result in results]
        costs = np.array([self.cost(result) if result else math.inf for result in results])
        return Trial(decisions, results, costs, self.measure(costs) if all(results) else math.inf)

    def known(self, decisions: Decisions) -> Trial | None:
        """The best trial, if it has these decisions and holding them again could not improve on it."""
        best = self.best
        proven = best and all(result and result.status == "optimal" for result in best.results)
        return best if best and proven and best.decisions == decisions else None

    def offer(self, trial: Trial) -> None:
        if trial.value < (self.best.value if self.best else math.inf):
            self.best = trial
        self._workers.tell("plan", self.best.value if self.best else math.nan)

    def cost(self, result: Result) -> float:
        return result.electricity_cost if self._leader_first else result.total_cost

    @property
    def _is_over(self) -> bool:
        return self.best is not None and (self.gap <= self._gap or self._workers.remaining <= 0)

    def _adopt_optima(self, trial: Trial) -> None:
        """No scenario gave way to another in this trial, so each result's own gap bounds its cost."""
        gaps = np.array([result.gap if result else math.inf for result in trial.results])
        with np.errstate(invalid="ignore"):
            bounds = np.where(np.isinf(gaps), -math.inf, trial.costs - gaps * np.abs(trial.costs))
        self.best, self.bound = trial, self.measure(bounds)

    def _bounding(self, group: Iterable[int], measure: Measure, linear: bool) -> Linear | Together:
        names = [self.names[at] for at in group]
        return Linear(names, self._ahead, measure) if linear else Together(names, self._ahead, measure, ties=False)

    def _try(self, joint: Joint) -> Trial:
        self.notes += joint.notes
        trial = self.known(joint.decisions) or self.trial(joint.decisions, joint.schedules, INNER_GAP * self._gap)
        self.offer(trial)
        return trial

    def _foresight(self) -> Vector:
        """Each scenario's cost alone, which gives the first bound and shows the scenarios that need most."""

        def alone(positions: Sequence[int], linear: bool) -> list[Any]:
            tasks = [self._bounding([at], Measure(np.ones(1)), linear) for at in positions]
            return self._workers.run(tasks, INNER_GAP * self._gap, STEP_SHARE)

        everyone, whole = range(len(self.names)), dict[int, Joint]()
        found = alone(everyone, linear=True)
        if all(isinstance(each, LinearPart) for each in found):
            self._needy = choosing.dearest(np.array([each.by_period for each in found]))
            # The dearest scenario shows what leaving out the curves loses, and the cheapest the integers.
            ends = sorted({self._needy[0], int(np.argmin([each.value for each in found]))})
            whole = dict(zip(ends, map(_required, alone(ends, linear=False)), strict=True))
            losses = [relative_gap(whole[at].bound, found[at].bound) for at in ends]
            self._linear = max(losses) <= LINEAR_LOSS * self._gap
        if not self._linear:
            rest = [at for at in everyone if at not in whole]
            whole |= zip(rest, map(_required, alone(rest, linear=False)), strict=True)
            found = [whole[at] for at in everyone]
        costs = np.array([each.value for each in found])
        self.bound = self.measure(np.array([each.bound for each in found]))
        self._needy = self._needy or [int(costs.argmax())]
        self._workers.tell("foresight", math.nan)
        return costs

    def _propose(self, alone: Vector, size: int) -> None:
        """Plan for some typical scenarios, and again with those that this plan serves badly."""
        while True:
            chosen, probability = choosing.typical(alone, self.measure.probability, self._needy, size)
            task = Together(
                [self.names[at] for at in chosen], self._ahead, replace(self.measure, probability=probability)
            )
            (joint,) = self._workers.run([task], INNER_GAP * self._gap, STEP_SHARE if self.best else JOINT_SHARE)
            if isinstance(joint, SolverError) and self.best:
                return
            trial = self._try(_required(joint))
            if self._is_over or not (needy := self._badly_served(trial, alone, chosen)):
                return
            self._needy += needy

    def _badly_served(self, trial: Trial, alone: Vector, chosen: Indices) -> list[int]:
        others = np.setdiff1d(np.arange(len(alone)), chosen)
        if len(failed := others[np.isinf(trial.costs[others])]):
            return sorted({int(failed[alone[failed].argmin()]), int(failed[alone[failed].argmax()])})
        if trial is not self.best:
            return []
        regret = trial.costs - alone
        unusual = (self.measure.weights(trial.costs) * (regret - np.median(regret)))[others]
        worst = np.argsort(-unusual, kind="stable")[:MOST_ADDED]
        return others[worst].tolist() if unusual[worst].sum() > CONCENTRATED * (trial.value - self.bound) else []

    def _raise_bound(self, size: int) -> bool:
        """Bound groups of this size. False if larger groups could prove no more."""
        if self.best is None:
            return True
        costs = self.best.costs
        order = np.argsort(-costs, kind="stable")
        order = order[self.measure.weights(costs)[order] > 0] if self.measure.risk == 1 else order
        weights, tasks = [], []
        for group in choosing.dealt(order, size):
            weight, measure = self.measure.part(group, costs)
            if measure:
                weights.append(weight)
                tasks.append(self._bounding(group, measure, self._linear))
        joints = self._workers.run(tasks, INNER_GAP * self._gap, STEP_SHARE)
        if not all(isinstance(joint, Joint | LinearPart) for joint in joints):
            return False
        self.bound = max(self.bound, float(np.dot(weights, [joint.bound for joint in joints])))
        self._workers.tell("bound", self.best.value)
        foreseen = relative_gap(self.best.value, float(np.dot(weights, [joint.value for joint in joints])))
        # What is left beyond this is the solves' own gaps, which larger groups only widen.
        return foreseen > max(INNER_GAP * self._gap, CONCENTRATED * self.gap if math.isfinite(self.gap) else 0.0)


def _required(answer: Any) -> Any:
    if isinstance(answer, SolverError):
        raise answer
    return answer
