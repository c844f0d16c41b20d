"""Time a plan for ieee118-belgian, as examples/commit_under_uncertainty.py builds it, with 10 and with 50 scenarios.

With --dask, each is solved again on a local Dask cluster, and one of its workers is killed on the way.
"""

import argparse
import runpy
import threading
import time
from pathlib import Path

import psutil

import gridgas as gg

KILL_AFTER_SECONDS = 15


class Memory(threading.Thread):
    """The peak of this process and its workers together."""

    def __init__(self):
        super().__init__(daemon=True)
        self.peak_gb = 0.0

    def run(self):
        while True:
            family = [psutil.Process(), *psutil.Process().children(recursive=True)]
            sizes = (each.as_dict(["memory_info"])["memory_info"] for each in family if each.is_running())
            try:
                self.peak_gb = max(self.peak_gb, sum(size.rss for size in sizes if size) / 1e9)
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.5)


def timed(title, study, **where):
    memory.peak_gb, started = 0.0, time.perf_counter()
    plan = study.solve(args.mode, gap=args.gap, risk=args.risk, progress=args.progress, **where)
    seconds = time.perf_counter() - started
    print(
        f"{title}: {seconds:.0f} s, {memory.peak_gb:.2f} GB, {plan.method}, {plan.objective:,.0f}, gap {plan.gap:.2%}"
    )
    return seconds


def on_dask(title, study):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        victim = psutil.Process(next(iter(cluster.workers.values())).pid)
        (killer := threading.Timer(KILL_AFTER_SECONDS, victim.kill)).start()
        timed(f"{title}, on Dask", study, scheduler=client)
        killer.cancel()
        print("A worker was killed." if not victim.is_running() else "It ended before the worker was killed.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, default=[10, 50])
    parser.add_argument("--mode", default="combined")
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--risk", type=float, default=0.0)
    parser.add_argument("--progress", action="store_true")
    parser.add_argument("--dask", type=int, nargs="*", metavar="COUNT", help="these counts, or else all")
    args, memory = parser.parse_args(), Memory()
    example = runpy.run_path(str(Path(__file__).resolve().parents[1] / "examples" / "commit_under_uncertainty.py"))
    memory.start()
    times = []
    for count in args.counts:
        study = gg.Scenarios(example["drawn"](example["forecast_system"](), count, 0), ahead=["commitment.on"])
        times.append(timed(f"{count} scenarios", study))
        if args.dask is not None and count in (args.dask or args.counts):
            on_dask(f"{count} scenarios", study)
    print(f"The last takes {times[-1] / times[0]:.1f} times as long as the first.")
