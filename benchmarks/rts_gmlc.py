"""Roll RTS-GMLC from 5 July 2020, a day at a time, and set the result beside the published PLEXOS solution.

FOLDER holds SourceData/ and timeseries_data_files/, from the repository GridMod/RTS-GMLC (DOE/NREL/ALLIANCE). The
solution is the four files PLEXOS_DA_solution_*.csv of its day-ahead run with all lines (allTX). They are looked for
where the repository has them, and in FOLDER/plexos/, where they may be named generation.csv and so on.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import gridgas as gg
from gridgas.plugins import Battery, ReserveProduct, Solar, Wind

START, DAYS = "2020-07-05", 14
PUBLISHED = "FormattedData/PLEXOS/PLEXOS_Solution/DAY_AHEAD Solution Files/allTX"
ROUNDING_MW = 0.05  # PLEXOS's load points are rounded to a tenth of a MW.
DIFFERENCES = ("stores", "reserves", "starts")


def read_plexos(folder, periods):
    def table(name):
        places = [Path(folder, "plexos"), Path(folder, PUBLISHED), Path(folder, "RTS_Data", PUBLISHED)]
        for file in (place / f"{prefix}{name}.csv" for place in places for prefix in ("", "PLEXOS_DA_solution_")):
            if file.is_file():
                return pd.read_csv(file, index_col=0, parse_dates=True).loc[periods]
        sys.exit(f"The PLEXOS solution has no {name} table. Put it in {places[0] / name}.csv.")

    return {name: table(name) for name in ("generation", "commitment", "cost", "price")}


def of_kind(system, *kinds):
    return {name: plugin for name, plugin in system.plugins.items() if isinstance(plugin, kinds)}


def cold_start_cost(units):
    return units["cold_start_mmbtu"] * units["fuel_price_per_mmbtu"] + units["non_fuel_start_cost"]


def like_plexos(system, differences):
    """With no stores, with no reserves, or with every start and every stop at the cost of a cold start."""
    if "reserves" in differences:
        system = system.without(*of_kind(system, ReserveProduct))
    if "stores" in differences:
        for name in of_kind(system, Battery):
            system = system.replace(name, max_mw=0, max_charge_mw=0)
    if "starts" in differences:
        cost = cold_start_cost(system.grid.gen).to_dict()
        system = system.replace("commitment", startup_steps=None, startup_cost=cost, shutdown_cost=cost)
    return system


def running_cost(units, mw, on):
    """What a schedule's fuel and upkeep cost on our curves. `units` is net.gen by name."""
    return sum(
        (on[name] * np.interp(mw[name], *np.transpose(unit["heat_curve"]))).sum() * unit["fuel_price_per_mmbtu"]
        + mw[name].sum() * unit["vom_per_mwh"]
        for name, unit in units.iterrows()
    )


def figures(system, cost, mw, on, price):
    """`mw` and `on` have a column for each unit's name."""
    net, units = system.grid, system.grid.gen.set_index("name")
    fuel = {**units["fuel"], **net.sgen.set_index("name")["type"]}
    fuel |= dict.fromkeys(of_kind(system, Wind), "Wind") | dict.fromkeys(of_kind(system, Solar), "Solar PV")
    fuel |= {
        name: "CSP" if store.inflow_mw is not None else "Storage" for name, store in of_kind(system, Battery).items()
    }
    running = running_cost(units, mw, on)
    return {
        "cost": cost,
        "  running, on our curves": running,
        "  starts, stops and the rest": cost - running,
        **{f"{name}, MWh": mwh for name, mwh in mw.sum().groupby(fuel).sum().items()},
        "starts": (on[units.index].diff() > 0).to_numpy().sum(),
        "mean price": price.to_numpy().mean(),
    }


def our_figures(system, result):
    net = system.grid
    names = {**net.gen["name"], **{("sgen", index): name for index, name in net.sgen["name"].items()}}
    mw = {names[label]: output for label, output in result["generators"]["p_mw"].items()}
    mw |= {name: result[name]["p_mw"] for name in of_kind(system, Wind, Solar)}
    mw |= {name: result[name]["discharge_mw"] - result[name]["charge_mw"] for name in of_kind(system, Battery)}
    on = result["commitment"]["on"].round().rename(columns=names)
    return figures(system, result.electricity_cost, pd.DataFrame(mw), on, result.power_price)


