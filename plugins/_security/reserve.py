from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import Model, Plugin, Profile, register


@register("reserve")
@dataclass(frozen=True)
class Reserve(Plugin):
    """Spinning reserve, for the whole grid, from whatever contributes to the two reserve totals.

    cost    cost * reserve_up_mw, that is, on all unused capacity        (1)
    up      reserve_up_mw >= up_mw                                       (7)
    down    reserve_down_mw >= down_mw                                   (8)
    """

    up_mw: Profile = 0.0
    down_mw: Profile = 0.0
    cost: Profile = 0.0

    def build(self, block: Any, model: Model) -> None:
        for direction, required in (("up", self.up_mw), ("down", self.down_mw)):
            rows = pyo.Constraint(model.periods)
            block.add_component(direction, rows)
            model.describe(rows, f"{direction}ward reserve", "MW")
            for t, least in enumerate(model.series(required, f"{direction}_mw", minimum=0)):
                if least:
                    rows[t] = model.total(f"reserve_{direction}_mw", t) >= least
        for t, cost in enumerate(model.series(self.cost, "cost", minimum=0)):
            model.add_cost(t, cost * model.total("reserve_up_mw", t))
