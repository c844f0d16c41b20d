"""A pandapower net as its own tables, one file for each, with a list of their columns' types."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from gridgas._case.exact.cells import cell_of, title_in, value_in
from gridgas._case.exact.literals import NUMBER_TYPES, read_literal, spell
from gridgas._case.file import Section
from gridgas._case.sources import Sources
from gridgas._spreadsheets.table import Table, heading
from gridgas.networks._errors import InputError, suggest
from gridgas.networks._grid.empty import new_net

INDEX, TYPE_COLUMNS = "index", ["table", "column", "type"]
_TYPES = re.compile(rf"{NUMBER_TYPES.pattern}|text|object|string|str")


def read_net(section: Section, sources: Sources) -> Any:
    net, tables, values = new_net(), section.section("tables"), section.section("values")
    for holder in (tables, values):
        for name in holder.values:
            misplaced = name in net and isinstance(net[name], pd.DataFrame) != (holder is tables)
            if name.startswith("_") or misplaced:
                raise holder.error(name, "cannot be set here. Remove it.")
    for name, value in values.values.items():
        net[name] = read_literal(values.section(name), sources) if isinstance(value, dict) else value
    types = _read_types(section, sources) if "types" in section else {}
    for name in tables.values:
        net[name] = _read_frame(sources.table(tables, name, [INDEX]), types.get(name, {}), net.get(name))
    return net


def type_of(column: pd.Series) -> str:
    """A pandas type, or "text" for a column of objects that are all text or None."""
    if _TYPES.fullmatch(name := str(column.dtype)) and name != "object":
        return name
    return "text" if {*map(type, column)} <= {str, type(None)} and column.notna().any() else "object"


def frame_rows(frame: pd.DataFrame) -> Iterator[tuple[str, ...]]:
    titles, taken = [INDEX], {INDEX}
    columns = [[f"({spell(at)})" if isinstance(at, float) else cell_of(at) for at in frame.index.tolist()]]
    for label, column in frame.items():
        title = cell_of(label) if isinstance(label, str) else f"({spell(label)})"
        while not heading(title) or heading(title) in taken:  # A table's reader does not tell "X" from "x".
            title = f"({spell(label) if title == label else title})"
        taken.add(heading(title))
        titles.append(title)
        kind = type_of(column)
        values = column if kind == "object" else column.astype(object).where(column.notna(), None)
        try:
            columns.append([cell_of(value, names=kind in ("text", "string", "str")) for value in values.tolist()])
        except InputError as error:
            raise InputError(f"column {label!r}: {error}") from None
    yield tuple(titles)
    yield from zip(*columns, strict=True)


def _read_types(section: Section, sources: Sources) -> dict[str, dict[Any, str]]:
    table = sources.elements(section, "types", TYPE_COLUMNS, ())
    types: dict[str, dict[Any, str]] = {}
    for row in range(len(table)):
        if not _TYPES.fullmatch(kind := table.text(row, "type")):
            raise table.refuse(row, "type", suggest(kind, ["float64", "int64", "bool", "text", "object"]))
        if not pd.api.types.is_hashable(column := value_in(table, row, "column")):
            raise table.refuse(row, "column", "Give the heading of a column.")
        types.setdefault(str(value_in(table, row, "table", names=True)), {})[column] = kind
    return types


def _read_frame(table: Table, types: dict[Any, str], blank: pd.DataFrame | None) -> pd.DataFrame:
    if not len(table):  # A failed export would otherwise read as a net with no loads.
        raise InputError(f"{table.place} has no rows. Add some, or remove it from grid.tables.")
    # A heading in another letter case must not become a new column, which nothing would read.
    known = {heading(name): name for name in (*(() if blank is None else blank.columns), *types)}
    columns = {}
    for column in (column for column in table.columns if column != INDEX):
        label = title_in(table, column)
        if not pd.api.types.is_hashable(label):
            raise InputError(f"{table.place}: {table.titles[column]!r} cannot head a column. Give it a name.")
        label = label if label in types else known.get(heading(label), label)
        columns[label] = _read_column(table, column, types.get(label))
    for label in (label for label in types if label not in columns):
        raise InputError(
            f"{table.place} has no column {label!r}, which grid.types lists. {suggest(label, columns)} "
            "To do without it, delete its row there too."
        )
    index = [_row_label(table, row) for row in range(len(table))]
    if None in index:
        raise table.refuse(index.index(None), INDEX, "Give each row a number of its own.")
    return pd.DataFrame(columns, range(len(table))).set_axis(pd.Index(index))


def _row_label(table: Table, row: int) -> Any:
    """A spreadsheet may write row 1 as 1.0, so a label that really is a float is a literal."""
    label = value_in(table, row, INDEX)
    return table.whole(row, INDEX) if isinstance(label, float) and table.is_number(row, INDEX) else label


def _read_column(table: Table, column: str, kind: str | None) -> pd.Series:
    read: dict[Any, Any] = {}  # Most cells repeat another.
    values = []
    for row in range(len(table)):
        cell = table.cell(row, column)
        if (key := (type(cell), cell)) not in read or isinstance(read[key], list):
            read[key] = _read_cell(table, row, column, kind)
        values.append(read[key])
    if kind is None:
        return pd.Series(values, dtype=object).infer_objects()
    try:
        return pd.Series(values, dtype=object if kind == "text" else kind)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{table.place}: a value of {column} does not fit its type, {kind}. Correct it, or the type in grid.types."
        ) from None


def _read_cell(table: Table, row: int, column: str, kind: str | None) -> Any:
    if kind is None or not NUMBER_TYPES.fullmatch(kind):
        return value_in(table, row, column, names=kind not in (None, "object"))
    if table.cell(row, column) == "" and not re.fullmatch(r"bool|u?int\d+", kind):  # Those have no missing value.
        return math.nan if kind.startswith("float") else None
    if kind.startswith("bool"):
        return table.flag(row, column)
    if "loat" in kind:
        return table.number(row, column)
    whole = value if type(value := value_in(table, row, column)) is int else table.whole(row, column)
    if whole < 0 and kind.lower().startswith("u"):
        raise table.refuse(row, column, "Give a whole number of at least 0.")
    return whole
