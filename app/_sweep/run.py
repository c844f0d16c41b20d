"""Many variants of a system in, one table out."""

from __future__ import annotations

import dataclasses
import hashlib
import os
import sys
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import pandas as pd
from tqdm import tqdm

from gridgas._saving.files import json_checksum
from gridgas._sweep.dask import DaskPool
from gridgas._sweep.fingerprint import Fingerprint
from gridgas._sweep.folder import Folder
from gridgas._sweep.job import OTHER_BUILD, Job, pack, work
from gridgas._sweep.local import Crashed, LocalPool
from gridgas._sweep.packages import doubt, environment, first_seen
from gridgas._sweep.row import ANSWERED, Figures, Row, failure, solve_row
from gridgas._sweep.table import table_of
from gridgas._sweep.variants import Variant, variants_of
from gridgas._system import System
from gridgas.core._routes.settings import HOW_IT_RUNS, Settings
from gridgas.networks._errors import InputError, suggest


def sweep(
    variants: Mapping[Any, System] | Callable[..., System],
    parameters: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]] | pd.DataFrame | None = None,
    *,
    figures: Figures | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Solve many variants of a system, and return a table with one row for each, whether or not it has an answer.

    variants: systems by name, or a function that builds one from `parameters`. It is called in this process.
    parameters: {"size": [1, 2], ...} for every combination, or a list of dicts or a table for just those.
    figures: a function from a `Result` to more columns, such as `lambda result: {"peak": ...}`.
    out: a folder that keeps finished rows. A rerun solves only the variants that are missing or have changed.
    workers: how many processes, by default one for each core, or for each `threads` cores. With 1, all runs here.
    scheduler: a Dask client or a scheduler's address, to run there instead.
    progress: whether to show a bar. By default, only in a terminal.
    settings: passed to `System.solve`, such as `mode` or `time_limit`.

    Ctrl-C raises `KeyboardInterrupt`, whose `result` is the table of the variants that had finished.
    """
    return run(variants_of(variants, parameters), figures, out, workers, scheduler, progress, settings)


def run(
    variants: Sequence[Variant],
    figures: Figures | None,
    out: str | os.PathLike[str] | None,
    workers: int | None,
    scheduler: Any,
    progress: bool | None,
    settings: Mapping[str, Any],
) -> pd.DataFrame:
    _check(figures, workers, scheduler, settings)
    labels, threads = [variant.labels for variant in variants], int(settings.get("threads") or 1)
    with ExitStack() as stack:
        pool = DaskPool(work, scheduler) if scheduler is not None else LocalPool(work, workers, threads)
        stack.callback(pool.close)
        folder = None if out is None else Folder(out)
        shown = sys.stderr.isatty() if progress is None else progress
        bar = stack.enter_context(tqdm(total=len(variants), unit="variant", disable=not shown))
        study = _Study(variants, figures, dict(sorted(settings.items())), folder, bar)
        try:
            study.run(pool, here=workers == 1)
        except KeyboardInterrupt as interrupt:
            interrupt.result = table_of(labels, study.rows)  # type: ignore[attr-defined]
            raise
    table = table_of(labels, study.rows)
    if folder:
        folder.finish(table)
    for caution in study.cautions():
        warnings.warn(caution, stacklevel=3)
    return table


class _Study:
    """Systems are built here, one at a time and in order, so a function that draws random numbers or edits one shared
    system gives the same variants wherever they are solved."""

    def __init__(
        self,
        variants: Sequence[Variant],
        figures: Figures | None,
        settings: dict[str, Any],
        folder: Folder | None,
        bar: Any,
    ) -> None:
        self.rows: dict[int, Row] = {}
        self._variants, self._figures, self._settings, self._folder, self._bar = (
            variants,
            figures,
            settings,
            folder,
            bar,
        )
        self._keys: dict[int, str] = {}
        self._builds: dict[str, str] = {}
        self._opaque: set[str] = set()
        self._counts: Counter[str] = Counter()

    def run(self, pool: LocalPool | DaskPool, here: bool) -> None:
        for at in range(len(self._variants)):
            job = self._prepare(at, here)
            if isinstance(job, Row):
                self._record(at, job)
            self._collect(pool, 0)
            if isinstance(job, Job):
                while pool.full:
                    self._collect(pool, 0.5)
                pool.submit(at, job)
        while pool.busy:
            self._collect(pool, 0.5)

    def cautions(self) -> list[str]:
        rows, cautions = self.rows.values(), []
        # A mean over the table skips these rows without a word.
        if missing := Counter(row.status for row in rows if row.status not in ANSWERED):
            kinds = ", ".join(f"{count} {status}" for status, count in missing.items())
            cautions.append(
                f"{missing.total()} of {len(rows)} variants have no answer ({kinds}). See their status and message."
            )
        if other := sum(OTHER_BUILD in row.message for row in rows):
            cautions.append(
                f"{other} of {len(rows)} variants ran on a worker whose software differs from this process's, and are "
                "not kept. See their message, and install the same everywhere."
            )
        if self._opaque:
            cautions.append(
                f"Variants that use {', '.join(sorted(self._opaque))} are not kept, since a change there could not "
                "be noticed. Keep that out of plugins and figures, and the sweep can resume."
            )
        return cautions

    def _prepare(self, at: int, here: bool) -> Row | Job:
        """The variant's row, if it can be had without a worker."""
        try:
            system = self._variants[at].build()
            if not isinstance(system, System):
                raise InputError(f"The variant is a {type(system).__name__}. Give, or return, a gridgas.System.")
            settings = self._settings
            if not here and "threads" in system._settings():  # A case's own number is for a solve that runs alone.
                settings = {"threads": None} | settings
            inputs = system, settings, self._figures
            if here and not self._folder:
                return solve_row(*inputs)
            asked = {name: value for name, value in settings.items() if name not in HOW_IT_RUNS}
            fingerprint = Fingerprint((system, asked, self._figures))
            if system._settings(**asked).get("solver") == "gurobi":
                fingerprint.packages.add("gurobipy")
            software = environment(fingerprint.packages, self._builds)
            if self._folder and fingerprint.opaque:
                self._opaque.update(fingerprint.opaque)
            elif self._folder:
                self._keys[at] = _key(self._variants[at].labels, fingerprint, software)
                if kept := self._folder.find(self._keys[at]):
                    return kept
            return solve_row(*inputs) if here else pack(inputs, fingerprint, software)
        except Exception as error:
            return failure(error)

    def _collect(self, pool: LocalPool | DaskPool, seconds: float) -> None:
        for at, answer in pool.finished(seconds):
            if isinstance(answer, Crashed):
                answer = Row("crashed", f"{answer.cause} If memory ran out, give fewer workers.")
            self._record(at, answer)
        if seconds and sys.stderr.isatty():  # The clock runs on through a long solve.
            self._bar.refresh()

    def _record(self, at: int, row: Row) -> None:
        self.rows[at] = row
        key = self._keys.pop(at, None)
        if self._folder and key and row.final and not row.reused:
            self._folder.keep(key, self._variants[at].labels, row)
        self._counts.update([row.status] * (row.status not in ANSWERED) + ["reused"] * row.reused)
        self._bar.set_postfix(self._counts, refresh=False)
        self._bar.update()


