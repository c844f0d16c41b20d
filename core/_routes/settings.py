"""The arguments of a solve, checked."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import pandas as pd
from threadpoolctl import ThreadpoolController

from gridgas.core._solver.effort import Effort, Progress, cores, default_threads
from gridgas.core._solver.limits import PROVEN
from gridgas.core._solver.log import Log
from gridgas.core._solver.simplex.live import Unusable
from gridgas.core._solver.simplex.solvers import SOLVERS
from gridgas.networks._checks import check_number, check_order
from gridgas.networks._errors import InputError

MODES = ("bilevel", "combined", "nodal_pricing")
METHODS = ("auto", "two_stage", "kkt")
HOW_IT_RUNS = ("threads", "log")  # The settings that are no part of the question asked.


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
    solver: str = "highs"
    threads: int | None = None
    log: bool = False

    def __post_init__(self) -> None:
        for field, known in (("mode", MODES), ("method", METHODS), ("solver", SOLVERS)):
            if not isinstance(getattr(self, field), str) or getattr(self, field) not in known:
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
        if self.threads is not None and (not pd.api.types.is_integer(self.threads) or self.threads < 1):
            raise InputError(f"threads is {self.threads!r}. Give a whole number of at least 1, or leave it out.")
        if not pd.api.types.is_bool(self.log):
            raise InputError(f"log is {self.log!r}. Give True or False. The log goes to standard error.")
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
        return Effort(
            self.gap,
            self.time_limit or math.inf,
            progress=progress,
            threads=min(int(self.threads), cores()) if self.threads else default_threads(),
            threads_given=self.threads is not None,
            solver=self.solver,
            log=Log() if self.log else None,
        )

    @contextmanager
    def solver_in_use(self) -> Iterator[None]:
        """Goes round a whole solve. A solver's refusal becomes an `InputError` only here, where no step can hide it."""
        try:
            with SOLVERS[self.solver].in_use(self.threads), _linear_algebra_within(self.threads):
                yield
        except Unusable as error:
            raise InputError(str(error)) from None


def _linear_algebra_within(threads: int | None) -> AbstractContextManager[Any]:
    """NumPy's and SciPy's threads serve the whole process, so only its main thread may lower their number."""
    if threads is None or threading.current_thread() is not threading.main_thread():
        return nullcontext()
    libraries = ThreadpoolController()
    over = [library["filepath"] for library in libraries.info() if library["num_threads"] > threads]
    limit: AbstractContextManager[Any] = libraries.select(filepath=over).limit(limits=int(threads))
    return limit
