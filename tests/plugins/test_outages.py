"""Security against the loss of a line or of a gas asset."""

import copy

import numpy as np
import pandapower as pp
import pytest
from pytest import approx
from scipy.optimize import linprog
from support.samples import sample
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas.plugins import Commitment, GasOutages, GasToPower, LineOutages, Loads, LoadShedding

TWO_UNITS = [{"bus": 1, "max": 300, "bid": 10}, {"bus": 2, "max": 300, "bid": 30}]


def cheap_mw(system):
    result = system.solve()
    assert result.violations.empty
    return result["generators"]["p_mw"][1][0]


def test_twin_lines_carry_only_what_one_can():
    net = grid(TWO_UNITS, {2: 200}, [(1, 2, 0.1, 80), (1, 2, 0.1, 100)])
    assert cheap_mw(gg.System(net, None)) == approx(160)
    assert cheap_mw(gg.System(net, None).add(LineOutages())) == approx(80)
    assert cheap_mw(gg.System(net, None).add(LineOutages(1.25))) == approx(100)
    assert cheap_mw(gg.System(net, None).add(LineOutages(branches=[1]))) == approx(100)
    net.line["rate_b_mw"] = [130, 120]
    assert cheap_mw(gg.System(net, None).add(LineOutages("rate_b"))) == approx(120)
    assert gg.System(net, None).add(LineOutages()).solve().power_price.iloc[0].tolist() == approx([10, 30])


def test_parallel_circuits_go_out_one_at_a_time():
    net = grid(TWO_UNITS, {2: 200}, [(1, 2, 0.1, 50)])
    net.line["parallel"] = 3
    assert cheap_mw(gg.System(net, None).add(LineOutages())) == approx(100)


def test_outages_that_split_the_grid_are_listed():
    result = gg.System(grid(TWO_UNITS, {2: 200}, [(1, 2, 0.1, 150)]), None).add(LineOutages()).solve()
    assert result["line_outages"]["splitting"].index.tolist() == [1]
    assert "would split the grid" in result.notes[0] and result.line_flow_mw[1][0] == approx(150)


def test_the_audit_lists_an_outage_that_the_rows_missed():
    class Careless(LineOutages):
        def refine(self, block, model, candidate):
            pass

    result = gg.System(grid(TWO_UNITS, {2: 200}, [(1, 2, 0.1, 80), (1, 2, 0.1, 100)]), None).add(Careless()).solve()
    assert result.violations[["element", "excess"]].values.tolist() == [
        ["1 after losing line 2", approx(80)],
        ["2 after losing line 1", approx(60)],
    ]


@pytest.mark.parametrize("seed", sample(2, range(4)))
def test_n_minus_1_equals_the_full_formulation_and_survives_pandapower(seed):
    rng, buses = np.random.default_rng(seed), 6
    ends = [(bus, bus % buses + 1) for bus in range(1, buses + 1)] + [(1, 4), (2, 5), (1, 2)]
    lines = [(*pair, rng.uniform(0.05, 0.3), rng.uniform(50, 110)) for pair in ends]
    units = [{"bus": bus, "max": 300, "bid": rng.uniform(5, 60)} for bus in range(1, buses + 1)]
    load = rng.uniform(20, 120, buses)
    net = grid(units, dict(enumerate(load, 1)), lines)
    result = gg.System(net, None).add(LineOutages(1.1)).solve()

    rows, sides = [], []
    for lost in (None, *range(len(lines))):
        kept = [line for at, line in enumerate(lines) if at != lost]
        incidence = np.array([np.eye(buses)[a - 1] - np.eye(buses)[b - 1] for a, b, *_ in kept])
        weighted = incidence / np.array([[x] for *_, x, _ in kept])
        ptdf = weighted @ np.linalg.pinv(incidence.T @ weighted)
        limits = np.array([limit for *_, limit in kept]) * (1 if lost is None else 1.1)
        rows += [ptdf, -ptdf]
        sides += [limits + ptdf @ load, limits - ptdf @ load]
    full = linprog(
        [u["bid"] for u in units], np.vstack(rows), np.concatenate(sides), [np.ones(buses)], [load.sum()], (0, 300)
    )
    assert result.electricity_cost == approx(full.fun, rel=1e-8)
    assert result.electricity_cost > gg.System(net, None).solve().electricity_cost

    net.gen["p_mw"] = result["generators"]["p_mw"].iloc[0]
    for lost, limit in zip(net.line.index, lines, strict=True):
        damaged = copy.deepcopy(net)
        damaged.line.loc[lost, "in_service"] = False
        pp.rundcpp(damaged)
        assert (damaged.res_line["p_from_mw"].abs() <= 1.1 * np.array([line[3] for line in lines]) + 1e-6).all(), limit


