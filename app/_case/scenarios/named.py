"""Scenarios that are sections of a case, each with the keys in which it differs from the case."""

from __future__ import annotations

import json
import re
import tomllib
from collections.abc import Iterator
from typing import Any

from gridgas._case.file import UNSET, Document, Section
from gridgas._case.load import read_case
from gridgas._system import System
from gridgas.networks._checks import check_number
from gridgas.networks._errors import InputError, suggest

_MAY_DIFFER = ("plugins", "grid", "gas", "without", "notes")
_SHARED = ("format", "standard_plugins", "periods", "files", "solve", "ahead", "risk", "tail", "compare", "decompose")


def named_systems(document: Document, names: list[str]) -> dict[str, System]:
    systems = {}
    for name in names:
        overrides = dict(_overrides(document, name))
        try:
            systems[name] = read_case(document.file, overrides).system
        except InputError as error:
            cause = str(error).removeprefix(f"{document.file}: ")
            raise InputError(f"{document.file}: scenarios.{name}: {cause}") from None
    return systems


def probabilities(section: Section, names: list[str]) -> dict[str, float] | None:
    if not any("probability" in section.section(name) for name in names):
        return None
    found = {}
    for name in names:
        scenario = section.section(name)
        if "probability" not in scenario:
            raise scenario.error("probability", "is missing. Give one in every scenario, or in none for equal ones.")
        with scenario.blamed():
            found[name] = check_number(scenario.values["probability"], "probability", 0, 1)
    return found


def _overrides(document: Document, name: str) -> Iterator[tuple[str, Any]]:
    """Each line of the scenario, as `--vary` would give it."""
    scenario = document.section("scenarios").section(name)

    def in_braces(path: list[str]) -> bool:
        """tomllib gives `a.b = 1` and `a = { b = 1 }` alike, but TOML lets only the first take more keys later."""
        try:
            tomllib.loads(f"{document.text}\n[{_dotted(['scenarios', name, *path, 'a key that no case has'])}]")
        except tomllib.TOMLDecodeError:
            return True
        return False

    def lines(path: list[str], value: Any, old: Any) -> Iterator[tuple[str, Any]]:
        is_new_section = value == {} and old is None  # Such as [scenarios.calm.plugins.line_outages].
        if isinstance(value, dict) and not is_new_section and not in_braces(path):
            for key, inner in value.items():
                yield from lines([*path, key], inner, old.get(key) if isinstance(old, dict) else None)
        else:
            yield _dotted(path), None if value == UNSET else value

    for key, value in scenario.values.items():
        first = key.partition(".")[0]
        if key == "probability":
            continue
        if first in _SHARED:
            raise scenario.error(key, "is the same in all scenarios. Move it out of this scenario's section.")
        if first not in _MAY_DIFFER:
            remedy = suggest(first, ("probability", *_MAY_DIFFER))
            if first in document.section("plugins"):
                remedy = f"Write the whole key, which starts with plugins.{first}."
            elif first in ("table", "count"):
                remedy = "For a table of past errors, head the section [scenarios.errors]."
            raise scenario.error(key, f"is not a key that a scenario can have. {remedy}")
        if first != key:  # The whole key is in quotes.
            yield key, None if value == UNSET else value
        elif isinstance(value, dict) and in_braces([key]):
            remedy = f"Write each key on its own line under [scenarios.{name}], as in plugins.wind.bid = 2."
            raise scenario.error(key, f"is in braces, and so would replace all of the case's {key}. {remedy}")
        else:
            yield from lines([key], value, document.values.get(key))


def _dotted(path: list[str]) -> str:
    return ".".join(
        key if re.fullmatch(r"[\w-]+", key, re.ASCII) else json.dumps(key, ensure_ascii=False) for key in path
    )
