"""Plans that can be worked by hand, and what is refused."""

import functools
import itertools
import math
import pickle
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx
from support import futures
from support.futures import calm_or_windy, windy
from support.samples import sample
from support.sweeps import steady_checkout  # noqa: F401
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas._scenarios import workers
from gridgas._scenarios.mean import mean_system
from gridgas.core._scenarios import joint
from gridgas.core._scenarios.risk import Measure
from gridgas.core._solver.program import Stalled
from gridgas.plugins import (
    Commitment,
    GasToPower,
    Generators,
    Linepack,
    Loads,
    LoadShedding,
    Maintenance,
    Switching,
    Wind,
)

ON = ["commitment.on"]
BOTH_WAYS = pytest.mark.parametrize("decompose", [False, True])


@pytest.mark.parametrize(
    ("calm", "risk", "tail", "on", "objective", "decompose"),
    sample(
        4,
        [
            (0.2, 0, 0.05, 1, 1360, True),
            (0.1, 0, 0.05, 0, 1000, False),
            (0.1, 0.5, 0.2, 1, (1280 + 1600) / 2, True),
            (0.1, 0.05, 0.2, 0, 0.95 * 1000 + 0.05 * 5000, False),
            (0.1, 1, 0, 1, 2000, False),
            (0.1, 1, 1, 0, 1000, False),
            (0, 1, 0, 0, 0, True),
            (1e-10, 1, 0, 1, 2000, False),
            (1e-13, 1, 0, 1, 2000, True),
        ],
    ),
)
def test_risk_decides_whether_the_unit_is_on(calm, risk, tail, on, objective, decompose):
    """Two scenarios in groups are bounded alone and then solved as one program, so those rows check both ways."""
    plan = calm_or_windy(calm).solve(risk=risk, tail=tail, decompose=decompose, workers=1)
    assert (plan.status, plan.objective, plan.notes) == ("optimal", approx(objective), ())
    assert plan.decisions["commitment.on"].to_dict("list") == {1: [on]}
    assert plan.costs["total_cost"].tolist() == approx([2000, 1200] if on else [10_000, 0])


@pytest.mark.parametrize(
    ("risk", "probability", "mode"), [(0, [0.3, 0.7, 0], "bilevel"), (1, [0.3, 0.3, 0.4], "combined")]
)
def test_prices_are_per_mwh_even_in_a_scenario_with_no_weight(risk, probability, mode):
    named = {mw: windy(mw, step_h=0.5, quadratic=0.1, min=0) for mw in (10, 40, 70)}
    plan = gg.Scenarios(named, dict(zip(named, probability, strict=True)), ON).solve(mode, risk=risk, tail=0)
    assert [plan[mw].power_price.iat[0, 0] for mw in named] == approx([28, 22, 16], rel=1e-4)
    assert plan.costs["total_cost"].tolist() == approx([(1000 + 10 * p + 0.1 * p * p) / 2 for p in (90, 60, 30)])


@pytest.mark.parametrize("gas", [False, True])
def test_the_mean_decides_among_plans_with_the_same_worst_scenario(gas):
    """In the dear scenario, unit 2 changes nothing. In the other it saves 500, and burns gas."""
    net = grid([{"max": 100, "bid": 10}, {"max": 100, "bid": 5}], {1: 100})
    base = gg.System(net, one_node((500, 3)) if gas else None).add(Commitment(), *[GasToPower("g", 2, "n", 0.5)] * gas)
    named = {"dear": base.copy().add(Generators(bid={1: 30, 2: 30})), "cheap": base}
    plan = gg.Scenarios(named, ahead=ON).solve(risk=1, tail=0)
    assert (plan.status, plan.costs["electricity_cost"].tolist()) == ("optimal", approx([3000, 500]))


def test_groups_say_that_they_leave_the_mean_unsearched():
    """Unit 2 changes nothing in the worst scenario, and saves 500 in the others."""
    net = grid([{"max": 100, "bid": 10}] * 2, {1: 100})
    bids = {"worst": {1: 30, 2: 30}, "b": {2: 5}, "c": {2: 5}}
    named = {name: gg.System(net).add(Commitment([2]), Generators(bid=bid)) for name, bid in bids.items()}
    plan = gg.Scenarios(named, ahead=ON).solve("combined", risk=1, tail=0, decompose=True, workers=1)
    assert (plan.objective, plan.notes) == (approx(3000), (joint.MEAN_NOT_SEARCHED,))


