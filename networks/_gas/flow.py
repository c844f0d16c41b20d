"""Calculations on a gas network alone: steady flow, and the check of a schedule."""

from __future__ import annotations

import copy
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from gridgas.networks._checks import Indices, Mask, Vector
from gridgas.networks._errors import InfeasibleError, InputError, SolverError
from gridgas.networks._gas import pressure_rules, topology, weymouth
from gridgas.networks._gas.elements import Link, Pipe, Station
from gridgas.networks._gas.flow_inputs import by_element, columns, injection_table
from gridgas.networks._types import GasName

if TYPE_CHECKING:
    from gridgas.networks._gas.network import GasNetwork

# By station: the squared outlet pressure is gain * the squared inlet pressure + lift.
Settings = Mapping[GasName, tuple[Any, float]]
Mode = tuple[GasName, Literal["bypassed", "turned"]]
Modes = frozenset[Mode]
MAX_PASSES = 200
STATION_KINDS = ("compressor", "regulator")


@dataclass(frozen=True)
class GasFlow:
    """Period-by-element tables, or Series if one set of injections was given, and the limits that they break."""

    flow: pd.DataFrame | pd.Series
    pressure: pd.DataFrame | pd.Series
    injection: pd.DataFrame | pd.Series
    violations: pd.DataFrame


class _Given(NamedTuple):
    """What a steady flow is asked for, in the periods at `positions`."""

    positions: Indices
    injection: pd.DataFrame
    pressures: dict[GasName, Vector]
    ratios: dict[GasName, Vector]

    def only(self, rows: list[int]) -> _Given:
        pressures, ratios = (
            {name: values[rows] for name, values in by.items()} for by in (self.pressures, self.ratios)
        )
        return _Given(self.positions[rows], self.injection.iloc[rows], pressures, ratios)


class _Steady(NamedTuple):
    """A steady flow with each station in one mode. It is true only if the last two tables are all zero."""

    flow: pd.DataFrame
    squared: pd.DataFrame
    injection: pd.DataFrame
    contradicted: pd.DataFrame  # By link: whether another lossless path overrules its pressures.
    shortfall: pd.DataFrame  # By node: what its group lacks, where no pressure is held to supply it.


def solve_flow(gas: GasNetwork, injections: Any, pressures: Any, ratios: Any) -> GasFlow:
    table, single = injection_table(gas, injections)
    periods, stations = len(table), [station.name for station in pressure_rules.stations(gas)]
    ratios = by_element(ratios, stations, "ratios", "compressor or regulator in service", periods, 1e-6)
    pressures = by_element(pressures, gas.nodes, "pressures", "gas node", periods, gas.vacuum)
    positions, states = zip(*_in_modes(gas, _Given(np.arange(periods), table, pressures, ratios)), strict=True)
    order = np.argsort(np.concatenate(positions))
    flow, squared, injection, contradicted, shortfall = (
        pd.concat(tables).iloc[order].set_axis(table.index) for tables in zip(*states, strict=True)
    )

    _require_agreement(gas, contradicted)
    _require_balance(gas, shortfall, table)
    if (squared < -pressure_rules.NEAR_VACUUM).any(axis=None):
        period, at = np.unravel_index(np.argmin(squared.to_numpy()), squared.shape)
        raise InfeasibleError(
            f"No real pressure can serve this demand: the pressure runs out before gas node {squared.columns[at]!r} "
            f"in period {table.index[period]}. Lower the demand beyond it, or raise the supply pressure.",
            pressure_rules.violations(gas, flow, squared, fixed=False),
        )
    return _result(gas, flow, squared, injection, fixed=False, single=single)


