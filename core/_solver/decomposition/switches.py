"""Settings for the switches, the integers that join or part the curves, chosen one period at a time.

A master that lacks the curves cannot tell a good setting from a bad one. One period is small enough for masters that
have the curves' tangents, and a setting that suits one period often suits the next.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Mask, Vector
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.program import Infeasible, Objective, Program, Rows, Stalled, Unbounded
from gridgas.core._solver.simplex.search import search
from gridgas.core._solver.structure import by_row, components, groups, spans


def switches(program: Program) -> Mask:
    """The integers in rows that tie two columns, in a chain of such rows from the curves; and their alternatives."""
    pattern = sp.csr_array(program.rows.matrix.astype(bool).astype(float))
    continuous = pattern @ ~program.integer
    ties = sp.csr_array(pattern[continuous == 2] @ sp.diags_array(~program.integer * 1.0))
    ties.eliminate_zeros()
    chain = components(ties, program.pairs[:0])
    reached = np.isin(chain, chain[(program.curved_rows() @ pattern > 0) & ~program.integer])
    found = program.integer & (((continuous == 2) & (pattern @ reached > 0)) @ pattern > 0)
    return np.asarray(found | (((continuous == 0) & (pattern @ found > 0)) @ pattern > 0))


def settings(program: Program, objective: Objective, effort: Effort, x: Vector, feasible: bool) -> Iterator[Vector]:
    """Copies of x with whole switches: the dearest period's setting throughout, and then each period's own."""
    chosen, x = switches(program), x.copy()
    periods = [each for each in groups(program.period, program.periods) if chosen[each].any()]
    periods.sort(key=lambda columns: -objective.part(columns)(x[columns]))
    effort = replace(effort.limited("switches"), gap=max(effort.gap, limits.LARGE_GAP))
    last: Vector | None = None
    for columns in periods:
        effort.check()
        own, start = columns[chosen[columns]], x[columns] if feasible else last
        block = _one_period(program, chosen, columns, x, steady=not feasible)
        with suppress(Infeasible, Stalled, Unbounded):
            fitting = start is not None and len(start) == len(columns)
            found = search(block, objective.part(columns), effort, start if fitting else None).point.x
            x[own] = found[chosen[columns]]
            if last is None and len(periods) > 1:
                yield _throughout(x, [each[chosen[each]] for each in periods], x[own])
            last = found
    if last is not None:
        yield x


def _throughout(x: Vector, by_period: list[Indices], setting: Vector) -> Vector:
    x = x.copy()
    for columns in (columns for columns in by_period if len(columns) == len(setting)):
        x[columns] = setting
    return x


def _one_period(program: Program, chosen: Mask, columns: Indices, x: Vector, *, steady: bool) -> Program:
    """These columns, with the rest held at x. If `steady`, the period before is taken to be the same as this one.

    Holding it at a point that is not feasible would be no use. Rows that reach any further are then left out.
    """
    rows, t = program.rows, int(program.period[columns[0]])
    inside = np.zeros(program.columns, bool)
    inside[columns] = True
    first, last = spans(rows.matrix, program.period)
    used, onto = abs(rows.matrix) @ inside > 0, sp.eye_array(program.columns, format="csc")[:, columns]
    if steady:
        before = np.flatnonzero(program.period == (t - 1) % program.periods)
        if len(before) == len(columns) and program.periods > 1:
            onto = onto + sp.eye_array(program.columns, format="csc")[:, before]
        used &= by_row(rows.matrix, onto.sum(axis=1)[rows.matrix.indices] > 0, np.logical_and, False)
        used &= (first == last) | (last == t) | (t == 0)
    held = rows.matrix[used] @ np.where(onto.sum(axis=1) > 0, 0.0, x)
    matrix = sp.csr_array(rows.matrix[used] @ onto)
    block = program.part(columns, np.zeros(0, np.intp))
    block = replace(block, rows=Rows(matrix, rows.lower[used] - held, rows.upper[used] - held), integer=chosen[columns])
    others = program.integer[columns] & ~chosen[columns]
    return block if steady else block.fixing(others, np.round(x[columns][others]))
