"""The limits that a schedule reaches or breaks, and what easing them would save."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridgas._views.numbers import counted, figure
from gridgas.core._answer.result import Result
from gridgas.core._model.labels import AFTER_LOSING, Names, sentences

LINES, GAS, WELLS, DEVICES, UNITS = GROUPS = ("Lines", "Gas network", "Wells", "Devices and other limits", "Units")
NO_PRICE = 1e-6  # Less than this is the solver's rounding.


class Priced(NamedTuple):
    """One limit's shadow prices in the periods in which it has one. `positions` is empty if it spans the study."""

    element: str
    limit: str
    per: str
    cost_of: str
    positions: list[int]
    prices: list[float]
    unique: bool

    def saving(self) -> str:
        low, high = figure(min(self.prices)), figure(max(self.prices))
        amount = f"{high if low == high else f'{low} to {high}'} per {self.per or 'unit'}"
        when = f", in {counted(len(self.positions), 'period')}" * bool(self.positions)
        return f"{amount} off the {self.cost_of} cost{when}" + "; tightening may cost more" * (not self.unique)


def by_group(result: Result, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each group gets a list of its own, so that many wells or units cannot crowd out one pressure."""
    followers = [name for name, tables in result.plugins.items() if tables.level == "follower"]
    tests = [_is_flow(table), table["kind"] == "unit", ~table["plugin"].isin(followers), table["kind"] == "well"]
    groups = np.select([test.to_numpy(bool) for test in tests], [LINES, UNITS, DEVICES, WELLS], GAS)
    return {group: table[groups == group] for group in GROUPS if (groups == group).any()}


def limit_sentences(result: Result, names: Names, table: pd.DataFrame, *, at_limit: bool, most: int) -> list[str]:
    """The limits that matter in most periods come first."""
    if not len(table):
        return []
    keys = list(zip(table["plugin"], table["element"], table["quantity"], table["side"], strict=True))
    frequency = pd.Series(pd.factorize(pd.Series(keys))[0])
    table = table.iloc[(-frequency.map(frequency.value_counts())).argsort(kind="stable").to_numpy()]
    return sentences(_as_sizes(table), result.periods, names, at_limit=at_limit, most=most)


def priced_limits(result: Result, names: Names, most: int) -> dict[str, list[Priced]]:
    """By group, the `most` limits whose prices add up highest.

    A price per bar does not compare with one per MWh, so within a group each such measure takes its turn.
    """
    found = {}
    for group, table in by_group(result, result.binding[result.binding["shadow_price"] > NO_PRICE]).items():
        columns = ["plugin", "kind", "element", "quantity", "side", "per", "cost_of"]
        rows: dict[Any, list[int]] = {}
        for at, key in enumerate(_as_sizes(table)[columns].itertuples(index=False, name=None)):
            rows.setdefault(key, []).append(at)
        prices, turns = table["shadow_price"].to_numpy(float), dict[str, list[Any]]()
        for key in sorted(rows, key=lambda key: -prices[rows[key]].sum()):
            turns.setdefault(key[-2], []).append(key)
        chosen = [keys[turn] for turn in range(most) for keys in turns.values() if turn < len(keys)][:most]
        found[group] = [_priced(result, names, key, table.iloc[rows[key]]) for key in chosen]
    return found


def unpriced_sentences(result: Result) -> list[str]:
    """What a list of positive shadow prices would leave unsaid."""
    table = result.binding
    if result.settlement is None:
        return ["This result was saved before shadow prices were. Solve it again to get them."] * bool(len(table))
    shared = (table["shadow_price"] <= NO_PRICE) & (table["tightening_cost"] > NO_PRICE)
    cases = {
        "No shadow price was found for {}.": table["shadow_price"].isna(),
        "For {}, easing saves nothing in some periods, yet tightening costs. See tightening_cost.": shared,
    }
    limits = ["plugin", "constraint", "element", "side"]
    counts = {words: len(set(table.loc[rows, limits].itertuples(False, None))) for words, rows in cases.items()}
    return [words.format(counted(count, "limit")) for words, count in counts.items() if count]


def _priced(result: Result, names: Names, key: tuple[Any, ...], rows: pd.DataFrame) -> Priced:
    plugin, kind, element, quantity, side, per, cost_of = key
    positions = result.periods.get_indexer(rows["period"].dropna().tolist()).tolist()
    limit, prices = f"{'maximum' if side == 'max' else 'minimum'} {quantity}", rows["shadow_price"].tolist()
    return Priced(names.title(kind, element, plugin), limit, per, cost_of, positions, prices, rows["unique"].all())


def _is_flow(table: pd.DataFrame) -> pd.Series:
    after_outage = [isinstance(element, str) and AFTER_LOSING in element for element in table["element"]]
    return table["kind"].isin(["line", "DC line"]) | np.array(after_outage, bool)


def _as_sizes(table: pd.DataFrame) -> pd.DataFrame:
    """A flow at its minimum of -240 MW is a reverse flow at its maximum of 240 MW. The line keeps its own direction."""
    back, table = (_is_flow(table) & (table["side"] == "min") & (table["limit"] < 0)).to_numpy(), table.copy()
    table.loc[back, "quantity"] = [f"reverse {quantity}" for quantity in table.loc[back, "quantity"]]
    table.loc[back, "side"] = "max"
    table.loc[back, ["value", "limit"]] *= -1
    return table
