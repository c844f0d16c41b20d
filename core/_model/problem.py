"""Compile the plugins' blocks, once, into a program with both levels' objectives and every row's label."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp
from pyomo.core.base.var import VarData

from gridgas.core._model.assembly import Assembly, Injections, Part
from gridgas.core._model.components import own, refuse_unread, variables
from gridgas.core._model.expressions import Entries, bounds_of, name_for, plain_sum, standard_form
from gridgas.core._model.labels import Description, Family, Tag, period_axis
from gridgas.core._model.plugin import blaming, overrides
from gridgas.core._solver.program import Curves, Objective, Program, Rows, select
from gridgas.core._solver.shapes import Shapes
from gridgas.networks._checks import Indices, Mask, Vector
from gridgas.networks._errors import InputError


@dataclass(frozen=True)
class Affine:
    """matrix @ x + constant."""

    matrix: sp.csr_array
    constant: Vector

    def __call__(self, x: Vector) -> Vector:
        return np.asarray(self.matrix @ x[: self.matrix.shape[1]] + self.constant)


@dataclass(frozen=True)
class Injected:
    """One plugin's injections. Row i * periods + t of `amounts` is at places[i] in period t."""

    places: Indices
    amounts: Affine


@dataclass(frozen=True)
class Variable:
    family: Family
    keys: list[Any]
    start: int


class BoundProbes(NamedTuple):
    """Columns at zero, each of which moves with another column's bound: its side, 1 for the upper, and its value."""

    probes: Indices
    columns: Indices
    sides: Vector
    limits: Vector


