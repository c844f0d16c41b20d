"""The net's fixed sgens and stores, each at its set point or on a profile that replaces it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridgas.core import InputError, Model
from gridgas.plugins._fields import known
from gridgas.plugins._store import whole_series

ROUNDING = 1e-9  # A store that falls short of its set point by a smaller share has kept to it.


class Charge(NamedTuple):
    """What a store holds, and the note on when it first had to stop."""

    mwh: float
    note: str | None = None


def fixed_sgen_mw(model: Model, given: Any, live: Any) -> tuple[pd.DataFrame, Any]:
    """What each sgen with a profile gives, and by bus how much more that is than at the set points.

    `live` says, by bus and period, whether anything runs there.
    """
    grid, output, change = model.grid, {}, np.zeros(live.shape)
    for index, profile in _profiles(model, given, "sgen").items():
        bus, p_mw, scaling = (grid.net.sgen.at[index, column] for column in ("bus", "p_mw", "scaling"))
        mw, at = scaling * profile[list(model.positions)], grid.position(bus)
        output[index] = np.where(live[at], mw, 0.0)
        change[at] += mw - scaling * p_mw
    return pd.DataFrame(output, model.periods), change


class FixedStores:
    """The rows of `net.storage` that are on no `dark` bus. Each follows its set point as far as its charge allows."""

    def __init__(self, model: Model, given: Any, live: Any, dark: Any) -> None:
        grid, profiles = model.grid, _profiles(model, given, "storage")
        self._model, self.rows = model, grid.storage[~dark[grid.buses.get_indexer(grid.storage["bus"])]]
        self._charges: dict[int, list[Charge]] = {}  # Before the first period, and after each.
        drawn = {}
        for index, bus, p_mw in zip(self.rows.index, self.rows["bus"], self.rows["p_mw"], strict=True):
            store = grid.net.storage.loc[index]
            wanted = store["scaling"] * profiles[index] if index in profiles else whole_series(model, p_mw)
            self._charges[index] = [model.state[index] if model.state else _opening(store, wanted * model.step_h)]
            drawn[index] = self._follow(index, store, wanted[list(model.positions)] * live[grid.position(bus)])
        self.drawn_mw = pd.DataFrame(drawn, model.periods, self.rows.index, dtype=float)

    def inject(self) -> None:
        model = self._model
        for index, bus in self.rows["bus"].items():
            with model.account("store", index, kind="storage", held_mwh=self._charges[index][0].mwh):
                model.inject_power(bus, model.periods, -self.drawn_mw[index].to_numpy())
            if note := self._charges[index][-1].note:
                model.note(note)

    def after(self, t: int) -> dict[int, Charge]:
        return {index: charges[t + 1] for index, charges in self._charges.items()}

    def _follow(self, index: int, store: pd.Series, wanted_mw: Any) -> list[float]:
        (low, high), step_h, drawn = _limits_mwh(store), self._model.step_h, []
        for position, mw in zip(self._model.positions, wanted_mw.tolist(), strict=True):
            level, note = self._charges[index][-1]
            share = 1.0
            if mw and high < math.inf:
                share = max(((high if mw > 0 else low) - level) / (mw * step_h), 0.0)
                share = 1.0 if share > 1 - ROUNDING else 0.0 if share < ROUNDING else share
            if share < 1 and note is None:
                note = (
                    f"net.storage {index} is {'full' if mw > 0 else 'empty'} after {(position + share) * step_h:.4g} "
                    "h, and then stops. pandapower holds it at p_mw whatever its charge. Set max_e_mwh to inf to do "
                    "the same, or use the Battery plugin to dispatch it."
                )
            drawn.append(share * mw + 0.0)
            self._charges[index].append(Charge(level + drawn[-1] * step_h, note))
        return drawn


def _limits_mwh(store: pd.Series) -> tuple[float, float]:
    """What the net leaves blank sets no limit."""
    low, high = store.get("min_e_mwh"), store.get("max_e_mwh")
    return 0.0 if pd.isna(low) else float(low), math.inf if pd.isna(high) else float(high)


def _opening(store: pd.Series, wanted_mwh: Any) -> Charge:
    """With no state of charge, a store starts with just what it will need, or full if that is not enough."""
    (low, high), percent = _limits_mwh(store), store.get("soc_percent")
    if high == math.inf:
        return Charge(math.inf)
    if pd.isna(percent):
        return Charge(min(low - min(float(np.cumsum(wanted_mwh).min()), 0.0), high))
    return Charge(high * float(percent) / 100)


def _profiles(model: Model, given: Any, table: str) -> dict[int, Any]:
    """Each profile over the whole study. A row that is out of service, or at a bus that is, may keep its own."""
    if given is None:
        return {}
    field, rows, found = f"{table}_mw", model.grid.net[table], {}
    if not isinstance(given, Mapping | pd.DataFrame):
        raise InputError(
            f"{field} is a {type(given).__name__}. Give a table or a mapping by index of net.{table}, "
            "such as {0: [...]}."
        )
    among = dict.fromkeys(rows.index.tolist())
    running = rows["in_service"].astype(bool) & rows["bus"].isin(model.grid.buses)
    free = rows.reindex(columns=["controllable"])["controllable"].isin([True])
    for label, profile in given.items():
        spelt_out = isinstance(label, tuple) and len(label) == 2 and label[0] == table
        index = known(label[1] if spelt_out else label, among, field, f"row of net.{table}")
        if index in found:
            raise InputError(f"{field} has two profiles for {table} {index!r}. Keep one.")
        if running[index] and free[index] and table == "sgen":
            raise InputError(
                f"{field} names sgen {index!r}, which is controllable. Set controllable to False to hold it to the "
                "profile, or give the profile to Generators(max_mw=...) to dispatch it."
            )
        if running[index]:
            model.series(profile, f"{field}[{label!r}]")
            found[index] = whole_series(model, profile)
    return found
