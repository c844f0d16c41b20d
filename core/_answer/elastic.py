"""The least that some limits must give for a program to have a solution."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from gridgas.core._model.labels import Family, Tag
from gridgas.core._model.problem import Problem
from gridgas.core._model.structure import row_spans
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.limits import MAX_ROUNDS
from gridgas.core._solver.program import Infeasible, Objective, Program, Rows, Stalled, Unbounded, select
from gridgas.core._solver.simplex.search import search
from gridgas.networks._checks import Vector

# A requirement such as a floor is the likeliest cause, then any other constraint, then a capacity. An unmet balance
# says least, so it is the explanation only where nothing else can be. The values are weights when all may give.
RANKS = {"requirement": 1.0, "constraint": 1.5, "capacity": 30.0, "balance": 1000.0}
WORK = 5e6  # Rounds times matrix entries, spent on each optional step. It is some seconds' worth.
Group = tuple[Family, str]


class Remedy(NamedTuple):
    """Table entries for the limits that give, their total relative size, and the groups that stand in the way."""

    entries: list[tuple[Any, ...]]
    size: float
    conflict: list[Group]
    enough: bool  # False if the plugins were still adding rows, so that more may have to give.


class _Side(NamedTuple):
    row: int
    tag: Tag
    group: Group
    sign: int
    limit: float


@dataclass(frozen=True)
class Elastic:
    """A problem, or one period of it alone, whose limits may give."""

    problem: Problem
    separate: Callable[[Vector], bool]
    period: int | None = None

    def remedy(self, effort: Effort, only: Group | None = None) -> Remedy | None:
        """With `only` that group giving, or with all; None if that is not enough."""
        width, patience = self.problem.width, effort.limited(rounds=affordable_rounds(self.problem))
        for _ in range(MAX_ROUNDS):
            program, sides = self._program(only)
            sizes: dict[Group, list[float]] = {}
            for side in sides:
                sizes.setdefault(side.group, []).append(abs(side.limit + side.tag.offset))
            typical = {group: median(found) or 1.0 for group, found in sizes.items()}
            scale = np.array([typical[side.group] for side in sides])
            weight = np.array([RANKS[side.group[1]] for side in sides]) / scale
            cost = np.r_[np.zeros(width), weight / weight.min(initial=math.inf)]
            kept = np.ones(len(cost), bool)
            if self.period is not None:
                kept[:width] = self.problem.column_periods == self.period
            try:
                point = search(program.within(kept), Objective.of(cost[kept]), effort).point
            except (Infeasible, Stalled, Unbounded):
                return None
            enough = self.period is not None or not self.separate(point.x[:width])
            if enough or patience.remaining <= 0:
                break
        x = np.zeros(len(kept))
        x[kept] = point.x
        self.problem.load(x[:width])
        excess = x[width:]
        entries = [
            side.tag.entry("max" if side.sign > 0 else "min", side.limit + side.sign * amount, side.limit)
            for side, amount in zip(sides, excess.tolist(), strict=True)
            if amount > 1e-7 * (1 + abs(side.limit))
        ]
        # With discrete choices, the duals of one do not show what stands in the way of another.
        conflict = [side.group for side in sides if program.discrete or abs(point.row_dual[side.row]) > 1e-9]
        return Remedy(entries, float((excess / scale).sum()), list(dict.fromkeys(conflict)), enough)

    def _program(self, only: Group | None) -> tuple[Program, list[_Side]]:
        """Bounds that may give become rows, and each side of each row that may give gets a slack column."""
        problem, program = self.problem, self._scope()
        floor = np.where(program.lower == 0, -math.inf, program.lower)  # A floor of zero is a sign, not a limit.
        bounded = ~program.integer & (np.isfinite(floor) | np.isfinite(program.upper))
        if self.period is not None:
            bounded &= problem.column_periods == self.period
        columns = np.flatnonzero(bounded[: len(problem.scalars)])
        bounds = {
            column: tag
            for column, tag in zip(columns.tolist(), problem.column_tags(columns), strict=True)
            if not tag.family.physics and only in (None, (tag.family, "capacity")) and not problem.scalars[column].fixed
        }
        columns, lower, upper = np.array(list(bounds), np.intp), program.lower.copy(), program.upper.copy()
        lower[columns], upper[columns] = np.where(lower[columns] >= 0, 0, -math.inf), math.inf
        wide = replace(program, lower=lower, upper=upper)
        wide = wide.with_rows(select(columns, program.columns), floor[columns], program.upper[columns])

        sides, tags = [], [*program.rows.tags, *bounds.values()]
        for row, (tag, low, high) in enumerate(zip(tags, wide.rows.lower, wide.rows.upper, strict=True)):
            if tag is not None and not tag.family.physics:
                group = (tag.family, "capacity" if row >= len(program.rows) else _rank(tag.family, high))
                if only in (None, group):
                    sides += [_Side(row, tag, group, *end) for end in ((-1, low), (1, high)) if math.isfinite(end[1])]
        slacks = select(np.array([side.row for side in sides], np.intp), len(tags), [-side.sign for side in sides]).T
        return wide.with_columns(np.zeros(len(sides)), np.full(len(sides), math.inf), slacks), sides

    def _scope(self) -> Program:
        program, rows = self.problem.program, self.problem.program.rows
        if self.period is None:
            return program
        first, last = row_spans(self.problem)
        kept = np.flatnonzero((first == self.period) & (last == self.period))
        alone = Rows(rows.matrix[kept], rows.lower[kept], rows.upper[kept], [rows.tags[row] for row in kept])
        return replace(program, rows=alone, periods=1)


def affordable_rounds(problem: Problem) -> float:
    return WORK / (1000 + int(problem.program.rows.matrix.nnz))


def _rank(family: Family, upper: float) -> str:
    if family.balance:
        return "balance"
    return "requirement" if upper == math.inf else "constraint"
