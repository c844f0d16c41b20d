from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

import gridgas as gg


@dataclass(frozen=True)
class HybridHeating(gg.Plugin):
    """Meets a demand for heat with a heat pump, a gas boiler or both.

    heat    cop * pump_mw + efficiency * boiler_mw = heat_mw
    """

    name: str
    bus: int
    node: str
    heat_mw: Any
    cop: float = 3.0
    efficiency: float = 0.9

    def build(self, block, model):
        heat = model.series(self.heat_mw, minimum=0)
        cop = model.number(self.cop, "cop", positive=True)
        efficiency = model.number(self.efficiency, "efficiency", maximum=1, positive=True)
        block.pump_mw = pyo.Var(model.periods, bounds=(0, None))
        block.boiler_mw = pyo.Var(model.periods, bounds=(0, None))
        block.heat = pyo.Constraint(model.periods)
        model.describe(block.pump_mw, "electricity taken", "MW")
        model.describe(block.boiler_mw, "gas burnt", "MW")
        model.describe(block.heat, "heat", "MW")
        for t in model.periods:
            block.heat[t] = cop * block.pump_mw[t] + efficiency * block.boiler_mw[t] == heat[t]
            model.inject_power(self.bus, t, -block.pump_mw[t])
            model.inject_gas(self.node, t, mw=-block.boiler_mw[t])
