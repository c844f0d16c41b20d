"""Figures through time. They read injections and totals, so any plugin appears in them."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from gridgas._report.chart import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    INK,
    MOST_SERIES,
    ORANGE,
    Spec,
    View,
    axis,
    bar,
    element,
    figure,
    line,
    table_figure,
    text,
)
from gridgas._views.catalogue import plugin_unit
from gridgas._views.fuels import by_fuel, own_table, supplies
from gridgas._views.kinds import added_by_kind
from gridgas._views.totals import resources

Series = list[tuple[str, Any]]
_NOTHING = 1e-7
_SHED = "#d6001c"
_OWN = ["#4c6470", BLUE, "#63b4e0", ORANGE, "#f3c891", "#8c613c", "#a9c7e8", "#d9594c", "#c9ab92", "#eeb0aa"]
_ADDED = [GREEN, "#b5589c", "#a3d9c3", "#6d5bb5", "#c9b52a", "#dfb1d3", "#17614a", "#b9b0e0"]
_FUELS = [*COLOURS, "#a9c7e8", "#c9ab92"]


def dispatch(view: View) -> Spec | None:
    result = view.result
    by_plugin, load = _by_plugin(view, result.power_injection_mw), _total(view, "load_mw")
    title = "Electricity: who supplies the load"
    if "fuels" in result.networks:
        mw = view.of(supplies(result))
        if (mw.abs().max() > _NOTHING).sum() > MOST_SERIES:
            fuels = {name: column.to_numpy() for name, column in by_fuel(mw).items()}
            shed = {"load_shedding": fuels.pop("load_shedding", np.zeros(1))}
            series = _largest([(text(name), values) for name, values in fuels.items()], "sources", len(_FUELS))
            return _stack(view, f"{title}, by fuel", "MW", series, shed, ("load", load), "load_shedding", _FUELS)
    # What "loads" injects beyond its loads is from fixed sgens, shunts and the like.
    series = [("fixed injections", by_plugin.pop("loads", 0.0) + load)]
    if (output := _own_table(view, "generators", "p_mw", by_plugin)) is not None:
        series = _units(view, output) + series
    return _stack(view, title, "MW", series, by_plugin, ("load", load), "load_shedding")


def gas_supply(view: View) -> Spec | None:
    result = view.result
    by_plugin, load = _by_plugin(view, result.gas_injection), _total(view, "gas_load_flow")
    series = [("other firm flows", by_plugin.pop("gas_loads", 0.0) + load)]
    if (wells := _own_table(view, "wells", "flow", by_plugin)) is not None:
        series += _largest([(element("well", name), flow.to_numpy()) for name, flow in wells.items()], "wells")
    if len(burners := [name for name in _unit_sites(view).index if name in by_plugin]) > 3:
        series.append(("gas-fired units", sum(by_plugin.pop(name) for name in burners)))
    title, unit = "Gas: who supplies the firm load, and who else takes gas", result.units.get("flow", "")
    return _stack(view, title, unit, series, by_plugin, ("firm load", load), "gas_shedding")


def renewables(view: View) -> Spec | None:
    traces, names = [], sorted(resources(view.result), key=lambda name: name != "wind")  # Wind takes the green.
    palettes = cycle([(GREEN, BLUE, "#c3ccd4"), ("#e8c22e", ORANGE, GREY), ("#b5589c", "#6d5bb5", "#4c6470")])
    for name, colours in zip(names, palettes, strict=False):
        available, used, converted = (_total(view, f"{name}_{part}_mw") for part in ("available", "used", "converted"))
        parts = {"used": used, "converted": converted, "curtailed and lost": available - used - converted}
        for (part, mw), colour in zip(parts.items(), colours, strict=True):
            if part != "converted" or f"{name}_converted_mw" in view.result.totals:
                traces.append(bar(view, f"{text(name)} {part}", mw, colour))
    title = f"{' and '.join(map(text, names)).capitalize()}: where the available power goes"
    return _bars(view, title, "MW", traces) if traces else None


def power_price(view: View) -> Spec | None:
    return table_figure(view, "Electricity prices", "price per MWh", view.result.power_price, "bus", "buses")


def gas_price(view: View) -> Spec | None:
    unit = f"price per {view.result.units.get('quantity')}"
    return table_figure(view, "Gas prices", unit, view.result.gas_price, "node", "nodes")


def plugin_table(view: View, plugin: str, name: str) -> Spec | None:
    """Any table of numbers by period."""
    table = view.result[plugin][name]
    frame = table.to_frame(name) if isinstance(table, pd.Series) else table
    if frame.index.name != "period" or not frame.index.equals(view.result.periods):
        return None
    numbers = frame.select_dtypes(["number", "bool"], exclude=["complex", "timedelta"])
    unit = text(plugin_unit(view.result, plugin, name))
    return table_figure(view, f"{text(plugin)}: {text(name)}", unit, numbers, "", "columns")


def added_up(view: View, title: str, plugins: list[str], name: str) -> Spec | None:
    """The sum of one variable over plugins of a kind, if it is an amount of power, energy or gas."""
    result = view.result
    tables = [result[plugin][name] for plugin in plugins if name in result[plugin]]
    units = {plugin_unit(result, plugin, name) for plugin in plugins if name in result[plugin]}
    amounts = {"MW", "MWh", result.units.get("flow"), result.units.get("quantity")}
    alike = all(isinstance(t, pd.Series) and t.dtype == float and t.index.equals(result.periods) for t in tables)
    if not alike or len(units) > 1 or not units <= amounts:
        return None
    total = pd.concat(tables, axis=1).sum(axis=1).to_frame(f"sum of {len(tables):,}")
    return table_figure(view, f"{text(title)}: {text(name)}", text(units.pop()), total, "", "columns")


def _total(view: View, name: str) -> Any:
    totals = view.of(view.result.totals)
    return totals[name].to_numpy() if name in totals else np.zeros(len(totals))


def _by_plugin(view: View, injections: pd.DataFrame) -> dict[str, Any]:
    sums = view.of(injections).T.groupby(level="plugin", sort=False).sum()
    return dict(zip(sums.index, sums.to_numpy(), strict=True))


def _own_table(view: View, plugin: str, name: str, by_plugin: dict[str, Any]) -> pd.DataFrame | None:
    """A standard plugin's table by element, which takes the place of its total."""
    if plugin not in by_plugin or (table := own_table(view.result, plugin, name, by_plugin[plugin], view.rows)) is None:
        return None
    del by_plugin[plugin]
    return table


