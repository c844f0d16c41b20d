from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import InputError, Model, Plugin, Profile, UnitLabel, register
from gridgas.plugins._fields import idle_units, index_set, numbers, profiles
from gridgas.plugins._units import running


@register("pypsa_units")
@dataclass(frozen=True)
class PypsaUnits(Plugin):
    """The ramps and costs of units that the net's columns cannot state. They come on top of the net's.

        ramp_up      p[t] - p[t-1] <= ramp_up_mw * on[t-1] + startup_mw * (on[t] - on[t-1])
        ramp_down    p[t-1] - p[t] <= ramp_down_mw * on[t] + shutdown_mw * (on[t-1] - on[t])
        cost         quadratic_cost * p^2 + standby_cost * on, and startup_cost or shutdown_cost once for each switch

    Each row holds at both kinds of switch, so a unit stops only from startup_mw - ramp_up_mw or above, and starts only
    to shutdown_mw - ramp_down_mw or above. The state before the first period is that of `Generators` and `Commitment`,
    and an outage stops a unit from any output.

    Fields:
        ramp_up_mw (MW): By unit, the most that it may rise from one period to the next.
        ramp_down_mw (MW): By unit, the most that it may fall from one period to the next.
        startup_mw (MW): By unit, the most that it gives as it starts. By default this is the larger of its ramp and its
            minimum.
        shutdown_mw (MW): By unit, the most that it gives just before it stops, with the same default.
        quadratic_cost (money/MW^2/h): By unit, the cost of its output squared.
        standby_cost (money/h): By unit, the cost of being on.
        startup_cost (money): By unit, the cost of each start.
        shutdown_cost (money): By unit, the cost of each stop.
    """

    ramp_up_mw: Mapping[UnitLabel, Profile] | None = None
    ramp_down_mw: Mapping[UnitLabel, Profile] | None = None
    startup_mw: Mapping[UnitLabel, float] | None = None
    shutdown_mw: Mapping[UnitLabel, float] | None = None
    quadratic_cost: Mapping[UnitLabel, Profile] | None = None
    standby_cost: Mapping[UnitLabel, Profile] | None = None
    startup_cost: Mapping[UnitLabel, Profile] | None = None
    shutdown_cost: Mapping[UnitLabel, Profile] | None = None

    def build(self, block: Any, model: Model) -> None:
        self._add_ramps(block, model, "ramp_up", "startup_mw", "upward ramp beyond its limit")
        self._add_ramps(block, model, "ramp_down", "shutdown_mw", "downward ramp beyond its limit")
        output = model.block("generators").output
        for label, costs in self._by_unit(model, "quadratic_cost").items():
            for t in (t for t in model.periods if costs[t]):
                model.add_cost(t, costs[t] * output[label][t] ** 2)
        for label, costs in self._by_unit(model, "standby_cost", minimum=-math.inf).items():
            for t in model.periods:
                model.add_cost(t, costs[t] * running(model, label, t))
        for field, switch in (("startup_cost", "start"), ("shutdown_cost", "stop")):
            for label, costs in self._by_unit(model, field).items():
                if _is_committed(model, label):
                    _charge_once(model, field, label, costs, model.block("commitment").component(switch))

    def carry(self, block: Any, model: Model, t: int) -> None:
        """`Generators` and `Commitment` carry all that the ramps need."""

    def _add_ramps(self, block: Any, model: Model, name: str, switch_field: str, quantity: str) -> None:
        ramps = self._by_unit(model, f"{name}_mw", infinite=True)
        at_switch = numbers(model, getattr(self, switch_field), model.grid.units, switch_field, "unit", 0)
        block.add_component(name, rows := pyo.Constraint(index_set(ramps), model.periods))
        model.describe(rows, quantity, "MW", kind="unit", listed=False)
        for label, ramp in ramps.items():
            limits, (mw_before, on_before) = model.unit_limits(label), _before(model, label)
            p: list[Any] = [mw_before, *model.block("generators").output[label]]
            on = [on_before, *(running(model, label, t) for t in model.periods)]
            for t in model.periods:
                if p[t] is not None and limits.in_service[t] and ramp[t] < math.inf:
                    low, high = (t, t + 1) if name == "ramp_up" else (t + 1, t)
                    jump = at_switch.get(label, max(ramp[t], limits.min_mw[max(high - 1, 0)]))
                    rows[label, t] = p[high] - p[low] - ramp[t] * on[low] - jump * (on[high] - on[low]) <= 0

    def _by_unit(self, model: Model, field: str, minimum: float = 0, infinite: bool = False) -> dict[Any, list[float]]:
        given = profiles(getattr(self, field), model.grid.units, field, "unit", idle_units(model))
        return {
            label: model.series(profile, f"{field} of unit {label!r}", minimum=minimum, infinite=infinite)
            for label, profile in given.items()
        }


def _charge_once(model: Model, field: str, label: Any, costs: list[float], switches: Any) -> None:
    """Each switch costs so much, whatever its period counts for."""
    for t, hours in enumerate(model.weights_h):
        if costs[t] and not hours:
            raise InputError(
                f"{field} of unit {label!r} is {costs[t]:g} in period {model.times[t]}, which counts for 0 hours and "
                "so can have no cost. Give that snapshot a small objective weighting, or a cost of 0."
            )
        model.add_cost(t, costs[t] / (hours or 1.0) * switches[label, t])


def _is_committed(model: Model, label: Any) -> bool:
    return label in model.block("generators").committed


def _before(model: Model, label: Any) -> tuple[float | None, int]:
    """A unit's output before these periods, if it is known, and 1 if it was on."""
    generators = model.block("generators")
    off = label in generators.previously_out
    if _is_committed(model, label):
        off = model.block("commitment").rules[label].before.on is False
    return (0.0, 0) if off else (generators.previous_mw.get(label), 1)
