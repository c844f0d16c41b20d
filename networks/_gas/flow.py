"""Calculations on a gas network alone: steady flow, and the check of a schedule."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridgas.networks._checks import Vector, check_values
from gridgas.networks._errors import InfeasibleError, InputError, SolverError, suggest
from gridgas.networks._gas import pressure_rules, topology, weymouth
from gridgas.networks._gas.elements import Link, Pipe, Station
from gridgas.networks._types import GasName

if TYPE_CHECKING:
    from gridgas.networks._gas.network import GasNetwork

# By station: the squared outlet pressure is gain * the squared inlet pressure + lift.
Settings = Mapping[GasName, tuple[Any, float]]
MAX_PASSES = 200


@dataclass(frozen=True)
class GasFlow:
    """Period-by-element tables, or Series if one set of injections was given, and the limits that they break."""

    flow: pd.DataFrame | pd.Series
    pressure: pd.DataFrame | pd.Series
    injection: pd.DataFrame | pd.Series
    violations: pd.DataFrame


def solve_flow(gas: GasNetwork, injections: Any, pressures: Any, ratios: Any) -> GasFlow:
    table, single = _injection_table(gas, injections)
    settings = _settings(gas, _mapping(ratios, "ratios"), len(table))
    outlets = {name: gas.links[name].to_node for name, (_, lift) in settings.items() if lift}
    held = _held(gas, _mapping(pressures, "pressures"), len(table))
    for name, node in outlets.items():
        if node in held and np.allclose(held[node], settings[name][1], rtol=1e-12, atol=0):
            del held[node]  # The station is what holds this node, so the gas comes through the station.
    opened = [link for link in gas.links.values() if link.open]
    links = topology.without_lossless_loops(gas, opened, held, outlets)
    anchored = {*held, *(link.to_node for link in links if link.name in outlets)}
    groups = topology.parts(gas, [link for link in links if link.name not in outlets])
    floating = [group for group in groups if anchored.isdisjoint(group)]

    # Compressors burn a share of their own flow, which is not known until it has been solved for.
    fuel = table * 0.0
    for _ in range(MAX_PASSES):
        flow, squared = _at_best_levels(gas, links, settings, table - fuel, held, floating)
        if len(links) < len(opened):
            flow = topology.reroute(gas, flow, held, pressure_rules.working(gas, squared))
        before, fuel = fuel, _fuel(gas, flow)
        if np.allclose(fuel, before, rtol=0, atol=1e-10 * np.abs(flow.to_numpy()).max(initial=0)):
            break
    else:
        raise SolverError("The compressors' fuel did not settle. Check that each fuel_share is a small fraction.")

    _require_agreement(gas, settings, squared)
    injection = _net_outflow(gas, flow) + fuel
    _require_balance(gas, injection, table, [group[0] for group in floating])
    if (squared < -pressure_rules.NEAR_VACUUM).any(axis=None):
        period, at = np.unravel_index(np.argmin(squared.to_numpy()), squared.shape)
        raise InfeasibleError(
            f"No real pressure can serve this demand: the pressure runs out before gas node {squared.columns[at]!r} "
            f"in period {table.index[period]}. Lower the demand beyond it, or raise the supply pressure.",
            pressure_rules.violations(gas, flow, squared, fixed=False),
        )
    return _result(gas, flow, squared, injection, fixed=False, single=single)


def check_schedule(gas: GasNetwork, injections: Any, flows: pd.DataFrame, pressures: pd.DataFrame | None) -> GasFlow:
    table, _ = _injection_table(gas, injections)
    passive = topology.without_lossless_loops(gas, _passive(link for link in gas.links.values() if link.open))
    computed = {link.name for link in passive}
    given = [name for name, link in gas.links.items() if link.open and name not in computed]
    set_flow = _columns(flows, "flows", given, table.index)
    set_flow = set_flow.reindex(columns=topology.labels(gas.links, "link"), fill_value=0.0)

    anchors = pressure_rules.anchors(gas)
    zones = topology.parts(gas, passive)
    references = topology.references(zones, anchors)
    remaining = table - _net_outflow(gas, set_flow)
    flow, squared = _newton(gas, passive, {}, remaining, {node: np.zeros(len(table)) for node in references})
    flow += set_flow
    injection = _net_outflow(gas, flow)
    _require_balance(gas, injection, table, references)

    if pressures is None:
        squared = pressure_rules.best_levels(gas, zones, flow, squared, anchors)
    else:
        stated = _columns(pressures, "pressures", [n for n in references if n not in anchors], table.index, gas.vacuum)
        levels = {**dict((((stated - gas.vacuum) / gas.typical_pressure) ** 2).items()), **anchors}
        shift = {node: levels[reference] for zone, reference in zip(zones, references, strict=True) for node in zone}
        squared += pd.DataFrame(shift, index=table.index).reindex(columns=squared.columns).to_numpy(float)
    return _result(gas, flow, squared, injection, fixed=True, single=False)


def known(names: Iterable[GasName], choices: Any, field: str, kind: str) -> None:
    for name in names:
        if not pd.api.types.is_hashable(name) or name not in choices:
            raise InputError(f"{field} names {name!r}, which is not a {kind}. {suggest(name, choices)}")


def _held(gas: GasNetwork, pressures: Mapping[GasName, Any], periods: int) -> dict[GasName, Vector]:
    known(pressures, gas.nodes, "pressures", "gas node")
    fixed = {name: node.p_fixed for name, node in gas.nodes.items() if node.p_fixed is not None} | dict(pressures)
    typical, vacuum = gas.typical_pressure, gas.vacuum
    return {
        n: ((_by_period(p, f"pressures[{n!r}]", periods, vacuum) - vacuum) / typical) ** 2 for n, p in fixed.items()
    }


def _settings(gas: GasNetwork, ratios: Mapping[GasName, Any], periods: int) -> Settings:
    stations = {station.name: station for station in pressure_rules.stations(gas)}
    known(ratios, stations, "ratios", "compressor or regulator in service")
    settings: dict[GasName, tuple[Any, float]] = {}
    for name, station in stations.items():
        if name in ratios:
            settings[name] = (_by_period(ratios[name], f"ratios[{name!r}]", periods, 1e-6) ** 2, 0.0)
        elif station.p_out is not None:
            settings[name] = (0.0, ((station.p_out - gas.vacuum) / gas.typical_pressure) ** 2)
        else:
            settings[name] = (min(max(1.0, station.min_ratio), station.max_ratio or math.inf) ** 2, 0.0)
    return settings


def _at_best_levels(
    gas: GasNetwork,
    links: list[Link],
    settings: Settings,
    injection: pd.DataFrame,
    held: dict[GasName, Vector],
    floating: list[list[GasName]],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Solve with each floating group of nodes at the level that suits its limits best."""
    levels = {group[0]: np.ones(len(injection)) for group in floating}
    flow, squared = _newton(gas, links, settings, injection, held | levels)
    # The level changes the flows only where a ratio acts inside a loop. Elsewhere one pass is exact.
    for _ in range(30 if floating else 0):
        _, raised = _newton(gas, links, settings, injection, held | {n: level + 1e-2 for n, level in levels.items()})
        best = pressure_rules.best_levels(gas, floating, flow, squared, {}, response=(raised - squared) / 1e-2)
        levels = {node: best[node].to_numpy() for node in levels}
        flow, squared = _newton(gas, links, settings, injection, held | levels)
        if np.allclose(squared, best, rtol=1e-10, atol=1e-10):
            break
    return flow, squared


