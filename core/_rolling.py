"""A long study as a chain of short windows, each of which starts where the last one's kept periods ended."""

from __future__ import annotations

import gc
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from gridgas.core._answer.joining import joined, trimmed
from gridgas.core._answer.result import FollowerCheck, Result
from gridgas.core._model.periods.horizon import Horizon
from gridgas.core._model.plugin import blaming, overrides
from gridgas.core._model.problem import Problem
from gridgas.core._model.structure import row_spans
from gridgas.core._routes.settings import Settings
from gridgas.core._solver.effort import Effort
from gridgas.core._window import ROUNDING, Window, end_conditions, shedding_totals
from gridgas.networks._errors import InfeasibleError, InputError, SolverError

JOIN_EVERY = 16  # Many small tables weigh far more than their numbers.
# How far a window that fails may reach back, whichever is more: a week of hours, and still a small part of a year.
REACH_PERIODS, REACH_WINDOWS = 168, 4
SPARING_PERIODS, SPARING_WINDOWS = 24, 2  # The same for one that sheds. It has an answer already, so tries less hard.
SPARED_SHARE = 1e-4  # Shedding less by a smaller share than this may be the solver's gap.


class Step(NamedTuple):
    """The periods that one solve kept, the plugins' states around them, and the load shed in them."""

    start: int
    before: Mapping[str, Any]
    after: Mapping[str, Any]
    result: Result
    shed_mw: float


def roll(
    compile_: Callable[[Horizon, Mapping[str, Any]], Problem], horizon: Horizon, settings: Settings, effort: Effort
) -> Result:
    chain = Chain(compile_, horizon, settings, effort, spare_load=True)
    try:
        whole = chain.run()
    except InfeasibleError:
        if not chain.spared:
            raise
        # What was drawn to spare the load could not be made up, so the load has to go first.
        whole = Chain(compile_, horizon, settings, effort, spare_load=False).run()
    gas = [name for name in whole.costs if name in whole.plugins and whole[name].level == "follower"]
    gas_cost, check = float(whole.costs[gas].to_numpy().sum()), whole.follower_check
    return replace(
        whole,
        # Each window was checked with its look-ahead, so only the difference applies to the periods that were kept.
        follower_check=check and FollowerCheck(gas_cost, gas_cost + check.alone - check.returned),
        status="feasible",
        gap=math.inf,
        electricity_cost=float(whole.costs.drop(columns=gas).to_numpy().sum()),
        gas_cost=gas_cost,
        seconds=effort.elapsed,
    )


