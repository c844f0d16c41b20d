"""The three ways in which gridgas fails. Imports nothing heavy, so that the command line starts at once."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


class InputError(ValueError):
    """The input is wrong. The message names the place and the remedy."""


class InfeasibleError(RuntimeError):
    """It is proven that nothing meets every limit. `explanation` lists the limits that would have to give."""

    def __init__(self, message: str, explanation: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.explanation = explanation


class SolverError(RuntimeError):
    """The solve ended with neither an answer nor a proof that there is none."""


def suggest(given: object, known: Iterable[object]) -> str:
    """A sentence that points from a name that is not known to those that are."""
    names = {str(name): name for name in known}
    if not names:
        return "There are none."
    folded = {text.casefold(): name for text, name in names.items()}
    close = difflib.get_close_matches(str(given).casefold(), folded, n=1) if isinstance(given, str) else []
    if str(given) in names:
        return f"Did you mean {names[str(given)]!r}?"
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    shown = ", ".join(repr(name) for name in list(names.values())[:12])
    return f"Choose from {shown}{f' and {len(names) - 12} more' if len(names) > 12 else ''}."
