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


def table(name):
    rows = [("field", "meaning", "unit", "default")]
    for field in fields_of(lookup(name)):
        default = "required" if field.default is None else f"`{field.default}`"
        rows.append((f"`{field.name}`" + " ~" * field.varies, field.meaning, field.unit, default))
    header, *lines = (f"| {' | '.join(row)} |".replace("|  |", "| |") for row in rows)
    return "\n".join([header, "|---|---|---|---|", *lines, ""])


def with_tables(page):
    return TABLE.sub(lambda found: f"{found[1]}\n{table(found[2])}", page)


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text("utf-8")), "utf-8")
