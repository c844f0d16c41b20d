"""The runs that `gridgas compare` names, loaded or solved."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from gridgas._case.folders import CASE_FILE, bundled
from gridgas._case.load import read_case
from gridgas._result import Result, load_result
from gridgas._saving.files import SUMMARY
from gridgas._saving.folder import WORK
from gridgas.networks._errors import InfeasibleError, InputError, SolverError


def results_of(
    runs: Sequence[str], without: Sequence[str], modes: Sequence[str], settings: Mapping[str, Any], no_scenarios: bool
) -> dict[str, Result]:
    """Each run as it stands, and each case once more for every plugin to leave out and every mode."""
    saved = {run: load_result(run) for run in runs if _is_saved(run)}
    if (without or modes) and set(saved) == set(runs):
        raise InputError("--without and --mode solve a case again, but every run given is a saved result. Add a case.")
    # Everything is read before anything is solved, so that a slip in the last name costs no time.
    solves: dict[str, Callable[..., Result]] = {}
    order = []
    for run in runs:
        order.append(run)
        if run not in saved:
            case = read_case(run)
            if case.has_scenarios and not no_scenarios:
                raise InputError(
                    f"{case.files[0]} has scenarios, and gridgas compare takes single results. Add --no-scenarios to "
                    "compare the case without them, or plan with gridgas run --compare."
                )
            system = case.without_scenarios()
            prefix = f"{run} " if len(runs) > 1 else ""
            variants = {f"{prefix}without {name}": system.without(name).solve for name in without}
            for mode in modes:
                system.check(mode=mode)
                variants[f"{prefix}mode {mode}"] = partial(system.solve, mode=mode)
            solves |= {run: system.solve} | variants
            order += variants
    for name, solve in solves.items():
        try:
            saved[name] = solve(**settings)
        except (InputError, InfeasibleError, SolverError) as error:
            error.args = (f"{name}: {error}",)
            raise
    return {name: saved[name] for name in order}


def _is_saved(run: str) -> bool:
    if not any(os.path.exists(Path(run, name)) for name in (SUMMARY, WORK)):
        return False
    # Either choice could show figures that the user did not mean.
    if os.path.exists(Path(run, CASE_FILE)):
        raise InputError(
            f"{run} holds both a case and a saved result. Write {Path(run, CASE_FILE)} to solve the case, "
            "or save the result in a folder of its own."
        )
    if run in bundled():
        raise InputError(
            f"{run!r} is both a bundled case and a saved result here. "
            f"Write './{run}' for the result, or rename the folder to reach the bundled case."
        )
    return True
