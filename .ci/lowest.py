"""Print each requirement that pyproject.toml gives gridgas and its Dask extra, pinned to the lowest version allowed."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).resolve().parent.parent / "pyproject.toml").read_text())["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["dask"]]:
    if not (found := re.fullmatch(r"([\w.-]+)>=([\d.]+(?:post\d+)?)(,<[\d.]+)?", requirement)):
        sys.exit(f"pyproject.toml: {requirement!r} has no lowest version. Write it as name>=1.2, or name>=1.2,<2.")
    print(f"{found[1]}=={found[2]}")