def _key(labels: Mapping[str, Any], fingerprint: Fingerprint, software: Mapping[str, str]) -> str:
    """The labels count too, so that repeats of one system, which a plugin may randomise, stay apart."""
    files = []
    for path in fingerprint.files():
        with open(path, "rb") as file:
            files.append([path, hashlib.file_digest(file, "sha256").hexdigest()])
    # After an upgrade, this process runs the old software and its workers the new.
    builds = [software, first_seen(fingerprint.packages), [*map(doubt, ["gridgas", *sorted(fingerprint.packages)])]]
    return json_checksum([Fingerprint(dict(sorted(labels.items()))).digest, fingerprint.digest, files, builds])


def _check(figures: Any, workers: Any, scheduler: Any, settings: Mapping[str, Any]) -> None:
    """What is wrong with every variant is an error, not a table of identical rows."""
    if figures is not None and not callable(figures):
        raise InputError(f"figures is a {type(figures).__name__}. Give a function from a result to values by name.")
    check_workers(workers, scheduler)
    known = [field.name for field in dataclasses.fields(Settings)]
    for name in settings:
        if name not in known:
            own = ["parameters", "figures", "out", "workers", "scheduler", "progress"]
            raise InputError(f"sweep has no argument {name!r}. {suggest(name, known + own)}")
    # A case's [solve] section may supply what these settings depend on.
    priced = "price_floor" in settings or "price_cap" in settings
    supplied: dict[str, Any] = {"window": 1, "mode": "nodal_pricing" if priced else "bilevel"}
    checked = Settings(**supplied | dict(settings))
    if scheduler is None:  # A cluster has its own packages and licences.
        with checked.solver_in_use():
            pass


def check_workers(workers: Any, scheduler: Any) -> None:
    if workers is not None and (not pd.api.types.is_integer(workers) or workers < 1):
        raise InputError(f"workers is {workers!r}. Give a whole number of at least 1. For Dask, give scheduler.")
    if workers is not None and scheduler is not None:
        raise InputError("workers is given beside scheduler, whose cluster has its own. Leave one out.")
