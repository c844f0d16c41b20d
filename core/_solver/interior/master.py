"""Integers beside many curves: a mixed-integer master, to which the curves return one cut for each period.

The master has none of the rows that hold a curve's square. A cut adds up those rows and a line under each curve, with
the multipliers of an interior solution, so that the squares cancel. This is Benders' cut, with the linear rows kept.
"""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import islice

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.interior.lagrangian import curve_costs, least_on_curves
from gridgas.core._solver.program import Curves, Objective, Point, Program, Rows, select
from gridgas.core._solver.propagation import within_ranges
from gridgas.core._solver.scaling import largest_entries
from gridgas.core._solver.simplex.diving import dives
from gridgas.core._solver.simplex.quadratic import under_tangents
from gridgas.core._solver.simplex.search import branch
from gridgas.core._solver.structure import spans


class Master:
    def __init__(self, program: Program, tight: Program, objective: Objective, relaxed: Point) -> None:
        self.program, self._tight, self.objective = program, tight, objective
        self._square = np.zeros(program.columns, bool)
        self._square[program.curves.square] = True
        self._valid: list[tuple[sp.csr_array, Vector]] = []
        self._local: list[tuple[sp.csr_array, Vector]] = []
        self._visited: list[Vector] = []
        self.learn(relaxed, on_curves=False)

    def learn(self, point: Point, *, on_curves: bool) -> None:
        """Cuts from a point's multipliers: valid ones and, at a point on the curves, tangent ones that only guide."""
        program, curves, x = self.program, self.program.curves, point.x
        matrix, (dual, side) = program.rows.matrix, program.usable_duals(point)
        reduced = self.objective.gradient(x) - dual @ matrix
        of_base, of_square = curve_costs(program, reduced)
        count, period = int(program.period.max()) + 2, program.period + 1
        curved = np.flatnonzero(program.curved_rows())
        of_row = spans(matrix[curved], np.where(self._square, period, 0))[1]
        by_row, by_curve = select(of_row, count, dual[curved]).T, select(period[curves.square], count).T
        lines = select(curves.base, program.columns, of_base) + select(curves.square, program.columns, of_square)
        cuts, sides = sp.csr_array(by_row @ matrix[curved] + by_curve @ lines), by_row @ side[curved]
        least = least_on_curves(program, reduced, self._tight.lower, self._tight.upper)
        self._valid.append(self._tidied(cuts, sides + by_curve @ least))
        if on_curves:
            u = curves.argument(x)
            self._local.append(
                self._tidied(cuts, sides + by_curve @ (of_base * x[curves.base] + of_square * curves.shapes.value(u)))
            )
        self._visited.append(x)

    def round(self, relaxed: Point, effort: Effort) -> Vector | None:
        """Integers to try, from a search of only those that the relaxation leaves fractional (RENS)."""
        master, objective = self._build(self._valid)
        x, _ = branch(self._near(master, relaxed), objective, effort, None, self.objective.lift)
        return None if x is None else x[: self.program.columns]

    def dive(self, near: Point | None, effort: Effort) -> Vector | None:
        """Integers to try, guided by the tangent cuts, with which a search would take long to find any."""
        master, objective = self._build(self._valid + self._local)
        ends = dives(self._near(master, near) if near else master, objective, effort)
        x = min(islice(ends, limits.CROSSED_DIVES), key=objective, default=None)
        return None if x is None else x[: self.program.columns]

    def solve(self, effort: Effort, incumbent: Point | None, *, guided: bool) -> tuple[Vector | None, float]:
        """Integers to try, and a bound. If the tangent cuts are to guide the search, there is no bound."""
        master, objective = self._build(self._valid + self._local * guided)
        x, bound = branch(master, objective, effort, incumbent.x if incumbent else None, self.objective.lift)
        return None if x is None else x[: self.program.columns], -math.inf if guided else bound

    def _near(self, master: Program, point: Point) -> Program:
        """With the integers held that are whole at this point."""
        whole = np.flatnonzero(self.program.integer & (np.abs(point.x - np.round(point.x)) <= limits.NEARLY_WHOLE))
        return master.fixing(whole, np.round(point.x[whole]))

    def _build(self, cuts: list[tuple[sp.csr_array, Vector]]) -> tuple[Program, Objective]:
        program, rows, kept = self.program, self.program.rows, ~self.program.curved_rows()
        linear = Rows(rows.matrix[kept], rows.lower[kept], rows.upper[kept])
        master = replace(within_ranges(program, self._tight), rows=linear, curves=Curves(), pairs=program.pairs[:0])
        for matrix, sides in cuts:
            master = master.with_rows(matrix, sides, math.inf)
        master, cost = under_tangents(master, self.objective, self._visited)
        return replace(master, degenerate=True), replace(Objective.of(cost), constant=self.objective.constant)

    def _tidied(self, cuts: sp.csr_array, sides: Vector) -> tuple[sp.csr_array, Vector]:
        """Scaled to a largest entry of one. An entry at the level of rounding moves to the side, at its most."""
        scale = largest_entries(cuts)
        useful = (scale > 0) & np.isfinite(sides)
        entries, sides = (sp.diags_array(1 / scale[useful]) @ cuts[useful]).tocoo(), sides[useful] / scale[useful]
        with np.errstate(invalid="ignore"):
            most = entries.data * np.where(
                entries.data > 0, self._tight.upper[entries.col], self._tight.lower[entries.col]
            )
        moved = (np.abs(entries.data) < limits.ZERO) & np.isfinite(most)
        sides = sides - np.bincount(entries.row[moved], most[moved], len(sides))
        kept = (entries.data[~moved], (entries.row[~moved], entries.col[~moved]))
        return sp.csr_array(kept, shape=entries.shape), sides
