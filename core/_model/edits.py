"""Refuse what a hook changes through Pyomo. The blocks are read once, so the solve would not obey it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from gridgas.core._model.plugin import overrides
from gridgas.core._model.problem import Problem
from gridgas.networks._errors import InputError

REMEDY = (
    "The model is read once, after build, so the solve would ignore that. Make the change in build, "
    "or in refine state it as a row, with candidate.add_row or candidate.linearise."
)


class EditCheck:
    """Compiles the blocks a second time and compares. That costs as much as the first, so it is done once, at the end.

    Any hook can reach any block, so all are compared, but only where a plugin from outside gridgas has a hook.
    """

    def __init__(self, problem: Problem) -> None:
        self._assembly = problem.assembly
        self._suspects = [
            name
            for name, plugin in self._assembly.plugins.items()
            if not type(plugin).__module__.startswith("gridgas.plugins.")
            and (overrides(plugin, "refine") or overrides(plugin, "audit"))
        ]
        self._built = dict(_contents(problem)) if self._suspects else {}
        self._models = {id(model) for model in self._side_models()} if self._suspects else set()

    def __call__(self) -> None:
        if not self._suspects:
            return
        who = f"plugin {' or '.join(map(repr, self._suspects))}: refine or audit"
        try:
            now = self._recompiled()
        except InputError as error:
            raise InputError(f"{who} changed the model ({error}) {REMEDY}") from None
        # A variable that comes or goes renumbers the columns of every row, so what came or went is named first.
        for what in (what for what in now | self._built if (what in now) != (what in self._built)):
            raise InputError(f"{who} {'added' if what in now else 'removed or deactivated'} {what}. {REMEDY}")
        for what, content in now.items():
            if content != self._built[what]:
                raise InputError(f"{who} changed {what}, or a Param in it. {REMEDY}")

    def _recompiled(self) -> dict[str, Any]:
        for placeholder, terms in self._assembly._sums:  # A hook may have contributed to a total that a row reads.
            placeholder.set_value(pyo.quicksum(terms()))
        aside = [model for model in self._side_models() if id(model) not in self._models]
        for model in aside:
            model._active = False  # deactivate() would reach every row inside, and activate() could not undo that.
        try:
            with PauseGC():
                return dict(_contents(Problem(self._assembly)))
        finally:
            for model in aside:
                model._active = True

    def _side_models(self) -> list[Any]:
        """Whole models on the blocks. One that a hook puts there is its own subproblem, and no part of the system."""
        blocks = self._assembly.root.plugins.values()
        found = (inner for block in blocks for inner in block.component_objects(pyo.Block, active=True))
        return [inner for inner in found if isinstance(inner, pyo.ConcreteModel)]


def _contents(problem: Problem) -> Iterator[tuple[str, Any]]:
    """Each part of a freshly compiled problem, in words, with a copy of its numbers."""
    program, rows = problem.program, problem.program.rows
    for variable in problem.variables:
        family, at = variable.family, slice(variable.start, variable.start + len(variable.keys))
        what = f"variable {family.name}" if family.name else "a signed square"
        if variable.keys:
            yield f"{what} of {family.plugin!r}", _copied(program.lower[at], program.upper[at], program.integer[at])
    for name, (linear, squared) in problem.costs.items():
        yield f"the cost of {name!r}", _copied(linear.matrix, linear.constant, squared)
        for carrier, injected in (("power", problem.power[name]), ("gas", problem.gas[name])):
            numbers = _copied(injected.places, injected.amounts.matrix, injected.amounts.constant)
            yield f"the {carrier} that {name!r} injects", numbers
    start = 0
    for family, tags in groupby(rows.tags, key=lambda tag: tag.family):
        at = slice(start, start := start + len(list(tags)))
        if not family.balance:
            numbers = _copied(rows.lower[at], rows.upper[at], rows.matrix[at])
            yield f"constraint {family.name} of {family.plugin!r}", numbers
    yield "the exclusive pairs", _copied(program.pairs)


def _copied(*arrays: Any) -> list[bytes]:
    pieces = []
    for array in arrays:
        pieces += [array] if isinstance(array, np.ndarray) else [array.indptr, array.indices, array.data]
    return [piece.tobytes() for piece in pieces]
