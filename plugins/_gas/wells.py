from __future__ import annotations

import math
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import Candidate, Model, Plugin, register
from gridgas.plugins._fields import finite, index_set

MOST_SURPLUS_MW = 1e6  # Stands for no limit: ten times what the largest pipelines carry.
NO_SURPLUS_MW = 1e-4  # Less than this is the solver's rounding.


@register("wells")
@dataclass(frozen=True)
class Wells(Plugin):
    """The gas network's supplies. With q the quantity that a well gives in an hour:

    cost    price * q + quadratic_cost * q^2 + each price step's rise on the gas above it        (10)
    flow    min_flow <= flow <= max_flow                                                         (11)
    stock   for a well that has one, stock[t] = stock[t-1] - the quantity that it gives, from 0 to max_stock

    A well that takes a surplus may go below a `min_flow` of 0. It does not pay for that gas, or gas could be bought at
    one such well to be sold at the next: its price applies to `billed` >= max(flow, 0). For the same reason, while such
    a well has a negative price, all of them charge that much for what they take.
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
        block.taking = []
        if takers := [name for name, well in gas.wells.items() if well.takes_surplus]:
            block.billed = pyo.Var(index_set(takers), model.periods, bounds=(0, None))
            block.billing = pyo.ConstraintList()
            model.physics(block.billed, block.billing)
        prices = {name: model.series(well.price, f"price of well {name!r}") for name, well in gas.wells.items()}
        for name, well in gas.wells.items():
            low = model.series(well.min_flow, f"min_flow of well {name!r}")
            high = model.series(
                math.inf if well.max_flow is None else well.max_flow, f"max_flow of well {name!r}", infinite=True
            )
            live = model.in_service("well", name)
            buys = well.takes_surplus or min(low) < 0
            with nullcontext() if buys else model.account("supply", name, kind="well"):
                model.inject_gas(well.node, model.periods, [block.flow[name, t] for t in model.periods])
            model.attribute(name, _variables(block, model, name), kind="well")
            for t, price in enumerate(prices[name]):
                flow = block.flow[name, t]
                flow.bounds = (low[t], finite(high[t]))
                model.contribute("well_flow", t, flow)
                billed = flow
                if not live[t]:
                    flow.bounds = (0, 0)
                    flow.fix(0)
                elif well.takes_surplus and low[t] == 0:
                    billed = block.billed[name, t]
                    flow.setlb(-MOST_SURPLUS_MW / gas.mw_per_flow)
                    block.billing.add(billed >= flow)
                    block.taking.append((name, t))
                    if (lowest := min(prices[taker][t] for taker in takers)) < 0:
                        model.add_cost(t, -lowest * per_hour * (billed - flow))
                model.add_cost(t, price * per_hour * billed + well.quadratic_cost * per_hour**2 * billed**2)
                for at, (threshold, dearer) in enumerate(well.price_steps):
                    block.steps.add(block.above_step[name, at, t] >= flow - float(threshold))
                    below = well.price_steps[at - 1][1] if at else price
                    model.add_cost(t, float(dearer - below) * per_hour * block.above_step[name, at, t])
        self._count_stocks(block, model)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        for name in model.gas.wells:
            for t, live in enumerate(model.in_service("well", name)):
                if not live and abs(flow := block.flow[name, t].value) * model.gas.mw_per_flow > NO_SURPLUS_MW:
                    solution.violation("supply while out", name, t, flow, 0, kind="well", unit=model.gas.flow_unit)
        for name, t in block.taking:
            if block.flow[name, t].value * model.gas.mw_per_flow < -NO_SURPLUS_MW:
                model.note(
                    f"Well {name!r} takes a surplus of gas, and does not pay for it. To make it a buyer at its price, "
                    "give it a negative min_flow."
                )

    def carry(self, block: Any, model: Model, t: int) -> dict[Any, float]:
        return {name: block.stock[name, t].value for name, well in model.gas.wells.items() if well.stock is not None}

    def _count_stocks(self, block: Any, model: Model) -> None:
        """`opening` is each stock at the start of each period."""
        gas, block.opening = model.gas, {}
        if not (wells := {name: well for name, well in gas.wells.items() if well.stock is not None}):
            return
        block.stock = pyo.Var(index_set(wells), model.periods, bounds=lambda _, name, t: (0, wells[name].max_stock))
        block.drawn = pyo.Constraint(index_set(wells), model.periods)
        model.describe(block.stock, "stock", gas.quantity_unit, kind="well")
        model.physics(block.drawn)
        for (name, t), stock in block.stock.items():
            first = model.state[name] if model.state else wells[name].stock
            block.opening[name, t] = opening = block.stock[name, t - 1] if t else first
            block.drawn[name, t] = stock + model.step_h * gas.quantity_per_hour * block.flow[name, t] - opening == 0


def _variables(block: Any, model: Model, name: Any) -> list[Any]:
    """All that bear one well's costs."""
    well = model.gas.wells[name]
    found = [block.flow[name, t] for t in model.periods]
    found += [block.billed[name, t] for t in model.periods if well.takes_surplus]
    return found + [block.above_step[name, at, t] for at in range(len(well.price_steps)) for t in model.periods]
