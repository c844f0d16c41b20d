"""Commit ieee118-belgian against 10 wind scenarios, and test that plan on 100 others, beside the forecast's own.

The bundled case has no data for commitment and little wind. So the minimum outputs, the start-up costs, a third wind
farm and the forecast errors are made up here.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd

import gridgas as gg
from gridgas.plugins import Commitment, LoadShedding, Wind

FARMS = ("wind3", "wind5", "wind69")
ERROR = 0.2  # The standard deviation of a farm's error, as a share of its peak forecast.
PERSISTENCE, SHARED = 0.9, 0.7  # The correlation of errors from hour to hour, and from farm to farm.


def forecast_system():
    system = gg.load_case("ieee118-belgian")
    units = system.grid.gen
    units["min_p_mw"] = 0.35 * units["max_p_mw"]
    commitment = Commitment(units.index, min_up_h=4, min_down_h=3, startup_cost=30 * units["max_p_mw"])
    large_farm = Wind("wind69", 69, 5 * np.asarray(system.plugins["wind3"].forecast_mw), bid=8)
    return system.without("reserve").add(commitment, large_farm, LoadShedding(cost=1000))


def drawn(system, count, seed):
    """Systems whose wind is the forecast plus a random error."""
    rng, hours, systems = np.random.default_rng(seed), np.arange(len(system.periods)), {}
    by_hour = np.linalg.cholesky(PERSISTENCE ** np.abs(hours[:, None] - hours))
    by_farm = np.linalg.cholesky(SHARED + (1 - SHARED) * np.eye(len(FARMS)))
    for number in range(count):
        errors = ERROR * by_farm @ rng.standard_normal((len(FARMS), len(hours))) @ by_hour.T
        systems[number] = system.without(*FARMS)
        for farm, error in zip((system.plugins[name] for name in FARMS), errors, strict=True):
            forecast = np.asarray(farm.forecast_mw)
            systems[number].add(replace(farm, forecast_mw=np.maximum(forecast + error * forecast.max(), 0)))
    return systems


def out_of_sample(plan, fresh):
    table = plan.evaluate(fresh, figures=lambda result: {"shed": result.totals["load_shed_mw"].sum()})
    return {
        "unit hours on": plan.decisions["commitment.on"].to_numpy().sum(),
        "cost foreseen": plan.expected_cost,
        "mean cost": table["total_cost"].mean(),
        "highest cost": table["total_cost"].max(),
        "mean MWh shed": table["shed"].mean(),
        "days that shed": (table["shed"] > 0.01).sum(),
        "days with no schedule": table["total_cost"].isna().sum(),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=10)
    parser.add_argument("--tests", type=int, default=100)
    parser.add_argument("--gap", type=float, default=0.005)
    given, forecast = parser.parse_args(), forecast_system()
    studies = {"on the forecast": {"forecast": forecast}, "on scenarios": drawn(forecast, given.scenarios, seed=0)}
    fresh, columns = drawn(forecast, given.tests, seed=1), {}
    for title, systems in studies.items():
        plan = gg.Scenarios(systems, ahead=["commitment.on"]).solve("combined", gap=given.gap)
        print(f"{title}: {plan}", flush=True)
        columns[title] = out_of_sample(plan, fresh)
    print(pd.DataFrame(columns).to_string(float_format="{:,.0f}".format))
