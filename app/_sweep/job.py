"""A variant, packed for another process, so that the process runs just what was fingerprinted."""

from __future__ import annotations

import functools
import importlib
import io
import os
import pickle
import sys
import threading
import uuid
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle

from gridgas._sweep.fingerprint import Fingerprint
from gridgas._sweep.packages import first_seen, is_own
from gridgas._sweep.row import Row, failure, solve_row
from gridgas.networks._errors import InputError

OTHER_BUILD = "The worker has another build of"
_TOKEN = uuid.uuid4().hex
_ALONE = threading.Lock()  # Pyomo is not safe in threads, and a Dask worker may have several.


@dataclass(frozen=True)
class Job:
    inputs: bytes
    environment: Mapping[str, str]
    late: Mapping[str, str]  # The digest of each of the user's modules that the worker will import for itself.
    origin: tuple[str, int]


def pack(inputs: Any, fingerprint: Fingerprint, environment: Mapping[str, str]) -> Job:
    """The user's modules travel whole: a worker's own import would miss what was changed since, or find no file."""
    names = fingerprint.own - {"__main__"} - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        _Packer(packed := io.BytesIO()).dump(inputs)
    except Exception as error:
        raise InputError(
            f"The variant cannot be sent to a worker: {error}. Keep open files, locks and connections out of plugins, "
            "figures and the modules that they use, or give workers=1."
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    late = {name: _digest(name) for name in fingerprint.late}
    return Job(packed.getvalue(), environment, late, (_TOKEN, os.getpid()))


def work(job: Job) -> Row:
    with alone(job):
        try:
            inputs, other = unpack(job)
        except Exception as error:
            return failure(error)
        row = solve_row(*inputs)
    if other:
        return replace(row, message=f"{row.message} {OTHER_BUILD} {', '.join(other)}.".strip(), final=False)
    return row


def alone(job: Job) -> AbstractContextManager[Any]:
    """The lock under which a worker unpacks and runs the job."""
    if job.origin == (_TOKEN, os.getpid()):  # Unpacking here would overwrite the methods of the user's own classes.
        raise InputError(
            "The Dask workers are threads of this process, where solves cannot run side by side. "
            "Start the cluster with processes=True, or give workers=1."
        )
    return _ALONE


def unpack(job: Job) -> tuple[Any, list[str]]:
    """The job's inputs, and the packages of which this worker has another build."""
    for name, digest in job.late.items():
        if _digest(name) != digest:
            raise InputError(
                f"The module {name!r} is imported inside a function, and the worker's copy differs from "
                "yours. Import it at the top of the file, so that yours is sent along."
            )
    inputs, found = pickle.loads(job.inputs), first_seen(job.environment.keys() - {"python"})
    return inputs, [name for name, build in job.environment.items() if found[name] != build]


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        """A function under `functools.cache` would otherwise travel by name alone."""
        if isinstance(value, functools._lru_cache_wrapper) and is_own(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, options: Mapping[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _digest(module: str) -> str:
    return Fingerprint(importlib.import_module(module)).digest
