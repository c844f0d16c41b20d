"""Systems that differ in their data, and the decisions that they must share."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import closing
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from gridgas._progress import reporting
from gridgas._result import Result
from gridgas._scenarios import checks
from gridgas._scenarios.comparison import compare_plans
from gridgas._scenarios.forecasts import Forecasts
from gridgas._scenarios.past_days import past_days
from gridgas._scenarios.plan import Plan
from gridgas._scenarios.reduction import typical_days
from gridgas._scenarios.search import Search
from gridgas._scenarios.workers import GridViews, Workers
from gridgas._sweep.run import check_workers
from gridgas._system import System
from gridgas.core._answer.networks import labels
from gridgas.core._routes.settings import Settings
from gridgas.core._scenarios.joint import GAS_NOT_SEARCHED, MEAN_NOT_SEARCHED, OUT_OF_TIME, leader_first
from gridgas.core._scenarios.member import Member
from gridgas.core._scenarios.risk import Measure
from gridgas.core._solver.limits import LARGE_GAP, PROVEN
from gridgas.networks._checks import check_number
from gridgas.networks._errors import InputError, suggest

FEW_SCENARIOS = 4  # Groups of them would be little smaller than the whole.
MANY_SCENARIOS = 12  # Beyond this, groups are quicker than one program, unless the gap asked for is nearly zero.
SMALL_ENTRIES = 100_000  # In the matrix of one program, which then takes less time than starting the workers.
LARGE_ENTRIES = 500_000  # From here on, its time grows with about the square of its size.
MOST_ENTRIES = 2_000_000  # In a group's. Each worker then needs about 2 GB.


class Scenarios:
    """Systems by name, which differ in any data but have the same periods and elements.

    probability: by name, and summing to 1. They are equal by default.
    ahead: the variables that all must share, each as "plugin.variable". A mapping also says which of its elements.
    """

    def __init__(
        self,
        systems: Mapping[Any, System],
        probability: Mapping[Any, float] | pd.Series | None = None,
        ahead: Iterable[str] | Mapping[str, Iterable[Any] | None] = (),
    ) -> None:
        self._systems, self._ahead = checks.named_systems(systems), checks.selection(ahead)
        self._probability = checks.probabilities(probability, list(self._systems))
        self._checked(GridViews())

    @classmethod
    def from_errors(
        cls,
        system: System,
        errors: pd.DataFrame,
        *,
        capacity_mw: float | Mapping[str, float] | pd.Series | None = None,
        count: int | None = None,
        seed: int = 0,
        ahead: Iterable[str] | Mapping[str, Iterable[Any] | None] = (),
    ) -> Scenarios:
        """A scenario for each past day: the system's forecasts plus that day's errors, from zero to `capacity_mw`.

        errors: actual less forecast, in MW, with a row for each past period. A column names a plugin for its
            `forecast_mw`, "plugin.field" for another profile in MW, or "loads" for their total.
        count: keep only so many real days, each with the probability of the days that are like it. `seed` starts the
            clustering.
        """
        if not isinstance(system, System):
            raise InputError(f"system is a {type(system).__name__}. Give the gridgas.System that has the forecasts.")
        days = past_days(errors, system.periods, system.step_h)
        if count is not None and not (pd.api.types.is_integer(count) and 1 <= count <= len(days)):
            raise InputError(f"count is {count!r}, and errors has {len(days)} days. Give a whole number up to that.")
        if not pd.api.types.is_integer(seed) or seed < 0:
            raise InputError(f"seed is {seed!r}. Give a whole number of at least 0.")
        forecasts, names = Forecasts(system, list(errors.columns), capacity_mw), list(days)
        actual_mw = forecasts.actual_mw(np.array(list(days.values())))
        shares = dict.fromkeys(range(len(days)), 1 / len(days))
        if count is not None:
            shares = typical_days(actual_mw.reshape(len(days), -1), count, seed)
        systems = {names[at]: forecasts.system_with(actual_mw[at]) for at in shares}
        return cls(systems, {names[at]: share for at, share in shares.items()}, ahead)

    @property
    def systems(self) -> Mapping[Hashable, System]:
        return MappingProxyType(self._systems)

    @property
    def probability(self) -> pd.Series:
        return pd.Series(self._probability, labels(self._systems, "scenario"), name="probability", copy=True)

    @property
    def ahead(self) -> dict[str, list[Hashable] | None]:
        return {name: None if elements is None else list(elements) for name, elements in self._ahead.items()}

    def solve(
        self,
        mode: str | None = None,
        method: str | None = None,
        *,
        risk: float = 0.0,
        tail: float = 0.05,
        compare: bool | System = False,
        decompose: bool | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        progress: bool | Callable[[Any], None] = False,
        **settings: Any,
    ) -> Plan:
        """Minimise (1 - risk) * the mean cost + risk * the mean over the dearest `tail` of the probability.

        mode: in "combined", that cost is the total. In "bilevel", the default, it is the electricity cost, and the same
            measure of the gas cost decides between plans that tie.
        compare: True to find also what foresight, and planning on the mean, would cost. Or the system to plan on.
        decompose: whether to solve groups of scenarios, and not one program. By default, when there are many.
        workers, scheduler: where the groups are solved, as in `gridgas.sweep`.
        settings: those of `System.solve`, such as `gap` and `time_limit`. The comparison may take as long again.

        Ctrl-C raises `KeyboardInterrupt`, whose `result` is the best plan so far, or None.
        """
        chosen = self._settings({"mode": mode, "method": method}, settings)
        measure = Measure(self._probability, check_number(risk, "risk", 0, 1), check_number(tail, "tail", 0, 1))
        check_workers(workers, scheduler)
        if not isinstance(compare, bool | System):
            raise InputError(f"compare is {compare!r}. Give True, False, or the system of the forecast.")
        first = self._checked(views := GridViews())
        first.check_route(chosen)
        if isinstance(compare, System):
            checks.check_alike({first.name: self._systems[first.name], "given as compare": compare})
            Member("given as compare", views.attached("given as compare", compare), self._ahead, first).check_route(
                chosen
            )
        checks.check_levels(self._systems, chosen)
        entries = max(first.hooks.problem.program.rows.matrix.nnz, 1)
        decompose = self._decomposes(first, chosen, entries, decompose, scheduler)
        workers = 1 if not decompose and scheduler is None and workers is None else workers
        del first
        with (
            reporting(progress) as listener,
            closing(Workers(self._systems, chosen, workers, scheduler, listener, views)) as pool,
        ):
            search = Search(pool, self._ahead, measure)
            how = "apart" if not self._ahead else "groups" if decompose and len(self._systems) > 1 else "one_program"
            try:
                if how == "groups":
                    search.in_groups(max(MOST_ENTRIES // entries, FEW_SCENARIOS))
                elif how == "apart":
                    search.apart()
                elif len(self._systems) == 1:
                    search.lone()
                else:
                    search.together()
                search.notes += [OUT_OF_TIME] * (pool.remaining <= 0)
                comparison = compare_plans(search, pool, self._ahead, compare) if compare is not False else None
            except KeyboardInterrupt as interrupt:
                search.notes.append("The search was interrupted. This is the best plan found until then.")
                interrupt.result = search.best and self._plan(search, pool, how, None)  # type: ignore[attr-defined]
                raise
            return self._plan(search, pool, how, comparison)

    def __repr__(self) -> str:
        return f"<Scenarios: {len(self._systems)}; ahead: {', '.join(self._ahead) or 'nothing'}>"

    def _checked(self, views: GridViews) -> Member:
        checks.check_alike(self._systems)
        name, system = next(iter(self._systems.items()))
        checks.check_unscaled(system, self._ahead)
        return Member(name, views.attached(name, system), self._ahead)

    def _settings(self, named: Mapping[str, Any], others: Mapping[str, Any]) -> Settings:
        known = [field.name for field in dataclasses.fields(Settings)]
        for name in (name for name in others if name not in known):
            own = ["risk", "tail", "compare", "decompose", "workers", "scheduler", "progress"]
            raise InputError(f"solve has no argument {name!r}. {suggest(name, known + own)}")
        given = {name: value for name, value in named.items() if value is not None} | dict(others)
        settings = Settings(**next(iter(self._systems.values()))._settings(**given))
        checks.check_settings(settings)
        return settings

    def _decomposes(self, first: Member, settings: Settings, entries: int, asked: Any, scheduler: Any) -> bool:
        if asked is not None and not isinstance(asked, bool | np.bool_):
            raise InputError(f"decompose is {asked!r}. Give True, False, or None to let the size decide.")
        of_follower = first.hooks.problem.follower[first.shared]
        if leader_first(first.system, settings) and of_follower.any():
            if asked:
                raise InputError(
                    f'decompose=True is not supported in mode "bilevel" with {first.cells[of_follower.argmax()].name} '
                    'ahead, since the follower then needs all scenarios in view. Leave it out, or use mode="combined".'
                )
            return False
        count = len(self._systems)
        most = SMALL_ENTRIES if count > MANY_SCENARIOS and settings.gap > LARGE_GAP else LARGE_ENTRIES
        many = count > FEW_SCENARIOS and count * entries > most
        return bool(asked) if asked is not None else many or scheduler is not None

    def _plan(self, search: Search, pool: Workers, method: str, comparison: pd.DataFrame | None) -> Plan:
        assert search.best is not None
        settings = dataclasses.asdict(pool.settings)
        results = {
            name: dataclasses.replace(Result(**vars(result)), settings=settings)
            for name, result in zip(self._systems, search.best.results, strict=True)
            if result
        }
        gap, notes, ranked = search.gap, search.notes, leader_first(pool.systems[search.names[0]], pool.settings)
        if gap <= PROVEN:  # As in one system, the gap then covers the gas cost too.
            gap = max(gap, *(result.gap for result in results.values()), search.tie_gap or 0.0)
            if search.tie_gap is None and ranked and any(result.gas_cost for result in results.values()):
                notes.append(GAS_NOT_SEARCHED)
        if search.tie_gap is None and search.measure.is_tail_alone:
            notes.append(MEAN_NOT_SEARCHED)
        for name in (name for name, result in results.items() if len(result.violations)):
            notes.append(f"Scenario {name!r} breaks a limit. See its violations.")
        exact = gap <= PROVEN and all(result.status == "optimal" for result in results.values())
        return Plan(
            status="optimal" if exact else "feasible",
            method=method,
            gap=gap,
            objective=search.best.value,
            risk=search.measure.risk,
            tail=search.measure.tail,
            probability=self.probability,
            ahead=self.ahead,
            results=results,
            comparison=comparison,
            notes=tuple(dict.fromkeys(notes)),
            settings=settings,
            seconds=pool.elapsed,
            _held=dict(search.best.decisions),
            _objective_of="electricity_cost" if ranked else "total_cost",
        )
