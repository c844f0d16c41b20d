"""Linear bi-level problems as plugins, seeded ones, and their optima by trying every active set of the follower."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog

import gridgas as gg


def dot(weights, variables):
    return sum(float(weight) * variable for weight, variable in zip(weights, variables.values(), strict=True))


def add_rows(block, rows, x, y, scale=1):
    block.rows = pyo.ConstraintList()
    for row in rows:
        body, side = scale * (dot(row["x"], x) + dot(row["y"], y)), scale * float(row["rhs"])
        block.rows.add(({"<=": None}.get(row["sense"], side), body, {">=": None}.get(row["sense"], side)))


@dataclass(frozen=True)
class Decisions(gg.Plugin):
    problem: dict

    def build(self, block, model):
        bounds = self.problem["x_bounds"]
        domain = pyo.Integers if self.problem.get("integer") else pyo.Reals
        block.x = pyo.Var(list(range(len(bounds))), bounds=lambda _, i: tuple(bounds[i]), domain=domain)


@dataclass(frozen=True)
class Follower(gg.Plugin):
    problem: dict
    scale: float = 1
    level = "follower"

    def build(self, block, model):
        bounds = self.problem["y_bounds"]
        block.y = pyo.Var(list(range(len(bounds))), bounds=lambda _, i: tuple(bounds[i]))
        add_rows(block, self.problem["follower_rows"], model.block("decisions").x, block.y, self.scale)
        model.add_cost(0, dot(self.problem["follower_cost_y"], block.y))


@dataclass(frozen=True)
class Leader(gg.Plugin):
    problem: dict

    def build(self, block, model):
        x, y, problem = model.block("decisions").x, model.block("follower").y, self.problem
        add_rows(block, problem["leader_rows"], x, y)
        model.add_cost(
            0, dot(problem["leader_cost_x"], x) + dot(problem["leader_cost_y"], y) + problem["leader_constant"]
        )


def system(problem, scale=1):
    return gg.System(None, None).add(Decisions(problem), Follower(problem, scale), Leader(problem))


def draw(seed):
    """Small whole coefficients, so that ties and degenerate vertices are common. Some variables are free."""
    rng = np.random.default_rng(seed)
    nx, ny = int(rng.integers(1, 3)), int(rng.integers(1, 4))

    def rows(count, senses):
        found = []
        for _ in range(count):
            sense = str(rng.choice(senses))
            rhs = int(rng.integers(0, 12)) * (-1 if sense == ">=" else 1)
            found.append({"x": rng.integers(-4, 5, nx), "y": rng.integers(-4, 5, ny), "sense": sense, "rhs": rhs})
        return found

    choices = [(0, 10), (0, None), (None, None), (None, 6)]
    return {
        "x_bounds": [(0, int(rng.integers(2, 6))) for _ in range(nx)],
        "y_bounds": [choices[rng.choice(4, p=[0.4, 0.35, 0.15, 0.1])] for _ in range(ny)],
        "integer": bool(rng.random() < 0.2),
        "leader_cost_x": rng.integers(-5, 6, nx),
        "leader_cost_y": rng.integers(-5, 6, ny),
        "leader_constant": 3,
        "follower_cost_y": rng.integers(-2, 6, ny),
        "leader_rows": rows(rng.integers(0, 2), ["<=", ">="]),
        "follower_rows": rows(rng.integers(1, 4), ["<=", "<=", ">=", ">=", "=="]),
    }


def brute_force(problem):
    """The leader's optimum: inf if there is no solution, and -inf if it is unbounded."""
    nx, ny = len(problem["x_bounds"]), len(problem["y_bounds"])

    def halves(rows):  # Each row as one or two of: coefficients @ z <= side.
        signs = {"<=": [1], ">=": [-1], "==": [1, -1]}
        return [(s * np.r_[row["x"], row["y"]], s * row["rhs"]) for row in rows for s in signs[row["sense"]]]

    theirs = halves(problem["follower_rows"])
    for i, ends in enumerate(problem["y_bounds"]):
        theirs += [
            (s * np.eye(nx + ny)[nx + i], s * end) for s, end in zip((-1, 1), ends, strict=True) if end is not None
        ]
    cost, best, minimal = np.r_[problem["leader_cost_x"], problem["leader_cost_y"]], np.inf, []
    for active in sorted(product((False, True), repeat=len(theirs)), key=sum):
        if sum(active) > ny or any(
            all(a or not b for a, b in zip(active, smaller, strict=True)) for smaller in minimal
        ):
            continue
        tight = [half for half, chosen in zip(theirs, active, strict=True) if chosen]
        normals = np.array([np.zeros(ny), *(row[nx:] for row, _ in tight)]).T
        if linprog(np.zeros(len(tight) + 1), A_eq=normals, b_eq=-np.array(problem["follower_cost_y"])).status != 0:
            continue  # No multipliers make this active set optimal.
        minimal.append(active)
        rows, sides = zip(
            *theirs, *halves(problem["leader_rows"]), *((-row, -side) for row, side in tight), strict=True
        )
        points = product(*(range(a, b + 1) for a, b in problem["x_bounds"])) if problem.get("integer") else [None]
        for point in points:
            bounds = [*(problem["x_bounds"] if point is None else zip(point, point, strict=True)), *[(None, None)] * ny]
            fit = linprog(cost, A_ub=rows, b_ub=sides, bounds=bounds, options={"presolve": False})
            best = min(best, {0: fit.fun, 2: np.inf, 3: -np.inf}[fit.status])
    return best + problem["leader_constant"]
