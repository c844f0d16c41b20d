"""The forms that a plugin's fields may take in a case file."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import pandas as pd

from gridgas._case.exact.literals import read_literal
from gridgas._case.field_types import UNKNOWN, FieldType
from gridgas._case.file import Section
from gridgas._case.periods import LABELS, Periods
from gridgas._case.sources import Sources
from gridgas._case.when import ENDS, read_when
from gridgas._spreadsheets.table import FLAG_WORDS, GRID_TABLES, NOTES, Table, as_text, grid_id, heading
from gridgas.core._model.registry import lookup
from gridgas.networks._errors import InputError

GRID_KEYS = ("unit", "bus", "load", "sgen", "storage", "branch", "line")
TEXT_KEYS = ("node", "pipe", "link", "well", "name")


class Fields:
    """Turns what TOML can say into what a plugin takes."""

    def __init__(self, sources: Sources, periods: Periods) -> None:
        self.sources, self.periods = sources, periods
        self.plugin_class = functools.cache(lookup)  # Each look-up searches the installed packages.

    def read(self, section: Section, key: str, kind: FieldType = UNKNOWN) -> Any:
        value = section.values[key]
        if self.sources.format > 1 and isinstance(value, dict) and value.keys() & {"literal", "literal_file"}:
            return read_literal(section.section(key), self.sources)
        if kind.is_when:
            return read_when(section, key, self.periods)
        if isinstance(value, dict):
            inner = section.section(key)
            found = self._shaped(inner, kind) if "table" in inner else self._mapping(inner, kind)
            if kind.is_selection and isinstance(found, dict) and all(flag in (0, 1) for flag in found.values()):
                return [label for label, flag in found.items() if flag]
            return found
        if isinstance(value, str) and kind.is_label and isinstance(label := grid_id(value), tuple):
            return label
        if not isinstance(value, list):
            return value
        if len(value) in (2, 3) and str(value[0]).lower() in GRID_TABLES and type(value[1]) is int:
            if kind.is_selection and kind.items.is_label:
                raise section.error(key, f'could be one element or several. For one, write ["{value[0]} {value[1]}"].')
            return tuple(part.lower() if isinstance(part, str) else part for part in value)
        items = Section(section.file, section.dotted(key), {str(at): item for at, item in enumerate(value)})
        return [self.read(items, at, kind.items) for at in items.values]

    def _mapping(self, section: Section, kind: FieldType) -> dict[Any, Any]:
        by = section.choice("by", GRID_KEYS + TEXT_KEYS)
        if by is None and ("column" in section or "columns" in section):
            section.allow(("table", "column", "columns"))
            section.need("table", str)
        if kind.values.is_when and (ends := [end for end in ENDS if end in section]) and by is None:
            raise section.error(ends[0], "belongs to no element. Write it as in { 3 = { from = 10, to = 14 } }.")
        mapping, seen = {}, set()
        for key in (key for key in section.values if key != "by"):
            label = _label(key, by, kind.keys)
            if label is None and by is None:
                raise section.error(key, 'could name a part of either network. Add by = "unit", "bus" or "node".')
            if label is None:
                raise section.error(key, f'is not a {by}. Write an index, such as 4, or "sgen 0".')
            if same_element(label, kind.keys.is_branch) in seen:
                raise section.error(key, f"names {by or 'the element'} {label!r} a second time. Keep one.")
            seen.add(same_element(label, kind.keys.is_branch))
            mapping[label] = self.read(section, key, kind.values)
        return mapping

    def _shaped(self, section: Section, kind: FieldType) -> Any:
        """What a table holds. Time series are lists, unless `as` asks for numpy's or pandas' types."""
        section.allow(("table", "column", "columns", "by", "as"))
        shape, found = section.choice("as", ("array", "series", "frame")), self._from_table(section, kind)
        if shape is None:
            return found
        if section.values.keys() - {"table", "as"} != {"by" if shape == "frame" else "column"} or kind.values.is_when:
            raise section.error("as", 'does not fit. "array" and "series" go with column alone, and "frame" with by.')
        if shape == "array":
            return np.array(found)
        index = self.periods.horizon.whole
        if shape == "series":
            return pd.Series(found, index)
        return pd.DataFrame(dict(enumerate(found.values())), index).set_axis(pd.Index(list(found)), axis="columns")

    def _from_table(self, section: Section, kind: FieldType) -> Any:
        by, form = section.choice("by", GRID_KEYS + TEXT_KEYS), section.one_of("column", "columns")
        if form == "columns":
            return self._rows(section, by, kind)
        if by is None:
            if form is None:
                raise section.error("table", 'needs a column = "..." to read, or by = "load" to read every column.')
            return self.periods.series(self.periods.table(section, "table"), section.get("column", str))
        if form is None:
            return self._series_by_element(self.periods.table(section, "table"), by, kind)
        if kind.values.is_when:
            raise section.error("column", "cannot hold periods. Remove it, and give each element a column of flags.")
        table = self.sources.table(section, "table", [by])
        table.require(section.get("column", str))
        column = heading(section.values["column"])
        rows = table.keyed(by, lambda row, _: _row_label(table, row, by, kind))
        values = {key: _scalar(table, row, column) for key, row in rows.items() if table.cell(row, column) != ""}
        if not values:
            raise InputError(f"{table.place} has no value for {column}. Give some, or remove {section.path}.")
        return values

    def _rows(self, section: Section, by: str | None, kind: FieldType) -> Any:
        """A tuple of numbers from each row, such as the points of a curve. With `by`, each element has its own rows."""
        if not (columns := [heading(name) for name in section.names("columns")]):
            raise section.error("columns", 'is empty. Name them, as in ["mw", "flow"].')
        table = self.sources.table(section, "table", [by] if by else columns)
        table.require(*section.values["columns"])
        if not len(table):
            raise InputError(f"{table.place} has no rows. Add some, or remove {section.path}.")
        found: dict[Any, list[tuple[float, ...]]] = {}
        for row in range(len(table)):
            label = same_element(_row_label(table, row, by, kind), kind.keys.is_branch) if by else None
            found.setdefault(label, []).append(tuple(table.number(row, column) for column in columns))
        return found if by else found[None]

    def _series_by_element(self, table: Table, by: str, kind: FieldType) -> dict[Any, Any]:
        series: dict[Any, Any] = {}
        seen = set()
        for name, title in table.titles.items():
            if name not in (*LABELS, *NOTES):
                label = _label(title, by, kind.keys)
                if label is None or same_element(label, kind.keys.is_branch) in seen:
                    raise InputError(f"{table.place}: head each column with the index of one {by}, not {title!r}.")
                seen.add(same_element(label, kind.keys.is_branch))
                if kind.values.is_when:
                    series[label] = np.flatnonzero(self.periods.flags(table, title)).tolist()
                else:
                    series[label] = self.periods.series(table, title)
        if not series:
            raise InputError(f"{table.place} has no column of values. Add one for each {by}.")
        return series


def same_element(label: Any, branch: bool) -> Any:
    """One spelling for unit 4 and ("gen", 4), or for branch 4 and ("line", 4)."""
    return label[1] if isinstance(label, tuple) and label[0] == ("line" if branch else "gen") else label


def _label(text: str, by: str | None, keys: FieldType) -> Any:
    """The element that a key or a heading names, or None if that is not certain.

    Both are text, and "3" may be unit 3 or the gas node "3". Where `by` does not say which, the field's type may.
    """
    index, takes_names = grid_id(text), keys.allows(str)
    if by in TEXT_KEYS or (index is None and (by is None or (takes_names and keys.is_label))):
        return text
    if by == "sgen" and isinstance(index, tuple):
        return index[1] if index[0] == by else None
    if by in GRID_KEYS or keys.is_label or (keys.allows(int) and not takes_names):
        return index
    return text if takes_names else None


def _row_label(table: Table, row: int, by: str, kind: FieldType) -> Any:
    if by in TEXT_KEYS:
        return table.text(row, by)
    if table.is_number(row, by) or table.cell(row, by) == "":
        return table.label(row, by)
    if (label := _label(table.text(row, by), by, kind.keys)) is None:
        raise table.refuse(row, by, "Give an index, such as 4, or a table and an index, such as sgen 0.")
    return label


def _scalar(table: Table, row: int, column: str) -> float | bool:
    is_flag = as_text(table.cell(row, column)).lower() in FLAG_WORDS
    return table.flag(row, column) if is_flag else table.number(row, column)
