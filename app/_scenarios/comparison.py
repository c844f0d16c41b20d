"""The plan, beside perfect foresight and beside a plan made on the mean."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from gridgas._scenarios.mean import mean_system
from gridgas._scenarios.search import Search, Trial
from gridgas._scenarios.workers import Together, Workers
from gridgas._system import System
from gridgas.core._model.decisions import Selection
from gridgas.core._scenarios.risk import Measure
from gridgas.networks._errors import InfeasibleError, SolverError

MOST_NAMED = 5


def compare_plans(search: Search, pool: Workers, ahead: Selection, forecast: bool | System) -> pd.DataFrame:
    """Each is solved only to the gap, so each takes the better answer of the one that follows it, if there is one."""
    limit, pool.settings = pool.settings, replace(pool.settings, time_limit=None)
    try:
        on_mean = _on_the_mean(search, pool, ahead, forecast)
        if on_mean:
            search.offer(on_mean)
        plan = search.best
        assert plan is not None
        alone = search.trial({}, {}, limit.gap) if plan.decisions else plan
    finally:
        pool.settings = limit
    better = [
        own if mine <= held else other
        for own, other, mine, held in zip(alone.results, plan.results, alone.costs, plan.costs, strict=True)
    ]
    costs = np.minimum(alone.costs, plan.costs)
    trials = {"foresight": Trial({}, better, costs, search.measure(costs)), "plan": plan, "mean": on_mean}
    rows = {name: _row(trial, search.measure) for name, trial in trials.items()}
    columns = ["objective", "expected_cost", "infeasible_probability"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("decided_on")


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
        (joint,) = pool.run([Together([name], ahead, Measure(np.ones(1)))], pool.settings.gap, None)
    except InfeasibleError as error:
        joint = error
    if isinstance(joint, InfeasibleError | SolverError):
        search.notes.append(f"There is no plan on the mean to compare with. {joint}")
        return None
    return search.trial(joint.decisions, {}, pool.settings.gap)


def _row(trial: Trial | None, measure: Measure) -> list[float]:
    if trial is None:
        return [math.nan] * 3
    totals = np.array([result.total_cost if result else math.inf for result in trial.results])
    expected = float(measure.probability @ totals) if math.isfinite(trial.value) else math.inf
    return [trial.value, expected, float(measure.probability[np.isinf(totals)].sum())]
