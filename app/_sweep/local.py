"""Worker processes on this machine. Imports nothing heavy, so that a worker is ready for Ctrl-C at once."""

from __future__ import annotations

import multiprocessing
import os
import queue
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

import loky
import psutil

ATTEMPTS = 3
LEAK_BYTES = 2e9  # loky restarts a worker that has grown by this. One large solve outgrows its own 300 MB.
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Crashed(NamedTuple):
    """In place of the answer to a job that killed every worker that took it."""

    cause: str


class LocalPool:
    """Each worker is an executor of its own, so that its death breaks no other job and shows whose fault it was.

    loky starts fresh interpreters: a fork would inherit HiGHS's threads, and spawn would run the user's script again.
    """

    def __init__(self, function: Callable[[Any], Any], workers: int | None, threads_each: int = 1) -> None:
        self._function, self._size = function, workers or max(1, loky.cpu_count() // threads_each)
        self._executors: list[Any] = []
        self._idle: list[Any] = []
        self._running: dict[Any, tuple[Any, int, Any, int]] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()

    @property
    def size(self) -> int:
        return self._size

    @property
    def busy(self) -> bool:
        return bool(self._running)

    @property
    def full(self) -> bool:
        return len(self._running) >= self._size

    def submit(self, key: int, job: Any, attempt: int = 1) -> None:
        executor = self._idle.pop() if self._idle else self._start()
        try:
            future = executor.submit(self._function, job)
        except loky.BrokenProcessPool:  # It was killed while it had nothing to do.
            self._stop(executor)
            future = (executor := self._start()).submit(self._function, job)
        self._running[future] = executor, key, job, attempt
        future.add_done_callback(self._done.put)

    def finished(self, seconds: float) -> Iterator[tuple[int, Any]]:
        """The jobs that have ended, after waiting at most this long for the first."""
        for future in drained(self._done, seconds):
            executor, key, job, attempt = self._running.pop(future)
            if not isinstance(error := future.exception(), loky.BrokenProcessPool):
                self._idle.append(executor)
                yield key, future.result()
                continue
            self._stop(executor)
            if attempt < ATTEMPTS:
                self.submit(key, job, attempt + 1)
            else:
                codes = "".join(f" with {code}" for code in re.findall(r"exit codes .*\{(.+)\}", str(error)))
                yield key, Crashed(f"Its worker died {ATTEMPTS} times{codes}.")

    def close(self) -> None:
        """Idle workers end by themselves, so that what they printed or wrote is flushed. The rest are killed."""
        for executor in [each for each in self._executors if each not in self._idle]:
            self._stop(executor)
        with ThreadPoolExecutor(self._size) as threads:
            list(threads.map(loky.ProcessPoolExecutor.shutdown, self._idle))

    def _start(self) -> Any:
        limits = {name: os.environ.get(name, "1") for name in _THREAD_LIMITS}
        limits["LOKY_MAX_MEMORY_LEAK_SIZE"] = os.environ.get("LOKY_MAX_MEMORY_LEAK_SIZE", str(LEAK_BYTES))
        self._executors.append(loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),), env=limits))
        return self._executors[-1]

    def _stop(self, executor: Any) -> None:
        executor.shutdown(kill_workers=True)
        self._executors.remove(executor)


def drained(done: queue.SimpleQueue[Any], seconds: float) -> Iterator[Any]:
    while True:
        try:
            yield done.get(timeout=seconds)
        except queue.Empty:
            return
        seconds = 0


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with the parent even if that is killed outright."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.25)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Pyomo makes a lock when it is imported. Under loky's start method, a killed worker would be reported to leak it.
    multiprocessing.set_start_method(None, force=True)
    threading.Thread(target=watch, daemon=True).start()
