"""When a system has no schedule, whether it would have one if the dispatch could switch valves and stations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridgas.core import InfeasibleError, InputError
from gridgas.core._model.candidate import Hooks
from gridgas.core._model.labels import spans
from gridgas.core._model.problem import Problem
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.limits import FEW_CURVES
from gridgas.core._solver.minimise import minimise
from gridgas.core._solver.program import Infeasible, Objective, Stalled
from gridgas.core._system import System
from gridgas.plugins import Switching
from gridgas.plugins._gas.states import SHUT
from gridgas.plugins._gas.switching import chosen

MOST_LINK_PERIODS = 300  # Beyond this, only the first period that fails is tried, so that the error comes soon.
NODES, GAP = 200, 0.3  # A few switches too many do no harm in a hint.


def switching_advice(system: System, error: InfeasibleError, seconds: float) -> str | None:
    gas, horizon = system.gas, system._horizon
    if gas is None or "pipes" not in system.plugins or any(isinstance(p, Switching) for p in system.plugins.values()):
        return None
    if not any(link.kind in ("valve", "compressor", "regulator") for link in gas.links.values()):
        return None
    scope = "A schedule exists"
    if len(horizon.whole) > 1 and len(gas.links) * len(horizon.whole) > MOST_LINK_PERIODS:
        first = int(
            min(
                horizon.whole.get_indexer(
                    [] if error.explanation is None else error.explanation["period"].dropna().tolist()
                ),
                default=0,
            )
        )
        horizon, scope = (
            replace(horizon, window=slice(first, first + 1)),
            f"A schedule for {spans([first], horizon.whole)} alone exists",
        )
    trial = system.copy()
    trial._plugins["switching"] = Switching(cost=1)
    try:
        problem = trial._compiler()(horizon, {})
        switches = Objective.of(np.asarray(problem.costs["switching"][0].matrix.sum(axis=0)))
        effort, small = Effort(GAP, seconds, NODES, proving=False), len(problem.program.curves) <= FEW_CURVES
        problem.load(minimise(Hooks(problem).program, switches, effort, restart=small).point.x)
    except (Infeasible, Stalled, OutOfTime, InputError):
        return None
    if not (moves := _moves(problem)):
        return None
    return (
        f"{scope} with {' and '.join(moves)}. Add the plugin Switching() to let the dispatch set valves and stations."
    )


def _moves(problem: Problem) -> list[str]:
    """The links that are not as the network has them, in some period in which they are in service."""
    part, moved = problem.assembly.parts["switching"], {"shut": [], "opened": []}  # type: ignore[var-annotated]
    for name, link in part.block.links.items():
        periods = zip(part.block.states[name], part.model.in_service("link", name), strict=True)
        if any(live and (chosen(states) == SHUT) == link.open for states, live in periods):
            moved["shut" if link.open else "opened"].append(f"{link.kind} {name!r}")
    return [f"{', '.join(links)} {verb}" for verb, links in moved.items() if links]
