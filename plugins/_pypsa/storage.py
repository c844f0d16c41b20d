"""PyPSA's two kinds of storage. Unlike a `Battery`, they are linear, and end at any level unless they are cyclic."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridgas.core import Candidate, InputError, Model, Plugin, Profile, register
from gridgas.plugins._fields import finite
from gridgas.plugins._store import carried, whole_series, window_ends

ROUNDING_MW = 1e-5  # Ten times what a solution may break a row by.


@dataclass(frozen=True)
class Stored(Plugin):
    """What both kinds have: a level that gains so many MW in each period.

        balance       energy[t] = (1 - loss_per_h)^hours * energy[t-1] + hours * gain
        energy_mwh    min_mwh <= energy <= capacity_mwh
        set_point     the power given to the bus = set_mw, in the periods that it names by position
        cost          holding_cost * energy

    Fields:
        name: Its name in the system and in the result.
        bus: The bus that it is connected to.
        capacity_mwh (MWh): The most energy that it can hold.
        min_mwh (MWh): The lowest level that it may reach.
        initial_mwh (MWh): Its level before the first period, which loses nothing in that period. If this is not given,
            it ends where it began.
        loss_per_h (fraction): The share of the level that leaks away in an hour.
        hours (h): How long each period lasts for the level, by default `step_h`.
        cost (money/MWh): The cost of the power that it gives.
        quadratic_cost (money/MW^2/h): The cost of that power squared.
        holding_cost (money/MWh/h): The cost of the energy that it holds.
        set_mw (MW): By a period's position, the net power that it must give to the bus.
    """

    name: str
    bus: int
    capacity_mwh: Profile
    min_mwh: Profile = 0.0
    initial_mwh: float | None = None
    loss_per_h: Profile = 0.0
    hours: Profile | None = None
    cost: Profile = 0.0
    quadratic_cost: Profile = 0.0
    holding_cost: Profile = 0.0
    set_mw: Mapping[int, float] | None = None

    def carry(self, block: Any, model: Model, t: int) -> tuple[float, float]:
        return carried(block, t)

    def _add_level(self, block: Any, model: Model, gain_mw: list[Any], refill_mw: Any) -> Any:
        """`refill_mw` is the most that it can gain, over the whole study. Returns the level before these periods."""
        low, high = (model.series(getattr(self, field), field, infinite=True) for field in ("min_mwh", "capacity_mwh"))
        for t in (t for t in model.periods if low[t] > high[t]):
            raise InputError(
                f"min_mwh is {low[t]:g} in period {model.times[t]}, above capacity_mwh of {high[t]:g}. Lower it."
            )
        block.energy_mwh = level = pyo.Var(model.periods, bounds=lambda _, t: (finite(low[t]), finite(high[t])))
        block.balance = pyo.Constraint(model.periods)
        model.describe(level, "level", "MWh")
        model.physics(block.balance)

        start, opening = model.state or (self._opening(block, model),) * 2
        block.store = (level, opening)
        hours = model.series(self._hours(model), "hours", minimum=0)
        loss = model.series(self.loss_per_h, "loss_per_h", minimum=0, maximum=1)
        kept = [(1 - share) ** length for share, length in zip(loss, hours, strict=True)]
        if self.initial_mwh is not None and not model.state:
            kept[0] = 1.0
        for t, cost in enumerate(model.series(self.holding_cost, "holding_cost")):
            block.balance[t] = level[t] - kept[t] * (level[t - 1] if t else start) == hours[t] * gain_mw[t]
            model.add_cost(t, cost * level[t])
        if self.initial_mwh is None and not all(window_ends(model)):
            self._close_rolling_cycle(block, model, refill_mw)
        return start

    def _opening(self, block: Any, model: Model) -> Any:
        """The level at which the study begins. The first window of a rolling cycle chooses it."""
        if self.initial_mwh is not None:
            return model.number(self.initial_mwh, "initial_mwh")
        if all(window_ends(model)):
            return block.energy_mwh[model.periods[-1]]
        last_limits = (float(whole_series(model, limit)[-1]) for limit in (self.min_mwh, self.capacity_mwh))
        block.opening = pyo.Var(bounds=tuple(map(finite, last_limits)))
        model.describe(block.opening, "opening level", "MWh", listed=False)
        return block.opening

    def _close_rolling_cycle(self, block: Any, model: Model, refill_mw: Any) -> None:
        last, opening = block.energy_mwh[model.periods[-1]], block.store[1]
        length = whole_series(model, self._hours(model)) / model.step_h
        refill = length * np.where(length > 0, refill_mw, 0)
        block.end = pyo.Constraint(expr=model.end_condition(last, opening, refill=refill))
        model.describe(block.end, "final level", "MWh")
        if window_ends(model)[1]:
            block.cycle = pyo.Constraint(expr=last <= opening)
            model.describe(block.cycle, "final level", "MWh", listed=False)

    def _hours(self, model: Model) -> Profile:
        return model.step_h if self.hours is None else self.hours

    def _inject(self, block: Any, model: Model, mw: list[Any], start: Any, caught_mw: list[Any] | None) -> None:
        """`caught_mw` is what it gains from outside the grid, or None if its efficiencies let it make energy."""
        _hold(block, model, "set_mw", self.set_mw, mw)
        # An account counts energy from an empty store, in periods of equal length.
        lengths = set(model.series(self._hours(model)))
        countable = len(lengths) == 1 and min(lengths) > 0 and whole_series(model, self.min_mwh).min() >= 0
        account: Any = nullcontext()
        if countable and caught_mw is not None:
            held = start * model.step_h / min(lengths)
            account = model.account("store", held_mwh=held, other_mw=[-each for each in caught_mw])
        with account:
            model.inject_power(self.bus, model.periods, mw)

    def _pay_for(self, model: Model, mw: Any) -> None:
        linear, squared = (
            model.series(self.cost, "cost"),
            model.series(self.quadratic_cost, "quadratic_cost", minimum=0),
        )
        for t in model.periods:
            model.add_cost(t, linear[t] * mw[t] + (squared[t] * mw[t] ** 2 if squared[t] else 0))


@register("pypsa_store")
@dataclass(frozen=True)
class PypsaStore(Stored):
    """Energy that is held at a bus, with no limit on the power p that it gives or, if negative, takes.

    gain    -p
    cost    cost * p + quadratic_cost * p^2
    """

    def build(self, block: Any, model: Model) -> None:
        block.p_mw = pyo.Var(model.periods)
        model.describe(block.p_mw, "output", "MW")
        start = self._add_level(block, model, [-p for p in block.p_mw.values()], math.inf)
        self._inject(block, model, list(block.p_mw.values()), start, [0.0] * len(model.periods))
        self._pay_for(model, block.p_mw)


@register("pypsa_storage_unit")
@dataclass(frozen=True)
class PypsaStorageUnit(Stored):
    """Storage that may charge and discharge at once, and so waste power when that pays.

        gain      charge_efficiency * charge - discharge / discharge_efficiency + inflow_mw - spill
        limits    discharge <= max_mw; charge <= max_charge_mw; spill <= inflow_mw
        cost      cost * discharge + quadratic_cost * discharge^2 + spill_cost * spill

    Fields:
        max_mw (MW): The most that it can discharge.
        max_charge_mw (MW): The most that it can charge.
        charge_efficiency (fraction): The share of the power charged that reaches the store.
        discharge_efficiency (fraction): The share of the energy taken from the store that reaches the grid.
        inflow_mw (MW): Energy that enters the store from outside the grid. Only inflow can be spilt.
        spill_cost (money/MWh): The cost of each MWh spilt.
        set_charge_mw (MW): By a period's position, the power at which it must charge.
        set_discharge_mw (MW): By a period's position, the power at which it must discharge.
    """

    max_mw: Profile = 0.0
    max_charge_mw: Profile = 0.0
    charge_efficiency: Profile = 1.0
    discharge_efficiency: Profile = 1.0
    inflow_mw: Profile = 0.0
    spill_cost: Profile = 0.0
    set_charge_mw: Mapping[int, float] | None = None
    set_discharge_mw: Mapping[int, float] | None = None

    def build(self, block: Any, model: Model) -> None:
        charge = _flow(block, model, "charge_mw", "charging", self.max_charge_mw, "max_charge_mw")
        discharge = _flow(block, model, "discharge_mw", "discharging", self.max_mw, "max_mw")
        _hold(block, model, "set_charge_mw", self.set_charge_mw, charge)
        _hold(block, model, "set_discharge_mw", self.set_discharge_mw, discharge)
        inward = model.series(self.charge_efficiency, "charge_efficiency", minimum=0)
        outward = model.series(self.discharge_efficiency, "discharge_efficiency", minimum=0)
        if not all(outward):
            raise InputError("discharge_efficiency is 0. Give a number above 0, and max_mw=0 to stop it discharging.")
        caught = self._add_inflow(block, model)
        gain = [inward[t] * charge[t] - discharge[t] / outward[t] + caught[t] for t in model.periods]
        start = self._add_level(block, model, gain, self._most_gain_mw(model))
        given = [discharge[t] - charge[t] for t in model.periods]
        self._inject(block, model, given, start, caught if max(*inward, *outward) <= 1 else None)
        self._pay_for(model, discharge)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        round_trip = zip(model.series(self.charge_efficiency), model.series(self.discharge_efficiency), strict=True)
        lossy = [t for t, (inward, outward) in enumerate(round_trip) if inward * outward < 1]
        if any(min(block.charge_mw[t].value, block.discharge_mw[t].value) > ROUNDING_MW for t in lossy):
            model.note(
                f"Storage unit {self.name!r} charges and discharges at once, which wastes power. PyPSA allows that. "
                "To forbid it, put a Battery in its place."
            )

    def _most_gain_mw(self, model: Model) -> Any:
        """For each period of the whole study."""
        efficiency, most_in = whole_series(model, self.charge_efficiency), whole_series(model, self.max_charge_mw)
        return efficiency * np.where(efficiency > 0, most_in, 0) + whole_series(model, self.inflow_mw).clip(min=0)

    def _add_inflow(self, block: Any, model: Model) -> list[Any]:
        """By period, the inflow that is not spilt."""
        inflow, cost = model.series(self.inflow_mw, "inflow_mw"), model.series(self.spill_cost, "spill_cost")
        if whole_series(model, self.inflow_mw).max() <= 0:
            return inflow
        block.spill_mw = pyo.Var(model.periods, bounds=lambda _, t: (0, max(inflow[t], 0)))
        model.describe(block.spill_mw, "spill", "MW")
        model.physics(block.spill_mw)
        for t in model.periods:
            model.add_cost(t, cost[t] * block.spill_mw[t])
        return [inflow[t] - block.spill_mw[t] for t in model.periods]


def _flow(block: Any, model: Model, name: str, quantity: str, limit: Profile, field: str) -> Any:
    most = model.series(limit, field, minimum=0, infinite=True)
    block.add_component(name, flow := pyo.Var(model.periods, bounds=lambda _, t: (0, finite(most[t]))))
    model.describe(flow, quantity, "MW")
    return flow


def _hold(block: Any, model: Model, field: str, set_points: Mapping[int, float] | None, mw: Any) -> None:
    """Hold `mw` at its set points, which are keyed by position in the whole study."""
    if set_points is None:
        return
    study = range(len(whole_series(model, 0.0)))
    if not isinstance(set_points, Mapping) or any(position not in study for position in set_points):
        raise InputError(f"{field} must map periods, from 0 to {study[-1]}, to MW. Give it as in {{0: 25.0}}.")
    block.add_component(field, rows := pyo.Constraint(model.periods))
    model.describe(rows, "set point", "MW")
    for t, position in enumerate(model.positions):
        if position in set_points:
            rows[t] = mw[t] == model.number(set_points[position], f"{field}[{position}]")
