from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridgas.core import Model, Plugin, register


@register("pipe_limits")
@dataclass(frozen=True)
class PipeLimits(Plugin):
    """Every gas link's flow within its limits.

    flow_limit    min_flow <= flow <= max_flow        (16)
    """

    level = "follower"

    def build(self, block: Any, model: Model) -> None:
        if "compressors" in model.plugins:
            model.block("compressors")  # Their flows have limits too.
        model.block("pipes").network.add_flow_limits(block)
