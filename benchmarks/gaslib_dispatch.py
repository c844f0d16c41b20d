"""Dispatch GasLib networks over 24 hours, each coupled to the 5-bus grid through three gas-fired units."""

import argparse
import time
from pathlib import Path

import gridgas as gg
from gridgas.plugins import GasLoads, GasToPower, Linepack

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="holds GasLib-11, GasLib-40 and so on, each with a .net and a .scn")
parser.add_argument("--sizes", nargs="+", default=["11", "40", "134", "582"])
parser.add_argument("--linepack", action="store_true")
args = parser.parse_args()

bundled = gg.load_case("pjm5-gas7")
shape = [0.8 + 0.15 * (6 <= hour <= 20) for hour in range(24)]
for size in args.sizes:
    net, scn = (next((args.folder / f"GasLib-{size}").glob(f"*.{suffix}")) for suffix in ("net", "scn"))
    for shut in [[], ["controlValve_1", "controlValve_12"]][: 2 if size == "582" else 1]:
        gas = gg.read_gaslib(net, scn, price=0, shut=shut)
        for rank, well in enumerate(gas.wells.values()):
            well.price = 200 + 10 * rank
        largest = sorted(gas.loads.values(), key=lambda load: -load.flow)[:3]
        system = gg.System(bundled.grid, gas, periods=24)
        system.add(GasLoads(shape), *(bundled.plugins[name] for name in ("loads", "wind", "reserve")))
        system.add(*(GasToPower(f"unit {u}", u, load.node, 0.45) for u, load in zip((1, 2, 4), largest, strict=True)))
        if args.linepack:
            system.add(Linepack())
        started = time.perf_counter()
        try:
            result = system.solve()
            outcome = f"{result!r}, gap {result.gap:.2%}"
        except (gg.InfeasibleError, gg.SolverError) as error:
            outcome = f"{type(error).__name__}: {error}"
        print(
            f"GasLib-{size}{' with two valves shut' * bool(shut)}, {time.perf_counter() - started:.1f} s: {outcome}",
            flush=True,
        )
