"""The equations of compressors and regulators, which differ only in the way that they move the pressure."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import pyomo.environ as pyo

from gridgas.networks import Station
from gridgas.plugins._fields import index_set
from gridgas.plugins._gas.hydraulics import TYPICAL, Hydraulics

NEAR_VACUUM = 1e-8 * TYPICAL**2  # The least squared pressure to divide by, so that an empty inlet has a ratio.


def add_stations(block: Any, network: Hydraulics, kind: str) -> None:
    """With s the squared pressure, and `flow` >= 0 the gas that the station works on:

        min_ratio, max_ratio    min_ratio^2 * s_in <= s_out <= max_ratio^2 * s_in
        setting                 s_out = p_out^2, or the fixed ratio
        fuel                    fuel_share * flow leaves the fuel node

    With a bypass, either all that holds, or the pressures are equal and `bypassed` may carry gas either way. A
    "reverse" bypass carries gas only backwards, and only while `flow` is zero.
    """
    model, periods, stations = network.model, network.model.periods, network.stations(kind)
    names = [station.name for station in stations]
    block.flow = pyo.Var(index_set(names), periods, bounds=(0, None))
    model.describe(block.flow, "flow", network.gas.flow_unit, kind=network.where + kind)
    block.min_ratio, block.max_ratio = (pyo.Constraint(index_set(names), periods) for _ in range(2))
    for limit in ("min_ratio", "max_ratio"):
        ratios = {
            (station.name, t): partial(_ratio, network, station, t, getattr(station, limit))
            for station in stations
            for t in periods
        }
        model.describe(block.component(limit), "pressure ratio", kind=network.where + kind, display=ratios)
    block.setting = pyo.ConstraintList()
    model.physics(block.setting)
    if bypassing := [station.name for station in stations if _needs_bypass(station)]:
        block.bypassed = pyo.Var(index_set(bypassing), periods)
        block.idle = pyo.Var(index_set(bypassing), periods, bounds=(0, None), initialize=0)
        block.lift = pyo.Var(index_set(bypassing), periods, bounds=(0, None), initialize=0)
        model.physics(block.bypassed)
        model.describe(block.bypassed, "bypass flow", network.gas.flow_unit, kind=network.where + kind)

    for station in stations:
        flows = [block.flow[station.name, t] for t in periods]
        for t in periods:
            if station.name not in network.at[t].links:
                for variable in ("flow", "bypassed", "idle", "lift")[: 4 if station.name in bypassing else 1]:
                    block.component(variable)[station.name, t].fix(0)
                continue
            if station.fuel_share:
                node = station.from_node if station.fuel_node is None else station.fuel_node
                network.fuel.append((node, t, station.fuel_share * flows[t]))
                network.inject(node, t, -station.fuel_share * flows[t])
            if station.name in bypassing:
                flows[t] = flows[t] + block.bypassed[station.name, t]
                if _passes_freely(station) or station.bypass == "reverse":
                    block.bypassed[station.name, t].setub(0)
            if network.squared is not None:
                idle = _add_bypass(block, network, station, t) if station.name in bypassing else None
                _add_pressures(block, network, station, t, idle)
        network.connect(station, flows)


def _add_pressures(block: Any, network: Hydraulics, station: Station, t: int, idle: Any) -> None:
    inlet, outlet = network.squared[station.from_node, t], network.squared[station.to_node, t]
    low, high = station.min_ratio, math.inf if station.max_ratio is None else station.max_ratio
    deviations = [outlet - network.square(station.p_out)] if station.p_out is not None else []
    if low == high:
        deviations.append(outlet - low**2 * inlet)
    elif network.limited:
        if low > 0:
            block.min_ratio[station.name, t] = (
                outlet - low**2 * inlet + (idle if idle is not None and low > 1 else 0) >= 0
            )
        if high < math.inf:
            block.max_ratio[station.name, t] = (
                outlet - high**2 * inlet - (idle if idle is not None and high < 1 else 0) <= 0
            )
    for deviation in deviations:
        for row in [deviation == 0] if idle is None else [deviation <= idle, -deviation <= idle]:
            block.setting.add(row)


def _ratio(network: Hydraulics, station: Station, t: int, limit: float, row: float) -> float:
    """The ratio at which s_out - limit^2 * s_in has the value `row`, with the inlet as it is in the solution."""
    inlet = max(network.squared[station.from_node, t].value, NEAR_VACUUM)
    return math.sqrt(max(limit**2 + row / inlet, 0.0))


def _add_bypass(block: Any, network: Hydraulics, station: Station, t: int) -> Any:
    """`idle` excuses the station from its settings and opens the bypass, and is zero unless the pressures are equal."""
    idle, lift, bypassed = (variable[station.name, t] for variable in (block.idle, block.lift, block.bypassed))
    rise = network.squared[station.to_node, t] - network.squared[station.from_node, t]
    scale = network.flow_scale if math.isfinite(network.flow_scale) else 1000 / network.gas.mw_per_flow
    work = rise if station.kind == "compressor" else -rise
    if station.bypass == "reverse" and not _passes_freely(station):  # Forward flow then shuts the bypass too.
        block.setting.add(work >= 0)
        work = work + TYPICAL**2 / scale * block.flow[station.name, t]
    block.setting.add(lift == work)
    for sign in (1, -1):
        block.setting.add(sign * TYPICAL**2 / scale * bypassed <= idle)
    network.model.exclusive(lift, idle)
    return idle


def _passes_freely(station: Station) -> bool:
    """Whether working at a ratio of 1 is allowed and costs nothing, so that forward flow needs no bypass."""
    allowed = station.p_out is None and station.min_ratio <= 1 <= (station.max_ratio or math.inf)
    return allowed and not station.fuel_share and not station.mw_per_flow


def _needs_bypass(station: Station) -> bool:
    return bool(station.bypass) and not (_passes_freely(station) and station.flow_range[0] >= 0)
