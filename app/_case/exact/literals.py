"""Values that TOML and CSV have no form for, spelt much as in Python: `{("sgen", 0): range(10, 15)}`.

The text is parsed and never run. It can make only plain data, and what `_MAKERS` lists.
"""

from __future__ import annotations

import ast
import datetime as dt
import math
import re
import unicodedata
import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterable
from types import MappingProxyType
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridgas._case.file import Section
from gridgas._case.sources import Sources
from gridgas._saving.values import encode_zone
from gridgas._spreadsheets.quoting import short
from gridgas.core._model.periods.horizon import MAX_PERIODS
from gridgas.networks._errors import InputError
from gridgas.networks._formats.text import read_text

MAPPINGS = (dict, OrderedDict, MappingProxyType)  # Not a defaultdict, which answers for keys that it lacks.
NUMBER_TYPES = re.compile(r"bool|boolean|u?int(8|16|32|64)|U?Int(8|16|32|64)|float16|[fF]loat(32|64)")
_TYPES = re.compile(rf"{NUMBER_TYPES.pattern}|object|str|string|category|<U\d{{1,3}}|(datetime64|period)\[[\w-]+\]")
_WORDS = {"inf": math.inf, "nan": math.nan, "NA": pd.NA, "NaT": pd.NaT}


def quoted(text: str, also: str = "") -> str:
    """Text in quotes, as TOML and Python both read it. What a reader might tidy away is escaped, and so is `also`."""
    stable = unicodedata.is_normalized("NFC", text)

    def escaped(char: str) -> str:
        if char in '"\\':
            return f"\\{char}"
        if char.isprintable() and char not in also and (stable or char.isascii()):
            return char
        return f"\\u{ord(char):04x}" if ord(char) <= 0xFFFF else f"\\U{ord(char):08x}"

    return f'"{"".join(map(escaped, text))}"'


def unwrapped(value: Any) -> Any:
    """A number, flag or text of numpy's as Python's own."""
    return value.item() if isinstance(value, np.generic) and value.dtype.kind in "biufU" else value


def zone_name(zone: dt.tzinfo | None) -> str | None:
    """None for a zone that is only an offset from UTC."""
    name: str | None = "UTC" if zone is dt.UTC else (encode_zone(zone) or {}).get("name")
    return name


def spell(value: Any) -> str:
    """Types are matched exactly, since a subclass may behave in ways of its own."""
    value = unwrapped(value)
    kind = type(value)
    if value is None or kind in (bool, int, float, range):
        return repr(value)
    if kind is str:
        return quoted(value)
    if value is pd.NA or value is pd.NaT:
        return "NA" if value is pd.NA else "NaT"
    if kind is list:
        return f"[{_listed(value)}]"
    if kind is tuple:
        return f"({_listed(value)}{',' * (len(value) == 1)})"
    if kind in MAPPINGS:
        return "{" + ", ".join(f"{spell(key)}: {spell(entry)}" for key, entry in value.items()) + "}"
    if kind in (set, frozenset):
        return f"{kind.__name__}([{', '.join(sorted(map(spell, value)))}])"
    maker, *arguments = _recipe(value)
    return f"{maker}({_listed(arguments)})"


def parse(text: str) -> Any:
    try:
        with warnings.catch_warnings(action="error", category=SyntaxWarning):
            return _value(ast.parse(text.strip(), mode="eval").body)
    # The parser, numpy and pandas each have errors of their own for what they cannot make.
    except Exception as error:
        cause = error.msg if isinstance(error, SyntaxError) else str(error)[:100] or "it is nested too deeply"
        raise InputError(
            f'{short(text)} cannot be read: {cause}. Write plain values, as in {{("sgen", 0): [1.5, inf]}}.'
        ) from None


def read_literal(section: Section, sources: Sources) -> Any:
    section.allow(("literal", "literal_file"))
    in_file = section.one_of("literal", "literal_file") == "literal_file"
    text = read_text(sources.path(section, "literal_file")) if in_file else section.need("literal", str)
    with section.blamed():
        return parse(text)


def _listed(values: Iterable[Any]) -> str:
    return ", ".join(map(spell, values))


