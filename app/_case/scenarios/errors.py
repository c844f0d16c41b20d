"""A case's table of past forecast errors, as `Scenarios.from_errors` takes it."""

from __future__ import annotations

from collections.abc import Collection

import pandas as pd

from gridgas._case.file import Section
from gridgas._case.periods import LABELS, Periods, counter_column
from gridgas._case.sources import Sources
from gridgas._spreadsheets.table import NOTES, Table, heading
from gridgas._spreadsheets.times import ANY_DAY, TIME_COLUMNS, read_times, time_column
from gridgas.networks._errors import InputError


def read_errors(section: Section, sources: Sources, periods: Periods, plugins: Collection[str]) -> pd.DataFrame:
    table = periods.table(section, "table")
    columns = [column for column in table.columns if column not in (*LABELS, *NOTES)]
    if not columns or not len(table):
        raise InputError(f"{table.place} has no errors. Give a column for each forecast, and a row for each period.")
    if any(column in table.columns for column in TIME_COLUMNS):
        by_time = read_times(table, periods.zone, sources.date_order, gaps=True)
        rows, index = list(by_time.values()), pd.DatetimeIndex(list(by_time))
        if index[0].date() == ANY_DAY:
            raise table.refuse(0, time_column(table), "Give the date too, or count the rows in a column 'period'.")
        if not isinstance(periods.periods, pd.DatetimeIndex):  # The table's own clock then says when a day starts.
            index = periods.local(table, index)
        elif (index.tz is None) != (periods.periods.tz is None):
            remedy = "Only one of this table and the periods has a time zone. Set time_zone under [periods]."
            raise table.refuse(0, time_column(table), remedy)
    else:
        _check_counted(table, periods)
        rows, index = list(range(len(table))), None
    values = [[table.number(row, column) for column in columns] for row in rows]
    return pd.DataFrame(values, index, [forecast_name(table.titles[column], plugins) for column in columns])


def forecast_name(title: str, plugins: Collection[str]) -> str:
    """A heading may differ from the plugin's name in letter case and spaces, as in any table."""
    for plugin, dot, field in ((title, "", ""), title.rpartition(".")):
        alike = [plugin] if plugin in plugins else [name for name in plugins if heading(name) == heading(plugin)]
        if len(alike) == 1:
            return alike[0] + dot + heading(field)
    return title


def _check_counted(table: Table, periods: Periods) -> None:
    """Rows with no times are cut into days in order, so one that is missing or misplaced would shift all after it."""
    column, length = counter_column(table, periods.step_h), len(periods.horizon.whole)
    counts = [table.whole(row, column) for row in range(len(table))]
    first = 0 if counts[0] == 0 else 1
    restarts = counts[length : length + 1] == [first]
    for row, count in enumerate(counts):
        if count != (expected := first + (row % length if restarts else row)):
            remedy = f"Count the rows from 0 or from 1, either straight through or anew after each {length}."
            raise table.refuse(row, column, f"The next in order is {expected}. {remedy}")
