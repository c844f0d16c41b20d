from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import GasName, Model, Plugin, Profile, register
from gridgas.plugins._store import Levels, add_level, carried, whole_series


@register("gas_storage")
@dataclass(frozen=True)
class GasStorage(Plugin):
    """Stores gas at a node, without loss. `flow` is positive out of the store, and levels are quantities.

        flow       -max_injection <= flow <= max_withdrawal
        balance    stored[t] = stored[t-1] - the quantity that flows in period t
        end        the last period's level >= final, which defaults to initial

    Fields:
        name: Its name in the system and in the result.
        node: The gas node that it is connected to.
        capacity (quantity): The most gas that it can hold.
        max_injection (flow): The fastest that it can be filled.
        max_withdrawal (flow): The fastest that it can be emptied.
        initial (quantity): Its level before the first period. If this is not given, the dispatch chooses the best
            level, and the store ends where it began.
        final (quantity): The lowest level at which it may end the study. By default this is its initial level.
        minimum (quantity): The lowest level that it may reach in any period.
    """

    name: str
    node: GasName
    capacity: float
    max_injection: Profile
    max_withdrawal: Profile
    initial: float | None = None
    final: float | None = None
    minimum: float = 0.0
    level = "follower"

    def build(self, block: Any, model: Model) -> None:
        gas = model.gas
        inward, outward = (model.series(getattr(self, f), f, minimum=0) for f in ("max_injection", "max_withdrawal"))
        block.flow = pyo.Var(model.periods, bounds=lambda _, t: (-inward[t], outward[t]))
        model.describe(block.flow, "withdrawal", gas.flow_unit)
        levels = Levels(*((f, getattr(self, f)) for f in ("minimum", "capacity", "initial", "final")))
        held = add_level(
            block,
            model,
            "stored",
            gas.quantity_unit,
            levels,
            lambda t: -model.step_h * gas.quantity_per_hour * block.flow[t],
            refill=gas.quantity_per_hour * whole_series(model, self.max_injection),
        )
        with model.account("store", held_gas=held):
            model.inject_gas(self.node, model.periods, block.flow)

    def carry(self, block: Any, model: Model, t: int) -> tuple[float, float]:
        return carried(block, t)
