"""Mends a nomination whose supply and demand miss each other only by the rounding of its numbers."""

from __future__ import annotations

import math
from decimal import Decimal
from statistics import median_high
from typing import Any

from gridgas.networks._formats.gas.common import Notes
from gridgas.networks._gas import topology
from gridgas.networks._gas.elements import Well
from gridgas.networks._gas.network import GasNetwork

# As shares of the total flow. The digits in the data decide between the first two.
ALWAYS_ROUNDING = 1e-5  # What six significant digits can lose, on the two sides together.
NEVER_ROUNDING = 2e-4  # Round numbers are more likely exact than rounded, so their digits alone would allow too much.
NOISE = 1e-12  # The error of adding floats, which no solver sees.


def close_balances(gas: GasNetwork, notes: Notes, per_number: float = 1.0) -> None:
    """In each part of the network, move one flow by what rounding lost. A 1 in the data is a flow of `per_number`."""
    controls = [(gas.links[name], flow) for name, flow in topology.controlled_flows(gas).items()]
    for part in map(set, topology.parts(gas, topology.hydraulic_links(gas))):
        wells = [well for well in gas.wells.values() if well.node in part]
        loads = [load for load in gas.loads.values() if load.node in part]
        if any(well.takes_surplus for well in wells) or not (wells or loads):
            continue
        demands: list[Any] = [load.flow for load in loads]
        demands += [flow * ((link.from_node in part) - (link.to_node in part)) for link, flow in controls]
        for sign, limit in ((1, "max_flow"), (-1, "min_flow")):
            supplies = [getattr(well, limit) for well in wells]
            if None in supplies or not (size := sum(map(abs, [*supplies, *demands])) / 2) / per_number < math.inf:
                continue
            missing = sum(demands) - sum(supplies)
            if NOISE * size < sign * missing <= _rounding([*supplies, *demands], size, per_number):
                moved = _move_well(wells, limit, missing) if any(supplies) or not loads else _move_load(loads, missing)
                notes.add(
                    f"Supply is {abs(missing):.3g} {gas.flow_unit} {'under' if sign > 0 else 'over'} a demand of "
                    f"{sum(demands):.7g}, which is taken for rounding, so {moved} by that much."
                )
                break


def _rounding(flows: list[float], size: float, per_number: float) -> float:
    """Half a last digit for each number. Trailing zeros are lost, so the usual count of decimals stands for all."""
    written = [Decimal(f"{flow / per_number:.12g}") for flow in flows if flow]
    decimals = median_high(max(0, -int(number.as_tuple().exponent)) for number in written)
    lost = len(written) * per_number * 10.0**-decimals / 2
    return min(max(lost, ALWAYS_ROUNDING * size), NEVER_ROUNDING * size)


def _move_well(wells: list[Well], limit: str, change: float) -> str:
    """The largest well that is free to move, or else the largest."""
    well = max(wells, key=lambda w: (bool(getattr(w, limit)) and w.min_flow != w.max_flow, abs(getattr(w, limit))))
    for field in ("min_flow", "max_flow") if well.min_flow == well.max_flow else (limit,):
        setattr(well, field, getattr(well, field) + change)
    return f"the limit of {well.name} is {'raised' if change > 0 else 'lowered'}"


def _move_load(loads: list[Any], excess: float) -> str:
    load = max(loads, key=lambda load: load.flow)
    load.flow -= excess
    return f"the flow of {load.name} is {'lowered' if excess > 0 else 'raised'}"
