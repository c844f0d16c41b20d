"""Units that burn fuel: their heat curves, their costs and their rules of commitment."""

from __future__ import annotations

import math
from itertools import count, pairwise, takewhile
from typing import Any

import pandapower as pp
import pandas as pd

from gridgas import plugins
from gridgas._readers.rts_gmlc.tables import Row
from gridgas._readers.unit_costs import add_cost_curves
from gridgas.networks._errors import InputError

T_PER_LB = 0.45359237e-3
ROUNDING = 1e-3  # Of a unit's capacity. The curve's points are given as rounded shares of it.
STATES = ("Hot", "Warm", "Cold")


def add_thermal(net: Any, rows: dict[int, Row]) -> plugins.Commitment:
    """Fill `net.gen`, at these indices."""
    units, steps = {index: _columns(row) for index, row in rows.items()}, {}
    for index, unit in units.items():
        steps[index] = _startup_steps(rows[index], unit)
        unit["startup_cost"] = steps[index][0][1]
    if rows:
        buses = [row.bus("Bus ID", net.bus.index) for row in rows.values()]
        pp.create_gens(net, buses, 0.0, index=list(rows), controllable=True)
        for column, values in pd.DataFrame(units.values(), list(units)).items():
            net.gen[column] = values
        net.gen.loc[net.gen.index[net.gen["bus"].map(net.bus["reference"])][:1], "slack"] = True
    costs = {
        index: [(mw, heat * unit["fuel_price_per_mmbtu"] + mw * unit["vom_per_mwh"]) for mw, heat in unit["heat_curve"]]
        for index, unit in units.items()
    }
    add_cost_curves(net, "gen", costs, [row.place for row in rows.values()])
    return plugins.Commitment(list(rows), startup_steps={at: each for at, each in steps.items() if len(each) > 1})


def names(row: Row) -> dict[str, str]:
    return {"name": row.text("GEN UID"), "type": row.text("Category"), "fuel": row.text("Fuel")}


def _columns(row: Row) -> dict[str, Any]:
    high = row.number("PMax MW", positive=True)
    low = row.number("PMin MW", 0, high)
    curve, co2 = _heat_curve(row, low, high), row.number("Emissions CO2 Lbs/MMBTU")
    return {
        **names(row),
        "min_p_mw": low,
        "max_p_mw": high,
        "ramp_mw_per_h": 60 * row.number("Ramp Rate MW/Min") or math.inf,
        "min_up_h": row.number("Min Up Time Hr"),
        "min_down_h": row.number("Min Down Time Hr"),
        "shutdown_cost": row.number("Non Fuel Shutdown Cost $"),
        "non_fuel_start_cost": row.number("Non Fuel Start Cost $"),
        # The columns say MBTU, but hold millions of Btu.
        **{f"{state.lower()}_start_mmbtu": row.number(f"Start Heat {state} MBTU") for state in STATES},
        "heat_curve": curve,
        "fuel_price_per_mmbtu": row.number("Fuel Price $/MMBTU"),
        "vom_per_mwh": row.number("VOM"),
        "co2_lb_per_mmbtu": co2,
        "co2_t_per_mwh": T_PER_LB * co2 * curve[-1][1] / high,
    }


def _heat_curve(row: Row, low: float, high: float) -> list[list[float]]:
    """Points of [MW, MMBtu/h]. The first has an average heat rate, and each later one an incremental rate."""
    later = takewhile(row.has, (f"Output_pct_{at}" for at in count(1)))
    points = [high * row.number(column, 0, 1) for column in ("Output_pct_0", *later)]
    if max(abs(points[0] - low), abs(points[-1] - high)) > ROUNDING * high:
        raise InputError(
            f"{row.place}: the columns Output_pct go from {points[0]:g} to {points[-1]:g} MW. "
            f"Give shares of PMax that go from PMin, {low:g}, to PMax, {high:g}."
        )
    points[0], points[-1] = low, high
    curve = [[points[0], points[0] * row.number("HR_avg_0") / 1000]]  # Btu/kWh is a thousandth of MMBtu/MWh.
    for at, (before, mw) in enumerate(pairwise(points), 1):
        if mw != before:
            curve.append([mw, curve[-1][1] + (mw - before) * row.number(f"HR_incr_{at}") / 1000])
    return curve


def _startup_steps(row: Row, unit: dict[str, Any]) -> list[tuple[float, float]]:
    """Pairs of (hours off, cost), from 0 hours. A state is left out if a colder one comes before the unit may start."""
    steps: list[tuple[float, float]] = []
    for state in STATES:
        hours = max(row.number(f"Start Time {state} Hr"), unit["min_down_h"])
        cost = unit[f"{state.lower()}_start_mmbtu"] * unit["fuel_price_per_mmbtu"] + unit["non_fuel_start_cost"]
        steps = [*(step for step in steps if step[0] < hours), (hours, cost)]
    if any(colder < warmer for (_, warmer), (_, colder) in pairwise(steps)):
        raise InputError(f"{row.place}: a colder start takes less heat than a warmer one. Correct the Start Heat.")
    return [(0.0, steps[0][1]), *steps[1:]]
