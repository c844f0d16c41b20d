"""Saving is all or nothing, and leaves the user's files alone."""

import errno
import itertools
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest
from support.results import assert_same, solved

import gridgas as gg
from gridgas._cli import commands as _cli
from gridgas._report import page as _report


@pytest.fixture(autouse=True)
def light_report(monkeypatch):
    monkeypatch.setattr(_report, "report", lambda result, title: f"{title}\n{result!r}\n")


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_new_result_replaces_the_old_and_nothing_else(tmp_path):
    solved("coupled").save(tmp_path, xlsx=True)
    mine = {"notes.txt": b"mine", "plugins/mine.csv": b"mine too", "plugins/wind.p_mw.csv": b"edited"}
    for name, data in mine.items():
        (tmp_path / name).write_bytes(data)
    solved("gas").save(tmp_path)
    assert_same(solved("gas"), gg.load_result(tmp_path))
    found = contents(tmp_path)
    assert mine.items() <= found.items()
    assert not {"tables.xlsx", "plugins/p2g.p_mw.csv"} & set(found)


@pytest.mark.parametrize("name", ["summary.json", "costs.csv", "report.html", "tables.xlsx", "plugins"])
@pytest.mark.parametrize("earlier", [False, True])
def test_a_users_file_is_never_overwritten(tmp_path, name, earlier):
    if earlier:
        solved("empty").save(tmp_path, xlsx=True)
    (tmp_path / name).write_text("{}")
    before = contents(tmp_path)
    with pytest.raises(gg.InputError, match=name):
        solved("gas").save(tmp_path, xlsx=True)
    assert contents(tmp_path) == before


@pytest.mark.long
@pytest.mark.parametrize(
    ("step", "failure", "raised"),
    [("replace", KeyboardInterrupt(), KeyboardInterrupt), ("fsync", OSError(errno.ENOSPC, "Full"), gg.InputError)],
)
def test_a_failure_at_any_step_leaves_the_earlier_result(tmp_path, monkeypatch, step, failure, raised):
    solved("empty").save(tmp_path)
    before, real = contents(tmp_path), getattr(os, step)
    for failing in itertools.count():
        calls = itertools.count()

        def flaky(*arguments, calls=calls, failing=failing):
            if next(calls) == failing:
                raise failure
            real(*arguments)

        monkeypatch.setattr(os, step, flaky)
        try:
            solved("grid").save(tmp_path)
        except raised:
            assert contents(tmp_path) == before
        else:
            break
    assert failing > len(before)
    assert_same(solved("grid"), gg.load_result(tmp_path))


@pytest.mark.long
def test_a_process_killed_at_any_step_leaves_a_whole_result(tmp_path, monkeypatch):
    """A copy of the folder, taken between two moves, is what a kill would leave."""
    solved("grid").save(tmp_path / "out")
    real, left = os.replace, []

    def watched(source, target):
        real(source, target)
        left.append(shutil.copytree(tmp_path / "out", tmp_path / str(len(left))))

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", watched)
        solved("gas").save(tmp_path / "out")
    assert [gg.load_result(folder).gas_cost for folder in left] == [0] * (len(left) - 1) + [pytest.approx(2000)]
    solved("empty").save(tmp_path / "clean")
    for folder in [*left[::3], *left[-2:]]:
        solved("empty").save(folder)
        assert set(contents(folder)) == set(contents(tmp_path / "clean"))


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot lock a folder")
def test_saves_at_once_take_turns(tmp_path):
    results = [solved("gas"), solved("grid")] * 3
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda result: result.save(tmp_path), results))
    loaded = gg.load_result(tmp_path)
    assert_same(solved("gas" if loaded.units else "grid"), loaded)


def test_run_saves(tmp_path, capsys):
    run = ["run", "pjm5-gas7", "--without", "p2g", "--gap", "0.02"]
    assert _cli.main([*run, "--out", str(tmp_path / "a" / "b"), "--xlsx"]) == 0
    assert gg.load_result(tmp_path / "a" / "b").summary() in capsys.readouterr().out
    assert (tmp_path / "a" / "b" / "report.html").read_text().startswith("pjm5-gas7 without p2g")
    assert (tmp_path / "a" / "b" / "tables.xlsx").exists()


def test_run_refuses_a_bad_folder_before_it_solves(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(gg.System, "solve", lambda *_, **__: pytest.fail("solved"))
    (tmp_path / "costs.csv").write_text("mine")
    for flags, message in (
        (["--out", tmp_path], "overwrite"),
        (["--out", tmp_path / "costs.csv"], "is a file"),
        (["--xlsx"], "without --out"),
    ):
        assert _cli.main(["run", "pjm5-gas7", *map(str, flags)]) == _cli.BAD_INPUT
        assert message in capsys.readouterr().err
    assert contents(tmp_path) == {"costs.csv": b"mine"}


def test_run_refuses_an_edited_table_before_it_solves(tmp_path, capsys, monkeypatch):
    solved("gas").save(tmp_path)
    (tmp_path / "plugins" / "wells.flow.csv").write_text("mine")
    monkeypatch.setattr(gg.System, "solve", lambda *_, **__: pytest.fail("solved"))
    assert _cli.main(["run", "pjm5-gas7", "--out", str(tmp_path)]) == _cli.BAD_INPUT
    assert "wells.flow.csv" in capsys.readouterr().err


def test_an_interrupted_run_is_saved_beside_the_earlier_result(tmp_path, monkeypatch):
    solved("gas").save(tmp_path)
    interrupt = KeyboardInterrupt()
    interrupt.result = solved("grid")
    monkeypatch.setattr(gg.System, "solve", Mock(side_effect=interrupt))
    assert _cli.main(["run", "pjm5-gas7", "--out", str(tmp_path)]) == _cli.INTERRUPTED
    assert_same(solved("gas"), gg.load_result(tmp_path))
    assert_same(solved("grid"), gg.load_result(tmp_path / "interrupted"))
