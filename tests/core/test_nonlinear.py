"""Products and smooth functions, against a search of a fine grid."""

import math
from dataclasses import dataclass
from functools import partial

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from support.large import solve_as_large
from support.samples import sample
from support.systems import grid

import gridgas as gg
from gridgas.core._model.nonlinear.functions import as_formula, taken_apart
from gridgas.testing import check_plugin

# Each takes the module of its functions, so that numpy can value it too.
FUNCTIONS = {
    "convex": lambda m, x: m.exp(x / 2),
    "concave": lambda m, x: m.log(x + 4) + m.sqrt(x + 3.5),
    "wavy": lambda m, x: m.sin(3 * x) + 0.3 * m.cos(x),
    "cubic": lambda m, x: x**3 / 4 - x,
    "peak": lambda m, x: -1 / (x**2 - x + 0.5),
    "power": lambda m, x: 2**x - (x + 4) ** -1.5,
    "line": lambda m, x: 3 - x,
}


@dataclass(frozen=True)
class Stated(gg.Plugin):
    state: object
    name: str = "stated"
    level: str = "leader"

    def build(self, block, model):
        self.state(block, model)


def system_of(state, periods=1):
    return gg.System(None, None, periods).add(Stated(state))


def solved(system, large):
    return solve_as_large(system) if large else system.solve()


def assert_least(result, at_point, on_grid, local):
    """The cost is that of the point, the bound is under every point, and only a local method may miss the best."""
    cost = result.electricity_cost
    assert cost == approx(at_point, abs=2e-5) and result.violations.empty
    assert cost - result.gap * abs(cost) <= on_grid + 2e-5
    assert cost <= on_grid + 2e-5 or (local and result.status == "feasible" and math.isfinite(result.gap))


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_smooth_function_is_minimised(name, sign, large):
    rng, function = np.random.default_rng([list(FUNCTIONS).index(name), sign + 1]), FUNCTIONS[name]
    low, high, slope = rng.uniform(-3, -1), rng.uniform(1, 3), rng.uniform(-0.6, 0.6)

    def state(block, model):
        block.x = pyo.Var(bounds=(low, high))
        model.add_cost(0, 20 + sign * model.smooth(block.x, lambda x: function(pyo, x)) + slope * block.x)

    def cost(x):
        return 20 + sign * function(np, x) + slope * x

    result = solved(system_of(state), large)
    assert_least(result, cost(result["stated"]["x"].item()), cost(np.linspace(low, high, 20001)).min(), large)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_is_made_convex_with_little_more_than_it_needs(name):
    u = np.linspace(0, 1, 4001)
    values, parts = FUNCTIONS[name](np, 6 * u - 3), taken_apart(as_formula(partial(FUNCTIONS[name], pyo), -3, 3), -3, 3)
    bend = np.diff(values, 2) / u[1] ** 2
    needed = max(min(-bend.min(), bend.max()), 0)
    assert needed - 1e-6 <= 2 * abs(parts.parabola) <= needed + 0.25 * np.ptp(bend)
    assert parts.bounds[0] <= values.min() + 1e-12 and values.max() - 1e-12 <= parts.bounds[1]


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("seed", sample(3, range(8)))
def test_products_and_chains_are_minimised(seed, large):
    """Factors of either sign, one of them fixed in some seeds, under a row that cuts a corner off their box."""
    rng = np.random.default_rng(seed)
    xs, ys = (np.linspace(*np.sort(rng.uniform(-2, 2, 2)), 501) for _ in range(2))
    ys = ys[:1] if seed % 4 == 3 else ys
    (a, b, c), total = rng.uniform(-1, 1, 3), xs[0] + ys[0] + 0.7 * (np.ptp(xs) + np.ptp(ys))

    def state(block, model):
        block.x, block.y = (pyo.Var(bounds=(values[0], values[-1])) for values in (xs, ys))
        block.corner = pyo.Constraint(expr=block.x + block.y <= total)
        both = model.product(block.x, block.y)
        chain = model.product(model.smooth(both, lambda z: pyo.sin(2 * z)), block.x) if seed % 2 else 0
        model.add_cost(0, 20 + a * both + chain + b * model.product(block.x, block.x) + c * block.y)

    def cost(x, y):
        return 20 + a * x * y + seed % 2 * np.sin(2 * x * y) * x + b * x * x + c * y

    result = solved(system_of(state), large)
    x, y = np.meshgrid(xs, ys)
    point = (result["stated"][name].item() for name in "xy")
    assert_least(result, cost(*point), cost(x, y)[x + y <= total].min(), large)


def test_a_fixed_variable_needs_no_slope_and_a_positive_product_has_a_logarithm():
    def state(block, model):
        block.zero, block.x, block.y = pyo.Var(), pyo.Var(bounds=(0.1, 10)), pyo.Var(bounds=(0.5, 100))
        block.zero.fix(0)
        block.floor = pyo.Constraint(expr=block.x + block.y >= 3)
        root = model.smooth(block.zero, lambda x: 5 + pyo.sqrt(x))
        model.add_cost(0, root + model.smooth(model.product(block.x, block.y), pyo.log))

    assert system_of(state).solve().electricity_cost == approx(5 + math.log(0.1 * 2.9), abs=1e-4)


