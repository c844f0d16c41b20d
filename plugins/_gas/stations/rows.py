"""The equations of compressors and regulators, which differ only in the way that they move the pressure."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import pyomo.environ as pyo

from gridgas.networks import Station
from gridgas.plugins._fields import index_set
from gridgas.plugins._gas.hydraulics import TYPICAL, Hydraulics
from gridgas.plugins._gas.states import BYPASSED, REVERSED, RUNNING, chosen, needs_bypass, passes_freely
from gridgas.plugins._gas.stations.compression import add_power, declare_power, has_power

NEAR_VACUUM = 1e-8 * TYPICAL**2  # The least squared pressure to divide by, so that an empty inlet has a ratio.


def add_stations(block: Any, network: Hydraulics, kind: str) -> None:
    """With s the squared pressure, and `flow` >= 0 the gas that the station works on:

        min_ratio, max_ratio    min_ratio^2 * s_in <= s_out <= max_ratio^2 * s_in
        setting                 s_out = p_out^2, or the fixed ratio
        fuel                    fuel_share * flow leaves the fuel node

    With a bypass, either all that holds, or the pressures are equal and `bypassed` may carry gas either way. A
    "reverse" bypass carries gas only backwards, and only while `flow` is zero. A two-way compressor may instead work on
    `reverse_flow`, with its ends swapped. A station that is shut carries nothing, and ties no pressures.
    """
    stations = network.stations(kind)
    _declare(block, network, kind, stations)
    for station in stations:
        network.connect(station, [_Rows(block, network, station, t).add() for t in network.model.periods])


def _declare(block: Any, network: Hydraulics, kind: str, stations: list[Station]) -> None:
    model, periods, place = network.model, network.model.periods, network.where + kind
    names = [station.name for station in stations]
    block.flow = pyo.Var(index_set(names), periods, bounds=(0, None))
    model.describe(block.flow, "flow", network.gas.flow_unit, kind=place)
    block.min_ratio, block.max_ratio = (pyo.Constraint(index_set(names), periods) for _ in range(2))
    block.inlets = {}
    for limit in ("min_ratio", "max_ratio"):
        ratios = {(s.name, t): partial(_ratio, block, s.name, t, getattr(s, limit)) for s in stations for t in periods}
        model.describe(block.component(limit), "pressure ratio", kind=place, display=ratios)
    block.setting = pyo.ConstraintList()
    model.physics(block.setting)
    if bypassing := [station.name for station in stations if _has_bypass(network, station)]:
        block.bypassed = pyo.Var(index_set(bypassing), periods)
        model.physics(block.bypassed)
        model.describe(block.bypassed, "bypass flow", network.gas.flow_unit, kind=place)
    if paired := [name for name in bypassing if name not in network.switched]:
        block.idle, block.lift = (pyo.Var(index_set(paired), periods, bounds=(0, None), initialize=0) for _ in range(2))
    if two_way := [station.name for station in stations if station.two_way]:
        block.reverse_flow = pyo.Var(index_set(two_way), periods, bounds=(0, None))
        model.describe(block.reverse_flow, "reverse flow", network.gas.flow_unit, kind=place)
    block.purposes = pyo.Set(dimen=2)
    block.auxiliary = pyo.Var(block.purposes, periods, dense=False)
    model.internal(block.auxiliary)
    declare_power(block, network, stations)


class _Rows:
    """One station in one period. `inlet` and `outlet` are the squared pressures that its rules apply to."""

    def __init__(self, block: Any, network: Hydraulics, station: Station, t: int) -> None:
        self.block, self.network, self.station, self.t, key = block, network, station, t, (station.name, t)
        self.flow = block.flow[key]
        self.back = block.reverse_flow[key] if station.two_way else 0.0
        self.bypassed: Any = block.bypassed[key] if _has_bypass(network, station) else 0.0
        self.states = network.switched[station.name][t] if station.name in network.switched else None
        ends = (station.from_node, station.to_node)
        self.ends = None if network.squared is None else [network.squared[node, t] for node in ends]
        self.inlet: Any = self.ends and self.ends[0]
        self.outlet: Any = self.ends and self.ends[1]
        self.idle: Any = None

    def add(self) -> Any:
        """State the rows, and return the flow from end to end."""
        station, network = self.station, self.network
        if station.name not in network.at[self.t].links:
            self._stop()
            return self.flow
        backwards_only = station.bypass == "reverse" or (passes_freely(station) and not self.states)
        if _has_bypass(network, station) and backwards_only:
            self.bypassed.setub(0)
        if self.states:
            self._follow_states(self.states)
        else:
            self._pair_directions()
            self._pair_bypass()
        if self.ends:
            self._add_pressure_rules()
        self._add_drive()
        return self.flow - self.back + self.bypassed

    def variable(self, name: str, low: float = 0.0, high: float | None = None) -> Any:
        if (self.station.name, name) not in self.block.purposes:
            self.block.purposes.add((self.station.name, name))
        variable = self.block.auxiliary[self.station.name, name, self.t]
        variable.bounds = (low, high)
        return variable

    def _stop(self) -> None:
        for name in ("flow", "reverse_flow", "bypassed", "idle", "lift", "power_mw"):
            variable = self.block.component(name)
            if variable is not None and (self.station.name, self.t) in variable:
                variable[self.station.name, self.t].fix(0)

    def _follow_states(self, states: dict[str, Any]) -> None:
        """Each flow is zero outside its own state. The station's rules bind the nodes only while it works."""
        network, station, rows = self.network, self.station, self.block.setting
        for state, flow in ((RUNNING, self.flow), (REVERSED, self.back), (BYPASSED, self.bypassed)):
            if state in states:
                network.carry_only_if(rows, station, flow, states[state])
        if self.ends is None:
            return
        low, high = network.ranges.squared(station.from_node, station.to_node)
        if BYPASSED in states:
            network.zero_if(rows, self.ends[0] - self.ends[1], states[BYPASSED], high - low)
        # At rest, its own inlet and outlet need room to meet its rules by themselves.
        nearest = min(max(1.0, station.min_ratio), station.max_ratio or math.inf) ** 2
        high = max(high, 0.0 if station.p_out is None else network.square(station.p_out)) * max(nearest, 1 / nearest)
        low *= max(nearest, 1)
        own_inlet = station.two_way or station.p_out is not None
        self.inlet = self.variable("inlet", low, high) if own_inlet else self.inlet
        self.outlet = self.variable("outlet", low, high)
        for state, (inlet, outlet) in ((RUNNING, self.ends), (REVERSED, self.ends[::-1])):
            if state in states:
                network.zero_if(rows, self.outlet - outlet, states[state], high - low)
                if own_inlet:
                    network.zero_if(rows, self.inlet - inlet, states[state], high - low)

    def _pair_directions(self) -> None:
        """`fall` is how far the pressure falls along the link. Moved from one end to the other, it swaps them."""
        station, network, rows = self.station, self.network, self.block.setting
        if not station.two_way:
            return
        if self.ends is None or not (
            network.limited or station.min_ratio == station.max_ratio or needs_bypass(station)
        ):
            network.model.exclusive(self.flow, self.back)
            return
        fall, forwards, backwards = map(self.variable, ("fall", "forwards", "backwards"))
        rise = self.outlet - self.inlet + fall
        rows.add(rise >= 0)
        rows.add(forwards == rise + self._as_pressure(self.flow))
        rows.add(backwards == fall + self._as_pressure(self.back))
        network.model.exclusive(forwards, backwards)
        self.inlet, self.outlet = self.inlet - fall, self.outlet + fall

    def _pair_bypass(self) -> None:
        """`idle` excuses the station from its settings and opens the bypass, but only at equal pressures."""
        station, rows = self.station, self.block.setting
        if self.ends is None or not needs_bypass(station):
            return
        self.idle, lift = self.block.idle[station.name, self.t], self.block.lift[station.name, self.t]
        work = self.outlet - self.inlet if station.kind == "compressor" else self.inlet - self.outlet
        if station.bypass == "reverse" and not passes_freely(station):  # Forward flow then shuts the bypass too.
            rows.add(work >= 0)
            work = work + self._as_pressure(self.flow)
        rows.add(lift == work)
        for sign in (1, -1):
            rows.add(self._as_pressure(sign * self.bypassed) <= self.idle)
        self.network.model.exclusive(lift, self.idle)

    def _add_pressure_rules(self) -> None:
        block, network, station, idle = self.block, self.network, self.station, self.idle
        inlet, outlet, key = self.inlet, self.outlet, (station.name, self.t)
        block.inlets[key] = inlet, self.states
        low, high = station.min_ratio, math.inf if station.max_ratio is None else station.max_ratio
        deviations = [outlet - network.square(station.p_out)] if station.p_out is not None else []
        if low == high:
            deviations.append(outlet - low**2 * inlet)
        elif network.limited:
            if low > 0:
                block.min_ratio[key] = outlet - low**2 * inlet + (idle if idle is not None and low > 1 else 0) >= 0
            if high < math.inf:
                block.max_ratio[key] = outlet - high**2 * inlet - (idle if idle is not None and high < 1 else 0) <= 0
        for deviation in deviations:
            for row in [deviation == 0] if idle is None else [deviation <= idle, -deviation <= idle]:
                block.setting.add(row)

    def _add_drive(self) -> None:
        network, station, worked = self.network, self.station, self.flow + self.back
        burnt: Any = station.fuel_share * worked if station.fuel_share else None
        if has_power(station):
            pressures = (self.inlet, self.outlet, self.idle is not None)
            power_mw = add_power(self.block, network, station, self.t, worked, pressures, self.variable)
            if station.efficiency is not None and station.bus is None:
                burnt = power_mw / network.gas.mw_per_flow
        if burnt is not None:
            node = station.from_node if station.fuel_node is None else station.fuel_node
            network.fuel.append((node, self.t, burnt))
            network.inject(node, self.t, -burnt)

    def _as_pressure(self, flow: Any) -> Any:
        """A flow in a unit in which it is about as large as a squared pressure."""
        scale = self.network.flow_scale
        return TYPICAL**2 / (scale if math.isfinite(scale) else 1000 / self.network.gas.mw_per_flow) * flow


def _has_bypass(network: Hydraulics, station: Station) -> bool:
    states = network.switched.get(station.name)
    return BYPASSED in states[0] if states else needs_bypass(station)


def _ratio(block: Any, name: Any, t: int, limit: float, row: float) -> float:
    """The ratio at which s_out - limit^2 * s_in has the value `row`, with the inlet as it is in the solution.

    A station that is switched off has no ratio, so its limits are never listed.
    """
    inlet, states = block.inlets[name, t]
    if states and chosen(states) not in (RUNNING, REVERSED):
        return math.nan
    return math.sqrt(max(limit**2 + row / max(pyo.value(inlet), NEAR_VACUUM), 0.0))
