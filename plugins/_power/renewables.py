from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import pyomo.environ as pyo

from gridgas.core import Model, Plugin, Profile, register


@dataclass(frozen=True)
class Renewable(Plugin):
    """A plant that gives up to its forecast.

        cost        bid * p_mw + curtailment_cost * curtailed_mw        (1)
        forecast    p_mw + curtailed_mw = forecast_mw, both >= 0        (4)

    Fields:
        name: Its name in the system and in the result.
        bus: The bus that it is connected to.
        forecast_mw (MW): The power that is available.
        bid (money/MWh): The cost of each MWh that is used.
        curtailment_cost (money/MWh): The cost of each MWh that is available but not used.
    """

    name: str
    bus: int
    forecast_mw: Profile
    bid: Profile = 0.0
    curtailment_cost: Profile = 0.0
    resource: ClassVar[str]

    def build(self, block: Any, model: Model) -> None:
        forecast = model.series(self.forecast_mw, "forecast_mw", minimum=0)
        bid, penalty = model.series(self.bid, "bid"), model.series(self.curtailment_cost, "curtailment_cost")
        block.p_mw = pyo.Var(model.periods, bounds=(0, None))
        block.curtailed_mw = pyo.Var(model.periods, bounds=(0, None))
        block.forecast = pyo.Constraint(model.periods, rule=lambda b, t: b.p_mw[t] + b.curtailed_mw[t] == forecast[t])
        model.describe(block.p_mw, "output", "MW")
        model.describe(block.curtailed_mw, "curtailment", "MW")
        model.physics(block.forecast)
        for t in model.periods:
            model.inject_power(self.bus, t, block.p_mw[t])
            model.add_cost(t, bid[t] * block.p_mw[t] + penalty[t] * block.curtailed_mw[t])
            model.contribute(f"{self.resource}_available_mw", t, forecast[t])
            model.contribute(f"{self.resource}_used_mw", t, block.p_mw[t])

    def reserve_limits_mw(self, block: Any, model: Model, direction: str, t: int) -> list[Any]:
        """It can rise by what it curtails and no other plugin takes, and fall to zero."""
        if direction == "down":
            return [block.p_mw[t]]
        return [block.curtailed_mw[t] - model.total(("diverted", self.name), t)]


@register("wind")
@dataclass(frozen=True)
class Wind(Renewable):
    """A wind farm that gives up to `forecast_mw`, at `bid` for each MWh used and `curtailment_cost` for the rest."""

    resource = "wind"


@register("solar")
@dataclass(frozen=True)
class Solar(Renewable):
    """A solar farm, with the same equations as `Wind` and totals of its own."""

    resource = "solar"
