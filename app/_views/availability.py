"""What was out of service in each period of a result, and the limits that held then."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridgas._views.kinds import kinds
from gridgas._views.names import names_in
from gridgas._views.numbers import at_most
from gridgas._views.totals import summed
from gridgas.core._answer.result import Result
from gridgas.core._model.labels import spans

_WORDS = {"units": "unit", "branches": "line", "links": "gas link", "wells": "well"}


def out_of_service(result: Result, field: str) -> pd.DataFrame:
    """Period by element, for those that a `Maintenance` names in this field."""
    found: dict[Any, Any] = {}
    for name, kind in kinds(result).items():
        if kind == "maintenance" and field in result[name]:
            table = result[name][field]
            found |= zip(table.columns, table.to_numpy().T > 0, strict=True)
    values = np.array(list(found.values()), bool).reshape(len(found), len(result.periods))
    return pd.DataFrame(values.T, result.periods, pd.Index(list(found), dtype=object, tupleize_cols=False))


def out_at(result: Result, field: str, t: int) -> list[Any]:
    out = out_of_service(result, field)
    return list(out.columns[out.to_numpy(bool)[t]])


def outage_sentences(result: Result, most: int) -> list[str]:
    """Such as "unit 3, for 5 h: periods 10-14"."""
    lines, names = [], names_in(result)
    for field, word in _WORDS.items():
        out = out_of_service(result, field)
        for label, flags in zip(out.columns, out.to_numpy().T, strict=True):
            if flags.any():
                when = spans(np.flatnonzero(flags).tolist(), result.periods)
                when = f"the periods that start {when}" if isinstance(result.periods, pd.DatetimeIndex) else when
                lines.append(f"{names.title(word, label)}, for {summed(result, pd.Series(flags)):g} h: {when}")
    return at_most(most, lines)


def limits_given(result: Result, name: str, rows: slice) -> dict[Any, Any]:
    """By element, the values of one of the networks' tables of limits by period."""
    if (table := result.networks.get(name)) is None:
        return {}
    return dict(zip(table.columns, table.loc[result.periods[rows]].to_numpy().T, strict=True))


def branch_limits_mw(result: Result, rows: slice) -> tuple[Any, Any]:
    """The least and most flow, period by branch. Both are NaN while a branch is out."""
    branches = result.networks["branches"]
    low, high = _while_in_service(result, rows, "branches", branches[["min_mw", "max_mw"]])
    position = {label: at for at, label in enumerate(branches.index)}
    for label, rating in limits_given(result, "branch_rating_mw", rows).items():
        at = position[label]
        rating = np.where(np.isnan(high[:, at]), np.nan, rating)
        low[:, at] = np.maximum(-rating, branches["angle_min_mw"].iloc[at])
        high[:, at] = np.minimum(rating, branches["angle_max_mw"].iloc[at])
    return low, high


def link_limits(result: Result, rows: slice) -> tuple[Any, Any]:
    """The same for the gas links."""
    return _while_in_service(result, rows, "links", result.networks["gas_links"][["min_flow", "max_flow"]])


def _while_in_service(result: Result, rows: slice, field: str, limits: pd.DataFrame) -> tuple[Any, Any]:
    low, high = (np.tile(end, (len(result.periods[rows]), 1)) for end in limits.to_numpy(float).T)
    out, position = out_of_service(result, field), {label: at for at, label in enumerate(limits.index)}
    for label, flags in zip(out.columns, out.to_numpy()[rows].T, strict=True):
        low[flags, position[label]] = high[flags, position[label]] = np.nan
    return low, high
