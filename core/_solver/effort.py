"""How long a solve may take and how close it must come, and the signal that cuts it short."""

from __future__ import annotations

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

from gridgas.core._solver.limits import LARGE_GAP, MOST_THREADS, NO_MONEY, PROVEN
from gridgas.core._solver.log import Log, Transcript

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

    def line(self) -> str:
        cost = "none yet" if math.isnan(self.cost) else f"{self.cost:,.2f}"
        return (
            f"{self.seconds:5.1f} s  round {self.round} ({self.stage})  trial cost {cost}  "
            f"worst violation {self.violation:.1e}  rows added {self.rows_added}"
        )


@dataclass
class _Run:
    started: float = field(default_factory=lambda: time.monotonic())
    interrupted: bool = False
    timed_out: bool = False  # Whether any step met its share of the time limit.
    rounds: int = 0


@dataclass(frozen=True)
class Effort:
    """Settings for one step of a solve. Its copies share the clock, the count of rounds and the signal."""

    gap: float = PROVEN
    time_limit: float = math.inf
    node_limit: int | None = None
    last_round: float = math.inf
    stage: str = "dispatch"
    progress: Callable[[Progress], None] | None = None
    finishing: bool = False
    proving: bool = True  # False where no bound will be reported, so that none is worth much work.
    threads: int = 1
    threads_given: bool = False  # Whether the user set a bound. If not, HiGHS chooses its own number.
    solver: str = "highs"
    log: Log | None = None
    background: bool = False
    run: _Run = field(default_factory=_Run)

    def limited(
        self,
        stage: str | None = None,
        *,
        node_limit: int | None = None,
        rounds: float = math.inf,
        share_of_time: float = 1.0,
    ) -> Effort:
        """A copy for a lesser step. Its limits are on work, so without a time limit no answer depends on the clock."""
        return replace(
            self,
            stage=stage or self.stage,
            node_limit=min(filter(None, (node_limit, self.node_limit)), default=None),
            last_round=min(self.last_round, self.run.rounds + rounds),
            time_limit=min(self.time_limit, self.elapsed + share_of_time * (self.time_limit - self.elapsed)),
        )

    def to_finish(self, stage: str | None = None) -> Effort:
        """A copy with no deadline, for the short steps that turn an incumbent into an audited answer."""
        return replace(self, stage=stage or self.stage, finishing=True)

    def in_background(self) -> Effort:
        """A copy for one of several tasks that run side by side, whose rounds are not reported."""
        return replace(self, background=True, threads=1)

    def has_time_for(self, gap: float) -> bool:
        """Whether to pass the usual limits on work: only a time limit can end that, and only a large gap needs it."""
        return self.proving and self.time_limit < math.inf and self.remaining > 0 and gap > max(self.gap, LARGE_GAP)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.run.started

    @property
    def remaining(self) -> float:
        if self.finishing:
            return math.inf
        spent = self.run.interrupted or self.run.rounds >= self.last_round
        seconds = max(0.0, self.time_limit - self.elapsed)
        self.run.timed_out |= not seconds
        return 0.0 if spent else seconds

    def check(self) -> None:
        if self.remaining <= 0:
            raise OutOfTime

    def closed(self, value: float, bound: float) -> bool:
        return relative_gap(value, bound) <= self.gap

    def side_by_side(self, task: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """The task's result for each item, on several threads. No result or error depends on their number."""
        if self.threads == 1 or len(items) < 2:
            return [task(item) for item in items]
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(task, items))

    def tell(self, cost: float, violation: float = 0.0, rows_added: int = 0) -> None:
        self.run.rounds += 1
        if self.background or not (self.log or self.progress):
            return
        step = Progress(self.stage, self.run.rounds, cost, violation, rows_added, self.elapsed)
        if self.log:
            self.log.write(f"{step.line()}\n")
        if self.progress:
            self.progress(step)

    def transcript(self, solver: str, kind: str) -> Transcript | None:
        """Where a solver's run that starts now is to write its log, if there is one."""
        return self.log.transcript(solver, kind, self.stage) if self.log else None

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


def cores() -> int:
    """The number that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_threads() -> int:
    """For a solve that is given no number. A sweep's workers and Dask's set OMP_NUM_THREADS to their share."""
    if threading.current_thread() is not threading.main_thread():
        return 1  # Whoever started this thread is sharing out the cores already.
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores(), int(asked) if asked.isdecimal() else MOST_THREADS))


def relative_gap(value: float, bound: float) -> float:
    """(value - bound) / |value|, with a difference under NO_MONEY taken as none."""
    if value <= bound + NO_MONEY:
        return 0.0
    return (value - bound) / abs(value) if value and math.isfinite(value) else math.inf
