"""From a solution vector to the result's tables. Nothing here knows any plugin."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridgas.core._answer import audit
from gridgas.core._answer.conservation import imbalances
from gridgas.core._answer.result import GAS_BILL, FollowerCheck, Result, Tables
from gridgas.core._model.assembly import Assembly
from gridgas.core._model.candidate import Hooks, Values
from gridgas.core._model.labels import limit_table
from gridgas.core._model.problem import Injected, Problem, Variable
from gridgas.core._model.registry import _registered
from gridgas.core._routes.outcome import Outcome
from gridgas.core._routes.settings import Settings
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.limits import PROVEN
from gridgas.networks import DcGrid
from gridgas.networks._checks import Vector


def tabulate(hooks: Hooks, outcome: Outcome, settings: Settings, effort: Effort) -> Result:
    problem, assembly = hooks.problem, hooks.problem.assembly
    grid, gas, index = assembly.grid, assembly.gas, assembly.horizon.index
    values = Values(problem, audit.cleaned(problem, outcome.x))
    x = values.x
    problem.load(x)
    hooks.audit(values, outcome.power_duals, outcome.gas_duals)

    costs = pd.DataFrame({name: linear(x) + squared @ x**2 for name, (linear, squared) in problem.costs.items()}, index)
    costs = costs[[name for name, part in assembly.parts.items() if any(part.costs)]]
    gas_duals = _gas_duals(problem, outcome.gas_duals, settings)
    if settings.mode == "nodal_pricing":
        costs[GAS_BILL] = -(gas_duals * problem.leader_gas(x)).reshape(-1, len(index)).sum(axis=0)
    gas_costs = [name for name in costs if name in assembly.parts and assembly.parts[name].follower]
    gas_cost = float(costs[gas_costs].to_numpy().sum())
    gap = math.inf if problem.approximate else outcome.gap
    nodes = labels(gas.nodes if gas else (), "node")
    per_quantity = gas_duals / (assembly.horizon.step_h * (gas.quantity_per_hour if gas else 1))
    buses = grid.buses if grid else labels((), "bus")
    totals = {
        key: [sum(float(pyo.value(term)) for term in by_period.get(t, ())) for t in assembly.periods]
        for key, by_period in assembly.contributions.items()
        if isinstance(key, str)
    }
    return Result(
        status="optimal" if outcome.exact and gap <= PROVEN else "feasible",
        method=outcome.method,
        gap=gap,
        electricity_cost=float(costs.drop(columns=gas_costs).to_numpy().sum()),
        gas_cost=gas_cost,
        follower_check=None if outcome.follower_alone is None else FollowerCheck(gas_cost, outcome.follower_alone),
        notes=tuple(dict.fromkeys(assembly.notes)),
        settings=asdict(settings),
        units={"flow": gas.flow_unit, "pressure": gas.pressure_unit, "quantity": gas.quantity_unit} if gas else {},
        step_h=assembly.horizon.step_h,
        violations=limit_table(audit.overloads(values) + imbalances(assembly) + hooks.violations, index),
        binding=limit_table(audit.binding(problem, x), index),
        costs=costs.rename_axis(columns="plugin"),
        totals=pd.DataFrame(totals, index).sort_index(axis=1).rename_axis(columns="total"),
        line_flow_mw=pd.DataFrame(values.line_flow.T, index, grid.branches if grid else labels((), "branch")),
        power_price=pd.DataFrame(_power_prices(problem, outcome.power_duals).T, index, buses),
        gas_price=pd.DataFrame(_where_traded(problem, problem.gas_balance, per_quantity).T, index, nodes),
        power_injection_mw=_injections(problem.power, x, buses, index),
        gas_injection=_injections(problem.gas, x, nodes, index),
        networks=_networks(assembly),
        plugins=_plugins(hooks, x),
        seconds=effort.elapsed,
    )


def labels(names: Iterable[Any], name: str | None) -> pd.Index:
    """An index in which a tuple is one label."""
    names = list(names)
    whole = bool(names) and all(pd.api.types.is_integer(label) for label in names)
    return pd.Index(names, dtype=np.int64 if whole else object, name=name, tupleize_cols=False)


def _power_prices(problem: Problem, duals: Vector) -> Vector:
    """The island's price, plus each row on injections weighted by how a load at the bus moves it."""
    grid = problem.assembly.grid
    if grid is None:
        return np.zeros((0, problem.periods))
    rows = problem.power_balance.ravel()
    prices = _where_traded(problem, rows, duals[rows])
    for row, t, weights in problem.weighted_rows:
        if row < len(duals) and duals[row]:
            prices[:, t] += duals[row] * weights
    return np.asarray(prices / problem.assembly.horizon.step_h)


