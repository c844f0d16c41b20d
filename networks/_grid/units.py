"""What injects power into a pandapower net: dispatchable units, DC lines, loads and everything fixed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridgas.networks._checks import Vector
from gridgas.networks._grid.costs import Cost, read_costs
from gridgas.networks._grid.tables import Rows, in_service
from gridgas.networks._types import UnitLabel


@dataclass(frozen=True)
class Unit:
    """Something dispatchable. Power is an injection, so a controllable load's is negative.

    Its cost per hour is c0 + c1 p + c2 p^2 with `cost` = (c0, c1, c2), plus the largest of the (slope, intercept)
    lines in `segments`.
    """

    bus: int
    min_mw: float
    max_mw: float
    cost: tuple[float, float, float]
    segments: tuple[tuple[float, float], ...]
    has_cost: bool
    ramp_up_mw_per_h: float
    ramp_down_mw_per_h: float
    startup_cost: float
    shutdown_cost: float


@dataclass(frozen=True)
class DcLine:
    """A link that takes p at `sending_bus` and delivers (1 - loss_fraction) p - loss_mw at `receiving_bus`.

    `direction` is -1 where the sending bus is the table's `to_bus`. The cost is in terms of p, as for a `Unit`.
    `min_mw` is negative only on a line that may run either way. Its ends then swap roles for a negative p.
    """

    sending_bus: int
    receiving_bus: int
    direction: int
    min_mw: float
    max_mw: float
    loss_fraction: float
    loss_mw: float
    cost: tuple[float, float, float]
    segments: tuple[tuple[float, float], ...]


def read_units(net: Any, dead_buses: pd.Index) -> dict[UnitLabel, Unit]:
    units: dict[UnitLabel, Unit] = {}
    for name in ("gen", "ext_grid", "sgen", "load"):
        rows = in_service(net, name, "bus")
        rows = rows.where(~rows.column("bus").isin(dead_buses).to_numpy())
        if name in ("sgen", "load"):
            rows = rows.where(rows.flags("controllable", False))
        if not len(rows):
            continue
        low, high = _limits(rows)
        ramp = rows.optional("ramp_mw_per_h", np.inf, 0)
        up, down = rows.optional("ramp_up_mw_per_h", ramp, 0), rows.optional("ramp_down_mw_per_h", ramp, 0)
        costs = read_costs(net, rows)
        if name == "load":
            low, high, up, down = -high, -low, down, up
            costs = {index: cost.mirrored() for index, cost in costs.items()}
        numbers = np.column_stack([low, high, up, down, _charge(rows, "startup_cost"), _charge(rows, "shutdown_cost")])
        for index, bus, (least, most, *rest) in zip(rows.index, rows.column("bus"), numbers.tolist(), strict=True):
            label = index if name == "gen" else (name, index)
            units[label] = Unit(int(bus), least, most, *costs.get(index, Cost()), index in costs, *rest)
    return units


def read_dc_lines(net: Any) -> dict[int, DcLine]:
    rows = in_service(net, "dcline", "from_bus", "to_bus")
    if not len(rows):
        return {}
    # pandapower reads the direction off the set point. An explicit minimum says it outright, as in MATPOWER.
    backwards = (rows.optional("p_mw", 0) < 0) & np.isnan(rows.optional("min_p_mw", np.nan))
    low, high = rows.optional("min_p_mw", 0), rows.optional("max_p_mw", np.inf)
    _check_range(rows, low, high)
    never_forwards = (low < 0) & (high <= 0)
    low, high = np.where(never_forwards, [-high, -low], [low, high])
    backwards |= never_forwards
    percent, fixed = rows.numbers("loss_percent", 0), rows.numbers("loss_mw")
    rows.refuse(percent >= 100, "loss_percent", "Give less than 100.")
    gaining = fixed + percent / 100 * np.maximum(low, 0) < 0
    rows.refuse(gaining, "loss_mw", "At its least flow the line would deliver more than it takes. Give 0 or more.")
    costs = read_costs(net, rows)
    lines = {}
    for row, index in enumerate(rows.index):
        direction = -1 if backwards[row] else 1
        sending, receiving = [int(rows.column(end).iloc[row]) for end in ("from_bus", "to_bus")][::direction]
        cost = costs.get(index, Cost())
        least, most, fraction, loss = map(float, (low[row], high[row], percent[row] / 100, fixed[row]))
        lines[index] = DcLine(
            sending, receiving, direction, least, most, fraction, loss, *(cost.mirrored() if backwards[row] else cost)
        )
    return lines


def read_loads(net: Any) -> pd.DataFrame:
    rows = _uncontrolled(net, "load")
    return pd.DataFrame({"bus": rows.column("bus").to_numpy(dtype=np.int64), "p_mw": _scaled(rows)}, rows.labels)


def read_storage(net: Any, dead_buses: pd.Index) -> pd.DataFrame:
    rows = _fixed_storage(net, dead_buses)
    mw, capacity, floor = _scaled(rows), rows.optional("max_e_mwh", np.inf, 0), rows.optional("min_e_mwh", 0, 0)
    rows.refuse(floor > capacity, "min_e_mwh", "Give no more than max_e_mwh.")
    percent = rows.optional("soc_percent", np.nan, 0)
    rows.refuse(percent > 100, "soc_percent", "Give no more than 100.")
    limited = np.isfinite(capacity) & (mw != 0)
    capacity = np.where(limited, capacity, 0)
    # With no state of charge, a store starts at the end from which it lasts longest.
    level = np.where(np.isnan(percent), np.where(mw > 0, floor, capacity), capacity * percent / 100)
    usable_mwh = np.maximum(np.where(mw > 0, capacity - level, level - floor), 0)
    lasts_h = np.divide(usable_mwh, abs(mw), out=np.full(len(rows), np.inf), where=limited)
    buses = rows.column("bus").to_numpy(dtype=np.int64)
    return pd.DataFrame({"bus": buses, "p_mw": mw, "lasts_h": lasts_h}, rows.labels)


def read_fixed_injection(net: Any, dead_buses: pd.Index) -> Vector:
    """MW into each row of `net.bus` from everything that is neither a unit nor a load."""
    sgen, storage = _uncontrolled(net, "sgen"), _fixed_storage(net, dead_buses)
    motor, shunt = in_service(net, "motor", "bus"), in_service(net, "shunt", "bus")
    shaft_mw = _scaled(motor, "pn_mech_mw") * motor.numbers("loading_percent") / 100
    wards = [in_service(net, name, "bus") for name in ("ward", "xward")]
    total = np.zeros(len(net.bus))
    for rows, mw in [
        (sgen, _scaled(sgen)),
        (storage, -_scaled(storage)),
        (motor, -shaft_mw * 100 / motor.positive("efficiency_percent")),
        (shunt, -_shunt_mw(net, shunt)),
        *((ward, -ward.numbers("ps_mw") - ward.numbers("pz_mw")) for ward in wards),
    ]:
        np.add.at(total, rows.find("bus", net.bus), mw)
    return total


def _fixed_storage(net: Any, dead_buses: pd.Index) -> Rows:
    rows = in_service(net, "storage", "bus")
    controllable = rows.flags("controllable", False)
    rows.refuse(
        controllable & ~rows.column("bus").isin(dead_buses).to_numpy(),
        "controllable",
        "Dispatching it here would ignore its state of charge. "
        "Set controllable to False to hold it at p_mw, or take it out of service and add storage as a plugin.",
    )
    return rows.where(~controllable)


def _uncontrolled(net: Any, name: str) -> Rows:
    rows = in_service(net, name, "bus")
    return rows.where(~rows.flags("controllable", False))


def _scaled(rows: Rows, column: str = "p_mw") -> Vector:
    return rows.numbers(column) * rows.numbers("scaling")


def _shunt_mw(net: Any, rows: Rows) -> Vector:
    """What each shunt draws at its bus's nominal voltage."""
    tabled = rows.flags("step_dependency_table", False)
    plain, stepped = rows.where(~tabled), rows.where(tabled)
    mw = np.zeros(len(rows))
    mw[~tabled] = plain.numbers("p_mw") * plain.numbers("step")
    if len(stepped):
        table = net.get("shunt_characteristic_table", pd.DataFrame(columns=["id_characteristic", "step", "p_mw"]))
        known = {(curve, step): p for curve, step, p in table[["id_characteristic", "step", "p_mw"]].to_numpy()}
        keys = zip(stepped.numbers("id_characteristic_table"), stepped.numbers("step"), strict=True)
        mw[tabled] = [known.get(key, np.nan) for key in keys]
        rows.refuse(np.isnan(mw), "step", "Add that step to net.shunt_characteristic_table.")
    bus_kv = net.bus["vn_kv"].to_numpy(dtype=float)[rows.find("bus", net.bus)]
    rated_kv = rows.optional("vn_kv", bus_kv)
    rows.refuse(rated_kv <= 0, "vn_kv", "Give a number above 0.")
    return np.asarray(mw * (bus_kv / rated_kv) ** 2)


