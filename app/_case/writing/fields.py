"""A plugin's field, in the most readable form of a case that gives it back exactly."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, cast

import numpy as np
import pandas as pd

from gridgas._case.exact.literals import MAPPINGS, unwrapped
from gridgas._case.field_types import FieldType
from gridgas._case.file import Section
from gridgas._case.writing.draft import SERIES, Draft
from gridgas._case.writing.sameness import same
from gridgas._spreadsheets.table import grid_id
from gridgas.networks._errors import InputError

MOST_INLINE = 6  # Elements. A mapping with more is a table.
_RESERVED = ("table", "by", "column", "columns", "literal", "literal_file")


class _NoForm(Exception):
    """The value cannot be written in this way."""


def form_of(value: Any, kind: FieldType, draft: Draft, plugin: str, field: str) -> Any:
    place, title = ["plugins", plugin, field], f"{plugin}.{field}"
    if isinstance(value, np.ndarray | pd.Series) and value.dtype == float and draft.is_series(value.tolist()):
        if type(value) is np.ndarray:
            return _column(title, value.tolist(), draft) | {"as": "array"}
        if type(value) is pd.Series and same(cast(pd.Series, value).index, draft.horizon.whole):
            return _column(title, value.tolist(), draft) | {"as": "series"}
    for form in _tables(value, kind, draft, place):
        if _reads_as(form, value, kind, draft):
            return form
        (draft.folder / form["table"]).unlink()
    for form in _inline_forms(value, kind):
        if _reads_as(form, value, kind, draft):
            return _with_columns(form, title, draft)
    return draft.literal(place, value)


def _reads_as(form: Any, value: Any, kind: FieldType, draft: Draft) -> bool:
    try:
        return same(draft.fields.read(Section(draft.folder, "", {"field": form}), "field", kind), value)
    except InputError:
        return False


def _tables(value: Any, kind: FieldType, draft: Draft, place: list[str]) -> Iterator[dict[str, Any]]:
    """The table that might hold a value for each element, if there is one. It is written by the time it is yielded."""
    is_frame = type(value) is pd.DataFrame
    if not (is_frame or type(value) in MAPPINGS) or not len(value):
        return
    labels = [unwrapped(label) for label in value]
    entries = [entry.tolist() if is_frame else entry for _, entry in value.items()]
    named = all(isinstance(label, str) and label[:1].isalnum() and ";" not in label for label in labels)
    if not named and not all(_is_in_grid(label) for label in labels):
        return
    by, titles, field = "name" if named else _by(kind, place[-1]), list(map(_label, labels)), place[-1]
    if all(map(draft.is_series, entries)):
        table = draft.series_table(place, dict(zip(titles, entries, strict=True)))
        yield {"table": table, "by": by} | ({"as": "frame"} if is_frame else {})
    elif len(labels) > MOST_INLINE and all(type(entry) in (bool, float) for entry in entries):
        rows = [(title, repr(entry).lower()) for title, entry in zip(titles, entries, strict=True)]
        yield {"table": draft.table(place, [(by, field), *rows]), "by": by, "column": field}


def _inline_forms(value: Any, kind: FieldType) -> Iterator[Any]:
    try:
        form = _inline(value)
    except _NoForm:
        return
    yield form
    if isinstance(form, dict):  # With no annotation to say what the keys are, the form has to.
        yield from ({"by": by} | form for by in (_by(kind, ""), "name"))
    elif isinstance(form, str | list):  # Likewise, "sgen 0" would stay text.
        yield _inline(value, labels_as_lists=True)


def _inline(value: Any, labels_as_lists: bool = False) -> Any:
    value = unwrapped(value)
    if type(value) in (bool, float, str) or (type(value) is int and value.bit_length() < 64):
        return value
    if type(value) is tuple and _is_in_grid(value):
        return list(map(unwrapped, value)) if labels_as_lists else _label(value)
    if type(value) is list:
        return [_inline(item, labels_as_lists) for item in value]
    if type(value) in MAPPINGS and all(_is_in_grid(key) or isinstance(key, str) for key in value):
        form = {_label(key): _inline(entry) for key, entry in value.items()}
        if not form.keys() & set(_RESERVED):
            return form
    raise _NoForm


def _with_columns(form: Any, title: str, draft: Draft) -> Any:
    """The same form, with its time series moved to the table that all share."""
    if isinstance(form, dict):
        return {key: _with_columns(entry, f"{title}.{key}", draft) for key, entry in form.items()}
    return _column(title, form, draft) if draft.is_series(form) else form


def _column(title: str, values: list[float], draft: Draft) -> dict[str, str]:
    return {"table": SERIES, "column": draft.series(title, values)}


def _by(kind: FieldType, field: str) -> str:
    """The word for the keys. Any of them reads an index in the same way, so this is for people."""
    if kind.keys.is_label:
        return "branch" if kind.keys.is_branch else "unit"
    rows = {"scale": "load", "p_mw": "load", "sgen_mw": "sgen", "storage_mw": "storage"}
    return rows.get(field, "unit")


def _label(label: Any) -> str:
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _is_in_grid(label: Any) -> bool:
    return not isinstance(label, str) and same(grid_id(_label(label)), label) and label is not None
