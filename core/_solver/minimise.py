"""Minimise one objective, with a valid bound: a local search first, then whatever proof is affordable."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import partial

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.decomposition.periods import bound_by_periods
from gridgas.core._solver.decomposition.regions import solve_apart
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.incumbent import Best, Found
from gridgas.core._solver.interior.linear import is_huge, search_huge
from gridgas.core._solver.interior.search import InteriorSearch
from gridgas.core._solver.program import Infeasible, Objective, Point, Program, Stalled, Unbounded
from gridgas.core._solver.propagation import tightened
from gridgas.core._solver.scaling import in_units
from gridgas.core._solver.simplex.relaxation import relaxed
from gridgas.core._solver.simplex.search import search, settle
from gridgas.core._solver.spatial import branch_spatially


def minimise(
    program: Program, objective: Objective, effort: Effort, start: Vector | None = None, *, restart: bool = True
) -> Found:
    """Raises `Infeasible` only with a proof, and `Stalled` when there is neither a point nor a proof."""
    if not len(program.curves):
        return (search_huge if is_huge(program) else search)(program, objective, effort, start)
    program, unit = in_units(program.consistent())
    solve = _GlobalSearch(program, objective.in_units(unit), effort)
    return solve.run(None if start is None else start / unit, restart).from_units(unit)


def descend(program: Program, objective: Objective, effort: Effort, x: Vector) -> Point:
    """The local optimum that a descent from a feasible x reaches, with its integers kept."""
    if is_large(program):
        program, unit = in_units(program.consistent())
        best = Best(objective.in_units(unit), effort)
        InteriorSearch(program, objective.in_units(unit), effort, best).refine(x / unit)
        return best.found().point.from_units(unit)
    if (point := settle(program, objective, effort, x)) is None:
        raise Stalled("a descent from a feasible point left the feasible set")
    return point


def is_large(program: Program) -> bool:
    """Many integers make it so too, since the simplex method's masters would have to carry every curve."""
    curves, integers = len(program.curves), int(program.integer.sum())
    large = curves >= limits.MANY_CURVES or (curves > limits.FEW_CURVES and integers >= limits.MANY_INTEGERS)
    return large and not program.needs_vertex


class _GlobalSearch:
    """The search of a nonconvex program. Each step does nothing if it is not needed."""

    def __init__(self, program: Program, objective: Objective, effort: Effort, known: Point | None = None) -> None:
        self.program, self.objective, self.effort = program, objective, effort
        self.best = Best(objective, effort)
        self._interior = InteriorSearch(program, objective, effort, self.best) if is_large(program) else None
        self._known = known

    def run(self, start: Vector | None, restart: bool) -> Found:
        try:
            if self._interior:
                self._interior.run(start, restart)
            if self.best.point is None and (restart or not self._interior):
                self._search_by_simplex(start, restart)
            self._offer_known()
            if restart or self.best.point:
                self._close_gap()
            self.effort.check()
        except (OutOfTime, Infeasible):
            # A proof of infeasibility beside a feasible point is rounding at an edge, and only costs us the bound.
            self._offer_known()
            if self.best.point is None:
                raise
        return self.best.found()

    def run_briefly(self) -> Found:
        """Only the relaxation, which keeps the pairs, and a descent from its optimum. Masters would take far longer."""
        self._offer_known()
        with suppress(OutOfTime, Infeasible):
            x = self._bound_by_relaxation()
            if (
                x is not None
                and not self.best.closed
                and (point := settle(self.program, self.objective, self.effort, x))
            ):
                self.best.offer(point)
        return self.best.found()

    def _offer_known(self) -> None:
        if self._known:
            self.best.offer(self._known)

    def _search_by_simplex(self, start: Vector | None, restart: bool) -> None:
        self._interior = None
        self._descend(start, self.effort)
        if restart or self.best.point:
            relaxed_optimum = self._bound_by_relaxation()
        if restart:
            # The relaxation's optimum often lies in a better valley than the one that the first start found.
            if relaxed_optimum is not None and not self.best.closed:
                self._descend(relaxed_optimum, self.effort.limited("restart"))
            self._restart_at_random(relaxed_optimum)

    def _close_gap(self) -> None:
        """Spatial branch and bound, on the smallest pieces that prove enough; also the last resort for a point."""
        program, objective, effort, best = self.program, self.objective, self.effort, self.best
        few = len(program.curves) <= limits.FEW_CURVES
        if best.closed or (best.point and not (few or effort.proving)):
            return
        if best.point and self._solve_apart():
            return
        if best.point and not few:
            bound_by_periods(program, objective, effort.limited("periods"), best, self._polish)
        if best.point is None:
            nodes = max(1, limits.LAST_RESORT_WORK // len(program.curves) ** 2)
            self._branch(None if effort.has_time_for(best.gap) else nodes)
        elif effort.has_time_for(best.gap) and not is_large(program):
            self._branch(None)
        elif few and not best.closed:
            self._branch(limits.GLOBAL_NODES)

    def _solve_apart(self) -> bool:
        """In a large program, regions with many pairs get a full search only from the rest of a time limit."""
        apart = partial(solve_apart, self.program, self.objective, self.effort, self.best, polish=self._polish)
        if not is_large(self.program) or len(self.program.pairs) < limits.MANY_PAIRS * self.program.periods:
            return apart(_solve_region)
        split = apart(partial(_solve_region, briefly=True))
        return apart(_solve_region) if split and self.effort.has_time_for(self.best.gap) else split

    def _branch(self, nodes: int | None) -> None:
        effort, best = self.effort.limited(node_limit=nodes), self.best
        x, bound = branch_spatially(tightened(self.program), self.objective, effort, best.point)
        best.prove(bound)
        if x is not None and not best.closed:
            self._polish(x)

    def _polish(self, x: Vector) -> None:
        if self._interior:
            self._interior.refine(x)
        else:
            self._descend(x, self.effort.to_finish() if self.best.point is None else self.effort)

    def _descend(self, start: Vector | None, effort: Effort) -> None:
        try:
            found = search(self.program, self.objective, effort, start)
        except Stalled as stalled:
            self.best.failure = stalled
        else:
            self.best.offer(found.point)
            self.best.prove(found.bound)

    def _bound_by_relaxation(self) -> Vector | None:
        """Solve the convex relaxation, and return its optimum."""
        if self.best.closed:
            return None
        try:
            hull = search(
                relaxed(self.program), self.objective, self.effort.limited("bound", node_limit=limits.RELAXATION_NODES)
            )
        except (Unbounded, Stalled):
            return None
        self.best.prove(hull.bound)
        return hull.point.x

    def _restart_at_random(self, around: Vector | None) -> None:
        """With no point yet, descend from seeded random flows."""
        program, curves, rng = self.program, self.program.curves, np.random.default_rng(0)
        for _ in range(limits.RANDOM_STARTS):
            if self.best.point is None:
                x = np.clip(0.0, program.lower, program.upper) if around is None else around.copy()
                x[curves.base] += rng.uniform(-0.5, 0.5, len(curves)) * curves.scale
                self._descend(x, self.effort.limited("restart"))


def _solve_region(program: Program, objective: Objective, effort: Effort, known: Point, briefly: bool = False) -> Found:
    """Just as if the region were the whole study, but for the point that is known already."""
    if len(program.curves):
        region = _GlobalSearch(program, objective, effort, known)
        return region.run_briefly() if briefly else region.run(None, restart=True)
    try:
        return search(program, objective, effort, known.x)
    except (OutOfTime, Infeasible, Stalled):
        return Found(known, -math.inf)
