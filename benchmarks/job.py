"""What every contender in speed.py shares: its job, and the way that it reports."""

import json
import resource
import sys
import time

RAMP_SHARE, SHEDDING_COST = 0.25, 1000.0


def read():
    return json.loads(sys.argv[1])


def peak_gb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def report(started, cost, **more):
    print(json.dumps({"seconds": time.perf_counter() - started, "cost": float(cost), "gb": peak_gb(), **more}))
