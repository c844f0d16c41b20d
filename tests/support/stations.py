"""Small gas networks with valves and stations, and their least cost by trying every setting."""

import copy
import itertools
import math
from contextlib import suppress

import numpy as np

import gridgas as gg
from gridgas.core._model.candidate import Hooks
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.lexicographic import lexicographic
from gridgas.core._solver.minimise import minimise
from gridgas.core._solver.program import Infeasible
from gridgas.networks import Station


def standby(load=100, periods=1, **duty):
    """The town needs 60 bar from a hub at 50. The standby compressor cannot give that, so it has to be shut."""
    gas = gg.GasNetwork("MW", "bar")
    gas.add_node("hub", p_fixed=50)
    gas.add_node("town", p_min=60)
    gas.add_well("well", "hub", price=20)
    gas.add_load("homes", "town", load)
    gas.add_compressor("duty", "hub", "town", max_ratio=1.5, **duty)
    gas.add_compressor("standby", "hub", "town", max_ratio=1.1)
    return gg.System(None, gas, periods)


def draw(seed, two_way=False):
    """A cheap and a dear supply for two towns, through two stations in parallel or in series, and a valve."""
    rng, gas = np.random.default_rng(seed), gg.GasNetwork("MW", "bar")
    gas.add_node("field", p_fixed=50)
    for node in ("in", "mid", "out", "town"):
        gas.add_node(node, p_min=rng.uniform(30, 48), p_max=rng.choice([None, 70, 70]))
    gas.add_pipe("feed", "field", "in", weymouth=rng.uniform(5, 10))
    gas.add_pipe("spur", "mid", "out", weymouth=rng.uniform(2, 6))
    gas.add_pipe("main", "out", "town", weymouth=rng.uniform(3, 8))
    gas.add_well("cheap", "field", max_flow=rng.choice([None, 400]), price=10)
    gas.add_well("dear", "town", price=rng.uniform(20, 30), max_flow=300)
    gas.add_load("homes", "town", rng.uniform(100, 250))
    gas.add_load("works", "mid", rng.uniform(0, 40))
    for name, ends in (("first", ("in", "mid")), ("second", (("in", "mid"), ("mid", "out"), ("out", "in"))[seed % 3])):
        shared = {"bypass": [False, True, "reverse"][rng.integers(3)]}
        shared |= [{}, {}, {"min_flow": rng.uniform(20, 120)}, {"max_flow": rng.uniform(60, 200)}][rng.integers(4)]
        settings = [{"max_ratio": rng.uniform(1.05, 1.5)}, {"ratio": 1.2}, {"min_ratio": 1.1}, {"p_out": 55}]
        setting = settings[rng.integers(3 if two_way else 4)]
        if name == "second" and not two_way and rng.random() < 0.3:
            gas.add_regulator(name, *ends, p_out=rng.choice([None, 45]), **shared)
        else:
            ends = ends[:: -1 if two_way and "min_flow" not in shared else 1]
            gas.add_compressor(name, *ends, fuel_share=rng.uniform(0, 0.05), two_way=two_way, **setting, **shared)
    gas.add_valve(
        "tie", "in", ("out", "town")[rng.integers(2)], open=bool(rng.integers(2)), max_flow=rng.choice([None, 90])
    )
    return gas


def states_of(link):
    if not isinstance(link, Station):
        return ["open", "shut"]
    return ["running", "shut", *["bypassed"] * bool(link.bypass), *["reversed"] * link.two_way]


def set_by_hand(gas, states):
    """The network in these states, with no choice left: a bypass is a valve, and a reversed station is turned round."""
    gas = copy.deepcopy(gas)
    for name, state in states.items():
        link = gas.links[name]
        (low, high), link.open = link.flow_range, state != "shut"
        if state == "bypassed":
            del gas.links[name]
            high = min(high, 0) if link.bypass == "reverse" else high
            if low > high:
                return None
            gas.add_valve(name, link.from_node, link.to_node, min_flow=max(low, -1e5), max_flow=min(high, 1e5))
        elif isinstance(link, Station):
            link.bypass = link.two_way = False
            if state == "reversed":
                if low > 0:
                    return None
                link.from_node, link.to_node, link.fuel_node = link.to_node, link.from_node, link.from_node
    return gas


def least_by_brute_force(system, mode="combined"):
    """The least (total cost,) or, in "bilevel", (electricity cost, gas cost) of any setting. None if none will do."""
    links = {name: link for name, link in system.gas.links.items() if link.kind != "pipe"}
    found = []
    for states in itertools.product(*map(states_of, links.values())):
        if (gas := set_by_hand(system.gas, dict(zip(links, states, strict=True)))) is not None:
            found.append(_costs(system, gas, mode))
    return min((costs for costs in found if math.isfinite(costs[0])), default=None)


def _costs(system, gas, mode):
    """Solved without the audit's tables or an explanation, which would take most of the time."""
    other = gg.System(system.grid, gas, len(system.periods))
    other._plugins = dict(system.plugins)
    problem = other._compiler()(other._horizon, {})
    program, leader, follower = Hooks(problem).program, problem.leader_cost, problem.follower_cost
    with suppress(Infeasible):
        if mode == "combined":
            return (minimise(program, leader + follower, Effort()).point.value,)
        x = lexicographic(program, leader, follower, Effort()).x
        return round(leader(x), 2), follower(x)
    return (math.inf,)
