from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import Model, Plugin, Profile, register
from gridgas.plugins._fields import fraction
from gridgas.plugins._store import Levels, add_level, carried, scaled


@register("battery")
@dataclass(frozen=True)
class Battery(Plugin):
    """Stores electricity. It never charges and discharges at once, even when prices are negative.

        balance    energy[t] = energy[t-1] + step_h * (charge_efficiency * charge - discharge / discharge_efficiency)
        end        the last period's energy >= final_mwh, which defaults to initial_mwh
        cost       cost * discharge

    With no `initial_mwh` it ends where it began, at whatever level is best.
    """

    name: str
    bus: int
    max_mw: Profile
    capacity_mwh: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    initial_mwh: float | None = None
    final_mwh: float | None = None
    min_mwh: float = 0.0
    cost: Profile = 0.0

    def build(self, block: Any, model: Model) -> None:
        max_mw, cost = model.series(self.max_mw, "max_mw", minimum=0), model.series(self.cost, "cost", minimum=0)
        inward, outward = (fraction(model, getattr(self, f), f) for f in ("charge_efficiency", "discharge_efficiency"))
        block.charge_mw = charge = pyo.Var(model.periods, bounds=lambda _, t: (0, max_mw[t]))
        block.discharge_mw = discharge = pyo.Var(model.periods, bounds=lambda _, t: (0, max_mw[t]))
        model.describe(charge, "charging", "MW")
        model.describe(discharge, "discharging", "MW")
        levels = Levels(*((f, getattr(self, f)) for f in ("min_mwh", "capacity_mwh", "initial_mwh", "final_mwh")))
        held = add_level(
            block,
            model,
            "energy_mwh",
            "MWh",
            levels,
            lambda t: model.step_h * (inward * charge[t] - discharge[t] / outward),
            refill=scaled(self.max_mw, inward),
        )
        with model.account("store", held_mwh=held):
            model.inject_power(self.bus, model.periods, [discharge[t] - charge[t] for t in model.periods])
        for t in model.periods:
            model.exclusive(charge[t], discharge[t])
            model.add_cost(t, cost[t] * discharge[t])

    def carry(self, block: Any, model: Model, t: int) -> tuple[float, float]:
        return carried(block, t)
