"""Parses the part of the MATLAB language that case files use. Anything else is an error with its line number."""

from __future__ import annotations

import bisect
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, NoReturn

from gridgas.networks._errors import InputError

MAX_DEPTH = 30

_BLANKS = r"[ \t\f\v\u00a0]"
_SPACE = re.compile(rf"(?:{_BLANKS}+|\.\.\.[^\n]*\n?|[%#][^\n]*)*+")
_BLOCK_MARK = re.compile(rf"^{_BLANKS}*[%#]([{{}}]){_BLANKS}*$", re.MULTILINE)
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")
_TITLE = re.compile(r"[^\s(;,=%#]+")
_NUMBER = re.compile(r"(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_STRING = re.compile(r"'(?:[^'\n]|'')*+'|\"(?:[^\"\n]|\"\")*+\"")
_OPERATOR = re.compile(r"\|\||&&|[<>=~!]=|\.[*/]|[-+*/:<>&|]")
_PLAIN_ROW = re.compile(r"(?:[-+0-9.eE]++[ \t]*+,?[ \t]*+)++(?=[;\n%\]])")
_LEVELS = [["||"], ["&&"], ["|"], ["&"], ["<", "<=", ">", ">=", "==", "~=", "!="], [":"], ["+", "-"]]
_PRECEDENCE = {sign: level for level, signs in enumerate([*_LEVELS, ["*", "/", ".*", "./"]]) for sign in signs}
_ENDS = ("end", "endif", "endfunction", "else", "elseif")
REMEDY = "If it is valid MATLAB, load the case there and write it out with savecase."


class Node(NamedTuple):
    """A statement or an expression. What `parts` holds depends on `kind`."""

    kind: str
    line: int
    parts: tuple[Any, ...] = ()


def parse(text: str, source: str) -> tuple[list[str], list[Node]]:
    """The names that the file's function returns, if it is one, and its statements."""
    return _Parser(_without_block_comments(text, source), source).file()


def _without_block_comments(text: str, source: str) -> str:
    kept, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if not depth:
                kept.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                kept.append("\n" * text.count("\n", start, mark.end()))
                start = mark.end()
    if depth:
        line = text.count("\n", 0, start) + 1
        raise InputError(
            f"{source}, line {line}: this block comment never ends. Close it with %}} on a line of its own."
        )
    return "".join(kept) + text[start:] + "\n"


