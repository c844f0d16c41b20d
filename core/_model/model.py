"""What a plugin sees of the system while it builds."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from contextlib import AbstractContextManager
from numbers import Real
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.var import VarData

from gridgas.core._model.accounts import Attribution, entering
from gridgas.core._model.end_condition import EndCondition, end_condition
from gridgas.core._model.labels import Description, Display
from gridgas.core._model.periods.availability import Availability, UnitLimits
from gridgas.core._model.periods.days import hours_by_day
from gridgas.core._model.periods.selection import selected
from gridgas.networks import DcGrid, GasNetwork
from gridgas.networks._checks import check_number
from gridgas.networks._errors import InputError, suggest
from gridgas.networks._types import BranchLabel, GasName, Profile, UnitLabel, When

if TYPE_CHECKING:
    from gridgas.core._model.assembly import Assembly, Part
    from gridgas.core._model.plugin import Plugin


class Model:
    """One plugin's view of the shared model. gridgas makes these; plugins only receive them."""

    def __init__(self, assembly: Assembly, part: Part) -> None:
        self._assembly, self._part = assembly, part
        self.periods: range = assembly.periods
        self.step_h: float = assembly.horizon.step_h
        self._contributions: dict[tuple[Hashable, int], list[Any]] = {}
        self._end_conditions: list[EndCondition] = []
        self._follows_outages = False  # Whether the plugin has asked for the grid of a period.

    # Reading the system

    @property
    def grid(self) -> DcGrid:
        """The DC view of the grid."""
        if self._assembly.grid is None:
            raise InputError("it needs a grid, but the system has none. Pass a pandapower net to System.")
        return self._assembly.grid

    @property
    def gas(self) -> GasNetwork:
        """The gas network. Read it; never change it."""
        if self._assembly.gas is None:
            raise InputError("it needs a gas network, but the system has none. Pass a GasNetwork to System.")
        return self._assembly.gas

    @property
    def plugins(self) -> Mapping[str, Plugin]:
        """Every plugin in the system, by name."""
        return self._assembly.plugins

    @property
    def positions(self) -> range:
        """Each period's place in the whole study. Unlike `periods`, it does not start again in a rolling window."""
        window = self._assembly.horizon.window
        return range(window.start, window.stop)

    @property
    def times(self) -> pd.Index:
        """Each period's label in the results: its start time or, in a study with no times, its position."""
        return self._assembly.horizon.index

    @property
    def days(self) -> list[int]:
        """The day of each period, counted from the study's first; calendar days if the periods are times."""
        return self._assembly.horizon.days

    @property
    def hours_by_day(self) -> list[dict[int, float]]:
        """For each period, the hours of it that fall in each day. Days are counted as in `days`."""
        return hours_by_day(self._assembly.horizon)

    @property
    def weights_h(self) -> list[float]:
        """The hours that each period counts for in costs, prices and sums: `step_h`, unless a plugin weighs them."""
        self._settled("weights_h")
        return list(self._assembly.weights.hours.tolist())

    @property
    def elapsed(self) -> tuple[float, float]:
        """The shares of the study that have passed at the start and end of these periods: (0, 1) unless rolling."""
        horizon = self._assembly.horizon
        return horizon.window.start / len(horizon.whole), horizon.window.stop / len(horizon.whole)

    @property
    def state(self) -> Any:
        """What this plugin's `carry` returned in the previous window of a rolling horizon, or None."""
        return self._assembly.states.get(self._part.name)

    def series(
        self,
        value: Profile,
        field: str | None = None,
        *,
        minimum: float = -math.inf,
        maximum: float = math.inf,
        infinite: bool = False,
    ) -> list[float]:
        """A number, sequence or Series as one float per period. Refuses NaN, a wrong length and a bad range."""
        field = field or self._field(value, "a series")
        values: list[float] = self._assembly.horizon.series(value, field, minimum, maximum, infinite).tolist()
        return values

    def number(
        self, value: Any, field: str, *, minimum: float = -math.inf, maximum: float = math.inf, positive: bool = False
    ) -> float:
        """One finite number in range, or an `InputError` that names `field`."""
        return check_number(value, field, minimum, maximum, positive=positive)

    def block(self, name: str) -> Any:
        """Another plugin's block, built now if it has not been."""
        if not isinstance(name, str) or name not in self.plugins:
            field = self._field(name, "the block that it needs")
            raise InputError(f"{field} is {name!r}, but the system has no such plugin. {suggest(name, self.plugins)}")
        return self._part.block if name == self._part.name else self._assembly.build(name)

    # What is available in each period

    def take_out(self, kind: str, element: Hashable, when: When) -> None:
        """In `set_availability`, put an element out of service at these positions in the whole study, or times."""
        availability = self._stated("take_out", kind, element)
        out = selected(self._assembly.horizon, when, f"the outage of {kind} {element!r}")
        availability.take_out(kind, element, out)

    def limit_unit(self, unit: UnitLabel, *, min_mw: Profile | None = None, max_mw: Profile | None = None) -> None:
        """In `set_availability`, replace a unit's limits. Where several plugins do, the tightest holds."""
        for name, profile in (("min_mw", min_mw), ("max_mw", max_mw)):
            if profile is not None:
                self._stated("limit_unit", "unit", unit).limit(name, "unit", unit, profile)

    def rate_branch(self, branch: BranchLabel, rating_mw: Profile) -> None:
        """In `set_availability`, replace a branch's rating. Where several plugins do, the lowest holds."""
        self._stated("rate_branch", "branch", branch).limit("rating_mw", "branch", branch, rating_mw)

    def weigh_periods(self, hours: Profile) -> None:
        """In `set_availability`, give `weights_h` for the whole study. Each period still lasts `step_h`."""
        self._stating("weigh_periods").weights.state(self._part.name, hours)

    def in_service(self, kind: str, element: Hashable) -> list[bool]:
        """For each period, False if a plugin has taken this element out."""
        self._check_exists(kind, element)
        return self._settled("in_service").in_service(kind, element)

    def unit_limits(self, unit: UnitLabel) -> UnitLimits:
        """A unit's `min_mw`, `max_mw` and `in_service`, each by period. Both limits are 0 while it is out."""
        self._check_exists("unit", unit)
        return self._settled("unit_limits").unit_limits(unit)

    def grid_at(self, t: int) -> DcGrid:
        """The grid with this period's ratings and islands. A branch that is out keeps its place, and has no flow."""
        self._follows_outages = self.grid is not None
        return self._settled("grid_at").grids[self._period(t)]

    # Adding to the balances and the cost

    def inject_power(self, bus: int, t: int | range, mw: Any) -> None:
        """Positive is into the bus. With `t=model.periods`, `mw` is a sequence with one entry per period."""
        self._add(self._part.power, self.grid.position(bus), t, mw)

    def inject_gas(self, node: GasName, t: int | range, flow: Any = None, *, mw: Any = None) -> None:
        """Positive is into the node, as `flow` in the network's unit or as `mw` of heat. `t` as in `inject_power`."""
        if (flow is None) == (mw is None):
            raise InputError("inject_gas needs exactly one of flow= and mw=.")
        if flow is None:
            per_mw = 1 / self.gas.mw_per_flow
            flow = [per_mw * value for value in self._by_period(t, mw)] if isinstance(t, range) else per_mw * mw
        self._add(self._part.gas, self._node(node), t, flow)

    def add_cost(self, t: int, per_hour: Any) -> None:
        """A cost to this plugin's level: linear, plus any positive multiples of single variables squared."""
        self._part.costs[self._period(t)].append(per_hour)
        if self._part.account_costs is not None:
            self._part.account_costs.setdefault(t, []).append(per_hour)

    def contribute(self, key: Hashable, t: int, amount: Any) -> None:
        """Add to a total that several plugins share. Totals with a text key appear in `result.totals`."""
        self._assembly.contributions.setdefault(key, {}).setdefault(self._period(t), []).append(amount)
        self._contributions.setdefault((key, t), []).append(amount)

    def contribution(self, name: str, key: Hashable, t: int) -> Any:
        """One plugin's part of a total, or None if it adds nothing. That plugin is built now if it has not been."""
        self.block(name)
        terms = self._assembly.parts[name].model._contributions.get((key, self._period(t)))
        return pyo.quicksum(terms) if terms else None

    def total(self, key: Hashable, t: int) -> Any:
        """The sum of every plugin's contributions, those not built yet included, for use in constraints and costs."""
        t, contributions = self._period(t), self._assembly.contributions
        return self._assembly.later(lambda: contributions.get(key, {}).get(t, []))

    def gas_injection(self, node: GasName, t: int, *, without: Collection[str] = ()) -> Any:
        """What all plugins but those named inject at a node, as an expression like `total`.

        One more unit of firm load there counts as part of it, so rows that use it enter the node's price.
        """
        at, t = self._node(node), self._period(t)
        others = [part for name, part in self._assembly.parts.items() if name not in without]
        if (at, t) not in self._part.probes:
            self._part.probes[at, t] = self._assembly.root.probes.add()
        probe = self._part.probes[at, t]
        return self._assembly.later(lambda: [probe, *(term for part in others for term in part.gas.at(at, t))])

    # Limits that need more than a row

    def end_condition(
        self, level: Any, final: Any, *, initial: float | None = None, refill: Profile = math.inf, at_most: bool = False
    ) -> Any:
        """The constraint that a store ends the study at `final` or above. Put it on the block.

        `level` is what is held after the last of `periods`. A rolling window ends on the straight line from `initial`
        to `final`, or as far under it as is needed to serve the load, but never further than can be made up later.
        `refill` is the most that the level can rise in an hour. With no `initial`, the line is flat.
        `at_most` turns it all upside down, for a running total that must end at `final` or below.
        """
        horizon, block = self._assembly.horizon, self._part.block
        constraint, condition = end_condition(horizon, block, level, final, initial, refill, at_most)
        self._end_conditions.append(condition)
        if condition.shortfall is not None:
            self.physics(condition.shortfall)
        return constraint

    def bound(self, variable: Any, side: str) -> Any:
        """A variable's "min" or "max", as an expression for rows and costs that state that limit again.

        The shadow price of the bound then counts them too, since easing it would ease them all.
        """
        if side not in ("min", "max"):
            raise InputError(f'the side of a bound is {side!r}. Choose "min" or "max".')
        if (limit := _scalar(variable, "bound").bounds[side == "max"]) is None:
            raise InputError(f"{variable} has no {side}. Set its bounds before you ask for them.")
        return limit + self._assembly.bound_probe(self._part, variable, 1 if side == "max" else -1, limit)

    # Relations that are not linear

    def signed_square(self, variable: Any, scale: float) -> Any:
        """A new variable held at u * |u|, for u = variable / scale. Choose `scale` so that u is of order one."""
        scale = check_number(scale, "the scale of signed_square", positive=True)
        return self._part.relations.curve(_scalar(variable, "signed_square"), scale)

    def product(self, first: Any, second: Any) -> Any:
        """A new variable held at the product of two. Both need finite bounds; narrow ones give a smaller gap."""
        return self._part.relations.product(_scalar(first, "product"), _scalar(second, "product"))

    def smooth(self, variable: Any, function: Callable[[Any], Any]) -> Any:
        """A new variable held at `function(variable)`, which must be smooth between the variable's finite bounds.

        The function is called with a Pyomo expression, and may use + - * / **, and Pyomo's exp, log, sqrt, sin and cos.
        """
        return self._part.relations.smooth(_scalar(variable, "smooth"), function)

    def exclusive(self, first: Any, second: Any) -> None:
        """At most one of two variables, each with a lower bound of zero, may be above zero."""
        if any(_scalar(variable, "exclusive").lb != 0 for variable in (first, second)):
            raise InputError(f"exclusive needs a lower bound of 0 on both {first} and {second}.")
        self._part.pairs.append((first, second))

    # Speaking to the user

    def describe(
        self,
        component: Any,
        quantity: str,
        unit: str = "",
        *,
        kind: str = "",
        display: Display | Mapping[Any, Display] | None = None,
        listed: bool = True,
    ) -> None:
        """Say what a variable or constraint measures, for tables and explanations.

        `kind` is what its index names ("gas node"), and `display` turns its value into `unit` if it is not in it:
        one function, or a mapping with one for each index. It returns NaN where the limit does not apply.
        `listed=False` keeps it out of `result.binding`, for rows that are tight whenever a device is idle.
        """
        self._assembly.descriptions[id(component)] = Description(quantity, unit, kind, display, listed)

    def physics(self, *components: Any) -> None:
        """Mark constraints and variables as laws or definitions: never listed as binding, never offered as a remedy."""
        self._assembly.physics.update(map(id, components))

    def internal(self, *variables: Any) -> None:
        """Mark variables that serve only the formulation. They count as `physics`, and are left out of the result."""
        self.physics(*variables)
        self._assembly.internal.update(map(id, variables))

    def note(self, text: str) -> None:
        """Put a sentence in `result.notes`, which the summary and the report show."""
        self._assembly.notes.append(text)

    def account(
        self,
        role: str,
        element: Hashable = None,
        *,
        kind: str = "",
        other_mw: Any = None,
        held_mwh: Any = None,
        held_gas: Any = None,
    ) -> AbstractContextManager[None]:
        """The injections inside `with model.account(...)` are one element's, and the audit holds them to its role.

        A "supply" never takes, and a "demand" never gives. A "link" delivers no more power or gas than it takes, and a
        "converter" no more energy. A "store" gives no more than it took and held at the start, as `held_mwh` or as the
        quantity `held_gas`; with neither, it must end with what it began with. `other_mw` is power, by period, that
        the element gives without injecting it here. Plugins that name the same role, kind and element share an account.
        An element has its own row of `result.settlement`, with the costs that are added here or fall on its variables.
        """
        return entering(self._part, role, element, kind, other_mw, held_mwh, held_gas)

    def attribute(
        self, element: Hashable, variables: Iterable[Any], *, kind: str = "", fixed_cost: Profile | None = None
    ) -> None:
        """Settle these variables with an element, which other plugins may name too, or with no `kind` with a plugin.

        Its row of `result.settlement` gets what this plugin injects through them, and any plugin's costs on them.
        `fixed_cost` is the element's share, per hour, of the constants in this plugin's costs.
        """
        self._check_party(element, kind)
        scalars = list(variables.values() if hasattr(variables, "values") else variables)
        if strays := [each for each in scalars if not isinstance(each, VarData)]:
            raise InputError(f"attribute takes single variables, such as block.x[t], not {strays[0]}.")
        fixed = None if fixed_cost is None else self._by_hour(fixed_cost, "fixed_cost")
        self._part.attributions.append(Attribution(kind, element, scalars, fixed))

    def _check_party(self, element: Hashable, kind: str) -> None:
        if not pd.api.types.is_hashable(element) or not (kind or element in self.plugins):
            raise InputError(f"{element!r} is not a plugin's name. For an element, give its label and its kind.")

    def _by_hour(self, money: Any, field: str) -> list[float]:
        """A number, or one for each of these periods."""
        amounts = [money] * len(self.periods) if isinstance(money, Real) else list(money)
        if len(amounts) != len(self.periods):
            raise InputError(f"{field} has {len(amounts)} values. Give one number, or one for each of model.periods.")
        return [float(amount) for amount in amounts]

    def _stating(self, method: str) -> Assembly:
        if not self._assembly.stating_availability:
            raise InputError(f"{method} comes too late, since plugins are built by then. Call it in set_availability.")
        return self._assembly

    def _stated(self, method: str, kind: str, element: Hashable) -> Availability:
        availability = self._stating(method).availability
        self._check_exists(kind, element)
        return availability

    def _settled(self, method: str) -> Availability:
        if self._assembly.stating_availability:
            raise InputError(f"{method} is not known until every set_availability has run. Call it in build.")
        return self._assembly.availability

    def _check_exists(self, kind: str, element: Hashable) -> None:
        among: Any
        on_gas = self._assembly.gas._removable if self._assembly.gas else {}
        if kind in ("unit", "branch"):
            among = self.grid.units if kind == "unit" else self.grid._branch_positions
        elif (among := on_gas.get(kind)) is None:
            kinds = ", ".join(map(repr, ["unit", "branch", *on_gas]))
            raise InputError(f"kind is {kind!r}, but this system's networks have only the kinds {kinds}.")
        if not pd.api.types.is_hashable(element) or element not in among:
            raise InputError(f"there is no {kind} {element!r} in service. {suggest(element, among)}")

    def _add(self, injections: Any, place: int, t: int | range, amount: Any) -> None:
        if not isinstance(t, range):
            injections.add(place, self._period(t), amount)
        else:
            injections.add_all(place, self._by_period(t, amount))

    def _by_period(self, t: range, amounts: Any) -> Any:
        """The amounts in order. Mappings and Pyomo components are looked up, since they iterate over their keys."""
        keyed = isinstance(amounts, Mapping) or hasattr(amounts, "ctype")
        sized = t == self.periods and hasattr(amounts, "__len__") and len(amounts) == len(t)
        if not sized or (keyed and not all(period in amounts for period in t)):
            raise InputError("an injection over a range needs t=model.periods, and one amount per period.")
        if isinstance(amounts, pd.Series) and amounts.dtype != object:
            return self.series(amounts) if len(self._assembly.horizon.whole) == len(t) else amounts.tolist()
        return [amounts[period] for period in t] if keyed else amounts

    def _period(self, t: int) -> int:
        if t not in self.periods:
            raise InputError(f"period {t!r} does not exist. Use one of model.periods, 0 to {self.periods[-1]}.")
        return t

    def _node(self, node: GasName) -> int:
        if not isinstance(node, Hashable) or node not in self.gas.nodes:
            raise InputError(
                f"{self._field(node, 'node')} is {node!r}, not a gas node. {suggest(node, self.gas.nodes)}"
            )
        return self._assembly.node_positions[node]

    def _field(self, value: Any, default: str) -> str:
        """The name of the plugin's field that holds this very value, so that outside plugins' errors name it too."""
        fields = [name for name, held in getattr(self._part.plugin, "__dict__", {}).items() if held is value]
        return default if default in fields or not fields else " or ".join(fields)


def _scalar(variable: Any, method: str) -> Any:
    if getattr(variable, "ctype", None) is not pyo.Var or variable.is_indexed():
        raise InputError(f"{method} takes single variables, such as block.x[t], not {variable}.")
    return variable