def _unit_sites(view: View) -> pd.DataFrame:
    return view.result.networks["sites"].dropna(subset=["unit", "node"])


def _units(view: View, output: pd.DataFrame) -> Series:
    fuelled = {unit: name for name, unit in _unit_sites(view)["unit"].items()}
    output = output.loc[:, output.abs().max().to_numpy() > _NOTHING]
    mw, burns = output.to_numpy(), np.array([label in fuelled for label in output.columns], bool)
    if mw.shape[1] <= MOST_SERIES:
        names = [element("unit", u) + (f" (gas, {text(fuelled[u])})" if u in fuelled else "") for u in output.columns]
        return [(names[at], mw[:, at]) for at in np.argsort(-mw.mean(axis=0), kind="stable")]
    steady, given = np.ptp(mw, axis=0) < 1e-4, mw.clip(min=0)
    groups = {
        "steady units" if len(mw) > 1 else "units": (given, steady & ~burns),
        "varying units": (given, ~steady & ~burns),
        "gas-fired units": (given, burns),
        "units taking power": (mw - given, np.ones_like(burns)),
    }
    return [
        (f"{name} ({(abs(part[:, chosen]) > _NOTHING).any(axis=0).sum():,})", part[:, chosen].sum(axis=1))
        for name, (part, chosen) in groups.items()
    ]


def _largest(series: Series, plural: str, most: int = MOST_SERIES) -> Series:
    """The largest by name, and the rest as two sums, so that what one gives does not cancel what another takes."""
    active = sorted((s for s in series if np.abs(s[1]).max() > _NOTHING), key=lambda s: -np.abs(s[1]).sum())
    if len(active) <= most:
        return active
    rest = np.array([values for _, values in active[most - 2 :]])
    sums = [
        (f"other {plural}", rest.clip(min=0).sum(axis=0)),
        (f"other {plural}, taking", rest.clip(max=0).sum(axis=0)),
    ]
    return active[: most - 2] + sums


def _stack(
    view: View,
    title: str,
    unit: str,
    series: Series,
    by_plugin: dict[str, Any],
    load: tuple[str, Any],
    shedding: str,
    palette: list[str] = _OWN,
) -> Spec | None:
    """Supplies above zero and other takers below, so that the bars add up to the line."""
    shed = by_plugin.pop(shedding, np.zeros(1))
    added = _largest(
        [(text(name), values) for name, values in added_by_kind(view.result, by_plugin).items()], "plugins"
    )
    noise = _NOTHING * (1 + max(np.abs(values).max() for _, values in [*series, *added, load]))
    traces = []
    for group, colours in ((series, palette), (added, _ADDED)):
        active = [(name, values) for name, values in group if np.abs(values).max() > noise]
        traces += [bar(view, name, values, colour) for (name, values), colour in zip(active, cycle(colours))]
    traces += [bar(view, "LOAD SHED", shed, _SHED)] if shed.max() > _NOTHING else []
    traces += [line(view, *load, INK)] if load[1].any() else []
    return _bars(view, title, unit, traces) if traces else None


def _bars(view: View, title: str, unit: str, traces: list[Spec]) -> Spec:
    gap = 0.7 if len(view.x) == 1 else 0.08 if len(view.x) <= 60 else 0
    return figure(
        title, traces, view.axis(), axis(unit), barmode="relative", bargap=gap, legend={"traceorder": "reversed"}
    )
