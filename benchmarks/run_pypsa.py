"""A peer in speed.py: PyPSA, with components added in bulk and the model handed to HiGHS in memory."""

import logging
import time

import job
import numpy as np
import pandas as pd
import pypsa

logging.disable(logging.WARNING)
task = job.read()
data = dict(np.load(task["data"]))
started = time.perf_counter()


def names(prefix, count):
    return np.array([f"{prefix}{at}" for at in range(count)])


network, load = pypsa.Network(), data["load"]
buses, lines = names("bus", load.shape[1]), names("line", len(data["start"]))
network.set_snapshots(range(len(load)))
network.add("Bus", buses)
network.add(
    "Line", lines, bus0=buses[data["start"]], bus1=buses[data["end"]], x=data["reactance"], s_nom=data["rating"]
)
ramps = {"ramp_limit_up": job.RAMP_SHARE, "ramp_limit_down": job.RAMP_SHARE}
units = {"bus": buses[data["unit_bus"]], "p_nom": data["capacity"], "marginal_cost": data["bid"]}
network.add("Generator", names("unit", len(data["bid"])), **units, **ramps)
demand = pd.DataFrame(load - data["fixed"], columns=buses)
demand = demand.loc[:, demand.any()]
network.add("Load", demand.columns, bus=demand.columns, p_set=demand)

options = {"solver": task["solver"], "run_crossover": "off", "output_flag": False}
settings = {"solver_name": "highs", "solver_options": options, "io_api": "direct"}
if task.get("outages"):
    served = pd.DataFrame(load, columns=buses).loc[:, load.max(axis=0) > 0]
    shedding = {"p_nom": served.max(), "p_max_pu": served / served.max(), "marginal_cost": job.SHEDDING_COST}
    network.add("Generator", served.columns, bus=served.columns, **shedding)
    network.optimize.optimize_security_constrained(branch_outages=pd.Index(lines[~data["splitting"]]), **settings)
else:
    network.optimize(include_objective_constant=False, **settings)
job.report(started, network.objective)
