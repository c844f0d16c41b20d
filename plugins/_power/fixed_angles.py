"""Several reference buses in one island."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from gridgas.core import Candidate, Model, Plugin, register

_TOLERANCE_MW = 1e-4


@register("fixed_angles")
@dataclass(frozen=True)
class FixedAngles(Plugin):
    """Holds the buses of one island that have a `fixed_angle_degree` at those angles from each other.

    MATPOWER does this for its reference buses. Each angle is linear in the injections:

    weights @ injections + offset = 0
    """

    def build(self, block: Any, model: Model) -> None:
        if buses := list(model.grid.fixed_angles):
            model.note(
                f"An island has several reference buses, so the angle is held at bus {', '.join(map(str, buses))}, "
                "which restricts the dispatch. To free it, remove the plugin 'fixed_angles'."
            )

    def refine(self, block: Any, model: Model, candidate: Candidate) -> None:
        for t in model.periods:
            for bus, (weights, offset) in model.grid_at(t).fixed_angles.items():
                candidate.limit_injections("fixed_angle", ("bus", bus), t, weights, 0, 0, offset=offset)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        for t in model.periods:
            for bus, (weights, offset) in model.grid_at(t).fixed_angles.items():
                if abs(excess_mw := float(weights @ solution.bus_injection_mw[:, t]) + offset) > _TOLERANCE_MW:
                    solution.violation("injection off its fixed angle", bus, t, excess_mw, 0, kind="bus", unit="MW")
