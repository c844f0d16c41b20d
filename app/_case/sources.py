"""The files that a case names, each read once."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from gridgas._case.file import Section
from gridgas._spreadsheets.formulas import RECALCULATE
from gridgas._spreadsheets.quoting import short
from gridgas._spreadsheets.sheets import Sheet, read_sheets
from gridgas._spreadsheets.table import Table, heading
from gridgas.networks._errors import InputError


class Sources:
    def __init__(self, document: Section) -> None:
        options = document.section("files")
        options.allow(("decimal", "date_order", "encoding"))
        self.decimal: str | None = options.choice("decimal", (".", ","))
        self.date_order: str | None = options.choice("date_order", ("dmy", "mdy"))
        self.format: int = document.values["format"]
        self.files = {document.file: None}  # In the order of reading.
        self.notes: list[str] = []
        self._folder = document.file.parent
        self._borrowed = list(_columns_named(document.values))
        self._sheets: dict[tuple[Path, str | None], list[Sheet]] = {}
        self._tables: dict[tuple[Any, ...], Table] = {}

    @property
    def doubts(self) -> list[str]:
        """What a reader of the answer should know about the tables that were read."""
        return self.notes + [
            f"{self.relative(table)} has formulas that were not computed when it was "
            f"saved, so their results may be out of date. {RECALCULATE}."
            for table in self._tables.values()
            if table.stale
        ]

    def relative(self, table: Table) -> str:
        """The table's place, which stays the same when the folder moves."""
        return table.place.removeprefix(f"{self._folder}{os.sep}")

    def path(self, section: Section, key: str) -> Path:
        return self._file(section, key, section.need(key, str))

    def table(self, section: Section, key: str, anchors: Collection[str]) -> Table:
        """The table that a key names, as "file.csv" or "book.xlsx#sheet", whose header has one of the `anchors`."""
        name = section.need(key, str)
        in_book = re.fullmatch(r"(.+?\.(?:xlsx|xlsm|csv))#(.+)", name, re.IGNORECASE)
        source = (self._file(section, key, in_book[1] if in_book else name), in_book[2] if in_book else None)
        if source not in self._sheets:
            self._sheets[source] = read_sheets(*source)
        if (known := (*source, *anchors)) not in self._tables:
            self._tables[known] = Table(self._sheets[source], anchors, self.decimal)
        return self._tables[known]

    def elements(self, section: Section, key: str, required: list[str], optional: Collection[str]) -> Table:
        """A table with a row for each element. A column that nothing reads is taken for a misspelling."""
        table = self.table(section, key, required)
        borrowed = [column for name, column in self._borrowed if name == section.values[key]]
        table.allow([*required, *optional, *borrowed])
        table.require(*required)
        if not len(table):  # A failed export would otherwise read as a network with no loads.
            raise InputError(f"{table.place} has no rows. Add some, or remove {section.dotted(key)} from the case.")
        return table

    def _file(self, section: Section, key: str, name: str) -> Path:
        if not name.strip() or not name.isprintable() or len(name) > 250:
            raise section.error(key, f"is {name[:60]!r}. Give the name of a file.")
        file = self._folder / name.strip().replace("\\", "/")
        self.files[file] = None
        return file


def named_encoding(document: Section) -> str | None:
    options = document.section("files")
    encoding: str | None = options.get("encoding", str)
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, ValueError):
            remedy = 'Give the name of a code page, such as "cp1250", "cp1251", "gbk" or "shift_jis".'
            raise options.error("encoding", f"is {short(encoding)}. {remedy}") from None
    return encoding


def _columns_named(value: Any) -> Iterator[tuple[Any, str]]:
    if isinstance(value, dict) and "table" in value:
        yield from ((value["table"], heading(value[key])) for key in ("column", "by") if key in value)
        if isinstance(columns := value.get("columns"), list):
            yield from ((value["table"], heading(column)) for column in columns)
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _columns_named(inner)
