"""Cost curves, given as points, written into a net's cost tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandapower as pp

from gridgas.networks._errors import InputError
from gridgas.networks._grid.costs import convex_lines

Curve = Sequence[tuple[float, float]]  # Points of (MW, cost per hour).


def add_cost_curves(net: Any, table: str, curves: Mapping[int, Curve], places: Sequence[str]) -> None:
    """By index in the net's table. A curve of one or two points is a straight line. `places` names each in errors."""
    lines, bent = {}, {}
    for (index, curve), place in zip(curves.items(), places, strict=True):
        mw, cost = np.array(curve, float).T
        if (np.diff(mw) <= 0).any():
            raise InputError(f"{place}: the cost curve's points are at {mw.tolist()} MW. Give rising outputs.")
        segments = convex_lines(mw, cost, place) or ((0.0, float(cost[0])),)
        if len(segments) == 1:
            lines[index] = segments[0]
        else:
            bent[index] = np.c_[mw[:-1], mw[1:], [slope for slope, _ in segments]].tolist(), segments[0][1]
    if lines:
        slopes, intercepts = zip(*lines.values(), strict=True)
        pp.create_poly_costs(net, list(lines), table, list(slopes), cp0_eur=list(intercepts), check=False)
    if bent:
        points, intercepts = zip(*bent.values(), strict=True)
        rows = pp.create_pwl_costs(net, list(bent), table, list(points), check=False)
        net.pwl_cost.loc[rows, "cp0_eur"] = intercepts
