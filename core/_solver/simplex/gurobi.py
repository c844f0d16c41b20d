"""Gurobi as the live model."""

from __future__ import annotations

import functools
import math
import signal
import threading
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.program import Program, Stalled
from gridgas.core._solver.simplex import live
from gridgas.core._solver.simplex.licence import ENVIRONMENTS, errors_translated, gurobipy
from gridgas.core._solver.simplex.live import LiveModel, Retry

# Values of Gurobi's parameters and attributes. Its default method races several, and so may not repeat its answer.
PRIMAL_SIMPLEX, DUAL_SIMPLEX, BARRIER, REPEATABLE_RACE = 0, 1, 2, 4
BASIC, AT_LOWER = 0, -1
INFINITY = 1e20  # A bound beyond this is none, in Gurobi as in HiGHS.
LARGEST_ENTRY = 1e15  # HiGHS refuses more. Gurobi would solve on, with no digits left for the other entries.
ENDINGS = {
    "OPTIMAL": live.OPTIMAL,
    "INFEASIBLE": live.INFEASIBLE,
    "UNBOUNDED": live.UNDECIDED,  # It has found a ray, and has not looked for a point.
    "INF_OR_UNBD": live.UNDECIDED,
    "ITERATION_LIMIT": live.OUT_OF_PIVOTS,
    "NUMERIC": live.FAILED,
}
WITH_BOUND = ("OPTIMAL", "NODE_LIMIT", "TIME_LIMIT", "INTERRUPTED", "USER_OBJ_LIMIT")


