"""Seeded scenarios with commitment and pressures, and SCIP's optimum of them all at once, from a model of its own."""

import functools
from types import SimpleNamespace

import numpy as np
import pyscipopt as scip

import gridgas as gg
from gridgas.plugins import Commitment, GasToPower, Loads, LoadShedding, Wind
from support.systems import grid

PERIODS, SHED, P_FIELD, P_MIN, EFFICIENCY = 2, 300, 50, 40, 0.5
ON, CONTRACT = {"commitment.on": None}, {"wells.flow": ["contract"]}


def draw(seed, count=3, quadratic=False, step_h=1.0):
    """A field feeds a hub, which has a dear well and feeds a city. Units 1 and 2 burn gas at those two, and 3 oil."""
    rng = np.random.default_rng(seed)
    units = [
        {
            "min": rng.uniform(15, 40),
            "max": rng.uniform(90, 130),
            "bid": bid * rng.uniform(0.8, 1.2),
            "fixed": rng.uniform(300, 1500),
            "quadratic": quadratic * rng.uniform(0.02, 0.1),
        }
        for bid in (12, 8, 70)
    ]
    return SimpleNamespace(
        units=units,
        step_h=step_h,
        startup=rng.uniform(100, 800),
        weymouth=rng.uniform([12, 7], [16, 10]),
        well_quadratic=quadratic * 0.01,
        probability=rng.dirichlet(np.full(count, 3)),
        load=rng.uniform(170, 260, (count, PERIODS)),
        wind=rng.uniform(0, 190, (count, 1)) * rng.uniform(0.7, 1, (count, PERIODS)),
        homes=rng.uniform(40, 110, (count, PERIODS)),
        spot=rng.uniform(14, 30, count),
    )


def systems(case):
    found, net = {}, grid(case.units, {1: 1})
    for at in range(len(case.probability)):
        gas = gg.GasNetwork("MW", "bar")
        gas.add_node("field", p_fixed=P_FIELD)
        gas.add_node("hub", p_min=P_MIN, p_max=P_FIELD)
        gas.add_node("city", p_min=P_MIN, p_max=P_FIELD)
        gas.add_pipe("trunk", "field", "hub", weymouth=case.weymouth[0])
        gas.add_pipe("spur", "hub", "city", weymouth=case.weymouth[1])
        gas.add_well("contract", "field", max_flow=500, price=10, quadratic_cost=case.well_quadratic)
        gas.add_well("spot", "hub", max_flow=120, price=case.spot[at])
        gas.add_load("homes", "city", case.homes[at])
        found[f"s{at}"] = gg.System(net, gas, PERIODS, case.step_h).add(
            Loads(case.load[at]),
            Wind("wind", 1, case.wind[at]),
            GasToPower("at_hub", 1, "hub", EFFICIENCY),
            GasToPower("in_city", 2, "city", EFFICIENCY),
            Commitment(startup_cost=case.startup),
            LoadShedding(SHED),
        )
    return found


def study(case, ahead=ON):
    named = systems(case)
    return gg.Scenarios(named, dict(zip(named, case.probability, strict=True)), ahead)


def measure(costs, probability, risk, tail):
    """By Rockafellar and Uryasev's formula, whose least value is at one of the costs."""
    costs, probability = np.asarray(costs), np.asarray(probability)
    worst = costs[probability > 0].max()
    in_tail = min(c + probability @ np.maximum(costs - c, 0) / tail for c in costs) if tail else worst
    return (1 - risk) * probability @ costs + risk * in_tail


