"""Seeded commitment problems, and a plain model of them that lists each unit's on and off patterns one by one."""

import math
from itertools import groupby, product
from types import SimpleNamespace

import highspy
import numpy as np
import pandapower as pp

import gridgas as gg
from gridgas import plugins
from support.systems import grid

BIG_MW = 500
MARKET = 9  # A unit that buys or sells any amount at a wild price, which drives the others to their limits.


def draw(seed, periods=6):
    rng = np.random.default_rng(seed)
    step_h = (1.0, 0.5)[seed % 2]
    products = [
        SimpleNamespace(
            name=f"{direction}{at}",
            direction=direction,
            required=rng.uniform(0, 90, periods),
            minutes=rng.choice([None, 10, 30]),
            bid=rng.uniform(0, 2),
            shortfall_cost=rng.uniform(0, 60, periods),
            shares_ramp=bool(rng.random() < 0.6),
        )
        for at, direction in enumerate(("up", "up", "down"))
        if rng.random() < 0.6
    ]
    units = {label: _unit(rng, periods, step_h) for label in (1, 2, 3)}
    price = rng.choice([-60, 0, 25, 70], periods) + rng.uniform(0, 10, periods)
    return SimpleNamespace(periods=periods, step_h=step_h, units=units, products=products, price=price)


def _unit(rng, periods, step_h):
    def sometimes(value, chance=0.5):
        return value if rng.random() < chance else None

    varying, first_out = rng.random() < 0.5, rng.integers(periods)
    unit = SimpleNamespace(
        low=rng.uniform(10, 30) + varying * rng.uniform(-8, 8, periods),
        high=rng.uniform(80, 120) + varying * rng.uniform(-15, 15, periods),
        up=rng.choice([20, 35, 200]) / step_h,
        down=rng.choice([20, 35, 200]) / step_h,
        slopes=np.sort(rng.uniform(5, 45, rng.choice([1, 3]))),
        fixed=rng.uniform(0, 200),
        out=sometimes(range(first_out, min(first_out + rng.integers(1, 3), periods)), 0.35) or (),
        kind=rng.choice(["free", "must_run", "not_committed"], p=[0.7, 0.15, 0.15]),
        min_up_h=rng.integers(0, 6) * step_h,
        min_down_h=rng.integers(0, 3) * step_h,
        startup_mw=sometimes(rng.uniform(38, 90)),
        shutdown_mw=sometimes(rng.uniform(38, 90)),
        shutdown_cost=rng.uniform(0, 50),
        steps=list(zip(step_h * np.array([0, 2, 4]), np.sort(rng.uniform(0, 500, 3)), strict=True)),
        initial_on=sometimes(bool(rng.random() < 0.5), 0.8),
        initial_h=rng.integers(1, 4) * step_h,
    )
    if unit.kind != "free":
        unit.initial_on = sometimes(True)
    if unit.kind == "not_committed":
        unit.startup_mw, unit.shutdown_mw, unit.shutdown_cost, unit.steps = None, None, 0, [(0, 0)]
    unit.initial_mw = sometimes(rng.uniform(unit.low[0], unit.high[0]), 0.7) if unit.initial_on else None
    return unit


def system(case):
    units = case.units
    rows = [
        {"max": 150, "bid": u.slopes[0], "fixed": u.fixed, "ramp_up_mw_per_h": u.up, "ramp_down_mw_per_h": u.down}
        for u in units.values()
    ]
    net = grid(rows, {1: 100})
    pp.create_gen(net, 1, 0, index=MARKET, controllable=True, min_p_mw=-BIG_MW, max_p_mw=BIG_MW)
    for label, unit in units.items():
        if len(unit.slopes) > 1:
            net.poly_cost = net.poly_cost[net.poly_cost["element"] != label]
            points = [[a, b, slope] for a, b, slope in zip((0, 35, 70), (35, 70, 150), unit.slopes, strict=True)]
            net.pwl_cost.loc[pp.create_pwl_cost(net, label, "gen", points), "cp0_eur"] = unit.fixed
    committed = [label for label, unit in units.items() if unit.kind != "not_committed"]

    def by_unit(field, among=committed):
        return {label: value for label in among if (value := getattr(units[label], field)) is not None}

    fields = ("min_up_h", "min_down_h", "startup_mw", "shutdown_mw", "shutdown_cost", "initial_on")
    return gg.System(net, None, case.periods, case.step_h).add(
        plugins.Generators(
            by_unit("initial_mw", units), by_unit("high", units), by_unit("low", units), {MARKET: case.price}
        ),
        plugins.Maintenance(by_unit("out", units)),
        plugins.Commitment(
            committed,
            **{field: by_unit(field) for field in fields},
            initial_h=by_unit("initial_h", by_unit("initial_on")),
            must_run=[label for label in committed if units[label].kind == "must_run"],
            startup_steps=by_unit("steps"),
        ),
        *(
            plugins.ReserveProduct(
                p.name, p.required, p.direction, p.minutes, None, list(units), p.bid, p.shortfall_cost, p.shares_ramp
            )
            for p in case.products
        ),
    )


