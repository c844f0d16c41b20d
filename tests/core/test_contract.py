"""What an outside plugin can do, and the check that tells its author whether it keeps the contract."""

import itertools
import math
import runpy
from dataclasses import dataclass
from pathlib import Path

import pandapower as pp
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx
from support import mixtures
from support.samples import sample
from support.systems import grid, one_node

import gridgas as gg
from gridgas import plugins
from gridgas.testing import check_plugin

FlexibleLoad = runpy.run_path(Path(__file__).parents[2] / "examples" / "write_a_plugin.py")["FlexibleLoad"]
UNITS = [{"max": 100, "bid": 10}, {"max": 200, "bid": 30}]


def system(load=(100, 40), gas=None, **times):
    return gg.System(grid(UNITS, {1: 1}), gas, **({"periods": len(load)} | times)).add(plugins.Loads(load))


def made(name="custom", **methods):
    return type("Custom", (gg.Plugin,), {"name": name, **methods})()


def test_the_flexible_load_takes_its_energy_where_it_is_cheapest():
    result = system(step_h=0.5).add(FlexibleLoad("smelter", 1, 50, 35)).solve()
    assert result["smelter"]["p_mw"].tolist() == approx([20, 50])
    assert result.electricity_cost == approx(0.5 * (1900 + 600))
    assert result.power_injection_mw["smelter", 1].tolist() == approx([-20, -50])


def test_every_shape_of_variable_reaches_the_result():
    def build(self, block, model):
        block.scalar = pyo.Var(bounds=(3, 3))
        block.by_name = pyo.Var(["a", "b"], bounds=(4, 4))
        block.time_first = pyo.Var(model.periods, [0, 1], bounds=lambda _, t, i: (10 * t + i,) * 2)
        block.time_between = pyo.Var(["a"], model.periods, ["x", "y"], bounds=lambda _, a, t, x: (t,) * 2)
        block.listed = pyo.Var([("a", 0), ("a", 1)], bounds=lambda _, a, t: (t,) * 2)
        block.inner = pyo.Block()
        block.inner.fixed = pyo.Var(model.periods)
        block.inner.fixed.fix(7)

    times = pd.date_range("2030-01-01", periods=2, freq="h")
    tables = system(periods=times).add(made(build=build)).solve()["custom"]
    assert (tables["scalar"].tolist(), tables["by_name"].to_dict()) == ([3], {"a": 4, "b": 4})
    assert tables["time_first"].to_dict("list") == {0: [0, 10], 1: [1, 11]}
    assert tables["time_between"][("a", "y")].tolist() == tables["listed"]["a"].tolist() == [0, 1]
    assert tables["inner.fixed"].to_dict() == dict.fromkeys(times, 7)
    with pytest.raises(KeyError, match="Did you mean 'scalar'"):
        tables["scaler"]


def test_a_series_is_read_by_its_labels():
    times = pd.date_range("2030-01-01", periods=5, freq="h", tz="UTC")
    load = pd.Series([1.0, 2, 3, 4, 5], times).tz_convert("Asia/Tokyo")[::-1]
    assert system(load, periods=times[1:3]).solve()["generators"]["p_mw"][1].tolist() == [2, 3]
    by_hour = pd.Series([1.0, 2, 3], pd.period_range("2030-01-01", periods=3, freq="h"))
    assert system(by_hour, periods=times[1:3].tz_localize(None)).solve()["generators"]["p_mw"][1].tolist() == [2, 3]
    assert system(pd.Series({1: 5.0, 0: 7.0})).solve()["generators"]["p_mw"][1].tolist() == [7, 5]


@pytest.mark.parametrize("name", ["a_first", "z_last"])
def test_an_outside_plugin_contributes_to_reserve_whichever_is_built_first(name):
    def build(self, block, model):
        block.offer = pyo.Var(model.periods, bounds=(0, 100))
        for t in model.periods:
            model.contribute("reserve_up_mw", t, block.offer[t])
            model.add_cost(t, 2 * block.offer[t])

    result = system().add(made(name, build=build), plugins.Reserve(up_mw=230)).solve()
    assert result[name]["offer"].tolist() == approx([30, 0])


def test_gas_can_be_injected_as_heat():
    gas = one_node((1e6, 1), load=100)
    gas.flow_unit = "1000m3/h"
    digester = made(level="follower", build=lambda self, block, model: model.inject_gas("n", 0, mw=39.5))
    assert gg.System(None, gas).add(digester).solve().gas_cost == approx(100 - 3.6)


