"""Checked access to a pandapower net's tables, with messages that name the table, row and column."""

from __future__ import annotations

import math
import warnings
from typing import Any, Self

import numpy as np
import pandas as pd

from gridgas.networks._checks import Indices, Mask, Vector
from gridgas.networks._errors import InputError, suggest

_MODELLED = {
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "dcline"),
    *("gen", "ext_grid", "sgen", "load", "storage", "motor", "shunt", "ward", "xward"),
}
_INSTEAD = {
    "asymmetric_load": "Put the sum of its phases in net.load",
    "asymmetric_sgen": "Put the sum of its phases in net.sgen",
    "tcsc": "Put its reactance in net.impedance",
    "svc": "It exchanges only reactive power, so do without it",
    "ssc": "It exchanges only reactive power, so do without it",
}
_NO_VALUES = pd.Series(dtype=bool)  # Most tables of a net are empty, and making a Series is slow.


class Rows:
    """Some rows of one table of a net. Only the columns that are read are picked out, since most never are."""

    def __init__(self, name: str, whole: pd.DataFrame, positions: Indices | None = None) -> None:
        self.name, self._whole, self._positions = name, whole, positions
        self.labels: pd.Index = whole.index if positions is None else whole.index.take(positions)
        self.index: list[int] = self.labels.tolist()

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, column: str) -> bool:
        return column in self._whole

    @property
    def frame(self) -> pd.DataFrame:
        return self._whole if self._positions is None else self._whole.take(self._positions)

    def where(self, keep: Mask) -> Self:
        if keep.all():
            return self
        return type(self)(
            self.name, self._whole, np.flatnonzero(keep) if self._positions is None else self._positions[keep]
        )

    def place(self, row: int) -> str:
        return f"net.{self.name} {self.index[row]}"

    def refuse(self, bad: Mask, column: str, remedy: str) -> None:
        """Raise for the first of the `bad` rows, if there is one."""
        if bad.any():
            row = int(np.argmax(bad))
            value = self.column(column).iloc[row]
            shown = repr(value) if isinstance(value, str) else "NaN" if pd.isna(value) is True else str(value)
            more = f" ({bad.sum() - 1} more rows are also wrong)" if bad.sum() > 1 else ""
            raise InputError(f"{self.place(row)}: {column} is {shown}{more}. {remedy}")

    def column(self, column: str) -> pd.Series:
        if column not in self and len(self):
            raise InputError(f"net.{self.name} has no column {column}. Add it, as pandapower's create functions do.")
        if not len(self):
            return _NO_VALUES
        return self._whole[column] if self._positions is None else self._whole[column].take(self._positions)

    def numbers(self, column: str, minimum: float = -math.inf, *, infinite: bool = False) -> Vector:
        """A column that every row must fill."""
        values = self._floats(column)
        self.refuse(np.isnan(values), column, "Give a number, or inf for no limit." if infinite else "Give a number.")
        self.refuse(np.isinf(values) & (not infinite), column, "Give a finite number.")
        self.refuse(values < minimum, column, f"Give a number of at least {minimum:g}.")
        return values

    def optional(self, column: str, default: float | Vector, minimum: float = -math.inf) -> Vector:
        """A column that may be absent or hold NaN, either of which stands for `default`."""
        values = self._floats(column) if column in self else np.full(len(self), np.nan)
        self.refuse(values < minimum, column, f"Give a number of at least {minimum:g}.")
        return np.where(np.isnan(values), default, values)

    def positive(self, column: str) -> Vector:
        values = self.numbers(column)
        self.refuse(values <= 0, column, "Give a number above 0.")
        return values

    def flags(self, column: str, default: bool | None = None) -> Mask:
        """A column of True and False, which may be absent or hold NaN only if there is a `default`."""
        if default is not None and column not in self:
            return np.full(len(self), default)
        series = self.column(column)
        if series.dtype != bool:
            if default is not None:
                series = series.astype(object).where(series.notna(), default)
            self.refuse(~series.isin([True, False]).to_numpy(dtype=bool), column, "Give True or False.")
        return np.asarray(series, dtype=bool)

    def find(self, column: str, table: pd.DataFrame, name: str = "bus") -> Indices:
        """The positions in another table of the rows that a column points to."""
        if not len(self):
            return np.zeros(0, np.intp)
        found: Indices = table.index.get_indexer(self.column(column))
        self.refuse(found < 0, column, f"Give an index of net.{name}.")
        return found

    def _floats(self, column: str) -> Vector:
        if not len(self):
            return np.zeros(0)
        series = self.column(column)
        if series.dtype.kind not in "fiub":
            parsed = pd.to_numeric(series, errors="coerce")
            is_text = series.map(lambda value: isinstance(value, str)).to_numpy(dtype=bool)
            self.refuse(is_text | (parsed.isna() & series.notna()).to_numpy(), column, "Give a number.")
            series = parsed
        return np.array(series.to_numpy(dtype=float, na_value=np.nan))


