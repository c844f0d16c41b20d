from __future__ import annotations

import math
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import InputError, Model, Plugin, Profile, register
from gridgas.plugins._fields import finite


@register("pypsa_link")
@dataclass(frozen=True)
class PypsaLink(Plugin):
    """Takes p at `from_bus` and gives efficiency * p at `to_bus`, whatever the sign of p.

        p_mw    min_mw <= p <= max_mw
        ramp    -ramp_down_mw <= p[t] - p[t-1] <= ramp_up_mw
        cost    cost * p + quadratic_cost * p^2

    So, unlike a DC line, it gains power if it has losses and runs backwards.

    Fields:
        name: Its name in the system and in the result.
        from_bus: The bus at which it takes p.
        to_bus: The bus at which it gives efficiency * p.
        max_mw (MW): The highest p.
        min_mw (MW): The lowest p, which is negative if it may run backwards.
        efficiency (factor): What it gives for each MW that it takes.
        cost (money/MWh): The cost of p.
        quadratic_cost (money/MW^2/h): The cost of p squared.
        ramp_up_mw (MW): The most that p may rise from one period to the next. By default there is no limit.
        ramp_down_mw (MW): The most that p may fall from one period to the next. By default there is no limit.
        initial_mw (MW): The value of p before the first period. Without it, that period has no ramp limit.
    """

    name: str
    from_bus: int
    to_bus: int
    max_mw: Profile
    min_mw: Profile = 0.0
    efficiency: Profile = 1.0
    cost: Profile = 0.0
    quadratic_cost: Profile = 0.0
    ramp_up_mw: Profile | None = None
    ramp_down_mw: Profile | None = None
    initial_mw: float | None = None

    def build(self, block: Any, model: Model) -> None:
        low, high = (model.series(getattr(self, field), field, infinite=True) for field in ("min_mw", "max_mw"))
        for t in (t for t in model.periods if low[t] > high[t]):
            raise InputError(f"min_mw is {low[t]:g} in period {model.times[t]}, above max_mw of {high[t]:g}. Lower it.")
        block.p_mw = p = pyo.Var(model.periods, bounds=lambda _, t: (finite(low[t]), finite(high[t])))
        model.describe(p, "flow", "MW")
        self._add_ramps(block, model)

        efficiency = model.series(self.efficiency, "efficiency")
        gains = any((efficiency[t] - 1) * mw > 0 for t in model.periods for mw in (low[t], high[t]))
        with nullcontext() if gains else model.account("link"):
            model.inject_power(self.from_bus, model.periods, [-p[t] for t in model.periods])
            model.inject_power(self.to_bus, model.periods, [efficiency[t] * p[t] for t in model.periods])
        linear, squared = (
            model.series(self.cost, "cost"),
            model.series(self.quadratic_cost, "quadratic_cost", minimum=0),
        )
        for t in model.periods:
            model.add_cost(t, linear[t] * p[t] + (squared[t] * p[t] ** 2 if squared[t] else 0))

    def carry(self, block: Any, model: Model, t: int) -> float:
        return float(block.p_mw[t].value)

    def _add_ramps(self, block: Any, model: Model) -> None:
        up, down = (
            model.series(math.inf if limit is None else limit, field, minimum=0, infinite=True)
            for field, limit in (("ramp_up_mw", self.ramp_up_mw), ("ramp_down_mw", self.ramp_down_mw))
        )
        initial = None if self.initial_mw is None else model.number(self.initial_mw, "initial_mw")
        before = [initial if model.state is None else model.state, *block.p_mw.values()]
        block.ramp = pyo.Constraint(model.periods)
        model.describe(block.ramp, "ramp", "MW")
        for t in model.periods:
            if before[t] is not None and min(up[t], down[t]) < math.inf:
                block.ramp[t] = (finite(-down[t]), block.p_mw[t] - before[t], finite(up[t]))