def _newton(
    gas: GasNetwork, links: list[Link], settings: Settings, injection: pd.DataFrame, held: Mapping[GasName, Vector]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    periods, typical = len(injection), gas.typical_pressure
    gain, lift = np.ones((periods, len(links))), np.zeros((periods, len(links)))
    for at, link in enumerate(links):
        gain[:, at], lift[:, at] = settings.get(link.name, (1.0, 0.0))
    resistance = np.array([(link.weymouth * typical) ** -2 if isinstance(link, Pipe) else 0.0 for link in links])
    tail, head = topology.ends(gas, links)
    equations = weymouth.Equations(len(gas.nodes), tail, head, resistance, gain, lift, topology.positions(gas, held))
    held_squared = np.array(list(held.values())).reshape(len(held), periods).T
    flow, squared = weymouth.solve(equations, injection.to_numpy(float), held_squared)
    flows = pd.DataFrame(flow, index=injection.index, columns=topology.labels([link.name for link in links], "link"))
    return (
        flows.reindex(columns=topology.labels(gas.links, "link"), fill_value=0.0),
        pd.DataFrame(squared, index=injection.index, columns=injection.columns),
    )


def _fuel(gas: GasNetwork, flow: pd.DataFrame) -> pd.DataFrame:
    fuel = pd.DataFrame(0.0, index=flow.index, columns=topology.labels(gas.nodes, "node"))
    for station in pressure_rules.stations(gas):
        if station.fuel_share:
            node = station.from_node if station.fuel_node is None else station.fuel_node
            fuel[node] += station.fuel_share * flow[station.name].to_numpy().clip(min=0)
    return fuel


def _result(
    gas: GasNetwork, flow: pd.DataFrame, squared: pd.DataFrame, injection: pd.DataFrame, *, fixed: bool, single: bool
) -> GasFlow:
    pressure = np.sqrt(squared.clip(lower=0)) * gas.typical_pressure + gas.vacuum
    violations = pressure_rules.violations(gas, flow, squared, fixed=fixed)
    if single:
        flow, pressure, injection = (frame.iloc[0].rename(None) for frame in (flow, pressure, injection))
    return GasFlow(flow + 0.0, pressure, injection + 0.0, violations)


def _require_agreement(gas: GasNetwork, settings: Settings, squared: pd.DataFrame) -> None:
    """Links that were left out of the equations must obey them all the same."""
    s = dict(zip(squared.columns, squared.to_numpy().T, strict=True))
    for name, link in gas.links.items():
        if link.open and not isinstance(link, Pipe):
            gain, lift = settings.get(name, (1.0, 0.0))
            if not np.allclose(s[link.to_node], gain * s[link.from_node] + lift, rtol=1e-7, atol=1e-12):
                raise InputError(
                    f"{link.kind.replace('_', ' ')} {name!r} and another path with no pipe in it ask for different "
                    f"pressures at gas node {link.to_node!r}. Shut one of the two, or make their ratios and fixed "
                    "pressures agree."
                )


def _require_balance(gas: GasNetwork, needed: pd.DataFrame, given: pd.DataFrame, nodes: list[GasName]) -> None:
    tolerance = 1e-6 * max(float(np.abs(given.to_numpy(float)).sum(axis=1).max()), 1.0 / gas.mw_per_flow)
    for node in nodes:
        shortfall = needed[node].to_numpy() - given[node].to_numpy()
        worst = int(np.argmax(np.abs(shortfall)))
        if abs(shortfall[worst]) > tolerance:
            raise InputError(
                f"The injections around gas node {node!r} are {abs(shortfall[worst]):g} {gas.flow_unit} "
                f"{'short' if shortfall[worst] > 0 else 'in excess'} in period {given.index[worst]}. "
                "Balance them, or fix the pressure of a node there so that it supplies the difference."
            )


def _injection_table(gas: GasNetwork, injections: Any) -> tuple[pd.DataFrame, bool]:
    """Period by node, and whether it was given as a single set of numbers."""
    given = _mapping(injections, "injections")
    known(given, gas.nodes, "injections", "gas node")
    values = {node: check_values(value, f"injections[{node!r}]") for node, value in given.items()}
    lengths = [len(value) for value in values.values() if value.ndim]
    indexes = [item.index for item in given.values() if isinstance(item, pd.Series)]
    if isinstance(injections, pd.DataFrame):
        indexes = [injections.index]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise InputError("injections has Series with different indexes. Give them all the same periods.")
    index = indexes[0] if indexes else pd.RangeIndex(lengths[0] if lengths else 1)
    if injections is None or len(index) == 0:
        raise InputError("injections has no periods. Map gas nodes to flows, or give a table with at least one row.")
    table = np.zeros((len(index), len(gas.nodes)))
    for at, (node, value) in zip(topology.positions(gas, values), values.items(), strict=True):
        table[:, at] = _by_period(value, f"injections[{node!r}]", len(index))
    return pd.DataFrame(table, index=index, columns=topology.labels(gas.nodes, "node")), not (indexes or lengths)


def _mapping(given: Any, field: str) -> dict[GasName, Any]:
    if given is None:
        return {}
    if not isinstance(given, pd.DataFrame | pd.Series | Mapping):
        raise InputError(f"{field} is a {type(given).__name__}. Map names to values, or give a column for each name.")
    names = pd.Index(list(given.keys()), dtype=object, tupleize_cols=False)
    if names.has_duplicates:
        raise InputError(f"{field} names {names[names.duplicated()][0]!r} twice. Give each name once.")
    return dict(given.items())


def _columns(table: Any, field: str, names: list[GasName], index: pd.Index, minimum: float = -math.inf) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or len(table) != len(index):
        raise InputError(f"{field} must be a table with a row for each of the {len(index)} periods of the injections.")
    given = _mapping(table, field)
    for name in names:
        if name not in given:
            raise InputError(f"{field} has no column {name!r}, which the injections alone do not decide. Add it.")
    values = {name: check_values(given[name], f"{field}[{name!r}]", minimum) for name in names}
    return pd.DataFrame(values, index=index, dtype=float)


def _net_outflow(gas: GasNetwork, flow: pd.DataFrame) -> pd.DataFrame:
    outflow = topology.incidence(gas, list(gas.links.values())) @ flow.to_numpy(float).T
    return pd.DataFrame(outflow.T, index=flow.index, columns=topology.labels(gas.nodes, "node"))


def _by_period(value: Any, field: str, periods: int, minimum: float = -math.inf) -> Vector:
    values = check_values(value, field, minimum)
    if values.ndim and len(values) != periods:
        raise InputError(f"{field} has {len(values)} values for {periods} periods. Give one number, or one per period.")
    return np.broadcast_to(values, periods)


def _passive(links: Iterable[Link]) -> list[Link]:
    return [link for link in links if not isinstance(link, Station)]
