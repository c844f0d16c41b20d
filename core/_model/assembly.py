"""Build every plugin's block into one Pyomo model, and keep what each has added."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridgas.core._model.accounts import Attribution
from gridgas.core._model.labels import Description
from gridgas.core._model.model import Model
from gridgas.core._model.nonlinear.relations import Relations
from gridgas.core._model.periods.availability import Availability
from gridgas.core._model.periods.horizon import Horizon
from gridgas.core._model.periods.weights import Weights
from gridgas.core._model.plugin import Plugin, blaming
from gridgas.networks import DcGrid, GasNetwork
from gridgas.networks._checks import Vector
from gridgas.networks._errors import InputError


class Injections:
    """One plugin's injections into one network, with plain numbers kept apart because there are so many."""

    def __init__(self, periods: int) -> None:
        self._periods = periods
        self.fixed: dict[int, Vector] = {}
        self.variable: dict[tuple[int, int], list[Any]] = {}

    def add(self, place: int, t: int, amount: Any) -> None:
        if isinstance(amount, float | int):
            self._fixed(place)[t] += amount
        else:
            self.variable.setdefault((place, t), []).append(amount)

    def add_all(self, place: int, amounts: Any) -> None:
        if (isinstance(amounts, np.ndarray) and amounts.dtype == float) or all(type(a) is float for a in amounts):
            self._fixed(place)[:] += amounts
        else:
            for t, amount in enumerate(amounts):
                self.add(place, t, amount)

    def at(self, place: int, t: int) -> list[Any]:
        fixed = [float(self.fixed[place][t])] if place in self.fixed else []
        return fixed + self.variable.get((place, t), [])

    def _fixed(self, place: int) -> Vector:
        if place not in self.fixed:
            self.fixed[place] = np.zeros(self._periods)
        return self.fixed[place]


class Part:
    """One plugin in one solve."""

    def __init__(self, assembly: Assembly, name: str, plugin: Plugin) -> None:
        self.name, self.plugin, self.follower = name, plugin, plugin.level == "follower"
        self.block = assembly.root.plugins[name]
        self.model = Model(assembly, self)
        self.power, self.gas = Injections(len(assembly.periods)), Injections(len(assembly.periods))
        self.costs: list[list[Any]] = [[] for _ in assembly.periods]
        self.relations = Relations(assembly, self)
        self.pairs: list[tuple[Any, Any]] = []
        self.probes: dict[tuple[int, int], Any] = {}  # By gas node and period: a variable at zero, for its dual.
        self.bound_probes: list[tuple[Any, Any, int, float]] = []  # The same for a bound: its variable, side and value.
        self.account_costs: dict[int, list[Any]] | None = None  # By period, those of the account that is open.
        self.attributions: list[Attribution] = []


class Assembly:
    """Plugins are built in the order of their names, so the order in which they were added changes nothing."""

    def __init__(
        self,
        grid: DcGrid | None,
        gas: GasNetwork | None,
        horizon: Horizon,
        plugins: Mapping[str, Plugin],
        states: Mapping[str, Any],
        order: Iterable[str] | None = None,
    ) -> None:
        self.grid, self.gas, self.horizon, self.states = grid, gas, horizon, states
        self.plugins = MappingProxyType(dict(sorted(plugins.items())))
        self.periods = range(len(horizon.index))
        self.node_positions = {name: at for at, name in enumerate(gas.nodes if gas else ())}
        self.notes: list[str] = list(gas.notes if gas else ())
        self.contributions: dict[Hashable, dict[int, list[Any]]] = {}
        self.descriptions: dict[int, Description] = {}  # By the id of a Pyomo component, as are the next two.
        self.physics: set[int] = set()
        self.internal: set[int] = set()
        self.root = pyo.ConcreteModel()
        self.root.plugins = pyo.Block(sorted(plugins))
        self.root.squares = pyo.VarList()
        self.root.probes = pyo.VarList(bounds=(0, 0))
        self.root.sums = pyo.Expression(pyo.Any)
        self.parts = {name: Part(self, name, plugins[name]) for name in sorted(plugins)}
        self._sums: list[tuple[Any, Callable[[], list[Any]]]] = []
        self._bound_probes: dict[tuple[int, int], Any] = {}
        self._built: set[str] = set()
        self._building: list[str] = []
        self.weights = Weights(horizon)
        self.availability, self.stating_availability = Availability(grid, horizon), True
        for name, part in self.parts.items():
            with blaming(name):
                _check_fields(part.plugin)
                part.plugin.set_availability(part.model)
        self.stating_availability = False
        for name in order or self.parts:
            self.build(name)
        for placeholder, terms in self._sums:
            placeholder.set_value(pyo.quicksum(terms()))
        self.notes += self.weights.notes()
        if grid is not None:
            self.notes += [*grid.notes, *self._cut_off_notes(grid)]

    def build(self, name: str) -> Any:
        part = self.parts[name]
        if self.stating_availability:
            raise InputError("set_availability runs before any block is built. Use other plugins' blocks in build.")
        if name in self._building:
            chain = " needs ".join(map(repr, [*self._building[self._building.index(name) :], name]))
            raise InputError(f"{chain}, so none can be built first. Share through model.contribute and model.total.")
        if name not in self._built:
            self._building.append(name)
            with blaming(name):
                part.plugin.build(part.block, part.model)
            self._built.add(self._building.pop())
        return part.block

    def later(self, terms: Callable[[], list[Any]]) -> Any:
        """An expression that is filled in once every plugin has been built."""
        if not self._building:
            return pyo.quicksum(terms())
        placeholder = self.root.sums.add(len(self._sums), 0.0)
        self._sums.append((placeholder, terms))
        return placeholder

    def bound_probe(self, part: Part, variable: Any, side: int, limit: float) -> Any:
        """A variable at zero that moves with a bound when that is priced. Once all is built, plain zero will do."""
        if (id(variable), side) not in self._bound_probes and self._building:
            self._bound_probes[id(variable), side] = probe = self.root.probes.add()
            part.bound_probes.append((probe, variable, side, limit))
        return self._bound_probes[id(variable), side] if self._building else 0.0

    def _cut_off_notes(self, grid: DcGrid) -> Iterator[str]:
        """A note for each plugin that exchanges power with a dead bus."""
        for name, part in self.parts.items() if grid.dead.any() else ():
            places = {*part.power.fixed, *(place for place, _ in part.power.variable)}
            if buses := [str(grid.buses[at]) for at in sorted(places) if grid.dead[at]]:
                yield (
                    f"Plugin {name!r} is cut off from the grid at bus {', '.join(buses)}, so it exchanges power only "
                    "within that island. The net's own units there are left out, unless one is a slack."
                )


def _check_fields(plugin: Plugin) -> None:
    if plugin.level not in ("leader", "follower"):
        raise InputError(f'level is {plugin.level!r}. Choose "leader" or "follower".')
    for field, value in getattr(plugin, "__dict__", {}).items():
        if isinstance(value, Real) and math.isnan(value):
            raise InputError(f"{field} is NaN. Give a number.")
