from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import ByUnit, Candidate, InputError, Model, Plugin, Profile, register
from gridgas.plugins._coupling.gas_to_power import GasToPower
from gridgas.plugins._coupling.power_to_gas import PowerToGas
from gridgas.plugins._fields import built_in, numbers, unit_column

ROUNDING_MW = 1e-6  # Less gas than this is the solver's tolerance.


@register("emissions")
@dataclass(frozen=True)
class Emissions(Plugin):
    """Counts the units' CO2 into the total "co2_t_per_h", which power-to-gas credits, and prices or caps that total.

        cost    price * co2_t_per_h
        cap     the sum over the study <= cap_t

    On a rolling horizon the cap follows `Model.end_condition`.

    Fields:
        t_per_mwh (t/MWh): The CO2 for each MWh of electricity, as one number or a mapping by unit. One number does not
            apply to gas-fired units. A unit that is left out takes the net's column `co2_t_per_mwh`.
        price (money/t): The cost of each tonne emitted.
        cap_t (t): The most that may be emitted over the whole study. By default there is no cap.
        fuel_t_per_mwh (t/MWh): The CO2 for each MWh of gas burnt by a gas-fired unit that has no rate of its own.
    """

    t_per_mwh: ByUnit[float] | None = None
    price: Profile = 0.0
    cap_t: float | None = None
    fuel_t_per_mwh: float = 0.18

    def build(self, block: Any, model: Model) -> None:
        units, output = model.grid.units, model.block("generators").output
        burners = [model.block(name) for name, plugin in model.plugins.items() if isinstance(plugin, GasToPower)]
        fuel = {burner.unit: burner.flow for burner in burners if burner.unit in units}
        generating = [label for label in units if model.unit_limits(label).highest_mw > 0]
        among = units if hasattr(self.t_per_mwh, "items") else [label for label in generating if label not in fuel]
        rates = numbers(model, self.t_per_mwh, among, "t_per_mwh", "unit", 0)
        per_heat = model.number(self.fuel_t_per_mwh, "fuel_t_per_mwh", minimum=0)
        stated = unit_column(model, "co2_t_per_mwh", generating)
        for label in generating:
            if label not in rates and label in stated:
                rates[label] = model.number(stated[label], f"co2_t_per_mwh of unit {label!r}", minimum=0)
            if label not in rates and label not in fuel:
                raise InputError(
                    f"unit {label!r} has no CO2 rate. Give one, even of 0, in t_per_mwh or as co2_t_per_mwh."
                )
            if rates.get(label) and model.unit_limits(label).lowest_mw < 0:
                raise InputError(
                    f"unit {label!r} can take power, which would count as negative CO2. Set min_p_mw to 0."
                )

        for t, price in enumerate(model.series(self.price, "price", minimum=0)):
            model.contribute("co2_t_per_h", t, pyo.quicksum(rate * output[label][t] for label, rate in rates.items()))
            for label in (label for label in fuel if label not in rates):
                model.contribute("co2_t_per_h", t, per_heat * model.gas.mw_per_flow * fuel[label][t])
            model.add_cost(t, price * model.total("co2_t_per_h", t))
        if self.cap_t is not None:
            self._add_cap(block, model, model.number(self.cap_t, "cap_t"))

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        if "pipes" not in model.plugins and "wells" not in model.plugins:
            return
        for name, plugin in model.plugins.items():
            counts_itself = any(model.contribution(name, "co2_t_per_h", t) is not None for t in model.periods)
            if counts_itself or any(map(built_in, type(plugin).__mro__)):
                continue
            injected = solution.gas_injection(without=tuple(other for other in model.plugins if other != name))
            if -injected.to_numpy().sum() * model.gas.mw_per_flow > ROUNDING_MW:
                model.note(
                    f"Plugin {name!r} takes gas whose CO2 is not counted, priced or capped. If it burns that gas, "
                    'have it call model.contribute("co2_t_per_h", t, ...).'
                )

    def carry(self, block: Any, model: Model, t: int) -> float:
        return float(pyo.value(self._emitted(model, model.periods[: t + 1])))

    def _add_cap(self, block: Any, model: Model, cap_t: float) -> None:
        """Only a credit can take back what has been emitted."""
        credited = cap_t < 0 or any(
            isinstance(p, PowerToGas) and p.co2_credit_t_per_mwh for p in model.plugins.values()
        )
        emitted = self._emitted(model, model.periods)
        block.cap = pyo.Constraint(
            expr=model.end_condition(emitted, cap_t, initial=0.0, refill=math.inf if credited else 0.0, at_most=True)
        )
        model.describe(block.cap, "CO2", "t")

    def _emitted(self, model: Model, periods: range) -> Any:
        hours = model.weights_h
        return (model.state or 0.0) + pyo.quicksum(hours[t] * model.total("co2_t_per_h", t) for t in periods)
