"""A measure of the scenarios' costs, as an objective of the stack.

The tail's mean is Rockafellar and Uryasev's (2000), the least over `threshold` of

    threshold + sum of probability * excess / tail,    where excess >= cost - threshold, and excess >= 0
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridgas.core._scenarios.risk import Measure
from gridgas.core._scenarios.stack import Stack
from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.program import Objective, select
from gridgas.core._solver.propagation import tightened

FIRST_TANGENTS = 9  # Spread over a column's range, they leave an error of 1/256 of its quadratic term.
USUAL_RANGE = 100.0  # For a column with no bounds, in MW or the like.


def measured(stack: Stack, costs: Sequence[Objective], measure: Measure, gap: float) -> Objective:
    """The measure times the number of scenarios, which leaves each cost at about its usual size."""
    count, risk = len(costs), 0.0 if measure.is_mean else measure.risk
    weights = count * (1 - risk) * measure.probability
    mean = Objective(
        np.concatenate([weight * cost.linear for weight, cost in zip(weights, costs, strict=True)]),
        np.concatenate([weight * cost.quadratic for weight, cost in zip(weights, costs, strict=True)]),
        float(weights @ [cost.constant for cost in costs]),
    )
    if not risk or not any(cost.columns.any() for cost in costs):
        constants = np.array([cost.constant for cost in costs])
        return replace(mean, constant=count * measure(constants)) if risk else mean
    tail = _Tail(stack, costs, gap)
    objective = mean.padded(stack.program.columns)
    objective.linear[tail.threshold] = count * risk * tail.money
    # No scenario is more than the whole tail. Without that limit, a very rare one would give the others huge costs.
    objective.linear[tail.excess] = count * risk * tail.money * np.minimum(measure.probability / measure.width, 1)
    return objective


class _Tail:
    """The columns `threshold` and `excess`, counted in `money`, and their rows.

    A row cannot hold a quadratic cost. So each square has a column that lies above its tangents, and more tangents are
    added while the error matters.
    """

    def __init__(self, stack: Stack, costs: Sequence[Objective], gap: float) -> None:
        self._stack, self._gap, count = stack, gap, len(costs)
        linear = sp.block_diag([sp.csr_array(cost.linear[None, :]) for cost in costs], format="csr")
        quadratic = sp.block_diag([sp.csr_array(cost.quadratic[None, :]) for cost in costs], format="csr")
        # A scenario's cost then comes to some hundreds, as its columns do.
        sizes = np.abs(np.r_[linear.data, USUAL_RANGE * quadratic.data])
        self.money = float(np.median(sizes)) * max(1.0, len(sizes) / count / 10)
        tight = [tightened(program) for program in stack.programs]
        lower, upper = np.concatenate([each.lower for each in tight]), np.concatenate([each.upper for each in tight])

        self._squared: Indices = np.unique(quadratic.indices)
        reach = np.maximum(np.abs(lower), np.abs(upper))[self._squared]
        self._unit = np.clip(np.where(np.isinf(reach), USUAL_RANGE, reach), 1, None)
        most = reach**2 / self._unit
        self._squares = stack.add_columns(np.zeros(len(most)), most, stack.program.period[self._squared])
        self._of_squares = sp.csr_array(quadratic[:, self._squared] * self._unit / self.money)
        for share in np.linspace(0, 1, FIRST_TANGENTS):
            low, high = np.maximum(lower[self._squared], -self._unit), np.minimum(upper[self._squared], self._unit)
            stack.add_rows(*self._tangents(low + share * (high - low)))

        linear, constant = linear / self.money, np.array([cost.constant for cost in costs]) / self.money
        rising, falling = linear.maximum(0), linear.minimum(0)
        cheapest = constant + rising @ lower + falling @ upper
        dearest = constant + rising @ upper + falling @ lower + self._of_squares @ most
        self._cost = stack.add_columns(cheapest, dearest)
        self.threshold = stack.add_columns(np.array([cheapest.min()]), np.array([dearest.max()]))
        self.excess = stack.add_columns(np.zeros(count), dearest - cheapest.min())
        width = stack.program.columns
        linear.resize(count, width)
        paid = linear + self._of_squares @ select(self._squares, width)
        stack.add_rows(select(self._cost, width) - paid, constant, constant)
        thresholds = select(np.repeat(self.threshold, count), width)
        stack.add_rows(select(self.excess, width) + thresholds - select(self._cost, width), 0.0)
        if len(self._squared):
            stack.separators.append(self._add_tangents)

    def _tangents(self, at: Vector) -> tuple[sp.csr_array, Vector]:
        width = self._stack.program.columns
        rows = select(self._squares, width) - select(self._squared, width, 2 * at / self._unit)
        return sp.csr_array(rows), -(at**2) / self._unit

    def _add_tangents(self, x: Vector) -> None:
        short = np.maximum(x[self._squared] ** 2 / self._unit - x[self._squares], 0)
        hidden = x[self._cost] + self._of_squares @ short - x[self.threshold] - x[self.excess]
        allowed = max(self._gap, limits.PROVEN) / 10 * np.abs(x[self._cost])
        matters = self._of_squares.T @ (hidden > allowed) > 0
        rows, sides = self._tangents(x[self._squared])
        for row in np.flatnonzero(matters & (short > 10 * limits.ZERO)):
            entries = slice(*rows.indptr[row : row + 2])
            self._stack.program.rows.add(rows.indices[entries], rows.data[entries], sides[row], math.inf)
