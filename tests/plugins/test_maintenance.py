"""Limits and outages by period: by hand, and against each period solved alone on an edited network."""

import copy
import datetime
import math

import highspy
import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from support.samples import sample
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas.plugins import (
    Commitment,
    GasOutages,
    GasToPower,
    Generators,
    LineLimits,
    LineOutages,
    Linepack,
    Loads,
    LoadShedding,
    Maintenance,
    Reserve,
    ReserveProduct,
    Wind,
)
from gridgas.testing import check_plugin

RUNS = pytest.mark.parametrize(("step_h", "rolling"), [(1, {}), (0.5, {"window": 2})])
UNITS = [{"bus": 1, "min": 20, "max": 100, "bid": 10, "fixed": 70}, {"bus": 2, "max": 100, "bid": 50}]
PAIR = grid(UNITS, {2: 60}, [(1, 2, 0.1, 80)])
TIMES = pd.date_range("2030-01-31 22:00", periods=4, freq="h")


def pair(periods=4, step_h=None):
    """A cheap unit at bus 1, and a line of 80 MW to a dear one and 60 MW of load at bus 2."""
    return gg.System(copy.deepcopy(PAIR), None, periods, step_h)


@RUNS
def test_limits_and_bids_follow_the_period(step_h, rolling):
    limits = Generators(max_mw={1: [100, 45, 100, 100]}, min_mw={2: [0, 0, 25, 0]}, bid={1: [10, 10, 10, 60]})
    result = pair(4, step_h).add(limits).solve(**rolling)
    assert result["generators"]["p_mw"][1].tolist() == approx([60, 45, 35, 20])
    assert result.electricity_cost == approx(step_h * (140 * 10 + 20 * 60 + 80 * 50 + 4 * 70))
    assert result.power_price[2].tolist() == approx([10, 50, 10, 50])
    assert result.totals["reserve_up_mw"].tolist() == approx([140, 85, 140, 140])


def test_a_bid_replaces_a_piecewise_cost_and_says_so():
    system = pair(1).add(Generators(bid={1: 4}))
    system.grid.poly_cost = system.grid.poly_cost[1:]
    pp.create_pwl_cost(system.grid, 1, "gen", [[0, 50, 10], [50, 100, 20]])
    result = system.solve()
    assert result.electricity_cost == approx(240) and "replaces all of its piecewise cost" in " ".join(result.notes)


@RUNS
def test_a_rating_follows_the_period_and_may_exceed_the_nets(step_h, rolling):
    system = pair(4, step_h).add(Loads([1, 1, 1.5, 1]), LineLimits({1: [80, 30, 95, 50]}))
    result = system.solve(**rolling)
    assert result.line_flow_mw[1].tolist() == approx([60, 30, 90, 50]) and result.violations.empty
    assert result["line_limits"]["rating_mw"][1].tolist() == [80, 30, 95, 50]
    assert result.power_price[2].tolist() == approx([10, 50, 10, 50])


