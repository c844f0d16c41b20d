"""pandapower's own power flow, on the net that comes back, gives the result's flows."""

import copy

import numpy as np
import pandapower as pp
import pytest
from support.results import AUTUMN, coupled_system, solved
from support.samples import sample
from support.systems import grid

import gridgas as gg
from gridgas.plugins import Battery, Commitment, Loads, LoadShedding, Wind

RING = [(1, 2, 0.1, 60), (2, 3, 0.2, 80), (3, 4, 0.1, None), (4, 1, 0.3, 70), (1, 3, 0.2, 50)]


def flows(net, labels):
    def flow(table, index):
        return net[f"res_{table}"].at[index, "p_hv_mw" if table == "trafo" else "p_from_mw"]

    return [flow(*label) if isinstance(label, tuple) else flow("line", label) for label in labels]


def checked(result, grid_, period):
    net = result.to_pandapower(grid_, period)
    written = net.gen["p_mw"] * net.gen["in_service"]
    pp.rundcpp(net, numba=False)
    assert flows(net, result.line_flow_mw) == pytest.approx(result.line_flow_mw.iloc[period].tolist(), abs=1e-6)
    assert net.res_gen["p_mw"].tolist() == pytest.approx(written.tolist(), abs=1e-6)  # The slack has nothing to add.
    return net


def everything(seed):
    draw = np.random.default_rng(seed).uniform
    net = grid([{"max": 90, "bid": draw(5, 40)}, {"bus": 3, "max": 50, "bid": draw(5, 40)}], {2: 90, 4: 120}, RING)
    net.gen["scaling"], net.load["scaling"], net.load["q_mvar"] = 0.5, [0.8, 1.3], 10.0
    for index, bus in enumerate((2, 4)):
        pp.create_ext_grid(net, bus, va_degree=5 * index, min_p_mw=-10, max_p_mw=draw(10, 30))
        pp.create_poly_cost(net, index, "ext_grid", draw(5, 40))
    pp.create_gen(net, 2, 8, scaling=0.5, controllable=False, slack=True)
    pp.create_sgen(net, 3, 10, scaling=0.7)
    pp.create_poly_cost(
        net, pp.create_sgen(net, 4, 1, scaling=3, controllable=True, min_p_mw=0, max_p_mw=25), "sgen", 20
    )
    pp.create_poly_cost(
        net, pp.create_load(net, 1, 1, scaling=2, controllable=True, min_p_mw=3, max_p_mw=9), "load", -30
    )
    pp.create_loads(net, [4, 4, 2], [40, -5, 99], in_service=[True, True, False])
    pp.create_shunt(net, 3, 0, p_mw=2)
    pp.create_storage(net, 1, 3, 10, scaling=0.5)
    low = pp.create_bus(net, 20)
    pp.create_transformer_from_parameters(net, 2, low, 100, 100, 20, 0, 10, 0, 0, shift_degree=30)
    pp.create_load(net, low, 7)
    pp.create_dcline(net, 1, 4, 1, 2, 0.5, 1, 1, max_p_mw=draw(0, 20))
    pp.create_dcline(net, 2, 3, -1, 3, 0.2, 1, 1, max_p_mw=15)
    pp.create_dcline(net, 4, 1, 0, 4, 0.1, 1, 1, max_p_mw=10)
    net.dcline["min_p_mw"] = [np.nan, np.nan, -10]
    return gg.System(net, None, 3).add(
        Loads(scale=[0.2, draw(0.5, 1), 2]),
        Wind("wind", bus=3, forecast_mw=draw(0, 40, 3)),
        Battery("battery", bus=4, max_mw=10, capacity_mwh=20, initial_mwh=0),
        LoadShedding(500),
    )


