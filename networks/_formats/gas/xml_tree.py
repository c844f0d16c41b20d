"""XML as a small tree that remembers its line numbers, with no entities and with limits on size and depth."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from xml.parsers import expat

from gridgas.networks._errors import InputError
from gridgas.networks._formats.text import read_bytes, read_text

MAX_DEPTH = 32
MAX_ELEMENTS = 1_000_000

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]{0,200}>")
_ENCODING = re.compile(r"""encoding\s*=\s*["']((?:windows-|cp|iso-8859-)[0-9]+)""", re.IGNORECASE)


@dataclass(slots=True)
class Element:
    tag: str  # Without its namespace prefix.
    attributes: dict[str, str]
    place: str
    children: list[Element] = field(default_factory=list)

    def all(self, tag: str) -> list[Element]:
        return [child for child in self.children if child.tag == tag]

    def required(self, attribute: str) -> str:
        if not self.attributes.get(attribute):
            raise InputError(f"<{self.tag}> has no {attribute} attribute. Add it.")
        return self.attributes[attribute]


def read_xml(path: str | os.PathLike[str], max_bytes: int) -> Element:
    parser = expat.ParserCreate()
    document = Element("", {}, "")
    stack, count = [document], 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        place = f"{path}, line {parser.CurrentLineNumber}"
        if len(stack) > MAX_DEPTH:
            raise InputError(f"{place}: elements are nested more than {MAX_DEPTH} deep. Is it the right file?")
        if count > MAX_ELEMENTS:
            raise InputError(f"{place}: there are more than {MAX_ELEMENTS:,} elements. Is it the right file?")
        element = Element(tag.rpartition(":")[2], {key: value.strip() for key, value in attributes.items()}, place)
        stack[-1].children.append(element)
        stack.append(element)

    def refuse_doctype(*_: object) -> None:
        raise InputError(
            f"{path}, line {parser.CurrentLineNumber}: a DOCTYPE can define entities, which are never expanded. "
            "Remove it, and write their values in place."
        )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(_text(path, max_bytes), True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not well-formed XML ({expat.ErrorString(error.code)}). "
            "Check that the file is whole, and mend that line."
        ) from None
    return document.children[0]


def _text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """Editors change a file's encoding and leave its declaration, so that only settles which code page it is."""
    text = read_text(path, max_bytes)
    if not (declaration := _DECLARATION.match(text)):
        return text
    if not text.isascii() and (page := _ENCODING.search(declaration[0])):
        data = read_bytes(path, max_bytes)
        if data.startswith(b"<?xml") and "\ufffd" in data.decode("utf-8", "replace"):
            with suppress(LookupError, UnicodeError):
                return "\n" * declaration[0].count("\n") + data.decode(page[1]).partition(">")[2]
    return "\n" * declaration[0].count("\n") + text[declaration.end() :]
