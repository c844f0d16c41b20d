"""One live HiGHS model that mirrors a program, and takes private columns and rows beside it."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.program import Infeasible, Program, Stalled, Unbounded
from gridgas.core._solver.scaling import row_units

Status = highspy.HighsModelStatus
PRIMAL_SIMPLEX, DEVEX, CHOOSE, NO_LIMIT = 4, 1, -1, 2**31 - 1  # Values of HiGHS's options.
SMALL = 30_000  # Matrix entries.


class Highs:
    """The program's columns come first. `positions` maps its rows to HiGHS's, since private rows come between."""

    def __init__(self, program: Program, *, scale_rows: bool = True) -> None:
        self.program, self.cost_scale, self._scale_rows = program, 1.0, scale_rows
        self.positions: Indices = np.zeros(0, np.intp)
        self._retired, self._row_unit = 0, np.zeros(0)
        self._highs = highspy.Highs()
        self._options(output_flag=False, small_matrix_value=1e-12)
        self.add_columns(program.lower, program.upper)
        self.sync()

    @property
    def columns(self) -> int:
        return int(self._highs.getNumCol())

    def sync(self) -> None:
        """Catch up with rows that were added to the program or retired from it."""
        rows, known = self.program.rows, len(self.positions)
        if len(rows) > known:
            matrix = rows.matrix[known:]
            added = self.add_rows(
                matrix, rows.lower[known:], rows.upper[known:], row_units(matrix) if self._scale_rows else None
            )
            self.positions = np.r_[self.positions, added]
        self.set_row_bounds(self.positions[rows.retired[self._retired :]], -math.inf, math.inf)
        self._retired = len(rows.retired)

    def add_columns(self, lower: Vector, upper: Vector) -> Indices:
        first = self.columns
        _checked(self._highs.addVars(len(lower), lower, upper))
        return np.arange(first, first + len(lower))

    def add_rows(self, matrix: Any, lower: Vector, upper: Vector, unit: Vector | None = None) -> Indices:
        first, matrix = self._highs.getNumRow(), sp.csr_array(matrix)
        self._row_unit = np.r_[self._row_unit, np.ones(len(lower)) if unit is None else unit]
        if unit is not None and (unit != 1).any():
            matrix, lower, upper = sp.csr_array(sp.diags_array(1 / unit) @ matrix), lower / unit, upper / unit
        matrix.sum_duplicates()
        _checked(
            self._highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        )
        return np.arange(first, first + len(lower))

    def set_costs(self, columns: Indices, costs: Any) -> None:
        _change(self._highs.changeColsCost, columns, self.cost_scale * np.asarray(costs))

    def set_bounds(self, columns: Indices, lower: Any, upper: Any) -> None:
        _change(self._highs.changeColsBounds, columns, lower, upper)

    def set_row_bounds(self, rows: Indices, lower: Any, upper: Any) -> None:
        _change(self._highs.changeRowsBounds, rows, lower / self._row_unit[rows], upper / self._row_unit[rows])

    def set_entries(self, rows: Indices, columns: Indices, values: Vector) -> None:
        for row, column, value in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(row, column, value)

    def simplex_work(self) -> float:
        """The last solve's pivots, times the entries in a typical column of its basis's inverse."""
        pivots, rows = int(self._highs.getInfo().simplex_iteration_count), self._highs.getNumRow()
        if pivots < 1000:
            return 0.0
        sample = np.linspace(0, rows - 1, 40).astype(int).tolist()
        return pivots * float(np.mean([np.count_nonzero(self._highs.getBasisInverseCol(row)[1]) for row in sample]))

    def perturb(self, on: bool) -> None:
        """HiGHS perturbs costs against degeneracy, by more than the steps of a fine grid differ."""
        self._options(dual_simplex_cost_perturbation_multiplier=float(on))

    def solve(self, effort: Effort, *, interior: bool = False) -> tuple[Vector, Vector, Vector]:
        """The linear program's solution, row duals and column duals, in HiGHS's own order.

        `interior` uses the interior-point method, and does not move its answer to a vertex.
        """
        cold = self.program.degenerate and not self._highs.getBasis().valid
        self._options(solver="ipm" if interior or cold else "choose", run_crossover="off" if interior else "on")
        status = self._run(effort)
        self._options(solver="choose", run_crossover="on")
        # Another verdict may come from a stale basis or from presolve. Solving afresh settles it, and a small
        # program can afford to do so without presolve too.
        small = self._highs.getNumNz() < SMALL
        retries = [{"presolve": "on"}, {"presolve": "off"}, {"solver": "ipm"}]
        if status == Status.kInfeasible:
            retries = retries[1:] if small else []
        for options in retries:
            if status == Status.kOptimal:
                break
            self._highs.clearSolver()
            self._options(**options)
            status = self._run(effort)
            self._options(presolve="choose", solver="choose")
            if status in (Status.kInfeasible, Status.kUnbounded) and not (small and options.get("presolve") == "on"):
                break
        if status in (Status.kInfeasible, Status.kUnbounded):
            raise Infeasible if status == Status.kInfeasible else Unbounded
        if status != Status.kOptimal:
            raise Stalled(f"HiGHS ended with the status '{self._highs.modelStatusToString(status)}'")
        found = self._highs.getSolution()
        return (
            np.array(found.col_value),
            np.array(found.row_dual) / self._row_unit / self.cost_scale,
            np.array(found.col_dual) / self.cost_scale,
        )

    def basis(self) -> Any:
        return self._highs.getBasis()

    def restart(self, basis: Any) -> None:
        """Go back to an earlier basis. Rows that were added since then are basic."""
        if added := self._highs.getNumRow() - len(status := basis.row_status):
            basis.row_status = status + [highspy.HighsBasisStatus.kBasic] * added
        self._highs.setBasis(basis)

    def resolve(self, effort: Effort, cutoff: float) -> Vector | None:
        """The solution after a change of bounds. None if there is none, or if its cost would pass the cutoff."""
        # Exact edge weights would have to be worked out for every row first, which a few pivots never repay.
        self._options(objective_bound=self.cost_scale * cutoff, simplex_dual_edge_weight_strategy=DEVEX)
        by_size = 0 if self.program.degenerate else self._highs.getNumRow() // 4
        self._options(simplex_iteration_limit=max(limits.WARM_PIVOTS, by_size))
        try:
            status = self._run(effort)
        finally:
            self._options(objective_bound=math.inf, simplex_dual_edge_weight_strategy=CHOOSE)
            self._options(simplex_iteration_limit=NO_LIMIT)
        if status == Status.kIterationLimit:
            self._highs.clearSolver()
            with suppress(Infeasible, Stalled):
                return self.solve(effort)[0]
        return np.array(self._highs.getSolution().col_value) if status == Status.kOptimal else None

    def least(self, column: int, weight: float) -> float:
        """The least of weight * x[column] in a model with no costs, or -inf. Such calls suit the primal simplex."""
        self._options(simplex_strategy=PRIMAL_SIMPLEX, simplex_iteration_limit=10 * self._highs.getNumRow())
        self._highs.changeColCost(column, weight)
        self._highs.run()
        least = self._highs.getObjectiveValue() if self._highs.getModelStatus() == Status.kOptimal else -math.inf
        self._highs.changeColCost(column, 0.0)
        return float(least)

    def branch(self, effort: Effort, offset: float, start: Vector | None, enough: float) -> tuple[Vector | None, float]:
        """The mixed-integer program's best solution, if one was found, and its lower bound."""
        integers = np.flatnonzero(self.program.integer)
        self._highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
        self._highs.changeObjectiveOffset(offset)
        self._options(mip_rel_gap=effort.gap, mip_abs_gap=5e-8, mip_max_nodes=effort.node_limit or NO_LIMIT)
        self._options(objective_target=enough, mip_lp_solver="ipm" if self.program.degenerate else "choose")
        if len(self.program.pairs):
            self._options(mip_feasibility_tolerance=1e-8)
        if start is not None:
            # Both serve only to find a first point.
            self._options(mip_heuristic_run_feasibility_jump=False, mip_find_analytic_centre=False)
            self._highs.setSolution(len(integers), integers.astype(np.int32), np.round(start[integers]))
        try:
            status = self._run(effort)
            if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible, Status.kSolveError):
                self._options(presolve="off")
                status = self._run(effort)
        except OutOfTime:
            status = Status.kTimeLimit
        if status in (Status.kInfeasible, Status.kUnbounded, Status.kUnboundedOrInfeasible):
            raise Infeasible if status == Status.kInfeasible else Unbounded
        info = self._highs.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        searched = status == Status.kOptimal or (info.valid and info.mip_node_count > 0)
        return np.array(
            self._highs.getSolution().col_value
        ) if found else None, info.mip_dual_bound if searched else -math.inf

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

    def _run(self, effort: Effort) -> Any:
        effort.check()

        def poll(event: Any) -> None:  # Python handles Ctrl-C only while it runs, which it does here.
            event.interrupt(effort.remaining <= 0)

        events = (self._highs.cbSimplexInterrupt, self._highs.cbIpmInterrupt, self._highs.cbMipInterrupt)
        self._options(time_limit=self._highs.getRunTime() + effort.remaining)
        for event in events:
            event.subscribe(poll)
        try:
            self._highs.run()
        finally:
            for event in events:
                event.unsubscribe(poll)
        status = self._highs.getModelStatus()
        if status in (Status.kTimeLimit, Status.kInterrupt):
            raise OutOfTime
        return status

    def _options(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)


def _change(method: Any, positions: Indices, *values: Any) -> None:
    if len(positions):
        order = np.argsort(positions, kind="stable")  # HiGHS wants a rising set.
        arrays = [np.broadcast_to(value, len(positions)).astype(float)[order] for value in values]
        _checked(method(len(positions), positions[order].astype(np.int32), *arrays))


def _checked(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise Stalled("HiGHS refused the model, which happens when a coefficient is above 1e15")
