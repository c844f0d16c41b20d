"""The equations of a gas network, written onto any block: the network as it is, or as it is after an outage."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import pandas as pd
import pyomo.environ as pyo

from gridgas.core import Candidate, Model
from gridgas.networks import GasFlow, GasNetwork, Link, Pipe, Station
from gridgas.plugins._fields import finite, index_set
from gridgas.plugins._gas import ranges
from gridgas.plugins._gas.states import BYPASSED, OPEN, SHUT
from gridgas.plugins._gas.switching import chosen, switched_links

TYPICAL = 10.0  # The network's typical pressure in the model's own unit, so that answers do not depend on the user's.
SAME_PRESSURE = 1e-5  # Relative; above the error that the audit allows in a pressure.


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
        if opened := {name: replace(gas.links[name], open=True) for name in self.switched if not gas.links[name].open}:
            gas = reduced(gas, ())
            gas.links |= opened
        self.model, self.gas, self.inject, self.where = model, gas, inject, where
        self.limited = "pressure_limits" in model.plugins
        self.unit = gas.typical_pressure / TYPICAL
        self.links = [link for link in gas.links.values() if link.open]
        self.at = _by_period(model, gas, lost_well)
        self.flows: dict[Any, list[Any]] = {}
        self.fuel: list[tuple[Any, int, Any]] = []
        self.squared: Any = None
        self.flow_scale = min((flow for flow in ranges.supply_and_demand(model) if flow > 0), default=math.inf)
        self.most_flow, self.most_squared = ranges.most_flow(model), (ranges.most_pressure(gas) / self.unit) ** 2
        self._capped_links: set[Any] = set()  # Those, and the nodes, whose range is a stand-in for a limit.
        self._capped_nodes: set[Any] = set()

    def square(self, pressure: float) -> float:
        return ((pressure - self.gas.vacuum) / self.unit) ** 2

    def pressure(self, squared: float) -> float:
        return math.sqrt(max(squared, 0.0)) * self.unit + self.gas.vacuum

    def stations(self, kind: str) -> list[Station]:
        return [link for link in self.links if isinstance(link, Station) and link.kind == kind]

    def flow_reach(self, link: Link) -> float:
        """A finite range for the link's flow, either way."""
        if (reach := ranges.flow_reach(self.model, link, self.most_flow)) == self.most_flow:
            self._capped_links.add(link.name)
        return reach

    def squared_range(self, *nodes: Any) -> tuple[float, float]:
        """A finite range that holds these nodes' squared pressures."""
        highest = []
        for name in nodes:
            node, held = self.gas.nodes[name], all(view.nodes[name].p_fixed is not None for view in self.at)
            limit = node.p_fixed if held else node.p_max if self.limited else None
            if limit is None or self.square(limit) > self.most_squared:
                self._capped_nodes.add(name)
            highest.append(
                min(ranges.PAST_LIMIT * self.square(math.inf if limit is None else limit), self.most_squared)
            )
        return 0.0 if self.limited else -max(highest), max(highest)

    def carry_only_if(self, rows: Any, link: Link, flow: Any, on: Any) -> None:
        reach = self.flow_reach(link) or 1.0
        for sign, bound in ((1, flow.ub), (-1, flow.lb)):
            if bound != 0:
                rows.add(sign * flow - reach * on <= 0)

    def zero_if(self, rows: Any, difference: Any, on: Any, reach: float) -> None:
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

    def recompute(self, injections: pd.DataFrame) -> GasFlow:
        """Flows and pressures from what all but the links inject, by Newton's method and not from the model."""
        periods, injections = self.model.periods, injections.copy()
        for node, t, fuel in self.fuel:
            injections.loc[t, node] -= pyo.value(fuel)
        flows = pd.DataFrame({name: [pyo.value(f) for f in flows] for name, flows in self.flows.items()}, periods)
        levels = None
        if self.limited:
            levels = pd.DataFrame(
                {n: [self.pressure(pyo.value(self.squared[n, t])) for t in periods] for n in self.gas.nodes}, periods
            )
        states, groups = [], {}  # type: ignore[var-annotated]
        for t in periods:
            groups.setdefault((self.at[t], *(chosen(states[t]) for states in self.switched.values())), []).append(t)
        for (gas, *settings), alike in groups.items():
            gas = _as_set(gas, dict(zip(self.switched, settings, strict=True)))
            given = flows.loc[alike, flows.columns.isin(gas.links)]
            states.append(
                gas.check_schedule(injections.loc[alike], given, levels if levels is None else levels.loc[alike])
            )
        return _joined(states)

    def list_breaches(self, state: GasFlow, solution: Candidate) -> None:
        self._check_bypasses(state, solution)
        self._note_ranges_reached()
        for row in state.violations.itertuples():
            place = {"kind": self.where + row.kind, "unit": row.unit}
            solution.violation(row.quantity, row.element, row.period, row.value, row.limit, **place)

    def _check_bypasses(self, state: GasFlow, solution: Candidate) -> None:
        for name, states in self.switched.items():
            link = self.gas.links[name]
            inlet, outlet = (state.pressure[node] for node in (link.from_node, link.to_node))
            for t in (t for t in self.model.periods if chosen(states[t]) == BYPASSED):
                if abs(outlet[t] - inlet[t]) > SAME_PRESSURE * self.gas.typical_pressure:
                    place = {"kind": self.where + link.kind, "unit": self.gas.pressure_unit}
                    solution.violation("outlet while bypassed", name, t, outlet[t], inlet[t], **place)

    def _note_ranges_reached(self) -> None:
        nearly = 1 - SAME_PRESSURE
        for name in (name for name in self.flows if name in self._capped_links):
            if max(abs(pyo.value(flow)) for flow in self.flows[name]) >= nearly * self.most_flow:
                self.model.note(
                    f"Link {name!r} is held to {self.most_flow:.4g} {self.gas.flow_unit}, a stand-in for a limit that "
                    "is far above the supply. Gas may be going round in circles; give the link a lower max_flow."
                )
        for name in (name for name in self.gas.nodes if name in self._capped_nodes):
            if max(abs(pyo.value(self.squared[name, t])) for t in self.model.periods) >= nearly * self.most_squared:
                self.model.note(
                    f"Gas node {name!r} is held to {self.pressure(self.most_squared):.4g} {self.gas.pressure_unit}, "
                    "a stand-in for the limit that it lacks. Give it a p_max."
                )

    def _excused(self, name: Any, t: int) -> Any:
        """What brings a link that is shut within its flow limits, if those leave out zero."""
        low, high = self.gas.links[name].flow_range
        nearest = min(max(0.0, low), high)
        return nearest * self.switched[name][t][SHUT] if nearest and name in self.switched else 0.0

    def _add_valve(self, rows: Any, link: Link, flow: Any, t: int) -> None:
        is_open, ends = self.switched[link.name][t][OPEN], (link.from_node, link.to_node)
        self.carry_only_if(rows, link, flow, is_open)
        if self.squared is not None:
            (low, high), most = self.squared_range(*ends), max(map(self.gas.to_sea_level, ends)) ** 2
            self.zero_if(
                rows, self._at_sea_level[ends[0], t] - self._at_sea_level[ends[1], t], is_open, most * (high - low)
            )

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


def _as_set(gas: GasNetwork, states: dict[Any, str]) -> GasNetwork:
    """The network with these links held in their states."""
    view = reduced(gas, [name for name, state in states.items() if state == SHUT]) if states else gas
    for name, state in states.items():
        if isinstance(link := view.links.get(name), Station) and state != BYPASSED:
            view.links[name] = replace(link, bypass=False)
    return view


def _joined(states: list[GasFlow]) -> GasFlow:
    """The states of several groups of periods as one. A link that a group lacks has no flow there."""
    flow, pressure, injection = (
        pd.concat([getattr(state, table) for state in states]).sort_index().reset_index(drop=True)
        for table in ("flow", "pressure", "injection")
    )
    broken = [state.violations for state in states if len(state.violations)] or [states[0].violations]
    return GasFlow(flow.fillna(0.0), pressure, injection, pd.concat(broken, ignore_index=True))
