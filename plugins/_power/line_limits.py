from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridgas.core import Candidate, Model, Plugin, register
from gridgas.plugins._power.departures import note_default_ratings

TOLERANCE_MW = 1e-6
ROWS_PER_PERIOD = 60  # Relieving the worst overloads relieves most of the rest.


@register("line_limits")
@dataclass(frozen=True)
class LineLimits(Plugin):
    """Every branch's flow within its rating and its angle limits.

        flow    flow_min_mw <= PTDF @ injections <= flow_max_mw        (9)

    A row is added only once a candidate breaks it, so only those rows of the PTDF are ever computed.
    """

    def build(self, block: Any, model: Model) -> None:
        block.ptdf = {}

    def refine(self, block: Any, model: Model, candidate: Candidate) -> None:
        grid, flow = model.grid, candidate.line_flow_mw
        excess = np.maximum(flow - grid.flow_max_mw[:, None], grid.flow_min_mw[:, None] - flow)
        broken = worst_by_period(
            excess, grid.rating_mw, max(ROWS_PER_PERIOD, len(block.ptdf) // (5 * len(model.periods)))
        )
        new = sorted({at for at, _ in broken} - set(block.ptdf))
        block.ptdf.update(zip(new, grid.ptdf_rows(new) if new else (), strict=True))
        for at, t in broken:
            limits = grid.flow_min_mw[at], grid.flow_max_mw[at]
            candidate.limit_injections("flow", grid.branches[at], t, block.ptdf[at], *limits, offset=grid.shift_mw[at])

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        note_default_ratings(model, solution)


def worst_by_period(excess: Any, rating: Any, most: int) -> list[tuple[int, int]]:
    """(branch, period) for up to `most` overloads in each period, the largest for their ratings first."""
    found = []
    for t in np.flatnonzero((excess > TOLERANCE_MW).any(axis=0)).tolist():
        over = np.flatnonzero(excess[:, t] > TOLERANCE_MW)
        share = excess[over, t] / np.clip(rating[over], 1e-3, 1e4)
        found += [(at, t) for at in over[np.argsort(-share, kind="stable")[:most]].tolist()]
    return found
