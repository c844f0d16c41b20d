"""Which islands are cut off from the rest of the grid and cannot run by themselves."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridgas.networks._checks import Indices, Mask, Vector
from gridgas.networks._grid.equations import components
from gridgas.networks._grid.tables import Rows, in_service

_ENDS = [("line", "from_bus", "to_bus"), ("impedance", "from_bus", "to_bus"), ("trafo", "hv_bus", "lv_bus")]
_ENDS += [("trafo3w", "hv_bus", "mv_bus"), ("trafo3w", "hv_bus", "lv_bus"), ("trafo3w", "mv_bus", "lv_bus")]
_CONSUMERS = {"load": "p_mw", "motor": "pn_mech_mw", "ward": "ps_mw", "xward": "ps_mw"}


def slack_buses(net: Any) -> list[int]:
    """The buses of the external grids, and then of the slack generators."""
    gens = in_service(net, "gen", "bus")
    slacks = [in_service(net, "ext_grid", "bus"), gens.where(gens.flags("slack", False))]
    return [bus for rows in slacks for bus in rows.column("bus").tolist()]


def dead_buses(net: Any, island: pd.Series, *, keep_consumers: bool = False) -> Mask:
    """True for each bus of a dead island. `island` numbers the buses in service.

    An island with a slack or a DC line is never dead. Any other is, if it has no consumer and something open or out
    of service cuts it off, or if open switches cut it off and its own units cannot run on its consumers.
    With `keep_consumers`, only the first of those counts.
    """
    count = int(island.max()) + 1
    if count == 1:
        return np.zeros(len(island), dtype=bool)

    def total(rows: Rows, values: Vector | None = None, end: str = "bus") -> Vector:
        return np.bincount(island[rows.column(end).tolist()].to_numpy(), values, count).astype(float)

    consumers, demand_mw, units, minimum_mw = np.zeros((4, count))
    for name, column in _CONSUMERS.items():
        rows = in_service(net, name, "bus")
        set_point = rows.optional(column, 0) * rows.optional("scaling", 1)
        consumers += total(rows)
        demand_mw += total(
            rows, np.where(rows.flags("controllable", False), rows.optional("max_p_mw", np.inf), set_point)
        )
    for name in ("gen", "sgen"):
        rows = in_service(net, name, "bus")
        rows = rows if name == "gen" else rows.where(rows.flags("controllable", False))
        set_point = rows.optional("p_mw", 0) * rows.optional("scaling", 1)
        units += total(rows)
        minimum_mw += total(rows, np.where(rows.flags("controllable", True), rows.optional("min_p_mw", 0), set_point))
    links = in_service(net, "dcline", "from_bus", "to_bus")
    linked = total(links, end="from_bus") + total(links, end="to_bus") > 0
    has_slack = np.isin(np.arange(count), island[slack_buses(net)])
    largest_first = np.lexsort((-np.bincount(island), -units, -demand_mw))

    def cut_off(*, repaired: bool) -> Mask:
        """Whether each island would join a slack or, where there is none to join, a larger island."""
        group = np.zeros(count, dtype=np.intp)
        group[island] = _joined(net, repaired=repaired)[net.bus.index.get_indexer(island.index)]
        largest = np.isin(np.arange(count), largest_first[np.unique(group[largest_first], return_index=True)[1]])
        return np.asarray(~has_slack & (np.isin(group, group[has_slack]) | ~largest))

    self_sufficient = (units > 0) & (minimum_mw <= demand_mw) | keep_consumers
    dead = np.where(consumers > 0, cut_off(repaired=False) & ~self_sufficient, cut_off(repaired=True)) & ~linked
    return np.asarray(dead[island])


def _joined(net: Any, *, repaired: bool) -> Indices:
    """The component of each row of `net.bus` with every switch closed, and if `repaired` everything in service."""
    pairs = [net.switch.loc[net.switch["et"] == "b", ["bus", "element"]]]
    pairs += [(net[name] if repaired else in_service(net, name).frame).reindex(columns=ends) for name, *ends in _ENDS]
    start, end = np.hstack([[net.bus.index.get_indexer(frame[column]) for column in frame] for frame in pairs])
    usable = np.append(net.bus["in_service"].to_numpy(dtype=bool) | repaired, False)  # An unknown bus is at -1.
    keep = usable[start] & usable[end]
    return components(len(net.bus), start[keep], end[keep])
