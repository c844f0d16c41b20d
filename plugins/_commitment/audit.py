"""Check one unit's schedule period by period, from its on and off states and not from the tight rows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from gridgas.core import Candidate
from gridgas.plugins._commitment.rules import Rules
from gridgas.plugins._units import beyond

Check = tuple[str, int, float, float, str]  # A quantity, its period, value and limit, and "max" or "min".


def list_breaches(rules: Rules, on: list[bool], paid: list[Any], solution: Candidate) -> None:
    """`paid` is what the model charges for switching, by period."""
    for measure, checks in (("MW", _output(rules, on)), ("", _switches(rules, on, paid))):
        for quantity, t, value, limit, side in checks:
            if beyond(value, limit) if side == "max" else beyond(limit, value):
                solution.violation(quantity, rules.label, t, value, limit, kind="unit", unit=measure)


def _output(rules: Rules, on: list[bool]) -> Iterator[Check]:
    generators = rules.model.block("generators")
    was_on, before = rules.before.on, generators.previous_mw.get(rules.label)
    for t, variable in enumerate(generators.output[rules.label]):
        mw = variable.value
        yield "output", t, mw, rules.max_mw[t] * on[t], "max"
        yield "output", t, mw, rules.min_mw[t] * on[t], "min"
        if on[t] and was_on is False:
            yield "output after a start", t, mw, rules.startup_mw(t), "max"
        elif on[t] and was_on and before is not None:
            yield "output after its ramp", t, mw, before + rules.up_mw, "max"
            yield "output after its ramp", t, mw, before - rules.down_mw, "min"
        elif t and was_on and not on[t]:
            yield "output before a stop", t - 1, before, rules.shutdown_mw(t - 1), "max"
        was_on, before = on[t], mw


def _switches(rules: Rules, on: list[bool], paid: list[Any]) -> Iterator[Check]:
    was_on, hours = rules.before.on, rules.before.hours
    for t, live in enumerate(rules.in_service):
        if rules.must_run or not live:
            yield "state", t, on[t], live, "min" if live else "max"
        if was_on not in (None, on[t]):
            if live and not rules.must_run:
                least_h = rules.given.get("min_up_h" if was_on else "min_down_h", 0.0)
                yield "hours on" if was_on else "hours off", t, hours, least_h, "min"
            due = rules.shutdown_cost if was_on else rules.startup_cost(hours)
            yield "cost of a stop" if was_on else "cost of a start", t, pyo.value(paid[t]), due, "min"
            hours = 0.0
        was_on, hours = on[t], hours + rules.model.step_h
