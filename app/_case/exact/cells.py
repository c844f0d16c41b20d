"""Any value in one cell of a table. Text that could be taken for anything else stands in quotes."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import Any

from gridgas._case.exact.literals import parse, quoted, spell, unwrapped
from gridgas._spreadsheets.numbers import readings
from gridgas._spreadsheets.table import Table, as_text

_LITERAL = ('"', "(", "[")
_WORDS = {"true": True, "false": False, "nan": math.nan}
_WHOLE = re.compile(r"-?[0-9]{1,30}")
_NUMBER_AS_NAME = re.compile(r"0|[1-9][0-9]{0,10}")  # A spreadsheet respells any other.
# A spreadsheet runs a cell that starts with =, +, - or @, and where lists have semicolons a cell starts after each.
# To a table's reader, # starts a remark, ' marks text, and a last row that starts with "total" is a sum.
_NEEDS_QUOTES = re.compile(r"""^[=+\-@#'"(\[]|;[\s"]*[=+\-@]|^(totals?|sum|true|false|nan)$""", re.IGNORECASE)


def cell_of(value: Any, *, names: bool = False) -> str:
    """With `names`, the cell is for a column in which digits are text."""
    value = unwrapped(value)
    if value is None:
        return ""
    if type(value) is str:
        return value if _is_plain(value) or (names and _NUMBER_AS_NAME.fullmatch(value)) else quoted(value, also=";")
    if type(value) in (bool, int, float):
        return repr(value).lower()
    text = spell(value).replace(";", "\\u003b")
    return text if text.startswith(_LITERAL) else f"({text})"


def value_in(table: Table, row: int, column: str, *, names: bool = False) -> Any:
    cell = table.cell(row, column)
    if cell == "":
        return None
    text = as_text(cell)
    if text.startswith(_LITERAL):
        with table.blamed(row):
            return parse(text)
    if not names:
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        if _WHOLE.fullmatch(text):
            return int(text)
        if table.is_number(row, column):
            return table.number(row, column)
    if table.is_error(row, column):
        raise table.refuse(row, column, "That is a formula's failure. Give a value.")
    return table.text(row, column)


def title_in(table: Table, column: str) -> Any:
    """What a column's heading stands for."""
    title = table.titles[column]
    return parse(title) if title.startswith(_LITERAL) else title


def _is_plain(text: str) -> bool:
    tidy = text == text.strip() != "" and text.isprintable() and unicodedata.is_normalized("NFC", text)
    return tidy and not _NEEDS_QUOTES.search(text) and not readings(text)
