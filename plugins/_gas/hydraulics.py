"""The equations of a gas network, written onto any block: the network as it is, or as it is after an outage."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import networkx as nx
import pandas as pd
import pyomo.environ as pyo

from gridgas.core import Candidate, InputError, Model
from gridgas.networks import GasFlow, GasNetwork, Pipe, Station
from gridgas.plugins._fields import finite, index_set

TYPICAL = 10.0  # The network's typical pressure in the model's own unit, so that answers do not depend on the user's.


class Hydraulics:
    """Flows, and squared pressures where they matter, of one network. `where` prefixes its elements in messages.

    `at` has the network of each period: without the links that are out then, nor the pressures that such wells held.
    """

    def __init__(
        self,
        model: Model,
        gas: GasNetwork,
        inject: Callable[[Any, int, Any], None],
        where: str = "",
        lost_well: Any = None,
    ) -> None:
        self.model, self.gas, self.inject, self.where = model, gas, inject, where
        self.limited = "pressure_limits" in model.plugins
        self.unit = gas.typical_pressure / TYPICAL
        self.links = [link for link in gas.links.values() if link.open]
        self.at = _by_period(model, gas, lost_well)
        self.flows: dict[Any, list[Any]] = {}
        self.fuel: list[tuple[Any, int, Any]] = []
        self.squared: Any = None
        self.flow_scale = _flow_scale(model)

    def square(self, pressure: float) -> float:
        return ((pressure - self.gas.vacuum) / self.unit) ** 2

    def pressure(self, squared: float) -> float:
        return math.sqrt(max(squared, 0.0)) * self.unit + self.gas.vacuum

    def stations(self, kind: str) -> list[Station]:
        return [link for link in self.links if isinstance(link, Station) and link.kind == kind]

    def connect(self, link: Any, flows: list[Any]) -> None:
        self.flows[link.name] = flows
        for t, flow in enumerate(flows):
            self.inject(link.from_node, t, -flow)
            self.inject(link.to_node, t, flow)

    def add_pipes(self, block: Any) -> None:
        """law: s_from - s_to = f |f| / C^2 (13). Parallel pipes split flow as their constants, a linear rule."""
        model, periods = self.model, self.model.periods
        passive = [link for link in self.links if not isinstance(link, Station)]
        block.flow = pyo.Var(index_set(link.name for link in passive), periods)
        block.law = pyo.Constraint(index_set(link.name for link in passive), periods)
        model.physics(block.law)
        if controls := [link.name for link in passive if link.kind == "flow_control"]:
            block.set_flow = pyo.Constraint(index_set(controls), periods)
            model.describe(block.set_flow, "flow", self.gas.flow_unit, kind=f"{self.where}flow control")
        if self.limited or self._has_loop():
            self._add_pressures(block)
        for link in sorted(passive, key=lambda link: -getattr(link, "weymouth", 0)):
            self.connect(link, [block.flow[link.name, t] for t in periods])
        widest: dict[tuple[frozenset[Any], int], Pipe] = {}
        for link in (self.gas.links[name] for name in self.flows):
            ends = frozenset((link.from_node, link.to_node))
            for t, flow in enumerate(self.flows[link.name]):
                if link.name not in self.at[t].links:
                    flow.fix(0)
                elif link.kind == "flow_control":
                    block.set_flow[link.name, t] = flow == link.min_flow
                elif isinstance(link, Pipe) and (twin := widest.setdefault((ends, t), link)) is not link:
                    share = link.weymouth / twin.weymouth * (1 if link.from_node == twin.from_node else -1)
                    block.law[link.name, t] = flow == share * block.flow[twin.name, t]
                elif self.squared is not None:
                    block.law[link.name, t] = self._law(link, flow, t)

    def add_flow_limits(self, block: Any) -> None:
        block.flow_limit = pyo.Constraint(index_set(self.flows), self.model.periods)
        self.model.describe(block.flow_limit, "flow", self.gas.flow_unit, kind=f"{self.where}gas link")
        for name, flows in self.flows.items():
            low, high = map(finite, self.gas.links[name].flow_range)
            if (low, high) != (None, None) and self.gas.links[name].kind != "flow_control":
                for t, flow in enumerate(flows):
                    if name in self.at[t].links:
                        block.flow_limit[name, t] = (low, flow, high)

    def add_pressure_limits(self, block: Any) -> None:
        block.floor = pyo.Constraint(index_set(self.gas.nodes), self.model.periods)
        block.ceiling = pyo.Constraint(index_set(self.gas.nodes), self.model.periods)
        for rows in (block.floor, block.ceiling):
            self.model.describe(
                rows, "pressure", self.gas.pressure_unit, kind=f"{self.where}gas node", display=self.pressure
            )
        for name, node in self.gas.nodes.items():
            for t in (t for t, gas in enumerate(self.at) if gas.nodes[name].p_fixed is None):
                if node.p_min is not None and self.square(node.p_min) > 0:
                    block.floor[name, t] = self.squared[name, t] >= self.square(node.p_min)
                if node.p_max is not None and self.square(node.p_max) < 1e8:
                    block.ceiling[name, t] = self.squared[name, t] <= self.square(node.p_max)

    def recompute(self, injections: pd.DataFrame) -> GasFlow:
        """Flows and pressures from what all but the links inject, by Newton's method and not from the model."""
        periods, injections = self.model.periods, injections.copy()
        for node, t, fuel in self.fuel:
            injections.loc[t, node] -= pyo.value(fuel)
        flows = pd.DataFrame({name: [pyo.value(f) for f in flows] for name, flows in self.flows.items()}, periods)
        levels = None
        if self.limited:
            levels = pd.DataFrame(
                {n: [self.pressure(self.squared[n, t].value) for t in periods] for n in self.gas.nodes}, periods
            )
        states = []
        for gas in dict.fromkeys(self.at):
            alike = [t for t in periods if self.at[t] is gas]
            given = flows.loc[alike, flows.columns.isin(gas.links)]
            states.append(
                gas.check_schedule(injections.loc[alike], given, levels if levels is None else levels.loc[alike])
            )
        return _joined(states)

    def list_breaches(self, state: GasFlow, solution: Candidate) -> None:
        for row in state.violations.itertuples():
            place = {"kind": self.where + row.kind, "unit": row.unit}
            solution.violation(row.quantity, row.element, row.period, row.value, row.limit, **place)

    def _add_pressures(self, block: Any) -> None:
        floor = 0 if self.limited else None  # Without limits, an impossible demand is reported and not prevented.
        block.squared_pressure = self.squared = pyo.Var(
            index_set(self.gas.nodes), self.model.periods, bounds=(floor, None)
        )
        block.fixed_pressure = pyo.Constraint(index_set(self.gas.nodes), self.model.periods)
        self.model.physics(block.fixed_pressure)
        for name, node in self.gas.nodes.items():
            for t in (t for t, gas in enumerate(self.at) if gas.nodes[name].p_fixed is not None):
                block.fixed_pressure[name, t] = self.squared[name, t] == self.square(node.p_fixed or 0.0)

    def _law(self, link: Any, flow: Any, t: int) -> Any:
        drop = self.squared[link.from_node, t] - self.squared[link.to_node, t]
        if not isinstance(link, Pipe):
            return drop == 0
        scale = min(self.flow_scale, link.weymouth * self.unit * TYPICAL)
        root = scale / (link.weymouth * self.unit)  # Both sides share the constant, which is tiny for a wide pipe.
        return drop / root == root * self.model.signed_square(flow, scale)

    def _has_loop(self) -> bool:
        """Whether pressures decide any flow: round a loop, or along a path between two held pressures."""
        graph = nx.Graph()
        graph.add_edges_from(((), name) for name, node in self.gas.nodes.items() if node.p_fixed is not None)
        for link in (link for link in self.links if link.kind != "flow_control"):
            if isinstance(link, Station) and link.p_out is not None:
                graph.add_edge((), link.to_node)
            elif not isinstance(link, Station) or link.min_ratio == link.max_ratio:
                if isinstance(link, Pipe):
                    graph.add_edge(link.from_node, link.to_node)
                else:  # Through a node of its own, so that it makes a loop with a pipe beside it.
                    nx.add_path(graph, [link.from_node, (link.name,), link.to_node])
        return bool(graph) and not nx.is_forest(graph)


