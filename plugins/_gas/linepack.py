from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import (
    ByNode,
    Candidate,
    GasName,
    InputError,
    Model,
    Plugin,
    register,
)
from gridgas.networks import Pipe
from gridgas.plugins._fields import index_set, keep_iterators, numbers, selection
from gridgas.plugins._gas.hydraulics import TYPICAL
from gridgas.plugins._gas.pipes import recomputed
from gridgas.plugins._store import window_ends


@register("linepack")
@dataclass(frozen=True)
class Linepack(Plugin):
    """Lets pipes store gas from one period to the next.

        holding    stored = volume * (p_from + p_to) / (2 a^2)
        packing    inflow - outflow = (stored[t] - stored[t-1]) / step_h
        end        the last period's total >= what `final_pressure` holds

    The pipe law and the flow limits hold for the mean of inflow and outflow, so half of the packing is taken at each
    end.

    Fields:
        initial_pressure (pressure): The pressure before the first period, as one number or a mapping by node. If this
            is not given, each pipe ends the study with the gas that it began with.
        final_pressure (pressure): The pipes together must end with at least the gas that they would hold at this
            pressure. It is one number or a mapping by node, and by default the initial pressure.
        pipes: The pipes that store gas, by default all.
    """

    initial_pressure: ByNode[float] | None = None
    final_pressure: ByNode[float] | None = None
    pipes: Iterable[GasName] | None = None
    level = "follower"

    def __post_init__(self) -> None:
        keep_iterators(self)

    def build(self, block: Any, model: Model) -> None:
        if "pressure_limits" not in model.plugins:
            raise InputError(
                "without pressure_limits, pipes could store any amount. Keep that plugin, or drop Linepack."
            )
        gas, periods, network = model.gas, model.periods, model.block("pipes").network
        pipes = {link.name: link for link in network.links if isinstance(link, Pipe) and link.kind == "pipe"}
        if self.pipes is not None:
            shut = [name for name, link in gas.links.items() if link.kind == "pipe" and not link.open]
            pipes = {name: pipes[name] for name in selection(self.pipes, pipes, "pipes", "pipe", shut)}
        block.storing = pipes
        block.per_pressure = {name: gas.linepack_per_pressure(pipe) / 2 for name, pipe in pipes.items()}
        nodes = list(dict.fromkeys(node for pipe in pipes.values() for node in (pipe.from_node, pipe.to_node)))

        block.scaled_pressure = p = pyo.Var(index_set(nodes), periods, bounds=(0, None))
        block.stored = pyo.Var(index_set(pipes), periods)
        block.holding = pyo.ConstraintList()
        model.physics(block.holding)
        model.describe(block.stored, "linepack", gas.quantity_unit, kind="pipe")
        for (node, t), pressure in p.items():
            block.holding.add(network.squared[node, t] == TYPICAL**2 * model.signed_square(pressure, TYPICAL))
        initial, final = (self._held(block, model, nodes, field) for field in ("initial_pressure", "final_pressure"))
        start = model.state[0] if model.state else initial or self._cycle_start(block, model)
        block.opening = model.state[1] if model.state else sum(start.values())
        for name, pipe in pipes.items():
            before = start[name]
            for t in periods:
                stored = block.stored[name, t]
                per_pressure = block.per_pressure[name] * network.unit
                unknown = t == 0 and not (model.state or initial or any(model.in_service("link", name)))
                if name in network.at[t].links or unknown:  # Then it is taken to hold what its ends would give it.
                    block.holding.add(stored / per_pressure == p[pipe.from_node, t] + p[pipe.to_node, t])
                if name not in network.at[t].links and stored is not before:  # Shut at both ends, it keeps its gas.
                    block.holding.add((stored - before) / per_pressure == 0)
                with model.account("store", name, kind="pipe", held_gas=start[name]):
                    for node in (pipe.from_node, pipe.to_node):
                        model.inject_gas(node, t, (before - stored) / (2 * model.step_h * gas.quantity_per_hour))
                before = stored

        total = [pyo.quicksum(block.stored[name, t] for name in pipes) for t in periods]
        for t in periods:
            model.contribute("linepack", t, total[t])
        if pipes:
            self._add_end(block, model, total[-1], sum((final or initial).values()) if final or initial else None)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        gas, pressure = model.gas, recomputed(model, solution).pressure - model.gas.vacuum
        for name, pipe in block.storing.items():
            for t, held in enumerate(block.per_pressure[name] * (pressure[pipe.from_node] + pressure[pipe.to_node])):
                stored = block.stored[name, t].value
                if name in model.block("pipes").network.at[t].links and abs(stored - held) > 1e-5 * held + 1e-9:
                    solution.violation(
                        "linepack against its pressures", name, t, stored, held, kind="pipe", unit=gas.quantity_unit
                    )

    def carry(self, block: Any, model: Model, t: int) -> tuple[dict[Any, float], float]:
        return {name: block.stored[name, t].value for name in block.storing}, pyo.value(block.opening)

    def _cycle_start(self, block: Any, model: Model) -> dict[Any, Any]:
        """Each pipe starts as it ends. The first of several windows may start higher, to be made up by later ones."""
        gas, start = model.gas, {name: block.stored[name, model.periods[-1]] for name in block.storing}
        if window_ends(model)[1] or not start:
            return start
        block.drawn = pyo.Var(index_set(start), bounds=(0, None))
        model.describe(block.drawn, "linepack drawn", gas.quantity_unit, kind="pipe", listed=False)
        for name, pipe in block.storing.items():
            start[name] = start[name] + block.drawn[name]
            ends = [gas.nodes[node] for node in (pipe.from_node, pipe.to_node)]
            highest = [node.p_max if node.p_fixed is None else node.p_fixed for node in ends]
            if None not in highest:
                full = block.per_pressure[name] * sum(
                    pressure - gas.vacuum for pressure in highest if pressure is not None
                )
                block.holding.add(start[name] <= full)
        return start

    def _add_end(self, block: Any, model: Model, held: Any, final: float | None) -> None:
        (first_window, last_window), unit = window_ends(model), model.gas.quantity_unit
        if self.initial_pressure is not None:
            end = model.end_condition(held, final, initial=block.opening)
        elif first_window and last_window:
            end = None if final is None else held >= final
        else:
            end, block.cycle = model.end_condition(held, block.opening), pyo.ConstraintList()
            model.describe(block.cycle, "gas in the pipes at the end", unit, listed=False)
            if first_window and final is not None:
                block.cycle.add(block.opening >= final)
            if last_window:
                block.cycle.add(held <= block.opening)
        if end is not None:
            block.end = pyo.Constraint(expr=end)
            model.describe(block.end, "gas in the pipes at the end", unit)

    def _held(self, block: Any, model: Model, nodes: list[Any], field: str) -> dict[Any, float]:
        """What each pipe holds at the pressures in this field; nothing if it is None."""
        gas = model.gas
        given = numbers(model, getattr(self, field), gas.nodes, field, "gas node", gas.vacuum)
        for node, pressure in given.items():
            if pressure > 20 * gas.typical_pressure:
                raise InputError(f"{field} of gas node {node!r} is {pressure:g}. Give it in {gas.pressure_unit}.")
        if getattr(self, field) is None:
            return {}
        for node in nodes:
            if node not in given:
                raise InputError(f"{field} has no entry for gas node {node!r}. Give one for both ends of every pipe.")
        return {
            name: block.per_pressure[name] * (given[pipe.from_node] + given[pipe.to_node] - 2 * gas.vacuum)
            for name, pipe in block.storing.items()
        }
