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
from gridgas.networks._gas_elements import Name, Station

if TYPE_CHECKING:
    from gridgas.networks._gas import GasNetwork

COLUMNS = ["kind", "element", "quantity", "period", "side", "value", "limit", "unit"]
TOLERANCE = 4e-6  # Relative, on pressures, ratios and flows.
NEAR_VACUUM = 1e-8  # Absolute, on squared pressures, where a relative tolerance would be no tolerance.


def anchors(gas: GasNetwork) -> dict[Name, float]:
    """The squared pressure of each node that is always held, fixed nodes first."""
    held = {name: node.p_fixed for name, node in gas.nodes.items() if node.p_fixed is not None}
    for station in _stations(gas):
        if station.p_out is not None and not station.bypass:
            held.setdefault(station.to_node, station.p_out)
    return {node: _squared(gas, pressure) for node, pressure in held.items()}


def violations(gas: GasNetwork, flow: pd.DataFrame, squared: pd.DataFrame, *, fixed: bool) -> pd.DataFrame:
    """One row for each limit broken in each period. `fixed` also holds nodes and outlets to their set pressures."""
    rows: list[tuple[Any, ...]] = []
    typical, vacuum, periods = gas.typical_pressure, gas.vacuum, list(flow.index)
    s = dict(zip(squared.columns, squared.to_numpy().T, strict=True))
    f = dict(zip(flow.columns, flow.to_numpy().T, strict=True))
    p = {node: np.sqrt(np.maximum(values, 0)) * typical + vacuum for node, values in s.items()}
    flow_slack = TOLERANCE * max(float(np.abs(flow.to_numpy()).max(initial=0)), 1 / gas.mw_per_flow)

    def record(what: tuple[str, Name, str], side: str, broken: Mask, value: Vector, limit: float, unit: str) -> None:
        rows.extend((*what, periods[t], side, float(value[t]), limit, unit) for t in np.flatnonzero(broken))

    def pressure_range(what: tuple[str, Name, str], node: Name, low: Any, high: Any, active: Any = True) -> None:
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
            record(what, "min", f[name] < low - flow_slack, f[name], low, gas.flow_unit)
            record(what, "max", f[name] > high + flow_slack, f[name], high, gas.flow_unit)
    for station in _stations(gas):
        name, inlet, outlet = station.name, s[station.from_node], s[station.to_node]
        working = (_beyond(outlet, inlet, "min") | _beyond(outlet, inlet, "max")) | (not station.bypass)
        record((station.kind, name, "flow"), "min", working & (f[name] < -flow_slack), f[name], 0.0, gas.flow_unit)
        if fixed:
            pressure_range((station.kind, name, "outlet"), station.to_node, station.p_out, station.p_out, working)
        ratio = np.sqrt(np.maximum(outlet, 0) / np.maximum(inlet, NEAR_VACUUM))
        for side, limit in (("min", station.min_ratio), ("max", station.max_ratio)):
            if limit is not None:
                broken = _beyond(outlet, limit**2 * inlet, side) & working & (inlet > -NEAR_VACUUM)
                record((station.kind, name, "ratio"), side, broken, ratio, limit, "")
    return pd.DataFrame(rows, columns=COLUMNS)


def best_levels(
    gas: GasNetwork,
    zones: list[list[Name]],
    squared: pd.DataFrame,
    held: Mapping[Name, Any],
    ties: Mapping[Name, tuple[Any, float]],
) -> pd.DataFrame:
    """Shift each zone's squared pressures, which leaves its flows alone, so as to break the limits least.

    `held` nodes and `ties` (stations at a given squared ratio) come first. Within the limits, pressures are as near
    as they can be to the network's typical pressure.
    """
    periods = len(squared)
    zone_of = {node: at for at, zone in enumerate(zones) for node in zone}
    rows, bounds, weights = [], [], []

    def at_most(terms: list[tuple[Name, Any]], limit: Any, weight: float) -> None:
        columns = np.concatenate([zone_of[node] * periods + np.arange(periods) for node, _ in terms])
        factors = np.concatenate([np.broadcast_to(factor, periods) for _, factor in terms]).astype(float)
        shape = (periods, len(zones) * periods)
        rows.append(sp.coo_array((factors, (np.tile(np.arange(periods), len(terms)), columns)), shape=shape))
        bounds.append(limit - sum(factor * squared[node].to_numpy() for node, factor in terms))
        weights.append(np.full(periods, weight))

    def equal(terms: list[tuple[Name, Any]], value: Any, weight: float) -> None:
        at_most(terms, value, weight)
        at_most([(node, -factor) for node, factor in terms], -value, weight)

    firm = 1e3 * len(gas.nodes)
    for zone in zones:
        equal([(zone[0], 1)], 1.0, 1e-4)
    for name, value in held.items():
        equal([(name, 1)], value, firm)
    for name, node in gas.nodes.items():
        at_most([(name, -1)], 0.0, 10.0)
        if node.p_min is not None:
            at_most([(name, -1)], -_squared(gas, node.p_min), 1.0)
        if node.p_max is not None:
            at_most([(name, 1)], _squared(gas, node.p_max), 1.0)
    for station in _stations(gas):
        inlet, outlet = station.from_node, station.to_node
        if station.name in ties:
            equal([(outlet, 1), (inlet, -ties[station.name][0])], 0.0, firm)
            continue
        low, high = station.min_ratio, math.inf if station.max_ratio is None else station.max_ratio
        if station.bypass:
            low, high = min(low, 1.0), max(high, 1.0)
        weight = firm / 10 if low == high else 2.0
        at_most([(inlet, low**2), (outlet, -1)], 0.0, weight)
        if math.isfinite(high):
            at_most([(outlet, 1), (inlet, -(high**2))], 0.0, weight)

    matrix = sp.vstack(rows)
    excess, levels = matrix.shape
    fit = linprog(
        np.concatenate([np.zeros(levels), *weights]),
        A_ub=sp.hstack([matrix, -sp.eye_array(excess)]),
        b_ub=np.concatenate(bounds),
        bounds=[(None, None)] * levels + [(0, None)] * excess,
        options={"primal_feasibility_tolerance": 1e-10},
    )
    if not fit.success:
        raise SolverError(f"No pressure levels were found for the gas network: {fit.message}")
    shifts = fit.x[:levels].reshape(len(zones), periods)
    return squared + shifts[[zone_of[node] for node in squared.columns]].T


def _beyond(value: Vector, limit: Any, side: str) -> Mask:
    excess = limit - value if side == "min" else value - limit
    return np.asarray(excess > 2 * TOLERANCE * np.abs(limit) + NEAR_VACUUM)


def _squared(gas: GasNetwork, pressure: float, typical: float | None = None) -> float:
    return ((pressure - gas.vacuum) / (typical or gas.typical_pressure)) ** 2


def _stations(gas: GasNetwork) -> list[Station]:
    return [link for link in gas.links.values() if isinstance(link, Station) and link.open]
