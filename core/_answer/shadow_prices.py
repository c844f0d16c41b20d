"""What easing each limit would save, and whose cost that is. docs/prices.md has the rules for each mode."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridgas.core._answer.binding import Binding, with_bounds
from gridgas.core._answer.dual_ranges import DualSet, Range
from gridgas.core._answer.duals import duals_at
from gridgas.core._model.candidate import Reached
from gridgas.core._model.problem import Problem
from gridgas.core._model.structure import coupling
from gridgas.core._routes.outcome import Outcome
from gridgas.core._routes.prices import ROUGH_PRICES
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.limits import PROVEN, ZERO
from gridgas.core._solver.program import select
from gridgas.networks._checks import Mask, Vector

BARRIER_NOISE = 1e-5  # A leader's price under this share of the follower's is what a barrier leaves of zero.
MISSING = "Some shadow prices are NaN, since no duals were found that fit this schedule. Solve with the limit eased."
ROUGH = (
    "Shadow prices come from a linearisation that has not quite settled, so they may be several percent off. "
    "Check one that matters by solving again with the limit eased."
)
INCOMPLETE = (
    "Some limits that share their price were too many to search. Their tightening_cost is NaN, and easing one "
    "may save less than its shadow_price."
)
HARMFUL = "Easing some limits would raise the cost. Their shadow_price is 0, and their tightening_cost may be negative."
GAS_NOT_UNIQUE = (
    "Some gas prices are not unique: one more unit would cost more than one unit less would save, as behind a limit "
    "that is just used up. gas_price_is_unique shows where. The settlement uses one of the prices that fit."
)


class Pricing:
    """The prices of one audited solution, which must be loaded."""

    def __init__(
        self, problem: Problem, x: Vector, outcome: Outcome, mode: str, effort: Effort, reached: list[Reached]
    ) -> None:
        self._problem, self._x, self._outcome, self._mode = with_bounds(problem, reached), x, outcome, mode
        self._reached = reached
        self._notes = problem.assembly.notes
        # The user's solver and threads, but not the gap or the deadline, which were for finding the solution.
        self._effort = Effort(solver=effort.solver, threads=effort.threads, threads_given=effort.threads_given)

    def binding(self) -> pd.DataFrame:
        limits = Binding(self._problem, self._x, self._reached)
        shifts, count = limits.shifts, len(limits.table)
        alone, whose = _unknown(count), np.full(count, "total" if self._mode == "combined" else "electricity", object)
        if self._mode == "combined":
            prices = self._savings(self._combined, shifts) if count else _unknown(0)
        else:
            if limits.follower.any():
                _put(alone, limits.follower, self._savings(self._follower, shifts[limits.follower]))
            if self._mode == "nodal_pricing" or (self._outcome.method == "kkt" and coupling(self._problem)):
                prices = self._in_game(shifts) if count else _unknown(0)
            else:
                prices, for_follower = self._in_two_stages(limits, alone)
                whose[for_follower] = "gas"

        factor, per = limits.units()
        rounding = 10 * PROVEN * np.abs(np.nan_to_num(prices.least, neginf=0)).max(initial=1)
        missing = np.isnan(prices.least * factor)
        troubles = {
            MISSING: missing & ~limits.uncounted,
            INCOMPLETE: ~prices.complete & ~missing,
            HARMFUL: prices.least < -rounding,
        }
        self._notes += [note for note, where in troubles.items() if where.any()]
        most = np.where(prices.most < -rounding, prices.most, np.maximum(prices.most, 0))
        return limits.table.assign(
            shadow_price=np.maximum(prices.least, 0) * factor + 0.0,
            per=per,
            cost_of=pd.Series(whose, dtype=object),
            unique=pd.arrays.BooleanArray(prices.unique, missing),
            tightening_cost=np.where(prices.complete, most, math.nan) * factor + 0.0,
            follower_shadow_price=np.where(alone.complete, np.maximum(alone.least, 0), math.nan) * factor + 0.0,
        )

    def unique_gas_prices(self, prices: Vector) -> Mask:
        """By node and period. A price that is NaN is not unique."""
        problem, unique = self._problem, ~np.isnan(prices.ravel())
        if not unique.any():
            return unique.reshape(prices.shape)
        rows, (columns, places) = problem.program.rows, problem.probes.T
        shifts = select(problem.gas_balance, len(rows) + problem.width)
        if self._mode != "nodal_pricing":
            shifts -= sp.csr_array((np.ones(len(places)), (places, len(rows) + columns)), shape=shifts.shape)
        duals = self._combined if self._mode == "combined" else self._follower
        varies = ~duals.savings(shifts, extremes=False).unique if duals else unique
        traded = (rows.lower[problem.gas_balance] != 0) | (np.abs(problem.leader_gas(self._x)) > PROVEN)
        if (varies & traded & unique).any():
            self._notes.append(GAS_NOT_UNIQUE)
        return np.asarray(unique & ~varies).reshape(prices.shape)

    @cached_property
    def _combined(self) -> DualSet:
        problem = self._problem
        cost = problem.leader_cost + problem.follower_cost
        return DualSet(duals_at(problem.program, cost, self._x, self._outcome.power_duals, self._effort))

    @cached_property
    def _follower(self) -> DualSet | None:
        """With the leader's decisions held."""
        problem, dual = self._problem, self._outcome.gas_duals
        if np.isnan(dual).any():
            return None
        rows, held = problem.follower_rows, ~problem.follower
        return DualSet(duals_at(problem.program, problem.follower_cost, self._x, dual, self._effort, rows, held))

    def _in_two_stages(self, limits: Binding, alone: Range) -> tuple[Range, Mask]:
        """The leader's prices; and the follower's for those of its limits that cost the leader nothing, with a mask."""
        problem, shifts, prices = self._problem, limits.shifts, _unknown(len(limits.table))
        if not len(limits.table):
            return prices, limits.follower
        leader = DualSet(
            duals_at(problem.program, problem.leader_cost, self._x, self._outcome.power_duals, self._effort)
        )
        rounding = np.fmax(ZERO * np.abs(leader.duals.gradient).max(), BARRIER_NOISE * alone.least)
        costless = np.abs(leader.known(shifts)) <= rounding
        theirs = limits.follower & costless & (leader.duals.confirmed or leader.duals.curves > 0)
        _put(prices, ~theirs, self._savings(leader, shifts[~theirs]))
        # Among its ties the leader obliges the follower. That matters only where the follower's own price is open.
        has_choice = (~problem.follower & ~leader.duals.held).any()
        tied = theirs & ~alone.unique & has_choice
        _put(prices, theirs & ~tied, Range(*(part[theirs & ~tied] for part in alone)))
        if tied.any() and (second := leader.duals.among_ties(problem.leader_cost, problem.follower_cost)).confirmed:
            _put(prices, tied, DualSet(second).savings(shifts[tied]))
        return prices, theirs

    def _in_game(self, shifts: sp.csr_array) -> Range:
        """The leader's prices where it feels the follower's response, from the follower's optimality conditions."""
        if (game := self._outcome.game) is None:
            return _unknown(shifts.shape[0])
        conditions, z = game.conditions, np.r_[self._x, game.z[len(self._x) :]]
        duals = duals_at(conditions.around(z), conditions.cost_near(z), z, game.row_dual, self._effort)
        if not duals.confirmed:
            return _unknown(shifts.shape[0])
        shifts, billed = conditions.shifted(shifts, z)
        found = DualSet(duals).savings(shifts)
        return found._replace(least=found.least - billed, most=found.most - billed)

    def _savings(self, duals: DualSet | None, shifts: sp.csr_array) -> Range:
        if duals is None or not (duals.duals.confirmed or duals.duals.curves):
            return _unknown(shifts.shape[0])
        if shifts.shape[0] and not duals.duals.confirmed and ROUGH_PRICES not in self._notes:
            self._notes.append(ROUGH)
        return duals.savings(shifts)


def _unknown(count: int) -> Range:
    return Range(np.full(count, math.nan), np.full(count, math.nan), np.zeros(count, bool), np.zeros(count, bool))


def _put(whole: Range, where: Mask, part: Range) -> None:
    for values, given in zip(whole, part, strict=True):
        values[where] = given
