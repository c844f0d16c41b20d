"""The networks as tables, so that a saved result can be drawn and compared with its limits."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gridgas.core._model.assembly import Assembly
from gridgas.core._model.labels import NAME_TABLES, subject
from gridgas.core._model.registry import _registered
from gridgas.networks import DcGrid
from gridgas.networks._checks import Vector


def labels(names: Iterable[Any], name: str | None) -> pd.Index:
    """An index in which a tuple is one label."""
    names = list(names)
    whole = bool(names) and all(pd.api.types.is_integer(label) for label in names)
    return pd.Index(names, dtype=np.int64 if whole else object, name=name, tupleize_cols=False)


def network_tables(assembly: Assembly) -> dict[str, pd.DataFrame]:
    """What a drawing or a comparison with limits needs, so that a saved result stands alone."""
    grid, gas, tables = assembly.grid, assembly.gas, {}
    if grid is not None:
        places = [_point(geo) for geo in grid.net.bus.reindex(index=grid.buses, columns=["geo"])["geo"]]
        tables["buses"] = pd.DataFrame(places, grid.buses, ["x", "y"]).assign(island=grid.island)
        ends = {"from_bus": grid.from_bus, "to_bus": grid.to_bus}
        tables["branches"] = pd.DataFrame(
            ends | {"min_mw": grid.flow_min_mw, "max_mw": grid.flow_max_mw}, grid.branches
        )
        tables |= _limits_by_period(assembly) | _fuels(grid) | _names(grid)
        if "branch_rating_mw" in tables:  # Whatever its rating, a branch keeps the limits on its angle.
            unrated = grid._rated(dict.fromkeys(grid.branches, math.inf))
            tables["branches"] = tables["branches"].assign(
                angle_min_mw=unrated.flow_min_mw, angle_max_mw=unrated.flow_max_mw
            )
    if gas is not None:
        fields = ["p_min", "p_max", "p_fixed", "x", "y"]
        nodes = [[getattr(node, field) for field in fields] for node in gas.nodes.values()]
        tables["gas_nodes"] = pd.DataFrame(nodes, labels(gas.nodes, "node"), fields, dtype=float)
        links = [(link.kind, link.from_node, link.to_node, *link.flow_range, link.open) for link in gas.links.values()]
        fields = ["kind", "from_node", "to_node", "min_flow", "max_flow", "open"]
        tables["gas_links"] = pd.DataFrame(links, labels(gas.links, "link"), fields).astype(
            {"min_flow": float, "max_flow": float}
        )
        drives = [getattr(link, "bus", None) for link in gas.links.values()]
        tables["gas_links"]["bus"] = pd.Series(drives, tables["gas_links"].index, object)
    if (hours := assembly.weights.stated) is not None:  # For the whole study, even in a rolling window.
        tables["weights"] = pd.DataFrame({"hours": hours}, assembly.horizon.whole)
    sites = {name: site for name, plugin in assembly.plugins.items() if (site := _site(plugin, assembly)) != [None] * 3}
    tables["sites"] = pd.DataFrame(list(sites.values()), labels(sites, "plugin"), ["bus", "unit", "node"], object)
    kinds = [_kind(plugin) for plugin in assembly.plugins.values()]
    tables["kinds"] = pd.DataFrame({"kind": kinds}, labels(assembly.plugins, "plugin"), dtype=object)
    return tables


def _limits_by_period(assembly: Assembly) -> dict[str, pd.DataFrame]:
    """The limits that plugins gave in place of the net's. They cover the whole study, even in a rolling window."""
    given: dict[tuple[str, str], dict[Any, Vector]] = {}
    for (name, element), values in assembly.availability.limits.items():
        given.setdefault(("branch" if name == "rating_mw" else "unit", name), {})[element] = values
    return {
        f"{kind}_{name}": pd.DataFrame(
            np.array(list(columns.values())).T, assembly.horizon.whole, labels(columns, kind)
        )
        for (kind, name), columns in given.items()
    }


