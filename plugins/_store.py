"""The level of a store through time, shared by batteries and gas storage."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import pyomo.environ as pyo

from gridgas.core import InputError, Model


class Levels(NamedTuple):
    """A store's limits and its two ends, each as (field name, value)."""

    minimum: tuple[str, Any]
    capacity: tuple[str, Any]
    initial: tuple[str, Any]
    final: tuple[str, Any]


def add_level(block: Any, model: Model, name: str, unit: str, levels: Levels, gain: Callable[[int], Any]) -> None:
    """level[t] = level[t-1] + gain(t), from `initial` to at least `final`, or in a cycle if there is no `initial`.

    `final` defaults to `initial`. On a rolling horizon, each window must end on the straight line between the two.
    """
    low, high = (model.number(value, field, minimum=0) for field, value in (levels.minimum, levels.capacity))
    if low > high:
        raise InputError(f"{levels.minimum[0]} is {low:g}, above {levels.capacity[0]} of {high:g}. Lower it.")
    initial, final = (
        None if value is None else model.number(value, field, minimum=low, maximum=high)
        for field, value in (levels.initial, levels.final)
    )
    level = pyo.Var(model.periods, bounds=(low, high))
    block.add_component(name, level)
    block.balance = pyo.Constraint(model.periods)
    model.describe(level, "level", unit)
    model.physics(block.balance)
    cyclic = initial is None
    start, initial = model.state or (initial, initial)
    block.store = (level, level[model.periods[-1]] if initial is None else initial)
    for t in model.periods:
        before = level[t - 1] if t else level[model.periods[-1]] if start is None else start
        block.balance[t] = level[t] - before == gain(t)
    if initial is not None and final is not None:
        final = max(initial, final) if cyclic else initial + (final - initial) * model.elapsed[1]
    if (target := initial if final is None else final) is not None:
        block.end = pyo.Constraint(expr=level[model.periods[-1]] >= target)
        model.describe(block.end, "final level", unit)


def carried(block: Any, t: int) -> tuple[float, float]:
    """The level after period t, and the level at which the study began."""
    level, opening = block.store
    return level[t].value, pyo.value(opening)
