"""How long a solve may take and how close it must come, and the signal that cuts it short."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from gridgas.core._solver.limits import NO_MONEY, PROVEN

T = TypeVar("T")
R = TypeVar("R")


class OutOfTime(Exception):
    """The time limit passed, or the user pressed Ctrl-C."""


class Progress(NamedTuple):
    """One round of a solve. `violation` is the worst error in a linearised relation, relative to its scale."""

    stage: str
    round: int
    cost: float
    violation: float
    rows_added: int
    seconds: float


@dataclass
class _Run:
    started: float = field(default_factory=lambda: time.monotonic())
    interrupted: bool = False
    rounds: int = 0


@dataclass(frozen=True)
class Effort:
    """Settings for one step of a solve. Its copies share the clock, the count of rounds and the signal."""

    gap: float = PROVEN
    time_limit: float = math.inf
    node_limit: int | None = None
    stage: str = "dispatch"
    progress: Callable[[Progress], None] | None = None
    finishing: bool = False
    threads: int = 1
    run: _Run = field(default_factory=_Run)

    def limited(self, stage: str | None = None, *, node_limit: int | None = None, seconds: float = math.inf) -> Effort:
        """A copy for a lesser step, with limits no looser than these."""
        nodes = min(filter(None, (node_limit, self.node_limit)), default=None)
        return replace(
            self, stage=stage or self.stage, node_limit=nodes, time_limit=min(self.time_limit, self.elapsed + seconds)
        )

    def to_finish(self, stage: str | None = None) -> Effort:
        """A copy with no deadline, for the short steps that turn an incumbent into an audited answer."""
        return replace(self, stage=stage or self.stage, finishing=True)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.run.started

    @property
    def remaining(self) -> float:
        if self.finishing:
            return math.inf
        return 0.0 if self.run.interrupted else max(0.0, self.time_limit - self.elapsed)

    def check(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime

    def closed(self, value: float, bound: float) -> bool:
        return relative_gap(value, bound) <= self.gap

    def side_by_side(self, task: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """The task's result for each item, on several threads. Neither results nor errors depend on their number."""
        if self.threads == 1 or len(items) < 2:
            return [task(item) for item in items]
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(task, items))

    def tell(self, cost: float, violation: float = 0.0, rows_added: int = 0) -> None:
        self.run.rounds += 1
        if self.progress:
            self.progress(Progress(self.stage, self.run.rounds, cost, violation, rows_added, self.elapsed))

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Turn the first Ctrl-C into an expired deadline. A second one interrupts as usual."""
        ours = threading.current_thread() is threading.main_thread()
        if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def stop(*_: object) -> None:
            self.run.interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def relative_gap(value: float, bound: float) -> float:
    """(value - bound) / |value|, with a difference under NO_MONEY taken as none."""
    if value - bound <= NO_MONEY:
        return 0.0
    return (value - bound) / abs(value) if value and math.isfinite(value) else math.inf
