from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import InputError, Model, Plugin, Profile, UnitLabel, register
from gridgas.plugins._fields import idle_units, profiles
from gridgas.plugins._pypsa.storage import Stored
from gridgas.plugins._store import whole_series


@register("pypsa_energy_limit")
@dataclass(frozen=True)
class PypsaEnergyLimit(Plugin):
    """Limits a weighted sum of the energy that some units give, and some stores lose, over the whole study.

        total             the sum of units[u] * p[u] * step_h + the sum of stores[s] * (first level - last level)
        floor, ceiling    minimum <= total <= maximum

    On a rolling horizon each limit follows `Model.end_condition`.

    Fields:
        name: Its name in the system and in the result.
        units (per MWh): By unit, the weight of each MWh that it gives.
        stores (per MWh): By the name of a `pypsa_store` or `pypsa_storage_unit`, the weight of each MWh by which its
            level falls over the study.
        minimum (weighted MWh): The least that the total may be. By default there is no limit.
        maximum (weighted MWh): The most that the total may be. By default there is no limit.
    """

    name: str
    units: Mapping[UnitLabel, Profile] | None = None
    stores: Mapping[str, float] | None = None
    minimum: float | None = None
    maximum: float | None = None

    def build(self, block: Any, model: Model) -> None:
        given = profiles(self.units, model.grid.units, "units", "unit", idle_units(model))
        rates = {label: model.series(rate, f"units[{label!r}]") for label, rate in given.items()}
        output = model.block("generators").output
        block.by_period = [
            model.step_h * pyo.quicksum(rate[t] * output[label][t] for label, rate in rates.items())
            for t in model.periods
        ]
        block.total = total = pyo.Var()
        block.counting = pyo.Constraint(expr=total == self._total(block, model, model.periods[-1]))
        model.internal(total)
        model.physics(block.counting)
        # What has been given can be taken back only by a store, a negative rate, or a unit that takes power.
        may_fall = self.stores or any(
            whole_series(model, rate).min() < 0 or model.unit_limits(label).lowest_mw < 0
            for label, rate in given.items()
        )
        if self.minimum is not None:
            least = model.number(self.minimum, "minimum")
            block.floor = pyo.Constraint(expr=model.end_condition(total, least, initial=0.0))
            model.describe(block.floor, "total over the study")
        if self.maximum is not None:
            most, fall = model.number(self.maximum, "maximum"), math.inf if may_fall else 0.0
            block.ceiling = pyo.Constraint(
                expr=model.end_condition(total, most, initial=0.0, refill=fall, at_most=True)
            )
            model.describe(block.ceiling, "total over the study")

    def carry(self, block: Any, model: Model, t: int) -> float:
        return float(pyo.value(self._given(block, model, t)))

    def _given(self, block: Any, model: Model, t: int) -> Any:
        """The units' part of the total, from the start of the study to period t."""
        return (model.state or 0.0) + pyo.quicksum(block.by_period[: t + 1])

    def _total(self, block: Any, model: Model, t: int) -> Any:
        total = self._given(block, model, t)
        for name, rate in (self.stores or {}).items():
            if not isinstance(model.plugins.get(name), Stored):
                raise InputError(f"stores names {name!r}, which is no pypsa_store or pypsa_storage_unit. Remove it.")
            level, opening = model.block(name).store
            total = total + model.number(rate, f"stores[{name!r}]") * (opening - level[t])
        return total
