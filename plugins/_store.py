"""The level of a store through time, shared by batteries and gas storage."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridgas.core import InputError, Model, Profile


class Levels(NamedTuple):
    """A store's limits and its two ends, each as (field name, value)."""

    minimum: tuple[str, Any]
    capacity: tuple[str, Any]
    initial: tuple[str, Any]
    final: tuple[str, Any]


def add_level(
    block: Any, model: Model, name: str, unit: str, levels: Levels, gain: Callable[[int], Any], refill: Profile
) -> Any:
    """level[t] = level[t-1] + gain(t), from `initial` to at least `final`, or in a cycle if there is no `initial`.

    `final` defaults to `initial`. `refill` is the most that the level can rise in an hour. Returns the level
    before the first period, or None in a closed cycle.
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
    last, (first_window, last_window) = level[model.periods[-1]], window_ends(model)

    if model.state:
        start, opening = model.state
    elif initial is not None:
        start = opening = initial
    elif last_window:
        start = opening = last
    else:  # The first window of a cycle chooses where the study begins.
        block.opening = start = opening = pyo.Var(bounds=(max(low, final or 0.0), high))
        model.describe(opening, "opening level", unit, listed=False)
    block.store = (level, opening)
    for t in model.periods:
        block.balance[t] = level[t] - (level[t - 1] if t else start) == gain(t)

    if initial is not None:
        end = model.end_condition(last, initial if final is None else final, initial=initial, refill=refill)
    elif first_window and last_window:
        end = None if final is None else last >= final
    else:
        end = model.end_condition(last, opening, refill=refill)
        if first_window or last_window:
            block.cycle = pyo.Constraint(expr=last <= opening)
            model.describe(block.cycle, "final level", unit, listed=False)
    if end is not None:
        block.end = pyo.Constraint(expr=end)
        model.describe(block.end, "final level", unit)
    return None if start is last else start


def window_ends(model: Model) -> tuple[bool, bool]:
    """Whether these periods begin the study, and whether they end it."""
    return model.elapsed[0] == 0, model.elapsed[1] == 1


def scaled(profile: Profile, factor: float) -> Profile:
    """A whole study's profile times a number. A Series keeps its times."""
    return factor * (profile.astype(float) if isinstance(profile, pd.Series) else np.asarray(profile, float))


def carried(block: Any, t: int) -> tuple[float, float]:
    """The level after period t, and the level at which the study began."""
    level, opening = block.store
    return level[t].value, pyo.value(opening)
