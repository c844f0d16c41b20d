"""Pyomo's own expressions and constraints, made directly where a large grid needs tens of thousands of them.

Pyomo's operators and its check of each index take about twice as long, and give the same objects.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression, RangedExpression


def sum_of(variables: Iterable[Any]) -> Any:
    return LinearExpression(terms) if (terms := list(variables)) else 0


def weighted_sum(terms: Iterable[tuple[float, Any]]) -> Any:
    """Of pairs of a number and a variable."""
    return sum_of(map(MonomialTermExpression, terms))


def difference(variable: Any, other: Any) -> Any:
    return LinearExpression([variable, MonomialTermExpression((-1, other))])


def between(low: float, body: Any, high: float) -> Any:
    """Either limit may be infinite."""
    return RangedExpression((low, body, high), strict=False)


def constraint(rows: Mapping[tuple[Any, ...], Any], *sets: Any) -> Any:
    """An indexed constraint that has only these rows. Their indices are flat, as Pyomo's are."""
    skip = pyo.Constraint.Skip
    return pyo.Constraint(*sets, rule=(lambda _, *index: rows.get(index, skip)) if rows else None)


def by_label(variable: Any, labels: Iterable[Any], periods: range) -> dict[Any, list[Any]]:
    """The members of a variable that is indexed by these labels and then by these periods."""
    members = iter(variable.values())
    return {label: list(islice(members, len(periods))) for label in labels}
