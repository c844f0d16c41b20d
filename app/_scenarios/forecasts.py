"""The forecasts that a table of errors names, and the system with other values in their place."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridgas._system import System
from gridgas.core._model.plugin import blaming
from gridgas.core._routes.settings import Settings
from gridgas.networks import DcGrid
from gridgas.networks._checks import Vector, check_number
from gridgas.networks._errors import InputError, suggest
from gridgas.plugins import Loads


class Forecasts:
    """A column names a plugin for its `forecast_mw`, "plugin.field" for another profile, or `Loads` for their sum."""

    def __init__(self, system: System, columns: Sequence[Hashable], capacity_mw: Any) -> None:
        self._system, known = system, _nameable(system)
        for column in (column for column in columns if column not in known):
            raise InputError(f"errors has a column {column!r}, which is no forecast in MW. {suggest(column, known)}")
        self._places = [known[column] for column in columns]
        for at in (at for at, place in enumerate(self._places) if place in self._places[:at]):
            first = columns[self._places.index(self._places[at])]
            raise InputError(f"errors has the columns {first!r} and {columns[at]!r} for one forecast. Give one.")
        self._mw = np.column_stack([self._forecast_mw(*place) for place in self._places])
        self._capacity_mw = _capacities(capacity_mw, columns)
        loads = [column for column, (_, field) in zip(columns, self._places, strict=True) if field == "scale"]
        if loads and len(columns) > 1 and not isinstance(capacity_mw, Mapping | pd.Series | None):
            raise InputError(
                f"capacity_mw is one number, which would cut off the column {loads[0]!r} too. Give it by column."
            )
        for t, at in np.argwhere(self._mw > self._capacity_mw)[:1]:
            raise InputError(
                f"The forecast of {columns[at]!r} is {self._mw[t, at]:g} MW in period {system.periods[t]}, above its "
                f"capacity_mw of {self._capacity_mw[at]:g}. Raise that."
            )

    def actual_mw(self, errors: Vector) -> Vector:
        return np.clip(self._mw + errors, 0, self._capacity_mw)

    def system_with(self, actual_mw: Vector) -> System:
        system = self._system.copy()
        for (name, field), forecast, actual in zip(self._places, self._mw.T, actual_mw.T, strict=True):
            plugin: Any = system.plugins[name]
            value = self._scaled(plugin, actual / forecast) if field == "scale" else actual.tolist()
            system._plugins[name] = dataclasses.replace(plugin, **{field: value})
            system._replaceable.discard(name)
        return system

    def _forecast_mw(self, name: str, field: str) -> Vector:
        if field != "scale":
            with blaming(name):
                return self._series(getattr(self._system.plugins[name], field), field)
        total: Vector = self._system._checked(Settings("combined")).assembly.parts[name].block.demand_mw.sum(axis=0)
        for t in np.flatnonzero(total <= 0)[:1]:
            raise InputError(
                f"The loads add up to {total[t]:g} MW in period {self._system.periods[t]}, so an error cannot be "
                f"shared among them. Leave out the column {name!r}."
            )
        return total

    def _scaled(self, loads: Loads, factor: Vector) -> Any:
        if not isinstance(loads.scale, Mapping | pd.DataFrame):
            return (factor * self._series(loads.scale, "scale")).tolist()
        return {load: (factor * self._series(loads.scale.get(load, 1.0), "scale")).tolist() for load in self._loads}

    @cached_property
    def _loads(self) -> list[int]:
        return list(DcGrid(self._system.grid).loads.index.tolist())

    def _series(self, value: Any, field: str) -> Vector:
        return self._system._horizon.series(value, field, 0, math.inf, False)


def _nameable(system: System) -> dict[Hashable, tuple[str, str]]:
    """The plugin and the field that each possible column stands for."""
    found: dict[Hashable, tuple[str, str]] = {}
    for name, plugin in system.plugins.items():
        if isinstance(plugin, Loads):
            found[name] = name, "scale"
        elif dataclasses.is_dataclass(plugin):
            for field in (field.name for field in dataclasses.fields(plugin) if field.name.endswith("_mw")):
                if not isinstance(getattr(plugin, field), Mapping | pd.DataFrame | None):
                    found |= dict.fromkeys([name] * (field == "forecast_mw") + [f"{name}.{field}"], (name, field))
    return found


def _capacities(given: Any, columns: Sequence[Hashable]) -> Vector:
    if not isinstance(given, Mapping | pd.Series):
        return np.full(len(columns), math.inf if given is None else check_number(given, "capacity_mw", 0))
    known = {name: check_number(mw, f"capacity_mw of {name!r}", 0) for name, mw in given.items()}
    for name in (name for name in known if name not in columns):
        raise InputError(f"capacity_mw names {name!r}, which is no column of errors. {suggest(name, columns)}")
    return np.array([known.get(column, math.inf) for column in columns])
