"""Views of a gas network: without some links, in each period, and with its switches set."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from gridgas.core import Model
from gridgas.networks import GasNetwork, Station
from gridgas.plugins._gas.states import BYPASSED, RUNNING, SHUT


def reduced(gas: GasNetwork, links: Collection[Any], nodes: Mapping[Any, Any] | None = None) -> GasNetwork:
    """A view of the network without these links, and with these nodes in place of its own."""
    view = copy.copy(gas)
    view.links = {name: link for name, link in gas.links.items() if name not in links}
    view.nodes = gas.nodes | dict(nodes or {})
    return view


def opened(gas: GasNetwork, links: Collection[Any]) -> GasNetwork:
    view = reduced(gas, ())
    view.links |= {name: replace(gas.links[name], open=True) for name in links}
    return view


def by_period(model: Model, gas: GasNetwork, lost_well: Any) -> list[GasNetwork]:
    """Without the links that are out. A node keeps its fixed pressure unless it has wells, and all of them are out."""
    links, wells = (
        {name: live for name in names if not all(live := model.in_service(kind, name))}
        for kind, names in (("link", gas.links), ("well", gas.wells))
    )
    views: dict[tuple[Any, Any], GasNetwork] = {((), ()): gas}
    found = []
    for t in model.periods:
        out = tuple(name for name, live in links.items() if not live[t])
        dry = tuple(name for name in gas.wells if name == lost_well or (name in wells and not wells[name][t]))
        if (out, dry) not in views:
            supplied = {well.node for name, well in gas.wells.items() if name not in dry}
            released = {gas.wells[name].node for name in dry} - supplied
            views[out, dry] = reduced(gas, out, {node: replace(gas.nodes[node], p_fixed=None) for node in released})
        found.append(views[out, dry])
    return found


def as_set(gas: GasNetwork, states: Mapping[Any, str]) -> GasNetwork:
    """The network with these links held in their states. A station that is bypassed has a ratio of 1."""
    view = reduced(gas, [name for name, state in states.items() if state == SHUT])
    for name, state in states.items():
        if not isinstance(link := view.links.get(name), Station):
            continue
        if state == BYPASSED:
            view.links[name] = replace(link, p_out=None, min_ratio=1.0, max_ratio=1.0, two_way=False)
        else:
            view.links[name] = replace(link, bypass=False, two_way=link.two_way and state != RUNNING)
    return view
