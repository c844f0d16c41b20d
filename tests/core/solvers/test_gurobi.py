"""Gurobi gives HiGHS's answers in every mode, and says plainly when it cannot be used."""

import json
import sys
import threading
from collections import Counter
from contextlib import suppress
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import bilevel_lps, markets, meshes, mixtures, stations
from support.samples import sample, seeds
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas.core._solver import limits
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.simplex.gurobi import Gurobi
from gridgas.core._solver.simplex.highs import Highs
from gridgas.core._solver.simplex.licence import ENVIRONMENTS
from gridgas.plugins import Battery, Commitment, GasToPower, LineOutages, Loads

TRIANGLE = [(1, 2, 0.1, 100), (2, 3, 0.1, 100), (1, 3, 0.1, 70)]


def power(quadratic=0):
    units = [{"bus": bus, "max": 200, "bid": 10 * bus, "quadratic": quadratic * bus} for bus in (1, 2, 3)]
    return gg.System(grid(units, {3: 150}, TRIANGLE), None, 3, 0.5).add(Loads([0.5, 1, 0.9]))


def coupled(gas, periods=2):
    net = grid([{"max": 200, "bid": 20}, {"max": 200, "bid": 45}], {1: 150})
    return gg.System(net, gas, periods).add(GasToPower("unit", 1, list(gas.nodes)[-1], 0.5))


def committed(scale=1.0, quadratic=0):
    units = [
        {"min": 40 + 3 * n, "max": 60 + 7 * n, "bid": 10 + n, "fixed": 400 - 30 * n, "quadratic": quadratic}
        for n in range(6)
    ]
    loads = Loads([scale * mw for mw in (130, 260, 190, 320)])
    return gg.System(grid(units, {1: 1}), None, 4).add(loads, Commitment(startup_cost=90, min_up_h=2))


@pytest.fixture
def only_gurobi(gurobipy, monkeypatch, capfd):
    """Calls a solve with Gurobi, in which HiGHS must not start, and nothing may be printed."""

    def call(solve, **settings):
        with monkeypatch.context() as patch:
            patch.setattr(Highs, "__init__", lambda *_: pytest.fail("HiGHS was started"))
            answer = solve(solver="gurobi", **settings)
        assert capfd.readouterr() == ("", "")
        return answer

    return call


def assert_same_costs(result, expected):
    assert (result.status, result.violations.empty, result.notes) == (expected.status, True, expected.notes)
    for cost in ["total_cost"] if result.method == "combined" else ["electricity_cost", "gas_cost"]:
        assert getattr(result, cost) == approx(getattr(expected, cost), rel=1e-6, abs=1e-6)


PRICED = {
    "linear": (power, {}),
    "quadratic": (lambda: power(0.05), {}),
    "outages": (lambda: power().add(LineOutages(1.1)), {}),
    "pressures": (lambda: coupled(one_pipe([100, 150])), {"mode": "combined"}),
    "kkt": (lambda: coupled(one_node((150, 10), (500, 18))), {"method": "kkt"}),
}


@pytest.mark.parametrize("name", PRICED)
def test_costs_and_unique_prices_agree(name, only_gurobi):
    build, settings = PRICED[name]
    result, expected = only_gurobi(build().solve, **settings), build().solve(**settings)
    assert_same_costs(result, expected)
    for prices in ("power_price", "gas_price"):
        pd.testing.assert_frame_equal(getattr(result, prices), getattr(expected, prices), rtol=1e-5)


OTHERS = {
    "commitment": (committed, {}),
    "quadratic commitment": (lambda: committed(quadratic=0.02), {}),
    "two stages": (lambda: coupled(one_pipe([100, 150])), {}),
    "big_m": (lambda: coupled(one_node((150, 10), (500, 18))), {"big_m": 1e4}),
    "rolling": (lambda: power(0.05).add(Battery("battery", 3, 20, 30, 0.9, 0.9)), {"window": 1, "look_ahead": 1}),
    "every plugin": (lambda: mixtures.draw(0, 2), {"mode": "combined"}),
    "pjm5-gas7 in windows that fit the free licence": (lambda: gg.load_case("pjm5-gas7"), {"window": 6}),
}


