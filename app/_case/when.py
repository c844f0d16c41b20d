"""Some of a case's periods, named by position, day, time or span."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any, cast

import numpy as np
import pandas as pd

from gridgas._case.file import Section
from gridgas._case.periods import Periods
from gridgas._spreadsheets.quoting import short
from gridgas.core._model.periods.selection import selected
from gridgas.networks._checks import Mask
from gridgas.networks._errors import InputError

ENDS = ("from", "to", "until")


def read_when(section: Section, key: str, periods: Periods) -> list[int]:
    """The positions of the periods that a key names."""
    value = section.values[key]
    if isinstance(value, dict):
        return _from_section(section.section(key), periods)
    entries = list(value) if isinstance(value, list | range) else [value]
    if all(isinstance(entry, int) for entry in entries):  # As a whole, since it may have a flag for each period.
        with section.blamed(key):
            return _positions(selected(periods.horizon, entries, "it"))
    found: set[int] = set()
    for at, entry in enumerate(entries):
        if isinstance(entry, dict):
            found.update(_from_section(Section(section.file, section.dotted(f"{key}.{at}"), entry), periods))
        else:
            with section.blamed(key):
                found.update(_positions(selected(periods.horizon, [_moment(entry, "it", periods)], "it")))
    return sorted(found)


def span(ends: Mapping[str, Any], periods: Periods) -> list[int]:
    """`from` and `to` are the first and the last period or day, and `until` is the first one after. Any may be absent.

    Times may lie outside the study, so that one plan serves every day of a year.
    """
    if "to" in ends and "until" in ends:
        raise InputError("to is given beside until. Keep one of them.")
    moments = {end: _moment(value, end, periods) for end, value in ends.items()}
    if len({isinstance(moment, int) for moment in moments.values()}) > 1:
        raise InputError("one end is a position and the other a time. Give both in the same way.")
    bounds = {end: _bounds(moment, end, periods) for end, moment in moments.items()}
    last = "to" if "to" in ends else "until"
    if "from" in ends and last in ends and bounds["from"][0] >= bounds[last][last == "to"]:
        raise InputError(f"{last} is {ends[last]}, so nothing is left of a span from {ends['from']}. Give a later end.")
    count = len(periods.horizon.whole)
    starts = np.arange(count)
    inside = np.ones(count, bool)
    if "from" in ends:
        inside &= starts + 1 > bounds["from"][0]
    if last in ends:
        inside &= starts < bounds[last][last == "to"]
    return _positions(inside)


def _from_section(section: Section, periods: Periods) -> list[int]:
    if "table" in section:
        section.allow(("table", "column"))
        return _positions(np.array(periods.flags(periods.table(section, "table"), section.need("column", str))))
    section.allow(ENDS)
    if not section.values:
        raise section.error("", "is empty. Give from, to or both.")
    with section.blamed():
        found = span(section.values, periods)
    if not found:
        periods.note_outside(section.path)
    return found


def _moment(value: Any, field: str, periods: Periods) -> int | date:
    """A position, a day, or a time on the periods' own clock."""
    if type(value) is int:
        return value
    try:
        if isinstance(value, str):
            value = date.fromisoformat(value) if ":" not in value and "-" in value else datetime.fromisoformat(value)
        if not isinstance(value, date):
            raise ValueError(value)
    except ValueError:
        raise InputError(
            f"{field} has {short(str(value))}. Give a position such as 10, a day such as 2025-03-30, "
            "or a time such as 2025-03-30T14:00:00."
        ) from None
    if not isinstance(index := periods.horizon.whole, pd.DatetimeIndex):
        raise InputError(f"{field} has {value}, but the periods have no times. Give positions, or set periods.start.")
    if not 1800 < value.year < 2200:
        raise InputError(f"{field} has {value}. Give a year from 1801 to 2199, or leave out an end that is open.")
    if not isinstance(value, datetime):
        return value
    if value.tzinfo is None and periods.zone is not None:
        if len({value.replace(tzinfo=periods.zone, fold=fold).utcoffset() for fold in (0, 1)}) > 1:
            raise InputError(f"{field} has {value}, when the clocks change. Add its UTC offset.")
        value = value.replace(tzinfo=periods.zone)
    if (value.tzinfo is None) != (index.tz is None):
        raise InputError(f"only one of {value} and the periods has a time zone. Set time_zone under [periods].")
    return cast(datetime, value)


def _bounds(moment: int | date, end: str, periods: Periods) -> tuple[float, float]:
    """Where a position, day or time begins and ends, counted in periods from the start of the study."""
    index = periods.horizon.whole
    if isinstance(moment, int):
        if not 0 <= moment <= (most := len(index) - (end != "until")):
            raise InputError(f"{end} is {moment}. The periods count from 0, so give a position from 0 to {most}.")
        return moment, moment + 1

    def place(time: pd.Timestamp) -> float:
        return round(float((time - index[0]) / pd.Timedelta(hours=periods.step_h)), 6)

    if isinstance(moment, datetime):
        return (at := place(pd.Timestamp(moment))), np.floor(at) + 1
    midnights = (pd.Timestamp(moment) + pd.Timedelta(days=days) for days in (0, 1))
    first, after = (place(day.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")) for day in midnights)
    return first, after


def _positions(mask: Mask) -> list[int]:
    return list(np.flatnonzero(mask).tolist())
