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
from gridgas.plugins._fields import selection
from gridgas.plugins._power.line_limits import worst_by_period

ROWS_PER_PERIOD = 40
CHUNK = 256
KEPT_FACTORS = 30_000_000  # Beyond this many, outage factors are recomputed each round instead of kept.


@register("line_outages")
@dataclass(frozen=True)
class LineOutages(Plugin):
    """Preventive N-1: after the loss of any one circuit, with no redispatch, every branch is within its rating.

        flow after outage    |flow[l] + LODF[l, k] * flow[k]| <= emergency rating of l

    `emergency_rating` multiplies the normal rating, or is "rate_b" or "rate_c". `branches` lists the outages; the
    default is all, and one that is out already is ignored. Outages that split the grid cannot be secured this way,
    and are published as `splitting`.
    """

    emergency_rating: float | str = 1.0
    branches: Iterable[BranchLabel] | None = None

    def build(self, block: Any, model: Model) -> None:
        grid = model.grid
        positions = {label: at for at, label in enumerate(grid.branches)}
        listed: Iterable[Any] = positions
        if self.branches is not None:
            listed = selection(self.branches, dict.fromkeys([*positions, *_in_tables(model)]), "branches", "branch")
        lost = np.array([positions[label] for label in listed if label in positions], dtype=np.intp)
        block.lost, block.splitting = lost[~grid.splitting[lost]], lost[grid.splitting[lost]]
        block.rating_mw, block.factors, block.weights = self._rating(model), {}, {}
        if len(block.splitting):
            names = ", ".join(_name(label) for label in grid.branches[block.splitting[:8]]) + ", ..." * (
                len(block.splitting) > 8
            )
            model.note(f"{len(block.splitting)} of the outages would split the grid, and are not secured: {names}.")

    def refine(self, block: Any, model: Model, candidate: Candidate) -> None:
        grid = model.grid
        excess, _, cause = _worst_outages(block, model, candidate.line_flow_mw)
        broken = [(at, int(cause[at, t]), t) for at, t in worst_by_period(excess, block.rating_mw, ROWS_PER_PERIOD)]
        if new := sorted({(at, lost) for at, lost, _ in broken} - set(block.weights)):
            watched, lost_ones = np.array(new).T
            factors = grid.outage_factors(lost_ones)[watched, np.arange(len(new))]
            weights = grid.ptdf_rows(watched) + factors[:, None] * grid.ptdf_rows(lost_ones)
            offsets = grid.shift_mw[watched] + factors * grid.shift_mw[lost_ones]
            block.weights.update(zip(new, zip(weights, offsets, strict=True), strict=True))
        for at, lost, t in broken:
            (row, offset), limit = block.weights[at, lost], _limit(block, model, at, lost)
            candidate.limit_injections(
                "flow_after_outage", _pair(model, at, lost), t, row, -limit, limit, offset=offset
            )

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        grid = model.grid
        excess, flow, cause = _worst_outages(block, model, solution.line_flow_mw, exact=True)
        for at, t in zip(*np.nonzero(excess > 1e-6 * (10 + block.rating_mw[:, None])), strict=True):
            limit = np.sign(flow[at, t]) * _limit(block, model, at, cause[at, t])
            solution.violation(
                "flow after outage", _pair(model, at, cause[at, t]), t, flow[at, t], limit, kind="line", unit="MW"
            )
        solution.publish("worst_flow_mw", pd.DataFrame(flow.T, columns=grid.branches), "MW")
        solution.publish("splitting", pd.Series(True, grid.branches[block.splitting], name="splitting", dtype=bool))

    def _rating(self, model: Model) -> Any:
        grid, given = model.grid, self.emergency_rating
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


def _in_tables(model: Model) -> list[Any]:
    """Every branch of the net, in service or not. A closed switch that fuses two buses is in service, but no branch."""
    net, buses = model.grid.net, model.grid.buses
    couplers = net.switch[net.switch["et"] == "b"]
    closed = couplers["closed"].astype(bool) & couplers["bus"].isin(buses) & couplers["element"].isin(buses)
    return [
        *net.line.index.tolist(),
        *((table, index) for table in ("trafo", "impedance") for index in net[table].index.tolist()),
        *(("trafo3w", index, side) for index in net.trafo3w.index.tolist() for side in ("hv", "mv", "lv")),
        *(("switch", index) for index in couplers.index[~closed].tolist()),
    ]


def _worst_outages(block: Any, model: Model, flow: Any, *, exact: bool = False) -> tuple[Any, Any, Any]:
    """By branch and period: the largest excess over its rating after any outage, the flow then, and that outage.

    Unless `exact`, branches that no outage can overload are passed over.
    """
    grid, rating = model.grid, np.minimum(block.rating_mw, 1e12)
    excess, after, cause = np.full(flow.shape, -np.inf), flow.copy(), np.zeros(flow.shape, np.intp)
    peak = np.abs(flow).max(axis=1)
    for first in range(0, len(block.lost), CHUNK):
        lost = block.lost[first : first + CHUNK]
        factors = block.factors[first] if first in block.factors else grid.outage_factors(lost)
        if len(block.lost) * len(flow) <= KEPT_FACTORS:
            block.factors[first] = factors
        limits = np.repeat(rating[:, None], len(lost), axis=1)
        limits[lost, np.arange(len(lost))] *= np.where(grid.circuits[lost] > 1, 1 - 1 / grid.circuits[lost], 1e12)
        at_risk = np.flatnonzero(exact | (peak[:, None] + np.abs(factors) * peak[lost] > limits).any(axis=1))
        factors, limits, rows = factors[at_risk], limits[at_risk], np.arange(len(at_risk))
        for t in model.periods:
            flows = flow[at_risk, t, None] + factors * flow[lost, t]
            over = np.abs(flows) - limits
            worst = over.argmax(axis=1)
            worse = over[rows, worst] > excess[at_risk, t]
            at, picked = at_risk[worse], (rows[worse], worst[worse])
            excess[at, t], after[at, t], cause[at, t] = over[picked], flows[picked], lost[worst[worse]]
    return excess, after, cause


def _limit(block: Any, model: Model, at: int, lost: int) -> float:
    """A branch that loses one of its own circuits loses that share of its rating."""
    return float(block.rating_mw[at] * (1 - (at == lost) / model.grid.circuits[at]))


def _pair(model: Model, at: int, lost: int) -> str:
    return f"{_name(model.grid.branches[at]).removeprefix('line ')} after losing {_name(model.grid.branches[lost])}"


def _name(label: Any) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else f"line {label}"
