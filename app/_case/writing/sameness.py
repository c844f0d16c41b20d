"""Whether a value has come back from a case as it went in."""

from __future__ import annotations

from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from gridgas._case.exact.literals import MAPPINGS, unwrapped


def same(first: Any, second: Any) -> bool:
    """Equal to the last bit, and of one type. Only the names of pandas' objects and their axes may differ."""
    first, second = unwrapped(first), unwrapped(second)
    if first is second:
        return True
    if type(first) in MAPPINGS and type(second) in MAPPINGS:
        return same(list(first.items()), list(second.items()))
    if isinstance(first, pd.Index) and isinstance(second, pd.Index):
        return same(first.tolist(), second.tolist())
    if type(first) is not type(second):
        return False
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(same, first, second))
    if isinstance(first, np.ndarray):
        return first.dtype == second.dtype and first.shape == second.shape and _same_cells(first, second)
    if isinstance(first, pd.Series):
        return same(first.index, second.index) and _same_cells(first, second)
    if isinstance(first, pd.DataFrame):
        axes = same(first.index, second.index) and same(first.columns, second.columns)
        return axes and all(_same_cells(a, b) for (_, a), (_, b) in zip(first.items(), second.items(), strict=True))
    if isinstance(first, datetime):  # The clock on the wall matters too, since it says where a day ends.
        return bool(first.isoformat() == second.isoformat())
    if isinstance(first, float):
        return bool(first == second or (first != first and second != second))
    return unwrapped(first == second) is True


def _same_cells(first: Any, second: Any) -> bool:
    if isinstance(first.dtype, np.dtype) and first.dtype.kind in "biuf" and first.dtype == second.dtype:
        return bool(np.array_equal(first, second, equal_nan=True))
    return same(first.tolist(), second.tolist())
