"""Successive linearisation of the curves y = g(u), inside a live model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.limits import MAGNIFY
from gridgas.core._solver.program import Curves, Program, Stalled
from gridgas.core._solver.simplex.live import LiveModel
from gridgas.core._solver.simplex.steps import Steps


class Linearisation:
    """Each curve is its tangent at the last solution, with a penalised slack, so that no round is infeasible.

    A plain tangent sends the LP from vertex to vertex. So each step is charged for the curvature that the tangent
    leaves out, the row's multiplier times the step squared, as in sequential quadratic programming. A step that
    reverses without shrinking triples that curve's charge. Charges vanish at a solution, and prices are taken without.
    """

    def __init__(self, model: LiveModel) -> None:
        self._model, self._curves = model, model.program.curves
        count, before = len(self._curves), model.columns
        self._slacks = model.add_columns(np.zeros(2 * count), np.full(2 * count, np.inf))
        tangents, _ = self._curves.tangents(np.ones(count), before)
        matrix = sp.hstack([MAGNIFY * tangents, sp.eye_array(count), -sp.eye_array(count)])
        self._rows = model.add_rows(matrix, np.zeros(count), np.zeros(count))
        self._steps = Steps(model, self._curves.base, MAGNIFY / self._curves.scale, limits.STEP_BREAKPOINTS)
        self._slope = self._curves.tangent_slope(np.ones(count))
        self._secants = np.where(model.program.lower[self._curves.base] >= 0, 1.0, 0.5)
        self.begin(None, 1.0)

    def begin(self, start: Vector | None, period_cost: float, *, cautious: bool = False) -> None:
        """Start from a point, or else from a secant through zero, which splits flows as a linear network would."""
        count = len(self._curves)
        self._secant, self._money = start is None, period_cost
        self._u = np.zeros(count) if start is None else self._curves.argument(start)
        self._width, self._last_step = np.full(count, limits.FIRST_WIDTH), np.zeros(count)
        self._curvature, self._damping = (
            np.zeros(count),
            np.full(count, cautious * limits.CAUTIOUS_DAMPING * period_cost),
        )
        self.penalty, self._flat = limits.FIRST_PENALTY * period_cost, limits.FLAT_CHARGE * period_cost
        self._rounds = self._calm = self._stuck = 0
        self._last_value = self._last_slack = self.error = np.inf

    def place(self) -> None:
        slope = self._secants if self._secant else self._curves.tangent_slope(self._u)
        changed = np.flatnonzero(slope != self._slope)
        self._model.set_entries(
            self._rows[changed], self._curves.base[changed], -(MAGNIFY * slope / self._curves.scale)[changed]
        )
        self._slope = slope
        value = MAGNIFY * (self._curves.shapes.value(self._u) - slope * self._u)
        self._model.set_row_bounds(self._rows, value, value)
        self._model.set_bounds(self._slacks, 0.0, np.inf)
        self._model.set_costs(self._slacks, self.penalty / MAGNIFY)
        curvature = (self._curvature + self._damping) / MAGNIFY**2
        self._steps.place(
            MAGNIFY * self._u, MAGNIFY * self._width, curvature, MAGNIFY * 40 * self._width, self._flat / MAGNIFY
        )

    def update(self, x: Vector, row_dual: Vector, value: float) -> bool:
        """Move to the new solution, and say whether it is on the curves and stationary."""
        u, multiplier = self._curves.argument(x), MAGNIFY * row_dual[self._rows]
        step = u - self._u
        self.error = float(self._curves.error(x).max())
        converged = self._converged(row_dual, value)
        self._estimate_curvature(u, step, multiplier)
        self._damp_oscillations(step, multiplier)
        self._resize_segments(step)
        self._raise_penalty(float(x[self._slacks].sum()) / MAGNIFY)
        self._u, self._last_step, self._last_value, self._secant = u, step * (not self._secant), value, False
        self._rounds += 1
        return converged

    def release(self, x: Vector) -> None:
        """Drop every charge, and hold the slacks where they are."""
        self._steps.release()
        self._model.set_costs(self._slacks, 0.0)
        self._model.set_bounds(self._slacks, 0.0, np.maximum(x[self._slacks], 0))

    def suspend(self) -> None:
        """Free the curves, which leaves the linear part of the program."""
        self._steps.release()
        self._model.set_costs(self._slacks, 0.0)
        self._model.set_row_bounds(self._rows, -np.inf, np.inf)

    def _converged(self, row_dual: Vector, value: float) -> bool:
        """On the curves, and either stationary, or at one cost for two rounds, or out of patience."""
        on_curves = self.error <= limits.ON_CURVE
        stationary = MAGNIFY * np.abs(row_dual[self._steps.rows]).max() <= limits.STATIONARY * self._money
        unchanged = abs(value - self._last_value) <= limits.BETTER * self._money * self._model.program.periods
        self._calm = self._calm + 1 if on_curves and unchanged else 0
        return on_curves and (stationary or self._calm >= 2 or self._rounds >= limits.PATIENT_ROUNDS)

    def _estimate_curvature(self, u: Vector, step: Vector, multiplier: Vector) -> None:
        """Only the convex part of the Lagrangian's curvature is charged; the concave part would slow a descent."""
        may_change_sign, bend = np.abs(u) <= np.abs(step), self._curves.shapes.curvature(u) / 2
        convex = np.where(may_change_sign, np.abs(multiplier), np.maximum(multiplier * bend, 0))
        self._curvature = np.maximum(convex, self._curvature / 8)  # Multipliers jump, so old ones fade gradually.

    def _damp_oscillations(self, step: Vector, multiplier: Vector) -> None:
        """Triple the charge on a step that reverses without halving. Ease it otherwise, most if the way is kept."""
        turn = step * self._last_step
        oscillating = (turn < 0) & (np.abs(step) > np.maximum(np.abs(self._last_step) / 2, 10 * limits.NARROWEST))
        least = np.maximum(2 * np.abs(multiplier), limits.LEAST_DAMPING * self._money)
        eased = self._damping * np.where(turn > 0, 0.4, 0.8)
        self._damping = np.where(oscillating, np.maximum(3 * self._damping, least), eased)

    def _resize_segments(self, step: Vector) -> None:
        """The next step is likely shorter than this one, so the breakpoints close in on it."""
        self._width = np.clip(np.maximum(np.abs(step) / 4, self._width / 5), limits.NARROWEST, limits.WIDEST)
        if self._rounds >= limits.PATIENT_ROUNDS:
            self._flat = min(2 * self._flat, self._money)

    def _raise_penalty(self, slack: float) -> None:
        """Raise the penalty while slack stays, and give up when it stays at the highest."""
        lingering = slack > limits.ON_CURVE and slack > 0.5 * self._last_slack
        if lingering and self.penalty < limits.LAST_PENALTY * self._money:
            self.penalty *= 10
        elif lingering and slack > 0.98 * self._last_slack:
            self._stuck += 1
            if self._stuck > 3:
                raise Stalled(f"the nonlinear relations stayed {self.error:.1g} from holding")
        self._last_slack = slack


def linearised(program: Program, x: Vector, cost: Vector, penalty: float) -> tuple[Program, Vector]:
    """A snapshot with each curve replaced by its tangent at x and penalised slacks, and the costs with those added."""
    curves, count = program.curves, len(program.curves)
    if not count:
        return program, cost
    tangents, value = curves.tangents(curves.argument(x), program.columns)
    wider = replace(program, curves=Curves()).with_columns(np.zeros(2 * count), np.full(2 * count, np.inf))
    rows = sp.hstack([MAGNIFY * tangents, sp.eye_array(count), -sp.eye_array(count)])
    return wider.with_rows(rows, MAGNIFY * value, MAGNIFY * value), np.r_[cost, np.full(2 * count, penalty / MAGNIFY)]
