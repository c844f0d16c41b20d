"""Load profiles, the net's own storage, and what is cut off from the grid."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from support.samples import sample
from support.systems import grid

import gridgas as gg
from gridgas.networks import DcGrid
from gridgas.plugins import Battery, LineOutages, Loads, LoadShedding, Wind

UNIT = {"max": 200, "bid": 10}


@pytest.mark.parametrize("profile", [[50, 20], {0: [50, 20]}, pd.DataFrame({0: [50, 20]})])
def test_scaling_applies_to_a_profile(profile):
    net = grid([UNIT], {1: 7})
    net.load["scaling"] = 0.6
    result = gg.System(net, periods=2).add(Loads(p_mw=profile, scale=[1, 2])).solve()
    assert result["loads"]["p_mw"][0].tolist() == approx([30, 24])


def test_a_load_that_is_off_may_keep_its_profile():
    net = grid([UNIT], {1: 7, 2: 8})
    pp.create_load(net, 1, 9, in_service=False)
    net.bus.loc[2, "in_service"] = False
    assert gg.System(net).add(Loads(p_mw={0: 3, 1: 4, 2: 5}, scale={1: 2})).solve().electricity_cost == approx(30)
    with pytest.raises(gg.InputError, match="p_mw names 3"):
        gg.System(net).add(Loads(p_mw={3: 1})).solve()


@pytest.mark.parametrize("window", sample(2, [None, 1, 3]))
@pytest.mark.parametrize(
    ("store", "drawn"),
    [
        ({"p_mw": -4, "soc_percent": 50}, [-4, -4, -2, 0, 0, 0]),
        ({"p_mw": -8, "soc_percent": 50, "min_e_mwh": 2, "scaling": 0.5}, [-4, -2, 0, 0, 0, 0]),
        ({"p_mw": 4, "soc_percent": 30}, [4, 4, 4, 2, 0, 0]),
        ({"p_mw": -4, "soc_percent": 10, "min_e_mwh": 2}, [0] * 6),
        ({"p_mw": 4, "min_e_mwh": 2}, [4, 4, 4, 4, 0, 0]),
        ({"p_mw": -4}, [-4] * 5 + [0]),
        ({"p_mw": -2, "soc_percent": 60}, [-2] * 6),
        ({"p_mw": -4, "soc_percent": 0, "max_e_mwh": np.inf}, [-4] * 6),
    ],
)
def test_storage_stops_when_it_is_empty_or_full(store, drawn, window):
    net = grid([UNIT], {1: 50})
    pp.create_storage(net, 1, **{"max_e_mwh": 10} | store)
    result = gg.System(net, periods=6, step_h=0.5).solve(window=window, look_ahead=2 if window else 0)
    assert result["generators"]["p_mw"][1].tolist() == approx(50 + np.array(drawn))
    assert result["loads"]["storage_mw"][0].tolist() == approx(drawn)
    assert len([note for note in result.notes if "net.storage 0" in note]) == (drawn[-1] == 0)
    assert result.to_pandapower(net, 2).storage.loc[0, ["p_mw", "scaling"]].tolist() == approx([drawn[2], 1])


@pytest.mark.parametrize("bad", [{"soc_percent": 120}, {"soc_percent": -1}, {"min_e_mwh": 11}])
def test_an_impossible_charge_is_refused(bad):
    net = grid([UNIT], {1: 50})
    pp.create_storage(net, 1, 1, 10, **bad)
    with pytest.raises(gg.InputError, match=f"net.storage 0: {next(iter(bad))} is"):
        gg.System(net).solve()


def with_yard(cut="coupler"):
    """100 MW at bus 1 costs 1,000. Buses 2 and 3 are joined to each other, and cut off from it."""
    net = grid([UNIT], {1: 100}, [(2, 3, 0.1, None)] + [(1, 2, 0.1, None)] * (cut != "coupler"))
    if cut == "line out":
        net.line.loc[2, "in_service"] = False
    else:
        pp.create_switch(net, 1, 2, "b" if cut == "coupler" else "l", closed=False)
    return net


def add_unit(net, least=20, **more):
    index = pp.create_gen(net, 3, 0, min_p_mw=least, max_p_mw=90, **more)
    pp.create_poly_cost(net, index, "gen", 20, cp0_eur=500)


@pytest.mark.parametrize("slack", [True, False])
@pytest.mark.parametrize("cut", ["coupler", "line switch", "line out"])
def test_a_yard_with_no_load_is_left_out(cut, slack):
    net = with_yard(cut)
    net.gen["slack"] = slack
    add_unit(net)
    pp.create_sgen(net, 2, 5)
    pp.create_shunt(net, 3, 1, p_mw=0.1)
    pp.create_storage(net, 2, 1, 0.5)
    pp.create_storage(net, 2, 1, 5, controllable=True)
    result = gg.System(net).solve()
    assert (result.electricity_cost, result.notes, list(DcGrid(net).units)) == (approx(1000), (), [1])
    written = result.to_pandapower(net, 0)
    pp.rundcpp(written, numba=False)
    assert written.res_gen["p_mw"].tolist() == approx([100, 0])


@pytest.mark.parametrize("unit_too_large", [False, True])
def test_load_behind_an_open_switch_is_named(unit_too_large):
    net = with_yard()
    pp.create_load(net, 3, 6)
    pp.create_motor(net, 2, 1, 0.9)
    if unit_too_large:
        add_unit(net)
    result = gg.System(net, periods=2).add(Loads(scale={1: [1, 2]}), LoadShedding(1000)).solve()
    assert result.electricity_cost == approx(2000)
    assert result["loads"]["unserved_mw"].to_dict("list") == {1: [6, 12]}
    (note,) = result.notes
    assert "not served: net.load 1, net.motor 0" in note
    assert not result.to_pandapower(net, 1).load.at[1, "in_service"]


def test_a_slack_of_no_power_has_that_load_shed():
    net = with_yard()
    pp.create_load(net, 3, 6)
    pp.create_gen(net, 3, 0, slack=True, controllable=False)
    result = gg.System(net).add(LoadShedding(1000)).solve()
    assert (result.electricity_cost, result.notes) == (approx(7000), ())


def test_load_that_an_outage_cuts_off_must_still_be_served():
    net = with_yard("line out")
    pp.create_load(net, 3, 6)
    assert gg.System(net).add(LoadShedding(1000)).solve().electricity_cost == approx(7000)
    with pytest.raises(gg.InfeasibleError):
        gg.System(net).solve()


def test_an_island_with_a_unit_and_a_load_runs_by_itself():
    net = with_yard()
    pp.create_load(net, 2, 30)
    add_unit(net)
    result = gg.System(net).solve()
    assert result.electricity_cost == approx(1000 + 500 + 600)
    assert ["island with no slack" in note for note in result.notes] == [True]


def test_plugins_supply_a_load_behind_an_open_switch():
    net = with_yard()
    pp.create_load(net, 2, 6)
    battery = Battery("battery", bus=2, max_mw=9, capacity_mwh=9, initial_mwh=0)
    result = gg.System(net, periods=2).add(Wind("wind", 3, [10, 0]), battery, LoadShedding(1000)).solve()
    assert result.totals["load_shed_mw"].sum() == approx(2)
    written = result.to_pandapower(net, 0)
    pp.rundcpp(written, numba=False)
    assert written.res_line.at[1, "p_from_mw"] == approx(-10)


def test_a_wind_farm_that_is_cut_off_is_curtailed_and_named():
    net = with_yard()
    pp.create_sgen(net, 2, 5)
    result = gg.System(net).add(Wind("farm", 3, 40)).solve()
    assert (result.electricity_cost, result["farm"]["p_mw"][0]) == approx((1000, 0))
    assert ["'farm' is cut off from the grid at bus 3" in note for note in result.notes] == [True]


def test_an_outage_of_what_is_out_already_is_ignored():
    net = grid([UNIT, {"bus": 2, "max": 99, "bid": 30}], {2: 100}, [(1, 2, 0.1, 60)] * 4, buses=[3])
    net.line.loc[3, "in_service"] = False
    pp.create_switch(net, 1, 4, "l", closed=False)
    pp.create_switch(net, 1, 2, "b", closed=False)
    pp.create_switch(net, 2, 3, "b")
    pp.create_transformer(net, 1, 2, "40 MVA 110/20 kV", in_service=False)
    idle = [3, ("line", 4), ("trafo", 0), ("switch", 1)]
    for branches, cost in ((idle, 1000), ([1, *idle], 600 + 1200)):
        assert gg.System(net).add(LineOutages(branches=branches)).solve().electricity_cost == approx(cost)
    for label in (5, ("trafo", 1), ("switch", 2)):
        with pytest.raises(gg.InputError, match="branches names"):
            gg.System(net).add(LineOutages(branches=[label])).solve()
