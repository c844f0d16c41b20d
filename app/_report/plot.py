"""The report's figures, one at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from gridgas._report import chart_limits, chart_money, chart_network, chart_series, chart_states
from gridgas._report.chart import Spec, View
from gridgas._views.period import position
from gridgas.core._answer.result import Result
from gridgas.networks._errors import InputError, suggest

FIGURES: dict[str, Callable[[View], Spec | None]] = {
    "dispatch": chart_series.dispatch,
    "renewables": chart_series.renewables,
    "commitment": chart_states.commitment,
    "reserve": chart_states.reserve,
    "reserve_price": chart_states.reserve_price,
    "gas_supply": chart_series.gas_supply,
    "pressure_limits": chart_limits.pressure_limits,
    "pressure": chart_limits.pressure,
    "stations": chart_states.stations,
    "power_price": chart_series.power_price,
    "gas_price": chart_series.gas_price,
    "shadow_prices": chart_money.shadow_prices,
    "settlement": chart_money.settlement,
    "network": chart_network.network,
    "congestion": chart_limits.congestion,
}


def plot(result: Result, name: str, variable: str | None, start: Any, end: Any) -> Any:
    import plotly.graph_objects as go

    first = 0 if start is None else position(result.periods, start, "start")
    last = len(result.periods) - 1 if end is None else position(result.periods, end, "end")
    if first > last:
        raise InputError(f"start is {start!r}, which is after the end, {end!r}. Swap them.")
    view = View(result, slice(first, last + 1))
    spec = _standard(view, name) if variable is None else _of_plugin(view, name, variable)
    return go.Figure(spec | {"layout": spec["layout"] | {"template": "none"}})


def _standard(view: View, name: str) -> Spec:
    if name not in FIGURES:
        remedy = suggest(name, FIGURES)
        if tables := view.result.plugins.get(name):
            remedy = f"For that plugin, name a variable too, as in plot({name!r}, {next(iter(tables))!r})."
        raise InputError(f"There is no figure {name!r}. {remedy}")
    if (spec := FIGURES[name](view)) is None:
        others = [other for other, draw in FIGURES.items() if draw(view)]
        raise InputError(f"This result has nothing to show in the figure {name!r}. {suggest(None, others)}")
    return spec


def _of_plugin(view: View, plugin: str, variable: str) -> Spec:
    try:
        view.result[plugin][variable]
    except KeyError as error:
        raise InputError(error.args[0]) from None
    if (spec := chart_series.plugin_table(view, plugin, variable)) is None:
        raise InputError(f"result[{plugin!r}][{variable!r}] has no numbers by period to draw. Print the table instead.")
    return spec
