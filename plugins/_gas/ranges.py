"""Finite ranges for flows and pressures, which a switch or a product needs even where the network has no limit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import pyomo.environ as pyo

from gridgas.core import Model
from gridgas.networks import GasNetwork, Link, Pipe, Station
from gridgas.plugins._gas.flow_bounds import delivered, exchanged, pumped, supply_and_demand, unpacked

# A range goes this far past a limit, so that the limit takes the price, and an explanation can still ease it.
PAST_LIMIT = 1.2
# No pipeline comes near these, so a limit beyond them only stands for none.
LARGEST_MW, HIGHEST_BAR = 1e5, 300.0
# Stand-ins for a missing limit. They are generous, and no wider, since a wide range slows the search.
TIMES_SUPPLY, TIMES_DEMAND, UNLIMITED_SUPPLY_MW, TIMES_PRESSURE = 2, 10, 1e4, 3
REACHED = 1 - 1e-5


class Ranges:
    """Of one network. `at` has its view in each period, and `unit` is the model's unit of pressure.

    A range cuts off no schedule within LARGEST_MW and HIGHEST_BAR, unless an outside plugin moves gas.
    """

    def __init__(self, model: Model, gas: GasNetwork, at: list[GasNetwork], unit: float) -> None:
        self.model, self.gas, self.at, self.unit = model, gas, at, unit
        self.limited = "pressure_limits" in model.plugins
        self.outside_plugins = [
            name for name, plugin in model.plugins.items() if not type(plugin).__module__.startswith("gridgas.plugins.")
        ]
        self.flow_stand_ins: dict[Any, float] = {}  # By link, where no limit of its own gives the range.
        self.squared_stand_ins: dict[Any, float] = {}

    def flow(self, link: Link) -> float:
        """The most that the link carries, either way."""
        limit, largest = max(map(abs, link.flow_range)), LARGEST_MW / self.gas.mw_per_flow
        most = max(self._most_flow, min(self._most_flow + self._pumped.get(link.name, 0.0), largest))
        real = limit < max(most, largest if self.outside_plugins else 0.0)
        if real and "pipe_limits" in self.model.plugins:
            return PAST_LIMIT * limit
        self.flow_stand_ins[link.name] = most = max(most, PAST_LIMIT * limit if real else 0.0)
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

    def caveat(self, movers: list[str]) -> str | None:
        """What has only been assumed, if these outside plugins move gas, since nothing says how much they may move."""
        largest = LARGEST_MW / self.gas.mw_per_flow
        limitless = (name for name in self.flow_stand_ins if max(map(abs, self.gas.links[name].flow_range)) >= largest)
        guessed = {name: self.flow_stand_ins[name] for name in limitless if self.flow_stand_ins[name] < largest}
        if not (guessed and movers):
            return None
        name, others = min(guessed, key=guessed.__getitem__), len(guessed) - 1
        return (
            f"The dispatch assumes that link {name!r} carries at most {guessed[name]:.4g} {self.gas.flow_unit}"
            f"{f', and likewise for {others} more' * bool(others)}, as it cannot tell how much gas plugin "
            f"{movers[0]!r} may move. Give each such link a max_flow."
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
        """More than any link carries, but for what is pumped round a loop."""
        model, gas = self.model, self.gas
        supply, demand = supply_and_demand(model)[0], exchanged(model, gas)
        if 0 < supply * gas.mw_per_flow < 10 * LARGEST_MW:
            generous = TIMES_SUPPLY * max(supply, demand)
        else:
            generous = max(TIMES_DEMAND * demand, UNLIMITED_SUPPLY_MW / gas.mw_per_flow)
        possible = delivered(model, gas) + (unpacked(model, gas, self._ceilings) if "linepack" in model.plugins else 0)
        return max(generous, min(PAST_LIMIT * possible, LARGEST_MW / gas.mw_per_flow))

    @cached_property
    def _pumped(self) -> dict[Any, float]:
        return pumped(self.gas, self._ceilings)

    @cached_property
    def _ceilings(self) -> dict[Any, float]:
        """The highest absolute pressure of each node."""
        limits = {
            name: node.p_fixed if self.is_held(name) else node.p_max if self.limited else None
            for name, node in self.gas.nodes.items()
        }
        highest = self._highest_real_pressure
        return {name: highest if p is None else min(p - self.gas.vacuum, highest) for name, p in limits.items()}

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
        if self._pumped or self.outside_plugins or "linepack" in self.model.plugins:  # Each may call for any pressure.
            needed = math.inf
        return max(TIMES_PRESSURE * start, min(PAST_LIMIT * needed, self._highest_real_pressure))

    @cached_property
    def _highest_real_pressure(self) -> float:
        fifty_bar = GasNetwork(self.gas.flow_unit, self.gas.pressure_unit).typical_pressure  # That of an empty network.
        return HIGHEST_BAR / 50 * fifty_bar
