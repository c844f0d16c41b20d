"""Turns MATPOWER's cost rows into rows of pandapower's `poly_cost` and `pwl_cost`."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridgas.networks._checks import Mask, Vector
from gridgas.networks._errors import InputError
from gridgas.networks._formats.matpower.case import Case
from gridgas.networks._grid.costs import convex_lines

_PIECEWISE, _POLYNOMIAL = 1, 2
Row = dict[str, Any]


def cost_rows(case: Case, running: dict[str, Mask]) -> tuple[list[Row], list[Row]]:
    """The polynomial and the piecewise costs of the generators and DC lines."""
    polynomial, piecewise = [], []
    for table, rows in case.costs.items():
        for number, row in enumerate(rows, 1):
            place = f"{case.source}: {'unit' if table == 'gen' else 'DC line'} {number} (mpc.{table}cost row {number})"
            owner = {"element": number, "et": table}
            try:
                values = _values(row, place)
                if row[0] == _PIECEWISE:
                    piecewise.append(owner | _curve(values, place))
                else:
                    polynomial.append(owner | _polynomial(values, place))
            except InputError:
                # MATPOWER never looks at an idle unit's cost. It gets none here, so switching it on is refused.
                if running[table][number - 1]:
                    raise
    return polynomial, piecewise


def _values(row: Vector, place: str) -> Vector:
    model, count = row[0], row[3]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise InputError(f"{place} has MODEL = {model:g}. Give 1 for a piecewise cost or 2 for a polynomial.")
    if not (count >= 0 and count.is_integer()):
        raise InputError(f"{place} has NCOST = {count:g}. Give the number of coefficients or points.")
    needed = int(count) * (2 if model == _PIECEWISE else 1)
    values = row[4 : 4 + needed]
    if np.isfinite(values).sum() < needed:
        raise InputError(
            f"{place} has NCOST = {count:g}, which calls for {needed} finite numbers after it, "
            f"and there are {np.isfinite(values).sum()}. Correct one or the other."
        )
    return values


def _polynomial(highest_first: Vector, place: str) -> Row:
    degree = len(np.trim_zeros(highest_first, "f")) - 1
    if degree > 2:
        kind = "cubic cost" if degree == 3 else f"cost of degree {degree}"
        raise InputError(f"{place} has a {kind}. Give a quadratic, or a convex piecewise cost (MODEL 1).")
    c2, c1, c0 = [0.0, 0.0, 0.0, *highest_first.tolist()][-3:]
    if c2 < 0:
        raise InputError(f"{place} has a concave cost, with a quadratic term of {c2:g}. Give 0 or more.")
    reactive = {"cq0_eur": 0.0, "cq1_eur_per_mvar": 0.0, "cq2_eur_per_mvar2": 0.0}
    return {"cp0_eur": c0, "cp1_eur_per_mw": c1, "cp2_eur_per_mw2": c2} | reactive


def _curve(values: Vector, place: str) -> Row:
    points = values.reshape(-1, 2)
    repeated = np.flatnonzero((points[1:] == points[:-1]).all(axis=1))
    p_mw, cost = np.delete(points, repeated, axis=0).T
    if len(p_mw) < 2 or (np.diff(p_mw) <= 0).any():
        raise InputError(f"{place} has points at {p_mw.tolist()} MW. Give two or more, in rising order.")
    lines = convex_lines(p_mw, cost, place)
    stretches = [[float(p_mw[at]), float(p_mw[at + 1]), slope] for at, (slope, _) in enumerate(lines)]
    # pandapower's points fix only the slopes, so the curve's height goes in a column of its own.
    return {"power_type": "p", "points": stretches, "cp0_eur": lines[0][1]}
