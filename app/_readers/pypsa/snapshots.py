"""PyPSA's snapshots and their three weightings, as periods of one length."""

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
    objective: Varying
    stores: Varying
    generators: Varying

    @property
    def step_h(self) -> float:
        """The objective's weighting if it has only one, so that prices are PyPSA's."""
        if self._spacing_h and (varies(self.objective) or math.isclose(self.objective, self._spacing_h)):
            return self._spacing_h
        return float(np.mean(self.objective)) or 1.0

    @property
    def periods(self) -> Any:
        timed = self.times is not None and self._spacing_h in (None, self.step_h)
        return self.times if timed else len(self.labels)

    @property
    def cost_scale(self) -> Varying:
        """What turns PyPSA's cost per hour into one that is paid for `step_h`."""
        return self.objective / self.step_h

    @property
    def energy_scale(self) -> Varying:
        """The same, for the energy that counts towards a limit."""
        return self.generators / self.step_h

    @property
    def store_hours(self) -> Varying | None:
        return self.stores if np.any(self.stores != self.step_h) else None

    def notes(self) -> Iterator[str]:
        step = f"{self.step_h:g}"
        if varies(self.objective):
            yield (
                f"The snapshots have unequal objective weightings, and every period here lasts {step} h. So the "
                f"network's costs are multiplied by weighting / {step}. The total cost and the dispatch are PyPSA's. "
                f"Multiply a price by {step} / weighting for PyPSA's. Sums of energy, and any plugin or gas network "
                f"that you add, count {step} h for every period."
            )
        elif any(np.any(~np.isclose(hours, self.step_h)) for hours in (self.stores, self.generators)):
            yield (
                f"Every period lasts {step} h, which is the snapshots' objective weighting. The network's stores and "
                "limits on energy follow their own weightings, as in PyPSA. Sums of energy, and any plugin or gas "
                f"network that you add, count {step} h for every period."
            )

    @property
    def _spacing_h(self) -> float | None:
        if self.times is None or len(self.times) == 1:
            return None
        return float((self.times[1] - self.times[0]) / pd.Timedelta(hours=1))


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
    weightings = ([_weighting(file, first, cells, column) for first, cells in rows] for column in WEIGHTINGS)
    return Snapshots(labels, _even_times(labels), *(collapsed(np.array(hours)) for hours in weightings))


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
