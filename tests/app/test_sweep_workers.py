"""Sweeps on real processes, which are killed and interrupted."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import psutil
import pytest
from support.sweeps import Draw, steady_checkout, system  # noqa: F401
from support.systems import NO_PROOF

import gridgas as gg
from gridgas._sweep.dask import DaskPool
from gridgas._sweep.local import Crashed, LocalPool

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

# No main guard, a plugin of its own, a module changed since it was imported, and a solve before the workers start.
SCRIPT = """
import os, sys, time
from dataclasses import dataclass
import gridgas as gg
import rates

@dataclass(frozen=True)
class Draw(gg.Plugin):
    mw: float
    tags: frozenset = frozenset({"sets", "change", "their", "order"})
    level = "follower"

    def build(self, block, model):
        if self.mw >= float(os.environ["STALL"]):
            open(f"stalled-{os.getpid()}", "w").close()
            time.sleep(600)
        model.inject_gas("n", 0, mw=-self.mw * rates.SCALE)

def build(mw):
    gas = gg.GasNetwork("MW", "bar")
    gas.add_node("n", p_fixed=50)
    gas.add_well("well", "n", price=2)
    return gg.System(None, gas).add(Draw(mw))

rates.SCALE = 10
build(0).solve()
try:
    gg.sweep(build, {"mw": range(1, 8)}, out="out", workers=2)
except KeyboardInterrupt as interrupt:
    print(interrupt.result["reused"].tolist(), flush=True)
    os.environ["STALL"] = input()
    print(gg.sweep(build, {"mw": range(1, 8)}, out="out", workers=1)[["gas_cost", "reused"]].values.tolist())
"""


def until(condition):
    deadline = time.monotonic() + 200  # Only so that a fault cannot hang the tests.
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.05)


def ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE or not process.is_running()
    return True


@contextmanager
def stalled(folder, at):
    """The script, once both its workers are stuck in variants from `at` up."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    env = os.environ | {"STALL": str(at), "PYTHONHASHSEED": str(at)}
    with subprocess.Popen(
        [sys.executable, "study.py"], cwd=folder, env=env, text=True, process_group=0, **pipes
    ) as run:
        try:
            until(lambda: len(list(folder.glob("stalled-*"))) == 2 or run.poll() is not None)
            assert run.poll() is None, run.stderr.read()
            workers = [psutil.Process(int(mark.name.split("-")[1])) for mark in folder.glob("stalled-*")]
            for mark in folder.glob("stalled-*"):
                mark.unlink()
            yield run, workers
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


