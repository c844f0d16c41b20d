"""SCIP prints its errors whatever its verbosity, though the caller recovers from them."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_lock = threading.Lock()
_running: set[int] = set()


@contextmanager
def scip_errors_hidden() -> Iterator[None]:
    """The printer is one for the whole process, so it comes back when the last of our threads is done."""
    with _lock:
        _running.add(threading.get_ident())
        _call("SCIPmessageSetErrorPrinting", None, None)
    try:
        yield
    finally:
        with _lock:
            _running.discard(threading.get_ident())
            if not _running:
                _call("SCIPmessageSetErrorPrintingDefault")


def _call(function: str, *arguments: None) -> None:
    """PySCIPOpt does not wrap these. Where its library does not show them either, the errors are printed."""
    from pyscipopt import scip

    with suppress(OSError, AttributeError):
        getattr(ctypes.CDLL(scip.__file__), function)(*arguments)
