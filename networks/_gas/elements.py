"""What a gas network is made of. Each element checks its own fields; all are in the network's units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from typing import Literal

import numpy as np

from gridgas.networks._checks import check_number, check_order, check_values
from gridgas.networks._errors import InputError
from gridgas.networks._types import GasName, Profile

HIGHEST_M = 10_000  # Above or below the sea. No pipeline goes further.
Bypass = bool | Literal["reverse"]


@dataclass(slots=True)
class Node:
    name: GasName
    p_min: float | None = None
    p_max: float | None = None
    p_fixed: float | None = None
    x: float | None = None
    y: float | None = None
    height_m: float = 0.0

    def _check(self, vacuum: float) -> None:
        _optional(self, "p_min", "p_max", "p_fixed", minimum=vacuum)
        _optional(self, "x", "y")
        check_number(self.height_m, "height_m", -HIGHEST_M, HIGHEST_M)
        check_order(self.p_min, self.p_max, "p_min", "p_max")
        check_order(self.p_min, self.p_fixed, "p_min", "p_fixed")
        check_order(self.p_fixed, self.p_max, "p_fixed", "p_max")


@dataclass(slots=True)
class Link:
    """Anything that joins two nodes. Flow is positive from `from_node` to `to_node`."""

    name: GasName
    from_node: GasName
    to_node: GasName
    kind: Literal["pipe", "resistor", "short_pipe", "valve", "compressor", "regulator", "flow_control"]
    min_flow: float | None = None
    max_flow: float | None = None
    open: bool = True

    @property
    def flow_range(self) -> tuple[float, float]:
        """The flow limits; with no `min_flow`, `max_flow` holds in both directions."""
        high = math.inf if self.max_flow is None else self.max_flow
        return (-high if self.min_flow is None else self.min_flow), high

    def _check(self, vacuum: float) -> None:
        if self.from_node == self.to_node:
            raise InputError(f"both ends are at node {self.from_node!r}. Join two different nodes.")
        _optional(self, "min_flow")
        _optional(self, "max_flow", minimum=0 if self.min_flow is None else -math.inf)
        check_order(self.min_flow, self.max_flow, "min_flow", "max_flow")
        _flag(self, "open")
        if self.kind == "flow_control" and (self.min_flow is None or self.min_flow != self.max_flow):
            raise InputError(f"min_flow is {self.min_flow} and max_flow is {self.max_flow}. Set both to its one flow.")


@dataclass(slots=True)
class Pipe(Link):
    """f |f| = weymouth^2 (p_from^2 - p_to^2). `volume_m3` is what linepack needs."""

    weymouth: float = math.nan
    volume_m3: float | None = None

    def _check(self, vacuum: float) -> None:
        Link._check(self, vacuum)
        check_number(self.weymouth, "weymouth", positive=True)
        _optional(self, "volume_m3", minimum=0)


@dataclass(slots=True)
class Station(Link):
    """A compressor or regulator: forward flow, with min_ratio <= outlet / inlet <= max_ratio in absolute pressure."""

    p_out: float | None = None
    min_ratio: float = 1.0
    max_ratio: float | None = None
    bypass: Bypass = False
    bus: int | None = None
    p_mw: float = 0.0
    mw_per_flow: float = 0.0
    fuel_share: float = 0.0
    fuel_node: GasName | None = None
    max_power_mw: float | None = None
    efficiency: float | None = None
    two_way: bool = False

    def _check(self, vacuum: float) -> None:
        Link._check(self, vacuum)
        low, high = (1, math.inf) if self.kind == "compressor" else (0, 1)
        if self.p_out is not None and check_number(self.p_out, "p_out", vacuum) == vacuum:
            raise InputError(f"p_out is {self.p_out:g}, a vacuum. Give a pressure, or None for a free outlet.")
        check_number(self.min_ratio, "min_ratio", low, high)
        if self.max_ratio is not None or self.kind == "regulator":
            check_number(self.max_ratio, "max_ratio", low, high, positive=True)
        check_order(self.min_ratio, self.max_ratio, "min_ratio", "max_ratio")
        check_number(self.p_mw, "p_mw", 0)
        check_number(self.mw_per_flow, "mw_per_flow", 0)
        check_number(self.fuel_share, "fuel_share", 0, 1)
        if not (
            isinstance(self.bypass, bool | np.bool_) or (isinstance(self.bypass, str) and self.bypass == "reverse")
        ):
            raise InputError(f'bypass is {self.bypass!r}. Give True or False, or "reverse" for reverse flow only.')
        self._check_compression()
        if not (self.bypass or self.two_way) and self.max_flow is not None and self.max_flow < 0:
            raise InputError(f"max_flow is {self.max_flow:g}, but gas only goes forwards. Raise it, or set bypass.")
        if self.bus is not None and (isinstance(self.bus, bool) or not isinstance(self.bus, Integral)):
            raise InputError(f"bus is {self.bus!r}. Give the bus's index in the grid, a whole number.")
        if (self.p_mw or self.mw_per_flow) and self.bus is None:
            raise InputError("it draws electricity but bus is None. Name the bus that feeds it.")

    def _check_compression(self) -> None:
        _flag(self, "two_way")
        _optional(self, "max_power_mw", minimum=0)
        if self.efficiency is not None:
            check_number(self.efficiency, "efficiency", 0, 1, positive=True)
            if self.mw_per_flow or self.fuel_share:
                raise InputError("efficiency and mw_per_flow or fuel_share would each count its drive. Give one.")
        if self.kind != "compressor" and (self.two_way or (self.max_power_mw, self.efficiency) != (None, None)):
            raise InputError("only a compressor has max_power_mw, efficiency and two_way. Leave them out.")
        if self.two_way and self.p_out is not None:
            raise InputError("with two_way, either end may be the outlet. Give that end's p_min, in place of p_out.")


@dataclass(slots=True)
class Well:
    """Costs price * q + quadratic_cost * q^2 an hour, for q the quantity in an hour, plus any `price_steps`.

    With `takes_surplus` and a `min_flow` of 0, the flow may also be negative, and the well pays nothing for that gas.
    One with a `stock` starts the study with that quantity, and never holds less than nothing or more than `max_stock`.
    """

    name: GasName
    node: GasName
    min_flow: Profile = 0.0
    max_flow: Profile | None = None
    price: Profile | None = None
    quadratic_cost: float = 0.0
    price_steps: Sequence[tuple[float, float]] = ()
    takes_surplus: bool = False
    stock: float | None = None
    max_stock: float | None = None

    def _check(self, vacuum: float) -> None:
        _flag(self, "takes_surplus")
        _optional(self, "stock", "max_stock", minimum=0)
        check_order(self.stock, self.max_stock, "stock", "max_stock")
        if self.stock is None and self.max_stock is not None:
            raise InputError("it has a max_stock but stock is None. Give the quantity that it starts with.")
        check_values(self.min_flow, "min_flow")
        if self.max_flow is not None:
            check_values(self.max_flow, "max_flow", infinite=True)
        check_order(self.min_flow, self.max_flow, "min_flow", "max_flow")
        if self.price is None:
            raise InputError("price is None. Give a price, or 0 for free gas.")
        dearest = float(check_values(self.price, "price").max(initial=-math.inf))
        check_number(self.quadratic_cost, "quadratic_cost", 0)
        sized = (Sequence, np.ndarray)
        if not isinstance(self.price_steps, sized) or any(
            not isinstance(step, sized) or len(step) != 2 for step in self.price_steps
        ):
            raise InputError(f"price_steps is {self.price_steps!r}. Give pairs of (flow, price above that flow).")
        steps = [(0.0, dearest), *(tuple(check_values(step, "price_steps")) for step in self.price_steps)]
        if any(after[0] <= before[0] or after[1] < before[1] for before, after in pairwise(steps)):
            raise InputError(
                f"price_steps is {list(self.price_steps)!r} with a price of {dearest:g}, which is not a convex cost. "
                "Give rising flows above 0, with prices that never fall."
            )


@dataclass(slots=True)
class Load:
    name: GasName
    node: GasName
    flow: Profile

    def _check(self, vacuum: float) -> None:
        check_values(self.flow, "flow")


def _optional(element: object, *fields: str, minimum: float = -math.inf, maximum: float = math.inf) -> None:
    for field in fields:
        if (value := getattr(element, field)) is not None:
            check_number(value, field, minimum, maximum)


def _flag(element: object, field: str) -> None:
    if not isinstance(value := getattr(element, field), bool | np.bool_):
        raise InputError(f"{field} is {value!r}. Give True or False.")
