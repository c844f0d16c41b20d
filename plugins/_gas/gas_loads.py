from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from gridgas.core import Candidate, Model, Plugin, Profile, register


@register("gas_loads")
@dataclass(frozen=True)
class GasLoads(Plugin):
    """The gas network's firm loads, each its `flow` times `scale`.

    Fields:
        scale (factor): What every gas load's `flow` is multiplied by.
    """

    scale: Profile = 1.0
    level = "follower"

    def build(self, block: Any, model: Model) -> None:
        scale, block.demand = model.series(self.scale, "scale", minimum=0), {}
        for name, load in model.gas.loads.items():
            flow = model.series(load.flow, f"flow of gas load {name!r}")
            block.demand[name] = [share * value for share, value in zip(scale, flow, strict=True)]
            for role, part in (("demand", max), ("supply", min)):
                with model.account(role, name, kind="gas load"):
                    model.inject_gas(load.node, model.periods, [-part(value, 0.0) for value in block.demand[name]])
            if any(value < 0 and share != 1 for share, value in zip(scale, flow, strict=True)):
                model.note(
                    f"Gas load {name!r} is negative, so scale changes the gas that it supplies. A well is not scaled."
                )
        for t in model.periods:
            model.contribute("gas_load_flow", t, sum(demand[t] for demand in block.demand.values()))

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        solution.publish("flow", pd.DataFrame(block.demand, model.periods, dtype=float), model.gas.flow_unit)
