from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from gridgas.core import (
    Candidate,
    GasName,
    InputError,
    Model,
    Plugin,
    Profile,
    register,
)
from gridgas.plugins._fields import finite, fraction


@register("power_to_gas")
@dataclass(frozen=True)
class PowerToGas(Plugin):
    """Turns electricity into gas, which enters the network `delay` periods later.

        conversion    made = efficiency * p_mw, as a flow                        (19), (20)
        p_mw, made    p_mw <= max_mw and made <= max_flow                        (21)
        surplus       with a source: p_mw <= what that plant curtails

    With a `source` it runs outside the grid's flows, and the plant's curtailment cost is still paid. The CO2 credit is
    per MWh of electricity taken, which is how the paper's figure comes out.

    Fields:
        name: Its name in the system and in the result.
        bus: The bus that it is connected to.
        node: The gas node that it feeds.
        efficiency (fraction): The energy in the gas made, as a share of the electricity taken.
        max_mw (MW): The most electricity that it can take.
        source: The name of a `Wind` or `Solar` plugin. The plant then runs only on what that farm curtails. By default
            it is a load at its bus.
        delay (periods): How long the gas waits before it enters the network.
        max_flow (flow): The fastest that it can make gas.
        co2_credit_t_per_mwh (t/MWh): The CO2 that is credited for each MWh of electricity taken.
    """

    name: str
    bus: int
    node: GasName
    efficiency: float
    max_mw: Profile = math.inf
    source: str | None = None
    delay: int = 0
    max_flow: Profile = math.inf
    co2_credit_t_per_mwh: float = 0.18

    def build(self, block: Any, model: Model) -> None:
        gas, periods = model.gas, model.periods
        flow_per_mw = fraction(model, self.efficiency, "efficiency") / gas.mw_per_flow
        credit = model.number(self.co2_credit_t_per_mwh, "co2_credit_t_per_mwh", minimum=0)
        if not pd.api.types.is_integer(self.delay) or self.delay < 0:
            raise InputError(f"delay is {self.delay!r}. Give a whole number of periods, 0 or more.")
        max_mw, max_flow = (model.series(getattr(self, f), f, minimum=0, infinite=True) for f in ("max_mw", "max_flow"))
        model.grid.position(self.bus)

        block.p_mw = pyo.Var(periods, bounds=lambda _, t: (0, finite(max_mw[t])))
        block.made = pyo.Var(periods, bounds=lambda _, t: (0, finite(max_flow[t])))
        block.conversion = pyo.Constraint(periods, rule=lambda b, t: b.made[t] == flow_per_mw * b.p_mw[t])
        block.queue = [*(model.state or [0.0] * self.delay), *block.made.values()]  # Entry t enters in period t.
        model.describe(block.p_mw, "intake", "MW")
        model.describe(block.made, "gas made", gas.flow_unit)
        model.physics(block.conversion)
        for t in periods:
            model.contribute("gas_made_flow", t, block.made[t])
            model.contribute("co2_t_per_h", t, -credit * block.p_mw[t])
            model.contribute("co2_credit_t_per_h", t, credit * block.p_mw[t])
        taken, queued = [-p for p in block.p_mw.values()], model.step_h * gas.quantity_per_hour * sum(model.state or ())
        with model.account("store", held_gas=queued, other_mw=None if self.source is None else taken):
            model.inject_gas(self.node, periods, block.queue[: len(periods)])
            if self.source is None:
                model.inject_power(self.bus, periods, taken)
        if self.source is not None:
            self._take_surplus(block, model, self.source)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        gas, queue = model.gas, [pyo.value(flow) for flow in block.queue]
        stored = [model.step_h * gas.quantity_per_hour * sum(queue[t + 1 : t + 1 + self.delay]) for t in model.periods]
        solution.publish("flow", pd.Series(queue[: len(model.periods)], name="flow", dtype=float), gas.flow_unit)
        solution.publish("stored", pd.Series(stored, name="stored", dtype=float), gas.quantity_unit)

    def carry(self, block: Any, model: Model, t: int) -> list[float]:
        return [pyo.value(flow) for flow in block.queue[t + 1 : t + 1 + self.delay]]

    def _take_surplus(self, block: Any, model: Model, source: str) -> None:
        plant = model.block(source)
        if not hasattr(plant, "curtailed_mw"):
            raise InputError(
                f"source is {source!r}, which curtails nothing. Name a Wind or Solar plugin, or give None."
            )
        resource = getattr(model.plugins[source], "resource", "surplus")
        block.surplus = pyo.Constraint(model.periods)
        model.physics(block.surplus)
        for t in model.periods:
            model.contribute(("diverted", source), t, block.p_mw[t])  # Several converters may share one plant.
            model.contribute(f"{resource}_converted_mw", t, block.p_mw[t])
            block.surplus[t] = model.total(("diverted", source), t) <= plant.curtailed_mw[t]
