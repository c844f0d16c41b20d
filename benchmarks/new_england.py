"""Time a day of GasPowerModels' northeast system, with units of 45% efficiency and the ladder's load shapes.

FOLDER holds northeast-ne-1.0.m, case36-ne-1.0.m and northeast-case36.json, from GasPowerModels.jl.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from days import GAS_PRICE_PER_MWH, HEAT, POWER

import gridgas as gg
from gridgas import plugins

FILES = ("northeast-ne-1.0.m", "case36-ne-1.0.m", "northeast-case36.json")
EFFICIENCY = 0.45


def new_england(folder, hours, *, switching=False, shedding=None, price=GAS_PRICE_PER_MWH):
    """The system over these hours of the day. `shedding` and `price` are per MWh, of power and of gas."""
    system = gg.read_gaspowermodels(
        *(Path(folder, name) for name in FILES), periods=len(hours), efficiency=EFFICIENCY, price=0
    )
    for well in system.gas.wells.values():
        well.price = price * system.gas.mw_per_flow / system.gas.quantity_per_hour
    power, heat = (np.take(shape, hours, mode="wrap") / 100 for shape in (POWER, HEAT))
    system.add(plugins.Loads(power), plugins.GasLoads(heat))
    if shedding is not None:
        system.add(plugins.LoadShedding(shedding))
    return system.add(plugins.Switching()) if switching else system


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--periods", type=int, default=24)
    parser.add_argument("--start", type=int, default=0, help="the first hour: 17 is the peak, and 3 the trough")
    parser.add_argument("--mode", default="combined")
    parser.add_argument("--gap", type=float, default=1e-3)
    parser.add_argument("--seconds", type=float, help="a time limit")
    parser.add_argument("--switching", action="store_true")
    parser.add_argument("--shedding", type=float, help="let load be shed, at this cost per MWh")
    parser.add_argument("--price", type=float, default=GAS_PRICE_PER_MWH, help="of gas, per MWh; the files have none")
    parser.add_argument("--progress", action="store_true")
    args = parser.parse_args()
    hours = range(args.start, args.start + args.periods)
    system = new_england(args.folder, hours, switching=args.switching, shedding=args.shedding, price=args.price)
    wall, cpu = time.perf_counter(), time.process_time()
    try:
        result = system.solve(args.mode, gap=args.gap, time_limit=args.seconds, progress=args.progress)
        outcome = f"{result.status}, cost {result.electricity_cost:,.0f} + {result.gas_cost:,.0f}, gap {result.gap:.3%}"
        if args.shedding is not None:
            outcome += f", {result.totals['load_shed_mw'].sum():,.0f} MWh shed"
        outcome += f", {len(result.violations)} violations"
    except (gg.InfeasibleError, gg.SolverError) as error:
        outcome = f"{type(error).__name__}: {error}"
    print(f"{time.perf_counter() - wall:.1f} s ({time.process_time() - cpu:.1f} s of CPU) | {outcome}")
