"""The search over discrete choices: integers, and which of each pair is zero."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import limits, scip
from gridgas.core._solver.arrays import Indices, Mask, Vector
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.incumbent import Found, contradicts
from gridgas.core._solver.program import Infeasible, Objective, Point, Program, Stalled, Unbounded, select
from gridgas.core._solver.scaling import in_units
from gridgas.core._solver.simplex.diving import dives
from gridgas.core._solver.simplex.linearisation import linearised
from gridgas.core._solver.simplex.loop import Loop
from gridgas.core._solver.simplex.quadratic import under_tangents
from gridgas.core._solver.simplex.solvers import SOLVERS


def search(program: Program, objective: Objective, effort: Effort, start: Vector | None = None) -> Found:
    """Alternate a mixed-integer master, which proposes choices, with the refine loop, which values each exactly."""
    program, unit = in_units(program.consistent())
    loop, objective, start = Loop(program, effort), objective.in_units(unit), None if start is None else start / unit
    if program.discrete:
        return _Search(loop, objective, effort).run(start).from_units(unit)
    return Found(loop.minimise(objective, effort, start), loop.bound).from_units(unit)


def settle(program: Program, objective: Objective, effort: Effort, x: Vector) -> Point | None:
    """The best point that keeps the integers of x, and is reached from its pairs by pivoting; None if there is none."""
    program, unit = in_units(program.consistent())
    state = _Search(Loop(program, effort), objective.in_units(unit), effort)
    state.evaluate(x / unit, effort)
    return state.incumbent and state.incumbent.from_units(unit)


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
    """Outer approximation. With curves the masters are linearised, so they propose and prove nothing."""

    def __init__(self, loop: Loop, objective: Objective, effort: Effort) -> None:
        self.loop, self.program, self.objective, self.effort = loop, loop.program, objective, effort
        self.incumbent: Point | None = None
        self.bound = -math.inf
        self.goal = -math.inf  # The bound or, with curves, what a local method can hope for.
        self.visited: list[Vector] = []
        self.seen: set[bytes] = set()
        self.penalty = 10 * limits.FIRST_PENALTY  # A master's charge for leaving a curve's tangent.

    def run(self, start: Vector | None) -> Found:
        try:
            if start is not None:
                self.evaluate(start, self.effort)
            if solved := self._solve_relaxation(start):
                return Found(solved, self.bound)
            self._iterate_masters()
            self.effort.check()
        except OutOfTime:
            if self.incumbent is None:
                raise
        if self.incumbent is None:
            raise Stalled("no set of discrete choices that was tried could be completed")
        return Found(self.incumbent, -math.inf if self._contradicted(self.bound) else self.bound)

    def evaluate(self, x: Vector, effort: Effort) -> bool:
        """Value the choices of x, and say whether they were new."""
        program, x = self.program, x[: self.program.columns]
        zeros = _zeros(program, x)
        key = (np.round(x[program.integer]) + 0.0).tobytes() + zeros.tobytes()
        if key in self.seen:
            return False
        self.seen.add(key)
        idle, last = 0, math.inf
        while idle < (1 if len(program.curves) else limits.IDLE_PIVOTS):  # With curves, each costs a whole descent.
            point = self._solve_fixed(x, zeros, effort)
            if point is None:
                break
            idle = idle + 1 if point.value >= last - limits.ZERO * (1 + abs(point.value)) else 0
            x, last, pivoted = point.x, point.value, _pivot(program, point, zeros)
            if np.array_equal(pivoted, zeros) or self.effort.remaining <= 0:
                break
            zeros = pivoted
        return True

    def _solve_fixed(self, x: Vector, zeros: Indices, effort: Effort) -> Point | None:
        """The best point with the integers of x and these zeros, which may become the incumbent."""
        fixed = _fixed(self.program, x, zeros)
        self.loop.restrict(fixed.lower, fixed.upper)
        try:
            point = self.loop.minimise(self.objective, effort, x)
        except (Infeasible, Stalled):
            self.visited.append(x)
            return None
        self.visited.append(point.x)
        if self.incumbent is None or point.value <= self.incumbent.value:
            self.incumbent = point
        return point

    def _solve_relaxation(self, start: Vector | None) -> Point | None:
        """Free every choice, and round the optimum. Return it if it needs no rounding."""
        program, had_incumbent = self.program, self.incumbent is not None
        try:
            self.loop.restrict(program.lower, program.upper)
            relaxed = self.loop.minimise(self.objective, self.effort, start)
            self.bound, self.goal = self.loop.bound, relaxed.value
            if not program.integer.any() and relaxed.x[program.pairs].min(axis=1).max() <= limits.ZERO:
                return relaxed
            self.visited.append(relaxed.x)
            if self._reached(self.goal):
                return None
            if program.integer.sum() < limits.MANY_INTEGERS or len(program.curves):
                self.evaluate(relaxed.x, self.effort)
            else:
                self._round_many(relaxed.x)
        except Unbounded:
            pass  # The choices may yet bound it.
        except Stalled:
            if not had_incumbent:
                raise
        return None

    def _round_many(self, relaxed: Vector) -> None:
        """Dive, and then search the integers on which the dives and the relaxation disagree (crossover)."""
        if self.objective.quadratic.any():
            ends = dives(*self._master_program(), self.effort)
        else:
            ends = self.loop.dives(self.objective, self.effort, relaxed)
        known = np.round(relaxed)
        agreed = self.program.integer & (np.abs(relaxed - known) <= limits.NEARLY_WHOLE)
        for count, x in enumerate(ends, 1):
            agreed &= np.round(x[: len(known)]) == known
            if self.incumbent is None or self.objective(x) < self.incumbent.value:
                self.evaluate(x, self.effort.to_finish())
            if not (self._reached(self.goal) or count % limits.CROSSED_DIVES):
                self._search_near(agreed, known)
            self.effort.tell(self.incumbent.value if self.incumbent else math.nan)
            if self._reached(self.goal):
                return

    def _search_near(self, held: Mask, values: Vector) -> None:
        (master, cost), columns = self._master_program(), np.flatnonzero(held)
        effort = replace(self.effort.limited(node_limit=limits.NEIGHBOURHOOD_NODES), gap=self.effort.gap / 10)
        enough = self.goal + limits.EXACT_MASTER_GAP * self.effort.gap * abs(self.goal)
        with suppress(Infeasible):
            x, _ = branch(
                master.fixing(columns, values[columns]), cost, effort, self._start(), self.objective.lift, enough
            )
            if x is not None:
                self.evaluate(x, self.effort.to_finish())

    def _iterate_masters(self) -> None:
        """Value each master's proposal, until the goal is reached or nothing new is proposed."""
        convex = not len(self.program.curves)
        for _ in range(limits.MAX_MASTERS if convex else limits.MAX_LINEARISED_MASTERS):
            if self._reached(self.goal):
                return
            self.effort.check()
            proposal, master_bound = self._master()
            if convex and self._contradicted(master_bound):
                master_bound = -math.inf
            if convex:
                self.bound = self.goal = max(self.goal, master_bound)
            else:
                self.goal = master_bound
            before = self.incumbent
            if proposal is None or self._reached(self.goal):
                return
            new = self.evaluate(proposal, self.effort.to_finish())
            if not convex and self.incumbent is None and self.penalty < limits.LAST_PENALTY:
                self.penalty *= 10  # It may have paid the charge sooner than make a choice that costs more.
            elif not new:
                return
            if not convex and before and self.incumbent and self.effort.closed(before.value, self.incumbent.value):
                return

    def _contradicted(self, bound: float) -> bool:
        return self.incumbent is not None and contradicts(self.objective, self.incumbent, bound)

    def _reached(self, goal: float) -> bool:
        return self.incumbent is not None and self.effort.closed(self.incumbent.value, goal)

    def _start(self) -> Vector | None:
        return None if self.incumbent is None else self.incumbent.x

    def _master_program(self) -> tuple[Program, Objective]:
        """A mixed-integer linear program, with tangents for the quadratic costs and for any curves."""
        program, cost = under_tangents(self.program, self.objective, self.visited)
        around = self.visited[-1] if self.visited else np.zeros(program.columns)
        program, cost = linearised(program, around, cost, self.penalty * self.loop.period_cost)
        return program, replace(Objective.of(cost), constant=self.objective.constant)

    def _master(self) -> tuple[Vector | None, float]:
        (program, cost), exact = self._master_program(), not self.objective.quadratic.any()
        effort = replace(self.effort, gap=self.effort.gap * (limits.EXACT_MASTER_GAP if exact else limits.MASTER_GAP))
        if len(self.program.curves):
            # A linearisation only proposes, so with an answer in hand it is not worth a long search.
            effort = effort.limited(node_limit=limits.PROPOSAL_NODES) if self.incumbent else effort
            effort = replace(effort, gap=limits.MASTER_GAP * max(self.effort.gap, limits.PROPOSAL_GAP))
        try:
            x, bound = branch(program, cost, effort, self._start(), self.objective.lift)
        except Unbounded:
            # Solvers say so of the relaxation too, so first see whether any choice is feasible.
            branch(program, Objective.of(np.zeros(program.columns)), self.effort, None)
            raise
        except Infeasible:
            if self.incumbent is None:
                raise
            return None, -math.inf  # The incumbent is on the very edge, and the two solvers' tolerances disagree.
        self.effort.tell(self.incumbent.value if self.incumbent else math.nan)
        return x, bound


