"""Made-up PGLib-UC files, against the library's own statement of the problem."""

import json

import numpy as np
import pytest
from pytest import approx
from support.schedules import minimum, solver

import gridgas as gg

PERIODS = 7


def instance(seed):
    rng = np.random.default_rng(seed)
    thermal = {f"unit {at}": thermal_unit(rng) for at in range(3)}
    thermal["peaker"] = thermal_unit(rng) | {
        **dict.fromkeys(("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"), 400),
        "power_output_minimum": 0,
        "power_output_maximum": 400,
        "time_down_t0": 9,
        "piecewise_production": [{"mw": 0, "cost": 30}, {"mw": 400, "cost": 40_000}],
        "startup": [{"lag": 1, "cost": 10}],
    }
    wind = rng.uniform(0, 60, PERIODS)
    return {
        "time_periods": PERIODS,
        "demand": (rng.choice([130, 300], PERIODS) + rng.uniform(0, 20, PERIODS)).tolist(),
        "reserves": rng.uniform(0, 40, PERIODS).tolist(),
        "thermal_generators": thermal,
        "renewable_generators": {
            "wind": {"power_output_minimum": (wind / 9).tolist(), "power_output_maximum": (3 * wind).tolist()}
        },
    }


def thermal_unit(rng):
    low, on, up_h, down_h = rng.uniform(15, 35), int(rng.random() < 0.5), *rng.integers(1, 4, 2).tolist()
    mw, down = np.linspace(low, low + rng.uniform(40, 90), rng.integers(2, 5)), rng.uniform(25, 70)
    cost = rng.uniform(300, 900) + np.r_[0, np.cumsum(np.diff(mw) * np.sort(rng.uniform(10, 40, len(mw) - 1)))]
    return {
        "must_run": int(on and rng.random() < 0.3),
        "power_output_minimum": low,
        "power_output_maximum": mw[-1],
        "ramp_up_limit": rng.uniform(20, 70),
        "ramp_down_limit": down,
        "ramp_startup_limit": low + rng.uniform(0, 60),
        "ramp_shutdown_limit": low + rng.uniform(0, down),
        "time_up_minimum": up_h,
        "time_down_minimum": down_h,
        "unit_on_t0": on,
        "power_output_t0": on * (low + rng.uniform(0, 30)),
        "time_up_t0": on * int(rng.integers(1, 4)),
        "time_down_t0": (1 - on) * int(rng.integers(1, 5)),
        # With a later second lag, the library would charge an early restart for the hours off before the first period.
        "startup": [{"lag": down_h, "cost": 40}, {"lag": down_h + int(rng.integers(1, up_h + 2)), "cost": 250}],
        "piecewise_production": [{"mw": a, "cost": b} for a, b in zip(mw, cost, strict=True)],
    }


def least_cost(file):
    """The model of the library's MODEL.tex, with periods from 0."""
    model, periods = solver(), range(PERIODS)
    (wind,) = file["renewable_generators"].values()
    supply = [model.addVariable(wind["power_output_minimum"][t], wind["power_output_maximum"][t]) for t in periods]
    reserve, cost = [0] * PERIODS, 0
    for unit in file["thermal_generators"].values():
        on, start, stop = ([model.addBinary() for _ in periods] for _ in range(3))
        above, held = ([model.addVariable() for _ in periods] for _ in range(2))
        add_states(model, unit, on, start, stop)
        add_output(model, unit, on, start, stop, above, held)
        for t in periods:
            shares = [(model.addVariable(0, 1), point) for point in unit["piecewise_production"]]
            output = above[t] + unit["power_output_minimum"] * on[t]
            model.addConstr(sum(share for share, _ in shares) == on[t])
            model.addConstr(sum(share * point["mw"] for share, point in shares) == output)
            cost += sum(share * point["cost"] for share, point in shares) + start_cost(model, unit, start, stop, t)
            supply[t], reserve[t] = supply[t] + output, reserve[t] + held[t]
    for t in periods:
        model.addConstr(supply[t] == file["demand"][t])
        model.addConstr(reserve[t] >= file["reserves"][t])
    return minimum(model, cost)


def add_states(model, unit, on, start, stop):
    up, down, was_on = unit["time_up_minimum"], unit["time_down_minimum"], unit["unit_on_t0"]
    for t in range(PERIODS):
        if t < (up - unit["time_up_t0"] if was_on else down - unit["time_down_t0"]):
            model.addConstr(on[t] == was_on)
        model.addConstr(on[t] >= unit["must_run"])
        model.addConstr(on[t] - (on[t - 1] if t else was_on) == start[t] - stop[t])
        if t + 1 >= up:
            model.addConstr(sum(start[t + 1 - up : t + 1]) <= on[t])
        if t + 1 >= down:
            model.addConstr(sum(stop[t + 1 - down : t + 1]) <= 1 - on[t])


