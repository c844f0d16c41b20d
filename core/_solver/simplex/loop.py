"""The refine loop: solve an LP, let the plugins look, re-linearise, and repeat until nothing changes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.program import Infeasible, Objective, Point, Program, Stalled, Unbounded
from gridgas.core._solver.simplex.diving import dives_from
from gridgas.core._solver.simplex.linearisation import Linearisation
from gridgas.core._solver.simplex.quadratic import QuadraticCosts
from gridgas.core._solver.simplex.solvers import SOLVERS


class Loop:
    """Solves a program with its integers and pairs relaxed or fixed, on one model that lives throughout."""

    def __init__(self, program: Program, effort: Effort) -> None:
        self.program, self._model = program, SOLVERS[effort.solver](program)
        self._columns, self._bounds = np.arange(program.columns), (program.lower, program.upper)
        self._curves = Linearisation(self._model) if len(program.curves) else None
        self._quadratic: QuadraticCosts | None = None
        self.bound = -math.inf  # What the last `minimise` proved on its way.
        self.period_cost = 1.0

    def restrict(self, lower: Vector, upper: Vector) -> None:
        self._bounds = lower, upper
        self._model.set_bounds(self._columns, lower, upper)

    def ignore(self, rows: Indices) -> None:
        self._model.set_row_bounds(self._model.positions[rows], -math.inf, math.inf)

    def hold(self, objective: Objective, point: Point) -> None:
        """Keep only a convex program's optima, by complementary slackness, which needs no tolerance on the cost."""
        tie = limits.ZERO / self._model.cost_scale
        columns = np.flatnonzero((np.abs(point.column_dual) > tie) | (objective.quadratic > 0))
        held = self.program.fixing(columns, point.x[columns])
        self.restrict(held.lower, held.upper)
        rows, priced = self.program.rows, np.flatnonzero(np.abs(point.row_dual) > tie)
        side = np.where(point.row_dual[priced] > 0, rows.lower[priced], rows.upper[priced])
        side = np.where(np.isfinite(side), side, rows.matrix[priced] @ point.x)
        self._model.set_row_bounds(self._model.positions[priced], side, side)

    def minimise(self, objective: Objective, effort: Effort, start: Vector | None = None) -> Point:
        """The optimum, or with curves a local one. `Infeasible` means that the linear rows have no solution."""
        self._model.cost_scale = objective.lift
        if self._curves is None:
            self._set_costs(objective, start)
            point = self._rounds(objective, effort, None)
            self.bound = point.value
            return point
        self.bound = -math.inf
        typical = self._solve_without_curves(self._curves, objective, effort) if start is None else start
        self.period_cost = self._period_cost(objective, typical)
        self._model.cost_scale = max(limits.PERIOD_COST / self.period_cost, 1e-2)
        self._set_costs(objective, typical)
        self._curves.begin(start, self.period_cost)
        if start is not None and replace(self.program, lower=self._bounds[0], upper=self._bounds[1]).admits(
            start, limits.FEASIBLE_START
        ):
            return self._improve(self._curves, objective, effort, start)
        return self._rounds(objective, effort, self._curves)

    def separate_roughly(self, objective: Objective, effort: Effort) -> Point:
        """A point of a program without curves that breaks no row, and is near the optimum if costs are quadratic."""
        self._model.cost_scale = objective.lift
        self._set_costs(objective, None)
        for round_ in range(limits.MAX_ROUNDS):
            self._place(None)
            x, row_dual, column_dual = self._solve(effort, interior=False)
            point = self._point(objective, x, row_dual, column_dual)
            added = self._separate(point.x)
            converged = self._update(None, x, row_dual, point.value)
            effort.tell(point.value, 0.0, added)
            if not added and (converged or round_ > 0):
                break
        return point

    def dives(self, objective: Objective, effort: Effort, optimum: Vector) -> Iterator[Vector]:
        """Round the optimum of a linear program with linear costs, which was the last to be solved."""
        return dives_from(self._model, optimum, objective, effort)

    def _solve_without_curves(self, curves: Linearisation, objective: Objective, effort: Effort) -> Vector | None:
        """The linear part alone gives a first bound, the scale of the costs, and most of the rows to separate."""
        self._set_costs(objective, None)
        curves.suspend()
        try:
            free = self._rounds(objective, effort, None)
        except Unbounded:  # The curves may yet bound it.
            return None
        self.bound = free.value
        return free.x

    def _improve(self, curves: Linearisation, objective: Objective, effort: Effort, start: Vector) -> Point:
        """Descend from a feasible start. The first steps know no curvature, and may leap into a worse valley."""
        with suppress(Stalled):
            point = self._rounds(objective, effort, curves)
            if point.value <= objective(start) + limits.PROVEN * objective.size(start):
                return point
        curves.begin(start, self.period_cost, cautious=True)
        return self._rounds(objective, effort, curves)

    def _rounds(self, objective: Objective, effort: Effort, curves: Linearisation | None) -> Point:
        """Solve, separate and re-linearise, until a round changes nothing."""
        feasible: Point | None = None
        interior_until = 0
        self._model.perturb(self._quadratic is None)
        for round_ in range(limits.MAX_ROUNDS):
            self._place(curves)
            try:
                x, row_dual, column_dual = self._solve(effort, round_ < interior_until)
                if curves and round_ < 2 and not interior_until and self._model.simplex_work() > limits.MUCH_WORK:
                    interior_until = limits.INTERIOR_ROUNDS
                point = self._point(objective, x, row_dual, column_dual)
                added = self._separate(point.x)
                converged = self._update(curves, x, row_dual, point.value)
            except (OutOfTime, Stalled):
                # With curves, any point on them is an answer, since the caller bounds it separately.
                if feasible is None:
                    raise
                return feasible
            effort.tell(point.value, curves.error if curves else 0.0, added)
            if converged and not added:
                return point if curves is None else self._priced(objective, effort, x, point, round_ < interior_until)
            if not added and curves and curves.error <= limits.ON_CURVE:
                feasible = point
        if feasible is None:
            raise Stalled(f"rows were still being added or re-linearised after {limits.MAX_ROUNDS} rounds")
        return feasible

    def _place(self, curves: Linearisation | None) -> None:
        self._model.sync()
        for approximation in (self._quadratic, curves):
            if approximation:
                approximation.place()

    def _separate(self, x: Vector) -> int:
        """Add the rows that x breaks, and count them."""
        known = len(self.program.rows)
        if self.program.separate:
            self.program.separate(x)
        return len(self.program.rows) - known

    def _update(self, curves: Linearisation | None, x: Vector, row_dual: Vector, value: float) -> bool:
        """Move both approximations to x, and say whether both have converged."""
        costs_converged = self._quadratic is None or self._quadratic.update(x, row_dual)
        curves_converged = curves is None or curves.update(x, row_dual, value)
        return costs_converged and curves_converged

    def _solve(self, effort: Effort, interior: bool) -> tuple[Vector, Vector, Vector]:
        """The LP's solution. Rows that are not yet added may bound an unbounded one, so plugins see a far-off point."""
        for _ in range(limits.MAX_ROUNDS):
            try:
                return self._model.solve(effort, interior=interior)
            except Unbounded:
                if not (self.program.separate and self.program.separate(self._far_point(effort))):
                    raise
                self._model.sync()
        raise Unbounded

    def _far_point(self, effort: Effort) -> Vector:
        lower, upper = self._bounds
        self._model.set_bounds(
            self._columns, np.where(np.isinf(lower), -limits.FAR, lower), np.where(np.isinf(upper), limits.FAR, upper)
        )
        try:
            return self._model.solve(effort)[0][: self.program.columns]
        except Infeasible:
            raise Unbounded from None
        finally:
            self.restrict(lower, upper)

    def _priced(self, objective: Objective, effort: Effort, x: Vector, point: Point, interior: bool) -> Point:
        """The same point, with the duals of its linearisation alone."""
        assert self._curves is not None
        self._curves.release(x)
        try:
            _, row_dual, column_dual = self._model.solve(effort.to_finish(), interior=interior)
        except (Infeasible, Unbounded, Stalled):
            return point  # A direction that is flat only to the tolerance; the charges left are as small as that.
        return self._point(objective, x, row_dual, column_dual)

    def _point(self, objective: Objective, x: Vector, row_dual: Vector, column_dual: Vector) -> Point:
        width = self.program.columns
        return Point(x[:width], objective(x), row_dual[self._model.positions], column_dual[:width])

    def _set_costs(self, objective: Objective, start: Vector | None) -> None:
        self._model.set_costs(self._columns, objective.linear)
        if self._quadratic and self._quadratic.objective is objective:
            return
        if self._quadratic:
            self._quadratic.release()
        self._quadratic = QuadraticCosts(self._model, objective, start) if objective.quadratic.any() else None

    def _period_cost(self, objective: Objective, x: Vector | None) -> float:
        """The size of one period's cost, or of its dearest unit if the cost happens to be near zero."""
        size = 0.0 if x is None else objective.size(x) / self.program.periods
        return max(size, 1e-2 * float(np.abs(objective.linear).max())) or 1.0
