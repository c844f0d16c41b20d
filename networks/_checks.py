"""Checks on numbers that users give, with messages that name the field, the value and the remedy."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridgas.networks._errors import InputError

Vector = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def check_values(
    value: Any, field: str, minimum: float = -math.inf, maximum: float = math.inf, *, infinite: bool = False
) -> Vector:
    """A number or a flat sequence of numbers as an array, with every entry in range."""
    try:
        raw = np.asarray(value)
        is_text = raw.dtype.kind in "USbMmc" or any(isinstance(v, str) for v in raw.flat if raw.dtype == object)
        if value is None or is_text or isinstance(value, Mapping) or raw.ndim > 1:
            raise TypeError
        values = raw.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{field} is {_short(value)}. Give a number, or one number per period.") from None
    bad = np.isnan(values) | (values < minimum) | (values > maximum) | (np.isinf(values) & (not infinite))
    if bad.any():
        at = int(np.argmax(bad))
        found = float(values.flat[at])
        place = f" in period {at}" if values.ndim else ""
        shown = "NaN" if math.isnan(found) else f"{found:g}"
        raise InputError(f"{field} is {shown}{place}. {_remedy(found, minimum, maximum)}")
    return values


def check_number(
    value: Any, field: str, minimum: float = -math.inf, maximum: float = math.inf, *, positive: bool = False
) -> float:
    """One finite number in range."""
    if not isinstance(value, Real) or isinstance(value, bool):
        raise InputError(f"{field} is {_short(value)}. Give one number.")
    if positive and float(value) <= 0:
        raise InputError(f"{field} is {float(value):g}. Give a number above 0.")
    return float(check_values(value, field, minimum, maximum))


def check_order(low: Any, high: Any, low_field: str, high_field: str) -> None:
    """Refuse a minimum above its maximum; either may be absent or vary by period."""
    if low is None or high is None:
        return
    low, high = np.asarray(low, dtype=float), np.asarray(high, dtype=float)
    if low.ndim and high.ndim and len(low) != len(high):
        return  # The length is refused later, against the system's periods.
    low, high = np.broadcast_arrays(low, high)
    if (low > high).any():
        at = int(np.argmax(low > high))
        place = f" in period {at}" if low.ndim else ""
        raise InputError(
            f"{low_field} is {low.flat[at]:g}, above {high_field} of {high.flat[at]:g}{place}. "
            f"Lower {low_field} or raise {high_field}."
        )


def _remedy(found: float, minimum: float, maximum: float) -> str:
    if maximum == 1 and 1 < found <= 100:
        return f"Give a fraction of at most 1, such as {found / 100:g} for {found:g}%."
    if math.isfinite(minimum) and math.isfinite(maximum):
        return f"Give a number from {minimum:g} to {maximum:g}."
    if math.isfinite(minimum):
        return f"Give a finite number of at least {minimum:g}."
    return f"Give a finite number of at most {maximum:g}." if math.isfinite(maximum) else "Give a finite number."


def _short(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"a {type(value).__name__} that is not a flat list of numbers"
