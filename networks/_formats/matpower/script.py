"""Works out the variables that a MATPOWER `.m` file defines. The file's text is never handed to Python."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from gridgas.networks._errors import InputError
from gridgas.networks._formats.matpower import values
from gridgas.networks._formats.matpower.syntax import MAX_DEPTH, REMEDY, Node, parse
from gridgas.networks._formats.matpower.values import Array, MeaningError, numeric, scalar

# A cost row states its own length, so rows of unequal length are not ambiguous there.
_MAY_BE_RAGGED = ("gencost", "dclinecost")
_ONLY_NUMBERS = ("baseMVA", "bus", "gen", "branch", "dcline", *_MAY_BE_RAGGED)
_MAX_CELLS_IN_ALL = 10 * values.MAX_CELLS


def run_script(text: str, source: str) -> dict[str, Any]:
    """The fields of the case: numbers as two-dimensional arrays, cell arrays as arrays of objects."""
    outputs, statements = parse(text, source)
    script = _Script(source)
    with np.errstate(all="ignore"):
        script.run(statements)
    if len(outputs) > 1:
        # Version 1 of the format returns its tables one by one, in a fixed order.
        fields = ["baseMVA", "bus", "gen", "branch", *(["areas"] if len(outputs) != 5 else []), "gencost"]
        found = zip(fields, outputs, strict=False)
        return {field: script.variables[name] for field, name in found if name in script.variables} | {"version": "1"}
    name = outputs[0] if outputs else "mpc"
    if not isinstance(case := script.variables.get(name), dict):
        raise InputError(f"{source} is not a MATPOWER case: it sets no {name}.bus. Give a case file.")
    return case


class _Script:
    def __init__(self, source: str) -> None:
        self.source = source
        self.variables: dict[str, Any] = {}
        self.line = 0
        self.cells_made = 0
        self.ends: list[int] = []

    def run(self, statements: list[Node]) -> bool:
        """False once `return` is met."""
        for statement in statements:
            self.line = statement.line
            try:
                if not self.execute(statement):
                    return False
            except MeaningError as error:
                raise InputError(f"{self.source}, line {self.line}: {error}. Correct it. {REMEDY}") from None
        return True

    def execute(self, statement: Node) -> bool:
        match statement.kind, statement.parts:
            case "if", branches:
                for condition, body in branches:
                    if condition is None or ((truth := self.number(condition)).size and truth.all()):
                        return self.run(body)
            case "define_constants", _:
                for columns in values.COLUMNS.values():
                    self.variables |= {name: _single(float(number)) for name, number in columns.items()}
            case "unpack", (names, function):
                numbers = values.COLUMNS.get(function, {}).values()
                if len(names) > len(numbers):
                    raise MeaningError(f"{function} is not known to return {len(names)} values")
                self.variables |= {name: _single(float(n)) for name, n in zip(names, numbers, strict=False)}
            case "assign", (path, subscripts, expression):
                if len(path) > MAX_DEPTH:
                    raise MeaningError(f"fields are nested more than {MAX_DEPTH} deep")
                self.variables = self.assigned(self.variables, path, subscripts, expression)
        return statement.kind != "return"

    def assigned(self, struct: Any, path: list[str], subscripts: list[Node] | None, expression: Node) -> dict[str, Any]:
        """A changed copy of the struct, since in MATLAB two variables never share a value."""
        name, *rest = path
        if not isinstance(struct, dict):
            raise MeaningError(f"the field {name} is set on something that is not a struct")
        if rest:
            value: Any = self.assigned(struct.get(name, {}), rest, subscripts, expression)
        elif subscripts is None:
            value = self.bracketed(name, expression) if expression.kind == "matrix" else self.value(expression)
        elif not isinstance(table := struct.get(name), np.ndarray):
            raise MeaningError(f"{name} is indexed before it is set to a table")
        elif expression.kind == "matrix" and not expression.parts:
            value = self.counted(values.delete(table, self.subscripts(table, subscripts)))
        else:
            value = values.assign(numeric(table), self.subscripts(table, subscripts), self.number(expression))
            self.counted(value)
        return struct | {name: value}

    def bracketed(self, name: str, node: Node) -> Any:
        """Square brackets given to a name. PowerModels writes text in them, and means a cell array."""
        written = (cell for row in node.parts if row.kind != "numbers" for cell in row.parts)
        if name in _ONLY_NUMBERS or not any(cell.kind == "text" for cell in written):
            return self.matrix(node, ragged=name in _MAY_BE_RAGGED)
        cells = self.cells(node.parts)
        return cells.item() if cells.size == 1 else cells

    def value(self, node: Node) -> Any:
        self.line = node.line
        match node.kind, node.parts:
            case "number", (number,):
                return _single(number)
            case "text", (text,):
                return text
            case "name", (name,):
                return self.variable(name)
            case "matrix", _:
                return self.matrix(node)
            case "cells", rows:
                return self.cells(rows)
            case "unary", (sign, operand):
                number = self.number(operand)
                return self.counted(number == 0 if sign in "~!" else number * (-1.0 if sign == "-" else 1.0))
            case "chain", (first, rest):
                number = self.number(first)
                for sign, operand in rest:
                    number = self.counted(values.operate(sign, number, self.number(operand)))
                return number
            case "range", (first, rest) if len(rest) <= 2:
                start, *step, stop = (scalar(self.value(part)) for part in [first, *(part for _, part in rest)])
                return self.counted(values.span(start, step[0] if step else 1, stop))
            case "postfix", (base, steps):
                return self.postfix(base, steps)
        raise MeaningError("a colon is out of place")

    def number(self, node: Node) -> Array:
        return numeric(self.value(node))

    def variable(self, name: str) -> Any:
        if name == "end" and self.ends:
            return _single(float(self.ends[-1]))
        if name in self.variables:
            return self.variables[name]
        if name in values.CONSTANTS:
            return _single(values.CONSTANTS[name])
        raise MeaningError(f"{name} is neither a variable set above nor a supported function")

    def postfix(self, base: Node, steps: list[tuple[str, Any]]) -> Any:
        name = base.parts[0] if base.kind == "name" else None
        if name in values.FUNCTIONS and name not in self.variables and steps[0][0] == "index":
            value = self.counted(values.call(name, [self.number(argument) for argument in steps[0][1]]))
            steps = steps[1:]
        else:
            value = self.value(base)
        for kind, detail in steps:
            if kind == "field":
                if not isinstance(value, dict) or detail not in value:
                    raise MeaningError(f"the field {detail} is not set above")
                value = value[detail]
            elif not isinstance(value, np.ndarray):
                raise MeaningError("only a table can be indexed or transposed")
            elif kind == "transpose":
                value = value.T
            else:
                value = self.counted(values.select(value, self.subscripts(value, detail)))
        return value

    def subscripts(self, table: Array, nodes: list[Node]) -> list[Array | None]:
        if len(nodes) not in (1, 2):
            raise MeaningError("a table takes one or two subscripts")
        subscripts = []
        for node, length in zip(nodes, table.shape if len(nodes) == 2 else [table.size], strict=True):
            self.ends.append(length)
            subscripts.append(None if node.kind == "all" else self.number(node))
            self.ends.pop()
        return subscripts

    def matrix(self, node: Node, *, ragged: bool = False) -> Array:
        blocks = []
        for row in node.parts:
            plain = row.kind == "numbers"
            block = np.array([row.parts]) if plain else values.join([self.number(cell) for cell in row.parts], 1)
            if self.counted(block).size:
                blocks.append((row.line, block))
        widths = Counter(block.shape[1] for _, block in blocks)
        if len(widths) > 1 and ragged:
            values.check_size(max(widths), sum(len(block) for _, block in blocks))
            for at, (line, block) in enumerate(blocks):
                blocks[at] = line, np.hstack([block, np.full((len(block), max(widths) - block.shape[1]), np.nan)])
        elif len(widths) > 1:
            usual = widths.most_common(1)[0][0]
            line, odd = next((line, block.shape[1]) for line, block in blocks if block.shape[1] != usual)
            raise InputError(
                f"{self.source}, line {line}: this row has {odd} values where others have {usual}. "
                "Give every row the same number, and write decimals with a point."
            )
        return values.join([block for _, block in blocks], 0)

    def cells(self, rows: tuple[Node, ...]) -> Array:
        if len({len(row.parts) for row in rows}) > 1:
            raise MeaningError("the rows of this cell array differ in length")
        cells = np.empty((len(rows), len(rows[0].parts) if rows else 0), dtype=object)
        for at, row in enumerate(rows):
            for column, cell in enumerate(row.parts):
                cells[at, column] = _single(cell) if row.kind == "numbers" else self.value(cell)
        return cells

    def counted(self, table: Array) -> Array:
        self.cells_made += table.size
        if self.cells_made > _MAX_CELLS_IN_ALL:
            raise MeaningError(f"the file computes more than the limit of {_MAX_CELLS_IN_ALL:,} numbers")
        return table


def _single(number: float) -> Array:
    return np.array([[number]])
