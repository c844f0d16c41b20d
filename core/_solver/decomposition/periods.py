"""A Lagrangian bound: price the rows that join periods, and solve each block of periods to global optimality.

At the best point's multipliers, the sum of the blocks' bounds is a bound on the whole. The gap that is left lies in
blocks whose own optima disagree about a joining row. Those are merged, and solved again.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.incumbent import Best
from gridgas.core._solver.program import Objective, Point, Program
from gridgas.core._solver.propagation import tightened
from gridgas.core._solver.spatial import branch_spatially
from gridgas.core._solver.structure import groups, spans


class _Solved(NamedTuple):
    """A block's best point, by how much its bound lies under the incumbent, and by how much that point does."""

    x: Vector
    shortfall: float
    gain: float


def bound_by_periods(
    program: Program, objective: Objective, effort: Effort, best: Best, polish: Callable[[Vector], None]
) -> None:
    """Go on while the gap shrinks or, with a time limit, while it is large and there is more to try."""
    assert best.point is not None
    if len(np.unique(program.period[program.curves.base])) < 2:
        return
    blocks, nodes = _Blocks(program, objective, best.point), limits.BLOCK_NODES
    if not effort.has_time_for(best.gap) and blocks.most_curves > limits.BLOCK_CURVES:
        return
    shortfall, size = math.inf, 3 * blocks.most_curves // 2 + 1  # Blocks grow to 3 periods, then 6, and so on.
    while not best.closed:
        effort.check()
        x, bound = blocks.solve(
            effort.limited(node_limit=nodes), min(best.gap, 100 * limits.LARGE_GAP) * abs(best.value)
        )
        best.prove(bound)
        effort.tell(best.value)
        if not best.closed and blocks.gain > effort.gap * abs(best.value):
            before = best.value
            polish(x)
            if before - best.value > (before - bound) / 10:  # The old multipliers no longer say much.
                blocks, shortfall = _Blocks(program, objective, best.point, blocks), math.inf
                continue
        progress, shortfall = best.value - bound < limits.PROGRESS * shortfall, best.value - bound
        if progress and blocks.merge(x, min(size := 2 * size, limits.BLOCK_CURVES)):
            continue
        if not effort.has_time_for(best.gap):
            return
        nodes *= 10
        if not (blocks.reopen(effort.gap) or blocks.merge(x, len(program.curves) // 2)):
            return


class _Blocks:
    def __init__(self, program: Program, objective: Objective, incumbent: Point, like: _Blocks | None = None) -> None:
        self._program, self._objective, self._x = tightened(program).snapshot(), objective, incumbent.x
        self._dual, self._side = self._program.usable_duals(incumbent)
        self._period = _periods(program)
        self._block: Indices = np.arange(self._period.max() + 1) if like is None else like._block
        self._curves = np.bincount(self._period[program.curves.base], minlength=len(self._block))
        self._solved: dict[bytes, _Solved] = {}
        self._shortfall = np.full(len(self._block), math.inf)  # Each block's, spread over its periods.
        self.most_curves, self.gain = int(self._curves.max()), 0.0

    def solve(self, effort: Effort, open_gap: float) -> tuple[Vector, float]:
        """The blocks' best points side by side, and the bound, to a hundredth of `open_gap`, which is in money."""
        program, rows, block = self._program, self._program.rows, self._block[self._period]
        first, last = spans(rows.matrix, block)
        self._joining = first < last
        dual = self._dual * self._joining
        priced = replace(self._objective, linear=self._objective.linear - dual @ rows.matrix)
        count = int(self._block.max()) + 1
        parts = list(zip(groups(block, count), groups(np.where(self._joining, -1, first), count), strict=True))
        allowed = max(effort.gap * abs(self._objective(self._x)) / 2, min(self._shortfall.sum(), open_gap) / 100)

        def solve(part: tuple[Indices, Indices]) -> _Solved:
            columns, inside = part
            cost, x = priced.part(columns), self._x[columns]
            if columns.tobytes() in self._solved:
                return self._solved[columns.tobytes()]
            share = allowed * len(columns) / program.columns / max(abs(cost(x)), limits.NO_MONEY)
            known = Point(x, cost(x), np.zeros(0), np.zeros(0))
            found, bound = branch_spatially(
                program.part(columns, inside), cost, replace(effort, gap=min(share, 1)), known
            )
            found = x if found is None or cost(found) >= known.value else found
            inherited = self._shortfall[np.unique(self._period[columns])].sum()  # Merging cannot weaken a bound.
            return _Solved(found, min(known.value - bound, inherited), known.value - cost(found))

        solved, x = effort.side_by_side(solve, parts), self._x.copy()
        self._solved = {columns.tobytes(): each for (columns, _), each in zip(parts, solved, strict=True)}
        for (columns, _), each in zip(parts, solved, strict=True):
            x[columns] = each.x if each.gain > allowed / count else x[columns]
        self._shortfall = (np.array([each.shortfall for each in solved]) / np.bincount(self._block))[self._block]
        self.gain = sum(each.gain for each in solved)
        return x, priced(self._x) + float((dual * self._side).sum()) - sum(each.shortfall for each in solved)

    def merge(self, x: Vector, most_curves: int) -> bool:
        """Merge blocks across the rows that x breaks or leaves unpaid, the worst first. False if none can be."""
        rows, before = self._program.rows, self._block
        activity = rows.matrix @ x
        wanted = np.where(self._dual != 0, self._side, np.clip(activity, rows.lower, rows.upper))
        dispute = self._joining * np.abs(activity - wanted) / (1 + abs(rows.matrix) @ np.abs(x))
        block = before.copy()
        for row in np.argsort(-dispute, kind="stable")[: np.count_nonzero(dispute > limits.FEASIBLE_START)]:
            together = np.isin(block, block[self._period[rows.matrix[[row]].indices]])
            if self._curves[together].sum() <= most_curves:
                block[together] = block[together].min()
        self._block = np.unique(block, return_inverse=True)[1]
        return bool(self._block.max() < before.max())

    def reopen(self, gap: float) -> bool:
        """Forget the blocks whose search was cut short, and say whether there were any."""
        enough = gap * abs(self._objective(self._x)) / len(self._solved)
        closed = {key: each for key, each in self._solved.items() if not enough < each.shortfall - each.gain < math.inf}
        self._solved, cut_short = closed, len(closed) < len(self._solved)
        return cut_short


def _periods(program: Program) -> Indices:
    """A label from zero for each column, by period. Columns that have none, or that a curve or pair ties, share one."""
    period, curves = program.period + 1, program.curves
    for first, second in np.r_[program.pairs, np.c_[curves.base, curves.square]].tolist():
        if period[first] != period[second]:
            period[period == period[second]] = period[first]
    return np.asarray(np.unique(period, return_inverse=True)[1])
