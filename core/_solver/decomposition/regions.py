"""Regions or periods that no row joins, each solved as it would be alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.incumbent import Best, Found
from gridgas.core._solver.program import Objective, Point, Program
from gridgas.core._solver.structure import components, groups, spans

Solver = Callable[[Program, Objective, Effort, Point], Found]


def solve_apart(
    program: Program, objective: Objective, effort: Effort, best: Best, solver: Solver, polish: Callable[[Vector], None]
) -> bool:
    """Improve the best point and bound region by region. False if the program is all one region."""
    assert best.point is not None
    for _ in range(limits.MAX_LINEARISED_MASTERS):
        region = _regions(program)
        count = int(region.max()) + 1
        if count < 2:
            return False
        parts = list(zip(groups(region, count), groups(spans(program.rows.matrix, region)[0], count), strict=True))
        whole = replace(
            best.point, row_dual=np.pad(best.point.row_dual, (0, len(program.rows) - len(best.point.row_dual)))
        )

        def solve(part: tuple[Indices, Indices], whole: Point = whole) -> Found:
            columns, rows = part
            cost, x = objective.part(columns), whole.x[columns]
            known = Point(x, cost(x), whole.row_dual[rows], whole.column_dual[columns])
            return solver(program.part(columns, rows), cost, effort.in_background(), known)

        found = effort.side_by_side(solve, parts)
        best.prove(objective.constant + sum(each.bound for each in found))
        joined = _joined(objective, whole, parts, found)
        effort.tell(min(joined.value, best.value))
        if joined.value >= best.value or not (program.separate and program.separate(joined.x)):
            best.offer(joined)
            return True
        polish(joined.x)  # It broke rows that no earlier point had. With those, the regions are solved again.
        if best.closed:
            break
    return True


def _regions(program: Program) -> Indices:
    """A label for each column. Whatever no row joins to a curve is one region, and the last."""
    rows, curves = program.rows, program.curves
    live = np.isfinite(rows.lower) | np.isfinite(rows.upper)
    part = components(rows.matrix[live], np.r_[program.pairs, np.c_[curves.base, curves.square]])
    curved = np.unique(part[curves.base])
    if len(curved) < 2:
        return np.zeros(program.columns, np.intp)
    return np.where(np.isin(part, curved), np.searchsorted(curved, part), len(curved))


def _joined(objective: Objective, whole: Point, parts: list[tuple[Indices, Indices]], found: list[Found]) -> Point:
    x, row_dual, column_dual = whole.x.copy(), whole.row_dual.copy(), whole.column_dual.copy()
    for (columns, rows), each in zip(parts, found, strict=True):
        x[columns], row_dual[rows], column_dual[columns] = each.point.x, each.point.row_dual, each.point.column_dual
    return Point(x, objective(x), row_dual, column_dual)
