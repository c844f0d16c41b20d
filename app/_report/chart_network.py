"""Both networks and their couplings, with a slider through the periods."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridgas._report.chart import Spec, View, figure
from gridgas._report.chart_limits import AT, BEYOND, CLOSE, OUT
from gridgas._report.colours import AT_LIMIT, BROKEN, GAS_FIRED, GREY, INK, NEAR, POWER_TO_GAS, SLATE
from gridgas._report.drawn_networks import MOST_ARROWS, Coupling, Network, drawn_networks

MOST_LABELS = 40
FEWEST_FRAMES, MOST_FRAMES, MOST_VALUES = 24, 168, 100_000
_STRESS = {CLOSE: ("over 90%", NEAR), AT: ("at its limit", AT_LIMIT), BEYOND: ("beyond its limit", BROKEN)}
_COUPLINGS = {"gas to power": GAS_FIRED, "power to gas": POWER_TO_GAS, "compressor drive": SLATE}


def network(view: View) -> Spec | None:
    networks, couplings = drawn_networks(view, stacked=False)
    return _drawing(view, networks, couplings) if networks else None


def stacked_networks(view: View) -> Spec | None:
    """The same for a narrow screen, with the grid above the gas network. Large ones are not worth a second copy."""
    sizes = [len(view.result.networks.get(name, ())) for name in ("buses", "gas_nodes")]
    if min(sizes) == 0 or max(sizes) > MOST_ARROWS:
        return None
    networks, couplings = drawn_networks(view, stacked=True)
    spec = _drawing(view, networks, couplings)
    heights = networks[0].points.imag.max() + 0.14, networks[1].points.imag.min() - 0.14
    for caption, height in zip(spec["layout"]["annotations"], heights, strict=True):
        caption |= {"x": 0, "y": height}
    for trace in spec["data"]:  # Side by side, the couplings' names would run into each other.
        if trace.get("marker", {}).get("symbol") == "diamond":
            trace["mode"] = "markers"
    spec["layout"]["height"] = 760
    return spec


def _drawing(view: View, networks: list[Network], couplings: list[Coupling]) -> Spec:
    shown = _frames(view, networks)
    opening = max(shown, key=_stress(networks).__getitem__)
    crowded = max(len(n.labels) for n in networks) > MOST_ARROWS

    def layers(t: int) -> list[tuple[Spec, Spec]]:
        """Each trace that changes from period to period, with its state in this one."""
        running = {kind: [c.arc for c in couplings if c.kind == kind and abs(c.amount[t]) > 1e-6] for kind in arcs}
        stress = [(trace, _segments(networks, t, level)) for level, trace in stressed.items()]
        points = [(coupling_marks, {"customdata": np.array([c.amount[t] for c in couplings])})]
        for n, (links, nodes) in zip(networks, marks, strict=True):
            points += [(links, _link_state(n, t)), (nodes, _node_state(n, t))]
        # On a large grid the buses would bury the few lines that matter.
        return [(trace, _joined(running[kind])) for kind, trace in arcs.items()] + (
            points + stress if crowded else stress + points
        )

    kinds = dict.fromkeys(c.kind for c in couplings if np.abs(c.amount).max() > 1e-6)
    arcs = {kind: _lines(kind, _COUPLINGS.get(kind, GREY), 2, "dash", True) for kind in kinds}
    stressed = {
        level: _lines(name, colour, 5, showlegend=any((n.stress[shown] == level).any() for n in networks))
        for level, (name, colour) in _STRESS.items()
    }
    if any((n.stress[shown] == OUT).any() for n in networks):
        stressed[OUT] = _lines("out of service", INK, 5, "dot", True)
    coupling_marks = _coupling_marks(couplings)
    marks = [(_link_marks(n), _node_marks(n, at, len(networks))) for at, n in enumerate(networks)]
    still = [_lines("", "#9aa5b1", 2 if len(n.labels) <= MOST_LABELS else 0.9) | _joined(_links(n)) for n in networks]
    still.append(_lines("idle coupling", "#c3ccd4", 1, "dot", bool(couplings)) | _joined([c.arc for c in couplings]))
    traces = [
        trace | now | ({"marker": trace["marker"] | now["marker"]} if "marker" in now else {})
        for trace, now in layers(opening)
    ]

    title = "Both networks and their couplings" if len(networks) == 2 else networks[0].title
    title += f": {len(shown)} of {len(view.periods):,} periods" if len(shown) < len(view.periods) else ""
    title += f", {_when(view, opening, 'period ')}" if len(shown) == 1 else ""
    hidden = {"visible": False}
    spec = figure(title, still + traces, hidden, hidden | {"scaleanchor": "x"}, hovermode="closest", dragmode="pan")
    spec["layout"] |= {"height": 760 if crowded else 620, "margin": {"l": 10, "r": 10, "t": 80, "b": 10}}
    spec["layout"]["legend"] = {"orientation": "h", "y": 1, "yanchor": "bottom", "x": 0, "font": {"size": 12}}
    spec["layout"]["annotations"] = [_caption(n, networks) for n in networks]
    if len(shown) > 1:
        changed = list(range(len(still), len(still) + len(traces)))
        spec["frames"] = [
            {"name": str(t), "traces": changed, "data": [{"type": "scatter"} | now for _, now in layers(t)]}
            for t in shown
        ]
        spec["layout"]["sliders"] = [_slider(view, shown, opening)]
    return spec


def _stress(networks: list[Network]) -> Any:
    """For each period, a score in which one broken limit outweighs any number that bind."""
    states = np.hstack([table for n in networks for table in (n.stress, n.node_state)])
    return np.array([0, 1e-3, 1, 1e6, 1e-3])[states].sum(axis=1)


def _frames(view: View, networks: list[Network]) -> list[int]:
    """Every period if they fit. Otherwise the most stressed one, and others spread evenly."""
    count = len(view.periods)
    most = int(np.clip(MOST_VALUES // sum(len(n.labels) + len(n.hinted) for n in networks), FEWEST_FRAMES, MOST_FRAMES))
    if count <= most:
        return list(range(count))
    stress = _stress(networks)
    return [int(part[np.argmax(stress[part])]) for part in np.array_split(np.arange(count), most)]


def _joined(paths: list[Any]) -> Spec:
    # Plotly drops a trace with no points from the legend, which would then jump about as the slider moves.
    points = np.concatenate([np.r_[path, complex(np.nan, np.nan)] for path in paths or [[]]])
    return {"x": np.round(points.real, 4), "y": np.round(points.imag, 4)}


def _links(n: Network, chosen: Any = slice(None)) -> list[Any]:
    return list(np.column_stack([n.points[n.start[chosen]], n.points[n.end[chosen]]]))


def _segments(networks: list[Network], t: int, level: int) -> Spec:
    return _joined([path for n in networks for path in _links(n, n.stress[t] == level)])


def _lines(name: str, colour: str, width: float, dash: str = "solid", showlegend: bool = False) -> Spec:
    look = {"line": {"color": colour, "width": width, "dash": dash}, "showlegend": bool(showlegend)}
    return {"type": "scatter", "mode": "lines", "name": name, "hoverinfo": "skip", **look}


def _marks(points: Any, names: list[str], hover: str, marker: Spec) -> Spec:
    trace = {"type": "scatter", "mode": "markers", "x": np.round(points.real, 4), "y": np.round(points.imag, 4)}
    hovered = {"hovertext": names, "hovertemplate": f"<b>%{{hovertext}}</b><br>{hover}<extra></extra>"}
    return trace | hovered | {"marker": marker, "showlegend": False, "cliponaxis": False}


def _coupling_marks(couplings: list[Coupling]) -> Spec:
    points, marker = np.array([c.mark for c in couplings], complex), {"size": 7, "color": GREY, "symbol": "diamond"}
    trace = _marks(points, [c.name for c in couplings], "", marker)
    trace["hovertemplate"] = [f"<b>{c.name}</b><br>%{{customdata:,.5~r}} {c.unit}<extra></extra>" for c in couplings]
    named = {"mode": "markers+text", "text": trace["hovertext"], "textposition": "top center"}
    return trace | (named if len(couplings) <= 6 else {})


def _link_marks(n: Network) -> Spec:
    middles = (n.points[n.start[n.hinted]] + n.points[n.end[n.hinted]]) / 2
    marker = {"symbol": "arrow", "color": "#3e4c59", "opacity": float(len(n.labels) <= MOST_LABELS)}
    names = []
    for at in n.hinted:
        names.append(n.link_names[at] + _limit_words(*(limit[:, at] for limit in n.limits)))
    return _marks(middles, names, f"%{{customdata:,.5~r}} {n.unit}", marker)


def _limit_words(lows: Any, highs: Any) -> str:
    if not np.isfinite([lows, highs]).any():
        return ""
    low, high, least = np.nanmin(lows), np.nanmax(highs), np.nanmin(highs)
    if least < high or low < np.nanmax(lows):
        return f", limit from {least:,.6g} to {high:,.6g} by period"
    return f", limit {high:,.6g}" if low == -high else f", limits {low:,.6g} to {high:,.6g}"


def _link_state(n: Network, t: int) -> Spec:
    flow = n.flow[t, n.hinted]
    if len(n.labels) > MOST_LABELS:
        return {"customdata": flow}
    heading = (n.points[n.end[n.hinted]] - n.points[n.start[n.hinted]]) * np.where(flow < 0, -1, 1)
    size = np.where(np.abs(flow) > 1e-6, 12, 0.1)
    return {
        "customdata": flow,
        "marker": {"angle": np.round(np.angle(1j / np.where(heading, heading, 1), deg=True)), "size": size},
    }


def _node_marks(n: Network, at: int, count: int) -> Spec:
    values = n.node_values[:, :, 0]
    known, many = values[np.isfinite(values)], len(n.labels) > MOST_ARROWS
    # One bus behind a full line can have a price that would leave all the others the same colour.
    low, high = np.percentile(known, [1, 99] if many else [0, 100]) if len(known) else (0, 1)
    low, high = (low - 1, high + 1) if high - low < 1e-6 * (1 + abs(high)) else (low, high)
    bar = {
        "title": {"text": n.colour_title + "<br>(middle 98%)" * many},
        "thickness": 12,
        "len": 0.95 / count,
        "y": 1 - (at + 0.5) / count,
    }
    marker = {
        "size": 4 if many else 8 if len(n.labels) > MOST_LABELS else 17 if len(n.labels) < 15 else 13,
        "symbol": n.symbols,
        "opacity": 1,
    }
    marker |= {"colorscale": n.colours, "cmin": low, "cmax": high, "showscale": bool(len(known))}
    trace = _marks(n.points, n.node_names, n.node_hover, marker | {"colorbar": bar | {"outlinewidth": 0}})
    if len(n.labels) > MOST_LABELS:
        return trace
    named = {"mode": "markers+text", "text": n.node_marks, "textposition": _clear_sides(n)}
    return trace | named


def _clear_sides(n: Network) -> list[str]:
    """For each node, the side with the most room for its name."""
    sides = ["middle right", "top right", "top center", "top left"]
    sides += ["middle left", "bottom left", "bottom center", "bottom right"]
    links = n.points[n.start, None] + (n.points[n.end] - n.points[n.start])[:, None] * np.linspace(0, 1, 16)
    spots = n.points[:, None] + 0.04 * np.exp(1j * np.pi / 4 * np.arange(8))
    crowding = np.exp(-((np.abs(spots[..., None] - np.r_[n.points, links.ravel()]) / 0.03) ** 2)).sum(axis=2)
    return [sides[at] for at in crowding.argmin(axis=1)]


def _node_state(n: Network, t: int) -> Spec:
    level, thin = n.node_state[t], 0.0 if len(n.labels) > MOST_ARROWS else 0.7
    ring: Spec = {"color": INK, "width": thin}
    if level.any():
        ring = {"color": np.array([INK, INK, AT_LIMIT, BROKEN])[level].tolist(), "width": np.where(level, 3.5, thin)}
    return {"customdata": n.node_values[t], "marker": {"color": n.node_values[t, :, 0], "line": ring}}


def _caption(n: Network, networks: list[Network]) -> Spec:
    x, y = (n.points.real.min() + n.points.real.max()) / 2, min(other.points.imag.min() for other in networks) - 0.1
    return {
        "text": n.title,
        "x": x,
        "y": y,
        "showarrow": False,
        "font": {"color": "#5f6c7b"},
        "visible": len(networks) > 1,
    }


def _when(view: View, t: int, prefix: str = "") -> str:
    period = view.periods[t]
    return f"{period:%Y-%m-%d %H:%M %Z}".strip() if isinstance(period, pd.Timestamp) else f"{prefix}{period}"


def _slider(view: View, shown: list[int], opening: int) -> Spec:
    at_once = {"mode": "immediate", "frame": {"duration": 0, "redraw": True}, "transition": {"duration": 0}}
    steps = [{"label": _when(view, t), "method": "animate", "args": [[str(t)], at_once]} for t in shown]
    current = {"prefix": "" if isinstance(view.periods, pd.DatetimeIndex) else "period "}
    return {
        "steps": steps,
        "active": shown.index(opening),
        "currentvalue": current,
        "pad": {"t": 5, "l": 75, "r": 30, "b": 10},
    }
