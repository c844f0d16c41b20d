"""What a route hands to the audit."""

from __future__ import annotations

from dataclasses import dataclass

from gridgas.networks._checks import Vector


@dataclass(frozen=True)
class Outcome:
    """Duals follow the problem's rows, but stop short of later ones. `exact` says that a closed gap is a proof."""

    method: str
    x: Vector
    gap: float
    power_duals: Vector
    gas_duals: Vector
    follower_alone: float | None = None
    exact: bool = True
