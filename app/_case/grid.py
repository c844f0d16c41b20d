"""A case's grid: plain tables, or a MATPOWER file or pandapower net whose units and lines the tables amend."""

from __future__ import annotations

import copy
import functools
import math
from typing import Any

import pandapower as pp
import pandas as pd

from gridgas._case.exact.net import read_net
from gridgas._case.file import Section
from gridgas._case.sources import Sources
from gridgas._spreadsheets.table import Table
from gridgas._views.write_limits import set_rating
from gridgas.networks import read_matpower
from gridgas.networks._checks import check_number, check_order
from gridgas.networks._errors import suggest
from gridgas.networks._grid.empty import new_net

# Only these are ever looked up in pandapower.networks. A net in JSON is not read, since loading one can run code.
EXAMPLES = (
    *("case4gs", "case5", "case6ww", "case9", "case14", "case24_ieee_rts", "case30", "case_ieee30", "case33bw"),
    *("case39", "case57", "case89pegase", "case118", "case145", "case_illinois200", "case300", "case1354pegase"),
    *("case1888rte", "case2848rte", "case2869pegase", "case3120sp", "case6470rte", "case6495rte", "case6515rte"),
    *("case9241pegase", "GBnetwork", "GBreducednetwork", "iceland"),
)
# Other examples have names that look like the published numbers, but are one less.
NUMBERED = ("case6ww", "case9", "case14", "case24_ieee_rts", "case30", "case39", "case57", "case118", "case300")
_OPTIONS = {
    None: ("buses", "base_mva"),
    "matpower": ("dc_lines",),
    "pandapower": ("bus_ids",),
    "tables": ("types", "values"),
}
_RAMPS = ("ramp_mw_per_h", "ramp_up_mw_per_h", "ramp_down_mw_per_h")
_COMMITMENT = ("min_up_h", "min_down_h", "startup_mw", "shutdown_mw", "initial_on", "initial_h", "initial_mw")
_EXTRAS = (*_RAMPS, "startup_cost", "shutdown_cost", "co2_t_per_mwh", *_COMMITMENT)
_COSTS = {"bid": "cp1_eur_per_mw", "quadratic_cost": "cp2_eur_per_mw2", "fixed_cost": "cp0_eur"}
_UNIT_COLUMNS = ("bus", "name", "min_mw", "max_mw", "in_service", "fuel", "must_run", *_COSTS, *_EXTRAS)
_LINE_COLUMNS = ("from_bus", "to_bus", "name", "limit_mw", "in_service")
_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus")}
_KV = 100.0  # Per-unit data hold at any base voltage.


def read_grid(section: Section, sources: Sources) -> Any:
    source = section.one_of("matpower", "pandapower", "tables")
    section.allow([*_OPTIONS[source], "lines", "units", "matpower", "pandapower", "tables"])
    if source == "matpower":
        net = read_matpower(sources.path(section, source), dc_lines=section.get("dc_lines", bool))
    elif source == "tables":
        net = read_net(section, sources)
    else:
        net = _example(section) if source else _buses(section, sources)
    if "lines" in section:
        required = ["line"] if source else ["line", "from_bus", "to_bus", "x_pu"]
        lines = sources.elements(section, "lines", required, _LINE_COLUMNS)
        if source is None:
            _create_lines(net, lines)
        _amend_lines(net, lines)
    if "units" in section:
        required = ["unit"] if source else ["unit", "bus", "max_mw", "bid"]
        units = sources.elements(section, "units", required, _UNIT_COLUMNS)
        if source is None:
            _create_units(net, units)
        _amend_units(net, units)
    return net


@functools.lru_cache(maxsize=2)
def _read_example(name: str) -> Any:
    """Kept, since each variant of a sweep or scenario of a case reads the same one."""
    import pandapower.networks

    return getattr(pandapower.networks, name)()


