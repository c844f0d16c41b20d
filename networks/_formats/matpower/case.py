"""A MATPOWER case as checked tables with named columns, from a `.m` or a `.mat` file."""

from __future__ import annotations

import io
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import loadmat

from gridgas.networks._checks import Mask, Vector
from gridgas.networks._errors import InputError
from gridgas.networks._formats.matpower.script import run_script
from gridgas.networks._formats.text import read_bytes, read_text

_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
}
_FINITE = {"PD", "GS", "VA", "BASE_KV", "PG", "GEN_STATUS", "BR_R", "BR_X", "BR_B", "TAP", "SHIFT", "LOSS0", "LOSS1"}
_LIMITS = {"PMAX", "PMIN", "RATE_A", "ANGMIN", "ANGMAX"}
_NOT_NEGATIVE = {"BASE_KV", "TAP", "RATE_A", "RATE_B", "RATE_C"}
_READ = {*_COLUMNS, "version", "baseMVA", "gencost", "dclinecost"}
_READ |= {"bus_name", "branch_name", "gen_name", "gentype", "genfuel"}
# Labels, and what a solved case carries besides its input.
_NO_EFFECT = {"areas", "order", "success", "et", "iterations", "f", "x", "om", "mu", "var", "lin", "nle", "nli"}
_NO_EFFECT |= {"qdc", "nlc", "raw", "cost", "name", "bus_geo"}
# Where these are present rundcopf adds them to its problem, so leaving them out would change the answer.
_EXTENSIONS = ("A", "N", "userfcn", "user_constraints")


@dataclass(frozen=True)
class Case:
    """Each table is indexed by row number from 1, with MATPOWER's names for its columns."""

    source: str
    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    dcline: pd.DataFrame
    costs: dict[str, Vector]
    labels: dict[str, list[str]]


def read_case(path: str | os.PathLike[str]) -> Case:
    source = str(path)
    is_binary = isinstance(path, str | os.PathLike) and Path(path).suffix.lower() == ".mat"
    fields = _read_mat(path) if is_binary else run_script(read_text(path), source)
    for name in ("bus", "gen", "branch", "baseMVA"):
        if name not in fields:
            raise InputError(f"{source} sets no mpc.{name}. A MATPOWER case needs baseMVA, bus, gen and branch.")
    base = _numbers(source, fields, "baseMVA")
    if base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError(f"{source}: mpc.baseMVA is {base.ravel()[:5].tolist()}. Give one number above 0.")
    bus, gen, branch, dcline = (_table(source, fields, name) for name in _COLUMNS)
    _check_buses(source, bus, {"gen": gen, "branch": branch, "dcline": dcline})
    costs = {
        "gen": _cost_rows(source, fields, "gen", len(gen)),
        "dcline": _cost_rows(source, fields, "dcline", len(dcline)),
    }
    counts = {"bus_name": len(bus), "gen_name": len(gen), "gentype": len(gen), "genfuel": len(gen)}
    counts["branch_name"] = len(branch)
    labels = {name: found for name, count in counts.items() if (found := _labels(fields.get(name), count))}
    _report_unread(source, fields, unusable=[name for name in counts if name in fields and name not in labels])
    return Case(source, base.item(), bus, gen, branch, dcline, costs, labels)


def refuse(source: str, name: str, column: pd.Series, bad: Mask | pd.Series, remedy: str) -> None:
    """Raise for the first of the `bad` rows, if there is one."""
    if np.any(bad):
        row = column.index[np.argmax(bad)]
        value = "NaN" if np.isnan(column[row]) else f"{column[row]:.12g}"
        raise InputError(f"{source}: mpc.{name} row {row} has {column.name} = {value}. {remedy}")


def _read_mat(path: str | os.PathLike[str]) -> dict[str, Any]:
    data = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            variables = {name: _plain(value) for name, value in loadmat(io.BytesIO(data)).items() if name[0] != "_"}
    # A damaged file surfaces as almost any kind of exception.
    except Exception as error:
        raise InputError(
            f"{path} is damaged, or is not in MATLAB's version 5 to 7 format ({error}). Save it again with save -v7."
        ) from None
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if "mpc" not in cases and len(cases) > 1:
        raise InputError(f"{path} holds several cases: {', '.join(cases)}. Save one alone, or name it mpc.")
    case: dict[str, Any] = cases.get("mpc", next(iter(cases.values()), variables))
    return case


def _plain(value: Any) -> Any:
    """What scipy loads, in the form that a `.m` file's values have."""
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names and value.size == 1:
        return {name: _plain(value[name].item()) for name in value.dtype.names}
    if value.dtype.kind == "U" and value.size <= 1:
        return "".join(value.ravel())
    if value.dtype.kind == "U":  # A character matrix, with one name in each row.
        return value.astype(object).reshape(-1, 1)
    if value.dtype == object:
        return np.fromiter(map(_plain, value.flat), dtype=object, count=value.size).reshape(value.shape)
    return value


def _numbers(source: str, fields: dict[str, Any], name: str) -> Vector:
    value = fields.get(name, np.zeros((0, 0)))
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "fiub" or value.ndim != 2:
        raise InputError(f"{source}: mpc.{name} does not hold real numbers. Give them in square brackets.")
    return value.astype(float)


