"""A case's gas network: tables of elements, a GasLib or matgas file, or such a file with more elements added."""

from __future__ import annotations

import inspect
from functools import partial
from typing import Any

from gridgas._case.exact.gas import VARYING, named_series, read_elements
from gridgas._case.fields import Fields
from gridgas._case.file import Section
from gridgas._case.periods import Periods
from gridgas._case.sources import Sources
from gridgas._spreadsheets.table import Table
from gridgas.networks import GasNetwork, read_gaslib, read_matgas
from gridgas.networks._gas.elements import Well

# Each table's columns are the arguments of the network's method: pipes.csv has those of add_pipe.
_TABLES = (
    "nodes",
    "pipes",
    "short_pipes",
    "resistors",
    "valves",
    "flow_controls",
    "regulators",
    "compressors",
    "wells",
    "loads",
)
_OPTIONS = {
    None: tuple(inspect.signature(GasNetwork).parameters),
    "gaslib": ("scenario", "price", "hold_sources", "shut", "compressibility", "heights"),
    "matgas": ("price", "hhv_mj_per_m3", "heights", "power_limits", "storage"),
}
_FLAGS = ("hold_sources", "heights", "power_limits", "storage")


def read_gas(section: Section, sources: Sources, periods: Periods) -> GasNetwork:
    source = section.one_of("gaslib", "matgas")
    section.one_of("gaslib", "matgas", "tables")
    section.allow([*_OPTIONS[source], *_TABLES, "series", "notes", "gaslib", "matgas", "tables"])
    fields = Fields(sources, periods)
    options = {key: fields.read(section, key) for key in _OPTIONS[source] if key in section}
    for key in _FLAGS:
        section.get(key, bool)
    if source == "gaslib":
        section.names("shut")
        net = sources.path(section, source)
        scenario = sources.path(section, "scenario") if options.pop("scenario", None) is not None else None
        gas = read_gaslib(net, scenario, **options)
    elif source == "matgas":
        gas = read_matgas(sources.path(section, source), **options)
    else:
        for key in ("flow_unit", "pressure_unit", *([] if "tables" in section else ["nodes"])):
            section.need(key, str)
        with section.blamed():
            gas = GasNetwork(**options)
    series = periods.table(section, "series") if "series" in section else None
    gas.notes += section.names("notes")
    if "tables" in section:
        read_elements(gas, section.section("tables"), sources, periods, series)
    for key in (key for key in _TABLES if key in section):
        add = getattr(gas, f"add_{key.removesuffix('s')}")
        parameters = inspect.signature(add).parameters
        required = [name for name, parameter in parameters.items() if parameter.default is parameter.empty]
        optional = [name for name in parameters if name not in (*required, "price_steps")]
        if key == "wells":
            add, optional = partial(_add_well, gas), [*optional, "stock", "max_stock"]
        table = sources.elements(section, key, required, optional)
        for row in table.keyed("name", table.text).values():
            given = [*required, *(column for column in optional if table.cell(row, column) != "")]
            arguments = {
                column: _varying(table, row, column, series, periods)
                if column in VARYING.get(key, ())
                else _cell(table, row, column, gas)
                for column in given
            }
            with table.blamed(row):
                add(**arguments)
    return gas


def _add_well(gas: GasNetwork, **fields: Any) -> None:
    """As `add_well`, which takes no stock."""
    gas._add(gas.wells, Well(**fields))


def _cell(table: Table, row: int, column: str, gas: GasNetwork) -> Any:
    if column == "name":
        return table.text(row, column)
    if column.endswith("node"):
        node = table.text(row, column)
        whole = node.removesuffix(".0")  # As pandas writes a column of numbers that has blanks.
        return whole if node not in gas.nodes and whole in gas.nodes else node
    if column == "bypass" and str(table.cell(row, column)).casefold() == "reverse":
        return "reverse"
    if column in ("open", "bypass", "two_way"):
        return table.flag(row, column)
    return table.whole(row, column) if column == "bus" else table.number(row, column)


def _varying(table: Table, row: int, column: str, series: Table | None, periods: Periods) -> Any:
    if table.is_number(row, column) or table.cell(row, column) == "" or table.is_error(row, column):
        return table.number(row, column)
    return named_series(table, row, column, series, periods)