@RUNS
def test_a_unit_that_is_out_has_no_minimum_fixed_cost_or_reserve(step_h, rolling):
    system = pair(4, step_h).add(Maintenance({1: [1, 2]}), Generators({1: 60}))
    system.grid.gen.loc[1, "ramp_mw_per_h"] = 30 / step_h
    result = system.solve(**rolling)
    assert result["generators"]["p_mw"][1].tolist() == approx([60, 0, 0, 30])  # It falls at once, and ramps back.
    assert result.electricity_cost == approx(step_h * (90 * 10 + 150 * 50 + 2 * 70))
    assert result.totals["reserve_up_mw"].tolist() == approx([140, 40, 40, 140])
    assert result["maintenance"]["units"][1].tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("when", "out"),
    [
        (range(2, 4), [0, 0, 1, 1]),
        (1, [0, 1, 0, 0]),
        ([], [0, 0, 0, 0]),
        ([True, False, False, True], [1, 0, 0, 1]),
        (pd.Series([True, False, False, False], TIMES[::-1]), [0, 0, 0, 1]),
        (TIMES[1:3], [0, 1, 1, 0]),
        (["2030-02-01 00:00", 0], [1, 0, 1, 0]),
        *(
            (day, [0, 0, 1, 1])
            for day in ("2030-02-01", "1 Feb 2030", "2030-02", datetime.date(2030, 2, 1), np.datetime64("2030-02-01"))
        ),
    ],
)
def test_an_outage_is_given_by_position_time_day_or_flags(when, out):
    result = gg.System(PAIR, None, TIMES).add(Maintenance({1: when})).solve()
    assert result["maintenance"]["units"][1].tolist() == out


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (Generators(max_mw={1: [1, 2]}), "max_mw of unit 1 has 2 values"),
        (Generators(min_mw={1: [1, 2, math.nan, 3]}), "min_mw of unit 1"),
        (Generators(max_mw={1: None}), "max_mw of unit 1"),
        (Generators(max_mw=[50] * 4), "max_mw is a list. Give a mapping by unit"),
        (Generators(max_mw={1: 10}), "minimum of 20 MW and a maximum of 10 MW in period 2030-01-31 22:00"),
        (Generators(bid={7: 5}), "bid names 7"),
        (Generators(bid={1: [5, math.inf, 5, 5]}), "bid of unit 1"),
        (LineLimits({7: 5}), "rating_mw names 7"),
        (LineLimits({1: -5}), "rating_mw of branch 1"),
        (LineLimits({1: [5]}), "rating_mw of branch 1 has 1 values"),
        (Maintenance(units=[1]), r"units is \[1\]. Give each one's periods"),
        *((Maintenance(**{field: {7: [0]}}), f"{field} names 7") for field in ("units", "branches", "links", "wells")),
        *(
            (Maintenance({1: when}), f"the outage of unit 1 {message}")
            for when, message in (
                ([4], "has 4, which is no period"),
                ([-1], "has -1, which is no period"),
                ([math.nan], "has nan, which is no period"),
                (None, "has None, which is neither"),
                ("soon", "has 'soon', which is neither"),
                ("2030-01-31 22:30", "has 2030-01-31 22:30, when no period starts"),
                ("2030-03-01", "has 2030-03-01, when no period starts"),
                ([True, False], "has 2 values"),
                ([True, math.nan, False, False], "has nan among True and False"),
                ([0, 1, 1, 0], "has only 0 and 1"),
                (pd.Series([0, 1, 1, 0, 0], pd.date_range(TIMES[0], periods=5, freq="h")), "has only 0 and 1"),
                (TIMES[::2], "has steps of 2 h"),
                (iter([1]), "is a list_iterator"),
            )
        ),
    ],
)
def test_bad_input_names_its_field(plugin, message):
    with pytest.raises(gg.InputError, match=message):
        gg.System(PAIR, one_pipe(), TIMES).add(plugin).check()


@pytest.mark.parametrize(
    ("outage", "lines"),
    [
        ({"units": {1: [1, 2]}}, ["unit 2, period 2: output 20 MW over its maximum", "then: unit 1 (periods 1-2)."]),
        ({"units": {1: [0], 2: [2]}}, ["period 2", "Out of service then: unit 2 (period 2)."]),
        (
            {"units": {2: [1]}, "branches": {1: [1]}},
            ["the island of bus 2, period 1: supply 60 MW under", "unit 2 (period 1); branch 1 (period 1)."],
        ),
    ],
)
def test_an_explanation_names_what_is_out(outage, lines):
    with pytest.raises(gg.InfeasibleError) as caught:
        pair(3).add(Loads([1, 1, 1 if "branches" in outage else 2]), Maintenance(**outage)).solve()
    assert all(line in str(caught.value) for line in lines), caught.value


def meshed(seed):
    """A ring of four with a chord and a phase shifter, a unit behind a transformer, and a spur with its own load."""
    rng = np.random.default_rng(seed)
    units = [{"bus": bus, "max": rng.uniform(120, 160), "bid": rng.uniform(10, 40)} for bus in (1, 2, 3, 5)]
    units.append({"bus": 6, "min": 10, "max": 60, "bid": 5, "fixed": 40})
    ends = [(1, 2), (2, 3), (3, 4), (4, 1), (1, 3), (4, 5)]
    net = grid(units, {2: 50, 3: 60, 4: 70, 5: 30}, [(*e, rng.uniform(0.05, 0.2), rng.uniform(50, 80)) for e in ends])
    for buses, shift in (((2, 4), rng.uniform(-3, 3)), ((3, 6), 0)):
        pp.create_transformer_from_parameters(net, *buses, 90, 100, 100, 0, 12, 0, 0, shift, max_loading_percent=100)
    return net, rng


