"""A gas network's limits, read against computed flows and squared pressures (in units of the typical pressure)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import linprog

from gridgas.networks._checks import Mask, Vector
from gridgas.networks._errors import SolverError
from gridgas.networks._gas.elements import Station
from gridgas.networks._types import GasName

if TYPE_CHECKING:
    from gridgas.networks._gas.network import GasNetwork

COLUMNS = ["kind", "element", "quantity", "period", "side", "value", "limit", "unit"]
TOLERANCE = 4e-6  # Relative, on pressures, ratios and flows.
NEAR_VACUUM = 1e-8  # Absolute, on squared pressures, where a relative tolerance would be no tolerance.
Switch = tuple[int, bool]  # A switch of the fit, and the position in which it turns an inequality off.


def anchors(gas: GasNetwork) -> dict[GasName, float]:
    """The squared pressure of each node that is always held, fixed nodes first."""
    held = {name: node.p_fixed for name, node in gas.nodes.items() if node.p_fixed is not None}
    for station in stations(gas):
        if station.p_out is not None and not station.bypass:
            held.setdefault(station.to_node, station.p_out)
    typical = gas.typical_pressure
    return {node: _squared(gas, pressure, typical) for node, pressure in held.items()}


def violations(gas: GasNetwork, flow: pd.DataFrame, squared: pd.DataFrame, *, fixed: bool) -> pd.DataFrame:
    """One row for each limit broken in each period.

    `fixed` is for a schedule: it also holds nodes and outlets to their set pressures, and leaves power to the dispatch.
    """
    rows: list[tuple[Any, ...]] = []
    typical, vacuum, periods = gas.typical_pressure, gas.vacuum, list(flow.index)
    s = dict(zip(squared.columns, squared.to_numpy().T, strict=True))
    f = dict(zip(flow.columns, flow.to_numpy().T, strict=True))
    p = {node: np.sqrt(np.maximum(values, 0)) * typical + vacuum for node, values in s.items()}
    flow_slack, modes = flow_tolerance(gas, flow), working(gas, flow, squared)

    def record(what: tuple[str, GasName, str], side: str, broken: Mask, value: Vector, limit: Any, unit: str) -> None:
        for t in np.flatnonzero(broken):
            rows.append((*what, periods[t], side, float(value[t]), float(limit[t] if np.ndim(limit) else limit), unit))

    def pressure_range(what: tuple[str, GasName, str], node: GasName, low: Any, high: Any, active: Any = True) -> None:
        for side, limit in (("min", low), ("max", high)):
            if limit is not None:
                broken = _beyond(s[node], _squared(gas, limit, typical), side) & active
                record(what, side, broken, p[node], limit, gas.pressure_unit)

    for name, node in gas.nodes.items():
        unreal = s[name] < -NEAR_VACUUM
        what = ("gas node", name, "pressure (no real pressure can serve the demand)")
        record(what, "min", unreal, p[name], vacuum if node.p_min is None else node.p_min, gas.pressure_unit)
        pressure_range(("gas node", name, "pressure"), name, node.p_min, node.p_max, ~unreal)
        if fixed:
            pressure_range(("gas node", name, "fixed pressure"), name, node.p_fixed, node.p_fixed)
    for name, link in gas.links.items():
        if link.open:
            what, (low, high) = (link.kind.replace("_", " "), name, "flow"), link.flow_range
            one_way = isinstance(link, Station) and not link.two_way
            lowest = np.where(modes[name] if one_way else False, max(low, 0.0), low)
            record(what, "min", f[name] < lowest - flow_slack, f[name], lowest, gas.flow_unit)
            record(what, "max", f[name] > high + flow_slack, f[name], high, gas.flow_unit)
    for station in stations(gas):
        name, (inlet, outlet) = station.name, _inlet_and_outlet(station, flow, squared, flow_slack)
        active = modes[name].to_numpy()
        if fixed:
            pressure_range((station.kind, name, "outlet"), station.to_node, station.p_out, station.p_out, active)
        ratio = np.sqrt(np.maximum(outlet, 0) / np.maximum(inlet, NEAR_VACUUM))
        for side, limit in (("min", station.min_ratio), ("max", station.max_ratio)):
            if limit is not None:
                broken = _beyond(outlet, min(limit, 1e100) ** 2 * inlet, side) & active & (inlet > -NEAR_VACUUM)
                record((station.kind, name, "ratio"), side, broken, ratio, limit, "")
        if station.max_power_mw is not None and not fixed:
            mw = power_mw(gas, station, flow, squared)
            broken = _beyond(mw, station.max_power_mw, "max") & (inlet > -NEAR_VACUUM)
            record((station.kind, name, "power"), "max", broken, mw, station.max_power_mw, "MW")
    return pd.DataFrame(rows, columns=COLUMNS)


def worked_flow(station: Station, flow: pd.DataFrame) -> Vector:
    """The flow that goes in a direction in which the station can work."""
    through = flow[station.name].to_numpy()
    return np.asarray(np.abs(through) if station.two_way else through.clip(min=0))


def power_mw(gas: GasNetwork, station: Station, flow: pd.DataFrame, squared: pd.DataFrame) -> Vector:
    inlet, outlet = _inlet_and_outlet(station, flow, squared, flow_tolerance(gas, flow))
    ratio = np.sqrt(np.maximum(outlet / np.maximum(inlet, NEAR_VACUUM), 1))
    return np.asarray(gas.compression_mw(worked_flow(station, flow), ratio) / (station.efficiency or 1))


def _inlet_and_outlet(
    station: Station, flow: pd.DataFrame, squared: pd.DataFrame, flow_slack: float
) -> tuple[Vector, Vector]:
    """A two-way compressor faces the way that its gas goes or, if none does, towards the higher pressure."""
    start, end = squared[station.from_node].to_numpy(), squared[station.to_node].to_numpy()
    through = flow[station.name].to_numpy()
    turned = station.two_way & np.where(np.abs(through) > flow_slack, through < 0, end < start)
    return np.where(turned, end, start), np.where(turned, start, end)


def directions(gas: GasNetwork, flow: pd.DataFrame, squared: pd.DataFrame) -> pd.DataFrame:
    """Period by station: 1 where its pressures let gas go only forwards, -1 only backwards, and 0 either way."""
    signs = working(gas, flow, squared).astype(int)
    for station in (station for station in stations(gas) if station.two_way):
        start, end = squared[station.from_node].to_numpy(), squared[station.to_node].to_numpy()
        signs[station.name] = _beyond(end, start, "max").astype(int) - _beyond(end, start, "min")
    return signs


def sea_level_factors(gas: GasNetwork) -> Vector:
    """By node: what turns its squared pressure into the one at sea level, whose differences alone drive flows."""
    return np.array([gas.to_sea_level(node) ** 2 for node in gas.nodes])


def working(gas: GasNetwork, flow: pd.DataFrame, squared: pd.DataFrame) -> pd.DataFrame:
    """Period by station: whether it is under its own rules, as it is unless bypassed at equal pressures."""
    modes, flow_slack = {}, flow_tolerance(gas, flow)
    for station in stations(gas):
        inlet, outlet = squared[station.from_node].to_numpy(), squared[station.to_node].to_numpy()
        modes[station.name] = _beyond(outlet, inlet, "min") | _beyond(outlet, inlet, "max") | (not station.bypass)
        if station.bypass == "reverse":
            modes[station.name] |= flow[station.name].to_numpy() > flow_slack
    return pd.DataFrame(modes, index=squared.index)


def best_levels(
    gas: GasNetwork,
    zones: list[list[GasName]],
    flow: pd.DataFrame,
    squared: pd.DataFrame,
    held: Mapping[GasName, float],
    response: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Shift each zone's squared pressures so as to break the limits least.

    `held` nodes come first, then real pressures, then the limits. Within those, each zone's first node is as near as
    it can be to the network's typical pressure. At sea level a zone's nodes all shift alike, unless the stations are
    already set: then `response` says how far each node moves with its zone's first.
    """
    if not zones:
        return squared
    periods, typical = len(squared), gas.typical_pressure
    s = dict(zip(squared.columns, squared.to_numpy().T, strict=True))
    moves = np.tile(1 / sea_level_factors(gas), (periods, 1)) if response is None else response.to_numpy()
    slope = dict(zip(squared.columns, moves.T, strict=True))
    zone_of = {node: at for at, zone in enumerate(zones) for node in zone}
    fit = _Fit(periods, len(zones))

    def at_most(terms: dict[GasName, float], limit: Any, weight: float, *unless: Switch) -> None:
        moving = [(zone_of[node], factor * slope[node]) for node, factor in terms.items() if node in zone_of]
        if moving:
            fit.add(moving, limit - sum(factor * s[node] for node, factor in terms.items()), weight, *unless)

    def equal(terms: dict[GasName, float], value: float, weight: float, *unless: Switch) -> None:
        at_most(terms, value, weight, *unless)
        at_most({node: -factor for node, factor in terms.items()}, -value, weight, *unless)

    firm, flow_slack = 1e3 * len(gas.nodes), flow_tolerance(gas, flow)
    for at, zone in enumerate(zones):
        equal({zone[0]: 1}, 1.0, 1e-4)
        fit.add([(at, -1.0)], np.min([s[n] / np.maximum(slope[n], 1e-12) for n in zone], axis=0), firm / 100)
    for name, value in held.items():
        equal({name: 1}, value, firm)
    for name, node in gas.nodes.items():
        if node.p_min is not None:
            at_most({name: -1}, -_squared(gas, node.p_min, typical), 1.0)
        if node.p_max is not None and node.p_max - gas.vacuum < 1e4 * typical:
            at_most({name: 1}, _squared(gas, node.p_max, typical), 1.0)
    for station in stations(gas):
        inlet, outlet = station.from_node, station.to_node
        low, high = station.min_ratio, math.inf if station.max_ratio is None else station.max_ratio
        backwards, forwards = (sign * flow[station.name].to_numpy() > flow_slack for sign in (-1, 1))
        bypassed: list[Switch] = []
        if station.bypass and response is None:
            needed = backwards & (not station.two_way)
            if station.p_out is None and low <= 1 <= high:
                switch = fit.switch(needed, needed)  # Where the station can work, the bypass is just a ratio of 1.
            else:
                switch = fit.switch(needed, ~forwards | (station.bypass != "reverse"))
            bypassed = [(switch, True)]
            equal({outlet: 1, inlet: -1}, 0.0, 2.0, (switch, False))
            if station.p_out is not None:
                equal({outlet: 1}, _squared(gas, station.p_out, typical), 2.0, *bypassed)
        ways = [(inlet, outlet, bypassed)]
        if station.two_way:
            turned = fit.switch(backwards, ~forwards)
            ways = [(inlet, outlet, [*bypassed, (turned, True)]), (outlet, inlet, [*bypassed, (turned, False)])]
        weight = firm / 10 if low == high and not bypassed else 2.0
        for start, end, unless in ways:
            at_most({start: low**2, end: -1}, 0.0, weight, *unless)
            if high < 1e3:
                at_most({end: 1, start: -(high**2)}, 0.0, weight, *unless)

    shifts = np.vstack([fit.solve(), np.zeros(periods)])
    return squared + moves * shifts[[zone_of.get(node, len(zones)) for node in squared.columns]].T


