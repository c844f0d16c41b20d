"""A plan's report.html. A figure shows the range over the scenarios, so its size does not grow with their number."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridgas._report import chart
from gridgas._report.chart import Spec, View
from gridgas._report.page import Page, _list, _tag, _words
from gridgas._result import Result
from gridgas._saving.files import REPORT
from gridgas._scenarios import summary as words
from gridgas._scenarios.record import Record
from gridgas._views.totals import resources

MOST_ELEMENTS, MOST_NAMES = 60, 12  # Rows of a chart of decisions, and scenarios named on an axis.
# A legend at the side would take half of a phone's width.
LEGEND = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"}
MARGIN = {"l": 50, "r": 10, "t": 30, "b": 50}
RANGE = "The band runs from the lowest scenario to the highest, period by period. The mean is weighted by probability."


def report(plan: Record, title: str, folders: Mapping[Hashable, str]) -> str:
    view, page = View(plan._first, slice(None)), Page()

    def drawn(figures: Iterator[tuple[str, Spec]], caption: str = "") -> str:
        """Titles are plain HTML, which wraps where Plotly's would be cut off."""
        parts = []
        for heading, spec in figures:
            spec["layout"] |= {"title": {}, "legend": LEGEND, "margin": MARGIN}
            parts.append(_tag("h3", heading) + page.drawn(spec))
        return "".join(parts) + (_tag("p", caption) if parts and caption else "")

    kind, (headline, *others) = words.verdict(plan)
    status, notes = _tag("p", " ".join(words.status_lines(plan))), words.notes(plan)
    opening = f'<div class="verdict {kind}">{_tag("strong", headline)}{_list(others)}{status}</div>'
    opening += f"<h3>Over the scenarios</h3>{_table(words.spread_rows(plan))}"
    opening += f'<br><div class="notes"><strong>Notes</strong>{_list(notes)}</div>' * bool(notes)
    links = [f"{folders[name]}/{REPORT}" for name in words.dearest_first(plan)]
    sections = {
        "Cost": drawn(_costs(plan)),
        "Comparison": _table(words.comparison_rows(plan)) + _list(words.comparison_sentences(plan)),
        "Decided ahead": _list(words.decision_sentences(plan)) + drawn(_decisions(plan, view)),
        "Renewables": drawn(_renewables(plan, view), RANGE),
        "Shedding": drawn(_shedding(plan, view), RANGE),
        "Pressure": drawn(_pressure(plan, view), RANGE),
        "Scenarios": "<p>Each name leads to that scenario's own report.</p>" + _table(words.scenario_rows(plan), links),
    }
    return page.whole(title, opening, sections)


def _costs(plan: Record) -> Iterator[tuple[str, Spec]]:
    costs = plan.costs.sort_values("total_cost", kind="stable")
    width, names = 100 * costs["probability"].to_numpy(), [chart.text(name, 20) for name in costs.index]
    middle = width.cumsum() - width / 2
    bars = {"type": "bar", "name": "scenario", "x": middle, "width": width, "y": costs["total_cost"].to_numpy()}
    bars |= {"marker": {"color": chart.BLUE, "line": {"color": "white", "width": 1}}, "hovertext": names}
    bars |= {"hovertemplate": "%{hovertext}: %{y}<extra></extra>"}
    bars |= {"text": names, "textposition": "inside"} if len(names) <= MOST_NAMES else {}
    mean = {"type": "scatter", "mode": "lines", "name": "mean", "x": [0, 100], "y": [plan.expected_cost] * 2}
    x = chart.axis("probability, %, cheapest first", range=[0, 100], showgrid=False)
    traces = [bars, mean | {"line": {"color": chart.ORANGE, "width": 2}}]
    yield "Total cost by scenario", chart.figure("", traces, x, chart.axis("money"), hovermode="closest")


def _decisions(plan: Record, view: View) -> Iterator[tuple[str, Spec]]:
    for name, table in plan.decisions.items():
        if table.index.name != "period" or table.empty:
            continue
        frame = table.to_frame() if isinstance(table, pd.Series) else table
        if words.is_on_or_off(frame):
            yield _on_and_off(view, name, frame)
        elif spec := chart.table_figure(view, "", _unit(plan._first, name), frame, "", "elements"):
            yield name, spec


