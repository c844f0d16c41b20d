from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridgas.core import Model, Plugin, register


@register("pressure_limits")
@dataclass(frozen=True)
class PressureLimits(Plugin):
    """Every gas node's pressure within its limits. Its presence also turns on the stations' ranges of ratios.

    floor, ceiling    p_min^2 <= p^2 <= p_max^2        (14)
    """

    level = "follower"

    def build(self, block: Any, model: Model) -> None:
        model.block("pipes").network.add_pressure_limits(block)
