"""A device of your own, in one class: it needs no change to gridgas."""

from dataclasses import dataclass

import pyomo.environ as pyo

import gridgas as gg
from gridgas.testing import check_plugin


@gg.register("flexible_load")  # only needed to name it in a case file
@dataclass(frozen=True)
class FlexibleLoad(gg.Plugin):
    """Takes a fixed amount of energy, in whichever periods are cheapest."""

    name: str
    bus: int
    max_mw: float
    energy_mwh: float

    def build(self, block, model):
        block.p_mw = pyo.Var(model.periods, bounds=(0, self.max_mw))
        block.energy = pyo.Constraint(expr=model.step_h * sum(block.p_mw.values()) == self.energy_mwh)
        for t in model.periods:
            model.inject_power(self.bus, t, -block.p_mw[t])


if __name__ == "__main__":
    smelter = FlexibleLoad("smelter", bus=4, max_mw=50, energy_mwh=300)
    check_plugin(smelter)
    result = gg.load_case("pjm5-gas7").add(smelter).solve()
    schedule = result["smelter"]["p_mw"].to_frame().assign(price=result.power_price[4])
    print(schedule[schedule["p_mw"] > 0.01].round(1))
