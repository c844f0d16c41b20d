"""Seeded systems in which the leader pays for gas, and their optima by trying every basis of the follower."""

from itertools import combinations, product
from types import SimpleNamespace

import numpy as np
from scipy.optimize import linprog

import gridgas as gg
from gridgas.plugins import GasToPower, Loads, PowerToGas
from support.systems import grid

NODES, EFFICIENCY, P2G_EFFICIENCY, P2G_MW = 3, 0.5, 0.6, 15


def draw(seed, periods=2):
    """Three nodes in a line, each with a well that can carry its own load. Two units burn gas, and one makes it."""
    rng = np.random.default_rng(seed)
    return SimpleNamespace(
        periods=periods,
        wells=[(rng.uniform(60, 160), rng.uniform(5, 40)) for _ in range(NODES)],
        pipes=rng.uniform(20, 120, NODES - 1),
        loads=rng.uniform(12, 50, (periods, NODES)),
        burners=[(int(rng.integers(NODES)), rng.uniform(40, 120), rng.uniform(0, 10)) for _ in range(2)],
        p2g_node=int(rng.integers(NODES)),
        backup_bid=rng.uniform(40, 90),
        ramp=rng.uniform(15, 80),
        demand=rng.uniform(40, 220, periods),
    )


def build(case):
    gas = gg.GasNetwork("MW", "bar")
    for node, (most, price) in enumerate(case.wells):
        gas.add_node(node, p_fixed=60 if node == 0 else None)
        gas.add_well(f"w{node}", node, max_flow=most, price=price)
        gas.add_load(f"l{node}", node, case.loads[:, node])
    for at, limit in enumerate(case.pipes):
        gas.add_pipe(f"p{at}", at, at + 1, weymouth=50, max_flow=limit)
    units = [{"max": most, "bid": bid, "ramp_mw_per_h": case.ramp} for _, most, bid in case.burners]
    system = gg.System(grid([*units, {"max": 500, "bid": case.backup_bid}], {1: 1}), gas, case.periods)
    system.add(*(GasToPower(f"g{unit}", unit, node, EFFICIENCY) for unit, (node, _, _) in enumerate(case.burners, 1)))
    system.add(Loads(case.demand), PowerToGas("p2g", 1, case.p2g_node, P2G_EFFICIENCY, P2G_MW))
    return system.without("pressure_limits")


def brute_force(case):
    """The least of bids plus bill. Each basis fixes the prices, which leaves the leader a linear program."""
    follower = np.c_[np.eye(NODES), [[-1, 0], [1, -1], [0, 1]]]  # Wells, then pipes.
    cost = np.r_[[price for _, price in case.wells], 0, 0]
    ranges = [*((0, most) for most, _ in case.wells), *((-limit, limit) for limit in case.pipes)]
    regimes = {}
    for basis in map(list, combinations(range(len(cost)), NODES)):
        if abs(np.linalg.det(follower[:, basis])) > 0.5:
            prices = np.linalg.solve(follower[:, basis].T, cost[basis])
            reduced = (cost - prices @ follower).round(9)
            held = [
                (r[0], r[0]) if d > 0 else (r[1], r[1]) if d < 0 else r for d, r in zip(reduced, ranges, strict=True)
            ]
            regimes[tuple(prices)] = held

    offtake = np.zeros((NODES, 4))  # The leader's variables: two burners, the backup, power-to-gas.
    for unit, (node, _, _) in enumerate(case.burners):
        offtake[node, unit] = 1 / EFFICIENCY
    offtake[case.p2g_node, 3] = -P2G_EFFICIENCY
    bids = np.r_[[bid for *_, bid in case.burners], case.backup_bid, 0]
    limits = [*((0, most) for _, most, _ in case.burners), (0, 500), (0, P2G_MW)]
    balances = np.kron(np.eye(case.periods), np.r_[np.c_[-offtake, follower], [[1, 1, 1, -1, 0, 0, 0, 0, 0]]])
    ramps = np.kron(np.diff(np.eye(case.periods), axis=0), np.eye(9)[:2])
    best = np.inf
    for choice in product(regimes, repeat=case.periods):
        fit = linprog(
            np.concatenate([np.r_[bids + np.array(prices) @ offtake, np.zeros(5)] for prices in choice]),
            A_ub=np.r_[ramps, -ramps],
            b_ub=np.full(2 * len(ramps), case.ramp),
            A_eq=balances,
            b_eq=np.c_[case.loads, case.demand].ravel(),
            bounds=[bound for prices in choice for bound in (*limits, *regimes[prices])],
        )
        best = min(best, fit.fun if fit.status == 0 else np.inf)
    return best
