"""One period's outages, ratings and units' limits, written into a pandapower net."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import pandapower as pp

from gridgas._views.availability import limits_given
from gridgas.core._answer.result import Result
from gridgas.plugins._fields import table_and_index

_LEAST_RATING_MW = 1e-9  # pandapower divides by a rating.


def take_out_branches(net: Any, labels: Iterable[Any]) -> None:
    for label in labels:
        table, index, *side = label if isinstance(label, tuple) else ("line", label)
        if side:  # The transformer's other two windings stay in.
            pp.create_switch(net, net.trafo3w.at[index, f"{side[0]}_bus"], index, "t3", closed=False)
        else:
            net[table].at[index, "closed" if table == "switch" else "in_service"] = False


def write_limits(net: Any, result: Result, t: int) -> None:
    now = slice(t, t + 1)
    for label, (mw,) in limits_given(result, "branch_rating_mw", now).items():
        table, index, *_ = label if isinstance(label, tuple) else ("line", label)
        if table in ("line", "trafo"):
            set_rating(net, table, index, max(mw, _LEAST_RATING_MW))
    for end, opposite in (("min", "max"), ("max", "min")):
        for label, (mw,) in limits_given(result, f"unit_{end}_mw", now).items():
            table, index = table_and_index(label)
            column, value = (f"{opposite}_p_mw", -mw) if table == "load" else (f"{end}_p_mw", mw)
            net[table].loc[index, column] = value


def set_rating(net: Any, table: str, index: int, mw: float) -> None:
    """Make this flow a loading of 100% on a line or a two-winding transformer."""
    frame = net[table]
    each = mw / frame.at[index, "parallel"]
    frame.loc[index, "max_loading_percent"] = 100.0
    if table == "line":
        kv = net.bus.at[frame.at[index, "from_bus"], "vn_kv"]
        frame.loc[index, ["max_i_ka", "df"]] = each / (math.sqrt(3) * kv), 1.0
    else:  # sn_mva is also the base of the impedance, so it must stay.
        frame.loc[index, "df"] = each / frame.at[index, "sn_mva"]