def on_a_circle(add):
    """Holds the two units inside p1^2 + p2^2 <= 80^2 by tangents."""

    def refine(self, block, model, candidate):
        p = [model.block("generators").p_mw[unit, 0] for unit in (1, 2)]
        radius = math.hypot(*map(pyo.value, p))
        if radius > 80 + 1e-7:
            add(candidate, sum(v.value / radius * v for v in p) <= 80)

    return made(build=lambda *_: None, refine=refine)


def test_refine_adds_valid_rows_or_replaces_approximate_ones():
    count, cheap = itertools.count(), 50 + math.sqrt(700)
    cut = system([100]).add(on_a_circle(lambda c, row: c.add_row("circle", next(count), 0, row))).solve()
    assert (cut["generators"]["p_mw"][1][0], cut.status) == (approx(cheap), "optimal")
    moved = system([100]).add(on_a_circle(lambda c, row: c.linearise("circle", None, 0, row))).solve()
    assert (moved["generators"]["p_mw"][1][0], moved.status, moved.gap) == (approx(cheap), "feasible", math.inf)
    assert moved.binding.query("plugin == 'custom'")["constraint"].tolist() == ["circle"]
    with pytest.raises(gg.SolverError, match="still being added or re-linearised"):
        system([150]).add(on_a_circle(lambda c, row: c.linearise("circle", None, 0, row))).solve()
    with pytest.raises(gg.SolverError, match="does not prove"):
        system([290]).add(on_a_circle(lambda c, row: c.linearise("circle", None, 0, row))).solve()


def test_a_row_that_a_plugin_finds_broken_twice_is_not_passed_over():
    stuck = on_a_circle(lambda c, row: c.add_row("circle", None, 0, row))
    with pytest.raises(gg.InputError, match=r"plugin 'custom': .*'circle'.*linearise"):
        system([100]).add(stuck).solve()


def test_a_row_added_on_the_way_can_change_the_route():
    def refine(self, block, model, candidate):  # The leader may burn only while the cheap well has room.
        cheap = model.block("wells").flow["w1", 0]
        if cheap.value > 60 + 1e-6:
            candidate.add_row("room", None, 0, cheap <= 60)

    coupled = system([100], one_node((500, 1), (500, 9))).add(plugins.GasToPower("unit", 1, "n", 0.5))
    result = coupled.add(made(build=lambda *_: None, refine=refine)).solve()
    assert (result.method, result["unit"]["flow"][0], result.gas_cost) == ("kkt", approx(60), approx(60))


def test_an_audit_lists_violations_and_publishes_tables():
    def audit(self, block, model, solution):
        output = [model.block("generators").p_mw[1, t].value for t in model.periods]
        solution.publish("noise", pd.Series(output) / 2, "dB")
        solution.violation("noise", "north fence", 0, output[0] / 2, 45, kind="sensor", unit="dB")

    result = system().add(made(build=lambda *_: None, audit=audit)).solve()
    assert (result["custom"]["noise"].tolist(), result["custom"].units["noise"]) == ([50, 20], "dB")
    assert result.violations[["plugin", "element", "excess"]].values.tolist() == [["custom", "north fence", 5]]


def test_plugins_that_need_each_other_are_refused_and_a_bug_names_its_plugin():
    pair = [made(a, build=lambda self, block, model, b=b: model.block(b)) for a, b in ("ab", "ba")]
    with pytest.raises(gg.InputError, match="'a' needs 'b' needs 'a'"):
        system().add(*pair).solve()
    with pytest.raises(ZeroDivisionError) as caught:
        system().add(made(build=lambda *_: 1 / 0)).solve()
    assert caught.value.__notes__ == ["Raised in plugin 'custom'."]


def test_a_registered_name_is_not_taken_over():
    with pytest.raises(gg.InputError, match="registered as 'wind'"):
        gg.register("wind")(type("Other", (gg.Plugin,), {}))


@pytest.mark.parametrize("kind", sample(4, plugins.__all__))
def test_every_built_in_plugin_keeps_the_contract(kind):
    drawn = dict.fromkeys(["Maintenance", "ReserveProduct"], mixtures.operating_day) | {"Switching": mixtures.switched}
    mixture = drawn.get(kind, mixtures.draw)(0, periods=2)
    plugin = next(plugin for plugin in mixture.plugins.values() if type(plugin).__name__ == kind)
    slow = [name for name in ("gas_outages", "linepack", "commitment") if mixture.plugins[name] is not plugin]
    host = mixture.without(*slow)
    host.grid.gen["min_p_mw"] = 0
    pp.create_dcline(host.grid, 1, 3, 0, 1, 0, 1, 1, max_p_mw=20)
    assert check_plugin(plugin, host) is None


