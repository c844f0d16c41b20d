"""report.html: one file that needs no network. Its words are plain HTML, so they show even with scripts off."""

from __future__ import annotations

import base64
import gzip
import json
import math
from collections.abc import Callable
from functools import cache
from html import escape, unescape
from importlib.metadata import version
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import pandas as pd

from gridgas._report.chart import Spec, View
from gridgas._report.chart_money import MOST_IN_A_GROUP
from gridgas._report.chart_network import stacked_networks
from gridgas._report.chart_series import added_up, plugin_table
from gridgas._report.markup import bullets, paragraph, table, tag, words
from gridgas._report.plot import FIGURES
from gridgas._views.availability import outage_sentences
from gridgas._views.catalogue import Entry, label_text, plugin_unit
from gridgas._views.kinds import added_by_kind, grouped
from gridgas._views.names import fuelled_units
from gridgas._views.numbers import counted, figure, money
from gridgas._views.stations import station_sentences, switching_sentences
from gridgas._views.summary import compressor_sentences, energy_rows, reserve_sentences, shortfall_sentences, summary
from gridgas._views.topics import verdict
from gridgas._views.topics.commitment import commitment_sentences
from gridgas._views.topics.limits import by_group, limit_sentences, priced_limits, unpriced_sentences
from gridgas._views.topics.settlement import MONEY, headlines, parties
from gridgas._views.totals import gas_quantity, over_time, resources
from gridgas.core._answer.result import Result
from gridgas.core._model.labels import spans

MOST_TABLES, MOST_ROWS, MOST_COLUMNS = 12, 12, 8
TITLE_PX = 22  # What a figure's own title takes of its height. The rest of its margin is for the toolbar.

_CAPTIONS = {
    "dispatch": "Bars below zero take power. The bars add up to the line.",
    "gas_supply": "Bars below zero take gas. The bars add up to the line.",
    "network": "Point at a node, or at the middle of a link, for its figures.",
    "shadow_prices": "Darker is dearer. Each row is shaded against its own highest price.",
}


class Page:
    """The frame of a report, and the figures that it will hold."""

    def __init__(self) -> None:
        self._specs: list[Spec] = []

    def drawn(self, spec: Spec, caption: str = "", narrow: Spec | None = None) -> str:
        """The title is plain HTML, which wraps where Plotly's would be cut off. `narrow` stands in on a phone."""
        at, height, title = len(self._specs), spec["layout"]["height"], unescape(spec["layout"]["title"]["text"])
        self._specs.append(_untitled(spec) | ({"narrow": _untitled(narrow)} if narrow else {}))
        holder = f'<div class="chart" data-figure="{at}" style="height:{height - TITLE_PX}px"></div>'
        return f"<figure>{tag('h3', title)}{holder}{tag('figcaption', caption) if caption else ''}</figure>"

    def whole(self, title: str, opening: str, sections: dict[str, str]) -> str:
        anchors = {heading: heading.lower().replace(" ", "-") for heading, body in sections.items() if body}
        return Template(Path(__file__).with_name("report.html").read_text("utf-8")).substitute(
            title=words(title),
            opening=opening,
            links="".join(f'<a href="#{anchor}">{heading}</a>' for heading, anchor in anchors.items()),
            sections="\n".join(f'<section id="{a}"><h2>{h}</h2>{sections[h]}</section>' for h, a in anchors.items()),
            version=version("gridgas"),
            figures=_packed(json.dumps(_plain(self._specs), allow_nan=False, separators=(",", ":"))),
            library=_library(),
        )


def report(result: Result, title: str) -> str:
    view, page = View(result, slice(None)), Page()

    def figures(*names: str) -> str:
        specs = {name: spec for name in names if (spec := FIGURES[name](view))}
        narrow = {"network": stacked_networks(view)} if "network" in specs else {}
        return "".join(page.drawn(spec, _caption(result, name), narrow.get(name)) for name, spec in specs.items())

    groups = grouped(result, [name for name, tables in result.plugins.items() if tables])
    sections = {
        "Dispatch": figures("dispatch", "renewables"),
        "Commitment": bullets(commitment_sentences(result)) + figures("commitment"),
        "Reserve": bullets(reserve_sentences(result)) + figures("reserve", "reserve_price"),
        "Out of service": bullets(outage_sentences(result, 4 * MOST_ROWS)),
        "Gas": figures("gas_supply", "pressure_limits", "pressure"),
        "Stations": figures("stations") + _stations(result),
        "Networks": figures("network", "congestion"),
        "What binds": _binding(view),
        "Prices": figures("power_price", "gas_price"),
        "Shadow prices": _shadow_prices(view) + figures("shadow_prices"),
        "Settlement": _settlement(view) + figures("settlement"),
        "Plugins": "".join(_group(view, title, names, page.drawn) for title, names in groups.items()),
        "How it was solved": paragraph(verdict.method_sentences(result))
        + f"<details><summary>As gridgas run prints it</summary><pre>{escape(summary(result))}</pre></details>",
    }
    return page.whole(title, _verdict(view) + _cards(result) + _notes(result), sections)


