from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from gridgas.core import Candidate, GasName, InputError, Model, Plugin, Profile, UnitLabel, register
from gridgas.plugins._coupling.fuel_curve import FuelCurve, is_physical
from gridgas.plugins._fields import finite, fraction, idle_units, known
from gridgas.plugins._units import headroom_mw, running, starting


@register("gas_to_power")
@dataclass(frozen=True)
class GasToPower(Plugin):
    """Makes a unit of the grid burn gas from a node. Its bid stays its own; the gas is the follower's cost.

        fuel     flow = p_mw / efficiency, or heat_rate * p_mw, plus no_load_flow while it runs        (17)
        flow     flow <= max_flow                                                                      (18)
        daily    the quantity burnt in each day <= max_per_day
        fuelled  the unit's upward reserve <= what max_flow, and the day's allowance so far, leave for one period

    Give one of `efficiency`, `heat_rate` and `fuel_curve`. A unit out of service burns nothing.

    Fields:
        name: Its name in the system and in the result.
        unit: The unit that burns the gas: an index of `net.gen`, or a table and an index, such as `("sgen", 0)`.
        node: The gas node that it draws from.
        efficiency (fraction): The electricity made, as a share of the energy in the gas.
        heat_rate (quantity/MWh): The gas burnt for each MWh of electricity.
        max_flow (flow): The fastest that it may burn gas. By default there is no limit.
        max_per_day (quantity): The most gas that it may burn in each calendar day. By default there is no limit.
        no_load_flow (flow): Gas that it burns whenever it runs, on top of the gas for its output.
        fuel_curve (MW, flow): Points of output and the whole flow burnt there. The flow is linear between them.
        startup_fuel (quantity): Gas that it burns in a period in which `Commitment` starts it.
        allow_unphysical: Accept a heat rate or a curve whose efficiency is under 5% or over 100%, as some published
            data have. Every result then has a note, and the energy audit holds the unit to that efficiency in place of
            100%.
    """

    name: str
    unit: UnitLabel
    node: GasName
    efficiency: float | None = None
    heat_rate: float | None = None
    max_flow: Profile | None = None
    max_per_day: float | None = None
    no_load_flow: float = 0.0
    fuel_curve: Sequence[tuple[float, float]] | None = None
    startup_fuel: float = 0.0
    allow_unphysical: bool = False

    def build(self, block: Any, model: Model) -> None:
        gas, units = model.gas, model.grid.units
        block.unit = unit = known(self.unit, units, "unit", "unit", idle_units(model))
        if unit not in units:
            model.note(f"Unit {unit!r} is out of service, so {self.name!r} burns no gas.")
        elif (lowest_mw := model.unit_limits(unit).lowest_mw) < 0:
            raise InputError(f"unit {unit!r} has a minimum of {lowest_mw:g} MW, so would make gas. Set min_p_mw to 0.")
        for name, other in model.plugins.items():
            if isinstance(other, GasToPower) and name < self.name and model.block(name).unit == unit:
                raise InputError(f"unit {unit!r} is fuelled by {name!r} already. Give each unit one GasToPower.")
        block.curve, block.startup_flow = self._curve(model, unit), self._startup_flow(model, unit)
        cap = model.series(
            float("inf") if self.max_flow is None else self.max_flow, "max_flow", minimum=0, infinite=True
        )
        generators = model.block("generators")
        p_mw = generators.output.get(unit, [0.0] * len(model.periods))

        block.flow = pyo.Var(model.periods, bounds=lambda _, t: (0, finite(cap[t])))
        block.fuel = pyo.Constraint(model.periods)
        model.describe(block.flow, "gas burnt", gas.flow_unit)
        model.physics(block.fuel)
        if unit in units:
            model.attribute(unit, block.flow, kind="unit")
        gain = self._declared_gain(model, block.curve) if unit in units else 1.0
        with model.account("converter", other_mw=p_mw if gain == 1 else [mw / gain for mw in p_mw]):
            model.inject_gas(self.node, model.periods, [-flow for flow in block.flow.values()])
        on = [running(model, unit, t) for t in model.periods]
        block.running_flow = block.curve.burnt(block, model, p_mw, on) if unit in units else [0.0] * len(on)
        for t in model.periods:
            to_start = block.startup_flow * starting(model, unit, t) if block.startup_flow else 0.0
            block.fuel[t] = block.flow[t] == block.running_flow[t] + to_start
            model.contribute("gas_burnt_flow", t, block.flow[t])
            model.contribute("gas_fired_mw", t, p_mw[t])
        block.allowed_mw = [[] for _ in model.periods]
        if self.max_per_day is not None:
            self._add_daily_limit(block, model)
        if unit in generators.reserving:
            self._limit_reserve(block, model, cap)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        for t, p_mw in enumerate(model.block("generators").output.get(block.unit, ())):
            on, start = (pyo.value(state(model, block.unit, t)) for state in (running, starting))
            due = block.curve.flow_at(p_mw.value, on) + block.startup_flow * start
            block.curve.list_breach(solution, model, ("unit", block.unit, t), block.flow[t].value, due)
        if hasattr(block, "unfuelled_mw"):
            # Its rows bound it only from below, so the solver may have left it higher than it is.
            for t, unfuelled in block.unfuelled_mw.items():
                unfuelled.set_value(max(0.0, *map(pyo.value, block.lacking_mw[t])))
            values = [unfuelled.value for unfuelled in block.unfuelled_mw.values()]
            solution.publish("unfuelled_mw", pd.Series(values, name="unfuelled_mw", dtype=float), "MW")

    def carry(self, block: Any, model: Model, t: int) -> dict[int, float]:
        """What has been burnt on the day in which period t ends."""
        hours = model.hours_by_day[: t + 1]
        day = max(hours[t])
        flows = sum(by_day.get(day, 0.0) * block.flow[period].value for period, by_day in enumerate(hours))
        return {day: (model.state or {}).get(day, 0.0) + model.gas.quantity_per_hour * flows}

    def _add_daily_limit(self, block: Any, model: Model) -> None:
        """A period counts in each day that it touches, by its hours there. `allowed_mw` is how far it could rise."""
        most, burnt = model.number(self.max_per_day, "max_per_day", minimum=0), dict(model.state or {})
        block.daily = pyo.Constraint(pyo.Any)
        model.describe(block.daily, "gas burnt", model.gas.quantity_unit, kind=f"{self.name}, day")
        for t, by_day in enumerate(model.hours_by_day):
            for day, hours in by_day.items():
                per_flow = hours * model.gas.quantity_per_hour
                burnt[day] = burnt.get(day, 0.0) + per_flow * block.flow[t]
                block.allowed_mw[t].append((most - burnt[day]) / (per_flow * block.curve.steepest))
        for day in dict.fromkeys(day for by_day in model.hours_by_day for day in by_day):
            block.daily[day] = burnt[day] <= most

    def _limit_reserve(self, block: Any, model: Model, cap: list[float]) -> None:
        """Take the capacity that has no fuel out of the upward reserve."""
        unit, block.lacking_mw = block.unit, []
        max_mw = model.unit_limits(unit).max_mw
        if self.max_per_day is not None:
            block.unfuelled_mw = pyo.Var(model.periods, bounds=(0, None))
            model.attribute(unit, block.unfuelled_mw, kind="unit")
            block.fuelled = pyo.Constraint(pyo.RangeSet(0, max(map(len, block.allowed_mw))), model.periods)
            model.describe(block.fuelled, "reserve with no fuel", "MW", kind=f"{self.name}, limit", listed=False)
        for t in model.periods:
            on, start = (max(0.0, max_mw[t] - block.curve.most_mw(cap[t] - kept)) for kept in (0.0, block.startup_flow))
            lacking = [on * running(model, unit, t) + (start - on) * starting(model, unit, t)] if start else []
            lacking += [headroom_mw(model, unit, t) - allowed for allowed in block.allowed_mw[t]]
            block.lacking_mw.append(lacking)
            if self.max_per_day is not None:
                for at, amount in enumerate(lacking):
                    block.fuelled[at, t] = amount - block.unfuelled_mw[t] <= 0
            if lacking:
                unfuelled = lacking[0] if self.max_per_day is None else block.unfuelled_mw[t]
                model.contribute("reserve_up_mw", t, -unfuelled)
                model.contribute(("unfuelled", unit), t, unfuelled)

    def _curve(self, model: Model, unit: Any) -> FuelCurve:
        if self.allow_unphysical not in (True, False):
            raise InputError(f"allow_unphysical is {self.allow_unphysical!r}. Give True or False.")
        no_load = model.number(self.no_load_flow, "no_load_flow", minimum=0)
        if sum(given is not None for given in (self.efficiency, self.heat_rate, self.fuel_curve)) != 1:
            raise InputError(
                f"efficiency is {self.efficiency!r} and heat_rate is {self.heat_rate!r}. "
                "Give exactly one, or fuel_curve and neither."
            )
        if self.fuel_curve is None:
            return FuelCurve.straight(self._flow_per_mw(model), no_load)
        return FuelCurve.through(model, self.fuel_curve, no_load, unit, self.allow_unphysical)

    def _declared_gain(self, model: Model, curve: FuelCurve) -> float:
        """The most power that the audit lets the unit make from one MW of heat."""
        efficiency = curve.best_mw_per_flow / model.gas.mw_per_flow
        if not self.allow_unphysical or self.efficiency is not None or is_physical(efficiency):
            return 1.0
        model.note(
            f"A GasToPower with allow_unphysical=True runs at an efficiency of {efficiency:.1%}, which no real unit "
            "has. Its gas use is not realistic, and the energy audit does not list it."
        )
        return max(efficiency, 1.0)

    def _startup_flow(self, model: Model, unit: Any) -> float:
        """The start-up fuel, as a flow that lasts for one period."""
        quantity = model.number(self.startup_fuel, "startup_fuel", minimum=0)
        if quantity and unit in model.grid.units and unit not in model.block("generators").committed:
            model.note(f"Unit {unit!r} is not switched by Commitment, so it never burns its startup_fuel.")
        return quantity / (model.step_h * model.gas.quantity_per_hour)

    def _flow_per_mw(self, model: Model) -> float:
        gas = model.gas
        if self.efficiency is not None:
            return 1 / (fraction(model, self.efficiency, "efficiency") * gas.mw_per_flow)
        flow = model.number(self.heat_rate, "heat_rate", positive=True) / gas.quantity_per_hour
        if not (is_physical(efficiency := 1 / (flow * gas.mw_per_flow)) or self.allow_unphysical):
            raise InputError(
                f"heat_rate is {self.heat_rate:g}, an efficiency of {efficiency:.2%}. "
                f"Give it in {gas.quantity_unit} of gas per MWh of electricity."
            )
        return flow


def burners(model: Model) -> dict[str, GasToPower]:
    """The plugins that fuel a unit in service."""
    fuelling = {name: plugin for name, plugin in model.plugins.items() if isinstance(plugin, GasToPower)}
    return {name: plugin for name, plugin in fuelling.items() if model.block(name).unit in model.grid.units}