def optimum(case, mode, risk=0.0, tail=0.05, ahead=ON):
    """The least measure of the total cost. In "bilevel", that of the electricity cost, and then of the gas cost."""
    model = scip.Model()
    model.hideOutput()
    model.setParams({"limits/gap": 1e-8, "numerics/feastol": 1e-8, "nlp/disable": True})
    # With either of these on, SCIP 10 has cut off the optimum of such a model.
    model.setParam("propagating/obbt/createbilinineqs", False)
    model.setParams({"constraints/components/maxprerounds": 0, "constraints/components/propfreq": -1})
    shared = {}

    def variable(name, key, scenario, **options):
        key = name, key, None if name in ahead else scenario
        if key not in shared:
            shared[key] = model.addVar(**options)
        return shared[key]

    electricity, gas = zip(*(_scenario(model, case, at, variable) for at in range(len(case.probability))), strict=True)
    if mode == "combined":
        stages = [([e + g for e, g in zip(electricity, gas, strict=True)], risk)]
    else:
        stages = [(electricity, risk), *[(electricity, 0)] * (risk == 1), (gas, risk)]
    values = []
    for costs, weight in stages:
        model.setObjective(objective := _measured(model, costs, case.probability, weight, tail))
        model.optimize()
        assert model.getStatus() in ("optimal", "gaplimit")
        values.append(model.getObjVal())
        model.freeTransform()
        model.addCons(objective <= values[-1] * (1 + 2e-8))
    return 1000 * values[0], 1000 * values[-1]


def _scenario(model, case, at, variable):
    """Its electricity and gas costs, in thousands."""
    electricity = gas = 0
    for t in range(PERIODS):
        output, shed = [model.addVar() for _ in case.units], model.addVar(ub=case.load[at, t])
        model.addCons(sum(output) + model.addVar(ub=case.wind[at, t]) + shed == case.load[at, t])
        electricity += case.step_h * SHED * shed
        for unit, (data, p) in enumerate(zip(case.units, output, strict=True)):
            on = variable("commitment.on", (unit, t), at, vtype="B")
            model.addCons(p >= data["min"] * on)
            model.addCons(p <= data["max"] * on)
            electricity += case.step_h * (data["fixed"] * on + data["bid"] * p + _square(model, data["quadratic"], p))
            if t:
                model.addCons((start := model.addVar()) >= on - variable("commitment.on", (unit, t - 1), at))
                electricity += case.startup * start
        contract, spot, spur = variable("wells.flow", t, at, ub=500), model.addVar(ub=120), model.addVar(ub=500)
        model.addCons(spur == case.homes[at, t] + output[1] / EFFICIENCY)
        model.addCons(contract + spot == spur + output[0] / EFFICIENCY)
        # Both pipes flow one way, so the two drops add up, and the city's minimum is the only limit.
        drop = _square(model, case.weymouth[0] ** -2, contract) + _square(model, case.weymouth[1] ** -2, spur)
        model.addCons(drop <= P_FIELD**2 - P_MIN**2)
        gas += case.step_h * (10 * contract + _square(model, case.well_quadratic, contract) + case.spot[at] * spot)
    return electricity / 1000, gas / 1000


def _square(model, factor, x):
    if not factor:
        return 0
    model.addCons((above := model.addVar()) >= factor * x * x)
    return above


def _measured(model, costs, probability, risk, tail):
    threshold = in_tail = model.addVar(lb=None)
    for cost, share in zip(costs, probability, strict=True):
        if share:
            excess = model.addVar(ub=None if tail else 0)
            model.addCons(cost <= threshold + excess)
            in_tail = in_tail + share / (tail or 1) * excess
    return (1 - risk) * sum(share * cost for cost, share in zip(costs, probability, strict=True)) + risk * in_tail


@functools.cache
def _one_unit(**unit):
    """Many systems share this net, so no test may change it."""
    return grid([{"min": 20, "max": 100, "bid": 10, "fixed": 1000} | unit], {1: 100})


def windy(wind_mw, shedding=True, periods=1, step_h=1.0, **slow):
    """A load of 100 MW. Unit 1 costs 1,000 an hour to have on, and 10 a MWh from 20 MW up. Load is shed at 100."""
    system = gg.System(_one_unit(**slow), None, periods, step_h).add(Wind("wind", 1, wind_mw), Commitment())
    return system.add(LoadShedding(100)) if shedding else system


@functools.cache
def calm_or_windy(calm=0.2, **options):
    """Calm costs 2,000 with the unit on and 10,000 with it off. Windy costs 1,200 with it on, and 0 with it off."""
    named = {"calm": windy(0, **options), "windy": windy(150, **options)}
    return gg.Scenarios(named, {"calm": calm, "windy": 1 - calm}, ["commitment.on"])
