"""Rewrite each cycle of near-equalities, such as a loop of wide pipes, so that its small terms stand alone.

Round a cycle of rows x_i - x_j + (small terms) = b, the x cancel, and the small terms decide. Rounding in the
factorisation would swamp them. So the row that closes the cycle is replaced by the sum round it, in which no x is left.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.cluster.hierarchy import DisjointSet

from gridgas.core._solver import limits
from gridgas.core._solver.arrays import Vector
from gridgas.core._solver.interior.form import Form

GROUND = -1  # The far end of a row whose other column was fixed.


class _Edge(NamedTuple):
    """A row whose large terms are entry * (x[head] - x[tail]). It is `near` an equality if its other term is small."""

    row: int
    head: int
    tail: int
    entry: float
    near: bool


class Cycles:
    """`form` has the same solutions as the original, for its rows are the original's plus sums of its equations."""

    def __init__(self, original: Form, unit: Vector) -> None:
        rows, others, weights = np.array(list(_closings(_edges(original, unit)))).reshape(-1, 3).T
        size = len(original.row_lower)
        added = sp.csr_array((weights, (rows.astype(np.intp), others.astype(np.intp))), shape=(size, size))
        summed = sp.csr_array(original.matrix + added @ original.matrix)
        # What is left of the large terms is rounding. A cycle with no small terms at all stays as it was.
        summed = summed.multiply(abs(summed) > 1e-14 * (abs(added) @ abs(original.matrix))).tocsr()
        closed = np.diff(summed.indptr) > 0
        self._added = sp.csr_array(sp.diags_array(closed * 1.0) @ added)
        matrix = sp.csr_array(summed + sp.diags_array(~closed * 1.0) @ original.matrix)
        shift = self._added @ np.where(original.row_lower == original.row_upper, original.row_lower, 0.0)
        self.form = replace(
            original, matrix=matrix, row_lower=original.row_lower + shift, row_upper=original.row_upper + shift
        )

    def original_duals(self, dual: Vector) -> Vector:
        return np.asarray(dual + dual @ self._added)

    def own_duals(self, original_dual: Vector) -> Vector:
        return np.asarray(original_dual - original_dual @ self._added)


def _edges(form: Form, unit: Vector) -> list[_Edge]:
    """The equations on a difference of two columns, those with the smallest other terms first."""
    short = (form.row_lower == form.row_upper) & np.isin(np.diff(form.matrix.indptr), (2, 3))
    short[form.bends.row] = False
    rows = np.flatnonzero(short)
    matrix = form.matrix[rows]
    columns, entries = np.full((len(rows), 3), GROUND), np.zeros((len(rows), 3))
    filled = np.arange(3) < np.diff(matrix.indptr)[:, None]
    columns[filled], entries[filled] = matrix.indices, matrix.data
    opposed = (entries == -np.roll(entries, 1, axis=1)) | (entries == -np.roll(entries, -1, axis=1))
    order = np.lexsort((-np.abs(entries) * unit[columns], ~opposed))
    columns, entries = np.take_along_axis(columns, order, 1), np.take_along_axis(entries, order, 1)
    size, paired = np.abs(entries) * unit[columns], entries[:, 0] == -entries[:, 1]
    rest = np.where(paired, size[:, 2], size[:, 1]) / size[:, 0]
    near, order = rest <= limits.NEAR_EQUALITY, np.argsort(rest, kind="stable")
    chosen = order[(near | paired)[order]]
    ends = columns[:, 0], np.where(paired, columns[:, 1], GROUND)
    return list(map(_Edge, *(values[chosen].tolist() for values in (rows, *ends, entries[:, 0], near))))


def _closings(edges: list[_Edge]) -> Iterator[tuple[int, int, float]]:
    """For each edge that closes a cycle on a forest of near ones: its row, each other row on it, and their weights."""
    joined, closing = DisjointSet(end for edge in edges for end in (edge.head, edge.tail)), []
    touching: dict[int, list[_Edge]] = defaultdict(list)
    for edge in edges:
        if joined.connected(edge.head, edge.tail):
            closing.append(edge)
        elif edge.near:
            joined.merge(edge.head, edge.tail)
            touching[edge.head].append(edge)
            touching[edge.tail].append(edge)
    towards_root: dict[int, tuple[int, _Edge | None]] = {}
    for edge in closing:
        if edge.head not in towards_root:
            towards_root |= _rooted(touching, edge.head)
        ends = {1: edge.head, -1: edge.tail}
        while ends[1] != ends[-1]:
            sign = max(ends, key=lambda sign: towards_root[ends[sign]][0])
            step = towards_root[ends[sign]][1]
            assert step is not None
            from_head = step.head == ends[sign]
            yield edge.row, step.row, (-sign if from_head else sign) * edge.entry / step.entry
            ends[sign] = step.tail if from_head else step.head


def _rooted(touching: dict[int, list[_Edge]], root: int) -> dict[int, tuple[int, _Edge | None]]:
    """Each node's depth in the tree, and its edge towards the root."""
    found: dict[int, tuple[int, _Edge | None]] = {root: (0, None)}
    queue = [root]
    for node in queue:
        for edge in touching[node]:
            if (other := edge.head + edge.tail - node) not in found:
                found[other] = (found[node][0] + 1, edge)
                queue.append(other)
    return found
