"""Each reserve product's price and shortfall over the whole study."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from gridgas._views.kinds import kinds, of_kind
from gridgas._views.totals import averaged, summed
from gridgas.core._answer.result import Result

NOTHING_MW = 1e-6  # The audit's tolerance, under which a shortfall is only rounding.


class Product(NamedTuple):
    name: str
    held_mw: float  # On average.
    mean_price: float
    highest_price: float
    shortfall_mwh: float
    worst_shortfall_mw: float
    short_periods: int


def reserve_products(result: Result) -> list[Product]:
    products = []
    for name, kind in kinds(result).items():
        if kind == "reserve_product" and {"offered_mw", "price", "shortfall_mw"} <= set(tables := result[name]):
            held, price, short = tables["offered_mw"].sum(axis=1), tables["price"], tables["shortfall_mw"]
            figures = averaged(result, held), averaged(result, price), price.max(), summed(result, short), short.max()
            held_mw, mean, highest, mwh, worst = map(float, figures)
            products.append(Product(name, held_mw, mean, highest, mwh, worst, int((short > NOTHING_MW).sum())))
    return products


def spare_mw(result: Result) -> dict[str, pd.Series]:
    """By direction, all the capacity that counts as spinning reserve, if a `Reserve` asks for any."""
    totals = {f"{way}ward": f"reserve_{way}_mw" for way in ("up", "down") if of_kind(result, "reserve")}
    return {direction: result.totals[name] for direction, name in totals.items() if name in result.totals}
