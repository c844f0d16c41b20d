from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import ByUnit, InputError, Model, Plugin, UnitLabel, register
from gridgas.plugins._fields import (
    by_element,
    flat,
    idle_units,
    index_set,
    numbers,
    selection,
    unit_column,
    unit_numbers,
)

NUMBERS = ("min_up_h", "min_down_h", "startup_cost", "shutdown_cost", "startup_mw", "shutdown_mw", "initial_h")


class _Default(float):
    """A number that the user did not give, so that a column of the net may stand in for it."""


NO_MINIMUM = _Default(0.0)


@register("commitment")
@dataclass(frozen=True)
class Commitment(Plugin):
    """Lets units be off. Each field but `units` is one value for all, or a mapping by unit.

        floor, ceiling    min_mw * on <= p <= max_mw * on
        switching         on[t] - on[t-1] = start[t] - stop[t]
        min_up            the starts in the last min_up_h <= on[t]
        min_down          the stops in the last min_down_h <= 1 - on[t]
        ramp_up           p[t] - p[t-1] <= ramp_up * step_h * on[t-1] + startup_mw * start[t]
        ramp_down         p[t-1] - p[t] <= ramp_down * step_h * on[t] + shutdown_mw * stop[t]

    A unit that is off pays no fixed cost, gives no reserve and burns no fuel. Where a field says nothing of a unit,
    the net's column of that name does. Failing both, `startup_mw` and `shutdown_mw` are the larger of min_mw and one
    period's ramp. A unit has been in the state `initial_on` for `initial_h`, by default long enough to switch; with
    no state, its first period is free.
    """

    units: Iterable[UnitLabel] | None = None
    min_up_h: ByUnit[float] = NO_MINIMUM
    min_down_h: ByUnit[float] = NO_MINIMUM
    startup_cost: ByUnit[float] | None = None
    shutdown_cost: ByUnit[float] | None = None
    startup_mw: ByUnit[float] | None = None
    shutdown_mw: ByUnit[float] | None = None
    initial_on: ByUnit[bool] | None = None
    initial_h: ByUnit[float] | None = None

    def build(self, block: Any, model: Model) -> None:
        units, labels = model.grid.units, self._labels(model)
        given = {field: self._numbers(model, field, labels) for field in NUMBERS}
        block.initial = model.state or self._initial(model, labels, given["initial_h"])
        block.on = pyo.Var(index_set(labels), model.periods, domain=pyo.Binary)
        block.start, block.stop = (pyo.Var(index_set(labels), model.periods, bounds=(0, 1)) for _ in range(2))
        for name in ("floor", "ceiling", "switching", "min_up", "min_down", "ramp_up", "ramp_down"):
            block.add_component(name, pyo.Constraint(index_set(labels), model.periods))
        block.one_switch = pyo.ConstraintList()
        model.physics(block.start, block.stop, block.switching, block.one_switch)
        for rows, quantity, measure in (
            (block.floor, "output", "MW"),
            (block.ceiling, "output beyond its capacity", "MW"),
            (block.ramp_up, "upward ramp beyond its limit", "MW"),
            (block.ramp_down, "downward ramp beyond its limit", "MW"),
            (block.min_up, "early stop", ""),
            (block.min_down, "early start", ""),
        ):
            model.describe(rows, quantity, measure, kind="unit", listed=False)
        for label in labels:
            values = {field: by_unit[label] for field, by_unit in given.items() if label in by_unit}
            self._add_switching(block, model, label, values)
            self._add_output(block, model, label, values)
            unit = units[label]
            idle_cost = unit.cost[0] + max((intercept for _, intercept in unit.segments), default=0.0)
            for t in model.periods:
                off = 1 - block.on[label, t]
                switching = values.get("startup_cost", unit.startup_cost) * block.start[label, t]
                switching += values.get("shutdown_cost", unit.shutdown_cost) * block.stop[label, t]
                model.add_cost(t, switching / model.step_h - idle_cost * off)
                model.contribute(("offline", label), t, off)
                if label in model.block("generators").reserving:
                    model.contribute("reserve_up_mw", t, -unit.max_mw * off)
                    model.contribute("reserve_down_mw", t, unit.min_mw * off)

    def carry(self, block: Any, model: Model, t: int) -> dict[Any, tuple[bool, float]]:
        state = {}
        for label in self._labels(model):
            on, hours = block.initial.get(label, (round(block.on[label, 0].value) == 1, math.inf))
            for period in model.periods[: t + 1]:
                now = round(block.on[label, period].value) == 1
                on, hours = now, model.step_h + (hours if now == on else 0.0)
            state[label] = (on, hours)
        return state

    def _add_switching(self, block: Any, model: Model, label: Any, values: dict[str, float]) -> None:
        on, start, stop = (
            [variable[label, t] for t in model.periods] for variable in (block.on, block.start, block.stop)
        )
        was_on, hours = block.initial.get(label, (None, math.inf))
        for t in model.periods:
            before = on[t - 1] if t else on[0] if was_on is None else int(was_on)
            block.switching[label, t] = on[t] - before == start[t] - stop[t]
            block.one_switch.add(start[t] <= on[t])
            block.one_switch.add(stop[t] <= 1 - on[t])
            block.one_switch.add(start[t] <= 1 - before)
            for rows, field, switches, state, room in (
                (block.min_up, "min_up_h", start, True, on[t]),
                (block.min_down, "min_down_h", stop, False, 1 - on[t]),
            ):
                least_h = values.get(field, 0.0) - 1e-9
                span, still_held = (
                    math.ceil(least_h / model.step_h),
                    was_on == state and hours + t * model.step_h < least_h,
                )
                if span > 1 or still_held:
                    rows[label, t] = int(still_held) + sum(switches[max(0, t - span + 1) : t + 1]) - room <= 0

    def _add_output(self, block: Any, model: Model, label: Any, values: dict[str, float]) -> None:
        generators, unit = model.block("generators"), model.grid.units[label]
        p, on = generators.output[label], [block.on[label, t] for t in model.periods]
        up, down = (min(rate * model.step_h, unit.max_mw) for rate in (unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h))
        first, last = values.get("startup_mw", max(unit.min_mw, up)), values.get("shutdown_mw", max(unit.min_mw, down))
        for field, value in (("startup_mw", first), ("shutdown_mw", last)):
            if value < unit.min_mw:
                raise InputError(
                    f"{field} of unit {label!r} is {value:g}, under its minimum of {unit.min_mw:g} MW. Raise it."
                )
        was_on = block.initial.get(label, (None,))[0]
        for t in model.periods:
            # The unit's own limits give way to the rows below, but any that another plugin has set stay.
            p[t].bounds = (0 if p[t].lb == unit.min_mw else p[t].lb, None if p[t].ub == unit.max_mw else p[t].ub)
            if (*flat(label), t) in generators.ramp:
                generators.ramp[label, t].deactivate()
            block.floor[label, t] = p[t] - unit.min_mw * on[t] >= 0
            block.ceiling[label, t] = p[t] - unit.max_mw * on[t] <= 0
            p_before = p[t - 1] if t else generators.previous_mw.get(label, 0.0 if was_on is False else None)
            if p_before is not None:
                on_before = on[t - 1] if t else int(bool(was_on))
                if min(up, first) < unit.max_mw:
                    block.ramp_up[label, t] = p[t] - p_before - up * on_before - first * block.start[label, t] <= 0
                if min(down, last) < unit.max_mw:
                    block.ramp_down[label, t] = p_before - p[t] - down * on[t] - last * block.stop[label, t] <= 0

    def _labels(self, model: Model) -> list[Any]:
        units = model.grid.units
        if self.units is None:
            # A gen that is not controllable is held at its set point. An external grid's flag is about its voltage.
            gens = (label for label in units if not isinstance(label, tuple))
            held = {label for label, free in unit_column(model, "controllable", gens).items() if not free}
            return [
                label
                for label, unit in units.items()
                if 0 <= unit.min_mw <= unit.max_mw and 0 < unit.max_mw < math.inf and label not in held
            ]
        labels = selection(self.units, units, "units", "unit", idle_units(model))
        for label in labels:
            if not 0 <= units[label].min_mw <= units[label].max_mw < math.inf:
                raise InputError(
                    f"unit {label!r} needs a minimum of 0 or more and a finite maximum. Set min_p_mw and max_p_mw."
                )
        return labels

    def _numbers(self, model: Model, field: str, labels: list[Any]) -> dict[Any, float]:
        value = getattr(self, field)
        if field.endswith("_cost"):  # The grid has read these columns already.
            return numbers(model, value, labels, field, "unit", 0)
        return unit_numbers(model, None if isinstance(value, _Default) else value, labels, field, 0)

    def _initial(self, model: Model, labels: list[Any], hours: dict[Any, float]) -> dict[Any, tuple[bool, float]]:
        output = model.block("generators").previous_mw
        states = {label: output[label] > 0 for label in labels if label in output}
        given = by_element(self.initial_on, labels, "initial_on", "unit", idle_units(model))
        for label, on in (unit_column(model, "initial_on", labels) | given).items():
            if on not in (True, False):
                raise InputError(f"initial_on of unit {label!r} is {on!r}. Give True or False.")
            if not on and states.get(label):
                raise InputError(
                    f"unit {label!r} starts off, but at {output[label]:g} MW. Change initial_on or initial_mw."
                )
            states[label] = bool(on)
        for label in hours:
            if label not in states:
                raise InputError(f"initial_h is given for unit {label!r}, but not its state. Give initial_on too.")
        return {label: (on, hours.get(label, math.inf)) for label, on in states.items()}
