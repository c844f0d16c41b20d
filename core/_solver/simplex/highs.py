"""HiGHS as the live model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.program import Program, Stalled
from gridgas.core._solver.simplex import live
from gridgas.core._solver.simplex.live import LiveModel, Retry

Status = highspy.HighsModelStatus
PRIMAL_SIMPLEX, DEVEX, CHOOSE, NO_LIMIT = 4, 1, -1, 2**31 - 1  # Values of HiGHS's options.
ENDINGS = {
    Status.kOptimal: live.OPTIMAL,
    Status.kInfeasible: live.INFEASIBLE,
    Status.kUnbounded: live.UNBOUNDED,
    Status.kUnboundedOrInfeasible: live.UNDECIDED,
    Status.kIterationLimit: live.OUT_OF_PIVOTS,
    Status.kSolveError: live.FAILED,
}
LONG_BALANCE = 20  # Entries. An equation with more is too long to substitute into the other rows.
RETRIES = {"presolve": {"presolve": "on"}, "no presolve": {"presolve": "off"}, "interior": {"solver": "ipm"}}


class Highs(LiveModel):
    name = "HiGHS"

    def __init__(self, program: Program, *, scale_rows: bool = True) -> None:
        self._highs, self._first_run = highspy.Highs(), True
        self._options(output_flag=False, small_matrix_value=1e-12)
        super().__init__(program, scale_rows=scale_rows)

    @classmethod
    @contextmanager
    def in_use(cls, threads: int | None) -> Iterator[None]:
        """A count of threads must not outlast its solve, for a later one that leaves the choice to HiGHS."""
        try:
            yield
        finally:
            if threads:
                _end_scheduler()

    def set_entries(self, rows: Indices, columns: Indices, values: Vector) -> None:
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(row, column, value)

    def simplex_work(self) -> float:
        pivots, rows = int(self._highs.getInfo().simplex_iteration_count), self._highs.getNumRow()
        if pivots < 1000:
            return 0.0
        sample = np.linspace(0, rows - 1, 40).astype(int).tolist()
        return pivots * float(np.mean([np.count_nonzero(self._highs.getBasisInverseCol(row)[1]) for row in sample]))

    def perturb(self, on: bool) -> None:
        self._options(dual_simplex_cost_perturbation_multiplier=float(on))

    def basis(self) -> Any:
        return self._highs.getBasis()

    def restart(self, basis: Any) -> None:
        if added := self._highs.getNumRow() - len(status := basis.row_status):
            basis.row_status = status + [highspy.HighsBasisStatus.kBasic] * added
        self._highs.setBasis(basis)

    def write(self, path: str, columns: list[str], rows: list[str], offset: float, quadratic: Vector) -> None:
        """Save the model, as LP or MPS according to the path's suffix."""
        integers, curved = np.flatnonzero(self.program.integer), sp.diags_array(2 * quadratic).tocsc()
        self._highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
        self._highs.changeObjectiveOffset(offset)
        if curved.nnz:
            form = highspy.HessianFormat.kTriangular
            self._highs.passHessian(len(quadratic), curved.nnz, int(form), curved.indptr, curved.indices, curved.data)
        for at, name in enumerate(columns):
            self._highs.passColName(at, name)
        for at, name in enumerate(rows):
            self._highs.passRowName(at, name)
        if self._highs.writeModel(path) == highspy.HighsStatus.kError:
            raise OSError(f"HiGHS could not write {path}")

    def _add_columns(self, lower: Vector, upper: Vector) -> None:
        _checked(self._highs.addVars(len(lower), lower, upper))

    def _add_rows(self, matrix: Any, lower: Vector, upper: Vector) -> None:
        _checked(
            self._highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        )

    def _set_costs(self, columns: Indices, costs: Vector) -> None:
        _checked(self._highs.changeColsCost(len(columns), columns, costs))

    def _set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None:
        _checked(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def _set_row_bounds(self, rows: Indices, lower: Vector, upper: Vector) -> None:
        _checked(self._highs.changeRowsBounds(len(rows), rows, lower, upper))

    def _entries(self) -> int:
        return int(self._highs.getNumNz())

    def _forget_basis(self) -> None:
        self._highs.clearSolver()

    def _run_lp(self, effort: Effort, interior: bool) -> str:
        cold = self.program.degenerate and not self._highs.getBasis().valid
        self._options(solver="ipm" if interior or cold else "choose", run_crossover="off" if interior else "on")
        self._options(presolve="off" if self._first_run and self._has_nothing_to_presolve() else "choose")
        self._first_run = False
        ending = self._run(effort)
        self._options(solver="choose", run_crossover="on", presolve="choose")
        return ending

    def _has_nothing_to_presolve(self) -> bool:
        """A dispatch whose only equations are its balances. Presolve then takes longer than the simplex method."""
        program, rows = self.program, self.program.rows
        if program.degenerate or len(program.curves) or self.columns > program.columns:
            return False
        lengths = np.diff(rows.matrix.indptr)[rows.lower == rows.upper]
        return bool(len(lengths) and lengths.min() >= LONG_BALANCE and not program.integer.any())

    def _retry_lp(self, effort: Effort, retry: Retry) -> str:
        self._options(**RETRIES[retry])
        ending = self._run(effort)
        self._options(presolve="choose", solver="choose")
        return ending

    def _run_dual_simplex(self, effort: Effort, cutoff: float, pivots: int) -> str:
        # Exact edge weights would have to be worked out for every row first, which a few pivots never repay.
        self._options(objective_bound=cutoff, simplex_dual_edge_weight_strategy=DEVEX, simplex_iteration_limit=pivots)
        try:
            return self._run(effort)
        finally:
            self._options(objective_bound=math.inf, simplex_dual_edge_weight_strategy=CHOOSE)
            self._options(simplex_iteration_limit=NO_LIMIT)

    def _least(self, effort: Effort, column: int, weight: float, pivots: int) -> float:
        self._options(simplex_strategy=PRIMAL_SIMPLEX, simplex_iteration_limit=pivots)
        self._highs.changeColCost(column, weight)
        self._launch(effort, "linear")
        least = self._highs.getObjectiveValue() if self._highs.getModelStatus() == Status.kOptimal else -math.inf
        self._highs.changeColCost(column, 0.0)
        return float(least)

    def _prepare_mip(self, effort: Effort, offset: float, start: Vector | None, enough: float) -> None:
        integers = np.flatnonzero(self.program.integer)
        self._highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
        self._highs.changeObjectiveOffset(offset)
        self._options(mip_rel_gap=effort.gap, mip_abs_gap=live.MIP_ABSOLUTE_GAP)
        self._options(mip_max_nodes=effort.node_limit or NO_LIMIT)
        self._options(objective_target=enough, mip_lp_solver="ipm" if self.program.degenerate else "choose")
        if len(self.program.pairs):
            self._options(mip_feasibility_tolerance=live.PAIR_TOLERANCE)
        if start is not None:
            # Both serve only to find a first point.
            self._options(mip_heuristic_run_feasibility_jump=False, mip_find_analytic_centre=False)
            self._highs.setSolution(len(integers), integers.astype(np.int32), np.round(start[integers]))

    def _run_mip(self, effort: Effort, presolve: bool) -> str:
        self._options(presolve="choose" if presolve else "off")
        return self._run(effort, "mixed-integer")

    def _values(self) -> Vector:
        return np.array(self._highs.getSolution().col_value)

    def _solution(self) -> tuple[Vector, Vector, Vector]:
        found = self._highs.getSolution()
        return np.array(found.col_value), np.array(found.row_dual), np.array(found.col_dual)

    def _incumbent(self, optimal: bool) -> tuple[Vector | None, float]:
        info = self._highs.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        searched = optimal or (info.valid and info.mip_node_count > 0)
        return self._values() if found else None, info.mip_dual_bound if searched else -math.inf

    def _run(self, effort: Effort, kind: str = "linear") -> str:
        effort.check()

        def poll(event: Any) -> None:  # Python handles Ctrl-C only while it runs, which it does here.
            event.interrupt(effort.remaining <= 0)

        events = (self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt, self._highs.cbMipInterrupt)
        self._options(time_limit=self._highs.getRunTime() + effort.remaining)
        for event in events:
            event.subscribe(poll)
        try:
            self._launch(effort, kind)
        finally:
            for event in events:
                event.unsubscribe(poll)
        status = self._highs.getModelStatus()
        if status in (Status.kTimeLimit, Status.kInterrupt):
            raise OutOfTime
        return ENDINGS.get(status) or str(self._highs.modelStatusToString(status))

    def _launch(self, effort: Effort, kind: str) -> None:
        """Run with the threads and the log that the user asked for."""
        if effort.threads_given:
            self._options(threads=effort.threads)
        if transcript := effort.transcript(self.name, kind):
            self._options(log_to_console=False, output_flag=True)
            self._highs.cbLogging.subscribe(lambda event: transcript.add(event.message))
        try:
            refused = self._highs.run() == highspy.HighsStatus.kError
            if refused and effort.threads_given:
                _end_scheduler()
                self._highs.run()
        finally:
            if transcript:
                self._highs.cbLogging.clear()
                self._options(output_flag=False)

    def _options(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


def _end_scheduler() -> None:
    """HiGHS keeps a scheduler for each thread that calls it, which refuses to change its count of threads."""
    highspy.Highs.resetGlobalScheduler(True)


def _checked(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise Stalled("HiGHS refused the model, which happens when a coefficient is above 1e15")
