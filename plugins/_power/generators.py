from __future__ import annotations

import difflib
import math
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import ByUnit, Candidate, InputError, Model, Plugin, register
from gridgas.plugins._fields import finite, flat, index_set, table_and_index, unit_numbers
from gridgas.plugins._power.departures import note_default_minimums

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

    The first period has a ramp limit only for units with an `initial_mw`, here or in the net. Units with a finite,
    positive maximum contribute max_mw - p to the total "reserve_up_mw", and p - min_mw to "reserve_down_mw".
    """

    initial_mw: ByUnit[float] | None = None

    def build(self, block: Any, model: Model) -> None:
        units, periods = model.grid.units, model.periods
        for label, unit in units.items():
            if not unit.has_cost and unit.min_mw < unit.max_mw:
                table, index = table_and_index(label)
                raise InputError(
                    f"unit {label!r} has no cost. Give it one, even of 0: as a bid in a case folder, or with "
                    f"pandapower.create_poly_cost(net, {index}, {table!r}, cp1_eur_per_mw=...)."
                )
        _note_misspelt_columns(model)
        block.previous_mw = model.state or unit_numbers(model, self.initial_mw, units, "initial_mw")
        block.reserving = [
            label for label, u in units.items() if 0 < u.max_mw < math.inf and -math.inf < u.min_mw < u.max_mw
        ]
        block.p_mw = pyo.Var(index_set(units), periods)
        block.output = p = {label: [block.p_mw[label, t] for t in periods] for label in units}
        for label, unit in units.items():
            for variable in p[label]:
                variable.bounds = (finite(unit.min_mw), finite(unit.max_mw))
            model.inject_power(unit.bus, periods, p[label])
        model.describe(block.p_mw, "output", "MW", kind="unit")
        self._add_ramps(block, model)
        self._add_costs(block, model)
        most, least = (sum(getattr(units[label], end) for label in block.reserving) for end in ("max_mw", "min_mw"))
        for t in periods:
            output = pyo.quicksum(p[label][t] for label in block.reserving)
            model.contribute("reserve_up_mw", t, most - output)
            model.contribute("reserve_down_mw", t, output - least)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        note_default_minimums(model)

    def carry(self, block: Any, model: Model, t: int) -> dict[Any, float]:
        return {label: output[t].value for label, output in block.output.items()}

    def _add_ramps(self, block: Any, model: Model) -> None:
        rows = {}
        for label, unit in model.grid.units.items():
            up, down = unit.ramp_up_mw_per_h * model.step_h, unit.ramp_down_mw_per_h * model.step_h
            p, key, low, high = block.output[label], flat(label), finite(-down), finite(up)
            if label in block.previous_mw and min(up, down) < math.inf:
                rows[*key, 0] = (low, p[0] - block.previous_mw[label], high)
            if min(up, down) < unit.max_mw - unit.min_mw:
                rows |= {(*key, t): (low, p[t] - p[t - 1], high) for t in model.periods[1:]}
        block.ramp = pyo.Constraint(
            index_set(model.grid.units), model.periods, rule=lambda _, *index: rows.get(index, pyo.Constraint.Skip)
        )
        model.describe(block.ramp, "ramp", "MW", kind="unit")

    def _add_costs(self, block: Any, model: Model) -> None:
        units, p = model.grid.units, block.output
        piecewise = [label for label, unit in units.items() if unit.segments]
        if piecewise:
            block.piecewise_cost = pyo.Var(index_set(piecewise), model.periods)
            block.segments = pyo.ConstraintList()
            model.physics(block.segments)
        for t in model.periods:
            model.add_cost(t, sum(unit.cost[0] for unit in units.values()))
            model.add_cost(t, pyo.quicksum(unit.cost[1] * p[label][t] for label, unit in units.items()))
            model.add_cost(t, pyo.quicksum(u.cost[2] * p[label][t] ** 2 for label, u in units.items() if u.cost[2]))
            for label in piecewise:
                model.add_cost(t, block.piecewise_cost[label, t])
                for slope, intercept in units[label].segments:
                    block.segments.add(block.piecewise_cost[label, t] >= slope * p[label][t] + intercept)


def running(model: Model, label: Any, t: int) -> Any:
    """1 while a unit is on and 0 while it is off, as an expression."""
    return 1 - model.total(("offline", label), t)


def headroom_mw(model: Model, label: Any, t: int) -> Any:
    """How far a unit that gives reserve is under its maximum."""
    return model.grid.units[label].max_mw * running(model, label, t) - model.block("generators").output[label][t]


def footroom_mw(model: Model, label: Any, t: int) -> Any:
    """How far a unit that gives reserve is above its minimum."""
    return model.block("generators").output[label][t] - model.grid.units[label].min_mw * running(model, label, t)


def _note_misspelt_columns(model: Model) -> None:
    """A net may have any column, so one that is nearly ours is only noted."""
    for table in sorted({table_and_index(label)[0] for label in model.grid.units}):
        for column in map(str, model.grid.net[table].columns):
            cutoff = 0.3 if column.lower().startswith(TELLING_STARTS) else 0.8
            close = difflib.get_close_matches(column.lower(), EXTRA_COLUMNS, 1, cutoff)
            if close and column not in EXTRA_COLUMNS:
                model.note(f"The column {column!r} of net.{table} is not read. Did you mean {close[0]!r}?")