def _version(source: str, fields: dict[str, Any]) -> str:
    """The format's version. Where the file gives none, MATPOWER goes by the width of the generator table."""
    version = fields.get("version", "2" if _numbers(source, fields, "gen").shape[1] >= 21 else "1")
    if not isinstance(version, str):
        version = " ".join(f"{number:g}" for number in _numbers(source, fields, "version").ravel()[:5])
    if version not in ("1", "2"):
        raise InputError(f"{source}: mpc.version is {version!r}. Only versions '1' and '2' of the format are read.")
    return str(version)


def _table(source: str, fields: dict[str, Any], name: str) -> pd.DataFrame:
    columns, data = _COLUMNS[name].split(), _numbers(source, fields, name)
    if not data.size:
        data = np.zeros((0, len(columns)))
    elif name == "branch" and data.shape[1] >= 11 and (_version(source, fields) == "1" or data.shape[1] == 11):
        # Version 1 has results in any later columns, but never just two of them.
        if data.shape[1] == 13 and (abs(data[:, 11:]) % 360).any():
            warnings.warn(
                f"{source}: its angle limits are ignored, as in MATPOWER, because it counts as a version 1 case. "
                "Add mpc.version = '2'; to apply them.",
                stacklevel=5,
            )
        data = np.hstack([data[:, :11], np.zeros((len(data), 2))])
    if data.shape[1] < len(columns):
        raise InputError(
            f"{source}: mpc.{name} has {data.shape[1]} columns. It needs {len(columns)}: {', '.join(columns)}."
        )
    table = pd.DataFrame(data[:, : len(columns)], index=np.arange(1, len(data) + 1), columns=columns)
    for column, values in table.items():
        if column in _FINITE:
            refuse(source, name, values, ~(abs(values) < 1e15), "Give a number between -1e15 and 1e15.")
        if column in _LIMITS:
            refuse(source, name, values, values.isna(), "Give a number, or Inf or -Inf for no limit.")
        if column in _NOT_NEGATIVE:
            refuse(source, name, values, values < 0, "Give 0 or more.")
        if column == "BR_STATUS":
            refuse(source, name, values, ~values.isin([0, 1]), "Give 1 for in service or 0 for out.")
    return table


def _check_buses(source: str, bus: pd.DataFrame, others: dict[str, pd.DataFrame]) -> None:
    if not len(bus):
        raise InputError(f"{source}: mpc.bus is empty. Give at least one bus.")
    numbers = bus["BUS_I"]
    whole = numbers.between(0, 2**32 - 1) & (numbers == np.floor(numbers))
    refuse(source, "bus", numbers, ~whole, f"Give a whole number from 0 to {2**32 - 1}.")
    refuse(source, "bus", numbers, numbers.duplicated(), "An earlier row has that number; give each bus its own.")
    refuse(source, "bus", bus["BUS_TYPE"], ~bus["BUS_TYPE"].isin([1, 2, 3, 4]), "Give 1, 2, 3 or 4.")
    for name, table in others.items():
        for column in table.columns.intersection(["GEN_BUS", "F_BUS", "T_BUS"]):
            refuse(source, name, table[column], ~table[column].isin(numbers), "Give the number of a bus in mpc.bus.")


def _cost_rows(source: str, fields: dict[str, Any], name: str, count: int) -> Vector:
    rows = _numbers(source, fields, f"{name}cost")
    if not rows.size:
        return np.zeros((0, 4))
    if len(rows) not in (count, 2 * count) or rows.shape[1] < 4:
        raise InputError(
            f"{source}: mpc.{name}cost has {len(rows)} rows of {rows.shape[1]} values, and mpc.{name} has {count} "
            "rows. Give one cost row for each, starting with MODEL, STARTUP, SHUTDOWN and NCOST."
        )
    # A second set of rows prices reactive power, which a DC dispatch does not have.
    return rows[:count]


def _labels(cells: Any, count: int) -> list[str]:
    if isinstance(cells, str):
        cells = np.array([[cells]], dtype=object)
    if not isinstance(cells, np.ndarray) or cells.ndim != 2 or not cells.size:
        return []
    first = (cells[0] if cells.shape == (1, count) else cells[:, 0]).tolist()
    return [text.strip() for text in first] if len(first) == count and all(isinstance(t, str) for t in first) else []


def _report_unread(source: str, fields: dict[str, Any], unusable: list[str]) -> None:
    filled = [name for name, value in fields.items() if 0 not in getattr(value, "shape", ())]
    for name in _EXTENSIONS:
        if name in filled:
            raise InputError(
                f"{source}: mpc.{name} adds constraints or costs of your own, which are not read. "
                "Remove it from the file, and write them as a plugin."
            )
    if unread := [f"mpc.{name}" for name in filled if name in unusable or name not in _READ | _NO_EFFECT]:
        warnings.warn(
            f"{source}: not read, and not used by MATPOWER's rundcopf by default either: {', '.join(unread)}.",
            stacklevel=4,
        )