def twins(*days, **costs):
    """Either unit can serve the load. Each day has its wind, and the efficiency of unit 1. That of unit 2 is 0.4."""
    net, named = grid([{"min": 20, "max": 100, "bid": 10, "fixed": 1000} | costs] * 2, {1: 100}), {}
    for wind_mw, efficiency in days:
        burners = GasToPower("one", 1, "n", efficiency), GasToPower("two", 2, "n", 0.4)
        named[wind_mw] = gg.System(net, one_node((2000, 1))).add(Wind("wind", 1, wind_mw), Commitment(), *burners)
    return gg.Scenarios(named, ahead=ON)


def test_quadratic_costs_leave_the_gas_unsearched_and_say_so_as_one_system_does():
    plan = twins((0, 0.5), (50, 0.5), quadratic=0.01).solve()
    assert (plan.objective, plan.notes) == (approx((2100 + 1525) / 2), (joint.GAS_NOT_SEARCHED,))


@pytest.mark.parametrize(("decompose", "groups_prove_it"), [(False, False), (True, False), (True, True)])
def test_the_gas_cost_decides_among_plans_of_equal_electricity_cost(decompose, groups_prove_it, monkeypatch):
    """Unit 1 burns less gas in three scenarios, but much more in one.

    Groups prove the optimum only if their bounds keep the integers. If not, the search ends with the one program.
    """
    if groups_prove_it:
        monkeypatch.setattr("gridgas._scenarios.search.LINEAR_LOSS", -1)

    plan = twins((0, 0.5), (150, 0.05), (90, 0.5), (95, 0.5)).solve(decompose=decompose, workers=1)
    assert plan.objective == approx(1400) and len(plan.notes) == groups_prove_it
    if groups_prove_it:
        assert "not searched for cheaper gas" in plan.notes[0]
    else:
        assert plan.costs["gas_cost"].tolist() == approx([250, 50, 50, 50])


@dataclass(frozen=True)
class Hire(gg.Plugin):
    """A generator whose size is chosen ahead, at 30 a MW. Its table of that name is published in kW."""

    whole: bool = False

    def build(self, block, model):
        block.size = pyo.Var(bounds=(0, 200), domain=pyo.Integers if self.whole else pyo.Reals)
        block.p_mw = pyo.Var(model.periods, bounds=(0, None))
        block.limit = pyo.Constraint(model.periods, rule=lambda b, t: b.p_mw[t] <= b.size)
        model.inject_power(1, 0, block.p_mw[0])
        model.add_cost(0, 30 * block.size)

    def audit(self, block, model, solution):
        solution.publish("size", pd.Series({"in kW": 1000 * block.size.value}))


@functools.cache
def dear_net():
    return grid([{"max": 500, "bid": 100}], {1: 1})


def hiring(load_mw, **options):
    return gg.System(dear_net()).add(Loads(load_mw), Hire(**options))


@BOTH_WAYS
def test_an_outside_plugins_variable_is_shared(decompose):
    """The newsvendor's rule: the size is exceeded with a probability of 30 / 100."""
    study = gg.Scenarios({mw: hiring(mw) for mw in (10, 20, 30, 40, 50)}, ahead="hire.size")
    plan = study.solve(decompose=decompose, workers=1, compare=not decompose)
    assert (plan.objective, plan.decisions["hire.size"].to_dict()) == (approx(1400), approx({"size": 40}))
    if not decompose:
        assert plan.comparison["objective"].to_dict() == approx({"foresight": 900, "plan": 1400, "mean": 1500})
        assert plan.evaluate({"more": hiring(70)}, workers=1)["total_cost"].tolist() == approx([1200 + 3000])


@pytest.mark.filterwarnings("ignore:.*have no answer")
def test_a_fraction_is_not_held_where_the_variable_is_whole():
    plan = gg.Scenarios({"a": hiring(10.5)}, ahead="hire.size").solve()
    (row,) = plan.evaluate({"b": hiring(10.5, whole=True)}, workers=1).itertuples()
    assert row.status == "infeasible" and "hire.size at 10.5, but here it must be whole" in row.message


@dataclass(frozen=True)
class Buyer(gg.Plugin):
    """A leader with no grid, who earns 1 for each MW of gas that it takes."""

    def build(self, block, model):
        block.mw = pyo.Var(bounds=(0, 10))
        model.inject_gas("n", 0, mw=-block.mw)
        model.add_cost(0, -block.mw)


