"""The search of a large program: its linear part, its relaxation, its integers, and descents on to its curves."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.decomposition.switches import settings, switches
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.incumbent import Best
from gridgas.core._solver.interior.descent import Interior, OffCurves
from gridgas.core._solver.interior.integers import IntegerSearch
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

    def run(self, start: Vector | None, restart: bool) -> None:
        try:
            first = self._solve_linear_part() if start is None else self._point_at(start)
            if self._program.stacked and start is None and self._closes_without_relaxation(first):
                return
            relaxed = self._solve_relaxation(first)
        except (Unbounded, Stalled):
            pass  # The simplex method is tried next.
        else:
            if self._program.integer.any():
                self._best.multipliers = relaxed
                self._search_integers(relaxed, start)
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
        loop = Loop(replace(within_ranges(program, self._tight), curves=Curves()), self._effort)
        loop.ignore(np.flatnonzero(program.curved_rows()))
        point = loop.separate_roughly(self._objective, self._effort.limited("linear part"))
        x = point.x.copy()
        x[curves.base] = np.clip(x[curves.base], -curves.scale, curves.scale)
        x = np.clip(x, self._tight.lower, self._tight.upper)
        x[curves.square] = curves.shapes.value(curves.argument(x))
        return replace(point, x=x)

    def _closes_without_relaxation(self, linear: Point) -> bool:
        """With whole integers the programs come apart again. So try those first, against the linear part's bound."""
        program = self._program
        if program.integer.any() and not switches(program).any():
            self._best.prove(dual_bound(self._tight, self._objective, linear))
            master = Master(program, self._tight, self._objective, linear)
            IntegerSearch(master, self._effort, self._best, self._descend).round(linear)
        return self._best.closed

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

    def _search_integers(self, relaxed: Point, start: Vector | None) -> None:
        program, best = self._program, self._best
        if (switches(program) & (program.lower < program.upper)).any():
            if start is not None:
                self.refine(start)
            self._set_switches(relaxed)
            if best.closed or (best.point and not self._effort.has_time_for(best.gap)):
                return
        master = Master(program, self._tight, self._objective, relaxed)
        on_curves = partial(self._method(relaxed.x).choose_pairs, program, relaxed, limits.WARM_MU, self._effort)
        IntegerSearch(master, self._effort, best, self._descend).run(relaxed, on_curves)

    def _set_switches(self, relaxed: Point) -> None:
        """Search the rest of the program with each setting held. A bound from that says nothing of the others."""
        program, best, held = self._program, self._best, switches(self._program)
        tried, around = set(), best.point or relaxed
        for x in (
            settings(program, self._objective, self._effort, around.x, best.point is not None)
            if not best.closed
            else ()
        ):
            whole = np.clip(np.round(x[held]), program.lower[held], program.upper[held]) + 0.0
            if whole.tobytes() not in tried:
                tried.add(whole.tobytes())
                fixed = replace(program.fixing(held, whole), integer=program.integer & ~held)
                found = Best(self._objective, self._effort)
                try:
                    with suppress(Infeasible):
                        InteriorSearch(fixed, self._objective, replace(self._effort, proving=False), found).run(
                            None, False
                        )
                finally:
                    if found.point:
                        best.offer(found.point)
            if best.closed:
                return
