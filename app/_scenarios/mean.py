"""The system whose data are the mean of the scenarios'."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gridgas._system import System
from gridgas.core import Plugin
from gridgas.networks._checks import Vector
from gridgas.plugins import Maintenance

# Numbers that name or count something, and so have no mean: by the end of a field's or a column's name.
LABELS = ("bus", "buses", "node", "unit", "units", "element", "delay", "branches", "links", "must_run", "tap_pos")


def mean_system(systems: Mapping[Hashable, System], probability: Vector) -> tuple[System, list[str]]:
    """The system, and the data that differ but have no mean, such as outages. Those are the likeliest scenario's."""
    order = np.argsort(-probability, kind="stable")
    members = [list(systems.values())[at] for at in order]
    mean, blend = members[0].copy(), _Blend(probability[order])
    if mean.grid is not None:
        for name, table in mean.grid.items():
            if isinstance(table, pd.DataFrame) and not name.startswith(("res_", "_")):
                mean.grid[name] = blend([each.grid.get(name) for each in members], f"net.{name}")
    mean.gas = blend([each.gas for each in members], "gas")
    for name in dict.fromkeys(name for each in members for name in each.plugins):
        plugin = blend([each.plugins.get(name) for each in members], name)
        if plugin is not None:
            mean._plugins[name] = plugin
    return mean, blend.left


class _Blend:
    """The weighted mean of like values, part by part. `left` names the parts that have none, and keep the first's."""

    def __init__(self, weights: Vector) -> None:
        self._weights, self.left = weights, list[str]()

    def __call__(self, values: Sequence[Any], place: str) -> Any:
        first = values[0]
        if all(_same(first, value) for value in values[1:]):
            return first
        alike = all(type(value) is type(first) for value in values)
        if alike and isinstance(first, pd.DataFrame) and all(first.columns.equals(v.columns) for v in values):
            if all(first.index.equals(value.index) for value in values):
                parts = {name: self([value[name] for value in values], f"{place}.{name}") for name in first}
                return pd.DataFrame(parts, first.index, first.columns)
        elif all(isinstance(value, Mapping) and value.keys() == first.keys() for value in values):
            return {key: self([value[key] for value in values], f"{place}[{key!r}]") for key in first}
        elif alike and (dataclasses.is_dataclass(first) or isinstance(first, Plugin)):
            if not isinstance(first, Maintenance):
                return self._object(values, place)
        elif not place.endswith(LABELS) and (mean := self._numbers(values)) is not None:
            return mean
        self.left.append(place)
        return first

    def _object(self, values: Sequence[Any], place: str) -> Any:
        blended = copy.copy(values[0])
        declared = [field.name for field in dataclasses.fields(blended)] if dataclasses.is_dataclass(blended) else []
        for name in dict.fromkeys([*declared, *getattr(blended, "__dict__", ())]):  # Some are derived from the fields.
            object.__setattr__(blended, name, self([getattr(each, name, None) for each in values], f"{place}.{name}"))
        return blended

    def _numbers(self, values: Sequence[Any]) -> Any:
        """Numbers, sequences and Series, which may be mixed. A Series is matched by its labels."""
        labelled = [value for value in values if isinstance(value, pd.Series)]
        index = labelled[0].index if labelled else None
        try:
            if any(set(value.index) != set(labelled[0].index) for value in labelled):
                return None
            arrays = [np.asarray(v.loc[index] if isinstance(v, pd.Series) else v) for v in values]
            if any(array.dtype.kind not in "iuf" for array in arrays):
                return None
            stacked = np.array(np.broadcast_arrays(*arrays), float)
        except ValueError:
            return None
        if (np.isnan(stacked).any(axis=0) != np.isnan(stacked).all(axis=0)).any():
            return None
        used = self._weights > 0
        mean = np.tensordot(self._weights[used], stacked[used], 1)
        mean = np.where((stacked == stacked[0]).all(axis=0), stacked[0], mean)  # Rounding must not move what is equal.
        return pd.Series(mean, index) if labelled else mean.tolist()


def _same(first: Any, other: Any) -> bool:
    if first is other:
        return True
    if isinstance(first, pd.DataFrame | pd.Series | pd.Index):
        return bool(first.equals(other))
    if isinstance(first, np.ndarray | list | tuple) and isinstance(other, np.ndarray | list | tuple):
        return len(first) == len(other) and all(map(_same, first, other))
    plain = (Real, str, range, np.generic, set, frozenset)
    if isinstance(first, plain) and isinstance(other, plain):
        return bool(first == other or (first != first and other != other))
    return False
