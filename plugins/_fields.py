"""Reading fields that name elements, or give one value for each."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from gridgas.core import InputError, Model


def known(label: Any, among: Collection[Any], field: str, kind: str) -> Any:
    """The label as `among` spells it. Case files write tuples as lists, and ("gen", 4) is the same unit as 4."""
    label = tuple(label) if isinstance(label, list) else label
    if isinstance(label, tuple) and len(label) == 2 and label[0] in ("gen", "line"):
        label = label[1] if (label[0] == "gen") == (kind == "unit") else label
    if isinstance(label, bool) or not pd.api.types.is_hashable(label) or label not in among:
        shown = ", ".join(repr(name) for name in list(among)[:12]) + ", ..." * (len(among) > 12)
        remedy = f"Choose from {shown}." if shown else "There are none."
        raise InputError(f"{field} names {label!r}, which is not a {kind} in service. {remedy}")
    return label


def selection(labels: Any, among: Collection[Any], field: str, kind: str) -> list[Any]:
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"{field} is {labels!r}. Give a list, such as [{labels!r}].")
    return list(dict.fromkeys(known(label, among, field, kind) for label in labels))


def by_element(value: Any, among: Collection[Any], field: str, kind: str) -> dict[Any, Any]:
    """A mapping or Series by element, or one value for all of them. None gives no entries."""
    if isinstance(value, Mapping | pd.Series):
        return {known(label, among, field, kind): entry for label, entry in value.items()}
    return {} if value is None else dict.fromkeys(among, value)


def numbers(
    model: Model, value: Any, among: Collection[Any], field: str, kind: str, minimum: float = -math.inf
) -> dict[Any, float]:
    """`by_element`, with every entry a checked number."""
    given = by_element(value, among, field, kind)
    return {
        label: model.number(entry, f"{field} of {kind} {label!r}", minimum=minimum) for label, entry in given.items()
    }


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
