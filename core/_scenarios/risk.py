"""One number for the costs of many scenarios."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gridgas.core._solver.arrays import Indices, Vector


@dataclass(frozen=True)
class Measure:
    """(1 - risk) * the mean cost + risk * the mean over the dearest `tail` of the probability (CVaR)."""

    probability: Vector
    risk: float = 0.0
    tail: float = 1.0

    def __call__(self, costs: Vector) -> float:
        weights = self.weights(costs)
        return float((weights[weights > 0] * costs[weights > 0]).sum())

    @property
    def width(self) -> float:
        """The tail's probability. Any that is under the least likely scenario's means the worst one alone."""
        return max(self.tail, float(self.probability[self.probability > 0].min()))

    @property
    def is_mean(self) -> bool:
        return self.risk == 0 or self.width >= 1

    @property
    def is_tail_alone(self) -> bool:
        """Whether the scenarios outside the tail count for nothing, so that many plans tie."""
        return self.risk == 1 and not self.is_mean

    def weights(self, costs: Vector) -> Vector:
        """What each scenario counts for, at these costs."""
        return (1 - self.risk) * self.probability + self.risk * self._in_tail(costs) / self.width

    def part(self, group: Indices, costs: Vector) -> tuple[float, Measure | None]:
        """A group's weight, and its own measure if it has any weight. The group keeps its part of these costs' tail.

        At any costs, the weighted measures of groups that make up the whole add up to no more than the whole's. They
        reach it at these costs. So the groups' optima, each with decisions of its own, bound the whole's optimum.
        """
        share, tail = float(self.probability[group].sum()), float(self._in_tail(costs)[group].sum())
        of_tail = self.risk * tail / self.width
        if (weight := (1 - self.risk) * share + of_tail) == 0:
            return 0.0, None
        return weight, Measure(self.probability[group] / share, of_tail / weight, min(tail / share, 1.0))

    def _in_tail(self, costs: Vector) -> Vector:
        order, found = np.argsort(-costs, kind="stable"), np.zeros(len(costs))
        dearer = np.r_[0.0, np.cumsum(self.probability[order])[:-1]]
        found[order] = np.clip(self.width - dearer, 0, self.probability[order])
        return np.where(found > 1e-12 * self.width, found, 0.0)  # What is left of a sum that should cancel.
