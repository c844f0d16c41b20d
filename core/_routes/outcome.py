"""What a route hands to the audit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from gridgas.core._routes.kkt import Conditions
from gridgas.networks._checks import Vector


class Game(NamedTuple):
    """The single-level program that a leader who feels the follower has solved, with its solution and duals."""

    conditions: Conditions
    z: Vector
    row_dual: Vector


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
    game: Game | None = None
