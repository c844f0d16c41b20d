"""A plan's report.html. A figure shows the range over the scenarios, so its size does not grow with their number."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridgas._report import chart
from gridgas._report.chart import Spec, View
from gridgas._report.colours import AT_LIMIT, BLUE, FAINT, INK, SLATE
from gridgas._report.markup import bullets, paragraph, tag
from gridgas._report.markup import table as html_table
from gridgas._report.page import Page
from gridgas._result import Result
from gridgas._scenarios import summary as words
from gridgas._scenarios.record import Record
from gridgas._views.totals import resources

MOST_ELEMENTS, MOST_NAMES = 60, 12  # Rows of a chart of decisions, and scenarios named on an axis.
OWN_REPORT = "The folder scenarios has each one's tables. For its own report, save it: plan[name].save(folder)."
RANGE = "The band runs from the lowest scenario to the highest, period by period. The mean is weighted by probability."


def report(plan: Record, title: str) -> str:
    view, page = View(plan._first, slice(None)), Page()

    def drawn(figures: Iterator[tuple[str, Spec]], caption: str = "") -> str:
        parts = []
        for heading, spec in figures:
            spec["layout"]["title"]["text"] = chart.text(heading, 200)
            parts.append(page.drawn(spec))
        return "".join(parts) + (tag("p", caption) if parts and caption else "")

    kind, (headline, *others) = words.verdict(plan)
    status, notes = paragraph(words.status_lines(plan)), words.notes(plan)
    said = "".join(tag("p", line) for line in others)
    opening = f'<div class="verdict {kind}">{tag("strong", headline)}{said}{status}</div>'
    opening += f"<h3>Over the scenarios</h3>{html_table(words.spread_rows(plan))}"
    opening += f'<br><div class="notes"><strong>Notes</strong>{bullets(notes)}</div>' * bool(notes)
    sections = {
        "Cost": drawn(_costs(plan)),
        "Comparison": html_table(words.comparison_rows(plan)) + bullets(words.comparison_sentences(plan)),
        "Decided ahead": bullets(words.decision_sentences(plan)) + drawn(_decisions(plan, view)),
        "Renewables": drawn(_renewables(plan, view), RANGE),
        "Shedding": drawn(_shedding(plan, view), RANGE),
        "Pressure": drawn(_pressure(plan, view), RANGE),
        "Scenarios": html_table(words.scenario_rows(plan)) + tag("p", OWN_REPORT),
        "How it was solved": tag("p", words.method_sentence(plan)),
    }
    return page.whole(title, opening, sections)


def _costs(plan: Record) -> Iterator[tuple[str, Spec]]:
    costs = plan.costs.sort_values("total_cost", kind="stable")
    width, names = 100 * costs["probability"].to_numpy(), [chart.text(name, 20) for name in costs.index]
    middle = width.cumsum() - width / 2
    bars = {"type": "bar", "name": "scenario", "x": middle, "width": width, "y": costs["total_cost"].to_numpy()}
    bars |= {"marker": {"color": BLUE, "line": {"color": "white", "width": 1}}, "hovertext": names}
    bars |= {"hovertemplate": "%{hovertext}: %{y}<extra></extra>"}
    bars |= {"text": names, "textposition": "inside"} if len(names) <= MOST_NAMES else {}
    mean = {"type": "scatter", "mode": "lines", "name": "mean", "x": [0, 100], "y": [plan.expected_cost] * 2}
    x = chart.axis("probability, %, cheapest first", range=[0, 100], showgrid=False)
    traces = [bars, mean | {"line": {"color": INK, "width": 2}}]
    yield "Total cost by scenario", chart.figure("", traces, x, chart.axis("money"), hovermode="closest")


def _decisions(plan: Record, view: View) -> Iterator[tuple[str, Spec]]:
    for name, table in plan.decisions.items():
        if table.index.name != "period" or table.empty:
            continue
        frame = table.to_frame() if isinstance(table, pd.Series) else table
        if words.is_on_or_off(frame):
            yield _on_and_off(view, name, frame)
        elif spec := chart.table_figure(view, "", _unit(plan._first, name), frame, _kind(name), "elements"):
            yield name, spec


def _on_and_off(view: View, name: str, table: pd.DataFrame) -> tuple[str, Spec]:
    """Where there are too many elements, those that switch most."""
    chosen = np.sort(np.argsort(-table.diff().abs().sum().to_numpy(), kind="stable")[:MOST_ELEMENTS])
    labels = [view.title(_kind(name), label) for label in table.columns[chosen]]
    cells = {"z": view.reduced(table.iloc[:, chosen]).T, "zmin": 0, "zmax": 1, "colorscale": [[0, FAINT], [1, SLATE]]}
    cells |= {"hovertemplate": "%{y}<br>%{x}: %{z}<extra></extra>"}
    legend = chart.keys(
        {"on" if name == "commitment.on" else "1": SLATE, "off" if name == "commitment.on" else "0": FAINT}
    )
    some = f", for the {len(labels)} of {table.shape[1]:,} that switch most" * (len(labels) < table.shape[1])
    return f"{name}{some}", chart.rows_figure(view, "", labels, cells, legend, "mean")


def _kind(decision: str) -> str:
    return {"commitment": "unit", "generators": "unit", "wells": "well"}.get(decision.partition(".")[0], "")


def _unit(result: Result, name: str) -> str:
    units = {f"{plugin}.{variable}": unit for plugin in result for variable, unit in result[plugin].units.items()}
    return chart.text(units.get(name, ""))


def _renewables(plan: Record, view: View) -> Iterator[tuple[str, Spec]]:
    for resource in resources(plan._first):
        for part in ("available", "used"):
            yield (
                f"{resource.capitalize()} {part}",
                _band(plan, view, _total(f"{resource}_{part}_mw"), "MW", view.colours[resource]),
            )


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
        spec["data"].append(chart.line(view, "minimum", np.full(len(view.periods), floor), AT_LIMIT, dash="dot"))
    yield f"Pressure at gas node {node}, which comes nearest to its minimum", spec


def _total(name: str) -> Callable[[Result], Any]:
    return lambda result: result.totals.get(name, np.zeros(len(result.periods)))


def _band(plan: Record, view: View, series: Callable[[Result], Any], unit: str, colour: str = BLUE) -> Spec:
    values = np.array([series(result) for result in plan.results.values()], float)
    fill = {"fill": "tonexty", "fillcolor": "rgba(138,150,163,0.2)"}
    traces = [
        chart.line(view, "lowest", values.min(axis=0), SLATE, "min", width=1),
        chart.line(view, "highest", values.max(axis=0), INK, "max", width=1) | fill,
        chart.line(view, "mean", plan.probability.to_numpy() @ values, colour),
    ]
    return chart.figure("", traces, view.axis("means and extremes"), chart.axis(unit, rangemode="tozero"), height=300)
