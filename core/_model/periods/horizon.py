"""The periods of a study, and time-varying inputs read against them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridgas.networks._checks import Vector, check_number, check_values
from gridgas.networks._errors import InputError

MAX_PERIODS = 10_000_000  # Nineteen years of minutes. Even when rolling, every series and result is held whole.


@dataclass(frozen=True)
class Horizon:
    """All the periods of a study, and the window of them that is being solved."""

    whole: pd.Index
    step_h: float
    window: slice

    @classmethod
    def of(cls, periods: Any, step_h: float | None) -> Horizon:
        if step_h is not None:
            step_h = check_number(step_h, "step_h", positive=True)
        count = len(periods) if isinstance(periods, pd.DatetimeIndex) else periods
        if pd.api.types.is_integer(count) and count > MAX_PERIODS:
            raise InputError(
                f"There are {count:,} periods. Give at most {MAX_PERIODS:,}, with longer steps if need be."
            )
        if isinstance(periods, pd.DatetimeIndex) and len(periods):
            index, step_h = periods, _spacing_h(periods, step_h)
        elif pd.api.types.is_integer(periods) and periods >= 1:
            index = pd.RangeIndex(periods)
        else:
            raise InputError(f"periods is {periods!r}. Give a whole number of at least 1, or a pandas DatetimeIndex.")
        return cls(index.rename("period"), step_h or 1.0, slice(0, len(index)))

    @property
    def index(self) -> pd.Index:
        return self.whole[self.window]

    @property
    def days(self) -> list[int]:
        if isinstance(self.whole, pd.DatetimeIndex):
            first = self.whole[0].date()
            return [(moment.date() - first).days for moment in self.index]
        return [math.floor(t * self.step_h / 24 + 1e-9) for t in self.index]

    def series(self, value: Any, field: str, minimum: float, maximum: float, infinite: bool) -> Vector:
        if isinstance(value, pd.Series):
            value = self._aligned(value, field)
        values = check_values(value, field, minimum, maximum, infinite=infinite)
        if values.ndim and len(values) != len(self.whole):
            raise InputError(
                f"{field} has {len(values)} values, but the system has {len(self.whole)} periods. "
                "Give one number, or one per period."
            )
        return np.broadcast_to(values, len(self.whole))[self.window]

    def _aligned(self, series: pd.Series, field: str) -> pd.Series:
        """Labels win over position wherever they are the periods' own kind."""
        if isinstance(series.index, pd.PeriodIndex):
            series = series.to_timestamp()
        if not isinstance(self.whole, pd.DatetimeIndex):
            if isinstance(series.index, pd.DatetimeIndex):
                steps = set((series.index[1:] - series.index[:-1]) / pd.Timedelta(hours=1))
                if len(steps) == 1 and not math.isclose(step := steps.pop(), self.step_h):
                    raise InputError(
                        f"{field} has steps of {step:g} h, but step_h is {self.step_h:g}. Make them agree."
                    )
                return series
            shuffled = len(series) == len(self.whole) and self.whole.isin(series.index).all()
            return series.reindex(self.whole) if shuffled else series
        if pd.api.types.is_numeric_dtype(series.index):
            return series
        if not isinstance(series.index, pd.DatetimeIndex):
            raise InputError(
                f"{field} has labels such as {series.index[:1].tolist()}, which are not times. Convert its index "
                "with pandas.to_datetime, or give its values alone to have them read in order."
            )
        if (series.index.tz is None) != (self.whole.tz is None):
            raise InputError(f"only one of {field} and the periods has a time zone. Localise both, or neither.")
        if series.index.has_duplicates:
            raise InputError(f"{field} repeats {series.index[series.index.duplicated()][0]}. Give each time once.")
        if len(missing := self.whole[~self.whole.isin(series.index)]):
            raise InputError(f"{field} has no value for {missing[0]}. Give one for every period.")
        inside = (series.index >= self.whole[0]) & (series.index < self.whole[-1] + pd.Timedelta(hours=self.step_h))
        if inside.sum() > len(self.whole):
            raise InputError(f"{field} has finer steps than the periods. Resample it, for example to each one's mean.")
        return series.reindex(self.whole)


def _spacing_h(index: pd.DatetimeIndex, step_h: float | None) -> float | None:
    if index.hasnans:
        raise InputError("periods has a missing time (NaT). Give a time for every period.")
    steps = np.asarray((index[1:] - index[:-1]) / pd.Timedelta(hours=1))
    if not len(steps):
        return step_h
    if (uneven := (steps != steps[0]) | (steps <= 0)).any():
        at = int(np.argmax(uneven))
        raise InputError(f"periods steps from {index[at]} to {index[at + 1]}. Give rising, evenly spaced times.")
    if step_h is not None and not math.isclose(step_h, steps[0]):
        raise InputError(f"step_h is {step_h:g}, but the periods are {steps[0]:g} h apart. Leave step_h out.")
    return float(steps[0])
