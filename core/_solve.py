"""One solve, from assembled plugins to an audited result or an error in the user's terms."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from pyomo.common.gc_manager import PauseGC

from gridgas.core._answer.explain import explain, explain_response
from gridgas.core._answer.result import Result
from gridgas.core._answer.tables import tabulate
from gridgas.core._model.candidate import Hooks
from gridgas.core._routes.dispatch import dispatch
from gridgas.core._routes.kkt_route import NoOptimalResponse
from gridgas.core._routes.outcome import Outcome
from gridgas.core._routes.settings import Settings
from gridgas.core._solver.effort import Effort, OutOfTime
from gridgas.core._solver.program import Infeasible, Stalled, Unbounded
from gridgas.networks._errors import SolverError

UNBOUNDED = (
    "The cost is unbounded below. Give a finite bound to each variable that earns money, such as a unit's output."
)
UNBOUNDED_PRICE = (
    "The gas price is unbounded: the leader can drive the network to an edge at which any price clears it, and then "
    "names its own. Give price_floor and price_cap, in money per unit of gas."
)


def solve(hooks: Hooks, settings: Settings, effort: Effort) -> Result:
    with in_users_terms(hooks, settings, effort):
        outcome = dispatch(hooks.problem, hooks.program, settings, effort)
    return answer(hooks, outcome, settings, effort)


def answer(hooks: Hooks, outcome: Outcome, settings: Settings, effort: Effort) -> Result:
    if effort.remaining <= 0 or effort.run.timed_out:
        cause = "was interrupted" if effort.run.interrupted else "reached its time limit"
        hooks.problem.assembly.notes.append(f"The solve {cause}. This is the best answer found until then.")
    with PauseGC():
        return tabulate(hooks, outcome, settings, effort)


@contextmanager
def in_users_terms(hooks: Hooks, settings: Settings, effort: Effort) -> Iterator[None]:
    """Turn the ways in which a route can fail into the public errors."""
    problem, priced = hooks.problem, (settings.price_floor, settings.price_cap)
    try:
        yield
    except Infeasible:
        if problem.approximate:
            raise SolverError(
                "No schedule meets the rows that a plugin linearised, which does not prove that there is none. "
                "Give those rows a penalised slack, or use model.signed_square."
            ) from None
        raise explain(problem, partial(hooks.refine, elastic=True), effort) from None
    except NoOptimalResponse as response:
        raise explain_response(problem, response.x, priced != (None, None)) from None
    except Unbounded:
        raise SolverError(
            UNBOUNDED_PRICE if settings.mode == "nodal_pricing" and None in priced else UNBOUNDED
        ) from None
    except Stalled as stalled:
        raise SolverError(
            f"The solve ended with neither an answer nor a proof that there is none: {stalled}."
        ) from None
    except OutOfTime:
        raise SolverError(f"No schedule was found in {effort.elapsed:.3g} s. Raise time_limit.") from None
