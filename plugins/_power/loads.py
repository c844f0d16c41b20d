from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gridgas.core import InputError, Model, Plugin, Profile, register
from gridgas.plugins._fields import known

ByLoad: TypeAlias = Profile | Mapping[int, Profile] | pd.DataFrame


@register("loads")
@dataclass(frozen=True)
class Loads(Plugin):
    """The grid's fixed loads, each its `p_mw` times a profile, and its other fixed injections, unscaled.

    `scale` is one profile for all, or a table or mapping with one for each index of `net.load`; a load that it leaves
    out stays at its `p_mw`. `p_mw`, a table or mapping of the same kind, replaces the net's own values.
    """

    scale: ByLoad = 1.0
    p_mw: ByLoad | None = None

    def build(self, block: Any, model: Model) -> None:
        grid, loads = model.grid, model.grid.loads
        demand = np.outer(loads["p_mw"].to_numpy(float), np.ones(len(model.periods)))
        for at, profile in self._by_load(model, "p_mw"):
            demand[at] = profile
        for at, profile in self._by_load(model, "scale"):
            demand[at] *= profile
        by_bus = np.zeros((len(grid.buses), len(model.periods)))
        np.add.at(by_bus, grid.buses.get_indexer(loads["bus"]), demand)
        block.demand_mw, block.by_load = by_bus, demand
        net = grid.fixed_mw[:, None] - by_bus
        for at in np.flatnonzero(net.any(axis=1)):
            model.inject_power(grid.buses[at], model.periods, net[at])
        for t, total in enumerate(demand.sum(axis=0).tolist()):
            model.contribute("load_mw", t, total)

    def audit(self, block: Any, model: Model, solution: Any) -> None:
        solution.publish("p_mw", pd.DataFrame(block.by_load.T, columns=model.grid.loads.index), "MW")

    def _by_load(self, model: Model, field: str) -> list[tuple[Any, list[float]]]:
        value, loads = getattr(self, field), model.grid.loads.index
        least = 0 if field == "scale" else -np.inf
        if not isinstance(value, Mapping | pd.DataFrame):
            if field == "p_mw" and value is not None and len(loads) != 1:
                raise InputError(
                    f"p_mw is one profile, but the grid has {len(loads)} loads. Give a table or a mapping by index of "
                    "net.load, or give scale to move them all together."
                )
            return (
                [] if value is None and field == "p_mw" else [(slice(None), model.series(value, field, minimum=least))]
            )
        # A load that is out of service may keep its profile.
        idle = set(model.grid.net.load.index[~model.grid.net.load["in_service"].astype(bool)])
        return [
            (
                loads.get_loc(known(load, loads, field, "fixed load")),
                model.series(profile, f"{field}[{load!r}]", minimum=least),
            )
            for load, profile in value.items()
            if load not in idle
        ]
