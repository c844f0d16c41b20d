"""The constraints that hold a solution in place, with duals that are checked against the solution itself.

A solver's duals may belong to another solution of the same cost, or to a linearisation beside it. Integers stay as
they are, and each curve counts as its tangent.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridgas.core._answer.audit import TOLERANCE, at_limit
from gridgas.core._routes import prices
from gridgas.core._solver import limits
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.program import Infeasible, Objective, Program, Rows, Stalled, Unbounded
from gridgas.core._solver.scaling import largest_entries
from gridgas.core._solver.simplex.search import search
from gridgas.networks._checks import Indices, Mask, Vector

STATIONARY = 1e-4  # Of the terms of a reduced cost, with no curves. Quadratic costs leave duals noisier than 1e-6.
SMALL_COST = 1e-4  # Of the largest cost. It is the least that a reduced cost is measured against.
FLAT = 1e-5  # A curve with less slope than this is at rest.
MOST_TIED_CURVES = 2000  # Prices among ties have no other source, so they are worth a larger program than a repair.
MOST_ENTRIES = 300_000  # With more, finding duals afresh would take about as long as the solve did.


@dataclass(frozen=True)
class Duals:
    """`matrix` has the program's active `rows`, then the curves' tangents, and `dual` has a value for each.

    A sign is 1 at a lower limit and -1 at an upper one. It is 0 for an equation, and for a column between its bounds.
    """

    x: Vector
    gradient: Vector
    rows: Indices
    matrix: sp.csr_array
    dual: Vector
    row_sign: Vector
    column_sign: Vector
    held: Mask
    at_rest: Indices  # Columns on a flat stretch of a curve, whose multiplier says nothing.
    effort: Effort  # For the linear programs that find other duals.

    @property
    def curves(self) -> int:
        return len(self.dual) - len(self.rows)

    @cached_property
    def reduced(self) -> Vector:
        """Each column's reduced cost, without the part that its place between its bounds rules out."""
        return np.where(self.held | (self.column_sign * self._reduced > 0), self._reduced, 0.0)

    @cached_property
    def unsettled(self) -> Mask:
        """The columns that would gain by moving at these prices."""
        size = np.abs(self.gradient)
        typical = max(size[size > 0].min(initial=math.inf), SMALL_COST * size.max()) if size.any() else 1.0
        terms = size + np.abs(self.dual) @ abs(self.matrix) + typical
        wrong: Mask = np.abs(self._reduced - self.reduced) > (prices.TOLERANCE if self.curves else STATIONARY) * terms
        wrong[self.at_rest] = False
        return wrong

    @property
    def confirmed(self) -> bool:
        return not self.unsettled.any()

    @cached_property
    def _reduced(self) -> Vector:
        return np.asarray(self.gradient - self.dual @ self.matrix)

    def only_for_costs(self) -> Duals:
        """Without the duals of groups of rows that reach no cost. They cancel only where they were found."""
        priced = np.abs(self.dual) * largest_entries(self.matrix) > TOLERANCE * np.abs(self.gradient).max()
        links = sp.csr_array(sp.diags_array(1.0 * priced) @ abs(self.matrix) @ sp.diags_array(1.0 * ~self.held))
        links.eliminate_zeros()
        _, groups = connected_components(sp.block_array([[None, links.T], [links, None]]), directed=False)
        of_column, of_row = np.split(groups, [len(self.x)])
        return replace(self, dual=self.dual * (~priced | np.isin(of_row, of_column[self.gradient != 0])))

    def found_afresh(self, most_curves: int = limits.MANY_CURVES) -> Duals:
        """With the duals of the best step that keeps to the active constraints, if that is affordable."""
        if self.curves >= most_curves or self.matrix.nnz > MOST_ENTRIES:
            return self
        reach = ~self.held * (1 + np.abs(self.x))
        sides = np.where(self.row_sign < 0, -math.inf, 0.0), np.where(self.row_sign > 0, math.inf, 0.0)
        lower, upper = -reach * (self.column_sign <= 0), reach * (self.column_sign >= 0)
        steps = Program(lower, upper, Rows(self.matrix, *sides), np.zeros(len(reach), bool))
        with suppress(Infeasible, Stalled, Unbounded):
            dual = search(steps, Objective.of(self.gradient), self.effort).point.row_dual
            return replace(self, dual=np.where(self.row_sign * dual < 0, 0.0, dual))
        return self

    def among_ties(self, first: Objective, second: Objective) -> Duals:
        """The duals of a second objective over the optima of the first, whose duals these are."""
        tie = limits.ZERO * np.abs(self.gradient).max()
        priced = np.abs(self.dual) * largest_entries(self.matrix) > tie
        return replace(
            self,
            gradient=second.gradient(self.x),
            dual=np.zeros(len(self.dual)),
            row_sign=self.row_sign * ~priced,
            held=self.held | (np.abs(self.reduced) > tie) | (first.quadratic > 0),
        ).found_afresh(MOST_TIED_CURVES)


