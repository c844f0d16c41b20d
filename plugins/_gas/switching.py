from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from gridgas.core import Candidate, GasName, InputError, Model, Plugin, register
from gridgas.networks import Link, Station
from gridgas.plugins._fields import index_set, keep_iterators, numbers, selection
from gridgas.plugins._gas.states import SHUT, chosen, live_states


@register("switching")
@dataclass(frozen=True)
class Switching(Plugin):
    """Lets the dispatch choose, in each period, which valves are open, and what each station does.

        one_state    a link is in one state; "shut" is what is left when it is in no other
        changed      switched >= in_state[t] - in_state[t-1], for each state
        cost         cost * switched, for each switch

    A valve is "open" or "shut". A station is "running", "shut" or, if it can be, "reversed" or "bypassed".

    Fields:
        links: The valves and stations to switch. By default these are all valves, open or not, and the stations in
            service.
        cost (money): The follower's cost of each change of state, as one number or a mapping by link. The first period
            is compared with the link's `open`. Going out for `Maintenance`, and coming back, cost nothing.
        constant: Whether each link keeps one state for the whole study. This is refused on a rolling horizon, where no
            window sees the whole study.
    """

    links: Iterable[GasName] | None = None
    cost: float | Mapping[GasName, float] = 0.0
    constant: bool = False
    level = "follower"

    def __post_init__(self) -> None:
        keep_iterators(self)

    def build(self, block: Any, model: Model) -> None:
        self._check(model)
        block.links = links = self._links(model)
        costs = numbers(model, self.cost, model.gas.links, "cost", "gas link", 0)
        live = {n: live_states(link, switches_count=bool(self.constant or costs.get(n))) for n, link in links.items()}
        choices = [(name, state) for name in links for state in live[name]]
        block.in_state = pyo.Var(index_set(choices), model.periods, domain=pyo.Binary)
        block.switched = pyo.Var(index_set(links), model.periods, bounds=(0, 0))
        block.one_state, block.changed = pyo.ConstraintList(), pyo.ConstraintList()
        model.internal(block.in_state, block.switched)
        model.physics(block.one_state, block.changed)
        block.states = {n: [self._states(block, model, n, live[n], t) for t in model.periods] for n in links}
        for name, link in links.items():
            if self.constant:
                self._hold(block, model, name)
            if costs.get(name):
                self._charge(block, model, link, costs[name])

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        states = {name: [chosen(by_state) for by_state in by_period] for name, by_period in block.states.items()}
        solution.publish("state", pd.DataFrame(states, pd.RangeIndex(len(model.periods)), dtype=object))

    def carry(self, block: Any, model: Model, t: int) -> dict[Any, str | None]:
        """Each link's state, or None if it is out of service."""
        return {
            name: chosen(states[t]) if model.in_service("link", name)[t] else None
            for name, states in block.states.items()
        }

    def _check(self, model: Model) -> None:
        if "pipes" not in model.plugins:
            raise InputError('it needs the plugin "pipes", without which no link carries gas. Keep that one.')
        if not pd.api.types.is_bool(self.constant):
            raise InputError(f"constant is {self.constant!r}. Give True or False.")
        if self.constant and model.elapsed != (0, 1):
            raise InputError(
                "constant asks for one setting that suits the whole study, which no window of a rolling horizon can "
                "see. Solve without window, or give a cost for each switch."
            )

    def _links(self, model: Model) -> dict[Any, Link]:
        links = model.gas.links
        able = {name: link for name, link in links.items() if link.kind == "valve" or isinstance(link, Station)}
        names = [name for name, link in able.items() if link.open or link.kind == "valve"]
        if self.links is not None:
            names = selection(self.links, able, "links", "valve or station")
        return {name: able[name] for name in names if able[name].kind != "compressor" or "compressors" in model.plugins}

    def _states(self, block: Any, model: Model, name: Any, live: list[str], t: int) -> dict[str, Any]:
        """1 or 0 for each state, as expressions."""
        states = {state: block.in_state[name, state, t] for state in live}
        if not model.in_service("link", name)[t]:
            for variable in states.values():
                variable.fix(0)
        elif len(states) > 1:
            block.one_state.add(pyo.quicksum(states.values()) <= 1)
        return states | {SHUT: 1 - pyo.quicksum(states.values())}

    def _hold(self, block: Any, model: Model, name: Any) -> None:
        live = [block.states[name][t] for t in model.periods if model.in_service("link", name)[t]]
        for later in live[1:]:
            for state in (state for state in later if state != SHUT):
                block.changed.add(later[state] == live[0][state])

    def _charge(self, block: Any, model: Model, link: Link, cost: float) -> None:
        """Going out of service, and coming back, are not switches."""
        states, live = block.states[link.name], model.in_service("link", link.name)
        for t in (t for t in model.periods if live[t] and (t == 0 or live[t - 1])):
            if t:
                moves = [states[t][state] - states[t - 1][state] for state in states[t]]
            elif model.state:
                moves = [] if (was := model.state[link.name]) is None else [1 - states[0][was]]
            else:  # The network does not say which of its states an open station is in.
                moves = [states[0][SHUT] if link.open else 1 - states[0][SHUT]]
            switched = block.switched[link.name, t]
            switched.setub(1)
            for move in moves:
                block.changed.add(move <= switched)
            model.add_cost(t, cost / model.step_h * switched)


def switched_links(model: Model) -> dict[Any, list[dict[str, Any]]]:
    """For each link that the dispatch switches, and each period, 1 or 0 for each state."""
    found: dict[Any, list[dict[str, Any]]] = {}
    for name in (name for name, plugin in model.plugins.items() if isinstance(plugin, Switching)):
        found |= model.block(name).states
    return found
