"""What a sweep is to run: each variant's labels, and how to make its system when its turn comes."""

from __future__ import annotations

import enum
import inspect
import itertools
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from gridgas._sweep.row import OWN_COLUMNS
from gridgas.networks._errors import InputError


class Variant(NamedTuple):
    labels: dict[str, Any]  # The first columns of its row.
    build: Callable[[], Any]


def variants_of(variants: Any, parameters: Any) -> list[Variant]:
    if isinstance(variants, Mapping):
        if parameters is not None:
            raise InputError("parameters is given beside named systems. Leave it out, or give a function of them.")
        found = [Variant({"variant": _label("A name", name)}, partial(variants.__getitem__, name)) for name in variants]
    elif callable(variants):
        found = [Variant(_labels(variants, given), partial(variants, **given)) for given in _combinations(parameters)]
    else:
        raise InputError(
            f'variants is a {type(variants).__name__}. Give systems by name, as in {{"base": system}}, '
            "or a function that builds a system from parameters."
        )
    if not found:
        raise InputError("There are no variants to run. Give at least one system, or one value of each parameter.")
    return found


def _combinations(parameters: Any) -> list[Mapping[str, Any]]:
    if isinstance(parameters, pd.DataFrame):
        return list(parameters.to_dict("records"))
    if isinstance(parameters, Mapping):
        for name, values in parameters.items():
            if isinstance(values, str | bytes) or not isinstance(values, Iterable):
                raise InputError(f"The parameter {name!r} is {values!r}. Give a list of values, as in [{values!r}].")
        return [dict(zip(parameters, values, strict=True)) for values in itertools.product(*parameters.values())]
    if isinstance(parameters, Iterable):
        listed = [dict(each) if isinstance(each, Mapping) else each for each in parameters]
        if all(isinstance(each, dict) for each in listed):
            return listed
    raise InputError(
        'parameters must name the arguments of the function. Give {"size": [1, 2]} to run every combination, '
        'or [{"size": 1}, {"size": 2}] to run just those.'
    )


def _labels(build: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    try:
        inspect.signature(build).bind(**given)
    except TypeError as error:
        raise InputError(f"The function cannot take the parameters {list(given)}: {error}. Make them match.") from None
    if taken := [name for name in given if name in OWN_COLUMNS]:
        raise InputError(f"The table has a column {taken[0]!r} of its own. Give that parameter another name.")
    return {name: _label(f"A value of {name!r}", value) for name, value in given.items()}


def _label(what: str, value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(_label(what, part) for part in value)
    if isinstance(value, os.PathLike | enum.Enum):
        return value.name if isinstance(value, enum.Enum) else os.fspath(value)
    if not pd.api.types.is_scalar(value):
        raise InputError(
            f"{what} is a {type(value).__name__}, which cannot label a row. Give a number, text or a time, "
            "and let the function look the data up by it."
        )
    return value
