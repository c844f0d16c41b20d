"""The settings `solver`, `threads` and `log`, in a solve, a case, a sweep and a plan."""

import re

import highspy
import numpy as np
import pytest
import threadpoolctl
from pytest import approx
from support import bilevel_lps, sweeps
from support.sweeps import steady_checkout  # noqa: F401
from support.systems import one_pipe

import gridgas as gg
from gridgas._scenarios.workers import GridViews, Held, Workers
from gridgas._sweep import local, packages, run
from gridgas.core._routes import settings
from gridgas.core._routes.settings import Settings
from gridgas.core._solver import log
from gridgas.core._solver.simplex.gurobi import Gurobi


@pytest.fixture(autouse=True)
def eight_cores(monkeypatch):
    monkeypatch.setattr(settings, "cores", lambda: 8)
    monkeypatch.setattr("gridgas._scenarios.workers.cores", lambda: 8)
    monkeypatch.setattr(local.loky, "cpu_count", lambda: 8)
    monkeypatch.setattr(log, "LONG_SECONDS", 1e6)


def case(folder, solve):
    (folder / "case.toml").write_text(f'format = 1\n[grid]\npandapower = "case5"\n[solve]\n{solve}\n')
    return gg.load_case(folder)


@pytest.mark.parametrize(
    ("name", "value"),
    [("solver", value) for value in ("cplex", "Gurobi", None, ["highs"])]
    + [("threads", value) for value in (0, -1, 2.5, "2", True)]
    + [("log", value) for value in ("solve.log", 1, None)],
)
def test_a_bad_value_is_named(name, value):
    for solve in (sweeps.drawing(10).solve, lambda **given: gg.sweep({"a": sweeps.drawing(10)}, **given)):
        with pytest.raises(gg.InputError, match=re.escape(f"{name} is {value!r}. ")):
            solve(**{name: value})


def test_highs_takes_a_new_count_of_threads_in_each_solve(monkeypatch):
    def own_run(threads):
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", threads)
        highs.addVar(0, 1)
        return start(highs)

    seen, start = set(), highspy.Highs.run
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: seen.add(highs.getOptions().threads) or start(highs))
    own_run(0)
    for threads, used in ((3, 3), (None, 0), (1, 1), (np.int64(2), 2), (1000, 8)):
        seen.clear()
        assert sweeps.drawing(150).solve(threads=threads).gas_cost == approx(450)
        assert seen == {used}
    assert own_run(2) == highspy.HighsStatus.kOk  # The user's own HiGHS is not held to our last count.
    highspy.Highs.resetGlobalScheduler(True)


def test_gurobi_takes_the_count_or_the_share_of_a_worker(gurobipy, monkeypatch):
    seen, status = set(), Gurobi._status
    monkeypatch.setattr(Gurobi, "_status", lambda self: seen.add(self._model.Params.Threads) or status(self))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    for threads, used in ((3, 3), (None, 1)):
        seen.clear()
        sweeps.drawing(150).solve(solver="gurobi", threads=threads)
        assert seen == {used}


def test_parts_that_run_side_by_side_have_one_thread_each():
    effort = Settings(threads=3).effort()
    assert (effort.threads, effort.in_background().threads, effort.in_background().threads_given) == (3, 1, True)


def test_linear_algebra_is_bounded_during_the_solve_and_never_raised():
    def counts():
        return {library["num_threads"] for library in threadpoolctl.threadpool_info()}

    if not counts():
        pytest.skip("this NumPy's threads cannot be set")
    with threadpoolctl.threadpool_limits(2):
        for threads, used in ((1, 1), (4, 2), (None, 2)):
            seen = []
            sweeps.drawing(10).solve(threads=threads, progress=lambda _, seen=seen: seen.append(counts()))
            assert (seen[0], counts()) == ({used}, {2})


