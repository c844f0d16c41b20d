from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gridgas.core import BranchLabel, Candidate, GasName, InputError, Model, Plugin, UnitLabel, When, register
from gridgas.plugins._fields import idle_branches, idle_units, periods_by_grid, profiles

KINDS = {"units": "unit", "branches": "branch", "links": "link", "wells": "well"}


@register("maintenance")
@dataclass(frozen=True)
class Maintenance(Plugin):
    """Takes elements out of service. Each field maps an element to the periods in which it is out.

    Those are positions in the whole study, or times, so rolling windows change nothing. A unit that is out has no
    minimum, fixed cost or reserve. A branch or gas link carries nothing, and a well gives nothing.

    Fields:
        units: By unit, the periods in which it is out.
        branches: By line, transformer or other branch, the periods in which it is out.
        links: By pipe, compressor or other gas link, the periods in which it is out.
        wells: By well, the periods in which it is out.
    """

    units: Mapping[UnitLabel, When] | None = None
    branches: Mapping[BranchLabel, When] | None = None
    links: Mapping[GasName, When] | None = None
    wells: Mapping[GasName, When] | None = None

    def set_availability(self, model: Model) -> None:
        for field, kind in KINDS.items():
            for label, when in self._outages(model, field).items():
                model.take_out(kind, label, when)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        for field, kind in KINDS.items():
            if labels := list(self._outages(model, field)):
                out = pd.DataFrame([model.in_service(kind, label) for label in labels]).T.eq(False).astype(float)
                solution.publish(field, out.set_axis(pd.Index(labels, tupleize_cols=False), axis=1))
        if self._outages(model, "branches"):
            for note in _island_notes(model):
                model.note(note)

    def _outages(self, model: Model, field: str) -> dict[Any, Any]:
        given = getattr(self, field)
        if given is None:
            return {}
        if not isinstance(given, Mapping | pd.DataFrame):
            raise InputError(
                f"{field} is {given!r}. Give each one's periods in a mapping, such as {{3: range(10, 15)}}."
            )
        if not len(given.keys()):  # So that an empty field needs no network.
            return {}
        if field == "units":
            return profiles(given, model.grid.units, field, "unit", idle_units(model))
        if field == "branches":
            return profiles(given, dict.fromkeys(model.grid.branches), field, "branch", idle_branches(model))
        return profiles(given, model.gas.links if field == "links" else model.gas.wells, field, KINDS[field])


def _island_notes(model: Model) -> Iterator[str]:
    whole = model.grid
    for grid in periods_by_grid(model):
        if grid.island.max() > whole.island.max():
            yield "Branches that are out split the grid in some periods. Each island then balances by itself."
        if buses := grid.buses[grid.dead & ~whole.dead].tolist():
            yield (
                f"Branches that are out leave bus {', '.join(map(str, buses))} with no load to supply, "
                "so the net's units and fixed injections there are off meanwhile."
            )
