"""What goes into a sweep, and the table that comes out."""

import csv
import sys
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from support.cases import GAS, write
from support.sweeps import drawing, steady_checkout, system  # noqa: F401

import gridgas as gg
from gridgas._cli import commands as _cli


@dataclass(frozen=True)
class Faulty(gg.Plugin):
    act: object

    def build(self, block, model):
        self.act()


def test_a_grid_runs_every_combination_in_order(capsys):
    table = gg.sweep(drawing, {"mw": np.array([10, 150]), "price": [1, 3]}, workers=1)
    assert list(table)[:7] == ["mw", "price", "status", "electricity_cost", "gas_cost", "gap", "violations"]
    assert table[["mw", "price", "gas_cost"]].values.tolist() == [
        [10, 1, 10],
        [10, 3, 30],
        [150, 1, 350],
        [150, 3, 550],
    ]
    assert table["gas_from_wells_MWh"].tolist() == [10, 10, 150, 150]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("form", [list, iter, pd.DataFrame])
def test_listed_parameters_run_just_those(form):
    table = gg.sweep(drawing, form([{"mw": 10, "price": 1}, {"mw": 20, "price": 3}]), workers=1)
    assert table["gas_cost"].tolist() == [10, 60]


def test_settings_figures_and_progress(capsys):
    def figures(result):
        return {"price": result.gas_price["n"].iloc[0], "asked": result.settings["gap"]}

    table = gg.sweep({"a": drawing(10), 7: drawing(150)}, figures=figures, workers=1, progress=True, gap=0.01)
    assert table[["variant", "price", "asked"]].values.tolist() == [["a", 2, 0.01], [7, 5, 0.01]]
    assert "2/2" in capsys.readouterr().err


def test_a_variant_with_no_answer_is_a_row():
    variants = {
        "short": drawing(300),
        "wrong": None,
        "raises": system(Faulty(lambda: 1 / 0)),
        "exits": system(Faulty(sys.exit)),
        "warns": system(Faulty(lambda: warnings.warn("Old data.", stacklevel=1))),
    }
    with pytest.warns(UserWarning, match=r"4 of 5 variants have no answer \(1 infeasible, 1 bad_input, 2 failed\)"):
        table = gg.sweep(variants, workers=1).set_index("variant")
    assert table["status"].tolist() == ["infeasible", "bad_input", "failed", "failed", "optimal"]
    assert table["gas_cost"].isna().tolist() == table["violations"].isna().tolist() == [True] * 4 + [False]
    assert all(text in table.at["raises", "message"] for text in ("ZeroDivisionError", "test_sweep, line", "'faulty'"))
    assert table.at["warns", "message"] == "Warning: Old data."


@pytest.mark.filterwarnings("ignore:1 of")
@pytest.mark.parametrize("returned", [3, {"a": [1]}, {1: 1}, {"a": pd.Series([1])}])
def test_figures_must_be_single_values_by_name(returned):
    row = gg.sweep({"a": drawing(1)}, figures=lambda _: returned, workers=1).iloc[0]
    assert (row["status"], row["message"][:16]) == ("bad_input", "figures returned")


def test_no_column_replaces_another():
    with pytest.warns(UserWarning, match="your figure is 'gas_cost_figure'"):
        table = gg.sweep(lambda hours: drawing(10), {"hours": [9]}, figures=lambda _: {"gas_cost": -1}, workers=1)
    assert table.loc[0, ["hours", "hours_total", "gas_cost", "gas_cost_figure"]].tolist() == [9, 1, 20, -1]


def test_labels_come_back_as_given():
    seeds = [2**60 + 1, None]
    assert gg.sweep(lambda seed: drawing(1), {"seed": seeds}, workers=1)["seed"].tolist() == seeds


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([[1]], {}, "variants is a list"),
        ([{}], {}, "no variants"),
        ([{"a": 1}, {"mw": [1]}], {}, "beside named systems"),
        ([drawing], {}, "parameters must name"),
        ([drawing, {"mw": "12"}], {}, "Give a list of values"),
        ([drawing, {"size": [1]}], {}, "cannot take the parameters"),
        ([drawing, {"mw": [[1, 2]]}], {}, "cannot label a row"),
        ([lambda status: 0, {"status": [1]}], {}, "another name"),
        ([{"a": 1}], {"worker": 2}, "Did you mean 'workers'"),
        ([{"a": 1}], {"mode": "both"}, "mode is 'both'"),
        ([{"a": 1}], {"workers": 0}, "at least 1"),
        ([{"a": 1}], {"workers": 2, "scheduler": object()}, "Leave one out"),
        ([{"a": 1}], {"figures": {}}, "Give a function"),
        ([{"a": 1}], {"out": ""}, "Give the path"),
    ],
)
def test_a_mistake_in_the_call_is_an_error(arguments, options, message):
    with pytest.raises(gg.InputError, match=message):
        gg.sweep(*arguments, **options)


def test_ctrl_c_before_any_row_gives_an_empty_table():
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        gg.sweep({"a": system(Faulty(interrupt))}, workers=1)
    assert caught.value.result["status"].tolist() == []


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("one", "two"):
        (tmp_path / name).mkdir()
        write(tmp_path / name, GAS + '[solve]\nmethod = "two_stage"\n')

    def run(line):
        return _cli.main(["sweep", *line.split(), "--workers", "1"]), *capsys.readouterr()

    return run


def test_the_command_sweeps_cases_and_keys_and_resumes(command, tmp_path):
    def saved():
        rows = csv.DictReader((tmp_path / "out" / "sweep.csv").read_text().splitlines())
        return [(r["case"], r["periods.step_h"], r["mode"], float(r["gas_cost"]), r["reused"]) for r in rows]

    line = "one two --vary periods.step_h=1,2 --mode combined --out out"
    code, out, err = command(line)
    assert (code, err) == (0, "")
    assert "240.00" in out
    (tmp_path / "two" / "wells.csv").write_text("name,node,max_flow,price\nfield,1,5000,3\n")
    assert "Reused 2 of 4" in command(line)[1]
    assert saved() == [
        ("one", "1", "combined", 120, "True"),
        ("one", "2", "combined", 240, "True"),
        ("two", "1", "combined", 180, "False"),
        ("two", "2", "combined", 360, "False"),
    ]


def test_values_may_be_words_and_lists(command):
    code, out, _ = command('one --vary without=[],["gas_loads","pipe_limits"] --vary solve.method=kkt,unset')
    assert code == 0
    assert [line.split()[-3] for line in out.splitlines()[1:5]] == ["120.00", "120.00", "0.00", "0.00"]


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ('one --vary without=["wells"]', 0, "infeasible"),
        ("one --vary periods.cuont=1", 2, "Did you mean 'count'"),
        ("three", 2, "neither a folder"),
        ("one --vary periods.count", 2, "Write a key and its values"),
        ("one --vary a=1 --vary a=2", 2, "twice"),
        ("one --vary a=1,000", 2, "no separator for thousands"),
        ("one --vary a=[1,2", 2, "brackets and all"),
        ("one --vary solve.gap=0.1,0.2 --gap 0.1", 2, "overridden"),
        ("one --vary solve.method=kkt --mode combined", 2, "has no effect"),
    ],
)
def test_the_exit_code_shows_faults(command, line, code, message):
    found, out, err = command(line)
    assert found == code
    assert message in out + err
