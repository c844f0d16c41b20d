"""The grid's DC lines."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import Model, Plugin, register


@register("dc_lines")
@dataclass(frozen=True)
class DcLines(Plugin):
    """Dispatches every in-service row of `net.dcline`.

    min_mw <= sent <= max_mw
    received = (1 - loss_fraction) sent - loss_mw

    `p_mw` is what is sent, and is negative where that is from `to_bus` to `from_bus`.
    """

    def build(self, block: Any, model: Model) -> None:
        if not (lines := model.grid.dc_lines):
            return
        limits = {
            index: tuple(sorted((line.direction * line.min_mw, line.direction * line.max_mw)))
            for index, line in lines.items()
        }
        block.p_mw = pyo.Var(list(lines), model.periods, bounds=lambda _, index, t: limits[index])
        model.describe(block.p_mw, "flow", "MW", kind="DC line")
        for index, line in lines.items():
            c0, c1, c2 = line.cost
            for t in model.periods:
                sent = line.direction * block.p_mw[index, t]
                model.inject_power(line.sending_bus, t, -sent)
                model.inject_power(line.receiving_bus, t, (1 - line.loss_fraction) * sent - line.loss_mw)
                model.add_cost(t, c0 + c1 * sent + (c2 * block.p_mw[index, t] ** 2 if c2 else 0))

        if curved := [index for index, line in lines.items() if line.segments]:
            block.piecewise_cost = pyo.Var(curved, model.periods)
            block.cost_curve = pyo.ConstraintList()
            model.physics(block.piecewise_cost, block.cost_curve)
            for (index, t), cost in block.piecewise_cost.items():
                model.add_cost(t, cost)
                for slope, intercept in lines[index].segments:
                    block.cost_curve.add(cost >= slope * lines[index].direction * block.p_mw[index, t] + intercept)