def all_rows(net: Any, name: str) -> Rows:
    frame = net[name]
    if not frame.index.is_unique:
        twice = frame.index[frame.index.duplicated()][0]
        raise InputError(f"net.{name} has the index {twice} twice. Give each row an index of its own.")
    if len(frame) and not pd.api.types.is_integer_dtype(frame.index.infer_objects()):
        raise InputError(f"net.{name} has an index that is not whole numbers. Number its rows, as pandapower does.")
    return Rows(name, frame)


def in_service(net: Any, name: str, *bus_columns: str) -> Rows:
    """The rows that are switched on and whose buses are too."""
    rows = all_rows(net, name)
    if not len(rows):
        return rows
    rows = rows.where(rows.flags("in_service"))
    for column in bus_columns:
        rows = rows.where(net.bus["in_service"].to_numpy(dtype=bool)[rows.find(column, net.bus)])
    return rows


def check_net(net: Any) -> None:
    """Refuse what is not a net, and any in-service element that the DC view would otherwise leave out."""
    if not isinstance(net, dict) or not all(isinstance(net.get(name), pd.DataFrame) for name in _MODELLED):
        raise InputError(
            f"The grid is a {type(net).__name__}, not a pandapower net. "
            "Build one with pandapower, or read a MATPOWER file with read_matpower."
        )
    if not isinstance(base := net.get("sn_mva"), int | float | np.integer) or not 0 < base < math.inf:
        raise InputError(f"net.sn_mva is {base}. Give a number above 0.")
    if not len(in_service(net, "bus")):
        raise InputError("The grid has no bus in service. Add one, or give None for a system with no grid.")
    for name, table in net.items():
        if name in _MODELLED or name.startswith(("res_", "_")) or not isinstance(table, pd.DataFrame):
            continue
        if not len(table) or "in_service" not in table:
            continue
        running = table.index[Rows(name, table).flags("in_service", True)].tolist()
        listed = f"net.{name} {', '.join(map(str, running[:5]))}{' and more' if len(running) > 5 else ''}"
        if running and name == "controller":
            warnings.warn(
                f"{listed}: controllers are not run; taps and set points stay as the tables give them. "
                "Set net.controller.in_service to False to confirm.",
                stacklevel=3,
            )
        elif running and any("bus" in str(column) for column in table.columns):
            instead = _INSTEAD.get(name, "Stand in for it with net.dcline, net.load or net.sgen")
            raise InputError(
                f"{listed} is in service, and gridgas does not model {name} elements. "
                f"{instead}, and set its in_service to False."
            )


def unknown_bus(net: Any, bus: object, known: pd.Index) -> InputError:
    if isinstance(bus, int | np.integer) and bus in net.bus.index:
        return InputError(f"Bus {bus} is out of service. Set net.bus.in_service to True for it, or choose another bus.")
    named = net.bus.index[net.bus["name"] == bus] if isinstance(bus, str) and "name" in net.bus else []
    remedy = f"The bus of that name has the index {named[0]}." if len(named) else suggest(bus, known.tolist())
    return InputError(f"The grid has no bus {bus!r}; a bus is given by its index in net.bus. {remedy}")
