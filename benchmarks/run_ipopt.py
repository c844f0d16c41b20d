"""A peer in ladder.py: Ipopt, through casadi, on the program that gridgas compiles.

Ipopt has no integers, pairs or bounds. So every station runs, a day with commitment is left out, and a bi-level day is
solved for the leader's cost alone. It gets the line limits that gridgas's linear part finds, then any it breaks.
"""

import time
from dataclasses import replace

import casadi
import numpy as np
import scipy.sparse as sp

from gridgas.core._model.candidate import Hooks
from gridgas.core._routes.settings import Settings
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.program import Curves
from gridgas.core._solver.simplex.loop import Loop


def solve(system, mode, seconds):
    started, problem = time.perf_counter(), system._checked(Settings(mode))
    program = Hooks(problem).program
    if program.integer.any():
        return "has no integers"
    cost = problem.leader_cost + problem.follower_cost if mode == "combined" else problem.leader_cost
    program = program.fixing(program.pairs[:, 1], 0.0)
    linear = Loop(replace(program, curves=Curves()))
    linear.ignore(np.flatnonzero(program.curved_rows()))
    start = linear.separate_roughly(cost, Effort()).x
    curves, x = program.curves, casadi.MX.sym("x", program.columns)
    start[curves.base] = np.clip(start[curves.base], -curves.scale, curves.scale)
    u, zeros = x[curves.base.tolist()] / curves.scale, np.zeros(len(curves))
    objective = casadi.dot(casadi.DM(cost.linear) + casadi.DM(cost.quadratic) * x, x)
    while (left := seconds - (time.perf_counter() - started)) > 0:
        rows = program.rows
        body = casadi.vertcat(casadi.DM(sp.csc_matrix(rows.matrix)) @ x, x[curves.square.tolist()] - u * casadi.fabs(u))
        options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_wall_time": left, "tol": 1e-6}}
        ipopt = casadi.nlpsol("day", "ipopt", {"x": x, "f": objective, "g": body}, options)
        sides = {"lbg": np.r_[rows.lower, zeros], "ubg": np.r_[rows.upper, zeros]}
        start = np.ravel(ipopt(x0=start, lbx=program.lower, ubx=program.upper, **sides)["x"])
        if not ipopt.stats()["success"]:
            return ipopt.stats()["return_status"]
        if not program.separate(start):
            return f"cost {cost(start):,.0f}"
    return "out of time"
