from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import ByUnit, Candidate, InputError, Model, Plugin, UnitLabel, register
from gridgas.plugins._commitment.audit import list_breaches
from gridgas.plugins._commitment.binding import list_limits_reached
from gridgas.plugins._commitment.output import Output
from gridgas.plugins._commitment.rules import Rules, State, Status
from gridgas.plugins._commitment.switching import add_minimum_times, add_switching, add_switching_costs
from gridgas.plugins._fields import (
    by_element,
    idle_units,
    index_set,
    keep_iterators,
    numbers,
    selection,
    unit_column,
    unit_numbers,
)
from gridgas.plugins._units import gives_reserve

NUMBERS = ("min_up_h", "min_down_h", "startup_cost", "shutdown_cost", "startup_mw", "shutdown_mw", "initial_h")
LIMITS = {  # Each kind of row that an explanation may name, with its quantity, its unit of measure and its subject.
    "floor": ("output", "MW", "unit"),
    "must_run": ("output", "MW", "must-run unit"),
    "ceiling": ("output beyond its capacity or its start-up or shut-down limit", "MW", "unit"),
    "near_switch": ("output near a start or a stop", "MW", "unit"),
    "cost_curve": ("output along its cost curve", "MW", "unit"),
    "ramp_up": ("upward ramp beyond its limit", "MW", "unit"),
    "ramp_down": ("downward ramp beyond its limit", "MW", "unit"),
    "min_up": ("early stop", "", "unit"),
    "min_down": ("early start", "", "unit"),
}


class _Default(float):
    """A number that the user did not give, so that a column of the net may stand in for it."""


NO_MINIMUM = _Default(0.0)


