"""Calculations on a gas network alone: shift factors, steady flow, and the check of a schedule."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridgas.networks import _pressure_rules, _weymouth
from gridgas.networks._checks import Indices, Vector, check_values
from gridgas.networks._errors import InfeasibleError, InputError, suggest
from gridgas.networks._gas_elements import Link, Name, Pipe, Station

if TYPE_CHECKING:
    from gridgas.networks._gas import GasNetwork


@dataclass(frozen=True)
class GasFlow:
    """Period-by-element tables, or Series if one set of injections was given, and the limits that they break."""

    flow: Any
    pressure: Any
    injection: Any
    violations: pd.DataFrame


def shift_factors(gas: GasNetwork, slack: Name | None) -> pd.DataFrame:
    if slack is not None:
        _known([slack], gas.nodes, "slack", "gas node")
    links = [link for link in gas.links.values() if link.open]
    preferred = [slack, *(name for name, node in gas.nodes.items() if node.p_fixed is not None)]
    slacks = {next((n for n in preferred if n in part), part[0]) for part in _parts(gas, links)}
    free = np.array([name not in slacks for name in gas.nodes], dtype=bool)
    factors = pd.DataFrame(0.0, index=_index(gas.links, "link"), columns=_index(gas.nodes, "node"))
    if links:
        # Parallel pipes share flow in proportion to their constants, so those serve as conductances.
        widest = max((link.weymouth for link in links if isinstance(link, Pipe)), default=1.0)
        resistance = [widest / link.weymouth if isinstance(link, Pipe) else 1e-9 for link in links]
        outflow = _weymouth.incidence(len(gas.nodes), *_ends(gas, links))[free]
        system = sp.block_array([[sp.diags_array(resistance), -outflow.T], [outflow, None]], format="csc")
        unit = np.vstack([np.zeros((len(links), free.sum())), np.eye(free.sum())])
        factors.iloc[[link.open for link in gas.links.values()], free] = (
            splu(system).solve(unit)[: len(links)].round(12)
        )
    return factors + 0.0


def solve_flow(gas: GasNetwork, injections: Any, pressures: Mapping[Name, Any], ratios: Mapping[Name, Any]) -> GasFlow:
    table = _injection_table(gas, injections)
    periods, typical = len(table), gas.typical_pressure
    stations = {name: link for name, link in gas.links.items() if isinstance(link, Station) and link.open}
    _known(pressures, gas.nodes, "pressures", "gas node")
    _known(ratios, stations, "ratios", "compressor or regulator")

    fixed = {name: node.p_fixed for name, node in gas.nodes.items() if node.p_fixed is not None} | dict(pressures)
    held = {
        n: ((_by_period(p, f"pressures[{n!r}]", periods, gas.vacuum) - gas.vacuum) / typical) ** 2
        for n, p in fixed.items()
    }
    settings: dict[Name, tuple[Any, float]] = {}
    for name, station in stations.items():
        if name in ratios:
            settings[name] = (_by_period(ratios[name], f"ratios[{name!r}]", periods, 0) ** 2, 0.0)
        elif station.p_out is not None:
            settings[name] = (0.0, ((station.p_out - gas.vacuum) / typical) ** 2)
        else:
            settings[name] = (min(max(1.0, station.min_ratio), station.max_ratio or math.inf) ** 2, 0.0)
    links = _without_lossless_loops(gas, [link for link in gas.links.values() if link.open], settings)

    outlets = {name: station.to_node for name, station in stations.items() if settings[name][1]}
    groups = _parts(gas, [link for link in links if link.name not in outlets])
    floating = [group[0] for group in groups if not {*held, *outlets.values()} & set(group)]
    flow, squared = _newton(gas, links, settings, table, held | {node: np.ones(periods) for node in floating})
    if floating:
        ties = {name: setting for name, setting in settings.items() if name not in outlets}
        levels = _pressure_rules.best_levels(gas, _parts(gas, _passive(links)), squared, held, ties)
        flow, squared = _newton(gas, links, settings, table, held | {n: levels[n].to_numpy() for n in floating})

    injection = _net_outflow(gas, flow)
    for node in floating:
        _require_balance(gas, (injection[node] - table[node]).to_numpy(), table, node)
    if (squared < -1e-12).any(axis=None):
        period, node = squared.stack().idxmin()
        raise InfeasibleError(
            f"No real pressure can serve this demand: the pressure runs out before gas node {node!r} in period {period}. "
            "Lower the demand beyond it, or raise the supply pressure.",
            _pressure_rules.violations(gas, flow, squared, fixed=False),
        )
    result = _tables(gas, flow, squared, injection, fixed=False)
    if isinstance(injections, pd.DataFrame):
        return result
    single = (frame.iloc[0].rename(None) for frame in (result.flow, result.pressure, result.injection))
    return GasFlow(*single, result.violations)  # type: ignore[call-arg]


def check_schedule(
    gas: GasNetwork, injections: pd.DataFrame, flows: pd.DataFrame, pressures: pd.DataFrame | None
) -> GasFlow:
    table = _injection_table(gas, injections)
    passive = _without_lossless_loops(gas, _passive(link for link in gas.links.values() if link.open), {})
    computed = {link.name for link in passive}
    given = [name for name, link in gas.links.items() if link.open and name not in computed]
    _known(given, flows.columns, "links with a set flow", "column of flows")
    set_flow = flows[given].reindex(columns=_index(gas.links, "link"), fill_value=0.0).set_axis(table.index)
    remaining = table - _net_outflow(gas, set_flow)

    anchors = _pressure_rules.anchors(gas)
    zones = _parts(gas, passive)
    references = [next((node for node in anchors if node in zone), zone[0]) for zone in zones]
    flow, squared = _newton(gas, passive, {}, remaining, {node: np.zeros(len(table)) for node in references})
    flow += set_flow
    injection = _net_outflow(gas, flow)
    for node in references:
        _require_balance(gas, (injection[node] - table[node]).to_numpy(), table, node)

    if pressures is None:
        squared = _pressure_rules.best_levels(gas, zones, squared, anchors, {})
    else:
        levels = ((pressures - gas.vacuum) / gas.typical_pressure) ** 2
        shift = {
            n: anchors.get(r, levels[r].to_numpy()) for zone, r in zip(zones, references, strict=True) for n in zone
        }
        squared += pd.DataFrame(shift, index=table.index)[squared.columns]
    return _tables(gas, flow, squared, injection, fixed=True)


def _newton(
    gas: GasNetwork,
    links: list[Link],
    settings: Mapping[Name, tuple[Any, float]],
    injection: pd.DataFrame,
    held: Mapping[Name, Vector],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    periods, typical = len(injection), gas.typical_pressure
    gain, lift = np.ones((periods, len(links))), np.zeros((periods, len(links)))
    for at, link in enumerate(links):
        gain[:, at], lift[:, at] = settings.get(link.name, (1.0, 0.0))
    resistance = np.array([(link.weymouth * typical) ** -2 if isinstance(link, Pipe) else 0.0 for link in links])
    equations = _weymouth.Equations(len(gas.nodes), *_ends(gas, links), resistance, gain, lift, _positions(gas, held))
    flow, squared = _weymouth.solve(
        equations, injection.to_numpy(), np.array(list(held.values())).T.reshape(periods, -1)
    )
    flows = pd.DataFrame(flow, index=injection.index, columns=_index([link.name for link in links], "link"))
    return (
        flows.reindex(columns=_index(gas.links, "link"), fill_value=0.0),
        pd.DataFrame(squared, index=injection.index, columns=injection.columns),
    )


def _tables(
    gas: GasNetwork, flow: pd.DataFrame, squared: pd.DataFrame, injection: pd.DataFrame, fixed: bool
) -> GasFlow:
    pressure = np.sqrt(squared.clip(lower=0)) * gas.typical_pressure + gas.vacuum
    return GasFlow(flow + 0.0, pressure, injection, _pressure_rules.violations(gas, flow, squared, fixed=fixed))


def _without_lossless_loops(gas: GasNetwork, links: list[Link], settings: Mapping[Name, Any]) -> list[Link]:
    """Physics does not divide flow between lossless paths, so a link that closes such a loop is left out."""
    joined, outlets, kept = nx.utils.UnionFind(gas.nodes), set(), []
    for link in sorted(links, key=lambda link: isinstance(link, Station)):
        gain, lift = settings.get(link.name, (1.0, 0.0))
        if not isinstance(link, Pipe):
            ends = (joined[link.from_node], joined[link.to_node])
            twin = (ends, np.asarray(gain).tobytes(), lift)
            lossless = bool(np.all(gain == 1))
            if twin in outlets or (lossless and ends[0] == ends[1]):
                continue
            if lossless:
                joined.union(*ends)
            outlets.add(twin)
        kept.append(link)
    return kept


def _require_balance(gas: GasNetwork, shortfall: Vector, injection: pd.DataFrame, node: Name) -> None:
    worst = int(np.argmax(np.abs(shortfall)))
    if abs(shortfall[worst]) > 1e-6 * max(float(injection.abs().sum(axis=1).max()), 1.0 / gas.mw_per_flow):
        raise InputError(
            f"The injections around gas node {node!r} are {abs(shortfall[worst]):g} {gas.flow_unit} "
            f"{'short' if shortfall[worst] > 0 else 'in excess'} in period {injection.index[worst]}. "
            "Balance them, or fix the pressure of a node there so that it supplies the difference."
        )


def _injection_table(gas: GasNetwork, injections: Any) -> pd.DataFrame:
    if not isinstance(injections, pd.DataFrame | pd.Series | Mapping):
        raise InputError("injections must map gas nodes to flows, or be a table with a column for each node.")
    table = injections if isinstance(injections, pd.DataFrame) else pd.DataFrame([dict(injections)])
    _known(table.columns, gas.nodes, "injections", "gas node")
    if table.columns.has_duplicates or len(table) == 0:
        raise InputError("injections must have at least one row, and one column at most for each node.")
    values = {node: check_values(table[node].tolist(), f"injections[{node!r}]") for node in table.columns}
    return pd.DataFrame(values, index=table.index).reindex(columns=_index(gas.nodes, "node"), fill_value=0.0)


def _net_outflow(gas: GasNetwork, flow: pd.DataFrame) -> pd.DataFrame:
    outflow = _weymouth.incidence(len(gas.nodes), *_ends(gas, list(gas.links.values())))
    return pd.DataFrame((outflow @ flow.to_numpy(float).T).T, index=flow.index, columns=_index(gas.nodes, "node"))


def _by_period(value: Any, field: str, periods: int, minimum: float) -> Vector:
    values = check_values(value, field, minimum)
    if values.ndim and len(values) != periods:
        raise InputError(f"{field} has {len(values)} values for {periods} periods. Give one number, or one per period.")
    return np.broadcast_to(values, periods)


def _known(names: Iterable[Name], known: Any, field: str, kind: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{field} names {name!r}, which is not a {kind}. {suggest(name, known)}")


def _passive(links: Iterable[Link]) -> list[Link]:
    return [link for link in links if not isinstance(link, Station)]


def _parts(gas: GasNetwork, links: list[Link]) -> list[list[Name]]:
    """Nodes joined by these links, in the network's order."""
    joined = nx.utils.UnionFind(gas.nodes)
    for link in links:
        joined.union(link.from_node, link.to_node)
    parts: dict[Name, list[Name]] = {}
    for node in gas.nodes:
        parts.setdefault(joined[node], []).append(node)
    return list(parts.values())


def _ends(gas: GasNetwork, links: list[Link]) -> tuple[Indices, Indices]:
    return _positions(gas, [link.from_node for link in links]), _positions(gas, [link.to_node for link in links])


def _positions(gas: GasNetwork, nodes: Iterable[Name]) -> Indices:
    position = {name: at for at, name in enumerate(gas.nodes)}
    return np.array([position[node] for node in nodes], dtype=np.intp)


def _index(names: Iterable[Name], label: str) -> pd.Index:
    return pd.Index(list(names), name=label, dtype=object)