class Gurobi(LiveModel):
    """Gurobi's rows have one side. A row that comes to need two is set equal to a hidden column, which takes them."""

    name = "Gurobi"

    def __init__(self, program: Program) -> None:
        self._model = ENVIRONMENTS.model()
        self._variables: list[Any] = []
        self._constraints: list[Any] = []
        self._ranges: dict[int, Any] = {}  # The hidden columns, by row.
        self._warm = False
        self._set(FeasibilityTol=limits.ZERO, OptimalityTol=limits.ZERO, IntFeasTol=limits.WHOLE)
        super().__init__(program)

    @classmethod
    def in_use(cls, threads: int | None) -> AbstractContextManager[None]:
        return ENVIRONMENTS.held()

    def set_entries(self, rows: Indices, columns: Indices, values: Vector) -> None:
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._model.chgCoeff(self._constraints[row], self._variables[column], value)

    def simplex_work(self) -> float:
        return 0.0  # gurobipy does not show the inverse.

    def perturb(self, on: bool) -> None:
        self._set(PerturbValue=self._model.getParamInfo("PerturbValue")[-1] if on else 0.0)

    def basis(self) -> Any:
        return self._model.getAttr("VBasis"), self._model.getAttr("CBasis")

    def restart(self, basis: Any) -> None:
        model, (columns, rows) = self._model, basis
        model.update()
        model.setAttr("VBasis", model.getVars(), columns + [AT_LOWER] * (model.NumVars - len(columns)))
        model.setAttr("CBasis", self._constraints, rows + [BASIC] * (self.rows - len(rows)))
        model.update()

    def _add_columns(self, lower: Vector, upper: Vector) -> None:
        self._variables += self._model.addMVar(len(lower), lb=lower, ub=upper).tolist()

    def _add_rows(self, matrix: Any, lower: Vector, upper: Vector) -> None:
        if not (np.abs(matrix.data) <= LARGEST_ENTRY).all():
            raise Stalled("the model has a coefficient above 1e15")
        first, count = len(self._constraints), len(lower)
        if count:
            matrix = sp.csr_matrix((matrix.data, matrix.indices, matrix.indptr), (count, self.columns))
            self._constraints += self._model.addMConstr(matrix, self._variables, "=", np.zeros(count)).tolist()
            self._set_row_bounds(np.arange(first, first + count), lower, upper)

    def _set_costs(self, columns: Indices, costs: Vector) -> None:
        self._model.setAttr("Obj", _at(self._variables, columns), costs.tolist())

    def _set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        self._bound(_at(self._variables, columns), lower, upper)

    def _set_row_bounds(self, rows: Indices, lower: Vector, upper: Vector) -> None:
        model, floored = self._model, lower > -INFINITY
        for row in rows[floored & (upper < INFINITY) & (lower != upper)].tolist():
            if row not in self._ranges:
                self._ranges[row] = model.addVar(column=gurobipy().Column(-1.0, self._constraints[row]))
        ranged = np.array([row in self._ranges for row in rows.tolist()])
        self._bound([self._ranges[row] for row in rows[ranged].tolist()], lower[ranged], upper[ranged])
        constraints, sense = _at(self._constraints, rows), np.where(floored, ">", "<")
        model.setAttr("Sense", constraints, np.where(ranged | (lower == upper), "=", sense).tolist())
        model.setAttr("RHS", constraints, np.where(ranged, 0.0, np.where(floored, lower, upper)).tolist())

    def _bound(self, variables: list[Any], lower: Vector, upper: Vector) -> None:
        self._model.setAttr("LB", variables, lower.tolist())
        self._model.setAttr("UB", variables, upper.tolist())

    def _entries(self) -> int:
        self._model.update()
        return int(self._model.NumNZs)

    def _forget_basis(self) -> None:
        self._model.reset()
        self._warm = False

    def _run_lp(self, effort: Effort, interior: bool) -> str:
        if interior:
            return self._run(effort, Method=BARRIER, Crossover=0)
        if not self._warm and self.program.degenerate:
            return self._run(effort, Method=BARRIER)
        return self._run(effort, Method=DUAL_SIMPLEX if self._warm or self._entries() < live.SMALL else REPEATABLE_RACE)

    def _retry_lp(self, effort: Effort, retry: Retry) -> str:
        method = BARRIER if retry == "interior" else DUAL_SIMPLEX
        return self._decided(effort, Method=method, Presolve=0 if retry == "no presolve" else -1, NumericFocus=2)

    def _run_dual_simplex(self, effort: Effort, cutoff: float, pivots: int) -> str:
        return self._run(effort, Method=DUAL_SIMPLEX, Cutoff=cutoff, IterationLimit=pivots)

    def _least(self, effort: Effort, column: int, weight: float, pivots: int) -> float:
        self._variables[column].Obj = weight
        try:
            ending = self._run(effort, Method=PRIMAL_SIMPLEX, IterationLimit=pivots)
            return float(self._model.ObjVal) if ending == live.OPTIMAL else -math.inf
        finally:
            self._variables[column].Obj = 0.0

    def _prepare_mip(self, effort: Effort, offset: float, start: Vector | None, enough: float) -> None:
        model, program = self._model, self.program
        integers = _at(self._variables, np.flatnonzero(program.integer))
        model.setAttr("VType", integers, ["I"] * len(integers))
        model.ObjCon = offset
        self._set(MIPGap=effort.gap, MIPGapAbs=live.MIP_ABSOLUTE_GAP, NodeLimit=effort.node_limit or math.inf)
        self._set(BestObjStop=enough, Method=BARRIER if program.degenerate else -1)
        if len(program.pairs):
            self._set(IntFeasTol=live.PAIR_TOLERANCE, FeasibilityTol=live.PAIR_TOLERANCE)
        if start is not None:
            model.setAttr("Start", integers, np.round(start[np.flatnonzero(program.integer)]).tolist())

    def _run_mip(self, effort: Effort, presolve: bool) -> str:
        if presolve:
            return self._run(effort, "mixed-integer")
        self._forget_basis()
        return self._decided(effort, "mixed-integer", Presolve=0)

    def _values(self) -> Vector:
        return np.array(self._model.getAttr("X", self._variables))

    def _solution(self) -> tuple[Vector, Vector, Vector]:
        read = self._model.getAttr
        return self._values(), np.array(read("Pi", self._constraints)), np.array(read("RC", self._variables))

    def _incumbent(self, optimal: bool) -> tuple[Vector | None, float]:
        model = self._model
        if model.IsMIP:
            bound = getattr(model, "ObjBound", -math.inf) if self._status() in WITH_BOUND else -math.inf
        else:
            bound = model.ObjVal if optimal else -math.inf
        found = model.SolCount and (model.IsMIP or optimal)
        return self._values() if found else None, bound if abs(bound) < INFINITY else -math.inf

    def _decided(self, effort: Effort, kind: str = "linear", **parameters: float) -> str:
        """A program that is infeasible or unbounded is the latter just if it has a point."""
        ending = self._run(effort, kind, **parameters)
        if ending != live.UNDECIDED:
            return ending
        costs = self._model.getAttr("Obj", self._variables)
        self._model.setAttr("Obj", self._variables, [0.0] * self.columns)
        try:
            ending = self._run(effort, kind, **parameters)
            if self._model.SolCount:
                return live.UNBOUNDED
            return live.INFEASIBLE if ending == live.UNDECIDED else ending
        finally:
            self._model.setAttr("Obj", self._variables, costs)
            self._model.update()
            self._forget_basis()  # Or the bound on no cost would pass for the program's.

    def _run(self, effort: Effort, kind: str = "linear", **parameters: float) -> str:
        """One run, with these parameters for it alone."""
        before = {name: self._model.getParamInfo(name)[2] for name in parameters}
        self._set(**parameters)
        try:
            while (status := self._optimise(effort, kind)) == "INTERRUPTED":
                effort.check()
                if not _in_main_thread():
                    break
                signal.raise_signal(signal.SIGINT)  # Ctrl-C came before `_Watcher` took it back, so hand it on.
        finally:
            self._set(**before)
        if status == "TIME_LIMIT":
            effort.run.timed_out = True  # Gurobi's clock may be a moment ahead of ours.
            raise OutOfTime
        self._warm = True
        return ENDINGS.get(status, status)

    def _optimise(self, effort: Effort, kind: str) -> str:
        effort.check()
        watcher = _Watcher(effort, kind)
        self._set(TimeLimit=effort.remaining, Threads=effort.threads, OutputFlag=int(effort.log is not None))
        try:
            with errors_translated():
                self._model.optimize(watcher)
        finally:
            self._set(OutputFlag=0)
            _take_back_ctrl_c()
        if watcher.error:
            raise watcher.error
        return self._status()

    def _status(self) -> str:
        return _status_names()[self._model.Status]

    def _set(self, **parameters: float) -> None:
        for name, value in parameters.items():
            self._model.setParam(name, value)