class _Fit:
    """Unknowns by period that break weighted inequalities least. A switch turns inequalities off."""

    OFF = 1e3  # Far beyond any squared pressure, as those are of order one.

    def __init__(self, periods: int, unknowns: int) -> None:
        self.periods, self.unknowns = periods, unknowns
        self.bounds = [np.tile([-np.inf, np.inf], (unknowns * periods, 1))]
        self.entries: list[tuple[int, int, Any]] = []
        self.limits: list[Vector] = []
        self.weights: list[float] = []

    def switch(self, lowest: Mask, highest: Mask) -> int:
        self.bounds.append(np.c_[lowest, highest].astype(float))
        return self.unknowns + len(self.bounds) - 2

    def add(self, terms: list[tuple[int, Any]], limit: Any, weight: float, *unless: Switch) -> None:
        for switch, on in unless:
            terms, limit = [*terms, (switch, -self.OFF if on else self.OFF)], limit + (0 if on else self.OFF)
        self.entries += [(len(self.limits), column, factor) for column, factor in terms]
        self.limits.append(np.broadcast_to(limit, self.periods))
        self.weights.append(weight)

    def solve(self) -> Vector:
        periods, bounds, rows = self.periods, np.vstack(self.bounds), self.periods * len(self.limits)
        row, column, factors = zip(*self.entries, strict=True)
        places = tuple((periods * np.array(at)[:, None] + np.arange(periods)).ravel() for at in (row, column))
        values = np.concatenate([np.broadcast_to(factor, periods) for factor in factors]).astype(float)
        matrix = sp.hstack([sp.coo_array((values, places), shape=(rows, len(bounds))), -sp.eye_array(rows)])
        cost = np.r_[np.zeros(len(bounds)), np.repeat(self.weights, periods)]
        bounds = np.vstack([bounds, np.tile([0, np.inf], (rows, 1))])
        while True:
            # Switches are chosen first and then fixed, since the tolerance on whole numbers would blur the levels.
            undecided = bounds[:, 1] - bounds[:, 0] == 1
            options = {"primal_feasibility_tolerance": 1e-10}
            found = linprog(
                cost, matrix, np.concatenate(self.limits), bounds=bounds, integrality=undecided, options=options
            )
            if not found.success:
                raise SolverError(f"No pressure levels were found for the gas network: {found.message}")
            if not undecided.any():
                return np.asarray(found.x[: self.unknowns * periods]).reshape(self.unknowns, periods)
            bounds[undecided] = found.x[undecided].round()[:, None]


def flow_tolerance(gas: GasNetwork, flow: pd.DataFrame) -> float:
    return TOLERANCE * max(float(np.abs(flow.to_numpy(float)).max(initial=0)), 1 / gas.mw_per_flow)


def _beyond(value: Vector, limit: Any, side: str) -> Mask:
    excess = limit - value if side == "min" else value - limit
    return np.asarray(excess > 2 * TOLERANCE * np.abs(limit) + NEAR_VACUUM)


def _squared(gas: GasNetwork, pressure: float, typical: float) -> float:
    return min((pressure - gas.vacuum) / typical, 1e100) ** 2


def stations(gas: GasNetwork) -> list[Station]:
    return [link for link in gas.links.values() if isinstance(link, Station) and link.open]
