"""The cells of a CSV file or a workbook, before any of them has a meaning."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from gridgas._spreadsheets.formulas import RECALCULATE, awaits_calculation, is_placeholder
from gridgas.networks._errors import InputError, suggest
from gridgas.networks._formats.text import read_bytes, read_text

MAX_BYTES = 100_000_000
MAX_CELLS = 10_000_000
MAX_ROWS = 1_100_000  # A little more than a worksheet holds.
HEAD_ROWS = 100  # The header is looked for in these.
# How a value is kept from being converted by Excel: ="007", or '007.
_MARKED_AS_TEXT = re.compile(r"""="([^"]*)"|'([+-]?[\d.,]+)""")

Row = tuple[int, list[Any]]  # The row's number as an editor shows it, and its cells. A blank cell is "".


@dataclass(frozen=True)
class Unreadable:
    """A cell that looks blank to a program but not to a person."""

    why: str


@dataclass(frozen=True)
class Sheet:
    """One way to read a file: a worksheet, or a text with one of the usual separators."""

    place: str
    head: list[Row]
    separator: str = ""
    text: str = ""
    stale: bool = False  # Whether it has results of formulas that the workbook wants computed again.
    from_1904: bool = False  # Whether its serial dates count from 1904.

    def rows(self) -> list[Row]:
        return _split(self.place, self.text, self.separator, None) if self.separator else self.head


def read_sheets(file: Path, sheet: str | None) -> list[Sheet]:
    if file.suffix.lower() in (".xlsx", ".xlsm"):
        return _worksheets(file, sheet)
    if file.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError(f"{file} is a kind of workbook that is not read. Save it as .xlsx or .csv.")
    if sheet is not None:
        raise InputError(f"{file} is not an .xlsx workbook, so it has no sheet {sheet!r}. Name the file alone.")
    text = read_text(file, MAX_BYTES)
    if text.count("\n") > MAX_ROWS or max(map(text.count, ",;\t|")) > MAX_CELLS:
        raise _too_large(file)
    # The comma is last, so that in a file of one column it is a decimal mark.
    return [Sheet(str(file), _split(str(file), text, mark, HEAD_ROWS), mark, text) for mark in ";\t|,"]


def _split(place: str, text: str, separator: str, most: int | None) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[Row] = []
    number = 1
    try:
        for cells in islice(reader, most):
            # A quote that is never closed swallows the rows after it without a word.
            if most is None and reader.line_num > number and any(separator in c and "\n" in c for c in cells):
                lines = text.split("\n")[number - 1 : reader.line_num]
                if sum(line.count('"') for line in lines) % 2:
                    raise csv.Error("a quote is never closed")
            if any(cleaned := [_clean(cell) for cell in cells]):
                rows.append((number, cleaned))
            number = reader.line_num + 1
    except csv.Error as error:
        if most is None:
            raise InputError(f"{place}, row {number}: {error}. Check the quotes in that row.") from None
    return rows


def _clean(cell: Any) -> Any:
    if isinstance(cell, str):
        text = cell.strip() if cell.isascii() else re.sub("[\u200b\u200e\u200f\u2060]", "", cell).strip()
        marked = _MARKED_AS_TEXT.fullmatch(text) if text.startswith(("=", "'")) else None
        return marked[marked.lastindex or 0] if marked else text
    return "" if cell is None else cell


def _worksheets(file: Path, wanted: str | None) -> list[Sheet]:
    import openpyxl

    data = read_bytes(file, MAX_BYTES)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which hold no values.
            _vet(file, archive)
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
                for computed in (True, False)
            )
            titles = [sheet.title for sheet in values.worksheets]
            chosen = [title for title in titles if wanted is None or title.strip().lower() == wanted.strip().lower()]
            if not chosen:
                raise InputError(f"{file} has no sheet {wanted!r}. {suggest(wanted, titles)}")
            return [_worksheet(file, values[title], formulas[title], archive) for title in chosen]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise on a damaged file.
        raise InputError(
            f"{file} cannot be read as a workbook ({error}). Save it again as .xlsx, with no password."
        ) from None


def _vet(file: Path, archive: zipfile.ZipFile) -> None:
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise InputError(f"{file} unpacks to more than the limit of {MAX_BYTES / 1e6:g} MB. Save the table as CSV.")
    for member in archive.infolist():
        if b"<!ENTITY" in archive.read(member).replace(b"\0", b""):
            raise InputError(f"{file} declares XML entities, which are not expanded. Save it again from a spreadsheet.")


def _worksheet(file: Path, values: Any, formulas: Any, archive: zipfile.ZipFile) -> Sheet:
    from openpyxl.utils import range_boundaries

    xml = archive.read(values._worksheet_path)  # A sheet that is streamed does not report its merged cells.
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the table short.
    written = formulas.iter_rows() if re.search(rb"<(\w+:)?f[ >/]", xml) else None
    rows: dict[int, list[Any]] = {}
    count, pending, stale = 0, awaits_calculation(archive), False
    for number, row in enumerate(values.iter_rows(), 1):
        if (count := count + len(row)) > MAX_CELLS or number > MAX_ROWS:
            raise _too_large(file)
        cells = [_clean(cell.value) for cell in row]
        for at, cell in enumerate(next(written) if written else ()):
            if cell.data_type != "f":
                continue
            if row[at].value is None and row[at].data_type != "str":
                cells[at] = Unreadable(f"a formula with no saved result. {RECALCULATE}")
            elif pending and is_placeholder(cells[at]):
                cells[at] = Unreadable(f"a formula that was never computed. {RECALCULATE}")
            else:
                stale = pending
        if any(cell != "" for cell in cells):
            rows[number] = cells
    for reference in re.findall(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", xml):
        left, top, right, bottom = range_boundaries(reference.decode())
        if (count := count + (right - left + 1) * (bottom - top + 1)) > MAX_CELLS:
            raise _too_large(file)
        if rows.get(top, [])[left - 1 : left] in ([], [""]):
            continue
        for number in (number for number in range(top, bottom + 1) if number in rows):
            rows[number] += [""] * (right - len(rows[number]))
            for at in range(left - (number > top), right):
                rows[number][at] = Unreadable("merged with another cell. Unmerge them, and fill in each")
    from_1904 = values.parent.epoch.year == 1904
    return Sheet(f"{file}#{values.title}", list(rows.items()), stale=stale, from_1904=from_1904)


def _too_large(file: Path) -> InputError:
    return InputError(f"{file} is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Split the table.")
