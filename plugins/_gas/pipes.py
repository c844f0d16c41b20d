from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from gridgas.core import Candidate, Model, Plugin, register
from gridgas.networks import GasFlow
from gridgas.plugins._gas.flow_audit import SAME_PRESSURE, list_breaches, recompute
from gridgas.plugins._gas.hydraulics import Hydraulics
from gridgas.plugins._gas.stations.audit import publish_flows, publish_stations
from gridgas.plugins._gas.stations.circulation import cancel_circulation
from gridgas.plugins._gas.stations.rows import add_stations
from gridgas.plugins._gas.views import reduced


@register("pipes")
@dataclass(frozen=True)
class Pipes(Plugin):
    """Moves gas through every link but the compressors, by Weymouth's law.

        law         p_from^2 - p_to^2 = flow * |flow| / weymouth^2        (13)
        set_flow    a flow control carries its flow, at any pressures

    Pressures enter the model only if they are limited or decide a flow, so a tree without limits stays linear.
    The audit recomputes `flow` and `pressure` from the injections, and lists every breach, enforced or not.
    """

    level = "follower"

    def build(self, block: Any, model: Model) -> None:
        gas = model.gas
        idle = (
            [] if "compressors" in model.plugins else [n for n, link in gas.links.items() if link.kind == "compressor"]
        )
        if idle:
            model.note('Without the plugin "compressors", the compressors carry no gas.')
        block.network = network = Hydraulics(model, reduced(gas, idle), model.inject_gas)
        with model.account("link"):  # What the network earns is congestion rent.
            network.add_pipes(block)
            if network.stations("regulator"):
                block.regulators = pyo.Block()
                add_stations(block.regulators, network, "regulator")

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        gas, state = model.gas, recomputed(model, solution)
        list_breaches(block.network, state, solution)
        solution.publish("flow", state.flow.reindex(columns=list(gas.links), fill_value=0.0), gas.flow_unit)
        solution.publish("pressure", state.pressure, gas.pressure_unit)
        publish_stations(block.network, "regulator", state, solution, prefix="regulators.")
        if block.network.stations("regulator"):
            publish_flows(block.regulators, block.network, solution, "regulators.")
        _note_guessed_ranges(block.network, solution)
        for link in (link for link in block.network.links if link.kind == "flow_control"):
            rise = state.pressure[link.to_node] - state.pressure[link.from_node]
            if (rise * link.min_flow > SAME_PRESSURE * gas.typical_pressure * abs(link.min_flow)).any():
                model.note(
                    f"Flow control {link.name!r} moves gas to a higher pressure, at no cost. A valve could not; if it "
                    "is one, make it a regulator with that flow as its min_flow and max_flow."
                )


def _note_guessed_ranges(network: Hydraulics, solution: Candidate) -> None:
    """A range may rule out a cheaper state of a switch, and then no flow comes near it to show that."""
    plugins = set(network.model.plugins)
    outside = network.ranges.outside_plugins if network.switched else []
    movers = [name for name in outside if solution.gas_injection(without=(*plugins - {name},)).to_numpy().any()]
    if caveat := network.ranges.caveat(movers):
        network.model.note(caveat)


def recomputed(model: Model, solution: Candidate) -> GasFlow:
    """The network's state in the final solution, computed once for whichever audit asks first."""
    block = model.block("pipes")
    if not hasattr(block, "state"):
        cancel_circulation(block.network)
        block.state = recompute(block.network, solution.gas_injection(without=("pipes", "compressors")))
    state: GasFlow = block.state
    return state
