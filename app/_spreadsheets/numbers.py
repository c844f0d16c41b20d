"""Numbers as spreadsheets write them, with either decimal mark."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

_PLAIN = re.compile(r"[+-]?\d+", re.ASCII)
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[{other} '])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_LOOKALIKES |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # Full-width forms.


def readings(text: str) -> dict[str, float]:
    """The value of a text under each decimal mark that can read it: "1,234" has two, "1,5" one and "x" none."""
    if _PLAIN.fullmatch(text):
        return dict.fromkeys(".,", float(text))
    text = text.translate(_LOOKALIKES)
    if text.lower().lstrip("+-") in ("inf", "infinity") and text[1] not in "+-":
        return dict.fromkeys(".,", float(text))
    digits = text.removesuffix("%").rstrip()
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if match := spelling.fullmatch(digits):
            value = float((digits.replace(match["group"], "") if match["group"] else digits).replace(mark, "."))
            if math.isfinite(value):
                found[mark] = value / 100 if text.endswith("%") else value
    return found


def marks_shown(cells: Iterable[object]) -> set[str]:
    """The decimal marks that some cell proves to be in use."""
    found = (readings(cell) for cell in cells if isinstance(cell, str))
    return {next(iter(reading)) for reading in found if len(reading) == 1}
