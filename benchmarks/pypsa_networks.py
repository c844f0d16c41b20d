"""Solve seeded networks with PyPSA, export them, and check that read_pypsa gives the same cost to 1e-6.

The networks mix everything that docs/pypsa.md lists as modelled. A few are infeasible, and must be so in both. PyPSA
needs another pandas than pandapower does, so this script calls itself once in an environment of its own, which it
makes on first use.
"""

import argparse
import json
import logging
import math
import os
import shutil
import subprocess
import sys
import tempfile
import venv
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

PYPSA = "pypsa==1.4.*"
TOLERANCE = 1e-6
FUELS = {"coal": 0.34, "gas": 0.2, "biomass": -0.05, "wind": 0.0, "water": 0.0}  # t of CO2 per MWh of fuel.


class Batch:
    """Adds all the elements of a component at once, since each call of PyPSA's `add` is slow."""

    def __init__(self, network):
        self.n, self.rows = network, {}

    def add(self, component, name, **attributes):
        self.rows.setdefault(component, {})[name] = attributes

    def finish(self):
        for component, rows in self.rows.items():
            defaults, static, series = self.n.components[component].defaults["default"], {}, {}
            for at, (name, attributes) in enumerate(rows.items()):
                for key, value in attributes.items():
                    if isinstance(value, pd.Series):
                        series.setdefault(key, {})[name] = value
                    else:
                        static.setdefault(key, [defaults[key]] * len(rows))[at] = value
            self.n.add(component, list(rows), **static)
            for key, columns in series.items():
                self.n.components[component].dynamic[key] = pd.DataFrame(columns).rename_axis(columns="name")


