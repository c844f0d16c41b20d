"""Stores with inflow and self-discharge, and the reserve that a store offers."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.optimize import linprog
from support.samples import seeds

import gridgas as gg
from gridgas.plugins import Battery, Generators, Loads, Reserve, ReserveProduct

NET = pp.create_empty_network()
pp.create_load(NET, pp.create_bus(NET, 110), 100)
pp.create_gen(NET, 0, 0, min_p_mw=0, max_p_mw=1000, controllable=True)


def market(prices, *plugins, step_h=1.0, periods=None):
    """100 MW of load, and one unit that sets these prices."""
    return gg.System(NET, None, len(prices) if periods is None else periods, step_h).add(
        Generators(bid={0: prices}), *plugins
    )


def solved(system, **settings):
    result = system.solve(**settings)
    assert result.violations.empty
    return result


def test_a_reservoir_keeps_its_water_for_the_dear_hour_and_spills_what_does_not_fit():
    dam = Battery("dam", 0, 20, 30, initial_mwh=0, inflow_mw=[60, 0, 0], max_charge_mw=0, final_mwh=5)
    result = solved(market([10, 20, 50], dam))
    assert result["dam"]["discharge_mw"].tolist() == pytest.approx([20, 5, 20])
    assert result["dam"]["spill_mw"].tolist() == pytest.approx([10, 0, 0])
    assert result["dam"]["energy_mwh"].tolist() == pytest.approx([30, 25, 5])


def test_a_full_reservoir_is_no_sink_at_negative_prices():
    dam = Battery("dam", 0, 50, 30, initial_mwh=30, inflow_mw=10)
    result = solved(market([-10, -10], dam))
    assert (result["dam"]["charge_mw"] - result["dam"]["discharge_mw"]).sum() == pytest.approx(0, abs=1e-6)
    assert result["dam"]["spill_mw"].sum() == pytest.approx(20)


def test_a_cyclic_reservoir_gives_its_inflow_less_its_losses():
    dam = Battery("dam", 0, 50, 100, discharge_efficiency=0.8, inflow_mw=[0, 40], loss_per_h=0.5, max_charge_mw=0)
    assert solved(market([30, 10], dam))["dam"]["discharge_mw"].tolist() == pytest.approx([16, 0])


@pytest.mark.parametrize("step_h", [0.25, 1, 2])
def test_self_discharge_compounds_to_the_same_in_any_step(step_h):
    idle = Battery("idle", 0, 0, 100, initial_mwh=100, final_mwh=0, loss_per_h=0.1)
    result = solved(market([10] * round(4 / step_h), idle, step_h=step_h))
    assert result["idle"]["energy_mwh"].iloc[-1] == pytest.approx(65.61)
    assert "spill_mw" not in result["idle"]


@pytest.mark.parametrize("ends", [{"final_mwh": 10}, {"final_mwh": 10, "min_mwh": 10, "inflow_mw": [0, 0, 0, 50]}])
def test_a_window_keeps_what_will_leak_before_anything_can_refill_it(ends):
    dam = Battery("dam", 0, 100, 200, initial_mwh=200, loss_per_h=0.5, max_charge_mw=0, **ends)
    levels = solved(market([50, 10, 10, 10], dam), window=1)["dam"]["energy_mwh"]
    assert levels.iloc[2] >= (10 if "inflow_mw" in ends else 20) - 1e-6
    assert levels.iloc[3] == pytest.approx(10, abs=1e-4)


def test_a_window_may_fall_under_its_line_by_the_inflow_that_is_still_to_come():
    times = pd.date_range("2030-01-01", periods=3, freq="h")
    inflow = pd.Series([500, 0, 0, 40, 500], pd.date_range("2029-12-31 23:00", periods=5, freq="h"))[::-1]
    dam = Battery("dam", 0, 100, 100, initial_mwh=50, inflow_mw=inflow, max_charge_mw=[0, 0, 0])
    system = market([10] * 3, dam, Loads(p_mw=[1040, 100, 100]), periods=times)
    assert solved(system, window=1)["dam"]["energy_mwh"].tolist() == pytest.approx([10, 10, 50], abs=1e-4)
    with pytest.raises(gg.InfeasibleError):
        system.replace("loads", p_mw=[1041, 100, 100]).solve(window=1)


@pytest.mark.parametrize("seed", seeds(4, 8))
def test_seeded_reservoirs_match_a_plain_program_and_keep_their_ends_when_rolling(seed):
    rng, count = np.random.default_rng(seed), 6
    prices, inflow = rng.uniform(5, 50, count), rng.uniform(10, 40, count) * (rng.random(count) < 0.6)
    inflow[0] = 40
    step_h, loss, pump, initial = rng.choice([0.5, 2]), rng.uniform(0, 0.1), 10.0 * (seed % 2), [20, None][seed // 4]
    kept, eye = (1 - loss) ** step_h, np.eye(count)
    before = np.roll(eye, -1, axis=1) if initial is None else np.eye(count, k=-1)
    best = linprog(  # Columns: charge, discharge, spill, level.
        step_h * np.r_[prices, -prices, np.zeros(2 * count)],
        A_eq=np.c_[-0.9 * step_h * eye, step_h / 0.8 * eye, step_h * eye, eye - kept * before],
        b_eq=step_h * inflow + kept * (initial or 0) * eye[0],
        bounds=[(0, pump)] * count
        + [(0, 25)] * count
        + [(0, mw) for mw in inflow]
        + [(5, 60)] * 5
        + [(initial or 5, 60)],
    )
    dam = Battery("dam", 0, 25, 60, 0.9, 0.8, initial, None, 5, 0, inflow, loss, pump)
    system, least = market(prices, dam, step_h=step_h), best.fun + 100 * step_h * prices.sum()
    assert solved(system).electricity_cost == pytest.approx(least)

    rolled = solved(system, window=2)
    charge, discharge, spill, level = (
        rolled["dam"][name].to_numpy() for name in ("charge_mw", "discharge_mw", "spill_mw", "energy_mwh")
    )
    gain = step_h * (0.9 * charge - discharge / 0.8 + inflow - spill)
    assert level == pytest.approx(kept * np.r_[initial or level[-1], level[:-1]] + gain, abs=1e-4)
    assert level[-1] >= (initial or 5) - 1e-5
    assert rolled.electricity_cost >= least - 1e-3


@pytest.mark.parametrize(
    ("direction", "fields", "step_h", "most"),
    [
        ("up", {"initial_mwh": 100}, 1, 40),  # Its power.
        ("up", {"initial_mwh": 30, "min_mwh": 10}, 1, 16),  # 20 MWh at 80%.
        ("up", {"initial_mwh": 30, "min_mwh": 10}, 2, 8),
        ("up", {"initial_mwh": 10, "final_mwh": 30}, 1, 48),  # It stops charging 40 MW, and gives 10 MWh at 80%.
        ("up", {"initial_mwh": 0, "inflow_mw": 10, "max_charge_mw": 0}, 1, 8),
        (
            "up",
            {"initial_mwh": 20, "min_mwh": 20, "final_mwh": 35, "loss_per_h": 0.25},
            1,
            30,
        ),  # 10 MW make up its loss.
        ("down", {"initial_mwh": 0, "max_charge_mw": 15}, 1, 15),
        ("down", {"initial_mwh": 90}, 1, 20),  # 10 MWh of room at 50%.
        ("down", {"initial_mwh": 100, "final_mwh": 75}, 1, 20),  # It is full unless it discharges.
    ],
)
def test_a_store_offers_what_it_could_keep_up_for_a_period(direction, fields, step_h, most):
    store = Battery("store", 0, 40, 100, 0.5, 0.8, **fields)
    product = ReserveProduct("product", 200, direction, units=["store"], shortfall_cost=1)
    result = solved(market([1000 if "inflow_mw" not in fields else -1000], store, product, step_h=step_h))
    assert result["product"]["shortfall_mw"].iloc[0] == pytest.approx(200 - most)


def test_a_store_does_not_count_in_the_reserve_totals():
    store, product = Battery("store", 0, 40, 100, initial_mwh=100), ReserveProduct("product", 40, units=["store"])
    assert solved(market([10], store, product, Reserve(up_mw=900))).totals["reserve_up_mw"].iloc[0] == pytest.approx(
        900
    )
    with pytest.raises(gg.InfeasibleError):
        market([10], store, Reserve(up_mw=901)).solve()


@pytest.mark.parametrize(
    ("field", "value"), [("loss_per_h", 1), ("loss_per_h", 5), ("inflow_mw", -1), ("max_charge_mw", [1, 2, 3])]
)
def test_a_bad_field_is_named(field, value):
    with pytest.raises(gg.InputError, match=f"'dam': {field}"):
        market([10, 10], Battery("dam", 0, 10, 10, **{field: value})).check()