@pytest.mark.long
def test_a_sweep_that_is_killed_or_interrupted_loses_nothing(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    (tmp_path / "rates.py").write_text("SCALE = 1")
    for package in (gg, gg.core, gg.networks, gg.plugins):  # A copy, which no edit to the checkout can change.
        shutil.copytree(Path(package.__file__).parent, Path(tmp_path, *package.__name__.split(".")), dirs_exist_ok=True)

    with stalled(tmp_path, 3) as (run, workers):
        run.kill()
        until(lambda: all(map(ended, workers)))
    assert not (tmp_path / "out" / "sweep.csv").exists()

    with stalled(tmp_path, 5) as (run, workers):
        os.killpg(run.pid, signal.SIGINT)  # As a terminal sends it.
        assert run.stdout.readline() == "[True, True, False, False]\n"
        assert all(map(ended, workers))
        out, err = run.communicate("inf\n")
    assert (out, err) == (f"{[[20.0 * mw, mw < 5] for mw in range(1, 8)]}\n", "")


def answers(pool, jobs):
    found = {}
    try:
        for key, job in enumerate(jobs):
            pool.submit(key, job)
        while pool.busy:
            found |= pool.finished(0.1)
    finally:
        pool.close()
    return [found[key] for key in range(len(jobs))]


def killer():
    """A job that ends its own process so many times. Being local, it reaches a worker without importing gridgas."""

    def run(job):
        folder, deaths = job
        folder.mkdir(exist_ok=True)
        if (died := len(list(folder.iterdir()))) < deaths:
            (folder / str(died)).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return died

    return run


def test_local_workers_are_replaced_and_only_the_guilty_job_is_given_up(tmp_path):
    found = answers(LocalPool(killer(), 3), [(tmp_path / str(deaths), deaths) for deaths in (0, 2, 99)])
    assert found == [0, 2, Crashed("Its worker died 3 times with SIGKILL(-9).")]


def test_a_worker_killed_while_idle_is_replaced():
    pool = LocalPool(lambda _: os.getpid(), 1)
    pool.submit(0, None)
    ((_, first),) = pool.finished(200)
    (worker := psutil.Process(first)).kill()
    until(lambda: ended(worker))
    assert answers(pool, [None])[0] not in (first, os.getpid())


@pytest.mark.filterwarnings("ignore:.*have no answer")
def test_crashed_and_unsendable_variants_are_rows_and_are_not_kept(tmp_path, monkeypatch):
    monkeypatch.setattr("gridgas._sweep.run.work", lambda _: os._exit(7))
    monkeypatch.setattr("gridgas._sweep.local.LocalPool.submit", without_the_job(LocalPool.submit))
    with pytest.warns(UserWarning, match="not kept"):
        table = gg.sweep({"a": system(), "b": system(Draw(threading.Lock()))}, workers=2, out=tmp_path)
    assert table["status"].tolist() == ["crashed", "bad_input"]
    assert "EXIT(7)" in table.at[0, "message"]
    assert "cannot be sent" in table.at[1, "message"]
    assert gg.sweep({"a": system()}, workers=1, out=tmp_path).at[0, "status"] == "optimal"


def without_the_job(submit):
    """Unpacking a job imports gridgas, which would take each doomed worker seconds."""
    return lambda pool, key, _, *rest: submit(pool, key, None, *rest)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        pytest.importorskip("dask").config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=2, local_directory=str(tmp_path_factory.mktemp("dask")), **loopback
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.long
def test_dask_gives_up_only_the_guilty_job(client, tmp_path):
    run = killer()
    pool = DaskPool(lambda job: run(job) if job[1] else time.sleep(0.3) or 0, client)
    found = answers(pool, [(tmp_path, deaths) for deaths in (0, 99, 0, 0)])
    assert [answer if answer == 0 else type(answer) for answer in found] == [0, Crashed, 0, 0]
    assert client.status == "running"


@dataclass(frozen=True)
class Fatal(Draw):
    """Kills the first worker that builds it."""

    fuse: str = ""

    def build(self, block, model):
        with suppress(FileNotFoundError):
            os.remove(self.fuse)
            os.kill(os.getpid(), signal.SIGKILL)
        super().build(block, model)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*have no answer", "ignore:.*software differs")
def test_dask_equals_serial_though_a_worker_is_killed(client, tmp_path):
    fuse, paper = tmp_path / "fuse", gg.load_case("pjm5-gas7")
    variants = {"fatal": system(Fatal(10, str(fuse))), "paper": paper, "plain": paper.without("p2g")}
    variants |= {mw: system(Draw(mw)) for mw in (20, 150, 300)}
    options = {"figures": lambda result: {"peak": result.gas_price.max().max()}, "mode": "combined", "gap": NO_PROOF}
    serial = gg.sweep(variants, workers=1, **options)
    fuse.touch()
    spread = gg.sweep(variants, scheduler=client.scheduler.address, **options)
    assert not fuse.exists()
    assert spread["gas_cost"][[0, 3, 4]].tolist() == [20, 40, 450]
    assert spread.at[5, "status"] == "infeasible"
    pd.testing.assert_frame_equal(
        *(table.drop(columns=["seconds", "message"]) for table in (serial, spread)), rtol=1e-9
    )


def test_a_scheduler_is_a_client_or_an_address(monkeypatch):
    pytest.importorskip("distributed")
    with pytest.raises(gg.InputError, match="Give a Dask Client"):
        gg.sweep({"a": system()}, scheduler=4)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(gg.InputError, match=r'pip install "\.\[dask\]"'):
        gg.sweep({"a": system()}, scheduler=4)
