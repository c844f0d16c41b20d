"""Figures of what stands ready: units that are on, reserve, and the states of gas stations."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridgas._report.chart import Spec, View, axis, bar, figure, keys, line, rows_figure, steps, table_figure, text
from gridgas._report.colours import AT_LIMIT, FAINT, INK, PLACES, SLATE, of_places
from gridgas._views.reserves import reserve_products, spare_mw
from gridgas._views.stations import link_states, link_title
from gridgas._views.topics.commitment import units_on

MOST_ROWS = 30
# Later states are rarer, and so stand for a block of periods in which they occur.
_STATES = {"running": SLATE, "open": "#9dbbdb", "bypassed": PLACES[1], "reversed": PLACES[2], "shut": FAINT}


def commitment(view: View) -> Spec | None:
    if (on := view.of(units_on(view.result))).empty:
        return None
    values = on.to_numpy(float)
    switches, hours = np.abs(np.diff(values, axis=0)).sum(axis=0), values.sum(axis=0)
    chosen = np.lexsort((-hours, -switches))[:MOST_ROWS]
    title = "Which units are on"
    if len(chosen) < on.shape[1]:
        if switches.any():
            chosen = chosen[switches[chosen] > 0]
        title += f": {len(chosen)} of {on.shape[1]:,}" + ", those that switch most" * bool(switches.any())
    chosen = chosen[np.argsort(-hours[chosen], kind="stable")]
    cells = {"z": view.reduced(values[:, chosen]).T, "zmin": 0, "zmax": 1, "colorscale": [[0, FAINT], [1, SLATE]]}
    cells["hovertemplate"] = "%{y}<br>%{x}: on for %{z:.0%} of the time<extra></extra>"
    names = [view.names.title("unit", label) for label in on.columns[chosen]]
    return rows_figure(view, title, names, cells, keys({"on": SLATE, "off": FAINT}), "mean")


def stations(view: View) -> Spec | None:
    if not (states := link_states(view.result)):
        return None
    links, order = list(states), list(_STATES)
    codes = np.array([[order.index(state) for state in states[link][view.rows]] for link in links])
    chosen = np.lexsort((-codes.max(axis=1), -(np.diff(codes) != 0).sum(axis=1)))[:MOST_ROWS]
    title = "States of gas stations and switched links"
    title += f": {len(chosen)} of {len(links):,}, those that change most" * (len(chosen) < len(links))
    z = view.reduced(codes[chosen].T, "max").T
    scale = steps([(at + 1) / len(order) for at in range(len(order))], list(_STATES.values()))
    cells = {"z": z, "zmin": -0.5, "zmax": len(order) - 0.5, "colorscale": scale}
    cells |= {"text": np.array(order)[z.astype(int)], "hovertemplate": "%{y}<br>%{x}: %{text}<extra></extra>"}
    present = {state: colour for at, (state, colour) in enumerate(_STATES.items()) if (z == at).any()}
    names = [link_title(view.result, links[at]) for at in chosen]
    return rows_figure(view, title, names, cells, keys(present), "least usual state")


def reserve(view: View) -> Spec | None:
    result, products = view.result, [product.name for product in reserve_products(view.result)]
    traces = [
        line(view, text(name), view.of(result[name]["offered_mw"]).sum(axis=1), colour)
        for name, colour in zip(products[: len(PLACES)], of_places(range(len(products))), strict=False)
    ]
    for (direction, mw), dash in zip(spare_mw(result).items(), ("dash", "dot"), strict=False):
        traces.append(line(view, f"{direction} spinning reserve", view.of(mw), INK, dash=dash))
    short = sum((view.of(result[name]["shortfall_mw"]).to_numpy() for name in products), np.zeros(len(view.periods)))
    traces += [bar(view, "SHORTFALL", short, AT_LIMIT)] * bool(short.max() > 1e-6)
    title = "Reserve held" + f": the first {len(PLACES)} of {len(products)} products" * (len(products) > len(PLACES))
    return figure(title, traces, view.axis(), axis("MW", rangemode="tozero")) if traces else None


def reserve_price(view: View) -> Spec | None:
    prices = {product.name: view.result[product.name]["price"] for product in reserve_products(view.result)}
    return (
        table_figure(view, "Reserve prices", "price per MW and hour", pd.DataFrame(prices), "", "products")
        if prices
        else None
    )
