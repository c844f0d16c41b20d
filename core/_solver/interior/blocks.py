"""A form as blocks that no row joins, each with a barrier of its own."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.interior.barrier import Barrier
from gridgas.core._solver.interior.form import Form
from gridgas.core._solver.interior.presolve import Reduction
from gridgas.core._solver.program import Objective
from gridgas.core._solver.structure import components, groups, spans


@dataclass(frozen=True)
class Units:
    """What the barrier counts as one: of each column, and of money."""

    column: Vector
    money: float


@dataclass(frozen=True)
class _Block:
    columns: Indices
    rows: Indices
    barrier: Barrier


class Blocks:
    """Keeps each block's barrier from one `load` to the next, so that a new row sets back only its own block."""

    def __init__(self, objective: Objective, units: Units, pairs: Indices, overlap_cost: float = 0.0) -> None:
        self._objective, self._units, self._pairs, self._overlap_cost = objective, units, pairs, overlap_cost
        self._blocks: dict[bytes, _Block] = {}

    def load(self, form: Form, x: Vector, dual: Vector, mu: float) -> None:
        """Take this form. Blocks that are new start from this point."""
        self._reduction = left = Reduction(form, self._units.column)
        unit, money = self._units.column[left.columns], self._units.money
        scaled, x, dual = left.form.in_units(unit), x[left.columns] / unit, left.own_duals(dual) / money
        cost = self._objective.part(left.columns).in_units(unit)
        cost, pairs = Objective(cost.linear / money, cost.quadratic / money), _positions(left.columns, self._pairs)
        known, self._blocks = self._blocks, {}
        for columns, rows in _split(scaled, pairs):
            part = scaled.within(columns, rows)
            key = left.columns[columns].tobytes() + part.fingerprint()
            if key in known:
                barrier = known[key].barrier
            else:
                barrier = Barrier(part, cost.part(columns), _positions(columns, pairs), self._overlap_cost)
                barrier.begin(x[columns], dual[rows], mu)
            self._blocks[key] = _Block(columns, rows, barrier)

    @property
    def barriers(self) -> list[Barrier]:
        """The largest first, so that threads finish together."""
        return sorted((block.barrier for block in self._blocks.values()), key=lambda barrier: -len(barrier.x))

    @property
    def elastic_slack(self) -> float:
        """How far the worst curve is from holding."""
        return max((block.barrier.elastic_slack for block in self._blocks.values()), default=0.0)

    def solution(self) -> tuple[Vector, Vector, Vector]:
        """The whole form's columns, row duals and reduced costs."""
        left = self._reduction
        x, dual = np.zeros(len(left.columns)), np.zeros(len(left.form.row_lower))
        for block in self._blocks.values():
            x[block.columns], dual[block.rows] = block.barrier.x, block.barrier.dual
        return left.restored(self._objective, x * self._units.column[left.columns], dual * self._units.money)


def _split(form: Form, pairs: Indices) -> list[tuple[Indices, Indices]]:
    """Each block's columns and rows. Small parts are gathered, since an iteration has a fixed cost."""
    pattern = form.pattern()
    part = components(pattern, pairs)
    block, count, filled = [], 0, math.inf
    for size in np.bincount(part).tolist():
        count, filled = (count + 1, size) if filled >= limits.SMALLEST_BLOCK else (count, filled + size)
        block.append(count - 1)
    of_column = np.array(block, np.intp)[part]
    of_row = spans(pattern, of_column)[0]
    return list(zip(groups(of_column, count), groups(of_row, count), strict=True))


def _positions(columns: Indices, pairs: Indices) -> Indices:
    """The pairs that lie within these sorted columns, by their positions there."""
    return np.searchsorted(columns, pairs[np.isin(pairs, columns).all(axis=1)])
