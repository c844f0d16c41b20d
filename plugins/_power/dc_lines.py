"""The grid's DC lines."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridgas.core import Candidate, Model, Plugin, register
from gridgas.plugins._fields import finite
from gridgas.plugins._power.departures import note_dc_lines


@register("dc_lines")
@dataclass(frozen=True)
class DcLines(Plugin):
    """Dispatches every in-service row of `net.dcline`. A line loses power whichever way it runs.

    min_mw <= sent <= max_mw
    received = (1 - loss_fraction) sent - loss_mw

    `p_mw` is what is sent, and is negative where that is from `to_bus` to `from_bus`. `p_from_mw` and `p_to_mw` are
    what the line draws at each end.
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
        block.drawn = _add_reversible(block, model)
        for index, line in lines.items():
            c0, c1, c2 = line.cost
            for t in model.periods:
                sent = line.direction * block.p_mw[index, t]
                one_way = (sent, line.loss_mw - (1 - line.loss_fraction) * sent)
                at_sending, at_receiving = block.drawn.setdefault((index, t), one_way)
                with model.account("link", index, kind="DC line"):
                    model.inject_power(line.sending_bus, t, -at_sending)
                    model.inject_power(line.receiving_bus, t, -at_receiving)
                    model.add_cost(t, c0 + c1 * sent + (c2 * block.p_mw[index, t] ** 2 if c2 else 0))

        if curved := [index for index, line in lines.items() if line.segments]:
            block.piecewise_cost = pyo.Var(curved, model.periods)
            block.cost_curve = pyo.ConstraintList()
            model.physics(block.piecewise_cost, block.cost_curve)
            for (index, t), cost in block.piecewise_cost.items():
                model.add_cost(t, cost)
                model.attribute(index, [cost], kind="DC line")
                for slope, intercept in lines[index].segments:
                    block.cost_curve.add(cost >= slope * lines[index].direction * block.p_mw[index, t] + intercept)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        if not (lines := model.grid.dc_lines):
            return
        for end, name in enumerate(("p_from_mw", "p_to_mw")):
            drawn = {
                index: [pyo.value(block.drawn[index, t][:: line.direction][end]) + 0.0 for t in model.periods]
                for index, line in lines.items()
            }
            solution.publish(name, pd.DataFrame(drawn), "MW")
        flow_mw = {index: np.array([block.p_mw[index, t].value for t in model.periods]) for index in lines}
        note_dc_lines(model, solution, flow_mw)


def _add_reversible(block: Any, model: Model) -> dict[tuple[int, int], tuple[Any, Any]]:
    """What each lossy line that may run either way draws at `from_bus` and at `to_bus`, by line and period.

    split         p = forward - backward, of which one is zero
    fixed_loss    loss_at_from + loss_at_to = loss_mw, with none of it at an end that sends
    """
    lines = {
        index: line
        for index, line in model.grid.dc_lines.items()
        if line.min_mw < 0 and (line.loss_fraction or line.loss_mw)
    }
    if not lines:
        return {}
    block.forward_mw = pyo.Var(list(lines), model.periods, bounds=lambda _, at, t: (0, finite(lines[at].max_mw)))
    block.backward_mw = pyo.Var(list(lines), model.periods, bounds=lambda _, at, t: (0, finite(-lines[at].min_mw)))
    block.loss_at_from_mw = pyo.Var(list(lines), model.periods, bounds=lambda _, at, t: (0, lines[at].loss_mw))
    block.loss_at_to_mw = pyo.Var(list(lines), model.periods, bounds=lambda _, at, t: (0, lines[at].loss_mw))
    block.split, block.fixed_loss = (pyo.Constraint(list(lines), model.periods) for _ in range(2))
    parts = (block.forward_mw, block.backward_mw, block.loss_at_from_mw, block.loss_at_to_mw)
    model.physics(*parts, block.split, block.fixed_loss)
    drawn = {}
    for index, t in block.forward_mw:
        line, (forward, backward, loss_at_from, loss_at_to) = lines[index], (part[index, t] for part in parts)
        block.split[index, t] = block.p_mw[index, t] == forward - backward
        block.fixed_loss[index, t] = loss_at_from + loss_at_to == line.loss_mw
        model.exclusive(forward, backward)
        if line.loss_mw:
            model.exclusive(forward, loss_at_from)
            model.exclusive(backward, loss_at_to)
        arriving = 1 - line.loss_fraction
        drawn[index, t] = (forward - arriving * backward + loss_at_from, backward - arriving * forward + loss_at_to)
    return drawn
