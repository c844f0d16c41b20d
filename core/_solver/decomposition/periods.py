"""A Lagrangian bound: price the rows that join periods, and bound each block of periods by itself.

At the best point's multipliers, the sum of the blocks' bounds is a bound on the whole. The gap that is left lies in
blocks whose own optima disagree about a joining row. Those are merged, and solved again.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Mask, Vector
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.incumbent import Best, contradicts
from gridgas.core._solver.program import Objective, Point, Program
from gridgas.core._solver.propagation import tightened
from gridgas.core._solver.simplex.ranges import Narrowed, narrow
from gridgas.core._solver.spatial import branch_spatially
from gridgas.core._solver.structure import groups, spans

_Answer = tuple[Vector | None, float]  # A block's best point, if one was found, and its bound.
_Method = Callable[[bytes, Program, Objective, Effort, Point], _Answer]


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
    blocks, nodes = _Blocks(program, objective, best.point, best.multipliers or best.point), limits.BLOCK_NODES
    shortfall, size = math.inf, 3 * blocks.most_curves // 2 + 1  # Blocks grow to 3 periods, then 6, and so on.
    narrowing = blocks.most_curves > limits.BLOCK_CURVES
    enough = max(effort.gap, limits.LARGE_GAP * (len(program.curves) >= limits.MANY_CURVES))
    for _ in range(limits.MAX_ROUNDS):
        if best.gap <= enough:
            return
        effort.check()
        # A hundredth of the open gap is close enough for a block, since later rounds will change it anyway.
        allowed = max(enough / 2, min(best.gap / 100, limits.LARGE_GAP)) * abs(best.value)
        x, bound = blocks.solve(effort.limited(node_limit=nodes), allowed, narrowing)
        best.prove(bound)
        if bound >= best.value:  # Nothing is left to gain, even if rounding has put it too high to count.
            return
        effort.tell(best.value)
        if not best.closed and blocks.gain > effort.gap * abs(best.value):
            before = best.value
            polish(x)
            if before - best.value > (before - bound) / 10:  # The old multipliers no longer say much.
                blocks = _Blocks(program, objective, best.point, best.multipliers or best.point, blocks)
                shortfall = math.inf
                continue
        progress, shortfall = best.value - bound < limits.PROGRESS * shortfall, best.value - bound
        if progress and (narrowing or blocks.merge(x, min(size := 2 * size, limits.BLOCK_CURVES))):
            continue
        if not effort.has_time_for(best.gap):
            return
        if narrowing:
            narrowing = False
        elif blocks.reopen(allowed) or blocks.merge(x, len(program.curves) // 2):
            nodes *= 10
        else:
            return


class _Blocks:
    """Blocks of periods, with the rows that join them priced. Their bounds are kept as shortfalls under `incumbent`."""

    def __init__(
        self, program: Program, objective: Objective, incumbent: Point, priced_by: Point, like: _Blocks | None = None
    ) -> None:
        self._program, self._objective, self._x = tightened(program).snapshot(), objective, incumbent.x
        self._dual, self._side = self._program.usable_duals(priced_by)
        self._period = _periods(program)
        self._block: Indices = np.arange(self._period.max() + 1) if like is None else like._block
        self._curves = np.bincount(self._period[program.curves.base], minlength=len(self._block))
        self._shortfall = np.full(len(self._block), math.inf)  # Each block's, spread over its periods.
        self._solved: dict[bytes, _Solved] = {}
        self._narrowed: dict[bytes, Narrowed | None] = {}
        self.most_curves, self.gain = int(self._curves.max()), 0.0

    def solve(self, effort: Effort, allowed: float, narrowing: bool) -> tuple[Vector, float]:
        """The blocks' best points side by side, and the bound. The blocks' own gaps may add up to `allowed`."""
        rows, block, count = self._program.rows, self._block[self._period], int(self._block.max()) + 1
        first, last = spans(rows.matrix, block)
        dual = self._dual * (first < last)
        priced = replace(self._objective, linear=self._objective.linear - dual @ rows.matrix)
        parts = list(zip(groups(block, count), groups(np.where(first < last, -1, first), count), strict=True))
        method = self._narrow if narrowing else self._branch
        solved = effort.side_by_side(partial(self._solve_block, method, priced, effort.in_background(), allowed), parts)

        x = self._x.copy()
        for (columns, _), each in zip(parts, solved, strict=True):
            x[columns] = each.x if each.gain > allowed / count else x[columns]
        if not narrowing:
            self._solved = {columns.tobytes(): each for (columns, _), each in zip(parts, solved, strict=True)}
        self._shortfall = (np.array([each.shortfall for each in solved]) / np.bincount(self._block))[self._block]
        self.gain = sum(each.gain for each in solved)
        return x, priced(self._x) + float((dual * self._side).sum()) - float(self._shortfall.sum())

    def merge(self, x: Vector, most_curves: int) -> bool:
        """Merge blocks across the rows that x breaks or leaves unpaid, the worst first. False if none can be."""
        rows, before = self._program.rows, self._block
        activity, joined_before = rows.matrix @ x, self._joining()
        wanted = np.where(self._dual != 0, self._side, np.clip(activity, rows.lower, rows.upper))
        dispute = joined_before * np.abs(activity - wanted) / (1 + abs(rows.matrix) @ np.abs(x))
        block = before.copy()
        for row in np.argsort(-dispute, kind="stable")[: np.count_nonzero(dispute > limits.FEASIBLE_START)]:
            together = np.isin(block, block[self._period[rows.matrix[[row]].indices]])
            if self._curves[together].sum() <= most_curves:
                block[together] = block[together].min()
        self._block = np.unique(block, return_inverse=True)[1]
        # A merged block is bounded by its parts, less what the incumbent leaves unpaid of the rows between them.
        inside = joined_before & ~self._joining()
        unpaid = self._dual * (rows.matrix @ self._x - self._side)
        np.add.at(self._shortfall, spans(rows.matrix, self._period)[0][inside], np.maximum(unpaid[inside], 0))
        return bool(self._block.max() < before.max())

    def reopen(self, allowed: float) -> bool:
        """Forget the blocks whose search was cut short, and say whether there were any."""
        enough, count = allowed / len(self._solved), len(self._solved)
        self._solved = {
            key: one for key, one in self._solved.items() if not enough < one.shortfall - one.gain < math.inf
        }
        return len(self._solved) < count

    def _joining(self) -> Mask:
        first, last = spans(self._program.rows.matrix, self._block[self._period])
        return first < last

    def _solve_block(
        self, method: _Method, priced: Objective, effort: Effort, allowed: float, part: tuple[Indices, Indices]
    ) -> _Solved:
        columns, rows = part
        if (key := columns.tobytes()) in self._solved:
            return self._solved[key]
        cost, x = priced.part(columns), self._x[columns]
        known = Point(x, cost(x), np.zeros(0), np.zeros(0))
        gap = allowed * len(columns) / len(self._x) / max(abs(known.value), limits.NO_MONEY)
        try:
            found, bound = method(key, self._program.part(columns, rows), cost, replace(effort, gap=min(gap, 1)), known)
        except OutOfTime:
            found, bound = None, -math.inf
        found = x if found is None or cost(found) >= known.value else found
        earlier = float(self._shortfall[np.unique(self._period[columns])].sum())
        return _Solved(found, min(max(known.value - bound, 0), earlier), known.value - cost(found))

    def _narrow(self, key: bytes, block: Program, cost: Objective, effort: Effort, known: Point) -> _Answer:
        """For a block that is too large to branch on, each round of tightening about halves the gap."""
        self._narrowed[key] = narrowed = narrow(block, cost, known.x, self._narrowed.get(key), effort)
        if narrowed is None or contradicts(cost, known, narrowed.optimum.value):
            return None, -math.inf
        return None, narrowed.optimum.value

    def _branch(self, key: bytes, block: Program, cost: Objective, effort: Effort, known: Point) -> _Answer:
        narrowed = self._narrowed.get(key)
        return branch_spatially(narrowed.program if narrowed else block, cost, effort, known)


def _periods(program: Program) -> Indices:
    """A label from zero for each column, by period. Columns that have none, or that a curve or pair ties, share one."""
    period, curves = program.period + 1, program.curves
    for first, second in np.r_[program.pairs, np.c_[curves.base, curves.square]].tolist():
        if period[first] != period[second]:
            period[period == period[second]] = period[first]
    return np.asarray(np.unique(period, return_inverse=True)[1])
