"""Plans against independent answers: each system alone, and SCIP's model of all scenarios at once."""

import multiprocessing.forkserver
import os
import signal
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import futures, mixtures
from support.futures import CONTRACT, ON
from support.large import solve_as_large
from support.meshes import pressure_binds
from support.samples import sample

import gridgas as gg

GAP = 1e-3


@pytest.fixture
def bounds(monkeypatch):
    """Each search's own bound. A plan's gap would hide one that lies above its cost."""
    found, real = [], gg.Scenarios._plan
    monkeypatch.setattr(gg.Scenarios, "_plan", lambda *args: found.append(args[1].bound) or real(*args))
    return found


def check(plan, bound, case, mode, ahead, gap=GAP):
    best, gas = futures.optimum(case, mode, plan.risk, plan.tail, ahead)
    costs = plan.costs["total_cost" if mode == "combined" else "electricity_cost"]
    assert plan.objective == approx(futures.measure(costs, case.probability, plan.risk, plan.tail))
    assert bound <= best * (1 + 1e-6) and best * (1 - 1e-6) <= plan.objective <= best * (1 + gap)
    if mode == "bilevel" and plan.status == "optimal":
        assert futures.measure(plan.costs["gas_cost"], case.probability, plan.risk, plan.tail) == approx(gas, rel=1e-5)
    for result in plan.results.values():
        assert result.violations.empty
        for name, table in plan.decisions.items():
            plugin, variable = name.split(".")
            pd.testing.assert_frame_equal(result[plugin][variable][table.columns], table, check_column_type=False)


@pytest.mark.parametrize(
    ("seed", "mode", "risk", "tail", "ahead", "decompose", "data"),
    sample(
        1,
        [
            (0, "combined", 0, 0.05, ON, True, {"count": 5}),
            (2, "combined", 1, 0, ON | CONTRACT, True, {"step_h": 0.5}),
            (4, "combined", 0.5, 0.4, ON | CONTRACT, True, {"quadratic": True}),
            (5, "bilevel", 0, 0.05, CONTRACT, False, {"step_h": 0.5}),
            (0, "bilevel", 0.5, 0.4, ON, True, {}),
            (7, "bilevel", 1, 0.8, ON, False, {"quadratic": True, "count": 2}),
        ],
    ),
)
def test_a_plan_is_the_optimum_of_all_scenarios_at_once(seed, mode, risk, tail, ahead, decompose, data, bounds):
    case = futures.draw(seed, **data)
    plan = futures.study(case, ahead).solve(mode, risk=risk, tail=tail, decompose=decompose, workers=1, gap=GAP)
    assert plan.method == ("groups" if decompose else "one_program") and plan.gap <= GAP
    check(plan, bounds[0], case, mode, ahead)


@pytest.mark.parametrize(("seed", "risk", "tail"), sample(1, [(1, 0.5, 0.8), (3, 1, 0)]))
def test_the_gas_cost_is_the_least_among_the_electricity_optima(seed, risk, tail, bounds):
    case = futures.draw(seed, count=2)
    plan = futures.study(case, ON | CONTRACT).solve(risk=risk, tail=tail)
    assert plan.status == "optimal" and any(map(pressure_binds, plan.results.values()))
    check(plan, bounds[0], case, "bilevel", ON | CONTRACT, 1e-6)


@pytest.mark.long
@pytest.mark.parametrize(("mode", "risk"), [("combined", 0.5), ("bilevel", 0)])
def test_so_is_a_plan_by_the_interior_point_method(mode, risk, bounds):
    case = futures.draw(8)
    case.probability = np.array([0.4, 0, 0.6])
    plan = solve_as_large(futures.study(case), mode, risk=risk, tail=0.5, gap=GAP)
    check(plan, bounds[0], case, mode, ON)


