"""Plugins by their kind, so that thirty wind farms take one line."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from gridgas.core._answer.result import Result, Tables

MOST_APART = 3  # Up to this many plugins of one kind keep their own names.


def kinds(result: Result) -> dict[str, str]:
    """Each plugin's kind. In a result that was saved without them, each is a kind of its own."""
    saved = result.networks["kinds"]["kind"].to_dict() if "kinds" in result.networks else {}
    return {name: saved.get(name, name) for name in result.plugins}


def of_kind(result: Result, kind: str) -> list[Tables]:
    return [result[name] for name, own in kinds(result).items() if own == kind]


def grouped(result: Result, names: Iterable[str]) -> dict[str, list[str]]:
    """The names under titles: "wind (30)" for many of one kind, and else each plugin's own name."""
    kind_of, names = kinds(result), list(names)
    alike: dict[str, list[str]] = {}
    for name in names:
        alike.setdefault(kind_of.get(name, name), []).append(name)
    groups: dict[str, list[str]] = {}
    for name in names:
        count = len(alike[kind := kind_of.get(name, name)])
        groups.setdefault(f"{kind} ({count:,})" if count > MOST_APART else name, []).append(name)
    return groups


def added_by_kind(result: Result, amounts: Mapping[str, Any]) -> dict[str, Any]:
    """Numbers or arrays by plugin, summed under the titles of `grouped`."""
    return {title: sum(amounts[name] for name in names) for title, names in grouped(result, amounts).items()}
