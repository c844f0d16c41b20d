"""Runs side by side."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridgas._views.catalogue import label_text
from gridgas._views.fuels import by_fuel, supplies
from gridgas._views.reserves import reserve_products
from gridgas._views.topics.verdict import mode_sentences
from gridgas._views.totals import gas_quantity, over_time, resources, summed, total_hours
from gridgas.core._answer.result import GAS_BILL, Result
from gridgas.networks._errors import InputError

_GAS_TOTALS = {
    "well_flow": "gas_from_wells",
    "gas_made_flow": "gas_from_power",
    "gas_burnt_flow": "gas_burnt",
    "gas_shed_flow": "gas_shed",
}
_ENERGY = "energy_"


def compare(results: Mapping[Any, Result]) -> pd.DataFrame:
    """One row for each named result: its verdict, costs, gas and use of wind, summed over its periods.

    A column's name ends in its unit, so runs in different gas units never share one. Runs that cover different
    times, or that count costs differently, are compared with a warning.
    """
    if not isinstance(results, Mapping) or not results:
        raise InputError('compare takes results by name, such as {"with": result, "without": baseline}.')
    for name, result in results.items():
        if not isinstance(result, Result):
            raise InputError(
                f"{name!r} is a {type(result).__name__}. Give a result, from system.solve() or gridgas.load_result."
            )
    for caution in _cautions(results):
        warnings.warn(caution, stacklevel=2)
    table = pd.DataFrame(index=pd.Index(list(results), dtype=object, name="run", tupleize_cols=False))
    for group in (_verdict, _costs, _electricity, _gas, _renewables, _reserves, _fuels):
        for name, column in pd.DataFrame([group(result) for result in results.values()]).items():
            table[name] = column.to_numpy()
    # A total that no plugin contributes to is zero, but only in a run that has the network and the unit.
    for at, result in enumerate(results.values()):
        zeros = [f"{name}_{result.units['quantity']}" for name in _GAS_TOTALS.values()] if result.units else []
        zeros += ["load_shed_mwh"] * ("buses" in result.networks)
        zeros += [name for name in table if name.startswith(_ENERGY) and "fuels" in result.networks]
        for name in table.columns.intersection(zeros):
            if pd.isna(table[name].iloc[at]):
                table.iloc[at, table.columns.get_loc(name)] = 0.0
    return table


def side_by_side(table: pd.DataFrame) -> str:
    """The comparison as text, with a column for each run."""

    def cell(name: str, value: Any) -> str:
        if not isinstance(value, float):
            return str(value)
        if not math.isfinite(value):
            return "-" if math.isnan(value) else "unknown"
        if name.endswith("_share") or name == "gap":
            return f"{round(value, 6) + 0.0:.2%}"
        if name in ("hours", "step_h"):
            return f"{value:g}"
        small = 1e-6 < abs(table[name]).max() < 100
        return f"{round(value, 4) + 0.0:,.4f}" if small else f"{round(value, 2) + 0.0:,.2f}"

    rows = [["", *map(label_text, table.index)]]
    rows += [[label_text(name), *(cell(name, value) for value in table[name].tolist())] for name in table]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join("   ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows)


def _verdict(result: Result) -> dict[str, Any]:
    return {
        "mode": result.settings.get("mode"),
        "status": result.status,
        "gap": result.gap,
        "violations": len(result.violations),
        "hours": total_hours(result),
        "step_h": result.step_h,
    }


def _costs(result: Result) -> dict[str, float]:
    levels = {result[name].level for name in result.costs if name in result.plugins}
    costs = {"electricity_cost": result.electricity_cost} if "buses" in result.networks or "leader" in levels else {}
    costs |= {"gas_cost": result.gas_cost} if result.units or "follower" in levels else {}
    return costs | ({"gas_bill": float(result.costs[GAS_BILL].sum())} if _pays_for_gas(result) else {})


def _electricity(result: Result) -> dict[str, float]:
    names = {"load_mw": "load_mwh", "load_shed_mw": "load_shed_mwh", "co2_t_per_h": "co2_net_t"}
    found = {name: over_time(result, total) for total, name in names.items() if total in result.totals}
    # Power-to-gas alone fills the total with its credit, which would read as a system that emits less than nothing.
    if abs(found.get("co2_net_t", 0.0) + over_time(result, "co2_credit_t_per_h")) < 1e-6:
        found.pop("co2_net_t", None)
    return found


def _gas(result: Result) -> dict[str, float]:
    present = {total: name for total, name in _GAS_TOTALS.items() if result.units and total in result.totals}
    return {f"{name}_{result.units['quantity']}": gas_quantity(result, total) for total, name in present.items()}


def _renewables(result: Result) -> dict[str, float]:
    shares = {}
    for resource in resources(result):
        available = over_time(result, f"{resource}_available_mw")
        for part in ("used", "converted"):
            mwh = over_time(result, f"{resource}_{part}_mw")
            shares[f"{resource}_{part}_share"] = mwh / available if available > 0 else math.nan
    return shares


def _reserves(result: Result) -> dict[str, float]:
    products = reserve_products(result)
    return {"reserve_shortfall_mwh": sum(product.shortfall_mwh for product in products)} if products else {}


def _fuels(result: Result) -> dict[str, float]:
    if "fuels" not in result.networks:
        return {}
    mwh = summed(result, by_fuel(supplies(result)))
    return {f"{_ENERGY}{fuel.casefold().replace(' ', '_')}_mwh": float(total) for fuel, total in mwh.items()}


def _pays_for_gas(result: Result) -> bool:
    return result.settings.get("mode") == "nodal_pricing" and GAS_BILL in result.costs


def _cautions(results: Mapping[Any, Result]) -> list[str]:
    def listed(values: Mapping[Any, Any]) -> str:
        return ", ".join(f"{name!r} {value}" for name, value in values.items())

    cautions = []
    hours = {name: f"{total_hours(result):g} h" for name, result in results.items()}
    starts = {name: r.periods[0] for name, r in results.items() if isinstance(r.periods, pd.DatetimeIndex)}
    units = {name: result.units["quantity"] for name, result in results.items() if result.units}
    if len(set(hours.values())) > 1:
        cautions.append(f"The runs differ in length ({listed(hours)}), so their costs and totals do not compare.")
    elif len(set(starts.values())) > 1:
        cautions.append(f"The runs start at different times ({listed(starts)}).")
    if len(set(units.values())) > 1:
        cautions.append(f"The runs measure gas in different units ({listed(units)}), so each unit is listed apart.")
    if len({_pays_for_gas(result) for result in results.values()}) > 1:
        cautions.append("Only in mode nodal_pricing does electricity_cost include gas_bill. Subtract it to compare.")
    modes = {name: result.settings.get("mode") for name, result in results.items()}
    if any(map(mode_sentences, results.values())) and "bilevel" in modes.values() and len(set(modes.values())) > 1:
        cautions.append(
            f"The runs differ in mode ({listed(modes)}), so the same bids mean different things. In bilevel a gas "
            "unit's bid has to include its fuel, and power-to-gas earns nothing for its gas. In the other modes gas "
            "is paid for, so a bid that includes fuel counts it twice."
        )
    return cautions
