"""Write the tables of fields in docs/plugins.md, from the plugins' docstrings: python .ci/plugin_reference.py

Each table follows a comment that names its plugin, such as <!-- fields of battery -->.
"""

import re
from pathlib import Path

import gridgas.plugins  # noqa: F401  (registers the built-in names)
from gridgas._cli.plugin_help import fields_of
from gridgas.core._model.registry import lookup

PAGE = Path(__file__).resolve().parents[1] / "docs" / "plugins.md"
TABLE = re.compile(r"^(<!-- fields of (\w+) -->\n)(?:\n(?:\|.*\n)+)?", re.MULTILINE)


def heading(field):
    """Such as `bid=0`† (money/MWh)."""
    default = "" if field.default is None else f"={field.default}"
    return f"`{field.name}{default}`" + "†" * field.varies + f" ({field.unit})" * bool(field.unit)


def table(name):
    """Two columns, so that the meanings stay readable on a phone."""
    rows = [f"| {heading(field)} | {field.meaning} |" for field in fields_of(lookup(name))]
    return "\n".join(["| field | meaning |", "|---|---|", *rows, ""])


def with_tables(page):
    return TABLE.sub(lambda found: f"{found[1]}\n{table(found[2])}", page)


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text("utf-8")), "utf-8")
