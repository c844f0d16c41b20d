"""A user's table: its header found, and each cell read as what its column holds, or refused by row."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from gridgas._spreadsheets.numbers import marks_shown, readings
from gridgas._spreadsheets.quoting import short
from gridgas._spreadsheets.sheets import HEAD_ROWS, Row, Sheet, Unreadable
from gridgas.networks._errors import InputError, suggest

NOTES = ("note", "notes", "remark", "remarks", "comment", "comments")  # Columns that are never read.
GRID_TABLES = ("gen", "sgen", "ext_grid", "load", "line", "trafo", "trafo3w", "impedance", "switch")
_NAMES = re.compile(rf"(.*_)?(name|node|pipe|well|date|time|{'|'.join(NOTES)})")  # Here, "1.5" is not a number.
_ERROR_CELL = re.compile(r"#(N/A|[A-Z/0]+[!?])")
# Excel writes TRUE and FALSE to a CSV file in its own language.
_TRUE = "true yes wahr vrai verdadero verdadeiro vero waar sant sand sann tosi prawda pravda igaz истина"
_FALSE = "false no falsch faux falso onwaar falskt falsk usann epätosi fałsz nepravda hamis ложь"
FLAG_WORDS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)


def heading(cell: Any) -> str:
    """A column's name, whatever its letter case and spaces."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", as_text(cell)).casefold().strip())


def as_text(cell: Any) -> str:
    if isinstance(cell, Unreadable):
        return ""
    whole = isinstance(cell, float) and cell.is_integer()
    return unicodedata.normalize("NFC", str(int(cell) if whole else cell))


def grid_id(text: str) -> Any:
    """4 for "4", ("sgen", 0) for "sgen 0" or for that tuple as pandas prints it, and None for what is neither."""
    if whole := re.fullmatch(r"(\d{1,18})(?:[.,]0{1,2})?", text, re.ASCII):
        return int(whole[1])
    words = re.sub("[',]", " ", text[1:-1]) if text.startswith("(") and text.endswith(")") else text
    found = re.fullmatch(rf"({'|'.join(GRID_TABLES)})_([0-9]{{1,18}})(?:_([hml]v))?", heading(words))
    return (found[1], int(found[2]), *filter(None, [found[3]])) if found else None


