"""A DC line loses power whichever way it runs."""

import numpy as np
import pandapower as pp
import pytest
from pytest import approx
from support.systems import grid

import gridgas as gg
from gridgas.plugins import Loads


def linked(units, loads, percent=10, fixed=0, low=-100, high=100):
    net = grid(units, loads, buses=[1, 2])
    pp.create_dcline(net, 1, 2, 0, percent, fixed, 1, 1, max_p_mw=high)
    net.dcline["min_p_mw"] = float(low)
    return net


@pytest.mark.parametrize(("low", "high"), [(-100, 100), (-np.inf, np.inf), (-100, 0), (-100, -5)])
@pytest.mark.parametrize("fixed", [0, 4])
def test_running_backwards_costs_the_loss(low, high, fixed):
    net = linked([{"bus": 2, "max": 200, "bid": 10}], {1: 50}, 10, fixed, low, high)
    result, sent = gg.System(net).solve(), (50 + fixed) / 0.9
    assert (result.status, result.electricity_cost) == ("optimal", approx(10 * sent))
    assert [result["dc_lines"][name][0][0] for name in ("p_mw", "p_from_mw", "p_to_mw")] == approx([-sent, -50, sent])
    assert result.power_price.loc[0].tolist() == approx([10 / 0.9, 10])
    written = result.to_pandapower(net, 0)
    pp.rundcpp(written, numba=False)
    assert written.dcline.loc[0, ["loss_percent", "loss_mw"]].tolist() == [10, fixed]
    assert written.res_gen["p_mw"].tolist() == approx([sent, 0], abs=1e-6)


@pytest.mark.parametrize("mode", ["bilevel", "combined"])
@pytest.mark.parametrize("fixed", [0, 2])
def test_it_does_not_burn_power_that_earns_money(fixed, mode):
    net = linked([{"max": 200, "bid": -10}], {1: 20, 2: 9}, fixed=fixed)
    assert gg.System(net).solve(mode).electricity_cost == approx(-10 * (20 + (9 + fixed) / 0.9))


def test_a_surplus_cannot_be_burnt_either():
    with pytest.raises(gg.InfeasibleError):
        gg.System(linked([{"min": 25, "max": 200, "bid": 10}], {1: 20})).solve()


def test_the_cost_is_of_what_is_sent():
    net = linked([{"bus": 2, "max": 200, "bid": 10}], {1: 45})
    pp.create_pwl_cost(net, 0, "dcline", [[-100, 0, -3], [0, 100, 1]])
    assert gg.System(net).solve().electricity_cost == approx(50 * (10 + 3))


def test_an_idle_line_is_written_back_with_its_fixed_loss():
    net = linked([{"max": 99, "bid": 10}, {"bus": 2, "max": 99, "bid": 9.5}], {1: 20, 2: 20}, fixed=2)
    result = gg.System(net).solve()
    assert result.electricity_cost == approx(20 * 10 + 22 * 9.5)
    written = result.to_pandapower(net, 0)
    pp.rundcpp(written, numba=False)
    assert written.res_gen["p_mw"].tolist() == approx([20, 22])


@pytest.mark.parametrize("seed", range(5))
def test_against_a_scan_of_every_flow(seed):
    rng = np.random.default_rng(seed)
    bids, demand = rng.uniform(-10, 40, (2, 2)), rng.uniform(20, 90, (2, 6))
    percent, fixed = rng.uniform(0, 20), rng.choice([0, 3])
    bids.sort(axis=1)
    units = [{"bus": bus + 1, "max": most, "bid": bids[bus, k]} for bus in (0, 1) for k, most in enumerate((50, 200))]
    system = gg.System(linked(units, {1: 1, 2: 1}, percent, fixed, -40, 30), periods=6)
    system.add(Loads(p_mw=dict(enumerate(demand))))

    def least(load, sending, most):
        sent = np.linspace(0, most, 40001)
        made = load[:, None] + np.array([sent, fixed - (1 - percent / 100) * sent])[:: 1 - 2 * sending]
        cost = bids[:, :1] * np.minimum(made, 50) + bids[:, 1:] * np.maximum(made - 50, 0)
        return cost.sum(axis=0)[(made >= 0).all(axis=0)].min()

    expected = sum(min(least(load, 0, 30), least(load, 1, 40)) for load in demand.T)
    for result in (system.solve(), system.solve(window=4)):
        assert expected - 6 * 50 * 0.001 <= result.electricity_cost <= expected + 0.01  # The scan's steps are 1 kW.


def test_a_loss_that_is_a_gain_is_refused():
    units = [{"max": 200, "bid": 10}]
    with pytest.raises(gg.InputError, match=r"net.dcline 0: loss_mw is -1.*more than it takes"):
        gg.System(linked(units, {2: 46}, fixed=-1)).solve()
    assert gg.System(linked(units, {2: 46}, fixed=-1, low=20)).solve().electricity_cost == approx(500)


@pytest.mark.parametrize(("bids", "cost", "noted"), [((50, 10), 400 + 50 * 23, True), ((10, 50), 1200 + 50 * 7, False)])
def test_a_matpower_line_is_limited_where_it_sends(tmp_path, bids, cost, noted):
    (path := tmp_path / "link.m").write_text(f"""
        mpc.version = '2'; mpc.baseMVA = 100; mpc.branch = [];
        mpc.bus = [1 3 60 0 0 0 1 1 0 0 1 1.1 0.9; 2 3 {0 if noted else 63} 0 0 0 1 1 0 0 1 1.1 0.9];
        mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0];
        mpc.gencost = [2 0 0 2 {bids[0]} 0; 2 0 0 2 {bids[1]} 0];
        mpc.dcline = [1 2 1 0 0 0 0 1 1 -40 60 0 0 0 0 1 0.05];
    """)
    result = gg.System(gg.read_matpower(path, dc_lines=True)).solve()
    assert result.electricity_cost == approx(cost)
    assert ["MATPOWER" in note for note in result.notes] == [True] * noted
