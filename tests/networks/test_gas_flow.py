"""Steady gas flow, shift factors and the check of a schedule, against answers worked by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.samples import sample

from gridgas.networks import GasNetwork
from gridgas.networks._errors import InfeasibleError, InputError
from gridgas.networks._gas.elements import Pipe


def network(nodes, pipes=(), unit="bar", **limits):
    """Nodes are letters; a pipe is its two ends and its constant; `a=50` fixes a pressure, `a=(40, 60)` bounds it."""
    gas = GasNetwork("kg/s", unit)
    for name in nodes:
        given = limits.get(name)
        keys = {"p_min": given[0], "p_max": given[1]} if isinstance(given, tuple) else {"p_fixed": given}
        gas.add_node(name, **keys)
    for name, weymouth in dict(pipes).items():
        gas.add_pipe(name, name[0], name[1], weymouth=weymouth)
    return gas


def broken(result):
    return set(result.violations[["element", "quantity", "side"]].itertuples(index=False, name=None))


def table(**columns):
    return pd.DataFrame({name: np.atleast_1d(values) for name, values in columns.items()}, dtype=float)


def test_one_pipe_either_way():
    result = network("ab", {"ab": 2}, a=50).solve_flow(table(b=[-60, 0, 240]))
    assert list(result.pressure["b"]) == approx([40, 50, 130])
    assert list(result.flow["ab"]) == approx([60, 0, -240])
    assert list(result.injection["a"]) == approx([60, 0, -240])
    assert result.violations.empty


def test_gauge_pressure_is_made_absolute_before_squaring():
    result = network("ab", {"ab": 2}, "barg", a=50 - 1.01325).solve_flow({"b": -60})
    assert result.pressure["b"] == approx(40 - 1.01325)


def test_parallel_pipes_share_by_their_constants():
    gas = network("ab", {"ab": 1, "ba": 3}, a=50)
    result = gas.solve_flow({"b": -120})
    assert result.flow.to_dict() == approx({"ab": 30, "ba": -90})
    assert result.pressure["b"] == approx(40)
    assert gas.gsf()["b"].to_dict() == approx({"ab": -0.25, "ba": 0.75})


def test_a_loop_divides_flow_by_the_square_root_of_its_resistance():
    result = network("abc", {"ab": 1, "bc": 1, "ac": 1}, a=50).solve_flow({"c": -30})
    direct = 30 * math.sqrt(2) / (1 + math.sqrt(2))
    assert result.flow.to_dict() == approx({"ab": 30 - direct, "bc": 30 - direct, "ac": direct})


def test_a_balanced_bridge_a_dead_end_and_an_idle_loop_carry_nothing():
    pipes = {"ab": 1, "ac": 1, "bd": 1, "cd": 1, "bc": 5, "de": 1, "ef": 2, "fg": 3, "ge": 1e4}
    result = network("abcdefg", pipes, a=50).solve_flow({"d": -40})
    assert list(result.flow[["bc", "de", "ef", "fg", "ge"]]) == approx([0] * 5, abs=1e-6)
    assert list(result.pressure[list("defg")]) == approx([math.sqrt(1700)] * 4)


@pytest.mark.parametrize("taken", [0, 1e-12])
def test_two_fixed_pressures_drive_a_flow(taken):
    result = network("abc", {"ab": 1, "bc": 1}, a=50, c=30).solve_flow({"b": -taken})
    assert list(result.injection) == approx([math.sqrt(800), 0, -math.sqrt(800)], abs=1e-9)


def test_equal_fixed_pressures_drive_nothing():
    result = network("abc", {"ab": 1, "bc": 7}, a=50, c=50).solve_flow({})
    assert list(result.flow) == approx([0, 0], abs=1e-6)


def test_components_are_solved_apart():
    gas = network("abcde", {"ab": 1, "cd": 1}, a=50, c=13, e=(7, 7))
    gas.add_valve("shut", "b", "d", open=False)
    result = gas.solve_flow({"b": -30, "d": -5})
    assert list(result.pressure) == approx([50, 40, 13, 12, 7])
    assert result.flow["shut"] == 0
    assert gas.gsf().to_numpy().tolist() == [[0, -1, 0, 0, 0], [0, 0, 0, -1, 0], [0] * 5]


def test_with_no_fixed_pressure_the_level_meets_the_limits():
    result = network("ab", {"ab": 1}, a=(0, 50), b=(40, 90)).solve_flow({"a": 30, "b": -30})
    assert list(result.pressure) == approx([50, 40])
    assert result.violations.empty


def test_a_free_level_is_raised_past_many_limits_rather_than_called_impossible():
    names = "abcdefghijklmnopqrst"
    gas = network(names + "z", {"a" + n: 1 for n in names[1:] + "z"}, **dict.fromkeys(names, (0, 10)))
    result = gas.solve_flow({"a": 30, "z": -30})
    assert result.pressure["a"] == approx(30)
    assert broken(result) == {(name, "pressure", "max") for name in names}


def test_unbalanced_injections_need_a_fixed_pressure():
    with pytest.raises(InputError, match=r"node 'a' are 5 kg/s short in period 1"):
        network("ab", {"ab": 1}).solve_flow({"a": 10, "b": [-10, -15]})


@pytest.mark.parametrize("nodes", ["", "a"])
def test_networks_without_links(nodes):
    gas = network(nodes, a=50)
    assert list(gas.solve_flow({}).pressure) == [50] * len(nodes)
    assert gas.gsf().shape == (0, len(nodes))
    nothing = pd.DataFrame(index=range(3))
    for pressures in (None, nothing):
        checked = gas.check_schedule(nothing, nothing, pressures)
        assert checked.pressure.to_numpy().tolist() == [[50] * len(nodes)] * 3
        assert checked.violations.empty


def test_impossible_demand_is_named():
    with pytest.raises(InfeasibleError, match=r"before gas node 'c' in period 1") as caught:
        network("abc", {"ab": 1, "bc": 1}, a=50).solve_flow(table(c=[-10, -40]))
    assert caught.value.explanation[["element", "period"]].to_numpy().tolist() == [["c", 1]]


def test_demand_that_just_empties_the_pipe_is_possible():
    assert network("ab", {"ab": 1}, a=50).solve_flow({"b": -50}).pressure["b"] == approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("station", "ratios", "outlet"),
    [({"p_out": 65}, None, 65), ({"ratio": 1.25}, None, 50), ({}, None, 40), ({"p_out": 65}, {"k": 1.5}, 60)],
)
def test_compressor_settings(station, ratios, outlet):
    gas = network("abcd", {"ab": 1, "cd": 1}, a=50)
    gas.add_compressor("k", "b", "c", **station)
    result = gas.solve_flow({"d": -30}, ratios=ratios)
    assert list(result.pressure) == approx([50, 40, outlet, math.sqrt(outlet**2 - 900)])


def test_a_compressor_burns_a_share_of_its_flow():
    gas = network("abc", {"ab": 1}, a=50)
    gas.add_compressor("k", "b", "c", fuel_share=0.2)
    assert gas.solve_flow({"c": -25}).pressure["b"] == approx(40)
    gas.links["k"].fuel_node = "c"
    result = gas.solve_flow({"c": -24})
    assert result.flow["k"] == approx(30)
    assert list(result.injection) == approx([30, 0, -24])


def test_a_compressor_in_a_loop_drives_gas_round_it():
    gas = network("ab", {"ba": 1}, a=40)
    gas.add_compressor("k", "a", "b", ratio=1.25)
    assert gas.solve_flow({"b": -5}).flow.to_dict() == approx({"ba": 30, "k": 35})


def test_a_loop_with_a_compressor_finds_its_level():
    gas = network("abc", {"bc": 1, "ca": 1}, a=(0, 400), b=(0, 400), c=(20, 20))
    gas.add_compressor("k", "a", "b", ratio=1.25)
    result = gas.solve_flow({"a": 5, "c": -5})
    assert result.pressure["c"] == approx(20)
    assert result.violations.empty


def test_a_regulator_in_a_loop_passes_what_the_pipe_does_not():
    gas = network("ab", {"ab": 1}, a=50)
    gas.add_regulator("r", "a", "b", p_out=40)
    result = gas.solve_flow(table(b=[-45, -20]))
    assert list(result.flow["r"]) == approx([15, -10])
    assert result.violations[["element", "period", "limit"]].to_numpy().tolist() == [["r", 1, 0]]


def test_parallel_stations_share_within_their_limits():
    gas = network("abc", {"bc": 10}, a=40)
    gas.add_compressor("one", "a", "b", p_out=50, max_flow=20)
    gas.add_compressor("two", "a", "b", ratio=1.25, max_flow=10)
    result = gas.solve_flow(table(c=[-30, -31]))
    assert result.flow.iloc[0].to_dict() == approx({"bc": 30, "one": 20, "two": 10})
    assert list(result.violations["period"]) == [1]


def test_lossless_links_may_join_equal_fixed_pressures_only():
    gas = network("abc", {"bc": 1}, a=50, b=50)
    gas.add_short_pipe("s", "a", "b")
    assert gas.solve_flow({"c": -30}).pressure["c"] == approx(40)
    with pytest.raises(InputError, match=r"short pipe 's' and another path .* node 'b'"):
        gas.solve_flow({"c": -30}, pressures={"b": 51})


def test_a_compressor_cannot_work_against_an_open_valve():
    gas = network("ab", a=50)
    gas.add_valve("v", "a", "b")
    gas.add_compressor("k", "a", "b")
    assert gas.solve_flow({"b": -1}).flow.sum() == approx(1)
    with pytest.raises(InputError, match="compressor 'k' and another path"):
        gas.solve_flow({"b": -1}, ratios={"k": 1.2})


def test_an_outlet_that_is_also_a_fixed_node_is_fed_through_its_station():
    gas = network("abc", {"bc": 1}, a=30, b=50)
    gas.add_compressor("k", "a", "b", p_out=50)
    assert gas.solve_flow({"c": -30}).flow["k"] == approx(30)


def test_every_kind_of_limit_is_listed():
    gas = network("abcd", {"ab": 1}, a=50, b=(41, 99), c=(0, 59))
    gas.links["ab"].max_flow = 29
    gas.add_compressor("k", "b", "c", p_out=60, max_ratio=1.4, min_flow=31)
    gas.add_regulator("r", "c", "d", p_out=61)
    assert broken(gas.solve_flow({"d": -30})) == {
        ("b", "pressure", "min"),
        ("c", "pressure", "max"),
        ("ab", "flow", "max"),
        ("k", "flow", "min"),
        ("k", "ratio", "max"),
        ("r", "ratio", "max"),
    }


def test_periods_keep_their_labels():
    hours = pd.date_range("2030-01-01", periods=2, freq="h")
    gas = network("ab", {"ab": 1}, b=(35, 99))
    result = gas.solve_flow({"b": pd.Series([-30, -40], hours)}, pressures=pd.Series({"a": 50}))
    assert result.pressure.index.equals(hours)
    assert result.violations[["period", "value", "limit"]].to_numpy().tolist() == [[hours[1], approx(30), 35]]


@pytest.mark.parametrize(
    ("injections", "options", "message"),
    [
        ({"B": 1}, {}, r"injections names 'B'.*Did you mean 'b'"),
        ({"b": math.nan}, {}, r"injections\['b'\] is NaN"),
        ({"b": "1"}, {}, r"injections\['b'\] is '1'"),
        ({"a": [1, 2], "b": [1, 2, 3]}, {}, "3 values for 2 periods"),
        ({"a": pd.Series([1, 2]), "b": pd.Series([1, 2], [1, 0])}, {}, "different indexes"),
        ([1, 2], {}, "injections is a list"),
        (None, {}, "no periods"),
        (pd.DataFrame(), {}, "no periods"),
        (pd.Series([1, 2], ["b", "b"]), {}, "names 'b' twice"),
        ({}, {"pressures": {"a": -1}}, r"pressures\['a'\] is -1"),
        ({}, {"ratios": {"ab": 2}}, "not a compressor or regulator"),
    ],
)
def test_bad_arguments(injections, options, message):
    with pytest.raises(InputError, match=message):
        network("ab", {"ab": 1}, a=50).solve_flow(injections, **options)


def two_zones(**station):
    gas = network("abcd", {"ab": 1, "cd": 1}, a=50, d=(45, 70))
    gas.add_compressor("k", "b", "c", **station)
    return gas


def test_a_schedule_is_recomputed_and_not_believed():
    claimed = table(a=1, b=2, c=50, d=60)
    result = two_zones(max_ratio=2).check_schedule(table(a=30, d=-30), table(ab=0, cd=0, k=30), claimed)
    assert list(result.pressure.iloc[0]) == approx([50, 40, 50, 40])
    assert broken(result) == {("d", "pressure", "min")}


def test_without_pressures_a_schedule_gets_the_levels_that_suit_it():
    schedule = table(a=30, d=-30), table(k=30)
    assert two_zones(max_ratio=1.36).check_schedule(*schedule).violations.empty
    assert not two_zones(max_ratio=1.35).check_schedule(*schedule).violations.empty  # It needs sqrt(2925) / 40 = 1.352.


def test_a_bypass_carries_reverse_flow_at_equal_pressure_only():
    schedule = table(a=-10, d=10), table(k=-10)
    assert two_zones(bypass=True).check_schedule(*schedule).violations.empty
    assert broken(two_zones().check_schedule(*schedule)) == {("k", "flow", "min")}
    assert broken(two_zones(bypass=True).check_schedule(*schedule, table(c=60))) == {("k", "flow", "min")}


@pytest.mark.parametrize("station", [{"p_out": 72}, {"ratio": 1.8}])
def test_a_station_is_bypassed_in_the_periods_that_need_it(station):
    result = two_zones(bypass=True, **station).check_schedule(table(a=[30, 1], d=[-30, -1]), table(k=[30, 1]))
    assert list(result.pressure["c"]) == approx([72, math.sqrt(2499)])
    assert result.violations.empty


def test_a_schedule_is_held_to_every_fixed_pressure():
    gas = network("ab", {"ab": 1}, a=50, b=40)
    result = gas.check_schedule(table(a=[30, 29], b=[-30, -29]), pd.DataFrame(index=range(2)))
    assert result.violations[["element", "quantity", "period"]].to_numpy().tolist() == [["b", "fixed pressure", 1]]


def test_an_impossible_schedule_is_listed_without_nan():
    result = network("ab", {"ab": 1}, a=50).check_schedule(table(a=60, b=-60), table(ab=60))
    assert list(result.pressure.iloc[0]) == [50, 0]
    assert "no real pressure" in result.violations["quantity"].item()


@pytest.mark.parametrize(
    ("flows", "pressures", "message"),
    [
        (table(k=29), None, "1 kg/s in excess"),
        (table(ab=30), None, "flows has no column 'k'"),
        (table(k=math.nan), None, r"flows\['k'\] is NaN"),
        (table(k=[30, 30]), None, "each of the 1 periods"),
        (table(k=30), table(c=math.nan), r"pressures\['c'\] is NaN"),
        (table(k=30), table(c=-60), r"pressures\['c'\] is -60"),
        (table(k=30), table(a=50), "pressures has no column 'c'"),
    ],
)
def test_bad_schedules(flows, pressures, message):
    with pytest.raises(InputError, match=message):
        two_zones().check_schedule(table(a=30, d=-30), flows, pressures)


def random_network(rng, loops, stations=0):
    """Pipe constants span four orders of magnitude, in any size of unit, and some nodes take nothing."""
    count, scale = int(rng.integers(2, 25)), 10.0 ** rng.integers(-3, 6)
    gas = GasNetwork("kg/s", "bar")
    for node in range(count):
        gas.add_node(node)
    pairs = [(int(rng.integers(node)), node) for node in range(1, count)]
    pairs += [rng.choice(count, 2, replace=False).tolist() for _ in range(loops)]
    for name, pair in enumerate(pairs):
        ends = rng.permutation(pair).tolist()
        if rng.random() < 0.2:
            gas.add_short_pipe(name, *ends)
        else:
            gas.add_pipe(name, *ends, weymouth=scale * 10 ** rng.uniform(0, 4))
    for at in range(stations):
        inlet, end = rng.choice(count, 2, replace=False).tolist()
        gas.add_node(f"outlet{at}")
        gas.add_compressor(f"k{at}", inlet, f"outlet{at}", ratio=rng.uniform(1, 1.1))
        gas.add_pipe(f"after{at}", f"outlet{at}", end, weymouth=scale * rng.uniform(0.1, 1))
    injections = scale * rng.normal(size=(3, count)) * (rng.random((3, count)) < 0.5)
    return gas, pd.DataFrame(injections), scale


@pytest.mark.parametrize("seed", range(15))
def test_shift_factors_are_exact_on_trees(seed):
    gas, injections, scale = random_network(np.random.default_rng(seed), loops=0)
    flow = gas.solve_flow(injections, pressures={1: 70}).flow
    assert (injections @ gas.gsf(slack=1).T).to_numpy() == approx(flow.to_numpy(), abs=1e-9 * scale)


@pytest.mark.parametrize("seed", sample(15, range(40)))
def test_random_meshes_obey_the_pipe_law_and_pass_their_own_check(seed):
    rng = np.random.default_rng(seed)
    gas, injections, scale = random_network(rng, loops=int(rng.integers(12)), stations=seed % 3)
    if seed % 2:
        gas.nodes[0].p_fixed = 70
    else:
        injections[0] -= injections.sum(axis=1)
    result = gas.solve_flow(injections)
    net, s = result.injection * 0, result.pressure**2
    for name, link in gas.links.items():
        f = result.flow[name].to_numpy()
        net[link.from_node] += f
        net[link.to_node] -= f
        loss = f * abs(f) / link.weymouth**2 if isinstance(link, Pipe) else 0
        drop = getattr(link, "min_ratio", 1) ** 2 * s[link.from_node] - s[link.to_node]
        assert drop.to_numpy() == approx(loss, abs=1e-8)
    assert net[injections.columns[1:]].to_numpy() == approx(injections.iloc[:, 1:].to_numpy(), abs=1e-9 * scale)
    checked = gas.check_schedule(result.injection, result.flow, result.pressure)
    assert checked.pressure.to_numpy() == approx(result.pressure.to_numpy(), rel=1e-9)
    assert len(checked.violations) == len(result.violations)


def test_belgian_pressures(shared):
    """The known solution of De Wolf and Smeers's network."""
    tables = {path.name: pd.read_csv(path) for path in (shared / "cases").glob("belgian-*.csv")}
    nodes, arcs = tables["belgian-nodes.csv"].set_index("node"), tables["belgian-arcs.csv"]
    gas = GasNetwork("Mm3/d", "bar")
    for node in [*nodes.index, "inlet"]:
        gas.add_node(node)
    for arc in arcs.to_dict("records"):
        gas.add_pipe(arc["arc"], arc["from"], "inlet" if arc["arc"] == 22 else arc["to"], weymouth=arc["c2"] ** 0.5)
    gas.add_compressor("Sinsin", "inlet", 18, p_out=63)
    result = gas.solve_flow(nodes["known_supply"], pressures={16: 50})
    error = (result.pressure[nodes.index].to_numpy() - nodes["known_pressure"]).abs().max()
    print(f"largest difference from the Belgian pressures: {error:.5f} bar")
    assert error < 0.001
    assert list(result.flow[arcs["arc"]]) == approx(list(arcs["known_flow"]), abs=1e-4)
