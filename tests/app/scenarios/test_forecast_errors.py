"""Scenarios from past forecast errors, and their reduction."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.systems import grid

import gridgas as gg
from gridgas._scenarios.past_days import past_days
from gridgas._scenarios.reduction import typical_days
from gridgas.plugins import Loads, ReserveProduct, Wind


def farms(periods=2, **more):
    system = gg.System(grid([{"max": 500, "bid": 10}], {1: 100}), None, periods, **more)
    return system.add(Wind("north", 1, 30), Wind("south", 1, 10))


def hourly(start, hours, **more):
    return pd.DataFrame({"north": np.arange(hours)}, pd.date_range(start, periods=hours, freq="h", **more))


def starts(errors, periods, step_h=1):
    return {name: day[0, 0] for name, day in past_days(errors, periods, step_h).items()}


def test_a_day_keeps_its_shape_over_hours_and_farms_between_zero_and_capacity():
    system, errors = farms(), pd.DataFrame({"south": [1, -20, 3, 90], "north": [-5, 5, 40, 0]})
    study = gg.Scenarios.from_errors(system, errors, capacity_mw={"north": 50})
    found = {
        name: [each.plugins[farm].forecast_mw for farm in ("north", "south")] for name, each in study.systems.items()
    }
    assert found == {0: [[25, 35], [11, 0]], 1: [[50, 30], [13, 100]]}
    assert system.plugins["north"].forecast_mw == 30 and study.systems[0].grid is not system.grid
    assert study.solve().expected_cost == approx(10 * (64 + 65 + 37 + 0) / 2)


@pytest.mark.parametrize("loads", [Loads([1, 2]), Loads({0: [1, 3]}), Loads(pd.DataFrame({0: [1, 3]}))])
def test_an_error_of_the_loads_is_shared_by_their_size(loads):
    system = gg.System(grid([{"max": 500, "bid": 10}], {1: 50, 2: 50}, [(1, 2, 0.1, None)]), None, 2).add(loads)
    (day,) = gg.Scenarios.from_errors(system, pd.DataFrame({"loads": [10, -50]})).systems.values()
    np.testing.assert_allclose(day.solve()["loads"]["p_mw"], system.solve()["loads"]["p_mw"].mul([1.1, 0.75], axis=0))


def test_another_field_is_named_after_its_plugin():
    system = farms().add(ReserveProduct("spin", [5, 6]))
    study = gg.Scenarios.from_errors(system, pd.DataFrame({"spin.requirement_mw": [1, 2]}))
    assert study.systems[0].plugins["spin"].requirement_mw == [6, 8]


def test_windows_start_at_the_studys_hour_and_whole_dates_may_be_left_out():
    errors, evening = hourly("2020-01-01 03:00", 110), pd.date_range("2030-05-05 22:00", periods=4, freq="h")
    assert starts(errors, evening) == {f"2020-01-0{day + 1}": 19 + 24 * day for day in range(4)}
    assert starts(errors[errors.index.day != 3][::-1], evening) == {"2020-01-01": 19, "2020-01-04": 91}
    assert starts(errors, pd.RangeIndex(24)) == {"2020-01-02": 21, "2020-01-03": 45, "2020-01-04": 69}
    assert starts(hourly("2020-01-01", 120), pd.RangeIndex(48)) == {"2020-01-01": 0, "2020-01-03": 48}


def test_the_hour_is_on_the_studys_clock():
    day = pd.date_range("2030-01-01", periods=24, freq="h", tz="Europe/Berlin")
    errors = hourly("2020-03-27 23:00", 72, tz="UTC")  # The clocks go forward on the 29th.
    assert starts(errors, day) == {"2020-03-28": 0, "2020-03-29": 24, "2020-03-30": 47}


def test_reduction_keeps_the_middle_day_of_each_kind_with_its_share():
    levels = [-21, 0, 1, -20, 20, -1, 2, -19, -2, 0.5]
    errors = pd.DataFrame({"north": np.repeat(levels, 2)})
    assert gg.Scenarios.from_errors(farms(), errors, count=3).probability.to_dict() == approx({1: 0.6, 3: 0.3, 4: 0.1})


@pytest.mark.parametrize("count", [1, 7, 39, 40])
def test_reduction_is_seeded_and_its_shares_sum_to_one(count):
    days = np.random.default_rng(count).normal(size=(40, 6))
    shares = typical_days(days, count, 3)
    assert len(shares) == count and sum(shares.values()) == approx(1) and shares == typical_days(days, count, 3)


def test_days_that_are_the_same_become_one():
    assert typical_days(np.array([[0.0], [5], [0], [0]]), 3, 0) == {0: 0.75, 1: 0.25}


DAYS = hourly("2020-01-01", 72)


@pytest.mark.parametrize(
    ("errors", "options", "message"),
    [
        (DAYS["north"], {}, "errors is a Series"),
        (DAYS[:0], {}, "errors is empty"),
        (DAYS.drop(DAYS.index[25]), {}, "no row for 2020-01-02 01:00"),
        (DAYS.drop(DAYS.index[24]), {}, "no row for 2020-01-02 00:00"),
        (DAYS.replace(25, np.nan), {}, "nan in column 'north' at 2020-01-02 01:00"),
        (DAYS[::2], {}, "steps of 2 h, but the system has 1 h"),
        (DAYS.resample("30min").ffill(), {}, "steps of 0.5 h"),
        (DAYS[3:9], {}, "no 2 periods in a row from 00:00"),
        (pd.concat([DAYS, DAYS]), {}, "repeats the row 2020-01-01"),
        (DAYS.reset_index(), {}, "more than numbers in column 'index'"),
        (DAYS.set_axis(DAYS.index.astype(str)), {}, "not times"),
        (DAYS.reset_index(drop=True)[:5], {}, "5 rows and no times"),
        (DAYS.reset_index(drop=True).drop([1, 2]), {}, "from row 0 to row 3"),
        (DAYS.rename(columns={"north": "nort"}), {}, "'nort'.*Did you mean 'north'"),
        (DAYS.rename(columns={"north": "north.bid"}), {}, "no forecast in MW"),
        (DAYS.assign(**{"north.forecast_mw": 1}), {}, "for one forecast"),
        (DAYS, {"capacity_mw": 20}, "30 MW in period 0, above its capacity_mw of 20"),
        (DAYS, {"capacity_mw": {"south": 20}}, "'south', which is no column"),
        (DAYS.assign(loads=1), {"capacity_mw": 120}, "one number, which would cut off the column 'loads'"),
        (DAYS, {"count": 4}, "count is 4, and errors has 3 days"),
        (DAYS, {"count": 2, "seed": None}, "seed is None"),
    ],
)
def test_a_bad_table_is_refused(errors, options, message):
    with pytest.raises(gg.InputError, match=message):
        gg.Scenarios.from_errors(farms(), errors, **options)


def test_one_period_takes_no_errors_of_a_finer_step():
    with pytest.raises(gg.InputError, match="steps of 1 h, but the system has 24 h"):
        gg.Scenarios.from_errors(farms(1, step_h=24), DAYS)
