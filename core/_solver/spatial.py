"""Spatial branch and bound, with its verdicts checked."""

from __future__ import annotations

import math

from gridgas.core._solver import scip
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.incumbent import contradicts
from gridgas.core._solver.program import Infeasible, Objective, Point, Program, Unbounded


def branch_spatially(
    program: Program, objective: Objective, effort: Effort, known: Point | None
) -> tuple[Vector | None, float]:
    """The best point that SCIP finds, if any, and a bound.

    SCIP is told a little more than the known point's cost, and not the point. If it then excludes that cost, it has
    gone wrong, and runs again with fewer reductions. So it does before a program is called infeasible.
    """
    cost = (known.value, objective.size(known.x)) if known else None
    for cautious in (False, True):
        try:
            x, bound = scip.solve(program, objective, effort, known=cost, cautious=cautious)
        except Unbounded:
            break
        except Infeasible:
            if cautious and known is None:
                raise
        else:
            if not (known and contradicts(objective, known, bound)):
                return x, bound
    return None, -math.inf
