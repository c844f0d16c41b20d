"""Dispatch seeded meshed systems, and compare each with SCIP's proven optimum for an independent formulation."""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support import meshes

import gridgas as gg
from gridgas.core._solver import limits

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cases", type=int, default=300, help="how many with binding pressures")
parser.add_argument("--first-seed", type=int, default=0)
parser.add_argument("--local", action="store_true", help="use the methods that large networks get, and never SCIP")
args = parser.parse_args()
if args.local:
    limits.MANY_CURVES, limits.FEW_CURVES, limits.BLOCK_CURVES = 1, 0, 0

counts, worst, seconds, seed = Counter(), 0.0, 0.0, args.first_seed - 1
while counts["binding"] < args.cases:
    seed += 1
    case, mode = meshes.draw(seed), ("bilevel", "combined")[seed % 2]
    try:
        truth, system = meshes.optimum(case, mode), meshes.build(case)
    except meshes.Unproven:
        counts["SCIP proved no optimum, not counted"] += 1
        continue
    try:
        started = time.perf_counter()
        result = system.solve(mode)
        took = time.perf_counter() - started
    except (gg.InfeasibleError, gg.SolverError) as error:
        proven = isinstance(error, gg.InfeasibleError)
        verdict = "FALSELY INFEASIBLE" if proven and truth else "infeasible, agreed" if proven else "STALLED"
        counts[verdict] += 1
        if verdict.isupper():
            print(f"seed {seed}: {verdict}: {error}")
        continue
    unlimited = system.without("pressure_limits").solve(mode)
    if meshes.cost(unlimited, mode) > truth * (1 - 1e-6):
        counts["pressures cost nothing, not counted"] += 1
        continue
    found = meshes.cost(result, mode)
    error = found / truth - 1
    faults = {
        "ABOVE by more than 1e-4": error > 1e-4,
        "BELOW by more than SCIP's gap of 1e-6": error < -1e-6,
        "GAP MISSES the optimum": found * (1 - result.gap) > truth * (1 + 1e-6),
        "AUDIT FAILS": len(result.violations) > 0,
    }
    counts.update(["binding", f"status {result.status}", *(fault for fault, present in faults.items() if present)])
    if any(faults.values()) or result.notes:
        print(f"seed {seed}: {error:+.2e} against the optimum, gap {result.gap:.2e}", *result.notes)
    worst, seconds = max(worst, abs(error)), seconds + took

for verdict, count in sorted(counts.items()):
    print(f"{count:5}  {verdict}")
print(f"worst relative error {worst:.1e}; mean time {seconds / counts['binding']:.2f} s")
