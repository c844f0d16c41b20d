"""The follower's optimality conditions, derived from its matrices, so that they hold for any plugin.

For a follower  min c y + y Q y  subject to  E z = e  and  G z >= g, with z the leader's and follower's variables:

    stationarity      c + 2 Q y = E_y' lambda + G_y' mu
    complementarity   0 <= mu, 0 <= s = G z - g, and one of each pair (s, mu) is zero
    strong duality    c y + 2 y Q y = lambda (e - E_x x) + mu (g - G_x x)

The last line holds the leader's gas bill, price times offtake, and so gives that product as a convex expression.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridgas.core._model.problem import Problem
from gridgas.core._routes.settings import Settings
from gridgas.core._solver.limits import STATIONARY
from gridgas.core._solver.program import Objective, Program, Rows, cost_range, select
from gridgas.core._solver.scaling import largest_entries
from gridgas.networks._checks import Indices, Mask, Vector
from gridgas.networks._errors import InputError

BOUND, TANGENT = -1, -2


class Outdated(Exception):
    """A plugin changed the follower's rows, so the conditions must be derived again."""


@dataclass(frozen=True)
class _Constraints:
    """Rows over all the problem's columns, each with the problem's row that it came from, BOUND or TANGENT."""

    matrix: sp.csr_array
    side: Vector
    origin: Indices
    sign: Vector  # -1 where that row's upper side was turned round.

    def __getitem__(self, keep: Mask) -> _Constraints:
        return _Constraints(self.matrix[keep], self.side[keep], self.origin[keep], self.sign[keep])

    def __len__(self) -> int:
        return len(self.side)