class Seeded(Batch):
    """One network. Every bus can shed load and dump power at a price, so that most networks are feasible."""

    def __init__(self, network, seed):
        super().__init__(network)
        self.rng = np.random.default_rng(seed)
        self.count = int(self.rng.integers(3, 9))
        self.curved = seed % 4 == 3  # HiGHS takes quadratic costs or commitment, and not both.
        self.add_snapshots()
        self.add_grid()
        self.add_generators()
        self.add_links()
        self.add_storage()
        self.add_global_constraints()
        self.finish()

    def chance(self, share):
        return bool(self.rng.random() < share)

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def number(self, low, high):
        return round(float(self.rng.uniform(low, high)), 4)

    def series(self, low, high, blank=0.0):
        values = self.rng.uniform(low, high, self.count).round(4)
        return pd.Series(np.where(self.rng.random(self.count) < blank, np.nan, values), self.n.snapshots)

    def varying(self, low, high):
        return self.series(low, high) if self.chance(0.35) else self.number(low, high)

    def some(self, share, **attributes):
        """Each attribute with this chance."""
        return {name: value for name, value in attributes.items() if self.chance(share)}

    def costs(self, low, high):
        curve = self.some(0.5 * self.curved, marginal_cost_quadratic=self.varying(0.01, 0.2))
        return {"marginal_cost": self.varying(low, high), **curve}

    def add_snapshots(self):
        step = self.pick([0.5, 1, 1, 3])
        times = pd.date_range("2030-01-01", periods=self.count, freq=pd.Timedelta(hours=step))
        self.n.set_snapshots(times if self.chance(0.8) else range(self.count))
        weightings, kind = self.n.snapshot_weightings, self.pick(["even", "even", "scaled", "uneven", "apart"])
        uneven = self.series(0.5, 4)
        for column in weightings:
            scaled = step * (1 if column == "stores" else 30)
            weightings[column] = {"even": step, "scaled": scaled, "uneven": uneven, "apart": self.varying(0.5, 4)}[kind]

    def add_grid(self):
        self.n.add("Carrier", list(FUELS), co2_emissions=list(FUELS.values()))
        high, low, direct = [f"high {i}" for i in range(self.rng.integers(3, 6))], ["1", "2"], ["dc a", "dc b", "dc c"]
        self.n.add("Bus", high, v_nom=380.0)
        self.n.add("Bus", low, v_nom=110.0)
        self.n.add("Bus", direct, v_nom=320.0, carrier="DC")
        self.n.add("Bus", "tank", carrier="gas")
        self.add("LineType", "own", x_per_length=0.3, r_per_length=0.05)
        self.add(
            "TransformerType", "own", s_nom=150.0, vsc=14.0, vscr=0.4, phase_shift=1.0, tap_step=2.0, tap_neutral=1
        )
        ring = [*zip(high, np.roll(high, 1), strict=True), *zip(direct, np.roll(direct, 1), strict=True), low]
        for at, (start, end) in enumerate([*ring, (high[0], high[2])]):
            typed = {"type": self.pick(["own", "Al/St 240/40 4-bundle 380.0", "490-AL1/64-ST1A 380.0"])}
            typed |= {"length": self.number(20, 150), "num_parallel": self.pick([1, 2, 0.6])}
            plain = {"x": self.number(5, 40), "r": self.number(1, 5), "num_parallel": 2}
            extras = self.some(0.4, s_max_pu=self.varying(0.5, 1)) | self.some(0.1, active=False, v_ang_max=0.4)
            rating = 0.0 if self.chance(0.03) else self.number(40, 200)
            impedance = typed if self.chance(0.4) else plain
            self.add("Line", f"line {at}", bus0=start, bus1=str(end), s_nom=rating, **impedance, **extras)
        for at, bus in enumerate(low):
            typed = {"type": self.pick(["own", "160 MVA 380/110 kV"]), "tap_position": int(self.rng.integers(-3, 4))}
            plain = {"x": self.number(0.05, 0.2), "r": 0.01, "s_nom": self.number(60, 200)}
            plain |= self.some(0.5, tap_ratio=self.number(0.9, 1.1), phase_shift=self.number(-2, 2), tap_side=1, b=0.02)
            extras = self.some(0.3, s_max_pu=self.varying(0.5, 1), num_parallel=2, v_ang_max=self.number(2, 4))
            ends = dict(zip(("bus0", "bus1"), (high[at], bus)[:: self.pick([1, -1])], strict=True))
            self.add("Transformer", f"transformer {at}", **ends, **(typed if self.chance(0.4) else plain), **extras)
        self.add("ShuntImpedance", "shunt", bus=high[0], g=1e-4)
        self.buses = [*high, *low, *direct, "tank"]
        for bus in self.buses:
            self.add("Load", bus, bus=bus, p_set=self.varying(5, 80), **self.some(0.08, sign=1.0, active=False))
            self.add("Generator", f"shed {bus}", bus=bus, p_nom=1e3, marginal_cost=self.number(150, 200))
            self.add("Generator", f"dump {bus}", bus=bus, p_nom=1e3, sign=-1.0, marginal_cost=self.number(20, 40))

    def ramps(self, share):
        up, down = (self.series(0.1, 0.6, 0.2) if self.chance(0.2) else self.number(0.1, 0.6) for _ in range(2))
        at_switch = {f"ramp_limit_{switch}": self.number(0.2, 0.9) for switch in ("start_up", "shut_down")}
        return self.some(share, ramp_limit_up=up, ramp_limit_down=down, **at_switch)

    def commitment(self):
        times = {name: int(self.rng.integers(0, 5)) for name in ("min_up_time", "min_down_time", "up_time_before")}
        costs = {f"{name}_cost": self.varying(0, 600) for name in ("start_up", "shut_down", "stand_by")}
        before = self.some(0.3, down_time_before=int(self.rng.integers(1, 4)))
        return {"committable": True, "p_min_pu": self.varying(0.1, 0.5), **self.some(0.6, **times, **costs), **before}

    def add_generators(self):
        for at in range(8):
            nominal, hours = self.number(40, 200), self.n.snapshot_weightings["generators"].sum()
            unit = {"carrier": self.pick(list(FUELS)), "efficiency": self.varying(0.3, 0.6), **self.costs(-5, 120)}
            unit |= self.some(0.4, p_max_pu=self.varying(0.5, 1)) | self.some(0.25, p_init=0.45 * nominal)
            if not self.curved and self.chance(0.5):
                unit |= self.commitment() | self.ramps(0.5) | self.some(0.1, sign=0.5)
                unit |= self.some(0.1, p_max_pu=self.series(0.1, 1))  # Under its minimum at times.
            else:
                unit |= self.some(0.3, p_min_pu=self.varying(-0.2, 0.2), sign=self.pick([-1.0, 0.5, 2.0]))
                unit |= self.ramps(0.4) | self.some(0.1, p_set=self.series(0.3 * nominal, 0.4 * nominal, 0.6))
            sums = self.some(0.15, e_sum_min=0.25 * nominal * hours, e_sum_max=0.45 * nominal * hours)
            unit |= sums or self.some(0.08, active=False)
            self.add("Generator", f"unit {at}", bus=self.pick(self.buses), p_nom=nominal, **unit)

    def add_links(self):
        for at in range(4):
            start, end = self.rng.choice(self.buses, 2, replace=False).tolist()
            link = self.some(0.6, efficiency=self.varying(0.6, 1.05), **self.costs(0, 8))
            link |= self.some(0.3, p_min_pu=self.varying(-1, 0.1), p_max_pu=self.varying(0.5, 1)) | self.ramps(0.12)
            link |= self.some(0.1, p_set=self.series(12, 15, 0.6), p_init=15.0, active=False)
            self.add("Link", f"link {at}", bus0=start, bus1=end, p_nom=self.number(40, 100), **link)

    def stored(self):
        shared = {"bus": self.pick(self.buses), **self.some(0.6, carrier=self.pick(list(FUELS)), **self.costs(0, 9))}
        shared |= self.some(0.4, standing_loss=self.varying(0, 0.05), marginal_cost_storage=self.varying(0, 0.5))
        return shared | self.some(0.08, p_set=self.series(-1, 0, 0.7), active=False)

    def add_storage(self):
        for at in range(2):
            unit = self.stored() | self.some(0.5, cyclic_state_of_charge=True, max_hours=self.number(1, 6))
            unit |= self.some(0.6, efficiency_store=self.varying(0.7, 1), efficiency_dispatch=self.varying(0.7, 1))
            unit |= self.some(0.4, inflow=self.varying(-1, 40), spill_cost=self.varying(0, 9))
            unit |= self.some(0.4, p_min_pu=self.varying(-1, -0.2), p_max_pu=self.varying(0.3, 1))
            unit |= self.some(0.6, state_of_charge_initial=self.number(0, 30))
            sets = {f"{name}_set": self.series(0, 2, 0.75) for name in ("state_of_charge", "p_store", "p_dispatch")}
            self.add("StorageUnit", f"unit {at}", p_nom=self.number(30, 70), **unit, **self.some(0.1, **sets))
            store = self.stored() | self.some(0.5, e_cyclic=True, e_initial=self.number(0, 60))
            store |= self.some(0.3, e_min_pu=self.varying(-0.2, 0.1), e_max_pu=self.varying(0.5, 1))
            store |= self.some(0.1, e_set=self.series(20, 30, 0.7))
            self.add("Store", f"link {at}", e_nom=self.number(80, 200), **store)

    def add_global_constraints(self):
        hours = self.n.snapshot_weightings["generators"].sum()
        if self.chance(0.5):
            self.add("GlobalConstraint", "co2", sense="<=", constant=self.number(30, 90) * hours)
        if self.chance(0.4):
            limit = {"sense": self.pick(["<=", ">=", "=="]), "constant": self.number(30, 50) * hours}
            self.add("GlobalConstraint", "use", type="operational_limit", carrier_attribute="gas", **limit)
        if self.chance(0.1):
            kind = self.pick(["transmission_volume_expansion_limit", "transmission_expansion_cost_limit"])
            self.add("GlobalConstraint", "growth", type=kind, carrier_attribute="AC", sense="<=", constant=0.0)


