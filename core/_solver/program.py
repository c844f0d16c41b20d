"""An optimisation problem as sparse matrices: what every solver and every reformulation works on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Mask, Vector
from gridgas.core._solver.shapes import Shapes


class Infeasible(Exception):
    """The program has no solution."""


class Unbounded(Exception):
    """The objective falls without end."""


class Stalled(Exception):
    """A method gave up, which proves nothing."""


class Rows:
    """lower <= matrix @ x <= upper. Rows are only ever appended or retired, so positions stay valid."""

    def __init__(self, matrix: Any, lower: Vector, upper: Vector, tags: list[Any] | None = None) -> None:
        self._matrix, self._lower, self._upper = sp.csr_array(matrix), np.array(lower, float), np.array(upper, float)
        self.tags: list[Any] = [None] * len(lower) if tags is None else tags
        self.retired: list[int] = []
        self._pending: list[tuple[Indices, Vector, float, float]] = []

    def __len__(self) -> int:
        return len(self.tags)

    def add(self, columns: Indices, values: Vector, lower: float, upper: float, tag: Any = None) -> int:
        self._pending.append((columns, values, lower, upper))
        self.tags.append(tag)
        return len(self.tags) - 1

    def catch_up(self, source: Rows, places: list[int], first_column: int = 0) -> None:
        """Copy the rows that are new in `source`. `places` says where each of its rows stands here, and is extended."""
        for row in range(len(places), len(source)):
            entries = slice(*source.matrix.indptr[row : row + 2])
            columns, values = source.matrix.indices[entries] + first_column, source.matrix.data[entries]
            places.append(self.add(columns, values, source.lower[row], source.upper[row]))

    def retire(self, row: int) -> None:
        self.lower[row], self.upper[row] = -np.inf, np.inf
        self.retired.append(row)

    @property
    def matrix(self) -> sp.csr_array:
        self._flush()
        return self._matrix

    @property
    def lower(self) -> Vector:
        self._flush()
        return self._lower

    @property
    def upper(self) -> Vector:
        self._flush()
        return self._upper

    def _flush(self) -> None:
        if self._pending:
            columns, values, lower, upper = zip(*self._pending, strict=True)
            starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
            entries = (np.concatenate(values), np.concatenate(columns).astype(np.int32), starts)
            added = sp.csr_array(entries, shape=(len(lower), self._matrix.shape[1]))
            self._matrix = sp.vstack([self._matrix, added], format="csr")
            self._lower, self._upper, self._pending = np.r_[self._lower, lower], np.r_[self._upper, upper], []


@dataclass(frozen=True)
class Curves:
    """x[square] = g(u), for u = x[base] / scale. Most often g(u) is u |u|; `shapes` says."""

    base: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    square: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    scale: Vector = field(default_factory=lambda: np.zeros(0))
    shapes: Shapes = field(default_factory=Shapes)

    def __len__(self) -> int:
        return len(self.base)

    def __getitem__(self, keep: Mask) -> Curves:
        return Curves(self.base[keep], self.square[keep], self.scale[keep], self.shapes[keep])

    def argument(self, x: Vector) -> Vector:
        return x[self.base] / self.scale

    def error(self, x: Vector) -> Vector:
        u = self.argument(x)
        return np.asarray(np.abs(x[self.square] - self.shapes.value(u)) / np.maximum(1, u**2))

    def tangents(self, u: Vector, columns: int, slope: Vector | None = None) -> tuple[sp.csr_array, Vector]:
        """Rows `matrix @ x = value` for lines through each curve's point at u."""
        slope = self.tangent_slope(u) if slope is None else slope
        return select(self.square, columns) - select(self.base, columns, slope / self.scale), self.shapes.value(
            u
        ) - slope * u

    def tangent_slope(self, u: Vector) -> Vector:
        """The slope, kept off zero so that flow round a loop at rest stays determined."""
        return np.asarray(np.maximum(self.shapes.slope(u), 1e-6))