class Conditions:
    """The single-level program. Its columns are the problem's, then s, mu, lambda and a tolerance for each curve.

    Curves stay exact among the constraints; in stationarity they are their tangents at x.
    """

    def __init__(
        self, problem: Problem, source: Program, x: Vector, settings: Settings, *, tolerant: bool = False
    ) -> None:
        self._problem, self._source = problem, source
        # A follower with pairs is not convex, so it keeps the side of each that it has at x.
        base = self._base = source.deciding(np.asarray(problem.follower[source.pairs].any(axis=1)), x)
        equal, unequal = _follower_constraints(problem, base, x)
        chosen = problem.follower & (base.lower < base.upper)
        priced = problem.follower_cost.columns
        if settings.mode == "nodal_pricing":  # Even free gas has a price, at the edge of what there is.
            priced[base.rows.matrix[problem.gas_balance].indices] = True
        self._mine = mine = _joined_to(chosen, sp.vstack([equal.matrix, unequal.matrix]), priced)
        equal, unequal = (rows[abs(rows.matrix) @ mine > 0] for rows in (equal, unequal))
        self._equal, self._unequal = equal, unequal

        # Scaling makes the answer independent of the units in which a plugin wrote its rows.
        cost, as_printed = problem.follower_cost, settings.big_m is not None
        # Money is counted in the smallest cost, so that no difference between prices falls under a tolerance.
        smallest, largest = cost_range(cost.linear[mine])
        self._money = 1.0 if as_printed else max(smallest, 1e-9 * largest)
        self._equal_scale, self._unequal_scale = (
            np.ones(len(rows)) if as_printed else 1 / largest_entries(rows.matrix[:, mine]) for rows in (equal, unequal)
        )
        curves = base.curves[mine[base.curves.base]]
        counts = [base.columns, len(unequal), len(unequal), len(equal), len(curves)]
        _, self._slacks, self._multipliers, self._prices, _ = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])

        # Away from a vertex, a nonconvex follower is stationary only to the tolerance of the loop that solved it.
        allowed = tolerant * 3 * STATIONARY * cost.size(x) / base.periods / self._money / curves.scale
        floor, cap = self._price_range(settings)
        reach = np.full(2 * len(unequal), settings.big_m or math.inf)
        program = base.with_columns(np.r_[np.zeros(2 * len(unequal)), floor, -allowed], np.r_[reach, cap, allowed])
        inequalities = sp.diags_array(self._unequal_scale) @ unequal.matrix
        definitions = sp.hstack([inequalities, -sp.eye_array(len(unequal), sum(counts[1:]))])
        side = self._unequal_scale * unequal.side
        own = np.flatnonzero(mine)
        stationarity = sp.hstack(
            [
                select(own, base.columns, -2 * cost.quadratic[own] / self._money),
                sp.csr_array((len(own), len(unequal))),
                inequalities[:, own].T,
                (sp.diags_array(self._equal_scale) @ equal.matrix[:, own]).T,
                select(curves.base, base.columns)[:, own].T,
            ],
            format="csr",
        )
        stationarity.eliminate_zeros()
        gradient = cost.linear[own] / self._money
        self._definitions = len(program.rows) + np.arange(len(unequal))
        self._billed = settings.mode == "nodal_pricing"
        program = program.with_rows(definitions, side, side).with_rows(stationarity, gradient, gradient)
        self._stationarity = np.full(base.columns, -1)
        self._stationarity[own] = np.arange(len(program.rows) - len(own), len(program.rows))
        self.program = replace(
            program,
            pairs=np.r_[base.pairs, np.c_[self._slacks, self._multipliers]],
            separate=self._separate,
            needs_vertex=True,
            big_m=max(program.big_m, settings.big_m or 0),
        )
        self._rows, self._retired = list(range(len(source.rows))), len(source.rows.retired)
        self.leader_cost = problem.leader_cost.padded(program.columns)
        self.follower_cost = cost.padded(program.columns)
        if self._billed:
            self.leader_cost += self._bill()

    def lift(self, x: Vector) -> Vector:
        """A start whose pairs say which constraints are active at x. Its multipliers mean no more than that."""
        start, rows, x = np.zeros(self.program.columns), self._unequal, x[: self._problem.width]
        slack = self._unequal_scale * (rows.matrix @ x - rows.side)
        active = slack <= 1e-7 * (1 + self._unequal_scale * np.abs(rows.side))
        start[: len(x)], start[self._slacks], start[self._multipliers] = x, slack * ~active, active
        return start

    def to_second_order(self, program: Program, z: Vector) -> Program:
        """A snapshot in which stationarity follows the curves' slopes near z, so that flows move gas prices."""
        (columns, bending), rows = self._bending(z), program.rows
        change = sp.csr_array((bending, (self._stationarity[columns], columns)), shape=rows.matrix.shape)
        shift = change @ z
        return replace(program, rows=Rows(rows.matrix + change, rows.lower + shift, rows.upper + shift), separate=None)

    def cost_near(self, z: Vector) -> Objective:
        """The leader's cost to go with that. The bill counts each tangent's constant, which moves with the flow."""
        (columns, bending), cost = self._bending(z), self.leader_cost
        change = np.bincount(columns, -self._money * z[columns] * bending * self._billed, len(z))
        return Objective(cost.linear + change, cost.quadratic, cost.constant - float(change @ z))

    def _bending(self, z: Vector) -> tuple[Indices, Vector]:
        """Each curve's variable, and how fast the tangent's term in its stationarity changes as it moves."""
        curves = self._base.curves
        curves = curves[self._mine[curves.base] & self._mine[curves.square]]
        tangents = np.flatnonzero(self._equal.origin == TANGENT)
        multiplier = (z[self._prices[tangents]] * self._equal_scale[tangents]) @ self._equal.matrix[tangents]
        return curves.base, -multiplier[curves.square] * curves.shapes.curvature(curves.argument(z)) / curves.scale**2

    def around(self, z: Vector) -> Program:
        """The program that prices z: to second order, with every row that the problem has by now."""
        self.program.rows.catch_up(self._source.rows, self._rows)
        return self.to_second_order(self.program, z)

    def shifted(self, shifts: sp.csr_array, z: Vector) -> tuple[sp.csr_array, Vector]:
        """Shifts of the problem's row and column limits as shifts of this program's, and what each adds to the bill.

        A limit of the follower is here twice, as itself and in its slack, and the bill has it times its multiplier.
        """
        unequal, rows, width = self._unequal, len(self.program.rows), self._problem.width
        places = rows + self.program.columns
        same = select(np.r_[self._rows, rows + np.arange(width)].astype(np.intp), places)
        of_bound = len(self._rows) + unequal.matrix.indices[unequal.matrix.indptr[:-1]]
        stated = select(np.where(unequal.origin == BOUND, of_bound, unequal.origin), shifts.shape[1], unequal.sign)
        eased = sp.csr_array(shifts @ stated.T).minimum(0) @ sp.diags_array(self._unequal_scale)
        bill = -self._money * (eased @ z[self._multipliers]) * self._billed
        return sp.csr_array(shifts @ same + eased @ select(self._definitions, places)), bill

    def follower_duals(self, z: Vector) -> Vector:
        """The multipliers of the problem's rows, in the follower's own units."""
        duals = np.zeros(len(self._source.rows))
        for rows, scale, columns in self._multiplied:
            np.add.at(
                duals, rows.origin[rows.origin >= 0], (z[columns] * scale * rows.sign * self._money)[rows.origin >= 0]
            )
        return duals

    def leader_duals(self, row_dual: Vector) -> Vector:
        """This program's duals, for the problem's rows."""
        return row_dual[[row for row in self._rows if row < len(row_dual)]]

    @property
    def _multiplied(self) -> list[tuple[_Constraints, Vector, Indices]]:
        """The equalities and the inequalities, each with its rows' scales and its multipliers' columns."""
        return [(self._equal, self._equal_scale, self._prices), (self._unequal, self._unequal_scale, self._multipliers)]

    def _separate(self, z: Vector) -> bool:
        rows, known = self._source.rows, len(self._rows)
        if self._source.separate:
            self._source.separate(z[: self._problem.width])
        if len(rows.retired) > self._retired or any(tag.family.follower for tag in rows.tags[known:]):
            raise Outdated
        self.program.rows.catch_up(self._source.rows, self._rows)
        return len(rows) > known

    def _price_range(self, settings: Settings) -> tuple[Vector, Vector]:
        """Bounds on the equalities' multipliers: the floor and cap, at the nodes where the leader trades."""
        problem, gas = self._problem, self._problem.assembly.gas
        floor, cap = np.full(len(self._equal), -math.inf), np.full(len(self._equal), math.inf)
        if gas is not None:
            trade = problem.leader_gas
            trading = problem.gas_balance[(np.diff(trade.matrix.indptr) > 0) | (trade.constant != 0)]
            at = np.isin(self._equal.origin, trading)
            periods = (self._equal.origin[at] - problem.gas_balance[:1].sum()) % problem.periods
            hours = problem.assembly.weights.hours[periods]
            per_price = hours * gas.quantity_per_hour / (self._equal_scale[at] * self._money)
            for bounds, price in ((floor, settings.price_floor), (cap, settings.price_cap)):
                if price is not None:
                    bounds[at] = price * per_price
        return floor, cap

    def _bill(self) -> Objective:
        problem, base, mine, trade = self._problem, self._base, self._mine, self._problem.leader_gas
        fixed = base.lower == base.upper
        if (abs(trade.matrix) @ (problem.follower & ~fixed)).any():
            raise InputError(
                "A leader plugin injects gas that a follower's variable sets, so the gas bill is not the leader's "
                'to choose. Move that injection to a plugin with level = "follower".'
            )
        balance = np.isin(self._equal.origin, problem.gas_balance)
        nodes = self._equal.origin[balance] - problem.gas_balance[:1].sum()
        spread = select(np.flatnonzero(balance), len(balance)).T @ select(nodes, len(trade.constant))
        equal = replace(
            self._equal,
            matrix=self._equal.matrix - spread @ trade.matrix,
            side=self._equal.side + spread @ trade.constant,
        )
        bill = Objective(problem.follower_cost.linear * mine, 2 * problem.follower_cost.quadratic * mine).padded(
            self.program.columns
        )
        for rows, scale, duals in self._multiplied:
            rows = equal if rows is self._equal else rows
            moved = np.flatnonzero(abs(rows.matrix) @ (~mine & ~fixed) > 1e-12)
            if len(moved):
                family = problem.program.rows.tags[rows.origin[moved[0]]].family if rows.origin[moved[0]] >= 0 else None
                where = f"plugin {family.plugin!r}: {family.name}" if family else "a signed square of the follower"
                raise InputError(
                    f"{where} ties the follower to a leader's variable other than by an injection of gas, which makes "
                    'the bill in mode="nodal_pricing" a product of variables. Remove that tie, or use mode="bilevel".'
                )
            bill.linear[duals] = -self._money * scale * (rows.side - rows.matrix @ np.where(fixed, base.lower, 0))
        return bill


