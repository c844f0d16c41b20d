"""New variables that are held at a product or at a smooth function, through curves and linear rows."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from gridgas.core._model.expressions import bounds_of, name_for
from gridgas.core._model.nonlinear.functions import as_formula, taken_apart
from gridgas.core._solver.shapes import Formula, Smooth, evaluate
from gridgas.networks._errors import InputError

if TYPE_CHECKING:
    from gridgas.core._model.assembly import Assembly, Part
    from gridgas.core._model.candidate import Candidate

# Implied bounds and rows stand off by these shares of a range, so that no true point rests on one and takes its price.
BASE_MARGIN, ROW_MARGIN = 0.05, 1e-4
# The solvers' error is a share of a relation's whole range. The audit lists one that is more than this of its value.
TOLERANCE = 1e-4
Variables = tuple[Any, ...]


class Curve(NamedTuple):
    """square = function(base / scale), where a function of None is u |u|."""

    base: Any
    square: Any
    scale: float
    function: Smooth | None = None


class Relation(NamedTuple):
    """held = exact(*arguments), while each argument is within its range."""

    method: str
    held: Any
    exact: Callable[..., float]
    arguments: Variables
    ranges: list[tuple[float, float]]


class Relations:
    """One plugin's curves. `derived` pairs each variable made here with those that it takes its period from."""

    def __init__(self, assembly: Assembly, part: Part) -> None:
        self._assembly, self._part = assembly, part
        self.curves: list[Curve] = []
        self.derived: list[tuple[Any, Variables]] = []
        self._stated: list[Relation] = []
        self._rows: Any = None

    def curve(self, base: Any, scale: float, function: Smooth | None = None) -> Any:
        self.curves.append(Curve(base, self._variable((base,)), scale, function))
        return self.curves[-1].square

    def product(self, first: Any, second: Any) -> Any:
        """With both factors brought to the range from 0 to 1, 4 a b = (a + b)^2 - (a - b)^2.

        McCormick's four rows are implied by that, but make its relaxation as tight as a product's can be.
        """
        both = first, second
        (low, high), (other_low, other_high) = ranges = [_range(factor, "product") for factor in both]
        if low == high or other_low == other_high:
            shares: Any = 0.0
        else:
            a, b = (first - low) / (high - low), (second - other_low) / (other_high - other_low)
            shares = self._held((self._square(a + b, 0.0, 2.0, both) - self._square(a - b, -1.0, 1.0, both)) / 4, both)
            for excess in (-shares, a + b - 1 - shares, shares - a, shares - b):
                self._add(excess <= ROW_MARGIN)
        value = low * second + other_low * first - low * other_low + (high - low) * (other_high - other_low) * shares
        corners = [one * other for one in (low, high) for other in (other_low, other_high)]
        held = self._held(value, both, _widened(min(corners), max(corners)))
        self._stated.append(Relation("product", held, lambda one, other: one * other, both, ranges))
        return held

    def smooth(self, variable: Any, function: Callable[[Any], Any]) -> Any:
        (low, high), source = _range(variable, "smooth"), (variable,)
        formula = as_formula(function, low, high)
        parts = taken_apart(formula, low, high)
        value: Any = parts.constant
        if low < high:
            u = self._held((variable - low) / (high - low), source, (0.0, 1.0))
            value = value + parts.slope * u
            value += parts.weight * self.curve(u, 1.0, parts.curve) if parts.curve else 0.0
            value += parts.parabola * self._square(u, 0.0, 1.0, source) if parts.parabola else 0.0
        held = self._held(value, source, _widened(*parts.bounds))
        self._stated.append(Relation("smooth", held, partial(_value, formula, low, high), source, [(low, high)]))
        return held

    def check_ranges(self) -> None:
        """A relation holds only between the bounds that its variables had when it was stated."""
        for relation in self._stated:
            for variable, (low, high) in zip(relation.arguments, relation.ranges, strict=True):
                now = bounds_of(variable)
                if now[0] < low or now[1] > high:
                    raise InputError(
                        f"{name_for(variable)} was between {low:g} and {high:g} when {relation.method} read it, and "
                        "has wider bounds now. Set them first."
                    )

    def audit(self, solution: Candidate) -> None:
        """List each variable that is off its product or function, in the solution that is loaded."""
        for method, held, exact, arguments, _ in self._stated:
            true = exact(*(variable.value for variable in arguments))
            if abs(held.value - true) > TOLERANCE * (1 + abs(true)):
                names = " and ".join(variable.getname() for variable in arguments)
                solution.violation("value against its variables", names, None, held.value, true, kind=method)
                self._part.model.note(
                    f"In plugin {self._part.name!r}, the bounds of the variables given to {method} are too wide for "
                    "its value to be accurate. Narrow them."
                )

    def _square(self, expression: Any, low: float, high: float, sources: Variables) -> Any:
        """The square of an expression from `low` to `high`. It is shifted above zero, where u |u| is u^2."""
        shift = BASE_MARGIN - low
        base = self._held(expression + shift, sources, (0.0, high + shift + BASE_MARGIN))
        return self.curve(base, 1.0) - 2 * shift * base + shift**2

    def _held(self, expression: Any, sources: Variables, bounds: tuple[Any, Any] = (None, None)) -> Any:
        variable = self._variable(sources)
        variable.bounds = bounds
        self._add(variable - expression == 0)
        return variable

    def _variable(self, sources: Variables) -> Any:
        self.derived.append((self._assembly.root.squares.add(), sources))
        return self.derived[-1][0]

    def _add(self, row: Any) -> None:
        if self._rows is None:
            self._rows, block = pyo.ConstraintList(), self._part.block
            block.add_component(unique_component_name(block, "nonlinear"), self._rows)
            self._assembly.physics.add(id(self._rows))
        self._rows.add(row)


def _range(variable: Any, method: str) -> tuple[float, float]:
    low, high = bounds_of(variable)
    if not math.isfinite(high - low):
        raise InputError(f"{method} needs finite bounds on {name_for(variable)}. Give it the narrowest that hold.")
    return low, high


def _widened(low: float, high: float) -> tuple[float, float]:
    """A range that leaves out zero still does, so that its variable can go on into a logarithm or a quotient."""
    margin = ROW_MARGIN * (high - low)
    return low - (min(margin, low / 2) if low > 0 else margin), high + (min(margin, -high / 2) if high < 0 else margin)


def _value(formula: Formula, low: float, high: float, x: float) -> float:
    return float(evaluate(formula, np.array([(x - low) / (high - low) if low < high else 0.0]))[0])
