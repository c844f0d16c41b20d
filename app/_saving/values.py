"""Labels and other single values as strict JSON, and back with their types. Reading one never runs code."""

from __future__ import annotations

import datetime as dt
import math
import re
import warnings
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

_ZONE_NAME = re.compile(r"[\w+-]+(/[\w+-]+)*")  # Never a path: the libraries would open it.


def encode(value: Any) -> Any:
    """What JSON has a type for stays as it is. Anything else is an object whose one key names its type."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Timestamp(value) if isinstance(value, np.datetime64) else pd.Timedelta(value)
    elif isinstance(value, np.generic):
        value = value.item()
    match value:
        case None | bool() | int() | str():
            return value
        case float():
            return value if math.isfinite(value) else {"float": repr(value)}
        case _ if value is pd.NA or value is pd.NaT:
            return {"missing": "NA" if value is pd.NA else "NaT"}
        case tuple():
            return {"tuple": [encode(part) for part in value]}
        case list():
            return {"list": [encode(part) for part in value]}
        case dict():
            return {"dict": [[encode(key), encode(part)] for key, part in value.items()]}
        case complex():
            return {"complex": [encode(value.real), encode(value.imag)]}
        case dt.datetime():
            time = pd.Timestamp(value)
            return {"time": [time.isoformat(), time.unit, encode_zone(time.tz)]}
        case dt.date():
            return {"date": value.isoformat()}
        case dt.timedelta():
            span = pd.Timedelta(value)
            return {"duration": [int(span.to_timedelta64().view("int64")), span.unit]}
        case pd.Period():
            return {"span": [value.ordinal, value.freqstr]}
        case pd.Interval():
            return {"interval": [encode(value.left), encode(value.right), value.closed]}
    # Refusing would lose a whole solve for the sake of one label.
    warnings.warn(
        f"A table holds a {type(value).__name__}, which is saved as text and reads back as text. "
        "Publish numbers, text, times or tuples of them to have it back unchanged.",
        stacklevel=2,
    )
    return str(value)


def decode(saved: Any) -> Any:
    match saved:
        case None | bool() | int() | float() | str():
            return saved
        case {"float": text}:
            return float(text)
        case {"missing": name}:
            return {"NA": pd.NA, "NaT": pd.NaT}[name]
        case {"tuple": parts}:
            return tuple(map(decode, parts))
        case {"list": parts}:
            return list(map(decode, parts))
        case {"dict": pairs}:
            return {decode(key): decode(part) for key, part in pairs}
        case {"complex": [real, imaginary]}:
            return complex(decode(real), decode(imaginary))
        case {"time": [text, unit, zone]}:
            time = pd.Timestamp(text).as_unit(unit)
            return time if zone is None else time.tz_convert(decode_zone(zone))
        case {"date": text}:
            return dt.date.fromisoformat(text)
        case {"duration": [count, unit]}:
            return pd.Timedelta(np.timedelta64(count, unit))
        case {"span": [ordinal, frequency]}:
            return pd.Period(ordinal=ordinal, freq=frequency)
        case {"interval": [left, right, closed]}:
            return pd.Interval(decode(left), decode(right), closed)
    raise ValueError(f"{str(saved)[:60]} is no known kind of value")


def encode_zone(zone: Any) -> Any:
    """A zone by its name and its library, since pandas tells some libraries' zones apart, or as seconds from UTC."""
    if zone is None:
        return None
    file = str(getattr(zone, "_filename", "")).replace("\\", "/").rpartition("zoneinfo/")[2]
    names = {"zoneinfo": getattr(zone, "key", None), "pytz": getattr(zone, "zone", None), "dateutil": file}
    for library, name in names.items():
        if name and _ZONE_NAME.fullmatch(name):
            return {"name": name, "library": library}
    if (offset := zone.utcoffset(None)) is None:
        warnings.warn(
            f"The time zone {zone!r} has no name, so its times read back in UTC. Give it by name, as 'Europe/Berlin'.",
            stacklevel=2,
        )
    return {"seconds": offset.total_seconds() if offset else 0.0}


def decode_zone(saved: Any) -> Any:
    match saved:
        case {"seconds": seconds}:
            return dt.timezone(dt.timedelta(seconds=seconds))
        case {"name": name, "library": library} if _ZONE_NAME.fullmatch(name):
            return ZoneInfo(name) if library == "zoneinfo" else f"dateutil/{name}" if library == "dateutil" else name
    raise ValueError(f"{str(saved)[:60]} is no time zone")