def every_type(n):
    """Each standard type beside a plain branch that limits the transfer, so that the cost depends on its impedance."""
    cases = [("Line", name, carrier) for name in n.c.line_types.static.index for carrier in ("AC", "DC")]
    cases += [("Transformer", name, "AC") for name in n.c.transformer_types.static.index]
    table = pd.DataFrame(cases, [f"case {at}" for at in range(len(cases))], ["component", "type", "carrier"])
    near, far = table.index + " near", table.index + " far"
    for buses, cost in ((near, 1.0), (far, 50.0)):
        n.add("Bus", buses, v_nom=10.0, carrier=table["carrier"].to_numpy())
        n.add("Generator", buses, bus=buses, p_nom=1e7, marginal_cost=cost)
    n.add("Load", far, bus=far, p_set=1.0)
    batch = Batch(n)
    for at, (component, name, carrier) in enumerate(cases):
        ends, shift = {"bus0": near[at], "bus1": far[at]}, {}
        if component == "Line":
            kind = n.c.line_types.static.loc[name]
            ohms = 10 * kind["x_per_length" if carrier == "AC" else "r_per_length"]
            batch.add("Line", f"typed {at}", **ends, type=name, length=10.0, s_nom=10.0)
            batch.add("Line", f"plain {at}", **ends, x=ohms, r=ohms, s_nom=0.3)
        else:
            shift = {"phase_shift": n.c.transformer_types.static.at[name, "phase_shift"]}
            batch.add("Transformer", f"typed {at}", **ends, type=name, tap_position=2)
            batch.add("Transformer", f"plain {at}", **ends, x=1e-4, s_nom=0.005, **shift)
    batch.finish()


