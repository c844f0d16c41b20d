"""Figures of how near the networks come to their limits."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridgas._report.chart import Spec, View, axis, figure, keys, line, rows_figure, steps, text
from gridgas._report.colours import AT_LIMIT, BLUE, BROKEN, FAINT, INK, NEAR, of_places
from gridgas._views.availability import branch_limits_mw, link_limits
from gridgas._views.stations import link_title

MOST_NODES, MOST_TRACED, MOST_LINKS, FEW_LINKS = 40, 5, 20, 8
WITHIN, CLOSE, AT, BEYOND, OUT = range(5)
CLOSE_SHARE = 0.9
_LOADING = {  # Each band of the congestion figure: the percentage at which it ends, and its colour.
    "under 50%": (50, "#e9eff5"),
    "50 to 75%": (75, "#c2d6ea"),
    "75 to 90%": (100 * CLOSE_SHARE, "#8fb5da"),
    "over 90%": (99.99, NEAR),
    "at its limit": (100.01, AT_LIMIT),
    "beyond its limit": (110, BROKEN),
}


def state(values: Any, low: Any, high: Any) -> Any:
    """WITHIN, AT or BEYOND. A missing limit is never reached."""
    found = np.full(np.shape(values), WITHIN)
    for sign, limit in ((-1, np.asarray(low, float)), (1, np.asarray(high, float))):
        limit = np.where(np.isfinite(limit), limit, np.nan)
        excess = sign * (values - limit) / (np.abs(limit) + 1e-2)
        found = np.maximum(found, np.select([excess > 1e-5, (excess > -1e-5) & (limit != 0)], [BEYOND, AT], WITHIN))
    return found


def loading(flow: Any, low: Any, high: Any) -> Any:
    """Each flow as a share of the limit in its direction, or NaN where there is none."""
    limit = np.where(flow >= 0, high, low).astype(float)
    return np.abs(flow / np.where(np.isfinite(limit) & (limit != 0), limit, np.nan))


def gas_table(view: View, name: str, labels: pd.Index) -> Any:
    """The audit's pressures or flows for the periods in view. Without the plugin "pipes" there are none."""
    table = view.result.plugins["pipes"].get(name) if "pipes" in view.result.plugins else None
    if not isinstance(table, pd.DataFrame):
        return np.full((len(view.periods), len(labels)), np.nan)
    return view.of(table).reindex(columns=labels).to_numpy(float)


def pressure_limits(view: View) -> Spec | None:
    nodes, _ = _tightest(view)
    if not len(nodes):
        return None
    title = "Gas pressures against their limits"
    title += f": the {MOST_NODES} nearest of {len(nodes):,} nodes" if len(nodes) > MOST_NODES else ""
    nodes = nodes.iloc[:MOST_NODES].sort_values("order")
    x, names = np.arange(len(nodes)), np.array([text(view.title("gas node", label)) for label in nodes.index], object)
    low, high = (nodes[column].to_numpy() for column in ("p_min", "p_max"))
    seen = nodes[["p_min", "p_max", "lowest", "highest"]].to_numpy()
    margin = 0.05 * ((np.nanmax(seen) - np.nanmin(seen)) or 1.0)
    bottom, top = np.nanmin(seen) - margin, np.nanmax(seen) + margin
    base = np.nan_to_num(low, nan=bottom)  # With no limit, the allowed range runs off the figure.
    band = {
        "type": "bar",
        "x": x,
        "base": base,
        "y": np.nan_to_num(high, nan=top) - base,
        "marker": {"color": FAINT},
        "width": 0.7,
    }
    traces = [band | {"name": "allowed", "hoverinfo": "skip"}]
    for name, limit in (("maximum", high), ("minimum", low)):
        marker = {"symbol": "line-ew", "size": 14, "line": {"width": 2, "color": INK}}
        traces.append({"type": "scatter", "mode": "markers", "name": "limits", "x": x, "y": limit, "marker": marker})
        traces[-1] |= {"text": names, "hovertemplate": f"%{{text}}: {name} %{{y}}<extra></extra>"}
        traces[-1] |= {"legendgroup": "limits", "showlegend": name == "minimum"}
    kinds = {WITHIN: ("lowest to highest", BLUE), AT: ("reaches a limit", AT_LIMIT), BEYOND: ("breaks a limit", BROKEN)}
    for level, (name, colour) in kinds.items():
        if (chosen := nodes["state"].to_numpy() == level).any():
            ends = nodes.loc[chosen, ["lowest", "highest"]].assign(gap=np.nan).to_numpy().ravel()
            trace = {"type": "scatter", "mode": "lines+markers", "name": name, "x": x[chosen].repeat(3), "y": ends}
            trace |= {"line": {"color": colour, "width": 5}, "marker": {"size": 8}, "text": names[chosen].repeat(3)}
            traces.append(trace | {"hovertemplate": "%{text}: %{y}<extra></extra>"})
    ticks = axis(
        "gas node", tickvals=x, ticktext=[text(label, 16) for label in nodes.index], showgrid=False, zeroline=False
    )
    return figure(title, traces, ticks, axis(view.result.units["pressure"], range=[bottom, top]), hovermode="closest")


