"""Whether duals that come from a linearisation are prices of the answer itself."""

from __future__ import annotations

import numpy as np

from gridgas.core._solver.limits import FEASIBLE_START
from gridgas.core._solver.program import Objective, Point, Program

ROUGH_PRICES = (
    "Prices come from a linearisation and could not be confirmed, so they may be several percent off. "
    "Check one that matters by solving again with a little more load."
)
TOLERANCE = 5e-3  # Of the terms of a reduced cost. A descent that a loose gap has stopped early stays within it.
AT_REST = 1e-3  # A curve this near zero is flat, and its multiplier says nothing.


def confirmed(program: Program, objective: Objective, point: Point) -> bool:
    """Whether whatever is free to move, and has a cost or lies on a curve, gains nothing by moving at these prices."""
    (dual, _), x, curves = program.usable_duals(point), point.x, program.curves
    gradient, u = objective.gradient(x), curves.argument(x)
    reduced = gradient - dual @ program.rows.matrix
    terms = np.abs(gradient) + np.abs(dual) @ abs(program.rows.matrix)
    np.add.at(reduced, curves.base, reduced[curves.square] * curves.tangent_slope(u) / curves.scale)

    checked, room = objective.columns, FEASIBLE_START * (1 + np.abs(x))
    checked[curves.base] = np.abs(u) > AT_REST
    checked[curves.square] = checked[program.pairs] = checked[program.integer] = False
    would_move = np.where(reduced > 0, x > program.lower + room, x < program.upper - room)
    typical = np.abs(gradient[objective.columns]).min(initial=np.inf)
    return not (checked & would_move & (np.abs(reduced) > TOLERANCE * (terms + typical))).any()
