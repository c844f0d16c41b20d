"""A table's column of times, as moments that are evenly spaced."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from itertools import pairwise

from dateutil import parser

from gridgas._spreadsheets.table import Table, as_text

Cell = tuple[int, str]  # Its row and its column.

TIME_COLUMNS = ("time", "timestamp", "datetime", "date_time", "date")
ANY_DAY = date(1900, 1, 1)  # Stands in where a table gives only the time of day.

_YEAR_LAST = re.compile(r"(?<![\d:./-])(\d{1,2})([./-]) ?(\d{1,2})\2 ?(\d{4})(?!\d)")
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d)?( ?[ap]m)?", re.IGNORECASE)
# A spreadsheet counts days. Outside 1950 to 2099, a number is more likely a count of periods or a year.
_SERIAL_YEARS = range(1950, 2100)
_DAY_ZERO, _DAY_ZERO_1904 = datetime(1899, 12, 30), datetime(1904, 1, 1)
_MINUTES_PER_DAY = 1440
_REMEDY = "Write it like 2025-03-30 14:00."


def read_times(table: Table, zone: tzinfo | None, date_order: str | None, gaps: bool = False) -> dict[datetime, int]:
    """Each row by its time, in rising order. Times are in UTC if they have an offset or there is a `zone`.

    They must be evenly spaced, unless `gaps` leaves it to the caller to judge the spacing.
    """
    column = time_column(table)
    moments = written_times(table, date_order)
    for row, moment in enumerate(moments):
        if (moment.tzinfo is None) != (moments[0].tzinfo is None):
            raise table.refuse(row, column, "Only some rows have a UTC offset. Give it in all, or in none.")
    if moments and moments[0].tzinfo is None and zone is not None and moments[0].date() != ANY_DAY:
        moments = _localised(table, column, moments, zone)
    rows: dict[datetime, int] = {}
    # A clock change looks like a repeat or a gap until the zone is known.
    hint = ' If the clocks changed, set time_zone under [periods], such as "Europe/Brussels".' * (
        zone is None and not any(moment.tzinfo for moment in moments)
    )
    for row, moment in enumerate(moments):
        if (first := rows.setdefault(moment.astimezone(UTC) if moment.tzinfo else moment, row)) != row:
            raise table.refuse(row, column, f"It repeats row {table.row_number(first)}. Give each time once.{hint}")
    rows = dict(sorted(rows.items()))
    if gaps:
        return rows
    steps = Counter(later - earlier for earlier, later in pairwise(rows))
    usual = min(steps, key=lambda step: (-steps[step], step), default=None)
    for earlier, later in pairwise(rows):
        if usual and later - earlier != usual:
            cause = "there is a gap" if later - earlier > usual else "the times are uneven"
            raise table.refuse(
                rows[later],
                column,
                f"That is {hours(later - earlier):g} h after row {table.row_number(rows[earlier])}, where the step is "
                f"{hours(usual):g} h, so {cause}. Give one row for each step.{hint}",
            )
    return rows


def time_column(table: Table) -> str:
    return next(column for column in TIME_COLUMNS if column in table.columns)


def hours(span: timedelta) -> float:
    return span / timedelta(hours=1)


def written_times(table: Table, date_order: str | None) -> list[datetime]:
    column = time_column(table)
    texts = [_text(table, row, column) for row in range(len(table))]
    if column != "date" and "date" in table.columns:
        days = [_text(table, row, "date").removesuffix("T00:00:00") for row in range(len(table))]
        texts = [f"{day} {text}" if _CLOCK.match(text) else text for day, text in zip(days, texts, strict=True)]
    moments = list(_parsed(table, {(row, column): text for row, text in enumerate(texts)}, date_order).values())
    if column == "date" and "hour" in table.columns and len(set(moments)) < len(moments):
        return [day + timedelta(hours=hour) for day, hour in zip(moments, _clock_hours(table), strict=True)]
    return moments


def written_spans(table: Table, columns: Sequence[str], date_order: str | None) -> list[dict[str, int | date]]:
    """For each row, what those of these cells that are filled hold: a whole number, a day or a time."""
    cells = [(row, column) for row in range(len(table)) for column in columns if table.cell(row, column) != ""]
    texts = {cell: _text(table, *cell) for cell in cells if not table.is_number(*cell)}
    moments = _parsed(table, texts, date_order)
    # A workbook keeps a day as its midnight, so a row with no other time of day is taken to name days.
    clocked = {row for (row, _), moment in moments.items() if moment.time() != time()}
    spans: list[dict[str, int | date]] = [{} for _ in range(len(table))]
    for row, column in cells:
        if (moment := moments.get((row, column))) is None:
            spans[row][column] = table.whole(row, column)
        elif moment.date() == ANY_DAY:
            raise table.refuse(row, column, f"Give the date too. {_REMEDY}")
        elif isinstance(table.cell(row, column), date):
            spans[row][column] = moment if row in clocked else moment.date()
        else:
            spans[row][column] = moment if ":" in texts[row, column] or moment.time() != time() else moment.date()
    return spans


def _parsed(table: Table, texts: dict[Cell, str], date_order: str | None) -> dict[Cell, datetime]:
    day_first = date_order == "dmy" if date_order else _day_first(table, texts)
    order = r"\4-\3-\1" if day_first else r"\4-\1-\3"
    moments = {}
    for (row, column), text in texts.items():
        if re.search(r"(?<![\d:])24:00", text):
            raise table.refuse(row, column, "Label each period by its start, from 00:00, and not by its end.")
        try:
            moments[row, column] = _parse(_YEAR_LAST.sub(order, text))
        except (ValueError, ArithmeticError):
            raise table.refuse(row, column, f"That is not a time that can be read for certain. {_REMEDY}") from None
    return moments


def _clock_hours(table: Table) -> list[int]:
    given = [table.whole(row, "hour") for row in range(len(table))]
    if min(given) == 0 and max(given) < 24:
        return given
    if (min(given), max(given)) == (1, 24):
        return [hour - 1 for hour in given]
    raise table.refuse(given.index(max(given)), "hour", "Count hours from 0 to 23 or 1 to 24, or give a column 'time'.")


def _text(table: Table, row: int, column: str) -> str:
    cell = _serial(table, row, column) or table.cell(row, column)
    if isinstance(cell, datetime):  # A workbook holds days as fractions, so 14:00 may be 13:59:59.999.
        return (min(cell, datetime(9999, 1, 1)) + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    return cell.isoformat(timespec="seconds") if isinstance(cell, time) else " ".join(as_text(cell).split())


def _serial(table: Table, row: int, column: str) -> datetime | time | None:
    """What a spreadsheet's serial number stands for: a date and time, or beside a date a time of day."""
    cell = table.cell(row, column)
    if not table.is_number(row, column) or not 0 <= (days := table.number(row, column)) < 1e5:
        return None
    # A CSV file has only the digits that were shown, so 01:00 may be .0417. It is the whole minute that they allow.
    digits = len(found[1]) if isinstance(cell, str) and (found := re.search(r"[.,](\d{3,})$", cell)) else 9
    minutes = days * _MINUTES_PER_DAY
    if abs(minutes - round(minutes)) <= 0.501 * 10.0**-digits * _MINUTES_PER_DAY:
        minutes = round(minutes)
    moment = (_DAY_ZERO_1904 if table.from_1904 else _DAY_ZERO) + timedelta(seconds=round(60 * minutes))
    if days < 1 and column != "date" and "date" in table.columns:
        return moment.time()
    return moment if moment.year in _SERIAL_YEARS else None


