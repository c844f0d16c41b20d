"""Summaries, figures, saved results and written nets of a day with fuels, outages, ratings and reserve products."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pytest
from pytest import approx
from support.results import assert_same
from support.systems import grid, one_pipe

import gridgas as gg
from gridgas._report.page import report
from gridgas.plugins import Battery, Generators, LineLimits, Loads, Maintenance, ReserveProduct, Wind


@dataclass(frozen=True)
class Offshore(Wind):
    pass


@cache
def many_plants():
    """Ten farms of 1 MW, hydro at 5 MW, coal up to 50 MW at 10 (out in period 1), and oil at 30."""
    net = grid([{"max": 50, "bid": 10, "fuel": "coal"}, {"max": 100, "bid": 30, "fuel": "oil"}], {1: 100})
    pp.create_sgen(net, 1, 10, scaling=0.5, fuel="hydro")
    pp.create_sgen(net, 1, 2, fuel="Wind")
    pp.create_sgen(net, 1, 0, controllable=True, min_p_mw=0, max_p_mw=1)
    pp.create_poly_cost(net, 2, "sgen", 99)
    farms = [(Offshore if at else Wind)(f"farm {at}", 1, 1, bid=1) for at in range(10)]
    return gg.System(net, None, 2, 0.5).add(
        *farms,
        Loads(scale=[0.5, 1]),
        Battery("store", 1, 4, 10, initial_mwh=0),
        Maintenance(units={1: [1], ("sgen", 2): [1]}),
        ReserveProduct("spin", 30, units=[2, ("sgen", 2), "farm 0"], bid=2, shortfall_cost=5),
    )


@cache
def day(window=None):
    return many_plants().solve(window=window, look_ahead=window or 0)


def test_energy_by_fuel():
    expected = {"coal": [37, 0], "oil": [0, 79], "other units": [0, 0], "hydro": [5, 5], "Wind": [12, 12]}
    expected["battery"] = [-4, 4]
    assert (day().energy_mwh * 2).to_dict("list") == {name: approx(mw) for name, mw in expected.items()}
    bars = {trace.name: list(trace.y) for trace in day().plot("dispatch").data}
    del expected["other units"]
    assert bars == {name: approx(mw) for name, mw in expected.items()} | {"load": [50, 100]}


def test_the_summary_and_the_report():
    text = " ".join(day().summary().split())
    for part in (
        "RESERVE IS SHORT: spin lacks up to 9.000 MW, in 1 period.",
        "wind (10) 10.00",
        "oil 39.50 MWh 51.3% coal 18.50 MWh 24.0% Wind 12.00 MWh 15.6%",
        "taken by battery 2.000 MWh",
        "spin: 25.50 MW held on average, at a mean price of 3.50 per MW and hour (highest 5.00); shortfall 4.500 MWh",
        "Out of service unit 1, for 0.5 h: period 1 sgen 2, for 0.5 h: period 1",
    ):
        assert part in text
    page = report(day(), "day").partition("As gridgas run prints")[0]
    assert "farm 3" not in text
    assert all(part in page for part in ("Reserve is short.", "51.3%", "sgen 2, for 0.5 h", "<summary>wind (10)"))


@pytest.mark.parametrize("window", [None, 1])
def test_a_saved_result_tells_the_same(tmp_path, window):
    day(window).save(tmp_path, xlsx=True)
    loaded = gg.load_result(tmp_path)
    assert_same(loaded, day(window))
    assert loaded.summary() == day(window).summary()
    header = next(openpyxl.load_workbook(tmp_path / "tables.xlsx", read_only=True)["spin offered_mw"].values)
    assert header == ("period", "2 [MW]", "sgen 2 [MW]", "farm 0 [MW]")


def test_a_released_result_has_its_energy_by_plugin():
    result = gg.load_result(Path(__file__).parents[1] / "fixtures" / "result-format-1")
    energy = result.energy_mwh
    assert energy[["gas", "electrolyser"]].sum().tolist() == approx([85, -20])
    assert energy.sum(axis=1).tolist() == approx([50, 100, 150, 200])


def test_comparing():
    table = gg.compare({"out": day(), "in": many_plants().without("maintenance", "store").solve()})
    assert table["reserve_shortfall_mwh"].tolist() == approx([4.5, 0])
    assert table[["energy_coal_mwh", "energy_battery_mwh"]].to_numpy().ravel() == approx([18.5, 0, 41.5, 0])


@cache
def rerated(window):
    """Two like lines bring cheap power to bus 2. Bus 3, with a fixed sgen of 10 MW, hangs from it."""
    lines = [(1, 2, 0.1, 50), (1, 2, 0.1, 100), (2, 3, 0.1, None)]
    net = grid([{"max": 300, "bid": 10}, {"bus": 2, "max": 300, "bid": 30}], {2: 170}, lines)
    pp.create_sgen(net, 3, 10, fuel="sun")
    gas = one_pipe(load=[20, 20, 0, 20], weymouth=10, min_flow=5, max_flow=40)
    system = gg.System(net, gas, 4).add(
        LineLimits({1: [100, 20, 60, 60]}),
        Generators(max_mw={2: [300, 150, 300, 300]}),
        Maintenance(units={1: [3]}, branches={2: [2], 3: [2]}, links={"ab": [2]}),
    )
    return system, system.solve(window=window)


@pytest.mark.parametrize("window", [None, 1])
def test_loading_is_by_the_periods_own_limits(window):
    result = rerated(window)[1]
    figure = result.plot("congestion")
    rows = dict(zip(figure.layout.yaxis.ticktext, np.array(figure.data[0].z, float), strict=True))
    assert rows["line 1 (bus 1 to 2)"] == approx([80, 100, 100, 0])
    assert rows["line 2 (bus 1 to 2)"] == approx([80, 20, np.nan, 0], nan_ok=True)
    assert rows["pipe ab"] == approx([50, 50, np.nan, 50], nan_ok=True)
    figure = result.plot("network")
    counts = {
        figure.data[index].name: [int(np.isfinite(frame.data[at].x).sum()) // 2 for frame in figure.frames]
        for at, index in enumerate(figure.frames[0].traces)
        if figure.data[index].name in ("at its limit", "beyond its limit", "out of service")
    }
    assert counts == {"at its limit": [0, 1, 1, 0], "beyond its limit": [0] * 4, "out of service": [0, 0, 3, 0]}
    assert result.energy_mwh["sun"].tolist() == approx([10, 10, 0, 10])


def test_a_higher_rating_keeps_the_limit_on_the_angle():
    net = grid([{"max": 300, "bid": 10}, {"bus": 2, "max": 300, "bid": 30}], {2: 170}, [(1, 2, 0.1, 50)])
    net.line["max_angle_degree"] = np.degrees(0.08)  # 80 MW.
    result = gg.System(net).add(LineLimits({1: 160})).solve()
    assert (result.line_flow_mw[1][0], result.plot("congestion").data[0].z[0][0]) == approx((80, 100))


def test_the_written_net_is_that_of_the_period():
    system, result = rerated(None)
    for t, loading in enumerate([80, 100, 100, 0]):
        net = result.to_pandapower(system.grid, t)
        pp.rundcpp(net, numba=False)
        assert net.res_line["p_from_mw"].fillna(0).tolist() == approx(result.line_flow_mw.iloc[t].tolist(), abs=1e-6)
        assert net.res_line.at[1, "loading_percent"] == approx(loading, abs=1e-6)
        assert net.line["in_service"].tolist() == [True, t != 2, t != 2]
        assert (net.gen.at[1, "in_service"], net.gen.at[2, "max_p_mw"]) == (t != 3, 150 if t == 1 else 300)


def test_one_winding_out_is_an_open_switch():
    net = grid([{"max": 300, "bid": 10}, {"bus": 2, "max": 300, "bid": 30}], {2: 20, 3: 10}, [(2, 3, 0.1, None)])
    pp.create_transformer3w_from_parameters(net, 1, 2, 3, *[100] * 6, *[10] * 3, *[0] * 5)
    result = gg.System(net).add(Maintenance(branches={("trafo3w", 0, "mv"): 0})).solve()
    pp.rundcpp(written := result.to_pandapower(net, 0), numba=False)
    assert (written.res_line.at[1, "p_from_mw"], written.res_trafo3w.at[0, "p_hv_mw"]) == approx((-20, 30))
