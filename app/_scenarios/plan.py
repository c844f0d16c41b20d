"""The decisions taken ahead, and what follows from them in each scenario."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from gridgas._result import Result
from gridgas._scenarios.checks import check_periods, check_settings
from gridgas._sweep.run import run
from gridgas._sweep.variants import Variant, variants_of
from gridgas._system import System
from gridgas.core._answer.networks import labels
from gridgas.core._model.decisions import Cell, Decisions, Selection
from gridgas.core._routes.settings import Settings
from gridgas.networks._errors import suggest


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan:
    """`plan[name]` is a scenario's audited result, with the decisions held.

    `objective` is what was minimised, and `gap` is relative to it. `comparison` is None unless it was asked for.
    """

    status: str
    method: str
    gap: float
    objective: float
    risk: float
    tail: float
    probability: pd.Series
    ahead: dict[str, list[Hashable] | None]
    results: dict[Hashable, Result]
    comparison: pd.DataFrame | None
    notes: tuple[str, ...]
    settings: dict[str, Any]
    seconds: float

    @property
    def costs(self) -> pd.DataFrame:
        """By scenario: its probability, and its electricity, gas and total cost."""
        names = ["electricity_cost", "gas_cost", "total_cost"]
        costs = {name: [getattr(result, name) for result in self.results.values()] for name in names}
        return pd.DataFrame({"probability": self.probability} | costs, self.probability.index)

    @property
    def expected_cost(self) -> float:
        """The mean of the scenarios' `total_cost`."""
        return float(self.probability @ self.costs["total_cost"])

    @property
    def decisions(self) -> dict[str, Any]:
        """For each name in `ahead`, its table as in a result, cut down to the elements that are shared."""
        return tables_of(next(iter(self.results.values())), self.ahead)

    def evaluate(
        self,
        systems: Mapping[Any, System] | Callable[..., System],
        parameters: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]] | pd.DataFrame | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Solve other systems with the decisions held, and return a sweep's table. One that is infeasible is a row.

        The arguments are those of `gridgas.sweep`. The mode, the gap and the solver are the plan's unless given.
        """
        own = {name: options.pop(name, None) for name in ("figures", "out", "workers", "scheduler", "progress")}
        defaults = vars(Settings())
        kept = {name: value for name, value in self.settings.items() if value != defaults.get(name, value)}
        kept = {name: value for name, value in kept.items() if name not in ("time_limit", "threads", "log", "method")}
        settings: dict[str, Any] = {"mode": self.settings["mode"], "window": None} | kept | options
        check_settings(Settings(**{name: settings[name] for name in settings.keys() & {"mode", "method", "window"}}))
        held = cells_of(self.decisions)
        variants = [Variant(v.labels, partial(self._holding, v.build, held)) for v in variants_of(systems, parameters)]
        table = run(variants, settings=settings, **own)
        total = table[["electricity_cost", "gas_cost"]].sum(axis=1, min_count=1)
        table.insert(table.columns.get_loc("gas_cost") + 1, "total_cost", total)
        return table

    def __getitem__(self, scenario: Hashable) -> Result:
        if scenario not in self.results:
            raise KeyError(f"The plan has no scenario {scenario!r}. {suggest(scenario, self.results)}")
        return self.results[scenario]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        gap = f"gap {self.gap:.2%}" if math.isfinite(self.gap) else "no bound"
        return f"<Plan: {self.status}, {gap}; {len(self)} scenarios; expected cost {self.expected_cost:,.2f}>"

    def _holding(self, build: Callable[[], Any], held: Decisions) -> Any:
        system, first = build(), next(iter(self.results.values()))
        if not isinstance(system, System):
            return system  # The sweep says what is wrong with it.
        check_periods("The system", system, "the plan", first.periods, first.step_h)
        return system._holding(held)


def tables_of(result: Any, ahead: Selection) -> dict[str, Any]:
    tables = {f"{plugin}.{name}": (plugin, name) for plugin in result for name in result[plugin]}
    found = {}
    for name, elements in ahead.items():
        plugin, variable = tables[name]
        table = result[plugin][variable]
        found[name] = table.copy() if elements is None else table[labels(dict.fromkeys(elements), None)]
    return found


def cells_of(tables: Mapping[str, Any]) -> dict[Cell, float]:
    found: dict[Cell, float] = {}
    for name, table in tables.items():
        if table.index.name != "period":
            lone = table.index.tolist() == [table.name]  # A variable with no index is listed under its own name.
            found |= {Cell(name, None if lone else key, None): value for key, value in table.items()}
        else:
            for element, column in [(None, table)] if isinstance(table, pd.Series) else table.items():
                found |= {Cell(name, element, t): value for t, value in enumerate(column.tolist())}
    return {cell: float(value) for cell, value in found.items() if not math.isnan(value)}
