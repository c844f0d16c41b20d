"""The integers of a large program: a master proposes them, a descent values them, and its multipliers give cuts."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.effort import Effort, relative_gap
from gridgas.core._solver.incumbent import Best
from gridgas.core._solver.interior.master import Master
from gridgas.core._solver.program import Infeasible, Point, Stalled, Unbounded


class IntegerSearch:
    """`descend(start, mu)` gives the end of a descent with the start's integers, and offers it to `best`."""

    def __init__(
        self, master: Master, effort: Effort, best: Best, descend: Callable[[Point, float], Point | None]
    ) -> None:
        self._master, self._effort, self._best, self._descend = master, effort, best, descend
        self._program, self._objective = master.program, master.objective
        self._tried: set[bytes] = set()
        self._ceiling = math.inf  # What a point of the master with valid cuts cost, and so about the most it can prove.

    def run(self, relaxed: Point, on_curves: Callable[[], Point]) -> None:
        """Round the relaxation's optimum, then a local one with fractional integers, and only then search them all."""
        self.round(relaxed)
        if self._best.closed:
            return
        with suppress(Stalled, Infeasible):
            self._guide = on_curves()
            self._master.learn(self._guide, on_curves=True)
        for near in (self._guide, None):
            self._dive(near)
        self._branch()

    def round(self, relaxed: Point) -> None:
        self._guide = relaxed
        with suppress(Infeasible, Stalled, Unbounded):
            if (x := self._master.round(relaxed, self._master_effort(limits.PROPOSAL_NODES))) is not None:
                self._ceiling = self._objective(x)
                self._evaluate(x)

    @property
    def _could_be_cheaper(self) -> bool:
        """Whether the best point is far enough above the guide for other integers to be worth a search."""
        best, worth = self._best, max(limits.MASTER_GAP * self._effort.gap, limits.PROPOSAL_GAP)
        return not best.closed and relative_gap(best.value, self._guide.value) > worth

    def _dive(self, near: Point | None) -> None:
        """Round the master's optimum, until its rows and cuts foresee what that costs."""
        best, effort = (
            self._best,
            replace(self._effort.limited("integers"), gap=max(self._effort.gap, limits.LARGE_GAP)),
        )
        with suppress(Infeasible, Stalled, Unbounded):
            for _ in range(limits.MAX_LINEARISED_MASTERS):
                if not self._could_be_cheaper or (near is None and best.point):
                    return
                x = self._master.dive(near, effort)
                if x is None or self._objective(x) >= best.value or not self._evaluate(x):
                    return
                if relative_gap(best.value, self._objective(x)) <= limits.MASTER_GAP * effort.gap:
                    return

    def _branch(self) -> None:
        """Search all the integers while that pays or, with a time limit, with ever more nodes."""
        best, nodes = self._best, limits.PROPOSAL_NODES
        for _ in range(limits.MAX_MASTERS):
            gap, tried, spare_time = best.gap, len(self._tried), self._effort.has_time_for(best.gap)
            if spare_time or self._bound_could_rise:
                self._bound(nodes)
            if self._could_be_cheaper or (spare_time and not best.closed):
                self._evaluate(self._solve(self._master_effort(nodes), guided=True))
            still_seeking = best.point is None and tried < len(self._tried) < 2 * limits.MAX_LINEARISED_MASTERS
            if best.closed or not (best.gap < limits.PROGRESS * gap or still_seeking):
                if not self._effort.has_time_for(best.gap) or nodes > limits.MOST_PROPOSAL_NODES:
                    return
                nodes *= 10

    @property
    def _bound_could_rise(self) -> bool:
        """Whether the master might close the gap, or at least narrow it by much."""
        best = self._best
        if best.point is None:
            return True
        hoped = relative_gap(best.value, self._ceiling)
        return self._effort.proving and not best.closed and hoped <= max(self._effort.gap, limits.PROGRESS * best.gap)

    def _bound(self, nodes: int) -> None:
        """The master with valid cuts alone. It is solved again, more closely, if its own gap hides enough."""
        best = self._best
        if best.closed or (x := self._solve(self._master_effort(nodes), guided=False)) is None:
            return
        self._ceiling = self._objective(x)
        if best.point and not best.closed:
            room = relative_gap(self._ceiling, best.value - self._effort.gap * abs(best.value))
            if room > limits.PROPOSAL_GAP:
                self._solve(replace(self._master_effort(nodes), gap=limits.EXACT_MASTER_GAP * room), guided=False)
        if not best.closed:
            self._evaluate(x)

    def _master_effort(self, nodes: int) -> Effort:
        self._effort.check()
        effort = self._effort.limited("integers", node_limit=nodes, share_of_time=limits.MASTER_SHARE)
        return replace(effort, gap=limits.MASTER_GAP * max(effort.gap, limits.PROPOSAL_GAP))

    def _solve(self, effort: Effort, *, guided: bool) -> Vector | None:
        try:
            x, bound = self._master.solve(effort, self._best.point, guided=guided)
        except Infeasible:
            if not guided:
                raise
            return None
        except (Unbounded, Stalled):
            return None
        self._best.prove(bound)
        return x

    def _evaluate(self, x: Vector | None) -> bool:
        """Value the integers of x by a descent, and give the master that one's cuts. Say whether they were new."""
        program = self._program
        if x is None or (choices := (np.round(x[program.integer]) + 0.0).tobytes()) in self._tried:
            return False
        self._tried.add(choices)
        # The master knows nothing of the columns near the curves.
        curved = program.curved_rows() @ abs(program.rows.matrix) > 0
        curved[program.curves.base] = True
        if point := self._descend(replace(self._guide, x=np.where(curved, self._guide.x, x)), limits.COLD_MU):
            self._master.learn(point, on_curves=True)
        return True