def _untitled(spec: Spec) -> Spec:
    layout = spec["layout"]
    margin = layout["margin"] | {"t": layout["margin"]["t"] - TITLE_PX}
    return spec | {"layout": layout | {"title": {}, "margin": margin, "height": layout["height"] - TITLE_PX}}


def _caption(result: Result, name: str) -> str:
    caption = _CAPTIONS.get(name, "")
    if name == "network":
        caption += " The slider starts at the most congested period." * (len(result.periods) > 1)
        caption += " A ring marks a gas node at or beyond a pressure limit." * bool(result.units)
    if name == "congestion" and outage_sentences(result, 1):
        caption += " A branch or link is blank while it is out of service."
    return caption


def _verdict(view: View) -> str:
    result = view.result
    shed, short = verdict.shed_sentences(result), [f"Reserve product {line}" for line in shortfall_sentences(result)]
    if count := len(result.violations):
        kind, headline = "bad", f"Limits are broken: the audit found {counted(count, 'violation')}."
    elif shed or short:
        kind, headline = "warn", f"{'Load is shed' if shed else 'Reserve is short'}. The audit found no limit broken."
    else:
        kind, headline = "warn" if verdict.outages(result).splitting else "good", f"{verdict.WITHIN_LIMITS}."
    broken = _limits(view, result.violations, at_limit=False) if count else ""
    said = verdict.security_sentences(result), [verdict.proof_sentence(result)], verdict.mode_sentences(result)
    body = bullets(shed + short) + broken + "".join(map(paragraph, said))
    return f'<div class="verdict {kind}">{tag("strong", headline)}{body}</div>'


def _cards(result: Result) -> str:
    costs, cards = result.costs.sum(), []
    for title, total, follower, present in (
        ("Electricity cost", result.electricity_cost, False, "buses" in result.networks),
        ("Gas cost", result.gas_cost, True, bool(result.units)),
    ):
        own = [
            name for name in costs.index if (name in result.plugins and result[name].level == "follower") == follower
        ]
        parts = pd.Series(added_by_kind(result, costs[own].to_dict()), dtype=float)
        parts = parts.sort_values(key=abs, ascending=False, kind="stable")
        rows = (
            list(parts.items())
            if len(parts) <= 5
            else [*parts.iloc[:4].items(), (f"{len(parts) - 4} more", parts.iloc[4:].sum())]
        )
        if present or own:
            cards.append(_card(title, money(total), [(name, money(cost)) for name, cost in rows]))
    if energy := [(name, mwh, share) for name, mwh, share in energy_rows(result) if share]:
        supplied = f"{figure(sum(mwh for _, mwh, _ in energy))} MWh"
        cards.append(_card("Energy supplied", supplied, [(name, share) for name, _, share in energy]))
    for name in resources(result):
        available, used, converted = (
            over_time(result, f"{name}_{part}_mw") for part in ("available", "used", "converted")
        )
        parts = {"used": used, "converted": converted, "curtailed and lost": available - used - converted}
        shares = [(part, f"{abs(mwh) / available:.1%}") for part, mwh in parts.items() if available > 0]
        cards.append(_card(f"{name.capitalize()} available", f"{figure(available)} MWh", shares))
    if "well_flow" in result.totals and result.units:
        uses = {"gas_made_flow": "plus converted", "gas_load_flow": "for firm load", "gas_burnt_flow": "for power"}
        amounts = [(use, figure(gas_quantity(result, total))) for total, use in uses.items() if total in result.totals]
        cards.append(
            _card("Gas from wells", f"{figure(gas_quantity(result, 'well_flow'))} {result.units['quantity']}", amounts)
        )
    return f'<div class="cards">{"".join(cards)}</div>'


def _card(title: str, value: str, rows: list[tuple[str, str]]) -> str:
    lines = "".join(f"<tr>{tag('td', name)}{tag('td', amount)}</tr>" for name, amount in rows)
    return f'<div class="card">{tag("h3", title)}{tag("strong", value)}<table>{lines}</table></div>'


def _notes(result: Result) -> str:
    return f'<div class="notes"><strong>Notes</strong>{bullets(result.notes)}</div>' if result.notes else ""


def _stations(result: Result) -> str:
    lists = {
        "Stations that are not switched": station_sentences(result, MOST_ROWS),
        "Switched links": switching_sentences(result, 4 * MOST_ROWS),
        "Work of the compressors": compressor_sentences(result),
    }
    return "".join(tag("h3", heading) + bullets(lines) for heading, lines in lists.items() if lines)


def _binding(view: View) -> str:
    groups = by_group(view.result, view.result.binding)
    lists = "".join(tag("h3", heading) + _limits(view, rows, at_limit=True) for heading, rows in groups.items())
    return (
        f"<p>The limits reached in most periods come first. binding.csv lists all.</p>{lists}"
        if lists
        else "<p>Nothing.</p>"
    )


def _shadow_prices(view: View) -> str:
    lists = "".join(
        tag("h3", heading) + bullets(f"{limit.element}, {limit.limit}: {limit.saving()}" for limit in limits)
        for heading, limits in priced_limits(view.result, view.names, MOST_IN_A_GROUP).items()
    )
    opening = "What easing one limit a little would save. The dearest are here, and binding.csv lists all."
    return paragraph([opening] * bool(lists) + unpriced_sentences(view.result)) + lists


