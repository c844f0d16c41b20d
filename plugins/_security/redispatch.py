"""The grid's answer to a gas outage, within one period."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridgas.core import Candidate, Model
from gridgas.plugins._coupling.gas_to_power import burners
from gridgas.plugins._fields import finite, index_set, periods_by_grid
from gridgas.plugins._power.line_limits import ROWS_PER_PERIOD, excess_mw, overloads
from gridgas.plugins._security.response import add_transfers, by_island, islands, may_give, outside_reserve
from gridgas.plugins._units import footroom_mw, headroom_mw, room_mw, running, starting


class Redispatch:
    """`moves` is what changes at the buses, by period, and `fuel` what changes at the gas nodes, as (node, t, flow).

    change_mw        a gas-fired unit rises by up to its reserve and its ramp, falls as far as its minimum, or trips
    redispatch_mw    any other unit moves within its reserve and its ramp
    cover, surplus   the changes on each island add up to zero
    """

    def __init__(self, case: Any, model: Model, where: str) -> None:
        self.model, self.where, self.burners = model, where, burners(model)
        self.fuel: list[tuple[Any, int, Any]] = []
        self._after: dict[str, list[tuple[Any, Any, Any]]] = {}  # By burner and period: its output, state and flow.
        case.change_mw = pyo.Var(index_set(self.burners), model.periods)
        model.describe(case.change_mw, "change of output", "MW")
        if self.burners:
            case.room = pyo.ConstraintList()
            model.physics(case.room)
            self.moves = add_transfers(case, model)
            self._add_gas_fired(case)
            self._add_other_units(case)
            self._add_outside_reserve(case)
            self._add_balances(case)

    def limit_flows(self, candidate: Candidate, title: str, ptdf: dict[Any, Any]) -> None:
        """Add the limits of the branches that this redispatch overloads. `ptdf` keeps the rows computed so far."""
        for grid, at, t, weights in overloads(self.model, self._flows_mw(candidate), ptdf, ROWS_PER_PERIOD):
            limits = grid.flow_min_mw[at], grid.flow_max_mw[at]
            change = pyo.quicksum(float(weights[bus]) * mw for bus, mw in self.moves[t])
            element = f"{_name(grid.branches[at])} after losing {title}"
            candidate.limit_injections(
                "flow_after_outage", element, t, weights, *limits, change=change, offset=grid.shift_mw[at]
            )

    def list_overloads(self, solution: Candidate, title: str) -> None:
        """From bus angles, and not from the rows that the solve used."""
        all_flows = self._flows_mw(solution)
        for grid, periods in periods_by_grid(self.model).items():
            flows = all_flows[:, periods]
            for at, column in zip(*np.nonzero(excess_mw(grid, flows) > 1e-6 * (10 + np.abs(flows))), strict=True):
                mw, element = flows[at, column], f"{_name(grid.branches[at])} after losing {title}"
                limit = np.clip(mw, grid.flow_min_mw[at], grid.flow_max_mw[at])
                solution.violation("flow after outage", element, periods[column], mw, limit, kind="line", unit="MW")

    def list_fuel_errors(self, solution: Candidate) -> None:
        """Gas that a unit burns after the outage, where that is not what its curve says."""
        for name, by_period in self._after.items():
            burner = self.model.block(name)
            for t, after in enumerate(by_period):
                mw, on, flow = map(pyo.value, after)
                place = (f"{self.where}unit", burner.unit, t)
                burner.curve.list_breach(solution, self.model, place, flow, burner.curve.flow_at(mw, on))

    def _flows_mw(self, candidate: Candidate) -> Any:
        injection = candidate.bus_injection_mw.copy()
        for t, moves in enumerate(self.moves):
            for at, mw in moves:
                injection[at, t] += pyo.value(mw)
        flows = np.zeros_like(candidate.line_flow_mw)
        for grid, periods in periods_by_grid(self.model).items():
            flows[:, periods] = grid.flows(injection[:, periods])
        return flows

    def _add_gas_fired(self, case: Any) -> None:
        """A unit that runs short of fuel falls at once, whatever its ramp. One that trips burns nothing at all."""
        model = self.model
        fired = {name: model.block(name) for name in self.burners}
        committed = model.block("generators").committed
        fuelled_starts = [name for name, burner in fired.items() if burner.startup_flow and burner.unit in committed]
        tripping = [
            name
            for name, burner in fired.items()
            if any(model.unit_limits(burner.unit).min_mw) or burner.curve.idling or name in fuelled_starts
        ]
        if tripping:
            case.tripped, case.output_mw = (pyo.Var(index_set(tripping), model.periods, bounds=(0, None)) for _ in "ab")
            model.describe(case.output_mw, "output", "MW")
        for name, burner in fired.items():
            output, on = zip(*(self._add_change(case, name, t, name in tripping) for t in model.periods), strict=True)
            case.add_component(f"{name} curve", pyo.Block())
            flows = burner.curve.burnt(case.component(f"{name} curve"), model, output, on)
            self._after[name] = list(zip(output, on, flows, strict=True))
            self.fuel += [(self.burners[name].node, t, burner.running_flow[t] - flows[t]) for t in model.periods]
        if fuelled_starts:
            self._add_failed_starts(case, fuelled_starts)
        model.physics(case.change_mw)

    def _add_failed_starts(self, case: Any, names: list[str]) -> None:
        """failed_start = tripped * start, since a unit that trips as it starts burns no start-up fuel either."""
        model = self.model
        case.failed_start = pyo.Var(index_set(names), model.periods, bounds=(0, None))
        model.internal(case.failed_start)
        for (name, t), failed in case.failed_start.items():
            burner, tripped = model.block(name), case.tripped[name, t]
            start = starting(model, burner.unit, t)
            for row in (failed <= tripped, failed <= start, failed >= tripped + start - 1):
                case.room.add(row)
            self.fuel.append((self.burners[name].node, t, burner.startup_flow * failed))

    def _add_change(self, case: Any, name: str, t: int, may_trip: bool) -> tuple[Any, Any]:
        """Limit one gas-fired unit's change in one period. Return its output then, and 1 if it still runs."""
        model, generators, label = self.model, self.model.block("generators"), self.model.block(name).unit
        unit, limits, change = model.grid.units[label], model.unit_limits(label), case.change_mw[name, t]
        output, on = generators.output[label][t] + change, running(model, label, t)
        case.room.add(change <= (room_mw(model, "up", label, t) if label in generators.reserving else 0))
        change.setub(finite(unit.ramp_up_mw_per_h * model.step_h))
        self.moves[t].append((model.grid.position(unit.bus), change))
        if not may_trip:
            case.room.add(output >= 0)
            return output, on
        tripped = case.tripped[name, t]
        model.exclusive(tripped, case.output_mw[name, t])
        case.room.add(case.output_mw[name, t] == output)
        case.room.add(tripped <= on)
        on = on - tripped
        case.room.add(output >= limits.min_mw[t] * on)
        if limits.max_mw[t] < math.inf:  # The pair implies it, but with it far fewer pairs need a search.
            case.room.add(output <= limits.max_mw[t] * on)
        return output, on

    def _add_other_units(self, case: Any) -> None:
        model, fired = self.model, {self.model.block(name).unit for name in self.burners}
        labels = [label for label in model.block("generators").reserving if label not in fired]
        case.redispatch_mw = pyo.Var(index_set(labels), model.periods)
        model.describe(case.redispatch_mw, "change of output", "MW", kind=f"{self.where}unit", listed=False)
        for label in labels:
            unit = model.grid.units[label]
            for t in model.periods:
                change = case.redispatch_mw[label, t]
                change.setlb(finite(-unit.ramp_down_mw_per_h * model.step_h))
                change.setub(finite(unit.ramp_up_mw_per_h * model.step_h))
                case.room.add(change <= headroom_mw(model, label, t))
                case.room.add(-change <= footroom_mw(model, label, t))
                self.moves[t].append((model.grid.position(unit.bus), change))

    def _add_outside_reserve(self, case: Any) -> None:
        model, offers = self.model, {}
        for t in model.periods:
            for name, (amount, spread) in outside_reserve(model, "up", t).items():
                if may_give(amount):
                    offers[name, t] = (amount, spread)
        if offers:
            case.called_mw = pyo.Var(index_set({name: 0 for name, _ in offers}), model.periods, bounds=(0, None))
            model.describe(case.called_mw, "reserve called", "MW")
            for (name, t), called in case.called_mw.items():
                amount, spread = offers.get((name, t), (0.0, {}))
                case.room.add(called <= amount)
                self.moves[t] += [(at, share * called) for at, share in spread.items()]

    def _add_balances(self, case: Any) -> None:
        model, split = self.model, len(islands(self.model)) > 1
        sums = [by_island(model, t, moves) for t, moves in enumerate(self.moves)]
        places = [list(dict.fromkeys(island for by in sums for island in by))] if split else []
        case.cover, case.surplus = (pyo.Constraint(*places, model.periods) for _ in range(2))
        place = self.where + ("the island of bus" if split else "the grid")
        model.describe(case.cover, "reserve left", "MW", kind=place, listed=False)
        model.physics(case.surplus)
        for t, by in enumerate(sums):
            for island, change in by.items():
                case.cover[(island, t) if split else t] = change >= 0
                case.surplus[(island, t) if split else t] = change <= 0


def _name(branch: Any) -> str:
    return " ".join(map(str, branch)) if isinstance(branch, tuple) else str(branch)
