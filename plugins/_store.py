"""The level of a store through time, shared by batteries and gas storage."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridgas.core import InputError, Model, Profile

NOTHING_LEFT = 1e-9  # Solvers drop a smaller coefficient.


class Levels(NamedTuple):
    """A store's limits and its two ends, each as (field name, value)."""

    minimum: tuple[str, Any]
    capacity: tuple[str, Any]
    initial: tuple[str, Any]
    final: tuple[str, Any]


def add_level(
    block: Any,
    model: Model,
    name: str,
    unit: str,
    levels: Levels,
    gain: Callable[[int], Any],
    refill: Any,
    kept: float = 1.0,
) -> Any:
    """level[t] = kept * level[t-1] + gain(t), from `initial` to at least `final`, or in a cycle with no `initial`.

    `final` defaults to `initial`. `refill` is the most that the store can gain in an hour, for each period of the
    whole study. Returns the level before the first period, or None in a closed cycle.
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
        block.balance[t] = level[t] - kept * (level[t - 1] if t else start) == gain(t)

    goal = opening if initial is None else initial if final is None else final
    if initial is not None:
        end = model.end_condition(last, goal, initial=initial, refill=refill)
    elif first_window and last_window:
        end = None if final is None else last >= final
    else:
        end = model.end_condition(last, goal, refill=refill)
        if last_window or (first_window and kept == 1):  # One that leaks may have to leave the first window fuller.
            block.cycle = pyo.Constraint(expr=last <= opening)
            model.describe(block.cycle, "final level", unit, listed=False)
    if end is not None:
        block.end = pyo.Constraint(expr=end)
        model.describe(block.end, "final level", unit)
    if kept < 1 and not last_window:
        block.outlasts_loss = pyo.ConstraintList()
        model.describe(block.outlasts_loss, "level kept for later losses", unit, listed=False)
        for row in _outlasting(last, goal, low, high, kept, model.step_h * refill[model.positions.stop :]):
            block.outlasts_loss.add(row)
    return None if start is last else start


def _outlasting(level: Any, goal: Any, low: float, high: float, kept: float, gains: Any) -> Iterator[Any]:
    """What lets a store that leaks stay above `low` and end at `goal`, if it gains all that it can from now on."""
    least, from_empty, from_full = low, 0.0, high
    for gain in gains[::-1].tolist():
        least = min(max(low, (least - gain) / kept), high)
    for gain in gains.tolist():
        from_empty, from_full = kept * from_empty + gain, min(kept * from_full + gain, high)
    if least > low:
        yield level >= least
    if from_empty < high and (left := kept ** len(gains)) > NOTHING_LEFT:
        yield left * level + from_empty - goal >= 0
    if not pyo.is_constant(goal):
        yield goal <= from_full


def window_ends(model: Model) -> tuple[bool, bool]:
    """Whether these periods begin the study, and whether they end it."""
    return model.elapsed[0] == 0, model.elapsed[1] == 1


def whole_series(model: Model, profile: Profile) -> Any:
    """A profile that `model.series` has accepted, as an array over the whole study and not only these periods."""
    count = round(model.positions.stop / model.elapsed[1])
    if isinstance(profile, pd.Series):
        series = profile.to_timestamp() if isinstance(profile.index, pd.PeriodIndex) else profile
        timed = isinstance(model.times, pd.DatetimeIndex)
        if timed and isinstance(series.index, pd.DatetimeIndex):
            series = series.sort_index()
            series = series.iloc[series.index.get_loc(model.times[0]) - model.positions.start :].iloc[:count]
        elif not timed and set(series.index) == set(range(count)):
            series = series.sort_index()
        profile = series
    return np.broadcast_to(np.asarray(profile, float), count)


def carried(block: Any, t: int) -> tuple[float, float]:
    """The level after period t, and the level at which the study began."""
    level, opening = block.store
    return level[t].value, pyo.value(opening)
