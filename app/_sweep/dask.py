"""Workers of a Dask cluster."""

from __future__ import annotations

import queue
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from gridgas._sweep.local import Crashed, drained
from gridgas.networks._errors import InputError, SolverError

PATIENCE_SECONDS = 60.0


class DaskPool:
    """Dask runs a lost job again by itself, and gives up on one that was on several workers as they died."""

    def __init__(self, function: Callable[[Any], Any], scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                'A scheduler needs Dask. In your clone of gridgas, install it with: pip install ".[dask]"'
            ) from None
        if not isinstance(scheduler, str | distributed.Client) or scheduler == "":
            raise InputError(f"scheduler is {scheduler!r}. Give a Dask Client, or an address such as tcp://host:8786.")
        self._function, self._killed, self._ours = function, distributed.KilledWorker, isinstance(scheduler, str)
        try:
            client: Any = distributed.Client(scheduler, set_as_default=False) if self._ours else scheduler
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler}: {error}. Start one, or mend the address."
            ) from None
        if client.status != "running":
            raise InputError(f"The Dask client is {client.status}. Give one that is connected.")
        self._client = client
        self._running: dict[Any, tuple[int, Any, bool]] = {}
        self._suspects: list[tuple[int, Any]] = []
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads, self._counted, self._staffed = 0, -PATIENCE_SECONDS, time.monotonic()

    @property
    def size(self) -> int:
        self._count_workers()
        return max(self._threads, 1)

    @property
    def busy(self) -> bool:
        return bool(self._running or self._suspects)

    @property
    def full(self) -> bool:
        """Some jobs wait at the scheduler, which keeps workers fed and tells an adaptive cluster to grow."""
        on_trial = self._suspects or any(alone for *_, alone in self._running.values())
        return bool(on_trial) or len(self._running) >= 2 * self._threads + 8

    def submit(self, key: int, job: Any, alone: bool = False) -> None:
        try:
            future = self._client.submit(self._function, job, pure=False)
        except Exception as error:
            raise _lost(error) from error
        self._running[future] = key, job, alone
        future.add_done_callback(self._done.put)

    def finished(self, seconds: float) -> Iterator[tuple[int, Any]]:
        """The jobs that have ended, after waiting at most this long for the first."""
        self._count_workers()
        if self._suspects and not self._running:
            self.submit(*self._suspects.pop(), alone=True)
        for future in drained(self._done, seconds):
            key, job, alone = self._running.pop(future)
            try:
                answer = future.result()
            except self._killed:
                # Dask blames every job that a dying worker held, so each gets a turn with no other beside it.
                if not alone:
                    self._suspects.append((key, job))
                    continue
                answer = Crashed("Its worker died each time, even with no other variant running.")
            except InputError:
                raise
            except (Exception, CancelledError) as error:
                raise _lost(error) from error
            future.release()
            yield key, answer

    def close(self) -> None:
        with suppress(Exception):  # The cluster may be gone, which has been reported.
            if self._running and self._client.status == "running":
                self._client.cancel(list(self._running))
        if self._ours:
            self._client.close()

    def _count_workers(self) -> None:
        if (now := time.monotonic()) - self._counted < 2:
            return
        try:
            self._threads, self._counted = sum(self._client.nthreads().values()), now
        except Exception as error:
            raise _lost(error) from error
        if self._threads:
            self._staffed = now
        elif now - self._staffed > PATIENCE_SECONDS:
            warnings.warn("The Dask cluster has no workers. The sweep waits until it has some.", stacklevel=2)
            self._staffed = float("inf")


def _lost(error: BaseException) -> SolverError:
    return SolverError(
        f"The Dask cluster stopped serving the sweep: {error!r}. Check that it is up, with this gridgas installed on "
        "the scheduler and the workers, then run the sweep again. With an output folder, it resumes."
    )
