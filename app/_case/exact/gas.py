"""A gas network as four tables, whose columns are the fields of its elements."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

from gridgas._case.exact.cells import cell_of, value_in
from gridgas._case.file import Section
from gridgas._case.periods import LABELS, Periods
from gridgas._case.sources import Sources
from gridgas._spreadsheets.table import Table, heading
from gridgas.networks import GasNetwork
from gridgas.networks._checks import check_number
from gridgas.networks._errors import InputError, suggest
from gridgas.networks._gas.elements import Link, Load, Node, Pipe, Station, Well

TABLES: dict[str, tuple[type, ...]] = {
    "nodes": (Node,),
    "links": (Link, Pipe, Station),
    "wells": (Well,),
    "loads": (Load,),
}
VARYING = {"wells": ("min_flow", "max_flow", "price"), "loads": ("flow",)}
_KINDS: dict[str, type] = {"pipe": Pipe, "resistor": Pipe, "compressor": Station, "regulator": Station}
_KINDS |= dict.fromkeys(("short_pipe", "valve", "flow_control"), Link)
_FLAGS = ("open", "bypass", "two_way", "takes_surplus")


def read_elements(gas: GasNetwork, section: Section, sources: Sources, periods: Periods, series: Table | None) -> None:
    section.allow([*TABLES, "numbered", "sized_with"])
    numbered = section.get("numbered", bool, False)
    if "sized_with" in section:
        with section.blamed():
            gas._sized_with = check_number(section.values["sized_with"], "sized_with", positive=True)
        try:
            gas._check_unchanged()
        except InputError:
            raise section.error(
                "sized_with",
                "shows that the pipes' weymouth constants were worked out for other units or another gas. "
                "Undo the change, or correct the constants and remove this key.",
            ) from None
    for key in (key for key in TABLES if key in section):
        required = [name for name, default in _defaults(TABLES[key][0]).items() if default is dataclasses.MISSING]
        table = sources.elements(section, key, required, _columns(key))
        for row in range(len(table)):
            kind = table.text(row, "kind") if key == "links" else None
            if kind is not None and kind not in _KINDS:
                raise table.refuse(row, "kind", suggest(kind, _KINDS))
            cls = _KINDS[kind] if kind else TABLES[key][0]
            fields = _defaults(cls, kind)
            for column in _columns(key):
                if table.cell(row, column) == "":
                    if column in required:
                        raise table.refuse(row, column, "Every row needs one.")
                elif column not in fields:
                    raise table.refuse(row, column, f"A {kind} has none. Clear the cell.")
                elif column in VARYING.get(key, ()):
                    fields[column] = _profile(table, row, column, series, periods)
                else:
                    fields[column] = _field(table, row, column, numbered)
            with table.blamed(row):
                gas._add(getattr(gas, key), cls(**fields))


def element_rows(
    key: str, elements: Iterable[Any], numbered: bool, refer: Callable[[str, Any], Any]
) -> list[list[str]]:
    """A field that has its default is blank. `refer` may put a column's name in the place of a profile."""
    rows = []
    for element in elements:
        cells = {}
        for column, default in _defaults(type(element), getattr(element, "kind", None)).items():
            value = getattr(element, column)
            if column in VARYING.get(key, ()):
                value = refer(f"{element.name}.{column}", value)
            cell = cell_of(value, names=_is_name(column) and not numbered)
            if default is dataclasses.MISSING or cell != cell_of(default):
                cells[column] = cell or "(None)"
        rows.append(cells)
    header = [column for column in _columns(key) if any(column in cells for cells in rows)]
    return [header, *([cells.get(column, "") for column in header] for cells in rows)]


def _columns(key: str) -> list[str]:
    return list({name: None for cls in TABLES[key] for name in _defaults(cls)})


def _defaults(cls: Any, kind: str | None = None) -> dict[str, Any]:
    defaults = {field.name: field.default for field in dataclasses.fields(cls)}
    return defaults | ({"min_ratio": 0.0, "max_ratio": 1.0} if kind == "regulator" else {})  # As in add_regulator.


def _is_name(column: str) -> bool:
    return column == "name" or column.endswith("node")


def _field(table: Table, row: int, column: str, numbered: bool) -> Any:
    if column in _FLAGS:
        backwards = column == "bypass" and str(table.cell(row, column)).casefold() == "reverse"
        return "reverse" if backwards else table.flag(row, column)
    if column == "bus":
        return table.whole(row, column)
    return value_in(table, row, column, names=_is_name(column) and not numbered)


def _profile(table: Table, row: int, column: str, series: Table | None, periods: Periods) -> Any:
    value = value_in(table, row, column)
    return named_series(table, row, column, series, periods) if isinstance(value, str) else value


def named_series(table: Table, row: int, column: str, series: Table | None, periods: Periods) -> list[float]:
    """The column of `series` that a cell names."""
    name = table.text(row, column)
    if series is None:
        raise table.refuse(row, column, "Give a number, or set gas.series to a table that has a column of that name.")
    if heading(name) not in series.columns:
        columns = [title for key, title in series.titles.items() if key not in LABELS]
        raise table.refuse(row, column, f"Give a number, or a column of {series.place}. {suggest(name, columns)}")
    return periods.series(series, name)
