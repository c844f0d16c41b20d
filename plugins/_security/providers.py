"""Who can give reserve, and the limits that one provider's offers to all the reserve products share."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import pyomo.environ as pyo

from gridgas.core import Model
from gridgas.plugins._coupling.gas_to_power import burners
from gridgas.plugins._fields import index_set
from gridgas.plugins._security.response import may_give, outside_reserve
from gridgas.plugins._units import gives_reserve, ramping_mw, room_mw


class Provider(NamedTuple):
    """`limits_mw(t)` lists what its offers may not exceed. `in_totals` says whether `Reserve` counts it too."""

    bus: int | None
    ramp_mw_per_h: float
    limits_mw: Callable[[int], list[Any]]
    in_totals: bool


def providers(model: Model, direction: str) -> dict[Any, Provider]:
    """Units by their labels, and plugins by their names."""
    found: dict[Any, Provider] = {}
    for label, unit in model.grid.units.items() if "generators" in model.plugins else ():
        if gives_reserve(model, label):
            ramp = unit.ramp_up_mw_per_h if direction == "up" else unit.ramp_down_mw_per_h
            found[label] = Provider(unit.bus, ramp, partial(_unit_limits_mw, model, direction, label), True)
    by_period = [outside_reserve(model, direction, t) for t in model.periods]
    for name, plugin in model.plugins.items():
        bus, contributed = getattr(plugin, "bus", None), [by.get(name, (0.0,))[0] for by in by_period]
        in_totals = any(name in by for by in by_period)
        if limits_mw := getattr(plugin, "reserve_limits_mw", None):
            found[name] = Provider(bus, math.inf, partial(limits_mw, model.block(name), model, direction), in_totals)
        elif in_totals:
            found[name] = Provider(bus, math.inf, partial(_contributed_mw, contributed), True)
    return found


def kind_of(model: Model, provider: Any) -> str:
    """Its kind in the settlement, where a plugin has none."""
    return "" if provider in model.plugins else "unit"


def add_shared_limits(
    block: Any, model: Model, direction: str, everyone: dict[Any, Provider], takers: list[tuple[bool, list[Any]]]
) -> None:
    """`takers` has, for each product, whether it shares the ramp, and its providers."""
    ramped = {label for shares_ramp, labels in takers if shares_ramp for label in labels}
    unramped = {label for shares_ramp, labels in takers if not shares_ramp for label in labels}
    committed = model.block("generators").committed if "generators" in model.plugins else ()
    fired = {model.block(name).unit for name in burners(model)}
    # Commitment holds what shares the ramp within a unit's capacity already, and a second row would only cost time.
    held = {label for label in ramped - unramped - fired if label in committed and direction == "up"}
    limited = (ramped | unramped) - held
    limits = {(label, t): everyone[label].limits_mw(t) for label in everyone if label in limited for t in model.periods}
    for at in range(max(map(len, limits.values()), default=0)):
        rows = pyo.Constraint(index_set(everyone), model.periods)
        block.add_component("headroom" + f"_{at + 1}" * bool(at), rows)
        model.describe(rows, f"{direction}ward reserve beyond its room", "MW", kind="provider", listed=False)
        for (label, t), rooms in limits.items():
            if at < len(rooms):
                rows[label, t] = model.total(("offered", direction, label), t) - rooms[at] <= 0
    if units := [label for label in model.grid.units if label in ramped and label not in committed]:
        _add_shared_ramps(block, model, direction, {label: everyone[label].ramp_mw_per_h for label in units})


def _add_shared_ramps(block: Any, model: Model, direction: str, ramps: dict[Any, float]) -> None:
    """The scheduled change, plus the reserve that shares its ramp, is at most one period's ramp."""
    generators, sign = model.block("generators"), 1 if direction == "up" else -1
    block.ramp = pyo.Constraint(index_set(ramps), model.periods)
    model.describe(block.ramp, f"{direction}ward ramp with its reserve", "MW", kind="unit", listed=False)
    for label, ramp in ramps.items():
        p, reserve, limits = generators.output[label], ramping_mw(model, direction, label), model.unit_limits(label)
        if reserve is None or ramp == math.inf:
            continue
        before = [generators.previous_mw.get(label), *p]
        was_live = [label not in generators.previously_out, *limits.in_service]
        for t in (t for t in model.periods if limits.in_service[t] and before[t] is not None):
            most = max(ramp * model.step_h, 0.0 if was_live[t] else limits.min_mw[t])  # It may return at its minimum.
            block.ramp[label, t] = sign * (p[t] - before[t]) + reserve[t] <= most


def _unit_limits_mw(model: Model, direction: str, label: Any, t: int) -> list[Any]:
    return [room_mw(model, direction, label, t)]


def _contributed_mw(amounts: list[Any], t: int) -> list[Any]:
    return [amounts[t] if may_give(amounts[t]) else 0.0]
