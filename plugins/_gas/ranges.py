"""How large a gas network's flows and pressures are, and how large they could be where nothing limits them."""

from __future__ import annotations

import math
from contextlib import suppress

import pandas as pd

from gridgas.core import InputError, Model
from gridgas.networks import GasNetwork, Link, Station

# Stand-ins for a missing limit. A switch or a product needs some finite range, and the audit notes one that is reached.
MOST_MW, TIMES_DEMAND, TIMES_SUPPLY, TIMES_PRESSURE = 1e4, 10, 2, 3
# A range goes this far past a limit, so that the limit takes the price, and an explanation can still ease it.
PAST_LIMIT = 1.2


def supply_and_demand(model: Model) -> tuple[float, float]:
    """What the wells can give, and what the loads and the grid might take."""
    gas = model.gas
    supply = sum(math.inf if well.max_flow is None else _largest(well.max_flow) for well in gas.wells.values())
    demand = sum(_largest(load.flow) for load in gas.loads.values())
    with suppress(InputError):  # There may be no grid.
        demand += 2 * float(model.grid.loads["p_mw"].abs().sum()) / gas.mw_per_flow
    return supply, demand


def most_flow(model: Model) -> float:
    """More than any link carries, unless gas goes round in circles."""
    (supply, demand), gas = supply_and_demand(model), model.gas
    demand += sum(_largest(well.min_flow) for well in gas.wells.values())
    if 0 < supply < math.inf:
        return TIMES_SUPPLY * max(supply, demand)
    return max(TIMES_DEMAND * demand, MOST_MW / gas.mw_per_flow)


def flow_reach(model: Model, link: Link, most: float) -> float:
    """The range of a link's flow, either way."""
    limit = max(map(abs, link.flow_range)) if "pipe_limits" in model.plugins else math.inf
    return min(PAST_LIMIT * limit, most)


def most_pressure(gas: GasNetwork) -> float:
    """An absolute pressure above any that the network would need."""
    stated = [p for node in gas.nodes.values() for p in (node.p_min, node.p_fixed) if p is not None]
    stated += [link.p_out for link in gas.links.values() if isinstance(link, Station) and link.p_out is not None]
    return TIMES_PRESSURE * max([gas.typical_pressure, *(p - gas.vacuum for p in stated)])


def _largest(profile: object) -> float:
    return float(pd.Series(profile).abs().max())
