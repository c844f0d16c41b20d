"""The settlement, in few enough rows to read."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple

import pandas as pd

from gridgas._views.fuels import FIXED, OTHER_UNITS, unit_fuels
from gridgas._views.kinds import grouped
from gridgas.core._answer.result import Result
from gridgas.core._model.labels import Names

MONEY = ["profit", "revenue", "cost", "fuel_bill", "uplift"]  # A phone shows the first few.
LOADS = {"load": "electric loads", "gas load": "gas loads"}
MOST_APART = 8  # Up to this many units, or wells, keep rows of their own.
MOST_PARTIES = 20
NO_MONEY = 0.005  # Less than this is printed as zero.


class Party(NamedTuple):
    """`source` is the title of the unit, well or plugin, or the fuel or kind of several."""

    title: str
    source: str
    money: pd.Series


def parties(result: Result, names: Names) -> list[Party]:
    """All but the loads, by falling profit. A sum with a part that is NaN is NaN."""
    if (table := result.settlement) is None:
        return []
    table = table[~_is_load(table) & ~(table[MONEY].abs() < NO_MONEY).all(axis=1)]
    fuels, sizes = unit_fuels(result), Counter(zip(table["plugin"], table["kind"], strict=True))
    devices = grouped(result, table.loc[table["kind"] == "", "plugin"].unique())
    titles = {name: title for title, members in devices.items() for name in members}
    rows: dict[tuple[str, str], list[int]] = {}
    for at, (plugin, kind, element) in enumerate(table[["plugin", "kind", "element"]].itertuples(False, None)):
        if plugin == "loads":  # What is left of it: fixed sgens, shunts and the like.
            fuel = fuels.get((kind, element), FIXED)
            key = (fuel if fuel == FIXED else f"{fuel}, not dispatched"), fuel
        elif not kind:
            key = (names.title("", None, titles[plugin]),) * 2
        elif sizes[plugin, kind] <= MOST_APART and plugin in ("generators", "wells"):
            key = (names.title(kind, element),) * 2
        elif kind == "unit" and plugin == "generators":
            fuel = fuels.get(element, OTHER_UNITS)
            key = (fuel if fuel == OTHER_UNITS else f"{fuel} units"), fuel
        else:
            key = plugin, plugin
        rows.setdefault(key, []).append(at)
    found = [Party(*key, _sum(table.iloc[chosen])) for key, chosen in rows.items()]
    if len(found) > MOST_PARTIES:
        found.sort(key=lambda party: -party.money.abs().max())
        rest = found[MOST_PARTIES - 1 :]
        found[MOST_PARTIES - 1 :] = [Party(f"{len(rest):,} more", "", _sum(pd.DataFrame([p.money for p in rest])))]
    return sorted(found, key=lambda party: -party.money.fillna(0.0)["profit"])


def headlines(result: Result) -> list[tuple[str, float]]:
    """What the loads pay, and where it goes."""
    if (table := result.settlement) is None or result.congestion_rent is None:
        return []
    loads, rent = table[_is_load(table)], result.congestion_rent.sum(skipna=False)
    units, wells = (table[table["kind"] == kind] for kind in ("unit", "well"))
    lines: list[tuple[str, Any, bool]] = []
    for kind, title in LOADS.items():
        own = loads[loads["kind"] == kind]
        lines.append((f"{title} pay", -_sum(own)["revenue"], len(own) > 0))
    lines += [
        ("profit of units", _sum(units)["profit"], len(units) > 0),
        ("profit of wells", _sum(wells)["profit"], len(wells) > 0),
        ("uplift for committed units", _sum(table)["uplift"], table["committed"].any()),
        ("congestion rent on the grid", rent["power"], len(result.networks.get("branches", ())) > 0),
        ("congestion rent in gas", rent["gas"], len(result.networks.get("gas_links", ())) > 0),
    ]
    return [(title, float(amount)) for title, amount, applies in lines if applies]


def _is_load(table: pd.DataFrame) -> pd.Series:
    """`LoadShedding` has rows of these kinds too, which are no loads."""
    return table["kind"].isin(LOADS) & table["plugin"].isin(["loads", "gas_loads"])


def _sum(rows: pd.DataFrame) -> pd.Series:
    return rows[MONEY].sum(skipna=False)
