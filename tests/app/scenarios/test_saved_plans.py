"""A plan's summary, its folder and its report."""

import dataclasses
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx
from support import futures

import gridgas as gg
from gridgas._saving import folder as saving_folder
from gridgas._saving.files import json_checksum
from gridgas._scenarios.report import report

FIXTURE = Path(__file__).parents[2] / "fixtures" / "plan-format-1"
NAMES = ["../<img src=x>", "=CON", 7, "7"]


@pytest.fixture(autouse=True)
def small_pages(monkeypatch):
    monkeypatch.setattr("gridgas._report.page._library", lambda: "")


@pytest.fixture(scope="module")
def old():
    return gg.load_plan(FIXTURE)


@pytest.fixture(scope="module")
def awkward():
    named = dict(zip(NAMES, map(futures.windy, (0, 50, 120, 150)), strict=True))
    return gg.Scenarios(named, ahead={"commitment.on": [1]}).solve(risk=0.5, tail=0.25)


def same(plan, other):
    for field in ("status", "method", "gap", "objective", "risk", "tail", "ahead", "notes", "settings", "_held"):
        assert getattr(plan, field) == getattr(other, field)
    pd.testing.assert_frame_equal(plan.costs, other.costs, check_exact=True)
    assert plan.summary() == other.summary()


def test_format_1_still_opens_and_evaluates(old):
    assert (old.status, old.expected_cost, old["calm"].total_cost) == ("optimal", approx(1360), approx(2000))
    assert old.comparison["objective"].tolist() == approx([400, 1360, 2000])
    assert old.evaluate({"breeze": futures.windy(50)}, workers=1).at[0, "total_cost"] == approx(1500)


def test_the_summary_has_what_was_minimised_the_spread_and_the_comparison(old, awkward):
    text = " ".join(old.summary().split())
    assert "Minimised the mean electricity cost: 1,360.00" in text and "total cost 1,200.00 1,360.00 2,000.00" in text
    assert "Foresight would save 960.00" in text and "Planning on the mean would add 640.00" in text
    assert "plus 50% of the mean electricity cost of the dearest 25%" in " ".join(awkward.summary().split())
    assert "LOAD IS SHED in scenario 'calm' (probability 10%)" in futures.calm_or_windy(0.1).solve().summary()


def test_any_name_is_safe_and_a_later_plan_replaces_only_the_earlier_ones_files(awkward, old, tmp_path):
    awkward.save(out := tmp_path / "out")
    same(awkward, gg.load_plan(out))
    assert sorted(path.name for path in (out / "scenarios").iterdir()) == ["7", "7-2", "con_", "img-src-x"]
    assert "<img" not in (out / "report.html").read_text() and "\n'=CON" in (out / "costs.csv").read_text()
    assert list(out.rglob("*.html")) == [out / "report.html"]
    (out / "scenarios" / "7" / "mine.txt").write_text("mine")
    old.save(out)
    same(old, gg.load_plan(out))
    assert sorted(path.name for path in (out / "scenarios").iterdir()) == ["7", "calm", "windy"]


def test_a_plan_with_nothing_ahead_comes_back(old, tmp_path):
    (plan := dataclasses.replace(old, ahead={}, _held={}, comparison=None, gap=float("inf"))).save(tmp_path)
    same(plan, gg.load_plan(tmp_path))


@pytest.mark.parametrize("moves", [5, 70])
def test_a_save_that_is_cut_short_leaves_the_earlier_plan(old, moves, tmp_path, monkeypatch):
    shutil.copytree(FIXTURE, out := tmp_path / "out")
    left, real = iter(range(moves)), saving_folder._move

    def move(source, target):
        if next(left, None) is None:  # Nothing more can move, as if the process were killed.
            raise KeyboardInterrupt
        real(source, target)

    monkeypatch.setattr(saving_folder, "_move", move)
    with pytest.raises(KeyboardInterrupt):
        dataclasses.replace(old, objective=1.0).save(out)
    same(old, gg.load_plan(out))


def newer(out):
    summary = json.loads((out / "summary.json").read_text()) | {"format": 2}
    del summary["checksum"]
    (out / "summary.json").write_text(json.dumps(summary | {"checksum": json_checksum(summary)}))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda out: (out / "decisions.csv").write_text("0"), "decisions.csv has changed"),
        (lambda out: (out / "scenarios/calm/costs.csv").unlink(), "costs.csv cannot be read"),
        (lambda out: shutil.copytree(out / "scenarios/calm", out / "scenarios/windy", dirs_exist_ok=True), "changed"),
        (lambda out: (out / "summary.json").unlink(), "has no summary.json"),
        (newer, "format 2.*Install a newer gridgas"),
    ],
)
def test_a_damaged_plan_is_refused(damage, message, tmp_path):
    damage(shutil.copytree(FIXTURE, tmp_path / "out"))
    with pytest.raises(gg.InputError, match=message):
        gg.load_plan(tmp_path / "out")


def test_each_loader_names_the_other():
    with pytest.raises(gg.InputError, match=r"holds a plan.*load_plan"):
        gg.load_result(FIXTURE)
    with pytest.raises(gg.InputError, match=r"holds one result.*load_result"):
        gg.load_plan(FIXTURE / "scenarios" / "calm")


def test_the_report_has_every_spread_and_stays_small():
    plan = futures.study(futures.draw(0, count=2), futures.ON | futures.CONTRACT).solve("combined", gap=0.05)
    results = {at: plan[f"s{at % 2}"] for at in range(50)}
    many = dataclasses.replace(plan, results=results, probability=pd.Series(0.02, range(50)))
    page = report(many, "study")
    for words in ("Total cost", "Wind used", "Electric load shed", "at gas node city", "commitment.on", "wells.flow"):
        assert words in page
    assert len(page) < 30_000 and "No outage was checked" in page and "<td>49</td>" in page
