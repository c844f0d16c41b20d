"""What is in service in each period, and with what limits."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridgas.core._model.periods.horizon import Horizon
from gridgas.networks import DcGrid
from gridgas.networks._checks import Mask, Vector
from gridgas.networks._errors import InputError


class UnitLimits(NamedTuple):
    """A unit's limits in each period, both 0 while it is out; and the widest that they are in the whole study."""

    min_mw: list[float]
    max_mw: list[float]
    in_service: list[bool]
    lowest_mw: float
    highest_mw: float


class Availability:
    """Plugins state it before any builds. What they state replaces the networks' own, and the tightest holds."""

    def __init__(self, grid: DcGrid | None, horizon: Horizon) -> None:
        self._grid, self._horizon, self._periods = grid, horizon, len(horizon.index)
        self._out: dict[tuple[str, Any], Mask] = {}
        self.limits: dict[tuple[str, Hashable], Vector] = {}  # By the limit's name and element, for the whole study.
        self._units: dict[Hashable, UnitLimits] = {}

    def take_out(self, kind: str, element: Hashable, out: Mask) -> None:
        self._out[kind, element] = self._out.get((kind, element), False) | out[self._horizon.window]

    def limit(self, name: str, kind: str, element: Hashable, profile: Any) -> None:
        whole, rating = replace(self._horizon, window=slice(None)), name == "rating_mw"
        values = whole.series(profile, f"{name} of {kind} {element!r}", 0 if rating else -math.inf, math.inf, rating)
        tightest = np.maximum if name == "min_mw" else np.minimum
        self.limits[name, element] = tightest(self.limits.get((name, element), values), values)

    def in_service(self, kind: str, element: Any) -> list[bool]:
        """A unit is also out while the branches that are out leave it with nothing to supply."""
        out = self._out.get((kind, element), np.zeros(self._periods, bool))
        if kind == "unit" and self._grid is not None and self.has_branches_out:
            at = self._grid.position(self._grid.units[element].bus)
            out = out | [grid.dead[at] for grid in self.grids]
        return list((~out).tolist())

    def outages(self) -> dict[tuple[str, Any], list[int]]:
        """By kind and element, the periods in which a plugin has taken it out."""
        return {key: np.flatnonzero(out).tolist() for key, out in self._out.items() if out.any()}

    def unit_limits(self, label: Any) -> UnitLimits:
        if label not in self._units:
            assert self._grid is not None
            unit, live = self._grid.units[label], self.in_service("unit", label)
            (least, lowest), (most, highest) = (
                self._unit_limit(name, label, getattr(unit, name), live) for name in ("min_mw", "max_mw")
            )
            self._units[label] = UnitLimits(least, most, live, min(lowest), max(highest))
        return self._units[label]

    def _unit_limit(self, name: str, label: Any, own: float, live: list[bool]) -> tuple[list[float], list[float]]:
        """The limit in each of these periods, and the values that it takes in the whole study."""
        if (given := self.limits.get((name, label))) is None:
            return [own if each else 0.0 for each in live], [own]
        return np.where(live, given[self._horizon.window], 0.0).tolist(), given.tolist()

    @cached_property
    def has_branches_out(self) -> bool:
        return any(out.any() for (kind, _), out in self._out.items() if kind == "branch")

    @cached_property
    def grids(self) -> list[DcGrid]:
        """The grid of each period. Periods that are alike share one object, and those with no change the net's own."""
        grid = self._grid
        assert grid is not None
        outs = {label: out for (kind, label), out in self._out.items() if kind == "branch"}
        ratings = {label: mw[self._horizon.window] for (name, label), mw in self.limits.items() if name == "rating_mw"}
        by_outage: dict[tuple[Any, ...], DcGrid] = {(): grid}
        by_state: dict[tuple[Any, ...], DcGrid] = {}
        found = []
        for t in range(self._periods):
            out, rated = tuple(label for label in outs if outs[label][t]), {b: mw[t] for b, mw in ratings.items()}
            if (state := (out, *rated.values())) not in by_state:
                try:
                    if out not in by_outage:
                        by_outage[out] = grid._without(out)
                    by_state[state] = by_outage[out]._rated(rated) if rated else by_outage[out]
                except InputError as error:
                    raise InputError(f"In period {self._horizon.index[t]}: {error}") from None
            found.append(by_state[state])
        return found

    @cached_property
    def periods_by_grid(self) -> dict[DcGrid, list[int]]:
        found: dict[DcGrid, list[int]] = {}
        for t, grid in enumerate(self.grids):
            found.setdefault(grid, []).append(t)
        return found
