"""Whether a plugin keeps the contract."""

from __future__ import annotations

import copy
import difflib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridgas._case.load import load_case
from gridgas._system import System
from gridgas.core import InfeasibleError, InputError, Plugin, SolverError
from gridgas.core._model.assembly import Assembly
from gridgas.core._model.plugin import name_of, overrides
from gridgas.core._model.problem import Problem
from gridgas.networks import DcGrid

READ_TOTALS = ("reserve_up_mw", "reserve_down_mw", "co2_t_per_h")


def check_plugin(plugin: Plugin, system: System | None = None) -> None:
    """Raise `AssertionError`, saying what to change, unless the plugin keeps the contract.

    It is tried in a copy of `system`, in place of any plugin of its name. The default is the case "pjm5-gas7": buses
    and units 1 to 5, gas nodes "1" to "7", and 24 hours. The plugin must build a linear model, add something, build
    the same each time and in any order, leave itself and the networks unchanged, give costs per hour, solve to a clean
    audit and, if it has `carry`, run on a rolling horizon.
    """
    if not isinstance(plugin, Plugin):
        raise AssertionError(f"{plugin!r} is not a plugin. Pass an instance of a subclass of gridgas.Plugin.")
    try:
        host, name = load_case("pjm5-gas7") if system is None else system, name_of(plugin)
        faults = list(_faults(plugin, host.without(*{name} & set(host.plugins))))
    except (InputError, InfeasibleError, SolverError) as error:
        faults = [f"it ends in {type(error).__name__}: {error}"]
    if faults:
        raise AssertionError(
            "\n".join([f"{type(plugin).__name__} breaks the plugin contract:", *(f"- {f}" for f in faults)])
        )


def _faults(plugin: Plugin, host: System) -> Iterator[str]:
    name = name_of(plugin)
    try:
        plugin, untouched = copy.deepcopy(plugin), copy.deepcopy(plugin)
    except Exception as error:
        yield f"it cannot be copied ({error}), so it cannot go to a sweep's workers. Hold plain data in its fields."
        return
    before, system = host.copy(), host.add(plugin)

    def build(first: str | None = None, step_h: float = system.step_h) -> Problem:
        grid = None if system.grid is None else DcGrid(system.grid)
        order = sorted(system.plugins, key=lambda other: (other != name) == (first == name))
        return Problem(Assembly(grid, system.gas, replace(system._horizon, step_h=step_h), system.plugins, {}, order))

    early, again, late = build(name), build(name), build()
    if not _same(_matrices(early), _matrices(again)):
        yield "two builds differ. Build from the plugin's fields alone, with no random or global state."
    elif not _same(_matrices(early), _matrices(late)):
        yield "it depends on the order of building. Reach other plugins only through model.block and model.total."
    for key in early.assembly.contributions:
        close = difflib.get_close_matches(key, READ_TOTALS, 1, 0.8) if isinstance(key, str) else []
        if close and key not in READ_TOTALS:
            yield f"no built-in plugin reads the total {key!r}. Did you mean {close[0]!r}?"
    hooked = any(overrides(plugin, hook) for hook in ("refine", "audit", "set_availability"))
    if not hooked and _adds_nothing(early, before):
        yield "it adds nothing to the model. Put variables and constraints on `block`, and inject or add a cost."
    whole, half = (problem.costs[name][0].matrix for problem in (early, build(name, system.step_h / 2)))
    if whole.nnz and whole.shape == half.shape and abs(whole - 4 * half).max() < 1e-9 * abs(whole).max():
        yield "its costs count the step length twice. Give add_cost money per hour; gridgas applies step_h."

    result = system.solve(gap=0.05)  # Any schedule shows what the audit makes of the plugin.
    if len(result.violations) and (result.violations["plugin"] == name).any():
        yield f"its audit lists violations of the schedule that it built:\n{result.violations.head()}"
    if overrides(plugin, "carry") and len(system.periods) > 1:
        window = (len(system.periods) + 1) // 2
        system.solve(window=window, look_ahead=window)
    if not _same(plugin, untouched):
        yield "solving changes the plugin. Keep what one solve needs on `block`."
    if not (_same(system.grid, before.grid) and _same(system.gas, before.gas)):
        yield "solving changes a network. Read model.grid and model.gas, and never write to them."


def _adds_nothing(problem: Problem, without: System) -> bool:
    try:
        other = without._compiler()(without._horizon, {})
    except InputError:
        return False  # Other plugins need it.
    totals = [
        sum(len(terms) for by in p.assembly.contributions.values() for terms in by.values()) for p in (problem, other)
    ]
    return _same(_matrices(problem), _matrices(other)) and totals[0] == totals[1]


def _matrices(problem: Problem) -> list[Any]:
    """A digest of the model that does not depend on the order in which sums were added up."""
    program = problem.program
    probe = np.random.default_rng(0).uniform(1, 2, program.columns)
    costs = [cost(probe) for cost in (problem.leader_cost, problem.follower_cost)]
    arrays = [program.lower, program.upper, program.rows.lower, program.rows.upper, program.rows.matrix @ probe, costs]
    return [np.array(array, np.float32) for array in arrays]


def _same(first: Any, second: Any) -> bool:
    if type(first) is not type(second):
        return False
    if isinstance(first, pd.DataFrame | pd.Series | pd.Index):
        return bool(first.equals(second))
    if isinstance(first, np.ndarray):
        return first.shape == second.shape and _same(pd.Series(first.ravel()), pd.Series(second.ravel()))
    if isinstance(first, Mapping):
        return list(first) == list(second) and all(_same(first[key], second[key]) for key in first)
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    if is_dataclass(first) and not hasattr(first, "__dict__"):
        return all(_same(getattr(first, field.name), getattr(second, field.name)) for field in fields(first))
    if first is not second and hasattr(first, "__dict__"):
        return _same(vars(first), vars(second))
    return bool(first is second or first == second)
