"""Minimise one objective, with a valid bound: a local search first, then whatever proof is affordable."""

from __future__ import annotations

import math

import numpy as np

from gridgas.core._solver import limits, scip
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.program import Infeasible, Objective, Point, Program, Stalled, Unbounded
from gridgas.core._solver.propagation import tightened
from gridgas.core._solver.relaxation import relaxed
from gridgas.core._solver.scaling import in_units
from gridgas.core._solver.search import Found, search


def minimise(
    program: Program, objective: Objective, effort: Effort, start: Vector | None = None, *, restart: bool = True
) -> Found:
    """Raises `Infeasible` only with a proof, and `Stalled` when there is neither a point nor a proof."""
    if not len(program.curves):
        return search(program, objective, effort, start)
    program, unit = in_units(program.consistent())
    solve = _GlobalSearch(program, objective.in_units(unit), effort)
    try:
        solve.descend(None if start is None else start / unit, effort)
        if solve.incumbent is None and not restart:
            raise solve.failure
        relaxed_optimum = solve.bound_by_relaxation()
        if restart:
            solve.restart_from(relaxed_optimum)
        solve.restart_at_random(relaxed_optimum)
        solve.branch_spatially()
        effort.check()
    except (OutOfTime, Infeasible):
        # A proof of infeasibility beside a feasible point is rounding at an edge, and only costs us the bound.
        if solve.incumbent is None:
            raise
    if solve.incumbent is None:
        raise solve.failure
    return Found(solve.incumbent, solve.bound).from_units(unit)


class _GlobalSearch:
    """The incumbent and the bound of a nonconvex program. Each step does nothing if it is not needed."""

    def __init__(self, program: Program, objective: Objective, effort: Effort) -> None:
        self.program, self.objective, self.effort = program, objective, effort
        self.incumbent: Point | None = None
        self.bound, self.failure = -math.inf, Stalled()

    @property
    def closed(self) -> bool:
        return self.incumbent is not None and self.effort.closed(self.incumbent.value, self.bound)

    def descend(self, start: Vector | None, effort: Effort) -> None:
        """Search locally from a start, and keep the point if it is the best so far."""
        try:
            found = search(self.program, self.objective, effort, start)
        except Stalled as stalled:
            self.failure = stalled
            return
        self.bound, best = max(self.bound, found.bound), self.incumbent
        if best is None or found.point.value < best.value - limits.BETTER * abs(best.value):
            self.incumbent = found.point

    def bound_by_relaxation(self) -> Vector | None:
        """Solve the convex relaxation, and return its optimum."""
        if self.closed:
            return None
        seconds = limits.BOUND_SECONDS if self.incumbent else math.inf
        effort = self.effort.limited("bound", node_limit=limits.RELAXATION_NODES, seconds=seconds)
        try:
            hull = search(relaxed(self.program), self.objective, effort)
        except (Unbounded, Stalled, OutOfTime):
            return None
        self.bound = max(self.bound, hull.bound)
        return hull.point.x

    def restart_from(self, relaxed_optimum: Vector | None) -> None:
        """The relaxation's optimum often lies in a better valley than the one that the first start found."""
        if relaxed_optimum is None or self.closed:
            return
        seconds = limits.BOUND_SECONDS if self.incumbent else math.inf
        try:
            self.descend(relaxed_optimum, self.effort.limited("restart", seconds=seconds))
        except OutOfTime:
            if self.incumbent is None:
                raise

    def restart_at_random(self, around: Vector | None) -> None:
        """With no incumbent yet, descend from seeded random flows."""
        program, curves, rng = self.program, self.program.curves, np.random.default_rng(0)
        for _ in range(limits.RANDOM_STARTS):
            if self.incumbent is None:
                x = np.clip(0.0, program.lower, program.upper) if around is None else around.copy()
                x[curves.base] += rng.uniform(-0.5, 0.5, len(curves)) * curves.scale
                self.descend(x, self.effort.limited("restart"))

    def branch_spatially(self) -> None:
        """SCIP closes the gap of a small program, and is the last resort for a first point."""
        if self.incumbent is None:
            effort = self.effort.limited(seconds=limits.LAST_RESORT_SECONDS)
        elif len(self.program.curves) <= limits.FEW_CURVES and not self.closed:
            effort = self.effort.limited(node_limit=limits.GLOBAL_NODES)
        else:
            return
        try:
            x, proven = scip.solve(tightened(self.program), self.objective, effort)
            self.bound = max(self.bound, proven)
            if x is not None and not self.closed:
                self.descend(x, self.effort.to_finish())
        except Unbounded:
            return