def _limits(rows: Rows) -> tuple[Vector, Vector]:
    # On an external grid, `controllable` is about its voltage: its power is always free.
    if rows.name == "ext_grid":
        low, high = rows.optional("min_p_mw", -np.inf), rows.optional("max_p_mw", np.inf)
        _check_range(rows, low, high)
        return low, high
    is_free = rows.flags("controllable", True)
    free = rows.where(is_free)
    low, high = np.zeros(len(rows)), np.full(len(rows), np.inf)
    for limit, column in ((low, "min_p_mw"), (high, "max_p_mw")):
        limit[~is_free] = _scaled(rows.where(~is_free))
        if column in rows:
            limit[is_free] = free.numbers(column, infinite=True)
    _check_range(rows, low, high)
    return low, high


def _check_range(rows: Rows, low: Vector, high: Vector) -> None:
    rows.refuse(low == np.inf, "min_p_mw", "Give a finite number, or -inf for no limit.")
    rows.refuse(high == -np.inf, "max_p_mw", "Give a finite number, or inf for no limit.")
    if (low > high).any():
        row = int(np.argmax(low > high))
        column, other = ("min_p_mw", f"above max_p_mw of {high[row]:g}")
        if column not in rows or np.isnan(rows.optional(column, np.nan)[row]):
            column, other = ("max_p_mw", "below the default min_p_mw of 0")
        rows.refuse(low > high, column, f"That is {other}. Lower min_p_mw or raise max_p_mw.")


def _charge(rows: Rows, column: str) -> Vector:
    values = rows.optional(column, 0)
    rows.refuse(np.isinf(values), column, "Give a finite number.")
    return values
