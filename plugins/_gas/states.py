"""The states that a valve or a station can be in."""

from __future__ import annotations

import math

from gridgas.networks import Link, Station

OPEN, SHUT, RUNNING, REVERSED, BYPASSED = "open", "shut", "running", "reversed", "bypassed"


def live_states(link: Link) -> list[str]:
    """All but "shut"."""
    if not isinstance(link, Station):
        return [OPEN]
    return [RUNNING, *[REVERSED] * link.two_way, *[BYPASSED] * needs_bypass(link)]


def passes_freely(station: Station) -> bool:
    """Whether working at a ratio of 1 is allowed and costs nothing, so that forward flow needs no bypass."""
    allowed = station.p_out is None and station.min_ratio <= 1 <= (station.max_ratio or math.inf)
    return allowed and not station.fuel_share and not station.mw_per_flow


def needs_bypass(station: Station) -> bool:
    return bool(station.bypass) and not (passes_freely(station) and (station.two_way or station.flow_range[0] >= 0))
