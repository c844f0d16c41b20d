from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import GasName, InputError, Model, Plugin, Profile, UnitLabel, register
from gridgas.plugins._fields import finite, fraction, known


@register("gas_to_power")
@dataclass(frozen=True)
class GasToPower(Plugin):
    """Makes a unit of the grid burn gas from a node. Its bid stays its own; the gas is the follower's cost.

        fuel     flow = p_mw / efficiency, or heat_rate * p_mw, plus no_load_flow while it runs        (17)
        flow     flow <= max_flow                                                                      (18)
        daily    the quantity burnt in each day <= max_per_day

    `heat_rate` is the network's quantity per MWh of electricity, such as kcf/MWh.
    """

    name: str
    unit: UnitLabel
    node: GasName
    efficiency: float | None = None
    heat_rate: float | None = None
    max_flow: Profile | None = None
    max_per_day: float | None = None
    no_load_flow: float = 0.0

    def build(self, block: Any, model: Model) -> None:
        gas, units = model.gas, model.grid.units
        block.unit = unit = known(self.unit, units, "unit", "unit")
        if units[unit].min_mw < 0:
            raise InputError(
                f"unit {unit!r} has a minimum of {units[unit].min_mw:g} MW, so would make gas. Set min_p_mw to 0."
            )
        for name, other in model.plugins.items():
            if isinstance(other, GasToPower) and name < self.name and model.block(name).unit == unit:
                raise InputError(f"unit {unit!r} is fuelled by {name!r} already. Give each unit one GasToPower.")
        block.flow_per_mw = self._flow_per_mw(model)
        no_load = model.number(self.no_load_flow, "no_load_flow", minimum=0)
        cap = model.series(
            float("inf") if self.max_flow is None else self.max_flow, "max_flow", minimum=0, infinite=True
        )
        p_mw = model.block("generators").output[unit]

        block.flow = pyo.Var(model.periods, bounds=lambda _, t: (0, finite(cap[t])))
        block.fuel = pyo.Constraint(model.periods)
        model.describe(block.flow, "gas burnt", gas.flow_unit)
        model.physics(block.fuel)
        for t in model.periods:
            idling = no_load * (1 - model.total(("offline", unit), t)) if no_load else 0.0
            block.fuel[t] = block.flow[t] == block.flow_per_mw * p_mw[t] + idling
            model.inject_gas(self.node, t, -block.flow[t])
            model.contribute("gas_burnt_flow", t, block.flow[t])
            model.contribute("gas_fired_mw", t, p_mw[t])
        if self.max_per_day is not None:
            most = model.number(self.max_per_day, "max_per_day", minimum=0)
            block.daily = pyo.Constraint(pyo.Any)
            model.describe(block.daily, "gas burnt", gas.quantity_unit, kind=f"{self.name}, day")
            for day in dict.fromkeys(model.days):
                block.daily[day] = self._burnt(block, model, day, model.periods) <= most

    def carry(self, block: Any, model: Model, t: int) -> dict[int, float]:
        day = model.days[t]
        return {day: pyo.value(self._burnt(block, model, day, model.periods[: t + 1]))}

    def _burnt(self, block: Any, model: Model, day: int, periods: range) -> Any:
        days = model.days
        flows = pyo.quicksum(block.flow[t] for t in periods if days[t] == day)
        return (model.state or {}).get(day, 0.0) + model.step_h * model.gas.quantity_per_hour * flows

    def _flow_per_mw(self, model: Model) -> float:
        gas = model.gas
        if (self.efficiency is None) == (self.heat_rate is None):
            raise InputError(
                f"efficiency is {self.efficiency!r} and heat_rate is {self.heat_rate!r}. Give exactly one."
            )
        if self.efficiency is not None:
            return 1 / (fraction(model, self.efficiency, "efficiency") * gas.mw_per_flow)
        flow = model.number(self.heat_rate, "heat_rate", positive=True) / gas.quantity_per_hour
        if not 0.05 <= (efficiency := 1 / (flow * gas.mw_per_flow)) <= 1 + 1e-9:
            raise InputError(
                f"heat_rate is {self.heat_rate:g}, an efficiency of {efficiency:.2%}. "
                f"Give it in {gas.quantity_unit} of gas per MWh of electricity."
            )
        return flow
