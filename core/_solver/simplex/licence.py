"""Gurobi's package, licence and environments, which are taken when a solve starts and given back when it ends."""

from __future__ import annotations

import importlib
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gridgas.core._solver.program import Stalled
from gridgas.core._solver.simplex.live import Unusable

OR_HIGHS = 'or use solver="highs"'


def gurobipy() -> Any:
    try:
        return importlib.import_module("gurobipy")
    except ImportError as error:
        raise Unusable(
            f'solver is "gurobi", but the package gurobipy cannot be imported: {error}. '
            f"Run `pip install gurobipy`, which is the extra gridgas[gurobi], {OR_HIGHS}."
        ) from None


@contextmanager
def errors_translated() -> Iterator[None]:
    """Only trouble with the numbers is for the methods to recover from."""
    package = gurobipy()
    try:
        yield
    except package.GurobiError as error:
        codes, words = package.GRB.Error, str(error).rstrip(". \n")
        if error.errno == codes.OUT_OF_MEMORY:
            raise MemoryError(f"Gurobi: {words}") from None
        if error.errno == codes.NUMERIC:
            raise Stalled(f"Gurobi failed with '{words}'") from None
        if error.errno == codes.SIZE_LIMIT_EXCEEDED:
            raise Unusable(
                "The model is too large for this Gurobi licence. The one that comes with gurobipy allows 2,000 "
                "variables and 2,000 constraints, those that the solve adds included. "
                f"Set GRB_LICENSE_FILE to the path of a full licence, {OR_HIGHS}."
            ) from None
        raise Unusable(
            f"Gurobi cannot be used: {words} (its error {error.errno}). Check that the licence is valid for this "
            f"version of gurobipy, and that GRB_LICENSE_FILE is its path, {OR_HIGHS}."
        ) from None


class _Environments:
    """Threads must not share an environment, and each may hold a seat of a shared licence. So there is one for each
    live thread, and all are closed when the last solve of the process ends."""

    def __init__(self) -> None:
        self._lock, self._solves = threading.Lock(), 0
        self._by_thread: dict[threading.Thread, Any] = {}
        self._models: weakref.WeakSet[Any] = weakref.WeakSet()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            self._solves += 1
        try:
            self.model().dispose()  # A faulty licence shows now, before the system is built.
            yield
        finally:
            with self._lock:
                self._solves -= 1
                if not self._solves:
                    self._close()

    def model(self) -> Any:
        """A new one. It is freed when it is dropped or, if a traceback or a cycle holds it, with its environment."""
        with self._lock, errors_translated():
            model = gurobipy().Model(env=self._own())
            self._models.add(model)
        return model

    def _own(self) -> Any:
        thread = threading.current_thread()
        if thread not in self._by_thread:
            ended = next((other for other in self._by_thread if not other.is_alive()), None)
            self._by_thread[thread] = self._by_thread.pop(ended) if ended else _started()
        return self._by_thread[thread]

    def _close(self) -> None:
        for each in (*self._models, *self._by_thread.values()):
            each.dispose()
        self._models.clear()
        self._by_thread.clear()


def _started() -> Any:
    environment = gurobipy().Env(empty=True)  # Any other prints its licence before it can be told not to.
    try:
        environment.setParam("OutputFlag", 0)
        environment.setParam("LogToConsole", 0)
        return environment.start()
    except BaseException:
        environment.dispose()
        raise


ENVIRONMENTS = _Environments()
