"""Dispatch the 40-node gas network with the 24-bus grid, in steady state and with linepack.

    python examples/gaslib40_ieee24.py FOLDER

FOLDER holds the gas/ and power/ tables of Raheli, Werner and Kazempour's case, from the repository
ELMA-Github/OptimalPowerGasFlowChoices (MPL-2.0). They are not part of gridgas. Costs are the linear terms only.
"""

import math
import sys
from pathlib import Path

import pandapower as pp
import pandas as pd

import gridgas as gg
from gridgas.plugins import GasLoads, GasToPower, Linepack, Loads, LoadShedding, Wind

KV, BASE_MVA, SECONDS_PER_HOUR = 230, 100, 3600


def build(folder, gas_scale=1.0):
    def rows(name):
        return pd.read_csv(Path(folder, f"{name}.csv"), encoding="utf-8-sig").itertuples()

    def hourly(name):
        values = pd.read_csv(Path(folder, f"{name}.csv"), encoding="utf-8-sig").iloc[:, 1]
        return values.to_numpy().reshape(24, -1).mean(axis=1)

    gas = gg.GasNetwork("kg/s", "MPa", sound_speed_m_per_s=350)
    for n in rows("gas/gas_nodes"):
        fixed = n.Pslack_MPa if n.Node_Type == 1 else None
        gas.add_node(n.Node_No, p_min=n.Pmin_MPa, p_max=n.Pmax_MPa, p_fixed=fixed, x=n.x, y=n.y)
    for p in rows("gas/gas_pipes"):
        size = {"length_km": p.Length_m / 1000, "diameter_mm": p.Diameter_m * 1000, "friction_factor": p.friction}
        gas.add_pipe(f"pipe {p.Pipe_No}", p.From_Node, p.To_Node, **size)
    for c in rows("gas/gas_compressors"):
        drive = {"fuel_share": c.fuel_gas_consumption, "fuel_node": c.fuel_gas_node}
        ratios = {"min_ratio": c.CR_Min, "max_ratio": c.CR_Max}
        gas.add_compressor(f"compressor {c.Compressor_No}", c.From_Node, c.To_Node, **ratios, **drive)
    for w in rows("gas/gas_supply"):  # The table's price is for one kg/s over an hour; ours is per kg.
        gas.add_well(
            w.Supply_No, w.Node, min_flow=w.Smin_kg_s, max_flow=w.Smax_kg_s, price=w.C1_per_kgh / SECONDS_PER_HOUR
        )
    for load in rows("gas/gas_load"):
        gas.add_load(load.Load_No, load.Node, load.Load_kg_s)

    grid, devices = pp.create_empty_network(sn_mva=BASE_MVA), []
    for bus in rows("power/buses_EL"):
        pp.create_bus(grid, KV, index=bus.Bus_No)
    for line in rows("power/lines"):
        ohms, ka = line.X_pu * KV**2 / BASE_MVA, line.Capacity_MW / KV / math.sqrt(3)
        pp.create_line_from_parameters(grid, line.Start, line.Stop, 1, 0, ohms, 0, ka, index=line.Line_num)
    for load in rows("power/electricity_load"):
        pp.create_load(grid, load.EL_Node, load.Load_MW)
    for g in rows("power/dispatchablegenerators"):
        limits = {"min_p_mw": g.Pmin_MW, "max_p_mw": g.Pmax_MW}
        ramps = {"ramp_up_mw_per_h": g.P_up_MW_h, "ramp_down_mw_per_h": g.P_down_MW_h}
        pp.create_gen(grid, g.EL_node, 0, index=g.Gen_num, controllable=True, **limits, **ramps)
        pp.create_poly_cost(grid, g.Gen_num, "gen", 0 if g.Type == "NGFPP" else g.C1_per_MWh)
        if g.Type == "NGFPP":
            heat_rate = g.Conversion_kg_sMW * SECONDS_PER_HOUR
            devices.append(GasToPower(f"unit {g.Gen_num}", g.Gen_num, int(g.NG_node), heat_rate=heat_rate))
    for w in rows("power/windgenerators"):
        devices.append(Wind(f"wind {w.Wind_num}", w.EL_node, w.Pmax_MW * hourly("power/wind_profile")))

    return gg.System(grid, gas, periods=24).add(
        Loads(hourly("power/electricity_profile")),
        GasLoads(gas_scale * hourly("gas/gas_profile")),
        LoadShedding(cost=1000),
        *devices,
    )


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1], "gas").is_dir():
        sys.exit(__doc__)
    print(f"{'gas load':9}{'pipes':14}{'total cost':>12}{'gap':>8}{'MWh shed':>10}{'violations':>12}{'seconds':>9}")
    for scale in (0.9, 1.0):
        steady = build(sys.argv[1], scale)
        for title, system in (("steady state", steady), ("linepack", steady.copy().add(Linepack()))):
            result = system.solve(mode="combined")
            cost, shed = result.electricity_cost + result.gas_cost, result.totals["load_shed_mw"].sum()
            figures = f"{cost:12,.0f}{result.gap:8.2%}{shed:10,.0f}{len(result.violations):12}{result.seconds:9.1f}"
            print(f"x {scale:<7}{title:14}{figures}")
