"""Pieces of HTML. Whatever is passed as text stays text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from gridgas._views.catalogue import label_text


def words(label: Any) -> str:
    return escape(label_text(label))


def tag(name: str, content: Any) -> str:
    return f"<{name}>{words(content)}</{name}>"


def paragraph(sentences: Iterable[str]) -> str:
    return tag("p", text) if (text := " ".join(sentences)) else ""


def bullets(lines: Iterable[str]) -> str:
    items = "".join(tag("li", line) for line in lines)
    return f"<ul>{items}</ul>" if items else ""


def table(rows: Sequence[Sequence[Any]]) -> str:
    """The first row is the header. One that is wider than the page scrolls, with its first column held."""
    lines = ["".join(tag("td" if at else "th", cell) for cell in row) for at, row in enumerate(rows)]
    return f'<div class="wide"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table></div>' if lines else ""
