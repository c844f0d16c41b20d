"""Figures through time. They read injections and totals, so any plugin appears in them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridgas._report.chart import MOST_SERIES, Spec, View, axis, bar, figure, line, table_figure, text
from gridgas._report.colours import AT_LIMIT, BLUE, GAS_FIRED, GREY, INK, PALE, POWER_TO_GAS, shade
from gridgas._views.catalogue import plugin_unit
from gridgas._views.fuels import by_fuel, own_table, supplies
from gridgas._views.kinds import MOST_APART, added_by_kind, kinds
from gridgas._views.names import fuelled_units
from gridgas._views.totals import resources

Series = list[tuple[str, Any, str]]  # Each has a title, values by period and a colour.
MOST_FUELS = 12
_NOTHING = 1e-7
# What the columns of a built-in plugin's tables are, so that they go by their names.
_COLUMNS = {"generators": "unit", "commitment": "unit", "reserve_product": "unit", "wells": "well"}
_COLUMNS |= {"line_limits": "line", "line_outages": "line", "dc_lines": "DC line"}


def dispatch(view: View) -> Spec | None:
    result = view.result
    by_plugin, load = _by_plugin(view, result.power_injection_mw), _total(view, "load_mw")
    title = "Electricity: who supplies the load"
    if "fuels" in result.networks:
        mw = view.of(supplies(result))
        if (mw.abs().max() > _NOTHING).sum() > MOST_SERIES:
            fuels = {name: column.to_numpy() for name, column in by_fuel(mw).items()}
            shed = {"load_shedding": fuels.pop("load_shedding", np.zeros(1))}
            series = _largest(_coloured(view, fuels), "sources", MOST_FUELS)
            return _stack(view, f"{title}, by fuel", "MW", series, shed, ("load", load), "load_shedding")
    # What "loads" injects beyond its loads is from fixed sgens, shunts and the like.
    series = _coloured(view, {"fixed injections": by_plugin.pop("loads", 0.0) + load})
    if (output := _own_table(view, "generators", "p_mw", by_plugin)) is not None:
        series = _units(view, output) + series
    return _stack(view, title, "MW", series, by_plugin, ("load", load), "load_shedding")


def gas_supply(view: View) -> Spec | None:
    result = view.result
    by_plugin, load = _by_plugin(view, result.gas_injection), _total(view, "gas_load_flow")
    series = _coloured(view, {"other firm flows": by_plugin.pop("gas_loads", 0.0) + load})
    if (wells := _own_table(view, "wells", "flow", by_plugin)) is not None:
        flows = {view.title("well", name): flow.to_numpy() for name, flow in wells.items()}
        series += _largest(_coloured(view, flows), "wells")
    series += _burners(view, by_plugin)
    title, unit = "Gas: who supplies the firm load, and who else takes gas", result.units.get("flow", "")
    return _stack(view, title, unit, series, by_plugin, ("firm load", load), "gas_shedding")


def renewables(view: View) -> Spec | None:
    traces, names = [], sorted(resources(view.result), key=lambda name: name != "wind")
    for at, name in enumerate(names):
        colours = view.colours[name], shade(POWER_TO_GAS, at), shade(GREY, at + 1)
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
    return table_figure(view, "Gas prices", unit, view.result.gas_price, "gas node", "nodes")


def plugin_table(view: View, plugin: str, name: str) -> Spec | None:
    """Any table of numbers by period."""
    table = view.result[plugin][name]
    frame = table.to_frame(name) if isinstance(table, pd.Series) else table
    if frame.index.name != "period" or not frame.index.equals(view.result.periods):
        return None
    numbers = frame.select_dtypes(["number", "bool"], exclude=["complex", "timedelta"])
    unit = text(plugin_unit(view.result, plugin, name))
    kind = _COLUMNS.get(kinds(view.result)[plugin], "") if isinstance(table, pd.DataFrame) else ""
    if kind == "unit":  # Among those who offer reserve are plugins, which go by their own names.
        titles = [view.title("" if isinstance(label, str) else kind, label) for label in numbers.columns]
        numbers, kind = numbers.set_axis(titles, axis=1), ""
    return table_figure(view, f"{text(plugin)}: {text(name)}", unit, numbers, kind, "columns")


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


def _coloured(view: View, amounts: dict[str, Any]) -> Series:
    return [(title, values, view.colours[title]) for title, values in amounts.items()]


def _units(view: View, output: pd.DataFrame) -> Series:
    fuelled = set(fuelled_units(view.result).values())
    output = output.loc[:, output.abs().max().to_numpy() > _NOTHING]
    mw, burns = output.to_numpy(), np.array([label in fuelled for label in output.columns], bool)
    if mw.shape[1] <= MOST_SERIES:
        order = np.lexsort((-mw.mean(axis=0), burns))
        return _coloured(view, {view.title("unit", output.columns[at]): mw[:, at] for at in order})
    steady, given = np.ptp(mw, axis=0) < 1e-4, mw.clip(min=0)
    groups = {
        "steady units" if len(mw) > 1 else "units": (given, steady & ~burns, shade(BLUE, 2)),
        "varying units": (given, ~steady & ~burns, BLUE),
        "gas-fired units": (given, burns, GAS_FIRED),
        "units taking power": (mw - given, np.ones_like(burns), shade(BLUE, 1)),
    }
    return [
        (f"{name} ({(abs(part[:, chosen]) > _NOTHING).any(axis=0).sum():,})", part[:, chosen].sum(axis=1), colour)
        for name, (part, chosen, colour) in groups.items()
    ]


def _burners(view: View, by_plugin: dict[str, Any]) -> Series:
    """Takes the plugins that fuel units out of `by_plugin`, and gives them under their units' titles."""
    burnt: dict[str, Any] = {}
    for plugin, unit in fuelled_units(view.result).items():
        title = view.title("unit", unit)
        burnt[title] = burnt.get(title, 0.0) + by_plugin.pop(plugin, np.zeros(len(view.periods)))
    return _coloured(view, burnt) if len(burnt) <= MOST_APART else [("gas-fired units", sum(burnt.values()), GAS_FIRED)]