def test_a_leader_without_a_grid_still_leads():
    named = {price: gg.System(None, one_node((100, price))).add(Buyer()) for price in (2, 4)}
    study = gg.Scenarios(named, ahead=["buyer.mw"])
    assert (study.solve().objective, study.solve("combined").objective) == approx((-10, 0))


def test_a_contract_is_shared_and_the_other_well_is_not():
    """Gas from w1 cannot be thrown away, so the contract is for the lowest load."""
    named = {load: gg.System(None, one_node((100, 2), (100, 5), load=load)) for load in (30, 80)}
    plan = gg.Scenarios(named, ahead={"wells.flow": ["w1"]}).solve(compare=True)
    assert plan.decisions["wells.flow"].to_dict("list") == {"w1": approx([30])}
    assert plan.costs["total_cost"].tolist() == approx([60, 310]) and plan[80].gas_price.iat[0, 0] == approx(5)
    assert plan.comparison.loc["mean"].tolist() == [math.inf, math.inf, 0.5] and not plan.notes


def test_an_outage_is_foreseen_in_maintenance_and_not_in_the_units_limits():
    base = windy(0, periods=2)
    tripped = base.copy().add(Generators(max_mw={1: [100, 0]}, min_mw={1: [20, 0]}))
    plan = gg.Scenarios({"base": base, "trip": tripped}, ahead=ON).solve()
    assert plan.costs["total_cost"].tolist() == approx([4000, 2000 + 1000 + 10_000]) and not plan.notes
    plan = gg.Scenarios({"base": base, "out": base.copy().add(Maintenance({1: [1]}))}, ahead=ON).solve()
    assert plan.costs["total_cost"].tolist() == approx([12_000] * 2)
    assert "'out' fixes commitment.on of 1 in period 1" in plan.notes[0]


def test_a_line_is_out_in_one_scenario():
    units = [{"max": 100, "bid": 10}, {"bus": 2, "max": 100, "bid": 50, "fixed": 300}]
    base = gg.System(grid(units, {2: 100}, [(1, 2, 0.1, 60)] * 2)).add(Commitment(), LoadShedding(1000))
    plan = gg.Scenarios({"base": base, "out": base.copy().add(Maintenance(branches={1: [0]}))}, ahead=ON).solve()
    assert plan.costs["total_cost"].tolist() == approx([1300, 300 + 600 + 2000])


def test_the_comparison_by_hand():
    """On the mean wind of 120 MW the unit stays off."""
    table = calm_or_windy().solve(compare=True).comparison
    assert table["objective"].to_dict() == approx({"foresight": 400, "plan": 1360, "mean": 2000})


def test_a_comparison_whose_solves_stop_short_says_so(monkeypatch):
    def dispatch(problem, program, settings, effort, start, real=joint.dispatch):
        outcome = real(problem, program, settings, effort, start)
        return outcome if start is not None else replace(outcome, gap=0.3)

    monkeypatch.setattr(joint, "dispatch", dispatch)
    monkeypatch.setattr(workers, "solve_together", lambda *args: replace(joint.solve_together(*args), bound=-1.0))
    on_mean, held, foresight = calm_or_windy().solve(compare=True, gap=0.01).notes
    assert "plan on the mean was not solved to the gap" in on_mean
    assert "on the mean may be too high" in held and "with foresight may be too high" in foresight


def test_a_solve_that_stalls_in_the_comparison_is_not_called_infeasible_and_the_plan_is_kept(monkeypatch):
    def dispatch(problem, program, settings, effort, start, real=joint.dispatch):
        if start is None:
            raise Stalled("stuck")
        return real(problem, program, settings, effort, start)

    monkeypatch.setattr(joint, "dispatch", dispatch)
    plan = calm_or_windy().solve(compare=True)
    assert plan.comparison["objective"].tolist() == approx([math.nan, 1360, math.nan], nan_ok=True)
    assert [note.split(".")[0].endswith("is not known") for note in plan.notes] == [True, True]


def test_the_mean_system_has_the_mean_of_every_number():
    case = futures.draw(0)
    mean, left = mean_system(futures.systems(case), case.probability)
    assert not left and mean.gas.wells["spot"].price == approx(case.probability @ case.spot)
    assert mean.gas.loads["homes"].flow == approx(case.probability @ case.homes)
    assert mean.plugins["wind"].forecast_mw == approx(case.probability @ case.wind)


