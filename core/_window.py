"""One window of a rolling horizon, whose stores end on their lines unless the load needs them.

The shortfall under a line has no price. It is found first, by a solve of its own, and is then a plain bound in the
solve whose costs and prices are reported. So it means the same in every mode.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridgas.core._answer.result import Result
from gridgas.core._model.candidate import Hooks
from gridgas.core._model.end_condition import EndCondition
from gridgas.core._model.problem import Problem
from gridgas.core._routes.settings import Settings
from gridgas.core._solve import solve
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.lexicographic import lexicographic
from gridgas.core._solver.limits import MANY_INTEGERS
from gridgas.core._solver.minimise import minimise
from gridgas.core._solver.program import Infeasible, Objective, Program, Stalled
from gridgas.networks._checks import Mask, Vector
from gridgas.networks._errors import InfeasibleError, SolverError

ROUNDING = 1e-6  # Of load that is shed, in MW, and of a shortfall.
# On top of the least shortfall, so that prices are those of serving the load and not of shedding it. It is ten times
# the solvers' tolerance. Where curves make the least shortfall less exact, a share of it is added too.
MARGIN, CURVED_MARGIN = 1e-6, 1e-5


def end_conditions(problem: Problem) -> list[EndCondition]:
    return [condition for part in problem.assembly.parts.values() for condition in part.model._end_conditions]


class Window:
    """`problem` is the one last solved, and `spared` says whether it left a line only so as to shed less."""

    def __init__(self, compile_: Callable[[], Problem], settings: Settings, effort: Effort) -> None:
        self._compile, self._settings, self._effort = compile_, settings, effort
        self.problem, self.spared = compile_(), False
        soft = [condition for condition in end_conditions(self.problem) if condition.shortfall is not None]
        self._columns = np.array(self.problem.columns(condition.shortfall for condition in soft), np.intp)
        self._room = np.array([condition.room for condition in soft])

    def solve(self, spare_load: bool) -> Result:
        try:
            result = solve(Hooks(self.problem), self._settings, self._effort)
        except (InfeasibleError, SolverError):
            if not len(self._columns):
                raise
            result = self._at_all(spare_load)
        else:
            if spare_load:
                result = self._shedding_less(result, leader_decided=False)
        if spare_load and self._settings.mode != "combined":
            # A leader does not spare the follower's load, so only now is it known what the follower needs.
            result = self._shedding_less(result, leader_decided=True)
        return result

    @property
    def has_many_integers(self) -> bool:
        """Each further search of them takes as long as the window did, or far longer with no costs to guide it."""
        return bool(self.problem.program.integer.sum() >= MANY_INTEGERS)

    def possible(self) -> bool:
        """Whether any schedule is found, which is quicker than explaining why there is none."""
        program = self._let_off(self._compile())
        try:
            minimise(program, Objective.of(np.zeros(program.columns)), self._effort)
        except (Infeasible, Stalled, OutOfTime):
            return False
        return True

    def _at_all(self, spare_load: bool) -> Result:
        """No schedule ends on the lines. If none ends near them either, the last try explains why."""
        self.spared = spare_load and bool(_shedding(self.problem).columns.any())
        if (shortfall := self._least_shortfall(spare_load)) is not None:
            with suppress(InfeasibleError, SolverError):
                return self._solve_with(shortfall)
        return self._solve_with(self._room)

    def _shedding_less(self, result: Result, leader_decided: bool) -> Result:
        problem = self.problem
        if not len(self._columns) or (shed_mw := _shed_mw(problem)) <= ROUNDING:
            return result
        decided = (~problem.follower & leader_decided) | (problem.program.integer & self.has_many_integers)
        allowed, shortfall = problem.program.upper[self._columns], self._least_shortfall(True, decided)
        if shortfall is not None and (shortfall > allowed + ROUNDING).any():
            with suppress(InfeasibleError, SolverError):
                other = self._solve_with(np.maximum(shortfall, allowed))
                if _shed_mw(self.problem) < shed_mw - ROUNDING:
                    self.spared = True
                    return other
        self.problem = problem
        return result

    def _least_shortfall(self, spare_load: bool, decided: Mask | None = None) -> Vector | None:
        """The least that gives a schedule or, with `spare_load`, one that sheds as little as any can.

        The `decided` columns keep the values of the last solve.
        """
        problem = self._compile()
        program, shortfall = self._let_off(problem), np.zeros(problem.width)
        if decided is not None:
            program = program.fixing(decided, _values(self.problem)[decided])
            program = replace(program, integer=program.integer & ~decided)
        shortfall[self._columns] = 1.0
        shed = _shedding(problem) if spare_load else Objective.of(np.zeros(problem.width))
        try:
            least = lexicographic(program, shed, Objective.of(shortfall), self._effort).x[self._columns]
        except (Infeasible, Stalled, OutOfTime):
            return None
        margin = MARGIN + CURVED_MARGIN * least * bool(len(program.curves))
        return np.asarray(np.minimum(np.where(least > 0, least + margin, 0.0), self._room))

    def _let_off(self, problem: Problem) -> Program:
        program = Hooks(problem).program
        upper = program.upper.copy()
        upper[self._columns] = self._room
        return replace(program, upper=upper)

    def _solve_with(self, shortfall: Vector) -> Result:
        problem = self._compile()  # Plugins keep what they learn in a solve on their blocks.
        problem.program.upper[self._columns] = shortfall
        for column, most in zip(self._columns.tolist(), shortfall.tolist(), strict=True):
            problem.scalars[column].setub(most)
        result = solve(Hooks(problem), self._settings, self._effort)
        self.problem = problem
        return result


def shedding_totals(problem: Problem) -> dict[str, float]:
    """The totals that count unserved load in this problem, each with the MW in one of its units."""
    gas = problem.assembly.gas
    totals = {"load_shed_mw": 1.0, "gas_shed_flow": gas.mw_per_flow if gas else 0.0}
    return {key: mw for key, mw in totals.items() if key in problem.assembly.contributions}


def _shedding(problem: Problem) -> Objective:
    """The load that goes unserved, in MW summed over the periods."""
    linear = np.zeros(problem.width)
    for key, mw in shedding_totals(problem).items():
        for terms in problem.assembly.contributions[key].values():
            for term in terms:
                columns, values, _ = problem.linear(term, f"the total {key!r}")
                np.add.at(linear, np.array(columns, np.intp), mw * np.array(list(values), float))
    return Objective.of(linear)


def _shed_mw(problem: Problem) -> float:
    return _shedding(problem)(_values(problem))


def _values(problem: Problem) -> Vector:
    """The solution that a solve left in the problem's variables."""
    return np.array([scalar.value for scalar in problem.scalars], float)
