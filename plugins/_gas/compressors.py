from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from gridgas.core import Candidate, InfeasibleError, InputError, Model, Plugin, SolverError, register
from gridgas.networks import Station
from gridgas.plugins._gas.flow_audit import NO_FLOW_MW
from gridgas.plugins._gas.hydraulics import Hydraulics
from gridgas.plugins._gas.pipes import recomputed
from gridgas.plugins._gas.states import REVERSED, RUNNING
from gridgas.plugins._gas.stations.audit import check_power, publish_stations
from gridgas.plugins._gas.stations.rows import add_stations


@register("compressors")
@dataclass(frozen=True)
class Compressors(Plugin):
    """The gas network's compressors: forward flow, a ratio within its range, and the outlet held if one is given.

    An electric drive draws p_mw + mw_per_flow * flow at its bus, and a gas drive burns fuel_share * flow. One with
    an efficiency draws its `power_mw` at its bus or, with no bus, burns as much heat. What it draws may then depend on
    the follower's flows, which takes the route "kkt".
    """

    level = "follower"

    def build(self, block: Any, model: Model) -> None:
        network = model.block("pipes").network
        add_stations(block, network, "compressor")
        for station in network.stations("compressor"):
            if not (station.p_mw or station.mw_per_flow or _draws_its_power(station)):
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
                model.inject_power(station.bus, t, -_drawn_mw(block, network, station, t))
            if _draws_its_power(station) and station.efficiency is None:
                model.note(f"Compressor {station.name!r} has no efficiency, so it draws its power with no loss.")

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        network, state = model.block("pipes").network, recomputed(model, solution)
        publish_stations(network, "compressor", state, solution)
        check_power(block, network, state, solution)
        self._note_stopped(block, model, solution)

    def _note_stopped(self, block: Any, model: Model, solution: Candidate) -> None:
        """In a loop, a fixed ratio with a reverse bypass may have two steady states. Say if it could have run."""
        network, least = model.block("pipes").network, NO_FLOW_MW / model.gas.mw_per_flow
        stopped = [
            (station.name, t)
            for station in network.stations("compressor")
            if station.bypass == "reverse" and 1 < station.min_ratio == station.max_ratio
            if station.name not in network.switched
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


def _draws_its_power(station: Station) -> bool:
    """With a limit and a bus, and nothing else to draw there, the power is what the bus must be for."""
    only_limited = station.max_power_mw is not None and not (station.p_mw or station.mw_per_flow)
    return station.bus is not None and (station.efficiency is not None or only_limited)


def _drawn_mw(block: Any, network: Hydraulics, station: Station, t: int) -> Any:
    key, running = (station.name, t), 1.0
    if station.name in network.switched:
        running = sum(network.switched[station.name][t].get(state, 0.0) for state in (RUNNING, REVERSED))
    worked = block.flow[key] + (block.reverse_flow[key] if station.two_way else 0.0)
    compression = block.power_mw[key] if _draws_its_power(station) else station.mw_per_flow * worked
    return station.p_mw * running + compression
