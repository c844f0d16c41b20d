"""The TOML of a case, and checked access to its keys."""

from __future__ import annotations

import copy
import difflib
import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridgas._spreadsheets.quoting import short
from gridgas.networks._errors import InputError, suggest
from gridgas.networks._formats.text import read_text

FORMAT = 2  # Format 1 is read as it stands, except that to it `literal` is a name like any other.
MAX_BYTES = 2_000_000
MAX_DEPTH = 16
_ABOVE_SECTIONS = ("format", "description", "without", "standard_plugins", "notes")
TOP_KEYS = (*_ABOVE_SECTIONS, "periods", "files", "grid", "gas", "plugins", "solve", "scenarios")
UNSET = "unset"  # The value that removes a key, in --vary and in a scenario.

_KINDS = {str: "text in quotes", int: "a whole number", bool: "true or false", list: "a list", dict: "a [section]"}
# tomllib takes quadratic time over the parts of a dotted key, so a very long one is stopped before it is parsed.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{4 * MAX_DEPTH}}}", re.MULTILINE)


class Section:
    """One table of the case file, which knows its own place."""

    def __init__(self, file: Path, path: str, values: dict[str, Any]) -> None:
        self.file, self.path, self.values = file, path, values

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def dotted(self, key: str) -> str:
        return ".".join(filter(None, [self.path, key]))

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self.file}: {self.dotted(key)} {problem}")

    def allow(self, keys: Collection[str]) -> None:
        """Refuse any other key. The unit at a key's end may be in any letter case, as in max_MW."""
        for key in list(self.values):
            if key not in keys and (plain := _unit_lowered(key)) in keys:
                self.one_of(plain, key)
                self.values[plain] = self.values.pop(key)
            elif key not in keys:
                remedy = suggest(key, keys)
                if self.path and key in _ABOVE_SECTIONS:
                    remedy = "Move it to the top of the file, above the first [section]."
                raise self.error(key, f"is not a key that is known here. {remedy}")

    def get(self, key: str, kind: type, default: Any = None) -> Any:
        if key in self.values and type(self.values[key]) is not kind:
            raise self.error(key, f"is {short(self.values[key])}. Give {_KINDS[kind]}.")
        return self.values.get(key, default)

    def need(self, key: str, kind: type) -> Any:
        if key not in self.values:
            raise self.error(key, f"is missing. Give {_KINDS[kind]}.")
        return self.get(key, kind)

    def choice(self, key: str, choices: Collection[str]) -> Any:
        if key in self.values and self.get(key, str) not in choices:
            raise self.error(key, f"is {short(self.values[key])}. {suggest(self.values[key], choices)}")
        return self.values.get(key)

    def names(self, key: str) -> list[str]:
        names: list[str] = self.get(key, list, [])
        if not all(isinstance(name, str) for name in names):
            raise self.error(key, f"is {short(names)}. Give a list of names in quotes.")
        return names

    def one_of(self, *keys: str) -> str | None:
        given = [key for key in keys if key in self.values]
        if len(given) > 1:
            raise self.error(given[0], f"is given beside {given[1]}. Keep one of them.")
        return given[0] if given else None

    def section(self, key: str) -> Section:
        return Section(self.file, self.dotted(key), self.get(key, dict, {}))

    @contextmanager
    def blamed(self, key: str = "") -> Iterator[None]:
        """Put this place on errors from code that knows nothing of files."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.file}: {self.dotted(key) or 'the case'}: {error}") from None


class Document(Section):
    """The whole file. `text` is what it holds, before any override."""

    def __init__(self, file: Path, text: str, values: dict[str, Any]) -> None:
        super().__init__(file, "", values)
        self.text = text


def _unit_lowered(key: str) -> str:
    stem, underscore, unit = key.partition("_")
    return stem + underscore + unit.lower()


def read_document(file: Path, overrides: Mapping[str, Any]) -> Document:
    text = unicodedata.normalize("NFC", read_text(file, MAX_BYTES))
    too_deep = InputError(f"{file} is nested more than {MAX_DEPTH} levels deep. Is it the right file?")
    try:
        if _LONG_KEY.search(text):
            raise RecursionError
        values = tomllib.loads(text)
        for key, value in overrides.items():
            _override(values, key, copy.deepcopy(value))
        _check_size(file, values, MAX_DEPTH)
    except RecursionError:
        raise too_deep from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{file} is not valid TOML: {error}. {_syntax_remedy(text, str(error))}") from None
    document = Document(file, text, values)
    if "format" not in document:
        close = difflib.get_close_matches("format", values, n=1)
        found = f" There is a key {close[0]!r}." if close else ""
        raise document.error("format", f"is missing.{found} Put format = {FORMAT} on the first line.")
    # The format comes first, since a newer one may have keys that are unknown here.
    if not 1 <= (version := document.get("format", int)) <= FORMAT:
        remedy = "Upgrade gridgas to read it." if version > FORMAT else f"Write format = {FORMAT}."
        raise document.error("format", f"is {version}, and this gridgas reads formats 1 to {FORMAT}. {remedy}")
    document.allow(TOP_KEYS)
    return document


def _override(values: dict[str, Any], dotted: str, value: Any) -> None:
    """Set one key, or remove it if `value` is None. What is set is checked later, as if the file had held it."""
    try:
        nested: Any = tomllib.loads(f"{dotted} = 0")
    except ValueError:
        raise InputError(f"{dotted!r} is not a key. Write it as in the case file: plugins.p2g.max_mw.") from None
    parts = []
    while isinstance(nested, dict):
        part, nested = next(iter(nested.items()))
        parts.append(part)
    for depth, part in enumerate(parts[:-1]):
        values = values.setdefault(part, {})
        if not isinstance(values, dict):
            raise InputError(f"{dotted} cannot be set, since {'.'.join(parts[: depth + 1])} is a single value.")
    is_field = len(parts) == (3 if parts[0] == "plugins" else 2)  # Other keys are names, in which case matters.
    if is_field and parts[-1] not in values:
        parts[-1] = next((key for key in values if _unit_lowered(key) == _unit_lowered(parts[-1])), parts[-1])
    if value is not None:
        values[parts[-1]] = value.tolist() if hasattr(value, "tolist") else value
    elif values.pop(parts[-1], None) is None:
        raise InputError(f"{dotted} cannot be removed, since the case does not set it. {suggest(parts[-1], values)}")


def _check_size(file: Path, value: Any, levels: int) -> None:
    if isinstance(value, int) and value.bit_length() > 63:
        raise InputError(f"{file} has a whole number of more than 18 digits. Write inf for no limit.")
    if isinstance(value, dict | list):
        if not levels:
            raise RecursionError
        for inner in value.values() if isinstance(value, dict) else value:
            _check_size(file, inner, levels - 1)


def _syntax_remedy(text: str, message: str) -> str:
    found = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    for pattern, remedy in (
        ("[\u2018\u2019\u201c\u201d\u201e]", 'Use straight quotes, as in "name".'),
        ("[\u00a0\u200b\u202f]", "Replace its invisible or no-break space with a plain one."),
        ("[\x80-\x9f]", "Save the file as UTF-8."),
        (r'"[^"]*\\', "Write paths with forward slashes."),
        (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no thousands separator."),
        (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "Write true or false."),
        (r"=\s*(?!true|false|inf)[A-Za-z]", "Put text in quotes."),
    ):
        if re.search(pattern, line[:500]):
            return f"The line is {short(line.strip())}. {remedy}"
    return f"Correct the line {short(line.strip())}."
