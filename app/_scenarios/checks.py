"""What makes a set of scenarios one study: probabilities, the names taken ahead, and the same periods and elements."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridgas._system import System
from gridgas.core._model.problem import Problem
from gridgas.core._routes.settings import Settings
from gridgas.core._scenarios.joint import leader_first
from gridgas.core._scenarios.member import in_scenario
from gridgas.networks._checks import Vector, check_number
from gridgas.networks._errors import InputError, suggest
from gridgas.plugins import Linepack, Pipes
from gridgas.plugins._pypsa.weightings import PypsaWeightings

SUM_TOLERANCE = 1e-6  # Lets through probabilities that were rounded to seven digits.
GRID_TABLES = ("bus", "line", "trafo", "trafo3w", "impedance", "dcline", "gen", "ext_grid", "sgen", "load", "storage")
SCALED = {"squared_pressure": Pipes, "scaled_pressure": Linepack}  # Variables whose unit each network chooses.
SAME = "Scenarios may differ in their data, but not in their elements."


def named_systems(systems: Any) -> dict[Hashable, System]:
    if not isinstance(systems, Mapping) or not systems:
        what = "empty" if isinstance(systems, Mapping) else f"a {type(systems).__name__}"
        raise InputError(f'The scenarios are {what}. Give systems by name, as in {{"calm": calm, "windy": windy}}.')
    for name, system in systems.items():
        if not (isinstance(name, str) or pd.api.types.is_integer(name)):
            raise InputError(f"A scenario is named {name!r}. Name each with text or a whole number.")
        if not isinstance(system, System):
            raise InputError(f"Scenario {name!r} is a {type(system).__name__}. Give a gridgas.System.")
    return {name if isinstance(name, str) else int(name): system for name, system in systems.items()}


def probabilities(given: Any, names: list[Hashable]) -> Vector:
    if given is None:
        return np.full(len(names), 1 / len(names))
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(f"probability is a {type(given).__name__}. Give one for each scenario, by its name.")
    given = dict(given.items())
    for name in (name for name in given if name not in names):
        raise InputError(f"probability names {name!r}, which is not a scenario. {suggest(name, names)}")
    for name in (name for name in names if name not in given):
        raise InputError(f"Scenario {name!r} has no probability. Give one for each, or none for equal ones.")
    values = np.array([check_number(given[name], f"The probability of scenario {name!r}", 0, 1) for name in names])
    if abs((total := math.fsum(values)) - 1) > SUM_TOLERANCE:
        raise InputError(f"The probabilities sum to {total:.9g}. Make them sum to 1.")
    return np.asarray(values / total)


def selection(ahead: Any) -> dict[str, list[Hashable] | None]:
    ahead = [ahead] if isinstance(ahead, str) else () if ahead is None else ahead
    if not isinstance(ahead, Iterable):
        raise InputError(f'ahead is {ahead!r}. Give a list of variables, such as ["commitment.on"].')
    found: dict[str, list[Hashable] | None] = {}
    for name, elements in ahead.items() if isinstance(ahead, Mapping) else ((name, None) for name in ahead):
        if not isinstance(name, str):
            raise InputError(f'ahead names {name!r}. Give "plugin.variable" in text, such as "commitment.on".')
        if elements is not None and (isinstance(elements, str | Mapping) or not isinstance(elements, Iterable)):
            raise InputError(f"ahead gives {elements!r} for {name}. Give a list of its elements, or None for all.")
        found[name] = None if elements is None else [_label(element, name) for element in elements]
        if found[name] == []:
            raise InputError(f"ahead gives no element of {name}. Give some, or None for all.")
    return found


def check_unscaled(system: System, ahead: Iterable[str]) -> None:
    for name in ahead:
        plugin, _, variable = name.rpartition(".")
        if variable in SCALED and isinstance(system.plugins.get(plugin), SCALED[variable]):
            raise InputError(
                f"ahead names {name!r}, whose scale depends on each system's pressure limits, so equal values need not "
                'be equal pressures. Share what sets the pressure, such as "wells.flow" or "linepack.stored".'
            )


def check_settings(settings: Settings) -> None:
    """Refuse by name what scenarios cannot be combined with."""
    for asked, what, remedy in (
        (settings.mode == "nodal_pricing", 'mode="nodal_pricing"', 'Use "combined" or "bilevel".'),
        (settings.method == "kkt", 'method="kkt"', "Leave method out."),
        (settings.big_m is not None, "big_m", "Leave it out."),
        (settings.window is not None, "window", "Leave it out, and make a plan for each day."),
    ):
        if asked:
            raise InputError(f"{what} is not supported with scenarios. {remedy}")


def check_levels(systems: Mapping[Hashable, System], settings: Settings) -> None:
    """The same cost must be minimised in all, which can differ only where there is no grid."""
    by_kind = {leader_first(system, settings): name for name, system in systems.items()}
    if len(by_kind) > 1:
        raise InputError(
            f"Scenario {by_kind[True]!r} has a plugin of the leader, but scenario {by_kind[False]!r} has none. "
            'Give it to both, or use mode="combined".'
        )


def check_alike(systems: Mapping[Hashable, System]) -> None:
    (first, model), *others = systems.items()
    elements, devices = dict(_elements(model)), _Devices()
    for name, system in others:
        check_periods(f"Scenario {name!r}", system, f"scenario {first!r}", model.periods, model.step_h)
        check_weights(f"Scenario {name!r}", system, f"scenario {first!r}", hours_counted(model))
        own = dict(_elements(system))
        if system.plugins.keys() != model.plugins.keys():
            pairs = (own, name, system), (elements, first, model)
            own, theirs = (found | devices.of(label, each) for found, label, each in pairs)
        else:
            theirs = elements
        for element in [*(e for e in own if e not in theirs), *(e for e in theirs if e not in own)][:1]:
            has, lacks = (name, first) if element in own else (first, name)
            raise InputError(
                f"Scenario {has!r} has {element}, but scenario {lacks!r} has not. {SAME} Give it to both, with a "
                "size of zero or out of service where it is not wanted."
            )
        if system.gas and model.gas and _units(system) != _units(model):
            raise InputError(f"Scenarios {first!r} and {name!r} have gas in different units. Give them the same.")


def check_periods(who: str, system: System, other: str, periods: pd.Index, step_h: float) -> None:
    if system.step_h != step_h or not system.periods.equals(periods):
        own, theirs = (
            f"{len(index)} periods of {step:g} h from {index[0]}"
            for index, step in ((system.periods, system.step_h), (periods, step_h))
        )
        raise InputError(f"{who} has {own}, but {other} has {theirs}. Give them the same periods.")


def hours_counted(system: System) -> Vector:
    """What each period counts for."""
    given = [plugin.hours for plugin in system.plugins.values() if isinstance(plugin, PypsaWeightings)]
    return system._horizon.series(given[0] if given else system.step_h, "hours", 0, math.inf, infinite=False)


def check_weights(who: str, system: System, other: str, theirs: Vector) -> None:
    own = hours_counted(system)
    for t in np.flatnonzero(~np.isclose(own, theirs))[:1]:
        raise InputError(
            f"{who} counts period {system.periods[t]} for {own[t]:g} h, but {other} counts it for {theirs[t]:g} h. "
            "Give them the same snapshot weightings."
        )


def check_gas_units(system: System, planned: Mapping[str, str]) -> None:
    """A decision is a number in the plan's units."""
    if planned and system.gas and (own := _units(system)) != (theirs := (planned["flow"], planned["pressure"])):
        raise InputError(
            f"The system has gas in {' and '.join(own)}, but the plan in {' and '.join(theirs)}. Give it the same."
        )


