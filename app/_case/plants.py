"""Many plugins of one type, from a table with a row for each."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from gridgas._case.field_types import FieldType
from gridgas._case.fields import Fields
from gridgas._case.file import MAX_DEPTH, Section
from gridgas._case.periods import LABELS
from gridgas._spreadsheets.table import FLAG_WORDS, Table, as_text, grid_id, heading
from gridgas.networks._errors import InputError, suggest

_LONGEST_CELL = 32_767  # Excel's own limit. It also bounds the time that parsing a cell as TOML can take.


class Plants:
    """A plant's field comes from its own section if it has one, else from its row, else from the table's section."""

    def __init__(self, section: Section, kinds: Mapping[str, FieldType], fields: Fields) -> None:
        self._section, self._kinds, self._fields = section, kinds, fields
        self.table = fields.sources.elements(section, "table", ["name"], [heading(key) for key in kinds])
        self.rows: dict[str, int] = self.table.keyed("name", self.table.text)
        self._series: dict[str, Table] = {}  # By field, the table that has a column for each plant.
        self._by_plant: dict[str, dict[str, Any]] = {}
        self._shared: dict[str, Any] = {}
        for key in (key for key in section.values if key in kinds):
            self._read_default(key)

    def arguments(self, name: str, own: Mapping[str, Any]) -> dict[str, Any]:
        row, found = self.rows[name], dict(own)
        for key in (key for key in self._kinds if key not in own):
            if self.table.cell(row, heading(key)) != "":
                found[key] = self._cell(row, key)
            elif key in self._series:
                found[key] = self._column(row, key, "name")
            elif name in self._by_plant.get(key, ()):
                found[key] = self._by_plant[key][name]
            elif key in self._shared:
                found[key] = self._shared[key]
        return found

    def _read_default(self, key: str) -> None:
        section, value = self._section, self._section.values[key]
        form = value if isinstance(value, dict) else {}
        if "table" in form and not form.keys() & {"column", "columns"} and form.get("by", "name") == "name":
            section.section(key).allow(("table", "by"))
            self._series[key] = self._fields.periods.table(section.section(key), "table")
            return
        if all(self.table.cell(row, heading(key)) != "" for row in self.rows.values()):
            raise section.error(
                key,
                f"has no effect, since every row of {self.table.place} has its own. Clear some cells, or remove it.",
            )
        if form.get("by") != "name":
            self._shared[key] = self._fields.read(section, key, self._kinds[key])
            return
        self._by_plant[key] = self._fields.read(section, key, self._kinds[key].by_name())
        for name in self._by_plant[key]:
            if name not in self.rows:
                raise section.error(key, f"names {name!r}, which {self.table.place} lacks. {suggest(name, self.rows)}")

    def _column(self, row: int, key: str, naming: str) -> list[float]:
        """The time series that is named in the column `naming` of the plant's row."""
        series, name = self._series[key], self.table.text(row, naming)
        titles = {column: title for column, title in series.titles.items() if column not in LABELS}
        if heading(name) not in titles:
            problem = f"{series.place} has no column of that name, for its {key}."
            raise self.table.refuse(row, naming, f"{problem} {suggest(name, titles.values())}")
        if naming == "name" and titles[heading(name)] != name and titles[heading(name)] in self.rows:
            raise self.table.refuse(row, naming, f"As a heading it reads like {titles[heading(name)]!r}. Rename one.")
        return self._fields.periods.series(series, name)

    def _cell(self, row: int, key: str) -> Any:
        table, column, kind = self.table, heading(key), self._kinds[key]
        text = as_text(table.cell(row, column))
        if text.startswith(("[", "{")) and not kind.allows(str):
            return self._written_as_toml(row, key)
        if kind.is_when or (kind.items.allows(tuple) and not kind.is_selection):
            raise table.refuse(row, column, "Write it as in case.toml, in brackets.")
        if kind.is_selection:
            return self._listed(row, column, kind.items)
        if kind.is_label:
            return table.label(row, column)
        if key in self._series and not table.is_number(row, column):
            return self._column(row, key, column)
        if kind.allows(float) and (table.is_number(row, column) or not kind.allows(str)):
            return table.number(row, column)
        if kind.allows(str) or column.endswith("node"):
            return table.text(row, column)
        if kind.allows(bool) or (text.lower() in FLAG_WORDS and not kind.allows(int)):
            return table.flag(row, column)
        if kind.allows(int) or re.fullmatch(r"[+-]?[0-9]+", text):
            return table.whole(row, column)
        return table.number(row, column) if table.is_number(row, column) else table.text(row, column)

    def _listed(self, row: int, column: str, item: FieldType) -> list[Any]:
        """Elements with semicolons between them. Plain indices need only spaces."""
        text = self.table.text(row, column)
        if re.search(r"\d,\d", text):
            raise self.table.refuse(row, column, "That may be one number or several. Put semicolons between elements.")
        parts = [part.strip() for part in re.split("[;,]", text) if part.strip()]
        if item.allows(str) and not item.is_label:
            return parts
        words = [word for part in parts for word in (part.split() if re.fullmatch(r"[0-9 ]+", part) else [part])]
        labels = [word if (label := grid_id(word)) is None else label for word in words]
        if not item.allows(str) and any(isinstance(label, str) for label in labels):
            raise self.table.refuse(row, column, "Give indices with semicolons between them, such as 1; 2; 5.")
        return labels

    def _written_as_toml(self, row: int, key: str) -> Any:
        column = heading(key)
        text = as_text(self.table.cell(row, column))
        try:
            if len(text) > _LONGEST_CELL or re.search(rf"(?:[\[{{]\s*){{{MAX_DEPTH}}}", text):
                raise ValueError(text)
            (value,) = tomllib.loads(f"value = {text}").values()
            holder = Section(self._section.file, self._section.path, {key: value})
            with self.table.blamed(row):
                return self._fields.read(holder, key, self._kinds[key])
        except InputError:
            raise
        except (ValueError, RecursionError):
            raise self.table.refuse(row, column, "Write it as in case.toml, such as [[0, 10], [50, 90]].") from None