def burning(gas, node, backup_mw, backup_min=0):
    units = [
        {"max": 100, "bid": 10},
        {"min": backup_min, "max": backup_mw, "bid": 30},
        {"max": 1, "bid": 0, "in_service": False},
    ]
    return gg.System(grid(units, {1: 100}), gas).add(GasToPower("unit", 1, node, 0.5))


def test_power_lost_with_a_well_must_be_covered_by_reserve():
    # Without w1, the town leaves 60 MW of gas for 30 MW of power, so the other unit must be able to reach 70.
    gas = one_node((500, 5), (160, 9), load=100)
    result = burning(gas, "n", 70).add(GasOutages(wells=["w1"])).solve()
    assert (result.electricity_cost, result["gas_outages"]["lost_mw"]["well w1"][0]) == approx((1000, 70))
    assert result.violations.empty and result.method == "two_stage"
    with pytest.raises(gg.InfeasibleError, match="after losing well w1, the grid, period 0: reserve left 10 MW under"):
        burning(gas, "n", 60).add(GasOutages(wells=["w1"])).solve()


def test_only_a_running_unit_covers_a_gas_outage():
    system = burning(one_node((500, 5), (160, 9), load=100), "n", 100, backup_min=20).add(Commitment())
    assert system.solve().electricity_cost == approx(1000)
    system.add(GasOutages(wells=["w1"]))
    assert system.solve().electricity_cost == approx(800 + 600)
    assert system.solve(mode="nodal_pricing").electricity_cost == approx(800 + 600 + 160 * 5)


def test_a_lost_pipe_leaves_the_town_its_pressure():
    gas = one_pipe(load=250)
    gas.add_pipe("twin", "a", "b", weymouth=20)
    result = burning(gas, "b", 75).add(GasOutages(pipes=["twin", "ab"])).solve()
    assert result["gas_outages"]["pipe twin.pressure"]["b"][0] == approx(40)
    assert result["gas_outages"]["lost_mw"]["pipe twin"][0] == approx(75)
    gas.loads["town"].flow = 400
    with pytest.raises(gg.InfeasibleError, match="after losing pipe twin, gas node b, period 0: pressure 10 bar under"):
        burning(gas, "b", 100).add(GasOutages(pipes=["twin"])).solve()


def test_a_lost_compressor_cuts_off_its_well():
    gas = one_pipe(load=100)
    gas.add_node("c", p_min=20, p_max=30)
    gas.add_compressor("cb", "c", "b", max_ratio=3, fuel_share=0.01)
    gas.add_well("far", "c", min_flow=10, price=1)
    system = burning(gas, "b", 100).add(Loads(1.5), GasOutages(compressors=["cb"], wells=["well"]))
    assert system.solve().violations.empty
    system.gas.wells["well"].max_flow = 150
    with pytest.raises(gg.InfeasibleError, match="after losing compressor cb, the grid, period 0: reserve left 25 MW"):
        system.solve()


def test_a_gas_price_includes_the_cost_of_securing_the_load():
    # Without w1 only 40 MW can be served, so each further unit of load is shed beforehand.
    system = gg.System(None, one_node((500, 10), (40, 20), load=100))
    system.add(GasOutages(wells=["w1"]), LoadShedding(1000, "gas"))
    for settings in ({}, {"mode": "combined"}, {"method": "kkt"}):
        assert system.solve(**settings).gas_price["n"][0] == approx(1000)