def test_the_log_has_every_round_and_a_few_of_the_solvers_runs(solver, capfd):
    system, steps = gg.System(None, one_pipe([100, 250]), 2), []
    quiet = system.solve(solver=solver)
    assert capfd.readouterr() == ("", "")
    assert system.solve(solver=solver, log=True, progress=steps.append).gas_cost == quiet.gas_cost
    out, err = capfd.readouterr()
    assert out == "" and re.findall(r" s  round (\d+)", err) == [str(step.round) for step in steps]
    headings, name = re.findall("--- (.*) ---", err), {"highs": "HiGHS", "gurobi": "Gurobi"}[solver]
    assert headings[0].startswith(f"{name}, linear (") and len(set(headings)) == len(headings) < len(steps)
    assert {"highs": "Model status", "gurobi": "Optimal objective"}[solver] in err
    system.solve(solver=solver, log=True, progress=True)
    assert capfd.readouterr().err.count(" s  round 1 ") == 1


def test_the_log_has_that_of_scip(capfd):
    bilevel_lps.system(bilevel_lps.draw(1)).solve(log=True)
    out, err = capfd.readouterr()
    assert out == "" and re.search(r"(?s)--- SCIP, mixed-integer.*SCIP Status", err)


def test_a_case_gives_the_defaults(solver, tmp_path, capfd):
    system = case(tmp_path, f'solver = "{solver}"\nthreads = 1\nlog = true')
    result = system.solve()
    assert (result.settings["solver"], result.settings["threads"]) == (solver, 1) and capfd.readouterr().err
    assert system.solve(log=False).electricity_cost == approx(17479.897) and not capfd.readouterr().err


def test_a_sweep_resumes_under_other_threads_and_log(tmp_path):
    def reused(**given):
        return gg.sweep({"a": sweeps.drawing(10)}, out=tmp_path, workers=1, **given)["reused"][0]

    assert [reused(), reused(threads=2), reused(log=True), reused(gap=0.1)] == [False, True, True, False]


def test_a_sweep_solves_again_under_another_solver_or_version(gurobipy, tmp_path, monkeypatch):
    def reused():
        solvers = ({}, {"solver": "gurobi"})
        return [gg.sweep({"a": sweeps.drawing(10)}, out=tmp_path, workers=1, **s)["reused"][0] for s in solvers]

    assert (reused(), reused()) == ([False, False], [True, True])
    build = packages._build
    monkeypatch.setattr(packages, "_build", lambda name: "99" if name == "gurobipy" else build(name))
    assert reused() == [True, False]


def test_a_sweep_shares_out_the_cores(monkeypatch):
    sizes, study = [], run._Study.run
    monkeypatch.setattr(run._Study, "run", lambda self, pool, here: sizes.append(pool.size) or study(self, pool, True))
    for given in ({}, {"threads": 3}, {"threads": 20}, {"threads": 4, "workers": 3}):
        gg.sweep({"a": sweeps.drawing(10)}, **given)
    assert sizes == [8, 2, 1, 3]


@pytest.mark.long
def test_a_worker_takes_the_solver_of_a_case_but_not_its_threads(gurobipy, tmp_path):
    def figures(result):
        return {"solver": result.settings["solver"], "own": result.settings["threads"] is not None}

    table = gg.sweep({"a": case(tmp_path, 'solver = "gurobi"\nthreads = 8')}, figures=figures, workers=2)
    assert table.loc[0, ["status", "solver", "own", "message"]].tolist() == ["optimal", "gurobi", False, ""]


@pytest.mark.parametrize(("threads", "workers", "each"), [(4, None, [1] * 4), (4, 2, [2] * 2), (2, 6, [1] * 2)])
def test_the_workers_of_a_plan_share_the_threads_and_one_logs(threads, workers, each, monkeypatch):
    sent = []
    monkeypatch.setattr(local.LocalPool, "submit", lambda _, at, order: sent.append(order[2]))
    monkeypatch.setattr(local.LocalPool, "busy", property(lambda _: not done))
    monkeypatch.setattr(local.LocalPool, "finished", lambda *_: done.append(1) or enumerate(sent))
    pool, done = Workers({}, Settings(threads=threads, log=True), workers, None, None, GridViews()), []
    pool.run([Held([], {}, {})] * len(each), 0.1, None)
    assert (pool._pool.size, [one.threads for one in sent]) == (len(each), each)
    assert [one.log for one in sent] == [True] + [False] * (len(each) - 1)
