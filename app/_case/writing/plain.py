"""Lists and mappings, in place of the arrays and tables that gridgas itself reads in the same way.

This is only for gas elements and built-in plugins. Another plugin may well tell an array from a list.
"""

from __future__ import annotations

from collections.abc import KeysView, Mapping, Sequence, ValuesView
from typing import Any

import numpy as np
import pandas as pd

from gridgas._case.exact.literals import MAPPINGS, unwrapped
from gridgas._case.field_types import FieldType
from gridgas.core._model.periods.horizon import Horizon
from gridgas.networks._types import Profile

PROFILE = FieldType(Profile)


def plain(value: Any, kind: FieldType, horizon: Horizon) -> Any:
    value = unwrapped(value)
    varies, by_element = _is_profile(kind), kind.allows(Mapping)
    if isinstance(value, pd.Series):
        # Where a field takes both, its plugin alone knows whether the labels are elements or periods.
        if varies and value.dtype.kind in "iuf" and (not by_element or isinstance(value.index, pd.DatetimeIndex)):
            return plain(horizon._aligned(value, "its Series").tolist(), kind, horizon)
        if varies or not by_element or value.index.has_duplicates:
            return value
    elif isinstance(value, pd.DataFrame) and (not kind.allows(pd.DataFrame) or value.columns.has_duplicates):
        return value
    if type(value) in MAPPINGS or isinstance(value, pd.Series | pd.DataFrame):
        return {unwrapped(label): plain(entry, kind.values, horizon) for label, entry in value.items()}
    if isinstance(value, np.ndarray | pd.Index) and value.dtype.kind in "biufUO":
        return plain(value.tolist(), kind, horizon)
    if isinstance(value, tuple) and len(value) in (2, 3) and isinstance(value[0], str) and not kind.is_selection:
        return tuple(map(unwrapped, value))  # A label, such as ("sgen", 0).
    if isinstance(value, list | tuple | range | set | frozenset | KeysView | ValuesView):
        items = [plain(item, kind.items, horizon) for item in value]
        return [float(item) if varies and type(item) is int else item for item in items]
    return value


def _is_profile(kind: FieldType) -> bool:
    return kind.allows(Sequence) and kind.allows(pd.Series) and kind.items.allows(float)