class Table:
    """The rows under the first header that has one of the `anchors`. Rows count from 0, but show as in the file."""

    def __init__(self, sheets: list[Sheet], anchors: Collection[str], decimal: str | None) -> None:
        sheet, (number, header) = _find_header(sheets, anchors)
        self.place, self._separator, self._decimal = sheet.place, sheet.separator, decimal
        self.stale, self.from_1904 = sheet.stale, sheet.from_1904
        self.columns: dict[str, int] = {}
        self.titles: dict[str, str] = {}
        for at, cell in enumerate(header):
            if (name := heading(cell)) in self.columns:
                raise InputError(f"{self.place}, row {number}: two columns are named {short(cell)}. Rename one.")
            if name:
                self.columns[name], self.titles[name] = at, as_text(cell)
        rows = [row for row in sheet.rows() if not _is_comment(row[1])]
        self._check_title([row for row in rows if row[0] < number], number)
        self._rows = [row for row in rows if row[0] > number]
        self._check_shape()

    def __len__(self) -> int:
        return len(self._rows)

    def row_number(self, row: int) -> int:
        return self._rows[row][0]

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.place}, row {self.row_number(row)}: {problem}")

    def refuse(self, row: int, column: str, remedy: str) -> InputError:
        cell = self.cell(row, column)
        return self.error(row, f"{column} is {'blank' if cell == '' else short(as_text(cell))}. {remedy}")

    @contextmanager
    def blamed(self, row: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(row, str(error)) from None

    def require(self, *columns: str) -> None:
        for column in columns:
            if heading(column) not in self.columns:
                raise InputError(f"{self.place} has no column {column!r}. {suggest(column, self.titles.values())}")

    def allow(self, known: Collection[str]) -> None:
        for name, title in self.titles.items():
            if name not in known and name not in NOTES:
                raise InputError(
                    f"{self.place}: the column {short(title)} is not known. {suggest(name, known)} "
                    f"Remarks go in a column named {NOTES[0]!r}."
                )

    def cell(self, row: int, column: str) -> Any:
        """The cell as it was saved: "" if it is blank, or if the table lacks the column."""
        cells, at = self._rows[row][1], self.columns.get(column)
        cell = "" if at is None or at >= len(cells) else cells[at]
        if isinstance(cell, Unreadable):
            raise self.error(row, f"{column} is {cell.why}.")
        return cell

    def text(self, row: int, column: str) -> str:
        cell = self.cell(row, column)
        if isinstance(cell, datetime.date | datetime.time):
            raise self.refuse(row, column, "The spreadsheet took it for a date. Format the column as text, and retype.")
        if cell == "" or self.is_error(row, column):
            raise self.refuse(row, column, "Give a name.")
        return as_text(cell)

    def is_error(self, row: int, column: str) -> bool:
        """Whether the cell is a formula's failure, such as #N/A."""
        return bool(_ERROR_CELL.fullmatch(as_text(self.cell(row, column))))

    def is_number(self, row: int, column: str) -> bool:
        cell = self.cell(row, column)
        return bool(readings(cell)) if isinstance(cell, str) else type(cell) in (int, float)

    def number(self, row: int, column: str) -> float:
        cell = self.cell(row, column)
        if type(cell) in (int, float):
            cell = repr(cell)
            if "." in (stored := readings(cell)):
                return stored["."]
        found = readings(cell) if isinstance(cell, str) else {}
        if not found:
            raise self.refuse(row, column, "Give a number, with no unit.")
        if self._decimal and self._decimal not in found:
            raise self.refuse(row, column, f"The case sets files.decimal to {self._decimal!r}. Use that mark.")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if self._decimal:
            return found[self._decimal]
        # Where commas part the cells, a point is the decimal mark unless some cell shows otherwise.
        marks = self._marks or ({"."} if self._separator == "," and "." in cell else set())
        if len(marks) == 1:
            return found[next(iter(marks))]
        raise self.refuse(
            row,
            column,
            f"That is {found['.']:g} with a decimal point and {found[',']:g} with a decimal comma. "
            'Say which in case.toml: decimal = "." or "," under [files].',
        )

    def whole(self, row: int, column: str) -> int:
        if not self.is_number(row, column) or not (value := self.number(row, column)).is_integer() or abs(value) > 1e15:
            raise self.refuse(row, column, "Give a whole number.")
        return int(value)

    def flag(self, row: int, column: str) -> bool:
        word = as_text(self.cell(row, column)).lower()
        if re.fullmatch(r"[01]([.,]0{1,2})?", word):
            return word.startswith("1")
        if word not in FLAG_WORDS:
            raise self.refuse(row, column, "Give true or false.")
        return FLAG_WORDS[word]

    def label(self, row: int, column: str) -> Any:
        """A bus, unit, load or branch of the grid."""
        if self.is_number(row, column):
            return self.whole(row, column)
        if (label := grid_id(as_text(self.cell(row, column)))) is None:
            raise self.refuse(row, column, "Give an index, such as 4, or a table and an index, such as sgen 0.")
        return label

    def keyed(self, column: str, read: Callable[[int, str], Any]) -> dict[Any, int]:
        """Each row by what `read` finds in a column that must not repeat."""
        rows: dict[Any, int] = {}
        for row in range(len(self)):
            if (first := rows.setdefault(read(row, column), row)) != row:
                raise self.refuse(row, column, f"Row {self.row_number(first)} has that already. Give each one row.")
        return rows

    @cached_property
    def _marks(self) -> set[str]:
        numeric = [at for name, at in self.columns.items() if not _NAMES.fullmatch(name)]
        return marks_shown({cells[at] for _, cells in self._rows for at in numeric if at < len(cells)})

    def _check_title(self, above: list[Row], header: int) -> None:
        for number, cells in above:
            filled = [cell for cell in cells if as_text(cell)]
            numbers = any(readings(as_text(cell)) for cell in filled)
            if numbers and len(filled) > len(self.columns) / 2 and not as_text(filled[0]).startswith("#"):
                raise InputError(
                    f"{self.place}, row {number}: this looks like data, but the header is below it, in row {header}. "
                    "Move the header up, or delete the row."
                )

    def _check_shape(self) -> None:
        named = set(self.columns.values())
        least = max(named) + 1
        for row, (_, cells) in enumerate(self._rows):
            first = as_text(next(cell for cell in cells if cell != ""))
            if first.lower() in ("total", "totals", "sum") and 0 < row == len(self) - 1:
                raise self.error(row, f"{first!r} looks like the sum of the rows above. Delete the row, or rename it.")
            if len(cells) == 1 < len(named):
                raise self.error(row, f"{short(first)} stands alone. Fill in the row, or start a remark with '# '.")
            if first.startswith("#") and not _ERROR_CELL.fullmatch(first):
                raise self.error(row, "it starts with #, but a row cannot be commented out. Delete it, or the #.")
            # One cell too few or too many moves every later value into another column.
            if self._separator and (len(cells) < least or len(cells) != len(self._rows[0][1])):
                commas = " A number with a comma in it needs quotes." if self._separator == "," else ""
                other = f"the header has {least}" if len(cells) != least else "the first row has more"
                raise self.error(row, f"it has {len(cells)} cells, but {other}. Give each row the same.{commas}")
            for at, cell in enumerate(cells):
                if at not in named and as_text(cell):
                    raise self.error(row, f"{short(cell)} is in column {at + 1}, which has no header. Give it one.")


def _is_comment(cells: list[Any]) -> bool:
    filled = [cell for cell in cells if cell != ""]
    return len(filled) == 1 and as_text(filled[0]).startswith("# ")


def _find_header(sheets: list[Sheet], anchors: Collection[str]) -> tuple[Sheet, Row]:
    def width(candidate: tuple[Sheet, Row]) -> int:
        return sum(bool(as_text(cell)) for cell in candidate[1][1])

    rows = [(sheet, row) for sheet in sheets for row in sheet.head[:HEAD_ROWS]]
    if not rows:
        raise InputError(f"{sheets[0].place if sheets else 'The workbook'} is empty. Give a header and some rows.")
    headers = [(sheet, row) for sheet, row in rows if any(heading(cell) in anchors for cell in row[1])]
    if not headers:
        sheet, (number, cells) = max(rows, key=width)
        wanted = next(iter(anchors))
        raise InputError(
            f"{sheet.place} has no column {' or '.join(map(repr, list(anchors)[:2]))}. "
            f"Row {number} has {short(', '.join(filter(None, map(as_text, cells))))}. Name a column {wanted!r}."
        )
    if len(places := list(dict.fromkeys(sheet.place for sheet, _ in headers))) > 1:
        raise InputError(f"Both {places[0]} and {places[1]} could be the table. Name one in that way.")
    return max(headers, key=width)