def _recipe(value: Any) -> tuple[Any, ...]:
    """The name of the value's maker, and the arguments for it."""
    kind = type(value)
    if kind is dt.date:
        return "date", value.isoformat()
    if kind in (dt.datetime, pd.Timestamp):
        return kind.__name__, value.isoformat(), *filter(None, [zone_name(value.tzinfo)])
    if kind is np.datetime64:
        return "datetime64", str(value)
    if kind is dt.timedelta:
        return "timedelta", value.days, value.seconds, value.microseconds
    if kind is pd.Timedelta:
        return "Timedelta", str(value)
    if kind is pd.Period:
        return "Period", str(value), value.freqstr
    if kind is np.ndarray:
        return "array", list(value) if value.dtype.kind == "M" else value.tolist(), str(value.dtype)
    if kind is pd.Series:
        return "Series", value.tolist(), value.index, _type_of(value), value.name
    if kind is pd.DataFrame:
        columns = [column for _, column in value.items()]
        return "DataFrame", [c.tolist() for c in columns], value.index, value.columns, list(map(_type_of, columns))
    if kind is pd.MultiIndex:
        return "MultiIndex", value.tolist(), list(value.names)
    if kind is pd.DatetimeIndex:
        return "DatetimeIndex", value.tolist(), value.freqstr, value.name
    if isinstance(value, pd.Index):
        return "Index", value.tolist(), _type_of(value), value.name
    raise InputError(
        f"it holds a value of type {kind.__name__}, which a case cannot. "
        "Give numbers, text and times, or lists, mappings, arrays and tables of them."
    )


def _type_of(values: pd.Series | pd.Index) -> str | None:
    """None where the values themselves say it, as times with a zone do."""
    return name if _TYPES.fullmatch(name := str(values.dtype)) else None


def _value(node: ast.expr | None) -> Any:
    match node:
        case ast.Constant(value=None | bool() | int() | float() | str() as value):
            return value
        case ast.Name(id=word) if word in _WORDS:
            return _WORDS[word]
        case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float()) | ast.Name(id="inf") as number):
            return -_value(number)
        case ast.List(elts=items):
            return list(map(_value, items))
        case ast.Tuple(elts=items):
            return tuple(map(_value, items))
        case ast.Dict(keys=keys, values=values):
            if len(mapping := dict(zip(map(_value, keys), map(_value, values), strict=True))) < len(keys):
                raise ValueError("a key is given twice")
            return mapping
        case ast.Call(func=ast.Name(id=maker), args=arguments, keywords=[]) if maker in _MAKERS:
            return _MAKERS[maker](*map(_value, arguments))
    raise ValueError("it is not plain data, and a case runs no code")


def _range(*ends: int) -> range:
    if len(span := range(*ends)) > MAX_PERIODS:
        raise ValueError("the range is longer than any study")
    return span


def _dtype(name: str | None) -> Any:
    if name is not None and not _TYPES.fullmatch(name):
        raise ValueError(f"{name!r} is not a type that is known here")
    return name


def _time(text: str, zone: str | None = None) -> pd.Timestamp:
    time = pd.Timestamp(dt.datetime.fromisoformat(text) if "." not in text else text)
    return time if zone is None else time.tz_convert(ZoneInfo(zone))


def _series(values: list[Any], index: Any = None, dtype: str | None = None, name: Any = None) -> pd.Series:
    return pd.Series(values, index, _dtype(dtype), name)


def _frame(values: list[list[Any]], index: Any, columns: Any, dtypes: list[str | None]) -> pd.DataFrame:
    series = [_series(column, dtype=dtype) for column, dtype in zip(values, dtypes, strict=True)]
    return pd.DataFrame(dict(enumerate(series)), range(len(index))).set_axis(index).set_axis(columns, axis="columns")


_MAKERS: dict[str, Callable[..., Any]] = {
    "range": _range,
    "set": set,
    "frozenset": frozenset,
    "date": dt.date.fromisoformat,
    "datetime": lambda *parts: _time(*parts).to_pydatetime(),
    "datetime64": np.datetime64,
    "timedelta": dt.timedelta,
    "Timestamp": _time,
    "Timedelta": pd.Timedelta,
    "Period": pd.Period,
    "array": lambda values, dtype=None: np.array(values, _dtype(dtype)),
    "Index": lambda values, dtype=None, name=None: pd.Index(values, _dtype(dtype), name=name, tupleize_cols=False),
    "MultiIndex": lambda labels, names=None: pd.MultiIndex.from_tuples(labels, names=names),
    "DatetimeIndex": lambda times, freq=None, name=None: pd.DatetimeIndex(times, freq=freq, name=name),
    "Series": _series,
    "DataFrame": _frame,
}
