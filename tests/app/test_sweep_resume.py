"""A rerun redoes what changed and nothing else, and the folder harms none of the user's files."""

import importlib
import json
import os
import shutil
import sys
import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from support.sweeps import Draw, drawing, steady_checkout, system  # noqa: F401
from support.systems import grid

import gridgas as gg
from gridgas._sweep import job as _sweep_job
from gridgas._sweep import packages as _sweep_packages
from gridgas._sweep.fingerprint import Fingerprint
from gridgas._sweep.folder import Folder

FIXTURE = Path(__file__).parents[1] / "fixtures" / "sweep-format-1"
DEVICE = """
import enum, functools
from dataclasses import dataclass
from pathlib import Path
import gridgas as gg
import numpy as np
import rates

SCALE = np.array([1.0])
HERE = Path(__file__).parent

class Kind(enum.Enum):
    FIRM = 1

@functools.cache
def helper(x, by=1):
    return x * by if x < 10 else helper(x / 10) * 10

def make(share):
    return lambda: share

closed = make(1)

class Base(gg.Plugin):
    level = "follower"
    extra = 0

    @property
    def margin(self):
        return 0

@dataclass(frozen=True)
class Device(Base):
    mw: float = 10

    def build(self, block, model):
        import late
        mw = helper(self.mw) * sum(s for s in SCALE) * closed() * Kind.FIRM.value + self.extra + self.margin
        model.inject_gas("n", 0, mw=-(mw + rates.LOSS + late.LOSS + float((HERE / "loss.txt").read_text())))
"""


@pytest.fixture
def rerun(tmp_path):
    def rerun(variants, *arguments, **options):
        return gg.sweep(variants, *arguments, out=tmp_path / "out", workers=1, **options)

    return rerun


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Edits the user's files, and imports them afresh as a new run would."""
    files = {"device.py": DEVICE, "rates.py": "LOSS = 0", "late.py": "LOSS = 0", "loss.txt": "0"}
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        _sweep_packages._kind.cache_clear()
        _sweep_packages._first_seen.clear()
        for name in ("device", "rates", "late"):
            sys.modules.pop(name, None)

    def load(file="", old="", new="", folder="code"):
        assert not file or old in files[file]
        (tmp_path / folder).mkdir(exist_ok=True)
        for name, text in files.items():
            (tmp_path / folder / name).write_text(text.replace(old, new) if name == file else text)
        forget()
        monkeypatch.syspath_prepend(tmp_path / folder)
        return {"a": system(importlib.import_module("device").Device())}

    yield load
    forget()


@pytest.mark.parametrize(
    "edit",
    [
        ("device.py", "mw=-(mw", "mw=-(10 + mw"),
        ("device.py", "mw: float = 10", "mw: float = 20"),
        ("device.py", "[1.0]", "[2.0]"),
        ("device.py", "by=1", "by=2"),
        ("device.py", "make(1)", "make(2)"),
        ("device.py", "FIRM = 1", "FIRM = 2"),
        ("device.py", "extra = 0", "extra = 10"),
        ("device.py", "return 0", "return 10"),
        ("rates.py", "0", "10"),
        ("late.py", "0", "10"),
        ("loss.txt", "0", "10"),
    ],
)
def test_a_change_in_what_a_plugin_reaches_is_redone(rerun, project, edit):
    assert rerun(project()).loc[0, ["gas_cost", "reused"]].tolist() == [20, False]
    assert rerun(project(*edit)).loc[0, ["gas_cost", "reused"]].tolist() == [40, False]


def test_comments_and_unrelated_code_redo_nothing(rerun, project):
    rerun(project())
    assert rerun(project("device.py", "class Base", "# Why.\nOTHER = 1\n\nclass Base")).at[0, "reused"]


def test_a_package_installed_again_under_the_same_version_is_redone(rerun, project):
    def run(*edit):
        _sweep_packages._build.cache_clear()
        return rerun(project(*edit, folder="site-packages")).loc[0, ["gas_cost", "reused"]].tolist()

    assert run() == [20, False]
    assert run("device.py", "by=1", "by=2") == [40, False]


def test_rows_made_after_a_package_changed_under_the_process_serve_no_other(rerun, project, tmp_path):
    variants = project(folder="site-packages")

    def reused_by_the_next_process():
        for _ in range(2):
            _sweep_packages.doubt.cache_clear()
            table = rerun(variants)
        return table.at[0, "reused"]

    with mock.patch.object(_sweep_packages, "_files", lambda _: [("device", tmp_path / "site-packages/device.py")]):
        assert not reused_by_the_next_process()
        os.utime(tmp_path / "site-packages/device.py", (1e9, 1e9))
        assert reused_by_the_next_process()


def test_only_variants_whose_data_changed_are_redone(rerun):
    def make():
        return gg.System(grid([{"max": 100, "bid": 10}], {1: 50}), drawing(0).gas).add(Draw(10))

    first = make()
    variants = {name: first.copy() for name in ("same", "bid", "well", "field", "step", "plugins")}
    assert not rerun(variants)["reused"].any()
    variants["same"] = make()
    variants["bid"].grid.poly_cost["cp1_eur_per_mw"] = 11.0
    variants["well"].gas.wells["w1"].price = 3
    variants["field"] = first.without("draw").add(Draw(20))
    variants["step"] = gg.System(first.grid, first.gas, step_h=2).add(Draw(10))
    variants["plugins"] = first.without("draw")
    table = rerun(variants)
    assert table["reused"].tolist() == [True] + [False] * 5
    assert table["electricity_cost"].tolist() == [500, 550, 500, 500, 1000, 500]
    assert table["gas_cost"].tolist() == [20, 20, 30, 40, 40, 0]