@pytest.mark.long
@pytest.mark.parametrize("name", OTHERS)
def test_costs_agree(name, only_gurobi):
    build, settings = OTHERS[name]
    system = build()
    assert_same_costs(only_gurobi(system.solve, **settings), system.solve(**settings))


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "build", "step"),
    [
        ({"MANY_INTEGERS": 1}, committed, "restart"),
        ({"MANY_INTEGERS": 1}, lambda: committed(quadratic=0.02), "resolve"),
        ({"MANY_CURVES": 1}, lambda: mixtures.draw(1, 2), "branch"),
    ],
)
def test_the_methods_for_large_programs_use_it_too(changes, build, step, only_gurobi, monkeypatch):
    system, calls, method = build(), [], getattr(Gurobi, step)
    expected = system.solve("combined")
    for name, value in changes.items():
        monkeypatch.setattr(limits, name, value)
    monkeypatch.setattr(Gurobi, step, lambda *arguments: calls.append(1) or method(*arguments))
    assert only_gurobi(system.solve, mode="combined").total_cost == approx(expected.total_cost, rel=2e-6)
    assert calls


@pytest.mark.parametrize("seed", seeds(1, 3))
def test_seeded_systems_equal_independent_optima(seed, only_gurobi):
    market, mesh = markets.draw(seed), meshes.draw(seed + 3)
    result = only_gurobi(markets.build(market).solve, mode="nodal_pricing")
    assert (result.electricity_cost, result.status) == (approx(markets.brute_force(market), rel=1e-7), "optimal")
    result = only_gurobi(meshes.build(mesh).solve, mode="combined")
    assert result.total_cost == approx(meshes.optimum(mesh, "combined"), rel=1e-5)


def test_seeded_games_equal_a_search_of_every_active_set(only_gurobi):
    kinds = Counter()
    for problem in map(bilevel_lps.draw, range(10)):
        try:
            cost = only_gurobi(bilevel_lps.system(problem).solve).electricity_cost
        except (gg.InfeasibleError, gg.SolverError) as error:
            cost = float("inf" if isinstance(error, gg.InfeasibleError) else "-inf")
        assert cost == approx(bilevel_lps.brute_force(problem), abs=1e-6)
        kinds[cost == float("inf")] += 1
    assert len(kinds) == 2


def under_the_minimum():
    """Only the integers make this infeasible."""
    return gg.System(grid([{"min": 50, "max": 100, "bid": 10}], {1: 40})).add(Commitment())


@pytest.mark.parametrize("build", [lambda: gg.System(None, one_pipe(350)), under_the_minimum, stations.standby])
def test_an_infeasible_system_has_the_same_explanation(build, only_gurobi):
    with pytest.raises(gg.InfeasibleError) as expected:
        build().solve()
    with pytest.raises(gg.InfeasibleError) as caught:
        only_gurobi(build().solve)
    assert str(caught.value) == str(expected.value)


@pytest.mark.long
@pytest.mark.parametrize("decompose", [False, True])
def test_a_plan_has_the_same_cost(decompose, only_gurobi):
    study = gg.Scenarios({"low": committed(0.95), "high": committed(1.05)}, ahead=["commitment.on"])
    plan = only_gurobi(study.solve, decompose=decompose, workers=1)
    assert plan.expected_cost == approx(study.solve().expected_cost, rel=1e-6)


def test_a_saved_result_names_the_solver_and_its_version(only_gurobi, gurobipy, tmp_path):
    only_gurobi(power().solve, threads=1).save(tmp_path)
    settings = gg.load_result(tmp_path).settings
    assert (settings["solver"], settings["threads"], settings["log"]) == ("gurobi", 1, False)
    versions = json.loads((tmp_path / "summary.json").read_text())["versions"]
    assert versions["gurobipy"] == gurobipy.__version__


