"""Seeded small systems of one or two separate regions, with stations, bypasses, linepack and odd scales.

Solved apart, or in other units, such a system gives known points that need no other solver.
"""

import copy
import functools
import math
from contextlib import contextmanager
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd

import gridgas as gg
from gridgas import plugins
from gridgas.core._solver import limits
from support.systems import grid

# Small systems are made to take the steps that large ones take.
METHODS = {"default": {}, "periods": {"FEW_CURVES": 0}, "interior": {"MANY_CURVES": 1, "FEW_CURVES": 0}}
SCALES = [("MW", "bar", 1.0), ("kg/s", "Pa", 1e3), ("kcf/h", "psia", 1e-3), ("Mm3/d", "bar", 1.0)]
TOLERANCE = 2e-6  # Both the bound and the known point may be off by a gap of 1e-6.


def draw(seed):
    rng = np.random.default_rng(seed)
    periods = int(rng.integers(1, 4))
    return SimpleNamespace(
        regions=[_region(rng, periods) for _ in range(rng.integers(1, 3))],
        periods=periods,
        step_h=float(rng.choice([0.5, 1, 2])),
        linepack=periods > 1 and rng.random() < 0.35,
        ramp=float(rng.uniform(40, 140)) if rng.random() < 0.5 else math.inf,
        quadratic=0.03 * (rng.random() < 0.2),
        committed=rng.random() < 0.15,
        mode=("bilevel", "combined")[seed % 2],
        method=list(METHODS)[seed % 3],
        scale=int(rng.integers(len(SCALES))),
    )


def _region(rng, periods):
    count = int(rng.integers(4, 8))
    ends = [(int(rng.integers(0, node)), node) for node in range(1, count)]
    ends += [tuple(rng.choice(count, 2, replace=False).tolist()) for _ in range(rng.integers(0, 3))]
    stations = []
    for _ in range(rng.integers(0, 3)):
        at = int(rng.integers(len(ends)))
        if rng.random() < 0.6:
            fields = {"max_ratio": rng.uniform(1.2, 1.5), "fuel_share": rng.choice([0, 0.02])}
            kind, fields["min_ratio"] = "compressor", rng.choice([1, 1, 1.05])
        else:
            kind, fields = "regulator", {"min_ratio": rng.choice([0, 0.7]), "max_ratio": 1}
        if not {*ends[at]} & {node for _, pair, _ in stations for node in pair}:
            stations.append((kind, ends.pop(at), fields | {"bypass": bool(rng.random() < 0.5)}))
    return SimpleNamespace(
        pressures=[(rng.uniform(33, 47), rng.choice([60, 65, 70])) for _ in range(count)],
        pipes=[(*pair[:: rng.choice([1, -1])], rng.uniform(20, 120), rng.choice([250, 300, 400])) for pair in ends],
        stations=stations,
        wells=[
            (0, rng.uniform(700, 1300), rng.uniform(10, 15)),
            (int(rng.integers(1, count)), 300, rng.uniform(20, 40)),
        ],
        loads=[(int(rng.integers(1, count)), rng.uniform(30, 200, periods)) for _ in range(2)],
        burners=[(int(rng.integers(1, count)), rng.uniform(150, 300), rng.uniform(9, 17)) for _ in range(2)],
        backup_bid=rng.uniform(70, 110),
        demand=rng.uniform(150, 380, periods),
    )


