"""The solves of a plan, run in this process, on a sweep's worker processes, or on its Dask cluster."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from gridgas._advice import require_proof
from gridgas._sweep.dask import DaskPool
from gridgas._sweep.fingerprint import Fingerprint
from gridgas._sweep.job import OTHER_BUILD, Job, alone, pack, unpack
from gridgas._sweep.local import Crashed, LocalPool
from gridgas._sweep.packages import environment
from gridgas.core._model.decisions import Decisions, Selection
from gridgas.core._routes.settings import Settings
from gridgas.core._scenarios.joint import solve_alone, solve_held, solve_together
from gridgas.core._scenarios.linear_part import solve_linear_part
from gridgas.core._scenarios.member import in_scenario
from gridgas.core._scenarios.risk import Measure
from gridgas.core._solver.effort import Effort, Progress, cores
from gridgas.core._system import System
from gridgas.networks import DcGrid
from gridgas.networks._checks import Vector
from gridgas.networks._errors import InfeasibleError, InputError, SolverError

Listener = Callable[[Progress], None] | None
LEAST_SECONDS = 1e-3  # A time limit must be above zero.


@dataclass(frozen=True)
class Together:
    """Choose the shared decisions for these scenarios."""

    names: Sequence[Hashable]
    ahead: Selection
    measure: Measure
    ties: bool = True

    def run(self, systems: Sequence[System], settings: Settings, effort: Effort) -> Any:
        named = dict(zip(self.names, systems, strict=True))
        with _requiring_proof(systems):
            return solve_together(named, self.ahead, self.measure, settings, effort, self.ties)


@dataclass(frozen=True)
class Linear:
    """Bound these scenarios by their linear part."""

    names: Sequence[Hashable]
    ahead: Selection
    measure: Measure

    def run(self, systems: Sequence[System], settings: Settings, effort: Effort) -> Any:
        named = dict(zip(self.names, systems, strict=True))
        return solve_linear_part(named, self.ahead, self.measure, settings, effort)


@dataclass(frozen=True)
class Alone:
    """Solve the only scenario, for its decisions and its result."""

    names: Sequence[Hashable]
    ahead: Selection

    def run(self, systems: Sequence[System], settings: Settings, effort: Effort) -> Any:
        with _requiring_proof(systems):
            return solve_alone(self.names[0], systems[0], self.ahead, settings, effort)


@dataclass(frozen=True)
class Held:
    """Dispatch one scenario with the decisions held. The answer is None if it is proven that they do not suit it."""

    names: Sequence[Hashable]
    ahead: Selection
    decisions: Decisions
    start: Vector | None = None

    def run(self, systems: Sequence[System], settings: Settings, effort: Effort) -> Any:
        system = systems[0]._holding(self.decisions, self.ahead)
        try:
            with _requiring_proof([system]):
                return solve_held(self.names[0], system, self.start, settings, effort)
        except InfeasibleError:
            if self.start is None and self.decisions:
                return None
            raise


Task = Together | Linear | Alone | Held


@contextmanager
def _requiring_proof(systems: Sequence[System]) -> Iterator[None]:
    """As in `System.solve`, an infeasibility that may rest on a guessed limit becomes a `SolverError`."""
    try:
        yield
    except InfeasibleError as error:
        for system in systems:
            require_proof(system, error)
        raise


class GridViews:
    """Reads each net once for a whole plan, since that takes half the time of building a small model."""

    def __init__(self) -> None:
        self._views: dict[int, DcGrid] = {}  # By the id of a net, which the study keeps alive.

    def attached(self, name: Hashable, system: System) -> System:
        """The system with its net read, for use in this process."""
        if system.grid is None:
            return system
        if id(system.grid) not in self._views:
            with in_scenario(name):
                self._views[id(system.grid)] = DcGrid(system.grid)
        other = copy.copy(system)
        other._view = self._views[id(system.grid)]
        return other


class Workers:
    """Runs tasks on named systems. A lone task runs here, where it has every core, unless there is a cluster."""

    def __init__(
        self,
        systems: Mapping[Hashable, System],
        settings: Settings,
        workers: int | None,
        scheduler: Any,
        listener: Listener,
        views: GridViews,
    ) -> None:
        self.systems, self.settings, self._listener, self._views = dict(systems), settings, listener, views
        self._started, self._steps = time.monotonic(), 0
        if settings.threads and scheduler is None:  # A plan is one solve, so its workers share the threads.
            workers = min(workers or cores(), int(settings.threads))
        self._on_cluster, self._here = scheduler is not None, workers == 1
        self._pool = DaskPool(_work, scheduler) if self._on_cluster else LocalPool(_work, workers)
        self._packed: dict[Hashable, Job] = {}
        self._builds: dict[str, str] = {}

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._started

    @property
    def remaining(self) -> float:
        return (self.settings.time_limit or math.inf) - self.elapsed

    def tell(self, stage: str, cost: float) -> None:
        self._steps += 1
        if self._listener:
            self._listener(Progress(stage, self._steps, cost, 0.0, 0, self.elapsed))

    def close(self) -> None:
        self._pool.close()

    def run(self, tasks: Sequence[Task], gap: float, share_of_time: float | None) -> list[Any]:
        """Each task's answer, or its `SolverError`. With no share of the time that is left, they have no limit."""
        here = self._here or (len(tasks) == 1 and not self._on_cluster)
        turns = max(1, math.ceil(len(tasks) / (1 if here else self._pool.size)))
        seconds = (
            None if share_of_time is None or math.isinf(self.remaining) else share_of_time * self.remaining / turns
        )
        settings = replace(self.settings, gap=gap, time_limit=None if seconds is None else max(seconds, LEAST_SECONDS))
        if not here:
            return self._send(tasks, settings)
        listener = self._listener if len(tasks) == 1 else None
        return [_run(task, self._local(task), _of_task(settings, at), listener) for at, task in enumerate(tasks)]

    def _local(self, task: Task) -> list[System]:
        return [self._views.attached(name, self.systems[name]) for name in task.names]

    def _send(self, tasks: Sequence[Task], settings: Settings) -> list[Any]:
        answers: dict[int, Any] = {}
        if settings.threads and not self._on_cluster:
            settings = replace(settings, threads=settings.threads // self._pool.size)
        for at, task in enumerate(tasks):
            while self._pool.full:
                answers.update(self._pool.finished(0.5))
            self._pool.submit(at, (task, [self._job(name) for name in task.names], _of_task(settings, at)))
        while self._pool.busy:
            answers.update(self._pool.finished(0.5))
        for at, answer in sorted(answers.items()):  # In order, so that the error does not depend on who ends first.
            if isinstance(answer, Crashed):
                names = ", ".join(map(repr, tasks[at].names))
                raise SolverError(f"Scenario {names}: {answer.cause} If memory ran out, give fewer workers.")
            if isinstance(answer, Exception) and not isinstance(answer, SolverError):
                raise answer
        return [answers[at] for at in range(len(tasks))]

    def _job(self, name: Hashable) -> Job:
        if name not in self._packed:
            fingerprint = Fingerprint(self.systems[name])
            self._packed[name] = pack(self.systems[name], fingerprint, environment(fingerprint.packages, self._builds))
        return self._packed[name]


def _of_task(settings: Settings, at: int) -> Settings:
    """The tasks of one batch are alike, so the log of the first stands for all."""
    return replace(settings, log=settings.log and at == 0)


def _run(task: Task, systems: Sequence[System], settings: Settings, listener: Listener = None) -> Any:
    effort = settings.effort(listener)
    try:
        with settings.solver_in_use(), effort.catching_interrupt():
            answer = task.run(systems, settings, effort)
    except SolverError as error:
        answer = error
    if effort.run.interrupted:
        raise KeyboardInterrupt
    return answer


def _work(order: tuple[Task, list[Job], Settings]) -> Any:
    task, jobs, settings = order
    with alone(jobs[0]):
        try:
            systems, others = zip(*map(unpack, jobs), strict=True)
            for other in filter(None, others):
                raise InputError(f"{OTHER_BUILD} {', '.join(other)}. Install the same software everywhere.")
            return _run(task, systems, settings)
        except Exception as error:  # A pool would take it for a fault of its own.
            return error