@dataclass(frozen=True)
class Objective:
    """linear @ x + quadratic @ x^2 + constant, with no negative entry in `quadratic`."""

    linear: Vector
    quadratic: Vector
    constant: float = 0.0

    @classmethod
    def of(cls, linear: Vector) -> Objective:
        return cls(linear, np.zeros(len(linear)))

    def __add__(self, other: Objective) -> Objective:
        return Objective(self.linear + other.linear, self.quadratic + other.quadratic, self.constant + other.constant)

    def __call__(self, x: Vector) -> float:
        x = x[: len(self.linear)]
        return float(((self.linear + self.quadratic * x) * x).sum() + self.constant)  # BLAS would add in its own order.

    @property
    def columns(self) -> Mask:
        return np.asarray((self.linear != 0) | (self.quadratic != 0))

    @property
    def lift(self) -> float:
        """A factor that lifts the smallest cost clear of the solvers' absolute tolerances, if the largest allows."""
        smallest, largest = cost_range(self.linear)
        return max(1.0, min(0.1 / smallest, 1e6 / largest, 1e9))

    def size(self, x: Vector) -> float:
        """The value at x if nothing cancelled, which is what rounding errors scale with."""
        x = x[: len(self.linear)]
        return float((np.abs(self.linear * x) + self.quadratic * x**2).sum())

    def gradient(self, x: Vector) -> Vector:
        return self.linear + 2 * self.quadratic * x

    def part(self, columns: Indices) -> Objective:
        return Objective(self.linear[columns], self.quadratic[columns])

    def in_units(self, unit: Vector) -> Objective:
        """The same costs, for columns that are counted in these units."""
        return Objective(self.linear * unit, self.quadratic * unit**2, self.constant)

    def padded(self, columns: int) -> Objective:
        extra = (0, columns - len(self.linear))
        return Objective(np.pad(self.linear, extra), np.pad(self.quadratic, extra), self.constant)


