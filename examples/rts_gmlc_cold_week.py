"""Feed RTS-GMLC's gas units from GasLib-40 through a cold week with a compressor out, and show what that costs.

RTS_FOLDER is RTS_Data of the repository GridMod/RTS-GMLC (DOE/NREL/ALLIANCE). GASLIB_FOLDER holds GasLib-40.net and
GasLib-40.scn (Schmidt et al. 2017, CC BY 3.0). Neither is part of gridgas. The two systems are unrelated, so the links
between them, the heating profile and the outage are our own.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import pandapower as pp

import gridgas as gg
from gridgas.plugins import GasLoads, GasToPower, LoadShedding, Maintenance, ReserveProduct

START = "2020-01-15"  # The week has the highest load, net of wind and sun, of the month.
COMPRESSOR, OUTAGE_HOURS = "compressorStation_1", range(4 * 24)
# Heating by hour, as a share of GasLib's nomination, which is nearly all that the network can carry.
HEATING = [0.88] * 5 + [0.94] + [1.0] * 3 + [0.94] * 7 + [1.0] * 6 + [0.94] * 2
# The sink that feeds each bus with gas units. Area 1 lies upstream of the compressor, and areas 2 and 3 downstream.
SINKS = {107: 19, 113: 27, 118: 10, 123: 13, 207: 8, 213: 4, 215: 17, 218: 6, 221: 25, 223: 22}
SINKS |= {301: 5, 302: 1, 307: 7, 313: 26, 315: 9, 318: 18, 321: 20, 322: 17, 323: 25}
TURBINE_BAR = 31  # The least pressure at a power plant. GasLib asks the same at its compressors' inlets.
MWH_PER_MMBTU = 0.29307107
SHED_COST, SHORTFALL_COST = 1000, 250  # Per MWh of power or of gas. Reserve goes first, then power, and heating last.


class HeatingPaysForItsGas(gg.Plugin):
    """Takes the heating's gas out of the cost, so that the cost, and the gap on it, are the grid's alone."""

    level = "follower"

    def __init__(self, price):
        self.price = price

    def build(self, block, model):
        for t in model.periods:
            model.add_cost(t, -self.price * (model.total("gas_load_flow", t) - model.total("gas_shed_flow", t)))


def read_gas(folder):
    files = Path(folder, "GasLib-40")
    files = files / "GasLib-40" if files.is_dir() else files
    gas = gg.read_gaslib(files.with_suffix(".net"), files.with_suffix(".scn"), price=0)
    for sink in SINKS.values():
        node = gas.nodes[f"sink_{sink}"]
        node.p_min = max(node.p_min, TURBINE_BAR)
    for link in gas.links.values():
        if link.kind == "compressor":
            link.bypass = False  # Gas goes one way all week, and each bypass would be one more choice to search.
    return gas


def build(rts_folder, gaslib_folder, days):
    """The coupled system, with everything in service."""
    rts, gas = gg.read_rts_gmlc(rts_folder, START, 24 * days), read_gas(gaslib_folder)
    net, flow_per_mmbtu = rts.grid, MWH_PER_MMBTU / gas.mw_per_flow
    system = gg.System(net, gas, rts.periods)
    for plugin in rts.plugins.values():
        system.add(replace(plugin, shortfall_cost=SHORTFALL_COST) if isinstance(plugin, ReserveProduct) else plugin)
    units = net.gen[net.gen["fuel"] == "NG"]
    price = units["fuel_price_per_mmbtu"].mean() / flow_per_mmbtu
    for well in gas.wells.values():
        well.price = price

    # The wells are now paid for the fuel, so the units' own costs keep only what is not fuel.
    for table in ("poly_cost", "pwl_cost"):
        net[table] = net[table][~((net[table]["et"] == "gen") & net[table]["element"].isin(units.index))]
    pp.create_poly_costs(net, units.index.tolist(), "gen", units["vom_per_mwh"].to_numpy(), check=False)
    net.gen.loc[units.index, "startup_cost"] = units["non_fuel_start_cost"]
    for index, unit in units.iterrows():
        curve = [(mw, mmbtu * flow_per_mmbtu) for mw, mmbtu in unit["heat_curve"]]
        to_start = unit["cold_start_mmbtu"] * flow_per_mmbtu  # Each is cold before its minimum down time is over.
        system.add(
            GasToPower(unit["name"], index, f"sink_{SINKS[unit['bus']]}", fuel_curve=curve, startup_fuel=to_start)
        )

    shedding = LoadShedding(SHED_COST), LoadShedding(SHED_COST * gas.mw_per_flow, carrier="gas")
    return system.add(GasLoads(HEATING * days), HeatingPaysForItsGas(price), *shedding)


def unconstrained(system):
    """The same wells and loads, joined by links that lose no pressure and have no limit."""
    system = system.without("pressure_limits")
    system.gas.links.clear()
    hub, *others = system.gas.nodes
    for node in system.gas.nodes.values():
        node.p_min = node.p_max = node.p_fixed = None
    for node in others:
        system.gas.add_short_pipe(node, hub, node)
    return system


def variants(system):
    outage = Maintenance(links={COMPRESSOR: OUTAGE_HOURS[: len(system.periods)]})
    return {
        "no network limits": unconstrained(system),
        "all in service": system,
        "compressor out": system.copy().add(outage),
    }


def figures(system, result):
    by_fuel = result["generators"]["p_mw"].sum()[system.grid.gen.index].groupby(system.grid.gen["fuel"]).sum()
    short = sum(tables["shortfall_mw"].sum() for tables in result.plugins.values() if "shortfall_mw" in tables)
    return {
        "gas MWh": by_fuel["NG"],
        "coal MWh": by_fuel["Coal"],
        "oil MWh": by_fuel["Oil"],
        "shed MWh": result.totals["load_shed_mw"].sum(),
        "heat shed MWh": result.totals["gas_shed_flow"].sum() * system.gas.mw_per_flow,
        "reserve short": short,
        "violations": len(result.violations),
        "seconds": result.seconds,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rts_folder", metavar="RTS_FOLDER")
    parser.add_argument("gaslib_folder", metavar="GASLIB_FOLDER")
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--gap", type=float, default=0.01)
    parser.add_argument("--look-ahead", type=int, default=6, help="hours")
    parser.add_argument("--time-limit", type=float, help="seconds for each of the three runs")
    given = parser.parse_args()
    settings = {"gap": given.gap, "time_limit": given.time_limit, "window": 24, "look_ahead": given.look_ahead}
    first = None
    for title, system in variants(build(given.rts_folder, given.gaslib_folder, given.days)).items():
        result = system.solve("combined", **settings)
        row = figures(system, result)
        if first is None:
            first = result.total_cost
            print(f"{'':20}" + "".join(f"{name:>14}" for name in ("grid's cost", "extra", *row)))
        values = (result.total_cost, result.total_cost - first, *row.values())
        print(f"{title:20}" + "".join(f"{value:14,.0f}" for value in values), flush=True)
    print(f"The cost includes the units' gas. Each day is solved to a gap of {given.gap:.1%}, unless time runs out.")


if __name__ == "__main__":
    try:
        main()
    except (gg.InputError, gg.InfeasibleError, gg.SolverError) as error:
        sys.exit(str(error))
