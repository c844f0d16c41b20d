"""Two networks, some periods and a set of plugins."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from types import MappingProxyType
from typing import Any, Self

import pandas as pd
from pandapower import pandapowerNet
from pyomo.common.gc_manager import PauseGC

from gridgas.core._answer.result import Result
from gridgas.core._memory import check_fits, too_large
from gridgas.core._model.assembly import Assembly
from gridgas.core._model.candidate import Hooks
from gridgas.core._model.decisions import Decisions, Selection, hold
from gridgas.core._model.periods.horizon import Horizon
from gridgas.core._model.plugin import Plugin, name_of
from gridgas.core._model.problem import Problem
from gridgas.core._rolling import roll
from gridgas.core._routes.dispatch import route
from gridgas.core._routes.settings import Settings
from gridgas.core._solve import solve
from gridgas.core._solver.effort import Progress
from gridgas.networks import DcGrid, GasNetwork
from gridgas.networks._errors import InputError, SolverError, suggest


class System:
    """The machinery of `gridgas.System`, which adds the standard plugins and the richer result."""

    _notes: tuple[str, ...] = ()  # What the reader of its files had to assume, for every result to repeat.
    _held: Decisions = {}  # noqa: RUF012  (never changed in place) What a plan has decided already.
    _ahead: Selection = {}  # noqa: RUF012  (likewise) The variables that those decisions must cover.
    _view: DcGrid | None = None  # The net, read once for many solves during which it cannot change.

    def __init__(
        self,
        grid: pandapowerNet | None,
        gas: GasNetwork | None = None,
        periods: int | pd.DatetimeIndex = 1,
        step_h: float | None = None,
    ) -> None:
        self.grid: Any = grid
        self.gas, self._horizon = gas, Horizon.of(periods, step_h)
        self._plugins = {name_of(plugin): plugin for plugin in self._standard_plugins()}
        self._replaceable = set(self._plugins)

    def __setattr__(self, name: str, value: Any) -> None:
        """A network that is given later brings its standard plugins, and one that is set to None takes them away."""
        if name == "grid" and value is not None and not (isinstance(value, Mapping) and "bus" in value):
            raise InputError(
                f"grid is a {type(value).__name__}. Give a pandapower net, as read_matpower returns, or None."
            )
        if name == "gas" and value is not None and not isinstance(value, GasNetwork):
            raise InputError(f"gas is a {type(value).__name__}. Give a GasNetwork, or None.")
        if name not in ("grid", "gas") or "_plugins" not in vars(self):
            super().__setattr__(name, value)
            return
        before = set(map(name_of, self._standard_plugins()))
        super().__setattr__(name, value)
        after = {name_of(plugin): plugin for plugin in self._standard_plugins()}
        gone, new = (before - set(after)) & self._replaceable, set(after) - before - set(self._plugins)
        self._plugins = {key: plugin for key, plugin in self._plugins.items() if key not in gone}
        self._plugins |= {key: plugin for key, plugin in after.items() if key in new}
        self._replaceable = (self._replaceable - gone) | new

    @property
    def periods(self) -> pd.Index:
        return self._horizon.whole

    @property
    def step_h(self) -> float:
        return self._horizon.step_h

    @property
    def plugins(self) -> Mapping[str, Plugin]:
        """The plugins by name, the standard ones included. Change them with `add` and `without`."""
        return MappingProxyType(self._plugins)

    def add(self, *plugins: Plugin) -> Self:
        """Add plugins in place, all or none, and return the system. A standard plugin gives way to its like."""
        added: dict[str, Plugin] = {}
        for plugin in plugins:
            if not isinstance(plugin, Plugin):
                raise InputError(
                    f"{plugin!r} is not a plugin. Pass instances of gridgas.Plugin, each as its own argument."
                )
            name = name_of(plugin)
            standard = name in self._replaceable and isinstance(plugin, type(self._plugins[name]))
            if name in added or (name in self._plugins and not standard):
                raise _name_taken(name, plugin)
            added[name] = plugin
        self._plugins |= added
        self._replaceable -= set(added)
        return self

    def copy(self) -> Self:
        """A system of its own, networks included, to edit or add to."""
        other = copy.copy(self)
        other.grid, other.gas = copy.deepcopy(self.grid), copy.deepcopy(self.gas)
        other._plugins, other._replaceable = dict(self._plugins), set(self._replaceable)
        return other

    def without(self, *names: str) -> Self:
        """A copy that lacks these plugins."""
        other = self.copy()
        for name in dict.fromkeys(map(self._known, names)):
            del other._plugins[name]
            other._replaceable.discard(name)
        return other

    def replace(self, name: str, /, **changes: Any) -> Self:
        """A copy in which some fields of one plugin have other values."""
        plugin: Any = self._plugins[self._known(name)]
        fields = [field.name for field in dataclasses.fields(plugin)] if dataclasses.is_dataclass(plugin) else []
        for field in changes:
            if field not in fields:
                raise InputError(f"plugin {name!r} has no dataclass field {field!r}. {suggest(field, fields)}")
        return self.without(name).add(dataclasses.replace(plugin, **changes))

    def _known(self, name: str) -> str:
        if not isinstance(name, str) or name not in self._plugins:
            raise InputError(f"The system has no plugin named {name!r}. {suggest(name, self._plugins)}")
        return name

    def _standard_plugins(self) -> list[Plugin]:
        return []

    def _compiler(self) -> Callable[[Horizon, Mapping[str, Any]], Problem]:
        if self.gas is not None:
            self.gas.check()
        grid = None if self.grid is None else self._view or DcGrid(self.grid)
        return partial(_compile, grid, self.gas, self._plugins, self._notes, self._held, self._ahead)

    def _holding(self, decisions: Decisions, ahead: Selection) -> Self:
        """The same networks and plugins, with some variables fixed."""
        other = copy.copy(self)
        other._held, other._ahead = decisions, ahead
        return other

    def _checked(self, settings: Settings) -> Problem:
        problem = self._compiler()(self._horizon, {})
        route(problem, settings)
        return problem

    def _solve(
        self, settings: Settings, progress: Callable[[Progress], None] | None, wrap: Callable[[Result], Any]
    ) -> Any:
        effort, result = settings.effort(progress), None
        compile_ = self._compiler()
        rolling = settings.window is not None and settings.window < len(self.periods)
        effort = dataclasses.replace(effort, proving=not rolling)  # A rolling horizon has no bound.
        hooks = None if rolling else Hooks(compile_(self._horizon, {}))
        try:
            with effort.catching_interrupt():
                result = wrap(
                    solve(hooks, settings, effort) if hooks else roll(compile_, self._horizon, settings, effort)
                )
        except SolverError:
            if not effort.run.interrupted:
                raise
        if effort.run.interrupted:
            interrupt = KeyboardInterrupt()
            interrupt.result = result  # type: ignore[attr-defined]
            raise interrupt
        return result


def _name_taken(name: str, plugin: Plugin) -> InputError:
    rename = "Give the new one another name, or change" if hasattr(plugin, "name") else "Change"
    return InputError(
        f"The system has a plugin named {name!r} already. {rename} some of its fields and keep the rest with "
        f"replace({name!r}, field=value). without({name!r}) drops it, with any profiles that it holds."
    )


def _compile(
    grid: DcGrid | None,
    gas: GasNetwork | None,
    plugins: Mapping[str, Plugin],
    notes: tuple[str, ...],
    held: Decisions,
    ahead: Selection,
    horizon: Horizon,
    states: Mapping[str, Any],
) -> Problem:
    check_fits(grid, gas, len(horizon.index))
    # The error is raised after the block, once the half-built model can be freed.
    with suppress(MemoryError), PauseGC():  # Building makes many objects and no garbage, so collecting only costs time.
        assembly = Assembly(grid, gas, horizon, plugins, states)
        assembly.notes[:0] = notes
        hold(assembly, held, ahead)
        return Problem(assembly)
    raise too_large(len(horizon.index))
