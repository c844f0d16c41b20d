"""Nothing comes from nothing: what each element gave the networks, against what an element of its role can give.

With g the sum of an element's injections, wherever they are:

    supply       g >= 0                                  in each period, for power and for gas
    demand       g <= 0                                  likewise
    link         g <= 0                                  likewise: it delivers no more than it takes
    converter    g_power + the heat of g_gas <= 0        in each period
    store        the sum of that up to t <= what it held at the start; if that is not given, the whole sum <= 0

No constraint, bound or efficiency is read, so an element whose equations are wrong cannot vouch for itself.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridgas.core._answer.audit import TOLERANCE, Entries
from gridgas.core._model.accounts import Account, Entry
from gridgas.core._model.assembly import Assembly, Injections
from gridgas.networks._checks import Vector

SLACK = 10 * TOLERANCE  # Of the amounts that pass. An account rests on several rows, each met to TOLERANCE.
_WORDS = {"supply": "taken by a supply", "demand": "given by a demand", "link": "made in transit"}


def imbalances(assembly: Assembly) -> Entries:
    """Rows of `result.violations`, from the solution that is loaded in the Pyomo variables."""
    found = []
    for account, by_period in assembly.contributions.items():
        if isinstance(account, Account):
            entries = by_period[0]
            for quantity, unit, value, limit, size in _balances(account.role, entries, assembly):
                for t in np.flatnonzero(value > limit + SLACK * size).tolist():
                    place = (entries[-1].plugin, "audit", account.kind, account.element)
                    found.append((*place, quantity, t, "max", value[t], limit, unit))
    return found


def _balances(role: str, entries: list[Entry], assembly: Assembly) -> Iterator[tuple[str, str, Vector, float, Vector]]:
    """Each quantity that must not pass a limit: its words, unit and values, the limit, and the size of its terms."""
    gas, periods = assembly.gas, len(assembly.periods)
    mw, mw_size = _given([entry.power for entry in entries], periods)
    flow, flow_size = _given([entry.gas for entry in entries], periods)
    for other in _once(entries, "other_mw"):
        values = np.array([pyo.value(other[t]) for t in assembly.periods], float)
        mw, mw_size = mw + values, mw_size + np.abs(values)
    if role in _WORDS:
        sign = -1 if role == "supply" else 1
        yield f"power {_WORDS[role]}", "MW", sign * mw, 0.0, 1 + mw_size
        yield f"gas {_WORDS[role]}", gas.flow_unit if gas else "", sign * flow, 0.0, 1 + flow_size
        return

    has_gas = any(entry.gas.fixed or entry.gas.variable or entry.held_gas is not None for entry in entries)
    heat, per_hour = (gas.mw_per_flow, gas.quantity_per_hour) if gas and has_gas else (0.0, 1.0)
    net_mw, size_mw = mw + heat * flow, 1 + mw_size + heat * (1 + flow_size)
    if role == "converter":
        yield "energy made in conversion", "MW", net_mw, 0.0, size_mw
        return

    given, size = (np.cumsum(rate) * assembly.horizon.step_h for rate in (net_mw, size_mw))
    held = [pyo.value(amount) for amount in _once(entries, "held_mwh")]
    held += [pyo.value(amount) * heat / per_hour for amount in _once(entries, "held_gas")]
    if not held:
        given[:-1] = 0  # It may have begun at any level, so only the end tells.
    words, unit, scale = ("energy", "MWh", 1.0)
    if gas and has_gas and not mw_size.any():
        words, unit, scale = "gas", gas.quantity_unit, per_hour / heat
    yield f"net {words} given by a store", unit, scale * given, scale * sum(held), scale * (size + abs(sum(held)))


def _given(injections: list[Injections], periods: int) -> tuple[Vector, Vector]:
    """In each period, the sum of the injections and the sum of their sizes."""
    net, size = np.zeros(periods), np.zeros(periods)
    for share in injections:
        for values in share.fixed.values():
            net += values
            size += np.abs(values)
        for (_, t), terms in share.variable.items():
            amounts = [pyo.value(term) for term in terms]
            net[t] += sum(amounts)
            size[t] += sum(map(abs, amounts))
    return net, size


def _once(entries: list[Entry], field: str) -> list[Any]:
    """Each plugin's value of a field, however often it entered the account."""
    return list({entry.plugin: value for entry in entries if (value := getattr(entry, field)) is not None}.values())
