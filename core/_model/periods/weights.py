"""The hours that each period counts for in costs, prices and sums. How long it lasts is always `step_h`."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridgas.core._model.periods.horizon import Horizon
from gridgas.networks._checks import Vector
from gridgas.networks._errors import InputError

UNCOUNTED = "Some periods count for 0 hours. They have no costs and no prices, so any dispatch that fits will do."


class Weights:
    """`stated` covers the whole study, and is None unless a plugin has weighed the periods."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon, self._stated_by = horizon, ""
        self.stated: Vector | None = None

    def state(self, plugin: str, hours: Any) -> None:
        if self.stated is not None:
            raise InputError(f"plugin {self._stated_by!r} has weighed the periods already. Weigh them only once.")
        stated = replace(self._horizon, window=slice(None)).series(hours, "hours", 0, math.inf, infinite=False)
        if not stated.any():
            raise InputError("hours is 0 in every period, so nothing has a cost. Give the hours that each counts for.")
        self.stated, self._stated_by = stated, plugin

    @cached_property
    def hours(self) -> Vector:
        """For each period that is being solved."""
        horizon = self._horizon
        return np.full(len(horizon.index), horizon.step_h) if self.stated is None else self.stated[horizon.window]

    @cached_property
    def priced_hours(self) -> Vector:
        """What a dual is divided by to give a price. A period that counts for nothing has none, so it is NaN there."""
        return np.where(self.hours > 0, self.hours, math.nan)

    def notes(self) -> list[str]:
        return [] if self.stated is None or self.stated.all() else [UNCOUNTED]

    def of_rows(self, per_hour: sp.csr_array) -> sp.csr_array:
        """A matrix with a row for each period, each times its hours."""
        if not per_hour.nnz:
            return per_hour
        weighed = per_hour.copy()
        weighed.data *= np.repeat(self.hours, np.diff(weighed.indptr))
        weighed.eliminate_zeros()
        return weighed

    def of_amounts(self, per_hour: Vector) -> Vector:
        """Amounts by period, each times its hours. One that counts for nothing is 0, even at a price of NaN."""
        return np.where(self.hours > 0, self.hours * per_hour, 0.0)

    def per_step(self, dual: float, t: int | None) -> float:
        """The dual of a row in period t, as if that period counted for `step_h`."""
        return dual if self.stated is None or t is None else dual * self._horizon.step_h / float(self.priced_hours[t])
