"""What the methods ask of a linear and mixed-integer solver, and the logic that is the same for every one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, suppress
from typing import Any, ClassVar, Literal

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.program import Infeasible, Program, Stalled, Unbounded
from gridgas.core._solver.scaling import row_units

# How a run ended. Any other ending is told in the solver's own words.
OPTIMAL, INFEASIBLE, UNBOUNDED, OUT_OF_PIVOTS = "optimal", "infeasible", "unbounded", "out of pivots"
UNDECIDED, FAILED = "infeasible or unbounded", "numerical trouble"

Retry = Literal["presolve", "no presolve", "interior"]
SMALL = 30_000  # Matrix entries.
MIP_ABSOLUTE_GAP = limits.NO_MONEY / 2
PAIR_TOLERANCE = 1e-8  # On the binary of a pair, which lets through this share of a member's bound.


class Unusable(Exception):
    """The chosen solver cannot be used. Unlike `Stalled`, no step may recover from it. The text gives the remedy."""


class LiveModel(ABC):
    """A solver's model that mirrors a program, keeps its basis, and takes private columns and rows beside it.

    The program's columns come first. `positions` maps its rows to the model's, since private rows come between.
    A dual is the rise in cost for a unit rise in the bound that holds its row or column.
    """

    name: ClassVar[str]

    def __init__(self, program: Program, *, scale_rows: bool = True) -> None:
        self.program, self.cost_scale, self._scale_rows = program, 1.0, scale_rows
        self.positions: Indices = np.zeros(0, np.intp)
        self.columns, self._retired, self._row_unit = 0, 0, np.zeros(0)
        self.add_columns(program.lower, program.upper)
        self.sync()

    @property
    def rows(self) -> int:
        return len(self._row_unit)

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
        self._add_columns(lower, upper)
        self.columns += len(lower)
        return np.arange(self.columns - len(lower), self.columns)

    def add_rows(self, matrix: Any, lower: Vector, upper: Vector, unit: Vector | None = None) -> Indices:
        first, matrix = self.rows, sp.csr_array(matrix)
        if unit is not None and (unit != 1).any():
            matrix, lower, upper = sp.csr_array(sp.diags_array(1 / unit) @ matrix), lower / unit, upper / unit
        matrix.sum_duplicates()
        self._add_rows(matrix, lower, upper)
        self._row_unit = np.r_[self._row_unit, np.ones(len(lower)) if unit is None else unit]
        return np.arange(first, self.rows)

    def set_costs(self, columns: Indices, costs: Any) -> None:
        if len(columns):
            self._set_costs(*_in_order(columns, self.cost_scale * np.asarray(costs)))

    def set_bounds(self, columns: Indices, lower: Any, upper: Any) -> None:
        if len(columns):
            self._set_bounds(*_in_order(columns, lower, upper))

    def set_row_bounds(self, rows: Indices, lower: Any, upper: Any) -> None:
        if len(rows):
            self._set_row_bounds(*_in_order(rows, lower / self._row_unit[rows], upper / self._row_unit[rows]))

    def solve(self, effort: Effort, *, interior: bool = False) -> tuple[Vector, Vector, Vector]:
        """The linear program's solution, row duals and column duals, in the model's own order.

        `interior` uses the interior-point method, and does not move its answer to a vertex.
        """
        ending = self._run_lp(effort, interior)
        # Another verdict may come from a stale basis or from presolve. Solving afresh settles it, and a small
        # program can afford to do so without presolve too.
        small = self._entries() < SMALL
        retries: list[Retry] = ["presolve", "no presolve", "interior"]
        if ending == INFEASIBLE:
            retries = retries[1:] if small else []
        for retry in retries:
            if ending == OPTIMAL:
                break
            self._forget_basis()
            ending = self._retry_lp(effort, retry)
            if ending in (INFEASIBLE, UNBOUNDED) and not (small and retry == "presolve"):
                break
        if ending in (INFEASIBLE, UNBOUNDED):
            raise Infeasible if ending == INFEASIBLE else Unbounded
        if ending != OPTIMAL:
            raise Stalled(f"{self.name} ended with the status '{ending}'")
        x, row_dual, column_dual = self._solution()
        return x, row_dual / self._row_unit / self.cost_scale, column_dual / self.cost_scale

    def resolve(self, effort: Effort, cutoff: float) -> Vector | None:
        """The solution after a change of bounds. None if there is none, or if its cost would pass the cutoff."""
        pivots = max(limits.WARM_PIVOTS, 0 if self.program.degenerate else self.rows // 4)
        ending = self._run_dual_simplex(effort, self.cost_scale * cutoff, pivots)
        if ending == OUT_OF_PIVOTS:
            self._forget_basis()
            with suppress(Infeasible, Stalled):
                return self.solve(effort)[0]
        return self._values() if ending == OPTIMAL else None

    def least(self, effort: Effort, column: int, weight: float) -> float:
        """The least of weight * x[column] in a model with no costs, or -inf. Such calls suit the primal simplex."""
        effort.check()
        return self._least(effort, column, weight, pivots=10 * self.rows)

    def branch(self, effort: Effort, offset: float, start: Vector | None, enough: float) -> tuple[Vector | None, float]:
        """The mixed-integer program's best solution, if one was found, and its lower bound.

        The search stops at any point that costs no more than `enough`.
        """
        self._prepare_mip(effort, offset, start, enough)
        ending = None
        with suppress(OutOfTime):
            first = self._run_mip(effort, presolve=True)
            ending = self._run_mip(effort, presolve=False) if first in (INFEASIBLE, UNDECIDED, FAILED) else first
        if ending in (INFEASIBLE, UNBOUNDED, UNDECIDED):
            raise Infeasible if ending == INFEASIBLE else Unbounded
        return self._incumbent(ending == OPTIMAL)

    # What each solver supplies. Values are in the solver's own scale, and a run raises `OutOfTime` when it is due.

    @classmethod
    @abstractmethod
    def in_use(cls, threads: int | None) -> AbstractContextManager[None]:
        """The span of a whole solve. It raises `Unusable` at once if it can tell, and leaves nothing behind."""

    @abstractmethod
    def set_entries(self, rows: Indices, columns: Indices, values: Vector) -> None: ...

    @abstractmethod
    def simplex_work(self) -> float:
        """The last solve's pivots, times the entries in a typical column of its basis's inverse; 0 if not known."""

    @abstractmethod
    def perturb(self, on: bool) -> None:
        """Whether costs may be perturbed against degeneracy, by more than the steps of a fine grid differ."""

    @abstractmethod
    def basis(self) -> Any:
        """That of the solve that has just ended."""

    @abstractmethod
    def restart(self, basis: Any) -> None:
        """Go back to an earlier basis. Rows that were added since then are basic."""

    @abstractmethod
    def _add_columns(self, lower: Vector, upper: Vector) -> None: ...

    @abstractmethod
    def _add_rows(self, matrix: Any, lower: Vector, upper: Vector) -> None: ...

    @abstractmethod
    def _set_costs(self, columns: Indices, costs: Vector) -> None: ...

    @abstractmethod
    def _set_bounds(self, columns: Indices, lower: Vector, upper: Vector) -> None: ...

    @abstractmethod
    def _set_row_bounds(self, rows: Indices, lower: Vector, upper: Vector) -> None: ...

    @abstractmethod
    def _entries(self) -> int: ...

    @abstractmethod
    def _forget_basis(self) -> None: ...

    @abstractmethod
    def _run_lp(self, effort: Effort, interior: bool) -> str: ...

    @abstractmethod
    def _retry_lp(self, effort: Effort, retry: Retry) -> str: ...

    @abstractmethod
    def _run_dual_simplex(self, effort: Effort, cutoff: float, pivots: int) -> str: ...

    @abstractmethod
    def _least(self, effort: Effort, column: int, weight: float, pivots: int) -> float: ...

    @abstractmethod
    def _prepare_mip(self, effort: Effort, offset: float, start: Vector | None, enough: float) -> None: ...

    @abstractmethod
    def _run_mip(self, effort: Effort, presolve: bool) -> str: ...

    @abstractmethod
    def _values(self) -> Vector: ...

    @abstractmethod
    def _solution(self) -> tuple[Vector, Vector, Vector]:
        """The values, the row duals and the column duals."""

    @abstractmethod
    def _incumbent(self, optimal: bool) -> tuple[Vector | None, float]:
        """The best point of the last search, and its bound, however it ended."""


def _in_order(positions: Indices, *values: Any) -> tuple[Any, ...]:
    """Rising positions, which HiGHS insists on, and one of each value for every position."""
    order = np.argsort(positions, kind="stable")
    arrays = [np.broadcast_to(value, len(positions)).astype(float)[order] for value in values]
    return positions[order].astype(np.int32), *arrays
