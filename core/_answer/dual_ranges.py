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
SAMPLES, SAME_DIRECTION = 4, 6  # Unrelated prices agree to 6 digits on 4 random moves about once in 1e15 pairs.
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
        moves = _null_vectors(duals.matrix[:, np.flatnonzero(~duals.held & (duals.column_sign == 0))])
        self._loose = np.flatnonzero(moves[:, 0])
        matrix = duals.matrix[self._loose]
        size = largest_entries(sp.csr_array(matrix.multiply(~duals.held)))
        money = max(np.abs(duals.gradient).max(), np.abs(duals.dual[self._loose] * size).max(initial=0)) or 1.0
        self._money = money / STEPS
        self._unit = self._money / np.where(size > 0, size, 1.0)
        self._samples = moves[self._loose] / self._unit[:, None]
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
        move = self._samples[:, 0]
        return np.asarray(np.abs(slopes @ move) > NOISE * (abs(slopes) @ np.abs(move)))

    def _in_step(self, slopes: sp.csr_array) -> tuple[Indices, Vector]:
        """A number for each row, and a second for its negative; and how fast each changes.

        Rows that every move changes in proportion get the same number, as all do that lie behind one full line.
        """
        along = slopes @ self._samples
        speed = np.linalg.norm(along, axis=1)
        along = np.round(along / speed[:, None], SAME_DIRECTION)
        return np.unique(np.r_[along, -along] + 0.0, axis=0, return_inverse=True)[1].reshape(2, -1), speed

    def _search(self, slopes: sp.csr_array, known: Vector, floor: Vector, extremes: bool) -> Range:
        """Groups that share no constraint do not feel each other, so one program serves a price of each."""
        program = self._moves_allowed()
        links = abs(sp.vstack([slopes, program.rows.matrix], format="csr"))
        _, groups = connected_components(sp.block_array([[None, links.T], [links, None]]), directed=False)
        of_move, of_price, of_row = np.split(groups, [program.columns, program.columns + len(known)])
        entries = np.bincount(of_row, np.diff(program.rows.matrix.indptr), groups.max() + 1)
        searched = entries[of_price] <= LARGEST_GROUP
        moves, rows = (np.flatnonzero(np.isin(each, of_price[searched])) for each in (of_move, of_row))
        size, in_step = largest_entries(slopes), self._in_step(slopes)[0]
        slopes, program, of_move = slopes[:, moves], program.part(moves, rows), of_move[moves]

        seen, rounding = np.array([known, known]), PROVEN * np.abs(known) + 100 * ZERO * size
        waiting = np.ones((2, len(known)), bool)  # For the least, and for the greatest.
        effort, by_move = self.duals.effort, sp.csr_array(slopes.T)
        loop = Loop(program, effort)
        for _ in range(max(WORK // (program.rows.matrix.nnz + program.columns + OVERHEAD), 4)):
            waiting[0] &= seen[0] > floor + rounding
            waiting &= extremes or seen[1] - seen[0] <= rounding
            sides, prices = np.nonzero(waiting & searched)
            if not len(prices):
                break
            first = np.unique(of_price[prices], return_index=True)[1]
            sides, prices, weights = sides[first], prices[first], np.zeros(len(known))
            weights[prices] = (1 - 2 * sides) / size[prices]
            try:
                point = loop.minimise(Objective.of(by_move @ weights), effort)
            except (Infeasible, Stalled, Unbounded):
                break
            values = known + slopes @ point.x
            sides, prices = np.nonzero(_among(in_step, in_step[sides, prices]))  # They are at their extremes too.
            endless = _among(of_price[prices], of_move[(np.abs(point.x) >= FAR) & (np.abs(point.column_dual) > ZERO)])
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
        between = np.flatnonzero(~duals.held & (duals.column_sign == 0) & (np.diff(effects.indptr) > 0))
        bounded = np.flatnonzero(~duals.held & (duals.column_sign != 0) & self._moves(effects))
        # Of the reduced costs that fall in step, only the first to reach zero holds a move back.
        in_step, speed = self._in_step(sp.csr_array(sp.diags_array(duals.column_sign[bounded]) @ effects[bounded]))
        order = np.argsort(np.abs(duals.reduced[bounded]) / speed, kind="stable")
        columns = np.r_[between, bounded[order[np.unique(in_step[0][order], return_index=True)[1]]]]
        sign, limit = duals.column_sign[columns], -duals.reduced[columns] / self._money
        rows = Rows(
            effects[columns] / self._money, np.where(sign < 0, -math.inf, limit), np.where(sign > 0, math.inf, limit)
        )
        sign, limit = duals.row_sign[self._loose], -duals.dual[self._loose] / self._unit
        lower, upper = np.where(sign > 0, limit, -FAR), np.where(sign < 0, limit, FAR)
        return Program(lower, upper, rows, np.zeros(len(sign), bool))


def _among(numbers: Indices, chosen: Indices) -> Mask:
    """As `np.isin`, which is slow to start."""
    return np.asarray(np.bincount(chosen, minlength=numbers.max() + 1)[numbers] > 0)


def _null_vectors(matrix: sp.csr_array) -> Vector:
    """Columns of seeded random weights with which the rows add up to nothing. A row that no others depend on gets 0."""
    weights: Vector = np.random.default_rng(0).uniform(1, 2, (SAMPLES, matrix.shape[0])).T
    size = largest_entries(matrix)
    if not len(rows := np.flatnonzero(size)):
        return weights
    entries = matrix[rows].tocoo()
    values, (used, column) = entries.data / size[rows][entries.row], np.unique(entries.col, return_inverse=True)
    largest = np.zeros(len(used))
    np.maximum.at(largest, column, np.abs(values))
    values, column = values / np.where(largest > 0, largest, 1.0)[column], column + len(rows)
    diagonal = np.arange(len(rows) + len(used))
    corners = np.where(diagonal < len(rows), SINGULAR, -SINGULAR)
    places = np.r_[diagonal, entries.row, column], np.r_[diagonal, column, entries.row]
    factors = splu(sp.csc_array((np.r_[corners, values, values], places)))
    left = weights[rows]
    for _ in range(PASSES):
        left = SINGULAR * factors.solve(np.r_[left, np.zeros((len(used), SAMPLES))])[: len(rows)]
    weights[rows] = np.where(np.abs(left) > NOISE, left, 0.0) / size[rows, None]
    return weights
