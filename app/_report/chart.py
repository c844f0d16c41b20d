"""What all figures share: the periods in view, the look, and text that Plotly will not interpret.

A figure is built as Plotly's plain JSON, so a report of hundreds of them never waits for Plotly's validation.
"""

from __future__ import annotations

import datetime as dt
import math
import re
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridgas._report.colours import BLUE, FAINT, GREY, INK, SLATE, Palette, of_places
from gridgas._views.catalogue import label_text
from gridgas._views.names import names_in
from gridgas._views.totals import is_weighted
from gridgas.core._answer.result import Result
from gridgas.core._model.labels import Names

Spec = dict[str, Any]

MOST_POINTS, MOST_SERIES = 400, 8
_BLOCKS_H = (1, 2, 3, 4, 6, 12, 24, 168)


@dataclass(frozen=True)
class View:
    """Some consecutive periods of a result. Too many to tell apart are drawn in blocks."""

    result: Result
    rows: slice

    @cached_property
    def periods(self) -> pd.Index:
        return self.result.periods[self.rows]

    @cached_property
    def names(self) -> Names:
        return names_in(self.result)

    @cached_property
    def colours(self) -> Palette:
        return Palette(self.result, self.names)

    def title(self, kind: str, label: Any) -> str:
        """What an element is called. With no kind, the label speaks for itself."""
        return self.names.title(kind, label) if kind else label_text(label)

    @cached_property
    def block(self) -> int:
        least = math.ceil(len(self.periods) / MOST_POINTS)
        natural = [hours / self.result.step_h for hours in _BLOCKS_H]
        fitting = [round(n) for n in natural if least <= round(n) <= 4 * least and math.isclose(n, round(n))]
        return fitting[0] if least > 1 and fitting else least

    def of(self, table: Any) -> Any:
        return table.iloc[self.rows]

    def reduced(self, values: Any, how: str = "mean") -> Any:
        """Values for the periods in view, with one for each block."""
        values = np.asarray(values, dtype=float)
        if self.block == 1:
            return values
        blocks = pd.DataFrame(values).groupby(np.arange(len(values)) // self.block).agg(how).to_numpy()
        return blocks if values.ndim == 2 else blocks[:, 0]

    @cached_property
    def x(self) -> list[Any]:
        starts = self.periods[:: self.block]
        if not isinstance(starts, pd.DatetimeIndex):
            return list(starts.tolist())
        # Plotly has no time zones, and on the local clock an hour in autumn would be drawn twice.
        offset = starts[0].utcoffset()
        starts = starts if offset is None else starts.tz_convert(dt.timezone(offset))
        return list(starts.strftime("%Y-%m-%d %H:%M:%S"))

    def axis(self, how: str = "mean") -> Spec:
        timed = isinstance(self.periods, pd.DatetimeIndex)
        title = f"time {self.periods[0]:%z}".replace(" +", ", UTC+").replace(" -", ", UTC-") if timed else "period"
        weighted, step_h = is_weighted(self.result), self.result.step_h  # Weighted periods may differ in length.
        title = title.strip() if timed or weighted else f"period of {step_h:g} h"
        if self.block > 1:
            title += f" ({how} of each {f'{self.block} periods' if weighted else f'{self.block * step_h:g} h'})"
        ticks = {"tickvals": self.x} if len(self.periods) < 12 and not timed else {}
        return axis(title, showgrid=False, zeroline=False, type="date" if timed else "linear", **ticks)


def text(label: Any, most: int = 40) -> str:
    """Plotly reads tags, entities, %{fields} and $TeX$ in any text."""
    plain = label_text(label)
    plain = plain if len(plain) <= most else f"{plain[: most - 9]}…{plain[-8:]}"
    return re.sub(r"[&<>%$]", lambda found: f"&#{ord(found[0])};", plain)


def axis(title: str, **more: Any) -> Spec:
    look = {"gridcolor": FAINT, "zerolinecolor": GREY, "automargin": True, "exponentformat": "none"}
    return {"title": {"text": title, "standoff": 8}, "separatethousands": True, **look, **more}


def figure(title: str, traces: list[Spec], x: Spec, y: Spec, **more: Any) -> Spec:
    layout = {
        "title": {"text": title, "x": 0.01, "xanchor": "left", "font": {"size": 16}},
        "font": {"family": "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif", "size": 13, "color": INK},
        "margin": {"l": 60, "r": 20, "t": 50, "b": 50},
        "height": 360,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "showlegend": True,
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1},
        "xaxis": x,
        "yaxis": {"hoverformat": ",.6~r"} | y,
    }
    return {"data": traces, "layout": layout | more}


def row_axis(names: list[str]) -> Spec:
    ticks = {"tickvals": np.arange(len(names)), "ticktext": [text(name, 64) for name in names], "ticklabelstandoff": 4}
    return axis("", range=[len(names) - 0.5, -0.5], showgrid=False, zeroline=False, **ticks)


def rows_figure(view: View, title: str, names: list[str], cells: Spec, legend: list[Spec], how: str) -> Spec:
    """A row of coloured cells for each name, through time."""
    heat = {"type": "heatmap", "x": view.x, "y": np.arange(len(names)), "ygap": 2, "showscale": False} | cells
    look = {
        "hovermode": "closest",
        "showlegend": bool(legend),
        "height": max(110 + 21 * len(names), 120 + 22 * len(legend)),
    }
    still = {"itemclick": False, "itemdoubleclick": False}
    return figure(
        title, [heat | {"hoverongaps": False}, *legend], view.axis(how), row_axis(names), legend=still, **look
    )


