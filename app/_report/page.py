"""report.html: one file that needs no network. Its words are plain HTML, so they show even with scripts off."""

from __future__ import annotations

import base64
import gzip
import json
import math
from collections.abc import Callable, Iterable
from functools import cache
from html import escape
from importlib.metadata import version
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import pandas as pd

from gridgas._report.chart import Spec, View
from gridgas._report.chart_series import added_up, plugin_table
from gridgas._report.plot import FIGURES
from gridgas._views.availability import outage_sentences
from gridgas._views.catalogue import Entry, label_text, plugin_unit
from gridgas._views.kinds import added_by_kind, grouped
from gridgas._views.stations import switching_sentences
from gridgas._views.summary import (
    compressor_sentences,
    energy_rows,
    figure,
    limit_sentences,
    money,
    reserve_sentences,
    shortfall_sentences,
    status_lines,
    summary,
)
from gridgas._views.totals import gas_quantity, over_time, resources
from gridgas.core._answer.result import Result
from gridgas.core._model.labels import spans

MOST_TABLES, MOST_ROWS, MOST_COLUMNS = 12, 12, 8

_SECTIONS = {
    "Dispatch": ("dispatch", "renewables"),
    "Gas": ("gas_supply", "pressure_limits", "pressure"),
    "Prices": ("power_price", "gas_price"),
    "Networks": ("network", "congestion"),
}
_CAPTIONS = {
    "dispatch": "Bars below zero take power. The bars add up to the line.",
    "gas_supply": "Bars below zero take gas. The bars add up to the line.",
    "network": "Point at a node, or at the middle of a link, for its figures.",
    "congestion": "Amber is over 90% of the limit, red is at it, and purple is beyond it.",
}


class Page:
    """The frame of a report, and the figures that it will hold."""

    def __init__(self) -> None:
        self._specs: list[Spec] = []

    def drawn(self, spec: Spec, caption: str = "") -> str:
        at, height = len(self._specs), spec["layout"]["height"]
        self._specs.append(spec)
        holder = f'<div class="chart" data-figure="{at}" style="height:{height}px"></div>'
        return f"<figure>{holder}{_tag('figcaption', caption) if caption else ''}</figure>"

    def whole(self, title: str, opening: str, sections: dict[str, str]) -> str:
        anchors = {heading: heading.lower().replace(" ", "-") for heading, body in sections.items() if body}
        return Template(Path(__file__).with_name("report.html").read_text("utf-8")).substitute(
            title=_words(title),
            opening=opening,
            links="".join(f'<a href="#{anchor}">{heading}</a>' for heading, anchor in anchors.items()),
            sections="\n".join(f'<section id="{a}"><h2>{h}</h2>{sections[h]}</section>' for h, a in anchors.items()),
            version=version("gridgas"),
            figures=_packed(json.dumps(_plain(self._specs), allow_nan=False, separators=(",", ":"))),
            library=_library(),
        )


def report(result: Result, title: str) -> str:
    view, page = View(result, slice(None)), Page()
    drawn = page.drawn
    sections = {
        heading: "".join(drawn(spec, _caption(result, name)) for name in names if (spec := FIGURES[name](view)))
        for heading, names in _SECTIONS.items()
    }
    sections["Reserve products"] = _list(reserve_sentences(result))
    sections["Out of service"] = _list(outage_sentences(result, 4 * MOST_ROWS))
    sections["Switched links"] = _list(switching_sentences(result, 4 * MOST_ROWS))
    sections["Compressors"] = _list(compressor_sentences(result))
    sections["What binds"] = _binding(result)
    groups = grouped(result, [name for name, tables in result.plugins.items() if tables])
    sections["Plugins"] = "".join(_group(view, title, names, drawn) for title, names in groups.items())
    sections["Summary as text"] = (
        f"<details><summary>As gridgas run prints it</summary><pre>{escape(summary(result))}</pre></details>"
    )
    return page.whole(title, _verdict(result) + _cards(result) + _notes(result), sections)


def _caption(result: Result, name: str) -> str:
    caption = _CAPTIONS.get(name, "")
    if name == "network":
        caption += " The slider starts at the most congested period." * (len(result.periods) > 1)
        caption += " A ring marks a gas node at or beyond a pressure limit." * bool(result.units)
    if name == "congestion" and outage_sentences(result, 1):
        caption += " A branch or link is blank while it is out of service."
    return caption


def _verdict(result: Result) -> str:
    shed = {"MWh of electric": over_time(result, "load_shed_mw")}
    shed |= {f"{result.units['quantity']} of gas": gas_quantity(result, "gas_shed_flow")} if result.units else {}
    lines = [f"{figure(amount)} {what} load goes unserved." for what, amount in shed.items() if amount > 1e-6]
    short = [f"Reserve product {line}" for line in shortfall_sentences(result)]
    if count := len(result.violations):
        kind, headline = "bad", f"Not secure: the audit found {count:,} violation{'s' * (count != 1)}."
    elif lines:
        kind, headline = "warn", "Load is shed. The audit found no limit broken."
    elif short:
        kind, headline = "warn", "Reserve is short. The audit found no limit broken."
    else:
        kind, headline = "good", "Secure: the audit found no limit broken."
    broken = _limits(result, result.violations, at_limit=False) if count else ""
    status = _tag("p", " ".join(status_lines(result)))
    return f'<div class="verdict {kind}">{_tag("strong", headline)}{_list(lines + short)}{broken}{status}</div>'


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
    table = "".join(f"<tr>{_tag('td', name)}{_tag('td', amount)}</tr>" for name, amount in rows)
    return f'<div class="card">{_tag("h3", title)}{_tag("strong", value)}<table>{table}</table></div>'


