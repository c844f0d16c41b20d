"""Check a solution before it is returned."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridgas.core._model.candidate import Values
from gridgas.core._model.labels import Tag
from gridgas.core._model.problem import Problem
from gridgas.networks._checks import Mask, Vector
from gridgas.networks._errors import SolverError

TOLERANCE = 1e-6
Entries = list[tuple[Any, ...]]


def cleaned(problem: Problem, x: Vector) -> Vector:
    """The solution without the solver's rounding, or a `SolverError` if it breaks the model by more than that."""
    program = problem.program
    neat: Vector = np.clip(np.where(program.integer, np.round(x), x), program.lower, program.upper) + 0.0
    wrong = np.abs(neat - x) > 10 * TOLERANCE * (1 + np.abs(x))
    wrong[program.curves.square] |= program.curves.error(neat) > TOLERANCE
    wrong[program.pairs[neat[program.pairs].min(axis=1) > 10 * TOLERANCE]] = True
    for tag in problem.column_tags(np.flatnonzero(wrong | ~np.isfinite(x))[:1]):
        _refuse(tag)
    for row in np.flatnonzero(broken_rows(problem, neat))[:1]:
        _refuse(program.rows.tags[row])
    return neat


def broken_rows(problem: Problem, x: Vector) -> Mask:
    rows = problem.program.rows
    activity = rows.matrix @ x
    return np.asarray(
        np.maximum(rows.lower - activity, activity - rows.upper) > TOLERANCE * (1 + abs(rows.matrix) @ np.abs(x))
    )


def overloads(values: Values) -> Entries:
    """Branch flows past their limits, from bus angles and not from the rows that the solve used."""
    assembly, found = values.problem.assembly, []
    for grid, periods in assembly.availability.periods_by_grid.items() if assembly.grid else ():
        flows = values.line_flow[:, periods]
        for side, sign, limits in (("max", 1, grid.flow_max_mw), ("min", -1, grid.flow_min_mw)):
            over = sign * (flows - limits[:, None]) > TOLERANCE * (10 + np.abs(limits[:, None]))
            for at, column in zip(*np.nonzero(over), strict=True):
                place = ("line_limits", "audit", "line", grid.branches[at], "flow", periods[column])
                found.append((*place, side, flows[at, column], limits[at], "MW"))
    return found


def at_limit(value: Vector, limit: Vector, tolerance: float | Vector = TOLERANCE) -> Mask:
    return np.asarray(np.isfinite(limit) & (np.abs(value - limit) <= tolerance * (1 + np.abs(limit))))


def _refuse(tag: Tag) -> None:
    raise SolverError(
        f"The solver's answer failed the audit at {tag.family.name or 'a signed square'}[{tag.key}] of "
        f"{tag.family.plugin!r}, so it is not returned. Look there for coefficients of very different sizes."
    )
