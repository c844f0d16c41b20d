"""List a running unit that is at its minimum or its maximum, with every row that states that limit.

The tight rows repeat both limits, some only at a start or a stop. A limit's shadow price is that of moving them all.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from pyomo.core.expr.visitor import identify_variables

from gridgas.core import Candidate
from gridgas.plugins._commitment.rules import Rules
from gridgas.plugins._fields import flat
from gridgas.plugins._units import beyond

Move = tuple[Any, int, float]  # A kind of row, a period, and how far that row's right-hand side rises with the limit.


def list_limits_reached(block: Any, rules: Rules, on: list[bool], solution: Candidate) -> None:
    generators, label, states = rules.model.block("generators"), rules.label, [rules.before.on, *on, None]
    for t, p in enumerate(generators.output[label]):
        low, high = rules.min_mw[t], rules.max_mw[t]
        if not (on[t] and low < high):
            continue
        starts, stops = states[t] is False, states[t + 2] is False
        if not beyond(high, p.value):
            side, limit, moves = "max", high, _with_maximum(block, rules, t, starts, stops)
        elif low and not beyond(p.value, low):
            side, limit, moves = "min", low, _with_minimum(block, rules, t, starts, stops)
        else:
            continue
        moving = [(rows[label, at], slope) for rows, at, slope in moves if (*flat(label), at) in rows]
        if cost := rules.cost_rows.get(t):  # The output beyond the limit is paid for as the nearest segment is.
            moving += [
                (block.cost_curve[label, t], 1.0),
                (cost.row, cost.last_price if side == "max" else cost.first_price),
            ]
        if (*flat(label), side, t) in generators.easing_mw:
            moving.append((generators.easing_mw[label, side, t], 1.0))
        solution.reached(p, side, limit, [(each, slope) for each, slope in moving if getattr(each, "active", True)])


def _with_minimum(block: Any, rules: Rules, t: int, starts: bool, stops: bool) -> Iterator[Move]:
    yield block.must_run if rules.must_run else block.floor, t, 1.0
    yield block.ramp_down, t, -1.0 if starts else 0.0
    yield block.ramp_up, t + 1, -1.0 if stops else 0.0


def _with_maximum(block: Any, rules: Rules, t: int, starts: bool, stops: bool) -> Iterator[Move]:
    """A start-up or shut-down limit that equals the maximum is a limit of its own, and keeps its rows in place."""
    at_start = rules.startup_limit_mw(t) if starts else math.inf
    at_stop = rules.shutdown_limit_mw(t) if stops else math.inf
    slope = float(beyond(min(at_start, at_stop), rules.max_mw[t]))
    yield block.ceiling, t, slope
    yield block.near_switch, t, slope
    yield block.ramp_up, t, slope * starts
    yield block.ramp_down, t + 1, slope * stops
    # Other periods' ceilings ramp away from this start, or towards this stop.
    span, label = rules.least_periods("min_up_h"), rules.label
    if starts:
        yield from _sharing(block, label, block.start[label, t], range(t + 1, t + span), slope)
    if stops:
        yield from _sharing(block, label, block.stop[label, t + 1], range(t - span + 1, t), slope)


def _sharing(block: Any, label: Any, switch: Any, periods: range, slope: float) -> Iterator[Move]:
    for rows in (block.ceiling, block.near_switch):
        for t in (t for t in periods if (*flat(label), t) in rows):
            if any(variable is switch for variable in identify_variables(rows[label, t].body)):
                yield rows, t, slope
