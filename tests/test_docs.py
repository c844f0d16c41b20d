"""Every example and every code block of the README and the docs runs, and every link leads somewhere."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from support import warm
from support.systems import grid

import gridgas as gg

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FILE = re.compile(r"# (?P<path>\w[\w./-]*\.\w+)\n(?P<content>.*)", re.DOTALL)
MATH = re.compile(r"\$\$.*?\$\$", re.DOTALL)

# make runs in the checkout, on this environment as it stands. pip installs into the test's folder, offline.
SHELL = f"""
make() {{
    PYTEST_ADDOPTS="--collect-only tests/test_layout.py" command make -C "{ROOT}" VENV="{sys.prefix}" \\
        -o "{sys.prefix}/.installed" -o "{sys.prefix}/.installed-dev" "$@"
}}
pip() {{ python -m pip "$@" --quiet --no-deps --no-index --no-build-isolation --target installed; }}
"""


@pytest.fixture(scope="session")
def commands():
    with warm.commands() as folder:
        yield folder


@pytest.fixture
def run(commands, tmp_path):
    """Runs a script in the test's folder, beside a copy of the examples, and returns what it printed."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    environment = os.environ | {
        "PATH": os.pathsep.join([str(commands), str(Path(sys.executable).parent), os.environ["PATH"]]),
        "PYTHONPATH": str(tmp_path / "installed"),
        "PYTHONUNBUFFERED": "1",
        "LOKY_MAX_CPU_COUNT": "1",  # A sweep starts one worker by default, since each has to import gridgas.
    }

    def run(*arguments):
        command = [commands / "run-script", *arguments]
        done = subprocess.run(command, cwd=tmp_path, env=environment, input="", capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-1000:] + done.stderr[-3000:]
        return done.stdout

    return run


def check_page(text, folder, run):
    script, shown = ["import subprocess as _subprocess"], []
    for language, body in BLOCK.findall(text):
        if language == "python":
            script.append(body)
        elif language == "sh":
            script.append(f"_subprocess.run(['bash', '-ec', {SHELL + body!r}], check=True)")
        elif language == "text output":
            shown.append(body)
        elif file := FILE.fullmatch(body):
            path = folder / file["path"]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(file["content"])
    (folder / "page.py").write_text("\n".join(script))
    printed = run("page.py")
    for output in shown:
        assert output in printed


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(python|sh)", page.read_text())], ids=lambda p: p.name
)
def test_the_blocks_of_a_page_run_and_print_what_it_shows(page, tmp_path, run):
    check_page(page.read_text(), tmp_path, run)


def page_of(*blocks):
    return "\n".join(f"```{language}\n{body}\n```" for language, body in blocks)


def test_a_block_with_a_path_is_a_file_and_other_fences_are_ignored(tmp_path, run):
    ignored = [("math", "x^2"), ("toml", "# The solver\ngap = 0"), ("toml", "gap = 0"), ("mermaid", "a"), ("", "b")]
    file = [("toml", "# a/b/case.toml\nformat = 1"), ("sh", "cat a/b/case.toml"), ("text output", "format = 1")]
    check_page(page_of(*ignored, *file), tmp_path, run)
    assert {path.name for path in tmp_path.iterdir()} == {"a", "examples", "page.py"}


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (("python", "1 / 0"), "ZeroDivisionError"),
        (("python", "import os; print('dying'); os.kill(os.getpid(), 9)"), "dying"),
        (("sh", "gridgas check nowhere\ntrue"), "exit status 2"),
        (("text output", "never printed"), "never printed"),
    ],
)
def test_a_wrong_block_fails_its_page(block, message, tmp_path, run):
    with pytest.raises(AssertionError, match=message):
        check_page(page_of(block), tmp_path, run)


EXAMPLES = {
    "compose_a_system.py": "Within limits",
    "matpower_case.py": "Within limits",
    "nodal_pricing.py": r"gas burnt, MWh +200.0 +150.0",
    "paper_experiments.py": "reconstruction",
    "write_a_plugin.py": "p_mw",
}


@pytest.mark.parametrize(("name", "expected"), EXAMPLES.items())
def test_an_example_runs(name, expected, run):
    assert re.search(expected, run(f"examples/{name}"))