def _example(section: Section) -> Any:
    if section.need("pandapower", str).lower().endswith((".json", ".p", ".pkl", ".xlsx")):
        raise section.error(
            "pandapower",
            "names a saved net. Loading one can run code, which a case never does. "
            "Load a net that you trust in Python and pass it to System, whose save method writes it as tables.",
        )
    net = copy.deepcopy(_read_example(section.choice("pandapower", EXAMPLES)))
    if section.choice("bus_ids", ("index", "name")) == "name":
        if section.values["pandapower"] not in NUMBERED:
            raise section.error(
                "bus_ids",
                f'is "name", but only {", ".join(NUMBERED)} name buses by their published numbers. Remove it.',
            )
        pp.toolbox.reindex_buses(net, dict(zip(net.bus.index, net.bus["name"].astype(int), strict=True)))
    return net


def _buses(section: Section, sources: Sources) -> Any:
    if "buses" not in section:
        raise section.error("", "names no grid. Give matpower, pandapower, or the tables buses, lines and units.")
    with section.blamed():
        base_mva = check_number(section.values.get("base_mva", 100.0), "base_mva", positive=True)
    net = new_net(sn_mva=base_mva)
    table = sources.elements(section, "buses", ["bus"], ("name", "load_mw"))
    rows = _new_ids(table, "bus")
    pp.create_buses(net, len(rows), _KV, index=list(rows))
    for bus, row in rows.items():
        _amend_shared(net.bus, bus, table, row, ("name",))
    loads = {bus: _finite(table, row, "load_mw") for bus, row in rows.items() if table.cell(row, "load_mw") != ""}
    if loads:
        pp.create_loads(net, list(loads), list(loads.values()), index=list(loads))
    return net


def _create_lines(net: Any, table: Table) -> None:
    rows = _new_ids(table, "line")
    ends = [[_bus(net, table, row, end) for row in rows.values()] for end in _ENDS["line"]]
    for row, start, end in zip(rows.values(), *ends, strict=True):
        if start == end:
            raise table.refuse(row, "to_bus", "That is its from_bus too. Join two different buses.")
        if _finite(table, row, "x_pu") == 0:
            raise table.refuse(row, "x_pu", "Give a reactance other than 0.")
    ohm = [table.number(row, "x_pu") * _KV**2 / net.sn_mva for row in rows.values()]
    pp.create_lines_from_parameters(net, *ends, 1.0, 0.0, ohm, 0.0, math.inf, index=list(rows))


def _create_units(net: Any, table: Table) -> None:
    rows = _new_ids(table, "unit")
    for row in rows.values():
        table.number(row, "max_mw")
        table.number(row, "bid")
    buses = [_bus(net, table, row, "bus") for row in rows.values()]
    pp.create_gens(net, buses, 0.0, index=list(rows), min_p_mw=0.0, max_p_mw=math.inf, controllable=True)
    net.gen.loc[next(iter(rows)), "slack"] = True


def _amend_lines(net: Any, table: Table) -> None:
    for (name, index), row in _existing(net, table, "line", ("line", "trafo")).items():
        frame = net[name]
        ends = sorted(int(frame.at[index, end]) for end in _ENDS[name])
        for column in _ENDS["line"]:
            if table.cell(row, column) != "" and table.whole(row, column) not in ends:
                raise table.refuse(
                    row, column, f"That branch joins buses {ends[0]} and {ends[1]}. Is it the one meant?"
                )
        _amend_shared(frame, index, table, row, ("name", "in_service"))
        if table.cell(row, "limit_mw") == "":
            continue
        if (limit := table.number(row, "limit_mw")) <= 0:
            raise table.refuse(row, "limit_mw", "Give a limit above 0, or inf for none.")
        set_rating(net, name, index, limit)