@pytest.mark.parametrize(
    ("seed", "extra"),
    sample(
        1,
        [
            (1, [LineOutages(1.3)]),
            (2, [Reserve(up_mw=150, cost=0.1), ReserveProduct("spin", 260, bid=1, shortfall_cost=30)]),
            (3, [GasToPower("fired", 2, "n", 0.5), GasOutages(wells=["w1"])]),
        ],
    ),
)
def test_branch_maintenance_equals_each_period_on_the_edited_net(seed, extra):
    net, rng = meshed(seed)
    gas = one_node((400, 1), (30, 2)) if seed == 3 else None
    outs = [[5], [6, 2], [("trafo", 1), ("trafo", 0)], []]  # A loop opens, the spur parts, and the unit is cut off.
    scale, rating, extra = rng.uniform(0.8, 1.2, 4), rng.uniform(25, 60, 4), [*extra, LoadShedding(500)]
    outages = {branch: [t] for t, out in enumerate(outs) for branch in out}
    system = gg.System(net, gas, 4).add(Loads(scale), LineLimits({1: rating}), Maintenance(branches=outages), *extra)
    result = system.solve(window=3 if seed % 2 else None)
    assert result.violations.empty and "leave bus 6 with no load" in " ".join(result.notes)
    for t, out in enumerate(outs):
        edited = copy.deepcopy(net)
        edited.line.loc[1, "max_i_ka"] = rating[t] / 100 / math.sqrt(3)
        for table, index in (branch if isinstance(branch, tuple) else ("line", branch) for branch in out):
            edited[table].loc[index, "in_service"] = False
        alone = gg.System(edited, gas).add(Loads(scale[t]), *extra).solve()
        assert result.costs.loc[t].sum() == approx(alone.electricity_cost + alone.gas_cost)
        flows = dict(alone.line_flow_mw.loc[0].items()) | dict.fromkeys(out, 0)
        assert dict(result.line_flow_mw.loc[t].items()) == approx(flows, abs=1e-5)
        np.testing.assert_allclose(result.power_price.loc[t], alone.power_price.loc[0], atol=1e-5)


def test_a_plant_that_is_cut_off_offers_no_reserve_even_in_a_zone_with_no_load():
    system = pair(2).add(Wind("wind", 1, 30, bid=99), Maintenance(branches={1: [1]}))
    system.grid.gen["slack"] = [False, True]
    result = system.add(ReserveProduct("spin", 10, buses=[1], shortfall_cost=5)).solve()
    assert result["spin"]["shortfall_mw"].tolist() == approx([0, 10])


def pipelines(without=()):
    """Two parallel pipes and a loop, a compressor with a bypass, and a well that holds its node's pressure."""
    gas = gg.GasNetwork("MW", "bar")
    gas.add_node("a", p_min=30, p_max=60, p_fixed=None if "cheap" in without else 52)
    for node, p_max in (("b", 60), ("c", 60), ("d", 45)):
        gas.add_node(node, p_min=42 if node != "d" else 30, p_max=p_max)
    for name, ends, weymouth in (("wide", "ab", 5), ("thin", "ba", 2), ("bc", "bc", 6), ("ac", "ac", 2)):
        if name not in without:
            gas.add_pipe(name, *ends, weymouth=weymouth)
    if "lift" not in without:
        gas.add_compressor("lift", "d", "c", min_ratio=1.1, max_ratio=1.6, bypass=True, fuel_share=0.02)
    for name, node, least, price in (("cheap", "a", 20, 10), ("dear", "d", 0, 20), ("tank", "b", 0, 90)):
        if name not in without:
            gas.add_well(name, node, min_flow=least, max_flow=400, price=price)
    gas.add_load("town", "b", 200)
    gas.add_load("works", "c", 80)
    return gas


