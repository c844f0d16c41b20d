"""A plan as a folder of files, and back. docs/uncertainty.md describes the format, which later versions must read."""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from gridgas._result import Result, load_result
from gridgas._saving import result as results
from gridgas._saving.files import (
    REPORT,
    RESTORE,
    SUMMARY,
    checksum,
    csv_bytes,
    file_name,
    json_checksum,
    read_json,
    read_rows,
    read_summary,
)
from gridgas._saving.folder import reading, replace_result
from gridgas._saving.table import from_rows, to_rows
from gridgas._saving.values import decode, encode
from gridgas._scenarios.record import Record
from gridgas._views.catalogue import Entry
from gridgas.core._model.decisions import Cell
from gridgas.networks._errors import InputError

FORMAT, SCENARIOS = 1, "scenarios"
FIGURES = ("status", "method", "gap", "objective", "risk", "tail", "seconds")


def save(plan: Record, folder: str | os.PathLike[str]) -> None:
    path = results._path(folder)
    replace_result(path, _files(plan, path.resolve().name))
    for inner, _, _ in os.walk(path / SCENARIOS, topdown=False):  # Those of an earlier plan's scenarios are empty now.
        with suppress(OSError):
            os.rmdir(inner)


def load(folder: str | os.PathLike[str]) -> Record:
    path = results._path(folder)
    with reading(path) as find:
        if not os.path.isfile(find(SUMMARY)):
            problem = f"has no {SUMMARY}" if os.path.isdir(path) else "is not a folder"
            raise InputError(f"{path} {problem}. Give a folder that plan.save wrote.")
        summary = read_summary(find(SUMMARY))
        if summary.get("kind") != "plan":
            raise InputError(f"{path} holds one result, and no plan. Read it with load_result.")
        if summary["format"] > FORMAT:
            raise InputError(
                f"{path} holds a plan in format {summary['format']}, and this gridgas reads plans up to format "
                f"{FORMAT}. Install a newer gridgas."
            )
        try:
            return _restored(summary, path, find)
        except InputError:
            raise
        except (ValueError, TypeError, LookupError, AttributeError, StopIteration) as error:
            raise InputError(f"{path} does not hold a plan in format {FORMAT}: {error!r}. {RESTORE}") from error


def _files(plan: Record, title: str) -> Iterator[tuple[str, bytes]]:
    from gridgas._scenarios.report import report

    taken: set[str] = set()
    folders = {name: file_name((SCENARIOS, str(name)), taken).removesuffix(".csv") for name in plan}
    sums, layouts = {}, {}
    for scenario, folder in folders.items():
        # A report of its own would add 2 MB to each scenario, whose tables may take 20 kB.
        for name, data in results.files(plan[scenario], xlsx=False, report_title=None):
            sums[f"{folder}/{name}"] = json_checksum(json.loads(data)) if name.endswith(".json") else checksum(data)
            yield f"{folder}/{name}", data
    for name, table in {"costs": plan.costs, "decisions": _listed(plan), "comparison": plan.comparison}.items():
        if table is not None:
            rows, layouts[name] = to_rows(Entry((name,), table, ""))
            sums[f"{name}.csv"] = checksum(data := csv_bytes(rows))
            yield f"{name}.csv", data
    sums[REPORT] = checksum(data := report(plan, title).encode())
    yield REPORT, data
    summary = {
        "format": FORMAT,
        "kind": "plan",
        **{name: encode(getattr(plan, name)) for name in FIGURES},
        "objective_of": plan._objective_of,
        "expected_cost": encode(plan.expected_cost),
        "notes": list(plan.notes),
        "settings": {name: encode(value) for name, value in plan.settings.items()},
        "ahead": encode(plan.ahead),
        "scenarios": [{"name": name, "folder": folder} for name, folder in folders.items()],
        "tables": layouts,
        "files": sums,
    }
    summary["checksum"] = json_checksum(json.loads(json.dumps(summary)))
    yield SUMMARY, f"{json.dumps(summary, indent=2, allow_nan=False)}\n".encode()


def _listed(plan: Record) -> pd.DataFrame:
    """A row for each decision, with the period's position."""
    table = pd.DataFrame([list(cell) for cell in plan._held], columns=["variable", "element", "period"], dtype=object)
    return table.assign(value=pd.Series(list(plan._held.values()), dtype=float))


def _restored(summary: dict[str, Any], path: Path, find: Callable[[str], Path]) -> Record:
    files = summary["files"]
    tables = {
        name: from_rows(read_rows(find(f"{name}.csv"), files[f"{name}.csv"]), layout)
        for name, layout in summary["tables"].items()
    }
    found: dict[Hashable, Result] = {}
    for scenario in summary["scenarios"]:
        own = f"{scenario['folder']}/{SUMMARY}"
        read_json(find(own), files[own])  # It has the checksums of the rest, so no other result can stand in.
        found[scenario["name"]] = _result(path, scenario["folder"], list(files), find)
    return Record(
        **{name: decode(summary[name]) for name in (*FIGURES, "ahead")},
        probability=tables["costs"]["probability"],
        results=found,
        comparison=tables.get("comparison"),
        notes=tuple(summary["notes"]),
        settings={name: decode(value) for name, value in summary["settings"].items()},
        _held={Cell(*cell): value for *cell, value in tables["decisions"].itertuples(index=False, name=None)},
        _objective_of=summary["objective_of"],
    )


def _result(path: Path, folder: str, files: list[str], find: Callable[[str], Path]) -> Result:
    places = {name: find(name) for name in files if name.startswith(f"{folder}/")}
    if all(place == path / name for name, place in places.items()):
        return load_result(path / folder)
    with TemporaryDirectory() as scratch:  # A later save was cut short, and had moved some of the files aside.
        for name, place in places.items():
            (copy := Path(scratch, name)).parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):  # Loading says so, if it needs the file.
                shutil.copyfile(place, copy)
        return load_result(Path(scratch, folder))
