"""The statements of a matgas file: values and tables, with their lines and the comments that name their columns.

It looks like MATLAB but is not: function names such as `gaslib-40` are common, and comments carry meaning.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from gridgas.networks._errors import InputError
from gridgas.networks._formats.gas.common import MAX_BYTES, NUMBER, shown
from gridgas.networks._formats.text import read_text

MAX_LINES = 1_000_000
MAX_LINE_LENGTH = 1_000_000
MAX_TOKENS = 5_000_000

Cell = float | str
_TOKEN = re.compile(r"""%.*|\.\.\..*|'(?:[^']|'')*+'|"[^"]*"|[=\[\]{};,'"]|(?:(?!\.\.\.)[^\s=\[\]{};,%'"])++""")
_FIELD = re.compile(r"[A-Za-z]\w*\.(\w+)")
_CLOSING = {"[": "]", "{": "}"}


@dataclass
class Table:
    line: int
    header: list[str]  # The words of the comment above it.
    declared: bool  # Whether that comment began with %column_names%.
    rows: list[tuple[int, list[Cell]]] = field(default_factory=list)


@dataclass
class Statements:
    values: dict[str, tuple[int, Cell]] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)


def read_statements(path: str | os.PathLike[str]) -> Statements:
    found = Statements()
    tokens = _tokens(path)
    comment = ""
    for line, token in tokens:
        if token.startswith("%"):
            # A heading or a remark may stand between the column names and their table.
            words = token.lstrip("%").casefold().replace(",", " ").split()
            comment = token if token.startswith("%column_names%") or words[:1] == ["id"] else comment
        elif token == "function":
            while token != "\n":
                _, token = next(tokens)
        elif token not in ("\n", ";", ",", "end", "return"):
            if not (target := _FIELD.fullmatch(token)) or next(tokens)[1] != "=":
                raise _error(path, line, f"{shown(token)} is not understood. Write mgc.name = a number, text or table.")
            name = target[1]
            if name in found.values or name in found.tables:
                raise _error(path, line, f"{token} is set a second time. Keep one.")
            _, token = next(tokens)
            if token in _CLOSING:
                header = comment.removeprefix("%column_names%").lstrip("%").casefold().replace(",", " ").split()
                found.tables[name] = table = Table(line, header, comment.startswith("%column_names%"))
                _read_rows(path, tokens, table, _CLOSING[token])
            else:
                found.values[name] = line, _cell(path, line, token)
            comment = ""
            line, token = next(tokens)
            if token not in ("\n", ";", ",") and not token.startswith("%"):
                raise _error(path, line, f"{shown(token)} follows the value of {name}. Write the value alone.")
    return found


def _read_rows(path: object, tokens: Iterator[tuple[int, str]], table: Table, closing: str) -> None:
    row: list[Cell] = []
    commas = 0
    for line, token in tokens:
        if token in ("\n", ";", closing):
            if 0 < commas < len(row) - 1:
                raise _error(path, line, "only some values have a comma between them. Write decimals with a point.")
            if row and table.rows and len(row) != len(table.rows[0][1]):
                first, cells = table.rows[0]
                raise _error(
                    path, line, f"the row has {len(row)} values, but line {first} has {len(cells)}. Even them."
                )
            if row:
                table.rows.append((line, row))
            if token == closing:
                return
            row, commas = [], 0
        elif token == ",":
            commas += 1
        elif not token.startswith("%"):
            row.append(_cell(path, line, token))
    raise _error(
        path, table.line, f"the table is never closed. Check that the file is whole, and end it with {closing}."
    )


def _cell(path: object, line: int, token: str) -> Cell:
    if NUMBER.fullmatch(token) or token in ("NaN", "nan"):
        return float(token)
    if token in ("true", "false"):
        return float(token == "true")
    if len(token) > 1 and token[0] in "'\"":
        return token[1:-1].replace("''", "'")
    raise _error(path, line, f"{shown(token)} is not a value. Give a plain number, or text in quotes.")


def _tokens(path: str | os.PathLike[str]) -> Iterator[tuple[int, str]]:
    """Each line ends in a newline token, unless it is continued, and so does the file."""
    text = read_text(path, MAX_BYTES)
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{path} has more than {MAX_LINES:,} lines. Is it the right file?")
    number = depth = count = opened = 0
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE_LENGTH:
            raise _error(path, number, f"the line has more than {MAX_LINE_LENGTH:,} characters. Is it the right file?")
        if line.strip() == "%{":
            depth, opened = depth + 1, opened if depth else number
        elif depth:
            depth -= line.strip() == "%}"
        else:
            tokens = _TOKEN.findall(line)
            if (count := count + len(tokens)) > MAX_TOKENS:
                raise _error(path, number, f"there are more than {MAX_TOKENS:,} values. Is it the right file?")
            continued = bool(tokens) and tokens[-1].startswith("...")
            yield from ((number, token) for token in (tokens[:-1] if continued else [*tokens, "\n"]))
    if depth:
        raise _error(path, opened, "the block comment is never closed. End it with %} on a line of its own.")
    yield number, "\n"


def _error(path: object, line: int, message: str) -> InputError:
    return InputError(f"{path}, line {line}: {message}")
