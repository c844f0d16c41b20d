"""A peer in ladder.py: Ipopt, through casadi, on the program that gridgas compiles.

Ipopt has no integers or pairs, and proves nothing. So every station runs, a day with commitment is left out, and a
bi-level day is solved for the leader's cost alone. It starts from gridgas's linear part, with the line limits that this
finds, and then gets any that it breaks. It has gridgas's presolve too, without which it is far slower.
"""

import time
from dataclasses import replace

import casadi
import numpy as np
import scipy.sparse as sp

from gridgas.core._model.candidate import Hooks
from gridgas.core._routes.settings import Settings
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.interior.form import exact
from gridgas.core._solver.interior.presolve import Presolved
from gridgas.core._solver.program import Curves, Infeasible, select
from gridgas.core._solver.simplex.loop import Loop

OPTIONS = {"print_level": 0, "sb": "yes", "tol": 1e-6, "mu_strategy": "adaptive"}


def solve(system, mode, seconds):
    started, problem = time.perf_counter(), system._checked(Settings(mode))
    program = Hooks(problem).program
    if program.integer.any():
        return "has no integers"
    cost = problem.leader_cost + problem.follower_cost if mode == "combined" else problem.leader_cost
    program, curves = program.fixing(program.pairs[:, 1], 0.0), program.curves
    linear = Loop(replace(program, curves=Curves()), Effort())
    linear.ignore(np.flatnonzero(program.curved_rows()))
    try:
        x = linear.separate_roughly(cost, Effort()).x
    except Infeasible:
        return "infeasible with every station running"
    x[curves.base] = np.clip(x[curves.base], -curves.scale, curves.scale)
    while (left := seconds - (time.perf_counter() - started)) > 0:
        small = Presolved(exact(program, np.arange(len(program.rows))))
        found, status = _ipopt(small.form, cost.part(small.columns), x[small.columns], left)
        x = small.whole(found)
        if status not in ("Solve_Succeeded", "Solved_To_Acceptable_Level"):
            return status
        if not program.separate(x):
            return f"cost {cost(x):,.0f}"
    return "out of time"


def _ipopt(form, cost, start, seconds):
    """The Jacobian is written out, since casadi takes longer to derive it than Ipopt takes to solve."""
    bends, (height, width) = form.bends, form.matrix.shape
    x, parameters = casadi.MX.sym("x", width), casadi.MX.sym("parameters", 0)
    matrix, to_u, to_row = (
        casadi.DM(sp.csc_matrix(each))
        for each in (form.matrix, select(bends.base, width, 1 / bends.scale), select(bends.row, height).T)
    )
    u = casadi.mtimes(to_u, x)
    rows = casadi.mtimes(matrix, x) - casadi.mtimes(to_row, u * casadi.fabs(u))
    jacobian = matrix - casadi.mtimes([to_row, casadi.diag(2 * casadi.fabs(u)), to_u])
    objective = casadi.dot(casadi.DM(cost.linear) + casadi.DM(cost.quadratic) * x, x)
    options = {
        "print_time": False,
        "jac_g": casadi.Function("jac_g", [x, parameters], [rows, jacobian], ["x", "p"], ["g", "jac_g_x"]),
        "ipopt": OPTIONS | {"max_wall_time": seconds},
    }
    ipopt = casadi.nlpsol("day", "ipopt", {"x": x, "f": objective, "g": rows}, options)
    found = ipopt(x0=start, lbx=form.lower, ubx=form.upper, lbg=form.row_lower, ubg=form.row_upper)["x"]
    return found.full().ravel(), ipopt.stats()["return_status"]