def _fuels(grid: DcGrid) -> dict[str, pd.DataFrame]:
    """The rows in service that name a fuel. `fixed_mw` is the set point of an sgen that is not dispatched."""
    found, live = {}, set(grid.buses[~grid.dead].tolist())
    for name in (name for name in ("gen", "ext_grid", "sgen") if "fuel" in grid.net[name]):
        for index, row in grid.net[name].to_dict("index").items():
            if isinstance(row["fuel"], str) and row["fuel"].strip() and row["in_service"] and row["bus"] in live:
                fixed = name == "sgen" and (pd.isna(free := row.get("controllable")) or not free)
                fixed_mw = row["p_mw"] * row.get("scaling", 1.0) if fixed else math.nan
                found[index if name == "gen" else (name, index)] = row["fuel"].strip(), row["bus"], fixed_mw
    table = pd.DataFrame(list(found.values()), labels(found, "unit"), ["fuel", "bus", "fixed_mw"])
    return {"fuels": table} if found else {}


def _names(grid: DcGrid) -> dict[str, pd.DataFrame]:
    """The net's names, by the labels that the other tables use. One that only repeats its label is left out."""

    def in_net(table: str) -> dict[Any, str]:
        given = grid.net[table]["name"].dropna() if "name" in grid.net[table] else pd.Series(dtype=object)
        whole = {at: int(name) for at, name in given.items() if isinstance(name, float) and name.is_integer()}
        return {at: text for at, name in given.items() if (text := str(whole.get(at, name)).strip())}

    def by_label(plain: str, *others: str) -> dict[Any, str]:
        return in_net(plain) | {(table, at): name for table in others for at, name in in_net(table).items()}

    of_branches = by_label("line", *{label[0] for label in grid.branches if isinstance(label, tuple)})
    found = {
        "bus_names": in_net("bus"),
        # The windings of a transformer share its name.
        "branch_names": {b: of_branches.get(b[:2] if isinstance(b, tuple) else b, "") for b in grid.branches},
        "unit_names": by_label("gen", "ext_grid", "sgen")
        | {("load", at): name for at, name in in_net("load").items() if ("load", at) in grid.units},
        "load_names": in_net("load"),
        "dc_line_names": in_net("dcline"),
    }
    tables = {}
    for table, kind in NAME_TABLES.items():
        names = {
            label: name
            for label, name in found[table].items()
            if name.casefold() not in ("", str(label), subject("", kind, label).casefold())
        }
        if names:
            index = labels(names, table.removesuffix("_names"))
            tables[table] = pd.DataFrame({"name": list(names.values())}, index, dtype=object)
    return tables


def _kind(plugin: Any) -> str:
    """The name under which its class, or the nearest that it extends, is registered; or else the class's own."""
    names = {cls: name for name, cls in _registered.items()}
    return next((names[cls] for cls in type(plugin).__mro__ if cls in names), type(plugin).__name__)


def _point(geo: Any) -> tuple[float, float]:
    """A bus's place, which pandapower keeps as GeoJSON. It serves only to draw, so a bad one is no error."""
    try:
        x, y = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
        return float(x), float(y)
    except (TypeError, ValueError, LookupError):
        return math.nan, math.nan


def _site(plugin: Any, assembly: Assembly) -> list[Any]:
    """The bus, unit and gas node that a plugin's attributes of those names point to. Injections miss some of them."""

    def named(attribute: str, among: Any) -> Any:
        label = getattr(plugin, attribute, None)
        label = tuple(label) if isinstance(label, list) else label
        label = label[-1] if isinstance(label, tuple) and label[:1] == ("gen",) else label
        return label if pd.api.types.is_hashable(label) and label in among else None

    grid, gas = assembly.grid, assembly.gas
    bus, unit = named("bus", grid.buses if grid else ()), None
    if grid and hasattr(plugin, "unit") and (unit := named("unit", grid.units)) is not None:
        bus = grid.units[unit].bus
    return [bus, unit, named("node", gas.nodes if gas else ())]