def _gas_duals(problem: Problem, duals: Vector, settings: Settings) -> Vector:
    """What one more unit of load costs: in its balance, and wherever else a plugin uses the node's injection."""
    found: Vector = duals[problem.gas_balance]
    columns, places = problem.probes.T
    if len(columns) and settings.mode != "nodal_pricing":
        cost = problem.follower_cost + problem.leader_cost if settings.mode == "combined" else problem.follower_cost
        np.add.at(found, places, duals @ problem.program.rows.matrix[: len(duals), columns] - cost.linear[columns])
    return found


def _where_traded(problem: Problem, rows: Any, prices: Vector) -> Vector:
    """Prices by place and period. Where nothing in a balance can move, no more is to be had, so its price is NaN."""
    program = problem.program
    empty = abs(program.rows.matrix[rows]) @ (program.lower < program.upper) == 0
    return np.where(empty, math.nan, prices + 0.0).reshape(-1, problem.periods)


def _injections(by_plugin: Mapping[str, Injected], x: Vector, places: pd.Index, index: pd.Index) -> pd.DataFrame:
    names = [name for name, injected in by_plugin.items() for _ in injected.places]
    at = np.concatenate([np.zeros(0, np.intp), *(injected.places for injected in by_plugin.values())])
    amounts = np.concatenate([np.zeros(0), *(injected.amounts(x) for injected in by_plugin.values())])
    columns = pd.MultiIndex.from_arrays([pd.Index(names, dtype=object), places[at]], names=["plugin", places.name])
    return pd.DataFrame(amounts.reshape(-1, len(index)).T + 0.0, index, columns)


def _plugins(hooks: Hooks, x: Vector) -> dict[str, Tables]:
    assembly, index = hooks.problem.assembly, hooks.problem.assembly.horizon.index
    tables: dict[str, dict[str, Any]] = {name: {} for name in assembly.parts}
    units: dict[str, dict[str, str]] = {name: {} for name in assembly.parts}
    for variable in hooks.problem.variables:
        family, about = variable.family, variable.family.description
        if family.name and not family.internal:
            tables[family.plugin][family.name] = _variable(variable, x, index)
            units[family.plugin][family.name] = about.unit if about and not about.display else ""
    for (plugin, name), (table, unit) in hooks.published.items():
        timed = isinstance(table.index, pd.RangeIndex) and table.index.equals(pd.RangeIndex(len(index)))
        tables[plugin][name], units[plugin][name] = table.set_axis(index) if timed else table, unit
    return {name: Tables(name, part.plugin.level, tables[name], units[name]) for name, part in assembly.parts.items()}


def _variable(variable: Variable, x: Vector, index: pd.Index) -> Any:
    family, values = variable.family, x[variable.start : variable.start + len(variable.keys)]
    if family.period_axis is None:
        keys = [family.name] if variable.keys == [None] else variable.keys
        return pd.Series(values, labels(keys, None), name=family.name)
    located = [family.locate(key) for key in variable.keys]
    elements = {element: at for at, element in enumerate(dict.fromkeys(element for element, _ in located))}
    table = np.full((len(index), len(elements)), math.nan)
    table[np.array([t for _, t in located], np.intp), [elements[element] for element, _ in located]] = values
    if list(elements) == [None]:
        return pd.Series(table[:, 0], index, name=family.name)
    return pd.DataFrame(table, index, labels(elements, None))


def _networks(assembly: Assembly) -> dict[str, pd.DataFrame]:
    """What a drawing or a comparison with limits needs, so that a saved result stands alone."""
    grid, gas, tables = assembly.grid, assembly.gas, {}
    if grid is not None:
        places = [_point(geo) for geo in grid.net.bus.reindex(index=grid.buses, columns=["geo"])["geo"]]
        tables["buses"] = pd.DataFrame(places, grid.buses, ["x", "y"]).assign(island=grid.island)
        ends = {"from_bus": grid.from_bus, "to_bus": grid.to_bus}
        tables["branches"] = pd.DataFrame(
            ends | {"min_mw": grid.flow_min_mw, "max_mw": grid.flow_max_mw}, grid.branches
        )
        tables |= _limits_by_period(assembly) | _fuels(grid)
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
    sites = {name: site for name, plugin in assembly.plugins.items() if (site := _site(plugin, assembly)) != [None] * 3}
    tables["sites"] = pd.DataFrame(list(sites.values()), labels(sites, "plugin"), ["bus", "unit", "node"], object)
    kinds = [_kind(plugin) for plugin in assembly.plugins.values()]
    tables["kinds"] = pd.DataFrame({"kind": kinds}, labels(assembly.plugins, "plugin"), dtype=object)
    return tables


def _limits_by_period(assembly: Assembly) -> dict[str, pd.DataFrame]:
    """The limits that plugins gave in place of the net's. They cover the whole study, even in a rolling window."""
    given: dict[tuple[str, str], dict[Any, Vector]] = {}
    for (name, element), values in assembly.availability._limits.items():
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
