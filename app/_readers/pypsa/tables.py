"""The files of the folder, as cells and as numbers. Each error names the file, the element and the attribute."""

from __future__ import annotations

import csv
import io
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gridgas._readers.pypsa.attributes import COMPONENTS
from gridgas.networks._errors import InputError, suggest
from gridgas.networks._formats.text import read_text

MAX_BYTES = 2_000_000_000  # A year of hours for ten thousand elements.
FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}

Varying: TypeAlias = Any  # A float if it is the same in every snapshot, and otherwise an array by snapshot.


def read_rows(file: Path) -> list[tuple[str, dict[str, str]]]:
    """Each row's first cell, and its other cells by heading. A file that is not there has no rows."""
    if not file.exists():
        return []
    text = _text(file)
    limit = csv.field_size_limit(max(len(text), csv.field_size_limit()))  # A cell may hold the outline of a region.
    reader = csv.reader(io.StringIO(text), strict=True)
    try:
        lines = [(reader.line_num, cells) for cells in reader if any(cell.strip() for cell in cells)]
    except csv.Error as error:
        raise InputError(f"{file}, line {reader.line_num}: {error}. Check the quotes there.") from None
    finally:
        csv.field_size_limit(limit)
    if not lines:
        return []
    headings = [heading.strip() for heading in _headings(file, lines[0][1])]
    for number, cells in lines[1:]:
        if len(cells) != len(headings) + 1:
            raise InputError(
                f"{file}, line {number} has {len(cells)} cells, but the header has {len(headings) + 1}. "
                "Give one cell for each column, with commas between them and points in numbers."
            )
    return [(cells[0], dict(zip(headings, cells[1:], strict=True))) for _, cells in lines[1:]]


def read_series(file: Path, snapshots: list[str]) -> dict[str, Any]:
    """An array by snapshot for each element that the file has a column for. PyPSA takes the rows in order."""
    stream = io.StringIO(_text(file))
    orders = [snapshots, [str(position) for position in range(len(snapshots))]]
    try:
        lines = (cells for cells in csv.reader(stream) if any(cell.strip() for cell in cells))
        if not (names := _headings(file, next(lines, [""]))):
            if ["\n".join(cells) for cells in lines] in (*orders, []):  # A table of no elements.
                return {}
            raise InputError(
                f"{file} has no names in its first line. Delete any title, and head each column after the "
                "snapshots' with the name of an element."
            )
        table = pd.read_csv(stream, header=None, index_col=0, dtype={0: str}, low_memory=False)
    except (csv.Error, pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"{file} cannot be read as a table ({str(error).strip()}). Export it again.") from None
    table = table[table.index.notna() | table.notna().any(axis=1)]
    if table.shape != (len(snapshots), len(names)):
        raise InputError(
            f"{file} has {len(table)} rows of {table.shape[1]} values. Give one row for each of the {len(snapshots)} "
            f"snapshots of snapshots.csv, and one value for each of the {len(names)} names in the header."
        )
    labels = table.index.tolist()
    if labels not in orders and any(set(labels) == set(order) for order in orders):
        raise InputError(f"{file} has its rows in another order than snapshots.csv. Sort them alike.")
    for at in (at for at, kind in enumerate(table.dtypes) if kind.kind not in "if"):
        cells = table.iloc[:, at]
        for label, cell in cells[pd.to_numeric(cells.astype(str), errors="coerce").isna() & cells.notna()].items():
            raise InputError(f"{file}: {names[at]!r} is {cell!r} in the row {label}. Give a number.")
    return dict(zip(names, table.to_numpy(float).T, strict=True))


def _text(file: Path) -> str:
    if not (text := read_text(file, MAX_BYTES)).strip():
        raise InputError(f"{file} is empty, as after an export that failed. Export it again, or delete it.")
    return text


