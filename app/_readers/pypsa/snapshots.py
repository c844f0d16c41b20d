"""PyPSA's snapshots and their three weightings, as periods of one length."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridgas._readers.pypsa.tables import Varying, collapsed, read_rows
from gridgas.networks._errors import InputError

WEIGHTINGS = ("objective", "stores", "generators")
ONE_PERIOD = (
    "gridgas dispatches one investment period. Export a network with the snapshots of one period alone, and with "
    "only the assets that are active in it."
)


@dataclass(frozen=True)
class Snapshots:
    """`times` are there only if they are evenly spaced. The weightings are in hours; `step_h` is the objective's."""

    labels: list[str]
    times: pd.DatetimeIndex | None
    step_h: float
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

    def notes(self) -> Iterator[str]:
        step = f"{self.step_h:g}"
        if any(np.any(~np.isclose(hours, self.step_h)) for hours in (self.stores, self.generators)):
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
    objective, *others = ([_weighting(file, first, cells, column) for first, cells in rows] for column in WEIGHTINGS)
    times = _even_times(labels)
    step_h = _step_h(file, labels, objective, _spacing_h(times))
    return Snapshots(labels, times, step_h, *(collapsed(np.array(hours)) for hours in others))


def _step_h(file: Path, labels: list[str], objective: list[float], spacing_h: float | None) -> float:
    """Costs could be scaled to unequal weightings, but prices, sums of energy and added plugins would then be wrong."""
    first = objective[0]
    for label, hours in zip(labels, objective, strict=True):
        if not math.isclose(hours, first):
            raise InputError(
                f"{file}: the weighting 'objective' is {first:.10g} for the snapshot {labels[0]}, but {hours:.10g} for "
                f"{label}. Every period has one length here. Export the network with snapshots of equal weighting, or "
                "export each run of equal weighting as a network of its own."
            )
    if not first:
        raise InputError(f"{file}: the weighting 'objective' is 0, so nothing has a cost. Give each snapshot's hours.")
    return spacing_h if spacing_h and math.isclose(first, spacing_h) else first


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
