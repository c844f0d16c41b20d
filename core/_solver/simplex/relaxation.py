"""A linear relaxation of the curves, whose optimum is a valid bound and whose infeasibility is a proof."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Mask, Vector
from gridgas.core._solver.program import Curves, Program
from gridgas.core._solver.propagation import tightened, within_ranges


def relaxed(program: Program) -> Program:
    """Replace each curve by its convex hull over the proven range, which is cut closer as the program is solved."""
    curves, tight = program.curves, tightened(program)
    low, high = curves.argument(tight.lower), curves.argument(tight.upper)
    hull = replace(within_ranges(program, tight).snapshot(), curves=Curves())

    # Lines above a curve are lines below its mirror image: sign * y >= slope * (sign * u) + intercept.
    def value(sign: float, u: Vector) -> Vector:
        return sign * curves.shapes.value(sign * u)

    def add(sign: float, which: Mask, through: Vector, slope: Vector | None = None) -> None:
        """Lines through these points of the curves; by default, the tangents."""
        slope = curves.shapes.slope(sign * through) if slope is None else slope
        intercept = value(sign, through) - slope * through
        for at in np.flatnonzero(which):
            columns = np.array([curves.square[at], curves.base[at]])
            hull.rows.add(columns, sign * np.array([1.0, -slope[at] / curves.scale[at]]), intercept[at], math.inf)

    sides = []
    for sign, left, right in ((1.0, low, high), (-1.0, -high, -low)):
        bounded = np.isfinite(left)
        left = np.where(bounded, left, 0.0)
        # Tangents lie below u |u| from the point where the tangent passes through its left end.
        first = np.maximum(left, -left * (math.sqrt(2) - 1))
        curved = bounded & (first < right)
        end = np.where(np.isfinite(right), right, first + 1)
        chord = (value(sign, end) - value(sign, left)) / np.maximum(end - left, 1e-300)
        add(sign, bounded & ~curved & (end > left + 1e-7), left, chord)
        for point in (first, (first + np.minimum(end, first + 2)) / 2):
            add(sign, curved, point)
        sides.append((sign, curved, first))
    rounds = iter(range(limits.CUT_ROUNDS))

    def cut(x: Vector) -> bool:
        before = len(hull.rows)
        if next(rounds, None) is not None:
            for sign, curved, first in sides:
                u = sign * curves.argument(x)
                add(sign, curved & (u > first) & (sign * x[curves.square] < value(sign, u) - 1e-7), u)
        return len(hull.rows) > before

    return replace(hull, separate=cut)