@dataclass(frozen=True)
class Program:
    """Bounds, rows, integers, curves, and pairs of which one must be zero.

    `separate` is shown each candidate, may append rows that it breaks, and says whether it did.
    """

    lower: Vector
    upper: Vector
    rows: Rows
    integer: Mask
    curves: Curves = field(default_factory=Curves)
    pairs: Indices = field(default_factory=lambda: np.zeros((0, 2), np.intp))
    periods: int = 1
    separate: Callable[[Vector], bool] | None = None
    known_periods: Indices | None = None
    needs_vertex: bool = False  # Whether its callers read active sets off the answer, which a barrier blurs.
    degenerate: bool = False  # Whether so many of its points tie that the simplex method is slow from a cold start.
    stacked: bool = False  # Whether it is several programs that share columns, which fills a barrier's factors.
    big_m: float = limits.BIG_M
    scaled: bool = False  # Whether its columns have been given units of a good size.

    @property
    def columns(self) -> int:
        return len(self.lower)

    @property
    def period(self) -> Indices:
        """Each column's period, or -1. It only guides decompositions, which are valid whatever it says."""
        known = np.zeros(0, np.intp) if self.known_periods is None else self.known_periods
        return np.pad(known, (0, self.columns - len(known)), constant_values=-1)

    @property
    def discrete(self) -> bool:
        return bool(self.integer.any() or len(self.pairs))

    def with_columns(self, lower: Vector, upper: Vector, entries: Any = None, *, integer: bool = False) -> Program:
        """A snapshot with more columns, which have these `entries` in the present rows."""
        rows = self.rows
        entries = sp.csr_array((len(rows), len(lower))) if entries is None else entries
        return replace(
            self,
            lower=np.r_[self.lower, lower],
            upper=np.r_[self.upper, upper],
            rows=Rows(sp.hstack([rows.matrix, sp.csr_array(entries)], format="csr"), rows.lower, rows.upper),
            integer=np.r_[self.integer, np.full(len(lower), integer)],
            separate=None,
        )

    def with_rows(self, matrix: Any, lower: Any, upper: Any) -> Program:
        """A snapshot with more rows."""
        rows, count = self.rows, matrix.shape[0]
        lower, upper = (
            np.r_[rows.lower, np.broadcast_to(lower, count)],
            np.r_[rows.upper, np.broadcast_to(upper, count)],
        )
        return replace(
            self, rows=Rows(sp.vstack([rows.matrix, sp.csr_array(matrix)], format="csr"), lower, upper), separate=None
        )

    def curved_rows(self) -> Mask:
        """The rows that hold a curve's square."""
        return np.asarray(abs(self.rows.matrix[:, self.curves.square]).sum(axis=1) > 0)

    def snapshot(self) -> Program:
        return self.with_columns(np.zeros(0), np.zeros(0))

    def within(self, columns: Mask) -> Program:
        return self.part(np.flatnonzero(columns), np.arange(len(self.rows)))

    def part(self, columns: Indices, rows: Indices) -> Program:
        """A snapshot of these sorted columns and rows alone, without the curves and pairs that reach beyond them."""
        position = np.full(self.columns, -1)
        position[columns] = np.arange(len(columns))
        curves = replace(self.curves, base=position[self.curves.base], square=position[self.curves.square])
        pairs, period = position[self.pairs], self.period[columns]
        return replace(
            self,
            lower=self.lower[columns],
            upper=self.upper[columns],
            rows=Rows(self.rows.matrix[rows][:, columns], self.rows.lower[rows], self.rows.upper[rows]),
            integer=self.integer[columns],
            curves=curves[(curves.base >= 0) & (curves.square >= 0)],
            pairs=pairs[(pairs >= 0).all(axis=1)],
            periods=len(np.unique(period[period >= 0])) or self.periods,
            separate=None,
            known_periods=period,
        )

    def admits(self, x: Vector, tolerance: float) -> bool:
        """Whether x meets the bounds, rows and curves, to a relative tolerance."""
        x, rows = x[: self.columns], self.rows
        activity = rows.matrix @ x
        outside = np.abs(x - np.clip(x, self.lower, self.upper)) / (1 + np.abs(x))
        broken = np.abs(activity - np.clip(activity, rows.lower, rows.upper)) / (1 + np.abs(activity))
        return bool(np.r_[outside, broken, self.curves.error(x)].max() <= tolerance)

    def usable_duals(self, point: Point) -> tuple[Vector, Vector]:
        """The point's duals for all the rows, but for any on a side that a row lacks; and the side that each is on."""
        dual = np.pad(point.row_dual, (0, len(self.rows) - len(point.row_dual)))
        side = np.where(dual > 0, self.rows.lower, self.rows.upper)
        return np.where(np.isfinite(side), dual, 0.0), np.where(np.isfinite(side), side, 0.0)

    def deciding(self, pairs: Mask, x: Vector) -> Program:
        """The program without these pairs, and with the member of each that is smaller at x held at zero."""
        first, second = self.pairs[pairs].T
        return replace(self.fixing(np.where(x[first] < x[second], first, second), 0.0), pairs=self.pairs[~pairs])

    def consistent(self) -> Program:
        """With whole bounds on integers, and without pairs that a positive lower bound has decided already."""
        lower = np.where(self.integer, np.ceil(self.lower - limits.ZERO), self.lower)
        upper = np.where(self.integer, np.floor(self.upper + limits.ZERO), self.upper)
        positive = lower[self.pairs] > 0
        upper[self.pairs[:, ::-1][positive]] = 0.0
        if (lower > upper).any():
            raise Infeasible
        return replace(self, lower=lower, upper=upper, pairs=self.pairs[~positive.any(axis=1)])

    def fixing(self, columns: Mask | Indices, values: Any) -> Program:
        """The same rows, with some columns held."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return replace(self, lower=lower, upper=upper)


@dataclass(frozen=True)
class Point:
    """A solution. A row's dual is the change in the objective per unit rise of its bounds."""

    x: Vector
    value: float
    row_dual: Vector
    column_dual: Vector

    def from_units(self, unit: Vector) -> Point:
        return replace(self, x=self.x * unit, column_dual=self.column_dual / unit)


def cost_range(costs: Vector) -> tuple[float, float]:
    """The smallest and largest size of cost, without zeros and what is left of sums that should cancel."""
    sizes = np.abs(costs)
    sizes = sizes[sizes > 1e-12 * sizes.max(initial=0)]
    return (float(sizes.min()), float(sizes.max())) if len(sizes) else (1.0, 1.0)


def select(columns: Indices, width: int, values: Any = 1.0) -> sp.csr_array:
    """A matrix whose row i has the single entry values[i], in column columns[i]."""
    count = len(columns)
    return sp.csr_array(
        (np.broadcast_to(values, count).astype(float), columns, np.arange(count + 1)), shape=(count, width)
    )
