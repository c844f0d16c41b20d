"""One scenario, compiled, with the columns that it shares."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from gridgas.core._model.candidate import Hooks
from gridgas.core._model.decisions import Cell, Selection, selected
from gridgas.core._model.structure import coupling
from gridgas.core._routes.settings import Settings
from gridgas.core._scenarios.stack import Stack
from gridgas.core._system import System
from gridgas.networks._errors import InfeasibleError, InputError, SolverError


class Member:
    """`shared` has the column of each of `cells`, which are in the first scenario's order."""

    def __init__(self, name: Hashable, system: System, ahead: Selection, first: Member | None = None) -> None:
        self.name, self.system = name, system
        with in_scenario(name):
            problem = system._checked(Settings("combined"))
            scalars = selected(problem.assembly, ahead)
        self.cells: list[Cell] = list(scalars) if first is None else first.cells
        for cell in sorted(set(self.cells) ^ set(scalars), key=repr)[:1]:
            assert first is not None
            has, lacks = (name, first.name) if cell in scalars else (first.name, name)
            raise InputError(
                f"Scenario {has!r} has {cell.in_words(system.periods)}, but scenario {lacks!r} has not, so they cannot "
                "share it. Give them the same elements, or list in ahead those that all have."
            )
        self.hooks, self.shared = Hooks(problem), np.array(problem.columns(scalars[c] for c in self.cells), np.intp)
        self.integer = problem.program.integer[self.shared]

    def check_route(self, settings: Settings) -> None:
        if settings.mode != "combined" and (tie := coupling(self.hooks.problem)):
            raise InputError(
                f'Scenario {self.name!r}: {tie} depends on how the follower answers. That needs the route "kkt", '
                'which does not take scenarios. Use mode="combined".'
            )


def members_of(systems: Mapping[Hashable, System], ahead: Selection, settings: Settings) -> list[Member]:
    members: list[Member] = []
    for name, system in systems.items():
        members.append(Member(name, system, ahead, members[0] if members else None))
        members[-1].check_route(settings)
    return members


def stacked(members: list[Member]) -> Stack:
    """The scenarios as one program, in which their shared columns are equal."""
    stack = Stack([member.hooks.program for member in members])
    stack.add_rows(stack.differences([member.shared for member in members]), 0.0, 0.0)
    return stack


@contextmanager
def in_scenario(name: Hashable) -> Iterator[None]:
    """Put the scenario's name on whatever goes wrong in it."""
    try:
        yield
    except (InputError, InfeasibleError, SolverError) as error:
        error.args = (f"Scenario {name!r}: {error}", *error.args[1:])
        raise