@dataclass
class Farm(gg.Plugin):
    speed: float

    def __post_init__(self):
        self.most_mw = 10 * self.speed

    def build(self, block, model):
        model.inject_power(1, 0, self.most_mw)


def test_the_mean_system_has_the_mean_of_what_a_plugin_derives_from_its_fields():
    mean, left = mean_system({speed: windy(0).add(Farm(speed)) for speed in (0, 8)}, np.array([0.75, 0.25]))
    assert (mean.plugins["farm"].most_mw, left) == (20, [])


@pytest.mark.parametrize("seed", range(20))
def test_the_measures_of_groups_never_exceed_the_wholes(seed):
    rng = np.random.default_rng(seed)
    probability = rng.dirichlet(np.ones(6)) * (np.arange(6) != seed % 9)
    risk, tail = rng.choice([0, 0.4, 1]), rng.choice([0, 0.1, 0.5, 1])
    whole, known = Measure(probability / probability.sum(), risk, tail), rng.uniform(-5, 9, 6)
    parts = [(group, *whole.part(group, known)) for group in np.split(rng.permutation(6), [1, 3])]
    for costs in (known, *rng.uniform(-5, 9, (30, 6))):
        assert whole(costs) == approx(futures.measure(costs, whole.probability, risk, tail))
        total = sum(weight * part(costs[group]) for group, weight, part in parts if part)
        assert total == approx(whole(costs)) if costs is known else total <= whole(costs) + 1e-9


@functools.cache
def solved(calm):
    return calm_or_windy(calm).solve()


@pytest.mark.filterwarnings("ignore:.*have no answer")
def test_evaluate_holds_the_decisions_and_its_folder_notices_others(tmp_path):
    off, on = (solved(calm) for calm in (0.1, 0.2))
    fresh = {"breeze": windy(50), "firm": windy(50, shedding=False), "longer": windy(0, periods=2)}
    fresh["out"] = windy(50).add(Maintenance({1: [0]}))
    first, second, third = (plan.evaluate(fresh, out=tmp_path, workers=1) for plan in (off, off, on))
    assert first["status"].tolist() == ["optimal", "infeasible", "bad_input", "optimal"]
    assert first["total_cost"].tolist() == approx([5000, math.nan, math.nan, 5000], nan_ok=True)
    assert second["reused"].tolist() == [True, True, False, True] and not third["reused"].any()
    assert third["total_cost"][:2].tolist() == approx([1500, 1500])
    assert "holds commitment.on of 1 in period 0 at 1, but this scenario allows at most 0" in third.at[3, "message"]
    assert fresh["breeze"].solve().total_cost == approx(1500)


@pytest.mark.filterwarnings("ignore:.*have no answer")
def test_evaluate_takes_a_sweeps_arguments_and_refuses_other_gas_units():
    plan = solved(0.2)
    table = plan.evaluate(windy, {"wind_mw": [0, 50]}, workers=1, figures=lambda r: {"total_cost": r.total_cost})
    assert table["total_cost"].tolist() == approx([2000, 1500])
    with pytest.raises(gg.InputError, match="window is not supported"):
        plan.evaluate({"a": windy(0)}, window=1)
    system = gg.System(None, one_node((100, 2), load=5))
    plan, other = gg.Scenarios({"a": system}, ahead=["wells.flow"]).solve(), system.copy()
    other.gas.flow_unit = "kcf/h"
    assert "gas in kcf/h and bar, but the plan in MW" in plan.evaluate({"b": other}, workers=1).at[0, "message"]


@pytest.mark.filterwarnings("ignore:.*have no answer")
def test_a_decision_that_the_plan_lacks_is_never_left_free():
    """With foresight, a system that may switch unit 2 as well would save its fixed cost."""
    net = grid([{"max": 100, "bid": 10}, {"max": 100, "bid": 20, "fixed": 500}], {1: 1})
    named = {mw: gg.System(net).add(Loads(mw), Commitment([1, 2] if mw == 10 else [1])) for mw in range(10, 70, 10)}
    lacking = "has commitment.on of 2 in period 0, which is decided ahead, but the plan has no value"
    with pytest.raises(gg.InputError, match=f"Scenario 10: This system {lacking}"):
        gg.Scenarios(named, ahead=ON).solve(decompose=True, workers=1, gap=0.01)
    every, listed = (
        gg.Scenarios({20: named[20]}, ahead=ahead).solve().evaluate({10: named[10]}, workers=1).iloc[0]
        for ahead in (ON, {"commitment.on": [1]})
    )
    assert every["status"] == "bad_input" and lacking in every["message"] and listed["total_cost"] == approx(100)


