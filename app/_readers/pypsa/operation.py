"""The limits, ramps and costs that generators, links and storage state alike, as shares of a nominal value."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gridgas._readers.pypsa.tables import Element, Varying, collapsed, varies

ROUNDING = 1e-6  # A set point that was copied from a solution may pass its limit by so many MW or MWh.


class Ramp(NamedTuple):
    """MW from one snapshot to the next, which is inf where there is no limit; and MW at a start or a stop."""

    mw: Varying
    at_switch_mw: float


def scaled(share: Varying, nominal: float) -> Varying:
    """No share of an infinite value is 0."""
    if not varies(share):
        return share * nominal if share else 0.0
    return collapsed(share * np.where(share == 0, 0.0, nominal))


def limits(element: Element, quantity: str) -> tuple[Varying, Varying]:
    """The least and most of "p" or "e"."""
    nominal = element.number(f"{quantity}_nom", 0, infinite=True)
    low, high = (scaled(element.varying(f"{quantity}_{end}_pu"), nominal) for end in ("min", "max"))
    return low, high


def held(element: Element, low: Varying, high: Varying, attribute: str) -> tuple[Varying, Varying]:
    """The limits, closed onto the attribute's set point in the snapshots that have one."""
    point = element.varying(attribute)
    if not varies(point) and math.isnan(point):
        return low, high
    free = np.isnan(point)
    inside = free | ((low - ROUNDING <= point) & (point <= high + ROUNDING))
    element.require(inside, attribute, "That is outside its limits. Widen them, or leave it blank.")
    return collapsed(np.where(free, low, point)), collapsed(np.where(free, high, point))


def operating_range(element: Element, quantity: str) -> tuple[Varying, Varying]:
    """The limits of an element that is never off, with its set points."""
    low, high = limits(element, quantity)
    element.require(low <= high, f"{quantity}_min_pu", f"That is above its {quantity}_max_pu. Lower it.")
    return held(element, low, high, f"{quantity}_set")


def ramps(element: Element) -> tuple[Ramp, Ramp]:
    """Upwards and downwards. Where only one of a ramp and its limit at a switch is given, the other is p_nom."""
    nominal, found = element.number("p_nom", 0, infinite=True), []
    for direction, switch in (("up", "start_up"), ("down", "shut_down")):
        share, at_switch = element.varying(f"ramp_limit_{direction}", 0), element.number(f"ramp_limit_{switch}", 0)
        missing = math.inf if math.isnan(at_switch) else 1.0
        share = collapsed(np.where(np.isnan(share), missing, share))
        mw = scaled(share, nominal) if nominal else math.inf
        found.append(Ramp(mw, scaled(1.0 if math.isnan(at_switch) else at_switch, nominal)))
    return found[0], found[1]


def running_costs(element: Element) -> dict[str, Varying]:
    return {"cost": element.varying("marginal_cost"), "quadratic_cost": element.varying("marginal_cost_quadratic", 0)}
