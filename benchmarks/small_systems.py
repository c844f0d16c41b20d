"""Solve seeded small systems whole and apart, and count false bounds, false infeasibility and solver errors."""

import argparse
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")  # The cores go to whole systems.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support import regions

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    seeds, counts = range(args.first_seed, args.first_seed + args.cases), Counter()
    with ProcessPoolExecutor(args.workers) as pool:
        for seed, verdicts in zip(seeds, pool.map(regions.verdicts, seeds), strict=True):
            counts.update(verdicts)
            if any(verdict.isupper() or "unconfirmed" in verdict for verdict in verdicts):
                print(f"seed {seed}, {regions.draw(seed).method}: {', '.join(verdicts)}", flush=True)
    for verdict, count in sorted(counts.items()):
        print(f"{count:5}  {verdict}")