class _Parser:
    def __init__(self, text: str, source: str) -> None:
        self.text, self.source = text, source
        self.at = self.depth = 0
        self.breaks = [match.start() for match in re.finditer("\n", text)]
        # Directly inside [] or {}, a space separates cells: [a -b] is two, and [a - b] is one.
        self.in_table = False

    def file(self) -> tuple[list[str], list[Node]]:
        self.skip_separators()
        outputs = self.header() if self.keyword("function") else []
        statements = self.block()
        if outputs and (self.keyword("end") or self.keyword("endfunction")):
            self.skip_separators()
        if self.at < len(self.text):
            self.fail()
        return outputs, statements

    def header(self) -> list[str]:
        outputs = self.names() if self.take("[") else [self.name()]
        self.expect("=")
        # MATLAB goes by the file's name, so people leave all sorts of things here.
        if not (title := _TITLE.match(self.text, self.after_space())):
            self.fail()
        self.at = title.end()
        if self.take("("):
            self.expect(")")
        return outputs

    def block(self) -> list[Node]:
        statements = []
        while self.skip_separators() and self.word() not in _ENDS:
            statements.append(self.statement())
            if self.peek() not in (";", ",", "\n", ""):
                self.fail()
        return statements

    def statement(self) -> Node:
        line = self.line()
        for word in ("return", "define_constants"):
            if self.keyword(word):
                return Node(word, line)
        if self.keyword("if"):
            return self.conditional(line)
        if self.take("["):
            names = self.names()
            self.expect("=")
            function = self.name()
            if self.take("("):
                self.expect(")")
            return Node("unpack", line, (names, function))
        path = [self.name()]
        while self.take("."):
            path.append(self.name())
        subscripts = self.arguments() if self.take("(") else None
        self.expect("=")
        return Node("assign", line, (path, subscripts, self.expression()))

    def conditional(self, line: int) -> Node:
        with self.nested(in_table=False):
            branches: list[tuple[Node | None, list[Node]]] = [(self.expression(), self.block())]
            while self.keyword("elseif"):
                branches.append((self.expression(), self.block()))
            if self.keyword("else"):
                branches.append((None, self.block()))
        if not (self.keyword("end") or self.keyword("endif")):
            raise InputError(f"{self.source}, line {line}: this 'if' has no 'end'. Add one.")
        return Node("if", line, tuple(branches))

    def names(self) -> list[str]:
        names = []
        while not self.take("]"):
            names.append("~" if self.take("~") else self.name())
            self.take(",")
        return names

    def expression(self, lowest: int = 0) -> Node:
        """Operators of one level are kept as a flat chain, so that a long sum does not nest deeply."""
        node = self.unary()
        while (sign := self.operator()) and (level := _PRECEDENCE[sign]) >= lowest:
            chain = []
            while (sign := self.operator()) and _PRECEDENCE[sign] == level:
                self.expect(sign)
                chain.append((sign, self.expression(level + 1)))
            node = Node("range" if chain[0][0] == ":" else "chain", node.line, (node, chain))
        return node

    def operator(self) -> str:
        start = self.after_space()
        match = _OPERATOR.match(self.text, start)
        if not match:
            return ""
        is_sign = match[0] in "+-" and start > self.at and self.after_space(match.end()) == match.end()
        return "" if self.in_table and is_sign else match[0]

    def unary(self, *, exponent: bool = False) -> Node:
        sign = self.peek()
        if sign and sign in "+-~!":
            self.expect(sign)
            with self.nested(self.in_table):
                return Node("unary", self.line(), (sign, self.unary(exponent=exponent)))
        node, steps = self.postfix(), list[tuple[str, Node]]()
        while not exponent and (self.take("^") or self.take(".^")):
            power = ".^" if self.text[self.at - 2] == "." else "^"
            steps.append((power, self.unary(exponent=True)))
        if steps and steps[-1][1].kind == "postfix" and steps[-1][1].parts[1][-1][0] == "transpose":
            self.fail()  # MATLAB transposes the power there, not the exponent.
        return Node("chain", node.line, (node, steps)) if steps else node

    def postfix(self) -> Node:
        node, steps = self.primary(), list[tuple[str, Any]]()
        while not (self.in_table and self.after_space() > self.at):
            if self.take("'") or self.take(".'"):
                steps.append(("transpose", None))
            elif self.take("("):
                steps.append(("index", self.arguments()))
            elif self.text.startswith(".", self.at) and _NAME.match(self.text, self.at + 1):
                self.at += 1
                steps.append(("field", self.name()))
            else:
                break
        return Node("postfix", node.line, (node, steps)) if steps else node

    def primary(self) -> Node:
        self.at = self.after_space()
        line = self.line()
        if match := _NUMBER.match(self.text, self.at):
            self.at = match.end()
            return Node("number", line, (float(match[0].lower().replace("d", "e")),))
        if match := _STRING.match(self.text, self.at):
            self.at, quote = match.end(), match[0][0]
            return Node("text", line, (match[0][1:-1].replace(quote * 2, quote),))
        if self.take("("):
            with self.nested(in_table=False):
                node = self.expression()
            self.expect(")")
            return node
        if self.take("["):
            return Node("matrix", line, self.rows("]", line))
        if self.take("{"):
            return Node("cells", line, self.rows("}", line))
        return Node("name", line, (self.name(),))

    def arguments(self) -> list[Node]:
        arguments: list[Node] = []
        with self.nested(in_table=False):
            while not self.take(")"):
                if arguments:
                    self.expect(",")
                arguments.append(Node("all", self.line()) if self.take(":") else self.expression())
        return arguments

    def rows(self, closer: str, line: int) -> tuple[Node, ...]:
        rows: list[Node] = []
        with self.nested(in_table=True):
            while self.skip_separators(";\n"):
                if self.take(closer):
                    return tuple(rows)
                rows.append(self.plain_row() or self.row(closer))
        raise InputError(f"{self.source}, line {line}: this table has no closing {closer}. Is the file cut short?")

    def plain_row(self) -> Node | None:
        """Nearly every row is bare numbers, and splitting those is many times faster than parsing them."""
        if not (match := _PLAIN_ROW.match(self.text, self.at)):
            return None
        try:
            row = Node("numbers", self.line(), tuple(map(float, match[0].replace(",", " ").split())))
        except ValueError:
            return None
        self.at = match.end()
        return row

    def row(self, closer: str) -> Node:
        line, cells = self.line(), []
        while self.peek() not in (";", "\n", "", closer):
            cells.append(self.expression())
            spaced = self.after_space() > self.at
            if not self.take(",") and not spaced and self.peek() not in (";", "\n", closer):
                self.fail()
        return Node("row", line, tuple(cells))

    @contextmanager
    def nested(self, in_table: bool) -> Iterator[None]:
        if self.depth == MAX_DEPTH:
            raise InputError(f"{self.source}, line {self.line()}: nested more than {MAX_DEPTH} deep. Simplify it.")
        outer, self.in_table, self.depth = self.in_table, in_table, self.depth + 1
        yield
        self.in_table, self.depth = outer, self.depth - 1

    def after_space(self, start: int | None = None) -> int:
        match = _SPACE.match(self.text, self.at if start is None else start)
        assert match
        return match.end()

    def peek(self) -> str:
        start = self.after_space()
        return self.text[start : start + 1]

    def take(self, symbol: str) -> bool:
        start = self.after_space()
        if found := self.text.startswith(symbol, start):
            self.at = start + len(symbol)
        return found

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            self.fail()

    def word(self) -> str:
        match = _NAME.match(self.text, self.after_space())
        return match[0] if match else ""

    def keyword(self, word: str) -> bool:
        return self.word() == word and self.take(word)

    def name(self) -> str:
        if not (word := self.word()):
            self.fail()
        self.expect(word)
        return word

    def skip_separators(self, separators: str = ";,\n") -> bool:
        """Move to the next thing that means something; False at the end of the file."""
        self.at = self.after_space()
        while self.at < len(self.text) and self.text[self.at] in separators:
            self.at = self.after_space(self.at + 1)
        return self.at < len(self.text)

    def line(self) -> int:
        return bisect.bisect_left(self.breaks, self.at) + 1

    def fail(self) -> NoReturn:
        self.at = min(self.after_space(), len(self.text) - 1)
        line = self.line()
        statement = " ".join(self.text[self.breaks[line - 2] + 1 if line > 1 else 0 : self.breaks[line - 1]].split())
        found = self.text[self.at : self.breaks[line - 1]].split()
        where = f"at {found[0][:20]!r}" if found else "at its end"
        if self.in_table:
            remedy = "Correct the cell, or close the table above it."
        else:
            remedy = f"Only assignments and 'if' are understood. {REMEDY}"
        raise InputError(f"{self.source}, line {line}: cannot interpret {statement[:100]!r}, {where}. {remedy}")
