"""Every example and every code block of the README and the docs runs, and every link leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

# make runs in the checkout, on this environment as it stands. pip installs into the test's folder, offline.
SHELL = f"""
make() {{
    PYTEST_ADDOPTS="--collect-only tests/test_layout.py" command make -C "{ROOT}" VENV="{sys.prefix}" \\
        -o "{sys.prefix}/.installed" -o "{sys.prefix}/.installed-dev" "$@"
}}
pip() {{ python -m pip "$@" --quiet --no-deps --no-index --no-build-isolation --target installed; }}
"""


def run(folder, *arguments):
    shutil.copytree(ROOT / "examples", folder / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(folder / "installed"), "PYTHONUNBUFFERED": "1"}
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr[-3000:]
    return done.stdout


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(python|sh)", page.read_text())], ids=lambda p: p.name
)
def test_the_blocks_of_a_page_run_and_print_what_it_shows(page, tmp_path):
    script, shown = ["import subprocess as _subprocess"], []
    for language, body in BLOCK.findall(page.read_text()):
        if language == "python":
            script.append(body)
        elif language == "sh":
            script.append(f"_subprocess.run(['bash', '-ec', {SHELL + body!r}], check=True)")
        elif language == "text output":
            shown.append(body)
        elif language != "text":
            heading, content = body.split("\n", 1)
            path = tmp_path / heading.removeprefix("# ")
            path.parent.mkdir(exist_ok=True)
            path.write_text(content)
    (tmp_path / "page.py").write_text("\n".join(script))
    printed = run(tmp_path, "page.py")
    for output in shown:
        assert output in printed


EXAMPLES = {
    "compose_a_system.py": "Within limits",
    "matpower_case.py": "Within limits",
    "nodal_pricing.py": r"gas burnt, MWh +200.0 +150.0",
    "paper_experiments.py": "reconstruction",
    "write_a_plugin.py": "p_mw",
}


@pytest.mark.parametrize(("name", "expected"), EXAMPLES.items())
def test_an_example_runs(name, expected, tmp_path):
    assert re.search(expected, run(tmp_path, f"examples/{name}"))


def test_the_example_that_needs_data_runs(shared, tmp_path):
    printed = run(tmp_path, "examples/gaslib40_ieee24.py", shared / "data" / "gaslib40-ieee24")
    costs = [float(cost.replace(",", "")) for cost in re.findall(r"\d,\d{3},\d{3}", printed)]
    assert costs == pytest.approx([3_433_383, 3_097_052, 5_334_936, 3_599_700], rel=1e-4)


def test_no_example_is_left_out():
    assert {path.name for path in (ROOT / "examples").glob("*.py")} == {
        *EXAMPLES,
        "gaslib40_ieee24.py",
        "rts_gmlc_cold_week.py",
    }


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
