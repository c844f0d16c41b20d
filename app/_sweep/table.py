"""Rows, as one table."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from gridgas._sweep.row import FIRST_COLUMNS, LAST_COLUMNS, OWN_COLUMNS, Row


def table_of(labels: Sequence[Mapping[str, Any]], rows: Mapping[int, Row]) -> pd.DataFrame:
    """Indexed by each variant's place in the sweep."""
    index = sorted(rows)
    done = [rows[at] for at in index]
    headlines = pd.DataFrame([row.headlines for row in done], index)
    groups = {
        "parameter": _as_given([labels[at] for at in index], index),
        "first": headlines.reindex(columns=FIRST_COLUMNS).assign(status=[row.status for row in done]),
        "total": headlines.drop(columns=list(FIRST_COLUMNS), errors="ignore"),
        "figure": pd.DataFrame([row.figures for row in done], index),
        "last": pd.DataFrame({name: [getattr(row, name) for row in done] for name in LAST_COLUMNS}, index),
    }
    columns: dict[str, Any] = {}
    for kind, group in groups.items():
        for given, column in group.items():
            name = given
            while kind in ("total", "figure") and (name in columns or name in OWN_COLUMNS):
                name = f"{name}_{kind}"
            if name != given and kind == "figure":
                warnings.warn(f"The table has a column {given!r} already, so your figure is {name!r}.", stacklevel=2)
            columns[name] = column
    return pd.DataFrame(columns, index).astype({"violations": "Int64"})


def _as_given(labels: Sequence[Mapping[str, Any]], index: list[int]) -> pd.DataFrame:
    """Beside a None, pandas would turn whole numbers into floats, and a long seed would lose its last digits."""
    return pd.DataFrame(labels, index, dtype=object).apply(lambda c: c if c.isna().any() else c.infer_objects())