def _on_and_off(view: View, name: str, table: pd.DataFrame) -> tuple[str, Spec]:
    """Where there are too many elements, those that switch most."""
    chosen = np.sort(np.argsort(-table.diff().abs().sum().to_numpy(), kind="stable")[:MOST_ELEMENTS])
    rows, labels = list(range(len(chosen))), [chart.text(label, 18) for label in table.columns[chosen]]
    cells = {"type": "heatmap", "x": view.x, "y": rows, "z": view.reduced(table.iloc[:, chosen]).T, "ygap": 2}
    cells |= {"zmin": 0, "zmax": 1, "colorscale": [[0, chart.FAINT], [1, chart.BLUE]], "showscale": False}
    cells |= {"hovertemplate": "%{x}: %{z}<extra></extra>"}
    y = chart.axis("", tickvals=rows, ticktext=labels, autorange="reversed", showgrid=False, zeroline=False)
    some = f", for the {len(rows)} of {table.shape[1]:,} that switch most" * (len(rows) < table.shape[1])
    spec = chart.figure("", [cells], view.axis(), y, height=110 + 18 * len(rows), hovermode="closest")
    return f"{name}: blue is 1{some}", spec


def _unit(result: Result, name: str) -> str:
    units = {f"{plugin}.{variable}": unit for plugin in result for variable, unit in result[plugin].units.items()}
    return chart.text(units.get(name, ""))


def _renewables(plan: Record, view: View) -> Iterator[tuple[str, Spec]]:
    for resource in resources(plan._first):
        for part in ("available", "used"):
            yield f"{resource.capitalize()} {part}", _band(plan, view, _total(f"{resource}_{part}_mw"), "MW")


def _shedding(plan: Record, view: View) -> Iterator[tuple[str, Spec]]:
    flow = plan._first.units.get("flow", "")
    for title, total, unit in (("Electric load shed", "load_shed_mw", "MW"), ("Gas load shed", "gas_shed_flow", flow)):
        if total in plan._first.totals:
            yield title, _band(plan, view, _total(total), unit)


def _pressure(plan: Record, view: View) -> Iterator[tuple[str, Spec]]:
    if (node := words.tightest_node(plan)) is None:
        return
    spec = _band(plan, view, lambda result: result.pressure[node], plan._first.units["pressure"])
    spec["layout"]["yaxis"]["rangemode"] = "normal"
    floor = min(result.networks["gas_nodes"].at[node, "p_min"] for result in plan.results.values())
    if floor > 0:
        spec["data"].append(chart.line(view, "minimum", np.full(len(view.periods), floor), chart.AT_LIMIT, dash="dot"))
    yield f"Pressure at node {node}, which comes nearest to its minimum", spec


def _total(name: str) -> Callable[[Result], Any]:
    return lambda result: result.totals.get(name, np.zeros(len(result.periods)))


def _band(plan: Record, view: View, series: Callable[[Result], Any], unit: str) -> Spec:
    values = np.array([series(result) for result in plan.results.values()], float)
    fill = {"fill": "tonexty", "fillcolor": "rgba(47,111,176,0.15)"}
    traces = [
        chart.line(view, "lowest", values.min(axis=0), chart.GREEN, "min", width=1),
        chart.line(view, "highest", values.max(axis=0), chart.ORANGE, "max", width=1) | fill,
        chart.line(view, "mean", plan.probability.to_numpy() @ values, chart.BLUE),
    ]
    return chart.figure("", traces, view.axis("means and extremes"), chart.axis(unit, rangemode="tozero"), height=300)


def _table(rows: words.Rows, links: list[str] | None = None) -> str:
    if not rows:
        return ""
    lines = ["".join(_tag("th", cell) for cell in rows[0])]
    for at, (name, *cells) in enumerate(rows[1:]):
        label = f'<a href="{links[at]}">{_words(name)}</a>' if links else _words(name)
        lines.append(f'<td style="min-width:6em">{label}</td>' + "".join(_tag("td", cell) for cell in cells))
    return f'<div class="wide"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>'
