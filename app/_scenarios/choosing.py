"""Which scenarios stand for all of them in a proposal, and which are bounded together."""

from __future__ import annotations

import math

import numpy as np

from gridgas.networks._checks import Indices, Vector

NEAR_DEAREST = 0.15  # Of a period's range of costs. A scenario this near its top needs about what the dearest does.
MOST_DEAREST = 6  # Beyond these, each is the dearest in only a period or two.


def dearest(by_period: Vector) -> list[int]:
    """Few scenarios, of which one is about the dearest in each period. `by_period` is scenario by period."""
    top, spread = by_period.max(axis=0), np.ptp(by_period, axis=0)
    near, found = by_period >= top - NEAR_DEAREST * spread, [int(by_period.sum(axis=1).argmax())]
    while (left := spread * ~near[found].any(axis=0)).any() and len(found) < MOST_DEAREST:
        found.append(int((near @ left).argmax()))
    return found


def typical(cost: Vector, probability: Vector, needy: list[int], size: int) -> tuple[Indices, Vector]:
    """The needy scenarios, and the middle one of each of `size` bands of cost, with its band's probability."""
    order = np.array([at for at in np.argsort(cost, kind="stable") if at not in needy], np.intp)
    middle = np.cumsum(probability[order]) - probability[order] / 2
    total = float(probability[order].sum()) or 1.0
    band, weights = np.minimum(middle / total * size, size - 1).astype(int), {at: probability[at] for at in needy}
    for at in np.unique(band):
        inside = order[band == at]
        central = inside[np.abs(middle[band == at] - (at + 0.5) * total / size).argmin()]
        weights[int(central)] = probability[inside].sum()
    return np.array(sorted(weights), np.intp), np.array([weights[at] for at in sorted(weights)])


def dealt(order: Indices, size: int) -> list[Indices]:
    """Groups of at most `size`, dealt to and fro from scenarios in order of cost, so that each looks like the whole."""
    count = math.ceil(len(order) / size)
    turn, seat = np.divmod(np.arange(len(order)), count)
    seat = np.where(turn % 2, count - 1 - seat, seat)
    return [order[seat == at] for at in range(count)]