def solve_with_pypsa(folder, seeds):
    """Each network's folder gets PyPSA's cost, or null. Every other one is exported with its results."""
    import pypsa

    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    for seed in seeds:
        n, place = pypsa.Network(), folder / str(seed)
        every_type(n) if seed == 0 else Seeded(n, seed)
        shutil.rmtree(place, ignore_errors=True)
        if seed % 2 == 0:
            n.export_to_csv_folder(place)
        options = {"mip_rel_gap": 1e-9, "threads": 1, "output_flag": False, "time_limit": 3.0}
        _, condition = n.optimize(solver_options=options, io_api="direct", include_objective_constant=False)
        if seed % 2:
            n.export_to_csv_folder(place)
        answer = {"condition": condition, "cost": n.objective if condition == "optimal" else None}
        (place / "answer.json").write_text(json.dumps(answer))


def compare(folder, seeds):
    import gridgas as gg

    tally, worst = dict.fromkeys(("agree", "infeasible in both", "unsolved by PyPSA", "differ"), 0), 0.0
    for seed in seeds:
        answer = json.loads((folder / str(seed) / "answer.json").read_text())
        if answer["condition"] not in ("optimal", "infeasible"):
            tally["unsolved by PyPSA"] += 1
            continue
        try:
            result = gg.read_pypsa(folder / str(seed)).solve()
        except gg.InfeasibleError:
            verdict, found = "infeasible in both" if answer["cost"] is None else "differ", "infeasible"
        else:
            error = math.inf if answer["cost"] is None else abs(result.total_cost / answer["cost"] - 1)
            verdict, found = "agree" if error <= TOLERANCE and result.violations.empty else "differ", result
            worst = max(worst, error)
        tally[verdict] += 1
        if verdict == "differ":
            print(f"seed {seed}: PyPSA has {answer}, and gridgas {found}", flush=True)
    print(", ".join(f"{count} {verdict}" for verdict, count in tally.items()), f"; worst error {worst:.1e}", sep="")
    return not tally["differ"]


def peer_python(environment):
    python = environment / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not (environment / "ready").exists():
        venv.create(environment, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", PYPSA], check=True)
        (environment / "ready").touch()
    return python


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=100, help="how many; seed 0 has every standard type")
    parser.add_argument("--peer-env", type=Path, default=Path(__file__).resolve().parents[1] / "build" / "pypsa")
    parser.add_argument("--keep", type=Path, help="a folder for the networks; those that it has are not made again")
    parser.add_argument("--as-peer", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, seeds = args.keep or Path(scratch), range(args.seeds)
        folder.mkdir(parents=True, exist_ok=True)
        missing = [seed for seed in seeds if not (folder / str(seed) / "answer.json").exists()]
        if args.as_peer:
            return solve_with_pypsa(folder, missing)
        if missing:
            arguments = ["--as-peer", "--seeds", str(args.seeds), "--keep", folder]
            subprocess.run([peer_python(args.peer_env), __file__, *arguments], check=True, stdout=subprocess.DEVNULL)
        sys.exit(0 if compare(folder, seeds) else 1)


if __name__ == "__main__":
    main()
