"""SCIP, for what HiGHS lacks: pairs with no bound (SOS1), and curves solved to global optimality."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.program import Infeasible, Objective, Program, Unbounded


def solve(
    program: Program, objective: Objective, effort: Effort, start: Vector | None = None
) -> tuple[Vector | None, float]:
    """The best solution, if one was found, and a lower bound."""
    import pyscipopt as scip  # Most solves never need it, and it takes a while to load.

    if effort.remaining <= 0:
        return None, -math.inf
    model = scip.Model()
    model.hideOutput()
    x = [
        model.addVar(lb=_finite(low), ub=_finite(high), vtype="I" if integer else "C", obj=cost)
        for low, high, integer, cost in zip(
            program.lower, program.upper, program.integer, objective.linear, strict=True
        )
    ]
    model.addObjoffset(objective.constant)
    matrix = program.rows.matrix
    columns, values, starts = matrix.indices.tolist(), matrix.data.tolist(), matrix.indptr.tolist()
    for row, (low, high) in enumerate(zip(program.rows.lower, program.rows.upper, strict=True)):
        if math.isfinite(low) or math.isfinite(high):
            entries = range(starts[row], starts[row + 1])
            body = scip.quicksum(values[at] * x[columns[at]] for at in entries)
            model.addCons(scip.ExprCons(body, lhs=_finite(low), rhs=_finite(high)))
    for first, second in program.pairs.tolist():
        model.addConsSOS1([x[first], x[second]])
    for base, square, scale in zip(program.curves.base, program.curves.square, program.curves.scale, strict=True):
        u = model.addVar(lb=_finite(program.lower[base] / scale), ub=_finite(program.upper[base] / scale))
        model.addCons(scale * u == x[base])
        model.addCons(x[square] == u * abs(u))
    for column in np.flatnonzero(objective.quadratic):
        model.addCons(model.addVar(obj=1.0) >= objective.quadratic[column] * x[column] * x[column])

    if start is not None and model.getNVars() == len(start):
        given = model.createSol()
        for variable, value in zip(x, start.tolist(), strict=True):
            model.setSolVal(given, variable, value)
        model.addSol(given)
    model.setParams({"limits/gap": effort.gap / 2, "limits/absgap": 5e-8, "limits/time": min(effort.remaining, 1e20)})
    model.setParams({"limits/totalnodes": effort.node_limit or -1, "numerics/feastol": 1e-7, "misc/catchctrlc": False})
    if len(program.curves):
        model.setParams({"heuristics/multistart/freq": -1, "heuristics/subnlp/freq": -1, "heuristics/mpec/freq": -1})

    def poll(solving: Any, _: Any) -> None:  # Python handles Ctrl-C only while it runs, which it does here.
        if effort.remaining <= 0:
            solving.interruptSolve()

    model.attachEventHandlerCallback(poll, [scip.SCIP_EVENTTYPE.NODESOLVED, scip.SCIP_EVENTTYPE.LPSOLVED])
    try:
        model.optimize()
    except Exception:  # PySCIPOpt raises nothing more specific for numerical trouble in the LP solver.
        model.free()
        return None, -math.inf
    status, bound = model.getStatus(), model.getDualbound()
    best = model.getBestSol() if model.getNSols() else None
    found = None if best is None else np.array([model.getSolVal(best, variable) for variable in x])
    model.free()
    if status in ("infeasible", "unbounded", "inforunbd"):
        raise Infeasible if status == "infeasible" else Unbounded
    return found, bound if bound > -1e19 else -math.inf


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
