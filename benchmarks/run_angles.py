"""A peer in speed.py: the dispatch as one bus-angle LP, written straight into highspy."""

import time

import highspy
import job
import numpy as np
import scipy.sparse as sp

task = job.read()
data = dict(np.load(task["data"]))
started = time.perf_counter()
(periods, buses), units, branches = data["load"].shape, len(data["bid"]), len(data["start"])


def at(places, count):
    return sp.csr_array((np.ones(count), (np.arange(count), places)), shape=(count, buses))


incidence = at(data["start"], branches) - at(data["end"], branches)
flow = (sp.diags_array(1 / data["reactance"]) @ incidence)[:, 1:]
hour = sp.block_array([[at(data["unit_bus"], units).T, -incidence.T @ flow], [None, flow]])
steps = sp.eye_array(periods - 1, periods, k=1) - sp.eye_array(periods - 1, periods)
matrix = sp.vstack([sp.kron(sp.eye_array(periods), hour), sp.kron(steps, sp.eye_array(units, hour.shape[1]))], "csr")
matrix.eliminate_zeros()
demand, rating = data["load"] - data["fixed"], np.tile(data["rating"], (periods, 1))
ramp, free = np.tile(job.RAMP_SHARE * data["capacity"], periods - 1), np.full(buses - 1, np.inf)

highs = highspy.Highs()
highs.silent()
highs.setOptionValue("solver", task["solver"])
highs.setOptionValue("run_crossover", "off")
columns = matrix.shape[1]
highs.addVars(columns, np.tile(np.r_[np.zeros(units), -free], periods), np.tile(np.r_[data["capacity"], free], periods))
highs.changeColsCost(columns, np.arange(columns), np.tile(np.r_[data["bid"], np.zeros(buses - 1)], periods))
lower, upper = np.r_[np.c_[demand, -rating].ravel(), -ramp], np.r_[np.c_[demand, rating].ravel(), ramp]
highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
highs.run()
highs.getSolution()
job.report(started, highs.getObjectiveValue())
