"""The files of a case while it is being written."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gridgas._case.exact.literals import spell, zone_name
from gridgas._case.fields import Fields
from gridgas._case.file import FORMAT, Section
from gridgas._case.folders import CASE_FILE
from gridgas._case.periods import LABELS, Periods
from gridgas._case.sources import Sources
from gridgas._case.writing.toml import Block
from gridgas._saving.files import csv_bytes, file_name
from gridgas._spreadsheets.table import NOTES, heading
from gridgas.core._model.periods.horizon import Horizon

SERIES = "series.csv"
LONGEST_INLINE = 400  # Characters. A longer value gets a file of its own, which keeps the case file short.


class Draft:
    """`fields` reads what is written here as `load_case` will, so that a form can be tried before it is kept."""

    def __init__(self, folder: Path, horizon: Horizon) -> None:
        self.folder, self.horizon, self.periods = folder, horizon, _periods(horizon)
        document = Section(folder / CASE_FILE, "", {"format": FORMAT, "periods": dict(self.periods)})
        sources = Sources(document)
        self.fields = Fields(sources, Periods(document, sources))
        self._names: set[str] = set()
        self._series: dict[str, Sequence[float]] = {}
        self._headings = {*LABELS, *NOTES}

    def table(self, place: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
        """Write a table, and return its path in the case. `place` is a subfolder, and then the parts of a name."""
        return self._write(file_name(place, self._names), csv_bytes(rows))

    def series_table(self, place: Sequence[str], columns: dict[str, Sequence[float]]) -> str:
        return self.table(place, self._by_period(columns))

    def series(self, title: str, values: Sequence[float]) -> str:
        """Add a column to the table of time series that all share, and return its heading."""
        stem = "".join(char if char.isalnum() or char in "._" else "_" for char in heading(title))
        stem = stem if stem[0].isalpha() else f"of_{stem}"
        name, count = stem, 1
        while heading(name) in self._headings:
            name = f"{stem}_{(count := count + 1)}"
        self._headings.add(heading(name))
        self._series[name] = values
        return name

    def is_series(self, value: Any) -> bool:
        listed = isinstance(value, list) and len(value) == len(self.horizon.whole) > 1
        return listed and all(type(number) is float and number == number for number in value)

    def literal(self, place: Sequence[str], value: Any) -> dict[str, str]:
        if len(text := spell(value)) <= LONGEST_INLINE:
            return {"literal": text}
        name = file_name(place, self._names).removesuffix(".csv") + ".txt"
        return {"literal_file": self._write(name, f"{text}\n".encode())}

    def close(self) -> None:
        if self._series:
            self._write(SERIES, csv_bytes(self._by_period(self._series)))

    def _by_period(self, columns: dict[str, Sequence[float]]) -> list[Sequence[str]]:
        index = self.horizon.whole
        timed = isinstance(index, pd.DatetimeIndex) and not (index.second.any() or index.microsecond.any())
        labels = [time.isoformat(" ", "minutes") for time in index] if timed else map(str, range(len(index)))
        cells = ([repr(number) for number in values] for values in columns.values())
        return [["time" if timed else "period", *columns], *zip(labels, *cells, strict=True)]

    def _write(self, name: str, data: bytes) -> str:
        (path := self.folder / name).parent.mkdir(exist_ok=True)
        path.write_bytes(data)
        return name


def _periods(horizon: Horizon) -> Block:
    index = horizon.whole
    section = Block(count=len(index), step_h=horizon.step_h)
    if isinstance(index, pd.DatetimeIndex):
        section["start"] = index[0].to_pydatetime()
        if zone := zone_name(index.tz):
            section["time_zone"] = zone
    return section