def valved(load, periods=1):
    gas = gg.GasNetwork("MW", "bar")
    gas.add_node("hub", p_fixed=50)
    gas.add_node("town", p_min=30)
    gas.add_valve("gate", "hub", "town")
    gas.add_well("well", "hub", price=10)
    gas.add_load("homes", "town", load)
    return gg.System(None, gas, periods)


@pytest.mark.filterwarnings("ignore:.*have no answer")
def test_an_infeasible_row_gets_its_advice_from_the_decisions_of_the_period_that_fails(monkeypatch):
    """In a large system only that period is tried. The gate is shut, and the plan buys gas in period 1 alone."""
    monkeypatch.setattr("gridgas._advice.MOST_LINK_PERIODS", 1)
    plan, shut = gg.Scenarios({"a": valved([0, 5], 2)}, ahead=["wells.flow"]).solve(), valved([0, 5], 2)
    shut.gas.links["gate"].open = False
    (row,) = plan.evaluate({"shut": shut}, workers=1).itertuples()
    assert row.status == "infeasible" and "alone exists with valve 'gate' opened" in row.message


@dataclass(frozen=True)
class Export(gg.Plugin):
    """Takes gas that the network knows nothing of. The gate has no limit, so it is guessed to carry 10,000 MW."""

    least: float
    most: float = 20_000
    level = "follower"

    def build(self, block, model):
        block.flow = pyo.Var(bounds=(self.least, self.most))
        model.inject_gas("town", 0, -block.flow)


@pytest.mark.parametrize(
    ("leasts", "ahead"), [([15_000], ["export.flow"]), ([0, 15_000], []), ([0, 15_000], ["export.flow"])]
)
def test_an_infeasibility_that_rests_on_a_guessed_range_is_no_proof(leasts, ahead):
    named = {least: valved(0).add(Switching(), Export(least)) for least in leasts}
    with pytest.raises(gg.SolverError, match=r"(?s)not prove.*'gate' carries at most 1e\+04 MW.*Scenario 15000"):
        gg.Scenarios(named, ahead=ahead).solve()


def test_nor_does_it_make_the_plan_on_the_forecast_cost_infinity():
    named = {most: valved(0).add(Switching(), Export(0, most)) for most in (20_000, 30_000)}
    forecast = valved(0).add(Switching(), Export(15_000))
    forecast.gas.links["gate"].max_flow = 50_000
    plan = gg.Scenarios(named, ahead=["export.flow"]).solve(compare=forecast)
    assert plan.comparison.loc["mean"].isna().all() and "on the mean is not known" in plan.notes[0]


@pytest.mark.parametrize("name", ["pipes.squared_pressure", "linepack.scaled_pressure"])
def test_a_variable_with_a_scale_of_its_own_is_refused(name):
    system = gg.System(None, one_pipe(weymouth=10, length_km=10, diameter_mm=300)).add(Linepack())
    with pytest.raises(gg.InputError, match=f"{name}.*need not be equal pressures"):
        gg.Scenarios({"a": system}, ahead=[name])


@BOTH_WAYS
def test_a_conflict_names_its_scenarios_and_the_decision(decompose):
    named = {name: windy(150, shedding=False) for name in ("a", "b")}
    named |= {"calm": windy(0, shedding=False), "night": windy(150, shedding=False).add(Loads(0.1))}
    with pytest.raises(gg.InfeasibleError, match="suits scenarios 'calm' and 'night' together") as caught:
        gg.Scenarios(named, ahead=ON).solve(decompose=decompose, workers=1)
    error = pickle.loads(pickle.dumps(caught.value))
    assert "commitment.on of 1 in period 0: 0 in 'night', but 1 in 'calm'" in str(error)
    assert error.explanation[["scenario", "against"]].to_numpy().tolist() == [["calm", "night"]]


