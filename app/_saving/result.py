"""A result as a folder of files, and back. docs/results.md describes the format, which later versions must read."""

from __future__ import annotations

import json
import math
import os
import platform
from collections.abc import Callable, Iterator
from dataclasses import fields
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pandas as pd

from gridgas._saving.files import (
    FORMAT,
    LAYOUTS,
    REPORT,
    RESTORE,
    SUMMARY,
    WORKBOOK,
    checksum,
    csv_bytes,
    file_name,
    json_checksum,
    read_json,
    read_rows,
    read_summary,
)
from gridgas._saving.folder import check_folder, reading, replace_result
from gridgas._saving.table import from_rows, to_rows
from gridgas._saving.values import decode, encode
from gridgas._views.catalogue import entries
from gridgas._views.topics.verdict import outages
from gridgas.core._answer.result import FollowerCheck, Result, Tables
from gridgas.networks._errors import InputError

_PACKAGES = ("gridgas", "highspy", "pyscipopt", "pyomo", "pandapower", "pandas", "numpy", "scipy")


def save(result: Result, folder: str | os.PathLike[str], *, xlsx: bool = False, title: str | None = None) -> None:
    path = _path(folder)
    replace_result(path, files(result, xlsx=xlsx, report_title=title or path.resolve().name))


def check_destination(folder: str | os.PathLike[str], *, xlsx: bool) -> None:
    tables = [f"{field.name}.csv" for field in fields(Result) if str(field.type).startswith("pd.DataFrame")]
    check_folder(_path(folder), [SUMMARY, LAYOUTS, REPORT, *tables, *[WORKBOOK] * xlsx])


def load(folder: str | os.PathLike[str]) -> Result:
    path = _path(folder)
    with reading(path) as find:
        if not os.path.isfile(find(SUMMARY)):
            problem = f"has no {SUMMARY}" if os.path.isdir(path) else "is not a folder"
            raise InputError(f"{path} {problem}. Give a folder that result.save or gridgas run --out wrote.")
        summary = read_summary(find(SUMMARY))
        if summary.get("kind") == "plan":
            raise InputError(f"{path} holds a plan. Read it with load_plan, or give one folder of its scenarios.")
        try:
            return _restored(summary, find)
        except InputError:
            raise
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
            raise InputError(
                f"{path} does not hold a result in format {summary['format']}: {error!r}. {RESTORE}"
            ) from error


def _path(folder: Any) -> Path:
    if not isinstance(folder, str | os.PathLike) or folder == "":
        raise InputError(f"The folder is {folder!r}. Give its path.")
    return Path(os.path.expanduser(folder))


def files(result: Result, *, xlsx: bool, report_title: str | None) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content. With no title there is no report."""
    from gridgas._report.page import report

    sums: dict[str, str] = {}
    taken: set[str] = set()
    tables = []
    for entry in entries(result):
        (rows, layout), name = to_rows(entry), file_name(entry.place, taken)
        tables.append({"place": [encode(part) for part in entry.place], "file": name} | layout)
        sums[name] = checksum(data := csv_bytes(rows))
        yield name, data
    plugins = [{"name": name, "level": p.level, "units": encode(p.units)} for name, p in result.plugins.items()]
    layouts = json.dumps({"plugins": plugins, "tables": tables}, allow_nan=False, separators=(",", ":"))
    sums[LAYOUTS] = json_checksum(json.loads(layouts))
    yield LAYOUTS, f"{layouts}\n".encode()
    if report_title is not None:
        sums[REPORT] = checksum(data := report(result, report_title).encode())
        yield REPORT, data
    if xlsx:
        from gridgas._saving.workbook import workbook

        sums[WORKBOOK] = checksum(data := workbook(result))
        yield WORKBOOK, data
    summary = {"format": FORMAT, **_figures(result), "versions": _versions(result), "files": sums}
    summary["checksum"] = json_checksum(json.loads(json.dumps(summary)))
    yield SUMMARY, f"{json.dumps(summary, indent=2, allow_nan=False)}\n".encode()


def _figures(result: Result) -> dict[str, Any]:
    check = result.follower_check
    return {
        "status": result.status,
        "secure": not len(result.violations),
        "outages_checked": outages(result).checked,
        "method": result.method,
        "gap": None if result.gap == math.inf else encode(result.gap),
        "electricity_cost": encode(result.electricity_cost),
        "gas_cost": encode(result.gas_cost),
        "follower_check": check and {name: encode(cost) for name, cost in check._asdict().items()},
        "notes": [encode(note) for note in result.notes],
        "periods": len(result.periods),
        "step_h": encode(result.step_h),
        "seconds": encode(result.seconds),
        "units": result.units,
        "settings": {name: encode(value) for name, value in result.settings.items()},
    }


def _restored(summary: dict[str, Any], find: Callable[[str], Path]) -> Result:
    layouts = read_json(find(LAYOUTS), summary["files"][LAYOUTS])
    groups: dict[tuple[str, ...], dict[str, pd.DataFrame]] = {}
    for layout in layouts["tables"]:
        expected = summary["files"][layout["file"]]
        *group, name = map(decode, layout["place"])
        groups.setdefault(tuple(group), {})[name] = from_rows(read_rows(find(layout["file"]), expected), layout)
    plugins = {
        p["name"]: Tables(p["name"], p["level"], groups.get(("plugins", p["name"]), {}), decode(p["units"]))
        for p in layouts["plugins"]
    }
    if summary["format"] == 1:
        groups[()]["binding"] = _unpriced(groups[()]["binding"])
    check = summary["follower_check"]
    return Result(
        **{name: decode(summary[name]) for name in ("status", "method", "electricity_cost", "gas_cost")},
        step_h=decode(summary["step_h"]),
        seconds=decode(summary["seconds"]),
        gap=math.inf if summary["gap"] is None else decode(summary["gap"]),
        follower_check=FollowerCheck(decode(check["returned"]), decode(check["alone"])) if check else None,
        notes=tuple(map(decode, summary["notes"])),
        units=summary["units"],
        settings={name: decode(value) for name, value in summary["settings"].items()},
        networks=groups.get(("networks",), {}),
        plugins=plugins,
        **groups[()],
    )


def _unpriced(binding: pd.DataFrame) -> pd.DataFrame:
    """Format 1 has no shadow prices, so their columns are added empty. The tables that it lacks stay None."""
    types = {"shadow_price": float, "per": object, "cost_of": object, "unique": "boolean"}
    types |= {"tightening_cost": float, "follower_shadow_price": float}
    return binding.assign(
        **{name: pd.Series([None] * len(binding), binding.index, kind) for name, kind in types.items()}
    )


def _versions(result: Result) -> dict[str, str | None]:
    def installed(package: str) -> str | None:
        try:
            return version(package)
        except PackageNotFoundError:
            return None

    packages = [*_PACKAGES, *["gurobipy"] * (result.settings.get("solver") == "gurobi")]
    return {package: installed(package) for package in packages} | {"python": platform.python_version()}