def _follower_constraints(problem: Problem, program: Program, x: Vector) -> tuple[_Constraints, _Constraints]:
    """Equalities and >= inequalities, from the follower's rows, its curves' tangents and its variables' bounds."""
    rows, columns = np.flatnonzero(problem.follower_rows), np.flatnonzero(problem.follower)
    curves = program.curves[problem.follower[program.curves.square]]
    tangents, value = curves.tangents(curves.argument(x), program.columns)
    matrix = sp.vstack([program.rows.matrix[rows], tangents, select(columns, program.columns)], format="csr")
    lower = np.r_[program.rows.lower[rows], value, program.lower[columns]]
    upper = np.r_[program.rows.upper[rows], value, program.upper[columns]]
    origin = np.r_[rows, np.full(len(value), TANGENT), np.full(len(columns), BOUND)]
    equal, above, below = lower == upper, np.isfinite(lower) & (lower < upper), np.isfinite(upper) & (lower < upper)
    return _Constraints(matrix[equal], lower[equal], origin[equal], np.ones(equal.sum())), _Constraints(
        sp.vstack([matrix[above], -matrix[below]], format="csr"),
        np.r_[lower[above], -upper[below]],
        np.r_[origin[above], origin[below]],
        np.repeat([1.0, -1.0], [above.sum(), below.sum()]),
    )


def _joined_to(columns: Mask, matrix: sp.csr_array, priced: Mask) -> Mask:
    """Leave out parts of the follower that no row joins to a cost: any feasible point there is optimal."""
    pattern = abs(sp.csr_array(matrix)) @ sp.diags_array(columns.astype(float))
    pattern.eliminate_zeros()
    _, parts = connected_components(sp.block_array([[None, pattern.T], [pattern, None]]), directed=False)
    parts = parts[: len(columns)]
    return columns & np.isin(parts, parts[columns & priced])
