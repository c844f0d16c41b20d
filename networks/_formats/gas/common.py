"""What the readers of gas networks share: places in messages, notes, prices and limits."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd

from gridgas.networks._checks import check_number, check_values
from gridgas.networks._errors import InputError, suggest
from gridgas.networks._gas.network import GasNetwork
from gridgas.networks._types import GasName

MAX_BYTES = 50_000_000
NUMBER = re.compile(r"[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[iI][nN][fF])")

VALVES = "Valves are held open, unless the plugin Switching is added to let the dispatch shut them"
STATIONS = "Each station in service ties its two pressures together, unless the plugin Switching is added to shut it."


@contextmanager
def at(place: object) -> Iterator[None]:
    """Begin any complaint about the input with where it was found."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except ArithmeticError:
        raise InputError(f"{place}: a number is too large or too small to compute with. Check its unit.") from None


class Notes:
    """One sentence for each simplification, with the elements that it touches."""

    def __init__(self) -> None:
        self._names: dict[str, dict[GasName, None]] = {}

    def add(self, sentence: str, *names: GasName) -> None:
        self._names.setdefault(sentence, {}).update(dict.fromkeys(names))

    def sentences(self) -> list[str]:
        return [f"{text}: {listing(names)}." if names else text for text, names in self._names.items()]


def check_flags(**flags: Any) -> None:
    for name, flag in flags.items():
        if not pd.api.types.is_bool(flag):
            raise InputError(f"{name} is {shown(flag)}. Give True or False.")


def note_heights_left_out(heights: list[float], notes: Notes) -> None:
    if heights and (span := max(heights) - min(heights)):
        notes.add(f"Heights are left out, so the gas's weight does not change its pressure. They span {span:g} m.")


def listing(names: Iterable[GasName]) -> str:
    texts = [str(name) for name in names]
    return ", ".join(texts[:30]) + (f" and {len(texts) - 30} more" if len(texts) > 30 else "")


def shown(text: object) -> str:
    """A value from a file, cut to a length that suits a message."""
    quoted = repr(text)
    return quoted if len(quoted) <= 60 else f"{quoted[:57]}..."


def well_prices(price: Any, stated: Mapping[str, float | None], notes: Notes) -> dict[str, Any]:
    """The price of each well: the user's, else the one that the file states, else 0 with a note."""
    if price is None:
        if free := [name for name, own in stated.items() if own is None]:
            notes.add("The data have no price for these supplies and none was given, so their gas is free", *free)
        return {name: own or 0.0 for name, own in stated.items()}
    by_name = isinstance(price, pd.Series) and all(isinstance(name, str) for name in price.index)
    if not (by_name or isinstance(price, Mapping | pd.DataFrame)):
        check_values(price, "price")
        return dict.fromkeys(stated, price)
    for name, value in price.items():
        if name not in stated:
            raise InputError(f"price names {name!r}, which is not a supply. {suggest(name, stated)}")
        check_values(value, f"price[{name!r}]")
    if missing := [name for name, own in stated.items() if own is None and name not in price]:
        raise InputError(f"price leaves out {listing(missing)}. Price every supply, with 0 for free gas.")
    return {name: price.get(name, own) for name, own in stated.items()}


def add_supply(
    gas: GasNetwork, name: str, node: str, flow_range: tuple[float, float], price: Any, notes: Notes
) -> None:
    """A well that only supplies, since one with a negative flow would be a buyer who pays the price."""
    low, high = flow_range
    if high < 0:
        gas.add_load(name, node, -high)
        notes.add("These supplies can only have a negative flow, so they are firm loads, which pay nothing", name)
        return
    if low < 0:
        notes.add(
            "These supplies never take gas out; to make one a buyer at its price, give it a negative min_flow", name
        )
    gas.add_well(name, node, min_flow=max(low, 0.0), max_flow=None if high == math.inf else high, price=price)


def least_demand(name: str, low: float, high: float, notes: Notes) -> float:
    """The bottom of a demand's range, which is negative only if all of the range is."""
    if high < 0:
        notes.add("These demands can only have a negative flow, so they supply gas, at no cost", name)
    elif low < 0:
        notes.add("These demands never supply gas, although their range of flow goes below zero", name)
    return min(max(low, 0.0), high)


def tighten(gas: GasNetwork, name: GasName, low: float | None, high: float | None) -> None:
    """Narrow a node's pressure limits to a range that something else at the node sets."""
    if name not in gas.nodes:
        raise InputError(f"{name!r} is not a gas node. {suggest(name, gas.nodes)}")
    node = gas.nodes[name]
    if low is not None and low > gas.vacuum and (node.p_min is None or low > node.p_min):
        node.p_min = low
    if high is not None and high < (math.inf if node.p_max is None else node.p_max):
        node.p_max = high
    with at(f"with this, the pressure limits of gas node {name!r} cannot be met"):
        node._check(gas.vacuum)


def flow_limits(low: float, high: float, unlimited: float = math.inf) -> dict[str, Any]:
    """A link's limits. Files write a huge number, here from `unlimited` up, for no limit."""
    if high >= unlimited:
        return {"min_flow": None if low <= -unlimited else low, "max_flow": None}
    # No minimum would mean that the maximum holds both ways.
    return {"min_flow": max(low, -min(unlimited, 1e12)), "max_flow": high}


def ratio_for_drop(gas: GasNetwork, inlet: GasName, drop: float) -> float:
    """The pressure ratio that loses `drop` from the middle of the inlet's range."""
    check_number(drop, "the pressure loss", 0)
    tighten(gas, inlet, None, None)
    node = gas.nodes[inlet]
    middle = gas.typical_pressure if node.p_max is None else ((node.p_min or 0) + node.p_max) / 2
    if node.p_fixed is not None:
        middle = node.p_fixed
    if drop >= middle:
        raise InputError(f"the pressure loss of {drop:g} is above the inlet's usual pressure, {middle:g}. Lower it.")
    return 1 - drop / middle


def add_fixed_loss(
    gas: GasNetwork, ends: tuple[str, str, str], drop: float, limits: dict[str, Any], notes: Notes
) -> None:
    """A constant loss is not linear in squared pressures, so a constant ratio stands in for it."""
    if drop == 0:
        gas.add_short_pipe(*ends, **limits)
        return
    ratio = ratio_for_drop(gas, ends[1], drop)
    gas.add_regulator(*ends, min_ratio=ratio, max_ratio=ratio, **limits)
    notes.add(
        "A fixed pressure loss is modelled as a regulator, for forward flow only, whose fixed ratio gives that loss "
        "in the middle of the inlet's pressure range",
        ends[0],
    )