def _day_first(table: Table, texts: dict[Cell, str]) -> bool:
    dates = {cell: found for cell, text in texts.items() if (found := _YEAR_LAST.search(text))}
    day_shown, month_shown = (any(int(found[at]) > 12 for found in dates.values()) for at in (1, 3))
    if day_shown != month_shown:
        return day_shown
    for (row, _), found in dates.items():
        if int(found[1]) != int(found[3]) and (found[2] != "." or day_shown):  # Nobody puts the month first with dots.
            raise table.error(
                row,
                f"the date {found[0]!r} could have the day or the month first. "
                'Say which in case.toml: date_order = "dmy" or "mdy" under [files].',
            )
    return True


def _parse(text: str) -> datetime:
    if len(text) > 60 or re.fullmatch(r"[\d.,]*", text):
        raise ValueError(text)
    if _CLOCK.fullmatch(text):
        text = f"{ANY_DAY} {text}"
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        # dateutil reads "UTC+1" as an hour behind, swaps a month over 12 with the day, and fills in what is missing.
        text = re.sub(r"\(?(?:UTC|GMT) ?([+-][\d:]+)\)?", r"\1", text)
        numeric = re.search(r"(\d{4})[./-](\d{1,2})[./-]\d{1,2}", text)
        if int(numeric[2]) > 12 if numeric else not (re.search(r"\d{4}", text) and re.search("[A-Za-z]{3}", text)):
            raise
        moment, other = (parser.parse(text, default=datetime(n, n, n), tzinfos=_offset) for n in (1, 3))
        if moment != other:
            raise
    if not 1800 < moment.year < 2200:
        raise ValueError(text)
    return moment


def _offset(name: str | None, seconds: int | None) -> tzinfo | None:
    if seconds is None and name is not None:
        raise ValueError(name)  # An abbreviation such as CST or IST stands for several zones.
    return None if seconds is None else timezone(timedelta(seconds=seconds))


def _localised(table: Table, column: str, moments: list[datetime], zone: tzinfo) -> list[datetime]:
    seen: set[datetime] = set()
    local = []
    for row, moment in enumerate(moments):
        instant = moment.replace(tzinfo=zone, fold=int(moment in seen)).astimezone(UTC)
        if instant.astimezone(zone).replace(tzinfo=None) != moment:
            raise table.refuse(row, column, f"The clocks skip that time in {zone}. Correct it, or the time_zone.")
        seen.add(moment)
        local.append(instant)
    # Only the order of the rows tells the two halves of a doubled hour apart.
    if len(seen) < len(set(local)) == len(local):
        for row, (earlier, later) in enumerate(pairwise(local), 1):
            if later < earlier:
                raise table.refuse(row, column, "The clocks go back in this table, so put its rows in rising order.")
    return local
