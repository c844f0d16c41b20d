"""A long study as a chain of short windows, each of which starts where the last one's kept periods ended."""

from __future__ import annotations

import gc
import math
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from gridgas.core._answer.result import FollowerCheck, Result, Tables
from gridgas.core._model.candidate import Hooks
from gridgas.core._model.horizon import Horizon
from gridgas.core._model.plugin import blaming, overrides
from gridgas.core._model.problem import Problem
from gridgas.core._model.structure import row_spans
from gridgas.core._routes.settings import Settings
from gridgas.core._solve import solve
from gridgas.core._solver.effort import Effort
from gridgas.networks._errors import InfeasibleError, InputError, SolverError

JOIN_EVERY = 16  # Many small tables weigh far more than their numbers.
LISTS = ("violations", "binding")


def roll(
    compile_: Callable[[Horizon, Mapping[str, Any]], Problem], horizon: Horizon, settings: Settings, effort: Effort
) -> Result:
    total, window = len(horizon.whole), settings.window or len(horizon.whole)
    states: dict[str, Any] = {}
    kept: list[Result] = []
    for start in range(0, total, window):
        part = replace(horizon, window=slice(start, min(start + window + settings.look_ahead, total)))
        problem, keep = compile_(part, states), min(window, total - start)
        require_carry(problem)
        try:
            kept.append(_trimmed(solve(Hooks(problem), settings, effort), keep))
        except (InfeasibleError, SolverError) as error:
            where = f"In the window from period {part.index[0]}"
            hint = " (earlier windows set its start, so a longer look_ahead may help)" if start else ""
            error.args = (f"{where}{hint}: {error}",)
            raise
        states = {}
        for name, plugin in problem.assembly.parts.items():
            with blaming(name):
                states[name] = plugin.plugin.carry(plugin.block, plugin.model, keep - 1)
        if len(kept) > JOIN_EVERY:
            kept = [_joined(kept)]
            gc.collect()  # A Pyomo model is full of cycles.
    whole = _joined(kept)
    gas = [name for name in whole.costs if name in whole.plugins and whole[name].level == "follower"]
    gas_cost, check = float(whole.costs[gas].to_numpy().sum()), whole.follower_check
    return replace(
        whole,
        # Each window was checked with its look-ahead, so only the difference applies to the periods that were kept.
        follower_check=check and FollowerCheck(gas_cost, gas_cost + check.alone - check.returned),
        status="feasible",
        gap=math.inf,
        electricity_cost=float(whole.costs.drop(columns=gas).to_numpy().sum()),
        gas_cost=gas_cost,
        seconds=effort.elapsed,
    )


def require_carry(problem: Problem) -> None:
    """Refuse a plugin whose rows join periods but which carries nothing, as every seam would break those rows."""
    rows, (first, last) = problem.program.rows, row_spans(problem)
    for family in dict.fromkeys(rows.tags[row].family for row in np.flatnonzero(first < last)):
        part = problem.assembly.parts.get(family.plugin)
        if part and not overrides(part.plugin, "carry"):
            raise InputError(
                f"plugin {family.plugin!r}: constraint {family.name} joins several periods, and would start afresh in "
                "each window. Give the plugin a carry method and read model.state in build, or solve without window."
            )


def _trimmed(result: Result, keep: int) -> Result:
    periods = result.periods[:keep]

    def trim(table: Any) -> Any:
        if table.index.name == "period":
            return table.iloc[:keep].copy()
        return pd.concat({periods[0]: table}, names=["window"])

    changes = {name: trim(table) for name, table in _timed(result).items()}
    for name in LISTS:
        table = getattr(result, name)
        changes[name] = table[table["period"].isna() | table["period"].isin(list(periods))]
    plugins = {
        n: Tables(n, p.level, {key: trim(table) for key, table in p.items()}, p.units)
        for n, p in result.plugins.items()
    }
    return replace(result, plugins=plugins, **changes)


def _joined(results: list[Result]) -> Result:
    def join(tables: list[Any], **options: Any) -> Any:
        filled = [table for table in tables if len(table)] or tables[:1]
        return pd.concat(filled, **options)

    last = results[-1]
    changes = {name: join([getattr(result, name) for result in results]) for name in _timed(last)}
    for name in ("costs", "totals", "power_injection_mw", "gas_injection"):
        changes[name] = changes[name].fillna(0.0)  # A plugin may have had nothing to add in some window.
    changes |= {name: join([getattr(result, name) for result in results], ignore_index=True) for name in LISTS}
    plugins = {}
    for name, plugin in last.plugins.items():
        units = {key: unit for result in results for key, unit in result[name].units.items()}
        tables = {key: join([result[name][key] for result in results if key in result[name]]) for key in units}
        plugins[name] = Tables(name, plugin.level, tables, units)
    checks = [result.follower_check for result in results if result.follower_check]
    return replace(
        last,
        plugins=plugins,
        notes=tuple(dict.fromkeys(note for result in results for note in result.notes)),
        follower_check=FollowerCheck(*map(sum, zip(*checks, strict=True))) if checks else None,
        **changes,
    )


def _timed(result: Result) -> dict[str, pd.DataFrame]:
    tables = {field.name: getattr(result, field.name) for field in fields(result) if field.name not in LISTS}
    return {name: table for name, table in tables.items() if isinstance(table, pd.DataFrame)}
