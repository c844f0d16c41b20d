"""The audit's balance of energy and gas. Each faulty element here meets its own rows, and is caught all the same."""

import random

import pyomo.environ as pyo
import pytest
from pytest import approx
from support.samples import seeds
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas.testing import check_plugin


def plugin(build, name="custom", **members):
    return type("Custom", (gg.Plugin,), {"name": name, "build": lambda _, b, m: build(b, m), **members})()


def one_bus(periods=1, gas=None, **options):
    return gg.System(grid([{"max": 200, "bid": 10}], {1: 50}), gas, periods, **options)


def listed(result):
    return [(row.element, row.quantity, row.period, approx(row.excess)) for row in result.violations.itertuples()]


@pytest.mark.parametrize(("unit_bus", "expected"), [(1, []), (2, [("cable", "power made in transit", 0, 5)])])
def test_a_lossy_line_gains_power_when_run_backwards(unit_bus, expected):
    def build(block, model):
        block.sent = pyo.Var(bounds=(-100, 100))
        with model.account("link", "cable"):
            model.inject_power(1, 0, -block.sent)
            model.inject_power(2, 0, 0.9 * block.sent)
        with model.account("link", "leaky"):  # One element's loss does not hide another's gain.
            model.inject_power(unit_bus, 0, -20)

    net = grid([{"bus": unit_bus, "max": 200, "bid": 10}], {3 - unit_bus: 50})
    result = gg.System(net).add(plugin(build)).solve()
    assert listed(result) == expected
    assert ("LIMITS ARE BROKEN" in result.summary()) == bool(expected)


@pytest.mark.parametrize(("sheds", "expected"), [("town", []), ("inlet", [("inlet", "gas given by a demand", 0, 5)])])
def test_shedding_half_of_a_flow_control_makes_gas(sheds, expected):
    def loads(block, model):
        with model.account("link", "control"):
            model.inject_gas("a", 0, -5)
            model.inject_gas("b", 0, 5)
        with model.account("demand", "town", kind="load"):
            model.inject_gas("b", 0, -20)

    def shedding(block, model):
        block.shed = pyo.Var(bounds=(0, 5))
        with model.account("demand", sheds, kind="load"):
            model.inject_gas("a" if sheds == "inlet" else "b", 0, block.shed)

    both = plugin(loads, level="follower"), plugin(shedding, "shedding", level="follower")
    assert listed(gg.System(None, one_pipe()).add(*both).solve()) == expected


def test_a_store_gives_energy_that_it_never_had():
    def build(block, model):
        for t in model.periods:
            with model.account("store", held_mwh=5):
                model.inject_power(1, t, 4)

    result = one_bus(4, step_h=0.5).add(plugin(build)).solve()
    assert listed(result) == [(None, "net energy given by a store", 2, 1), (None, "net energy given by a store", 3, 3)]
    with pytest.raises(AssertionError, match="its audit lists violations"):
        check_plugin(plugin(build))


@pytest.mark.parametrize("seed", seeds(4, 8))
def test_a_gas_store_against_a_running_level(seed):
    draw = random.Random(seed)
    flows, held = [draw.uniform(-3, 4) for _ in range(6)], draw.choice([None, 0, 20_000])
    gas = gg.GasNetwork("kg/s", "bar")
    gas.add_node("n", p_fixed=50)
    gas.add_well("well", "n", price=1)
    gas.add_load("town", "n", 10)

    def build(block, model):
        with model.account("store", held_gas=held):
            model.inject_gas("n", model.periods, flows)

    level, short = held or 0, {}
    for t, flow in enumerate(flows):
        level -= 2 * 3600 * flow
        if level < 0 and (held is not None or t == 5):
            short[t] = -level
    violations = gg.System(None, gas, 6, 2).add(plugin(build)).solve().violations
    assert dict(zip(violations["period"], violations["excess"], strict=True)) == approx(short)
    assert set(violations["unit"]) <= {"kg"}


@pytest.mark.parametrize("settings", [{}, {"mode": "combined"}, {"method": "kkt"}, {"window": 1}])
def test_an_entry_is_paid_to_take_gas(settings):
    def build(block, model):
        block.flow = pyo.Var(model.periods, bounds=(-7, 50))
        with model.account("supply", "north", kind="entry"):
            model.inject_gas("n", model.periods, block.flow)
        for t in model.periods:
            model.add_cost(t, 9 * block.flow[t])

    result = one_bus(2, one_node((100, 2))).add(plugin(build, level="follower")).solve(**settings)
    assert listed(result) == [("north", "gas taken by a supply", t, 7) for t in (0, 1)]


@pytest.mark.parametrize(("efficiency", "excess"), [(0.5, []), (1.0, []), (1.25, [10])])
def test_a_converter_whose_power_another_plugin_injects(efficiency, excess):
    def build(block, model):
        output = [model.block("generators").p_mw[1, t] for t in model.periods]
        with model.account("converter", other_mw=output):
            model.inject_gas("n", model.periods, mw=[-p / efficiency for p in output])

    gas = gg.GasNetwork("Mm3/d", "bar")
    gas.add_node("n", p_fixed=50)
    gas.add_well("well", "n", price=1)
    assert one_bus(1, gas).add(plugin(build)).solve().violations["excess"].tolist() == approx(excess)


def test_a_link_cannot_pay_for_gas_with_power():
    def build(block, model):
        with model.account("link"):
            model.inject_power(1, 0, -30)
            model.inject_gas("n", 0, 2)

    result = one_bus(1, one_node((100, 2), load=5)).add(plugin(build)).solve()
    assert listed(result) == [(None, "gas made in transit", 0, 2)]
    assert (result.electricity_cost, result.gas_cost) == approx((800, 6))


@pytest.mark.parametrize(
    ("role", "options", "message"),
    [
        ("stor", {}, "Did you mean 'store'"),
        ("link", {"held_mwh": 1}, "holds nothing"),
        ("link", {"other_mw": 3}, "per"),
    ],
)
def test_a_bad_account(role, options, message):
    def build(block, model):
        with model.account(role, **options):
            model.inject_power(1, 0, 1)

    with pytest.raises(gg.InputError, match=f"plugin 'custom'.*{message}"):
        one_bus().add(plugin(build)).check()
