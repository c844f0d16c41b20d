"""Columns of the net, daily contracts, and elements that are out of service."""

import copy
import pickle
from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pytest import approx
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas.plugins import Commitment, Emissions, GasOutages, GasToPower, Generators, Linepack, Loads, Reserve


def output(plugin, load=(80, 90, 20, 70, 80), **columns):
    units = [{"min": 50, "max": 100, "bid": 10, **columns}, {"max": 200, "bid": 30}]
    system = gg.System(grid(units, {1: 1}), None, len(load)).add(Loads(load), plugin)
    return system.solve()["generators"]["p_mw"][1].tolist()


@pytest.mark.parametrize(
    ("columns", "mw"),
    [
        ({"min_down_h": 2}, [80, 90, 0, 0, 80]),
        ({"min_up_h": 3, "initial_on": False}, [0, 0, 0, 70, 80]),
        ({"min_down_h": 2, "initial_on": False, "initial_h": 1}, [0, 90, 0, 0, 80]),
        ({"startup_mw": 55}, [80, 90, 0, 55, 80]),
        ({"shutdown_mw": 60}, [80, 60, 0, 70, 80]),
        ({"initial_mw": 50, "ramp_up_mw_per_h": 10}, [60, 70, 0, 50, 60]),
    ],
)
def test_commitment_columns_are_obeyed(columns, mw):
    assert output(Commitment(), **columns) == approx(mw)


def test_a_field_wins_over_a_column_for_the_units_that_it_names():
    assert output(Commitment(min_down_h=0.0), min_down_h=2) == approx([80, 90, 0, 70, 80])
    for plugin in (
        Commitment(min_down_h={2: 0}),
        copy.deepcopy(Commitment()),
        pickle.loads(pickle.dumps(Commitment())),
    ):
        assert output(plugin, min_down_h=2) == approx([80, 90, 0, 0, 80])


def test_a_bad_column_is_refused_and_a_misspelt_one_noted():
    with pytest.raises(gg.InputError, match="the net's min_up_h of unit 1"):
        output(Commitment(), min_up_h=-1)
    result = gg.System(grid([{"max": 9, "bid": 1, "min_up_time": 3}], {1: 1}), None).add(Commitment()).solve()
    assert "Did you mean 'min_up_h'" in result.notes[0]


def test_a_unit_of_one_size_may_be_off_unless_it_is_not_controllable():
    net = grid([{"min": 50, "max": 50, "bid": 40}, {"max": 200, "bid": 30}], {1: 80})
    assert gg.System(net, None).add(Commitment(min_up_h={1: 2})).solve().electricity_cost == approx(2400)
    net.gen.loc[1, ["controllable", "p_mw"]] = [False, 50.0]
    assert gg.System(net, None).add(Commitment()).solve().electricity_cost == approx(2900)


def burnt(periods, step_h=None, load=100, **settings):
    system = gg.System(
        grid([{"max": 99, "bid": 1}, {"max": 200, "bid": 30}], {1: 1}), one_node((999, 1)), periods, step_h
    )
    result = system.add(Loads(load), GasToPower("unit", 1, "n", 0.5, max_per_day=120)).solve(**settings)
    return (result["unit"]["flow"] * result.step_h).to_numpy()


@pytest.mark.parametrize("settings", [{}, {"window": 1}])
def test_a_daily_contract_counts_the_hours_in_each_day(settings):
    assert burnt(2, 168, **settings) == approx([840, 840])
    assert burnt(2, 36, **settings) == approx([180, 180])
    # The second period has 8 of its 16 hours in each day.
    assert burnt(3, 16, load=[0, 100, 0], **settings) == approx([0, 240, 0])
    assert burnt(pd.date_range("2030-01-01 22:00", periods=2, freq="4h"), load=[100, 0], **settings) == approx([240, 0])


@pytest.mark.parametrize("settings", [{}, {"window": 2}])
@pytest.mark.parametrize(
    ("start", "zone"),
    [
        ("2030-03-30 07:00", "Europe/Brussels"),
        ("2030-10-26 01:00", "Europe/Brussels"),
        ("2030-03-09", "America/Havana"),
    ],
)
def test_each_calendar_day_has_its_allowance_when_the_clocks_change(start, zone, settings):
    times = pd.date_range(start, periods=10, freq="7h", tz=zone)
    hourly = pd.Series(np.repeat(burnt(times, **settings) / 7, 7), pd.date_range(times[0], periods=70, freq="h"))
    by_day = hourly.groupby(hourly.index.date).sum()
    assert by_day.max() == approx(120) and by_day.iloc[1] == approx(120)


def test_plugins_may_name_what_is_out_of_service(tmp_path):
    net = grid([{"max": 100, "bid": 10}, {"max": 100, "bid": 1, "in_service": False}], {1: 60})
    idle = ("sgen", int(pp.create_sgen(net, 1, 0, controllable=True, in_service=False)))
    gas = one_pipe(load=10, length_km=10, diameter_mm=400, friction_factor=0.01)
    gas.add_valve("tie", "a", "b", open=False)
    system = gg.System(net, gas, 2).add(
        Generators(initial_mw={2: 50, idle: 1}),
        Commitment(units=[2, idle], min_up_h={2: 3}, initial_on={2: True}),
        Emissions({1: 0.5, 2: 0.4}),
        GasToPower("unit", 2, "b", 0.5, max_per_day=5, no_load_flow=3),
        GasOutages(pipes=["tie"]),
        Linepack(),
        Reserve(up_mw=5),
    )
    for result in (system.solve(), system.solve(window=1)):
        assert (result.electricity_cost, result.gas_cost, result["unit"]["flow"].sum()) == approx((1200, 200, 0))
        assert sum("out of service" in note for note in result.notes) == 2 and "out of service" in str(result.summary())
    result.save(tmp_path / "saved")
    assert gg.load_result(tmp_path / "saved").gas_cost == approx(200)


@pytest.mark.parametrize("unit", [7, ("sgen", 0)])
def test_a_label_that_is_no_unit_is_still_refused(unit):
    net = grid([{"max": 100, "bid": 10}], {1: 60})
    pp.create_sgen(net, 1, 5)
    for plugin in (GasToPower("unit", unit, "n", 0.5), Commitment([unit]), Emissions({1: 1, unit: 1})):
        with pytest.raises(gg.InputError, match="not a unit in service"):
            gg.System(net, one_node((9, 1))).add(plugin).solve()


@dataclass(frozen=True)
class Boiler(gg.Plugin):
    counted: bool

    def build(self, block, model):
        model.inject_gas("n", 0, -10.0)
        if self.counted:
            model.contribute("co2_t_per_h", 0, 1.8)


@pytest.mark.parametrize("counted", [False, True])
def test_gas_whose_co2_is_not_counted_is_noted(counted):
    system = gg.System(grid([{"max": 100, "bid": 10}], {1: 60}), one_node((99, 1), load=5))
    notes = system.add(Emissions(0), Boiler(counted)).solve().notes
    assert ["'boiler' takes gas" in note for note in notes] == [True] * (not counted)
