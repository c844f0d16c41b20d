"""Some of a study's periods, named by position or by time."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from gridgas.core._model.periods.horizon import Horizon
from gridgas.networks._checks import Mask
from gridgas.networks._errors import InputError

REMEDY = "List positions in the study, such as range(10, 15), or times, or give True or False for every period."


def selected(horizon: Horizon, when: Any, field: str) -> Mask:
    """True for each period of the whole study that `when` names. A date with no time of day is all of that day."""
    if isinstance(when, Mapping | pd.DataFrame | Iterator):  # An iterator would be empty in the next window.
        raise InputError(f"{field} is a {type(when).__name__}. {REMEDY}")
    entries = list(when) if isinstance(when, Iterable) and pd.api.types.is_list_like(when) else [when]
    if any(map(pd.api.types.is_bool, entries)):
        return _flagged(horizon, when, entries, field)
    if _are_flags(when, entries):
        raise InputError(f"{field} has only 0 and 1, which would be read as positions. {REMEDY}")
    if isinstance(when, pd.DatetimeIndex) and when.freq is not None and len(when) > 1:
        _refuse_coarser(horizon, when, field)
    mask = np.zeros(len(horizon.whole), bool)
    for entry in entries:
        find = _position if pd.api.types.is_number(entry) else _times
        mask[find(horizon, entry, field)] = True
    if isinstance(when, tuple) and len(when) == 2 and (np.diff(np.flatnonzero(mask)) > 1).any():
        raise InputError(
            f"{field} is the pair {when}, which may mean a start and an end. For all the periods between, give a range "
            "or a pandas.date_range. For just these two, give a list."
        )
    return mask


def _flagged(horizon: Horizon, when: Any, entries: list[Any], field: str) -> Mask:
    for entry in (entry for entry in entries if not pd.api.types.is_bool(entry)):
        raise InputError(f"{field} has {entry!r} among True and False. {REMEDY}")
    flags = when.astype(float) if isinstance(when, pd.Series) else np.asarray(when, float)
    whole = Horizon(horizon.whole, horizon.step_h, slice(None))
    return np.asarray(whole.series(flags, field, 0, 1, infinite=False) > 0)


def _are_flags(when: Any, entries: list[Any]) -> bool:
    """Whether zeros and ones stand for False and True. Positions would not repeat, nor be labelled with times."""
    if not entries or not all(pd.api.types.is_number(entry) and entry in (0, 1) for entry in entries):
        return False
    return len(set(entries)) < len(entries) or isinstance(getattr(when, "index", None), pd.DatetimeIndex)


def _position(horizon: Horizon, entry: Any, field: str) -> int:
    if not pd.api.types.is_integer(entry) or not 0 <= entry < len(horizon.whole):
        raise InputError(f"{field} has {entry}, which is no period. Give positions from 0 to {len(horizon.whole) - 1}.")
    return int(entry)


def _times(horizon: Horizon, entry: Any, field: str) -> Mask:
    whole, moment = horizon.whole, pd.NaT
    with suppress(TypeError, ValueError):
        moment = pd.Timestamp(entry)
    if moment is pd.NaT:
        raise InputError(f"{field} has {entry!r}, which is neither a position nor a time. {REMEDY}")
    if not isinstance(whole, pd.DatetimeIndex):
        raise InputError(
            f"{field} has {entry!r}, but the periods have no times. Give positions, or give System a DatetimeIndex."
        )
    if isinstance(entry, str | np.datetime64 | datetime.date) and ":" not in str(entry) and moment.tz is None:
        span, clock = pd.Period(str(entry)), whole.tz_localize(None)  # A day, or a month, however it is spelt.
        found = (span.start_time <= clock) & (clock <= span.end_time)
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
