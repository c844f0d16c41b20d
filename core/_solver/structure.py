"""Which parts of a program are joined, and by what."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from gridgas.core._solver.arrays import Indices

T = TypeVar("T", bound=np.generic)


def components(matrix: sp.csr_array, links: Indices) -> Indices:
    """A label for each column, shared by those that a row or a link of two joins. Labels count up from zero."""
    first = np.repeat(matrix.indices[matrix.indptr[:-1][np.diff(matrix.indptr) > 0]], _lengths(matrix))
    ends = np.r_[first, links[:, 0]], np.r_[matrix.indices, links[:, 1]]
    graph = sp.coo_array((np.ones(len(ends[0]), bool), ends), shape=(matrix.shape[1],) * 2)
    return np.asarray(connected_components(graph, directed=False)[1], np.intp)


def spans(matrix: sp.csr_array, label: Indices) -> tuple[Indices, Indices]:
    """The least and greatest label among each row's columns; -1 for a row with none."""
    labels = label[matrix.indices]
    return by_row(matrix, labels, np.minimum, -1), by_row(matrix, labels, np.maximum, -1)


def by_row(matrix: sp.csr_array, values: NDArray[T], reduce: np.ufunc, empty: float) -> NDArray[T]:
    """One value for each of the matrix's entries, reduced over each row; `empty` for a row with none."""
    filled, found = np.diff(matrix.indptr) > 0, np.full(matrix.shape[0], empty, values.dtype)
    found[filled] = reduce.reduceat(values, matrix.indptr[:-1][filled])
    return found


def groups(label: Indices, count: int) -> list[Indices]:
    """For each label from 0 to count - 1, the positions that have it."""
    order = np.argsort(label, kind="stable")
    edges = np.searchsorted(label[order], np.arange(count + 1))
    return [order[edges[at] : edges[at + 1]] for at in range(count)]


def _lengths(matrix: sp.csr_array) -> Indices:
    lengths = np.diff(matrix.indptr)
    return np.asarray(lengths[lengths > 0])
