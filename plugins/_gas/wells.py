from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import Model, Plugin, register
from gridgas.plugins._fields import finite, index_set


@register("wells")
@dataclass(frozen=True)
class Wells(Plugin):
    """The gas network's supplies. With q the quantity that a well gives in an hour:

    cost    price * q + quadratic_cost * q^2 + each price step's rise on the gas above it        (10)
    flow    min_flow <= flow <= max_flow                                                         (11)
    """

    level = "follower"

    def build(self, block: Any, model: Model) -> None:
        gas, per_hour = model.gas, model.gas.quantity_per_hour
        block.flow = pyo.Var(index_set(gas.wells), model.periods)
        model.describe(block.flow, "supply", gas.flow_unit, kind="well")
        if steps := [(name, at) for name, well in gas.wells.items() for at in range(len(well.price_steps))]:
            block.above_step = pyo.Var(index_set(steps), model.periods, bounds=(0, None))
            block.steps = pyo.ConstraintList()
            model.physics(block.steps)
        for name, well in gas.wells.items():
            low = model.series(well.min_flow, f"min_flow of well {name!r}")
            high = model.series(
                math.inf if well.max_flow is None else well.max_flow, f"max_flow of well {name!r}", infinite=True
            )
            for t, price in enumerate(model.series(well.price, f"price of well {name!r}")):
                flow = block.flow[name, t]
                flow.bounds = (low[t], finite(high[t]))
                model.inject_gas(well.node, t, flow)
                model.contribute("well_flow", t, flow)
                model.add_cost(t, price * per_hour * flow + well.quadratic_cost * per_hour**2 * flow**2)
                for at, (threshold, dearer) in enumerate(well.price_steps):
                    block.steps.add(block.above_step[name, at, t] >= flow - float(threshold))
                    below = well.price_steps[at - 1][1] if at else price
                    model.add_cost(t, float(dearer - below) * per_hour * block.above_step[name, at, t])
