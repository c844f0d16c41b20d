"""Where a store must stand at the end of a window, so that it can stand where it must at the end of the study."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from gridgas.core._model.periods.horizon import Horizon

SHORTFALL = "shortfall_at_end_of_window"


class EndCondition(NamedTuple):
    """`shortfall` is a variable, held at zero until the window is let off by up to `room`. None if it cannot be."""

    shortfall: Any
    room: float


def end_condition(
    horizon: Horizon, block: Any, level: Any, final: Any, initial: float | None, refill: Any, at_most: bool
) -> tuple[Any, EndCondition]:
    """level + shortfall >= the straight line, or >= final - what can still be refilled if that is higher."""
    sign, total = -1 if at_most else 1, len(horizon.whole)
    later = replace(horizon, window=slice(horizon.window.stop, total))
    refillable = horizon.step_h * float(later.series(refill, "refill", 0, math.inf, infinite=True).sum())
    to_rise = 0.0 if initial is None else sign * (final - initial) * (1 - horizon.window.stop / total)
    target, room, shortfall = final - sign * min(to_rise, refillable), refillable - to_rise, None
    if room > 0:
        shortfall = pyo.Var(bounds=(0, 0))
        block.add_component(unique_component_name(block, SHORTFALL), shortfall)
        level = level + sign * shortfall
    return level <= target if at_most else level >= target, EndCondition(shortfall, max(room, 0.0))
