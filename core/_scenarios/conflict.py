"""Why no shared decision suits all scenarios: which of them conflict, and over what."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from gridgas.core._model.labels import limit_table
from gridgas.core._routes.settings import Settings
from gridgas.core._scenarios.member import Member, in_scenario, stacked
from gridgas.core._scenarios.stack import Stack
from gridgas.core._solve import in_users_terms
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.minimise import minimise
from gridgas.core._solver.program import Infeasible, Objective, Stalled, select
from gridgas.networks._errors import InfeasibleError, SolverError

MOST_LINES = 8
NODES, GAP = 200, 0.01  # An explanation need not be the very least.
APART = 1e-5  # Values that differ by less, relative to their size, are the same to the solver.


def conflict(members: list[Member], settings: Settings, effort: Effort) -> Exception:
    """These have no schedule together. Each is left out in turn, and stays out if the rest still conflict."""
    kept, search = members, replace(effort.limited("explanation", node_limit=NODES), gap=GAP, proving=False)
    with suppress(OutOfTime):
        kept = next(([member] for member in members if _in_conflict([member], search)), members)
        for member in reversed(members):
            if len(kept) > 2 and _in_conflict(rest := [other for other in kept if other is not member], search):
                kept = rest
    if len(kept) == 1:
        with in_scenario(kept[0].name), in_users_terms(kept[0].hooks, settings, effort):
            raise Infeasible
    names = f"{', '.join(repr(member.name) for member in kept[:-1])} and {kept[-1].name!r}"
    if any(member.hooks.problem.approximate for member in kept):
        return SolverError(
            f"No decision was found that suits scenarios {names}. With linearised rows, that is no proof."
        )
    lines, table = _disputes(kept, search)
    heading = f"No decision taken ahead suits scenarios {names} together."
    remedy = "Take less ahead, or give the scenarios more ways to respond, such as LoadShedding."
    return InfeasibleError(
        "\n".join([heading + " At the closest, they differ in:" * bool(lines), *lines, remedy]), table
    )


def _in_conflict(members: list[Member], effort: Effort) -> bool:
    stack = stacked(members)
    try:
        minimise(stack.finished(), Objective.of(np.zeros(stack.program.columns)), effort)
    except Infeasible:
        return True
    except Stalled:
        pass
    return False


def _disputes(members: list[Member], effort: Effort) -> tuple[list[str], pd.DataFrame]:
    """The decisions that differ when the scenarios come as close as they can."""
    stack, cells, periods = (
        Stack([member.hooks.program for member in members]),
        members[0].cells,
        members[0].system.periods,
    )
    count = len(cells) * (len(members) - 1)
    above, below = (stack.add_columns(np.zeros(count), np.full(count, math.inf)) for _ in range(2))
    width = stack.program.columns
    stack.add_rows(
        stack.differences([m.shared for m in members]) - select(above, width) + select(below, width), 0.0, 0.0
    )
    distance = np.zeros(width)
    distance[above] = distance[below] = 1.0
    lines, entries, names = [], [], []
    with suppress(Infeasible, Stalled, OutOfTime):
        schedules = stack.split(minimise(stack.finished(), Objective.of(distance), effort).point.x)
        values = np.array([x[member.shared] for x, member in zip(schedules, members, strict=True)]).round(9) + 0.0
        for at in np.flatnonzero(np.ptp(values, axis=0) > APART * (1 + np.abs(values).max(axis=0))):
            cell, low, high = cells[at], int(values[:, at].argmin()), int(values[:, at].argmax())
            least, most = values[low, at], values[high, at]
            entries.append((cell.name, "ahead", "", cell.element, "decision", cell.period, "max", most, least, ""))
            names.append((members[high].name, members[low].name))
            lines.append(f"  {cell.in_words(periods)}: {least:g} in {names[-1][1]!r}, but {most:g} in {names[-1][0]!r}")
    more = [f"  and {len(lines) - MOST_LINES} more"] * (len(lines) > MOST_LINES)
    scenarios = pd.DataFrame(names, columns=["scenario", "against"], dtype=object)
    return lines[:MOST_LINES] + more, limit_table(entries, periods).join(scenarios)
