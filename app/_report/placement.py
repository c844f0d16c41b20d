"""Where to draw the nodes of a network that has no coordinates. The same network is always drawn the same."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_PIVOTS, _ROUNDS, _FEW = 120, 80, 200


def place(given: Any, start: Any, end: Any) -> tuple[Any, bool]:
    """Points in a box of side 1 round the origin, and whether they are the given ones, which must be complete."""
    own = bool(np.isfinite(given).all() and len(given) and np.ptp(given, axis=0).any())
    points = np.array(given, float) if own else _laid_out(len(given), start, end)
    if len(points):
        points -= (points.min(axis=0) + points.max(axis=0)) / 2
        points /= np.ptp(points, axis=0).max() or 1.0
    return (_parted(points) if len(points) <= _FEW else points), own


def _parted(points: Any) -> Any:
    """Nudge apart what would overlap, such as the two sides of a compressor station on a map."""
    least = 0.36 / np.sqrt(max(len(points), 16))
    z = points @ [1, 1j]
    z = z + 1e-5 * np.exp(2.4j * np.arange(len(z)))  # Points that coincide need a direction to part in.
    for _ in range(_ROUNDS):
        apart = z[:, None] - z
        distance = np.maximum(np.abs(apart), 1e-12)
        z = z + 0.3 * (apart / distance * np.clip(least - distance, 0, None)).sum(axis=1)
    return np.column_stack([z.real, z.imag])


def _laid_out(count: int, start: Any, end: Any) -> Any:
    """Make drawn distances follow the number of hops, to neighbours and to a few far-flung pivots only."""
    if count < 3:
        return np.column_stack([np.arange(count, dtype=float), np.zeros(count)])
    graph = sparse.csr_matrix((np.ones(len(start)), (start, end)), (count, count))
    firsts = np.unique(csgraph.connected_components(graph, directed=False)[1], return_index=True)[1]
    start, end = np.r_[start, firsts[1:]], np.r_[end, firsts[(np.arange(1, len(firsts)) - 1) // 2]]  # Ties islands.
    graph = sparse.csr_matrix((np.ones(len(start)), (start, end)), (count, count))

    pivots, hops, nearest = [], [], np.full(count, np.inf)
    for _ in range(min(count, _PIVOTS)):
        pivots.append(int(np.argmax(nearest)))
        hops.append(csgraph.dijkstra(graph, directed=False, indices=pivots[-1], unweighted=True))
        nearest = np.minimum(nearest, hops[-1])
    distance = np.array(hops).T
    squared = distance**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1)[:, None] + squared.mean()
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = axes[:, :2] * np.sqrt(sizes[:2]) * np.where(axes[0, :2] < 0, -1, 1)
    points *= distance.max() / np.ptp(points, axis=0).max()
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)  # Parts nodes that are alike in every distance.

    near = np.r_[np.arange(count).repeat(len(pivots)), start, end]
    far = np.r_[np.tile(pivots, count), end, start]
    wanted = np.r_[distance.ravel(), np.ones(2 * len(start))]
    weight = np.where(near == far, 0.0, 1 / np.maximum(wanted, 1) ** 2)
    weight[: distance.size] *= count / len(pivots)  # Each pivot stands for that many nodes.
    total, z = np.bincount(near, weight, count), points[:, 0] + 1j * points[:, 1]
    for _ in range(_ROUNDS):
        apart = z[near] - z[far]
        pull = weight * (z[far] + apart * (wanted / np.maximum(np.abs(apart), 1e-9)))
        z = 0.2 * z + 0.8 * (np.bincount(near, pull.real, count) + 1j * np.bincount(near, pull.imag, count)) / total
    return np.column_stack([z.real, z.imag])
