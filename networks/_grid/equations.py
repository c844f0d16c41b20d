"""The DC power flow equations on plain arrays, and the graph questions that go with them."""

from __future__ import annotations

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gridgas.networks._checks import Indices, Mask, Vector


class SingularError(ArithmeticError):
    """The reactances leave some flow undetermined."""


class FlowEquations:
    """x f = angle[start] - angle[end] - shift on every branch, and a balance at every node but the references.

    The unknowns are the angles and the flows of branches with no reactance, which angles cannot express. The matrix
    is symmetric, and block-diagonal by island, so one factorisation serves for flows and for PTDF rows alike.
    """

    def __init__(self, nodes: int, start: Indices, end: Indices, reactance: Vector, references: Indices) -> None:
        count = len(start)
        entries = (np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), np.concatenate([start, end])))
        self.incidence = sparse.csr_array(entries, shape=(count, nodes))
        self.rigid = np.flatnonzero(reactance == 0)
        self.susceptance = np.divide(1, reactance, out=np.zeros(count), where=reactance != 0)
        by_angle = sparse.diags_array(self.susceptance, shape=(count, count)) @ self.incidence
        by_flow = sparse.eye_array(count, format="csc")[:, self.rigid]
        self._flow = sparse.hstack([by_angle, by_flow], format="csr")
        ties = sparse.hstack([self.incidence[self.rigid], sparse.csr_array((len(self.rigid), len(self.rigid)))])
        matrix = sparse.vstack([self.incidence.T @ self._flow, ties], format="csr")
        self._nodes = nodes
        self._free = np.setdiff1d(np.arange(matrix.shape[0]), references)
        try:
            self._factors = splu(matrix[self._free][:, self._free].tocsc()) if len(self._free) else None
        except RuntimeError:
            raise SingularError from None
        # Reactances that cancel to within rounding factorise, but turn an injection into enormous loop flows.
        probe = np.random.default_rng(0).uniform(0.5, 1, (nodes, 1))
        if not abs(self.flows(probe)).max(initial=0) < 1e8 * nodes:
            raise SingularError

    def flows(self, injection: Vector) -> Vector:
        """Branch by column, for injections given node by column, with no phase shift."""
        return np.asarray(self._flow @ self._solve(injection))

    def shifted(self, shift: Vector) -> tuple[Vector, Vector]:
        """The flows and angles that phase shifts, given branch by column, cause with no injection."""
        pushed = self.susceptance[:, None] * shift
        state = self._solve(np.vstack([self.incidence.T @ pushed, shift[self.rigid]]))
        return self._flow @ state - pushed, state[: self._nodes]

    def flow_rows(self, branches: Indices) -> Vector:
        """Flow per MW injected, branch by node."""
        return self._solve(self._flow[branches].toarray().T)[: self._nodes].T

    def angle_rows(self, weights: Vector) -> Vector:
        """Weighted sums of angles per MW injected, for weights given sum by node."""
        return self._solve(weights.T)[: self._nodes].T

    def _solve(self, leading_rows: Vector) -> Vector:
        right = np.zeros((self._flow.shape[1], leading_rows.shape[1]))
        right[: len(leading_rows)] = leading_rows
        state = np.zeros_like(right)
        if self._factors is not None and right.size:
            state[self._free] = self._factors.solve(right[self._free])
        return state


def components(nodes: int, start: Indices, end: Indices) -> Indices:
    """Each node's connected component, numbered in order of first appearance."""
    graph = sparse.coo_array((np.ones(len(start)), (start, end)), shape=(nodes, nodes))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.intp)


def bridges(start: Indices, end: Indices) -> Mask:
    """True for each branch that is the only path between its ends."""
    pairs = list(zip(np.minimum(start, end).tolist(), np.maximum(start, end).tolist(), strict=True))
    found = {(min(pair), max(pair)) for pair in nx.bridges(nx.MultiGraph(pairs))}
    return np.array([pair in found for pair in pairs], dtype=bool)
