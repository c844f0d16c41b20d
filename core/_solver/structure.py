"""Which parts of a program are joined, and by what."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridgas.core._solver.arrays import Indices


def components(matrix: sp.csr_array, links: Indices) -> Indices:
    """A label for each column, shared by those that a row or a link of two joins. Labels count up from zero."""
    first = np.repeat(matrix.indices[matrix.indptr[:-1][np.diff(matrix.indptr) > 0]], _lengths(matrix))
    ends = np.r_[first, links[:, 0]], np.r_[matrix.indices, links[:, 1]]
    graph = sp.coo_array((np.ones(len(ends[0]), bool), ends), shape=(matrix.shape[1],) * 2)
    return np.asarray(connected_components(graph, directed=False)[1], np.intp)


def spans(matrix: sp.csr_array, label: Indices) -> tuple[Indices, Indices]:
    """The least and greatest label among each row's columns; -1 for a row with none."""
    filled, found = np.diff(matrix.indptr) > 0, np.full((2, matrix.shape[0]), -1)
    for end, reduce in zip(found, (np.minimum, np.maximum), strict=True):
        end[filled] = reduce.reduceat(label[matrix.indices], matrix.indptr[:-1][filled])
    return found[0], found[1]


def groups(label: Indices, count: int) -> list[Indices]:
    """For each label from 0 to count - 1, the positions that have it."""
    order = np.argsort(label, kind="stable")
    edges = np.searchsorted(label[order], np.arange(count + 1))
    return [order[edges[at] : edges[at + 1]] for at in range(count)]


def _lengths(matrix: sp.csr_array) -> Indices:
    lengths = np.diff(matrix.indptr)
    return np.asarray(lengths[lengths > 0])
