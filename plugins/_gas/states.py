"""The states that a valve or a station can be in."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from gridgas.networks import Link, Station

OPEN, SHUT, RUNNING, REVERSED, BYPASSED = "open", "shut", "running", "reversed", "bypassed"


def live_states(link: Link, *, switches_count: bool) -> list[str]:
    """All but "shut". A bypass that running at a ratio of 1 can stand for is left out, unless it may save something."""
    if not isinstance(link, Station):
        return [OPEN]
    saves = bool(link.p_mw) or (switches_count and link.two_way)
    return [RUNNING, *[REVERSED] * link.two_way, *[BYPASSED] * (needs_bypass(link) or (saves and bool(link.bypass)))]


def chosen(states: Mapping[str, Any]) -> str:
    """The state that a link is in, in the solution that is loaded."""
    return max(states, key=lambda state: pyo.value(states[state]))


def passes_freely(station: Station) -> bool:
    """Whether working at a ratio of 1 is allowed and costs nothing, so that forward flow needs no bypass."""
    allowed = station.p_out is None and station.min_ratio <= 1 <= (station.max_ratio or math.inf)
    return allowed and not station.fuel_share and not station.mw_per_flow


def needs_bypass(station: Station) -> bool:
    return bool(station.bypass) and not (passes_freely(station) and (station.two_way or station.flow_range[0] >= 0))
