"""Take out of a solution the gas that goes in circles where no pipe resists it.

Such flow costs nothing and moves no pressure, so a solver may leave it anywhere in the range of a switch.
"""

from __future__ import annotations

import math
from typing import Any

import networkx as nx
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from gridgas.networks import Link, Pipe, Station
from gridgas.plugins._gas.hydraulics import Hydraulics
from gridgas.plugins._gas.states import BYPASSED, chosen
from gridgas.plugins._gas.stations.compression import has_power

ROUNDING = 1e-7  # Relative. A flow this near its limit is at it, and two pressures this near are equal.


def cancel_circulation(network: Hydraulics) -> None:
    """Lower the loaded flows round each such loop.

    An outside plugin may have rows or costs on these flows, so with one they stay as they were solved.
    """
    if not network.switched or network.ranges.outside_plugins:
        return
    for t in network.model.periods:
        graph = nx.MultiDiGraph()
        for link in (link for link in network.links if _is_free(network, link, t)):
            flow = pyo.value(network.flows[link.name][t])
            if (spare := _spare(link, flow)) > 0:
                graph.add_edge(*(link.from_node, link.to_node)[:: 1 if flow > 0 else -1], link.name, spare=spare)
        while not nx.is_directed_acyclic_graph(graph):
            loop, network.circulated = nx.find_cycle(graph), True
            amount = min(graph.edges[edge]["spare"] for edge in loop)
            for edge in loop:
                _lower(network.flows[edge[2]][t], amount)
                graph.edges[edge]["spare"] -= amount
            graph.remove_edges_from([edge for edge in loop if graph.edges[edge]["spare"] <= 0])


def _is_free(network: Hydraulics, link: Link, t: int) -> bool:
    """Whether no pressure, fuel or power depends on the link's flow."""
    if not isinstance(link, Station):
        return not isinstance(link, Pipe)
    if link.name in network.switched and chosen(network.switched[link.name][t]) == BYPASSED:
        return True
    if not has_power(link):
        return not (link.fuel_share or link.mw_per_flow)
    if not network.limited or link.fuel_share or link.mw_per_flow:
        return False
    inlet, outlet = (pyo.value(network.squared[node, t]) for node in (link.from_node, link.to_node))
    return math.isclose(inlet, outlet, rel_tol=ROUNDING)


def _spare(link: Link, flow: float) -> float:
    """How far the flow can move towards zero. One that is at a limit stays, as the result lists it as binding."""
    low, high = link.flow_range
    if any(math.isclose(flow, limit, rel_tol=ROUNDING) for limit in (low, high)):
        return 0.0
    return abs(flow) - max(low, -high, 0.0)


def _lower(flow: Any, amount: float) -> None:
    """A station's flow is a sum of variables, which fall together."""
    size = abs(pyo.value(flow))
    share = max(1 - amount / size, 0.0) if size else 0.0
    for variable in identify_variables(flow, include_fixed=False):
        variable.set_value(share * variable.value, skip_validation=True)
