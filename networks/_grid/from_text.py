"""A net's numbers, flags and cost points where a spreadsheet has left them as text."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable
from typing import Any

import pandas as pd

_FLAGS = ("in_service", "controllable", "slack", "closed", "tap_at_star_point", "tap_dependency_table")
# Elsewhere, text that looks like a number may be a name or a code.
_NUMBERS = re.compile(
    r"(.+_)?(bus|mw|mw2|mwh|mvar|mva|kv|ka|km|kw|ohm|pu|percent|degree|eur|h|cost)"
    r"|element|scaling|parallel|df|step|tap2?_(pos|neutral|min|max)"
)
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|nan)", re.ASCII | re.IGNORECASE)


def text_read(net: Any) -> Any:
    """The net itself, or a shallow copy in which such text has its value. Other text stays, to be refused by row."""
    read = {}
    for name, table in net.items() if isinstance(net, dict) else ():
        if isinstance(table, pd.DataFrame) and len(table) and not name.startswith(("res_", "_")):
            columns = {
                column: pd.Series([parse(c) if isinstance(c, str) else c for c in cells], table.index).infer_objects()
                for at, (column, dtype) in enumerate(zip(table.columns, table.dtypes, strict=True))
                if dtype.kind == "O" and (parse := _parser(column))
                for cells in [table.iloc[:, at]]
                if any(isinstance(c, str) for c in cells)
            }
            if columns:
                read[name] = table.assign(**columns)
    if read:
        net = copy.copy(net)
        for name, table in read.items():
            net[name] = table
    return net


def _parser(column: Any) -> Callable[[str], Any] | None:
    if column in _FLAGS:
        return _flag
    if column == "points":
        return _points
    return _number if isinstance(column, str) and _NUMBERS.fullmatch(column) else None


def _flag(text: str) -> Any:
    known = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
    return None if _is_blank(text) else known.get(text.strip().lower(), text)


def _number(text: str) -> Any:
    """A comma is not read, since it may mark decimals or thousands."""
    if _is_blank(text):
        return float("nan")
    if not _NUMBER.fullmatch(text.strip()):
        return text
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _points(text: str) -> Any:
    """`pandapower.to_excel` writes whatever Python prints for the list, tuple or array of a piecewise cost."""
    listed = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text).translate(str.maketrans("()", "[]"))
    rows = [row.replace(",", " ").split() for row in re.findall(r"\[([^\[\]]*)\]", listed)]
    between = re.sub(r"\[[^\[\]]*\]", "", listed)
    if rows and re.fullmatch(r"\s*\[[\s,]*\]\s*", between) and all(_NUMBER.fullmatch(c) for row in rows for c in row):
        return [[float(cell) for cell in row] for row in rows]
    return text


def _is_blank(text: str) -> bool:
    return text.strip().lower() in ("", "none", "nan", "<na>")
