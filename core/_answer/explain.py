"""Why a problem is infeasible: which limits would have to give, and by how much.

Limits are grouped by plugin, constraint and rank. Each group that takes part in the conflict is relaxed alone, and
the best that suffices is the explanation. If none suffices alone, all may give at once.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from gridgas.core._answer.audit import broken_rows
from gridgas.core._answer.elastic import RANKS, Elastic, Remedy, affordable_rounds
from gridgas.core._answer.networks import network_tables
from gridgas.core._model.labels import Names, limit_table, sentences, spans
from gridgas.core._model.problem import Problem
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.networks._checks import Vector
from gridgas.networks._errors import InfeasibleError, SolverError

MANY_CURVES = 2000  # Beyond this, one period is explained if one fails alone, since all of them would take minutes.
MOST_OUTAGES = 8  # To name in one line.


def explain(problem: Problem, separate: Callable[[Vector], bool], effort: Effort) -> InfeasibleError:
    index, effort = problem.assembly.horizon.index, replace(effort.limited("explanation", node_limit=200), gap=1e-3)
    began, periods = effort.run.rounds, range(problem.periods) if len(problem.program.curves) > MANY_CURVES else ()
    try:
        for period in (*periods, None):
            elastic = Elastic(problem, separate, period)
            if (together := elastic.remedy(effort)) and together.entries:
                break
        else:
            if together:  # The explanation is a second opinion, and here it found a schedule.
                raise SolverError(
                    "The solver found no schedule, yet one exists with no limit giving by more than rounding. "
                    "The case is on the very edge of feasibility; widen its tightest limit a little."
                )
            message = "No schedule meets every limit, and none that may give is the cause. Check the fixed settings."
            return InfeasibleError(message, limit_table([], index))
    except OutOfTime:
        message = "No schedule meets every limit, and time ran out before the cause was found. Raise time_limit."
        return InfeasibleError(message, limit_table([], index))

    effort = effort.limited(rounds=affordable_rounds(problem) + 3 * (effort.run.rounds - began))
    best, *others = [limit_table(remedy.entries, index) for remedy in _alone(elastic, together, effort) or [together]]
    names = Names.of(network_tables(problem.assembly))
    scope = "One would exist" if period is None else f"To start with, {spans([period], index)} alone would have one"
    heading = f"{scope} if these gave way:" if together.enough else "These would have to give way, and perhaps more:"
    lines = [f"No schedule meets every limit. {heading}", *(f"  {s}" for s in sentences(best, index, names))]
    for table in others[:3]:
        lines += ["Or instead:", *(f"  {s}" for s in sentences(table, index, names, most=3))]
    return InfeasibleError("\n".join(lines + _outages(problem, best, names)), best)


def explain_response(problem: Problem, x: Vector, priced: bool) -> InfeasibleError:
    """The leader's limits that the follower's response x breaks, when none of its responses meets them all."""
    rows, index = problem.program.rows, problem.assembly.horizon.index
    activity, entries = rows.matrix @ x, []
    problem.load(x)
    for row in np.flatnonzero(broken_rows(problem, x)):
        side, limit = ("max", rows.upper[row]) if activity[row] > rows.upper[row] else ("min", rows.lower[row])
        entries.append(rows.tags[row].entry(side, activity[row], limit))
    table = limit_table(entries, index)
    lines = ["Every limit can be met, but not by a follower that minimises its own cost."]
    if entries:
        lines.append("One of its responses would do if these gave way:")
        lines += [f"  {s}" for s in sentences(table, index, Names.of(network_tables(problem.assembly)))]
    if priced:
        lines.append("The gas price may have to leave the range from price_floor to price_cap. Widen it.")
    return InfeasibleError("\n".join(lines), table)


def _outages(problem: Problem, table: pd.DataFrame, names: Names) -> list[str]:
    """A line on what is out when the table's limits give. An outage never gives, yet it is often the cause."""
    index, named = problem.assembly.horizon.index, []
    failing = set(range(len(index)) if table["period"].isna().any() else index.get_indexer(table["period"].tolist()))
    for (kind, element), out in problem.assembly.availability.outages().items():
        if failing.intersection(out):
            # A branch with a name goes by its title, which calls it a line.
            word = "line" if kind == "branch" and f"line {element}" in names.asides else kind
            named.append(f"{names.title(word, element)} ({spans(out, index)})")
    more = f"; and {len(named) - MOST_OUTAGES} more" * (len(named) > MOST_OUTAGES)
    return [f"Out of service then: {'; '.join(named[:MOST_OUTAGES])}{more}."] if named else []


def _alone(elastic: Elastic, together: Remedy, effort: Effort) -> list[Remedy]:
    """The remedies in which a single group gives, the likeliest cause first."""
    found = []
    with suppress(OutOfTime):
        for group in sorted(together.conflict if together.enough else (), key=lambda group: RANKS[group[1]]):
            if group[1] != "balance" and (remedy := elastic.remedy(effort, group)) and remedy.entries and remedy.enough:
                found.append((RANKS[group[1]], remedy))
    return [remedy for _, remedy in sorted(found, key=lambda ranked: (ranked[0], ranked[1].size))]
