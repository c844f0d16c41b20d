"""A network's flows and pressures, computed again from the solution's injections, and the rules that they break."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from gridgas.core import Candidate
from gridgas.networks import GasFlow, Station
from gridgas.plugins._gas.hydraulics import Hydraulics
from gridgas.plugins._gas.states import BYPASSED, REVERSED, SHUT, chosen
from gridgas.plugins._gas.views import as_set

SAME_PRESSURE = 1e-5  # Relative; above the error that the audit allows in a pressure.
NO_FLOW_MW = 1e-4  # Less than this is the solver's rounding.


def recompute(network: Hydraulics, injections: pd.DataFrame) -> GasFlow:
    """Flows and pressures from what all but the links inject, by Newton's method and not from the model."""
    periods, injections, flows = network.model.periods, injections.copy(), _scheduled(network)
    for node, t, fuel in network.fuel:
        injections.loc[t, node] -= pyo.value(fuel)
    levels = None
    if network.limited:
        squared = {node: [pyo.value(network.squared[node, t]) for t in periods] for node in network.gas.nodes}
        levels = pd.DataFrame(squared, periods).map(network.pressure)
    groups: dict[tuple[Any, Any], list[int]] = {}
    for t in periods:
        states = {name: chosen(states[t]) for name, states in network.switched.items()}
        # A link that is shut and still carries gas is listed as a breach, and left in so that the flows balance.
        held = [(n, state) for n, state in states.items() if state != SHUT or not _carries(network, flows[n][t])]
        groups.setdefault((network.at[t], tuple(held)), []).append(t)
    found = []
    for (gas, setting), alike in groups.items():
        gas = as_set(gas, dict(setting))
        given = flows.loc[alike, flows.columns.isin(gas.links)]
        found.append(gas.check_schedule(injections.loc[alike], given, levels if levels is None else levels.loc[alike]))
    return _joined(found)


def list_breaches(network: Hydraulics, state: GasFlow, solution: Candidate) -> None:
    for row in state.violations.itertuples():
        place = {"kind": network.where + row.kind, "unit": row.unit}
        solution.violation(row.quantity, row.element, row.period, row.value, row.limit, **place)
    _check_states(network, state, solution)
    network.ranges.note_those_reached(network.flows, network.squared)


def _check_states(network: Hydraulics, state: GasFlow, solution: Candidate) -> None:
    """What a state asks beyond the rules of the network as it is set."""
    gas, flows = network.gas, _scheduled(network)
    for name, states in network.switched.items():
        link = gas.links[name]
        kind, backwards_only = network.where + link.kind, isinstance(link, Station) and link.bypass == "reverse"
        ranges = {SHUT: (0.0, 0.0), REVERSED: (-math.inf, 0.0)} | (
            {BYPASSED: (-math.inf, 0.0)} if backwards_only else {}
        )
        inlet, outlet = (state.pressure[node].tolist() for node in (link.from_node, link.to_node))
        for t, (now, flow) in enumerate(zip(map(chosen, states), flows[name], strict=True)):
            low, high = ranges.get(now, (-math.inf, math.inf))
            if _carries(network, flow - min(max(flow, low), high)):
                solution.violation(f"flow while {now}", name, t, flow, 0, kind=kind, unit=gas.flow_unit)
            if now == REVERSED and outlet[t] - inlet[t] > SAME_PRESSURE * gas.typical_pressure:
                solution.violation(
                    "rise while reversed", name, t, outlet[t], inlet[t], kind=kind, unit=gas.pressure_unit
                )


def _scheduled(network: Hydraulics) -> pd.DataFrame:
    flows = {name: [pyo.value(flow) for flow in flows] for name, flows in network.flows.items()}
    return pd.DataFrame(flows, network.model.periods)


def _carries(network: Hydraulics, flow: float) -> bool:
    return abs(flow) * network.gas.mw_per_flow > NO_FLOW_MW


def _joined(states: list[GasFlow]) -> GasFlow:
    """The states of several groups of periods as one. A link that a group lacks has no flow there."""
    flow, pressure, injection = (
        pd.concat([getattr(state, table) for state in states]).sort_index().reset_index(drop=True)
        for table in ("flow", "pressure", "injection")
    )
    broken = [state.violations for state in states if len(state.violations)] or [states[0].violations]
    return GasFlow(flow.fillna(0.0), pressure, injection, pd.concat(broken, ignore_index=True))
