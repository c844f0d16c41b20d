"""A table of past forecast errors, cut into windows as long as the study."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from gridgas.networks._checks import Vector
from gridgas.networks._errors import InputError


def past_days(errors: Any, periods: pd.Index, step_h: float) -> dict[Hashable, Vector]:
    """Each window's errors, period by column. It is named by its first date, or else counted from 0."""
    if not isinstance(errors, pd.DataFrame) or errors.empty:
        what = "empty" if isinstance(errors, pd.DataFrame) else f"a {type(errors).__name__}"
        raise InputError(f"errors is {what}. Give a DataFrame with a row for each past period.")
    if isinstance(errors.index, pd.PeriodIndex):
        errors = errors.to_timestamp()
    for axis, kind in ((errors.columns, "column"), (errors.index, "row")):
        if axis.has_duplicates:
            raise InputError(f"errors repeats the {kind} {axis[axis.duplicated()][0]}. Give each once.")
    for column in (name for name, kind in errors.dtypes.items() if kind.kind not in "iuf"):
        raise InputError(f"errors has more than numbers in column {column!r}. Give MW, and make any times the index.")
    if isinstance(errors.index, pd.DatetimeIndex):
        windows = _by_time(errors, periods, step_h)
    elif pd.api.types.is_integer_dtype(errors.index):
        windows = _in_order(errors, len(periods))
    else:
        raise InputError(
            f"errors has rows such as {errors.index[0]!r}, which are not times. Convert its index with "
            "pandas.to_datetime, or use reset_index(drop=True) to have the rows read in order."
        )
    return {name: _numbers(window) for name, window in windows.items()}


def _by_time(errors: pd.DataFrame, periods: pd.Index, step_h: float) -> dict[Hashable, pd.DataFrame]:
    """Windows start at the study's time of day, or else at midnight, and on dates that no other window starts on."""
    times, start = pd.DatetimeIndex(errors.index), pd.Timedelta(0)
    if times.hasnans:
        raise InputError("errors has a missing time (NaT). Give a time for every row.")
    if isinstance(periods, pd.DatetimeIndex):
        if (times.tz is None) != (periods.tz is None):
            raise InputError("Only one of errors and the periods has a time zone. Localise both, or neither.")
        times, first = times if times.tz is None else times.tz_convert(periods.tz), periods[0].tz_localize(None)
        start = first - first.normalize()
    errors, times = errors.set_axis(times).sort_index(), times.sort_values()
    if len(times) > 1:
        least = (times[1:] - times[:-1]).min() / pd.Timedelta(hours=1)
        if not math.isclose(least, step_h) and (least < step_h or len(periods) > 1):
            raise InputError(f"errors has steps of {least:g} h, but the system has {step_h:g} h. Resample the errors.")
    offsets = pd.to_timedelta(np.arange(len(periods)) * step_h, unit="h").round("ms")
    dates, days = times.tz_localize(None).normalize().unique(), math.ceil(len(periods) * step_h / 24 - 1e-9)
    found, free = dict[Hashable, pd.DataFrame](), dates[0]
    for date in dates:
        window = (date + start).tz_localize(times.tz, ambiguous=True, nonexistent="shift_forward") + offsets
        missing = window[~window.isin(times)]
        # Whole dates may be left out, as for a test on other days, and the table may start and end at any hour.
        within = missing.tz_localize(None).normalize().isin(dates) & (missing > times[0]) & (missing < times[-1])
        if within.any():
            raise InputError(f"errors has no row for {missing[within][0]}. Fill the gap, or leave out that whole date.")
        if missing.empty and date >= free:
            found[f"{date:%Y-%m-%d}"], free = errors.loc[window], date + pd.Timedelta(days=days)
    if not found:
        raise InputError(
            f"errors has no {len(periods)} periods in a row from {pd.Timestamp(0) + start:%H:%M}, when the study "
            "starts. Give a longer table."
        )
    return found


def _in_order(errors: pd.DataFrame, length: int) -> dict[Hashable, pd.DataFrame]:
    if len(errors) % length:
        raise InputError(
            f"errors has {len(errors)} rows and no times, and the system has {length} periods. "
            f"Give {length} rows for each past day, or index the rows by time."
        )
    found = {at: errors.iloc[at * length : (at + 1) * length] for at in range(len(errors) // length)}
    for rows in (window.index for window in found.values()):
        for at in np.flatnonzero(np.diff(rows) != 1)[:1]:
            raise InputError(f"errors goes from row {rows[at]} to row {rows[at + 1]} within a day. Fill the gap.")
    return dict[Hashable, pd.DataFrame](found.items())


def _numbers(window: pd.DataFrame) -> Vector:
    values: Vector = window.to_numpy(float, na_value=np.nan)
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(
            f"errors is {values[row, column]} in column {window.columns[column]!r} at {window.index[row]}. "
            "Give a number, or leave out that whole day."
        )
    return values
