"""SCIP, for what the live models lack: pairs with no bound (SOS1), and curves solved to global optimality.

The program goes to SCIP as a file in its own format, the only way from Python to its `signpower` expression. Written as
the product u * abs(u), a curve is relaxed as a bilinear term, and far less tightly.
"""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.log import Transcript
from gridgas.core._solver.program import Infeasible, Objective, Program, Unbounded
from gridgas.core._solver.quiet import scip_errors_hidden
from gridgas.core._solver.scaling import row_units
from gridgas.core._solver.shapes import written

INFINITY = 1e20
SETTINGS = {
    "numerics/feastol": limits.ZERO,
    "misc/catchctrlc": False,
    # Each of these two has given bounds above feasible points, or called a feasible program infeasible.
    "propagating/obbt/createbilinineqs": False,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    # Tighter tolerances than these make the LP solver print that it cannot keep them.
    "propagating/obbt/dualfeastol": limits.ZERO,
    "constraints/nonlinear/tightenlpfeastol": False,
    # These call Ipopt, which prints and is slow. The caller polishes SCIP's points with its own local search.
    "nlp/disable": True,
}
CAUTIOUS = {"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False, "presolving/maxrounds": 0}


@scip_errors_hidden()
def solve(
    program: Program,
    objective: Objective,
    effort: Effort,
    start: Vector | None = None,
    *,
    known: tuple[float, float] | None = None,
    cautious: bool = False,
) -> tuple[Vector | None, float]:
    """The best solution, if one was found, and a lower bound. `known` is the cost of some solution, and its size."""
    import pyscipopt as scip  # Most solves never need it, and it takes a while to load.

    if effort.remaining <= 0:
        return None, -math.inf
    unit = np.ones(program.columns)
    unit[program.curves.base] = program.curves.scale
    unit[program.integer] = 1.0
    scaled = objective.in_units(unit)
    lift, model = scaled.lift, scip.Model()
    model.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "program.cip")
        path.write_text("\n".join(_lines(program, scaled, unit, lift)))
        model.readProblem(str(path))
    variables = {variable.name: variable for variable in model.getVars()}
    x = [variables[f"x{column}"] for column in range(program.columns)]
    if start is not None and len(start) == program.columns:
        given, values = model.createSol(), start / unit
        for column, value in enumerate(values.tolist()):
            model.setSolVal(given, x[column], value)
            if scaled.quadratic[column]:
                model.setSolVal(given, variables[f"q{column}"], lift * scaled.quadratic[column] * value**2)
        model.addSol(given)
    model.setParams(SETTINGS | _limits(effort, lift) | (CAUTIOUS if cautious else {}))
    if known:
        value, size = known
        model.setObjlimit(lift * (value + limits.CUTOFF_ROOM * size + 10 * limits.NO_MONEY))
        model.setParam("limits/dual", lift * (value - effort.gap / 2 * abs(value)))

    def poll(solving: Any, _: Any) -> None:  # Python handles Ctrl-C only while it runs, which it does here.
        if effort.remaining <= 0:
            solving.interruptSolve()

    model.attachEventHandlerCallback(poll, [scip.SCIP_EVENTTYPE.NODESOLVED, scip.SCIP_EVENTTYPE.LPSOLVED])
    with _logged(model, effort.transcript("SCIP", "global" if len(program.curves) else "mixed-integer")):
        try:
            model.optimizeNogil()
        except Exception:  # PySCIPOpt raises nothing more specific for numerical trouble in the LP solver.
            model.free()
            return None, -math.inf
        status, bound = model.getStatus(), model.getDualbound()
        best = model.getBestSol() if model.getNSols() else None
        found = None if best is None else unit * [model.getSolVal(best, variable) for variable in x]
        model.free()
    if status in ("infeasible", "unbounded", "inforunbd"):
        raise Infeasible if status == "infeasible" else Unbounded
    return found, bound / lift if bound > -INFINITY / 10 else -math.inf


@contextmanager
def _logged(model: Any, transcript: Transcript | None) -> Iterator[None]:
    """SCIP can log only to the process's standard output or to a file, so a file is read as it grows."""
    import pyscipopt as scip

    if transcript is None:
        yield
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        (path := Path(folder, "scip.log")).touch()
        model.setLogfile(str(path))
        with path.open(errors="replace") as file:
            model.attachEventHandlerCallback(
                lambda *_: transcript.add(file.read()), [scip.SCIP_EVENTTYPE.NODESOLVED], name="log"
            )
            yield
            transcript.add(file.read())


def _limits(effort: Effort, lift: float) -> dict[str, float]:
    return {
        "limits/gap": effort.gap / 2,
        "limits/absgap": lift * limits.NO_MONEY / 2,
        "limits/time": min(effort.remaining, INFINITY),
        "limits/totalnodes": effort.node_limit or -1,
    }


def _lines(program: Program, objective: Objective, unit: Vector, lift: float) -> Iterator[str]:
    """The program in CIP format. Column j is <xj>, in its unit, and <qj> is at least its quadratic cost."""
    yield from ("STATISTICS", "  Problem name : program", "OBJECTIVE", "  Sense : minimize")
    yield from (f"  Offset : {lift * objective.constant!r}", "VARIABLES")
    lower, upper = _finite(program.lower / unit), _finite(program.upper / unit)
    for at, cost in enumerate((lift * objective.linear).tolist()):
        kind = "integer" if program.integer[at] else "continuous"
        yield f"  [{kind}] <x{at}>: obj={cost!r}, original bounds=[{lower[at]!r},{upper[at]!r}]"
    squared = np.flatnonzero(objective.quadratic).tolist()
    yield from (f"  [continuous] <q{at}>: obj=1, original bounds=[0,+inf]" for at in squared)

    yield "CONSTRAINTS"
    matrix = sp.csr_array(program.rows.matrix @ sp.diags_array(unit))
    row_unit = row_units(matrix)
    matrix = sp.csr_array(sp.diags_array(1 / row_unit) @ matrix)
    terms = [f"{value:+.17g}<x{at}>" for value, at in zip(matrix.data.tolist(), matrix.indices.tolist(), strict=True)]
    sides = zip(_finite(program.rows.lower / row_unit), _finite(program.rows.upper / row_unit), strict=True)
    for row, (low, high) in enumerate(sides):
        body = " ".join(terms[matrix.indptr[row] : matrix.indptr[row + 1]]) or "0"
        if low > -INFINITY or high < INFINITY:
            yield f"  [linear] <r{row}>: {low!r} <= {body} <= {high!r};"
    for at, (first, second) in enumerate(program.pairs.tolist()):
        yield f"  [SOS1] <p{at}>: <x{first}> (1), <x{second}> (2);"
    curves = program.curves
    for at, (base, square, scale) in enumerate(zip(curves.base, curves.square, curves.scale, strict=True)):
        per_u, per_y = float(unit[base] / scale), float(1 / unit[square])
        if function := curves.shapes.function(at):
            value = f"{per_y!r}*{written(function.formula, f'({per_u!r}*<x{base}>)')}"
        else:
            value = f"{per_u**2 * per_y!r}*signpower(<x{base}>,2)"
        yield f"  [nonlinear] <c{at}>: {value}-<x{square}> == 0;"
    for at in squared:
        yield f"  [nonlinear] <s{at}>: {float(lift * objective.quadratic[at])!r}*(<x{at}>)^2-<q{at}> <= 0;"
    yield "END\n"


def _finite(bounds: Vector) -> list[float]:
    return list(np.clip(bounds, -INFINITY, INFINITY).tolist())
