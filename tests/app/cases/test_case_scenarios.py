"""Cases with a section [scenarios], from Python and from the command line."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.cases import GAS, write

import gridgas as gg
from gridgas._case.load import read_case
from gridgas._cli.commands import main

# In each of two hours: the unit costs 1,000 while it is on, and 10 for each of 20 to 100 MW. Shedding costs 100.
# With the unit on, a calm day costs 4,000 and a windy one 2,400. With it off, they cost 20,000 and nothing.
BASE = """
[grid]
buses = "buses.csv"
units = "units.csv"
[plugins.wind]
bus = 1
forecast_mw = { table = "wind.csv", column = "forecast" }
[plugins.commitment]
[plugins.load_shedding]
cost = 100
"""
FILES = {
    "buses.csv": "bus,load_mw\n1,100\n",
    "units.csv": "unit,bus,min_mw,max_mw,bid,fixed_cost\n1,1,20,100,10,1000\n2,1,0,0,0,0\n",
    "wind.csv": "period,forecast,calm\n0,90,0\n1,90,0\n",
}
AHEAD = '[scenarios]\nahead = ["commitment.on"]\n'
NAMED = """
[scenarios.calm]
probability = 0.1
plugins.wind.forecast_mw.column = "calm"
[scenarios.windy]
probability = 0.9
plugins.wind.forecast_mw = 150
"""
ERRORS = '[scenarios.errors]\ntable = "errors.csv"\n'


@pytest.fixture
def case(tmp_path):
    def case(scenarios=AHEAD + NAMED, errors="", base=BASE, periods="count = 2"):
        return write(tmp_path, base + scenarios, FILES | {"errors.csv": errors}, periods=periods)

    return case


@pytest.fixture
def run(capsys):
    return lambda *arguments: (main([str(argument) for argument in arguments]), *capsys.readouterr())


def winds(study):
    return {name: system.plugins["wind"].forecast_mw for name, system in study.systems.items()}


def test_named_scenarios_give_the_plan_worked_by_hand(case):
    study = gg.load_scenarios(case(AHEAD + "risk = 0.5\ntail = 0.1\ncompare = true" + NAMED))
    assert winds(study) == {"calm": [0, 0], "windy": 150}
    plan = study.solve()
    assert (plan.objective, plan.expected_cost) == approx((0.5 * 2560 + 0.5 * 4000, 2560))
    assert plan.comparison["expected_cost"].to_dict() == approx({"foresight": 400, "plan": 2560, "mean": 2000})
    bold = study.solve("combined", risk=0, compare=False)
    assert (bold.objective, bold.comparison, bold.settings["mode"]) == (approx(2000), None, "combined")


def test_the_plan_to_compare_with_may_be_made_on_the_case_itself(case):
    calm = BASE.replace('column = "forecast"', 'column = "calm"')
    plan = gg.load_scenarios(case(AHEAD + 'compare = "forecast"' + NAMED, base=calm)).solve()
    assert plan.comparison["objective"].tolist() == approx([400, 2000, 2560])


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("plugins.generators.bid.2 = 7", {1: 5, 2: 7}),
        ("[scenarios.a.plugins.generators.bid]\n2 = 7", {1: 5, 2: 7}),
        ("plugins.generators.bid = { 2 = 7 }", {2: 7}),
        ("[scenarios.a.plugins.generators]\nbid = { 2 = 7 }", {2: 7}),
        ('"plugins.generators.bid" = { 2 = 7 }', {2: 7}),
        ('plugins.generators.bid = "unset"', None),
        ("plugins.generators = {}", None),
        ("[scenarios.a.plugins.generators]", {1: 5}),
    ],
)
def test_a_line_of_a_scenario_sets_the_key_that_it_names(case, line, expected):
    study = gg.load_scenarios(
        case(f"[plugins.generators]\nbid = {{ 1 = 5 }}\n{AHEAD}[scenarios.a]\n{line}\n[scenarios.b]")
    )
    assert [system.plugins["generators"].bid for system in study.systems.values()] == [expected, {1: 5}]
    assert study.probability.tolist() == [0.5, 0.5]


def test_a_scenario_may_have_its_own_plugins_and_tables(case, run):
    own = (
        '[scenarios."a. b"]\ngas.wells = "dear.csv"\n[scenarios."a. b".plugins.emissions]\nt_per_mwh = 1\n[scenarios.c]'
    )
    ahead = '[scenarios]\nahead = { wells.flow = ["field"], "commitment.on" = ["gen 1"], wind.p_mw = true }\n'
    folder = case(ahead + own, base=BASE + GAS.replace('loads = "loads.csv"', ""))
    (folder / "dear.csv").write_text("name,node,price\nfield,1,9\n")
    study = gg.load_scenarios(folder)
    assert study.ahead == {"wells.flow": ["field"], "commitment.on": [1], "wind.p_mw": None}
    found = [(system.gas.wells["field"].price, "emissions" in system.plugins) for system in study.systems.values()]
    assert found == [(9, True), (2, False)]
    assert run("check", folder, "--without", "emissions")[0] == 0
    assert "Did you mean 'wind'" in run("check", folder, "--without", "wnid")[2]


@pytest.mark.parametrize(
    ("periods", "errors", "names"),
    [
        ("", "period,wind\n0,-100\n1,-10\n0,20\n1,70", [0, 1]),
        ("", "Hour;Wind;note\n1;-100;a\n2;-10,0;\n3;20;\n4;70;", [0, 1]),
        ("", "time,wind\n2024-01-05 01:00,70\n2024-01-05 00:00,20\n2024-01-01 00:00,-100\n2024-01-01 01:00,-10", None),
        (
            "start = 2030-06-01T08:00:00\ntime_zone = 'Europe/Brussels'",
            "time,Wind.forecast_MW\n2024-01-01 06:00Z,5\n2024-01-01 07:00Z,-100\n2024-01-01 08:00Z,-10\n"
            "2024-01-05 07:00Z,20\n2024-01-05 08:00Z,70",
            None,
        ),
        (
            "",
            "time,wind\n2024-01-01 00:00+02,-100\n2024-01-01 01:00+02,-10\n2024-01-05 00:00+02,20\n"
            "2024-01-05 01:00+02,70",
            None,
        ),
    ],
)
def test_each_past_day_is_a_scenario(case, periods, errors, names):
    study = gg.load_scenarios(case(AHEAD + ERRORS + "capacity_mw = 150", errors, periods=f"count = 2\n{periods}"))
    assert winds(study) == dict(zip(names or ["2024-01-01", "2024-01-05"], ([0, 80], [110, 150]), strict=True))


def test_count_keeps_the_days_that_python_would(case):
    times = pd.date_range("2024-01-01", periods=24 * 12, freq="h", name="time")
    errors = pd.DataFrame(np.random.default_rng(1).normal(0, 20, (len(times), 2)).round(), times, ["wind", "loads"])
    folder = case(AHEAD + ERRORS + "count = 3\nseed = 4\ncapacity_mw = { wind = 99 }", errors.to_csv())
    study = gg.load_scenarios(folder)
    direct = gg.Scenarios.from_errors(read_case(folder).system, errors, count=3, seed=4, capacity_mw={"wind": 99})
    assert (winds(study), study.probability.to_dict()) == (winds(direct), direct.probability.to_dict())
    assert (len(study.systems), study.ahead) == (3, {"commitment.on": None})


TWO = "[scenarios.a]\n[scenarios.b]\n"
DAY = "period,wind\n0,1\n1,2"


@pytest.mark.parametrize(
    ("toml", "errors", "message"),
    [
        ("", "", r"case.toml has no section \[scenarios\]"),
        (TWO, "", "case.toml: scenarios.ahead is missing. Name"),
        (AHEAD, "", "case.toml: scenarios has no scenario. Add"),
        (AHEAD + "risks = 1\n" + TWO, "", "scenarios.risks is not a key .* 'risk'"),
        (AHEAD + "risk = 2\n" + TWO, "", "case.toml: scenarios: risk is 2"),
        (AHEAD + 'compare = "yes"\n' + TWO, "", "scenarios.compare is 'yes'. Give true"),
        (AHEAD + "probability = { a = 1, b = 0 }\n" + TWO, "", "scenarios.probability belongs to one scenario"),
        (AHEAD.replace(".on", ".in") + TWO, "", "case.toml: scenarios: .*ahead names 'commitment.in'"),
        ("[scenarios]\nahead = { wind.p_mw = false }\n" + TWO, "", "scenarios.ahead.wind.p_mw is false. Give a list"),
        (AHEAD + TWO + "probability = 1", "", "scenarios.a.probability is missing"),
        (AHEAD + NAMED.replace("0.9", "0.8"), "", "case.toml: scenarios: The probabilities sum to 0.9"),
        (AHEAD + NAMED.replace("0.9", "90"), "", "case.toml: scenarios.windy: probability is 90"),
        (AHEAD + TWO + "wind.bid = 1", "", "scenarios.b.wind is not .* starts with plugins.wind"),
        (AHEAD + TWO + "plugins.wind.bids = 1", "", "case.toml: scenarios.b: plugins.wind.bids is not a key"),
        (AHEAD + TWO + "plugins.load_shedding.cost.x = 1", "", "scenarios.b: .*cost is a single value"),
        (AHEAD + TWO + 'solve.mode = "combined"', "", "scenarios.b.solve is the same in all scenarios"),
        (AHEAD + TWO + "risk = 1", "", "scenarios.b.risk is the same in all scenarios"),
        (AHEAD + "a = { plugins.wind.bid = 1 }", "", "scenarios.a.plugins is in braces"),
        (AHEAD + TWO + 'without = ["wind"]', "", "Scenario 'a' has the plugin 'wind', but scenario 'b' has not"),
        (AHEAD + TWO + "[solve]\nwindow = 1", "", "case.toml: solve: window is not supported with scenarios"),
        (AHEAD + TWO + ERRORS, DAY, "scenarios.errors is given beside the scenario 'a'"),
        (AHEAD + ERRORS.replace("errors]", "error]"), DAY, r"head the section \[scenarios.errors\]"),
        (AHEAD + ERRORS + "count = 2", DAY, "scenarios.errors, from errors.csv: count is 2, and errors has 1 days"),
        (AHEAD + ERRORS + "seed = 2", DAY, "scenarios.errors.seed has no effect"),
        (AHEAD + ERRORS, DAY.replace("wind", "wnd"), "errors.csv: errors has a column 'wnd'.* 'wind'"),
        (AHEAD + ERRORS, DAY + "\n1,3\n0,4", "errors.csv, row 4: period is '1'. The next in order is 2"),
        (AHEAD + ERRORS, DAY + "\n0,\n1,4", "errors.csv, row 4: wind is blank"),
        (AHEAD + ERRORS, "time,wind\n00:00,1\n01:00,2", "row 2: time is '00:00'. Give the date too"),
        (
            AHEAD + ERRORS,
            "time,wind\n2024-01-01 00:00,1\n2024-01-01 02:00,2\n2024-01-01 03:00,2",
            "errors.csv: errors has no row for 2024-01-01 01:00",
        ),
    ],
)
def test_bad_input_names_the_place(case, toml, errors, message):
    with pytest.raises(gg.InputError, match=message):
        gg.load_scenarios(case(toml, errors))


def test_run_prints_and_saves_the_plan(case, run, tmp_path):
    folder, out = case(AHEAD + "compare = true" + NAMED + '[solve]\nmode = "combined"'), tmp_path / "plan"
    code, text, err = run("run", folder, "--out", out, "--risk", 1, "--tail", 0, "--no-compare", "--workers", 1)
    plan = gg.load_plan(out)
    assert (code, err) == (0, "") and plan.summary() in text
    assert (plan.objective, plan.comparison, plan.settings["mode"]) == (approx(4000), None, "combined")
    assert run("run", folder, "--out", out, "--compare-forecast", "--mode", "bilevel")[0] == 0
    assert gg.load_plan(out).comparison["objective"].tolist() == approx([400, 2000, 2000])
    code, text, _ = run("run", folder, "--without", "load_shedding", "--no-compare")
    assert code == 0 and "Minimised the mean total cost: 2,560.00" in text


def test_check_builds_every_scenario(case, run):
    code, out, _ = run("check", case())
    assert code == 0 and "Scenarios: 2; ahead: commitment.on" in out
    code, _, err = run("check", case(AHEAD + NAMED.replace("150", "[1, 2, 3]")))
    assert code == 2 and "Scenario 'windy': plugin 'wind': forecast_mw has 3 values" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("compare CASE --mode combined", "has scenarios, and gridgas compare .* --no-scenarios"),
        ("sweep CASE --workers 1", "has scenarios, and gridgas sweep .* --no-scenarios"),
        ("sweep CASE --vary scenarios.risk=0,1 --no-scenarios", "gridgas sweep makes no plans"),
        ("init CASE OUT", "has scenarios, which gridgas init cannot write"),
        ("run CASE --out OUT --xlsx", "--xlsx is not supported with scenarios"),
        ("run CASE --no-scenarios --risk 0", "--risk applies only to scenarios"),
        ("run CASE --window 1", "window is not supported with scenarios"),
        ("run CASE --workers 1 --scheduler nowhere", "workers is given beside scheduler"),
    ],
)
def test_what_cannot_take_scenarios_says_so(case, run, tmp_path, arguments, message):
    paths = {"CASE": case(), "OUT": tmp_path / "out"}
    code, out, err = run(*(paths.get(word, word) for word in arguments.split()))
    assert code == 2 and re.search(message, out + err)
    assert not paths["OUT"].exists()


@pytest.mark.parametrize("command", ["run", "compare --mode combined", "sweep --workers 1"])
def test_the_forecast_may_be_solved_alone(case, run, command):
    code, out, _ = run(*command.split(), case(), "--no-scenarios")
    assert code == 0 and "2,000.0" in out  # 10 MW are shed in each hour.


def test_load_case_and_save_say_that_they_leave_the_scenarios_out(case, tmp_path):
    with pytest.warns(UserWarning, match="has scenarios, which load_case leaves out"):
        system = gg.load_case(case())
    assert any("scenarios, which are left out" in note for note in system.solve().notes)
    with pytest.warns(UserWarning, match="scenarios, which are not saved"):
        system.save(tmp_path / "saved")
    assert not any("scenarios" in note for note in gg.load_case(tmp_path / "saved").solve().notes)


def test_a_doubt_is_warned_of_once_and_reaches_every_scenario(case):
    folder = case()
    (folder / "buses.csv").write_bytes("bus,load_mw,name\n1,100,Liège\n".encode("cp1252"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study = gg.load_scenarios(folder)
    (doubt,) = [str(each.message) for each in caught if "Liège" in str(each.message)]
    assert all(doubt in system._notes for system in study.systems.values())
