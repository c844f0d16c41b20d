"""PGLib-UC, the IEEE PES library of unit commitment problems. Its MODEL.tex defines the problem that a file states."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridgas import plugins
from gridgas._readers.json_file import Entry, json_file
from gridgas._readers.unit_costs import add_cost_curves
from gridgas._system import System
from gridgas.networks._checks import Vector
from gridgas.networks._errors import InputError
from gridgas.networks._grid.empty import new_net

KEYS = {
    "file": {"time_periods", "demand", "reserves", "thermal_generators", "renewable_generators"},
    "renewable": {"name", "power_output_minimum", "power_output_maximum"},
    "thermal": {
        *("name", "must_run", "power_output_minimum", "power_output_maximum", "startup", "piecewise_production"),
        *("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"),
        *("time_up_minimum", "time_down_minimum", "power_output_t0", "unit_on_t0", "time_up_t0", "time_down_t0"),
    },
}
ROUNDING_MW = 1e-6  # The files' numbers have about twelve digits.


def read_pglib_uc(path: str | os.PathLike[str]) -> System:
    """An instance as a system on one bus. Thermal units are the rows of `net.gen`, and renewables those of `net.sgen`.

    Both tables have the file's names in their column `name`. The reserve is the product "spinning".
    """
    with json_file(path, "PGLib-UC") as file:
        return _system(file)


def _system(file: Entry) -> System:
    periods = file["time_periods"]
    if type(periods) is not int or periods < 1:
        raise InputError(f"time_periods is {periods!r}. Give a whole number of at least 1.")
    demand, reserves = file.series("demand", periods, -math.inf), file.series("reserves", periods)
    thermal = file.members("thermal_generators", "thermal unit")
    renewable = file.members("renewable_generators", "renewable unit") if "renewable_generators" in file.values else {}
    net = new_net()
    net["converted_from"] = "PGLib-UC"
    pp.create_load(net, pp.create_bus(net, 345.0), float(demand.max()))
    _add_thermal(net, thermal)
    min_mw, max_mw = _add_renewable(net, renewable, periods)
    units = list(range(len(thermal)))
    system = System(net, None, periods).add(
        plugins.Loads(p_mw=demand),
        plugins.Generators(max_mw=max_mw, min_mw=min_mw),
        plugins.Commitment(
            units,
            must_run=[at for at, unit in enumerate(thermal.values()) if unit.flag("must_run")],
            startup_steps={at: _startup_steps(unit) for at, unit in enumerate(thermal.values())},
        ),
        plugins.ReserveProduct("spinning", reserves, units=units, shares_ramp=True),
    )
    system._notes = tuple(_notes({"file": {"": file}, "thermal": thermal, "renewable": renewable}))
    return system


def _add_thermal(net: Any, thermal: dict[str, Entry]) -> None:
    if not thermal:
        return
    table = pd.DataFrame(map(_columns, thermal.values()))
    pp.create_gens(net, [0] * len(table), 0.0, name=list(thermal), controllable=True)
    net.gen[list(table)] = table
    curves = [unit.pairs("piecewise_production", "mw") for unit in thermal.values()]
    for unit, curve, low, high in zip(thermal.values(), curves, table["min_p_mw"], table["max_p_mw"], strict=True):
        if abs(curve[0][0] - low) > ROUNDING_MW or abs(curve[-1][0] - high) > ROUNDING_MW:
            raise InputError(
                f"piecewise_production of {unit.place} goes from {curve[0][0]:g} to {curve[-1][0]:g} MW. "
                f"Give points from its minimum of {low:g} to its maximum of {high:g}."
            )
    add_cost_curves(net, "gen", dict(enumerate(curves)), [unit.place for unit in thermal.values()])


def _columns(unit: Entry) -> dict[str, Any]:
    """The format's ramps are on the output above the minimum, so they also limit a start and a stop."""
    low, on = unit.number("power_output_minimum"), unit.flag("unit_on_t0")
    up, down = unit.number("ramp_up_limit"), unit.number("ramp_down_limit")
    return {
        "min_p_mw": low,
        "max_p_mw": unit.number("power_output_maximum", low),
        "ramp_up_mw_per_h": up,
        "ramp_down_mw_per_h": down,
        "startup_mw": max(low, min(unit.number("ramp_startup_limit", low - ROUNDING_MW), low + up)),
        "shutdown_mw": max(low, min(unit.number("ramp_shutdown_limit", low - ROUNDING_MW), low + down)),
        "min_up_h": unit.number("time_up_minimum"),
        "min_down_h": unit.number("time_down_minimum"),
        "initial_on": on,
        "initial_h": unit.number("time_up_t0" if on else "time_down_t0"),
        "initial_mw": unit.number("power_output_t0") if on else 0.0,
    }


def _startup_steps(unit: Entry) -> list[tuple[float, float]]:
    steps = unit.pairs("startup", "lag")
    if steps[0][1] < 0 or any(colder[0] <= hotter[0] or colder[1] < hotter[1] for hotter, colder in pairwise(steps)):
        raise InputError(
            f"startup of {unit.place} has the lags and costs {steps}. Give rising lags, with costs of 0 or more that "
            "never fall."
        )
    return steps


def _add_renewable(net: Any, renewable: dict[str, Entry], periods: int) -> list[dict[Any, Vector]]:
    """Free units, and each one's least and most output by period."""
    low, high = (
        np.reshape([unit.series(f"power_output_{end}", periods) for unit in renewable.values()], (-1, periods))
        for end in ("minimum", "maximum")
    )
    for at, t in zip(*np.nonzero(low > high), strict=True):
        raise InputError(
            f"{list(renewable.values())[at].place} has a minimum above its maximum in period {t}. Lower it."
        )
    if renewable:
        limits = {"min_p_mw": low.min(axis=1), "max_p_mw": high.max(axis=1), "controllable": True}
        rows = pp.create_sgens(net, [0] * len(renewable), 0.0, name=list(renewable), **limits)
        add_cost_curves(net, "sgen", dict.fromkeys(rows.tolist(), ((0.0, 0.0),)), list(renewable))
    return [{("sgen", at): mw for at, mw in enumerate(end)} for end in (low, high)]


def _notes(entries: dict[str, dict[str, Entry]]) -> Iterator[str]:
    for kind, named in entries.items():
        if unread := sorted({key for entry in named.values() for key in entry.values} - KEYS[kind]):
            yield f"The PGLib-UC {kind} entries {', '.join(unread)} are not part of the format, and are left out."
    for unit in entries["thermal"].values():
        low, high, steps = unit["power_output_minimum"], unit["power_output_maximum"], unit.pairs("startup", "lag")
        if min(unit["ramp_shutdown_limit"], high) > low + unit["ramp_down_limit"] + ROUNDING_MW:
            yield (
                f"Before it stops, {unit.place} keeps both its output and its reserve within one ramp of its minimum. "
                "PGLib-UC would let the reserve go up to ramp_shutdown_limit."
            )
        if len(steps) > 1 and steps[0][0] > max(unit["time_down_minimum"], 1):
            yield f"A start of {unit.place} before its first lag costs as one after it. PGLib-UC charges the coldest."
