"""How far a price can move over all the duals that fit one solution.

Easing a limit saves the least of its prices, and tightening it costs the greatest. The two differ only where the active
constraints depend on each other. One sparse factorisation shows where that is, and small linear programs do the rest.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gridgas.core._answer.duals import Duals
from gridgas.core._solver.limits import PROVEN, ZERO
from gridgas.core._solver.program import Infeasible, Objective, Program, Rows, Stalled, Unbounded
from gridgas.core._solver.scaling import largest_entries
from gridgas.core._solver.simplex.loop import Loop
from gridgas.networks._checks import Indices, Mask, Vector

SINGULAR, PASSES = 1e-7, 4  # Each pass shrinks a direction with the singular value s by (SINGULAR / s)^2.
NOISE = 1e-8  # Above the rounding of those passes, which is the machine's precision over SINGULAR.
STEPS, FAR = 100.0, 1e6  # The largest dual is this many units, and one that can move FAR units has no bound.
LARGEST_GROUP = 20_000  # Entries in a group of dependent constraints. Each program for a larger one takes too long.
WORK, OVERHEAD = 400_000, 1_000  # Entries over all the programs, and what each counts for beside its own entries.


class Range(NamedTuple):
    """The least and the greatest of each price. Where it is not `complete`, they are only the extremes seen."""

    least: Vector
    most: Vector
    unique: Mask
    complete: Mask


class DualSet:
    """All the duals that fit, as moves from those that are known."""

    def __init__(self, duals: Duals) -> None:
        self.duals = duals
        move = _null_vector(duals.matrix[:, np.flatnonzero(~duals.held & (duals.column_sign == 0))])
        self._loose = np.flatnonzero(move)
        matrix = duals.matrix[self._loose]
        size = largest_entries(sp.csr_array(matrix.multiply(~duals.held)))
        money = max(np.abs(duals.gradient).max(), np.abs(duals.dual[self._loose] * size).max(initial=0)) or 1.0
        self._money = money / STEPS
        self._unit = self._money / np.where(size > 0, size, 1.0)
        self._move = move[self._loose] / self._unit
        self._on_columns = sp.csr_array(-(sp.diags_array(self._unit) @ matrix).T)  # A move's effect on reduced costs.

    def known(self, shifts: sp.csr_array) -> Vector:
        """What each row of `shifts` saves at the known duals. It shifts the limits of the rows, then of the columns."""
        duals = self.duals
        values = np.zeros(shifts.shape[1])
        values[duals.rows], values[-len(duals.x) :] = duals.dual[: len(duals.rows)], duals.reduced
        return np.asarray(-(shifts @ values))

    def savings(self, shifts: sp.csr_array, *, extremes: bool = True) -> Range:
        """The range of each. Without `extremes`, it is enough to learn whether it is unique."""
        duals, known, width = self.duals, self.known(shifts), len(self.duals.x)
        found = Range(known, known.copy(), np.ones(len(known), bool), np.ones(len(known), bool))
        if not len(self._loose):
            return found
        own = np.flatnonzero(self._loose < len(duals.rows))
        place = (duals.rows[self._loose[own]], own)
        on_rows = sp.csr_array((self._unit[own], place), shape=(shifts.shape[1] - width, len(self._loose)))
        slopes = sp.csr_array(-shifts @ sp.vstack([on_rows, self._on_columns], format="csr"))
        if len(moving := np.flatnonzero(self._moves(slopes))):
            either_sign = np.r_[np.zeros(shifts.shape[1] - width, bool), duals.held]
            either_sign[duals.rows] = duals.row_sign[: len(duals.rows)] == 0
            floor = np.where(abs(shifts[moving]) @ either_sign > 0, -math.inf, 0.0)
            parts = self._search(slopes[moving], known[moving], floor, extremes)
            for whole, part in zip(found, parts, strict=True):
                whole[moving] = part
        return found

    def _moves(self, slopes: sp.csr_array) -> Mask:
        return np.asarray(np.abs(slopes @ self._move) > NOISE * (abs(slopes) @ np.abs(self._move)))

    def _search(self, slopes: sp.csr_array, known: Vector, floor: Vector, extremes: bool) -> Range:
        """Groups that share no constraint do not feel each other, so one program serves a price of each."""
        program = self._moves_allowed()
        links = abs(sp.vstack([slopes, program.rows.matrix], format="csr"))
        _, groups = connected_components(sp.block_array([[None, links.T], [links, None]]), directed=False)
        of_move, of_price, of_row = np.split(groups, [program.columns, program.columns + len(known)])
        entries = np.bincount(of_row, np.diff(program.rows.matrix.indptr), groups.max() + 1)
        searched = entries[of_price] <= LARGEST_GROUP
        moves, rows = (np.flatnonzero(np.isin(each, of_price[searched])) for each in (of_move, of_row))
        size = largest_entries(slopes)
        slopes, program, of_move = slopes[:, moves], program.part(moves, rows), of_move[moves]

        seen, rounding = np.array([known, known]), PROVEN * np.abs(known) + 100 * ZERO * size
        waiting = np.ones((2, len(known)), bool)  # For the least, and for the greatest.
        effort = self.duals.effort
        loop = Loop(program, effort)
        for _ in range(max(WORK // (program.rows.matrix.nnz + program.columns + OVERHEAD), 4)):
            waiting[0] &= seen[0] > floor + rounding
            waiting &= extremes or seen[1] - seen[0] <= rounding
            sides, prices = np.nonzero(waiting & searched)
            if not len(prices):
                break
            first = np.unique(of_price[prices], return_index=True)[1]
            sides, prices = sides[first], prices[first]
            try:
                point = loop.minimise(Objective.of(((1 - 2 * sides) / size[prices]) @ slopes[prices]), effort)
            except (Infeasible, Stalled, Unbounded):
                break
            values = known + slopes @ point.x
            endless = np.isin(of_price[prices], of_move[(np.abs(point.x) >= FAR) & (np.abs(point.column_dual) > ZERO)])
            values[prices[endless]] = np.where(sides[endless], math.inf, -math.inf)
            seen = np.array([np.minimum(seen[0], values), np.maximum(seen[1], values)])
            waiting[sides, prices] = False
        complete: Mask = ~(waiting[0] | waiting[1])
        unique = complete & (seen[1] - seen[0] <= rounding)
        least = np.where(unique, known, np.where(seen[0] <= floor + rounding, floor, seen[0]))
        return Range(least, np.where(unique, known, seen[1]), unique, complete)

    def _moves_allowed(self) -> Program:
        """The moves that leave every dual its sign, and every column between its bounds no reduced cost."""
        duals, effects = self.duals, self._on_columns
        between = (duals.column_sign == 0) & (np.diff(effects.indptr) > 0)
        columns: Indices = np.flatnonzero(~duals.held & (between | self._moves(effects)))
        sign, limit = duals.column_sign[columns], -duals.reduced[columns] / self._money
        rows = Rows(
            effects[columns] / self._money, np.where(sign < 0, -math.inf, limit), np.where(sign > 0, math.inf, limit)
        )
        sign, limit = duals.row_sign[self._loose], -duals.dual[self._loose] / self._unit
        lower, upper = np.where(sign > 0, limit, -FAR), np.where(sign < 0, limit, FAR)
        return Program(lower, upper, rows, np.zeros(len(sign), bool))


def _null_vector(matrix: sp.csr_array) -> Vector:
    """Seeded random weights with which the rows add up to nothing. A row that no others depend on gets zero."""
    weights: Vector = np.random.default_rng(0).uniform(1, 2, matrix.shape[0])
    size = largest_entries(matrix)
    if not len(rows := np.flatnonzero(size)):
        return weights
    columns = sp.csr_array((sp.diags_array(1 / size[rows]) @ matrix[rows]).T)
    used = np.flatnonzero(largest := largest_entries(columns))
    columns = sp.diags_array(1 / largest[used]) @ columns[used]
    corners = SINGULAR * sp.eye_array(len(rows)), -SINGULAR * sp.eye_array(len(used))
    factors = splu(sp.block_array([[corners[0], columns.T], [columns, corners[1]]], format="csc"))
    left = weights[rows]
    for _ in range(PASSES):
        left = SINGULAR * factors.solve(np.pad(left, (0, len(used))))[: len(rows)]
    weights[rows] = np.where(np.abs(left) > NOISE, left, 0.0) / size[rows]
    return weights
