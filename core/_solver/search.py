"""The search over discrete choices: integers, and which of each pair is zero."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import scip as _scip
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.highs import Highs
from gridgas.core._solver.linearisation import FIRST_PENALTY, linearised
from gridgas.core._solver.loop import Loop
from gridgas.core._solver.program import Infeasible, Objective, Point, Program, Stalled, Unbounded, select
from gridgas.core._solver.quadratic import under_tangents
from gridgas.networks._checks import Indices, Vector

ZERO = 1e-7
MAX_MASTERS = 60
MAX_LINEARISED_MASTERS = 8
PROPOSAL_NODES, PROPOSAL_SECONDS = 200, 20.0


@dataclass(frozen=True)
class Found:
    """The best point found, and a bound below which it is proven that there is none."""

    point: Point
    bound: float


def search(program: Program, objective: Objective, effort: Effort, start: Vector | None = None) -> Found:
    """Alternate a mixed-integer master, which proposes choices, with the refine loop, which values each exactly."""
    loop = Loop(program)
    if not program.discrete:
        return Found(loop.minimise(objective, effort, start), loop.bound)
    return _Search(loop, objective, effort).run(start)


def settle(program: Program, objective: Objective, effort: Effort, x: Vector) -> Point | None:
    """The best point that keeps the integers of x, and is reached from its pairs by pivoting; None if there is none."""
    state = _Search(Loop(program), objective, effort)
    state.attempt(x, effort)
    return state.best


def chosen(program: Program, x: Vector) -> Program:
    """The program with the choices of x fixed."""
    return _fixed(program, x, _zeros(program, x))


def with_binaries(program: Program) -> Program:
    """A snapshot with a binary for each pair, which is one where its first member may be above zero."""
    count, reach = len(program.pairs), program.upper[program.pairs]
    first, second = (select(side, program.columns) for side in program.pairs.T)
    switches = sp.block_array([[first, sp.diags_array(-reach[:, 0])], [second, sp.diags_array(reach[:, 1])]])
    wider = program.with_columns(np.zeros(count), np.ones(count), integer=True)
    return wider.with_rows(switches, -np.inf, np.r_[np.zeros(count), reach[:, 1]])


class _Search:
    def __init__(self, loop: Loop, objective: Objective, effort: Effort) -> None:
        self.loop, self.program, self.objective, self.effort = loop, loop.program, objective, effort
        self.best: Point | None = None
        self.visited: list[Vector] = []
        self.seen: set[bytes] = set()

    def run(self, start: Vector | None) -> Found:
        program, effort, convex = self.program, self.effort, not len(self.program.curves)
        bound = goal = -math.inf  # With curves, `goal` is what a local method can hope for, and proves nothing.
        try:
            if start is not None:
                self.attempt(start, effort)
            with suppress(Unbounded, *([Stalled] if self.best else [])):
                self.loop.restrict(program.lower, program.upper)
                relaxed = self.loop.minimise(self.objective, effort, start)
                bound, goal = self.loop.bound, relaxed.value
                if not program.integer.any() and relaxed.x[program.pairs].min(axis=1).max() <= ZERO:
                    return Found(relaxed, bound)
                self.visited.append(relaxed.x)
                if not self._reached(goal):
                    self.attempt(relaxed.x, effort)
            for _ in range(MAX_MASTERS if convex else MAX_LINEARISED_MASTERS):
                if self._reached(goal):
                    break
                effort.check()
                proposal, master_bound = self._master()
                goal = max(goal, master_bound) if convex else master_bound
                bound = goal if convex else bound
                before = self.best
                if proposal is None or self._reached(goal) or not self.attempt(proposal, effort.to_finish()):
                    break
                if not convex and before and self.best and effort.closed(before.value, self.best.value):
                    break
            effort.check()
        except OutOfTime:
            if self.best is None:
                raise
        if self.best is None:
            raise Stalled("no set of discrete choices that was tried could be completed")
        return Found(self.best, bound)

    def attempt(self, x: Vector, effort: Effort) -> bool:
        """Value the choices of x, and say whether they were new."""
        program, x = self.program, x[: self.program.columns]
        zeros = _zeros(program, x)
        key = (np.round(x[program.integer]) + 0.0).tobytes() + zeros.tobytes()
        if key in self.seen:
            return False
        self.seen.add(key)
        # Pivots that gain nothing may still lead on, but with curves each costs a whole solve.
        idle, last = 0, math.inf
        while idle < (1 if len(program.curves) else 3):
            fixed = _fixed(program, x, zeros)
            self.loop.restrict(fixed.lower, fixed.upper)
            try:
                point = self.loop.minimise(self.objective, effort, x)
            except (Infeasible, Stalled):
                self.visited.append(x)
                break
            idle = idle + 1 if point.value >= last - ZERO * (1 + abs(point.value)) else 0
            x, last = point.x, point.value
            self.visited.append(x)
            if self.best is None or point.value <= self.best.value:
                self.best = point
            # Where both of a pair are zero, the other may be held instead, which is worth it if this one wants to rise.
            others = program.pairs.sum(axis=1) - zeros
            swap = (x[others] <= ZERO) & (point.column_dual[zeros] < -ZERO) & (program.upper[zeros] > 0)
            if not swap.any() or self.effort.remaining <= 0:
                break
            zeros = np.where(swap, others, zeros)
        return True

    def _reached(self, goal: float) -> bool:
        return self.best is not None and self.effort.closed(self.best.value, goal)

    def _master(self) -> tuple[Vector | None, float]:
        program, cost = under_tangents(self.program, self.objective, self.visited)
        effort = self.effort
        if len(program.curves):
            # A linearisation only proposes, so with an answer in hand it is not worth a long search.
            effort = effort.but(node_limit=PROPOSAL_NODES, seconds=PROPOSAL_SECONDS) if self.best else effort
            effort = replace(effort, gap=max(effort.gap, 1e-5))
            around = self.visited[-1] if self.visited else np.zeros(program.columns)
            program, cost = linearised(program, around, cost, 10 * FIRST_PENALTY * self.loop.period_cost)
        start, lift = None if self.best is None else self.best.x, self.objective.lift
        try:
            x, bound = _branch(
                program, Objective(lift * cost, np.zeros(len(cost)), lift * self.objective.constant), effort, start
            )
        except Unbounded:
            # Solvers say so of the relaxation too, so first see whether any choice is feasible.
            _branch(program, Objective.of(np.zeros(len(cost))), self.effort, None)
            raise
        except Infeasible:
            if self.best is None:
                raise
            return None, -math.inf  # The incumbent is on the very edge, and the two solvers' tolerances disagree.
        self.effort.tell(self.best.value if self.best else math.nan)
        return x, bound / lift


def _branch(
    program: Program, objective: Objective, effort: Effort, start: Vector | None
) -> tuple[Vector | None, float]:
    """Pairs whose members all have upper bounds become binaries for HiGHS; any others need SCIP's SOS1."""
    if not np.isfinite(program.upper[program.pairs]).all():
        return _scip.solve(program, objective, effort, start)
    count = len(program.pairs)
    if start is not None:
        start = np.r_[start, np.zeros(program.columns - len(start)), start[program.pairs[:, 0]] > ZERO]
    program = with_binaries(program)
    highs = Highs(program)
    highs.set_costs(np.arange(len(objective.linear)), objective.linear)
    x, bound = highs.branch(effort, objective.constant, start)
    if x is not None and count:  # A binary that is nearly zero lets a little through, so it has the last word.
        x[program.pairs] = np.round(np.c_[x[-count:], 1 - x[-count:]]) * np.maximum(x[program.pairs], 2 * ZERO)
    return x, bound


def _zeros(program: Program, x: Vector) -> Indices:
    first, second = program.pairs.T
    return np.asarray(np.where(x[first] + ZERO < x[second], first, second))


def _fixed(program: Program, x: Vector, zeros: Indices) -> Program:
    integer = np.flatnonzero(program.integer)
    whole = np.clip(np.round(x[integer]), np.ceil(program.lower[integer]), np.floor(program.upper[integer]))
    fixed = program.fixing(integer, whole).fixing(zeros, 0.0)
    return replace(fixed, integer=np.zeros(program.columns, bool), pairs=program.pairs[:0])