def test_a_smooth_follower_answers_through_the_kkt_route():
    """The follower minimises exp(y) - 2 y over y >= x, so y = max(x, log 2). The leader wants a low y and a high x."""

    def decision(block, model):
        block.x = pyo.Var(bounds=(0, 2))

    def follower(block, model):
        block.y = pyo.Var(bounds=(-1, 3))
        block.floor = pyo.Constraint(expr=block.y >= model.block("decision").x)
        model.add_cost(0, model.smooth(block.y, pyo.exp) - 2 * block.y)

    def payoff(block, model):
        model.add_cost(0, 3 * model.block("follower").y - model.block("decision").x)

    game = gg.System(None, None).add(Stated(decision, "decision"), Stated(follower, "follower", "follower"))
    result = game.add(Stated(payoff, "payoff")).solve()
    assert result.method == "kkt" and result.electricity_cost == approx(2 * math.log(2), abs=2e-3)
    assert result.gas_cost == approx(2 - 2 * math.log(2), abs=1e-5)


@dataclass(frozen=True)
class Turbine(gg.Plugin):
    """Its power is its water times a head that falls as it takes more."""

    def build(self, block, model):
        block.water = pyo.Var(model.periods, bounds=(0, 10))
        for t, price in enumerate(model.series([20, 40, 60, 300])):
            head = model.smooth(block.water[t], lambda water: 8 * pyo.exp(-water / 20))
            model.inject_power(1, t, model.product(block.water[t], head))
            model.add_cost(t, price * block.water[t])


def test_they_work_in_windows_in_an_export_and_under_check_plugin(tmp_path):
    host = gg.System(grid([{"max": 100, "bid": 10}], {1: 80}), None, 4)
    check_plugin(Turbine(), host)
    water, system = np.linspace(0, 10, 20001), host.add(Turbine())
    least = sum((price * water + 10 * (80 - 8 * water * np.exp(-water / 20))).min() for price in (20, 40, 60, 300))
    for settings in ({}, {"window": 2, "look_ahead": 1}):
        result = system.solve(**settings)
        assert result.electricity_cost == approx(least, rel=1e-6) and list(result["turbine"]) == ["water"]
        np.testing.assert_allclose(result.power_price, 10, rtol=1e-6)
    system.export(tmp_path / "model.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "model.lp"))
    highs.run()
    assert highs.getObjectiveValue() == approx(least, rel=1e-4)


def test_an_explanation_names_the_plugins_own_limit():
    def state(block, model):
        block.x, block.y = pyo.Var(bounds=(0, 4)), pyo.Var(bounds=(0, 4))
        block.fence = pyo.Constraint(expr=block.x + block.y == 4)
        block.area = pyo.Constraint(expr=model.product(block.x, block.y) >= 4.2)
        model.physics(block.fence)

    with pytest.raises(gg.InfeasibleError, match=r"area 0\.2 under its minimum"):
        system_of(state).solve()


def test_a_value_that_wide_bounds_have_blurred_is_listed():
    """The solvers' error is a share of the whole range. Here the audit meets one that is large beside the value."""

    def state(block, model):
        block.x, block.y = pyo.Var(bounds=(0, 1e6)), pyo.Var(bounds=(0, 1e6))
        block.floors = pyo.Constraint([0, 1], rule=lambda _, at: (block.x, block.y)[at] >= 2)
        model.add_cost(0, model.product(block.x, block.y) + block.x + block.y)

    result = system_of(state).solve()
    x, y = (result["stated"][name].item() for name in "xy")
    wrong = result.electricity_cost != approx(x * y + x + y, abs=1e-4 * (1 + x * y))
    assert wrong == (list(result.violations["kind"]) == ["product"]) == any("too wide" in n for n in result.notes)


@pytest.mark.parametrize(
    ("bounds", "function", "message"),
    [
        ((0, None), pyo.exp, "smooth needs finite bounds on variable x"),
        ((0, 1), pyo.log, "not finite everywhere from 0 to 1"),
        ((0, 1), pyo.sqrt, "not finite everywhere"),
        ((-1, 1.3), lambda x: 1 / x, "not finite everywhere"),
        ((-2, -1), lambda x: x**2.5, "not finite everywhere"),
        ((0, 0), pyo.log, "not finite everywhere|cannot take"),
        ((0, 1000), pyo.exp, "not finite everywhere"),
        ((0, 1), math.exp, "cannot take a variable.*Pyomo's exp"),
        ((0, 1), lambda x: max(x, 0.5), "cannot take a variable"),
        ((0, 1), np.tanh, "Use only"),
        ((-1, 1), abs, "uses abs"),
        ((0, 1), pyo.tan, "uses tan"),
        ((0, 1), lambda x: None, "returns None"),
        ((0, 1), lambda x: x >= 1, "returns"),
        ((0, 1), lambda x: math.nan * x, "not finite everywhere"),
    ],
)
def test_a_function_that_cannot_be_used_is_refused(bounds, function, message):
    def state(block, model):
        block.x = pyo.Var(bounds=bounds)
        model.smooth(block.x, function)

    with pytest.raises(gg.InputError, match=f"plugin 'stated'.*({message})"):
        system_of(state).check()


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda b, m: m.product(b.x, b.free), "product needs finite bounds on variable free"),
        (lambda b, m: m.product(b.x, 2 * b.x), "product takes single variables"),
        (lambda b, m: m.smooth(b.x, lambda x: x * b.free), "also reads .*free.*use model.product"),
        (lambda b, m: (m.product(b.x, b.x), b.x.setub(5)), "x was between 1 and 2 when product read it"),
        (lambda b, m: (b.x.fix(1), m.smooth(b.x, pyo.exp), b.x.unfix()), "x was between 1 and 1 when smooth read"),
    ],
)
def test_variables_that_cannot_be_used_are_refused(misuse, message):
    def state(block, model):
        block.x, block.free = pyo.Var(bounds=(1, 2)), pyo.Var()
        misuse(block, model)

    with pytest.raises(gg.InputError, match=message):
        system_of(state).check()
