"""The folder in which a sweep keeps its rows.

sweep.json                    the format, and the checksum of the table
sweep.csv                     the table, present only if the last sweep ran to its end
variants/FINGERPRINT.json     one finished row; no name of the user's is ever a file's
"""

from __future__ import annotations

import json
import os
import uuid
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from gridgas._saving.files import checksum, csv_bytes, is_unchanged, json_checksum, read_json
from gridgas._saving.table import to_rows
from gridgas._saving.values import decode, encode
from gridgas._sweep.row import Row
from gridgas._views.catalogue import Entry, label_text
from gridgas.networks._errors import InputError

FORMAT, KIND = 1, "gridgas sweep"
MARKER, TABLE, ROWS = "sweep.json", "sweep.csv", "variants"


class Folder:
    def __init__(self, out: str | os.PathLike[str]) -> None:
        """Claim the folder, and take away the last table, which could pass for this sweep's if this one is killed."""
        if not isinstance(out, str | os.PathLike) or out == "":
            raise InputError(f"out is {out!r}. Give the path of a folder, or None.")
        self._path = Path(out).absolute()  # A function of the user's may change the working directory.
        for folder in (self._path, self._path / ROWS):
            if os.path.lexists(folder) and not folder.is_dir():
                raise InputError(f"{folder} is a file. Move it, or give another folder for the sweep.")
        if self._table_is_theirs():
            raise InputError(
                f"The sweep would overwrite {self._path / TABLE}, which gridgas did not write or which was edited "
                "since. Move or delete it, or give another folder."
            )
        try:
            (self._path / TABLE).unlink(missing_ok=True)
        except OSError as error:
            raise self._unwritable(error) from None
        self._mark(None)

    def find(self, fingerprint: str) -> Row | None:
        """The kept row. One that is damaged in any way counts as missing."""
        try:
            saved = read_json(self._path / ROWS / f"{fingerprint}.json")
            if saved.pop("checksum") != json_checksum(saved):
                return None
            if (saved["format"], saved["fingerprint"]) != (FORMAT, fingerprint):
                return None
            headlines, figures = ({name: decode(v) for name, v in saved[key]} for key in ("headlines", "figures"))
            return Row(saved["status"], saved["message"], saved["seconds"], headlines, figures, final=True, reused=True)
        except (ValueError, LookupError, TypeError, AttributeError):
            return None

    def keep(self, fingerprint: str, labels: Mapping[str, Any], row: Row) -> None:
        saved = {
            "format": FORMAT,
            "fingerprint": fingerprint,
            "variant": {name: label_text(value) for name, value in labels.items()},  # Only for people to read.
            "status": row.status,
            "message": row.message,
            "seconds": row.seconds,
            "headlines": [[name, encode(value)] for name, value in row.headlines.items()],
            "figures": [[name, encode(value)] for name, value in row.figures.items()],
        }
        self._write(f"{ROWS}/{fingerprint}.json", json.dumps(saved | {"checksum": json_checksum(saved)}).encode())

    def finish(self, table: pd.DataFrame) -> None:
        if self._table_is_theirs():
            warnings.warn(
                f"{self._path / TABLE} was put there while the sweep ran, and is not its table. "
                "Move it, and run the sweep again.",
                stacklevel=2,
            )
            return
        rows, _ = to_rows(Entry(("sweep",), table, ""))
        data = csv_bytes(row[1:] for row in rows)
        self._mark(checksum(data))  # First, or a kill between the two would leave a table that looks like the user's.
        self._write(TABLE, data)

    def _table_is_theirs(self) -> bool:
        marker, table, expected = self._path / MARKER, self._path / TABLE, None
        if os.path.lexists(marker):
            content = None
            with suppress(InputError):
                content = read_json(marker)
            if not isinstance(content, dict) or content.get("kind") != KIND or type(content.get("format")) is not int:
                raise InputError(f"{marker} is damaged, or is not from a sweep. Move it, or give another folder.")
            if content["format"] != FORMAT:
                raise InputError(
                    f"{marker} is in format {content['format']}, and this gridgas reads format {FORMAT}. "
                    "Install a newer gridgas, or give another folder."
                )
            expected = content.get("table")
        return os.path.lexists(table) and not (isinstance(expected, str) and is_unchanged(table, expected))

    def _mark(self, table: str | None) -> None:
        self._write(MARKER, json.dumps({"format": FORMAT, "kind": KIND, "table": table}).encode())

    def _write(self, name: str, data: bytes) -> None:
        path = self._path / name
        partial = path.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            os.replace(partial, path)
        except OSError as error:
            raise self._unwritable(error) from None
        finally:
            with suppress(OSError):
                partial.unlink()

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"{self._path} cannot be written: {error.strerror}. The rows kept so far are intact. "
            "Close programs that have its files open, make room, or give another folder."
        )
