"""Sums and means over a result's periods, each counted for its own hours."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from gridgas.core._answer.result import Result
from gridgas.networks._gas.units import FLOW_UNITS


def is_weighted(result: Result) -> bool:
    return "weights" in result.networks


def weights_h(result: Result) -> pd.Series:
    """The hours that each period counts for."""
    return result.networks["weights"]["hours"] if is_weighted(result) else pd.Series(result.step_h, result.periods)


def summed(result: Result, rates: Any) -> Any:
    """MWh from a Series or table of MW by period."""
    return _weighed(result, rates).sum() * result.step_h


def averaged(result: Result, values: pd.Series) -> float:
    """The mean over the hours in which there is a value."""
    return float(_weighed(result, values).sum() / (_weighed(result, values.notna()).sum() or math.nan))


def total_hours(result: Result) -> float:
    return float(summed(result, pd.Series(1.0, result.periods)))


def over_time(result: Result, total: str) -> float:
    """MWh from MW, or t from t/h. A total that no plugin contributes to is zero."""
    return float(summed(result, result.totals[total])) if total in result.totals else 0.0


def quantity_per_hour(result: Result) -> float:
    return FLOW_UNITS[result.units["flow"]].per_hour if result.units else 1.0


def gas_quantity(result: Result, total: str) -> float:
    return over_time(result, total) * quantity_per_hour(result)


def resources(result: Result) -> list[str]:
    """Wind, solar, and whatever else has totals for what is available and what is used."""
    named = [name.removesuffix("_available_mw") for name in result.totals if name.endswith("_available_mw")]
    return [resource for resource in named if f"{resource}_used_mw" in result.totals]


def _weighed(result: Result, table: Any) -> Any:
    """Each period's values, times how many steps it counts for."""
    return table.mul(weights_h(result).to_numpy() / result.step_h, axis=0) if is_weighted(result) else table