@pytest.mark.parametrize(("ahead", "decompose"), [((), None), (ON, False), (ON, True)])
def test_a_scenario_with_no_schedule_of_its_own_is_explained(ahead, decompose):
    named = {"fine": windy(0, shedding=False), "peak": windy(0, shedding=False).add(Loads(2))}
    with pytest.raises(gg.InfeasibleError, match=r"(?s)^Scenario 'peak': No schedule.*100 MW"):
        gg.Scenarios(named, ahead=ahead).solve(decompose=decompose, workers=1)


@BOTH_WAYS
def test_any_time_limit_gives_a_valid_plan_or_says_to_raise_it(decompose, monkeypatch):
    """The clock moves by a second whenever it is read."""
    monkeypatch.setattr("time.monotonic", itertools.count().__next__)
    study, plans = gg.Scenarios({mw: hiring(mw) for mw in (10, 20, 30)}, ahead="hire.size"), []
    for seconds in (1, 100, 10_000):
        try:
            plans.append(plan := study.solve(time_limit=seconds, decompose=decompose, workers=1))
        except gg.SolverError as error:
            assert "Raise time_limit" in str(error)
        else:
            assert plan.objective >= 900 - 1e-6 and plan.objective * (1 - plan.gap) <= 900 + 1e-6
            assert plan.status == "optimal" or any("time limit" in note for note in plan.notes)
    assert 0 < len(plans) < 3 and (plans[-1].status, plans[-1].notes) == ("optimal", ())


def with_a_bus():
    return gg.System(grid([{"max": 100, "bid": 10}], {1: 100}, buses=[7])).add(Wind("wind", 1, 0), Commitment())


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        (lambda: windy(0, periods=2), {}, "'b' has 2 periods of 1 h from 0, but scenario 'a' has 1"),
        (lambda: windy(0, step_h=0.5), {}, "'b' has 1 periods of 0.5 h"),
        (with_a_bus, {}, "'b' has bus 7, but scenario 'a' has not"),
        (lambda: windy(0).add(Wind("more", 1, 0)), {}, "'b' has the plugin 'more'"),
        (lambda: 4, {}, "'b' is a int"),
        (lambda: windy(0), {"probability": {"a": 0.5, "b": 0.6}}, "sum to 1.1"),
        (lambda: windy(0), {"probability": {"a": 1}}, "'b' has no probability"),
        (lambda: windy(0), {"probability": {"a": 1, "b": 0, "c": 0}}, "names 'c'"),
        (lambda: windy(0), {"probability": {"a": -1, "b": 2}}, "scenario 'a' is -1"),
        (lambda: windy(0), {"ahead": ["comitment.on"]}, "'comitment.on'.*Did you mean 'commitment.on'"),
        (lambda: windy(0), {"ahead": {"commitment.on": [9]}}, "names 9 of commitment.on"),
        (lambda: windy(0), {"ahead": {"commitment.on": 1}}, "Give a list of its elements"),
        (lambda: windy(0).without("commitment"), {"ahead": ON}, "Scenario 'b': ahead names 'commitment.on'"),
        (lambda: windy(0).replace("commitment", units=[]), {"ahead": ON}, "'a' has commitment.on of 1.*'b' has not"),
        (lambda: windy(-1), {"ahead": ON}, "Scenario 'b': plugin 'wind'"),
    ],
)
def test_scenarios_that_are_not_one_study_are_refused(other, options, message):
    with pytest.raises(gg.InputError, match=message):
        gg.Scenarios({"a": windy(0), "b": other()}, **options).solve()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mode": "nodal_pricing"}, 'mode="nodal_pricing" is not supported'),
        ({"method": "kkt"}, 'method="kkt" is not supported'),
        ({"big_m": 10}, "big_m is not supported"),
        ({"window": 1}, "window is not supported"),
        ({"risk": 2}, "risk is 2"),
        ({"tail": -1}, "tail is -1"),
        ({"rsk": 1}, "Did you mean 'risk'"),
        ({"compare": "mean"}, "compare is 'mean'"),
        ({"compare": windy(0).without("commitment")}, "given as compare"),
        ({"decompose": 3}, "decompose is 3"),
    ],
)
def test_settings_are_refused_by_name(options, message):
    with pytest.raises(gg.InputError, match=message):
        calm_or_windy().solve(**options)


def test_groups_are_refused_where_the_follower_decides_ahead():
    with pytest.raises(gg.InputError, match=r'not supported in mode "bilevel" with wells\.flow'):
        futures.study(futures.draw(0), futures.CONTRACT).solve(decompose=True)
