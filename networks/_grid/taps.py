"""Transformers whose ratio, shift and impedance come from `net.trafo_characteristic_table`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridgas.networks._grid.tables import Rows, in_service

_TABLE, _CURVE = "trafo_characteristic_table", "id_characteristic_table"
_TRANSFORMERS = ("trafo", "trafo3w")


def check_tap_steps(net: Any, rows: Rows) -> None:
    """Refuse a step that is not in its table, for which pandapower takes a vk of 1% and a shift of 1 degree."""
    if not len(rows := _tabled(rows)):
        return
    table = Rows(_TABLE, net.get(_TABLE, pd.DataFrame()))
    steps = list(zip(table.numbers("id_characteristic"), table.numbers("step"), strict=True))
    known = set(steps)
    missing = [key not in known for key in zip(rows.numbers(_CURVE), rows.numbers("tap_pos"), strict=True)]
    rows.refuse(np.array(missing), "tap_pos", f"Add that step of its {_CURVE} to net.{_TABLE}.")


def sharing_tap_tables(net: Any) -> list[tuple[str, int]]:
    """The transformers in service that stand at another step than one with the same table."""
    found = []
    for name in _TRANSFORMERS:
        if len(rows := _tabled(in_service(net, name))):
            steps = rows.column("tap_pos").groupby(rows.column(_CURVE)).transform("nunique")
            found += [(name, index) for index in rows.labels[steps > 1].tolist()]
    return found


def separate_tap_tables(net: Any) -> None:
    """Give each of those a copy of its table. pandapower looks a step up by table alone, so all would get the same.

    The net's frames are replaced and not edited, so a shallow copy leaves the original as it was.
    """
    if not (sharing := sharing_tap_tables(net)):
        return
    table = net[_TABLE]
    copies = []
    for name in _TRANSFORMERS:
        net[name] = net[name].copy()
    for curve, (name, index) in enumerate(sharing, int(table["id_characteristic"].max()) + 1):
        copies.append(table[table["id_characteristic"] == net[name].at[index, _CURVE]].assign(id_characteristic=curve))
        net[name].at[index, _CURVE] = curve
    net[_TABLE] = pd.concat([table, *copies], ignore_index=True)


def _tabled(rows: Rows) -> Rows:
    return rows.where(rows.flags("tap_dependency_table", False))
