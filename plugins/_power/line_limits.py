from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridgas.core import BranchLabel, Candidate, Model, Plugin, Profile, register
from gridgas.networks import DcGrid
from gridgas.plugins._fields import idle_branches, periods_by_grid, profiles
from gridgas.plugins._power.departures import note_default_ratings

TOLERANCE_MW = 1e-6
ROWS_PER_PERIOD = 60  # Relieving the worst overloads relieves most of the rest.


@register("line_limits")
@dataclass(frozen=True)
class LineLimits(Plugin):
    """Every branch's flow within its rating and its angle limits.

        flow    flow_min_mw <= PTDF @ injections <= flow_max_mw        (9)

    A row is added only once a candidate breaks it, so only those rows of the PTDF are ever computed.

    Fields:
        rating_mw (MW): By branch, a rating in place of the net's, for all of its parallel circuits together. A rating
            of 0 allows no flow, and `inf` allows any.
    """

    rating_mw: Mapping[BranchLabel, Profile] | pd.DataFrame | None = None

    def set_availability(self, model: Model) -> None:
        for label, rating_mw in self._ratings(model).items():
            model.rate_branch(label, rating_mw)

    def build(self, block: Any, model: Model) -> None:
        block.ptdf = {}

    def refine(self, block: Any, model: Model, candidate: Candidate) -> None:
        most = max(ROWS_PER_PERIOD, len(block.ptdf) // (5 * len(model.periods)))
        _add_rows(candidate, overloads(model, candidate.line_flow_mw, block.ptdf, most))

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        # A branch may reach its limit and never pass it. It binds all the same, and may share another's price.
        _add_rows(solution, overloads(model, solution.line_flow_mw, block.ptdf, len(model.grid.branches), reached=True))
        given = self._ratings(model)
        rated = [at for at, label in enumerate(model.grid.branches) if label in given]
        note_default_ratings(model, solution)
        if rated:
            ratings = [model.grid_at(t).rating_mw[rated] for t in model.periods]
            solution.publish("rating_mw", pd.DataFrame(ratings, columns=model.grid.branches[rated]), "MW")

    def _ratings(self, model: Model) -> dict[Any, Any]:
        if self.rating_mw is None:
            return {}
        return profiles(self.rating_mw, dict.fromkeys(model.grid.branches), "rating_mw", "branch", idle_branches(model))


def _add_rows(candidate: Candidate, branches: Iterator[tuple[DcGrid, int, int, Any]]) -> None:
    for grid, at, t, weights in branches:
        limits = grid.flow_min_mw[at], grid.flow_max_mw[at]
        candidate.limit_injections("flow", grid.branches[at], t, weights, *limits, offset=grid.shift_mw[at])


def overloads(
    model: Model, flow_mw: Any, ptdf: dict[Any, Any], most: int, *, reached: bool = False
) -> Iterator[tuple[DcGrid, int, int, Any]]:
    """Up to `most` in each period: its grid, the branch's position, the period, and the branch's row of the PTDF.

    `ptdf` keeps the rows that have been computed so far. With `reached`, it is the branches that are just at a limit.
    """
    for grid, periods in periods_by_grid(model).items():
        excess = excess_mw(grid, flow_mw[:, periods])
        broken = worst_by_period(just_reached(excess, flow_mw[:, periods]) if reached else excess, grid.rating_mw, most)
        topology = grid.in_service.tobytes()
        new = sorted({at for at, _ in broken if (topology, at) not in ptdf})
        ptdf.update(zip(((topology, at) for at in new), grid.ptdf_rows(new) if new else (), strict=True))
        yield from ((grid, at, periods[column], ptdf[topology, at]) for at, column in broken)


def excess_mw(grid: DcGrid, flow_mw: Any) -> Any:
    """By branch and period, how far the flow is beyond the nearer of its limits."""
    return np.maximum(flow_mw - grid.flow_max_mw[:, None], grid.flow_min_mw[:, None] - flow_mw)


def just_reached(excess: Any, flow_mw: Any) -> Any:
    """1 where a flow other than zero is at its limit, and 0 elsewhere."""
    return 1.0 * ((np.abs(excess) <= TOLERANCE_MW) & (np.abs(flow_mw) > TOLERANCE_MW))


def worst_by_period(excess: Any, rating: Any, most: int) -> list[tuple[int, int]]:
    """(branch, period) for up to `most` overloads in each period, the largest for their ratings first."""
    found = []
    for t in np.flatnonzero((excess > TOLERANCE_MW).any(axis=0)).tolist():
        over = np.flatnonzero(excess[:, t] > TOLERANCE_MW)
        share = excess[over, t] / np.clip(rating[over], 1e-3, 1e4)
        found += [(at, t) for at in over[np.argsort(-share, kind="stable")[:most]].tolist()]
    return found
