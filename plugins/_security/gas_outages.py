from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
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
from gridgas.plugins._fields import index_set, keep_iterators, selection
from gridgas.plugins._gas.flow_audit import list_breaches, recompute
from gridgas.plugins._gas.hydraulics import Hydraulics
from gridgas.plugins._gas.stations.audit import check_power, publish_flows
from gridgas.plugins._gas.stations.circulation import cancel_circulation
from gridgas.plugins._gas.stations.rows import add_stations
from gridgas.plugins._gas.views import reduced
from gridgas.plugins._security.redispatch import Redispatch

REDONE = ("wells", "pipes", "compressors", "linepack")  # What an outage's own copy of the network replaces.


@register("gas_outages")
@dataclass(frozen=True)
class GasOutages(Plugin):
    """After the loss of any one listed well, pipe or compressor, firm gas load can still be served in steady state.

    Each outage has its own copy of the network, with the same pressure and flow limits, in which:

        supply       each remaining well gives anything up to its maximum, and to what it has in stock
        change_mw    each gas-fired unit moves within its limits or trips, and its fuel with it
        balance      all else, storage and power-to-gas included, injects what was scheduled
        cover        on each island, running units make up the loss within one period's ramp
        flow         after that redispatch, each branch is within its limits

    A lost well no longer holds its node's fixed pressure. An element that is shut already cannot be lost.
    Links that `Switching` sets keep their scheduled states.

    Fields:
        wells: The wells that may be lost, by name.
        pipes: The pipes that may be lost, by name.
        compressors: The compressors that may be lost, by name.
    """

    wells: Iterable[GasName] = ()
    pipes: Iterable[GasName] = ()
    compressors: Iterable[GasName] = ()
    level = "follower"

    def __post_init__(self) -> None:
        keep_iterators(self)

    def build(self, block: Any, model: Model) -> None:
        block.cases, block.ptdf = {}, {}
        for kind, name in self._outages(model):
            block.cases[f"{kind} {name}"] = case = pyo.Block(concrete=True)
            block.add_component(f"{kind} {name}", case)
            self._add_outage(case, model, kind, name)

    def refine(self, block: Any, model: Model, candidate: Candidate) -> None:
        for title, case in block.cases.items():
            if case.redispatch.burners and "line_limits" in model.plugins:
                case.redispatch.limit_flows(candidate, title, block.ptdf)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        scheduled, lost = solution.gas_injection(without=REDONE), {}
        for title, case in block.cases.items():
            injections = scheduled.copy()
            for node, t, amount in case.recourse:
                injections.loc[t, node] += pyo.value(amount)
            cancel_circulation(case.network)
            state = recompute(case.network, injections)
            list_breaches(case.network, state, solution)
            for links, prefix in ((case, ""), (case.compressors, "compressors."), (case.regulators, "regulators.")):
                publish_flows(links, case.network, solution, f"{title}.{prefix}")
            check_power(case.compressors, case.network, state, solution, f"{title}.compressors.")
            solution.publish(f"{title}.pressure", state.pressure, model.gas.pressure_unit)
            if burners := case.redispatch.burners:
                case.redispatch.list_overloads(solution, title)
                case.redispatch.list_fuel_errors(solution)
            lost[title] = [max(0.0, -sum(case.change_mw[name, t].value for name in burners)) for t in model.periods]
        solution.publish("lost_mw", pd.DataFrame(lost, model.periods), "MW")

    def carry(self, block: Any, model: Model, t: int) -> None:
        """Nothing: a balance reaches back in time only through plugins that carry their own state."""

    def _outages(self, model: Model) -> list[tuple[str, Any]]:
        """The kind and name of each listed element that is in service."""
        live = {link.name for link in model.block("pipes").network.links}
        links, listed = model.gas.links, []
        compressors = [name for name, link in links.items() if link.kind == "compressor"]
        pipes = [name for name, link in links.items() if link.kind != "compressor"]
        for kind, among in (("well", model.gas.wells), ("pipe", pipes), ("compressor", compressors)):
            listed += [(kind, name) for name in selection(getattr(self, f"{kind}s"), among, f"{kind}s", kind)]
        if not listed:
            raise InputError("no outage is listed. Name some in wells, pipes or compressors.")
        shut = [(kind, name) for kind, name in listed if kind != "well" and name not in live]
        for kind, name in shut:
            model.note(f"The {kind} {name!r} is out of service, so its loss is not studied.")
        return [outage for outage in listed if outage not in shut]

    def _add_outage(self, case: Any, model: Model, kind: str, lost: Any) -> None:
        gas, periods, where = model.block("pipes").network.gas, model.periods, f"after losing {kind} {lost}, "
        wells = {name: well for name, well in gas.wells.items() if (kind, name) != ("well", lost)}
        terms: dict[tuple[Any, int], list[Any]] = {(node, t): [] for node in gas.nodes for t in periods}
        case.network = network = Hydraulics(
            model,
            reduced(gas, [] if kind == "well" else [lost]),
            lambda node, t, flow: terms[node, t].append(flow),
            where,
            lost if kind == "well" else None,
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
        if stocked := [name for name, well in wells.items() if well.stock is not None]:
            case.in_stock = pyo.Constraint(index_set(stocked), periods)
            model.describe(case.in_stock, "supply beyond its stock", gas.flow_unit, kind=f"{where}well", listed=False)
        for (name, t), supply in case.supply.items():
            low, high = model.block("wells").flow[name, t].bounds
            supply.bounds = (min(low, 0), None if high is None else max(high, 0))
            if not model.in_service("well", name)[t]:
                supply.fix(0)
            elif name in stocked:
                opening = model.block("wells").opening[name, t]
                case.in_stock[name, t] = supply - opening / (model.step_h * gas.quantity_per_hour) <= 0
            case.recourse.append((wells[name].node, t, supply))
        case.redispatch = Redispatch(case, model, where)
        case.recourse += case.redispatch.fuel
        for node, t, amount in case.recourse:
            terms[node, t].append(amount)
        case.balance = pyo.Constraint(index_set(gas.nodes), periods)
        model.describe(case.balance, "net supply", gas.flow_unit, kind=f"{where}gas node")
        for (node, t), flows in terms.items():
            case.balance[node, t] = model.gas_injection(node, t, without=REDONE) + pyo.quicksum(flows) == 0