def keys(colours: dict[str, str]) -> list[Spec]:
    """A legend for colours that no trace has to itself."""
    empty = {"type": "scatter", "mode": "markers", "x": [None], "y": [None], "hoverinfo": "skip"}
    square = {"symbol": "square", "size": 13, "line": {"color": GREY, "width": 0.5}}
    return [empty | {"name": name, "marker": square | {"color": colour}} for name, colour in colours.items()]


def steps(ends: list[float], colours: list[str]) -> list[list[Any]]:
    """A colour scale of flat bands, each of which ends at this share of the range."""
    bands = zip([0.0, *ends], ends, colours, strict=False)
    return [[share, colour] for start, end, colour in bands for share in (start, end)]


def bar(view: View, name: str, values: Any, colour: str) -> Spec:
    marker = {"color": colour, "line": {"width": 0}}
    return {"type": "bar", "name": name, "x": view.x, "y": view.reduced(values), "marker": marker}


def line(view: View, name: str, values: Any, colour: str, how: str = "mean", **style: Any) -> Spec:
    """In steps, since a value holds for its whole period."""
    y = view.reduced(values, how)
    lonely = len(y) == 1 or bool(np.isnan(y).any())  # A point with no neighbour has no line.
    trace = {"type": "scatter", "name": name, "x": view.x, "y": y, "mode": "lines+markers" if lonely else "lines"}
    return trace | {"line": {"color": colour, "width": 2, "shape": "hvh", **style}, "marker": {"size": 5}}


def _lines(view: View, table: pd.DataFrame, kind: str, plural: str) -> list[Spec]:
    """A line for each column or, if there are too many, their spread."""
    values = view.of(table).to_numpy(float, na_value=np.nan)
    values = np.where(np.isfinite(values), values, np.nan)
    filled = np.flatnonzero(~np.isnan(values).all(axis=0))
    # Lines that coincide would hide each other, as prices do without congestion.
    same: dict[bytes, list[int]] = {}
    for at in filled.tolist():
        same.setdefault((values[:, at] + 0.0).astype(np.float32).tobytes(), []).append(at)
    if len(same) <= MOST_SERIES:
        traces = []
        for group, colour in zip(same.values(), of_places(group[0] for group in same.values()), strict=True):
            titles = [view.title(kind, table.columns[at]) for at in group]
            names, own = list(map(text, titles)), view.colours.get(titles[0], colour)
            title = ",<br>".join(", ".join(names[at : at + 2]) for at in range(0, len(names), 2))
            if len(group) > 4:
                title = f"all {len(group):,} {plural}" if len(same) == 1 else f"{names[0]} and {len(group) - 1:,} more"
            if len(group) > 1 and kind not in ("bus", "gas node"):  # Unlike prices, these could be taken for a sum.
                title = f"each of {title}"
            traces.append(line(view, title, values[:, group[0]], own))
        return traces
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A period may have no value at all.
        low, lower, middle, upper, high = np.nanpercentile(values[:, filled], [0, 10, 50, 90, 100], axis=1)
    outer, inner = ({"fill": "tonexty", "fillcolor": f"rgba(47,111,176,{alpha})"} for alpha in (0.1, 0.25))
    return [
        line(view, "lowest", low, SLATE, "min", width=1),
        line(view, "10th percentile", lower, "#9dbbdb", width=1) | outer,
        line(view, f"median of {len(filled):,} {plural}", middle, BLUE) | inner,
        line(view, "90th percentile", upper, "#9dbbdb", width=1) | inner,
        line(view, "highest", high, INK, "max", width=1) | outer,
    ]


def table_figure(view: View, title: str, unit: str, table: pd.DataFrame, kind: str, plural: str) -> Spec | None:
    """Any table of numbers by period, or None if it holds none."""
    if not (traces := _lines(view, table, kind, plural)):
        return None
    if len(view.periods) == 1:
        return _by_column(view, title, unit, view.of(table).iloc[0].astype(float), kind, plural)
    spread = any("fill" in trace for trace in traces)
    values = np.concatenate([trace["y"] for trace in traces])
    flat = np.allclose(np.nanmin(values), np.nanmax(values), rtol=1e-5)  # Plotly would magnify the rounding.
    y = axis(unit, rangemode="tozero" if flat else "normal")
    return figure(title, traces, view.axis("means and extremes" if spread else "mean"), y)


def _by_column(view: View, title: str, unit: str, row: pd.Series, kind: str, plural: str) -> Spec:
    """With one period there is no course through time, so the columns go along the axis."""
    many = len(row) > 40
    row = row.dropna().sort_values() if many else row
    x, names = np.arange(len(row)), [text(view.title(kind, label)) for label in row.index]
    trace = {"type": "scatter" if many else "bar", "x": x, "y": row.to_numpy(), "marker": {"color": BLUE}}
    trace |= {"hovertext": names, "hovertemplate": "%{hovertext}: %{y}<extra></extra>"}
    along = axis(f"{plural}, from lowest to highest") if many else axis("", tickvals=x, ticktext=names)
    return figure(
        title,
        [trace],
        along | {"showgrid": False, "zeroline": False},
        axis(unit),
        hovermode="closest",
        showlegend=False,
    )
