"""How much gas can pass through a link that has no limit: from a source to a sink, between pipes, or round a loop."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import networkx as nx
import pandas as pd

from gridgas.core import InputError, Model
from gridgas.networks import GasNetwork, Link, Pipe, Station
from gridgas.plugins._coupling.gas_to_power import GasToPower
from gridgas.plugins._coupling.power_to_gas import PowerToGas
from gridgas.plugins._gas.gas_loads import GasLoads
from gridgas.plugins._gas.gas_storage import GasStorage

WITH_FUEL = 2  # Compressors are taken to burn no more gas than the network delivers.


def supply_and_demand(model: Model) -> tuple[float, float]:
    """What the wells can give, and what the loads and the grid might take."""
    gas = model.gas
    demand = sum(_largest(load.flow) for load in gas.loads.values())
    with suppress(InputError):  # There may be no grid.
        demand += 2 * float(model.grid.loads["p_mw"].abs().sum()) / gas.mw_per_flow
    return sum(map(_capacity, gas.wells.values())), demand


def exchanged(model: Model, gas: GasNetwork) -> float:
    """The most that loads, buyers, stores and least flows move, in either direction."""
    total = supply_and_demand(model)[1] + sum(_largest(well.min_flow) for well in gas.wells.values())
    total += sum(max(link.flow_range[0], -link.flow_range[1], 0.0) for link in gas.links.values())
    for name, plugin in model.plugins.items():
        if isinstance(plugin, GasLoads):
            scaled = model.block(name).demand
            total += sum(max(_largest(scaled[n]) - _largest(gas.loads[n].flow), 0.0) for n in scaled)
        elif isinstance(plugin, GasStorage):
            rate = max(max(map(abs, flow.bounds)) for flow in model.block(name).flow.values())
            total += min(rate, plugin.capacity / (model.step_h * gas.quantity_per_hour))
    return total


def delivered(model: Model, gas: GasNetwork) -> float:
    """The most that goes from sources to sinks: no more than the first can give, nor than the second can take."""
    made = burnt = 0.0
    for name, plugin in model.plugins.items():
        if isinstance(plugin, PowerToGas):
            model.block(name)  # It checks its own fields.
            made += min(_largest(plugin.max_mw) / gas.mw_per_flow, _largest(plugin.max_flow))
        elif isinstance(plugin, GasToPower) and (block := model.block(name)).unit in model.grid.units:
            burnt += block.curve.flow_at(model.unit_limits(block.unit).highest_mw, 1.0) + block.startup_flow
    takers = sum(well.takes_surplus for well in gas.wells.values())
    surplus = made + sum(_capacity(well) for well in gas.wells.values() if takers > 1 or not well.takes_surplus)
    either_way = exchanged(model, gas)
    sources = either_way + made + supply_and_demand(model)[0]
    return min(sources, WITH_FUEL * (either_way + burnt + (surplus if takers else 0.0)))


def unpacked(model: Model, gas: GasNetwork, highest: dict[Any, float]) -> float:
    """The flow that would empty or fill every pipe in one period. `highest` has each node's absolute pressure."""
    held = sum(
        gas.linepack_per_pressure(pipe) * max(highest[pipe.from_node], highest[pipe.to_node])
        for pipe in gas.links.values()
        if isinstance(pipe, Pipe) and pipe.volume_m3
    )
    return held / (model.step_h * gas.quantity_per_hour)


def pumped(gas: GasNetwork, highest: dict[Any, float]) -> dict[Any, float]:
    """For each valve and station on a loop with a compressor and a pipe, the most that can be pumped round through it.

    That gas must come back through one of the loop's nearest pipes, which carries no more than its pressures drive.
    """
    graph, joined = nx.Graph(), nx.utils.UnionFind()
    for link in (link for link in gas.links.values() if link.open):
        nx.add_path(graph, [link.from_node, (link.name,), link.to_node])  # So that parallel links make a loop.
        if not isinstance(link, Pipe):
            joined.union(link.from_node, link.to_node)
    found: dict[Any, float] = {}
    for members in nx.biconnected_components(graph):
        links = [gas.links[member[0]] for member in members if isinstance(member, tuple)]
        if not any(_lifts(gas, link) for link in links):
            continue
        nearest: dict[Any, float] = {}
        for pipe in (link for link in links if isinstance(link, Pipe)):
            ends = pipe.from_node, pipe.to_node
            most = gas.sea_level_weymouth(pipe) * max(highest[node] * gas.to_sea_level(node) for node in ends)
            for group in {joined[node] for node in ends}:
                nearest[group] = nearest.get(group, 0.0) + most
        if nearest:
            found |= {link.name: nearest[joined[link.from_node]] for link in links if not isinstance(link, Pipe)}
    return found


def _lifts(gas: GasNetwork, link: Link) -> bool:
    """A regulator does too if its ends differ in height, as it takes no account of the gas's weight."""
    sloping = gas.nodes[link.from_node].height_m != gas.nodes[link.to_node].height_m
    return isinstance(link, Station) and (link.kind == "compressor" or sloping)


def _capacity(well: Any) -> float:
    return math.inf if well.max_flow is None else _largest(well.max_flow)


def _largest(profile: object) -> float:
    return float(pd.Series(profile).abs().max())
