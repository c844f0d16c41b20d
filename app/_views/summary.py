"""A result as a page of text. It reads only the result's general tables, so any plugin appears in it."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from typing import Any

import pandas as pd

from gridgas._views.availability import outage_sentences
from gridgas._views.fuels import OTHER_UNITS, energy_given_and_taken
from gridgas._views.kinds import added_by_kind
from gridgas._views.names import names_in
from gridgas._views.numbers import at_most, counted, figure, money
from gridgas._views.printable import printable
from gridgas._views.reserves import reserve_products, spare_mw
from gridgas._views.stations import compressor_work, station_sentences, switching_sentences
from gridgas._views.topics import verdict
from gridgas._views.topics.commitment import commitment_sentences
from gridgas._views.topics.limits import UNITS, by_group, limit_sentences, priced_limits
from gridgas._views.topics.settlement import headlines
from gridgas._views.totals import averaged, gas_quantity, over_time, quantity_per_hour, resources
from gridgas.core._answer.result import Result
from gridgas.core._model.labels import Names

WIDTH = 96
MOST = 12  # Lines in any one list.
MOST_PRICED = 2  # Shadow prices in each group of limits.
_LABEL, _FIGURE = 34, 18

# Totals that have a line of their own below, or that mean nothing when summed over time.
_PLACED = {
    *("load_mw", "load_shed_mw", "gas_fired_mw", "reserve_up_mw", "reserve_down_mw"),
    *("gas_load_flow", "gas_shed_flow", "gas_burnt_flow", "well_flow", "gas_made_flow"),
    *("co2_t_per_h", "co2_credit_t_per_h"),
}
_RESOURCE_PARTS = ("available", "used", "converted")


def summary(result: Result) -> str:
    names = names_in(result)
    sections = {
        "Costs": _costs(result),
        "Electricity": _electricity(result),
        "Energy by fuel or kind": _energy(result),
        "Commitment": _wrapped(commitment_sentences(result)),
        "Reserve": _wrapped(reserve_sentences(result)),
        "Out of service": _wrapped(outage_sentences(result, MOST)),
        "Gas": _gas(result),
        "Stations": _wrapped(station_sentences(result, MOST)),
        "Switched links": _wrapped(switching_sentences(result, MOST)),
        "Compressors": _wrapped(compressor_sentences(result)),
        "CO2": _co2(result),
        "Other totals": _others(result),
        "Settlement at the nodal prices": [_line(title, money(amount)) for title, amount in headlines(result)],
        "What binds": _binding(result, names),
        "What easing a limit would save": _shadow_prices(result, names),
        "Notes": _wrapped(result.notes),
        "How it was solved": _wrapped(verdict.method_sentences(result)),
    }
    blocks = [_verdict(result, names), *([title, *lines] for title, lines in sections.items() if lines)]
    return "\n\n".join("\n".join(block) for block in blocks)


def _verdict(result: Result, names: Names) -> list[str]:
    if count := len(result.violations):
        lines = [f"LIMITS ARE BROKEN: the audit found {counted(count, 'violation')}."]
        lines += _wrapped(limit_sentences(result, names, result.violations, at_limit=False, most=MOST))
    else:
        lines = [f"{verdict.WITHIN_LIMITS}."]
    said = [f"LOAD IS SHED: {line}" for line in verdict.shed_sentences(result)]
    said += [f"RESERVE IS SHORT: {line}" for line in shortfall_sentences(result)]
    said += [*verdict.security_sentences(result), verdict.proof_sentence(result), *verdict.mode_sentences(result)]
    return lines + _wrapped(said, "")


def _costs(result: Result) -> list[str]:
    by_plugin = result.costs.sum()
    lines = []
    for title, total, follower in (("electricity", result.electricity_cost, False), ("gas", result.gas_cost, True)):
        own = [name for name in by_plugin.index if _is_follower(result, name) == follower]
        if not own and follower != bool(result.units):
            continue
        parts = pd.Series(added_by_kind(result, by_plugin[own].to_dict()), dtype=float)
        parts = parts.sort_values(key=abs, ascending=False, kind="stable")
        lines.append(_line(title, money(total)))
        lines += [_line(f"  {name}", money(cost)) for name, cost in parts.iloc[:MOST].items()]
        if len(parts) > MOST:
            lines.append(_line(f"  {len(parts) - MOST} more", money(parts.iloc[MOST:].sum())))
    return lines


def _electricity(result: Result) -> list[str]:
    lines = _totals(result, {"load_mw": "load", "load_shed_mw": "load shed", "gas_fired_mw": "gas-fired output"}, "MWh")
    for resource in resources(result):
        available, used, converted = (over_time(result, f"{resource}_{part}_mw") for part in _RESOURCE_PARTS)
        lines.append(_line(f"{resource} available", figure(available), "MWh"))
        parts = {"used": used, "converted": converted, "curtailed and lost": available - used - converted}
        if f"{resource}_converted_mw" not in result.totals:
            parts = {"used": used, "curtailed": available - used}
        for name, mwh in parts.items():
            share = f"  {abs(mwh) / available:6.1%}" if available > 0 else ""
            lines.append(_line(f"  {name}", figure(mwh), f"MWh{share}"))
    return lines


def energy_rows(result: Result) -> list[tuple[str, float, str]]:
    """(name, MWh, share of the supply), largest first. There are none if nothing tells the sources apart."""
    given, taken = energy_given_and_taken(result)
    if given.index.isin([OTHER_UNITS]).all() and taken.empty:
        return []
    rows = []
    for amounts, wording in ((given, "{}"), (taken, "taken by {}")):
        parts = list(amounts.items())
        if len(parts) > MOST:
            parts[MOST - 1 :] = [(f"{len(parts) - MOST + 1} more", amounts.iloc[MOST - 1 :].sum())]
        rows += [(wording.format(n), mwh, f"{mwh / given.sum():.1%}" if amounts is given else "") for n, mwh in parts]
    return rows


def _energy(result: Result) -> list[str]:
    return [_line(name, figure(mwh), f"MWh  {share:>6}") for name, mwh, share in energy_rows(result)]


def reserve_sentences(result: Result) -> list[str]:
    spare = [
        f"{direction} spinning reserve: at least {figure(mw.min())} MW, "
        f"and {figure(averaged(result, mw))} MW on average"
        for direction, mw in spare_mw(result).items()
    ]
    lines = [
        f"{p.name}: {figure(p.held_mw)} MW held on average, at a mean price of {money(p.mean_price)} per MW and hour "
        f"(highest {money(p.highest_price)}); "
        + (f"shortfall {figure(p.shortfall_mwh)} MWh" if p.short_periods else "no shortfall")
        for p in reserve_products(result)
    ]
    return spare + at_most(MOST, lines)


def shortfall_sentences(result: Result) -> list[str]:
    short = [product for product in reserve_products(result) if product.short_periods]
    return [
        f"{p.name} lacks up to {figure(p.worst_shortfall_mw)} MW, in {counted(p.short_periods, 'period')}."
        for p in short
    ]


def _gas(result: Result) -> list[str]:
    if not result.units:
        return []
    unit = result.units["quantity"]
    labels = {"well_flow": "from wells", "gas_made_flow": "made by power-to-gas", "gas_load_flow": "firm load"}
    labels |= {"gas_shed_flow": "firm load shed", "gas_burnt_flow": "burnt for power"}
    lines = _totals(result, labels, unit, quantity_per_hour(result))
    made, wells = (gas_quantity(result, total) for total in ("gas_made_flow", "well_flow"))
    used = gas_quantity(result, "gas_load_flow") - gas_quantity(result, "gas_shed_flow")
    if abs(rest := wells + made - used - gas_quantity(result, "gas_burnt_flow")) > 1e-6 * (1 + abs(wells)):
        lines.append(_line("other plugins and stores, net use", figure(rest), unit))
    stores = {
        name: float(tables["stored"].iloc[-1].sum())
        for name, tables in result.plugins.items()
        if "stored" in tables and tables.units.get("stored") == unit and len(tables["stored"])
    }
    held = added_by_kind(result, stores)
    return lines + [_line(f"in store at the end: {name}", figure(amount), unit) for name, amount in held.items()]


def compressor_sentences(result: Result) -> list[str]:
    lines = [
        f"compressor {work.Index}: {figure(work.mwh)} MWh of work on the gas, at up to {figure(work.mw)} MW "
        f"and a ratio of up to {work.ratio:.3f}"
        for work in compressor_work(result).itertuples()
    ]
    return at_most(MOST, lines)


def _co2(result: Result) -> list[str]:
    lines = _totals(result, {"co2_credit_t_per_h": "credit for power-to-gas"}, "t")
    # Power-to-gas alone fills the total with its credit, which would read as a system that emits less than nothing.
    emitted = over_time(result, "co2_t_per_h") + over_time(result, "co2_credit_t_per_h")
    return ([_line("emitted, before any credit", figure(emitted), "t")] if abs(emitted) > 1e-6 else []) + lines


def _others(result: Result) -> list[str]:
    placed = _PLACED | {f"{resource}_{part}_mw" for resource in resources(result) for part in _RESOURCE_PARTS}
    names = [name for name in result.totals if name not in placed]
    lines = [_line(name, figure(averaged(result, result.totals[name])), "on average") for name in names[:MOST]]
    return lines + [f"  and {len(names) - MOST} more, in result.totals"] * (len(names) > MOST)


def _shadow_prices(result: Result, names: Names) -> list[str]:
    groups = priced_limits(result, names, MOST_PRICED)
    priced = [limit for group, limits in groups.items() if group != UNITS for limit in limits]
    return _wrapped(f"{limit.element}, {limit.limit}: {limit.saving()}" for limit in priced)


def _binding(result: Result, names: Names) -> list[str]:
    groups = by_group(result, result.binding)
    units, lines = groups.pop(UNITS, result.binding.iloc[:0]), []
    for rows in groups.values():
        lines += limit_sentences(result, names, rows, at_limit=True, most=MOST)
    held: dict[str, set[Any]] = {}
    for row in units.itertuples():
        end = "maximum" if row.side == "max" else "minimum"
        held.setdefault(f"{end} output" if row.quantity == "output" else f"a {row.quantity} limit", set()).add(
            row.element
        )
    counts = [f"{counted(len(labels), 'unit')} at {what}" for what, labels in sorted(held.items(), reverse=True)]
    lines += [f"in some period: {', '.join(counts)}"] if counts else []
    return _wrapped(lines or ["nothing"])


def _is_follower(result: Result, name: str) -> bool:
    return name in result.plugins and result.plugins[name].level == "follower"


def _totals(result: Result, labels: dict[str, str], unit: str, factor: float = 1.0) -> list[str]:
    present = {total: label for total, label in labels.items() if total in result.totals}
    return [_line(label, figure(factor * over_time(result, total)), unit) for total, label in present.items()]


def _line(label: str, number: str, unit: str = "") -> str:
    label = printable(label)
    label = label if len(label) <= 55 else f"{label[:52]}..."
    return f"  {label} {number:>{max(_LABEL + _FIGURE - len(label), 0)}} {unit}".rstrip()


def _wrapped(lines: Iterable[str], indent: str = "  ") -> list[str]:
    wrapper = textwrap.TextWrapper(
        WIDTH, initial_indent=indent, subsequent_indent=f"{indent}    ", break_on_hyphens=False
    )
    return [part for line in lines for part in wrapper.wrap(printable(line))]