def check_schedule(gas: GasNetwork, injections: Any, flows: pd.DataFrame, pressures: pd.DataFrame | None) -> GasFlow:
    table, _ = injection_table(gas, injections)
    passive = [link for link in topology.hydraulic_links(gas) if not isinstance(link, Station)]
    passive = topology.without_lossless_loops(gas, passive)
    computed = {link.name for link in passive}
    given = [name for name, link in gas.links.items() if link.open and name not in computed]
    set_flow = _by_link(gas, columns(flows, "flows", given, table.index, defaults=topology.controlled_flows(gas)))

    anchors = pressure_rules.anchors(gas)
    zones = topology.parts(gas, passive)
    references = topology.references(zones, anchors)
    remaining = table - _net_outflow(gas, set_flow)
    flow, squared = _newton(gas, passive, {}, remaining, {node: np.zeros(len(table)) for node in references})
    flow += set_flow
    injection = _net_outflow(gas, flow)
    _require_balance(gas, _shortfall(injection, table, zones), table)

    if pressures is None:
        squared = pressure_rules.best_levels(gas, zones, flow, squared, anchors)
    else:
        stated = columns(pressures, "pressures", [n for n in references if n not in anchors], table.index, gas.vacuum)
        levels = {**dict((((stated - gas.vacuum) / gas.typical_pressure) ** 2).items()), **anchors}
        factor = dict(zip(gas.nodes, pressure_rules.sea_level_factors(gas), strict=True))
        shift = {
            node: levels[reference] * factor[reference] / factor[node]
            for zone, reference in zip(zones, references, strict=True)
            for node in zone
        }
        squared += pd.DataFrame(shift, index=table.index).reindex(columns=squared.columns).to_numpy(float)
    return _result(gas, flow, squared, injection, fixed=True, single=False)


def _in_modes(
    gas: GasNetwork, given: _Given, modes: Modes = frozenset(), retried: Modes = frozenset()
) -> Iterator[tuple[Indices, _Steady]]:
    """The steady flow for each group of periods that has the same stations bypassed, and the same ones turned round.

    A station takes such a mode where it cannot work forwards. If gas then goes forwards through it, it is tried
    forwards again, but only once, so that the search ends.
    """
    view, settings = copy.copy(gas), _settings(gas, given.ratios)
    view.links = {
        name: Link(name, link.from_node, link.to_node, link.kind, link.min_flow, link.max_flow)
        if (name, "bypassed") in modes
        else link
        for name, link in gas.links.items()
    }
    turned = {name: settings[name][0] ** -0.5 for name, mode in modes if mode == "turned"}
    state = _steady(view, given._replace(ratios=given.ratios | turned))
    called_for = _modes_called_for(gas, settings, state, modes)
    groups = defaultdict(list)
    for row in range(len(given.positions)):
        groups[frozenset(mode for mode, when in called_for.items() if when[row]) | (modes & retried)].append(row)
    if list(groups) == [modes]:
        yield (
            given.positions,
            state._replace(squared=state.squared * (view.typical_pressure / gas.typical_pressure) ** 2),
        )
        return
    for wanted, rows in groups.items():
        yield from _in_modes(gas, given.only(rows), wanted, retried | (modes - wanted))


def _modes_called_for(gas: GasNetwork, settings: Settings, state: _Steady, modes: Modes) -> dict[Mode, Mask]:
    """In which periods each station should be in each mode, judging by the flow with the stations in `modes`."""
    slack, stations = pressure_rules.flow_tolerance(gas, state.flow), pressure_rules.stations(gas)
    called_for: dict[Mode, Mask] = {}
    for station in (station for station in stations if np.any(settings[station.name][0] != 1)):
        name, flow = station.name, state.flow[station.name].to_numpy()
        contradicted = state.contradicted[name].to_numpy()
        if (name, "bypassed") in modes:
            called_for[name, "bypassed"] = flow <= slack
        elif station.two_way:
            flow = _flow_side_by_side(station, stations, state.flow)
            starts = (flow < -slack) | (contradicted & (not station.bypass))
            called_for[name, "turned"] = flow <= slack if (name, "turned") in modes else starts
            called_for[name, "bypassed"] = contradicted & bool(station.bypass)
        elif station.bypass:
            starved = (state.shortfall[station.from_node].to_numpy() > slack) & bool(settings[name][1])
            called_for[name, "bypassed"] = (flow < -slack) | contradicted | starved
    return called_for


def _flow_side_by_side(station: Station, stations: list[Station], flow: pd.DataFrame) -> Vector:
    """The flow from one of the station's ends to the other in all stations that join them, as those turn together."""
    sign = {(station.from_node, station.to_node): 1, (station.to_node, station.from_node): -1}
    signs = [sign.get((other.from_node, other.to_node), 0) for other in stations]
    return np.asarray(flow[[other.name for other in stations]].to_numpy() @ signs)