@pytest.mark.parametrize(("extra", "settings"), sample(1, [([], {"window": 3}), ([GasOutages(pipes=["ac"])], {})]))
def test_gas_maintenance_equals_each_period_on_the_edited_network(extra, settings):
    outs = [["wide"], ["lift", "thin"], ["cheap"], []]
    plan = Maintenance(links={"wide": [0], "lift": [1], "thin": [1]}, wells={"cheap": [2]})
    result = gg.System(None, pipelines(), TIMES).add(plan, *extra).solve(**settings)
    assert result.violations.empty and result.pressure.index.equals(TIMES)
    for t, out in zip(TIMES, outs, strict=True):
        alone = gg.System(None, pipelines(out)).add(*extra).solve()
        assert result.costs.loc[t].sum() == approx(alone.gas_cost, rel=1e-5)
        flows = alone.pipe_flow.loc[0].reindex(result.pipe_flow.columns, fill_value=0)
        np.testing.assert_allclose(result.pipe_flow.loc[t], flows, atol=0.02)
        np.testing.assert_allclose(result.gas_price.loc[t, ["b", "c"]], alone.gas_price.loc[0, ["b", "c"]], rtol=1e-3)


def test_a_breach_during_an_outage_is_listed_in_its_own_period():
    gas = one_pipe(load=350)
    gas.add_pipe("twin", "a", "b", weymouth=10)
    system = gg.System(None, gas, TIMES).without("pressure_limits").add(Maintenance(links={"twin": [2]}))
    (row,) = system.solve().violations.itertuples()
    assert (row.period, row.element, row.value) == (TIMES[2], "b", approx(math.sqrt(50**2 - 35**2)))


def test_a_well_that_is_out_cannot_cover_the_loss_of_another():
    system = gg.System(None, one_node((100, 1), (100, 2), load=50), 2).add(GasOutages(wells=["w1"]))
    with pytest.raises(gg.InfeasibleError, match=r"(?s)after losing well w1.*period 1.*then: well w2 \(period 1\)"):
        system.add(Maintenance(wells={"w2": [1]})).solve()


@pytest.mark.parametrize(("out", "settings"), [([1, 2], {}), ([0, 3], {}), ([0, 1], {"window": 2})])
def test_a_pipe_that_is_out_keeps_its_gas(out, settings):
    gas = one_pipe(load=100, weymouth=10, length_km=50, diameter_mm=500)
    gas.add_well("tank", "b", max_flow=500, price=90)
    result = gg.System(None, gas, 4).add(Linepack(), Maintenance(links={"ab": out})).solve(**settings)
    assert result["wells"]["flow"].loc[out].to_numpy() == approx(np.array([[0, 100]] * 2), abs=1e-5)
    stored = result["linepack"]["stored"]["ab"]
    assert stored[out[1]] == approx(stored[out[1] - 1]) and result.violations.empty


class Overhaul(gg.Plugin):
    """Unit 1 is out in every third period, and derated at midnight."""

    def set_availability(self, model):
        model.take_out("unit", 1, [at for at in model.positions if at % 3 == 0])
        model.limit_unit(1, max_mw=pd.Series([100, 100, 35, 100], TIMES))
        model.rate_branch(1, 50)

    def audit(self, block, model, solution):
        seen = {"time": model.times, "live": model.in_service("unit", 1), "most": model.unit_limits(1).max_mw}
        solution.publish(
            "seen", pd.DataFrame(seen | {"rating": [model.grid_at(t).rating_mw[0] for t in model.periods]})
        )


@pytest.mark.parametrize("window", [None, 2])
def test_an_outside_plugin_states_availability_and_the_tightest_holds(window):
    system = gg.System(PAIR, None, TIMES).add(Generators(max_mw={1: 55}), LineLimits({1: 70}))
    check_plugin(Overhaul(), system)
    result = system.add(Overhaul()).solve(window=window)
    assert result["generators"]["p_mw"][1].tolist() == approx([0, 50, 35, 0])
    seen = result["overhaul"]["seen"].to_dict("list")
    assert seen == {"time": list(TIMES), "live": [False, True, True, False], "most": [0, 55, 35, 0], "rating": [50] * 4}


