from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridgas.core import (
    BranchLabel,
    Candidate,
    InputError,
    Model,
    Plugin,
    register,
)
from gridgas.networks import DcGrid
from gridgas.plugins._fields import idle_branches, keep_iterators, periods_by_grid, selection
from gridgas.plugins._power.line_limits import just_reached, worst_by_period

ROWS_PER_PERIOD = 40
CHUNK = 256
KEPT_FACTORS = 30_000_000  # Beyond this many, outage factors are recomputed each round instead of kept.


@register("line_outages")
@dataclass(frozen=True)
class LineOutages(Plugin):
    """Preventive N-1: after the loss of any one circuit, with no redispatch, every branch is within its rating.

        flow after outage    |flow[l] + LODF[l, k] * flow[k]| <= emergency rating of l

    Outages that split the grid cannot be secured this way, and are published as `splitting`.

    Fields:
        emergency_rating (factor): What the normal rating is multiplied by after an outage. With `"rate_b"` or
            `"rate_c"`, that rating is used, and a branch that has none keeps its normal one.
        branches: The branches that may be lost, by default all. One that is out already is ignored.
    """

    emergency_rating: float | str = 1.0
    branches: Iterable[BranchLabel] | None = None

    def __post_init__(self) -> None:
        keep_iterators(self)

    def build(self, block: Any, model: Model) -> None:
        grid = model.grid
        positions = {label: at for at, label in enumerate(grid.branches)}
        listed: Iterable[Any] = positions
        if self.branches is not None:
            listed = selection(self.branches, positions, "branches", "branch", idle_branches(model))
        lost, kept = np.array([positions[label] for label in listed], dtype=np.intp), {}  # type: ignore[var-annotated]
        block.screens = []
        for view, periods in periods_by_grid(model).items():
            factors, weights = kept.setdefault(view.in_service.tobytes(), ({}, {}))
            secured = lost[view.in_service[lost] & ~view.splitting[lost]]
            block.screens.append(_Screen(view, periods, secured, self._rating(model, view), factors, weights))
        block.room = KEPT_FACTORS // len(kept)
        block.splitting = lost[np.any([screen.grid.splitting[lost] for screen in block.screens], axis=0)]
        for splitting, when in (
            (lost[grid.splitting[lost]], ""),
            (block.splitting[~grid.splitting[block.splitting]], " while other branches are out"),
        ):
            if len(splitting):
                names = ", ".join(map(_name, grid.branches[splitting[:8]])) + ", ..." * (len(splitting) > 8)
                model.note(f"{len(splitting)} of the outages would split the grid{when}, and are not secured: {names}.")

    def refine(self, block: Any, model: Model, candidate: Candidate) -> None:
        for screen in block.screens:
            excess, _, cause = screen.worst_outages(candidate.line_flow_mw, block.room)
            _add_rows(model, candidate, screen, worst_by_period(excess, screen.rating_mw, ROWS_PER_PERIOD), cause)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        grid, worst_mw = model.grid, solution.line_flow_mw.copy()
        for screen in block.screens:
            excess, flow, cause = screen.worst_outages(solution.line_flow_mw, block.room, exact=True)
            worst_mw[:, screen.periods] = flow
            reached = worst_by_period(just_reached(excess, flow), screen.rating_mw, len(grid.branches))
            _add_rows(model, solution, screen, reached, cause)  # These bind, even if no candidate broke them.
            for at, column in zip(*np.nonzero(excess > 1e-6 * (10 + screen.rating_mw[:, None])), strict=True):
                mw, lost, t = flow[at, column], cause[at, column], screen.periods[column]
                limit = np.sign(mw) * screen.limit(at, lost)
                solution.violation("flow after outage", _pair(model, at, lost), t, mw, limit, kind="line", unit="MW")
        solution.publish("worst_flow_mw", pd.DataFrame(worst_mw.T, columns=grid.branches), "MW")
        secured = np.unique(np.concatenate([screen.lost for screen in block.screens]))
        solution.publish("secured", pd.Series(True, grid.branches[secured], name="secured", dtype=bool))
        solution.publish("splitting", pd.Series(True, grid.branches[block.splitting], name="splitting", dtype=bool))

    def _rating(self, model: Model, grid: DcGrid) -> Any:
        given = self.emergency_rating
        if not isinstance(given, str):
            if model.number(given, "emergency_rating", positive=True) > 10:
                raise InputError(f"emergency_rating is {given:g}. Give a multiple, such as 1.3 for 130%.")
            return grid.rating_mw * given
        if given not in ("rate_b", "rate_c"):
            raise InputError(
                f'emergency_rating is {given!r}. Give a multiple of the normal rating, "rate_b" or "rate_c".'
            )
        rating = grid.rating("rate_b" if given == "rate_b" else "rate_c")
        if np.isnan(rating).all():
            raise InputError(f"emergency_rating is {given!r}, but no branch has one. Fill the column {given}_mw.")
        return np.where(np.isnan(rating), grid.rating_mw, rating)


