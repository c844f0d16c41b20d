"""What a plugin sees of a solution, in `refine` and `audit`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import scipy.sparse as sp

from gridgas.core._model.assembly import Part
from gridgas.core._model.edits import EditCheck
from gridgas.core._model.labels import Description, Family, Tag
from gridgas.core._model.plugin import blaming, overrides
from gridgas.core._model.problem import Problem
from gridgas.core._solver.program import Program
from gridgas.networks._checks import Indices, Vector
from gridgas.networks._errors import InputError


class Candidate:
    """A solution, as one plugin sees it. Its values are in the Pyomo variables too, so `pyo.value` reads them.

    An added row is known by its name, element and period. Adding the same one again does nothing.
    """

    def __init__(self, hooks: Hooks, part: Part, values: Values) -> None:
        self._hooks, self._part, self._values = hooks, part, values

    @property
    def bus_injection_mw(self) -> Vector:
        """Net injections, bus by period, in the order of `model.grid.buses`."""
        return self._values.bus_injection

    @property
    def line_flow_mw(self) -> Vector:
        """Flows from those injections, branch by period, in the order of `model.grid.branches`."""
        return self._values.line_flow

    def gas_injection(self, *, without: tuple[str, ...] = ()) -> pd.DataFrame:
        """What all plugins but those named inject, period by node."""
        problem = self._hooks.problem
        net = problem.node_injection(name for name in problem.gas if name not in without)(self._values.x)
        return pd.DataFrame(
            net.reshape(-1, problem.periods).T, columns=pd.Index(self._part.model.gas.nodes, dtype=object)
        )

    def add_row(self, name: str, element: Any, t: int | None, constraint: Any) -> None:
        """Add a linear constraint that every true solution meets, such as a limit left out until it is broken."""
        key, row = self._hooks.key(self._part, name, element, t), self._compiled(name, constraint)
        if key not in self._hooks.added:
            self._hooks.add(key, *row)
            return
        columns, values, lower, upper, _ = row
        met = self._hooks.added[key] < self._values.rows_met
        if met and _is_broken(values * self._values.x[columns], lower, upper):
            raise InputError(
                f"the row {name!r} was added before for this element and period, as another constraint. "
                "Give each new row its own element, or replace it with linearise."
            )

    def linearise(self, name: str, element: Any, t: int | None, constraint: Any) -> None:
        """Add an approximate constraint, in place of any of the same name. The result is then never called optimal."""
        problem, key = self._hooks.problem, self._hooks.key(self._part, name, element, t)
        problem.approximate = True
        if key in self._hooks.added:
            problem.program.rows.retire(self._hooks.added[key])
        self._hooks.add(key, *self._compiled(name, constraint))

    def limit_injections(
        self,
        name: str,
        element: Any,
        t: int,
        weights: Vector,
        lower: float,
        upper: float,
        *,
        offset: float = 0.0,
        change: Any = None,
    ) -> None:
        """Add lower <= weights @ bus injections + offset <= upper, a branch's flow in MW. It enters the prices.

        `change` is an expression by which a redispatch moves that flow.
        """
        hooks, model = self._hooks, self._part.model
        if not (model._follows_outages or hooks.problem.assembly.availability.grids[t].in_service.all()):
            raise InputError(
                f"the row {name!r} may not hold in period {model.times[t]}, when branches are out and flows take "
                "other paths. Take its weights from model.grid_at(t), in place of model.grid."
            )
        key = hooks.key(self._part, name, element, t, _flow_limit(name))
        if key not in hooks.added:
            columns, by_bus, constant = hooks.period_injections[t]
            values, shift = by_bus @ weights, float(constant @ weights) + offset
            if change is not None:
                moved, coefficients, fixed = hooks.problem.linear(change, f"the added row {name!r}")
                columns, places = np.unique(np.r_[columns, moved].astype(np.intp), return_inverse=True)
                values, shift = np.bincount(places, np.r_[values, list(coefficients)]), shift + fixed
            used = np.abs(values) > 1e-11
            row = hooks.add(key, columns[used], values[used], lower - shift, upper - shift, shift)
            hooks.problem.weighted_rows.append((row, t, weights))

    def violation(
        self, quantity: str, element: Any, t: int | None, value: float, limit: float, *, kind: str = "", unit: str = ""
    ) -> None:
        """In `audit`, list a broken limit in `result.violations`."""
        side = "max" if value > limit else "min"
        self._hooks.violations.append((self._part.name, "audit", kind, element, quantity, t, side, value, limit, unit))

    def dual(self, constraint: Any) -> float:
        """In `audit`, the change in cost for each unit by which a constraint's bound rises, with integers held.

        It is the cost of the constraint's own level or, in mode "combined", of both. Where periods are weighed, a
        constraint that is indexed by period is priced as if its period counted for `step_h`.
        """
        hooks = self._hooks
        if hooks.duals is None:
            raise InputError("duals are known only once the solve is over. Ask for them in audit.")
        row = hooks.problem.row_of(constraint)
        family, key, _ = hooks.problem.program.rows.tags[row]
        dual = float(hooks.duals[family.follower][row]) + 0.0
        return hooks.problem.assembly.weights.per_step(dual, family.locate(key)[1])

    def reached(self, variable: Any, side: str, limit: float, moving: Iterable[tuple[Any, float]]) -> None:
        """In `audit`, list a variable in `result.binding`, at a "min" or "max" that rows hold in place of a bound.

        `moving` pairs each such constraint with how far its right-hand side rises as the limit rises by one, with
        integers held. A variable whose two bounds are equal may stand in for a constraint, and its value then rises.
        """
        hooks, problem, moving = self._hooks, self._hooks.problem, list(moving)
        hooks.require_final("reached")
        if side not in ("min", "max"):
            raise InputError(f'the side of a limit is {side!r}. Choose "min" or "max".')
        rows = {problem.row_of(each): slope for each, slope in moving if each.ctype is not pyo.Var}
        columns = {problem.columns([each])[0]: slope for each, slope in moving if each.ctype is pyo.Var}
        hooks.reached.append(Reached(problem.columns([variable])[0], side, limit, rows, columns))

    def publish(self, name: str, table: pd.Series | pd.DataFrame, unit: str = "") -> None:
        """In `audit`, offer a table as `result[plugin][name]`. One indexed by `model.periods` is relabelled."""
        if not isinstance(table, pd.Series | pd.DataFrame):
            raise InputError(f"the published table {name!r} is a {type(table).__name__}. Give a Series or a DataFrame.")
        self._hooks.published[self._part.name, name] = (table, unit)

    def itemise(self, kind: str, mw: pd.DataFrame, buses: Iterable[int]) -> None:
        """In `audit`, give elements their own rows of `result.settlement`, where they are too many for accounts.

        `mw`, period by element, is part of what this plugin injects, and `buses` has the bus of each column.
        """
        model, hooks = self._part.model, self._hooks
        hooks.require_final("itemise")
        places = model.grid.buses.get_indexer(pd.Index(buses))
        if not isinstance(mw, pd.DataFrame) or mw.shape != (len(model.periods), len(places)) or (places < 0).any():
            raise InputError("itemise needs a DataFrame with a row for each period, and a bus for each of its columns.")
        hooks.itemised.append((self._part.name, kind, mw, places))

    def pay(self, element: Any, per_hour: Any, *, kind: str = "") -> None:
        """In `audit`, pay an element, or with no `kind` a plugin, for a service. `per_hour` is money by period.

        In `result.settlement` it goes from this plugin's `other_revenue` to the element's.
        """
        self._hooks.require_final("pay")
        self._part.model._check_party(element, kind)
        money = np.array(self._part.model._by_hour(per_hour, "per_hour"))
        self._hooks.payments.append((self._part.name, kind, element, money))

    def _compiled(self, name: str, constraint: Any) -> tuple[Indices, Vector, float, float, float]:
        holder = pyo.Constraint(expr=constraint)
        holder.construct()
        columns, values, lower, upper, offset = self._hooks.problem.row(holder, f"the added row {name!r}")
        return np.array(columns, np.intp), np.array(list(values), float), lower, upper, offset


@lru_cache
def _flow_limit(name: str) -> Description:
    return Description(name.replace("_", " "), "MW", "line")


def _is_broken(terms: Vector, lower: float, upper: float) -> bool:
    return bool(max(lower - terms.sum(), terms.sum() - upper) > 1e-5 * (1 + np.abs(terms).sum()))


class Reached(NamedTuple):
    """A limit on a column that rows hold, and how far those rows and some fixed columns move with it."""

    column: int
    side: str
    limit: float
    rows: dict[int, float]
    columns: dict[int, float]


class Values:
    """One solution, with what follows from it computed once for all plugins."""

    def __init__(self, problem: Problem, x: Vector, *, elastic: bool = False) -> None:
        self.problem, self.x = problem, x[: problem.width]
        self.rows_met = 0 if elastic else len(problem.program.rows)

    @cached_property
    def bus_injection(self) -> Vector:
        return self.problem.bus_injection(self.x).reshape(-1, self.problem.periods)

    @cached_property
    def line_flow(self) -> Vector:
        assembly = self.problem.assembly
        flows = np.zeros((len(assembly.grid.branches) if assembly.grid else 0, self.problem.periods))
        for grid, periods in assembly.availability.periods_by_grid.items() if assembly.grid else ():
            flows[:, periods] = grid.flows(self.bus_injection[:, periods])
        return flows


class Hooks:
    """Runs the plugins' `refine` and `audit`, and keeps what they add."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.added: dict[tuple[Family, Any], int] = {}
        self.violations: list[tuple[Any, ...]] = []
        self.published: dict[tuple[str, str], tuple[Any, str]] = {}
        self.itemised: list[tuple[str, str, pd.DataFrame, Indices]] = []
        self.payments: list[tuple[str, str, Any, Vector]] = []
        self.reached: list[Reached] = []
        self.refuse_edits = EditCheck(problem)
        self.duals: tuple[Vector, Vector] | None = None  # The leader's and the follower's, once they are final.
        self._explaining = False
        self._final: Vector | None = None  # The solution, while it is audited.
        self._families: dict[tuple[str, str, bool], Family] = {}

    @property
    def program(self) -> Program:
        """The problem's program, refined by the plugins as it is solved."""
        return replace(self.problem.program, separate=self.refine)

    def refine(self, x: Vector, *, elastic: bool = False) -> bool:
        """Say whether rows were added. An `elastic` candidate may break the rows that are there."""
        if elastic and not self._explaining:  # An edit that was ignored may be why there is no solution.
            self._explaining = True
            self.refuse_edits()
        before = len(self.problem.program.rows)
        self._call("refine", Values(self.problem, x, elastic=elastic))
        return len(self.problem.program.rows) > before

    def audit(self, values: Values, leader_duals: Vector, follower_duals: Vector) -> None:
        self._final, self.duals = values.x, (leader_duals, follower_duals)
        try:
            self._call("audit", values)
        finally:
            self._final = None
        self.refuse_edits()
        for part in self.problem.assembly.parts.values():
            part.relations.audit(Candidate(self, part, values))

    def require_final(self, method: str) -> None:
        if self._final is None:
            raise InputError(f"{method} is for the final solution. Call it in audit.")

    def key(
        self, part: Part, name: str, element: Any, t: int | None, about: Description | None = None
    ) -> tuple[Family, Any]:
        if (family := self._families.get((part.name, name, t is None))) is None:
            family = Family(part.name, name, part.follower, about, period_axis=None if t is None else -1)
            self._families[part.name, name, t is None] = family
        return family, element if t is None else (element, int(t))

    def add(
        self, key: tuple[Family, Any], columns: Indices, values: Vector, lower: float, upper: float, offset: float
    ) -> int:
        if self._final is not None and _is_broken(values * self._final[columns], lower, upper):
            raise InputError(
                f"audit adds the row {key[0].name!r}, which the solution breaks, but the solve is over. "
                "Add it in refine, or list the breach with solution.violation."
            )
        self.added[key] = self.problem.program.rows.add(columns, values, lower, upper, Tag(*key, offset))
        return self.added[key]

    @cached_property
    def period_injections(self) -> list[tuple[Indices, Any, Vector]]:
        """For each period: the columns that inject power, their column-by-bus matrix, and the fixed injections."""
        net, periods, found = self.problem.bus_injection, self.problem.periods, []
        entries, buses = net.matrix.tocoo(), net.matrix.shape[0] // periods
        order = np.lexsort((entries.col, entries.row % periods))
        (bus, period), column, values = np.divmod(entries.row[order], periods), entries.col[order], entries.data[order]
        for t, (first, last) in enumerate(pairwise(np.searchsorted(period, np.arange(periods + 1)))):
            columns, starts = np.unique(column[first:last], return_index=True)
            by_bus = values[first:last], bus[first:last], np.append(starts, last - first)
            found.append((columns, sp.csr_array(by_bus, shape=(len(columns), buses)), net.constant[t::periods].copy()))
        return found

    def _call(self, hook: str, values: Values) -> None:
        parts = [part for part in self.problem.assembly.parts.values() if overrides(part.plugin, hook)]
        if parts:
            self.problem.load(values.x)
        for part in parts:
            known = len(part.relations.derived)
            with blaming(part.name):
                getattr(part.plugin, hook)(part.block, part.model, Candidate(self, part, values))
            if len(part.relations.derived) > known:  # The routes read these again, so this cannot wait for the end.
                self.refuse_edits()