class Problem:
    """The whole system as matrices. Each row has a `Tag`."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly, self.periods = assembly, len(assembly.periods)
        self.scalars: list[Any] = []
        self.variables: list[Variable] = []
        self._column: dict[int, int] = {}
        self._row_families: dict[int, Family] = {}  # By the id of a Pyomo constraint.
        self._rows: dict[Family, dict[Any, int]] = {}
        parts, declared = list(assembly.parts.values()), variables(assembly)
        bounds: list[tuple[float, float]] = []
        for part in parts:
            with blaming(part.name):
                bounds += self._declare(part, declared[part.name])
        self.width = max(len(self.scalars), 1)  # Solvers do not check the rows of a program with no column.
        self.follower: Mask = np.zeros(self.width, bool)
        for variable in self.variables:
            self.follower[variable.start : variable.start + len(variable.keys)] = variable.family.follower

        self.power: dict[str, Injected] = {}
        self.gas: dict[str, Injected] = {}
        self.costs: dict[str, tuple[Affine, sp.csr_array]] = {}
        sections, curves, pairs = [], [], []
        for part in parts:
            with blaming(part.name):
                sections.append(self._constraints(part))
                self.power[part.name], self.gas[part.name], self.costs[part.name] = self.contributions_of(part)
                for attribution in part.attributions:
                    self.columns(attribution.variables)  # Refuses a stray variable now, and not after the solve.
                part.relations.check_ranges()
                curves += [(*self.columns(curve[:2]), curve.scale) for curve in part.relations.curves]
                pairs += [self.columns(pair) for pair in part.pairs]
                for scalar in (scalar for pair in part.pairs for scalar in pair if bounds_of(scalar)[0] < 0):
                    raise InputError(f"{name_for(scalar)} is in an exclusive pair. Keep its lower bound at 0.")
        rows = self._stack([*self._balances(), *sections])

        lower, upper = np.array(bounds or [(0.0, 0.0)], float).T.copy()
        integer = np.array(
            [not (v.domain is pyo.Reals or v.fixed or v.is_continuous()) for v in self.scalars] or [False]
        )
        base, square, scale = np.array(curves).reshape(-1, 3).T
        shapes = Shapes.of([curve.function for part in parts for curve in part.relations.curves])
        self.program = Program(
            lower,
            upper,
            rows,
            integer,
            Curves(base.astype(np.intp), square.astype(np.intp), scale, shapes),
            np.array(pairs, np.intp).reshape(-1, 2),
            self.periods,
        )
        if curves:  # Only the methods for curves decompose by period.
            self.program = replace(self.program, known_periods=self.column_periods)
        self.leader_cost, self.follower_cost = (self._objective(level) for level in (False, True))
        # For each added row on bus injections: its position, its period and each bus's weight, which prices need.
        self.weighted_rows: list[tuple[int, int, Vector]] = []
        self.approximate = False  # Whether a plugin has added a row that may cut off true solutions.
        self.kept_periods = self.periods  # Those that are settled. A rolling window's look-ahead is not.

    @property
    def follower_rows(self) -> Mask:
        return np.array([tag is not None and tag.family.follower for tag in self.program.rows.tags], dtype=bool)

    @cached_property
    def bus_injection(self) -> Affine:
        """Net injection; row bus * periods + t."""
        return self._gathered(self.power.values(), len(self.assembly.grid.buses) if self.assembly.grid else 0)

    def node_injection(self, parts: Iterable[str]) -> Affine:
        """These plugins' net injection; row node * periods + t."""
        return self._gathered([self.gas[name] for name in parts], len(self.assembly.node_positions))

    @cached_property
    def leader_gas(self) -> Affine:
        """What the leader's plugins inject; row node * periods + t."""
        return self.node_injection(name for name, part in self.assembly.parts.items() if not part.follower)

    @property
    def follower_refines(self) -> bool:
        return any(part.follower and overrides(part.plugin, "refine") for part in self.assembly.parts.values())

    @cached_property
    def probes(self) -> Indices:
        """Pairs of a column and the node * periods + t at which it stands for an injection of gas."""
        found = [
            (self._column[id(probe)], node * self.periods + t)
            for part in self.assembly.parts.values()
            for (node, t), probe in part.probes.items()
        ]
        return np.array(found, np.intp).reshape(-1, 2)

    @cached_property
    def bound_probes(self) -> BoundProbes:
        read = [each for part in self.assembly.parts.values() for each in part.bound_probes]
        probes, variables, sides, limits = zip(*read, strict=True) if read else [()] * 4
        columns = (np.array(self.columns(scalars), np.intp) for scalars in (probes, variables))
        return BoundProbes(next(columns), next(columns), np.array(sides, float), np.array(limits, float))

    @cached_property
    def column_periods(self) -> Indices:
        """Each column's period, or -1. One that a nonlinear relation adds takes the latest of its variables."""
        period = np.full(self.width, -1)
        for variable in self.variables:
            if variable.family.period_axis is not None:
                found = [variable.family.locate(key)[1] for key in variable.keys]
                period[variable.start : variable.start + len(found)] = found
        period[self.probes[:, 0]] = self.probes[:, 1] % self.periods
        period[self.bound_probes.probes] = period[self.bound_probes.columns]
        for part in self.assembly.parts.values():
            for variable, sources in part.relations.derived:
                period[self._column[id(variable)]] = period[self.columns(sources)].max()
        return period

    def column_tags(self, columns: Indices) -> list[Tag]:
        owners = np.searchsorted([variable.start for variable in self.variables], columns, side="right") - 1
        found = (
            (self.variables[owner], column) for owner, column in zip(owners.tolist(), columns.tolist(), strict=True)
        )
        return [Tag(variable.family, variable.keys[column - variable.start]) for variable, column in found]

    def row_of(self, constraint: Any) -> int:
        """Where one of the blocks' constraints stands among the rows."""
        single = getattr(constraint, "ctype", None) is pyo.Constraint and not constraint.is_indexed()
        family = self._row_families.get(id(constraint.parent_component())) if single else None
        if family is None or not constraint.active:
            raise InputError(f"{constraint} is not a single, active constraint of a block, such as block.limit[t].")
        if family not in self._rows:
            self._rows[family] = {
                tag.key: at for at, tag in enumerate(self.program.rows.tags) if tag and tag[0] is family
            }
        return self._rows[family][constraint.index()]

    def load(self, x: Vector) -> None:
        """Put a solution into the Pyomo variables, for the plugins' hooks."""
        for scalar, value in zip(self.scalars, x.tolist(), strict=False):
            # A fixed one's value is data, and loading would hide a hook's change to it.
            if scalar.value != value and not scalar.fixed:
                scalar.set_value(value, skip_validation=True)

    def linear(self, expression: Any, what: Any) -> tuple[list[int], Iterable[float], float]:
        """An expression's columns, coefficients and constant."""
        if type(expression) is VarData and id(expression) in self._column:
            return [self._column[id(expression)]], (1.0,), 0.0
        if plain := plain_sum(expression, self._column):
            return list(plain[0]), plain[0].values(), plain[1]
        form = standard_form(expression, what, quadratic=False)
        return self.columns(form.linear_vars), form.linear_coefs, form.constant

    def row(self, constraint: Any, what: Any) -> tuple[list[int], Iterable[float], float, float, float]:
        """A constraint's columns, coefficients and bounds, and the constant that was moved into the bounds."""
        try:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        except ValueError as error:
            raise InputError(f"{name_for(what)} has a bound that is not a number: {error}") from None
        columns, values, constant = self.linear(body, what)
        low, high = -math.inf if lower is None else lower, math.inf if upper is None else upper
        if not low <= high or low == math.inf or high == -math.inf:
            raise InputError(
                f"{name_for(what)} has a minimum of {low:g} and a maximum of {high:g}. Give numbers in that order."
            )
        return columns, values, low - constant, high - constant, constant

    def contributions_of(self, part: Part) -> tuple[Injected, Injected, tuple[Affine, sp.csr_array]]:
        """A plugin's injections of power and of gas, and its costs by period: linear, and on the squares."""
        power = self._injected(part.power, "an injection of power")
        return power, self._injected(part.gas, "an injection of gas"), self._cost(part)

    def _family(self, part: Part, component: Any) -> Family:
        name = component.getname(fully_qualified=True, relative_to=part.block)
        assembly = self.assembly
        axis = period_axis(component, assembly.periods)
        return Family(
            part.name,
            name,
            part.follower,
            assembly.descriptions.get(id(component)),
            id(component) in assembly.physics,
            axis,
            internal=id(component) in assembly.internal,
        )

    def _declare(self, part: Part, declared: list[tuple[Any, dict[Any, Any]]]) -> list[tuple[float, float]]:
        refuse_unread(part)
        groups = [(self._family(part, var), list(members), list(members.values())) for var, members in declared]
        unnamed = [*(variable for variable, _ in part.relations.derived), *part.probes.values()]
        unnamed += [probe for probe, *_ in part.bound_probes]
        groups.append((Family(part.name, "", part.follower, physics=True), list(range(len(unnamed))), unnamed))
        bounds = []
        for family, keys, scalars in groups:
            self.variables.append(Variable(family, keys, len(self.scalars)))
            for scalar in scalars:
                self._column[id(scalar)] = len(self.scalars)
                self.scalars.append(scalar)
                bounds.append(bounds_of(scalar))
        return bounds

    def columns(self, scalars: Iterable[Any]) -> list[int]:
        try:
            return [self._column[id(scalar)] for scalar in scalars]
        except KeyError:
            raise InputError(
                "it uses a variable that is on no plugin's block. Declare it on `block` in build."
            ) from None

    def _constraints(self, part: Part) -> Rows:
        entries, lower, upper, tags = Entries(), list[float](), list[float](), list[Tag]()
        for component in own(part, pyo.Constraint):
            family = self._row_families[id(component)] = self._family(part, component)
            for key, constraint in component.items():
                if constraint.active:
                    columns, values, low, high, offset = self.row(constraint, constraint)
                    entries.add(len(tags), columns, values)
                    lower.append(low)
                    upper.append(high)
                    tags.append(Tag(family, key, offset))
        return Rows(entries.matrix(len(tags), self.width), np.array(lower), np.array(upper), tags)

    def _injected(self, injections: Injections, what: str) -> Injected:
        places = sorted({*injections.fixed, *(place for place, _ in injections.variable)})
        first = {place: at * self.periods for at, place in enumerate(places)}
        entries, constant = Entries(), np.zeros(len(places) * self.periods)
        for place, values in injections.fixed.items():
            constant[first[place] : first[place] + self.periods] = values
        for (place, t), terms in injections.variable.items():
            for term in terms:
                columns, coefficients, offset = self.linear(term, what)
                entries.add(first[place] + t, columns, coefficients)
                if offset:
                    constant[first[place] + t] += offset
        if not np.isfinite(constant).all():
            period = int(np.argmin(np.isfinite(constant))) % self.periods
            raise InputError(f"{what} in period {period} is NaN or infinite. Give a finite number.")
        return Injected(np.array(places, np.intp), Affine(entries.matrix(len(constant), self.width), constant))

    def _cost(self, part: Part) -> tuple[Affine, sp.csr_array]:
        linear, squared, constant = Entries(), Entries(), np.zeros(self.periods)
        for t, terms in enumerate(part.costs):
            for term in terms:
                if plain := plain_sum(term, self._column):
                    linear.add(t, list(plain[0]), plain[0].values())
                    constant[t] += plain[1]
                    continue
                form = standard_form(term, f"the cost in period {t}", quadratic=True)
                linear.add(t, self.columns(form.linear_vars), form.linear_coefs)
                constant[t] += form.constant
                for (first, second), coefficient in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
                    if first is not second or not 0 <= coefficient < math.inf:
                        raise InputError(
                            f"the cost has the term {coefficient:g} * {name_for(first)} * {name_for(second)}. "
                            "Only positive multiples of one variable squared are solved; give a sum its own variable."
                        )
                squared.add(t, self.columns(first for first, _ in form.quadratic_vars), form.quadratic_coefs)
        weights = self.assembly.weights
        on_linear, on_squared = (weights.of_rows(each.matrix(self.periods, self.width)) for each in (linear, squared))
        return Affine(on_linear, weights.hours * constant), on_squared

    def _objective(self, follower: bool) -> Objective:
        total = Objective.of(np.zeros(self.width))
        for name, (linear, squared) in self.costs.items():
            if self.assembly.parts[name].follower == follower:
                total += Objective(_column_sums(linear.matrix), _column_sums(squared), float(linear.constant.sum()))
        return total

    def _gathered(self, injected: Iterable[Injected], places: int) -> Affine:
        """The sum of some plugins' injections, with a row for every place and period."""
        constant, none = np.zeros(places * self.periods), np.zeros(0, np.int32)
        entries = [(np.zeros(0), none, none)]
        for part in injected:
            rows, own = (part.places[:, None] * self.periods + np.arange(self.periods)).ravel(), part.amounts.matrix
            constant[rows] += part.amounts.constant
            entries.append((own.data, np.repeat(rows, np.diff(own.indptr)), own.indices))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        matrix = sp.csr_array((values, (rows, columns)), shape=(len(constant), self.width))
        matrix.eliminate_zeros()
        return Affine(matrix, constant)

    def _balances(self) -> list[Rows]:
        """One row for each island and each gas node in each period. They come first, so that prices can find them."""
        grid, gas, sections = self.assembly.grid, self.assembly.gas, []

        def balance(name: str, follower: bool, about: Description, places: Iterable[Any], net: Affine) -> None:
            family = Family(name, "balance", follower, about, period_axis=-1, balance=True)
            tags = [Tag(family, place) for place in places]
            net.matrix.eliminate_zeros()
            sections.append(Rows(net.matrix, -net.constant, -net.constant, tags))

        if grid is not None:
            # A row is known by its island's first bus and its period, since outages may change the islands.
            firsts = np.empty((len(grid.buses), self.periods), np.intp)
            for view, periods in self.assembly.availability.periods_by_grid.items():
                firsts[:, periods] = np.unique(view.island, return_index=True)[1][view.island, None]
            keys, rows = np.unique((firsts * self.periods + np.arange(self.periods)).ravel(), return_inverse=True)
            self.power_balance, islands = rows.reshape(firsts.shape), sp.csr_array(select(rows, len(keys)).T)
            net = Affine(islands @ self.bus_injection.matrix, islands @ self.bus_injection.constant)
            about = Description("supply", "MW", "the island of bus" if firsts.any() else "the grid around bus")
            places = zip(grid.buses[keys // self.periods].tolist(), (keys % self.periods).tolist(), strict=True)
            balance("power balance", False, about, places, net)
        start = sum(map(len, sections))
        if gas is not None:
            about = Description("supply", gas.flow_unit, "gas node")
            balance("gas balance", True, about, product(gas.nodes, range(self.periods)), self.node_injection(self.gas))
        self.gas_balance = np.arange(start, sum(map(len, sections)))
        return sections

    def _stack(self, sections: list[Rows]) -> Rows:
        return Rows(
            sp.vstack([sp.csr_array((0, self.width)), *(rows.matrix for rows in sections)], format="csr"),
            np.concatenate([[], *(rows.lower for rows in sections)]),
            np.concatenate([[], *(rows.upper for rows in sections)]),
            [tag for rows in sections for tag in rows.tags],
        )


def _column_sums(matrix: sp.csr_array) -> Vector:
    return np.asarray(np.bincount(matrix.indices, matrix.data, matrix.shape[1]), float)
