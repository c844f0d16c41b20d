"""MATLAB's arithmetic and indexing on two-dimensional arrays, and the names that MATPOWER defines."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
MAX_CELLS = 20_000_000


class MeaningError(Exception):
    """A statement parses but has no value. The interpreter adds the file and line."""


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# Each in the order that MATPOWER's function of that name returns them, which is not always the columns' order.
COLUMNS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}
CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
CONSTANTS |= {"true": True, "false": False, "eps": math.ulp(1)}

_ARITHMETIC: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "&&": np.logical_and,
    "||": np.logical_or,
}
_ELEMENTWISE: dict[str, Callable[[Array], Array]] = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "abs", "sign")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "isinf", "isnan", "deg2rad", "rad2deg")},
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "round": lambda x: np.trunc(x + np.copysign(0.5, x)),
}
FUNCTIONS = {*_ELEMENTWISE, "find", "size", "zeros", "ones", "min", "max"}


def numeric(value: object) -> Array:
    if not isinstance(value, np.ndarray) or value.dtype == object:
        raise MeaningError("a number is needed where there is text, a cell array or a struct")
    return value


def scalar(value: object) -> float:
    if numeric(value).size != 1:
        raise MeaningError("one number is needed where there is a table")
    return float(numeric(value).item())


def check_size(*lengths: float) -> None:
    if not (math.prod(lengths) <= MAX_CELLS and max(lengths) <= MAX_CELLS):
        raise MeaningError(f"the result would pass the limit of {MAX_CELLS:,} numbers")


def operate(sign: str, left: Array, right: Array) -> Array:
    if sign == "*" and left.size != 1 and right.size != 1:
        if left.shape[1] != 1 or right.shape[0] != 1:
            raise MeaningError("a product of matrices is not supported; .* multiplies cell by cell")
    elif (sign == "/" and right.size != 1) or (sign in ("^", "&&", "||") and (left.size, right.size) != (1, 1)):
        raise MeaningError(f"{sign} is supported only with single numbers")
    result = _cell_by_cell(_ARITHMETIC[sign], left, right)
    return _real(result, left) if "^" in sign else result


def call(name: str, arguments: list[Array]) -> Array:
    count = len(arguments)
    if name in _ELEMENTWISE and count == 1:
        return _real(_ELEMENTWISE[name](arguments[0].astype(float)), arguments[0])
    if name in ("min", "max") and count == 2:
        return _cell_by_cell(np.fmin if name == "min" else np.fmax, *arguments)
    if name == "find" and count == 1:
        found = np.flatnonzero(arguments[0].ravel("F")) + 1.0
        return found[None, :] if len(arguments[0]) == 1 else found[:, None]
    if name == "size" and count == 2 and scalar(arguments[1]) in (1, 2):
        return np.array([[arguments[0].shape[int(scalar(arguments[1])) - 1]]], dtype=float)
    if name in ("zeros", "ones") and count == 2:
        lengths = [max(scalar(length), 0) for length in arguments]
        check_size(*lengths)
        return np.full([int(length) for length in lengths], float(name == "ones"))
    raise MeaningError(f"{name} is not supported with these arguments")


def span(first: float, step: float, last: float) -> Array:
    count = (last - first) / step + 1e-10 if step else -1
    check_size(max(count, 0))
    return first + step * np.arange(math.floor(max(count, -1)) + 1, dtype=float)[None, :]


def select(table: Array, subscripts: list[Array | None]) -> Array:
    """table(subscripts), where None stands for a colon."""
    if len(subscripts) == 2:
        rows, columns = (_positions(at, length) for at, length in zip(subscripts, table.shape, strict=True))
        check_size(len(rows), len(columns))
        return np.asarray(table[np.ix_(rows, columns)])
    at = _only(subscripts)
    picked = table.ravel("F")[_positions(at, table.size)]
    if at is not None and at.dtype != bool and (1 not in at.shape or 1 not in table.shape or table.size == 1):
        return picked.reshape(at.shape, order="F")
    return picked[None, :] if at is not None and len(table) == 1 else picked[:, None]


def assign(table: Array, subscripts: list[Array | None], value: Array) -> Array:
    """A copy of the table with table(subscripts) = value. As in MATLAB, it grows with zeros to fit."""
    if len(subscripts) != 2:
        cells = table.astype(float).ravel("F")
        at = _positions(_only(subscripts), table.size)
        cells[at] = _fitted(value.reshape(-1, 1, order="F"), (len(at), 1))[:, 0]
        return cells.reshape(table.shape, order="F")
    rows, columns = (_positions(at, length, grow=True) for at, length in zip(subscripts, table.shape, strict=True))
    shape = [max(length, at.max(initial=-1) + 1) for at, length in zip((rows, columns), table.shape, strict=True)]
    check_size(*shape)
    check_size(len(rows), len(columns))
    grown = np.zeros(shape, dtype=np.result_type(table, value))
    grown[: table.shape[0], : table.shape[1]] = table
    grown[np.ix_(rows, columns)] = _fitted(value, (len(rows), len(columns)))
    return grown


def delete(table: Array, subscripts: list[Array | None]) -> Array:
    """A copy of the table after table(subscripts) = []."""
    if len(subscripts) != 2 or (subscripts[0] is not None and subscripts[1] is not None):
        raise MeaningError("only whole rows or whole columns can be deleted")
    axis = 0 if subscripts[1] is None else 1
    return np.delete(table, _positions(subscripts[axis], table.shape[axis]), axis)


def join(parts: list[Array], axis: int) -> Array:
    parts = [part for part in parts if part.size]
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise MeaningError("the parts of this table do not line up")
    check_size(sum(part.size for part in parts))
    return np.concatenate(parts, axis) if parts else np.zeros((0, 0))


def _cell_by_cell(function: Callable[[Array, Array], Array], left: Array, right: Array) -> Array:
    try:
        check_size(*np.broadcast_shapes(left.shape, right.shape))
    except ValueError:
        raise MeaningError(f"the sizes {left.shape} and {right.shape} do not match") from None
    return function(left.astype(float), right.astype(float))


def _real(result: Array, argument: Array) -> Array:
    if (np.isnan(result) & ~np.isnan(argument)).any():
        raise MeaningError("the result is not a real number")
    return result


def _only(subscripts: list[Array | None]) -> Array | None:
    if len(subscripts) != 1:
        raise MeaningError("a table takes one or two subscripts")
    return subscripts[0]


def _positions(subscript: Array | None, length: int, *, grow: bool = False) -> Array:
    if subscript is None:
        return np.arange(length)
    numbers = subscript.ravel("F")
    if numbers.dtype == bool:
        numbers = np.flatnonzero(numbers) + 1
    bad = ~((numbers >= 1) & (numbers <= (MAX_CELLS if grow else length)) & (numbers == np.floor(numbers)))
    if bad.any():
        raise MeaningError(f"the subscript {numbers[bad][0]:g} is not a whole number from 1 to {length}")
    return numbers.astype(np.intp) - 1


def _fitted(value: Array, shape: tuple[int, int]) -> Array:
    if value.size == 1:
        return value
    if [length for length in value.shape if length != 1] != [length for length in shape if length != 1]:
        raise MeaningError(f"{value.shape[0]} by {value.shape[1]} values do not fit {shape[0]} by {shape[1]} cells")
    return value.reshape(shape)