@pytest.mark.parametrize("mode", ["combined", "bilevel"])
def test_one_scenario_is_a_solve_and_nothing_ahead_is_a_sweep(mode):
    case = futures.draw(0, count=2)
    table = gg.sweep(named := futures.systems(case), mode=mode, workers=1)
    one = gg.Scenarios({"only": named["s0"]}, ahead=ON | CONTRACT).solve(mode)["only"]
    assert [one.electricity_cost, one.gas_cost] == approx(table.loc[0, ["electricity_cost", "gas_cost"]].tolist())
    mean = case.probability @ (table["electricity_cost"] + table["gas_cost"])
    assert futures.study(case, ()).solve(mode).expected_cost == approx(mean)


@pytest.mark.long
def test_foresight_is_cheaper_than_the_plan_and_that_than_planning_on_the_mean(bounds):
    case = futures.draw(0)
    plan = futures.study(case).solve("combined", compare=True, gap=GAP)
    assert plan.method == "one_program" and plan.gap <= GAP
    check(plan, bounds[0], case, "combined", ON)
    foresight, own, mean = plan.comparison["objective"]
    assert foresight < own * (1 - GAP) and own * (1 + GAP) < mean
    assert foresight == approx(futures.optimum(case, "combined", ahead={})[0], rel=GAP)


@pytest.mark.long
@pytest.mark.parametrize(
    ("draw", "mode", "risk", "ahead"),
    [
        (mixtures.draw, "bilevel", 0, ["commitment.on", "cave.flow"]),
        (mixtures.operating_day, "combined", 0.5, {"commitment.on": None, "wells.flow": ["far"]}),
    ],
)
def test_balances_limits_and_costs_hold_in_each_scenario_of_every_plugin(draw, mode, risk, ahead):
    errors = pd.DataFrame(np.random.default_rng(0).normal(0, [60, 10], (4, 2)), columns=["wind", "loads"])
    study = gg.Scenarios.from_errors(draw(0, periods=2), errors, ahead=ahead)
    plan = study.solve(mode, risk=risk, tail=0.5, gap=0.05)
    for name, system in study.systems.items():
        system = system.replace("loads", scale=np.array(system.plugins["loads"].scale))
        mixtures.check(system, plan[name])
    assert plan[0]["commitment"]["on"].equals(plan[1]["commitment"]["on"])


@dataclass(frozen=True)
class Fatal(gg.Plugin):
    """Kills the first worker that builds it once another scenario's solve has been audited."""

    folder: str
    owner: int

    def build(self, block, model):
        if os.getpid() != self.owner and os.path.exists(f"{self.folder}/begun"):
            with suppress(FileNotFoundError):
                os.remove(f"{self.folder}/fuse")
                os.kill(os.getpid(), signal.SIGKILL)

    def audit(self, block, model, solution):
        open(f"{self.folder}/begun", "w").close()


@pytest.mark.long
def test_a_dask_cluster_gives_the_same_cost_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    named = {mw: futures.windy(mw).add(Fatal(str(tmp_path), os.getpid())) for mw in (0, 70, 95, 120, 150)}
    (fuse := tmp_path / "fuse").touch()
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    # Both workers are forked from one process that has imported gridgas, which takes longer than all their solves.
    multiprocessing.set_forkserver_preload(["distributed", "gridgas._scenarios.workers"])
    multiprocessing.forkserver.ensure_running()
    with (
        pytest.importorskip("dask").config.set({"distributed.worker.multiprocessing-method": "forkserver"}),
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, local_directory=str(tmp_path), **loopback
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        plan = gg.Scenarios(named, ahead=ON).solve(scheduler=client, gap=0.01)
        fresh = plan.evaluate({"breeze": futures.windy(50)}, scheduler=client)
    assert not fuse.exists() and plan.method == "groups" and plan.gap <= 0.01
    assert plan.expected_cost == approx((2000 + 1300 + 3 * 1200) / 5) and fresh.at[0, "total_cost"] == approx(1500)
