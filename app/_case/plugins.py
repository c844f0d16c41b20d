"""A case's plugins: one for each section, or for each row of a section's table."""

from __future__ import annotations

import difflib
import inspect
from collections.abc import Iterator
from typing import Any, NamedTuple

from gridgas._case.field_types import UNKNOWN, field_types
from gridgas._case.fields import Fields
from gridgas._case.file import Section
from gridgas._case.outages import with_outages
from gridgas._case.plants import Plants
from gridgas._system import System
from gridgas.core import Plugin
from gridgas.core._model.plugin import name_of
from gridgas.core._model.registry import names
from gridgas.networks._errors import InputError
from gridgas.plugins import Maintenance


class Origin(NamedTuple):
    """Where a plugin from a table was given: the section's name, and the file and row."""

    section: str
    row: str


class _Type:
    """The class that a section names, and what its constructor takes."""

    def __init__(self, section: Section, heading: str, fields: Fields) -> None:
        self.name = section.get("type", str, heading)
        try:
            self.cls = fields.plugin_class(self.name)
        except InputError as error:
            lacking = "" if "type" in section else ' If that is only its name, add type = "...".'
            raise InputError(f"{section.file}: {section.path}: {error}{lacking}") from None
        parameters, types = inspect.signature(self.cls).parameters.values(), field_types(self.cls)
        named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        self.takes_name = any(p.name == "name" for p in named)
        self.takes_anything = any(p.kind is p.VAR_KEYWORD for p in parameters)
        self.fields = {p.name: types.get(p.name, UNKNOWN) for p in named if p.name != "name"}
        self.required = [p.name for p in named if p.default is p.empty and p.name != "name"]
        # A plugin that has a field of that name keeps it.
        free = not self.takes_anything and "table" not in self.fields
        self.reads_table = free and (self.takes_name or issubclass(self.cls, Maintenance))

    def check_keys(self, section: Section) -> list[str]:
        """The section's keys that are fields."""
        if "name" in section:
            raise section.error("name", "is not needed, since the heading names the plugin. Remove it.")
        own = ["type", "table"] if self.reads_table else ["type"]
        if not self.takes_anything:
            section.allow([*own, *self.fields])
        return [key for key in section.values if key not in own]

    def read(self, section: Section, fields: Fields) -> dict[str, Any]:
        return {key: fields.read(section, key, self.fields.get(key, UNKNOWN)) for key in self.check_keys(section)}

    def create(self, name: str, arguments: dict[str, Any], place: str) -> Plugin:
        if missing := [key for key in self.required if key not in arguments]:
            raise InputError(
                f"{place} lacks {', '.join(missing)}, which a plugin of type {self.name!r} needs. Add each."
            )
        try:
            return self.cls(**arguments, **({"name": name} if self.takes_name else {}))
        except (TypeError, ValueError) as error:
            raise InputError(f"{place}: {error}") from error


def add_plugins(system: System, plugins: Section, fields: Fields) -> dict[str, Origin]:
    """Add them all, and return where those from tables were given."""
    origins: dict[str, Origin] = {}
    tabled = set()
    for heading in (heading for heading in plugins.values if "table" in plugins.section(heading)):
        kind = _Type(plugins.section(heading), heading, fields)
        if kind.reads_table and kind.takes_name:
            tabled.add(heading)
            origins.update(_add_plants(system, plugins, heading, kind, fields))
    for heading in plugins.values:
        if heading not in tabled and heading not in origins:  # A plant's own section has been read with its row.
            plugin = _single(system, plugins.section(heading), heading, fields, list(origins))
            with plugins.blamed(heading):
                system.add(plugin)
    return origins


def _single(system: System, section: Section, heading: str, fields: Fields, plants: list[str]) -> Plugin:
    if "type" not in section and heading not in names() and (close := difflib.get_close_matches(heading, plants, 1)):
        raise section.error("", f'names no plant. Did you mean {close[0]!r}? For a new plugin, add type = "...".')
    kind = _Type(section, heading, fields)
    arguments = kind.read(section, fields)
    if kind.reads_table and "table" in section:
        arguments = with_outages(section, fields, system, arguments)
    plugin = kind.create(heading, arguments, f"{section.file}: {section.path}")
    if heading not in (kind.name, name_of(plugin)):
        raise section.error("", f"cannot take a name of its own. Head it [plugins.{name_of(plugin)}].")
    return plugin


def _add_plants(
    system: System, plugins: Section, heading: str, kind: _Type, fields: Fields
) -> Iterator[tuple[str, Origin]]:
    kind.check_keys(section := plugins.section(heading))
    plants = Plants(section, kind.fields, fields)
    table = plants.table
    for name, row in plants.rows.items():
        own = plugins.section(name)
        other = "table" in own or "type" in own or (name in plugins and name != kind.name and name in names())
        if name in system.plugins or (name != heading and other):
            raise table.refuse(row, "name", "The case has a plugin or a section of that name already. Rename one.")
        arguments = plants.arguments(name, {} if name == heading else kind.read(own, fields))
        system.add(kind.create(name, arguments, f"{table.place}, row {table.row_number(row)}: {name!r}"))
        yield name, Origin(heading, f"{fields.sources.relative(table)}, row {table.row_number(row)}")