def duals_at(
    program: Program,
    objective: Objective,
    x: Vector,
    row_dual: Vector,
    effort: Effort,
    rows: Mask | bool = True,
    held: Mask | bool = False,
) -> Duals:
    """For the program with only these `rows`, and with these columns `held` where they are."""
    whole, curves, gradient = program.rows, program.curves, objective.gradient(x)
    dual = np.pad(np.nan_to_num(row_dual[: len(whole)]), (0, max(len(whole) - len(row_dual), 0))) * rows
    reduced = gradient - dual @ whole.matrix
    row_sign, equation = _signs(whole.matrix @ x, whole.lower, whole.upper, dual * bool(len(curves)))
    column_sign, fixed = _signs(x, program.lower, program.upper, reduced * bool(len(curves)))
    fixed |= program.integer | held
    fixed[program.pairs[x[program.pairs[:, ::-1]] > 10 * TOLERANCE]] = True

    active, u = np.flatnonzero(((row_sign != 0) | equation) & rows), curves.argument(x)
    matrix = whole.matrix[active]
    if len(curves):
        slope = curves.shapes.slope(u)
        tangents, _ = curves.tangents(u, program.columns, slope * (np.abs(slope) > FLAT))
        matrix = sp.vstack([matrix, tangents], format="csr")
        matrix.eliminate_zeros()
    dual = np.r_[np.where(row_sign * dual < 0, 0.0, dual)[active], reduced[curves.square]]
    row_sign, at_rest = np.pad(row_sign[active], (0, len(curves))), curves.base[np.abs(u) <= prices.AT_REST]
    given = Duals(x, gradient, active, matrix, dual, row_sign, column_sign, fixed, at_rest, effort)
    return _confirmed(given, program.pairs[~fixed[program.pairs].any(axis=1)].ravel())


def _confirmed(given: Duals, idle: Indices) -> Duals:
    """`idle` are the members of pairs that are both zero. If they would gain by rising together, one is held."""
    if given.confirmed:
        return given
    if (pruned := given.only_for_costs()).confirmed:
        return pruned
    if (afresh := given.found_afresh()).confirmed:
        return afresh
    held = given.held.copy()
    held[idle] = given.unsettled[idle]
    kept = replace(given, held=held)
    if kept.confirmed or not held[idle].any():
        return kept
    return afresh if (afresh := kept.found_afresh()).confirmed else kept


def _signs(value: Vector, lower: Vector, upper: Vector, dual: Vector) -> tuple[Vector, Mask]:
    """The side that each is on, and which are on both. A barrier stops a little short of limits that have a dual."""
    low = at_limit(value, lower, np.where(dual > 0, limits.FEASIBLE_START, TOLERANCE))
    high = at_limit(value, upper, np.where(dual < 0, limits.FEASIBLE_START, TOLERANCE))
    return low.astype(float) - high, low & high
