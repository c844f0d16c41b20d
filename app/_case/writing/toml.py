"""A case file's text. Libraries leave text as it is, where the reader of cases would tidy its Unicode."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from gridgas._case.exact.literals import quoted, unwrapped

WIDTH = 120


class Block(dict[str, Any]):
    """A table with a [heading] of its own. Any other mapping is written in braces."""


def toml_text(document: Block) -> str:
    return "\n".join(_lines(document, ())) + "\n"


def _lines(block: Block, path: tuple[str, ...]) -> Iterator[str]:
    own = {key: value for key, value in block.items() if not isinstance(value, Block)}
    if path and (own or not block):
        yield f"\n[{'.'.join(map(_key, path))}]"
    for key, value in own.items():
        line = f"{_key(key)} = {_value(value)}"
        if len(line) > WIDTH and isinstance(value, list) and isinstance(value[0], str):
            line = "\n".join([f"{_key(key)} = [", *(f"    {_value(item)}," for item in value), "]"])
        yield line
    for key, value in block.items():
        if isinstance(value, Block):
            yield from _lines(value, (*path, key))


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else quoted(key)


def _value(value: Any) -> str:
    value = unwrapped(value)
    if isinstance(value, str):
        text = quoted(value)
        needs_no_escapes = "'" not in value and text[1:-1] == re.sub(r'(["\\])', r"\\\1", value)
        return f"'{value}'" if needs_no_escapes and '"' in value else text
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_value(entry)}" for key, entry in value.items()) + " }"
    return value.isoformat() if isinstance(value, datetime) else repr(value).lower()
