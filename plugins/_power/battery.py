from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import InputError, Model, Plugin, Profile, register
from gridgas.plugins._fields import fraction
from gridgas.plugins._store import Levels, add_level, carried, whole_series


@register("battery")
@dataclass(frozen=True)
class Battery(Plugin):
    """Stores electricity. It never charges and discharges at once, even when prices are negative.

        balance    energy[t] = (1 - loss_per_h)^step_h * energy[t-1] + step_h * gain
        gain       charge_efficiency * charge - discharge / discharge_efficiency + inflow_mw - spill
        limits     discharge <= max_mw; charge <= max_charge_mw, which defaults to max_mw; spill <= inflow_mw
        end        the last period's energy >= final_mwh, which defaults to initial_mwh
        cost       cost * discharge

    Fields:
        name: Its name in the system and in the result.
        bus: The bus that it is connected to.
        max_mw (MW): The most that it can discharge.
        capacity_mwh (MWh): The most energy that it can hold.
        charge_efficiency (fraction): The share of the power charged that reaches the store.
        discharge_efficiency (fraction): The share of the energy taken from the store that reaches the grid.
        initial_mwh (MWh): Its level before the first period. If this is not given, the dispatch chooses the best level,
            and the battery ends where it began.
        final_mwh (MWh): The lowest level at which it may end the study. By default this is its initial level.
        min_mwh (MWh): The lowest level that it may reach in any period.
        cost (money/MWh): The cost of each MWh discharged.
        inflow_mw (MW): Energy that enters the store from outside the grid, as a river fills a reservoir. Only inflow
            can be spilt.
        loss_per_h (fraction): The share of the level that leaks away in an hour.
        max_charge_mw (MW): The most that it can charge, by default `max_mw`. Give 0 for a reservoir with no pump.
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
    inflow_mw: Profile | None = None
    loss_per_h: float = 0.0
    max_charge_mw: Profile | None = None

    def build(self, block: Any, model: Model) -> None:
        self._add_flows(block, model)
        charge, discharge, (inward, outward) = block.charge_mw, block.discharge_mw, self._efficiencies(model)
        caught = [inflow - spill for inflow, spill in block.inflow_and_spill]
        held = add_level(
            block,
            model,
            "energy_mwh",
            "MWh",
            Levels(*((f, getattr(self, f)) for f in ("min_mwh", "capacity_mwh", "initial_mwh", "final_mwh"))),
            lambda t: model.step_h * (inward * charge[t] - discharge[t] / outward + caught[t]),
            refill=inward * whole_series(model, self._charge_limit) + whole_series(model, self._inflow),
            kept=self._kept(model),
        )
        with model.account("store", held_mwh=held, other_mw=[-mw for mw in caught]):
            model.inject_power(self.bus, model.periods, [discharge[t] - charge[t] for t in model.periods])
        for t, cost in enumerate(model.series(self.cost, "cost", minimum=0)):
            if charge[t].ub and discharge[t].ub:
                model.exclusive(charge[t], discharge[t])
            model.add_cost(t, cost * discharge[t])

    def reserve_limits_mw(self, block: Any, model: Model, direction: str, t: int) -> list[Any]:
        """Its room in power, and what its level allows if the offer is called for the whole period.

        A call first stops the flow that goes the other way. It may also use what is spilt, or spill more.
        """
        charge, discharge, level = block.charge_mw[t], block.discharge_mw[t], block.energy_mwh[t]
        (inward, outward), (inflow, spill) = self._efficiencies(model), block.inflow_and_spill[t]
        if direction == "down":
            most = model.bound(charge, "max")
            space_mw = (model.bound(level, "max") - level) / model.step_h + inflow - spill
            return [
                most - charge + discharge,
                discharge + (space_mw - discharge / outward) / inward,
            ]
        spare_mw = (level - model.bound(level, "min")) / model.step_h + spill
        limits = [model.bound(discharge, "max") - discharge + charge, charge + outward * (spare_mw - inward * charge)]
        # A store that leaks may need some of its charging just to stay at its minimum.
        return [*limits, spare_mw / inward] if self.loss_per_h and self.min_mwh else limits

    def carry(self, block: Any, model: Model, t: int) -> tuple[float, float]:
        return carried(block, t)

    @property
    def _charge_limit(self) -> Profile:
        return self.max_mw if self.max_charge_mw is None else self.max_charge_mw

    @property
    def _inflow(self) -> Profile:
        return 0.0 if self.inflow_mw is None else self.inflow_mw

    def _add_flows(self, block: Any, model: Model) -> None:
        most_out = model.series(self.max_mw, "max_mw", minimum=0)
        most_in = model.series(self._charge_limit, "max_charge_mw", minimum=0)
        inflow = model.series(self._inflow, "inflow_mw", minimum=0)
        block.charge_mw = pyo.Var(model.periods, bounds=lambda _, t: (0, most_in[t]))
        block.discharge_mw = pyo.Var(model.periods, bounds=lambda _, t: (0, most_out[t]))
        model.describe(block.charge_mw, "charging", "MW")
        model.describe(block.discharge_mw, "discharging", "MW")
        if self.inflow_mw is not None:
            block.spill_mw = pyo.Var(model.periods, bounds=lambda _, t: (0, inflow[t]))
            model.describe(block.spill_mw, "spill", "MW")
            model.physics(block.spill_mw)
        block.inflow_and_spill = [(mw, block.spill_mw[t] if mw else 0.0) for t, mw in enumerate(inflow)]

    def _efficiencies(self, model: Model) -> list[float]:
        return [fraction(model, getattr(self, field), field) for field in ("charge_efficiency", "discharge_efficiency")]

    def _kept(self, model: Model) -> float:
        """The share of the level that is left after one period."""
        kept = float((1 - model.number(self.loss_per_h, "loss_per_h", minimum=0, maximum=1)) ** model.step_h)
        if not kept:
            raise InputError(
                f"loss_per_h is {self.loss_per_h:g}, so nothing would be left after one period. "
                "Give a share of the level, such as 0.01 for 1% an hour."
            )
        return kept
