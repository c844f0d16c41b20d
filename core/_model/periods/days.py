"""How periods of any length fall into days."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from gridgas.core._model.periods.horizon import Horizon

ROUNDING_H = 1e-7  # A period that passes midnight by less than this ends on it.


def hours_by_day(horizon: Horizon) -> list[dict[int, float]]:
    """For each period of the window, its hours in each day that it touches."""
    step_h, window = horizon.step_h, horizon.window
    midnights = _midnights_h(horizon, math.ceil(window.stop * step_h / 24) + 2)
    found = []
    for t in range(window.start, window.stop):
        start, end = t * step_h, (t + 1) * step_h
        first = int(np.searchsorted(midnights, start + ROUNDING_H))
        inside = midnights[first : np.searchsorted(midnights, end - ROUNDING_H)].tolist()
        hours = [later - earlier for earlier, later in pairwise([start, *inside, end])] if inside else [step_h]
        found.append(dict(enumerate(hours, first)))
    return found


def _midnights_h(horizon: Horizon, count: int) -> np.ndarray:
    """Hours from the study's start to the end of each day. A day on which the clocks change has 23 or 25."""
    if not isinstance(horizon.whole, pd.DatetimeIndex):
        return 24.0 * np.arange(1, count + 1)
    start = horizon.whole[0]
    ends = pd.date_range(start.date(), periods=count + 1)[1:]
    # Where the clocks change at midnight itself, the new day begins with its first moment.
    ends = ends.tz_localize(start.tz, ambiguous=np.ones(count, bool), nonexistent="shift_forward")
    return np.asarray((ends - start) / pd.Timedelta(hours=1))