class _Watcher:
    """The callback of one run. It keeps the log, and stops the run when the effort is spent."""

    def __init__(self, effort: Effort, kind: str) -> None:
        self._effort, self._transcript = effort, effort.transcript(Gurobi.name, kind)
        self._codes, self._started = gurobipy().GRB.Callback, False
        self.error: BaseException | None = None  # gurobipy would swallow it.

    def __call__(self, model: Any, where: int) -> None:
        try:
            if not self._started:
                self._started = True
                _take_back_ctrl_c()
            if self._transcript:
                self._transcript.add(model.cbGet(self._codes.MSG_STRING) if where == self._codes.MESSAGE else "")
            if self._effort.remaining <= 0:
                model.terminate()
        except BaseException as error:
            self.error = error
            model.terminate()


def _take_back_ctrl_c() -> None:
    """In the main thread, each run puts in a handler that prints, ends only that run, and tells Python nothing."""
    if _in_main_thread() and (ours := signal.getsignal(signal.SIGINT)) is not None:
        signal.signal(signal.SIGINT, ours)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@functools.cache
def _status_names() -> dict[int, str]:
    codes = gurobipy().GRB.Status
    return {getattr(codes, name): name for name in dir(codes) if name.isupper()}


def _at(items: list[Any], positions: Indices) -> list[Any]:
    return [items[position] for position in positions.tolist()]
