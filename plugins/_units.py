"""A unit's state and spare capacity in one period, as expressions that hold whichever plugins are present."""

from __future__ import annotations

import math
from typing import Any

from gridgas.core import Model


def beyond(value: float, limit: float) -> bool:
    """For audits: whether a value is above its limit by ten times more than the solver's rounding."""
    return value - limit > 1e-5 * (10 + min(abs(value), abs(limit)))


def running(model: Model, label: Any, t: int) -> Any:
    """1 while a unit is on, and 0 while it is off or out."""
    return 1 - model.total(("offline", label), t)


def starting(model: Model, label: Any, t: int) -> Any:
    """1 in the period in which a committed unit starts."""
    return model.total(("starting", label), t)


def gives_reserve(model: Model, label: Any) -> bool:
    """A unit does if it can move, between finite limits, and is not a load."""
    limits = model.unit_limits(label)
    return 0 < limits.highest_mw < math.inf and -math.inf < limits.lowest_mw < limits.highest_mw


def easing_mw(model: Model, label: Any, t: int, side: str) -> Any:
    """Zero, to add to a unit's "min" or "max". Rows that have this count in that limit's price."""
    generators = model.block("generators")
    limits, p = model.unit_limits(label), generators.output[label][t]
    mw = (limits.max_mw if side == "max" else limits.min_mw)[t]
    if label in generators.committed:
        is_solved = p.value is not None  # An audit may add no variable.
        return generators.easing_mw[label, side, t] if mw and not is_solved else 0
    return model.bound(p, side) - mw if mw and p.bounds[side == "max"] == mw else 0


def headroom_mw(model: Model, label: Any, t: int) -> Any:
    """How far a unit that gives reserve is under its maximum."""
    most = model.unit_limits(label).max_mw[t] * running(model, label, t) + easing_mw(model, label, t, "max")
    return most - model.block("generators").output[label][t]


def footroom_mw(model: Model, label: Any, t: int) -> Any:
    """How far a unit that gives reserve is above its minimum."""
    least = model.unit_limits(label).min_mw[t] * running(model, label, t) + easing_mw(model, label, t, "min")
    return model.block("generators").output[label][t] - least


def room_mw(model: Model, direction: str, label: Any, t: int) -> Any:
    """How far such a unit could move "up", on the fuel that it has, or "down"."""
    if direction == "down":
        return footroom_mw(model, label, t)
    return headroom_mw(model, label, t) - model.total(("unfuelled", label), t)


def ramping_mw(model: Model, direction: str, label: Any) -> list[Any] | None:
    """By period, the reserve that shares the unit's ramp with its schedule. None if no reserve product does."""
    plugins = model.plugins.values()
    if not any(getattr(each, "shares_ramp", False) and getattr(each, "direction", "") == direction for each in plugins):
        return None
    return [model.total(("ramping", direction, label), t) for t in model.periods]
