"""The day-ahead series, found through timeseries_pointers.csv."""

from __future__ import annotations

import datetime
import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridgas._readers.rts_gmlc.tables import Row, read_rows
from gridgas.networks._errors import InputError, suggest
from gridgas.networks._formats.text import read_text

DATE = ["Year", "Month", "Day"]
HOURS = [str(hour) for hour in range(1, 25)]


class DayAhead:
    """The series of `periods` hours from `start`. Their values are in MW, so the pointers' factors do not apply."""

    def __init__(self, source: Path, start: Any, periods: Any) -> None:
        if not pd.api.types.is_integer(periods) or periods < 1:
            raise InputError(f"periods is {periods!r}. Give a whole number of hours, of at least 1.")
        self._source, self._start, self._count = source, _first_hour(start), int(periods)
        self._file = source / "timeseries_pointers.csv"
        self._pointers: dict[tuple[str, str], Row] = {}
        for row in read_rows(self._file, "Simulation", unique=False):
            if row.text("Simulation") == "DAY_AHEAD":
                first = self._pointers.setdefault((row.text("Object"), row.text("Parameter")), row)
                if first is not row:
                    raise row.refuse("Object", "An earlier row has its day-ahead series already. Keep one.")
        self._tables: dict[str, tuple[Path, pd.DataFrame]] = {}
        self._used: set[tuple[str, str]] = set()

    @property
    def unread(self) -> list[str]:
        return [f"{parameter} of {name}" for name, parameter in self._pointers if (name, parameter) not in self._used]

    def has(self, name: str, parameter: str) -> bool:
        return (name, parameter) in self._pointers

    def get(self, name: str, parameter: str, column: str | None = None) -> pd.Series:
        """`column` heads the series in its file, if `name` does not."""
        if not self.has(name, parameter):
            raise InputError(f"{self._file} has no DAY_AHEAD row for the {parameter} of {name!r}. Add one.")
        self._used.add((name, parameter))
        pointer = self._pointers[name, parameter]
        if (path := pointer.text("Data File")) not in self._tables:
            file = self._located(pointer)
            self._tables[path] = file, self._cut(file, _by_hour(file))
        file, table = self._tables[path]
        title = next((title for title in (name, column, "") if title in table), None)
        if title is None:
            raise InputError(f"{file} has no column {column or name!r}. {suggest(column or name, table.columns)}")
        mw = pd.to_numeric(table[title], errors="coerce").astype(float)
        for time in mw.index[~np.isfinite(mw) | (mw < 0)]:
            raise InputError(f"{file}: {name} is {table.at[time, title]!r} at {time}. Give a number of 0 or more.")
        return mw.rename(name)

    def _located(self, pointer: Row) -> Path:
        """In any letter case, since the published pointers say HYDRO for the folder Hydro."""
        source = Path(os.path.abspath(self._source))
        wanted = Path(os.path.normpath(source / pointer.text("Data File").replace("\\", "/")))
        if not wanted.is_relative_to(file := source.parent):
            raise pointer.refuse("Data File", f"Give a file inside {file}.")
        for part in wanted.relative_to(file).parts:
            others = sorted(file.iterdir()) if file.is_dir() and not (file / part).exists() else []
            file = next((other for other in others if other.name.casefold() == part.casefold()), file / part)
        return file

    def _cut(self, file: Path, table: pd.DataFrame) -> pd.DataFrame:
        first, last = table.index.min(), table.index.max()
        if self._start < first or self._count - 1 > (last - self._start) / pd.Timedelta(hours=1):
            raise InputError(
                f"{file} runs from {first} to {last}, which does not cover {self._count} hours from {self._start}. "
                "Change start or periods."
            )
        times = pd.date_range(self._start, periods=self._count, freq="h")
        for time in times.difference(table.index):
            raise InputError(f"{file} has no row for {time}. Add it.")
        return table.reindex(times)


def _first_hour(start: Any) -> pd.Timestamp:
    try:
        time = pd.Timestamp(start) if isinstance(start, str | datetime.date | np.datetime64) else pd.NaT
    except ValueError:
        time = pd.NaT
    if pd.isna(time) or time.tz is not None or time != time.floor("h"):
        raise InputError(f'start is {start!r}. Give a date or a whole hour with no time zone, such as "2020-07-05".')
    return time


def _by_hour(file: Path) -> pd.DataFrame:
    """The cells as text. A file has a row for each hour, or one series, here titled "", with a row for each day."""
    try:
        cells = pd.read_csv(io.StringIO(read_text(file)), header=None, dtype=str, na_filter=False)
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"{file} is not a table ({str(error).strip()}). Restore it from RTS-GMLC.") from None
    table = cells.iloc[1:].set_axis(cells.iloc[0].str.strip(), axis=1)
    for title in table.columns[table.columns.duplicated()]:
        raise InputError(f"{file} has two columns named {title!r}. Keep one.")
    if set(table) == {*DATE, *HOURS}:
        table = table.melt(DATE, HOURS, "Period", "", ignore_index=False)
    if not {*DATE, "Period"} <= set(table) or table.empty:
        raise InputError(f"{file} needs rows under the columns Year, Month and Day, and either Period or 1 to 24.")
    numbers = table[[*DATE, "Period"]].apply(pd.to_numeric, errors="coerce")
    days = pd.to_datetime(numbers[DATE].where(numbers[DATE] % 1 == 0), errors="coerce")
    for row in table.index[days.isna() | ~numbers["Period"].isin(range(1, 25))]:
        raise InputError(f"{file}, row {row + 1}: this is no hour of a day. Give a date, and a Period from 1 to 24.")
    times = pd.DatetimeIndex(days + pd.to_timedelta(numbers["Period"] - 1, unit="h"))
    for time in times[times.duplicated()]:
        raise InputError(f"{file} has {time} twice. Keep one row.")
    return table.drop(columns=[*DATE, "Period"]).set_axis(times)
