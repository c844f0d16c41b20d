"""Each station's state, ratio and power, from the recomputed flows and pressures and not from the model's rows."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridgas.core import Candidate
from gridgas.networks import GasFlow, Station
from gridgas.plugins._gas.flow_audit import NO_FLOW_MW, SAME_PRESSURE
from gridgas.plugins._gas.hydraulics import Hydraulics
from gridgas.plugins._gas.states import BYPASSED, REVERSED, RUNNING, SHUT, chosen, needs_bypass, passes_freely
from gridgas.plugins._gas.stations.compression import has_power


def publish_stations(network: Hydraulics, kind: str, state: GasFlow, solution: Candidate, prefix: str = "") -> None:
    """The ratio is of outlet to inlet, in the direction of work. A station that is shut has none."""
    if not (stations := network.stations(kind)):
        return
    states, ratios = zip(*(_operation(network, station, state) for station in stations), strict=True)
    names = [station.name for station in stations]
    solution.publish(f"{prefix}state", pd.DataFrame(dict(zip(names, states, strict=True)), dtype=object))
    solution.publish(f"{prefix}ratio", pd.DataFrame(dict(zip(names, ratios, strict=True))))


def publish_flows(block: Any, network: Hydraulics, solution: Candidate, prefix: str = "") -> None:
    """The flows of a block of links once more, if the audit has taken a circulation out of them."""
    for name in ("flow", "reverse_flow", "bypassed") if network.circulated else ():
        by_link: dict[Any, list[float]] = {}
        for (link, _), flow in (block.component(name) or {}).items():
            by_link.setdefault(link, []).append(flow.value)
        if by_link:
            solution.publish(prefix + name, pd.DataFrame(by_link), network.gas.flow_unit)


def check_power(block: Any, network: Hydraulics, state: GasFlow, solution: Candidate, prefix: str = "") -> None:
    """Publish every compressor's power, and list any that is over its limit or is not what the dispatch counted."""
    powers, place = {}, {"kind": f"{network.where}compressor", "unit": "MW"}
    for station in network.stations("compressor"):
        name, (mw, slack) = station.name, _power_mw(network, station, state)
        powers[name] = mw
        if station.max_power_mw is not None:
            for t in np.flatnonzero(mw > station.max_power_mw + slack).tolist():
                solution.violation("power", name, t, mw[t], station.max_power_mw, **place)
        if has_power(station):
            powers[name] = counted = np.array([max(block.power_mw[name, t].value, 0.0) for t in network.model.periods])
            for t in np.flatnonzero(np.abs(counted - mw) > slack).tolist() if network.limited else ():
                solution.violation("power against its flow and ratio", name, t, counted[t], mw[t], **place)
    if powers:
        solution.publish(f"{prefix}power_mw", pd.DataFrame(powers), "MW")


def _power_mw(network: Hydraulics, station: Station, state: GasFlow) -> tuple[Any, Any]:
    """By period, the power, and how far the error that is allowed in the pressures could move it."""
    flow, ratio = np.abs(_flow(network, station, state)), np.fmax(_operation(network, station, state)[1], 1.0)
    mw, further = (
        network.gas.compression_mw(flow, each) / (station.efficiency or 1.0)
        for each in (ratio, ratio * (1 + SAME_PRESSURE))
    )
    return mw, further - mw + SAME_PRESSURE * (1 + mw)


def _flow(network: Hydraulics, station: Station, state: GasFlow) -> Any:
    return state.flow[station.name].to_numpy() if station.name in state.flow else np.zeros(len(network.at))


def _operation(network: Hydraulics, station: Station, state: GasFlow) -> tuple[Any, Any]:
    """The station's state and its ratio, by period."""
    gas, flow = network.gas, _flow(network, station, state)
    inlet, outlet = (state.pressure[node].to_numpy() - gas.vacuum for node in (station.from_node, station.to_node))
    ratio = np.divide(outlet, inlet, out=np.full(len(flow), np.nan), where=np.minimum(inlet, outlet) > 0)
    if station.name in network.switched:
        states = np.array([chosen(by_state) for by_state in network.switched[station.name]], object)
    else:
        backwards, level = flow * gas.mw_per_flow < -NO_FLOW_MW, np.abs(ratio - 1) <= SAME_PRESSURE
        bypassed = level & needs_bypass(station) & (backwards | (not passes_freely(station)))
        reversed_ = station.two_way & np.where(level, backwards, ratio < 1)
        out = [station.name not in view.links for view in network.at]
        states = np.select([out, bypassed, reversed_], [SHUT, BYPASSED, REVERSED], RUNNING).astype(object)
    return states, np.select([states == SHUT, states == REVERSED], [np.nan, 1 / ratio], ratio)
