"""Share out every injection and every cost among the elements, by what the plugins have said of them.

Whatever no element claims stays with its plugin, so the shares always add up to the whole.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sp

from gridgas.core._model.accounts import Account, Entry, Party
from gridgas.core._model.assembly import Injections
from gridgas.core._model.candidate import Hooks
from gridgas.core._model.expressions import standard_form
from gridgas.core._model.problem import Affine, Injected
from gridgas.networks._checks import Indices, Mask, Vector
from gridgas.networks._errors import InputError

ROUNDING = 1e-9  # What is left of a sum after its own parts are taken away, as a share of the sum.


class Trades(NamedTuple):
    """Each row of `amounts`, by period, is what one party injects at one place."""

    parties: Indices
    places: Indices
    amounts: Vector


class Ledger:
    """`parties` numbers the rows of the settlement. The plugins themselves come first. The solution must be loaded."""

    def __init__(self, hooks: Hooks, x: Vector) -> None:
        self._problem, self._x, self._periods = hooks.problem, x, hooks.problem.periods
        self._parts = parts = hooks.problem.assembly.parts
        self.parties: dict[Party, int] = {Party(name, "", None): at for at, name in enumerate(parts)}
        self._homes = self._find_homes()
        self._owner = np.full(len(x), -1)  # Each column's party, once a plugin has named one.
        self._claims: dict[tuple[str, str], list[Trades]] = {}  # By plugin and carrier.
        self._fixed_costs: list[tuple[str, int, Vector]] = []  # The plugin that states each, and who bears it.
        self._accounted: set[tuple[str, int]] = set()  # Each plugin and party whose injections an account has.
        self.links: set[int] = set()

        attributed = self._read_attributions()
        self._read_accounts()
        costs, injected = self._compiled()
        for name, columns in attributed.items():
            self._claim_by_columns(name, columns, injected)
        for name, kind, table, places in hooks.itemised:
            parties = np.array([self._number(Party(name, kind, each)) for each in table.columns.tolist()], np.intp)
            self._claims.setdefault((name, "power"), []).append(Trades(parties, places, table.to_numpy(float).T))
        if hooks.payments:
            self._homes = {party[1:]: party.plugin for party in self.parties} | self._homes
        paid = [
            (self._plugin(name), self._named(kind, each, name), money) for name, kind, each, money in hooks.payments
        ]

        self._owner = np.where(self._owner < 0, self._plugins_of_columns(), self._owner)
        self.power, self.gas = self._trades("power"), self._trades("gas")
        self.costs, self.payments = self._costs(costs), np.zeros((len(self.parties), self._periods))
        for payer, payee, per_hour in paid:
            money = hooks.problem.assembly.weights.of_amounts(per_hour)
            self.payments[payer] -= money
            self.payments[payee] += money

    @property
    def committed(self) -> Mask:
        """The parties that have an integer decision, even if that was taken before this solve."""
        problem = self._problem
        integer = problem.program.integer.copy()
        for variable in (variable for variable in problem.variables if variable.keys):
            integer[variable.start] |= problem.scalars[variable.start].is_integer()
            if integer[variable.start]:
                span = slice(variable.start, variable.start + len(variable.keys))
                integer[span] = [scalar.is_integer() for scalar in problem.scalars[span]]
        return np.bincount(self._owner[integer], minlength=len(self.parties)) > 0

    def _number(self, party: Party) -> int:
        return self.parties.setdefault(party, len(self.parties))

    def _plugin(self, name: str) -> int:
        return self.parties[Party(name, "", None)]

    def _named(self, kind: str, element: Any, speaker: str) -> int:
        """An element by its kind, whichever plugin speaks of it; or, with no kind, a plugin by its name."""
        if not kind:
            return self._plugin(element)
        return self._number(Party(self._homes.get((kind, element), speaker), kind, element))

    def _find_homes(self) -> dict[tuple[str, Any], str]:
        """The plugin under which each named element is listed: one that injects power, failing that gas, or any."""
        homes: dict[tuple[str, Any], str] = {}
        problem = self._problem
        apart = {name: (not len(problem.power[name].places), not len(problem.gas[name].places)) for name in self._parts}
        for name in sorted(apart, key=apart.__getitem__):
            for attribution in self._parts[name].attributions:
                homes.setdefault((attribution.kind, attribution.element), name)
        return homes

    def _read_attributions(self) -> dict[str, Indices]:
        """By plugin, the columns that it attributes."""
        found = {}
        for name, part in self._parts.items():
            columns, parties = [], []
            for kind, element, variables, fixed_cost in part.attributions:
                party = self._named(kind, element, name)
                columns += self._problem.columns(variables)
                parties += [party] * len(variables)
                if fixed_cost is not None:
                    self._fixed_costs.append((name, party, np.asarray(fixed_cost, float)))
            if columns:
                self._owner[columns], found[name] = parties, np.array(columns, np.intp)
        return found

    def _read_accounts(self) -> None:
        """An element's account has its injections, and the variables in them and in its costs are its own."""
        used: dict[int, set[int]] = {}
        for account, entry in self._entries():
            named = account.element is not None
            party = self._number(Party(entry.plugin, account.kind if named else "", account.element))
            if account.role == "link":
                self.links.add(party)
            if not named:
                continue
            self._accounted.add((entry.plugin, party))
            for carrier, injections in (("power", entry.power), ("gas", entry.gas)):
                if injections.fixed or injections.variable:
                    self._claims.setdefault((entry.plugin, carrier), []).append(self._valued(party, injections))
            if any(self._parts[entry.plugin].costs):
                for column in self._columns_of(entry, party):
                    used.setdefault(column, set()).add(party)
        names, plugins = list(self.parties), self._plugins_of_columns()
        for column, (party, *others) in used.items():
            if not others and self._owner[column] < 0 and self._plugin(names[party].plugin) == plugins[column]:
                self._owner[column] = party

    def _entries(self) -> Iterator[tuple[Account, Entry]]:
        for account, by_period in self._problem.assembly.contributions.items():
            if isinstance(account, Account):
                yield from ((account, entry) for entry in by_period[0])

    def _valued(self, party: int, injections: Injections) -> Trades:
        amounts = {place: values.copy() for place, values in injections.fixed.items()}
        for (place, t), terms in injections.variable.items():
            if place not in amounts:
                amounts[place] = np.zeros(self._periods)
            amounts[place][t] += sum(map(pyo.value, terms))
        return Trades(np.full(len(amounts), party), np.array(list(amounts), np.intp), np.array(list(amounts.values())))

    def _columns_of(self, entry: Entry, party: int) -> list[int]:
        """The columns in an entry's injections and costs. The fixed part of those costs goes to its party."""
        columns, fixed = [], np.zeros(self._periods)
        for terms in (*entry.power.variable.values(), *entry.gas.variable.values()):
            columns += [column for term in terms for column in self._problem.linear(term, "an injection")[0]]
        for t, terms in entry.costs.items():
            for form in (standard_form(term, "a cost", quadratic=True) for term in terms):
                columns += self._problem.columns([*form.linear_vars, *(first for first, _ in form.quadratic_vars)])
                fixed[t] += form.constant
        if fixed.any():
            self._fixed_costs.append((entry.plugin, party, fixed))
        return columns

    def _compiled(self) -> tuple[dict[str, tuple[Affine, sp.csr_array]], dict[str, dict[str, Injected]]]:
        """The costs and injections. Pyomo folds a fixed variable into a constant, so those with owners are freed."""
        problem = self._problem
        pinned = np.flatnonzero((self._owner >= 0) & (problem.program.lower == problem.program.upper) & (self._x != 0))
        fixed = [problem.scalars[at] for at in pinned.tolist() if problem.scalars[at].fixed]
        costs, power, gas = dict(problem.costs), dict(problem.power), dict(problem.gas)
        for scalar in fixed:
            scalar.unfix()
        try:
            for name, part in self._parts.items() if fixed else ():
                with suppress(InputError):  # It multiplies by a fixed variable, which is then plain data.
                    power[name], gas[name], costs[name] = problem.contributions_of(part)
        finally:
            for scalar in fixed:
                scalar.fix()
        return costs, {"power": power, "gas": gas}

    def _claim_by_columns(self, name: str, columns: Indices, injected: dict[str, dict[str, Injected]]) -> None:
        """What a plugin injects through the variables that it has attributed, unless an account has it already."""
        owner = np.full(len(self._x), -1)
        owner[columns] = self._owner[columns]
        owner[np.isin(owner, [party for plugin, party in self._accounted if plugin == name])] = -1
        for carrier, by_plugin in injected.items():
            places, entries = by_plugin[name].places, by_plugin[name].amounts.matrix.tocoo()
            if len(own := np.flatnonzero(owner[entries.col] >= 0)):
                (at, t), column = np.divmod(entries.row[own], self._periods), entries.col[own]
                keys, rows = np.unique(owner[column] * len(places) + at, return_inverse=True)
                amounts = self._summed(rows, t, entries.data[own] * self._x[column], len(keys))
                trades = Trades(keys // len(places), places[keys % len(places)], amounts)
                self._claims.setdefault((name, carrier), []).append(trades)

    def _plugins_of_columns(self) -> Indices:
        found = np.zeros(len(self._x), np.intp)
        for variable in self._problem.variables:
            found[variable.start : variable.start + len(variable.keys)] = self._plugin(variable.family.plugin)
        return found

    def _trades(self, carrier: str) -> Trades:
        """All the claims, and with each plugin what is left of its injections."""
        found = [Trades(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros((0, self._periods)))]
        for name, injected in getattr(self._problem, carrier).items():
            places, amounts = injected.places, injected.amounts(self._x).reshape(-1, self._periods)
            if claims := self._claims.get((name, carrier)):
                found.append(claimed := Trades(*map(np.concatenate, zip(*claims, strict=True))))
                places, rows = np.unique(np.r_[places, claimed.places], return_inverse=True)
                adding = sp.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
                signed = np.r_[amounts, -claimed.amounts]
                amounts = adding @ signed
                amounts[np.abs(amounts) <= ROUNDING * (1 + adding @ np.abs(signed))] = 0.0
                places, amounts = places[amounts.any(axis=1)], amounts[amounts.any(axis=1)]
            found.append(Trades(np.full(len(places), self._plugin(name)), places, amounts))
        return Trades(*map(np.concatenate, zip(*found, strict=True)))

    def _costs(self, costs: dict[str, tuple[Affine, sp.csr_array]]) -> Vector:
        """By party and period. A cost on a variable is its owner's, whichever plugin states it."""
        problem, count, owner, x = self._problem, len(self.parties), self._owner.copy(), self._x
        probes, columns, _, limits = problem.bound_probes
        bounds = np.zeros(len(x))  # A cost on a bound, such as one on spare capacity, is its variable's too.
        bounds[probes] = limits
        owner[probes], found, sizes = owner[columns], np.zeros((count, self._periods)), np.zeros(self._periods)
        for name, (linear, squared) in costs.items():
            found[self._plugin(name)] += linear.constant - linear.matrix @ bounds
            sizes += np.abs(linear.constant)
            for entries, values in ((linear.matrix.tocoo(), x + bounds), (squared.tocoo(), x**2)):
                if entries.nnz:
                    found += self._summed(owner[entries.col], entries.row, entries.data * values[entries.col], count)
        for name, party, per_hour in self._fixed_costs:
            found[party] += problem.assembly.weights.hours * per_hour
            found[self._plugin(name)] -= problem.assembly.weights.hours * per_hour
        return np.where(np.abs(found) > ROUNDING * sizes, found, 0.0)

    def _summed(self, rows: Indices, periods: Indices, values: Vector, count: int) -> Vector:
        flat = np.bincount(rows * self._periods + periods, values, count * self._periods)
        return np.asarray(flat, float).reshape(count, self._periods)