def _settlement(view: View) -> str:
    result, found = view.result, parties(view.result, view.names)
    if result.settlement is None or not len(result.settlement):
        return ""
    columns = [name for name in MONEY if name == "profit" or any(abs(party.money[name]) != 0 for party in found)]
    rows = [[party.title, *(money(party.money[name]) for name in columns)] for party in found]
    said = ["All power and gas is valued at the nodal prices, over the whole study. settlement.csv lists everyone."]
    if (result.settlement["fuel_in_cost"] & (result.settlement["fuel_bill"] != 0)).any():
        said.append("A gas unit's cost is its bid, which includes fuel, so its fuel bill is not taken off again.")
    if "uplift" in columns:
        said.append("Uplift is the payment that would make good each committed unit's loss.")
    totals = table([["in all", "money"], *([title, money(amount)] for title, amount in headlines(result))])
    return (
        paragraph(said) + totals + table([["who", *(name.replace("_", " ") for name in columns)], *rows] * bool(rows))
    )


def _limits(view: View, limits: pd.DataFrame, *, at_limit: bool) -> str:
    """A line for each limit, and then when. A year's runs of periods would bury it, so many are only counted."""
    result, groups = view.result, dict[Any, list[int]]()
    for at, key in enumerate(limits[["plugin", "kind", "element", "quantity", "side", "unit"]].itertuples(False, None)):
        groups.setdefault(key, []).append(at)
    items = []
    for chosen in sorted(groups.values(), key=len, reverse=True)[:MOST_ROWS]:
        rows = limits.iloc[chosen]
        positions = sorted(set(result.periods.get_indexer(rows["period"].dropna().tolist()).tolist()))
        if len(when := spans(positions, result.periods)) > 40:
            when = f"{len(positions):,} periods, from {spans(positions[:1], result.periods)}"
        what = "; ".join(
            limit_sentences(result, view.names, rows.assign(period=None), at_limit=at_limit, most=MOST_ROWS)
        )
        items.append(f"<li>{words(what)} {tag('span', f'({when})') if when else ''}</li>")
    more = tag("li", f"and {len(groups) - MOST_ROWS:,} more") if len(groups) > MOST_ROWS else ""
    return f"<ul>{''.join(items)}{more}</ul>"


def _group(view: View, title: str, names: list[str], drawn: Callable[[Spec], str]) -> str:
    """Many plugins of one kind show their sums, and each can be opened below those."""
    if len(names) == 1:
        return _plugin(view, names[0], drawn)
    variables = list(dict.fromkeys(variable for name in names for variable in view.result[name]))[:MOST_TABLES]
    parts = [drawn(spec) for variable in variables if (spec := added_up(view, title, names, variable))]
    parts += [_plugin(view, name, drawn) for name in names]
    contents = ", ".join(map(label_text, variables))
    return f"<details><summary>{words(title)} {tag('span', contents)}</summary>{''.join(parts)}</details>"


def _plugin(view: View, name: str, drawn: Callable[[Spec], str]) -> str:
    tables, parts = view.result[name], []
    for variable in list(tables)[:MOST_TABLES]:
        spec = plugin_table(view, name, variable)
        parts.append(drawn(spec) if spec else _table(view.result, name, variable))
    if len(tables) > MOST_TABLES:
        parts.append(f"<p>The folder plugins holds {len(tables) - MOST_TABLES} more tables.</p>")
    contents = ", ".join(map(label_text, list(tables)[:MOST_TABLES]))
    if name in fuelled_units(view.result):
        contents = f"the fuel of {view.names.title('', None, name)}: {contents}"
    return f"<details><summary>{words(name)} {tag('span', contents)}</summary>{''.join(parts)}</details>"


def _table(result: Result, plugin: str, name: str) -> str:
    whole = result[plugin][name]
    frame = (whole.to_frame(name) if isinstance(whole, pd.Series) else whole).iloc[:MOST_ROWS, :MOST_COLUMNS]
    header = Entry((name,), frame, plugin_unit(result, plugin, name)).header()[frame.index.nlevels :]
    rows = [[f"{v:,.6g}" if isinstance(v, float) else v for v in row] for row in frame.itertuples(name=None)]
    cut = f" (the first {frame.size:,} of {whole.size:,} values)" if frame.size < whole.size else ""
    return tag("h3", f"{name}{cut}") + (table([["", *header], *rows]) if frame.size else "<p>Empty.</p>")


def _plain(value: Any) -> Any:
    """Strict JSON, to the six digits that a figure can show. The tables beside the report keep them all."""
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {key: _plain(part) for key, part in value.items()}
    return [_plain(part) for part in value] if isinstance(value, list | tuple) else value


def _packed(content: str) -> str:
    """Less than half the size, and in an alphabet in which no name can end the element that holds it."""
    return base64.b64encode(gzip.compress(content.encode(), 6, mtime=0)).decode()


@cache
def _library() -> str:
    from plotly.offline import get_plotlyjs

    return _packed(get_plotlyjs())