@dataclass(frozen=True)
class _Screen:
    """The outages of the grid of some periods. Grids that differ only in their ratings share the last two fields."""

    grid: DcGrid
    periods: list[int]
    lost: Any
    rating_mw: Any
    factors: dict[int, Any]
    weights: dict[tuple[int, int], tuple[Any, float]]

    def worst_outages(self, flow: Any, room: int, *, exact: bool = False) -> tuple[Any, Any, Any]:
        """By branch and each of these periods: the largest excess after any outage, the flow then, and that outage.

        Unless `exact`, branches that no outage can overload are passed over. Up to `room` factors are kept.
        """
        grid, rating, flow = self.grid, np.minimum(self.rating_mw, 1e12), flow[:, self.periods]
        excess, after, cause = np.full(flow.shape, -np.inf), flow.copy(), np.zeros(flow.shape, np.intp)
        peak = np.abs(flow).max(axis=1)
        for first in range(0, len(self.lost), CHUNK):
            lost = self.lost[first : first + CHUNK]
            factors = self.factors[first] if first in self.factors else grid.outage_factors(lost)
            if len(self.lost) * len(flow) <= room:
                self.factors[first] = factors
            limits = np.repeat(rating[:, None], len(lost), axis=1)
            circuits, own = grid.circuits[lost], (lost, np.arange(len(lost)))
            limits[own] = np.where(circuits > 1, limits[own] * (1 - 1 / circuits), 1e24)
            at_risk = np.flatnonzero(exact | (peak[:, None] + np.abs(factors) * peak[lost] > limits).any(axis=1))
            factors, limits, rows = factors[at_risk], limits[at_risk], np.arange(len(at_risk))
            for t in range(len(self.periods)):
                flows = flow[at_risk, t, None] + factors * flow[lost, t]
                over = np.abs(flows) - limits
                worst = over.argmax(axis=1)
                worse = over[rows, worst] > excess[at_risk, t]
                at, picked = at_risk[worse], (rows[worse], worst[worse])
                excess[at, t], after[at, t], cause[at, t] = over[picked], flows[picked], lost[worst[worse]]
        return excess, after, cause

    def find_weights(self, pairs: set[tuple[int, int]]) -> None:
        """For each watched and lost branch, the flow after that outage as weights on the injections, and an offset."""
        if new := sorted(pairs - set(self.weights)):
            grid, (watched, lost) = self.grid, np.array(new).T
            factors = grid.outage_factors(lost)[watched, np.arange(len(new))]
            weights = grid.ptdf_rows(watched) + factors[:, None] * grid.ptdf_rows(lost)
            offsets = grid.shift_mw[watched] + factors * grid.shift_mw[lost]
            self.weights.update(zip(new, zip(weights, offsets, strict=True), strict=True))

    def limit(self, at: int, lost: int) -> float:
        """A branch that loses one of its own circuits loses that share of its rating."""
        return float(self.rating_mw[at] * (1 - (at == lost) / self.grid.circuits[at]))


def _add_rows(model: Model, candidate: Candidate, screen: _Screen, places: list[tuple[int, int]], cause: Any) -> None:
    """Limit each of these branches, in each of these of the screen's periods, after the outage that is worst for it."""
    rows = [(at, int(cause[at, column]), screen.periods[column]) for at, column in places]
    screen.find_weights({(at, lost) for at, lost, _ in rows})
    for at, lost, t in rows:
        (row, offset), limit = screen.weights[at, lost], screen.limit(at, lost)
        candidate.limit_injections("flow_after_outage", _pair(model, at, lost), t, row, -limit, limit, offset=offset)


def _pair(model: Model, at: int, lost: int) -> str:
    return f"{_name(model.grid.branches[at]).removeprefix('line ')} after losing {_name(model.grid.branches[lost])}"


def _name(label: Any) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else f"line {label}"
