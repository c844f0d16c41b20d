"""A program with its curves, or their convex envelopes, written as rows."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Mask, Vector
from gridgas.core._solver.program import Program, select
from gridgas.core._solver.shapes import Shapes


@dataclass(frozen=True)
class Bends:
    """The terms -g(x[base] / scale) in some rows. g is a curve between `low` and `high`, and its tangent beyond."""

    row: Indices
    base: Indices
    scale: Vector
    low: Vector
    high: Vector
    shapes: Shapes

    def __getitem__(self, keep: Mask) -> Bends:
        return Bends(
            self.row[keep], self.base[keep], self.scale[keep], self.low[keep], self.high[keep], self.shapes[keep]
        )

    def value(self, x: Vector) -> Vector:
        u = x[self.base] / self.scale
        knot = np.clip(u, self.low, self.high)
        return np.asarray(self.shapes.value(knot) + self.shapes.slope(knot) * (u - knot))

    def slope(self, x: Vector) -> Vector:
        return np.asarray(self.shapes.slope(np.clip(x[self.base] / self.scale, self.low, self.high)) / self.scale)

    def curvature(self, x: Vector) -> Vector:
        u = x[self.base] / self.scale
        return np.asarray(self.shapes.curvature(u) * ((u >= self.low) & (u <= self.high)) / self.scale**2)


@dataclass(frozen=True)
class Form:
    """row_lower <= matrix @ x - bends <= row_upper, and lower <= x <= upper."""

    matrix: sp.csr_array
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    bends: Bends

    def pattern(self) -> sp.csr_array:
        """Which columns each row has, its bend's base included."""
        bends = self.bends
        return abs(self.matrix) + sp.csr_array((bends.scale, (bends.row, bends.base)), shape=self.matrix.shape)

    def in_units(self, unit: Vector) -> Form:
        matrix = sp.csr_array(self.matrix @ sp.diags_array(unit))
        bends = replace(self.bends, scale=self.bends.scale / unit[self.bends.base])
        return Form(matrix, self.row_lower, self.row_upper, self.lower / unit, self.upper / unit, bends)

    def within(self, columns: Indices, rows: Indices) -> Form:
        """These sorted columns and rows alone."""
        bends = self.bends[np.isin(self.bends.row, rows) & np.isin(self.bends.base, columns)]
        bends = replace(bends, row=np.searchsorted(rows, bends.row), base=np.searchsorted(columns, bends.base))
        sides = self.row_lower[rows], self.row_upper[rows]
        return Form(self.matrix[rows][:, columns], *sides, self.lower[columns], self.upper[columns], bends)

    def fingerprint(self) -> bytes:
        matrix, digest = self.matrix, hashlib.blake2b()
        for array in (matrix.data, matrix.indices, self.row_lower, self.row_upper, self.lower, self.upper):
            digest.update(array.tobytes())
        return digest.digest()

    def jacobian(self, x: Vector) -> sp.csr_array:
        bends = self.bends
        return self.matrix - sp.csr_array((bends.slope(x), (bends.row, bends.base)), shape=self.matrix.shape)


def exact(program: Program, rows: Indices) -> Form:
    """These rows of the program, then one equation for each curve."""
    curves, count = program.curves, len(program.curves)
    endless = np.full(count, math.inf)
    bends = Bends(len(rows) + np.arange(count), curves.base, curves.scale, -endless, endless, curves.shapes)
    return _stacked(program, rows, select(curves.square, program.columns), np.zeros(count), np.zeros(count), bends)


def envelopes(program: Program, rows: Indices, tight: Program) -> Form:
    """These rows of the program, then each curve's convex and concave envelopes, over its range in `tight`."""
    curves, count, width = program.curves, len(program.curves), program.columns
    left, right = (
        curves.argument(tight.lower) - limits.ENVELOPE_ROOM,
        curves.argument(tight.upper) + limits.ENVELOPE_ROOM,
    )
    # A concave envelope is the convex one of the curve's mirror image.
    (knot, bent, slope, intercept), (knot_, bent_, slope_, intercept_) = (
        _below(curves.shapes, 1, left, right),
        _below(curves.shapes, -1, -right, -left),
    )
    squares = select(curves.square, width)
    matrix = sp.vstack([squares - select(curves.base, width, chord / curves.scale) for chord in (slope, slope_)])
    endless = np.full(count, math.inf)
    bends = Bends(
        len(rows) + np.arange(2 * count),
        np.tile(curves.base, 2),
        np.tile(curves.scale, 2),
        np.r_[knot, -endless],
        np.r_[endless, -knot_],
        curves.shapes[np.tile(np.arange(count), 2)],
    )
    return _stacked(
        program, rows, matrix, np.r_[intercept, -endless], np.r_[endless, -intercept_], bends[np.r_[bent, bent_]]
    )


def _below(shapes: Shapes, sign: int, left: Vector, right: Vector) -> tuple[Vector, Mask, Vector, Vector]:
    """Where the convex envelope meets the curve, whether it does, and otherwise its chord's slope and intercept."""
    bounded = np.isfinite(left)
    left = np.where(bounded, left, 0.0)
    knot = np.maximum(left, -left * (math.sqrt(2) - 1))  # The tangent here passes through the left end.
    bent = np.where(shapes.is_smooth, sign > 0, bounded & (knot <= right))  # A smooth curve is convex.
    right = np.where(bent | ~bounded, left + 1, right)
    at_left, at_right = (sign * shapes.value(sign * end) for end in (left, right))
    slope = (at_right - at_left) / (right - left)
    intercept = np.where(bent, 0.0, at_left - slope * left)
    return knot, bent, np.where(bent, 0.0, slope), np.where(bounded, intercept, -math.inf)


def _stacked(program: Program, rows: Indices, matrix: sp.csr_array, lower: Vector, upper: Vector, bends: Bends) -> Form:
    whole = sp.vstack([program.rows.matrix[rows], matrix], format="csr")
    whole.eliminate_zeros()
    sides = np.r_[program.rows.lower[rows], lower], np.r_[program.rows.upper[rows], upper]
    return Form(whole, *sides, program.lower, program.upper, bends)