def solver():
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 0)
    return model


def minimum(model, cost):
    """The least cost, or None if there is no schedule."""
    model.minimize(cost)
    return model.getObjectiveValue() if model.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


def least_cost(case, result=None):
    """By the plain model. With a result, its outputs and offers are held, so None means that it breaks a rule."""
    model, periods, cost = solver(), range(case.periods), 0

    def variable(plugin, table, label, t):
        held = None if result is None else result[plugin][table][label].iloc[t]
        return model.addVariable(0, BIG_MW) if held is None else model.addVariable(held, held)

    offers = {
        (p.name, label, t): variable(p.name, "offered_mw", label, t)
        for p, label, t in product(case.products, case.units, periods)
    }
    for p, t in product(case.products, periods):
        short, held = model.addVariable(), sum(offers[p.name, label, t] for label in case.units)
        model.addConstr(held + short >= p.required[t])
        cost += case.step_h * (p.bid * held + p.shortfall_cost[t] * short)
        for label, unit in case.units.items() if p.minutes else ():
            model.addConstr(offers[p.name, label, t] <= getattr(unit, p.direction) * p.minutes / 60)
    for label, unit in case.units.items():
        output = [variable("generators", "p_mw", label, t) for t in periods]
        offered = {
            (direction, shared, t): sum(
                offers[p.name, label, t] for p in case.products if p.direction == direction and p.shares_ramp >= shared
            )
            for direction, shared, t in product(("up", "down"), (False, True), periods)
        }
        cost += _add_unit(model, case, unit, output, offered)
        cost -= sum(case.step_h * case.price[t] * output[t] for t in periods)
    return minimum(model, cost + case.step_h * 100 * case.price.sum())


def _add_unit(model, case, unit, p, offered):
    patterns = {on: _switching_cost(case, unit, on) for on in product((False, True), repeat=case.periods)}
    patterns = {on: paid for on, paid in patterns.items() if paid is not None}
    chosen = {on: model.addBinary() for on in patterns}
    nothing = model.addVariable(0, 0)
    model.addConstr(nothing + sum(chosen.values()) == 1)
    cost = nothing + sum(paid * chosen[on] for on, paid in patterns.items())

    def state(t, before, now):
        """1 if the unit is in these two states, in periods t - 1 and t."""
        return nothing + sum(z for on, z in chosen.items() if (unit.initial_on, *on)[t : t + 2] == (before, now))

    up, down = unit.up * case.step_h, unit.down * case.step_h
    for t in range(case.periods):
        on, before = nothing + sum(z for on, z in chosen.items() if on[t]), p[t - 1] if t else unit.initial_mw
        model.addConstr(p[t] + offered["up", False, t] <= unit.high[t] * on)
        model.addConstr(p[t] - offered["down", False, t] >= unit.low[t] * on)
        raised, lowered = p[t] + offered["up", True, t], p[t] - offered["down", True, t]
        model.addConstr(raised <= (unit.startup_mw or max(unit.low[t], up)) + BIG_MW * (1 - state(t, False, True)))
        if before is not None:
            model.addConstr(raised - before <= up + BIG_MW * (1 - state(t, True, True)))
            model.addConstr(before - lowered <= down + BIG_MW * (1 - state(t, True, True)))
        if before is not None and t not in unit.out:
            last, most = before + (offered["up", True, t - 1] if t else 0), max(unit.low[max(t - 1, 0)], down)
            model.addConstr(BIG_MW * state(t, True, False) + last <= (unit.shutdown_mw or most) + BIG_MW)
        hourly, intercept = model.addVariable(-math.inf), unit.fixed
        for slope, corner, rise in zip(unit.slopes, (0, 35, 70), np.diff(unit.slopes, prepend=0), strict=False):
            intercept -= rise * corner
            model.addConstr(hourly >= slope * p[t] + intercept * on)
        cost += case.step_h * hourly
    return cost


def _switching_cost(case, unit, on):
    """What a pattern's starts and stops cost, or None if it is not allowed."""
    live = tuple(t not in unit.out for t in range(case.periods))
    if any(np.array(on) > live) or (unit.kind != "free" and on != live):
        return None
    known = unit.initial_on is not None
    runs = [(state, len(list(run))) for state, run in groupby((unit.initial_on if known else on[0], *on))]
    paid, t = 0.0, -1
    for at, (state, length) in enumerate(runs[:-1]):
        t += length
        hours = length * case.step_h + (0 if at else (unit.initial_h if known else math.inf) - case.step_h)
        if unit.kind == "free" and live[t] and hours < (unit.min_up_h if state else unit.min_down_h):
            return None
        paid += unit.shutdown_cost if state else max(cost for lag, cost in unit.steps if lag <= hours)
    return paid
