"""Finite ranges for flows and pressures, which a switch or a product needs even where the network has no limit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import networkx as nx
import pandas as pd
import pyomo.environ as pyo

from gridgas.core import InputError, Model
from gridgas.networks import GasNetwork, Link, Pipe, Station
from gridgas.plugins._gas.gas_loads import GasLoads
from gridgas.plugins._gas.gas_storage import GasStorage

# A range goes this far past a limit, so that the limit takes the price, and an explanation can still ease it.
PAST_LIMIT = 1.2
# No pipeline comes near these, so a limit beyond them only stands for none.
LARGEST_MW, HIGHEST_BAR = 1e5, 300.0
# Stand-ins for a missing limit. They are generous, and no wider, since a wide range slows the search.
TIMES_SUPPLY, TIMES_DEMAND, UNLIMITED_SUPPLY_MW, TIMES_PRESSURE = 2, 10, 1e4, 3
REACHED = 1 - 1e-5


class Ranges:
    """Of one network. `at` has its view in each period, and `unit` is the model's unit of pressure."""

    def __init__(self, model: Model, gas: GasNetwork, at: list[GasNetwork], unit: float) -> None:
        self.model, self.gas, self.at, self.unit = model, gas, at, unit
        self.limited = "pressure_limits" in model.plugins
        self.flow_stand_ins: dict[Any, float] = {}  # By link, where no limit of its own gives the range.
        self.squared_stand_ins: dict[Any, float] = {}

    def flow(self, link: Link) -> float:
        """The most that the link carries, either way."""
        limit = max(map(abs, link.flow_range))
        real = limit < max(self._most_flow, 0.0 if self._flows_are_known else LARGEST_MW / self.gas.mw_per_flow)
        if real and "pipe_limits" in self.model.plugins:
            return PAST_LIMIT * limit
        self.flow_stand_ins[link.name] = most = max(self._most_flow, PAST_LIMIT * limit if real else 0.0)
        return most

    def squared(self, *nodes: Any) -> tuple[float, float]:
        """A range that holds these nodes' squared pressures. Without pressure limits, those may be negative."""
        highest = max(map(self._highest_squared, nodes))
        return 0.0 if self.limited else -highest, highest

    def is_held(self, node: Any) -> bool:
        return all(view.nodes[node].p_fixed is not None for view in self.at)

    def note_those_reached(self, flows: Mapping[Any, list[Any]], squared: Any) -> None:
        gas, model = self.gas, self.model
        for name, most in self.flow_stand_ins.items():
            if max(abs(pyo.value(flow)) for flow in flows[name]) >= REACHED * most:
                model.note(
                    f"Link {name!r} is held to {most:.4g} {gas.flow_unit}, a stand-in for the limit that it lacks. "
                    "Give it a max_flow: a higher one if it could carry more, or a lower one if gas goes in circles."
                )
        for name, most in self.squared_stand_ins.items():
            if max(abs(pyo.value(squared[name, t])) for t in model.periods) >= REACHED * most:
                model.note(
                    f"Gas node {name!r} is held to {math.sqrt(most) * self.unit + gas.vacuum:.4g} "
                    f"{gas.pressure_unit}, a stand-in for the limit that it lacks. Give it a p_max."
                )

    def caveat(self) -> str | None:
        """What a proof that there is no schedule has assumed, if the flows could be larger than that."""
        if not self.flow_stand_ins or self._flows_are_known:
            return None
        name, others = min(self.flow_stand_ins, key=self.flow_stand_ins.__getitem__), len(self.flow_stand_ins) - 1
        return (
            f"That assumes that link {name!r} carries at most {self.flow_stand_ins[name]:.4g} {self.gas.flow_unit}"
            f"{f', and likewise for {others} more' * bool(others)}. If it could carry more, give it a max_flow."
        )

    def _highest_squared(self, name: Any) -> float:
        node, held = self.gas.nodes[name], self.is_held(name)
        limit = node.p_fixed if held else node.p_max
        stated = math.inf if limit is None else limit - self.gas.vacuum
        if (held or self.limited) and stated <= max(self._highest_real_pressure, self._most_pressure):
            return PAST_LIMIT * (stated / self.unit) ** 2
        self.squared_stand_ins[name] = (self._most_pressure / self.unit) ** 2
        return self.squared_stand_ins[name]

    @cached_property
    def _most_flow(self) -> float:
        """More than any link carries, unless `_flows_are_known` is false."""
        (supply, demand), gas = supply_and_demand(self.model), self.gas
        demand += sum(_largest(well.min_flow) for well in gas.wells.values())
        demand += sum(max(link.flow_range[0], -link.flow_range[1], 0.0) for link in gas.links.values())
        for name, plugin in self.model.plugins.items():
            if isinstance(plugin, GasLoads):
                scaled = self.model.block(name).demand
                demand += sum(max(_largest(scaled[n]) - _largest(gas.loads[n].flow), 0.0) for n in scaled)
            elif isinstance(plugin, GasStorage):
                store = self.model.block(name)
                rate = max(max(map(abs, flow.bounds)) for flow in store.flow.values())
                demand += min(rate, plugin.capacity / (self.model.step_h * gas.quantity_per_hour))
        if 0 < supply * gas.mw_per_flow < 10 * LARGEST_MW:
            return TIMES_SUPPLY * max(supply, demand)
        return max(TIMES_DEMAND * demand, UNLIMITED_SUPPLY_MW / gas.mw_per_flow)

    @cached_property
    def _most_pressure(self) -> float:
        """An absolute pressure that would drive the largest flow through every pipe and station in a row."""
        gas, links = self.gas, self.gas.links.values()
        stated = [p for node in gas.nodes.values() for p in (node.p_min, node.p_fixed) if p is not None]
        stated += [link.p_out for link in links if isinstance(link, Station) and link.p_out is not None]
        start = max([gas.typical_pressure, *(p - gas.vacuum for p in stated)])
        needed = math.hypot(start, *(self._most_flow / link.weymouth for link in links if isinstance(link, Pipe)))
        for link in (link for link in links if isinstance(link, Station)):
            needed *= max(link.min_ratio, 1 / (link.max_ratio or math.inf), 1.0)
        return max(TIMES_PRESSURE * start, min(PAST_LIMIT * needed, self._highest_real_pressure))

    @cached_property
    def _highest_real_pressure(self) -> float:
        fifty_bar = GasNetwork(self.gas.flow_unit, self.gas.pressure_unit).typical_pressure  # That of an empty network.
        return HIGHEST_BAR / 50 * fifty_bar

    @cached_property
    def _flows_are_known(self) -> bool:
        """Not if an outside plugin may move gas, a grid may burn an unlimited supply, or gas may be pumped round."""
        model, graph = self.model, nx.Graph((link.from_node, link.to_node) for link in self.gas.links.values())
        if not all(type(plugin).__module__.startswith("gridgas.plugins.") for plugin in model.plugins.values()):
            return False
        if "generators" in model.plugins and supply_and_demand(model)[0] * self.gas.mw_per_flow >= 10 * LARGEST_MW:
            return False
        pumped = {frozenset((k.from_node, k.to_node)) for k in self.gas.links.values() if k.kind == "compressor"}
        piped = {frozenset((k.from_node, k.to_node)) for k in self.gas.links.values() if isinstance(k, Pipe)}
        return pumped <= set(map(frozenset, nx.bridges(graph))) - piped


def supply_and_demand(model: Model) -> tuple[float, float]:
    """What the wells can give, and what the loads and the grid might take."""
    gas = model.gas
    supply = sum(math.inf if well.max_flow is None else _largest(well.max_flow) for well in gas.wells.values())
    demand = sum(_largest(load.flow) for load in gas.loads.values())
    with suppress(InputError):  # There may be no grid.
        demand += 2 * float(model.grid.loads["p_mw"].abs().sum()) / gas.mw_per_flow
    return supply, demand


def _largest(profile: object) -> float:
    return float(pd.Series(profile).abs().max())
