"""From the barrier method to answers: rows on demand, a choice for each pair, and a landing on the curves."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.interior.barrier import Barrier
from gridgas.core._solver.interior.blocks import Blocks, Units
from gridgas.core._solver.interior.form import Form, envelopes, exact
from gridgas.core._solver.interior.screen import Screen
from gridgas.core._solver.program import Infeasible, Objective, Point, Program, Stalled

Shape = Callable[[Indices], Form]  # The form that has these rows of the program.
Stage = Callable[[Barrier], None]


class OffCurves(Stalled):
    """A descent ended with the curves broken. The duals of `point` say what stands in the way."""

    def __init__(self, point: Point) -> None:
        super().__init__("the nonlinear relations could not be made to hold")
        self.point = point


class Interior:
    """Solves variants of one program, which differ in their bounds. Integers are treated as continuous."""

    def __init__(self, program: Program, tight: Program, objective: Objective, typical: Vector) -> None:
        self._program, self._objective = program, objective
        self._units, self._screen = _units(tight, objective, typical), Screen(program, typical)

    def relax(self, tight: Program, start: Point, effort: Effort) -> Point:
        """The optimum with no pairs, and with each curve between its envelopes over its range in `tight`."""
        blocks = Blocks(self._objective, self._units, self._program.pairs[:0])
        last_mu = float(np.clip(effort.gap / 1000, *limits.RELAXED_MU))
        stages: list[Stage] = [partial(_approach, mu=mu, effort=effort) for mu in (limits.ROUGH_MU, last_mu)]
        return self._solve(
            blocks, partial(envelopes, self._program, tight=tight), start, limits.COLD_MU, stages, effort
        )

    def choose_pairs(self, program: Program, start: Point, mu: float, effort: Effort) -> Point:
        """A rough local optimum in which one of each pair is nearly zero.

        Where no charge parts a pair, its smaller member cannot reach zero from there. The larger is then held at zero.
        """
        start, unit = self._charge_overlaps(program, start, mu, limits.OVERLAP_COSTS, effort), self._units.column
        if (stuck := (start.x / unit)[program.pairs].min(axis=1) > limits.OVERLAP).any():
            with suppress(Infeasible, Stalled):
                other_way = program.deciding(stuck, -start.x / unit)
                turned = self._charge_overlaps(other_way, start, limits.ROUGH_MU, limits.OVERLAP_COSTS[-2:], effort)
                if program.curves.error(turned.x).max(initial=0) <= limits.ROUGH_ERROR:
                    return turned
        return start

    def _charge_overlaps(
        self, program: Program, start: Point, mu: float, charges: Sequence[float], effort: Effort
    ) -> Point:
        """A small cost on both members leaves at zero what is not needed. Any overlap left is charged ever more."""
        unit, pairs, linear = self._units.column, program.pairs, self._objective.linear.copy()
        linear[pairs] += limits.MEMBER_COST * self._units.money / unit[pairs]
        stages: list[Stage] = [partial(_approach, mu=mu, effort=effort) for mu in (limits.ROUGH_MU, limits.CHOOSING_MU)]
        before = math.inf
        for overlap_cost in charges:
            blocks = Blocks(replace(self._objective, linear=linear), self._units, pairs, overlap_cost)
            start, mu = self._solve(blocks, partial(exact, program), start, mu, stages, effort), limits.ROUGH_MU
            overlap, rise = (start.x / unit)[pairs].min(axis=1).max(initial=0), start.value - before
            # While the cost still rises with the charge, even a small overlap is worth much, and has to go.
            settled = rise <= max(effort.gap, limits.LARGE_GAP) * self._objective.size(start.x)
            if overlap <= (limits.OVERLAP if settled else limits.LEAST_OVERLAP):
                break
            before = start.value
        return start

    def land(self, program: Program, start: Point, mu: float, effort: Effort) -> Point:
        """The local optimum near a start, with the smaller of each pair at zero. A deadline only hurries it."""
        program = program.deciding(np.ones(len(program.pairs), bool), start.x / self._units.column)
        blocks, finishing = Blocks(self._objective, self._units, program.pairs), effort.to_finish()
        stages: list[Stage] = [
            partial(_approach, mu=limits.LANDING_MU, effort=finishing),
            partial(_land, effort=effort),
        ]

        def is_lost(stage: Stage) -> bool:
            """Far off the curves at the end, or at the deadline. More rows would only take time."""
            return blocks.elastic_slack > limits.ROUGH_ERROR and (stage is stages[-1] or effort.remaining <= 0)

        point = self._solve(blocks, partial(exact, program), start, mu, stages, finishing, is_lost)
        if blocks.elastic_slack > limits.ON_CURVE:
            raise OffCurves(point)
        x = _snapped(program, point.x, self._units.column)
        return replace(point, x=x, value=self._objective(x))

    def _solve(
        self,
        blocks: Blocks,
        shape: Shape,
        point: Point,
        mu: float,
        stages: list[Stage],
        effort: Effort,
        is_lost: Callable[[Stage], bool] = lambda _: False,
    ) -> Point:
        """Take the blocks through the stages, and start again whenever the point breaks a row that is left out."""
        for _ in range(limits.MAX_ROUNDS):
            rows = self._screen.rows
            form = shape(rows)
            blocks.load(form, point.x, self._start_duals(point, rows, form), mu)
            for stage in stages:
                effort.side_by_side(stage, blocks.barriers)
                x, dual, reduced = blocks.solution()
                row_dual = np.zeros(len(self._program.rows))
                row_dual[rows] = dual[: len(rows)]
                point, broken = Point(x, self._objective(x), row_dual, reduced), self._screen.separate(x)
                effort.tell(point.value, float(self._program.curves.error(x).max(initial=0)), broken)
                if is_lost(stage):
                    return point
                if broken:
                    break
            else:
                return point
            mu = limits.ROUGH_MU if stage is stages[0] and mu >= limits.ROUGH_MU else limits.RESTART_MU
        raise Stalled(f"rows were still being added after {limits.MAX_ROUNDS} rounds")

    def _start_duals(self, point: Point, rows: Indices, form: Form) -> Vector:
        """The point's duals for these rows, then the multipliers that they imply for the curves or their envelopes."""
        program, (dual, _) = self._program, self._program.usable_duals(point)
        multiplier = (self._objective.linear - dual @ program.rows.matrix)[program.curves.square]
        lower, upper = form.row_lower[len(rows) :], form.row_upper[len(rows) :]
        signs = np.where(np.isinf(upper), 0, -math.inf), np.where(np.isinf(lower), 0, math.inf)
        return np.concatenate([dual[rows], np.clip(np.resize(multiplier, len(lower)), *signs)])


