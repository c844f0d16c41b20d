"""Read Pyomo's variables and expressions as numbers, and refuse what cannot be solved."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, NegationExpression, SumExpression
from pyomo.repn import generate_standard_repn

from gridgas.networks._errors import InputError

NUMBERS = (float, int)


@dataclass
class Entries:
    """A sparse matrix, gathered row by row."""

    rows: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)

    def add(self, row: int, columns: list[int], values: Iterable[float]) -> None:
        self.rows += [row] * len(columns)
        self.columns += columns
        self.values += values

    def matrix(self, rows: int, columns: int) -> sp.csr_array:
        if not self.rows:
            return _no_entries(rows, columns)
        places = (np.array(self.rows, np.int32), np.array(self.columns, np.int32))
        matrix = sp.csr_array((np.array(self.values, float), places), shape=(rows, columns))
        matrix.eliminate_zeros()
        return matrix


@lru_cache(maxsize=16)
def _no_entries(rows: int, columns: int) -> sp.csr_array:
    """Most plugins leave most of their matrices empty, and SciPy is slow to make one. So they are shared."""
    return sp.csr_array((rows, columns))


def standard_form(expression: Any, what: Any, *, quadratic: bool) -> Any:
    if isinstance(expression, np.number):
        expression = float(expression)
    if not (isinstance(expression, int | float) or _is_scalar_expression(expression)):
        raise InputError(
            f"{name_for(what)} is {str(expression)[:60]!r}. Give a number or an expression of single variables."
        )
    form = generate_standard_repn(expression, quadratic=quadratic)
    if form.nonlinear_expr is not None:
        raise InputError(
            f"{name_for(what)} is nonlinear in {name_for(form.nonlinear_vars[0])}. Make it linear, "
            "use model.product, smooth or signed_square, or linearise it in refine."
        )
    if not math.isfinite(sum(form.linear_coefs) + form.constant):
        raise InputError(f"{name_for(what)} has a coefficient that is NaN or infinite. Give finite numbers.")
    return form


def plain_sum(expression: Any, columns: Mapping[int, int]) -> tuple[dict[int, float], float] | None:
    """The coefficients by column, and the constant, of a flat sum of numbers and multiples of free variables.

    Nearly every row is one, and needs none of Pyomo's general walk. None for anything else, faults included.
    """
    if type(expression) is not LinearExpression:
        return None
    found, constant = dict[int, float](), 0.0
    for term in expression.args:
        if type(term) in NUMBERS:
            constant += term
            continue
        factor, variable = term.args if type(term) is MonomialTermExpression else (1.0, term)
        if type(factor) not in NUMBERS or (column := columns.get(id(variable))) is None or variable.fixed:
            return None
        found[column] = found.get(column, 0.0) + factor
    return (found, constant) if all(found.values()) and math.isfinite(sum(found.values()) + constant) else None


def value_of(expression: Any) -> float:
    """As `pyo.value`, but quick on long sums."""
    kind = type(expression)
    if kind is VarData and expression.value is not None:
        return float(expression.value)
    if kind is LinearExpression or kind is SumExpression:
        return sum(map(value_of, expression.args), 0.0)
    if kind is MonomialTermExpression:
        return value_of(expression.args[0]) * value_of(expression.args[1])
    if kind is NegationExpression:
        return -value_of(expression.args[0])
    return float(expression if kind in NUMBERS else pyo.value(expression))


def _is_scalar_expression(expression: Any) -> bool:
    return hasattr(expression, "is_numeric_type") and expression.is_numeric_type() and not expression.is_indexed()


def bounds_of(scalar: Any) -> tuple[float, float]:
    try:
        low, high = (scalar.value, scalar.value) if scalar.fixed else scalar.bounds
    except ValueError:
        low = high = math.nan
    if scalar.fixed and low is None:
        low = high = math.nan
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if not low <= high:
        raise InputError(
            f"{name_for(scalar)} has a minimum of {low:g} and a maximum of {high:g}. Give numbers in that order."
        )
    if scalar.domain is pyo.Reals:  # Nearly all are, and the questions below are slow.
        return low, high
    if not (scalar.is_continuous() or scalar.is_integer()):
        raise InputError(f"{name_for(scalar)} has the domain {scalar.domain}. Use a range of reals or of integers.")
    if scalar.is_integer() and not scalar.fixed and np.ceil(low - 1e-7) > np.floor(high + 1e-7):
        raise InputError(
            f"{name_for(scalar)} is an integer with no whole number from {low:g} to {high:g}. Widen its bounds."
        )
    return low, high


def name_for(what: Any) -> str:
    if isinstance(what, str):
        return what
    return f"{'variable' if what.ctype is pyo.Var else 'constraint'} {what.getname()}"
