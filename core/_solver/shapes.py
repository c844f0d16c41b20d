"""The functions that curves follow: u |u|, or a smooth function that has been brought into the form of u^2."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from gridgas.core._solver.arrays import Indices, Mask, Vector

Formula = float | str | tuple[Any, ...]  # A number, "u", or an operation's name and then its arguments.
OPERATORS = {"+": operator.add, "*": operator.mul, "/": operator.truediv, "^": operator.pow}
FUNCTIONS = {"exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos}
GRID = np.linspace(0, 1, 4097)  # For inverses, which serve only as bounds and so may be this rough.
HALVINGS = 50  # Of the range from 0 to 1, which leaves only rounding.


def evaluate(formula: Formula, u: Vector) -> Vector:
    if not isinstance(formula, tuple):
        return u if formula == "u" else np.full(u.shape, formula)
    name, *arguments = formula
    values = [evaluate(argument, u) for argument in arguments]
    return np.asarray(FUNCTIONS[name](*values) if name in FUNCTIONS else reduce(OPERATORS[name], values))


def written(formula: Formula, u: str) -> str:
    """As SCIP reads it."""
    if not isinstance(formula, tuple):
        return u if formula == "u" else f"({formula!r})"
    name, *arguments = formula
    words = [written(argument, u) for argument in arguments]
    return f"{name}({words[0]})" if name in FUNCTIONS else f"({name.join(words)})"


@dataclass(frozen=True)
class Smooth:
    """A convex g on [0, 1], with g(0) = g'(0) = 0 and g(1) = 1. Beyond that range it follows its tangents."""

    formula: Formula
    derivative: Formula
    second_derivative: Formula

    def value(self, u: Vector) -> Vector:
        inside = np.clip(u, 0, 1)
        beyond = np.where(u > 1, (u - inside) * self._last_slope, 0.0)
        return np.asarray(evaluate(self.formula, inside) + beyond)

    def slope(self, u: Vector) -> Vector:
        return evaluate(self.derivative, np.clip(u, 0, 1))

    def curvature(self, u: Vector) -> Vector:
        return evaluate(self.second_derivative, np.clip(u, 0, 1))

    def inverse(self, y: Vector, side: int) -> Vector:
        """A u no lower (side 1), or no higher (side -1), than any at which g is y."""
        # A whole step further out than rounding in the grid's values could need.
        at = np.searchsorted(self._on_grid, y, "right" if side > 0 else "left") + (1 if side > 0 else -2)
        return np.asarray(np.where((at >= 0) & (at < len(GRID)), GRID[np.clip(at, 0, len(GRID) - 1)], side * np.inf))

    def where_slope_is(self, slope: Vector) -> Vector:
        low, high = np.zeros(len(slope)), np.ones(len(slope))
        for _ in range(HALVINGS):
            middle = (low + high) / 2
            under = self.slope(middle) < slope
            low, high = np.where(under, middle, low), np.where(under, high, middle)
        return low

    @cached_property
    def _last_slope(self) -> float:
        return float(self.slope(np.ones(1))[0])

    @cached_property
    def _on_grid(self) -> Vector:
        return np.maximum.accumulate(self.value(GRID))


@dataclass(frozen=True)
class Shapes:
    """The function of each of some curves. `kind` is a position in `smooth`, or -1 for u |u|; None if all are that."""

    kind: Indices | None = None
    smooth: tuple[Smooth, ...] = ()

    @classmethod
    def of(cls, functions: list[Smooth | None]) -> Shapes:
        known = {function: at for at, function in enumerate(dict.fromkeys(filter(None, functions)))}
        return cls(np.array([known[each] if each else -1 for each in functions]), tuple(known)) if known else cls()

    def __getitem__(self, keep: Mask | Indices) -> Shapes:
        return self if self.kind is None else Shapes(self.kind[keep], self.smooth)

    @property
    def is_smooth(self) -> Mask:
        return np.asarray(False if self.kind is None else self.kind >= 0)

    def function(self, at: int) -> Smooth | None:
        return None if self.kind is None or self.kind[at] < 0 else self.smooth[self.kind[at]]

    def value(self, u: Vector) -> Vector:
        return self._with(u * np.abs(u), Smooth.value, u)

    def slope(self, u: Vector) -> Vector:
        return self._with(2 * np.abs(u), Smooth.slope, u)

    def curvature(self, u: Vector) -> Vector:
        return self._with(2.0 * np.sign(u), Smooth.curvature, u)

    def inverse(self, y: Vector, side: int) -> Vector:
        return self._with(np.sign(y) * np.sqrt(np.abs(y)), lambda function, y: function.inverse(y, side), y)

    def where_slope_is(self, slope: Vector) -> Vector:
        """The u of 0 or more at which each curve has this slope."""
        return self._with(slope / 2, Smooth.where_slope_is, slope)

    def _with(self, of_squares: Vector, method: Callable[[Smooth, Vector], Vector], argument: Vector) -> Vector:
        for function, which in self._groups():
            of_squares[which] = method(function, argument[which])
        return of_squares

    def _groups(self) -> Iterator[tuple[Smooth, Mask]]:
        for at, function in enumerate(self.smooth):
            if (which := np.asarray(self.kind == at)).any():
                yield function, which
