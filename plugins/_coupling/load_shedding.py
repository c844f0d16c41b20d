from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import (
    Candidate,
    InputError,
    Model,
    Plugin,
    Profile,
    register,
)
from gridgas.plugins._fields import index_set
from gridgas.plugins._quick import by_label, sum_of, weighted_sum


@register("load_shedding")
@dataclass(frozen=True)
class LoadShedding(Plugin):
    """Lets firm load of one carrier go unserved: up to each bus's load, or each gas load, at `cost`.

    It is named "load_shedding" for power and "gas_shedding" for gas, so a system may have one of each. Gas is shed by
    the follower, at the follower's cost.

    Fields:
        cost (money/MWh, or money/quantity): The cost of each MWh of electricity, or each unit of gas, that is not
            served.
        carrier: Which load may be shed: `"power"` or `"gas"`.
    """

    cost: Profile
    carrier: str = "power"

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", "follower" if self.carrier == "gas" else "leader")

    @property
    def name(self) -> str:
        return "gas_shedding" if self.carrier == "gas" else "load_shedding"

    def build(self, block: Any, model: Model) -> None:
        if self.carrier not in ("power", "gas"):
            raise InputError(f'carrier is {self.carrier!r}. Choose "power" or "gas".')
        cost, power = model.series(self.cost, "cost", minimum=0), self.carrier == "power"
        if power:
            demand = dict(zip(model.grid.buses.tolist(), model.block("loads").demand_mw.tolist(), strict=True))
        else:
            demand = model.block("gas_loads").demand
        demand = {place: profile for place, profile in demand.items() if max(profile) > 0}
        shed = pyo.Var(index_set(demand), model.periods, bounds=lambda _, place, t: (0, max(demand[place][t], 0)))
        block.add_component("p_mw" if power else "flow", shed)
        model.describe(shed, "load shed", "MW" if power else model.gas.flow_unit, kind="bus" if power else "gas load")
        model.physics(shed)
        by_place = by_label(shed, demand, model.periods)
        for t in model.periods:
            price = cost[t] * (1 if power else model.gas.quantity_per_hour)
            model.add_cost(t, weighted_sum((price, each[t]) for each in by_place.values() if price))
            total = sum_of(each[t] for each in by_place.values())
            model.contribute("load_shed_mw" if power else "gas_shed_flow", t, total)
        for place, each in by_place.items():
            if power:
                model.inject_power(place, model.periods, each)
            else:
                with model.account("demand", place, kind="gas load"):
                    model.inject_gas(model.gas.loads[place].node, model.periods, each)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        if self.carrier == "gas":
            shed, burnt = (
                [pyo.value(model.total(key, t)) for t in model.periods] for key in ("gas_shed_flow", "gas_burnt_flow")
            )
            if any(min(pair) * model.gas.mw_per_flow > 1e-4 for pair in zip(shed, burnt, strict=True)):
                model.note(
                    'Firm gas load is shed while units burn gas. In mode="bilevel" the leader does not pay for that, '
                    "so it takes its gas first."
                )
