"""The tables of SourceData/, row by row."""

from __future__ import annotations

import math
import os
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from gridgas._spreadsheets.sheets import read_sheets
from gridgas._spreadsheets.table import Table, heading
from gridgas.networks._checks import check_number
from gridgas.networks._errors import InputError


@dataclass(frozen=True)
class Row:
    """One row, whose errors name the file, the row and the column."""

    table: Table
    at: int

    @property
    def place(self) -> str:
        return f"{self.table.place}, row {self.table.row_number(self.at)}"

    def has(self, column: str) -> bool:
        return self.table.cell(self.at, heading(column)) not in ("", "NA")

    def text(self, column: str) -> str:
        return self.table.text(self.at, self._key(column))

    def whole(self, column: str) -> int:
        return self.table.whole(self.at, self._key(column))

    def number(self, column: str, low: float = 0.0, high: float = math.inf, *, positive: bool = False) -> float:
        value = self.table.number(self.at, self._key(column))
        with self.table.blamed(self.at):
            return check_number(value, column, low, high, positive=positive)

    def listed(self, column: str) -> list[str]:
        """The entries of a cell such as "(Coal,Wind)"."""
        return [entry.strip() for entry in self.text(column).strip("()").split(",")]

    def bus(self, column: str, buses: Collection[int]) -> int:
        if (bus := self.whole(column)) not in buses:
            raise self.refuse(column, "Give a Bus ID of bus.csv.")
        return bus

    def refuse(self, column: str, remedy: str) -> InputError:
        return self.table.refuse(self.at, heading(column), remedy)

    def _key(self, column: str) -> str:
        self.table.require(column)
        return heading(column)


def source_folder(folder: str | os.PathLike[str]) -> Path:
    """SourceData/, from itself, from RTS_Data/ or from the top of the repository."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"folder is a {type(folder).__name__}. Give the path of RTS-GMLC's folder RTS_Data.")
    for source in (Path(folder, "SourceData"), Path(folder, "RTS_Data", "SourceData")):
        if source.is_dir():
            return source
    if Path(folder, "gen.csv").is_file():
        return Path(folder)
    problem = "has no folder SourceData" if Path(folder).is_dir() else "is not a folder"
    raise InputError(f"{folder} {problem}. Give RTS-GMLC's folder RTS_Data, from the repository GridMod/RTS-GMLC.")


def read_rows(file: Path, key: str, *, unique: bool = True) -> list[Row]:
    table = Table(read_sheets(file, None), [heading(key)], None)
    if unique:
        table.keyed(heading(key), table.text)
    return [Row(table, at) for at in range(len(table))]
