"""The power that a compressor takes, from its flow and its ratio."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from gridgas.networks import Station
from gridgas.plugins._fields import index_set
from gridgas.plugins._gas.hydraulics import Hydraulics
from gridgas.plugins._gas.ranges import PAST_LIMIT

MOST_RATIO = 100.0  # Where nothing limits the ratio. It would lift the atmosphere's pressure above any pipeline's.


def has_power(station: Station) -> bool:
    """Whether its power matters to the dispatch."""
    return station.efficiency is not None or station.max_power_mw is not None


def declare_power(block: Any, network: Hydraulics, stations: list[Station]) -> None:
    if most := {station.name: station.max_power_mw for station in stations if has_power(station)}:
        block.power_mw = pyo.Var(index_set(most), network.model.periods, bounds=lambda _, name, t: (None, most[name]))
        network.model.describe(block.power_mw, "power", "MW", kind=f"{network.where}compressor")


def add_power(
    block: Any,
    network: Hydraulics,
    station: Station,
    t: int,
    worked: Any,
    pressures: tuple[Any, Any, bool],
    variable: Callable[[str, float, float], Any],
) -> Any:
    """power_mw = compression_mw(flow, ratio) / efficiency, where s_out = ratio^2 * s_in.

    `pressures` are the squared inlet and outlet, and whether a bypass may make them equal. `variable` makes one.
    """
    model, gas, rows, (inlet, outlet, may_idle) = network.model, network.gas, block.setting, pressures
    power_mw, efficiency = block.power_mw[station.name, t], station.efficiency or 1.0
    if not network.limited or (station.min_ratio == station.max_ratio and not may_idle):
        rows.add(power_mw == gas.compression_mw(1.0, station.min_ratio) / efficiency * worked)
        if station.min_ratio != station.max_ratio:
            model.note("Without pressure_limits no ratio is decided, so compressors' power is counted at their least.")
        return power_mw
    lowest = 1.0 if may_idle else station.min_ratio
    highest = max(_highest_ratio(network, station), lowest)
    # The rows on the ratio hold it to its limits. Bounds at the same places would take a share of their prices.
    margin = (PAST_LIMIT - 1) * (highest**2 - lowest**2) / 10
    squared_ratio = variable("squared ratio", lowest**2 - min(margin, 0.1), highest**2 + margin)
    highest_inlet = network.ranges.squared(station.from_node, station.to_node)[1]
    # A station that is shut keeps its setting, on an inlet and an outlet of its own.
    set_outlet = 0.0 if station.p_out is None else network.square(station.p_out)
    own_inlet = variable("inlet for power", 0.0, max(highest_inlet, set_outlet))
    reach = network.ranges.flow(station)
    flow = variable("flow for power", -reach / 100, reach)  # Under zero, so that the flow's own bound takes the price.
    rows.add(own_inlet == inlet)
    rows.add(flow == worked)
    rows.add(model.product(own_inlet, squared_ratio) == outlet)
    per_flow = model.smooth(squared_ratio, lambda squared: gas.compression_mw(1.0, squared**0.5) / efficiency)
    rows.add(power_mw == model.product(flow, per_flow))
    return power_mw


def _highest_ratio(network: Hydraulics, station: Station) -> float:
    """Its own limit, or less if the limits on its pressures allow no more."""
    gas, most = network.gas, min(station.max_ratio or math.inf, MOST_RATIO)
    ends = [(station.from_node, station.to_node), *[(station.to_node, station.from_node)] * station.two_way]
    reachable = []
    for inlet, outlet in ends:
        floor = gas.nodes[inlet].p_fixed if network.ranges.is_held(inlet) else gas.nodes[inlet].p_min
        ceiling = network.ranges.squared(outlet)[1]
        reachable.append(
            math.sqrt(ceiling / network.square(floor)) if floor is not None and floor > gas.vacuum else most
        )
    return min(most, max(reachable))