def _steady(gas: GasNetwork, given: _Given) -> _Steady:
    table, settings, held = given.injection, _settings(gas, given.ratios), _held(gas, given)
    outlets = {name: gas.links[name].to_node for name, (_, lift) in settings.items() if lift}
    for name, node in outlets.items():
        if node in held and np.allclose(held[node], settings[name][1], rtol=1e-12, atol=0):
            del held[node]  # The station is what holds this node, so the gas comes through the station.
    opened = topology.hydraulic_links(gas)
    links = topology.without_lossless_loops(gas, opened, held, outlets)
    anchored = {*held, *(link.to_node for link in links if link.name in outlets)}
    groups = topology.parts(gas, [link for link in links if link.name not in outlets])
    floating = [group for group in groups if anchored.isdisjoint(group)]
    controlled = _by_link(gas, pd.DataFrame(topology.controlled_flows(gas), table.index))
    remaining = table - _net_outflow(gas, controlled)

    # What compressors burn follows from their flows and ratios, which are not known until they have been solved for.
    fuel = table * 0.0
    for _ in range(MAX_PASSES):
        flow, squared = _at_best_levels(gas, links, settings, remaining - fuel, held, floating)
        if len(links) < len(opened):
            flow = topology.reroute(gas, flow, held, pressure_rules.directions(gas, flow, squared))
        before, fuel = fuel, _fuel(gas, flow, squared)
        if np.allclose(fuel, before, rtol=0, atol=1e-10 * np.abs(flow.to_numpy()).max(initial=0)):
            break
    else:
        raise SolverError("The compressors' fuel did not settle. Check each fuel_share and efficiency.")

    flow += controlled
    injection = _net_outflow(gas, flow) + fuel
    return _Steady(
        flow, squared, injection, _contradicted(gas, settings, squared), _shortfall(injection, table, floating)
    )


def _held(gas: GasNetwork, given: _Given) -> dict[GasName, Vector]:
    periods, typical = len(given.positions), gas.typical_pressure
    fixed = {name: np.full(periods, node.p_fixed) for name, node in gas.nodes.items() if node.p_fixed is not None}
    return {name: ((p - gas.vacuum) / typical) ** 2 for name, p in (fixed | given.pressures).items()}


def _settings(gas: GasNetwork, ratios: Mapping[GasName, Vector]) -> Settings:
    settings: dict[GasName, tuple[Any, float]] = {}
    for station in pressure_rules.stations(gas):
        if (name := station.name) in ratios:
            settings[name] = (ratios[name] ** 2, 0.0)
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
    """Solves in the pressures at sea level, in which a pipe on a slope has the law of a level one."""
    periods, typical, factor = len(injection), gas.typical_pressure, pressure_rules.sea_level_factors(gas)
    (tail, head), held_at = topology.ends(gas, links), topology.positions(gas, held)
    gain, lift = np.ones((periods, len(links))), np.zeros((periods, len(links)))
    for at, link in enumerate(links):
        if link.kind in STATION_KINDS:  # Bypassed or not, it ties the pressures as they are.
            own_gain, own_lift = settings.get(link.name, (1.0, 0.0))
            gain[:, at], lift[:, at] = own_gain * factor[head[at]] / factor[tail[at]], own_lift * factor[head[at]]
    resistance = np.array([(gas.sea_level_weymouth(e) * typical) ** -2 if isinstance(e, Pipe) else 0.0 for e in links])
    equations = weymouth.Equations(len(gas.nodes), tail, head, resistance, gain, lift, held_at)
    held_squared = np.array(list(held.values())).reshape(len(held), periods).T * factor[held_at]
    flow, at_sea_level = weymouth.solve(equations, injection.to_numpy(float), held_squared)
    squared = at_sea_level / factor
    flows = pd.DataFrame(flow, index=injection.index, columns=topology.labels([link.name for link in links], "link"))
    return _by_link(gas, flows), pd.DataFrame(squared, index=injection.index, columns=injection.columns)


