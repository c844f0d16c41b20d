"""When a unit may start and stop, and what that costs."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from gridgas.plugins._commitment.rules import Rules, Status


def add_switching(block: Any, rules: Rules, status: Status) -> None:
    """switching: on[t] - on[t-1] = start[t] - stop[t]. With no earlier state, the first period has neither."""
    on, start, stop = status
    for t in rules.model.periods:
        if not rules.in_service[t] or rules.must_run:
            on[t].bounds = (int(rules.in_service[t]),) * 2
        before = on[t - 1] if t else on[0] if rules.before.on is None else int(rules.before.on)
        block.switching[rules.label, t] = on[t] - before - start[t] + stop[t] == 0


def add_minimum_times(block: Any, rules: Rules, status: Status) -> None:
    """The starts in the last min_up_h <= on, and the stops in the last min_down_h <= 1 - on.

    An outage cuts a minimum up time short. A unit that must run comes back from one at once.
    """
    on, start, stop = status
    up, down = rules.least_periods("min_up_h"), rules.least_periods("min_down_h")
    held_on, held_off = (_still_held(rules, *each) for each in ((True, "min_up_h"), (False, "min_down_h")))
    if rules.must_run:
        off_for_an_outage = rules.model.positions[0] > 0 or not rules.in_service[0]
        down, held_off = 1, 0 if off_for_an_outage else held_off
    back = 0  # The period in which the unit last came back into service.
    for t in rules.model.periods:
        if not rules.in_service[t]:
            back, held_on = t, 0
        starts, stops = start[max(back, t - up + 1) : t + 1], stop[max(0, t - down + 1) : t + 1]
        for rows, switches, held, room in (
            (block.min_up, starts, t < held_on, on[t]),
            (block.min_down, stops, t < held_off, 1 - on[t]),
        ):
            if held or len(switches) > 1:
                rows[rules.label, t] = pyo.quicksum(switches, int(held)) - room <= 0
            else:
                block.one_switch.add(switches[0] - room <= 0)


def add_switching_costs(block: Any, rules: Rules, status: Status) -> list[Any]:
    """By period: a start pays the coldest cost, less a saving if it is matched with a stop that is recent enough."""
    model, (_, start, stop), coldest = rules.model, status, rules.startup_costs[-1][1]
    matches: list[list[Any]] = [[] for _ in model.periods]
    costs: list[Any] = [coldest * start[t] + rules.shutdown_cost * stop[t] for t in model.periods]
    for stopped, savings in _savings(rules).items():
        matched = [block.warm_start.add() for _ in savings]
        model.attribute(rules.label, matched, kind="unit")
        block.matching.add(pyo.quicksum(matched) <= (1 if stopped is None else stop[stopped]))
        for (t, saving), match in zip(savings, matched, strict=True):
            matches[t].append(match)
            costs[t] -= saving * match
    for t in model.periods:
        if matches[t]:
            block.matching.add(pyo.quicksum(matches[t]) <= start[t])
        model.add_cost(t, costs[t] / model.step_h)
    return costs


def _savings(rules: Rules) -> dict[int | None, list[tuple[int, float]]]:
    """By the period of a stop, or None for one before these periods: the starts that are warm, and their savings."""
    model, steps, periods = rules.model, rules.startup_costs, len(rules.model.periods)
    if steps[0][1] == steps[-1][1]:
        return {}

    def saving(hours_off: float) -> float:
        return steps[-1][1] - rules.startup_cost(hours_off)

    soonest = 1 if rules.must_run else rules.least_periods("min_down_h")
    by_lag = [(lag, saving(lag * model.step_h)) for lag in range(soonest, min(periods, rules.periods(steps[-1][0])))]
    found: dict[int | None, list[tuple[int, float]]] = {
        t: [(t + lag, saved) for lag, saved in by_lag if saved and t + lag < periods] for t in model.periods
    }
    if rules.before.on is False and rules.before.hours < steps[-1][0]:
        found[None] = [(t, saved) for t in model.periods if (saved := saving(rules.before.hours + t * model.step_h))]
    return {stopped: savings for stopped, savings in found.items() if savings}


def _still_held(rules: Rules, on: bool, field: str) -> int:
    """For how many periods a minimum time that began earlier still keeps the unit in this state."""
    left_h = rules.given.get(field, 0.0) - rules.before.hours
    return rules.periods(left_h) if rules.before.on == on and left_h > 0 else 0