class _Devices:
    """The plugins that inject power or gas. The others, such as outages and limits, may come and go."""

    def __init__(self) -> None:
        self._known: dict[frozenset[str], dict[str, None]] = {}

    def of(self, name: Hashable, system: System) -> dict[str, None]:
        if (key := frozenset(system.plugins)) not in self._known:
            with in_scenario(name):
                problem = system._checked(Settings("combined"))
            self._known[key] = {f"the plugin {plugin!r}": None for plugin in key if _is_device(problem, plugin)}
        return dict(sorted(self._known[key].items()))


def _is_device(problem: Problem, plugin: str) -> bool:
    return bool(len(problem.power[plugin].places) or len(problem.gas[plugin].places))


def _elements(system: System) -> Iterator[tuple[str, None]]:
    if system.grid is not None:
        yield "a grid", None
        for table in (table for table in GRID_TABLES if table in system.grid):
            yield from ((f"{table} {index}", None) for index in system.grid[table].index)
    if system.gas is not None:
        yield "a gas network", None
        for kind in ("node", "link", "well", "load"):
            yield from ((f"the gas {kind} {name!r}", None) for name in getattr(system.gas, f"{kind}s"))


def _units(system: System) -> tuple[str, ...]:
    return (system.gas.flow_unit, system.gas.pressure_unit) if system.gas else ()


def _label(element: Any, name: str) -> Hashable:
    element = tuple(element) if isinstance(element, list) else element
    if not pd.api.types.is_hashable(element):
        raise InputError(f"ahead gives {element!r} as an element of {name}. Give a label, as the result's table has.")
    label: Hashable = element.item() if isinstance(element, np.generic) else element
    return label
