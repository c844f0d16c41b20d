"""Variables by the names that results give them, so that one system's decisions can be held in another."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from gridgas.core._model.assembly import Assembly
from gridgas.core._model.components import variables
from gridgas.core._model.expressions import bounds_of
from gridgas.core._model.labels import Family, limit_table, period_axis
from gridgas.networks._errors import InfeasibleError, InputError, suggest

Selection = Mapping[str, Sequence[Hashable] | None]
"""For each "plugin.variable", some of its elements, or None for all."""
ROUNDING = 1e-6  # The audit's tolerance, by which a decision may lie outside its bounds.


class Cell(NamedTuple):
    """One entry of the variable "plugin.variable". Either of the others is None if the variable has no such index."""

    name: str
    element: Hashable
    period: int | None

    def in_words(self, periods: pd.Index) -> str:
        element = "" if self.element is None else f" of {self.element!r}"
        return self.name + element + ("" if self.period is None else f" in period {periods[self.period]}")


Decisions = Mapping[Cell, float]


def selected(assembly: Assembly, selection: Selection) -> dict[Cell, Any]:
    """The Pyomo variable in each cell of the selection."""
    known, found = dict(_named(assembly)), dict[Cell, Any]()
    for name, elements in selection.items():
        if name not in known:
            raise InputError(f'ahead names {name!r}, but no plugin has that "plugin.variable". {suggest(name, known)}')
        family, members = known[name]
        cells = {Cell(name, *family.locate(key)): scalar for key, scalar in members.items()}
        present = dict.fromkeys(cell.element for cell in cells)
        for element in (element for element in elements or () if element not in present):
            raise InputError(f"ahead names {element!r} of {name}, which has none such. {suggest(element, present)}")
        wanted = present if elements is None else set(elements)
        found |= {cell: scalar for cell, scalar in cells.items() if cell.element in wanted}
    return found


def hold(assembly: Assembly, decisions: Decisions, ahead: Selection) -> None:
    """Fix all that `ahead` selects at these values, before the blocks are compiled."""
    periods, window = assembly.horizon.whole, range(len(assembly.horizon.whole))[assembly.horizon.window]
    scalars = {
        cell if cell.period is None else cell._replace(period=window[cell.period]): scalar
        for cell, scalar in (selected(assembly, ahead) if ahead else {}).items()
    }
    for cell in (cell for cell in scalars if cell not in decisions):
        raise InputError(
            f"This system has {cell.in_words(periods)}, which is decided ahead, but the plan has no value for it. "
            "Give all systems the same elements, or make the plan with only the common ones listed in ahead."
        )
    for cell, value in decisions.items():
        if cell.period is not None and cell.period not in window:
            continue
        if cell not in scalars:
            raise InputError(f"The plan holds {cell.in_words(periods)}, which this system lacks. Give it that element.")
        if scalars[cell].is_integer() and abs(value - round(value)) > ROUNDING:
            raise InfeasibleError(f"The plan holds {cell.in_words(periods)} at {value:g}, but here it must be whole.")
        low, high = bounds_of(scalars[cell])
        if abs((allowed := min(max(value, low), high)) - value) > ROUNDING * (1 + abs(value)):
            side = "max" if value > high else "min"
            entry = (cell.name, "ahead", "", cell.element, "decision", cell.period, side, value, allowed, "")
            raise InfeasibleError(
                f"The plan holds {cell.in_words(periods)} at {value:g}, but this scenario allows "
                f"{'at most' if value > high else 'no less than'} {allowed:g}.",
                limit_table([entry], periods),
            )
        scalars[cell].fix(allowed, skip_validation=True)


def _named(assembly: Assembly) -> Iterator[tuple[str, tuple[Family, dict[Any, Any]]]]:
    for plugin, declared in variables(assembly).items():
        part = assembly.parts[plugin]
        for var, members in declared:
            if id(var) not in assembly.internal:
                name = var.getname(fully_qualified=True, relative_to=part.block)
                family = Family(plugin, name, part.follower, period_axis=period_axis(var, assembly.periods))
                yield f"{plugin}.{name}", (family, members)
