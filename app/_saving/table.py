"""One table as rows of text for people, and a layout that restores what text loses: types, labels and zones."""

from __future__ import annotations

import contextlib
import json
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridgas._saving.values import decode, decode_zone, encode, encode_zone
from gridgas._views.catalogue import Entry, label_text

Layout = dict[str, Any]

# A spreadsheet runs a cell that starts so. Where lists are separated by semicolons, a cell starts after each of those.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@])')
_NUMBERS = re.compile(r"bool|u?int(8|16|32|64)|float(16|32|64)")


def to_rows(entry: Entry) -> tuple[list[Sequence[str]], Layout]:
    """The header and the rows, whose first cells are the index."""
    table = entry.table
    frame = table.to_frame() if isinstance(table, pd.Series) else table
    levels = [_write(frame.index.get_level_values(at)) for at in range(frame.index.nlevels)]
    if frame.shape[1] and (frame.dtypes == np.float64).all():  # Thousands of columns, so not one at a time.
        columns = [(_floats(column), "float64") for column in frame.to_numpy().T]
    else:
        columns = [_write(frame.iloc[:, at]) for at in range(frame.shape[1])]
    types = [kind for _, kind in columns]
    layout = {"rows": len(frame), "index": _axis(frame.index, [kind for _, kind in levels])}
    layout["types"] = types[:1] if all(kind == types[0] for kind in types) else types
    layout |= {"name": encode(table.name)} if isinstance(table, pd.Series) else {"columns": _whole_axis(frame.columns)}
    rows = zip(*(cells for cells, _ in levels + columns), strict=True)
    return [[_inert(title) for title in entry.header()], *rows], layout


def from_rows(rows: Sequence[Sequence[str]], layout: Layout) -> Any:
    width, depth = len(rows[0]), len(layout["index"]["levels"])
    cells: list[Sequence[str]] = list(zip(*rows[1:], strict=True)) or [()] * width
    index = _index(layout["index"], cells[:depth])
    if "columns" not in layout:
        values = _read(cells[depth], layout["types"][0])
        return pd.Series(values, index, values.dtype, decode(layout["name"]))
    labels = _index(layout["columns"], layout["columns"]["cells"])
    if layout["types"] == ["float64"]:
        return pd.DataFrame(np.array([_read(column, "float64") for column in cells[depth:]]).T, index, labels)
    types = layout["types"] * (len(labels) if len(layout["types"]) == 1 else 1)
    arrays = [_read(column, kind) for column, kind in zip(cells[depth:], types, strict=True)]
    frame = pd.DataFrame({at: pd.Series(a, dtype=a.dtype) for at, a in enumerate(arrays)}, pd.RangeIndex(len(index)))
    return frame.set_axis(index).set_axis(labels, axis="columns")


def _axis(index: pd.Index, levels: list[Any]) -> Layout:
    axis: Layout = {"names": [encode(name) for name in index.names], "levels": levels}
    if isinstance(index, pd.MultiIndex):
        axis["multi"] = True
    elif isinstance(index, pd.RangeIndex):
        axis["range"] = [index.start, index.stop, index.step]
    elif isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) and index.freq is not None:
        axis["frequency"] = index.freqstr
    return axis


def _whole_axis(index: pd.Index) -> Layout:
    """An axis with its labels, for one that has no cells of its own in the file."""
    levels = [_write(index.get_level_values(at)) for at in range(index.nlevels)]
    return _axis(index, [kind for _, kind in levels]) | {"cells": [cells for cells, _ in levels]}