def test_settings_figures_and_versions_count(rerun, monkeypatch):
    variants = {"a": drawing(10)}
    calls = [{}, {"mode": "combined"}, {"figures": lambda _: {"x": 1}}, {"figures": lambda _: {"x": 2}}]
    assert [rerun(variants, **options).at[0, "reused"] for options in calls * 2] == [False] * 4 + [True] * 4
    monkeypatch.setattr(importlib.metadata, "version", lambda _: "99")
    _sweep_packages._build.cache_clear()
    assert not rerun(variants).at[0, "reused"]


def test_values_that_differ_have_different_fingerprints():
    hours = pd.date_range("2025-01-01", periods=2, freq="h")
    series = [pd.Series([1.0, 2.0], index) for index in (None, [1, 0], hours, hours.tz_localize("UTC"))]
    frames = [
        pd.DataFrame({"a": [1], "b": [2]}),
        pd.DataFrame({"b": [1], "a": [2]}),
        pd.DataFrame({"a": ["1"], "b": [2]}),
    ]
    long = np.zeros(5000)
    arrays = [long, long.reshape(2, -1), long.astype(int), np.where(np.arange(5000) == 2500, 1e-300, 0)]
    masked = [np.ma.array([1, 2], mask=mask) for mask in ([0, 1], [1, 0])]
    values = [1, 1.0, "1", True, [1], (1,), {1}, [[1], 2], [[1, 2]], {1: 2}, np.sin, np.cos, min, max]
    prints = [Fingerprint(value) for value in values + series + frames + arrays + masked]
    assert len({each.digest for each in prints}) == len(prints)
    assert not any(each.opaque for each in prints)


@dataclass(frozen=True)
class Holding(Draw):
    thing: object = None


def test_what_cannot_be_fingerprinted_is_never_reused(rerun):
    for _ in range(2):
        with pytest.warns(UserWarning, match="use a lock are not kept"):
            assert not rerun({"a": system(Holding(1, threading.Lock()))}).at[0, "reused"]


@pytest.mark.filterwarnings("ignore:.*have no answer")
def test_only_final_rows_are_kept(rerun):
    class Slow(Draw):
        def audit(self, block, model, solution):
            time.sleep(0.6)

    variants = {"proven": drawing(300), "late": system(Slow(1)), "wrong": system(Draw("x"))}
    rerun(variants, time_limit=0.6)
    assert rerun(variants, time_limit=0.6)["reused"].tolist()[1:] == [False, False]
    rerun({"proven": drawing(300)})
    assert rerun({"proven": drawing(300)}).loc[0, ["status", "reused"]].tolist() == ["infeasible", True]


def test_a_kept_row_equals_a_fresh_one_and_names_stay_text(rerun, tmp_path):
    def figures(_):
        return {
            "z": np.float32(0.1),
            "at": pd.Timestamp("2025-01-01", tz="UTC"),
            "n": np.int8(1),
            "=x": "@y",
            "i": np.inf,
        }

    variants = dict.fromkeys(["../up", "=1+1", "007", "CON", "Köln"], drawing(1 / 3))
    fresh, kept = rerun(variants, figures=figures), rerun(variants, figures=figures)
    pd.testing.assert_frame_equal(fresh.assign(reused=True), kept, check_exact=True)
    saved = pd.read_csv(tmp_path / "out" / "sweep.csv", dtype=str)
    assert saved["variant"].tolist() == ["../up", "'=1+1", "007", "CON", "Köln"]
    assert saved["'=x"][0] == "'@y"
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("damage", [lambda text: text[:50], lambda text: text.replace("20.0", "21.0"), lambda _: "[]"])
def test_a_damaged_row_is_redone(rerun, tmp_path, damage):
    rerun({"a": drawing(10)})
    (file,) = (tmp_path / "out" / "variants").iterdir()
    file.write_text(damage(file.read_text()))
    assert rerun({"a": drawing(10)}).loc[0, ["gas_cost", "reused"]].tolist() == [20, False]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("sweep.csv", "mine", "would overwrite"),
        ("sweep.json", '{"format": 1}', "not from a sweep"),
        ("sweep.json", '{"format": 2, "kind": "gridgas sweep"}', "newer gridgas"),
    ],
)
def test_the_users_files_are_left_alone(rerun, tmp_path, name, text, message):
    (out := tmp_path / "out").mkdir()
    (out / "notes.txt").write_text("mine")
    rerun({"a": drawing(1)})
    (out / name).write_text(text)
    with pytest.raises(gg.InputError, match=message):
        rerun({"a": drawing(1)})
    assert [(out / file).read_text() for file in (name, "notes.txt")] == [text, "mine"]


def test_format_1_is_still_read(tmp_path):
    folder = Folder(shutil.copytree(FIXTURE, tmp_path / "old"))
    (file,) = (FIXTURE / "variants").iterdir()
    row = folder.find(file.stem)
    assert (row.status, row.headlines["gas_cost"], row.figures) == ("optimal", 450, {"price": 5})
    assert json.loads((tmp_path / "old" / "sweep.json").read_text())["format"] == 1


def test_a_worker_that_would_run_other_code_says_so(project):
    inputs = project()["a"], {}, None
    job = _sweep_job.pack(inputs, Fingerprint(inputs), _sweep_packages.environment([], {}))
    with pytest.raises(gg.InputError, match="processes=True"):
        _sweep_job.work(job)
    job = replace(job, origin=("elsewhere", 0))
    assert _sweep_job.work(job).final
    row = _sweep_job.work(replace(job, environment={**job.environment, "highspy": "0"}))
    assert (row.final, row.message) == (False, "The worker has another build of highspy.")
    sys.modules["late"].LOSS = 1
    assert "'late' is imported inside a function" in _sweep_job.work(job).message
