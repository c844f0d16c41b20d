"""The arguments of a solve, checked."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from gridgas.core._solver.effort import Effort, Progress, default_threads
from gridgas.core._solver.limits import PROVEN
from gridgas.networks._checks import check_number, check_order
from gridgas.networks._errors import InputError

MODES = ("bilevel", "combined", "nodal_pricing")
METHODS = ("auto", "two_stage", "kkt")


@dataclass(frozen=True)
class Settings:
    mode: str = "bilevel"
    method: str = "auto"
    time_limit: float | None = None
    gap: float = PROVEN
    big_m: float | None = None
    price_floor: float | None = None
    price_cap: float | None = None
    window: int | None = None
    look_ahead: int = 0

    def __post_init__(self) -> None:
        for field, known in (("mode", MODES), ("method", METHODS)):
            if getattr(self, field) not in known:
                raise InputError(f"{field} is {getattr(self, field)!r}. Choose from {', '.join(known)}.")
        check_number(self.gap, "gap", 0, 1)
        for field in ("time_limit", "big_m", "price_floor", "price_cap"):
            if getattr(self, field) is not None:
                check_number(getattr(self, field), field, positive=not field.startswith("price"))
        check_order(self.price_floor, self.price_cap, "price_floor", "price_cap")
        for field, value, least in (
            ("window", 1 if self.window is None else self.window, 1),
            ("look_ahead", self.look_ahead, 0),
        ):
            if not pd.api.types.is_integer(value) or value < least:
                raise InputError(f"{field} is {value!r}. Give a whole number of periods, at least {least}.")
        if self.look_ahead and self.window is None:
            raise InputError("look_ahead is given without window. Give the periods to keep from each solve as window.")
        if self.mode == "combined" and self.method != "auto":
            raise InputError(f'method is {self.method!r}, but mode="combined" has one level. Leave method out.')
        if self.mode == "nodal_pricing" and self.method == "two_stage":
            raise InputError('method="two_stage" cannot solve mode="nodal_pricing". Use method="kkt" or "auto".')
        if self.big_m is not None and (self.mode == "combined" or self.method == "two_stage"):
            raise InputError('big_m belongs to method="kkt" in a bi-level mode. Leave it out, or use that method.')
        if self.mode != "nodal_pricing" and (self.price_floor, self.price_cap) != (None, None):
            raise InputError(
                'price_floor and price_cap belong to mode="nodal_pricing". Leave them out, or use that mode.'
            )

    def effort(self, progress: Callable[[Progress], None] | None = None) -> Effort:
        """The limits of a solve that starts now."""
        return Effort(self.gap, self.time_limit or math.inf, progress=progress, threads=default_threads())
