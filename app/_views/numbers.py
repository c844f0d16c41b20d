"""Numbers and long lists, as they are written for people."""

from __future__ import annotations

import math


def money(value: float) -> str:
    return "unknown" if math.isnan(value) else f"{round(value, 2) + 0.0:,.2f}"


def figure(value: float) -> str:
    """At least four significant digits, since a day's gas is 50 in one unit and 150,000 in another."""
    if abs(value) < 1e-6 or not math.isfinite(value):
        return "0.0" if math.isfinite(value) else str(value)
    return f"{value:,.{max(1, 3 - math.floor(math.log10(abs(value))))}f}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def at_most(most: int, items: list[str]) -> list[str]:
    return items[:most] + [f"and {len(items) - most:,} more"] * (len(items) > most)
