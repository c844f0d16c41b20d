from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridgas.core import InputError, Model, Plugin, register
from gridgas.plugins._gas.stations import add_stations


@register("compressors")
@dataclass(frozen=True)
class Compressors(Plugin):
    """The gas network's compressors: forward flow, a ratio within its range, and the outlet held if one is given.

    An electric drive draws p_mw + mw_per_flow * flow at its bus, and a gas drive burns fuel_share * flow. With
    `mw_per_flow`, the grid's balance depends on the follower's flows, which takes the route "kkt".
    """

    level = "follower"

    def build(self, block: Any, model: Model) -> None:
        network = model.block("pipes").network
        add_stations(block, network, "compressor")
        for station in network.stations("compressor"):
            if not (station.p_mw or station.mw_per_flow):
                continue
            try:
                grid = model.grid
            except InputError:
                model.note("With no grid, the electricity that compressors draw is left out.")
                continue
            try:
                grid.position(station.bus)
            except InputError as error:
                raise InputError(f"compressor {station.name!r}: {error}") from None
            for t in model.periods:
                model.inject_power(station.bus, t, -station.p_mw - station.mw_per_flow * block.flow[station.name, t])