def build(case, regions=None, period=None, scale=None):
    """The whole system, or only some regions or one period of it."""
    flow_unit, pressure_unit, money = SCALES[case.scale if scale is None else scale]
    gas = gg.GasNetwork(flow_unit, pressure_unit, hhv_mj_per_m3=40, density_kg_per_m3=0.75, sound_speed_m_per_s=350)
    per_bar, per_mw = {"bar": 1, "Pa": 1e5, "psia": 14.503774}[pressure_unit], 1 / gas.mw_per_flow
    when = slice(None) if period is None else slice(period, period + 1)
    units, demand, burners = [], {}, []
    for bus in range(len(case.regions)) if regions is None else regions:
        region = case.regions[bus]
        for node, (low, high) in enumerate(region.pressures):
            gas.add_node(f"{bus}.{node}", p_min=low * per_bar, p_max=high * per_bar)
        for at, (start, end, km, mm) in enumerate(region.pipes):
            gas.add_pipe(
                f"{bus}.{at}", f"{bus}.{start}", f"{bus}.{end}", length_km=km, diameter_mm=mm, friction_factor=0.01
            )
        for at, (kind, (start, end), fields) in enumerate(region.stations):
            getattr(gas, f"add_{kind}")(f"{bus}.s{at}", f"{bus}.{start}", f"{bus}.{end}", **fields)
        for at, (node, most, price) in enumerate(region.wells):
            price = money * price / per_mw / gas.quantity_per_hour
            gas.add_well(f"{bus}.{at}", f"{bus}.{node}", max_flow=most * per_mw, price=price)
        for at, (node, mw) in enumerate(region.loads):
            gas.add_load(f"{bus}.{at}", f"{bus}.{node}", mw[when] * per_mw)
        for node, most, bid in region.burners:
            ramp = {"ramp_mw_per_h": case.ramp} if case.ramp < math.inf else {}
            costs = {"bid": money * bid, "quadratic": money * case.quadratic}
            units.append({"bus": bus, "min": 0.3 * most * case.committed, "max": most} | costs | ramp)
            burners.append(plugins.GasToPower(f"unit {len(units)}", len(units), f"{bus}.{node}", 0.45))
        units.append({"bus": bus, "max": 400, "bid": money * region.backup_bid})
        demand[bus] = region.demand[when]
    periods = case.periods if period is None else 1
    system = gg.System(_grid(units), gas, periods, case.step_h)
    system.add(plugins.Loads(p_mw=dict(enumerate(demand.values()))), *burners)
    if case.committed:
        system.add(plugins.Commitment(units=[burner.unit for burner in burners]))
    return system.add(plugins.Linepack()) if case.linepack else system


def _grid(units):
    """Creating a pandapower net takes longer than solving these systems, so one of each shape is filled in."""
    net, table = copy.deepcopy(_blank_grid(tuple(unit["bus"] for unit in units))), pd.DataFrame(units)
    net.gen[["min_p_mw", "max_p_mw"]] = table[["min", "max"]].fillna(0).to_numpy(float)
    net.gen["ramp_mw_per_h"] = table.get("ramp_mw_per_h", pd.Series([math.nan] * len(units))).to_numpy()
    net.poly_cost[["cp1_eur_per_mw", "cp2_eur_per_mw2"]] = table[["bid", "quadratic"]].fillna(0).to_numpy(float)
    return net


@functools.cache
def _blank_grid(buses):
    return grid([{"bus": bus, "max": 1, "bid": 1} for bus in buses], dict.fromkeys(buses, 1))


def solve(case, method="default", scale=None, **part):
    """The cost and its bound, in unscaled money; None if it is called infeasible."""
    with _limits(METHODS[method]):
        try:
            result = build(case, scale=scale, **part).solve(case.mode)
        except gg.InfeasibleError:
            return None
    cost = result.electricity_cost + result.gas_cost * (case.mode == "combined")
    cost /= SCALES[case.scale if scale is None else scale][2]
    return SimpleNamespace(cost=cost, bound=cost - result.gap * abs(cost), result=result)


def known_cost(case):
    """The cost of the regions or periods apart or, if there is one of each, in other units. None if that fails."""
    if len(case.regions) > 1:
        parts = [{"regions": [at]} for at in range(len(case.regions))]
    elif case.periods > 1 and not case.linepack and case.ramp == math.inf:
        parts = [{"period": t} for t in range(case.periods)]
    else:
        parts = [{}]
    try:
        solved = [solve(case, scale=(case.scale + 1) % len(SCALES), **part) for part in parts]
    except gg.SolverError:
        return None
    return None if None in solved else sum(each.cost for each in solved)


def verdicts(seed):
    """What became of this seed's system. Faults are in capitals."""
    case = draw(seed)
    known = known_cost(case)
    try:
        whole = solve(case, case.method)
    except gg.SolverError:
        return ["SOLVER ERROR"]
    if whole is None:
        return ["infeasible" if known is None else "FALSELY INFEASIBLE"]
    found = {
        whole.result.status: True,
        "follower unconfirmed": any("not confirmed" in note for note in whole.result.notes),
        "prices marked": any("could not be confirmed" in note for note in whole.result.notes),
        "AUDIT FAILS": len(whole.result.violations) > 0,
        "NO ANSWER APART": known is None,
        "BOUND ABOVE A KNOWN POINT": known is not None and whole.bound > known * (1 + TOLERANCE),
        "WORSE TOGETHER": known is not None and len(case.regions) > 1 and whole.cost > known * (1 + TOLERANCE),
    }
    return [verdict for verdict, holds in found.items() if holds]


@contextmanager
def _limits(changes):
    with mock.patch.dict(vars(limits), changes):
        yield