def _amend_units(net: Any, table: Table) -> None:
    costs = {}
    for (name, index), row in _existing(net, table, "unit", ("gen", "ext_grid", "sgen")).items():
        frame = net[name]
        given = [column for column in _UNIT_COLUMNS if table.cell(row, column) != ""]
        if "bus" in given and table.whole(row, "bus") != frame.at[index, "bus"]:
            raise table.refuse(row, "bus", f"That unit is at bus {frame.at[index, 'bus']}. Is it the one meant?")
        _amend_shared(frame, index, table, row, ("name", "in_service", "fuel", "must_run"))
        free = frame.at[index, "controllable"] if "controllable" in frame else None
        fixed = name != "ext_grid" and not (name == "gen" if pd.isna(free) else free)
        if fixed and set(given) - {"bus", "name", "in_service", "fuel"}:
            raise table.refuse(row, "unit", "The grid holds it at a fixed output, so a limit or bid would do nothing.")
        for column, target in (("min_mw", "min_p_mw"), ("max_mw", "max_p_mw"), *zip(_EXTRAS, _EXTRAS, strict=True)):
            if column in given:
                value = float(table.flag(row, column)) if column == "initial_on" else table.number(row, column)
                frame.loc[index, target] = value
                if column in (*_RAMPS, "co2_t_per_mwh") and value < 0:
                    raise table.refuse(row, column, "Give a number of at least 0.")
        with table.blamed(row):
            check_order(frame.loc[index].get("min_p_mw"), frame.loc[index].get("max_p_mw"), "min_mw", "max_mw")
        if priced := [column for column in _COSTS if column in given]:
            if "bid" not in priced:
                raise table.refuse(row, "bid", f"Give it too, since {priced[0]} replaces the unit's whole cost.")
            costs[name, index] = {_COSTS[c]: _finite(table, row, c) if c in priced else 0.0 for c in _COSTS}
            if costs[name, index][_COSTS["quadratic_cost"]] < 0:
                raise table.refuse(row, "quadratic_cost", "That cost is concave. Give 0 or more.")
    for name in ("poly_cost", "pwl_cost"):
        replaced = [unit in costs for unit in zip(net[name]["et"], net[name]["element"], strict=True)]
        net[name] = net[name].drop(net[name].index[replaced])
    for (name, index), terms in costs.items():
        pp.create_poly_cost(net, index, name, check=False, **terms)


def _amend_shared(frame: pd.DataFrame, index: int, table: Table, row: int, columns: tuple[str, ...]) -> None:
    for column in (column for column in columns if table.cell(row, column) != ""):
        is_text = column in ("name", "fuel")
        if column not in frame:
            frame[column] = None if is_text else False
        if is_text and frame[column].dtype != object:
            frame[column] = frame[column].astype(object)
        frame.at[index, column] = table.text(row, column) if is_text else table.flag(row, column)


def _new_ids(table: Table, column: str) -> dict[int, int]:
    rows = table.keyed(column, table.whole)
    for index, row in rows.items():
        if not 0 <= index < 2**31:
            raise table.refuse(row, column, f"Give a whole number from 0 to {2**31 - 1}.")
    return rows


def _existing(net: Any, table: Table, column: str, names: tuple[str, ...]) -> dict[tuple[str, int], int]:
    def read(row: int, column: str) -> tuple[str, int]:
        label = table.label(row, column)
        name, index = label[:2] if isinstance(label, tuple) else (names[0], label)
        if name not in names or index not in net[name].index:
            known = [at if kind == names[0] else f"{kind} {at}" for kind in names for at in net[kind].index.tolist()]
            close = [other for other in known if str(other).endswith(f" {index}")]
            raise table.refuse(row, column, f"The grid has no such {column}. {suggest(None, close or known)}")
        return name, index

    return table.keyed(column, read)


def _bus(net: Any, table: Table, row: int, column: str) -> int:
    if (bus := table.whole(row, column)) not in net.bus.index:
        raise table.refuse(row, column, f"The table of buses has no such bus. {suggest(bus, net.bus.index.tolist())}")
    return bus


def _finite(table: Table, row: int, column: str) -> float:
    if math.isinf(value := table.number(row, column)):
        raise table.refuse(row, column, "Give a finite number.")
    return value