def _headings(file: Path, header: list[str]) -> list[str]:
    """Those after the first."""
    if len(header) == 1 and any(mark in header[0] for mark in ";\t|"):
        raise InputError(f"{file} is not separated by commas. Save it with commas, and with points in its numbers.")
    for heading in repeated(header[1:]):
        raise InputError(f"{file} has two columns named {heading!r}. Keep one.")
    return header[1:]


def repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def varies(value: Varying) -> bool:
    return isinstance(value, np.ndarray)


def collapsed(value: Any) -> Varying:
    """One float in place of equal ones."""
    if not varies(value):
        return float(value)
    return float(value.flat[0]) if (value == value.flat[0]).all() or np.isnan(value).all() else value


def least(value: Varying) -> float:
    return float(value.min() if varies(value) else value)


def most(value: Varying) -> float:
    return float(value.max() if varies(value) else value)


@dataclass(frozen=True)
class Element:
    """One row of a component's file, with its series. `row` counts from 0, and is its index in the net."""

    file: Path
    row: int
    name: str
    cells: Mapping[str, str]
    series: Mapping[str, Any]

    @property
    def kind(self) -> str:
        return COMPONENTS[self.file.stem].kind

    def default(self, attribute: str) -> Any:
        known = COMPONENTS[self.file.stem]
        return known.varying[attribute] if attribute in known.varying else known.fixed.get(attribute, 0.0)

    def text(self, attribute: str) -> str:
        return self.cells.get(attribute) or self.default(attribute)

    def flag(self, attribute: str, default: bool = False) -> bool:
        cell = self.cells.get(attribute, "").strip().lower()
        if cell and cell not in FLAGS:
            raise self.refuse(attribute, "Give True or False.")
        return FLAGS.get(cell, default)

    def number(self, attribute: str, low: float = -math.inf, *, infinite: bool = False) -> float:
        """A blank cell is the default, which for some attributes is NaN."""
        cell = self.cells.get(attribute, "").strip()
        try:
            value = float(cell or "nan")
        except ValueError:
            raise self.refuse(attribute, "Give a number.") from None
        if math.isnan(value):
            return float(self.default(attribute))
        if math.isinf(value) and not infinite:
            raise self.refuse(attribute, "Give a finite number.")
        if value < low:
            raise self.refuse(attribute, f"Give {low:g} or more.")
        return value

    def positive(self, attribute: str) -> float:
        if (value := self.number(attribute)) <= 0:
            raise self.refuse(attribute, "Give a number above 0.")
        return value

    def varying(self, attribute: str, low: float = -math.inf) -> Varying:
        """Its series if it has one, and otherwise its cell."""
        if attribute not in self.series:
            return self.number(attribute, low)
        values = self.series[attribute]
        unusable = np.isinf(values) if math.isnan(self.default(attribute)) else ~np.isfinite(values)
        self.require(~unusable, attribute, "Give a finite number.")
        self.require(~(values < low), attribute, f"Give {low:g} or more.")
        return collapsed(values)

    def bus(self, attribute: str, buses: Mapping[str, int]) -> int:
        if (name := self.text(attribute)) not in buses:
            raise self.refuse(attribute, f"buses.csv has no such bus. {suggest(name, buses)}")
        return buses[name]

    def require(self, holds: Any, attribute: str, remedy: str) -> None:
        """`holds` is one truth, or one for each snapshot."""
        if not np.all(holds):
            raise self.refuse(attribute, remedy, int(np.argmin(holds)) if np.ndim(holds) else None)

    def refuse(self, attribute: str, remedy: str, snapshot: int | None = None) -> InputError:
        file, default = self.file, self.default(attribute)
        shown = self.cells.get(attribute) or ("blank" if default == "" else f"{default} by default")
        if attribute in self.series:
            file = file.with_name(f"{file.stem}-{attribute}.csv")
            value = self.series[attribute][snapshot or 0]
            shown = "blank" if math.isnan(value) else f"{value:g}"
        when = "" if snapshot is None else f" in snapshot {snapshot}"
        return InputError(f"{file}: {attribute} of {self.kind} {self.name!r} is {shown}{when}. {remedy}")