def paying(cost):
    def build(self, block, model):
        block.x = pyo.Var(bounds=(1, 2))
        model.add_cost(0, cost(self, model) * block.x)

    return made(build=build)


COUNTER = itertools.count(1)


@pytest.mark.parametrize(
    ("plugin", "fault"),
    [
        (FlexibleLoad, "is not a plugin"),
        (made(), "no build method"),
        (made(build=lambda *_: None), "adds nothing"),
        (paying(lambda self, model: next(COUNTER)), "two builds differ"),
        (paying(lambda self, model: model.step_h), "step length twice"),
        (paying(lambda self, model: self.__dict__.setdefault("cache", 1)), "changes the plugin"),
        (paying(lambda self, model: setattr(model.gas.wells["w1"], "price", 7) or 1), "changes a network"),
        (paying(lambda self, model: 1 + hasattr(model.block("custom").parent_component()["wells"], "flow")), "order"),
        (paying(lambda self, model: model.contribute("reserve_up", 0, 5) or 1), "Did you mean 'reserve_up_mw'"),
        (FlexibleLoad("smelter", 1, 1, 999), "InfeasibleError"),
    ],
)
def test_check_plugin_names_each_fault(plugin, fault):
    with pytest.raises(AssertionError, match=fault):
        check_plugin(plugin, system(gas=one_node((9, 1))))


def test_check_plugin_accepts_a_dataclass_in_the_default_case():
    @dataclass(frozen=True)
    class Heater(gg.Plugin):
        profile: pd.Series

        def build(self, block, model):
            model.inject_power(2, model.periods, [-mw for mw in model.series(self.profile)])

    assert check_plugin(Heater(pd.Series(1.0, range(24)))) is None
    with pytest.raises(AssertionError, match="profile has 3 values"):
        check_plugin(Heater(pd.Series(1.0, range(3))))


@pytest.mark.parametrize("shape", [lambda x: x, dict, lambda x: list(x.values()), lambda x: pd.Series(dict(x))])
@pytest.mark.parametrize("keyword", ["flow", "mw"])
def test_an_injection_over_all_periods_takes_values_and_never_keys(shape, keyword):
    def build(self, block, model):
        block.x = pyo.Var(model.periods, bounds=(30, 30))
        model.inject_gas("n", model.periods, **{keyword: shape(block.x)})
        model.inject_power(1, model.periods, shape(dict.fromkeys(model.periods, 5.0)))

    result = system(gas=one_node((99, 1), load=50)).add(made(build=build)).solve()
    assert result.gas_injection["custom", "n"].tolist() == [30, 30]
    assert result.power_injection_mw["custom", 1].tolist() == [5, 5]


def test_a_reference_to_another_plugins_variable_leaves_it_with_its_owner():
    def build(self, block, model):
        block.watched = pyo.Reference(model.block("generators").p_mw[1, :])
        block.cap = pyo.Constraint(expr=block.watched[0] <= 70)

    assert system().add(made("watch", build=build)).solve()["generators"]["p_mw"][1].tolist() == approx([70, 40])


@pytest.mark.parametrize("name", ["before_commitment", "later"])
def test_commitment_keeps_a_bound_that_another_plugin_set(name):
    derate = made(name, build=lambda self, block, model: model.block("generators").p_mw[1, 0].setub(20))
    assert system([100]).add(derate, plugins.Commitment()).solve().electricity_cost == approx(200 + 2400)


@pytest.mark.parametrize("per_mw", [1, 1e6])
def test_a_small_difference_in_cost_is_no_tie_in_any_unit(per_mw):
    def build(self, block, model):
        block.output = pyo.Var(bounds=(0, 100 * per_mw))
        model.inject_power(1, 0, block.output / per_mw)
        model.add_cost(0, 10.05 * block.output / per_mw)

    coupled = system([100], one_node((500, 20))).add(plugins.GasToPower("unit", 1, "n", 0.5), made(build=build))
    result = coupled.solve()
    assert (result.electricity_cost, result.gas_cost) == approx((1000, 4000))


def test_replace_gives_a_changed_copy():
    base = system().add(plugins.Wind("wind", 1, 10))
    assert base.replace("wind", forecast_mw=40).solve().electricity_cost == approx(600)
    assert base.plugins["wind"].forecast_mw == 10
    with pytest.raises(gg.InputError, match="Did you mean 'forecast_mw'"):
        base.replace("wind", forecast=40)
