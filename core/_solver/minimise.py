"""Minimise one objective, with a valid bound: a local search first, then whatever proof is affordable."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from gridgas.core._solver import scip as _scip
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.program import Infeasible, Objective, Program, Stalled, Unbounded
from gridgas.core._solver.relaxation import relaxed, tightened
from gridgas.core._solver.search import Found, search
from gridgas.networks._checks import Vector

RANDOM_STARTS = 3
FEW_CURVES = 40  # Up to this many, an open gap is handed to spatial branch and bound.
GLOBAL_NODES = 2000
RELAXATION_NODES = 50
BOUND_SECONDS = 20.0  # With an answer in hand.
LAST_RESORT_SECONDS = 30.0


def minimise(
    program: Program, objective: Objective, effort: Effort, start: Vector | None = None, *, restart: bool = True
) -> Found:
    """Raises `Infeasible` only with a proof, and `Stalled` when there is neither a point nor a proof."""
    if not len(program.curves):
        return search(program, objective, effort, start)
    best: Found | None = None
    bound, reason = -math.inf, Stalled()

    def climb(origin: Vector | None, effort: Effort) -> None:
        nonlocal best, bound, reason
        try:
            found = search(program, objective, effort, origin)
        except Stalled as stalled:
            reason = stalled
            return
        bound = max(bound, found.bound)
        if best is None or found.point.value < best.point.value - 1e-9 * abs(best.point.value):
            best = found

    def done() -> bool:
        return best is not None and effort.closed(best.point.value, bound)

    try:
        climb(start, effort)
        if best is None and not restart:
            raise reason
        hint = None
        if not done():
            seconds = BOUND_SECONDS if best else math.inf
            with suppress(Unbounded, Stalled, OutOfTime):
                hull = search(
                    relaxed(program), objective, effort.but("bound", node_limit=RELAXATION_NODES, seconds=seconds)
                )
                bound, hint = max(bound, hull.bound), hull.point.x
        for origin in _other_starts(program, hint):
            if best is None:
                climb(origin, effort.but("restart"))
            elif origin is hint and restart and not done():
                # The relaxation's optimum often lies in a better valley than the one that the first start found.
                with suppress(OutOfTime):
                    climb(origin, effort.but("restart", seconds=BOUND_SECONDS))
        if best is None or (len(program.curves) <= FEW_CURVES and not done()):
            limits = effort.but(node_limit=GLOBAL_NODES) if best else effort.but(seconds=LAST_RESORT_SECONDS)
            with suppress(Unbounded):
                x, proven = _scip.solve(tightened(program), objective, limits)
                bound = max(bound, proven)
                if x is not None and not done():
                    climb(x, effort.to_finish())
        effort.check()
    except (OutOfTime, Infeasible):
        # A proof of infeasibility beside a feasible point is rounding at an edge, and only costs us the bound.
        if best is None:
            raise
    if best is None:
        raise reason
    return Found(best.point, bound)


def _other_starts(program: Program, hint: Vector | None) -> Iterator[Vector]:
    if hint is not None:
        yield hint
    rng, curves = np.random.default_rng(0), program.curves
    for _ in range(RANDOM_STARTS):
        x = np.clip(0.0, program.lower, program.upper) if hint is None else hint.copy()
        x[curves.base] += rng.uniform(-0.5, 0.5, len(curves)) * curves.scale
        yield x
