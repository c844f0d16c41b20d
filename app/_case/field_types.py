"""What a plugin's annotations say of its fields. They tell whether "3" is a unit, a gas name or a number."""

from __future__ import annotations

import types
import typing
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

_LISTS = (Iterable, Collection, Sequence, list, set, frozenset)


class FieldType:
    """The alternatives that some annotations allow. With no annotation, every question is answered with no."""

    def __init__(self, *annotations: Any) -> None:
        self._options = [option for annotation in annotations for option in _alternatives(annotation)]

    def allows(self, kind: type) -> bool:
        return any((typing.get_origin(option) or option) is kind for option in self._options)

    @property
    def keys(self) -> FieldType:
        return self._argument((Mapping, dict), 0)

    @property
    def values(self) -> FieldType:
        return self._argument((Mapping, dict), 1)

    @property
    def items(self) -> FieldType:
        return self._argument(_LISTS, 0)

    @property
    def is_label(self) -> bool:
        """A unit or branch, which may be written ("sgen", 0)."""
        return any(typing.get_args(option)[:2] == (str, int) for option in self._of((tuple,)))

    @property
    def is_branch(self) -> bool:
        """Only a branch's label may have three parts, as in ("trafo3w", 0, "hv")."""
        return any(typing.get_args(option) == (str, int, str) for option in self._of((tuple,)))

    @property
    def is_profile(self) -> bool:
        """One number, or a number for each period."""
        return self.allows(float) and self.items.allows(float)

    @property
    def is_when(self) -> bool:
        return self.allows(date) and self.items.allows(bool)

    @property
    def is_selection(self) -> bool:
        """A list of elements."""
        listed = self.items.allows(int) or self.items.allows(str)
        return listed and not (self.is_when or self.allows(Mapping) or self.allows(dict))

    def by_name(self) -> FieldType:
        """A mapping from names to values of this type."""
        return FieldType(*(types.GenericAlias(dict, (str, option)) for option in self._options or [Any]))

    def _of(self, origins: tuple[Any, ...]) -> list[Any]:
        return [option for option in self._options if typing.get_origin(option) in origins]

    def _argument(self, origins: tuple[Any, ...], at: int) -> FieldType:
        return FieldType(*(part for option in self._of(origins) for part in typing.get_args(option)[at : at + 1]))


UNKNOWN = FieldType()


def field_types(cls: Any) -> dict[str, FieldType]:
    found: dict[str, Any] = {}
    for holder in (cls, cls.__init__):
        with suppress(NameError, TypeError, AttributeError, SyntaxError):  # It may name what only a type checker sees.
            found |= typing.get_type_hints(holder)
    return {name: FieldType(annotation) for name, annotation in found.items()}


def _alternatives(annotation: Any) -> list[Any]:
    if typing.get_origin(annotation) in (typing.Union, types.UnionType):
        return [option for part in typing.get_args(annotation) for option in _alternatives(part)]
    if typing.get_origin(annotation) is typing.Literal:
        return [type(value) for value in typing.get_args(annotation)]
    return [annotation]
