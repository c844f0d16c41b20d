"""A leader that pays the nodal gas price burns less than one operator would, to keep that price down."""

import pandapower as pp
import pandas as pd

import gridgas as gg
from gridgas.plugins import GasToPower

grid = pp.create_empty_network()
bus = pp.create_bus(grid, vn_kv=110)
pp.create_load(grid, bus, p_mw=100)
for unit, bid in ((1, 0), (2, 40)):  # Unit 1 bids nothing, since its only cost is gas.
    pp.create_gen(grid, bus, 0, index=unit, min_p_mw=0, max_p_mw=100, controllable=True)
    pp.create_poly_cost(grid, unit, "gen", cp1_eur_per_mw=bid)

gas = gg.GasNetwork("MW", "bar")
gas.add_node("hub", p_fixed=50)
gas.add_well("cheap", "hub", max_flow=150, price=10)
gas.add_well("dear", "hub", price=18)

system = gg.System(grid, gas).add(GasToPower("turbine", unit=1, node="hub", efficiency=0.5))
runs = {}
for mode in ("combined", "nodal_pricing"):
    result = system.solve(mode)
    burnt, price = result["turbine"]["flow"][0], result.gas_price["hub"][0]
    paid = result.costs["generators"].sum() + burnt * price
    runs[mode] = {"gas burnt, MWh": burnt, "gas price": price, "bids and gas bill": paid}
print(pd.DataFrame(runs))
