"""The limits that a solution has reached, and what easing each one does to the program."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridgas.core._answer.audit import at_limit
from gridgas.core._model.candidate import Reached
from gridgas.core._model.labels import Family, Tag, limit_table
from gridgas.core._model.problem import Problem
from gridgas.core._solver.program import select
from gridgas.networks._checks import Indices, Mask, Vector

SAME_ROW = 1e-12  # Between the random digests of two rows. Different rows come this near once in 1e12 pairs.
STEP = 1e-6  # Of a limit, for the slope of its display.


class Binding:
    """Inequalities that hold with equality, and described variables at a bound other than zero.

    A `place` is a row, or the number of rows plus a column. `shifts` has a row for each limit and a column for each
    place: how far that place's bound rises as the limit is eased by one of the program's units.
    """

    def __init__(self, problem: Problem, x: Vector, reached: list[Reached]) -> None:
        self._problem, self._rows = problem, len(problem.program.rows)
        places, sides, bounds = self._reached(x)
        tags = self._tags(places)
        listed = np.array([_is_listed(tag.family) for tag in tags], bool) & (places < self._rows)
        listed |= np.pad(self._columns_where(_is_described), (self._rows, 0))[places]
        entries, shown = [], np.flatnonzero(listed)
        for at, side, bound in zip(shown.tolist(), sides[shown].tolist(), bounds[shown].tolist(), strict=True):
            entries.append(tags[at].entry("max" if side > 0 else "min", bound, bound))
        self.table = limit_table(entries, problem.assembly.horizon.index)
        shown = shown[[not math.isnan(entry[-2]) for entry in entries]]  # The table leaves these out too.
        self._shown = [tags[at] for at in shown.tolist()], bounds[shown]
        self.follower: Mask = np.array([tag.family.follower for tag in self._shown[0]], bool)

        width = self._rows + problem.width
        moving, claimed = self._moving(reached, width)
        own, hidden = (select(places[at], width, sides[at]) for at in (shown, ~listed & ~claimed[places]))
        self.shifts = sp.csr_array(own + own @ moving + self._restated(own) + self._twins(own, hidden))

    def units(self) -> tuple[Vector, pd.Series]:
        """For each limit: the factor from a price in the program's units to one in the user's, and what that is per."""
        assembly, table = self._problem.assembly, self.table
        hours, gas = self._hours(), assembly.gas
        rates = {gas.flow_unit: (gas.quantity_unit, gas.quantity_per_hour)} if gas else {}
        factor, per, timed = np.ones(len(table)), table["unit"].copy(), table["period"].notna()
        for rate, (amount, per_hour) in (rates | {"MW": ("MWh", 1.0)}).items():
            at = (timed & (table["unit"] == rate)).to_numpy(bool)
            factor[at], per[at] = 1 / (hours[at] * per_hour), amount
        for position, tag in enumerate(self._shown[0]):
            if (about := tag.family.description) and about.display:
                display = about.display[tag.key] if isinstance(about.display, Mapping) else about.display
                value = self._shown[1][position] + tag.offset
                step = STEP * (abs(value) or 1.0)
                factor[position] *= 2 * step / (abs(display(value + step) - display(value - step)) or math.nan)
        return factor, per

    @property
    def uncounted(self) -> Mask:
        """The limits in periods that count for no hours, where one on power or flow has no price."""
        return np.isnan(self._hours())

    def _hours(self) -> Vector:
        """What each limit's period counts for."""
        weights, step_h = self._problem.assembly.weights, self._problem.assembly.horizon.step_h
        if weights.stated is None:
            return np.full(len(self.table), step_h)
        periods = (tag.family.locate(tag.key)[1] for tag in self._shown[0])
        return np.array([step_h if t is None else weights.priced_hours[t] for t in periods], float)

    def _reached(self, x: Vector) -> tuple[Indices, Vector, Vector]:
        """Each place that is at a limit and is no law, its side, which is 1 for a maximum, and the limit."""
        program, rows = self._problem.program, self._problem.program.rows
        value, lower, upper = (
            np.r_[rows.matrix @ x, x],
            np.r_[rows.lower, program.lower],
            np.r_[rows.upper, program.upper],
        )
        free = (lower < upper) & np.pad(~program.integer, (self._rows, 0), constant_values=True)
        free[self._rows :] &= ~self._columns_where(lambda family: family.physics)
        is_row, found = np.arange(len(value)) < self._rows, []
        for side, limit in ((1.0, upper), (-1.0, lower)):
            places = np.flatnonzero(free & at_limit(value, limit) & (is_row | (limit != 0)))
            places = places[[at >= self._rows or not rows.tags[at].family.physics for at in places.tolist()]]
            found.append((places, np.full(len(places), side), limit[places]))
        places, sides, bounds = map(np.concatenate, zip(*found, strict=True))
        return places, sides, bounds

    def _tags(self, places: Indices) -> list[Tag]:
        rows, columns = self._problem.program.rows, places[places >= self._rows] - self._rows
        of_columns = iter(self._problem.column_tags(columns))
        return [rows.tags[at] if at < self._rows else next(of_columns) for at in places.tolist()]

    def _columns_where(self, test: Callable[[Family], bool]) -> Mask:
        found = np.zeros(self._problem.width, bool)
        for variable in self._problem.variables:
            found[variable.start : variable.start + len(variable.keys)] = test(variable.family)
        return found

    def _moving(self, reached: list[Reached], width: int) -> tuple[sp.csr_array, Mask]:
        """How each place moves with the limits that rows hold; and those rows, which are no other limit's twins."""
        entries = [
            (self._rows + limit.column, first + at, slope)
            for limit in reached
            for first, moves in ((0, limit.rows), (self._rows, limit.columns))
            for at, slope in moves.items()
        ]
        table, claimed = np.array(entries, float).reshape(-1, 3), np.zeros(width, bool)
        limits, places = table[:, :2].T.astype(np.intp)
        claimed[places] = True
        claimed[: self._rows] |= abs(self._problem.program.rows.matrix) @ claimed[self._rows :] > 0
        return sp.csr_array((table[:, 2], (limits, places)), shape=(width, width)), claimed

    def _restated(self, own: sp.csr_array) -> sp.csr_array:
        """A bound that a plugin has read with `model.bound` moves wherever it was used."""
        program, (probes, columns, sides, limits) = self._problem.program, self._problem.bound_probes
        # Another plugin may have narrowed the bound since, and that is a different limit.
        sides = sides * (np.where(sides > 0, program.upper[columns], program.lower[columns]) == limits)
        moved = sp.csr_array(own[:, self._rows + columns] @ sp.diags_array(sides)).maximum(0)
        return sp.csr_array(moved @ select(self._rows + probes, own.shape[1], sides))

    def _twins(self, own: sp.csr_array, hidden: sp.csr_array) -> sp.csr_array:
        """An unlisted limit that says the same as a listed one, once the integers are set, is eased with it."""
        if not (own.nnz and hidden.nnz):
            return sp.csr_array(own.shape)
        program = self._problem.program
        movable = (program.lower < program.upper) & ~program.integer
        weights = np.random.default_rng(0).normal(size=len(movable)) * movable
        sizes, sums = np.r_[abs(program.rows.matrix) @ movable, movable], np.r_[program.rows.matrix @ weights, weights]
        # A row that has a probe is eased through it, and a row with nothing left to move has no direction.
        probed = abs(program.rows.matrix[:, self._problem.bound_probes.probes]).sum(axis=1) > 0
        sizes[np.pad(probed, (0, len(movable))) | (sizes == 0)] = math.nan
        (size, digest), (twin_size, twin_digest) = ((abs(m) @ sizes, m @ (sums / sizes)) for m in (own, hidden))
        order = np.argsort(twin_digest)
        first, last = (np.searchsorted(twin_digest[order], digest + step) for step in (-SAME_ROW, SAME_ROW))
        pairs = [(at, twin) for at in np.flatnonzero(last > first) for twin in order[first[at] : last[at]]]
        limit, twin = np.array(pairs, np.intp).reshape(-1, 2).T
        shares = sp.csr_array((twin_size[twin] / size[limit], (limit, twin)), shape=(len(size), len(twin_size)))
        return sp.csr_array(shares @ hidden)


def with_bounds(problem: Problem, reached: list[Reached]) -> Problem:
    """The problem with these limits as bounds too, which they are while the integers are held."""
    if not reached:
        return problem
    bounded, lower, upper = copy.copy(problem), problem.program.lower.copy(), problem.program.upper.copy()
    for column, side, limit, *_ in reached:
        bounds, tighter = (upper, min) if side == "max" else (lower, max)
        bounds[column] = tighter(bounds[column], limit)
    bounded.program = replace(problem.program, lower=lower, upper=upper)
    return bounded


def _is_listed(family: Family) -> bool:
    return family.description is None or family.description.listed


def _is_described(family: Family) -> bool:
    return family.description is not None and family.description.listed