def add_output(model, unit, on, start, stop, above, held):
    low, high = unit["power_output_minimum"], unit["power_output_maximum"]
    at_start, at_stop = (max(high - unit[f"ramp_{end}_limit"], 0) for end in ("startup", "shutdown"))
    before = [unit["unit_on_t0"] * (unit["power_output_t0"] - low), *above]
    model.addConstr(at_stop * stop[0] <= (high - low) * unit["unit_on_t0"] - before[0])
    for t in range(PERIODS):
        model.addConstr(above[t] + held[t] - before[t] <= unit["ramp_up_limit"])
        model.addConstr(before[t] - above[t] <= unit["ramp_down_limit"])
        model.addConstr(above[t] + held[t] <= (high - low) * on[t] - at_start * start[t])
        if t + 1 < PERIODS:
            model.addConstr(above[t] + held[t] <= (high - low) * on[t] - at_stop * stop[t + 1])


def start_cost(model, unit, start, stop, t):
    steps = unit["startup"]
    kinds = [model.addBinary() for _ in steps]
    model.addConstr(sum(kinds) == start[t])
    for kind, step, colder in zip(kinds, steps, steps[1:], strict=False):
        if t + 1 >= colder["lag"]:
            model.addConstr(kind <= sum(stop[t - lag] for lag in range(step["lag"], colder["lag"])))
        elif t + unit["time_down_t0"] >= colder["lag"]:
            model.addConstr(kind == 0)
    return sum(step["cost"] * kind for kind, step in zip(kinds, steps, strict=True))


def read(tmp_path, file):
    (path := tmp_path / "instance.json").write_text(file if isinstance(file, str) else json.dumps(file))
    return gg.read_pglib_uc(path)


@pytest.mark.parametrize("seed", range(3))
def test_the_cost_is_that_of_the_librarys_model(tmp_path, seed):
    file = instance(seed)
    system = read(tmp_path, file)
    result = system.solve()
    assert result.electricity_cost == approx(least_cost(file), rel=2e-6) and result.violations.empty
    assert system.grid.gen["name"].tolist() == list(file["thermal_generators"]) and not result.notes


def test_what_is_read_otherwise_is_noted(tmp_path):
    file = instance(0) | {"comment": "made up"}
    file["thermal_generators"]["unit 0"] |= {"ramp_shutdown_limit": 200, "ramp_down_limit": 30}
    notes = " ".join(read(tmp_path, file).solve(gap=0.05).notes)
    assert "entries comment are not part of the format" in notes and "Before it stops, thermal unit 'unit 0'" in notes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ramp_up_limit": "fast"}, "ramp_up_limit of thermal unit 'unit 1'"),
        ({"power_output_maximum": 1}, "power_output_maximum of thermal unit 'unit 1'"),
        ({"must_run": 2}, "must_run of thermal unit 'unit 1' is 2"),
        ({"startup": []}, "startup of thermal unit 'unit 1' is"),
        ({"startup": [{"lag": 1}]}, "an entry in startup of thermal unit 'unit 1' has no cost"),
        ({"startup": [{"lag": 2, "cost": 1}, {"lag": 1, "cost": 2}]}, "startup of thermal unit 'unit 1' has"),
        ({"startup": [{"lag": 1, "cost": 2}, {"lag": 2, "cost": 1}]}, "startup of thermal unit 'unit 1' has"),
        ({"piecewise_production": [{"mw": 1, "cost": 1}]}, "piecewise_production of thermal unit 'unit 1' goes"),
    ],
)
def test_a_bad_unit_is_named_with_its_key(tmp_path, changes, message):
    file = instance(0)
    file["thermal_generators"]["unit 1"] |= changes
    with pytest.raises(gg.InputError, match=f"instance.json: {message}"):
        read(tmp_path, file)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"time_periods": 2, "dem', "line 1: this is not JSON"),
        ("[]", "the file is a list"),
        ('{"time_periods": 0}', "time_periods is 0"),
        ('{"time_periods": 2, "demand": [1]}', "demand of the file has 1 values"),
        ('{"time_periods": 1, "demand": [NaN]}', "demand of the file"),
        ('{"time_periods": 1, "demand": [1]}', "the file has no reserves"),
        ('{"demand": [1], "demand": [2]}', "'demand' is given twice"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    with pytest.raises(gg.InputError, match=message):
        read(tmp_path, text)
