"""A plan, as plain tables."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gridgas._result import Result
from gridgas.core._answer.networks import labels
from gridgas.core._model.decisions import Cell
from gridgas.networks._errors import suggest


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record:
    """What a `Plan` holds. `_held` is kept beside the results, where a plugin may publish over a variable's table."""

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
    _held: dict[Cell, float]
    _objective_of: str  # "total_cost" or "electricity_cost".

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
        values: dict[str, dict[Hashable, dict[int | None, float]]] = {name: {} for name in self.ahead}
        for cell, value in self._held.items():
            values[cell.name].setdefault(cell.element, {})[cell.period] = value
        return {name: _table(name.rpartition(".")[2], each, self._first.periods) for name, each in values.items()}

    @property
    def _first(self) -> Result:
        return next(iter(self.results.values()))

    def __getitem__(self, scenario: Hashable) -> Result:
        if scenario not in self.results:
            raise KeyError(f"The plan has no scenario {scenario!r}. {suggest(scenario, self.results)}")
        return self.results[scenario]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)


def _table(variable: str, values: dict[Hashable, dict[int | None, float]], periods: pd.Index) -> Any:
    elements = labels([variable] if list(values) == [None] else values, None)
    if any(None in by_period for by_period in values.values()):
        return pd.Series([by_period[None] for by_period in values.values()], elements, name=variable)
    rows = [[by_period.get(t) for by_period in values.values()] for t in range(len(periods))]
    table = pd.DataFrame(rows, periods, elements, dtype=float)
    return table[variable] if list(values) == [None] else table
