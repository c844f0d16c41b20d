"""Finding the period that a user means."""

from __future__ import annotations

import datetime as dt
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from gridgas.networks._errors import InputError


def position(periods: pd.Index, period: Any, field: str = "period") -> int:
    """A whole number counts from 0. A time is a period's start, on the periods' own clock unless it has a zone."""
    if pd.api.types.is_integer(period) and 0 <= period < len(periods):
        return int(period)
    remedy = f"Give a whole number from 0 to {len(periods) - 1}"
    if isinstance(periods, pd.DatetimeIndex):
        remedy += f", or a period's start, from '{periods[0]}' to '{periods[-1]}'"
        found: Any = ()
        if isinstance(period, str | dt.date | np.datetime64):
            with suppress(ValueError):
                time = pd.Timestamp(period)
                found = np.flatnonzero((periods if time.tzinfo else periods.tz_localize(None)) == time)
        if len(found) == 1:
            return int(found[0])
        if len(found):
            choices = " or ".join(f"'{time}'" for time in periods[found])
            raise InputError(f"{field} {period!r} comes twice, as the clocks go back. Give {choices}.")
    raise InputError(f"{field} is {period!r}, which is not one of the result's periods. {remedy}.")
