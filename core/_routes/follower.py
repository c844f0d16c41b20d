"""The follower's problem alone, with the leader's decisions fixed."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridgas.core._model.labels import limit_table
from gridgas.core._model.problem import Problem
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.minimise import descend
from gridgas.core._solver.program import Infeasible, Objective, Rows, Stalled, Unbounded
from gridgas.networks._checks import Vector
from gridgas.networks._errors import InfeasibleError


class Response(NamedTuple):
    """The leader's decisions with the follower's best answer, its cost, and a dual for each of the problem's rows."""

    x: Vector
    cost: float
    row_dual: Vector


def respond(problem: Problem, x: Vector, effort: Effort, *, vertex: bool = False) -> Response:
    """The follower's optimum; where its problem is not convex, the local one that a descent from x reaches."""
    whole, mine, x = problem.program, problem.follower, x[: problem.width].copy()
    row_dual, cost = np.zeros(len(whole.rows)), problem.follower_cost
    if not mine.any():
        return Response(x, cost(x), row_dual)
    rows = np.flatnonzero(problem.follower_rows)
    matrix = whole.rows.matrix[rows]
    lower, upper, activity = whole.rows.lower[rows], whole.rows.upper[rows], matrix @ x
    # A leader at the very edge of what the follower can do may be over it by the solver's tolerance.
    rounding = np.clip(activity - np.clip(activity, lower, upper), -1e-6, 1e-6)
    shift = rounding - matrix @ (x * ~mine)

    given = np.zeros(problem.width, bool)
    given[whole.curves.square[~mine[whole.curves.base]]] = True  # Squares of the leader's variables.
    across = whole.pairs[mine[whole.pairs].sum(axis=1) == 1]
    given[across[x[across[:, ::-1]] > 1e-7]] = True  # Zeros that the leader's side of a pair imposes.
    program = replace(
        whole.fixing(given, x[given]), rows=Rows(matrix, lower + shift, upper + shift), needs_vertex=vertex
    ).within(mine)
    objective, effort = Objective(cost.linear[mine], cost.quadratic[mine]), effort.to_finish("follower")
    try:
        point = descend(program, objective, effort, x[mine])
    except Unbounded:
        raise InfeasibleError(
            "The follower's cost is unbounded below, so it has no best response to any decision. "
            "Give a finite bound to each of its variables that earns money.",
            limit_table([], problem.assembly.horizon.index),
        ) from None
    except (Stalled, Infeasible):
        raise Stalled("the follower's problem could not be solved alone") from None
    x[mine], row_dual[rows] = point.x, point.row_dual
    return Response(x, cost(x), row_dual)
