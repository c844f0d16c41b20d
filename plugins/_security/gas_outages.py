from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from gridgas.core import (
    Candidate,
    GasName,
    InputError,
    Model,
    Plugin,
    register,
)
from gridgas.plugins._coupling.gas_to_power import GasToPower
from gridgas.plugins._fields import index_set, selection
from gridgas.plugins._gas.hydraulics import Hydraulics, reduced
from gridgas.plugins._gas.stations import add_stations

REDONE = ("wells", "pipes", "compressors", "linepack")  # What an outage's own copy of the network replaces.


@register("gas_outages")
@dataclass(frozen=True)
class GasOutages(Plugin):
    """After the loss of any one listed well, pipe or compressor, firm gas load can still be served in steady state.

    Each outage has its own copy of the network, with the same pressure and flow limits, in which:

        supply       each remaining well gives anything up to its maximum
        change_mw    each gas-fired unit moves anywhere from zero to its capacity, and its fuel with it
        balance      all else, storage and power-to-gas included, injects what was scheduled
        cover        the power that gas-fired units lose <= the upward reserve on the other units

    A lost well no longer holds its node's fixed pressure. Line limits are not checked after that redispatch.
    """

    wells: Iterable[GasName] = ()
    pipes: Iterable[GasName] = ()
    compressors: Iterable[GasName] = ()
    level = "follower"

    def build(self, block: Any, model: Model) -> None:
        gas = model.block("pipes").network.gas
        compressors = [name for name, link in gas.links.items() if link.open and link.kind == "compressor"]
        pipes = [name for name, link in gas.links.items() if link.open and link.kind != "compressor"]
        outages = [
            (kind, name)
            for kind, among in (("well", gas.wells), ("pipe", pipes), ("compressor", compressors))
            for name in selection(getattr(self, f"{kind}s"), among, f"{kind}s", kind)
        ]
        if not outages:
            raise InputError("no outage is listed. Name some in wells, pipes or compressors.")
        block.cases = {}
        for kind, name in outages:
            block.cases[f"{kind} {name}"] = case = pyo.Block(concrete=True)
            block.add_component(f"{kind} {name}", case)
            self._add_outage(case, model, kind, name)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        scheduled, lost = solution.gas_injection(without=REDONE), {}
        for title, case in block.cases.items():
            injections = scheduled.copy()
            for node, t, amount in case.recourse:
                injections.loc[t, node] += pyo.value(amount)
            state = case.network.recompute(injections)
            case.network.list_breaches(state, solution)
            solution.publish(f"{title}.pressure", state.pressure, model.gas.pressure_unit)
            lost[title] = [
                max(0.0, -sum(case.change_mw[name, t].value for name in case.burners)) for t in model.periods
            ]
        solution.publish("lost_mw", pd.DataFrame(lost), "MW")

    def carry(self, block: Any, model: Model, t: int) -> None:
        """Nothing: a balance reaches back in time only through plugins that carry their own state."""

    def _add_outage(self, case: Any, model: Model, kind: str, lost: Any) -> None:
        gas, periods, where = model.block("pipes").network.gas, model.periods, f"after losing {kind} {lost}, "
        wells = {name: well for name, well in gas.wells.items() if (kind, name) != ("well", lost)}
        released = {gas.wells[lost].node} - {well.node for well in wells.values()} if kind == "well" else set()
        nodes = {node: replace(gas.nodes[node], p_fixed=None) for node in released}
        terms: dict[tuple[Any, int], list[Any]] = {(node, t): [] for node in gas.nodes for t in periods}
        case.network = network = Hydraulics(
            model,
            reduced(gas, [] if kind == "well" else [lost], nodes),
            lambda node, t, flow: terms[node, t].append(flow),
            where,
        )
        network.add_pipes(case)
        for station in ("compressor", "regulator"):
            case.add_component(f"{station}s", pyo.Block())
            add_stations(case.component(f"{station}s"), network, station)
        if "pipe_limits" in model.plugins:
            network.add_flow_limits(case)
        if network.limited:
            network.add_pressure_limits(case)

        case.supply = pyo.Var(index_set(wells), periods)
        model.describe(case.supply, "supply", gas.flow_unit, kind=f"{where}well", listed=False)
        case.recourse = []
        for (name, t), supply in case.supply.items():
            low, high = model.block("wells").flow[name, t].bounds
            supply.bounds = (min(low, 0), None if high is None else max(high, 0))
            case.recourse.append((wells[name].node, t, supply))
        self._add_redispatch(case, model, where)
        for node, t, amount in case.recourse:
            terms[node, t].append(amount)
        case.balance = pyo.Constraint(index_set(gas.nodes), periods)
        model.describe(case.balance, "net supply", gas.flow_unit, kind=f"{where}gas node")
        for (node, t), flows in terms.items():
            case.balance[node, t] = model.gas_injection(node, t, without=REDONE) + pyo.quicksum(flows) == 0

    def _add_redispatch(self, case: Any, model: Model, where: str) -> None:
        case.burners = burners = {name: p for name, p in model.plugins.items() if isinstance(p, GasToPower)}
        case.change_mw = pyo.Var(index_set(burners), model.periods)
        case.room, case.cover = pyo.ConstraintList(), pyo.Constraint(model.periods)
        model.physics(case.room)
        model.describe(case.change_mw, "change of output", "MW")
        model.describe(case.cover, "reserve left", "MW", kind=f"{where}the grid")
        for t in model.periods if burners else ():
            spare = model.total("reserve_up_mw", t)
            for name, plugin in burners.items():
                burner, change, generators = model.block(name), case.change_mw[name, t], model.block("generators")
                p_mw, headroom = generators.output[burner.unit][t], 0.0
                if burner.unit in generators.reserving:
                    headroom = (
                        model.grid.units[burner.unit].max_mw * (1 - model.total(("offline", burner.unit), t)) - p_mw
                    )
                case.room.add(change >= -p_mw)
                case.room.add(change <= headroom)
                if burner.flow[t].has_ub():
                    case.room.add(burner.flow[t] + burner.flow_per_mw * change <= burner.flow[t].ub)
                case.recourse.append((plugin.node, t, -burner.flow_per_mw * change))
                spare = spare - headroom + change
            case.cover[t] = spare >= 0