@dataclass
class Chain:
    """One pass through the study. With `spare_load`, windows draw on their stores sooner than shed load.

    Earlier windows may have spent what a later one needs. So one that fails, or sheds, is solved again with them.
    """

    compile_: Callable[[Horizon, Mapping[str, Any]], Problem]
    horizon: Horizon
    settings: Settings
    effort: Effort
    spare_load: bool
    spared: bool = False
    recent: list[Step] = field(default_factory=list)
    tried_from: int = 0  # Reaching back before this period has already failed to spare any load.

    def run(self) -> Result:
        total = len(self.horizon.whole)
        length = self.settings.window or total
        settled: list[Result] = []
        for start in range(0, total, length):
            stop, states = min(start + length, total), self.recent[-1].after if start else {}
            while self.recent and self.recent[0].start < start - max(REACH_PERIODS, REACH_WINDOWS * length):
                settled.append(self.recent.pop(0).result)
            if len(settled) > JOIN_EVERY:
                settled = [joined(settled)]
            self._advance(start, stop, states)
            if (start // length + 1) % JOIN_EVERY == 0:
                gc.collect()  # A Pyomo model is full of cycles.
        return joined([*settled, *(step.result for step in self.recent)])

    def _advance(self, start: int, stop: int, states: Mapping[str, Any]) -> None:
        window = self._window(start, stop, states)
        require_carry(window.problem)
        stores = bool(end_conditions(window.problem))
        try:
            self._keep(self._solved(window, start, stop, states))
        except (InfeasibleError, SolverError) as error:
            if not (stores and self._mend(stop)):
                hint = " (earlier windows set its start, so a longer look_ahead may help)" if start else ""
                error.args = (f"In the window from period {self.horizon.whole[start]}{hint}: {error}",)
                raise
        else:
            if stores and self.spare_load and not window.has_many_integers:
                self._shed_less(start, stop)

    def _mend(self, stop: int) -> bool:
        for earlier in _doubling(self.recent):
            window = self._window(earlier.start, stop, earlier.before)
            with suppress(InfeasibleError, SolverError):
                if window.possible():
                    step = self._solved(window, earlier.start, stop, earlier.before)
                    self._keep(_noted(step, "had no schedule"))
                    return True
        return False

    def _shed_less(self, start: int, stop: int) -> None:
        earliest = max(self.tried_from, start - max(SPARING_PERIODS, SPARING_WINDOWS * (stop - start)))
        if self.recent[-1].shed_mw <= ROUNDING:
            return
        for earlier in _doubling([step for step in self.recent if earliest <= step.start < start]):
            if self.effort.remaining < self.effort.elapsed * len(self.horizon.whole) / stop:
                return  # The windows to come need the time more.
            shed_mw = sum(step.shed_mw for step in self.recent if step.start >= earlier.start)
            with suppress(InfeasibleError, SolverError):
                step = self._solved(
                    self._window(earlier.start, stop, earlier.before), earlier.start, stop, earlier.before
                )
                if step.shed_mw < shed_mw - SPARED_SHARE * shed_mw - ROUNDING:
                    self._keep(_noted(step, "shed load"))
                    if step.shed_mw <= ROUNDING:
                        return
        if self.recent[-1].start == start:
            self.tried_from = start

    def _window(self, start: int, stop: int, states: Mapping[str, Any]) -> Window:
        seen = slice(start, min(stop + self.settings.look_ahead, len(self.horizon.whole)))

        def compile_() -> Problem:
            problem = self.compile_(replace(self.horizon, window=seen), states)
            problem.kept_periods = stop - start
            return problem

        return Window(compile_, self.settings, self.effort)

    def _solved(self, window: Window, start: int, stop: int, before: Mapping[str, Any]) -> Step:
        result, after = trimmed(window.solve(self.spare_load), stop - start), {}
        self.spared |= window.spared
        for name, part in window.problem.assembly.parts.items():
            with blaming(name):
                after[name] = part.plugin.carry(part.block, part.model, stop - start - 1)
        shed = (mw * result.totals[key].sum() for key, mw in shedding_totals(window.problem).items())
        return Step(start, before, after, result, float(sum(shed)))

    def _keep(self, step: Step) -> None:
        """In place of any steps that it covers."""
        self.recent = [*(other for other in self.recent if other.start < step.start), step]


def _noted(step: Step, trouble: str) -> Step:
    note = (
        f"A window {trouble} from the levels that earlier ones left, so it was solved again together with them. "
        "Those periods had more foresight than look_ahead gives."
    )
    return step._replace(result=replace(step.result, notes=(*step.result.notes, note)))


def _doubling(steps: list[Step]) -> list[Step]:
    """The steps that are 1, 2, 4, ... from the end, and the first."""
    backs = {min(2**doublings, len(steps)) for doublings in range(len(steps).bit_length() + 1)}
    return [steps[-back] for back in sorted(backs - {0})]


def require_carry(problem: Problem) -> None:
    """Refuse a plugin whose rows join periods but which carries nothing, as every seam would break those rows."""
    rows, (first, last) = problem.program.rows, row_spans(problem)
    for family in dict.fromkeys(rows.tags[row].family for row in np.flatnonzero(first < last)):
        part = problem.assembly.parts.get(family.plugin)
        if part and not overrides(part.plugin, "carry"):
            raise InputError(
                f"plugin {family.plugin!r}: constraint {family.name} joins several periods, and would start afresh in "
                "each window. Give the plugin a carry method and read model.state in build, or solve without window."
            )
