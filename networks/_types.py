"""Names for the values that users give."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

T = TypeVar("T")

Profile: TypeAlias = float | Sequence[float] | NDArray[np.number[Any]] | pd.Series
"""A value that may vary in time: one number for all periods, or one for each."""

When: TypeAlias = int | str | date | Iterable[int | str | date] | Iterable[bool]
"""Some periods: their positions in the whole study, their times or days, or True or False for every period."""

UnitLabel: TypeAlias = int | tuple[str, int]
"""An index of `net.gen`, or a table's name and an index in it, such as ("sgen", 0)."""

BranchLabel: TypeAlias = int | tuple[str, int] | tuple[str, int, str]
"""An index of `net.line`, or a table's name and an index in it, such as ("trafo", 2) or ("trafo3w", 0, "hv")."""

GasName: TypeAlias = str | int
"""The name of a gas node, link, well or load."""

ByUnit: TypeAlias = T | Mapping[UnitLabel, T] | pd.Series
"""One value for all units, or a mapping with an entry for each unit that it applies to."""

ByNode: TypeAlias = T | Mapping[GasName, T] | pd.Series
"""One value for all gas nodes, or a mapping by node."""
