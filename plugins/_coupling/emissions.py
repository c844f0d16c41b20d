from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import ByUnit, InputError, Model, Plugin, Profile, register
from gridgas.plugins._coupling.gas_to_power import GasToPower
from gridgas.plugins._fields import numbers, table_and_index


@register("emissions")
@dataclass(frozen=True)
class Emissions(Plugin):
    """Counts the units' CO2 into the total "co2_t_per_h", which power-to-gas credits, and prices or caps that total.

        cost    price * co2_t_per_h
        cap     the sum over the study <= cap_t

    A unit's rate, in t per MWh of electricity, comes from `t_per_mwh` (one number, or a mapping by unit), else from
    the net's column `co2_t_per_mwh`. A gas-fired unit with neither emits `fuel_t_per_mwh` for each MWh of gas burnt.
    One number does not apply to gas-fired units. On a rolling horizon the cap accrues evenly through the study.
    """

    t_per_mwh: ByUnit[float] | None = None
    price: Profile = 0.0
    cap_t: float | None = None
    fuel_t_per_mwh: float = 0.18

    def build(self, block: Any, model: Model) -> None:
        units, output = model.grid.units, model.block("generators").output
        burners = [model.block(name) for name, plugin in model.plugins.items() if isinstance(plugin, GasToPower)]
        fuel = {burner.unit: burner.flow for burner in burners}
        generating = [label for label, unit in units.items() if unit.max_mw > 0]
        among = units if hasattr(self.t_per_mwh, "items") else [label for label in generating if label not in fuel]
        rates = numbers(model, self.t_per_mwh, among, "t_per_mwh", "unit", 0)
        per_heat = model.number(self.fuel_t_per_mwh, "fuel_t_per_mwh", minimum=0)
        for label in generating:
            table, index = table_and_index(label)
            stated = model.grid.net[table].get("co2_t_per_mwh", {}).get(index)
            if label not in rates and stated is not None and not (isinstance(stated, float) and math.isnan(stated)):
                rates[label] = model.number(stated, f"co2_t_per_mwh of unit {label!r}", minimum=0)
            if label not in rates and label not in fuel:
                raise InputError(
                    f"unit {label!r} has no CO2 rate. Give one, even of 0, in t_per_mwh or as co2_t_per_mwh."
                )
            if rates.get(label) and units[label].min_mw < 0:
                raise InputError(
                    f"unit {label!r} can take power, which would count as negative CO2. Set min_p_mw to 0."
                )

        for t, price in enumerate(model.series(self.price, "price", minimum=0)):
            model.contribute("co2_t_per_h", t, pyo.quicksum(rate * output[label][t] for label, rate in rates.items()))
            for label in (label for label in fuel if label not in rates):
                model.contribute("co2_t_per_h", t, per_heat * model.gas.mw_per_flow * fuel[label][t])
            model.add_cost(t, price * model.total("co2_t_per_h", t))
        if self.cap_t is not None:
            block.cap = pyo.Constraint(
                expr=self._emitted(model, model.periods) <= model.number(self.cap_t, "cap_t") * model.elapsed[1]
            )
            model.describe(block.cap, "CO2", "t")

    def carry(self, block: Any, model: Model, t: int) -> float:
        return float(pyo.value(self._emitted(model, model.periods[: t + 1])))

    def _emitted(self, model: Model, periods: range) -> Any:
        return (model.state or 0.0) + model.step_h * pyo.quicksum(model.total("co2_t_per_h", t) for t in periods)
