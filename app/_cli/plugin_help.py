"""What a plugin's class says of itself. `gridgas plugins` and the tables of docs/plugins.md both come from here.

The docstring may have a section like this one, in which the unit is optional. Defaults come from the signature.

    Fields:
        max_mw (MW): The most that it draws. A line that is
            indented further continues the one above.
"""

from __future__ import annotations

import dataclasses
import inspect
import re
import textwrap
from typing import Any, NamedTuple

from gridgas._case.field_types import UNKNOWN, field_types
from gridgas.core import Plugin

WIDTH = 100
_SECTION = re.compile(r"^( *)Fields:\n((?:\1 +\S.*\n?)+)\n*", re.MULTILINE)
_ENTRY = re.compile(r"(\w+)(?: \((.*?)\))?:(.*)")


class Field(NamedTuple):
    name: str
    meaning: str
    unit: str
    default: str | None  # As Python writes it. None if the field is required.
    varies: bool  # Whether it may have a value for each period.


def fields_of(cls: type) -> list[Field]:
    """The constructor's arguments. One that the class does not describe takes what a base class says of it."""
    described = {name: entry for base in reversed(cls.__mro__) for name, entry in described_in(base).items()}
    kinds, found = field_types(cls), []
    for name, parameter in inspect.signature(cls).parameters.items():
        if parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            kind, (meaning, unit) = kinds.get(name, UNKNOWN), described.get(name, ("", ""))
            found.append(
                Field(name, meaning, unit, _default(cls, parameter), kind.is_profile or kind.values.is_profile)
            )
    return found


def described_in(cls: type) -> dict[str, tuple[str, str]]:
    """The meaning and the unit of each entry under "Fields:" in the class's own docstring."""
    section = _SECTION.search(_docstring(cls))
    entries = re.split(r"\n(?=\S)", textwrap.dedent(section[2])) if section else []
    found = (_ENTRY.fullmatch(" ".join(entry.split())) for entry in entries)
    return {entry[1]: (entry[3].strip(), entry[2] or "") for entry in found if entry}


def in_brief(cls: type) -> str:
    """The first paragraph, and the fields with their defaults."""
    fields = [field for field in fields_of(cls) if field.name != "name"]
    listed = ", ".join(field.name if field.default is None else f"[{field.name}={field.default}]" for field in fields)
    return " ".join(_prose(cls).split("\n\n")[0].split()) + (f"\nFields: {listed}" if listed else "")


def in_full(name: str, cls: type) -> str:
    """The whole docstring, and then each field's unit, default and meaning."""
    lines = []
    for field in fields_of(cls):
        facts = [field.unit, "required" if field.default is None else f"default {field.default}"]
        lines.append(f"  {field.name} ({'; '.join(filter(None, facts + ['may vary in time'] * field.varies))})")
        lines += textwrap.wrap(field.meaning, WIDTH, initial_indent=" " * 6, subsequent_indent=" " * 6)
    fields = "\n".join(["Fields", *lines]) if lines else "It has no fields."
    return "\n\n".join(filter(None, [f"{name} (the class {cls.__name__})", _prose(cls), fields]))


def _docstring(cls: type) -> str:
    text = inspect.cleandoc(vars(cls).get("__doc__") or "")
    return "" if text.startswith(f"{cls.__name__}(") else text  # A dataclass with none is given its signature.


def _prose(cls: type) -> str:
    """The docstrings without their fields. The equations may be in that of a base class."""
    bases = [base for base in cls.__mro__ if issubclass(base, Plugin) and base is not Plugin]
    return "\n\n".join(filter(None, (_SECTION.sub("", _docstring(base)).strip() for base in bases)))


def _default(cls: Any, parameter: inspect.Parameter) -> str | None:
    if (value := parameter.default) is parameter.empty:
        return None
    for field in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ():
        if field.name == parameter.name and field.default_factory is not dataclasses.MISSING:
            value = field.default_factory()
    if isinstance(value, str):
        return f'"{value}"'  # Unlike repr, a case file takes these quotes too.
    return repr(value).removesuffix(".0") if isinstance(value, float) else repr(value)
