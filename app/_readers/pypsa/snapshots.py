"""PyPSA's snapshots and their three weightings."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridgas._readers.pypsa.tables import Varying, collapsed, read_rows, varies
from gridgas.networks._errors import InputError
from gridgas.plugins._pypsa.weightings import PypsaWeightings

ROUNDING = 1e-9  # Weightings that differ by a smaller share are the same.
WEIGHTINGS = ("objective", "stores", "generators")
ONE_PERIOD = (
    "gridgas dispatches one investment period. Export a network with the snapshots of one period alone, and with "
    "only the assets that are active in it."
)


@dataclass(frozen=True)
class Snapshots:
    """`times` are there only if they are evenly spaced. The weightings are in hours."""

    labels: list[str]
    times: pd.DatetimeIndex | None
    step_h: float
    objective: Varying
    stores: Varying
    generators: Varying

    @property
    def periods(self) -> Any:
        timed = self.times is not None and _spacing_h(self.times) in (None, self.step_h)
        return self.times if timed else len(self.labels)

    @property
    def energy_scale(self) -> Varying:
        """What turns energy that is given for `step_h` into the energy that counts towards a limit."""
        return self.generators / self.step_h

    @property
    def store_hours(self) -> Varying | None:
        return self.stores if np.any(self.stores != self.step_h) else None

    def plugins(self) -> Iterator[PypsaWeightings]:
        if varies(self.objective):
            yield PypsaWeightings(self.objective, equal_lengths=bool(np.allclose(self.stores, self.step_h)))

    def notes(self) -> Iterator[str]:
        step = f"{self.step_h:g}"
        if varies(self.objective):
            if not np.allclose(self.generators, self.objective):
                yield (
                    "The network's limits on energy and CO2 follow the snapshots' weighting 'generators', as in PyPSA. "
                    "The result's sums follow the weighting 'objective', which differs from it."
                )
        elif any(np.any(~np.isclose(hours, self.step_h)) for hours in (self.stores, self.generators)):
            yield (
                f"Every period lasts {step} h, which is the snapshots' objective weighting. The network's stores and "
                "limits on energy follow their own weightings, as in PyPSA. Sums of energy, and any plugin or gas "
                f"network that you add, count {step} h for every period."
            )


def read_snapshots(folder: Path) -> Snapshots:
    """A network that has set none has one snapshot of one hour."""
    file = folder / "snapshots.csv"
    if read_rows(folder / "investment_periods.csv"):
        raise InputError(f"{folder / 'investment_periods.csv'} has investment periods. {ONE_PERIOD}")
    rows = read_rows(file) or [("now", {})]
    for column in rows[0][1]:
        if column in ("period", "timestep"):
            raise InputError(f"{file} has the column {column!r} of investment periods. {ONE_PERIOD}")
        if column not in ("snapshot", "name", "weightings", *WEIGHTINGS):
            raise InputError(f"{file} has the column {column!r}. Keep only snapshot, {', '.join(WEIGHTINGS)}.")
    labels = [cells.get("snapshot", cells.get("name", first)) for first, cells in rows]
    objective, stores, generators = (
        collapsed(np.array([_weighting(file, first, cells, column) for first, cells in rows])) for column in WEIGHTINGS
    )
    if not np.any(objective):
        raise InputError(f"{file}: the weighting 'objective' is 0, so nothing has a cost. Give each snapshot's hours.")
    times = _even_times(labels)
    objective = _steady(objective, float(np.ravel(objective)[0]))
    step_h = _step_h(objective, stores, _spacing_h(times))
    return Snapshots(labels, times, step_h, _steady(objective, step_h), stores, generators)


def _step_h(objective: Varying, stores: Varying, spacing_h: float | None) -> float:
    """The objective's weighting if it has only one, or else the stores'. If both vary, no one length is right."""
    hours = next((each for each in (objective, stores) if not varies(each) and each > 0), spacing_h or 1.0)
    return spacing_h if spacing_h and math.isclose(hours, spacing_h) else float(hours)


def _steady(hours: Varying, step_h: float) -> Varying:
    """`step_h` in place of a weighting that differs from it only by rounding."""
    return step_h if np.allclose(hours, step_h, rtol=ROUNDING, atol=0) else hours


def _spacing_h(times: pd.DatetimeIndex | None) -> float | None:
    return None if times is None or len(times) == 1 else float((times[1] - times[0]) / pd.Timedelta(hours=1))


def _weighting(file: Path, row: str, cells: dict[str, str], column: str) -> float:
    cell = cells.get(column, cells.get("weightings", "1"))  # Early releases have one weighting for all three.
    try:
        hours = float(cell)
    except ValueError:
        hours = math.nan
    if not 0 <= hours < math.inf:
        raise InputError(f"{file}: the weighting {column!r} is {cell!r} in the row {row}. Give 0 or more hours.")
    return hours


def _even_times(labels: list[str]) -> pd.DatetimeIndex | None:
    if any(label.isdigit() or label in ("now", "today") for label in labels):  # pandas would take these for times.
        return None
    try:
        times = pd.DatetimeIndex(pd.to_datetime(labels, format="ISO8601"))
    except (ValueError, TypeError):
        return None
    steps = set(times[1:] - times[:-1])
    return times if not times.hasnans and len(steps) <= 1 and all(step > pd.Timedelta(0) for step in steps) else None