def _largest(series: Series, plural: str, most: int = MOST_SERIES) -> Series:
    """The largest by name, and the rest as two sums, so that what one gives does not cancel what another takes."""
    active = sorted((s for s in series if np.abs(s[1]).max() > _NOTHING), key=lambda s: -np.abs(s[1]).sum())
    if len(active) <= most:
        return active
    rest = np.array([values for _, values, _ in active[most - 2 :]])
    sums = [
        (f"other {plural}", rest.clip(min=0).sum(axis=0), PALE),
        (f"other {plural}, taking", rest.clip(max=0).sum(axis=0), PALE),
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
) -> Spec | None:
    """Supplies above zero and other takers below, so that the bars add up to the line."""
    shed = by_plugin.pop(shedding, np.zeros(1))
    series = series + _largest(_coloured(view, added_by_kind(view.result, by_plugin)), "plugins")
    noise = _NOTHING * (1 + max(np.abs(each[1]).max() for each in [*series, load]))
    traces = [bar(view, text(name), values, colour) for name, values, colour in series if np.abs(values).max() > noise]
    traces += [bar(view, "LOAD SHED", shed, AT_LIMIT)] if shed.max() > _NOTHING else []
    traces += [line(view, *load, INK)] if load[1].any() else []
    return _bars(view, title, unit, traces) if traces else None


def _bars(view: View, title: str, unit: str, traces: list[Spec]) -> Spec:
    gap = 0.7 if len(view.x) == 1 else 0.08 if len(view.x) <= 60 else 0
    return figure(
        title, traces, view.axis(), axis(unit), barmode="relative", bargap=gap, legend={"traceorder": "reversed"}
    )
