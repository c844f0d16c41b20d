"""Reading fields that name elements, or give one value for each."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from gridgas.core import InputError, Model
from gridgas.networks import DcGrid


def known(label: Any, among: Collection[Any], field: str, kind: str, idle: Collection[Any] = ()) -> Any:
    """The label as `among` or `idle` spells it. `idle` are the elements that exist but are out of service.

    Case files write tuples as lists, and ("gen", 4) is the same unit as 4.
    """
    label = tuple(label) if isinstance(label, list) else label
    if isinstance(label, tuple) and len(label) == 2 and label[0] in ("gen", "line"):
        label = label[1] if (label[0] == "gen") == (kind == "unit") else label
    if isinstance(label, bool) or not pd.api.types.is_hashable(label) or (label not in among and label not in idle):
        shown = ", ".join(repr(name) for name in list(among)[:12]) + ", ..." * (len(among) > 12)
        remedy = f"Choose from {shown}." if shown else "There are none."
        if isinstance(label, str) and kind in ("unit", "branch"):
            table = "gen" if kind == "unit" else "line"
            remedy += f' It goes by its index and not its name, as in net.{table}.query("name == {label!r}").index[0].'
        raise InputError(f"{field} names {label!r}, which is not a {kind} in service. {remedy}")
    return label


def selection(labels: Any, among: Collection[Any], field: str, kind: str, idle: Collection[Any] = ()) -> list[Any]:
    """The listed elements that are in service, each once."""
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"{field} is {labels!r}. Give a list, such as [{labels!r}].")
    if isinstance(labels, Mapping) and any(pd.api.types.is_bool(flag) and not flag for flag in labels.values()):
        raise InputError(f"{field} is a mapping with False in it. Give a list of just those that it applies to.")
    listed = dict.fromkeys(known(label, among, field, kind, idle) for label in labels)
    return [label for label in listed if label in among]


def keep_iterators(plugin: Any) -> None:
    """For `__post_init__`: a field is read many times, and a generator would be empty from the second."""
    for field, value in vars(plugin).items():
        if isinstance(value, Iterator):
            object.__setattr__(plugin, field, tuple(value))


def by_element(value: Any, among: Collection[Any], field: str, kind: str, idle: Collection[Any] = ()) -> dict[Any, Any]:
    """A mapping or Series by element in service, or one value for all of them. None gives no entries."""
    if isinstance(value, Mapping | pd.Series):
        given = {known(label, among, field, kind, idle): entry for label, entry in value.items()}
        return {label: entry for label, entry in given.items() if label in among}
    return {} if value is None else dict.fromkeys(among, value)


def profiles(value: Any, among: Collection[Any], field: str, kind: str, idle: Collection[Any] = ()) -> dict[Any, Any]:
    """`by_element`, for entries that may vary in time. A table has a column for each element."""
    if isinstance(value, pd.DataFrame):
        if value.columns.has_duplicates:
            raise InputError(f"{field} has two columns for {kind} {value.columns[value.columns.duplicated()][0]!r}.")
        value = dict(value.items())
    elif isinstance(value, Iterable) and not isinstance(value, Mapping | pd.Series):
        raise InputError(f"{field} is a {type(value).__name__}. Give a mapping by {kind}, such as {{3: [...]}}.")
    return by_element(value, among, field, kind, idle)


def numbers(
    model: Model, value: Any, among: Collection[Any], field: str, kind: str, minimum: float = -math.inf
) -> dict[Any, float]:
    """`by_element`, with every entry a checked number."""
    given = by_element(value, among, field, kind, idle_units(model) if kind == "unit" else ())
    return {
        label: model.number(entry, f"{field} of {kind} {label!r}", minimum=minimum) for label, entry in given.items()
    }


def idle_units(model: Model) -> set[Any]:
    """The net's units that are out of service or cut off. A fixed sgen or load is no unit, idle or not."""
    net = model.grid.net
    labels = {*net.gen.index.tolist(), *(("ext_grid", index) for index in net.ext_grid.index.tolist())}
    for table in ("sgen", "load"):
        if "controllable" in net[table]:
            labels |= {(table, index) for index, free in net[table]["controllable"].dropna().items() if free}
    return labels - set(model.grid.units)


def idle_branches(model: Model) -> list[Any]:
    """The net's branches that are out of service. A closed switch that fuses two buses is in service, but no branch."""
    net, buses, live = model.grid.net, model.grid.buses, set(model.grid.branches)
    couplers = net.switch[net.switch["et"] == "b"]
    closed = couplers["closed"].astype(bool) & couplers["bus"].isin(buses) & couplers["element"].isin(buses)
    labels = [
        *net.line.index.tolist(),
        *((table, index) for table in ("trafo", "impedance") for index in net[table].index.tolist()),
        *(("trafo3w", index, side) for index in net.trafo3w.index.tolist() for side in ("hv", "mv", "lv")),
        *(("switch", index) for index in couplers.index[~closed].tolist()),
    ]
    return [label for label in labels if label not in live]


def periods_by_grid(model: Model) -> dict[DcGrid, list[int]]:
    """Each state of the grid, with the periods in which it holds."""
    found: dict[DcGrid, list[int]] = {}
    for t in model.periods:
        found.setdefault(model.grid_at(t), []).append(t)
    return found


def unit_column(model: Model, column: str, labels: Iterable[Any]) -> dict[Any, Any]:
    """What a column of the net says of these units. An empty cell says nothing."""
    net, places = model.grid.net, {label: table_and_index(label) for label in labels}
    cells = {label: net[table].at[index, column] for label, (table, index) in places.items() if column in net[table]}
    return {label: cell for label, cell in cells.items() if pd.isna(cell) is not True}


def unit_numbers(
    model: Model, value: Any, labels: Collection[Any], field: str, minimum: float = -math.inf
) -> dict[Any, float]:
    """A field by unit and, for the units that it leaves out, the net's column of the same name."""
    given = numbers(model, value, labels, field, "unit", minimum)
    column = unit_column(model, field, (label for label in labels if label not in given))
    return given | {
        label: model.number(cell, f"the net's {field} of unit {label!r}", minimum=minimum)
        for label, cell in column.items()
    }


def built_in(kind: type) -> bool:
    """Whether a plugin's class is one of ours."""
    return kind.__module__.startswith("gridgas.plugins.")


def table_and_index(unit: Any) -> tuple[str, int]:
    """Where a unit stands in the pandapower net."""
    return (unit[0], unit[1]) if isinstance(unit, tuple) else ("gen", unit)


def fraction(model: Model, value: Any, field: str) -> float:
    return model.number(value, field, minimum=0, maximum=1, positive=True)


def index_set(labels: Iterable[Any]) -> Any:
    """A Pyomo set that may mix numbers, text and tuples."""
    labels = list(labels)
    return pyo.Set(initialize=labels, dimen=None if any(isinstance(label, tuple) for label in labels) else 1)


def flat(label: Any) -> tuple[Any, ...]:
    """A label as Pyomo spreads it into an index."""
    return label if isinstance(label, tuple) else (label,)


def finite(bound: float) -> float | None:
    """A bound as Pyomo wants it."""
    return bound if math.isfinite(bound) else None
