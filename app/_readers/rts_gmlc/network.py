"""Buses, loads and branches."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd

from gridgas._readers.rts_gmlc.series import DayAhead
from gridgas._readers.rts_gmlc.tables import Row, read_rows
from gridgas.networks._errors import InputError
from gridgas.networks._grid.empty import new_net

BASE_MVA, HZ = 100.0, 60.0


def read_network(source: Path) -> Any:
    """Loads have the index of their bus, and branches that of their row, from 1."""
    net = new_net(name="RTS-GMLC", f_hz=HZ, sn_mva=BASE_MVA)
    net["converted_from"] = "RTS-GMLC"
    buses = read_rows(source / "bus.csv", "Bus ID")
    if not any(row.number("MW Load") for row in buses):
        raise InputError(f"{source / 'bus.csv'} has no bus with any MW Load. Give one.")
    _add_buses(net, buses)
    rows = read_rows(source / "branch.csv", "UID")
    branches = pd.DataFrame([_branch(net, row) for row in rows], range(1, len(rows) + 1))
    if rows:
        _add_lines(net, branches[branches["ratio"] == 0])
        _add_transformers(net, branches[branches["ratio"] != 0])
    for index, row in enumerate(read_rows(source / "dc_branch.csv", "UID"), 1):
        ends, mw = (row.bus(end, net.bus.index) for end in ("From Bus", "To Bus")), row.number("MW Load")
        pp.create_dcline(net, *ends, 0.0, 0.0, 0.0, 1.0, 1.0, index=index, name=row.text("UID"), max_p_mw=mw)
        net.dcline.loc[index, "min_p_mw"] = -mw
    return net


def nodal_load_mw(net: Any, series: DayAhead) -> pd.DataFrame:
    """Each area's load, shared among its buses as their MW Load is."""
    area = net.load["bus"].map(net.bus["area"])
    by_area = {name: series.get(str(name), "MW Load") for name in area.unique()}
    share = net.load["p_mw"] / net.load["p_mw"].groupby(area).transform("sum")
    return pd.DataFrame({load: share[load] * by_area[area[load]] for load in net.load.index})


def _add_buses(net: Any, rows: list[Row]) -> None:
    def numbers(column: str, low: float = -math.inf) -> pd.Series:
        return pd.Series([row.number(column, low) for row in rows], buses)

    buses, kv = [row.whole("Bus ID") for row in rows], [row.number("BaseKV", positive=True) for row in rows]
    places = list(zip(numbers("lng"), numbers("lat"), strict=True)) if all(row.has("lng") for row in rows) else None
    pp.create_buses(net, len(rows), kv, buses, [row.text("Bus Name") for row in rows], geodata=places)
    net.bus["area"] = [row.whole("Area") for row in rows]
    net.bus["reference"] = [row.text("Bus Type") == "Ref" for row in rows]
    load_mw, shunt_mw, shunt_mvar = numbers("MW Load", 0), numbers("MW Shunt G"), numbers("MVAR Shunt B")
    at = load_mw.index[load_mw > 0]
    pp.create_loads(net, at, load_mw[at].to_numpy(), numbers("MVAR Load")[at].to_numpy(), index=at)
    for bus in shunt_mw.index[(shunt_mw != 0) | (shunt_mvar != 0)]:
        pp.create_shunt(net, bus, -shunt_mvar[bus], shunt_mw[bus], index=bus)


def _branch(net: Any, row: Row) -> dict[str, Any]:
    start, end = (row.bus(column, net.bus.index) for column in ("From Bus", "To Bus"))
    ratings = {"mw": "Cont Rating", "rate_b_mw": "LTE Rating", "rate_c_mw": "STE Rating"}
    return {
        "name": row.text("UID"),
        "start": start,
        "end": end,
        "start_kv": net.bus.at[start, "vn_kv"],
        "end_kv": net.bus.at[end, "vn_kv"],
        "r": row.number("R"),
        "x": row.number("X", positive=True),
        "b": row.number("B"),
        "ratio": row.number("Tr Ratio"),
        **{key: row.number(column, positive=True) for key, column in ratings.items()},
    }


def _shared(rows: pd.DataFrame) -> dict[str, Any]:
    columns = {key: rows[key].to_numpy() for key in ("name", "rate_b_mw", "rate_c_mw")}
    return {"index": rows.index.to_numpy(), "max_loading_percent": 100.0, **columns}


def _add_lines(net: Any, rows: pd.DataFrame) -> None:
    if rows.empty:
        return
    start, end, kv, r, x, b, mw = (rows[key].to_numpy() for key in ("start", "end", "start_kv", "r", "x", "b", "mw"))
    ohm = kv**2 / BASE_MVA
    nf, ka = b / ohm / (2 * math.pi * HZ) * 1e9, mw / (math.sqrt(3) * kv)
    pp.create_lines_from_parameters(net, start, end, 1.0, r * ohm, x * ohm, nf, ka, **_shared(rows))


def _add_transformers(net: Any, rows: pd.DataFrame) -> None:
    """The tapped from-bus is `hv_bus`, whatever its voltage, so that flows keep the file's direction."""
    if rows.empty:
        return
    percent = 100 * rows["mw"] / BASE_MVA
    columns = {
        "hv_buses": rows["start"],
        "lv_buses": rows["end"],
        "sn_mva": rows["mw"],
        "vn_hv_kv": rows["start_kv"] * rows["ratio"],
        "vn_lv_kv": rows["end_kv"],
        "vkr_percent": rows["r"] * percent,
        "vk_percent": (rows["r"] ** 2 + rows["x"] ** 2) ** 0.5 * percent,
    }
    arrays = {key: column.to_numpy() for key, column in columns.items()}
    pp.create_transformers_from_parameters(net, pfe_kw=0.0, i0_percent=0.0, **arrays, **_shared(rows))
