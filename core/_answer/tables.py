"""From a solution vector to the result's tables. Nothing here knows any plugin."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from gridgas.core._answer import audit
from gridgas.core._answer.conservation import imbalances
from gridgas.core._answer.networks import labels, network_tables
from gridgas.core._answer.result import GAS_BILL, FollowerCheck, Result, Tables
from gridgas.core._answer.settlement import settle
from gridgas.core._answer.shadow_prices import Pricing
from gridgas.core._model.candidate import Hooks, Values
from gridgas.core._model.expressions import value_of
from gridgas.core._model.labels import limit_table
from gridgas.core._model.problem import Injected, Problem, Variable
from gridgas.core._routes.outcome import Outcome
from gridgas.core._routes.settings import Settings
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.limits import PROVEN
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
    per_quantity = gas_duals / np.tile(
        assembly.weights.priced_hours * (gas.quantity_per_hour if gas else 1), len(nodes)
    )
    buses = grid.buses if grid else labels((), "bus")
    totals = {
        key: [sum(map(value_of, by_period.get(t, ())), 0.0) for t in assembly.periods]
        for key, by_period in assembly.contributions.items()
        if isinstance(key, str)
    }
    gas_price = _where_traded(problem, problem.gas_balance, per_quantity)
    energy, congestion = _power_prices(problem, outcome.power_duals)
    settlement, rent = settle(hooks, x, energy + congestion, gas_price, settings.mode)
    pricing = Pricing(problem, x, outcome, settings.mode, effort, hooks.reached)
    binding, unique = pricing.binding(), pricing.unique_gas_prices(gas_price)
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
        binding=binding,
        costs=costs.rename_axis(columns="plugin"),
        totals=pd.DataFrame(totals, index).sort_index(axis=1).rename_axis(columns="total"),
        line_flow_mw=pd.DataFrame(values.line_flow.T, index, grid.branches if grid else labels((), "branch")),
        power_price=pd.DataFrame((energy + congestion).T, index, buses),
        power_price_congestion=pd.DataFrame(congestion.T, index, buses),
        gas_price=pd.DataFrame(gas_price.T, index, nodes),
        gas_price_is_unique=pd.DataFrame(unique.T, index, nodes),
        settlement=settlement,
        congestion_rent=rent,
        power_injection_mw=_injections(problem.power, x, buses, index),
        gas_injection=_injections(problem.gas, x, nodes, index),
        networks=network_tables(assembly),
        plugins=_plugins(hooks, x),
        seconds=effort.elapsed,
    )


def _power_prices(problem: Problem, duals: Vector) -> tuple[Vector, Vector]:
    """The island's price; and each row on injections weighted by how a load at the bus moves it."""
    grid = problem.assembly.grid
    if grid is None:
        return np.zeros((0, problem.periods)), np.zeros((0, problem.periods))
    rows = problem.power_balance.ravel()
    energy, hours = _where_traded(problem, rows, duals[rows]), problem.assembly.weights.priced_hours
    congestion = np.where(np.isnan(energy), math.nan, 0.0)
    for row, t, weights in problem.weighted_rows:
        if row < len(duals) and duals[row]:
            congestion[:, t] += duals[row] * weights
    return energy / hours, congestion / hours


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
    empty = (abs(program.rows.matrix[: rows.max(initial=-1) + 1]) @ (program.lower < program.upper) == 0)[rows]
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
