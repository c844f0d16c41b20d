"""A system's two networks as the sections [grid] and [gas] of a case."""

from __future__ import annotations

import dataclasses
import inspect
import warnings
from typing import Any

import pandas as pd

from gridgas._case.exact.cells import cell_of
from gridgas._case.exact.gas import TABLES, VARYING, element_rows
from gridgas._case.exact.literals import unwrapped
from gridgas._case.exact.net import TYPE_COLUMNS, frame_rows, type_of
from gridgas._case.field_types import UNKNOWN
from gridgas._case.writing.draft import SERIES, Draft
from gridgas._case.writing.plain import PROFILE, plain
from gridgas._case.writing.sameness import same
from gridgas._case.writing.toml import Block
from gridgas.networks import GasNetwork
from gridgas.networks._errors import InputError
from gridgas.networks._grid.empty import empty_net

_BOOKKEEPING = ("version", "format_version", "converged", "OPF_converged")
# pandapower's tables of Python objects. The dispatch reads none of them.
_OBJECTS = ("controller", "characteristic", "output_writer", "protection", "q_capability_characteristic")


def net_entries(net: Any, everything: bool) -> dict[str, Any]:
    """What is saved of a net. Results and standard types are only for `everything`, since a plugin may read them."""
    entries = {}
    for name, entry in net.items():
        spare = name.startswith("res_") or name == "std_types"
        if name.startswith("_") or name in _BOOKKEEPING or (spare and not everything):
            continue
        if isinstance(entry, pd.DataFrame):
            if len(entry) and not _holds_objects(name):
                entries[name] = pd.DataFrame(entry)
        elif name in ("sn_mva", "f_hz") or name not in empty_net() or not same(entry, empty_net()[name]):
            entries[name] = unwrapped(entry)
    return entries


def grid_section(net: Any, everything: bool, draft: Draft) -> Block:
    tables, values, types = Block(), Block(), [TYPE_COLUMNS]
    for name, entry in net_entries(net, everything).items():
        try:
            if isinstance(entry, pd.DataFrame):
                tables[name] = draft.table(["grid", name], frame_rows(entry))
                types += [[cell_of(name), cell_of(label), type_of(column)] for label, column in entry.items()]
            else:
                is_plain = type(entry) in (bool, int, float, str)
                values[name] = entry if is_plain else draft.literal(["grid", name], entry)
        except InputError as error:
            raise InputError(f"net.{name}: {error} Or delete it from the net.") from None
    for name in (name for name in net if _holds_objects(name) and len(net[name])):
        warnings.warn(f"net.{name} holds Python objects, so it is not saved. gridgas does not run them.", stacklevel=5)
    listed = {"types": draft.table(["grid", "column_types"], types)} if len(types) > 1 else {}
    return Block(**listed, values=values, tables=tables)


def gas_entries(gas: GasNetwork, draft: Draft) -> dict[str, Any]:
    """All that a gas network holds, in plain values."""
    entries = dict(vars(gas))
    for key in TABLES:
        entries[key] = [_plain_element(key, element, draft) for element in getattr(gas, key).values()]
    return entries


def gas_section(gas: GasNetwork, draft: Draft) -> Block:
    gas.check()
    parameters = inspect.signature(GasNetwork).parameters
    section = Block({key: getattr(gas, key) for key, p in parameters.items() if not same(getattr(gas, key), p.default)})
    if gas.notes:
        section["notes"] = list(gas.notes)

    def refer(title: str, value: Any) -> Any:
        if not draft.is_series(value):
            return value
        section["series"] = SERIES
        return draft.series(title, value)

    tables, entries = Block(), gas_entries(gas, draft)
    numbered = any(not isinstance(name, str) for key in TABLES for name in getattr(gas, key))
    for key in (key for key in TABLES if entries[key]):
        tables[key] = draft.table(["gas", key], element_rows(key, entries[key], numbered, refer))
    if numbered:
        tables["numbered"] = True
    if gas._sized_with is not None:
        tables["sized_with"] = gas._sized_with
    section["tables"] = tables
    return section


def _plain_element(key: str, element: Any, draft: Draft) -> Any:
    try:
        if type(element) not in TABLES[key]:
            raise InputError(f"it is a {type(element).__name__}, which a case cannot hold. Add it anew.")
        fields = {field.name: getattr(element, field.name) for field in dataclasses.fields(element)}
        changes = {
            name: plain(value, PROFILE if name in VARYING.get(key, ()) else UNKNOWN, draft.horizon)
            for name, value in fields.items()
        }
    except InputError as error:
        raise InputError(f"gas.{key}[{element.name!r}]: {error}") from None
    if key == "wells" and not changes["price_steps"]:
        changes["price_steps"] = ()
    return dataclasses.replace(element, **changes)


def _holds_objects(name: str) -> bool:
    return name in _OBJECTS or name.endswith("_characteristic_spline")
