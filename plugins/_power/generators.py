from __future__ import annotations

import difflib
import math
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from gridgas.core import ByUnit, Candidate, InputError, Model, Plugin, Profile, register
from gridgas.plugins._commitment.commitment import Commitment
from gridgas.plugins._fields import finite, flat, idle_units, index_set, profiles, table_and_index, unit_numbers
from gridgas.plugins._power.departures import note_default_minimums
from gridgas.plugins._quick import between, by_label, constraint, difference, sum_of, weighted_sum
from gridgas.plugins._units import beyond, easing_mw, gives_reserve

EXTRA_COLUMNS = (
    "ramp_mw_per_h",
    "ramp_up_mw_per_h",
    "ramp_down_mw_per_h",
    "startup_cost",
    "shutdown_cost",
    "co2_t_per_mwh",
    "initial_mw",
    "min_up_h",
    "min_down_h",
    "startup_mw",
    "shutdown_mw",
    "initial_on",
    "initial_h",
)
TELLING_STARTS = ("ramp", "min_up", "min_down")  # A column that starts so was meant as ours, however it ends.


@register("generators")
@dataclass(frozen=True)
class Generators(Plugin):
    """Every dispatchable unit of the grid, with its bid, its limits and its ramps.

        cost    c0 + c1 p + c2 p^2 + the highest of its piecewise lines        (1)
        p_mw    min_mw <= p <= max_mw                                          (3)
        ramp    -ramp_down * step_h <= p[t] - p[t-1] <= ramp_up * step_h       (5), (6)

    Units with a finite, positive maximum contribute max_mw - p to the total "reserve_up_mw", and p - min_mw to
    "reserve_down_mw".

    Fields:
        initial_mw (MW): By unit, its output just before the first period. A unit has a ramp limit in the first period
            only if this, or the net's column of the same name, is given.
        max_mw (MW): By unit, a maximum output in place of the net's.
        min_mw (MW): By unit, a minimum output in place of the net's.
        bid (money/MWh): By unit, a bid in place of the net's. It replaces the linear term c1 of a polynomial cost. It
            replaces the whole of a piecewise cost, and a note says so.
    """

    initial_mw: ByUnit[float] | None = None
    max_mw: ByUnit[Profile] | pd.DataFrame | None = None
    min_mw: ByUnit[Profile] | pd.DataFrame | None = None
    bid: ByUnit[Profile] | pd.DataFrame | None = None

    def set_availability(self, model: Model) -> None:
        for field in ("min_mw", "max_mw"):
            for label, profile in self._profiles(model, field).items():
                model.limit_unit(label, **{field: math.nan if profile is None else profile})

    def build(self, block: Any, model: Model) -> None:
        units = model.grid.units
        _note_misspelt_columns(model)
        initial = None if model.state else unit_numbers(model, self.initial_mw, units, "initial_mw")
        block.previous_mw, block.previously_out = model.state or (initial, set())
        block.committed = _committed(model)
        block.reserving = [label for label in units if gives_reserve(model, label)]
        # Zeros that move with a committed unit's limits when those are priced. `easing_mw` makes each on first use.
        block.easing_mw = pyo.Var(index_set(block.committed), ["min", "max"], model.periods, bounds=(0, 0), dense=False)
        model.internal(block.easing_mw)
        self._add_output(block, model)
        self._add_ramps(block, model)
        self._add_costs(block, model)
        self._add_spare_capacity(block, model)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        _list_breaches(block, model, solution)
        note_default_minimums(model)
        _note_narrowed_bounds(block, model)

    def carry(self, block: Any, model: Model, t: int) -> tuple[dict[Any, float], set[Any]]:
        """Each unit's output, and the units that are out."""
        out = {label for label in block.output if not model.unit_limits(label).in_service[t]}
        return {label: output[t].value for label, output in block.output.items()}, out

    def _profiles(self, model: Model, field: str) -> dict[Any, Any]:
        given = getattr(self, field)
        return {} if given is None else profiles(given, model.grid.units, field, "unit", idle_units(model))

    def _add_output(self, block: Any, model: Model) -> None:
        units, periods = model.grid.units, model.periods
        block.p_mw = pyo.Var(index_set(units), periods)
        block.output = by_label(block.p_mw, units, periods)
        model.describe(block.p_mw, "output", "MW", kind="unit")
        for label, p in block.output.items():
            limits = model.unit_limits(label)
            for t, low, high, live in zip(periods, limits.min_mw, limits.max_mw, limits.in_service, strict=True):
                if not live:
                    p[t].fix(0)
                    model.contribute(("offline", label), t, 1)
                elif label in block.committed:  # Commitment's rows hold it to its limits.
                    p[t].setlb(0)
                elif low <= high:
                    p[t].bounds = (finite(low), finite(high))
                else:
                    raise InputError(
                        f"unit {label!r} has a minimum of {low:g} MW and a maximum of {high:g} MW in period "
                        f"{model.times[t]}. Give min_mw too or, to stop the unit, use Maintenance."
                    )
            model.inject_power(units[label].bus, periods, p)

    def _add_ramps(self, block: Any, model: Model) -> None:
        """An outage stops a unit from any output. It comes back within one ramp of zero, or at its minimum."""
        rows = {}
        for label, unit in model.grid.units.items():
            up, down = unit.ramp_up_mw_per_h * model.step_h, unit.ramp_down_mw_per_h * model.step_h
            if label in block.committed or min(up, down) == math.inf:
                continue
            p, (low, high, live, *_), index = block.output[label], model.unit_limits(label), flat(label)
            before, was_live = [block.previous_mw.get(label), *p], [label not in block.previously_out, *live]
            for t in (t for t in model.periods if live[t] and before[t] is not None):
                if not was_live[t]:
                    rows[*index, t] = between(min(-down, high[t]), p[t], max(up, low[t]))
                elif t == 0:
                    rows[*index, t] = between(-down, p[t] - before[t], up)
                elif up < high[t] - low[t - 1] or down < high[t - 1] - low[t]:
                    rows[*index, t] = between(-down, difference(p[t], before[t]), up)
        block.ramp = constraint(rows, index_set(model.grid.units), model.periods)
        model.describe(block.ramp, "ramp", "MW", kind="unit")

    def _add_costs(self, block: Any, model: Model) -> None:
        units, p, bids = model.grid.units, block.output, self._bids(model)
        live = {label: model.unit_limits(label).in_service for label in units}
        block.piecewise = dict.fromkeys(label for label, unit in units.items() if unit.segments and label not in bids)
        if block.piecewise:
            block.piecewise_cost = pyo.Var(index_set(block.piecewise), model.periods)
            block.segments = pyo.ConstraintList()
            model.physics(block.segments)
        for label, unit in units.items():
            curve = [block.piecewise_cost[label, t] for t in model.periods] if label in block.piecewise else []
            fixed = [unit.cost[0] * each for each in live[label]] if unit.cost[0] else None
            model.attribute(label, p[label] + curve, kind="unit", fixed_cost=fixed)
        for t in model.periods:
            prices = ((label, bids[label][t] if label in bids else unit.cost[1]) for label, unit in units.items())
            model.add_cost(t, sum(unit.cost[0] for label, unit in units.items() if live[label][t]))
            model.add_cost(t, weighted_sum((price, p[label][t]) for label, price in prices if price))
            model.add_cost(t, pyo.quicksum(u.cost[2] * p[label][t] ** 2 for label, u in units.items() if u.cost[2]))
            model.add_cost(t, pyo.quicksum(block.piecewise_cost[label, t] for label in block.piecewise))
            for label in (label for label in block.piecewise if label not in block.committed):
                for slope, intercept in units[label].segments if live[label][t] else [(0.0, 0.0)]:
                    block.segments.add(block.piecewise_cost[label, t] >= slope * p[label][t] + intercept)

    def _add_spare_capacity(self, block: Any, model: Model) -> None:
        limits = [model.unit_limits(label) for label in block.reserving]
        required = any(hasattr(plugin, "up_mw") for plugin in model.plugins.values())
        for t in model.periods:
            output = sum_of(block.output[label][t] for label in block.reserving)
            most, least = sum(each.max_mw[t] for each in limits), sum(each.min_mw[t] for each in limits)
            if required:  # Otherwise no row reads these totals.
                most += pyo.quicksum(easing_mw(model, label, t, "max") for label in block.reserving)
                least += pyo.quicksum(easing_mw(model, label, t, "min") for label in block.reserving)
            model.contribute("reserve_up_mw", t, most - output)
            model.contribute("reserve_down_mw", t, output - least)

    def _bids(self, model: Model) -> dict[Any, list[float]]:
        given = self._profiles(model, "bid")
        for label, unit in model.grid.units.items():
            limits = model.unit_limits(label)
            if label in given and unit.segments:
                model.note(f"The bid of unit {label!r} replaces all of its piecewise cost.")
            if label not in given and not unit.has_cost and limits.lowest_mw < limits.highest_mw:
                table, index = table_and_index(label)
                raise InputError(
                    f"unit {label!r} has no cost. Give it one, even of 0: as a bid in a case folder, or with "
                    f"pandapower.create_poly_cost(net, {index}, {table!r}, cp1_eur_per_mw=...)."
                )
        return {label: model.series(bid, f"bid of unit {label!r}") for label, bid in given.items()}