def cost_parts(system, plexos):
    """PLEXOS's cost, rebuilt from its schedule."""
    units = system.grid.gen.set_index("name")
    switches, cold = plexos["commitment"][units.index].diff(), cold_start_cost(units)
    parts = {
        "running, on our curves": running_cost(units, plexos["generation"], plexos["commitment"]),
        "starts, all of them cold": (switches > 0).sum() @ cold,
        "stops, each at the cost of a cold start": (switches < 0).sum() @ cold,
    }
    return parts | {"the rest": plexos["cost"].to_numpy().sum() - sum(parts.values())}


def spare_mw(system, plexos):
    """By hour, the most upward reserve that PLEXOS's schedule could give, even with no limit on ramps."""
    units, mw = system.grid.gen.set_index("name"), plexos["generation"]
    eligible = {label for product in of_kind(system, ReserveProduct).values() for label in product.units}
    units = units[system.grid.gen.index.isin(eligible)]
    curtailed = sum(farm.forecast_mw - mw[name] for name, farm in of_kind(system, Wind, Solar).items())
    return (units["max_p_mw"] * plexos["commitment"][units.index] - mw[units.index]).sum(axis=1) + curtailed


def explain(system, plexos):
    print("How the PLEXOS cost is made up")
    for title, cost in cost_parts(system, plexos).items():
        print(f"  {title:42}{cost:14,.0f}")
    spare, mw, units = spare_mw(system, plexos), plexos["generation"], system.grid.gen["name"]
    required = sum(p.requirement_mw for p in of_kind(system, ReserveProduct).values() if p.direction == "up")
    print(
        f"Its spare capacity is under the upward reserve in {(spare < required - ROUNDING_MW).sum()} of {len(mw)} "
        f"hours, and is nil in {(spare < ROUNDING_MW).sum()}."
    )
    print(f"It has {plexos['commitment'][units].iloc[0].sum():.0f} thermal units on in its first hour.")
    for name, store in of_kind(system, Battery).items():
        if name not in mw and store.inflow_mw is not None:
            worth = store.inflow_mw @ plexos["price"][str(store.bus)]
            print(f"It lacks {name}, whose {store.inflow_mw.sum():,.0f} MWh are worth {worth:,.0f} at its prices.")
        elif name not in mw:
            print(f"It lacks {name}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER")
    parser.add_argument("--days", type=int, default=DAYS, choices=range(1, DAYS + 1), metavar=f"1..{DAYS}")
    parser.add_argument("--gap", type=float, default=0.005)
    parser.add_argument("--look-ahead", type=int, default=24, help="hours")
    parser.add_argument("--time-limit", type=float, help="seconds for the whole run")
    parser.add_argument("--like-plexos", nargs="*", choices=DIFFERENCES, help="treat these, or all, as PLEXOS did")
    parser.add_argument("--no-solve", action="store_true", help="only take the PLEXOS solution apart")
    given = parser.parse_args()
    system = gg.read_rts_gmlc(given.folder, START, 24 * given.days)
    plexos = read_plexos(given.folder, system.periods)
    explain(system, plexos)
    if given.no_solve:
        return
    system = like_plexos(system, DIFFERENCES if given.like_plexos == [] else given.like_plexos or ())
    result = system.solve(gap=given.gap, time_limit=given.time_limit, window=24, look_ahead=given.look_ahead)
    theirs = figures(
        system, plexos["cost"].to_numpy().sum(), plexos["generation"], plexos["commitment"], plexos["price"]
    )
    print(f"\n{'':30}{'gridgas':>16}{'PLEXOS':>16}{'difference':>12}")
    for title, ours in our_figures(system, result).items():
        other, digits = theirs.get(title, 0.0), 2 * (title == "mean price")
        print(f"{title:30}{ours:16,.{digits}f}{other:16,.{digits}f}" + (f"{ours / other - 1:12.1%}" if other else ""))
    print(
        f"{result.status}, with {len(result.violations)} violations, in {result.seconds:.0f} s", *result.notes, sep="\n"
    )


if __name__ == "__main__":
    try:
        main()
    except (gg.InputError, gg.InfeasibleError, gg.SolverError) as error:
        sys.exit(str(error))