def _approach(barrier: Barrier, mu: float, effort: Effort) -> None:
    """Follow the central path down to mu."""
    for _ in range(limits.MAX_ITERATIONS):
        # An envelope that does not bind may keep an error in its slack, which does no harm.
        roughly_feasible = barrier.infeasibility <= limits.ROUGH_ERROR or (barrier.convex and barrier.progress < mu)
        if barrier.mu <= mu and roughly_feasible:
            return
        effort.check()
        barrier.step(mu / 3)
    raise Stalled("the interior-point method did not converge")


def _land(barrier: Barrier, effort: Effort) -> None:
    """Go on while the cost falls by enough to matter, then project on to the curves."""
    before, project = math.inf, False
    patience = limits.LANDING_ITERATIONS * (1 if effort.gap > limits.LARGE_GAP else 4)
    for iteration in range(limits.MAX_ITERATIONS):
        exact_enough = barrier.infeasibility <= limits.LANDED or barrier.infeasibility > before / 2
        if barrier.mu <= limits.LAST_MU and exact_enough and barrier.relative_error <= limits.NEARLY_LANDED:
            return
        settled = barrier.mu <= 1000 * limits.LAST_MU and barrier.progress <= effort.gap / 1000
        before, project = barrier.infeasibility, project or settled or iteration >= patience or effort.remaining <= 0
        barrier.charge_more()
        barrier.step(limits.LAST_MU / 3, project=project)
    raise Stalled("the interior-point method did not converge")


def _units(tight: Program, objective: Objective, typical: Vector) -> Units:
    """A column's range, if that is not far beyond any value in sight; and a hundredth of one period's cost."""
    span = tight.upper - tight.lower
    unit = np.where(np.isinf(span), np.maximum(100, np.abs(typical)), np.clip(span, 1, max(1, np.abs(typical).max())))
    unit[tight.curves.base], unit[tight.curves.square] = tight.curves.scale, 1.0
    money = max(objective.size(typical) / tight.periods, 1e-2 * float(np.abs(objective.linear * unit).max()))
    return Units(unit, money / 100 or 1.0)


def _snapped(program: Program, x: Vector, unit: Vector) -> Vector:
    """A barrier never quite reaches a bound. Move on to those that are very near, unless a row would feel it."""
    snapped = x = np.clip(x, program.lower, program.upper)
    for bound in (program.upper, program.lower):
        snapped = np.where(np.abs(x - bound) <= limits.SNAP * unit, bound, snapped)
    sizes = abs(program.rows.matrix)
    felt = sizes @ np.abs(snapped - x) > limits.NEARLY_LANDED * (1 + sizes @ np.abs(x))
    return np.where(felt @ sizes > 0, x, snapped)
