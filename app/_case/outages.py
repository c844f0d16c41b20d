"""A table of outages, with a row for each, as the fields of `Maintenance`."""

from __future__ import annotations

from typing import Any

from gridgas._case.fields import Fields, same_element
from gridgas._case.file import Section
from gridgas._case.when import ENDS, span
from gridgas._spreadsheets.table import Table, heading
from gridgas._spreadsheets.times import written_spans
from gridgas._system import System
from gridgas.networks._errors import suggest

_FIELDS = {"unit": "units", "branch": "branches", "link": "links", "well": "wells"}
_FIELDS |= {"line": "branches", "pipe": "links", "compressor": "links"}
_GRID_TABLES = {
    "units": ("gen", "ext_grid", "sgen", "load"),
    "branches": ("line", "trafo", "trafo3w", "impedance", "switch"),
}


def with_outages(section: Section, fields: Fields, system: System, arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments from the section's own keys, with the table's outages added to them."""
    table = fields.sources.elements(section, "table", ["element", "kind", "from"], ENDS)
    if "until" not in table.columns:
        table.require("to")
    out: dict[str, dict[Any, set[int]]] = {field: {} for field in _FIELDS.values()}
    for field, given in arguments.items():
        if not isinstance(given, dict):
            raise section.error(field, "must give each element's periods, as in { 3 = { from = 10, to = 14 } }.")
        out[field] = {same_element(label, field == "branches"): set(when) for label, when in given.items()}
    inside = False
    for row, ends in enumerate(written_spans(table, ENDS, fields.sources.date_order)):
        if (kind := heading(table.cell(row, "kind"))) not in _FIELDS:
            raise table.refuse(row, "kind", suggest(kind, _FIELDS))
        label = _element(table, row, kind, system)
        with table.blamed(row):
            positions = span(ends, fields.periods)
        if positions:
            inside = True
            out[_FIELDS[kind]].setdefault(label, set()).update(positions)
    if not inside:
        fields.periods.note_outside(f"Every row of {fields.sources.relative(table)}")
    return {field: {label: sorted(when) for label, when in given.items()} for field, given in out.items() if given}


def _element(table: Table, row: int, kind: str, system: System) -> Any:
    field = _FIELDS[kind]
    network: Any = system.grid if field in _GRID_TABLES else system.gas
    if network is None:
        raise table.refuse(row, "kind", f"The case has no {'grid' if field in _GRID_TABLES else 'gas network'}.")
    if field not in _GRID_TABLES:
        names, name = getattr(network, field), table.text(row, "element")
        if name not in names:
            raise table.refuse(row, "element", f"The gas network has no such {kind}. {suggest(name, names)}")
        return name
    label, tables = table.label(row, "element"), _GRID_TABLES[field]
    name, index = label[:2] if isinstance(label, tuple) else (tables[0], label)
    if name not in tables or index not in network[name].index:
        known = [at if each == tables[0] else f"{each} {at}" for each in tables for at in network[each].index.tolist()]
        raise table.refuse(row, "element", f"The grid has no such {kind}. {suggest(None, known)}")
    return same_element(label, field == "branches")
