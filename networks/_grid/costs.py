"""The convex costs that `net.poly_cost` and `net.pwl_cost` give to units and DC lines."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from gridgas.networks._checks import Vector
from gridgas.networks._errors import InputError
from gridgas.networks._grid.tables import Rows

_PRICED = ("gen", "sgen", "ext_grid", "load", "storage", "dcline")
# Published curves are rounded, so a straight stretch can bend very slightly the wrong way.
_ROUNDING = 1e-6


class Cost(NamedTuple):
    """Per hour: c0 + c1 p + c2 p^2, plus the largest of the (slope, intercept) lines if there are any."""

    cost: tuple[float, float, float] = (0.0, 0.0, 0.0)
    segments: tuple[tuple[float, float], ...] = ()

    def mirrored(self) -> Cost:
        """The same cost in terms of -p."""
        c0, c1, c2 = self.cost
        return Cost((c0, -c1, c2), tuple((-slope, intercept) for slope, intercept in reversed(self.segments)))


def read_costs(net: Any, elements: Rows) -> dict[int, Cost]:
    """The cost of each of the elements that has one, in terms of its own `p_mw`."""
    polynomial, piecewise = _rows_for(net, "poly_cost", elements), _rows_for(net, "pwl_cost", elements)
    costs: dict[int, Cost] = {}
    for rows, found in ((polynomial, _polynomials(polynomial)), (piecewise, _curves(piecewise))):
        for element, cost in zip(rows.column("element").tolist(), found, strict=True):
            if element in costs:
                raise InputError(
                    f"net.{elements.name} {element} has more than one row in net.poly_cost and net.pwl_cost. "
                    "Drop all but one."
                )
            costs[element] = cost
    return costs


def convex_lines(p_mw: Vector, cost: Vector, place: str) -> tuple[tuple[float, float], ...]:
    """The (slope, intercept) lines through neighbouring points of a curve, which must be convex."""
    slopes = np.diff(cost) / np.diff(p_mw)
    intercepts = cost[:-1] - slopes * p_mw[:-1]
    if (np.diff(slopes) < 0).any():
        envelope = np.array([(slopes * p + intercepts).max() for p in p_mw])
        if (envelope - cost).max() > _ROUNDING * abs(cost).max():
            at = int(np.argmin(np.diff(slopes)))
            raise InputError(
                f"{place}: the piecewise cost is concave, since its slope falls from {slopes[at]:g} to "
                f"{slopes[at + 1]:g} at {p_mw[at + 1]:g} MW. Give slopes that never fall."
            )
    return tuple(zip(slopes.tolist(), intercepts.tolist(), strict=True))


class _CostRows(Rows):
    def place(self, row: int) -> str:
        return f"net.{self.column('et').iloc[row]} {self.column('element').iloc[row]} ({super().place(row)})"


def _rows_for(net: Any, name: str, elements: Rows) -> Rows:
    rows = Rows(name, net[name])
    if not len(rows):
        return rows
    rows.refuse(~rows.column("et").isin(_PRICED).to_numpy(), "et", f"Give one of {', '.join(_PRICED)}.")
    keep = rows.column("et").isin([elements.name]).to_numpy() & rows.column("element").isin(elements.index).to_numpy()
    if name == "pwl_cost":
        rows.refuse(~rows.column("power_type").isin(["p", "q"]).to_numpy(), "power_type", "Give 'p' or 'q'.")
        keep &= rows.column("power_type").isin(["p"]).to_numpy()
    return _CostRows(name, net[name]).where(keep)


def _polynomials(rows: Rows) -> list[Cost]:
    c0, c1, c2 = (rows.numbers(column) for column in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"))
    rows.refuse(c2 < 0, "cp2_eur_per_mw2", "That cost is concave; give 0 or more.")
    return [Cost(terms) for terms in zip(c0.tolist(), c1.tolist(), c2.tolist(), strict=True)]


def _curves(rows: Rows) -> list[Cost]:
    offsets = rows.optional("cp0_eur", 0)
    rows.refuse(np.isinf(offsets), "cp0_eur", "Give a finite number.")
    costs = []
    for row, points in enumerate(rows.column("points")):
        try:
            low, high, slopes = np.array(points, dtype=float).reshape(len(points), 3).T
            joined = len(low) > 0 and np.isfinite([low, high, slopes]).all() and np.allclose(low[1:], high[:-1], 1e-9)
            p_mw = np.append(low, high[-1:])
        except (TypeError, ValueError):
            joined = False
        if not joined or (np.diff(p_mw) <= 0).any():
            raise InputError(
                f"{rows.place(row)}: points is {points}. Give [[from MW, to MW, price], ...] in finite numbers, "
                "with each stretch rising from where the last one ended."
            )
        # As in pandapower, the first stretch, extended, passes through the origin.
        cost = offsets[row] + np.cumsum([low[0] * slopes[0], *(slopes * np.diff(p_mw))])
        costs.append(Cost(segments=convex_lines(p_mw, cost, rows.place(row))))
    return costs