@pytest.mark.parametrize(
    ("hook", "call", "message"),
    [
        ("build", lambda model: model.take_out("unit", 1, [0]), "take_out comes too late"),
        ("build", lambda model: model.in_service("units", 1), "kind is 'units'.*'unit', 'branch'"),
        ("build", lambda model: model.in_service("unit", 7), "there is no unit 7"),
        ("set_availability", lambda model: model.unit_limits(1), "unit_limits is not known until"),
        ("set_availability", lambda model: model.block("generators"), "before any block is built"),
        ("set_availability", lambda model: model.rate_branch(7, 5), "there is no branch 7"),
    ],
)
def test_the_contract_refuses_a_call_that_could_not_work(hook, call, message):
    plugin = type("Wrong", (gg.Plugin,), {hook: lambda *arguments: call(arguments[-1])})()
    with pytest.raises(gg.InputError, match=message):
        gg.System(PAIR).add(plugin).check()


def test_a_row_on_flows_must_follow_the_outages():
    class Stale(gg.Plugin):
        def build(self, block, model):
            block.weights = model.grid.ptdf_rows([0])[0]

        def refine(self, block, model, candidate):
            candidate.limit_injections("flow", 1, 0, block.weights, -9, 9)

    system = pair(1).add(Stale(), Maintenance(branches={1: [0]}))
    system.grid.gen["min_p_mw"] = 0
    with pytest.raises(gg.InputError, match=r"model.grid_at\(t\)"):
        system.solve()


def test_the_audit_lists_a_unit_or_well_that_runs_while_it_is_out():
    class Freeing(gg.Plugin):
        def build(self, block, model):
            for variable in (model.block("generators").p_mw[1, 0], model.block("wells").flow["w1", 0]):
                variable.bounds = (None, None)
                variable.fix(5)

    plan = Maintenance(units={1: [0]}, wells={"w1": [0]})
    result = gg.System(PAIR, one_node((100, 1), (100, 2), load=50)).add(plan, Freeing()).solve()
    assert set(result.violations["quantity"]) == {"output", "supply while out"}


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_an_exported_operating_day_has_the_same_cost(tmp_path, suffix):
    system = gg.System(meshed(0)[0], one_node((400, 3)), 3).add(
        Maintenance(units={2: [0]}, branches={6: [1], ("trafo", 1): [2]}),
        Commitment(must_run=[3], min_up_h=2, startup_mw=50, startup_steps={5: [(1, 5), (2, 9)]}, initial_on=False),
        ReserveProduct("spin", 30, bid=1, shares_ramp=True),
        GasToPower("fired", 5, "n", fuel_curve=[(10, 30), (30, 80), (60, 130)], startup_fuel=9),
        LoadShedding(500),
    )
    system.export(tmp_path / f"day.{suffix}", "combined")
    reader, result = highspy.Highs(), system.solve("combined")
    reader.silent()
    reader.readModel(str(tmp_path / f"day.{suffix}"))
    reader.setOptionValue("mip_rel_gap", 0)
    reader.run()
    assert reader.getObjectiveValue() == approx(result.electricity_cost + result.gas_cost)


@pytest.mark.parametrize("pair", [(1, 3), ("2030-01-15 01:00", "2030-01-15 03:00")])
def test_a_pair_is_not_guessed_to_be_a_start_and_an_end(pair):
    net = grid([{"max": 100, "bid": 10}, {"max": 100, "bid": 20}], {1: 50})
    system = gg.System(net, periods=pd.date_range("2030-01-15", periods=4, freq="h"))
    with pytest.raises(gg.InputError, match="may mean a start and an end"):
        system.copy().add(Maintenance(units={1: pair})).check()
    assert system.add(Maintenance(units={1: list(pair)})).solve()["generators"]["p_mw"][1].tolist() == [50, 0, 50, 0]


def test_a_name_in_place_of_an_index_shows_how_to_look_it_up():
    net = grid([{"max": 100, "bid": 10, "name": "ccgt"}], {1: 50})
    with pytest.raises(gg.InputError, match="by its index and not its name") as refusal:
        gg.System(net).add(Maintenance(units={"ccgt": [0]})).check()
    assert eval(str(refusal.value).split("as in ")[1].rstrip(".")) == 1
