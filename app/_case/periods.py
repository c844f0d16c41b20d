"""A case's periods, and the rows of its time series that belong to them."""

from __future__ import annotations

import math
from datetime import UTC, date, datetime, time, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd

from gridgas._case.file import Section
from gridgas._case.sources import Sources
from gridgas._spreadsheets.quoting import short
from gridgas._spreadsheets.table import Table, heading
from gridgas._spreadsheets.times import ANY_DAY, TIME_COLUMNS, hours, read_times, time_column, written_times
from gridgas.core._model.periods.horizon import Horizon
from gridgas.networks._checks import check_number
from gridgas.networks._errors import InputError, suggest

MAX_PERIODS = 200_000
_COUNTERS = ("period", "hour")
LABELS = ("period", *TIME_COLUMNS, "hour")


class Periods:
    """`periods` and `step_h` are the arguments of `System`."""

    def __init__(self, document: Section, sources: Sources) -> None:
        if type(count := document.values.get("periods")) is int:
            raise document.error("periods", f"is {count}. Write a section [periods], with count = {count}.")
        section = document.section("periods")
        section.allow(("count", "step_h", "start", "table", "time_zone"))
        section.one_of("table", "count")
        section.one_of("table", "start")
        self._sources, self.zone = sources, _zone(section)
        self._rows: dict[Table, list[int]] = {}
        with section.blamed():
            step_h = check_number(section.values["step_h"], "step_h", 1e-4, 1e4) if "step_h" in section else None
        self.periods: Any = section.get("count", int, 1)
        if not 1 <= self.periods <= MAX_PERIODS:
            raise section.error("count", f"is {self.periods}. Give a number from 1 to {MAX_PERIODS:,}.")
        if "table" in section:
            self.periods = self._from_table(sources.table(section, "table", TIME_COLUMNS))
        elif "start" in section:
            self.periods = self._from_start(section, section.need("count", int), step_h or 1.0)
        with section.blamed():
            horizon = Horizon.of(self.periods, step_h)
        self.horizon, self.step_h, self._index = horizon, horizon.step_h, horizon.whole

    def table(self, section: Section, key: str) -> Table:
        return self._sources.table(section, key, LABELS)

    def series(self, table: Table, column: str) -> list[float]:
        """A column, as one value for each period."""
        name = heading(column)
        return [table.number(row, name) for row in self._rows_of(table, column)]

    def flags(self, table: Table, column: str) -> list[bool]:
        """A column, as true or false for each period. A blank is false."""
        name = heading(column)
        return [table.cell(row, name) != "" and table.flag(row, name) for row in self._rows_of(table, column)]

    def local(self, table: Table, index: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """The times that were read from a table, in the case's time zone or else at the table's own UTC offset."""
        if index.tz is None or self.zone is not None:
            return index if index.tz is None else index.tz_convert(self.zone)
        written = written_times(table, self._sources.date_order)
        for row, moment in enumerate(written):
            if moment.utcoffset() != written[0].utcoffset():  # Daily limits need to know when midnight is.
                remedy = 'The UTC offset changes here. Set time_zone under [periods], such as "Europe/Brussels".'
                raise table.refuse(row, time_column(table), remedy)
        return index.tz_convert(written[0].tzinfo)

    def note_outside(self, subject: str) -> None:
        self._sources.notes.append(
            f"{subject} lies outside the periods, {self._index[0]} to {self._index[-1]}, and so has no effect."
        )

    def _rows_of(self, table: Table, column: str) -> list[int]:
        table.require(column)
        if table not in self._rows:
            timed = any(name in table.columns for name in TIME_COLUMNS)
            self._rows[table] = self._by_time(table) if timed else self._by_count(table)
        return self._rows[table]

    def _from_table(self, table: Table) -> pd.DatetimeIndex:
        if not 1 <= len(table) <= MAX_PERIODS:
            raise InputError(f"{table.place} has {len(table):,} rows. Give from 1 to {MAX_PERIODS:,} periods.")
        index = pd.DatetimeIndex(list(read_times(table, self.zone, self._sources.date_order)))
        if index[0].date() == ANY_DAY:
            raise table.refuse(0, time_column(table), "Give the date too, or give periods.count instead of the table.")
        return self.local(table, index)

    def _from_start(self, section: Section, count: int, step_h: float) -> pd.DatetimeIndex:
        given = start = section.values["start"]
        try:
            start = datetime.fromisoformat(start) if isinstance(start, str) else start
            start = datetime.combine(start, time()) if type(start) is date else start
            if not isinstance(start, datetime):
                raise ValueError(start)
            if self.zone is not None and start.tzinfo is None:
                if len({start.replace(tzinfo=self.zone, fold=fold).utcoffset() for fold in (0, 1)}) > 1:
                    raise section.error("start", f"is {start}, when the clocks change. Add its UTC offset.")
                start = start.replace(tzinfo=self.zone)
            first = start.astimezone(UTC) if start.tzinfo else start
            index = pd.date_range(first, periods=count, freq=pd.Timedelta(seconds=round(3600 * step_h, 3)))
        except InputError:
            raise
        except (ValueError, OverflowError):
            raise section.error("start", f"is {short(str(given))}. Write it like 2025-03-30T00:00:00.") from None
        return index.tz_convert(self.zone or start.tzinfo) if start.tzinfo else index

    def _by_count(self, table: Table) -> list[int]:
        column = counter_column(table, self.step_h)
        rows = dict(sorted(table.keyed(column, table.whole).items()))
        first = 0 if 0 in rows else 1
        for expected, (number, row) in enumerate(rows.items(), first):
            if number != expected:
                cause = f"There is a gap: no row has {expected}." if number > expected else "That is negative."
                raise table.refuse(row, column, f"{cause} Count the periods from 0 or from 1.")
        return self._all(table, list(rows.values()))

    def _by_time(self, table: Table) -> list[int]:
        rows = read_times(table, self.zone, self._sources.date_order)
        moments, column = list(rows), time_column(table)
        if len(moments) > 1 and not math.isclose(step := hours(moments[1] - moments[0]), self.step_h):
            raise table.refuse(
                rows[moments[1]],
                column,
                f"The table has steps of {step:g} h, but the periods are {self.step_h:g} h long. "
                "Set periods.step_h, or give one row for each period.",
            )
        if not isinstance(self._index, pd.DatetimeIndex) or not moments:
            return self._all(table, list(rows.values()))
        if moments[0].date() == ANY_DAY:
            raise table.refuse(0, column, "The periods have dates, so give the date too.")
        if (moments[0].tzinfo is None) != (self._index.tz is None):
            remedy = "Only one of this table and the periods has a time zone. Set time_zone under [periods]."
            raise table.refuse(0, column, remedy)
        wanted = (self._index.tz_convert(UTC) if self._index.tz else self._index).to_pydatetime()
        for moment, label in zip(wanted, self._index, strict=True):
            if moment not in rows:
                raise InputError(f"{table.place} has no row for {label}. Give one for every period.")
        return [rows[moment] for moment in wanted]

    def _all(self, table: Table, rows: list[int]) -> list[int]:
        if len(rows) != len(self._index):
            raise InputError(
                f"{table.place} has {len(rows)} rows, but the case has {len(self._index)} periods. "
                "Give one row for each, or change periods.count."
            )
        return rows


def counter_column(table: Table, step_h: float) -> str:
    """The column that numbers the rows of a table with no times."""
    column = next(name for name in _COUNTERS if name in table.columns)
    if column == "hour" and step_h != 1:
        raise InputError(
            f"{table.place} counts hours, but the periods are {step_h:g} h long. "
            "Give a row for each period, and name the column 'period'."
        )
    if len(table) and ":" in str(table.cell(0, column)):
        raise table.refuse(0, column, "Give a whole number, or name the column 'time'.")
    return column


def _zone(section: Section) -> tzinfo | None:
    if (name := section.get("time_zone", str)) is None:
        return None
    if name not in (zones := available_timezones()):
        raise section.error("time_zone", f"is {short(name)}. {suggest(name, sorted(zones))}")
    return ZoneInfo(name)
