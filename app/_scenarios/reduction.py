"""A few real days that stand for many."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2, vq

from gridgas.networks._checks import Vector

STARTS, ROUNDS = 10, 30  # k-means finds a local optimum, so the best of several starts is kept.


def typical_days(days: Vector, count: int, seed: int) -> dict[int, float]:
    """Of each k-means cluster of the rows, the row nearest its centre, with the cluster's share of all rows.

    There are fewer than `count` only if fewer rows differ.
    """
    distinct, cluster = np.unique(days, axis=0, return_inverse=True)
    if len(distinct) > count:
        rng = np.random.default_rng(seed)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "One of the clusters is empty")  # Such a start ranks last.
            fits = [vq(days, kmeans2(days, count, ROUNDS, minit="++", rng=rng)[0]) for _ in range(STARTS)]
        cluster, _ = min(fits, key=lambda fit: (-len(set(fit[0])), float(fit[1] @ fit[1])))
    found = {}
    for members in (np.flatnonzero(cluster == at) for at in np.unique(cluster)):
        distance = np.linalg.norm(days[members] - days[members].mean(axis=0), axis=1)
        found[int(members[distance.argmin()])] = len(members) / len(days)
    return dict(sorted(found.items()))
