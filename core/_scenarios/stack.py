"""The scenarios' programs side by side, with rows that make their shared columns equal (the extensive form)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridgas.core._solver.arrays import Indices, Vector
from gridgas.core._solver.program import Curves, Program, Rows, select
from gridgas.core._solver.shapes import Shapes


class Stack:
    """Columns and rows may be added until `finished` is called. Each scenario's periods count as periods of its own."""

    def __init__(self, programs: Sequence[Program]) -> None:
        self.programs, self.starts = programs, np.cumsum([0, *(program.columns for program in programs)])
        self.separators: list[Callable[[Vector], None]] = []  # Each adds to `program.rows` whatever a point breaks.
        self._rows: list[list[int]] = []  # Where each row of each scenario stands.
        self._retired = [len(program.rows.retired) for program in programs]
        for program in programs:
            first = sum(map(len, self._rows))
            self._rows.append(list(range(first, first + len(program.rows))))
        self.program = _side_by_side(programs, self.starts)

    def split(self, x: Vector) -> list[Vector]:
        return np.split(x[: self.starts[-1]], self.starts[1:-1])

    def differences(self, shared: Sequence[Indices]) -> sp.csr_array:
        """Each later scenario's shared columns, less the first one's."""
        later = np.concatenate([columns + start for columns, start in zip(shared, self.starts, strict=False)])
        later, width = later[len(shared[0]) :], self.program.columns
        return sp.csr_array(select(later, width) - select(np.tile(shared[0], len(shared) - 1), width))

    def add_columns(self, lower: Vector, upper: Vector, period: Any = -1) -> Indices:
        first, periods = self.program.columns, np.r_[self.program.period, np.broadcast_to(period, len(lower))]
        self.program = replace(self.program.with_columns(lower, upper), known_periods=periods)
        return np.arange(first, self.program.columns)

    def add_rows(self, matrix: Any, lower: Any, upper: Any = math.inf) -> None:
        matrix = sp.csr_array(matrix)
        matrix.resize(matrix.shape[0], self.program.columns)
        self.program = self.program.with_rows(matrix, lower, upper)

    def finished(self) -> Program:
        return replace(self.program, separate=self._separate)

    def _separate(self, x: Vector) -> bool:
        whole = self.program.rows
        known = len(whole)
        for at, (program, own) in enumerate(zip(self.programs, self.split(x), strict=True)):
            if program.separate and program.separate(own):
                rows, places = program.rows, self._rows[at]
                whole.catch_up(rows, places, self.starts[at])
                for row in rows.retired[self._retired[at] :]:
                    whole.retire(places[row])
                self._retired[at] = len(rows.retired)
        for separator in self.separators:
            separator(x)
        return len(whole) > known


def _side_by_side(programs: Sequence[Program], starts: Indices) -> Program:
    def joined(part: Callable[[Program], Any], shift: Any = None) -> Any:
        moves = [0] * len(programs) if shift is None else shift
        return np.concatenate(
            [part(each) + move if move else part(each) for each, move in zip(programs, moves, strict=False)]
        )

    matrix = sp.block_diag([program.rows.matrix for program in programs], format="csr")
    functions = [program.curves.shapes.function(at) for program in programs for at in range(len(program.curves))]
    curves = Curves(
        joined(lambda each: each.curves.base, starts),
        joined(lambda each: each.curves.square, starts),
        joined(lambda each: each.curves.scale),
        Shapes.of(functions),
    )
    periods = programs[0].periods
    period = [np.where(each.period < 0, -1, each.period + at * periods) for at, each in enumerate(programs)]
    return Program(
        joined(lambda each: each.lower),
        joined(lambda each: each.upper),
        Rows(matrix, joined(lambda each: each.rows.lower), joined(lambda each: each.rows.upper)),
        joined(lambda each: each.integer),
        curves,
        joined(lambda each: each.pairs, starts),
        periods * len(programs),
        known_periods=np.concatenate(period),
        stacked=len(programs) > 1,
    )