def _committed(model: Model) -> set[Any]:
    """The units that may be off. A fault in the list is Commitment's to report, once it is built."""
    found: set[Any] = set()
    for plugin in model.plugins.values():
        if isinstance(plugin, Commitment):
            with suppress(InputError):
                found.update(plugin.committed(model))
    return found


def _list_breaches(block: Any, model: Model, solution: Candidate) -> None:
    """Output beyond a limit that replaces the net's, an outage's included. Commitment checks its own units."""
    for label, unit in ((label, unit) for label, unit in model.grid.units.items() if label not in block.committed):
        limits = model.unit_limits(label)
        for t, (p, low, high) in enumerate(zip(block.output[label], limits.min_mw, limits.max_mw, strict=True)):
            if (low, high) != (unit.min_mw, unit.max_mw) and (beyond(p.value, high) or beyond(low, p.value)):
                solution.violation("output", label, t, p.value, min(max(p.value, low), high), kind="unit", unit="MW")


def _note_narrowed_bounds(block: Any, model: Model) -> None:
    """Another plugin may hold a unit back through its variable, which the reserve knows nothing of."""
    if any(hasattr(plugin, "requirement_mw") or hasattr(plugin, "up_mw") for plugin in model.plugins.values()):
        for label in block.reserving:
            most = (p.value if p.fixed else p.ub for p in block.output[label])
            if any(
                mw is not None and mw < limit for mw, limit in zip(most, model.unit_limits(label).max_mw, strict=True)
            ):
                model.note(
                    f"A plugin holds unit {label!r} under its maximum through p_mw, yet all of its capacity counts as "
                    "reserve. Use Maintenance or Generators(max_mw=...), or model.limit_unit in set_availability."
                )


def _note_misspelt_columns(model: Model) -> None:
    """A net may have any column, so one that is nearly ours is only noted."""
    for table in sorted({table_and_index(label)[0] for label in model.grid.units}):
        for column in map(str, model.grid.net[table].columns):
            if meant := _meant(column):
                model.note(f"The column {column!r} of net.{table} is not read. Did you mean {meant!r}?")


@lru_cache(maxsize=256)
def _meant(column: str) -> str | None:
    cutoff = 0.3 if column.lower().startswith(TELLING_STARTS) else 0.8
    close = difflib.get_close_matches(column.lower(), EXTRA_COLUMNS, 1, cutoff)
    return close[0] if close and column not in EXTRA_COLUMNS else None