@register("commitment")
@dataclass(frozen=True)
class Commitment(Plugin):
    """Lets units be off. Each field but `units` and `must_run` is one value for all, or a mapping by unit.

        floor, ceiling    min_mw * on <= p <= max_mw * on
        switching         on[t] - on[t-1] = start[t] - stop[t]
        min_up            the starts in the last min_up_h <= on[t]
        min_down          the stops in the last min_down_h <= 1 - on[t]
        ramp_up           p[t] - p[t-1] <= ramp_up * step_h * on[t-1] + startup_mw * start[t]
        ramp_down         p[t-1] - p[t] <= ramp_down * step_h * on[t] + shutdown_mw * stop[t]

    A unit that is off pays no fixed cost, gives no reserve and burns no fuel. Where a field says nothing of a unit, the
    net's column of that name does. An outage overrides ramp_down and min_up, and the unit comes back from it with a
    start.

    Fields:
        units: The units that may be off. By default these are all controllable units with a minimum of 0 or more and a
            finite, positive maximum, even if the two are equal.
        min_up_h (h): How long a unit must stay on once it has started.
        min_down_h (h): How long a unit must stay off once it has stopped.
        startup_cost (money): The cost of each start.
        shutdown_cost (money): The cost of each stop.
        startup_mw (MW): The most that a unit gives in the period in which it starts. By default this is the larger of
            its minimum and one period's ramp.
        shutdown_mw (MW): The most that a unit gives in its last period before it stops, with the same default.
        initial_on: Whether a unit is on before the first period. If this is not given, it may be on or off in the first
            period, and pays for no start there.
        initial_h (h): How long a unit has been in that state. By default it has been so for long enough to switch at
            once.
        must_run: The units that are on whenever they are in service. By default these are the units flagged in the
            net's column of that name.
        startup_steps (h, money): By unit, pairs of (hours off, cost of a start from then on). A start sooner than the
            first step costs `startup_cost` if the unit has one, and otherwise as much as that step.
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
    must_run: Iterable[UnitLabel] | None = None
    startup_steps: Mapping[UnitLabel, Sequence[tuple[float, float]]] | None = None

    def __post_init__(self) -> None:
        keep_iterators(self)

    def build(self, block: Any, model: Model) -> None:
        block.rules, block.switching_costs = self._rules(model), {}
        self._declare(block, model)
        for label, rules in block.rules.items():
            status = Status(*([each[label, t] for t in model.periods] for each in (block.on, block.start, block.stop)))
            add_switching(block, rules, status)
            add_minimum_times(block, rules, status)
            block.switching_costs[label] = add_switching_costs(block, rules, status)
            output = Output(block, rules, status)
            output.add_limits()
            output.add_ramps()
            if label in model.block("generators").piecewise:
                output.add_cost_segments()
            _contribute(model, rules, status)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        for label, rules in block.rules.items():
            on = [round(block.on[label, t].value) == 1 for t in model.periods]
            list_breaches(rules, on, block.switching_costs[label], solution)
            list_limits_reached(block, rules, on, solution)

    def carry(self, block: Any, model: Model, t: int) -> dict[Any, State]:
        states = {}
        for label, rules in block.rules.items():
            on, hours = rules.before.on, rules.before.hours
            for period in model.periods[: t + 1]:
                now = round(block.on[label, period].value) == 1
                on, hours = now, model.step_h + (hours if on in (now, None) else 0.0)
            states[label] = State(on, hours, rules.min_mw[t], pyo.value(model.total(("ramping", "up", label), t)))
        return states

    def committed(self, model: Model) -> list[Any]:
        """The units that this plugin switches."""
        units = model.grid.units
        limits = {label: model.unit_limits(label) for label in units}
        able = [label for label, each in limits.items() if 0 <= each.lowest_mw <= each.highest_mw < math.inf]
        if self.units is None:
            # A gen that is not controllable is held at its set point. An external grid's flag is about its voltage.
            gens = (label for label in units if not isinstance(label, tuple))
            held = {label for label, free in unit_column(model, "controllable", gens).items() if not free}
            return [label for label in able if limits[label].highest_mw > 0 and label not in held]
        labels = selection(self.units, units, "units", "unit", idle_units(model))
        for label in set(labels) - set(able):
            raise InputError(
                f"unit {label!r} needs a minimum of 0 or more and a finite maximum. Set min_p_mw and max_p_mw."
            )
        return labels

    def _declare(self, block: Any, model: Model) -> None:
        labels = list(block.rules)
        block.on = pyo.Var(index_set(labels), model.periods, domain=pyo.Binary)
        block.start, block.stop = (pyo.Var(index_set(labels), model.periods, bounds=(0, 1)) for _ in range(2))
        block.warm_start, block.segment_mw = pyo.VarList(bounds=(0, 1)), pyo.VarList(bounds=(0, None))
        block.switching = pyo.Constraint(index_set(labels), model.periods)
        block.one_switch, block.matching, block.segments = (pyo.ConstraintList() for _ in range(3))
        model.physics(block.start, block.stop, block.switching, block.one_switch, block.matching, block.segments)
        model.internal(block.warm_start, block.segment_mw)
        for name, (quantity, measure, kind) in LIMITS.items():
            block.add_component(name, pyo.Constraint(index_set(labels), model.periods))
            model.describe(block.component(name), quantity, measure, kind=kind, listed=False)

    def _rules(self, model: Model) -> dict[Any, Rules]:
        labels, idle = dict.fromkeys(self.committed(model)), idle_units(model)
        given = {field: self._numbers(model, field, list(labels)) for field in NUMBERS}
        must_run = self._must_run(model, labels, idle)
        steps = by_element(self.startup_steps, labels, "startup_steps", "unit", idle)
        states = model.state or self._initial(model, list(labels), given["initial_h"])
        return {
            label: Rules(
                model,
                label,
                {field: by_unit[label] for field, by_unit in given.items() if label in by_unit},
                label in must_run,
                steps.get(label),
                states.get(label, State()),
            )
            for label in labels
        }

    def _must_run(self, model: Model, labels: dict[Any, None], idle: set[Any]) -> set[Any]:
        if self.must_run is not None:  # A unit that is not switched is always on, so it may be listed too.
            return set(selection(self.must_run, labels, "must_run", "unit", {*idle, *model.grid.units}))
        flags = unit_column(model, "must_run", labels)
        for label in (label for label, flag in flags.items() if flag not in (True, False)):
            raise InputError(f"the net's must_run of unit {label!r} is {flags[label]!r}. Give True or False.")
        return {label for label, flag in flags.items() if flag}

    def _numbers(self, model: Model, field: str, labels: list[Any]) -> dict[Any, float]:
        value = getattr(self, field)
        if field.endswith("_cost"):  # The grid has read these columns already.
            return numbers(model, value, labels, field, "unit", 0)
        return unit_numbers(model, None if isinstance(value, _Default) else value, labels, field, 0)

    def _initial(self, model: Model, labels: list[Any], hours: dict[Any, float]) -> dict[Any, State]:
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
        return {
            label: State(on, hours.get(label, math.inf), model.unit_limits(label).min_mw[0])
            for label, on in states.items()
        }


def _contribute(model: Model, rules: Rules, status: Status) -> None:
    """Take a unit that is off out of what `Generators` counts for it, which is nothing already while it is out."""
    reserving, fixed_cost = gives_reserve(model, rules.label), rules.unit.cost[0]
    model.attribute(
        rules.label,
        [*status.on, *status.start, *status.stop],
        kind="unit",
        fixed_cost=[-fixed_cost * live for live in rules.in_service],
    )
    for t in model.periods:
        if rules.in_service[t]:
            off = 1 - status.on[t]
            model.contribute(("offline", rules.label), t, off)
            model.contribute(("starting", rules.label), t, status.start[t])
            if fixed_cost:
                model.add_cost(t, -fixed_cost * off)
            if reserving:
                model.contribute("reserve_up_mw", t, -rules.max_mw[t] * off)
                model.contribute("reserve_down_mw", t, rules.min_mw[t] * off)
