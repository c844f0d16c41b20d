"""A result's shared totals, summed over time."""

from __future__ import annotations

from gridgas.core._answer.result import Result
from gridgas.networks._gas.units import FLOW_UNITS


def over_time(result: Result, total: str) -> float:
    """MWh from MW, or t from t/h. A total that no plugin contributes to is zero."""
    return float(result.totals[total].sum()) * result.step_h if total in result.totals else 0.0


def quantity_per_hour(result: Result) -> float:
    return FLOW_UNITS[result.units["flow"]].per_hour if result.units else 1.0


def gas_quantity(result: Result, total: str) -> float:
    return over_time(result, total) * quantity_per_hour(result)


def resources(result: Result) -> list[str]:
    """Wind, solar, and whatever else has totals for what is available and what is used."""
    named = [name.removesuffix("_available_mw") for name in result.totals if name.endswith("_available_mw")]
    return [resource for resource in named if f"{resource}_used_mw" in result.totals]