def _notes(result: Result) -> str:
    return f'<div class="notes"><strong>Notes</strong>{_list(result.notes)}</div>' if result.notes else ""


def _binding(result: Result) -> str:
    table = result.binding
    is_gas = table["plugin"].isin([name for name, tables in result.plugins.items() if tables.level == "follower"])
    is_line, is_unit = (table["kind"] == "line") | (table["plugin"] == "line_outages"), table["kind"] == "unit"
    groups = {
        "Lines": is_line,
        "Gas": is_gas & ~is_line & ~is_unit,
        "Devices and other limits": ~(is_gas | is_line | is_unit),
        "Units": is_unit & ~is_line,
    }
    lists = [
        f"<h3>{heading}</h3>{_limits(result, table[chosen], at_limit=True)}"
        for heading, chosen in groups.items()
        if chosen.any()
    ]
    return (
        f"<p>The limits reached in most periods come first. binding.csv lists all.</p>{''.join(lists)}"
        if lists
        else "<p>Nothing.</p>"
    )


def _limits(result: Result, table: pd.DataFrame, *, at_limit: bool) -> str:
    """A line for each limit, and then when. A year's runs of periods would bury it, so many are only counted."""
    groups: dict[Any, list[int]] = {}
    for at, key in enumerate(table[["plugin", "kind", "element", "quantity", "side", "unit"]].itertuples(False, None)):
        groups.setdefault(key, []).append(at)
    items = []
    for chosen in sorted(groups.values(), key=len, reverse=True)[:MOST_ROWS]:
        rows = table.iloc[chosen]
        positions = sorted(set(result.periods.get_indexer(rows["period"].dropna().tolist()).tolist()))
        if len(when := spans(positions, result.periods)) > 40:
            when = f"{len(positions):,} periods, from {spans(positions[:1], result.periods)}"
        what = "; ".join(limit_sentences(result, rows.assign(period=None), at_limit=at_limit))
        items.append(f"<li>{_words(what)} {_tag('span', f'({when})') if when else ''}</li>")
    more = _tag("li", f"and {len(groups) - MOST_ROWS:,} more") if len(groups) > MOST_ROWS else ""
    return f"<ul>{''.join(items)}{more}</ul>"


def _group(view: View, title: str, names: list[str], drawn: Callable[[Spec], str]) -> str:
    """Many plugins of one kind show their sums, and each can be opened below those."""
    if len(names) == 1:
        return _plugin(view, names[0], drawn)
    variables = list(dict.fromkeys(variable for name in names for variable in view.result[name]))[:MOST_TABLES]
    parts = [drawn(spec) for variable in variables if (spec := added_up(view, title, names, variable))]
    parts += [_plugin(view, name, drawn) for name in names]
    contents = ", ".join(map(label_text, variables))
    return f"<details><summary>{_words(title)} {_tag('span', contents)}</summary>{''.join(parts)}</details>"


def _plugin(view: View, name: str, drawn: Callable[[Spec], str]) -> str:
    tables, parts = view.result[name], []
    for variable in list(tables)[:MOST_TABLES]:
        spec = plugin_table(view, name, variable)
        parts.append(drawn(spec) if spec else _table(view.result, name, variable))
    if len(tables) > MOST_TABLES:
        parts.append(f"<p>The folder plugins holds {len(tables) - MOST_TABLES} more tables.</p>")
    contents = ", ".join(map(label_text, list(tables)[:MOST_TABLES]))
    return f"<details><summary>{_words(name)} {_tag('span', contents)}</summary>{''.join(parts)}</details>"


def _table(result: Result, plugin: str, name: str) -> str:
    whole = result[plugin][name]
    frame = (whole.to_frame(name) if isinstance(whole, pd.Series) else whole).iloc[:MOST_ROWS, :MOST_COLUMNS]
    header = Entry((name,), frame, plugin_unit(result, plugin, name)).header()[frame.index.nlevels :]
    rows = ["".join(_tag("th", title) for title in ["", *header])]
    for label, *values in frame.itertuples(name=None):
        rows.append(
            "".join(_tag("td", cell) for cell in [label, *(f"{v:,.6g}" if isinstance(v, float) else v for v in values)])
        )
    cut = f" (the first {frame.size:,} of {whole.size:,} values)" if frame.size < whole.size else ""
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return _tag("h3", f"{name}{cut}") + (
        f'<div class="wide"><table>{body}</table></div>' if frame.size else "<p>Empty.</p>"
    )


def _words(label: Any) -> str:
    return escape(label_text(label))


def _tag(name: str, content: Any) -> str:
    return f"<{name}>{_words(content)}</{name}>"


def _list(lines: Iterable[str]) -> str:
    items = "".join(_tag("li", line) for line in lines)
    return f"<ul>{items}</ul>" if items else ""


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