@pytest.mark.parametrize("seed", sample(1, range(3)))
def test_every_kind_of_element(seed):
    system = everything(seed)
    result, before = system.solve(), copy.deepcopy(system.grid)
    assert result.totals["load_shed_mw"].iloc[2] > 1
    for period in range(3):
        net = checked(result, system.grid, period)
        served = result.totals["load_mw"].iloc[period] - result.totals["load_shed_mw"].iloc[period]
        assert net.res_load["p_mw"][result["loads"]["p_mw"].columns].sum() == pytest.approx(served)
        assert net.res_ext_grid.at[0, "p_mw"] == pytest.approx(result["generators"]["p_mw"][("ext_grid", 0)][period])
        assert net.load.at[0, "q_mvar"] == pytest.approx(net.load.at[0, "p_mw"] * 10 / 90)
    assert pp.toolbox.nets_equal(before, system.grid)


@pytest.mark.parametrize("without", [("dc_lines",), ("loads", "load_shedding"), ("generators",)])
def test_what_the_dispatch_left_out_stays_out(without):
    system = everything(0).without(*without)
    system = system.add(Wind("spare", bus=1, forecast_mw=50)) if "generators" in without else system
    checked(system.solve(), system.grid, 1)


def test_plugins_become_named_elements():
    net = solved("coupled").to_pandapower(coupled_system().grid, "2025-10-26 01:00")
    assert net.sgen.set_index("name").loc["wind", ["bus", "p_mw"]].tolist() == pytest.approx([1, 55])
    assert net.load.set_index("name").loc["electrolyser", ["bus", "p_mw"]].tolist() == [2, 5]
    later = solved("rolling").to_pandapower(coupled_system().grid, AUTUMN[2])
    assert later.sgen.at[0, "p_mw"] == pytest.approx(15)


def test_each_island_gets_a_slack_and_an_idle_unit_goes_off():
    units = [{"min": 20, "max": 50, "bid": 90}, {"bus": 2, "max": 50, "bid": 1}]
    net = grid(units, {1: 10, 4: 6}, [(1, 2, 0.1, None), (3, 4, 0.1, None)], buses=[5])
    system = gg.System(net).add(Wind("wind", bus=3, forecast_mw=9), Commitment())
    written = checked(system.solve(), net, 0)
    assert written.gen["in_service"].tolist()[:2] == [False, True]
    pp.runpp(written, numba=False, init="flat")


@pytest.mark.parametrize("case", ["pjm5-gas7", "ieee118-belgian"])
def test_the_bundled_cases_have_an_ac_power_flow(case):
    result, grid_ = solved(case), gg.load_case(case).grid
    for period in (result.totals["load_mw"].argmin(), result.totals["load_mw"].argmax()):
        net = checked(result, grid_, period)
        pp.runpp(net, numba=False)
        assert net.res_bus["vm_pu"].between(0.9, 1.1).all()


def test_an_earlier_power_flow_does_not_come_along():
    net = coupled_system().grid
    pp.rundcpp(net, numba=False)
    assert solved("coupled").to_pandapower(net, 0).res_line.empty


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_bus(net, 100, index=99), "bus 99 is in service in the net but not"),
        (lambda net: net.line.drop(2, inplace=True), "branch 2 is in service in the result but not"),
        (lambda net: pp.create_load(net, 1, 5), "load 1 is in service"),
        (lambda net: pp.create_shunt(net, 2, 0, p_mw=1), "bus 2 would inject"),
        (lambda net: net.line.replace({"x_ohm_per_km": {30.0: 20.0}}, inplace=True), "branch 1 would carry"),
    ],
)
def test_another_net_is_refused(change, message):
    net = grid([{"max": 90, "bid": 1}], {3: 50}, RING)
    result = gg.System(net).solve()
    change(net)
    with pytest.raises(gg.InputError, match=message):
        result.to_pandapower(net, 0)


def test_no_grid_and_no_such_period():
    net = coupled_system().grid
    with pytest.raises(gg.InputError, match="no grid"):
        solved("gas").to_pandapower(net, 0)
    for period in (-1, 4, True, 1.5, "2025-10-26 01:30"):
        with pytest.raises(gg.InputError, match="not one of the result's periods"):
            solved("coupled").to_pandapower(net, period)
