"""Profiles for the net's fixed sgens and stores."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridgas as gg
from gridgas.plugins import Loads, Maintenance


@pytest.fixture(scope="module")
def template():
    """Line 0 feeds bus 1, which has no load. Bus 2 is dead."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 10)
    pp.create_load(net, 0, 50)
    pp.create_lines_from_parameters(net, [0, 0], [1, 2], 1, 0, 1, 0, 10, in_service=[True, False])
    pp.create_sgens(net, [1, 1, 2, 0], [7, 3, 9, 11], scaling=[0.5, 1, 1, 1], in_service=[True, True, True, False])
    return net


@pytest.fixture
def net(template):
    return copy.deepcopy(template)


@pytest.mark.parametrize("window", [None, 1])
def test_a_profile_is_scaled_and_gives_nothing_where_or_when_its_bus_is_cut_off(net, window):
    profiles = pd.DataFrame({0: [10, 20, 30], 2: [5, 5, 5], 3: [6, 6, 6]})
    result = gg.System(net, None, 3).add(Loads(sgen_mw=profiles), Maintenance(branches={0: [1]})).solve(window=window)
    assert result["loads"]["sgen_mw"].to_dict("list") == {0: [5, 0, 15], 2: [0, 0, 0]}
    assert result["generators"]["p_mw"].iloc[:, 0].tolist() == pytest.approx([42, 50, 32])
    assert result.violations.empty


@pytest.mark.parametrize("window", [None, 2])
def test_a_store_follows_its_profile_as_far_as_its_charge_allows(net, window):
    pp.create_storage(net, 1, 99, 10, soc_percent=20, scaling=2)
    result = gg.System(net, None, 4).add(Loads(storage_mw={0: [3, 3, -4, -4]})).solve(window=window)
    assert result["loads"]["storage_mw"][0].tolist() == pytest.approx([6, 2, -8, -2])
    assert result.line_flow_mw[0].tolist() == pytest.approx([-0.5, -4.5, -14.5, -8.5])
    assert [note[:35] for note in result.notes if "net.storage" in note] == ["net.storage 0 is full after 1.333 h"]
    assert result.violations.empty


def test_a_store_keeps_its_charge_while_it_is_cut_off(net):
    pp.create_storage(net, 1, -4, 10, soc_percent=100)
    result = gg.System(net, None, 4).add(Maintenance(branches={0: [0]})).solve()
    assert result["loads"]["storage_mw"][0].tolist() == pytest.approx([0, -4, -4, -2])


@pytest.mark.parametrize(
    ("profiles", "message"),
    [
        ([1, 2], "sgen_mw is a list"),
        ({9: 1}, "sgen_mw names 9"),
        ({0: [1, 2, 3]}, r"sgen_mw\[0\] has 3 values"),
        ({0: 1, ("sgen", 0): 2}, "two profiles"),
        ({1: 1}, "controllable"),
    ],
)
def test_a_bad_profile_is_refused(net, profiles, message):
    net.sgen["controllable"] = net.sgen.index == 1
    pp.create_poly_cost(net, 1, "sgen", 20)
    with pytest.raises(gg.InputError, match=message):
        gg.System(net, None, 2).add(Loads(sgen_mw=profiles)).check()


def test_a_simbench_net_has_the_flows_of_rundcpp_in_each_period():
    simbench = pytest.importorskip("simbench", reason="needs simbench")
    net = simbench.get_simbench_net("1-LV-rural1--2-sw")
    year = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    day = {table: year[table, "p_mw"].iloc[17280:17376:4] for table in ("load", "sgen", "storage")}
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    net.storage["max_e_mwh"] = np.inf
    loads = Loads(p_mw=day["load"], sgen_mw=day["sgen"], storage_mw=day["storage"])
    flows = gg.System(net, None, 24).add(loads).without("line_limits").solve().line_flow_mw
    assert all(profiles.to_numpy().std(axis=0).max() > 1e-4 for profiles in day.values())
    for t in range(24):
        for table, profiles in day.items():
            net[table]["p_mw"] = profiles.iloc[t]
        pp.rundcpp(net)
        assert flows.iloc[t][net.line.index.tolist()].tolist() == pytest.approx(net.res_line["p_from_mw"], abs=1e-9)
