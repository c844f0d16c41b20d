"""Figures of what the limits cost, and of who earns."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridgas._report.chart import Spec, View, axis, figure, row_axis, rows_figure, text
from gridgas._report.colours import INK
from gridgas._views.topics.limits import priced_limits
from gridgas._views.topics.settlement import parties

MOST_IN_A_GROUP = 5


def shadow_prices(view: View) -> Spec | None:
    """Prices per MWh and per bar share no scale, so each row is shaded against its own highest."""
    groups = priced_limits(view.result, view.names, MOST_IN_A_GROUP)
    rows: dict[str, Any] = {}  # A limit is one row, whoever's cost it is in each period.
    pers: dict[str, str] = {}
    for limit in (limit for group in groups.values() for limit in group if limit.positions):
        name = f"{limit.element}: {limit.limit}"
        np.maximum.at(rows.setdefault(name, np.zeros(len(view.result.periods))), limit.positions, limit.prices)
        pers[name] = text(limit.per or "unit")
    if not (names := [name for name, prices in rows.items() if prices[view.rows].any()]):
        return None
    prices = view.reduced(np.array([rows[name][view.rows] for name in names]).T, "max").T
    cells = {"z": prices / prices.max(axis=1, keepdims=True), "customdata": prices, "zmin": 0, "zmax": 1}
    cells["colorscale"] = [[0, "#f4f6f8"], [1e-6, "#d5dde5"], [1, INK]]
    cells["text"] = [[pers[name]] * prices.shape[1] for name in names]
    cells["hovertemplate"] = "%{y}<br>%{x}: %{customdata:,.4~r} per %{text}<extra></extra>"
    return rows_figure(view, "When limits have a shadow price", names, cells, [], "highest")


def settlement(view: View) -> Spec | None:
    """Over the whole study, whichever periods are in view."""
    if not (found := parties(view.result, view.names)):
        return None
    bars = {"type": "bar", "orientation": "h", "y": np.arange(len(found))}
    bars |= {
        "x": np.array([party.money["profit"] for party in found]),
        "hovertemplate": "%{y}: %{x:,.2f}<extra></extra>",
    }
    bars["marker"] = {"color": [view.colours[party.source] for party in found]}
    x, y = axis("money", exponentformat="SI"), row_axis([party.title for party in found])
    look = {"hovermode": "closest", "showlegend": False, "height": 130 + 24 * len(found)}
    return figure("Profit at the nodal prices, over the whole study", [bars], x, y, **look)
