"""Who pays and who earns at the nodal prices. docs/prices.md describes the tables."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridgas.core._answer.ledger import Ledger, Trades
from gridgas.core._model.candidate import Hooks
from gridgas.networks._checks import Indices, Mask, Vector

NAMES = ["plugin", "kind", "element"]
LEADING = ["energy_mwh", "gas_quantity", "revenue", "cost", "fuel_bill", "profit", "uplift"]  # The first columns.
NOTHING = 1e-9  # An injection this small earns nothing, even where the price is NaN.


def settle(
    hooks: Hooks, x: Vector, power_price: Vector, gas_price: Vector, mode: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The settlement, and the congestion rent by period. Prices are by place and period."""
    problem, assembly, ledger = hooks.problem, hooks.problem.assembly, Ledger(hooks, x)
    hours, parties, count = assembly.weights.hours, list(ledger.parties), len(ledger.parties)
    per_flow = hours * (assembly.gas.quantity_per_hour if assembly.gas else 1.0)
    energy, for_power, on_grid = _traded(ledger.power, power_price, hours, count)
    gas, for_gas, on_gas = _traded(ledger.gas, gas_price, per_flow, count)

    # What a link earns on its own network is that network's rent. The grid's branches keep what the buses pay in all.
    is_link = np.isin(np.arange(count), list(ledger.links))
    power_link, gas_link = is_link & ~on_gas, is_link & on_gas
    on_branches = -hours * np.nansum(power_price * problem.bus_injection(x).reshape(power_price.shape), axis=0)
    rent = {"power": on_branches + for_power[power_link].sum(axis=0), "gas": for_gas[gas_link].sum(axis=0)}
    for_power[power_link], for_gas[gas_link] = 0.0, 0.0

    burning = on_grid[:, None] & (energy >= 0) & (gas < 0)
    by_period = {
        "energy_mwh": energy,
        "gas_quantity": gas,
        "power_revenue": for_power,
        "gas_revenue": np.where(burning, 0.0, for_gas),
        "other_revenue": ledger.payments,
        "cost": ledger.costs,
        "fuel_bill": np.where(burning, -for_gas, 0.0),
    }
    sums = {name: values[:, : problem.kept_periods].sum(axis=1) + 0.0 for name, values in by_period.items()}
    names = _names(parties)
    leading = [name for name, part in assembly.parts.items() if not part.follower]
    flags = {
        "fuel_in_cost": np.isin(names["plugin"], leading) & on_grid & on_gas & (mode == "bilevel"),
        "committed": ledger.committed & (on_grid | on_gas),
    }
    has_money = ledger.costs.any(axis=1) | ledger.payments.any(axis=1)
    shown = has_money | (on_grid & ~power_link) | (on_gas & ~gas_link)
    table = _with_profit({name: values[shown] for name, values in (names | sums | flags).items()})
    networks = pd.Index(list(rent), name="network")
    return table, pd.DataFrame(np.column_stack(list(rent.values())) + 0.0, assembly.horizon.index, networks)


def added_up(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The settlements of several windows as one. A loss in one is set against a gain in another before any uplift."""
    whole = pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
    numbers: dict[tuple[object, ...], int] = {}
    rows = [numbers.setdefault(party, len(numbers)) for party in zip(*(whole[name] for name in NAMES), strict=True)]
    adding = _adding(np.array(rows, np.intp), len(numbers))
    sums = {
        name: (adding @ whole[name].to_numpy(float)).astype(whole[name].dtype) for name in whole.columns.drop(NAMES)
    }
    return _with_profit(_names(numbers) | sums)


def _with_profit(own: dict[str, Any]) -> pd.DataFrame:
    """The table of these columns, by plugin."""
    revenue = own["power_revenue"] + own["gas_revenue"] + own["other_revenue"]
    profit = revenue - own["cost"] - np.where(own["fuel_in_cost"], 0.0, own["fuel_bill"])
    uplift = np.where(own["committed"], np.maximum(-profit, 0.0), 0.0) + 0.0
    own = own | {"revenue": revenue, "profit": profit, "uplift": uplift}
    rows = np.argsort(own["plugin"], kind="stable")
    names = {name: pd.Series(own[name][rows], dtype=object) for name in NAMES}
    return pd.DataFrame(names | {name: own[name][rows] for name in (*LEADING, *own) if name not in NAMES})


def _traded(trades: Trades, prices: Vector, per_period: Vector, count: int) -> tuple[Vector, Vector, Mask]:
    """By party and period, the net amount that it gives a network and what that earns; and who is on the network."""
    amounts, adding = per_period * trades.amounts, _adding(trades.parties, count)
    earned = amounts * prices[trades.places]
    earned[np.isnan(earned) & (np.abs(amounts) <= NOTHING)] = 0.0
    return adding @ amounts, adding @ earned, np.bincount(trades.parties, minlength=count) > 0


def _adding(groups: Indices, count: int) -> sp.csr_array:
    return sp.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), shape=(count, len(groups)))


def _names(parties: Collection[tuple[object, ...]]) -> dict[str, Any]:
    return {name: np.fromiter((party[at] for party in parties), object, len(parties)) for at, name in enumerate(NAMES)}
