"""Why a problem is infeasible: which limits would have to give, and by how much.

Limits are grouped by plugin, constraint and side. Each group that takes part in the conflict is relaxed alone, in
the order of RANKS, and the best that suffices is the explanation. If none suffices alone, all may give at once.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridgas.core._audit import broken_rows
from gridgas.core._effort import Effort, OutOfTime
from gridgas.core._labels import Family, Tag, limit_table, sentences
from gridgas.core._loop import MAX_ROUNDS
from gridgas.core._problem import Problem
from gridgas.core._program import Infeasible, Objective, Program, Stalled, Unbounded, select
from gridgas.core._search import search
from gridgas.networks._checks import Vector
from gridgas.networks._errors import InfeasibleError

# A requirement such as a floor is the likeliest cause, then any other constraint, then a capacity. An unmet balance
# says least, so it is the explanation only where nothing else can be. The values are weights when all may give.
RANKS = {"requirement": 1.0, "constraint": 1.5, "capacity": 30.0, "balance": 1000.0}
SECONDS_FOR_ALTERNATIVES = 20.0
Group = tuple[Family, str]


@dataclass(frozen=True)
class _Remedy:
    entries: list[tuple[Any, ...]]
    size: float
    conflict: list[Group]


def explain(problem: Problem, look: Callable[[Vector], bool], effort: Effort) -> InfeasibleError:
    index, effort = problem.assembly.horizon.index, replace(effort.but("explanation", node_limit=200), gap=1e-3)
    try:
        everything = _relax(problem, look, effort, None)
    except OutOfTime:
        return InfeasibleError(
            "No schedule meets every limit, and time ran out before the cause was found.", limit_table([], index)
        )
    if everything is None or not everything.entries:
        message = "No schedule meets every limit, and no limit that may give is the cause. Check the fixed settings."
        return InfeasibleError(message, limit_table([], index))

    alone, effort = [], effort.but(seconds=SECONDS_FOR_ALTERNATIVES + 3 * effort.elapsed)
    with suppress(OutOfTime):
        for group in sorted((g for g in everything.conflict if g[1] != "balance"), key=lambda group: RANKS[group[1]]):
            if (remedy := _relax(problem, look, effort, group)) and remedy.entries:
                alone.append((RANKS[group[1]], remedy.size, remedy.entries))
    best, *others = [entries for *_, entries in sorted(alone, key=lambda found: found[:2])] or [everything.entries]
    table = limit_table(best, index)
    lines = [
        "No schedule meets every limit. One would exist if these gave way:",
        *(f"  {s}" for s in sentences(table, index)),
    ]
    for entries in others[:3]:
        lines += ["Or instead:", *(f"  {s}" for s in sentences(limit_table(entries, index), index, most=3))]
    return InfeasibleError("\n".join(lines), table)


def explain_response(problem: Problem, x: Vector, priced: bool) -> InfeasibleError:
    """The leader's limits that the follower's response x breaks, when none of its responses meets them all."""
    rows, index = problem.program.rows, problem.assembly.horizon.index
    activity, entries = rows.matrix @ x, []
    for row in np.flatnonzero(broken_rows(problem, x)):
        side, limit = ("max", rows.upper[row]) if activity[row] > rows.upper[row] else ("min", rows.lower[row])
        entries.append(rows.tags[row].entry(side, activity[row], limit))
    table = limit_table(entries, index)
    lines = ["Every limit can be met, but not by a follower that minimises its own cost."]
    if entries:
        lines += ["One of its responses would do if these gave way:", *(f"  {s}" for s in sentences(table, index))]
    if priced:
        lines.append("The gas price may have to leave the range from price_floor to price_cap. Widen it.")
    return InfeasibleError("\n".join(lines), table)


def _relax(problem: Problem, look: Callable[[Vector], bool], effort: Effort, only: Group | None) -> _Remedy | None:
    """The least that the limits must give, with the plugins adding rows as usual; None if that is not enough."""
    for _ in range(MAX_ROUNDS):
        program, sides = _elastic(problem, only)
        scale = sides.groupby("group")["size"].transform("median").replace(0.0, 1.0).to_numpy(float)
        weight = np.array([RANKS[rank] for _, rank in sides["owner"]]) / scale
        weight *= 1 / weight.min() if len(weight) else 1
        try:
            point = search(program, Objective.of(np.r_[np.zeros(problem.width), weight]), effort).point
        except (Infeasible, Stalled, Unbounded):
            return None
        if not look(point.x[: problem.width]):
            break
    excess = point.x[problem.width :]
    given = sides.assign(excess=excess)[excess > 1e-7 * (1 + sides["size"])]
    entries = [
        s.tag.entry("max" if s.sign > 0 else "min", s.limit + s.sign * s.excess, s.limit) for s in given.itertuples()
    ]
    # With integers, the duals of one choice do not show what stands in the way of another.
    involved = (np.abs(point.row_dual[sides["row"].to_numpy(int)]) > 1e-9) | program.discrete
    return _Remedy(entries, float((excess / scale).sum()), list(dict.fromkeys(sides["owner"][involved])))


def _elastic(problem: Problem, only: Group | None) -> tuple[Program, pd.DataFrame]:
    """The program with a slack column for each side of each limit that may give, and a table of those sides."""
    program, known = problem.program, len(problem.program.rows)
    has_floor, has_ceiling = np.isfinite(program.lower) & (program.lower != 0), np.isfinite(program.upper)
    columns = np.flatnonzero(~program.integer & (has_floor | has_ceiling))[: len(problem.scalars)]
    bounds = [(c, tag) for c, tag in zip(columns, problem.column_tags(columns), strict=True) if not tag.family.physics]
    bounds = [
        (c, tag) for c, tag in bounds if only in (None, (tag.family, "capacity")) and not problem.scalars[c].fixed
    ]
    columns = np.array([column for column, _ in bounds], np.intp)
    floors = np.where(has_floor, program.lower, -np.inf)[columns]
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[columns], upper[columns] = np.where(lower[columns] >= 0, 0, -np.inf), np.inf
    wide = replace(program, lower=lower, upper=upper).with_rows(
        select(columns, program.columns), floors, program.upper[columns]
    )

    tags: list[Tag | None] = [*program.rows.tags, *(tag for _, tag in bounds)]
    found = []
    for row, (tag, low, high) in enumerate(zip(tags, wide.rows.lower.tolist(), wide.rows.upper.tolist(), strict=True)):
        if tag is not None and not tag.family.physics:
            rank = (
                "balance"
                if tag.family.balance
                else "capacity"
                if row >= known
                else "requirement"
                if high == np.inf
                else "constraint"
            )
            if only in (None, (tag.family, rank)):
                for sign, limit in ((-1, low), (1, high)):
                    if np.isfinite(limit):
                        found.append(
                            (
                                row,
                                tag,
                                (tag.family, rank),
                                hash((tag.family, rank)),
                                sign,
                                limit,
                                abs(limit + tag.offset),
                            )
                        )
    sides = pd.DataFrame(found, columns=["row", "tag", "owner", "group", "sign", "limit", "size"]).astype(
        {"size": float}
    )
    entries = sp.csr_array(select(sides["row"].to_numpy(np.intp), len(tags), -sides["sign"].to_numpy(float)).T)
    return wide.with_columns(np.zeros(len(sides)), np.full(len(sides), np.inf), entries), sides