def branch(
    program: Program,
    objective: Objective,
    effort: Effort,
    start: Vector | None,
    lift: float = 1.0,
    enough: float = -math.inf,
) -> tuple[Vector | None, float]:
    """Pairs whose members all have moderate upper bounds become binaries; any others need SCIP's SOS1.

    A search with binaries stops at any point that costs no more than `enough`.
    """
    if (program.upper[program.pairs] > program.big_m).any():
        return scip.solve(program, objective, effort, start)
    count = len(program.pairs)
    if start is not None:
        start = np.r_[start, np.zeros(program.columns - len(start)), start[program.pairs[:, 0]] > limits.ZERO]
    program = with_binaries(program)
    model = SOLVERS[effort.solver](program)
    model.set_costs(np.arange(len(objective.linear)), lift * objective.linear)
    x, bound = model.branch(effort, lift * objective.constant, start, lift * enough)
    if x is not None and count:  # A binary that is nearly zero lets a little through, so it has the last word.
        x[program.pairs] = np.round(np.c_[x[-count:], 1 - x[-count:]]) * np.maximum(x[program.pairs], 2 * limits.ZERO)
    return x, bound / lift


def _pivot(program: Program, point: Point, zeros: Indices) -> Indices:
    """Where both of a pair are zero, and the one that is held wants to rise, hold the other instead."""
    others = program.pairs.sum(axis=1) - zeros
    wants_to_rise = (point.column_dual[zeros] < -limits.ZERO) & (program.upper[zeros] > 0)
    return np.where((point.x[others] <= limits.ZERO) & wants_to_rise, others, zeros)


def _zeros(program: Program, x: Vector) -> Indices:
    first, second = program.pairs.T
    return np.asarray(np.where(x[first] + limits.ZERO < x[second], first, second))


def _fixed(program: Program, x: Vector, zeros: Indices) -> Program:
    integer = np.flatnonzero(program.integer)
    whole = np.clip(np.round(x[integer]), np.ceil(program.lower[integer]), np.floor(program.upper[integer]))
    fixed = program.fixing(integer, whole).fixing(zeros, 0.0)
    return replace(fixed, integer=np.zeros(program.columns, bool), pairs=program.pairs[:0])