def reduced(gas: GasNetwork, links: Collection[Any], nodes: Mapping[Any, Any] | None = None) -> GasNetwork:
    """A view of the network without these links, and with these nodes in place of its own."""
    view = copy.copy(gas)
    view.links = {name: link for name, link in gas.links.items() if name not in links}
    view.nodes = gas.nodes | dict(nodes or {})
    return view


def _by_period(model: Model, gas: GasNetwork, lost_well: Any) -> list[GasNetwork]:
    """A node keeps its fixed pressure unless it has wells, and all of them are out."""
    links, wells = (
        {name: live for name in names if not all(live := model.in_service(kind, name))}
        for kind, names in (("link", gas.links), ("well", gas.wells))
    )
    views: dict[tuple[Any, Any], GasNetwork] = {((), ()): gas}
    found = []
    for t in model.periods:
        out = tuple(name for name, live in links.items() if not live[t])
        dry = tuple(name for name in gas.wells if name == lost_well or (name in wells and not wells[name][t]))
        if (out, dry) not in views:
            supplied = {well.node for name, well in gas.wells.items() if name not in dry}
            released = {gas.wells[name].node for name in dry} - supplied
            views[out, dry] = reduced(gas, out, {node: replace(gas.nodes[node], p_fixed=None) for node in released})
        found.append(views[out, dry])
    return found


def _joined(states: list[GasFlow]) -> GasFlow:
    """The states of several groups of periods as one. A link that a group lacks has no flow there."""
    flow, pressure, injection = (
        pd.concat([getattr(state, table) for state in states]).sort_index().reset_index(drop=True)
        for table in ("flow", "pressure", "injection")
    )
    broken = [state.violations for state in states if len(state.violations)] or [states[0].violations]
    return GasFlow(flow.fillna(0.0), pressure, injection, pd.concat(broken, ignore_index=True))


def _flow_scale(model: Model) -> float:
    """The size of the network's flows: what its wells can give, or what its loads and the grid might take."""
    gas = model.gas
    supply = sum(
        math.inf if w.max_flow is None else float(pd.Series(w.max_flow).abs().max()) for w in gas.wells.values()
    )
    demand = sum(float(pd.Series(load.flow).abs().max()) for load in gas.loads.values())
    with suppress(InputError):  # There may be no grid.
        demand += 2 * float(model.grid.loads["p_mw"].abs().sum()) / gas.mw_per_flow
    return min((flow for flow in (supply, demand) if flow > 0), default=math.inf)
