"""What binds one committed unit: its numbers, from the plugin's fields and the net, in periods and MW."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gridgas.core import InputError, Model

ROUNDING_H = 1e-9  # So that 0.3 h is three periods of 0.1 h, and not four.


class State(NamedTuple):
    """Whether a unit is on before the first period, if known; for how long; and its minimum and reserve then."""

    on: bool | None = None
    hours: float = math.inf
    min_mw: float = 0.0
    ramping_mw: float = 0.0


class CostRow(NamedTuple):
    """The row that adds up a piecewise cost in one period, and the prices of its first and last segments."""

    row: Any
    first_price: float
    last_price: float


@dataclass
class Rules:
    """`given` has the unit's entries of the plugin's numeric fields."""

    model: Model
    label: Any
    given: dict[str, float]
    must_run: bool
    steps: Any
    before: State

    def __post_init__(self) -> None:
        self.unit, limits = self.model.grid.units[self.label], self.model.unit_limits(self.label)
        self.min_mw, self.max_mw, self.in_service = limits.min_mw, limits.max_mw, limits.in_service
        rates = self.unit.ramp_up_mw_per_h, self.unit.ramp_down_mw_per_h
        self.up_mw, self.down_mw = (rate * self.model.step_h for rate in rates)
        self.cost_rows: dict[int, CostRow] = {}
        for field in ("startup_mw", "shutdown_mw"):
            if self.given.get(field, math.inf) < limits.lowest_mw:
                raise InputError(
                    f"{field} of unit {self.label!r} is {self.given[field]:g}, under its minimum of "
                    f"{limits.lowest_mw:g} MW. Raise it."
                )

    def periods(self, hours: float) -> int:
        """The fewest periods that last so long."""
        return math.ceil((hours - ROUNDING_H) / self.model.step_h)

    def least_periods(self, field: str) -> int:
        """`min_up_h` or `min_down_h` in periods."""
        return max(1, self.periods(self.given.get(field, 0.0)))

    def startup_mw(self, t: int) -> float:
        """The most that the unit gives in period t if it starts then."""
        return min(self.startup_limit_mw(t), self.max_mw[t])

    def shutdown_mw(self, t: int) -> float:
        """The most that it gives in period t if it is off in the next."""
        return min(self.shutdown_limit_mw(t), self.max_mw[t])

    def startup_limit_mw(self, t: int) -> float:
        """`startup_mw`, were there no maximum."""
        return self.given.get("startup_mw", max(self.min_mw[t], self.up_mw))

    def shutdown_limit_mw(self, t: int) -> float:
        """`shutdown_mw`, were there no maximum. An outage stops the unit from any output."""
        if t + 1 < len(self.in_service) and not self.in_service[t + 1]:
            return math.inf
        return self.given.get("shutdown_mw", max(self.min_mw[t], self.down_mw))

    def startup_cost(self, hours_off: float) -> float:
        return max(cost for hours, cost in self.startup_costs if hours <= hours_off + ROUNDING_H)

    @property
    def shutdown_cost(self) -> float:
        return self.given.get("shutdown_cost", self.unit.shutdown_cost)

    @cached_property
    def startup_costs(self) -> list[tuple[float, float]]:
        """The hours off from which each cost holds, from 0 upwards."""
        base = self.given.get("startup_cost", self.unit.startup_cost or None)
        if self.steps is None:
            return [(0.0, base or 0.0)]
        steps = self._checked_steps()
        if self.must_run and base is not None and base <= steps[0][1]:  # After an outage, it waits for no min_down_h.
            return [(0.0, base), *steps]
        shortest_h = min(self.model.step_h, self.before.hours if self.before.on is False else math.inf)
        if base is None or steps[0][0] <= max(self.given.get("min_down_h", 0.0), shortest_h):
            return [(0.0, steps[0][1]), *steps[1:]]
        if base > steps[0][1]:
            raise InputError(
                f"unit {self.label!r} has a startup_cost of {base:g}, above its first step's {steps[0][1]:g}. "
                "That is the cost of a start sooner than the first step, so lower it, or add a step from 0 hours."
            )
        return [(0.0, base), *steps]

    def _checked_steps(self) -> list[tuple[float, float]]:
        try:
            table = np.array(self.steps, float)
        except (TypeError, ValueError):
            table = np.zeros(0)
        paired = table.ndim == 2 and table.shape[1] == 2 and len(table) and np.isfinite(table).all()
        if not paired or (table < 0).any() or any(b[0] <= a[0] or b[1] < a[1] for a, b in pairwise(table)):
            raise InputError(
                f"startup_steps of unit {self.label!r} is {self.steps!r}. Give pairs of (hours off, cost), none "
                "negative, with rising hours and with costs that never fall."
            )
        return [(hours, cost) for hours, cost in table.tolist()]


class Status(NamedTuple):
    """One unit's variables, each by period."""

    on: list[Any]
    start: list[Any]
    stop: list[Any]
