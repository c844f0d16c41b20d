"""Commit a day of RTS-GMLC against its real wind forecast errors, and test that plan on other days' errors.

RTS_FOLDER is RTS_Data of the repository GridMod/RTS-GMLC (DOE/NREL/ALLIANCE), which is not part of gridgas. ACTUAL is a
CSV file of the hourly means of its real-time wind, laid out like the day-ahead file: Year, Month, Day, Period and a
column for each farm. Odd weeks give the scenarios, and even weeks the tests.
"""

import argparse
import sys
from dataclasses import replace

import numpy as np
import pandas as pd

import gridgas as gg
from gridgas.plugins import LoadShedding, ReserveProduct

SHED_COST, SHORTFALL_COST = 1000, 250  # Per MWh. Reserve is given up before load is.
QUICK_H = 3  # A unit whose minimum up time is no longer can wait for the wind.


def forecast_system(folder, day):
    system = gg.read_rts_gmlc(folder, day, 24).add(LoadShedding(SHED_COST))
    for name in [name for name, plugin in system.plugins.items() if isinstance(plugin, ReserveProduct)]:
        system = system.without(name).add(replace(system.plugins[name], shortfall_cost=SHORTFALL_COST))
    return system


def errors_and_capacities(folder, file):
    """By hour and farm, the wind that came less the wind that was forecast; and the most that each farm gave."""
    actual = pd.read_csv(file)
    hours = pd.to_datetime(actual[["Year", "Month", "Day"]]) + pd.to_timedelta(actual["Period"] - 1, "h")
    actual = actual.drop(columns=["Year", "Month", "Day", "Period"]).set_axis(pd.DatetimeIndex(hours))
    year = gg.read_rts_gmlc(folder, actual.index[0].date(), len(actual))
    forecast = pd.DataFrame({farm: np.asarray(year.plugins[farm].forecast_mw) for farm in actual}, actual.index)
    return actual - forecast, pd.concat([actual, forecast]).max()


def figures(result):
    short = sum(tables["shortfall_mw"].sum() for tables in result.plugins.values() if "shortfall_mw" in tables)
    return {"shed": result.totals["load_shed_mw"].sum(), "short": short}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rts_folder", metavar="RTS_FOLDER")
    parser.add_argument("actual", metavar="ACTUAL")
    parser.add_argument("--day", default="2020-04-15")
    parser.add_argument("--scenarios", type=int, default=5)
    parser.add_argument("--tests", type=int, default=30)
    parser.add_argument("--gap", type=float, default=0.02)
    given = parser.parse_args()
    forecast = forecast_system(given.rts_folder, given.day)
    errors, capacity_mw = errors_and_capacities(given.rts_folder, given.actual)
    odd = (errors.index.isocalendar().week % 2 == 1).to_numpy()
    ahead = {"commitment.on": forecast.grid.gen.query("min_up_h > @QUICK_H").index}
    studies = {
        "on the forecast": gg.Scenarios({"forecast": forecast}, ahead=ahead),
        "on scenarios": gg.Scenarios.from_errors(
            forecast, errors[odd], capacity_mw=capacity_mw, count=given.scenarios, ahead=ahead
        ),
    }
    days = errors.index[~odd].normalize().unique()
    tested = days[np.linspace(0, len(days) - 1, given.tests).astype(int)]
    fresh = gg.Scenarios.from_errors(forecast, errors[errors.index.normalize().isin(tested)], capacity_mw=capacity_mw)
    columns = {}
    for title, study in studies.items():
        plan = study.solve("combined", gap=given.gap)
        print(f"{title}: {plan}, in {plan.seconds:.0f} s", flush=True)
        table = plan.evaluate(fresh.systems, figures=figures)
        columns[title] = {
            "slow units' hours on": plan.decisions["commitment.on"].to_numpy().sum(),
            "cost foreseen": plan.expected_cost,
            "mean cost": table["total_cost"].mean(),
            "highest cost": table["total_cost"].max(),
            "mean MWh shed": table["shed"].mean(),
            "mean reserve short": table["short"].mean(),
            "days with no schedule": table["total_cost"].isna().sum(),
        }
    print(pd.DataFrame(columns).to_string(float_format="{:,.0f}".format))


if __name__ == "__main__":
    try:
        main()
    except (gg.InputError, gg.InfeasibleError, gg.SolverError) as error:
        sys.exit(str(error))
