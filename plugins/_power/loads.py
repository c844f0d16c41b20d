from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gridgas.core import Candidate, InputError, Model, Plugin, Profile, register
from gridgas.plugins._fields import known, periods_by_grid
from gridgas.plugins._power.departures import listed

ByLoad: TypeAlias = Profile | Mapping[int, Profile] | pd.DataFrame


@register("loads")
@dataclass(frozen=True)
class Loads(Plugin):
    """The grid's fixed loads, each its `p_mw` times its `scaling` and a profile, and its other fixed injections.

    `scale` is one profile for all, or a table or mapping with one for each index of `net.load`; a load that it leaves
    out stays at its `p_mw`. `p_mw`, a table or mapping of the same kind, replaces the net's column of that name.

    A row of `net.storage` keeps to its set point until it is empty or full. A dead island draws and gives nothing,
    unless it has a load and the `bus` of another plugin that might supply it.
    """

    scale: ByLoad = 1.0
    p_mw: ByLoad | None = None

    def build(self, block: Any, model: Model) -> None:
        grid, loads = model.grid, model.grid.loads
        at_bus, dark = grid.buses.get_indexer(loads["bus"]), _dark_buses(model)
        demand = self._demand(model)
        block.unserved_mw = pd.DataFrame(demand[dark[at_bus]].T, columns=loads.index[dark[at_bus]])
        demand[dark[at_bus]] = 0
        _note_unserved(model, dark, block.unserved_mw)
        by_bus = np.zeros((len(grid.buses), len(model.periods)))
        np.add.at(by_bus, at_bus, demand)
        block.demand_mw, block.by_load = by_bus, demand

        net = grid.fixed_mw[:, None] - by_bus
        stores = grid.storage[~dark[grid.buses.get_indexer(grid.storage["bus"])]]
        block.storage_mw = _storage_mw(model, stores)
        np.add.at(net, grid.buses.get_indexer(stores["bus"]), stores[["p_mw"]].to_numpy())
        for view, periods in periods_by_grid(model).items():
            cut_off = view.dead & ~grid.dead  # By branches that are out. Such a bus has no load.
            net[np.ix_(np.flatnonzero(cut_off), periods)] = 0
            block.storage_mw.loc[periods, cut_off[grid.buses.get_indexer(stores["bus"])]] = 0.0
        for index, bus in stores["bus"].items():
            with model.account("store", index, kind="storage", held_mwh=_charge_mwh(grid.net.storage.loc[index])):
                model.inject_power(bus, model.periods, -block.storage_mw[index].to_numpy())
        for at in np.flatnonzero(net.any(axis=1) & ~dark):
            model.inject_power(grid.buses[at], model.periods, net[at])
        for t, total in enumerate(demand.sum(axis=0).tolist()):
            model.contribute("load_mw", t, total)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        solution.publish("p_mw", pd.DataFrame(block.by_load.T, columns=model.grid.loads.index), "MW")
        for name in ("unserved_mw", "storage_mw"):
            if not (table := getattr(block, name)).empty:
                solution.publish(name, table, "MW")

    def carry(self, block: Any, model: Model, t: int) -> int:
        """How many periods the storage has run for."""
        return int(model.state or 0) + t + 1

    def _demand(self, model: Model) -> Any:
        """MW by load and period."""
        loads = model.grid.loads
        demand = np.outer(loads["p_mw"].to_numpy(float), np.ones(len(model.periods)))
        scaling = model.grid.net.load.reindex(loads.index, columns=["scaling"]).to_numpy(float)
        for at, profile in self._by_load(model, "p_mw"):
            demand[at] = scaling[at] * profile
        for at, profile in self._by_load(model, "scale"):
            demand[at] *= profile
        return demand

    def _by_load(self, model: Model, field: str) -> list[tuple[Any, list[float]]]:
        value, grid, loads = getattr(self, field), model.grid, model.grid.loads.index
        least = 0 if field == "scale" else -np.inf
        if value is None and field == "p_mw":
            return []
        # A load that is out of service, or at a bus that is, may keep its profile.
        idle = [load for load in grid.net.load.index.difference(loads).tolist() if ("load", load) not in grid.units]
        if not isinstance(value, Mapping | pd.DataFrame):
            if field == "p_mw" and (len(loads) or len(idle)) != 1:
                raise InputError(
                    f"p_mw is one profile, but the grid has {len(loads)} loads. Give a table or a mapping by index of "
                    "net.load, or give scale to move them all together."
                )
            return [(slice(None), model.series(value, field, minimum=least))]
        among = dict.fromkeys([*loads.tolist(), *idle])
        return [
            (loads.get_loc(load), model.series(profile, f"{field}[{load!r}]", minimum=least))
            for load, profile in value.items()
            if known(load, among, field, "fixed load") in loads
        ]


def _dark_buses(model: Model) -> Any:
    """True for each bus of a dead island, but for those on which a plugin stands with a load."""
    grid = model.grid
    sites = [bus for plugin in model.plugins.values() if pd.api.types.is_integer(bus := getattr(plugin, "bus", None))]
    with_plugin, with_load = (grid.island[grid.buses.isin(buses)] for buses in (sites, grid.loads["bus"]))
    return grid.dead & ~np.isin(grid.island, np.intersect1d(with_plugin, with_load))


def _note_unserved(model: Model, dark: Any, unserved_mw: pd.DataFrame) -> None:
    grid = model.grid
    if not dark.any():
        return
    without_demand = {("load", load) for load in unserved_mw.columns[~unserved_mw.any()]}
    consumers = [
        (name, index)
        for name in ("load", "motor", "ward", "xward")
        for index, row in grid.net[name][grid.net[name]["bus"].isin(grid.buses[dark])].iterrows()
        if row["in_service"] and (name, index) not in without_demand
    ]
    if consumers:
        model.note(
            f"Load behind an open switch is not served: {listed(consumers)}. It counts in neither the cost nor the "
            "load shed. To dispatch its island, and shed what cannot be served, put a generator with slack=True "
            "there, even of 0 MW."
        )


def _charge_mwh(store: pd.Series) -> float:
    """What a store holds when the study begins. What the net leaves blank sets no limit."""
    capacity, percent = store.get("max_e_mwh"), store.get("soc_percent")
    if pd.isna(capacity) or capacity == np.inf:
        return np.inf
    return float(capacity * (1 if pd.isna(percent) else percent / 100))


def _storage_mw(model: Model, stores: pd.DataFrame) -> pd.DataFrame:
    """What each store draws, by period: its set point for as much of the period as it lasts."""
    started_h = (int(model.state or 0) + np.arange(len(model.periods))) * model.step_h
    share = np.clip((stores["lasts_h"].to_numpy() - started_h[:, None]) / model.step_h, 0, 1)
    for index, store in stores[share[-1] < 1 - 1e-9].iterrows():  # Not for a shortfall that is only rounding.
        model.note(
            f"net.storage {index} is {'full' if store['p_mw'] > 0 else 'empty'} after {store['lasts_h']:.4g} h, and "
            "then stops. pandapower holds it at p_mw whatever its charge. Set max_e_mwh to inf to do the same, or "
            "use the Battery plugin to dispatch it."
        )
    return pd.DataFrame(share * stores["p_mw"].to_numpy() + 0.0, columns=stores.index)
