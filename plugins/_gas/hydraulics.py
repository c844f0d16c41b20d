"""The equations of a gas network, written onto any block: the network as it is, or as it is after an outage."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import networkx as nx
import pyomo.environ as pyo

from gridgas.core import Model
from gridgas.networks import GasNetwork, Link, Pipe, Station
from gridgas.plugins._fields import finite, index_set
from gridgas.plugins._gas.flow_bounds import supply_and_demand
from gridgas.plugins._gas.ranges import Ranges
from gridgas.plugins._gas.states import OPEN, SHUT
from gridgas.plugins._gas.switching import switched_links
from gridgas.plugins._gas.views import by_period, opened

TYPICAL = 10.0  # The network's typical pressure in the model's own unit, so that answers do not depend on the user's.
INSIDE = 1.001  # Takes a shut link's flow a little inside its limits, so that they are not listed as binding.


class Hydraulics:
    """Flows, and squared pressures where they matter, of one network. `where` prefixes its elements in messages.

    `at` has the network of each period: without the links that are out then, nor the pressures that such wells held.
    `switched` has the states of the links that the dispatch switches, each of which counts as open here.
    """

    def __init__(
        self,
        model: Model,
        gas: GasNetwork,
        inject: Callable[[Any, int, Any], None],
        where: str = "",
        lost_well: Any = None,
    ) -> None:
        self.switched = {name: states for name, states in switched_links(model).items() if name in gas.links}
        gas = opened(gas, self.switched)
        self.model, self.gas, self.inject, self.where = model, gas, inject, where
        self.limited = "pressure_limits" in model.plugins
        self.unit = gas.typical_pressure / TYPICAL
        self.links = [link for link in gas.links.values() if link.open]
        self.at = by_period(model, gas, lost_well)
        self.flows: dict[Any, list[Any]] = {}
        self.fuel: list[tuple[Any, int, Any]] = []
        self.squared: Any = None
        self.circulated = False  # Whether the audit took gas that went in circles out of the flows.
        self.flow_scale = min((flow for flow in supply_and_demand(model) if flow > 0), default=math.inf)
        self.ranges = Ranges(model, gas, self.at, self.unit)

    def square(self, pressure: float) -> float:
        return ((pressure - self.gas.vacuum) / self.unit) ** 2

    def pressure(self, squared: float) -> float:
        return math.sqrt(max(squared, 0.0)) * self.unit + self.gas.vacuum

    def stations(self, kind: str) -> list[Station]:
        return [link for link in self.links if isinstance(link, Station) and link.kind == kind]

    def carry_only_if(self, rows: Any, link: Link, flow: Any, on: Any) -> None:
        """Hold the flow at zero unless `on` is 1."""
        reach = self.ranges.flow(link) or 1.0
        for sign, bound in ((1, flow.ub), (-1, flow.lb)):
            if bound != 0:
                rows.add(sign * flow - reach * on <= 0)

    def zero_if(self, rows: Any, difference: Any, on: Any, reach: float) -> None:
        """Hold the difference at zero if `on` is 1, and otherwise within `reach`."""
        for sign in (1, -1):
            rows.add(sign * difference - reach * (1 - on) <= 0)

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
        block.valve = pyo.ConstraintList()
        model.physics(block.law, block.valve)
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
                elif link.name in self.switched:
                    self._add_valve(block.valve, link, flow, t)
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
                        block.flow_limit[name, t] = (low, flow + self._excused(name, t), high)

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

    def _excused(self, name: Any, t: int) -> Any:
        """What brings a link that is shut within its flow limits, if those leave out zero."""
        low, high = self.gas.links[name].flow_range
        nearest = min(max(INSIDE * min(max(0.0, low), high), low), high)
        return nearest * self.switched[name][t][SHUT] if nearest and name in self.switched else 0.0

    def _add_valve(self, rows: Any, link: Link, flow: Any, t: int) -> None:
        is_open, ends = self.switched[link.name][t][OPEN], (link.from_node, link.to_node)
        self.carry_only_if(rows, link, flow, is_open)
        if self.squared is not None:
            (low, high), most = self.ranges.squared(*ends), max(map(self.gas.to_sea_level, ends)) ** 2
            drop = self._at_sea_level[link.from_node, t] - self._at_sea_level[link.to_node, t]
            self.zero_if(rows, drop, is_open, most * (high - low))

    def _add_pressures(self, block: Any) -> None:
        """The variables are the pressures as they would be at sea level, whose differences alone drive the flows."""
        floor = 0 if self.limited else None  # Without limits, an impossible demand is reported and not prevented.
        block.squared_pressure = self._at_sea_level = pyo.Var(
            index_set(self.gas.nodes), self.model.periods, bounds=(floor, None)
        )
        share = {name: self.gas.to_sea_level(name) ** -2 for name in self.gas.nodes}
        self.squared = {(name, t): share[name] * level for (name, t), level in block.squared_pressure.items()}
        block.fixed_pressure = pyo.Constraint(index_set(self.gas.nodes), self.model.periods)
        self.model.physics(block.fixed_pressure)
        for name, node in self.gas.nodes.items():
            for t in (t for t, gas in enumerate(self.at) if gas.nodes[name].p_fixed is not None):
                block.fixed_pressure[name, t] = self.squared[name, t] == self.square(node.p_fixed or 0.0)

    def _law(self, link: Any, flow: Any, t: int) -> Any:
        drop = self._at_sea_level[link.from_node, t] - self._at_sea_level[link.to_node, t]
        if not isinstance(link, Pipe):
            return drop == 0
        weymouth = self.gas.sea_level_weymouth(link)
        scale = min(self.flow_scale, weymouth * self.unit * TYPICAL)
        root = scale / (weymouth * self.unit)  # Both sides share the constant, which is tiny for a wide pipe.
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
