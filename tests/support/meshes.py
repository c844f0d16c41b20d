"""Seeded meshed systems, and SCIP's global optimum for each, from a formulation that shares nothing with gridgas."""

from types import SimpleNamespace

import numpy as np
import pyscipopt as scip

import gridgas as gg
from gridgas.plugins import GasToPower, Loads
from support.systems import grid

PERIODS = 2


class Unproven(Exception):
    """SCIP ran out of nodes."""


def draw(seed):
    """Four to seven nodes on a random tree with one to three chords, tight pressures, and sometimes a compressor."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(4, 8))
    ends = [(int(rng.integers(0, node)), node) for node in range(1, nodes)]
    ends += [tuple(rng.choice(nodes, 2, replace=False).tolist()) for _ in range(rng.integers(1, 4))]
    pipes = [(*(pair if rng.random() < 0.5 else pair[::-1]), rng.uniform(3, 12)) for pair in ends]
    compressors = []
    if rng.random() < 0.4:  # In series with a pipe, through a node of its own.
        at = int(rng.integers(len(pipes)))
        start, end = sorted(pipes[at][:2])
        compressors, pipes[at] = [(start, nodes, rng.uniform(1.1, 1.4))], (nodes, end, pipes[at][2])
    count = nodes + len(compressors)
    return SimpleNamespace(
        p_min=rng.uniform(38, 48, count),
        p_max=rng.uniform(56, 64, count),
        fixed={0: 55.0} if rng.random() < 0.5 else {},
        pipes=pipes,
        compressors=compressors,
        wells=[(node, rng.uniform(300, 900), rng.uniform(10, 30)) for node in (0, int(rng.integers(1, nodes)))],
        loads=[(node, rng.uniform(0, 70, PERIODS)) for node in range(1, nodes)],
        burners=[
            (int(rng.integers(1, nodes)), rng.uniform(100, 250), rng.uniform(2, 12), rng.uniform(0.35, 0.55))
            for _ in range(3)
        ],
        backup_bid=rng.uniform(70, 120),
        ramp=rng.uniform(40, 150),
        demand=rng.uniform(250, 500, PERIODS),
    )


def build(case):
    gas = gg.GasNetwork("MW", "bar")
    for node, (low, high) in enumerate(zip(case.p_min, case.p_max, strict=True)):
        gas.add_node(node, p_min=low, p_max=high, p_fixed=case.fixed.get(node))
    for at, (start, end, constant) in enumerate(case.pipes):
        gas.add_pipe(f"p{at}", start, end, weymouth=constant)
    for start, end, ratio in case.compressors:
        gas.add_compressor("c", start, end, max_ratio=ratio, fuel_share=0.01)
    for at, (node, most, price) in enumerate(case.wells):
        gas.add_well(f"w{at}", node, max_flow=most, price=price)
    for node, flow in case.loads:
        gas.add_load(f"l{node}", node, flow)
    units = [{"max": most, "bid": bid, "ramp_mw_per_h": case.ramp} for _, most, bid, _ in case.burners]
    system = gg.System(grid([*units, {"max": 1000, "bid": case.backup_bid}], {1: 1}), gas, PERIODS)
    burners = [
        GasToPower(f"g{unit}", unit, node, efficiency) for unit, (node, *_, efficiency) in enumerate(case.burners, 1)
    ]
    return system.add(Loads(case.demand), *burners)


def optimum(case, mode):
    """The proven least electricity cost, or total cost if mode is "combined"; None if there is no schedule."""
    model = scip.Model()
    model.hideOutput()
    model.setParams({"limits/gap": 1e-6, "numerics/feastol": 1e-7, "nlp/disable": True, "limits/totalnodes": 30_000})
    # With either of these on, SCIP 10 has cut off the optimum of such a model.
    model.setParam("propagating/obbt/createbilinineqs", False)
    model.setParams({"constraints/components/maxprerounds": 0, "constraints/components/propfreq": -1})
    output = [[model.addVar(ub=most) for _, most, _, _ in case.burners] for _ in range(PERIODS)]
    electricity = gas = 0
    for t in range(PERIODS):
        backup = model.addVar(ub=1000)
        model.addCons(sum(output[t]) + backup == case.demand[t])
        electricity += case.backup_bid * backup
        square = [model.addVar(lb=low**2, ub=high**2) for low, high in zip(case.p_min, case.p_max, strict=True)]
        net = [scip.Expr() for _ in square]
        for node, pressure in case.fixed.items():
            model.addCons(square[node] == pressure**2)
        for unit, (node, _, bid, efficiency) in enumerate(case.burners):
            electricity += bid * output[t][unit]
            net[node] -= output[t][unit] / efficiency
            if t:
                model.addCons(-case.ramp <= (output[t][unit] - output[t - 1][unit] <= case.ramp))
        for start, end, constant in case.pipes:
            ahead, back, forwards = model.addVar(ub=64), model.addVar(ub=64), model.addVar(vtype="B")
            model.addCons(ahead <= 64 * forwards)
            model.addCons(back <= 64 * (1 - forwards))
            model.addCons(square[start] - square[end] == ahead * ahead - back * back)
            root = ahead - back
            net[start] -= constant * root
            net[end] += constant * root
        for start, end, ratio in case.compressors:
            flow = model.addVar()
            model.addCons(square[end] >= square[start])
            model.addCons(square[end] <= ratio**2 * square[start])
            net[start] -= 1.01 * flow
            net[end] += flow
        for node, most, price in case.wells:
            supply = model.addVar(ub=most)
            net[node] += supply
            gas += price * supply
        for node, flow in case.loads:
            net[node] -= flow[t]
        for balance in net:
            model.addCons(balance == 0)
    model.setObjective(electricity + gas if mode == "combined" else electricity)
    model.optimize()
    if model.getStatus() == "infeasible":
        return None
    if model.getStatus() not in ("optimal", "gaplimit"):
        raise Unproven
    return model.getObjVal()


def cost(result, mode):
    return result.electricity_cost + (result.gas_cost if mode == "combined" else 0)


def pressure_binds(result):
    return (result.binding["plugin"] == "pressure_limits").any() and (result.binding["constraint"] == "floor").any()
