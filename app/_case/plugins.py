"""A case's plugins, and the forms that their fields may take."""

from __future__ import annotations

import inspect
from typing import Any

import gridgas.plugins  # noqa: F401  (registers the built-in names)
from gridgas._case.file import Section
from gridgas._case.periods import LABELS, Periods
from gridgas._case.sources import Sources
from gridgas._spreadsheets.table import FLAG_WORDS, GRID_TABLES, NOTES, Table, as_text, grid_id, heading
from gridgas.core import Plugin
from gridgas.core._model.plugin import name_of
from gridgas.core._model.registry import lookup
from gridgas.networks._errors import InputError

GRID_KEYS = ("unit", "bus", "load", "branch")
TEXT_KEYS = ("node", "pipe", "well", "name")


class Fields:
    """Turns what TOML can say into what a plugin takes."""

    def __init__(self, sources: Sources, periods: Periods) -> None:
        self._sources, self._periods = sources, periods

    def read(self, section: Section, key: str) -> Any:
        value = section.values[key]
        if isinstance(value, dict):
            inner = section.section(key)
            return self._from_table(inner) if "table" in inner else self._mapping(inner)
        if not isinstance(value, list):
            return value
        if len(value) in (2, 3) and str(value[0]).lower() in GRID_TABLES and type(value[1]) is int:
            return tuple(part.lower() if isinstance(part, str) else part for part in value)
        items = Section(section.file, section.dotted(key), {str(at): item for at, item in enumerate(value)})
        return [self.read(items, at) for at in items.values]

    def _mapping(self, section: Section) -> dict[Any, Any]:
        by = section.choice("by", GRID_KEYS + TEXT_KEYS)
        if by is None and "column" in section:
            section.allow(("table", "column"))
            section.need("table", str)
        mapping = {}
        for key in (key for key in section.values if key != "by"):
            # TOML's keys are text, and "3" may be unit 3 or the gas node "3".
            if by is None and grid_id(key) is not None:
                raise section.error(key, 'could name a part of either network. Add by = "unit", "bus" or "node".')
            label = grid_id(key) if by in GRID_KEYS else key
            if label is None:
                raise section.error(key, f'is not a {by}. Write an index, such as 4, or "sgen 0".')
            if label in mapping:
                raise section.error(key, f"names {by} {label!r} a second time. Keep one.")
            mapping[label] = self.read(section, key)
        return mapping

    def _from_table(self, section: Section) -> Any:
        section.allow(("table", "column", "by"))
        by = section.choice("by", GRID_KEYS + TEXT_KEYS)
        if by is None:
            if "column" not in section:
                raise section.error("table", 'needs a column = "..." to read, or by = "load" to read every column.')
            return self._periods.series(self._periods.table(section, "table"), section.get("column", str))
        if "column" not in section:
            return self._series_by_element(self._periods.table(section, "table"), by)
        table = self._sources.table(section, "table", [by])
        table.require(section.get("column", str))
        column = heading(section.values["column"])
        rows = table.keyed(by, table.label if by in GRID_KEYS else table.text)
        values = {key: _scalar(table, row, column) for key, row in rows.items() if table.cell(row, column) != ""}
        if not values:
            raise InputError(f"{table.place} has no value for {column}. Give some, or remove {section.path}.")
        return values

    def _series_by_element(self, table: Table, by: str) -> dict[Any, list[float]]:
        series = {}
        for name, title in table.titles.items():
            if name not in (*LABELS, *NOTES):
                label = grid_id(title) if by in GRID_KEYS else title
                if label is None or label in series:
                    raise InputError(f"{table.place}: head each column with the index of one {by}, not {title!r}.")
                series[label] = self._periods.series(table, title)
        if not series:
            raise InputError(f"{table.place} has no column of values. Add one for each {by}.")
        return series


def _scalar(table: Table, row: int, column: str) -> float | bool:
    is_flag = as_text(table.cell(row, column)).lower() in FLAG_WORDS
    return table.flag(row, column) if is_flag else table.number(row, column)


def read_plugin(plugins: Section, name: str, fields: Fields) -> Plugin:
    section = plugins.section(name)
    kind = section.get("type", str, name)
    try:
        cls = lookup(kind)
    except InputError as error:
        lacking = "" if "type" in section else ' If that is only its name, add type = "...".'
        raise InputError(f"{section.file}: {section.path}: {error}{lacking}") from None
    parameters = inspect.signature(cls).parameters
    named = {key: p for key, p in parameters.items() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    if "name" in section:
        raise section.error("name", f"is not needed, since the heading names the plugin {name!r}. Remove it.")
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        section.allow(["type", *(key for key in named if key != "name")])
    arguments = {key: fields.read(section, key) for key in section.values if key != "type"}
    arguments |= {"name": name} if "name" in named else {}
    if missing := [key for key, p in named.items() if p.default is p.empty and key not in arguments]:
        raise section.error("", f"lacks {', '.join(missing)}, which a plugin of type {kind!r} needs. Add each.")
    try:
        plugin = cls(**arguments)
    except (TypeError, ValueError) as error:
        raise InputError(f"{section.file}: {section.path}: {error}") from error
    if name not in (kind, name_of(plugin)):
        raise section.error("", f"cannot take a name of its own. Head it [plugins.{name_of(plugin)}].")
    return plugin
