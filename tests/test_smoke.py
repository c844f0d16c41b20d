"""A quick pass through every dependency. `make test-lowest` runs it on the lowest versions that are allowed."""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from support.results import solved
from support.systems import grid

import gridgas as gg

ROOT = Path(__file__).resolve().parents[1]


def test_the_small_case_gives_the_reference_cost_and_prints_nothing():
    program = "import gridgas; print(gridgas.load_case('pjm5-gas7').solve().electricity_cost)"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert float(done.stdout) == pytest.approx(409_867, rel=1e-5)  # Ipopt's, as in test_bundled_cases.
    assert done.stderr == ""


@pytest.mark.parametrize("case", ["pjm5-gas7", "ieee118-belgian"])
def test_a_bundled_case_is_solved_saved_and_loaded(case, tmp_path):
    result = solved(case)
    assert result.violations.empty
    result.save(tmp_path / "out", xlsx=case == "pjm5-gas7")
    loaded = gg.load_result(tmp_path / "out")
    assert loaded.total_cost == result.total_cost
    pd.testing.assert_frame_equal(loaded.power_price, result.power_price)
    assert {".html", ".csv"} <= {file.suffix for file in (tmp_path / "out").rglob("*")}


def test_a_case_reads_a_workbook_and_times_in_words(tmp_path):
    pd.DataFrame({"time": ["30 Mar 2025 2:00 PM", "30 Mar 2025 3:00 PM"]}).to_excel(tmp_path / "t.xlsx", index=False)
    (tmp_path / "case.toml").write_text('format = 1\n[periods]\ntable = "t.xlsx"\n[grid]\npandapower = "case5"\n')
    assert gg.load_case(tmp_path).periods.hour.tolist() == [14, 15]


def test_an_integer_is_solved():
    net = grid([{"min": 50, "max": 100, "bid": 10}, {"max": 100, "bid": 30, "quadratic": 0.5}], {1: 20})
    result = gg.System(net).add(gg.plugins.Commitment(units=[1])).solve()
    assert result.electricity_cost == pytest.approx(30 * 20 + 0.5 * 20**2)


@pytest.mark.long
@pytest.mark.parametrize("where", ["processes", "dask"])
def test_a_small_sweep(where, tmp_path):
    variants = {str(load): gg.System(grid([{"max": 100, "bid": 10}], {1: load})) for load in (20, 50)}
    if where == "dask":
        distributed = pytest.importorskip("distributed")
        options = {"n_workers": 1, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
        with distributed.Client(host="127.0.0.1", **options) as client:
            table = gg.sweep(variants, scheduler=client, out=tmp_path)
    else:
        table = gg.sweep(variants, workers=2, out=tmp_path)
    assert table["electricity_cost"].tolist() == pytest.approx([200, 500])


def test_every_requirement_is_pinned_to_its_minimum():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pins = subprocess.run([sys.executable, ROOT / ".ci" / "lowest.py"], capture_output=True, text=True, check=True)
    minimums = {requirement.split(",")[0] for requirement in project["dependencies"]}
    assert minimums <= set(pins.stdout.replace("==", ">=").split())


def test_nothing_installs_gridgas_by_name_since_it_is_not_published():
    folders = ("app", "core", "networks", "plugins", "docs", "examples", "benchmarks")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*") if file.suffix in (".py", ".md")]
    for file in [ROOT / "README.md", *files]:
        assert not re.search(r"pip3? install[^\n`]*[ \"']gridgas\b", file.read_text()), file
