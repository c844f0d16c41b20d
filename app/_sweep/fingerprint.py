"""A digest of everything that an object holds or can reach, the user's code included.

A pickle will not do: it names importable code without looking at it, and its bytes differ from one process to the next.
Whatever cannot be looked into is listed in `opaque`, and a digest with any such part proves nothing.
"""

from __future__ import annotations

import copyreg
import dis
import functools
import hashlib
import importlib.util
import os
import re
import sys
import types
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from gridgas._sweep.packages import is_own, is_third_party

# What Python keeps on a class for itself. Some of it appears only once the class has been pickled or inspected.
_BOOKKEEPING = re.compile(
    r"__(annotat\w+|dataclass_params|dict|doc|firstlineno|orig_bases|parameters|slotnames|static_attributes|weakref)__"
    r"|_abc_impl"
)
_WRITTEN_IN_PYTHON = 1 << 9  # Py_TPFLAGS_HEAPTYPE
_UNTRACEABLE = frozenset({"__import__", "eval", "exec", "globals"})
_PLAIN = frozenset({type(None), bool, int, float, complex, str, bytes, range, type(...)})


class Fingerprint:
    """`own` are the user's modules that the object draws on, and `late` those that it imports only as it runs."""

    def __init__(self, value: Any) -> None:
        self.own: set[str] = set()
        self.late: set[str] = set()
        self.packages: set[str] = set()
        self.opaque: list[str] = []
        self._hash = hashlib.sha256()
        self._texts: set[str] = set()
        self._open: dict[int, int] = {}  # The containers that the walk is inside, for those that hold themselves.
        self._seen: dict[int, tuple[int, Any]] = {}  # Holding each object keeps its id from being used again.
        self._add(value)
        self.digest = self._hash.hexdigest()

    def files(self) -> list[str]:
        """The files that any text or path names, alone or within a folder that another names."""
        folders = ["", *(text for text in self._texts if os.path.isdir(text))]
        paths = {os.path.join(folder, text) for folder in folders for text in self._texts}
        return sorted(filter(os.path.isfile, paths))

    def _put(self, *words: object) -> None:
        self._hash.update(ascii(words).encode())

    def _all(self, values: Iterable[Any]) -> None:
        self._put("[")
        for value in values:
            self._add(value)
        self._put("]")

    def _add(self, value: Any) -> None:
        if type(value) in _PLAIN:
            self._put(value)
            if type(value) is str and 0 < len(value) < 1000:
                self._texts.add(value)
        elif id(value) in self._seen:
            self._put("again", self._seen[id(value)][0])
        elif id(value) in self._open:
            self._put("within", self._open[id(value)])
        else:
            self._open[id(value)] = len(self._open)
            try:
                if isinstance(value, type | types.FunctionType | types.ModuleType):
                    self._seen[id(value)] = len(self._seen), value
                    self._definition(value)
                else:
                    self._data(value)
            except Exception:  # Users' objects may raise anything.
                self.opaque.append(f"a {type(value).__name__}")
            finally:
                del self._open[id(value)]

    def _data(self, value: Any) -> None:
        kind = type(value)
        self._put(kind.__name__)
        if kind in (list, tuple):
            self._all(value)
        elif kind in (dict, types.MappingProxyType):
            self._all(part for pair in value.items() for part in pair)
        elif kind in (set, frozenset):
            self._put(sorted(map(self._apart, value)))
        elif kind is np.ndarray:
            self._array(value)
        elif kind is pd.DataFrame:
            self._frame(value)
        elif kind is pd.Series:
            self._all([value.name, value.index, value.attrs, _values(value)])
        elif isinstance(value, pd.MultiIndex):
            self._all([value.names[:], value.tolist()])
        elif isinstance(value, pd.Index):
            self._all([value.name, getattr(value, "freqstr", None), _values(value)])
        elif isinstance(value, os.PathLike) and kind.__module__.startswith("pathlib"):
            self._add(os.fspath(value))
        elif kind is types.CodeType:
            self._code(value)
        elif kind is types.MethodType:
            self._all([value.__func__, value.__self__])
        elif kind is property:
            self._all([value.fget, value.fset, value.fdel])
        elif kind is functools.cached_property:
            self._add(value.func)
        elif kind in (staticmethod, classmethod) or kind.__name__ == "_lru_cache_wrapper":
            self._add(value.__wrapped__)
        else:
            self._reduced(value)

    def _apart(self, value: Any) -> str:
        """A digest that does not depend on what a set happened to yield before."""
        outer, seen = self._hash, self._seen
        self._hash, self._seen = hashlib.sha256(), dict(seen)
        self._add(value)
        inner, self._hash, self._seen = self._hash, outer, seen
        return inner.hexdigest()

    def _array(self, array: Any) -> None:
        self._put(array.dtype.descr, array.shape)
        if array.dtype.hasobject:
            self._all(array.ravel().tolist())
        else:
            self._hash.update(array.tobytes())

    def _frame(self, frame: pd.DataFrame) -> None:
        self._all([frame.columns, frame.attrs])
        if len(frame):  # Most of a pandapower net's tables are empty.
            self._all([frame.index, *(_values(column) for _, column in frame.items())])

    def _reduced(self, value: Any) -> None:
        """Any other object, by what pickle would need to make it again."""
        reducer = copyreg.dispatch_table.get(type(value))
        recipe = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(recipe, str):  # A name in a module, which says nothing of what the user's own code does.
            home = getattr(value, "__module__", None) or type(value).__module__
            if is_own(home):
                self.opaque.append(f"{home}.{recipe}")
            self._name(home, recipe)
        else:
            self._all([type(value), *recipe[:3], *(list(items or ()) for items in recipe[3:5]), *recipe[5:]])

    def _name(self, module: str, name: str) -> None:
        self._put(module, name)
        if is_own(module):
            self.own.add(module)
        elif is_third_party(module):
            self.packages.add(module.partition(".")[0])

    def _definition(self, value: Any) -> None:
        if isinstance(value, types.ModuleType):
            self._name(value.__name__, "")
            if is_own(value.__name__):
                self._members({name: member for name, member in vars(value).items() if not name.startswith("__")})
            return
        home = value.__module__ or "__main__"
        self._name(home, value.__qualname__)
        if not is_own(home) and _is_importable(value):
            return
        if not isinstance(value, type):
            self._function(value)
        elif value.__flags__ & _WRITTEN_IN_PYTHON:
            self._all([type(value), *value.__bases__])
            self._members({name: part for name, part in vars(value).items() if not _BOOKKEEPING.fullmatch(name)})
        elif is_own(home):
            self.opaque.append(f"the compiled class {value.__name__}")

    def _members(self, members: Mapping[str, Any]) -> None:
        for name in sorted(members):
            self._put(name)
            self._add(members[name])

    def _function(self, function: types.FunctionType) -> None:
        self._all([function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)])
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # A variable that has no value yet.
                self._add(cell.cell_contents)
        # A decorator's wrapper takes the user's module as its own, but its globals tell where it was written.
        scope = function.__globals__
        self._name(home := scope.get("__name__", "__main__"), "")
        if not is_own(home):
            return
        names, imports = _references(function.__code__)
        self._members({name: scope[name] for name in names if name in scope})
        self.opaque += [f"a call of {name}() in {function.__qualname__}" for name in sorted(names & _UNTRACEABLE)]
        for name, members in imports:
            module = importlib.util.resolve_name(name, scope.get("__package__"))
            self._name(module, "")
            with suppress(ImportError):  # The function may well manage without.
                if is_own(module):
                    self._add(imported := __import__(module, fromlist=members))
                    self.late.add(imported.__name__)

    def _code(self, code: types.CodeType) -> None:
        """Without its file and lines, so that moving or commenting code redoes nothing."""
        self._put(code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, code.co_freevars)
        self._put(code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags & 0xFFF)
        self._all(code.co_consts)


def _values(column: pd.Series | pd.Index) -> Any:
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    return [repr(column.dtype), column.tolist()]


def _is_importable(value: Any) -> bool:
    found: Any = sys.modules.get(value.__module__)
    for part in value.__qualname__.split("."):
        found = getattr(found, part, None)
    return found is value


@functools.lru_cache(maxsize=4096)
def _references(code: types.CodeType) -> tuple[frozenset[str], tuple[tuple[str, tuple[str, ...]], ...]]:
    """The global names that code reads, and what it imports, as (module, members). Nested functions count."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    imports = [
        ("." * steps[at - 2].argval + step.argval, steps[at - 1].argval or ())
        for at, step in enumerate(steps)
        if step.opname == "IMPORT_NAME"
    ]
    for inner in code.co_consts:
        if isinstance(inner, types.CodeType):
            names |= _references(inner)[0]
            imports += _references(inner)[1]
    return frozenset(names), tuple(imports)