def _index(axis: Layout, cells: Sequence[Sequence[str]]) -> pd.Index:
    names = [decode(name) for name in axis["names"]]
    if "range" in axis:
        return pd.RangeIndex(*axis["range"], name=names[0])
    arrays = [_read(column, kind) for column, kind in zip(cells, axis["levels"], strict=True)]
    levels = [pd.Index(array, dtype=array.dtype, tupleize_cols=False) for array in arrays]
    if axis.get("multi"):
        # MultiIndex.from_arrays would guess each level's type anew.
        parts = [level.factorize() for level in levels]
        with contextlib.suppress(TypeError):  # Sorted levels make slicing quick, but mixed labels have no order.
            parts = [level.factorize(sort=True) for level in levels]
        return pd.MultiIndex([labels for _, labels in parts], [codes for codes, _ in parts], names=names)
    index = levels[0]
    index.name = names[0]
    if "frequency" in axis:
        with contextlib.suppress(ValueError):  # pandas respells these now and then, and the labels stand without.
            index = type(index)(index, freq=axis["frequency"])
    return index


def _write(values: pd.Series | pd.Index) -> tuple[list[str], Any]:
    """A column's cells, and its type."""
    dtype = values.dtype
    if isinstance(dtype, np.dtype) and _NUMBERS.fullmatch(dtype.name):
        return (_floats(values) if dtype.kind == "f" else [str(value) for value in values.tolist()]), dtype.name
    if pd.api.types.is_datetime64_any_dtype(dtype):
        times = pd.DatetimeIndex(values)
        cells = ["" if time is pd.NaT else time.isoformat(" ") for time in times]
        return cells, {"type": "time", "unit": times.unit, "zone": encode_zone(times.tz)}
    cells, legend = _spelled(values.tolist())
    kind: Layout = {"type": str(dtype), "legend": legend}
    if isinstance(dtype, pd.CategoricalDtype):
        kind |= {"categories": _whole_axis(dtype.categories), "ordered": bool(dtype.ordered)}
    return cells, kind


def _read(cells: Sequence[str], kind: Any) -> Any:
    if isinstance(kind, str):
        if not _NUMBERS.fullmatch(kind):
            raise ValueError(f"{kind!r} is no type of number")
        if kind.startswith("float"):
            return np.array([float(cell) if cell else math.nan for cell in cells], kind)
        return np.array([{"True": 1, "False": 0}[cell] if kind == "bool" else int(cell) for cell in cells], kind)
    if kind["type"] == "time":
        times = pd.to_datetime([cell or None for cell in cells], format="ISO8601", utc=kind["zone"] is not None)
        return (
            (times if kind["zone"] is None else times.tz_convert(decode_zone(kind["zone"]))).as_unit(kind["unit"]).array
        )
    legend = {cell: decode(value) for cell, value in kind["legend"].items()}
    objects = np.fromiter((legend.get(cell, cell) for cell in cells), object, len(cells))
    if "categories" in kind:
        categories = _index(kind["categories"], kind["categories"]["cells"])
        codes = categories.get_indexer(pd.Index(objects, dtype=object, tupleize_cols=False))
        return pd.Categorical.from_codes(codes, categories, kind["ordered"])
    typed = pd.Series(objects, dtype=object).astype(kind["type"])
    return typed.to_numpy() if isinstance(typed.dtype, np.dtype) else typed.array


def _floats(values: Any) -> list[str]:
    """The shortest digits that give the same bits back."""
    return [repr(value) if value == value else "" for value in values.tolist()]


def _spelled(values: Iterable[Any]) -> tuple[list[str], dict[str, Any]]:
    """A distinct cell for each distinct value, and the meaning of every cell that is not simply its own text."""
    cells, legend, taken = [], {}, set()
    known: dict[Any, str] = {}
    for value in values:
        key = value if type(value) is str else (type(value), value if type(value) is int else json.dumps(encode(value)))
        if key not in known:
            cell = label_text(value) if type(value) in (int, float) else _inert(label_text(value))
            while cell in taken:  # 7 and "7" are two labels.
                cell = f"'{cell}'"
            taken.add(known.setdefault(key, cell))
            if not (type(value) is str and value == cell):
                legend[cell] = encode(value)
        cells.append(known[key])
    return cells, legend


def _inert(text: str) -> str:
    return _FORMULA.sub(r"\1'", text)
