"""The best point and the best bound of a search, kept together so that neither contradicts the other."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.effort import Effort, relative_gap
from gridgas.core._solver.program import Objective, Point, Stalled


@dataclass(frozen=True)
class Found:
    """The best point found, and a bound below which it is proven that there is none."""

    point: Point
    bound: float

    def from_units(self, unit: Vector) -> Found:
        return replace(self, point=self.point.from_units(unit))


def contradicts(objective: Objective, point: Point, bound: float) -> bool:
    """Whether the point lies below the bound by more than rounding."""
    return bound > point.value + limits.CONTRADICTION * objective.size(point.x) + limits.NO_MONEY


class Best:
    """A bound counts only while no known point lies below it, for then the solver that gave it was wrong."""

    def __init__(self, objective: Objective, effort: Effort) -> None:
        self._objective, self._effort = objective, effort
        self.point: Point | None = None
        self.multipliers: Point | None = None  # The relaxation's, where the point's own hold integers fixed.
        self.failure = Stalled("no start led to a schedule")  # Why there is no point, if there is none.
        self._bounds: list[float] = []

    @property
    def value(self) -> float:
        return self.point.value if self.point else math.inf

    @property
    def bound(self) -> float:
        return max(
            (bound for bound in self._bounds if not (self.point and contradicts(self._objective, self.point, bound))),
            default=-math.inf,
        )

    @property
    def gap(self) -> float:
        return relative_gap(self.value, self.bound)

    @property
    def closed(self) -> bool:
        return self.point is not None and self.gap <= self._effort.gap

    def offer(self, point: Point) -> None:
        """Keep the point if it is the best so far."""
        if self.point is None or point.value < self.value - limits.BETTER * abs(self.value):
            self.point = point

    def prove(self, bound: float) -> None:
        self._bounds.append(bound)

    def found(self) -> Found:
        if self.point is None:
            raise self.failure
        return Found(self.point, self.bound)
