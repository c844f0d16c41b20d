"""What the matrices show of a problem's shape: whether its levels are tied, and which rows join periods."""

from __future__ import annotations

import numpy as np

from gridgas.core._model.problem import Problem
from gridgas.core._solver.structure import spans
from gridgas.networks._checks import Indices


def coupling(problem: Problem) -> str | None:
    """Where the leader depends on how the follower answers, in words; None if only on its being able to."""
    program = problem.program
    chosen = problem.follower & (program.lower < program.upper)
    for name, (linear, squared) in problem.costs.items():
        if not problem.assembly.parts[name].follower and chosen[np.r_[linear.matrix.indices, squared.indices]].any():
            return f"the cost of plugin {name!r}"
    for name, injected in problem.power.items():
        if chosen[injected.amounts.matrix.indices].any():
            return f"the power that plugin {name!r} injects"
    if chosen.any():
        for row in np.flatnonzero((abs(program.rows.matrix) @ chosen > 0) & ~problem.follower_rows):
            if (tag := program.rows.tags[row]) is not None:
                return f"constraint {tag.family.name} of plugin {tag.family.plugin!r}"
    for name, part in problem.assembly.parts.items():
        related = [variable for relation in (*part.relations.curves, *part.pairs) for variable in relation[:2]]
        if not part.follower and chosen[problem.columns(related)].any():
            return f"a nonlinear relation of plugin {name!r}"
    return None


def row_spans(problem: Problem) -> tuple[Indices, Indices]:
    """The first and last period of each row's columns; -1 for a row that has none."""
    return spans(problem.program.rows.matrix, problem.column_periods)
