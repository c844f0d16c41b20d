from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from gridgas.core import Candidate, InfeasibleError, InputError, Model, Plugin, SolverError, register
from gridgas.plugins._gas.stations import add_stations

NO_FLOW_MW = 1e-4  # Less than this is the solver's rounding.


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
            for t in (t for t in model.periods if station.name in network.at[t].links):
                model.inject_power(station.bus, t, -station.p_mw - station.mw_per_flow * block.flow[station.name, t])

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        """In a loop, a fixed ratio with a reverse bypass may have two steady states. Say if it could have run."""
        network, least = model.block("pipes").network, NO_FLOW_MW / model.gas.mw_per_flow
        stopped = [
            (station.name, t)
            for station in network.stations("compressor")
            if station.bypass == "reverse" and 1 < station.min_ratio == station.max_ratio
            for t in model.periods
            if block.idle[station.name, t].value > 0 and block.flow[station.name, t].value < least
        ]
        if not stopped:
            return
        with suppress(InputError, InfeasibleError, SolverError):  # Then there is no other state to speak of.
            running = network.gas.solve_flow(solution.gas_injection(without=("pipes", "compressors"))).flow
            for name in dict.fromkeys(name for name, t in stopped if running[name].iloc[t] > least):
                model.note(
                    f"The dispatch stops compressor {name!r} where, left running, it would carry gas forwards. "
                    "Set its bypass to False to keep it running."
                )
