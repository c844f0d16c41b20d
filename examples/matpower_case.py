"""Load a MATPOWER case, and dispatch it over a day with its ramps limited.

python examples/matpower_case.py [CASE.m]
"""

import sys
from pathlib import Path

import numpy as np

import gridgas as gg
from gridgas.plugins import Loads

grid = gg.read_matpower(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent / "data" / "three_bus.m")
print(f"As MATPOWER would dispatch it: {gg.System(grid, None).solve().electricity_cost:,.2f} an hour\n")

grid.gen["ramp_mw_per_h"] = 0.25 * grid.gen["max_p_mw"].abs()
day = gg.System(grid, None, periods=24).add(Loads(scale=0.85 - 0.15 * np.cos(np.arange(24) * np.pi / 12)))
print(day.solve().summary())
