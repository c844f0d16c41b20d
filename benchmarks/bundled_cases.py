"""Time a year of pjm5-gas7 on the rolling horizon, and then each bundled case in each mode."""

import time
from dataclasses import replace

import job
import numpy as np
from run_gridgas import repeated

import gridgas as gg

# The year comes first, so that the peak of memory is its own. Wind differs from day to day, and so do the seams.
year, days = repeated("pjm5-gas7", 365), np.random.default_rng(0).uniform(0.5, 1.2, 365)
wind = year.plugins["wind"]
year = year.without("wind").add(replace(wind, forecast_mw=wind.forecast_mw * np.repeat(days, 24)))
peaks, started = [], time.perf_counter()
result = year.solve(window=24, look_ahead=6, progress=lambda _: peaks.append(job.peak_gb()))
quarters = ", ".join(f"{peaks[len(peaks) * quarter // 4 - 1]:.3f}" for quarter in (1, 2, 3, 4))
print(f"A year: {time.perf_counter() - started:.0f} s; peak memory by quarter {quarters} GB, from {peaks[0]:.3f}")

output, p2g = result["generators"]["p_mw"], result["p2g"]
ramp_excess = (output.diff().abs() - year.grid.gen["ramp_mw_per_h"]).max(axis=None)
delay_error = (p2g["flow"] - p2g["made"].shift(fill_value=0)).abs().max()
print(
    f"{len(result.violations)} violations; worst ramp excess {ramp_excess:.1e} MW; delayed gas off by {delay_error:.1e}"
)
assert len(output) == 8760 and result.violations.empty and ramp_excess < 1e-5 and delay_error < 1e-6

for name in ("pjm5-gas7", "ieee118-belgian"):
    case = gg.load_case(name)
    for title, system in (("with", case), ("without", case.without("pressure_limits"))):
        for mode in ("bilevel", "combined", "nodal_pricing"):
            result = min((system.solve(mode) for _ in range(3)), key=lambda result: result.seconds)
            figures = (
                f"{result.seconds:5.2f} s  {result.status:9} gap {result.gap:7.2%}  {result.electricity_cost:12,.0f}"
            )
            print(f"{name:16}{title:8}pressures  {mode:14}{figures}", *result.notes)
