"""Sparse Newton for steady flow, in squared pressures, for all periods at once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridgas.networks._checks import Indices, Vector
from gridgas.networks._errors import SolverError

MAX_ITERATIONS = 200


@dataclass(frozen=True)
class Equations:
    """Link i obeys gain_i * s[tail_i] - s[head_i] + lift_i = resistance_i * f_i |f_i|, for s the squared pressure.

    That is a pipe (gain 1), a lossless link (no resistance), a fixed ratio (gain = ratio^2) or a fixed outlet (gain 0).
    `gain` and `lift` are period by link. Nodes in `held` keep a given s, and inject whatever balances.
    """

    nodes: int
    tail: Indices
    head: Indices
    resistance: Vector
    gain: Vector
    lift: Vector
    held: Indices


def incidence(nodes: int, tail: Indices, head: Indices) -> sp.csr_array:
    """Node by link: what each link's flow takes out of each node."""
    links = np.arange(len(tail))
    signs = np.repeat([1.0, -1.0], len(tail))
    return sp.csr_array((signs, (np.r_[tail, head], np.r_[links, links])), shape=(nodes, len(tail)))


def solve(equations: Equations, injection: Vector, held_squared: Vector) -> tuple[Vector, Vector]:
    """Flows (period by link) and squared pressures (period by node). Squared pressures should be of order one."""
    periods, nodes, links = len(injection), equations.nodes, len(equations.tail)
    squared = np.zeros((periods, nodes))
    squared[:, equations.held] = held_squared
    if links == 0:
        return np.zeros((periods, 0)), squared

    # Flows are scaled to order one too, so that the tolerances mean the same in any unit.
    resisting = equations.resistance[equations.resistance > 0]
    size = float(np.abs(injection).max()) or (float(np.median(resisting)) ** -0.5 if len(resisting) else 1.0)
    resistance = np.tile(equations.resistance, periods) * size**2
    offset = nodes * np.arange(periods)[:, None]
    tail, head = (equations.tail + offset).ravel(), (equations.head + offset).ravel()
    free = np.tile(~np.isin(np.arange(nodes), equations.held), periods)
    rows = np.tile(np.arange(periods * links), 2)
    entries = np.r_[equations.gain.ravel(), -np.ones(periods * links)]
    drop = sp.csr_array((entries, (rows, np.r_[tail, head])), shape=(periods * links, periods * nodes))
    outflow = incidence(periods * nodes, tail, head)[free]
    supply, lift, s = injection.ravel()[free] / size, equations.lift.ravel(), squared.ravel()

    flow = np.zeros(periods * links)
    slope = np.sqrt(resistance)  # The first step is a linear network's, since the true slope at zero flow is zero.
    for iteration in range(MAX_ITERATIONS):
        law = drop @ s + lift - resistance * flow * np.abs(flow)
        jacobian = sp.block_array([[sp.diags_array(-slope), drop[:, free]], [outflow, None]], format="csc")
        try:
            step = splu(jacobian).solve(np.r_[-law, supply - outflow @ flow])
        except RuntimeError:
            raise SolverError(
                "The pressure settings do not determine one steady flow. Look for a loop of compressors, regulators or "
                "short pipes with no pipe in it, or for two fixed pressures with no pipe between them."
            ) from None
        flow += step[: len(flow)]
        s[free] += step[len(flow) :]
        moved = np.abs(step[: len(flow)])
        settled = moved.max() <= 1e-8 * max(1.0, np.abs(flow).max())
        if iteration and settled and (resistance * moved**2).max() <= 1e-16 * max(1.0, np.abs(s).max()):
            return size * flow.reshape(periods, links), s.reshape(periods, nodes)
        slope = 2 * resistance * np.maximum(np.abs(flow), 1e-9)
    raise SolverError(f"The gas flow did not converge in {MAX_ITERATIONS} Newton steps. Check the pipe constants.")
