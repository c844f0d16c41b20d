"""What users give to a calculation on a gas network, checked and laid out by period."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridgas.networks._checks import Vector, check_values
from gridgas.networks._errors import InputError, suggest
from gridgas.networks._gas import topology
from gridgas.networks._types import GasName

if TYPE_CHECKING:
    from gridgas.networks._gas.network import GasNetwork


def known(names: Iterable[GasName], choices: Any, field: str, kind: str) -> None:
    for name in names:
        if not pd.api.types.is_hashable(name) or name not in choices:
            raise InputError(f"{field} names {name!r}, which is not a {kind}. {suggest(name, choices)}")


def injection_table(gas: GasNetwork, injections: Any) -> tuple[pd.DataFrame, bool]:
    """Period by node, and whether it was given as a single set of numbers."""
    given = mapping(injections, "injections")
    known(given, gas.nodes, "injections", "gas node")
    values = {node: check_values(value, f"injections[{node!r}]") for node, value in given.items()}
    lengths = [len(value) for value in values.values() if value.ndim]
    indexes = [item.index for item in given.values() if isinstance(item, pd.Series)]
    if isinstance(injections, pd.DataFrame):
        indexes = [injections.index]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise InputError("injections has Series with different indexes. Give them all the same periods.")
    index = indexes[0] if indexes else pd.RangeIndex(lengths[0] if lengths else 1)
    if injections is None or len(index) == 0:
        raise InputError("injections has no periods. Map gas nodes to flows, or give a table with at least one row.")
    table = np.zeros((len(index), len(gas.nodes)))
    for at, (node, value) in zip(topology.positions(gas, values), values.items(), strict=True):
        table[:, at] = by_period(value, f"injections[{node!r}]", len(index))
    return pd.DataFrame(table, index=index, columns=topology.labels(gas.nodes, "node")), not (indexes or lengths)


def mapping(given: Any, field: str) -> dict[GasName, Any]:
    if given is None:
        return {}
    if not isinstance(given, pd.DataFrame | pd.Series | Mapping):
        raise InputError(f"{field} is a {type(given).__name__}. Map names to values, or give a column for each name.")
    names = pd.Index(list(given.keys()), dtype=object, tupleize_cols=False)
    if names.has_duplicates:
        raise InputError(f"{field} names {names[names.duplicated()][0]!r} twice. Give each name once.")
    return dict(given.items())


def columns(
    table: Any,
    field: str,
    names: list[GasName],
    index: pd.Index,
    minimum: float = -math.inf,
    defaults: Mapping[GasName, float] | None = None,
) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or len(table) != len(index):
        raise InputError(f"{field} must be a table with a row for each of the {len(index)} periods of the injections.")
    given = {**(defaults or {}), **mapping(table, field)}
    for name in names:
        if name not in given:
            raise InputError(f"{field} has no column {name!r}, which the injections alone do not decide. Add it.")
    values = {name: check_values(given[name], f"{field}[{name!r}]", minimum) for name in names}
    return pd.DataFrame(values, index=index, dtype=float)


def by_period(value: Any, field: str, periods: int, minimum: float = -math.inf) -> Vector:
    values = check_values(value, field, minimum)
    if values.ndim and len(values) != periods:
        raise InputError(f"{field} has {len(values)} values for {periods} periods. Give one number, or one per period.")
    return np.broadcast_to(values, periods)


def by_element(given: Any, among: Any, field: str, kind: str, periods: int, minimum: float) -> dict[GasName, Vector]:
    values = mapping(given, field)
    known(values, among, field, kind)
    return {name: by_period(value, f"{field}[{name!r}]", periods, minimum) for name, value in values.items()}