def _fuel(gas: GasNetwork, flow: pd.DataFrame, squared: pd.DataFrame) -> pd.DataFrame:
    fuel = pd.DataFrame(0.0, index=flow.index, columns=topology.labels(gas.nodes, "node"))
    for station in pressure_rules.stations(gas):
        node = station.from_node if station.fuel_node is None else station.fuel_node
        if station.fuel_share:
            fuel[node] += station.fuel_share * pressure_rules.worked_flow(station, flow)
        elif station.efficiency is not None and station.bus is None:
            fuel[node] += pressure_rules.power_mw(gas, station, flow, squared) / gas.mw_per_flow
    return fuel


def _result(
    gas: GasNetwork, flow: pd.DataFrame, squared: pd.DataFrame, injection: pd.DataFrame, *, fixed: bool, single: bool
) -> GasFlow:
    pressure = np.sqrt(squared.clip(lower=0)) * gas.typical_pressure + gas.vacuum
    violations = pressure_rules.violations(gas, flow, squared, fixed=fixed)
    if single:
        flow, pressure, injection = (frame.iloc[0].rename(None) for frame in (flow, pressure, injection))
    return GasFlow(flow + 0.0, pressure, injection + 0.0, violations)


def _contradicted(gas: GasNetwork, settings: Settings, squared: pd.DataFrame) -> pd.DataFrame:
    """Links that were left out of the equations must obey them all the same."""
    s, broken = dict(zip(squared.columns, squared.to_numpy().T, strict=True)), {}
    for link in topology.hydraulic_links(gas):
        if not isinstance(link, Pipe):
            column = (gas.to_sea_level(link.from_node) / gas.to_sea_level(link.to_node)) ** 2
            gain, lift = settings.get(link.name, (1.0 if link.kind in STATION_KINDS else column, 0.0))
            broken[link.name] = ~np.isclose(s[link.to_node], gain * s[link.from_node] + lift, rtol=1e-7, atol=1e-12)
    return pd.DataFrame(broken, squared.index)


def _require_agreement(gas: GasNetwork, contradicted: pd.DataFrame) -> None:
    for name, link in gas.links.items():
        if name in contradicted and contradicted[name].any():
            raise InputError(
                f"{link.kind.replace('_', ' ')} {name!r} and another path with no pipe in it ask for different "
                f"pressures at gas node {link.to_node!r}. Shut one of the two, or make their ratios and fixed "
                "pressures agree."
            )


def _shortfall(needed: pd.DataFrame, given: pd.DataFrame, groups: list[list[GasName]]) -> pd.DataFrame:
    """What the group of each node needs beyond its given injections; zero for a node in none."""
    lacking, shortfall = needed.to_numpy() - given.to_numpy(), np.zeros(given.shape)
    for group in groups:
        members = given.columns.get_indexer(group)
        shortfall[:, members] = lacking[:, members].sum(axis=1, keepdims=True)
    return pd.DataFrame(shortfall, given.index, given.columns)


def _require_balance(gas: GasNetwork, shortfall: pd.DataFrame, given: pd.DataFrame) -> None:
    tolerance = 1e-6 * max(float(np.abs(given.to_numpy(float)).sum(axis=1).max()), 1.0 / gas.mw_per_flow)
    for node, lacking in zip(shortfall.columns, shortfall.to_numpy().T, strict=True):
        worst = int(np.argmax(np.abs(lacking)))
        if abs(lacking[worst]) > tolerance:
            raise InputError(
                f"The injections around gas node {node!r} are {abs(lacking[worst]):g} {gas.flow_unit} "
                f"{'short' if lacking[worst] > 0 else 'in excess'} in period {given.index[worst]}. "
                "Balance them, or fix the pressure of a node there so that it supplies the difference."
            )


def _by_link(gas: GasNetwork, flows: pd.DataFrame) -> pd.DataFrame:
    return flows.reindex(columns=topology.labels(gas.links, "link"), fill_value=0.0)


def _net_outflow(gas: GasNetwork, flow: pd.DataFrame) -> pd.DataFrame:
    outflow = topology.incidence(gas, list(gas.links.values())) @ flow.to_numpy(float).T
    return pd.DataFrame(outflow.T, index=flow.index, columns=topology.labels(gas.nodes, "node"))
