"""The plan, beside perfect foresight and beside a plan made on the mean."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from gridgas._scenarios.mean import mean_system
from gridgas._scenarios.search import Search, Trial
from gridgas._scenarios.workers import Held, Together, Workers
from gridgas._system import System
from gridgas.core._model.decisions import Decisions, Selection
from gridgas.core._scenarios.risk import Measure
from gridgas.core._solver.effort import relative_gap
from gridgas.core._solver.limits import LARGE_GAP, PROVEN
from gridgas.networks._errors import InfeasibleError, InputError, SolverError

MOST_NAMED = 5
STEP_SHARE = 0.4  # Of the time left, for the plan on the mean and then for holding it. Foresight has the rest.


def compare_plans(search: Search, pool: Workers, ahead: Selection, forecast: bool | System) -> pd.DataFrame:
    """Each is solved only to the gap, so each takes the better answer of the one that follows it, if there is one.

    It has a time limit of its own, as long as the plan's. What cannot be solved is NaN, and a note says why.
    """
    settings = pool.settings
    pool.settings = replace(settings, time_limit=settings.time_limit and pool.elapsed + settings.time_limit)
    try:
        on_mean = _on_the_mean(search, pool, ahead, forecast)
        assert search.best is not None
        # Within the solver's rounding, the plan stays: it may have been chosen for its gas cost among equals.
        if on_mean and math.isfinite(on_mean.value) and relative_gap(search.best.value, on_mean.value) > PROVEN:
            search.offer(on_mean)
            search.tie_gap = None
        trials = {"foresight": _with_foresight(search, pool, search.best), "plan": search.best, "mean": on_mean}
    finally:
        pool.settings = settings
    rows = {name: _row(trial, search.measure) for name, trial in trials.items()}
    columns = ["objective", "expected_cost", "infeasible_probability"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("decided_on")


def _with_foresight(search: Search, pool: Workers, plan: Trial) -> Trial | None:
    if not plan.decisions:
        return plan
    if (alone := _held(search, pool, {}, {}, 1.0, "The cost with foresight")) is None:
        return None
    better = [
        own if mine <= held else other
        for own, other, mine, held in zip(alone.results, plan.results, alone.costs, plan.costs, strict=True)
    ]
    costs = np.minimum(alone.costs, plan.costs)
    return Trial({}, better, costs, search.measure(costs))


def _on_the_mean(search: Search, pool: Workers, ahead: Selection, forecast: bool | System) -> Trial | None:
    if not ahead or (len(search.names) == 1 and not isinstance(forecast, System)):
        return search.best
    if not isinstance(forecast, System):
        forecast, left = mean_system(pool.systems, search.measure.probability)  # type: ignore[arg-type]
        if left:
            more = f" and {len(left) - MOST_NAMED} more" * (len(left) > MOST_NAMED)
            search.notes.append(
                f"The scenarios differ in {', '.join(left[:MOST_NAMED])}{more}, which has no mean. Planning on the "
                "mean took the likeliest scenario's. To plan on a system of your own, give it as compare."
            )
    name = "forecast"
    while name in search.names:
        name = f"({name})"
    pool.systems[name] = forecast
    try:
        (joint,) = pool.run([Together([name], ahead, Measure(np.ones(1)))], pool.settings.gap, STEP_SHARE)
    except (InfeasibleError, InputError) as error:  # The mean of valid data need not be valid.
        joint = error
    if isinstance(joint, Exception):
        search.notes.append(f"There is no plan on the mean to compare with. {joint}")
        return None
    if _is_loose(relative_gap(joint.value, joint.bound), pool):
        search.notes.append("The plan on the mean was not solved to the gap that was asked for.")
    what = "The cost of planning on the mean"
    return search.known(joint.decisions) or _held(search, pool, ahead, joint.decisions, STEP_SHARE, what)


def _held(
    search: Search, pool: Workers, ahead: Selection, decisions: Decisions, share_of_time: float, what: str
) -> Trial | None:
    """A scenario costs infinity only if it is proven to have no schedule."""
    results = pool.run([Held([name], ahead, decisions) for name in search.names], pool.settings.gap, share_of_time)
    for error in (result for result in results if isinstance(result, SolverError)):
        search.notes.append(f"{what} is not known. {error}")
        return None
    if all(results) and any(_is_loose(result.gap, pool) for result in results):
        search.notes.append(f"{what} may be too high, since a scenario was not solved to the gap that was asked for.")
    costs = np.array([search.cost(result) if result else math.inf for result in results])
    return Trial(decisions, results, costs, search.measure(costs) if all(results) else math.inf)


def _is_loose(gap: float, pool: Workers) -> bool:
    return gap > max(pool.settings.gap, LARGE_GAP)


def _row(trial: Trial | None, measure: Measure) -> list[float]:
    if trial is None:
        return [math.nan] * 3
    totals = np.array([result.total_cost if result else math.inf for result in trial.results])
    expected = float(measure.probability @ totals) if math.isfinite(trial.value) else math.inf
    return [trial.value, expected, float(measure.probability[np.isinf(totals)].sum())]
