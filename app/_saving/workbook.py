"""A result's tables as one Excel workbook, for people. It is never read back."""

from __future__ import annotations

import datetime as dt
import io
import math
import re
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

from gridgas._views.catalogue import Entry, entries, label_text
from gridgas.core._answer.result import Result

MOST_ROWS, MOST_COLUMNS, LONGEST_TITLE = 1_048_576, 16_384, 31  # Excel's limits.


def workbook(result: Result) -> bytes:
    book = Workbook(write_only=True)
    summary, contents = book.create_sheet("summary"), book.create_sheet("contents")
    summary.column_dimensions["A"].width = 20
    contents.column_dimensions["A"].width = contents.column_dimensions["B"].width = 36
    figures = ("status", "method", "gap", "electricity_cost", "gas_cost", "step_h")
    rows = [("violations", len(result.violations)), *((name, getattr(result, name)) for name in figures)]
    rows += [(f"setting {name}", value) for name, value in result.settings.items() if value is not None]
    _fill(summary, rows + [("note", note) for note in result.notes])

    listed, taken = [("sheet", "table")], {"summary", "contents", "history"}  # Excel reserves the last.
    for entry in entries(result):
        name, header = " / ".join(map(label_text, entry.place)), entry.header()
        if len(entry.table) >= MOST_ROWS or len(header) > MOST_COLUMNS:
            warnings.warn(
                f"The table {name} is too large for Excel, so the workbook lacks it. Use its CSV file.", stacklevel=2
            )
            listed.append(("too large: see its CSV file", name))
            continue
        sheet = book.create_sheet(_title(entry, taken))
        sheet.freeze_panes = "B2"
        sheet.column_dimensions["A"].width = 24
        table = entry.table.to_frame() if isinstance(entry.table, pd.Series) else entry.table
        levels = zip(*(table.index.get_level_values(at) for at in range(table.index.nlevels)), strict=True)
        _fill(sheet, [header])
        _fill(sheet, ([*key, *row] for key, row in zip(levels, table.astype(object).to_numpy(), strict=True)))
        listed.append((sheet.title, name))
    _fill(contents, listed)
    book.save(data := io.BytesIO())
    return data.getvalue()


def _title(entry: Entry, taken: set[str]) -> str:
    stem = re.sub(r"[\[\]:*?/\\']|[^\x20-\uffff]", "_", " ".join(map(label_text, entry.place[1:] or entry.place)))
    title, count = stem[:LONGEST_TITLE], 1
    while title.casefold() in taken or not title.strip():
        suffix = f" {(count := count + 1)}"
        title = stem[: LONGEST_TITLE - len(suffix)] + suffix
    taken.add(title.casefold())
    return title


def _fill(sheet: Any, rows: Iterable[Iterable[Any]]) -> None:
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if isinstance(value, int | float) and math.isfinite(value):
        return value
    if isinstance(value, dt.datetime) and value is not pd.NaT and value.tzinfo is None:
        return value  # Excel has no time zones, so a time with one stays text and keeps its offset.
    if not (text := label_text(value)):
        return None
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # openpyxl would take "=..." for a formula and "#N/A" for an error.
    if text.lstrip().startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # It stays text even when someone edits the cell.
    return cell