def test_threads_have_their_own_environments_and_all_is_freed(gurobipy, monkeypatch):
    started, start = [], gurobipy.Env
    monkeypatch.setattr(gurobipy, "Env", lambda **options: started.append(start(**options)) or started[-1])
    together = threading.Barrier(2, timeout=60)

    def task(_):
        together.wait()
        return ENVIRONMENTS.model()

    with ENVIRONMENTS.held():
        models = [model for _ in range(3) for model in Effort(threads=2).side_by_side(task, range(2))]
        assert len(started) == 3  # This thread's, and two that pass from each pool to the next.
    for freed in (*models, *started):
        with pytest.raises(gurobipy.GurobiError):
            freed.setParam("Threads", 1)


def entry_points(system):
    study = gg.Scenarios({"a": system, "b": system}, ahead=["generators.p_mw"])
    return [system.solve, partial(system.solve, window=2), study.solve, partial(study.solve, decompose=True, workers=1)]


def test_without_gurobipy_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    for solve in (*entry_points(power()), partial(gg.sweep, {"a": power()})):
        with pytest.raises(gg.InputError, match=r'pip install gurobipy.*solver="highs"'):
            solve(solver="gurobi")
    assert power().solve().status == "optimal"


def test_a_faulty_licence_is_an_error_before_the_model_is_built(gurobipy, monkeypatch):
    class Expired(gurobipy.Env):
        def start(self):
            raise gurobipy.GurobiError(gurobipy.GRB.Error.NO_LICENSE, "License expired 2020-01-01")

    monkeypatch.setattr(gurobipy, "Env", Expired)
    monkeypatch.setattr(gg.System, "_compiler", lambda _: pytest.fail("it was built"))
    with pytest.raises(gg.InputError, match=r"License expired 2020-01-01.*GRB_LICENSE_FILE"):
        power().solve(solver="gurobi")


def test_a_model_beyond_the_licence_is_an_error(gurobipy):
    with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
        model.addMVar(2001)
        with suppress(gurobipy.GurobiError):
            model.optimize()
            pytest.skip("this Gurobi licence has no limit on size")
    with pytest.raises(gg.InputError, match=r"too large for this Gurobi licence.*GRB_LICENSE_FILE"):
        gg.load_case("pjm5-gas7").solve(solver="gurobi")


@pytest.fixture
def refusing(gurobipy, monkeypatch):
    """Counts the runs, and refuses the one numbered `at` as too large."""
    state = SimpleNamespace(runs=0, at=0)

    class Limited(gurobipy.Model):
        def optimize(self, *arguments):
            state.runs += 1
            if state.runs == state.at:
                raise gurobipy.GurobiError(gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED, "Model too large")
            super().optimize(*arguments)

    monkeypatch.setattr(gurobipy, "Model", Limited)
    return state


@pytest.mark.parametrize("entry", sample(1, range(4)))
def test_no_step_hides_a_refusal(entry, refusing):
    solve = entry_points(coupled(one_pipe([100, 150, 120]), 3))[entry]
    solve(solver="gurobi")
    for refusing.at in np.linspace(1, refusing.runs, 3).astype(int):  # noqa: B020
        refusing.runs = 0
        with pytest.raises(gg.InputError, match="too large"):
            solve(solver="gurobi")


def test_a_proof_of_infeasibility_outlives_a_refusal_of_its_hint(refusing):
    with pytest.raises(gg.InfeasibleError, match="Add the plugin Switching"):
        stations.standby().solve(solver="gurobi")
    refusing.at, refusing.runs = refusing.runs, 0
    with pytest.raises(gg.InfeasibleError, match=r"were not tried\. The model is too large"):
        stations.standby().solve(solver="gurobi")
