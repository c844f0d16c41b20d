"""Units for columns and rows, so that every solver's absolute tolerances mean the same of a badly scaled program.

A program of ordinary numbers keeps units of one. Any other unit is a power of two, which adds no rounding.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Indices, Mask, Vector
from gridgas.core._solver.program import Infeasible, Program, Rows
from gridgas.core._solver.propagation import tightened
from gridgas.core._solver.structure import by_row


class _RowsInUnits(Rows):
    """The same rows, live, over columns that are counted in other units."""

    def __init__(self, source: Rows, unit: Vector) -> None:
        self._source, self._unit, self.tags, self.retired = source, unit, source.tags, source.retired
        self._matrix = sp.csr_array((0, len(unit)))

    def add(self, columns: Indices, values: Vector, lower: float, upper: float, tag: Any = None) -> int:
        return self._source.add(columns, values / self._unit[columns], lower, upper, tag)

    def _flush(self) -> None:
        self._lower, self._upper = self._source.lower, self._source.upper
        if self._matrix.shape[0] < len(self):
            self._matrix = sp.csr_array(self._source.matrix @ sp.diags_array(self._unit))


def in_units(program: Program) -> tuple[Program, Vector]:
    """A live view of the program in which each column is counted in its unit, and those units."""
    unit = np.ones(program.columns)
    if program.scaled or not _has_odd_entries(program.rows.matrix):
        return replace(program, scaled=True), unit
    entries = program.rows.matrix.tocoo()
    used = (entries.data != 0) & ~program.integer[entries.col]  # A big M says nothing of the others' units.
    row, column, size, reach = entries.row[used], entries.col[used], np.abs(entries.data[used]), _reach(program)
    unit = _small_units(column, size, reach)
    large = _large_units(row, column, size * unit[column], reach, program.rows.lower == program.rows.upper)
    unit = power_of_two(np.where(unit < 1, unit, large))
    unit[program.curves.square] = 1.0
    if (unit == 1).all():
        return replace(program, scaled=True), unit
    curves, separate = program.curves, program.separate
    view = replace(
        program,
        lower=program.lower / unit,
        upper=program.upper / unit,
        rows=_RowsInUnits(program.rows, unit),
        curves=replace(curves, scale=curves.scale / unit[curves.base]),
        separate=None if separate is None else lambda x: separate(x * unit),
        scaled=True,
    )
    return view, unit


def row_units(matrix: sp.csr_array) -> Vector:
    """The activity of each row that a solver should see as one, if all of its entries are tiny or all are huge."""
    largest, smallest = largest_entries(matrix), by_row(matrix, np.abs(matrix.data), np.minimum, 0)
    tiny, huge = (largest > 0) & (largest < 1 / limits.ODD_ROW), smallest > limits.ODD_ROW
    return power_of_two(np.select([tiny, huge], [largest, smallest], 1.0))


def largest_entries(matrix: sp.csr_array) -> Vector:
    """The largest size of entry in each row, or zero."""
    return by_row(matrix, np.abs(matrix.data), np.maximum, 0)


def power_of_two(values: Vector) -> Vector:
    return np.asarray(np.exp2(np.round(np.log2(values))))


def _has_odd_entries(matrix: sp.csr_array) -> bool:
    """Shift factors trail off into tiny entries, so a column counts as tiny only if it is so in a short row, or all."""
    size, short = np.abs(matrix.data), np.diff(matrix.indptr) <= limits.LONGEST_ROW
    tiny = (size < 1 / limits.ODD) & (size > 0)
    if (size > limits.ODD).any() or (tiny & np.repeat(short, np.diff(matrix.indptr))).any():
        return True
    ordinary = np.zeros(matrix.shape[1], bool)
    ordinary[matrix.indices[~tiny]] = True
    return not ordinary[matrix.indices[tiny]].all()


def _small_units(column: Indices, size: Vector, reach: Vector) -> Vector:
    """A column with huge entries takes tiny values, if its bounds say so or, having none, all its entries are huge."""
    least, most = _extremes(column, size, len(reach))
    bounded = (most > limits.ODD) & (reach > 0) & (reach < 1 / limits.ODD_ROW)
    unbounded = (least > limits.ODD) & np.isfinite(least) & np.isinf(reach)
    return np.select([bounded, unbounded], [np.maximum(reach, 1 / np.maximum(most, 1)), 1 / least], 1.0)


def _large_units(row: Indices, column: Indices, size: Vector, reach: Vector, equality: Mask) -> Vector:
    """A column takes huge values if its bounds allow, and it is tiny beside others in an equation or in all rows."""
    dwarfed = _extremes(row, size, len(equality))[1][row] / size
    shared = np.bincount(row, minlength=len(equality))[row] > 1
    in_all, _ = _extremes(column[shared], dwarfed[shared], len(reach))
    _, in_equations = _extremes(column[equality[row]], dwarfed[equality[row]], len(reach))
    wanted = np.maximum(np.where(np.isinf(in_all), 1, in_all), np.where(np.isinf(reach), 1, in_equations))
    wanted = np.minimum(wanted, reach)
    return np.where(wanted > limits.ODD, wanted, 1.0)


def _extremes(group: Indices, values: Vector, groups: int) -> tuple[Vector, Vector]:
    least, most = np.full(groups, np.inf), np.zeros(groups)
    np.minimum.at(least, group, values)
    np.maximum.at(most, group, values)
    return least, most


def _reach(program: Program) -> Vector:
    """The largest size that each column can take."""
    try:
        tight = tightened(program)
    except Infeasible:
        tight = program
    return np.asarray(np.maximum(np.abs(tight.lower), np.abs(tight.upper)))