def pressure(view: View) -> Spec | None:
    nodes, values = _tightest(view)
    traces = []
    traced = nodes.iloc[:MOST_TRACED]
    for (label, node), colour in zip(traced.iterrows(), of_places(traced.get("order", ())), strict=True):
        name, group = text(view.title("gas node", label)), {"legendgroup": str(node["order"])}
        side = (
            "max"
            if node["p_max"] - node["highest"] < np.nan_to_num(node["lowest"] - node["p_min"], nan=np.inf)
            else "min"
        )
        traces.append(line(view, name, values[:, int(node["order"])], colour, side) | group)
        if np.isfinite(limit := node[f"p_{side}"]):
            dashed = line(view, f"{name} {side}imum", np.full(len(values), limit), colour, dash="dot", width=1)
            traces.append(dashed | group | {"showlegend": False})
    title = "Gas pressures" + (f" at the {MOST_TRACED} nodes nearest a limit" if len(nodes) > MOST_TRACED else "")
    if not traces:
        return None
    unit = axis(view.result.units["pressure"])
    return figure(f"{title} (limits dotted)", traces, view.axis("worst"), unit, legend={"tracegroupgap": 0})


def congestion(view: View) -> Spec | None:
    result, names, shares, count = view.result, [], [], 0
    if (branches := result.networks.get("branches")) is not None:
        flow = view.of(result.line_flow_mw).to_numpy()
        share = loading(flow, *branch_limits_mw(result, view.rows))
        for at in _worth_a_row(share, chosen := _busiest(share))[:MOST_LINKS]:
            names.append(view.title("line", branches.index[at]))
            shares.append(share[:, at])
        count += len(chosen)
    if (links := result.networks.get("gas_links")) is not None:
        share = loading(gas_table(view, "flow", links.index), *link_limits(result, view.rows))
        for at in _worth_a_row(share, chosen := _busiest(share))[: MOST_LINKS // 2]:
            names.append(link_title(result, links.index[at]))
            shares.append(share[:, at])
        count += len(chosen)
    if not names:
        return None
    ends, colours = zip(*_LOADING.values(), strict=True)
    cells = {"z": 100 * view.reduced(np.array(shares).T, "max").T, "zmin": 0, "zmax": ends[-1]}
    cells["colorscale"] = steps([end / ends[-1] for end in ends], list(colours))
    cells["hovertemplate"] = "%{y}<br>%{x}: %{z:.1f}% of its limit<extra></extra>"
    title = "Flows as a share of their limits" + (
        f": the {len(names)} busiest of {count:,}" if count > len(names) else ""
    )
    return rows_figure(view, title, names, cells, keys(dict(zip(_LOADING, colours, strict=True))), "highest")


def _busiest(share: Any) -> list[int]:
    """The positions of the links that have a limit: the most loaded first, and among equals the longest loaded."""
    filled = np.nan_to_num(share)
    order = np.lexsort((-filled.mean(axis=0), -np.round(filled.max(axis=0), 3)))
    return [at for at in order.tolist() if not np.isnan(share[:, at]).all()]


def _worth_a_row(share: Any, busiest: list[int]) -> list[int]:
    """Beyond the first few, a link that never leaves the lowest band would only add a blank row."""
    light = _LOADING["under 50%"][0] / 100
    return [at for rank, at in enumerate(busiest) if rank < FEW_LINKS or np.nanmax(share[:, at]) >= light]


def _tightest(view: View) -> tuple[pd.DataFrame, Any]:
    """The nodes that have a pressure, nearest to a limit first, and every node's pressures."""
    if (nodes := view.result.networks.get("gas_nodes")) is None:
        return pd.DataFrame(), None
    values = gas_table(view, "pressure", nodes.index)
    nodes = nodes.assign(order=np.arange(len(nodes)), lowest=np.fmin.reduce(values), highest=np.fmax.reduce(values))
    nodes["state"] = state(values, nodes["p_min"], nodes["p_max"]).max(axis=0)
    nodes["room"] = np.fmin(nodes["lowest"] - nodes["p_min"], nodes["p_max"] - nodes["highest"])
    nodes["held"] = nodes["p_fixed"].notna() & (nodes["state"] < BEYOND)  # A set pressure says nothing about stress.
    return nodes.dropna(subset="lowest").sort_values(["held", "room"], kind="stable"), values
