"""A smooth function on a range, taken apart into a line, a convex curve and, if it bends both ways, a parabola."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, IntervalException, PyomoException
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.numvalue import NumericValue

from gridgas.core._solver.shapes import FUNCTIONS, GRID, OPERATORS, Formula, Smooth, evaluate
from gridgas.networks._errors import InputError

PIECES = 32  # To begin with. Interval arithmetic overstates a range by more, the wider the piece.
# Pieces are halved until a bound is within this share of the range of the values that were seen, or this many times.
# An overstated curvature makes the curve and the parabola large beside their sum, and so magnifies the solvers' error.
OVERSTATED, MOST_HALVINGS = 0.1, 300
NARROWEST = 1e-3  # A function with no bound on a piece this narrow is too steep there to solve with.
STRAIGHT = 1e-10  # A function that leaves its tangent by less than this share of its size is a line.
ALLOWED = "+, -, *, /, **, and Pyomo's exp, log, sqrt, sin and cos"


class Parts(NamedTuple):
    """f = constant + slope * u + weight * curve(u) + parabola * u^2, for u from 0 to 1; and bounds on f."""

    constant: float
    slope: float
    weight: float
    curve: Smooth | None
    parabola: float
    bounds: tuple[float, float]


class Piece(NamedTuple):
    """An expression is between `low` and `high` while u is between `start` and `end`."""

    start: float
    end: float
    low: float
    high: float


def as_formula(function: Callable[[Any], Any], low: float, high: float) -> Formula:
    """The function of u, which runs from 0 at `low` to 1 at `high`."""
    u = _variable()
    try:
        expression = function(low + (high - low) * u)
    except (TypeError, ValueError, RuntimeError, AttributeError, ArithmeticError, PyomoException) as error:
        reason = str(error).partition("\n")[0].partition(". ")[0].rstrip(".")
        raise InputError(
            f"the function given to smooth cannot take a variable ({reason}). Use only {ALLOWED}."
        ) from None
    if not (isinstance(expression, Real) or (isinstance(expression, NumericValue) and not expression.is_indexed())):
        raise InputError(f"the function given to smooth returns {str(expression)[:60]}. Return a single number.")
    return _formula(expression, u)


def taken_apart(formula: Formula, low: float, high: float) -> Parts:
    try:
        if low < high:
            return _parts(formula)
        with np.errstate(all="raise", under="ignore"):  # A fixed variable needs no slope.
            value = float(evaluate(formula, np.zeros(1))[0])
        return Parts(value, 0.0, 0.0, None, 0.0, (value, value))
    except (ArithmeticError, ValueError, InfeasibleConstraintException, IntervalException):
        raise InputError(
            f"the function given to smooth, its slope or its curvature is not finite everywhere from {low:g} to "
            f"{high:g}. Narrow the variable's bounds."
        ) from None


@lru_cache(maxsize=1024)  # The same function usually comes once for each period.
def _parts(formula: Formula) -> Parts:
    u, ends = _variable(), np.array([0.0, 1.0])
    f = _expression(formula, u)
    first = _derivative(f, u)
    second = _derivative(first, u)
    _pieces(first, u, _even_pieces())  # The slope need only be finite.
    bounds, (least, most) = _range(f, u), _range(second, u)
    sign = 1.0 if least + most >= 0 else -1.0
    parabola = max(0.0, -least if sign > 0 else most) / 2  # With this much of u^2, sign * f is convex.
    with np.errstate(all="raise", under="ignore"):
        (start, end), (slope, _) = (evaluate(_formula(each, u), ends).tolist() for each in (f, first))
    weight = sign * (end - start - slope) + parabola
    if weight <= STRAIGHT * max(map(abs, bounds)):
        return Parts(start, end - start, 0.0, None, 0.0, bounds)
    curve = (sign * (f - start - slope * u) + parabola * u**2, sign * (first - slope) + 2 * parabola * u)
    shape = Smooth(*(_formula(each / weight, u) for each in (*curve, sign * second + 2 * parabola)))
    return Parts(start, slope, sign * weight, shape, -sign * parabola, bounds)


def _variable() -> Any:
    u = pyo.Var()
    u.construct()
    return u


def _derivative(expression: Any, u: Any) -> Any:
    return 0.0 if isinstance(expression, int | float) else differentiate(expression, wrt=u, mode=Modes.reverse_symbolic)


def _range(expression: Any, u: Any) -> tuple[float, float]:
    """Proven bounds for u from 0 to 1, not far beyond the true ones."""
    if not pyo.is_potentially_variable(expression):
        return (float(pyo.value(expression)),) * 2
    pieces = _pieces(expression, u, _even_pieces())
    with np.errstate(all="raise", under="ignore"):
        seen = evaluate(_formula(expression, u), GRID)
    slack = OVERSTATED * np.ptp(seen) + STRAIGHT * np.abs(seen).max()
    return (
        _least(expression, u, pieces, 1, seen.min() - slack),
        -_least(expression, u, pieces, -1, -seen.max() - slack),
    )


def _least(expression: Any, u: Any, pieces: list[Piece], sign: int, enough: float) -> float:
    """A lower bound on sign * expression. The piece that gives it is halved until the bound is `enough`."""

    def ranked(piece: Piece) -> tuple[float, Piece]:
        return min(sign * piece.low, sign * piece.high), piece

    queue = sorted(map(ranked, pieces))
    for _ in range(MOST_HALVINGS):
        if queue[0][0] >= enough:
            break
        _, worst = heapq.heappop(queue)
        for half in _pieces(expression, u, _halves(worst.start, worst.end)):
            heapq.heappush(queue, ranked(half))
    return queue[0][0]


def _pieces(expression: Any, u: Any, spans: list[tuple[float, float]]) -> list[Piece]:
    """Bounds over each span. A span with none is halved, as they may only have been overstated."""
    found = []
    while spans:
        u.bounds = start, end = spans.pop()
        low, high = compute_bounds_on_expr(expression)
        if low is not None and high is not None and math.isfinite(high - low):
            found.append(Piece(start, end, float(low), float(high)))
        elif end - start > NARROWEST:
            spans += _halves(start, end)
        else:
            raise ArithmeticError
    return found


def _even_pieces() -> list[tuple[float, float]]:
    return list(pairwise(np.linspace(0, 1, PIECES + 1).tolist()))


def _halves(start: float, end: float) -> list[tuple[float, float]]:
    return [(start, (start + end) / 2), ((start + end) / 2, end)]


def _formula(node: Any, u: Any) -> Formula:
    if node is u:
        return "u"
    if not pyo.is_potentially_variable(node):
        return float(pyo.value(node))
    if node.is_variable_type():
        raise InputError(f"the function given to smooth also reads {node}. For two variables, use model.product.")
    if node.is_named_expression_type():
        return _formula(node.expr, u)
    arguments = tuple(_formula(argument, u) for argument in node.args)
    if isinstance(node, numeric_expr.PowExpression) and not isinstance(arguments[1], float):
        return "exp", ("*", arguments[1], ("log", arguments[0]))  # SCIP's exponents are numbers.
    if isinstance(node, numeric_expr.NegationExpression):
        return "*", -1.0, *arguments
    for kind, name in (("Sum", "+"), ("Product", "*"), ("Division", "/"), ("Pow", "^")):
        if isinstance(node, getattr(numeric_expr, f"{kind}Expression")):
            return name, *arguments
    if (name := node.getname()) == "sqrt":
        return "^", *arguments, 0.5
    if name not in FUNCTIONS:
        raise InputError(f"the function given to smooth uses {name}. Use only {ALLOWED}.")
    return name, *arguments


def _expression(formula: Formula, u: Any) -> Any:
    if not isinstance(formula, tuple):
        return u if formula == "u" else formula
    name, first, *others = (formula[0], *(_expression(argument, u) for argument in formula[1:]))
    if name in FUNCTIONS:
        return getattr(pyo, name)(first)
    for other in others:
        first = OPERATORS[name](first, other)
    return first
