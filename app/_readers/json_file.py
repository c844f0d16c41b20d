"""JSON files of other projects, read so that each error names the file and the place in it."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gridgas.networks._checks import Vector, check_number, check_values
from gridgas.networks._errors import InputError
from gridgas.networks._formats.text import read_text


@contextmanager
def json_file(path: str | os.PathLike[str], source: str) -> Iterator[Entry]:
    """The file's outer object. `source` is the project whose format it has. Errors in the block begin with the path."""
    text = read_text(path)
    try:
        yield Entry(json.loads(text, object_pairs_hook=_once_each), "the file", source)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not JSON ({error.msg}). It may be cut short.") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a {source} instance. Is it the right file?") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


class Entry:
    """One JSON object, whose errors say where it is."""

    def __init__(self, values: Any, place: str, source: str) -> None:
        if not isinstance(values, dict):
            raise InputError(f"{place} is a {type(values).__name__}. Give an object in braces, as {source} does.")
        self.values, self.place, self.source = values, place, source

    def __getitem__(self, key: str) -> Any:
        if key not in self.values:
            raise InputError(f"{self.place} has no {key}, which {self.source}'s format needs. Add it.")
        return self.values[key]

    def number(self, key: str, minimum: float = 0.0, maximum: float = math.inf) -> float:
        return check_number(self[key], f"{key} of {self.place}", minimum, maximum)

    def flag(self, key: str) -> bool:
        if self[key] not in (0, 1):
            raise InputError(f"{key} of {self.place} is {self[key]!r}. Give 0 or 1.")
        return bool(self[key])

    def series(self, key: str, periods: int, minimum: float = 0.0) -> Vector:
        values = check_values(self[key], f"{key} of {self.place}", minimum)
        if values.shape != (periods,):
            raise InputError(f"{key} of {self.place} has {values.size} values. Give one for each of {periods} periods.")
        return values

    def part(self, key: str) -> Entry:
        return Entry(self[key], f"{key} of {self.place}", self.source)

    def members(self, key: str, kind: str) -> dict[str, Entry]:
        listed = Entry(self[key], key, self.source).values
        return {name: Entry(values, f"{kind} {name!r}", self.source) for name, values in listed.items()}

    def pairs(self, key: str, first: str) -> list[tuple[float, float]]:
        """A list of objects, each as its `first` and its cost."""
        if not isinstance(self[key], list) or not self[key]:
            raise InputError(
                f"{key} of {self.place} is {self[key]!r}. Give a list, with {first} and cost in each entry."
            )
        entries = [Entry(each, f"an entry in {key} of {self.place}", self.source) for each in self[key]]
        return [(each.number(first), each.number("cost", -math.inf)) for each in entries]


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"{key!r} is given twice in one object. Keep one, or rename the other.")
        found[key] = value
    return found