def test_the_example_that_needs_data_runs(shared, run):
    printed = run("examples/gaslib40_ieee24.py", shared / "data" / "gaslib40-ieee24")
    costs = [float(cost.replace(",", "")) for cost in re.findall(r"\d,\d{3},\d{3}", printed)]
    assert costs == pytest.approx([3_433_383, 3_097_052, 5_334_936, 3_599_700], rel=1e-4)


def functions_of(example):
    """For an example that takes minutes to run whole."""
    return SimpleNamespace(**runpy.run_path(str(ROOT / "examples" / example)))


def test_the_example_of_uncertainty_draws_seeded_wind_for_its_study():
    example = functions_of("commit_under_uncertainty.py")
    forecast = example.forecast_system()
    study = gg.Scenarios(example.drawn(forecast, 2, seed=0), ahead=["commitment.on"])
    first, second, again, foreseen = (
        np.array([system.plugins[farm].forecast_mw for farm in example.FARMS])
        for system in (*study.systems.values(), example.drawn(forecast, 1, seed=0)[0], forecast)
    )
    assert (first == again).all() and (first != second).any() and min(first.min(), second.min()) >= 0
    errors = (np.array([first, second]) - foreseen) / foreseen.max(axis=1, keepdims=True)
    assert example.ERROR / 2 < np.sqrt(np.mean(errors**2)) < 2 * example.ERROR


def test_the_example_of_uncertainty_counts_the_days_that_shed():
    """A load of 100 MW, and a unit of 60 MW at 10 that the plan has on. Without wind, 40 MW are shed at 1,000."""

    def day(wind_mw):
        plugins = gg.plugins.Commitment([1]), gg.plugins.Wind("wind", 1, wind_mw), gg.plugins.LoadShedding(1000)
        return gg.System(grid([{"min": 20, "max": 60, "bid": 10}], {1: 100})).add(*plugins)

    plan = gg.Scenarios({"forecast": day(50)}, ahead=["commitment.on"]).solve("combined")
    plan = SimpleNamespace(
        evaluate=partial(plan.evaluate, workers=1), decisions=plan.decisions, expected_cost=plan.expected_cost
    )
    figures = functions_of("commit_under_uncertainty.py").out_of_sample(plan, {"calm": day(0), "windy": day(100)})
    assert list(figures.values()) == pytest.approx([1, 500, (40_600 + 200) / 2, 40_600, 20, 1, 0])


def test_the_example_of_real_wind_builds_its_errors_and_scenarios(shared, tmp_path):
    example, folder = functions_of("rts_gmlc_wind_plan.py"), shared / "data" / "rts-gmlc"
    actual = pd.read_csv(folder / "wind_actual_hourly.csv", nrows=3 * 24)
    actual.to_csv(tmp_path / "actual.csv", index=False)
    errors, capacity_mw = example.errors_and_capacities(folder, tmp_path / "actual.csv")
    foreseen = pd.read_csv(folder / "timeseries_data_files" / "WIND" / "DAY_AHEAD_wind.csv", nrows=len(actual))
    farms = actual.columns[4:]
    assert errors.index.equals(pd.date_range("2020-01-01", periods=len(actual), freq="h"))
    np.testing.assert_allclose(errors[farms], actual[farms] - foreseen[farms], atol=1e-9)

    forecast = example.forecast_system(folder, "2020-01-02")
    study = gg.Scenarios.from_errors(forecast, errors, capacity_mw=capacity_mw, ahead=["commitment.on"])
    _, same_day, _ = study.systems.values()  # A day's own errors give the wind that came.
    for farm in farms:
        np.testing.assert_allclose(same_day.plugins[farm].forecast_mw, actual[farm][24:48], atol=1e-9)


def test_no_example_is_left_out():
    assert {path.name for path in (ROOT / "examples").glob("*.py")} == {
        *EXAMPLES,
        "gaslib40_ieee24.py",
        "commit_under_uncertainty.py",
        "rts_gmlc_cold_week.py",  # In test_rts_gmlc.
        "rts_gmlc_wind_plan.py",
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = MATH.sub("", BLOCK.sub("", page.read_text()))
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
