"""New variables that are held at a product or at a smooth function, through curves and linear rows."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from gridgas.core._model.expressions import bounds_of, name_for
from gridgas.core._model.nonlinear.functions import taken_apart
from gridgas.core._solver.shapes import Smooth
from gridgas.networks._errors import InputError

if TYPE_CHECKING:
    from gridgas.core._model.assembly import Assembly, Part

# Implied bounds and rows stand off by these shares of a range, so that no true point rests on one and takes its price.
BASE_MARGIN, ROW_MARGIN = 0.05, 1e-4


class Curve(NamedTuple):
    """square = function(base / scale), where a function of None is u |u|."""

    base: Any
    square: Any
    scale: float
    function: Smooth | None = None


class Relations:
    """One plugin's curves. `derived` pairs each variable made here with one of the plugin's own, in the same period."""

    def __init__(self, assembly: Assembly, part: Part) -> None:
        self._assembly, self._part = assembly, part
        self.curves: list[Curve] = []
        self.derived: list[tuple[Any, Any]] = []
        self._rows: Any = None

    def curve(self, base: Any, scale: float, function: Smooth | None = None) -> Any:
        self.curves.append(Curve(base, self._variable(base), scale, function))
        return self.curves[-1].square

    def product(self, first: Any, second: Any) -> Any:
        """With both factors brought to the range from 0 to 1, 4 a b = (a + b)^2 - (a - b)^2.

        McCormick's four rows are implied by that, but make its relaxation as tight as a product's can be.
        """
        (low, high), (other_low, other_high) = (_range(factor, "product") for factor in (first, second))
        if low == high or other_low == other_high:
            shares: Any = 0.0
        else:
            a, b = (first - low) / (high - low), (second - other_low) / (other_high - other_low)
            shares = self._held((self._square(a + b, 0.0, first) - self._square(a - b, -1.0, first)) / 4, first)
            for excess in (-shares, a + b - 1 - shares, shares - a, shares - b):
                self._add(excess <= ROW_MARGIN)
        value = low * second + other_low * first - low * other_low + (high - low) * (other_high - other_low) * shares
        corners = [one * other for one in (low, high) for other in (other_low, other_high)]
        return self._held(value, first, (min(corners), max(corners)))

    def smooth(self, variable: Any, function: Callable[[Any], Any]) -> Any:
        low, high = _range(variable, "smooth")
        parts = taken_apart(function, low, high)
        value: Any = parts.constant
        if low < high:
            u = self._held((variable - low) / (high - low), variable)
            u.bounds, value = (0, 1), value + parts.slope * u
            value += parts.weight * self.curve(u, 1.0, parts.curve) if parts.curve else 0.0
            value += parts.parabola * self._square(u, 0.0, variable, 1.0) if parts.parabola else 0.0
        return self._held(value, variable, parts.bounds)

    def _square(self, expression: Any, low: float, like: Any, width: float = 2.0) -> Any:
        """The square of an expression from `low` to `low + width`. It is shifted above zero, where u |u| is u^2."""
        shift = BASE_MARGIN - low
        base = self._held(expression + shift, like)
        base.bounds = (0, width + 2 * BASE_MARGIN)
        return self.curve(base, 1.0) - 2 * shift * base + shift**2

    def _held(self, expression: Any, like: Any, bounds: tuple[float, float] | None = None) -> Any:
        variable = self._variable(like)
        if bounds:
            margin = ROW_MARGIN * (bounds[1] - bounds[0])
            variable.bounds = (bounds[0] - margin, bounds[1] + margin)
        self._add(variable - expression == 0)
        return variable

    def _variable(self, like: Any) -> Any:
        self.derived.append((self._assembly.root.squares.add(), like))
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
