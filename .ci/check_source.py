"""Run strict mypy and import-linter on a copy laid out as the package installs: neither follows the folder mapping."""

import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

root = Path(__file__).resolve().parent.parent
config = root / "pyproject.toml"
folders = tomllib.loads(config.read_text())["tool"]["setuptools"]["package-dir"]

with tempfile.TemporaryDirectory() as tree:
    for package, folder in folders.items():
        shutil.copytree(
            root / folder, Path(tree, *package.split(".")), ignore=shutil.ignore_patterns("__pycache__", "cases")
        )
    expected = len(list(Path(tree).rglob("*.py")))
    command = ["mypy", "--config-file", config, "--cache-dir", root / ".mypy_cache", "-p", "gridgas"]
    run = subprocess.run([sys.executable, "-m", *command], cwd=tree, capture_output=True, text=True, check=False)
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache", config]
    imports = subprocess.run(command, cwd=tree, capture_output=True, text=True, check=False)

print(imports.stdout.partition("Contracts")[2] + imports.stderr, end="")
print(run.stdout + run.stderr, end="")
counted = re.search(r"(\d+) source files", run.stdout)
if run.returncode == 0 and (not counted or int(counted[1]) != expected):
    sys.exit(f"mypy did not count all {expected} source files")
sys.exit(run.returncode or imports.returncode)
