"""One variant's solve, as a row of the table whatever happens."""

from __future__ import annotations

import datetime as dt
import math
import time
import traceback
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gridgas._result import Result
from gridgas._saving.values import decode, encode
from gridgas._sweep.packages import is_own
from gridgas._system import System
from gridgas._views.compare import compare
from gridgas.networks._errors import InfeasibleError, InputError, SolverError

Figures = Callable[[Result], Mapping[str, Any]]

ANSWERED = ("optimal", "feasible")
FIRST_COLUMNS = ("status", "electricity_cost", "gas_cost", "gap", "violations")
LAST_COLUMNS = ("message", "seconds", "reused")
OWN_COLUMNS = FIRST_COLUMNS + LAST_COLUMNS


@dataclass(frozen=True)
class Row:
    """`final` is whether the same inputs would give the same row again, so that it is worth keeping."""

    status: str
    message: str = ""
    seconds: float = math.nan
    headlines: dict[str, Any] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)
    final: bool = False
    reused: bool = False


def solve_row(system: System, settings: Mapping[str, Any], figures: Figures | None) -> Row:
    started = time.monotonic()
    try:
        with warnings.catch_warnings(record=True) as caught:  # Nobody would see them in a worker.
            warnings.simplefilter("always", UserWarning)
            result = system.solve(**settings)
            seconds = time.monotonic() - started
            headlines = compare({"": result}).drop(columns="status").to_dict("records")[0] | {"method": result.method}
            own = _checked(figures(result)) if figures else {}
    except InfeasibleError as error:
        # The proof stands, but its explanation may have been cut short.
        return Row("infeasible", str(error), time.monotonic() - started, final="time_limit" not in str(error))
    except (Exception, SystemExit) as error:
        return failure(error, time.monotonic() - started)
    timed_out = seconds >= (result.settings.get("time_limit") or math.inf)
    timed_out |= any("time limit" in note for note in result.notes)
    message = " ".join(dict.fromkeys([*result.notes, *(f"Warning: {each.message}" for each in caught)]))
    return Row(result.status, message, seconds, headlines, own, final=not timed_out)


def failure(error: BaseException, seconds: float = math.nan) -> Row:
    if isinstance(error, InputError | SolverError):
        return Row("bad_input" if isinstance(error, InputError) else "failed", str(error), seconds)
    # The traceback stays behind in the worker, so the row names the last place in it that the user can mend.
    places = [
        f"(In {frame.f_code.co_qualname} of {module}, line {line}.)"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if is_own(module := frame.f_globals.get("__name__", "__main__"))
    ]
    words = [f"{type(error).__name__}: {error}", *places[-1:], *getattr(error, "__notes__", ())]
    return Row("failed", " ".join(words), seconds)


def _checked(figures: Any) -> dict[str, Any]:
    if not isinstance(figures, Mapping | pd.Series):
        raise InputError(f'figures returned a {type(figures).__name__}. Return values by name, as in {{"peak": 3.5}}.')
    checked = {}
    for name, value in figures.items():
        if not isinstance(name, str):
            raise InputError(f"figures returned the name {name!r}. Name each figure in text.")
        if isinstance(value, np.number | np.bool_ | np.str_) and not isinstance(value, np.timedelta64):
            value = value.item()
        timed = isinstance(value, dt.date | dt.timedelta | np.datetime64 | np.timedelta64)
        if not (timed or value is None or value is pd.NA or type(value) in (bool, int, float, str)):
            raise InputError(
                f"figures returned a {type(value).__name__} for {name!r}. Return one number, text or time for each."
            )
        checked[name] = decode(encode(value))  # So that a fresh row and a kept one hold the same types.
    return checked
