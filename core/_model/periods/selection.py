"""Some of a study's periods, named by position or by time."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridgas.core._model.periods.horizon import Horizon
from gridgas.networks._checks import Mask
from gridgas.networks._errors import InputError

REMEDY = "List positions in the study, such as range(10, 15), or times, or give True or False for every period."


def selected(horizon: Horizon, when: Any, field: str) -> Mask:
    """True for each period of the whole study that `when` names. A date with no time of day is all of that day."""
    if isinstance(when, Mapping | pd.DataFrame):
        raise InputError(f"{field} is a {type(when).__name__}. {REMEDY}")
    entries = list(when) if isinstance(when, Iterable) and not isinstance(when, str) else [when]
    if entries and all(map(pd.api.types.is_bool, entries)):
        flags = when.astype(float) if isinstance(when, pd.Series) else np.asarray(when, float)
        whole = Horizon(horizon.whole, horizon.step_h, slice(None))
        return np.asarray(whole.series(flags, field, 0, 1, infinite=False) > 0)
    if len(entries) == len(horizon.whole) > 2 and all(pd.api.types.is_number(e) and e in (0, 1) for e in entries):
        raise InputError(f"{field} has a 0 or 1 for each period, which would be read as positions. {REMEDY}")
    if isinstance(when, pd.DatetimeIndex) and when.freq is not None and len(when) > 1:
        _refuse_coarser(horizon, when, field)
    mask = np.zeros(len(horizon.whole), bool)
    for entry in entries:
        mask[_position(horizon, entry, field) if pd.api.types.is_number(entry) else _times(horizon, entry, field)] = (
            True
        )
    return mask


def _position(horizon: Horizon, entry: Any, field: str) -> int:
    if not pd.api.types.is_integer(entry) or not 0 <= entry < len(horizon.whole):
        raise InputError(f"{field} has {entry}, which is no period. Give positions from 0 to {len(horizon.whole) - 1}.")
    return int(entry)


def _times(horizon: Horizon, entry: Any, field: str) -> Mask:
    whole = horizon.whole
    try:
        moment = pd.Timestamp(entry)
    except (TypeError, ValueError):
        raise InputError(f"{field} has {entry!r}, which is neither a position nor a time. {REMEDY}") from None
    if not isinstance(whole, pd.DatetimeIndex):
        raise InputError(
            f"{field} has {entry!r}, but the periods have no times. Give positions, or give System a DatetimeIndex."
        )
    if type(entry) is datetime.date or (isinstance(entry, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", entry.strip())):
        found = whole.date == moment.date()
    elif (moment.tz is None) != (whole.tz is None):
        raise InputError(f"only one of {field} and the periods has a time zone. Localise both, or neither.")
    else:
        found = whole == moment
    if not found.any():
        raise InputError(
            f"{field} has {entry}, when no period starts. Give times from {whole[0]} to {whole[-1]}, "
            f"in steps of {horizon.step_h:g} h."
        )
    return np.asarray(found)


def _refuse_coarser(horizon: Horizon, times: pd.DatetimeIndex, field: str) -> None:
    """A range of hours over half-hour periods would name only every other one, which is seldom meant."""
    if (step_h := (times[1] - times[0]) / pd.Timedelta(hours=1)) > 1.001 * horizon.step_h:
        raise InputError(
            f"{field} has steps of {step_h:g} h, but a period is {horizon.step_h:g} h. Give the range the periods' "
            "own step or, to name only these periods, make it a list."
        )
