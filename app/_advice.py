"""What else to say when a system has no schedule: what would give one, or that nothing is proven."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridgas.core import InfeasibleError, InputError, SolverError
from gridgas.core._model.candidate import Hooks
from gridgas.core._model.labels import spans
from gridgas.core._model.periods.horizon import Horizon
from gridgas.core._model.problem import Problem
from gridgas.core._routes.dispatch import route
from gridgas.core._routes.settings import Settings
from gridgas.core._solver.effort import OutOfTime
from gridgas.core._solver.limits import FEW_CURVES
from gridgas.core._solver.minimise import minimise
from gridgas.core._solver.program import Infeasible, Objective, Stalled
from gridgas.core._solver.simplex.live import Unusable
from gridgas.core._system import System
from gridgas.networks import Station
from gridgas.plugins import Pipes, Switching
from gridgas.plugins._gas.states import SHUT, chosen
from gridgas.plugins._gas.stations.compression import has_power

MOST_LINK_PERIODS = 300  # Beyond this, only the first period that fails is tried, so that the error comes soon.
NODES, GAP = 200, 0.3  # A few switches too many do no harm in a hint.


def advice(system: System, settings: Settings, error: InfeasibleError, seconds: float) -> list[str]:
    """Lines to add to the error. Raises `SolverError` in its place if it is no proof."""
    require_proof(system, error)
    return _shedding(system, error) + _other_settings(system, settings, error, seconds)


def _shedding(system: System, error: InfeasibleError) -> list[str]:
    """Where an island lacks supply, and no limit of a unit or a line is offered in its place."""
    table = error.explanation
    short = table is not None and ((table["plugin"] == "power balance") & (table["side"] == "min")).any()
    advised = short and "load_shedding" not in system.plugins
    return ["Add the plugin LoadShedding(cost=...) to let that load go unserved."] if advised else []


def _other_settings(system: System, settings: Settings, error: InfeasibleError, seconds: float) -> list[str]:
    if system.gas is None or not isinstance(system.plugins.get("pipes"), Pipes):
        return []
    links, lines = system.gas.links.values(), []
    switched = any(isinstance(plugin, Switching) for plugin in system.plugins.values())
    horizon = _periods_to_try(system, error, len(links))
    if not switched and any(link.kind == "valve" or isinstance(link, Station) for link in links):
        try:
            with suppress(Infeasible, Stalled, OutOfTime, InputError):
                lines.append(_switching(system, settings, horizon, seconds))
        except Unusable as refusal:  # The proof stands without the hint.
            lines.append(f"Other settings of the valves and stations were not tried. {refusal}")
    return [line for line in lines if line]


def require_proof(system: System, error: InfeasibleError) -> None:
    """Raise `SolverError` if the error may rest on a guess of how much a link can carry."""
    if system.gas is None or not isinstance(system.plugins.get("pipes"), Pipes):
        return
    links = system.gas.links.values()
    switched = any(isinstance(plugin, Switching) for plugin in system.plugins.values())
    if not (switched or any(isinstance(link, Station) and has_power(link) for link in links)):
        return
    with suppress(InputError):
        parts = system._holding({}, {})._compiler()(_periods_to_try(system, error, len(links)), {}).assembly.parts
        ranges = parts["pipes"].block.network.ranges
        movers = [name for name in ranges.outside_plugins if parts[name].gas.fixed or parts[name].gas.variable]
        if caveat := ranges.caveat(movers):
            raise SolverError(
                f"No schedule was found, which does not prove that there is none. {caveat}\n"
                f"Under that assumption: {error}"
            ) from None


def _periods_to_try(system: System, error: InfeasibleError, links: int) -> Horizon:
    horizon = system._horizon
    if links * len(horizon.whole) <= MOST_LINK_PERIODS or (
        any(isinstance(plugin, Switching) and plugin.constant for plugin in system.plugins.values())
    ):
        return horizon
    failing = [] if error.explanation is None else error.explanation["period"].dropna().tolist()
    first = int(min(horizon.whole.get_indexer(failing), default=0))
    return replace(horizon, window=slice(first, first + 1))


def _switching(system: System, settings: Settings, horizon: Horizon, seconds: float) -> str | None:
    """Look for the schedule with the fewest switches."""
    problem = system.copy().add(Switching(cost=1))._compiler()(horizon, {})
    switches = Objective.of(np.asarray(problem.costs["switching"][0].matrix.sum(axis=0)))
    effort = replace(settings.effort(), gap=GAP, time_limit=seconds, node_limit=NODES, proving=False, stage="advice")
    small = len(problem.program.curves) <= FEW_CURVES
    problem.load(minimise(Hooks(problem).program, switches, effort, restart=small).point.x)
    if not (moves := _moves(problem)):
        return None
    alone = f" for {spans([0], horizon.index)} alone" * (len(horizon.index) < len(horizon.whole))
    remedy = "Add the plugin Switching() to let the dispatch set valves and stations"
    try:
        route(problem, settings)
    except InputError:
        remedy += ', and use mode="combined"'
    return f"A schedule{alone} exists with {' and '.join(moves)}. {remedy}."


def _moves(problem: Problem) -> list[str]:
    """The links that are not as the network has them, in some period in which they are in service."""
    part = problem.assembly.parts["switching"]
    moved: dict[str, list[str]] = {"shut": [], "opened": []}
    for name, link in part.block.links.items():
        periods = zip(part.block.states[name], part.model.in_service("link", name), strict=True)
        if any(live and (chosen(states) == SHUT) == link.open for states, live in periods):
            moved["shut" if link.open else "opened"].append(f"{link.kind} {name!r}")
    return [f"{', '.join(links)} {verb}" for verb, links in moved.items() if links]
