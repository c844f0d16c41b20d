from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gridgas.core import Candidate, InputError, Model, Plugin, Profile, register
from gridgas.plugins._fields import known, periods_by_grid
from gridgas.plugins._power.departures import listed
from gridgas.plugins._power.set_points import FixedStores, fixed_sgen_mw

ByLoad: TypeAlias = Profile | Mapping[int, Profile] | pd.DataFrame


@register("loads")
@dataclass(frozen=True)
class Loads(Plugin):
    """The grid's fixed loads, each its `p_mw` times its `scaling` and a profile, and its other fixed injections.

    A row of `net.storage` keeps to its set point unless it is empty or full. A dead island draws and gives nothing,
    unless it has a load and the `bus` of another plugin that might supply it.

    Fields:
        scale (factor): What the loads are multiplied by. It is one profile for all, or a table or mapping by index of
            `net.load`, in which a load that is left out is not scaled.
        p_mw (MW): Demand in place of the net's column `p_mw`, in the same forms. A load that is left out keeps its own.
        sgen_mw (MW): By index, the output of the fixed rows of `net.sgen`, in place of their `p_mw`.
        storage_mw (MW): By index, the set points of the fixed rows of `net.storage`, in place of their `p_mw`.
    """

    scale: ByLoad = 1.0
    p_mw: ByLoad | None = None
    sgen_mw: Mapping[int, Profile] | pd.DataFrame | None = None
    storage_mw: Mapping[int, Profile] | pd.DataFrame | None = None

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

        self._inject(block, model, grid.fixed_mw[:, None] - by_bus, dark)
        for t, total in enumerate(demand.sum(axis=0).tolist()):
            model.contribute("load_mw", t, total)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        solution.publish("p_mw", pd.DataFrame(block.by_load.T, columns=model.grid.loads.index), "MW")
        for name in ("unserved_mw", "sgen_mw", "storage_mw"):
            if not (table := getattr(block, name)).empty:
                solution.publish(name, table, "MW")
        _itemise(block, model, solution, "load", model.grid.loads, -block.by_load.T)
        if len(model.grid.net.sgen):
            sgens = _fixed_sgens(model)
            set_mw = np.tile((sgens["p_mw"] * sgens["scaling"]).to_numpy(float), (len(model.periods), 1))
            set_mw[:, sgens.index.get_indexer(block.sgen_mw.columns)] = block.sgen_mw.to_numpy(float)
            _itemise(block, model, solution, "sgen", sgens, set_mw)

    def carry(self, block: Any, model: Model, t: int) -> Any:
        return block.stores.after(t)

    def _inject(self, block: Any, model: Model, net_mw: Any, dark: Any) -> None:
        """`net_mw`, by bus and period, has the sgens and stores at the net's set points, which give way to profiles."""
        grid, live = model.grid, np.repeat(~dark[:, None], len(model.periods), axis=1)
        for view, periods in periods_by_grid(model).items():
            # A bus that is cut off by branches that are out has no load.
            live[np.ix_(np.flatnonzero(view.dead & ~grid.dead), np.array(periods, np.intp))] = False
        block.live = live
        block.sgen_mw, change_mw = fixed_sgen_mw(model, self.sgen_mw, live)
        block.stores = stores = FixedStores(model, self.storage_mw, live, dark)
        block.storage_mw = stores.drawn_mw
        np.add.at(net_mw, grid.buses.get_indexer(stores.rows["bus"]), stores.rows[["p_mw"]].to_numpy())
        stores.inject()
        net_mw = np.where(live, net_mw + change_mw, 0.0)
        for at in np.flatnonzero(net_mw.any(axis=1)):
            model.inject_power(grid.buses[at], model.periods, net_mw[at])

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


def _itemise(block: Any, model: Model, solution: Candidate, kind: str, rows: pd.DataFrame, mw: Any) -> None:
    live = block.live[model.grid.buses.get_indexer(rows["bus"])].T
    solution.itemise(kind, pd.DataFrame(mw * live, columns=rows.index), rows["bus"])


def _fixed_sgens(model: Model) -> pd.DataFrame:
    grid, rows = model.grid, model.grid.net.sgen
    fixed = np.array([("sgen", index) not in grid.units for index in rows.index.tolist()], bool)
    return rows.loc[fixed & rows["in_service"].astype(bool) & rows["bus"].isin(grid.buses), ["bus", "p_mw", "scaling"]]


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
