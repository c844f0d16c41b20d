"""Every plugin at once, and the changes that must change no answer."""

import copy
import math
import random

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import mixtures, prices
from support.samples import sample
from support.systems import NO_PROOF

import gridgas as gg
from gridgas.networks import Pipe, Station
from gridgas.plugins import Loads, Wind


@pytest.mark.parametrize("seed", sample(1, range(4)))
def test_balances_limits_and_costs_hold_with_every_plugin(seed):
    system = mixtures.draw(seed, step_h=(1, 0.5)[seed // 2 % 2])
    mixtures.check(system, system.solve(("bilevel", "combined")[seed % 2]))


@pytest.mark.parametrize(("seed", "mode"), sample(1, [(0, "bilevel"), (5, "combined")]))
def test_shadow_prices_hold_with_every_plugin(seed, mode):
    system = mixtures.draw(seed, 2, 0.5).without("gas_outages")  # Its networks repeat the limits that are eased here.
    system = system.replace("emissions", cap_t=0.95 * 0.5 * system.solve(mode).totals["co2_t_per_h"].sum())
    assert prices.check_shadow_prices(system, system.solve(mode), most=3, mode=mode)


@pytest.mark.parametrize(
    ("seed", "step_h", "settings"), [(0, 1, {}), (1, 0.5, {"mode": "combined", "window": 2, "look_ahead": 1})]
)
def test_they_hold_on_an_operating_day(seed, step_h, settings):
    system = mixtures.operating_day(seed, step_h=step_h)
    mixtures.check(system, system.solve(gap=0.05, **settings))


@pytest.mark.parametrize(("seed", "step_h", "settings"), [(0, 1, {}), (1, 0.5, {"mode": "combined", "window": 1})])
def test_they_hold_with_switching_power_and_heights(seed, step_h, settings):
    system = mixtures.switched(seed, 2, step_h)
    mixtures.check(system, system.solve(gap=0.05, **settings))


@pytest.fixture(scope="module")
def solved():
    system = gg.load_case("pjm5-gas7")
    return system, system.solve(gap=NO_PROOF)


def test_the_order_of_plugins_changes_nothing(solved):
    system, result = solved
    plugins = list(system.plugins.values())
    random.Random(1).shuffle(plugins)
    shuffled = (
        gg.System(system.grid, system.gas, 24)
        .without(*gg.System(system.grid, system.gas).plugins)
        .add(*plugins)
        .solve(gap=NO_PROOF)
    )
    assert (shuffled.electricity_cost, shuffled.gas_cost) == (result.electricity_cost, result.gas_cost)
    for table in ("power_price", "gas_price", "pressure", "power_injection_mw"):
        pd.testing.assert_frame_equal(getattr(shuffled, table), getattr(result, table), check_exact=True)


M3_PER_H, PA = 28.316846592, 6894.757293168  # In one kcf/h and one psi.


@pytest.mark.parametrize(
    ("flow_unit", "per_kcf_h", "hours", "pressure_unit", "per_psi", "atmosphere"),
    sample(
        2,
        [
            ("MW", M3_PER_H * 39.5 / 3600, 1, "bar", PA / 1e5, 0),
            ("MMscf/d", 24 / 1000, 24, "psig", 1, 101_325 / PA),
            ("Mm3/d", M3_PER_H * 24 / 1e6, 24, "MPa", PA / 1e6, 0),
            ("1000m3/h", M3_PER_H / 1000, 1, "barg", PA / 1e5, 1.01325),
            ("kg/s", M3_PER_H * 0.8 / 3600, 1 / 3600, "Pa", PA, 0),
        ],
    ),
)
def test_restating_the_gas_data_in_other_units_changes_nothing(
    solved, flow_unit, per_kcf_h, hours, pressure_unit, per_psi, atmosphere
):
    system, result = solved
    other = system.copy()
    gas = other.gas
    gas.flow_unit, gas.pressure_unit, gas.density_kg_per_m3 = flow_unit, pressure_unit, 0.8

    def convert(element, factor, *fields, shift=0):
        for field in fields:
            if (value := getattr(element, field)) is not None:
                setattr(
                    element, field, np.asarray(value) * factor - shift if np.ndim(value) else value * factor - shift
                )

    for node in gas.nodes.values():
        convert(node, per_psi, "p_min", "p_max", "p_fixed", shift=atmosphere)
    for link in gas.links.values():
        convert(link, per_kcf_h, "max_flow")
        convert(link, per_kcf_h / per_psi, *["weymouth"] * isinstance(link, Pipe))
        convert(link, per_psi, *["p_out"] * isinstance(link, Station), shift=atmosphere)
    for well in gas.wells.values():
        convert(well, per_kcf_h, "min_flow", "max_flow")
        convert(well, hours / per_kcf_h, "price")
    for load in gas.loads.values():
        convert(load, per_kcf_h, "flow")
    restated = other.solve(gap=NO_PROOF)
    assert (restated.electricity_cost, restated.gas_cost) == approx(
        (result.electricity_cost, result.gas_cost), rel=1e-8
    )
    np.testing.assert_allclose((restated.pressure + atmosphere) / per_psi, result.pressure, rtol=1e-6)
    np.testing.assert_allclose(restated.pipe_flow / per_kcf_h, result.pipe_flow, atol=1e-2)
    np.testing.assert_allclose(restated.gas_price["7"] * per_kcf_h / hours, result.gas_price["7"], rtol=1e-6)


def test_half_hour_steps_give_the_hourly_costs_and_prices(solved):
    hourly = solved[0].without("p2g")
    hourly.grid.gen["ramp_mw_per_h"] = math.nan
    halves = gg.System(hourly.grid, copy.deepcopy(hourly.gas), pd.date_range("2030-01-01", periods=48, freq="30min"))
    for load in halves.gas.loads.values():
        load.flow = np.repeat(np.asarray(load.flow), 2)
    wind = hourly.plugins["wind"]
    halves.add(
        Loads(np.repeat(np.asarray(hourly.plugins["loads"].scale), 2)),
        Wind("wind", 5, np.repeat(np.asarray(wind.forecast_mw), 2), 8, 10),
    )
    halves.add(*(hourly.plugins[name] for name in ("reserve", "unit1", "unit2", "unit3")))
    first, second = hourly.solve(gap=NO_PROOF), halves.solve(gap=NO_PROOF)
    assert (second.electricity_cost, second.gas_cost) == approx((first.electricity_cost, first.gas_cost), rel=1e-8)
    np.testing.assert_allclose(second.power_price[::2], first.power_price, atol=1e-4)


def test_a_price_is_the_cost_of_one_more_unit(solved):
    system = solved[0].copy()
    base = system.solve("combined", gap=NO_PROOF)
    system.gas.add_load("extra", "3", 0.1 * np.eye(24)[12])
    more = system.solve("combined", gap=NO_PROOF)
    change = more.electricity_cost + more.gas_cost - base.electricity_cost - base.gas_cost
    assert change / 0.1 == approx(base.gas_price["3"][12], rel=1e-3)
    assert base.gas_price["3"][12] > 3.3  # Above every well's price, because the node's pressure binds.


def test_solving_changes_neither_networks_nor_plugins_and_without_copies(solved):
    system, fresh = solved[0], gg.load_case("pjm5-gas7")
    for table in ("gen", "load", "line", "poly_cost", "res_bus"):
        pd.testing.assert_frame_equal(system.grid[table], fresh.grid[table])
    assert system.gas.nodes == fresh.gas.nodes and system.gas.links == fresh.gas.links
    other = system.without("p2g")
    other.grid.gen["max_p_mw"], other.gas.wells["well1"].price = 0, 99
    assert "p2g" in system.plugins and system.solve(gap=NO_PROOF).gas_cost == solved[1].gas_cost
