"""The files of a saved result as bytes: their names, their checksums, and reading them as they may come back."""

from __future__ import annotations

import codecs
import csv
import hashlib
import io
import json
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from gridgas.networks._errors import InputError

FORMAT = 2
SUMMARY, LAYOUTS, REPORT, WORKBOOK = "summary.json", "tables.json", "report.html", "tables.xlsx"
RESTORE = "Restore the file from a copy, or run the case again."

_OWN_NAME = re.compile(r"(scenarios/[a-z0-9_-]+/)?((networks|plugins)/)?[a-z0-9_-]+(\.[a-z0-9_-]+)+")
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d")


def file_name(place: Sequence[str], taken: set[str]) -> str:
    """A name that every file system takes and tells apart from those `taken`, which it joins."""
    stem = "/".join([*place[:-1][:1], ".".join(map(_plain, place[1:] or place))])
    name, count = f"{stem}.csv", 1
    while name in taken:
        name = f"{stem}-{(count := count + 1)}.csv"
    taken.add(name)
    return name


def _plain(name: str) -> str:
    letters = "".join(char for char in unicodedata.normalize("NFKD", str(name)) if not unicodedata.combining(char))
    plain = re.sub(r"[^a-z0-9_]+", "-", letters.lower())[:40].strip("-") or "unnamed"
    return f"{plain}_" if _WINDOWS_DEVICE.fullmatch(plain) else plain


def csv_bytes(rows: Iterable[Sequence[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    # Without a byte-order mark Excel garbles anything but ASCII.
    return (whole := text.getvalue()).encode("ascii" if whole.isascii() else "utf-8-sig")


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def json_checksum(content: Any) -> str:
    """Of the content, so that indentation, line ends and the order of keys do not matter."""
    return checksum(json.dumps(content, sort_keys=True, separators=(",", ":")).encode())


def read_rows(path: Path, expected: str) -> list[list[str]]:
    """A table's cells, in whichever encoding, quoting and separator they prove to be the cells that were saved."""
    data = _bytes(path)
    try:
        text = _text(data)
        for separator in ",;\t|":
            rows = [row for row in csv.reader(io.StringIO(text, newline=None), delimiter=separator) if row]
            if checksum(data) == expected or checksum(csv_bytes(rows)) == expected:
                return rows
    except (UnicodeError, csv.Error):
        pass
    raise _changed(path)


def read_json(path: Path, expected: str | None = None) -> Any:
    data = _bytes(path)
    try:
        content = json.loads(_text(data))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. {RESTORE}") from None
    if expected is not None and json_checksum(content) != expected:
        raise _changed(path)
    return content


def read_summary(path: Path) -> dict[str, Any]:
    summary = read_json(path)
    number = summary.get("format") if isinstance(summary, dict) else None
    if type(number) is not int or number < 1:
        raise InputError(
            f"{path} has no whole number as its format, so gridgas did not write it. Give a saved result's folder."
        )
    if number > FORMAT:
        raise InputError(
            f"{path} is in format {number}, and this gridgas reads up to format {FORMAT}. Install a newer gridgas."
        )
    if summary.pop("checksum", None) != json_checksum(summary):
        raise _changed(path)
    files = summary.get("files")
    if not isinstance(files, dict) or not all(map(_OWN_NAME.fullmatch, files)):
        raise InputError(f"{path} lists files that are no part of a result. {RESTORE}")
    return dict(summary)


def is_unchanged(path: Path, expected: str) -> bool:
    """Whether a file holds nothing but what was saved, so that nobody's work goes with it."""
    try:
        if path.suffix == ".json":
            read_json(path, expected)
        elif checksum(data := _bytes(path)) != expected:
            if path.suffix != ".csv":
                return checksum(data.replace(b"\r\n", b"\n")) == expected  # Git on Windows changes line ends.
            read_rows(path, expected)
    except InputError:
        return False
    return True


def _bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. {RESTORE}") from None


def _text(data: bytes) -> str:
    return data.decode("utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")


def _changed(path: Path) -> InputError:
    cause = ", as it does when a spreadsheet saves it" if path.suffix == ".csv" else ""
    return InputError(f"{path} has changed since it was saved{cause}. {RESTORE}")
