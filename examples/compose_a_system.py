"""A grid and a gas network, coupled both ways, built in code and dispatched over a day."""

import numpy as np
import pandapower.networks

import gridgas as gg
from gridgas.plugins import GasToPower, Loads, PowerToGas, Reserve, Wind

cycle = np.cos(np.arange(24) * np.pi / 12)  # 1 at midnight, -1 at noon.
grid = pandapower.networks.case5()

gas = gg.GasNetwork(flow_unit="MW", pressure_unit="bar")
gas.add_node("field", p_fixed=60)
gas.add_node("city", p_min=40, p_max=60)
gas.add_pipe("main", "field", "city", length_km=120, diameter_mm=400, roughness_mm=0.05)
gas.add_well("well", "field", max_flow=2000, price=25)
gas.add_load("homes", "city", flow=700 - 150 * cycle)

system = gg.System(grid, gas, periods=24).add(
    Loads(scale=0.8 - 0.2 * cycle),
    Wind("wind", bus=4, forecast_mw=400 + 300 * cycle, curtailment_cost=10),
    GasToPower("turbine", unit=("sgen", 0), node="city", efficiency=0.45),
    PowerToGas("p2g", bus=4, node="city", efficiency=0.64, max_mw=100, source="wind"),
    Reserve(up_mw=200),
)
result = system.solve()
print(result.summary(), end="\n\n")
print(gg.compare({"with P2G": result, "without": system.without("p2g").solve()}).to_string())
