"""The search of a large program: its linear part, its relaxation, its integers, and descents on to its curves."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.effort import Effort, relative_gap
from gridgas.core._solver.incumbent import Best
from gridgas.core._solver.interior.descent import Interior, OffCurves
from gridgas.core._solver.interior.lagrangian import dual_bound, proves_infeasible
from gridgas.core._solver.interior.master import Master
from gridgas.core._solver.program import Curves, Infeasible, Objective, Point, Program, Stalled, Unbounded
from gridgas.core._solver.propagation import tightened, within_ranges
from gridgas.core._solver.simplex.loop import Loop


class InteriorSearch:
    """Puts what it finds into `best`. It may find nothing, which proves nothing."""

    def __init__(self, program: Program, objective: Objective, effort: Effort, best: Best) -> None:
        self._program, self._objective, self._effort, self._best = program, objective, effort, best
        self._interior: Interior | None = None
        self._tried: set[bytes] = set()

    def run(self, start: Vector | None, restart: bool) -> None:
        try:
            first = self._solve_linear_part() if start is None else self._point_at(start)
            relaxed = self._solve_relaxation(first)
        except (Unbounded, Stalled):
            pass  # The simplex method is tried next.
        else:
            if self._program.integer.any():
                self._best.multipliers = relaxed
                self._search_integers(relaxed)
            else:
                self._descend(relaxed, limits.WARM_MU)
            if restart:
                self._restart(first)
        if start is not None and self._best.value > self._objective(start):
            self.refine(start)

    def refine(self, x: Vector) -> None:
        """Descend from a point that is nearly feasible, with its integers and its pairs' zeros kept."""
        self._descend(self._point_at(x), limits.ROUGH_MU, keep_pairs=True)

    @cached_property
    def _tight(self) -> Program:
        return tightened(self._program)

    def _method(self, typical: Vector) -> Interior:
        if self._interior is None:
            self._interior = Interior(self._program, self._tight, self._objective, typical)
        return self._interior

    def _point_at(self, x: Vector) -> Point:
        duals = self._best.point.row_dual if self._best.point else np.zeros(0)
        return Point(x, self._objective(x), duals, np.zeros(len(x)))

    def _solve_linear_part(self) -> Point:
        """The simplex method takes in rows cheaply, so it finds most of those that the plugins will add.

        Its optimum ignores the curves, so their columns are then brought on to them, at a likely size.
        """
        program, curves = self._program, self._program.curves
        loop = Loop(replace(within_ranges(program, self._tight), curves=Curves()))
        loop.ignore(np.flatnonzero(program.curved_rows()))
        point = loop.separate_roughly(self._objective, self._effort.limited("linear part"))
        x = point.x.copy()
        x[curves.base] = np.clip(x[curves.base], -curves.scale, curves.scale)
        x = np.clip(x, self._tight.lower, self._tight.upper)
        x[curves.square] = curves.argument(x) * np.abs(curves.argument(x))
        return replace(point, x=x)

    def _solve_relaxation(self, start: Point) -> Point:
        relaxed = self._method(start.x).relax(self._tight, start, self._effort.limited("bound"))
        if proves_infeasible(self._tight, relaxed):
            raise Infeasible
        self._best.prove(dual_bound(self._tight, self._objective, relaxed))
        return relaxed

    def _descend(self, start: Point, mu: float, *, keep_pairs: bool = False) -> Point | None:
        """The point at which a descent ends, on the curves or not, with the start's integers kept."""
        program, effort, method = self._program, self._effort, self._method(start.x)
        fixed = program.fixing(program.integer, np.round(start.x[program.integer]))
        try:
            if not keep_pairs:
                # A first schedule is worth the wait, even past the deadline.
                start = method.choose_pairs(fixed, start, mu, effort if self._best.point else effort.to_finish())
            point = method.land(fixed, start, mu if keep_pairs else limits.CHOOSING_MU, effort)
        except Stalled as stalled:
            self._best.failure = stalled
            return stalled.point if isinstance(stalled, OffCurves) else None
        except Infeasible:  # With these integers and pairs.
            return None
        self._best.offer(point)
        return point

    def _restart(self, linear: Point) -> None:
        """Choose the pairs afresh while that pays. Then try a start that owes nothing to the relaxation."""
        best, integer = self._best, self._program.integer
        while best.point and not best.closed:
            before = best.value
            self._descend(best.point, limits.WARM_MU)
            if before - best.value <= max(self._effort.gap, limits.PROPOSAL_GAP) * abs(before):
                break
        if not best.closed and (best.point or not integer.any()):
            self._effort.check()
            x = linear.x if best.point is None else np.where(integer, best.point.x, linear.x)
            self._descend(replace(linear, x=x), 10 * limits.COLD_MU)

    def _search_integers(self, relaxed: Point) -> None:
        """Round the relaxation's optimum, then a local one, and only then search all the integers."""
        master = Master(self._program, self._tight, self._objective, relaxed)
        with suppress(Infeasible, Stalled, Unbounded):
            if (x := master.round(self._master_effort(limits.PROPOSAL_NODES))) is not None:
                self._evaluate(master, relaxed, x)
        if self._best.closed:
            return
        try:
            fractional = self._method(relaxed.x).choose_pairs(self._program, relaxed, limits.WARM_MU, self._effort)
            master.learn(fractional, on_curves=True)
        except (Stalled, Infeasible):
            fractional = relaxed
        self._dive(master, fractional)
        self._branch(master, fractional)

    def _dive(self, master: Master, fractional: Point) -> None:
        """Round the master's optimum, until its rows and cuts foresee what that costs."""
        best = self._best
        for _ in range(limits.MAX_LINEARISED_MASTERS):
            try:
                x = master.dive(replace(self._effort.limited("integers"), gap=max(self._effort.gap, limits.LARGE_GAP)))
            except (Infeasible, Stalled, Unbounded):
                return
            if x is None or not self._evaluate(master, fractional, x) or best.closed:
                return
            if relative_gap(best.value, self._objective(x)) <= max(self._effort.gap / 4, limits.LARGE_GAP):
                return

    def _branch(self, master: Master, fractional: Point) -> None:
        """In turn a master with valid cuts alone, which gives a bound, and one with tangent cuts too."""
        best, nodes = self._best, limits.PROPOSAL_NODES
        for _ in range(limits.MAX_MASTERS):
            gap, tried = best.gap, len(self._tried)
            for guided in (False, True):
                if not best.closed and (x := self._solve_master(master, nodes, guided)) is not None and not best.closed:
                    self._evaluate(master, fractional, x)
            still_seeking = best.point is None and tried < len(self._tried) < 2 * limits.MAX_LINEARISED_MASTERS
            if best.closed or not (best.gap < limits.PROGRESS * gap or still_seeking):
                if not self._effort.has_time_for(best.gap) or nodes > 100 * limits.PROPOSAL_NODES:
                    return
                nodes *= 10

    def _master_effort(self, nodes: int) -> Effort:
        self._effort.check()
        effort = self._effort.limited("integers", node_limit=nodes, share_of_time=limits.MASTER_SHARE)
        return replace(effort, gap=limits.MASTER_GAP * max(effort.gap, limits.PROPOSAL_GAP))

    def _solve_master(self, master: Master, nodes: int, guided: bool) -> Vector | None:
        try:
            x, bound = master.solve(self._master_effort(nodes), self._best.point, guided=guided)
        except Infeasible:
            if not guided:
                raise
            return None
        except (Unbounded, Stalled):
            return None
        self._best.prove(bound)
        return x

    def _evaluate(self, master: Master, fractional: Point, x: Vector) -> bool:
        """Value the integers of x by a descent, and give the master that one's cuts. Say whether they were new."""
        program = self._program
        if (choices := (np.round(x[program.integer]) + 0.0).tobytes()) in self._tried:
            return False
        self._tried.add(choices)
        # The master knows nothing of the columns near the curves.
        curved = program.curved_rows() @ abs(program.rows.matrix) > 0
        curved[program.curves.base] = True
        if point := self._descend(replace(fractional, x=np.where(curved, fractional.x, x)), limits.COLD_MU):
            master.learn(point, on_curves=True)
        return True
