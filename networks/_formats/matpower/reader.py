"""Reads a MATPOWER case into a pandapower net that has the same dispatch and the same flows."""

from __future__ import annotations

import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridgas.networks._checks import Mask
from gridgas.networks._errors import InputError
from gridgas.networks._formats.matpower.case import Case, read_case
from gridgas.networks._formats.matpower.costs import cost_rows
from gridgas.networks._grid.empty import new_net
from gridgas.networks._grid.equations import components

_PV, _REFERENCE, _ISOLATED = 2, 3, 4


def read_matpower(path: str | os.PathLike[str], *, dc_lines: bool | None = None) -> pp.pandapowerNet:
    """Read a `.m` or `.mat` case.

    Buses keep their numbers. Every generator is in `net.gen`, and every branch in `net.line` or, if it has an
    off-nominal tap or a phase shift, in `net.trafo`; each is indexed by its row number from 1. Loads and bus shunts
    are indexed by bus number.

    As in MATPOWER, DC lines are off unless `dc_lines` is True. A case that has some warns unless you choose.
    """
    if dc_lines not in (None, True, False):
        raise InputError(f"dc_lines is {dc_lines!r}. Give True or False.")
    case = read_case(path)
    net = new_net()
    net.name, net.sn_mva = Path(path).stem, case.base_mva
    net["converted_from"] = "MATPOWER"  # So that a result's notes compare it with the right tool.
    branch = _branches(case)
    is_transformer = ~branch["TAP"].isin([0, 1]) | (branch["SHIFT"] != 0)
    with np.errstate(all="ignore"):
        _add_buses(net, case)
        _add_loads_and_shunts(net, case, branch[is_transformer])
        _add_lines(net, branch[~is_transformer])
        _add_transformers(net, branch[is_transformer])
        _add_generators(net, case)
        _add_dc_lines(net, case, dc_lines)
        running = {"gen": _running(net, net.gen, "bus"), "dcline": _running(net, net.dcline, "from_bus", "to_bus")}
        for name, rows in zip(("poly_cost", "pwl_cost"), cost_rows(case, running), strict=True):
            _fill(net, name, range(len(rows)), **pd.DataFrame(rows).to_dict("series"))
    return net


def _branches(case: Case) -> pd.DataFrame:
    # MATPOWER drops a branch to an isolated bus, where pandapower would leave it charged from its other end.
    isolated = case.bus["BUS_I"][case.bus["BUS_TYPE"] == _ISOLATED].tolist()
    cut_off = case.branch[["F_BUS", "T_BUS"]].isin(isolated).any(axis=1)
    branch = case.branch.assign(BR_STATUS=case.branch["BR_STATUS"].mask(cut_off, 0))
    branch["NAME"] = case.labels.get("branch_name")
    if rigid := branch.index[(branch["BR_X"] == 0) & (branch["BR_STATUS"] > 0)].tolist():
        warnings.warn(
            f"{case.source}: mpc.branch rows {rigid[:12]} have no reactance. They are solved exactly here, but "
            "MATPOWER and pandapower divide by it, and their DC results fail or leave load unserved. "
            "Give those rows a small BR_X before comparing.",
            stacklevel=3,
        )
    return branch


def _fill(net: Any, table: str, index: Any, /, **columns: Any) -> None:
    """Replace an empty table, keeping the columns and types that this version of pandapower gives it."""
    types = net[table].dtypes.to_dict()
    blank = {name: False if kind.kind == "b" else None for name, kind in types.items()}
    given = {name: value.to_numpy() if isinstance(value, pd.Series) else value for name, value in columns.items()}
    net[table] = pd.DataFrame(blank | given, index=np.asarray(index, dtype=np.int64)).astype(types)


def _at(net: Any, column: str, buses: pd.Series) -> Any:
    return net.bus[column].loc[buses.astype(np.int64)].to_numpy()


def _running(net: Any, table: pd.DataFrame, *ends: str) -> Mask:
    return np.asarray(np.all([table["in_service"], *(_at(net, "in_service", table[end]) for end in ends)], axis=0))


def _add_buses(net: Any, case: Case) -> None:
    bus = case.bus
    _fill(
        net,
        "bus",
        bus["BUS_I"],
        name=case.labels.get("bus_name"),
        # Per-unit data hold at any base voltage, so one that is not given can be anything but 0.
        vn_kv=bus["BASE_KV"].replace(0, 1),
        type="b",
        zone=bus["ZONE"],
        area=bus["BUS_AREA"],
        in_service=bus["BUS_TYPE"] != _ISOLATED,
        min_vm_pu=bus["VMIN"],
        max_vm_pu=bus["VMAX"],
    )
    is_reference = bus["BUS_TYPE"] == _REFERENCE
    if is_reference.sum() > 1:
        net.bus["fixed_angle_degree"] = bus["VA"].where(is_reference).to_numpy()


def _add_loads_and_shunts(net: Any, case: Case, transformers: pd.DataFrame) -> None:
    load = case.bus[(case.bus["PD"] != 0) | (case.bus["QD"] != 0)]
    constant_power = {column: 0.0 for column in net.load.columns if column.startswith("const_")}
    columns = {"bus": load["BUS_I"], "p_mw": load["PD"], "q_mvar": load["QD"], **constant_power}
    _fill(net, "load", load["BUS_I"], **columns, scaling=1.0, in_service=True, type="wye", controllable=False)

    shunt = case.bus[(case.bus["GS"] != 0) | (case.bus["BS"] != 0)]
    # A pandapower transformer cannot hold charging, so each end's half becomes a shunt.
    charged = transformers[transformers["BR_B"] != 0]
    half = charged["BR_B"] / 2 * case.base_mva
    buses = pd.concat([shunt["BUS_I"], charged["F_BUS"], charged["T_BUS"]])
    _fill(
        net,
        "shunt",
        np.concatenate([shunt["BUS_I"], case.bus["BUS_I"].max() + 1 + np.arange(2 * len(charged))]),
        bus=buses,
        name=[None] * len(shunt) + [f"charging of trafo {row}" for row in charged.index] * 2,
        p_mw=np.concatenate([shunt["GS"], np.zeros(2 * len(charged))]),
        q_mvar=-np.concatenate([shunt["BS"], half / charged["TAP"].replace(0, 1) ** 2, half]),
        vn_kv=_at(net, "vn_kv", buses),
        step=1,
        max_step=1,
        in_service=np.concatenate([np.ones(len(shunt)), charged["BR_STATUS"], charged["BR_STATUS"]]) > 0,
    )


def _shared_columns(branch: pd.DataFrame) -> dict[str, Any]:
    low, high = branch["ANGMIN"], branch["ANGMAX"]
    # MATPOWER's rule: both 0, or both a full turn, is no limit; a 0 beside anything else is a limit of 0.
    limited = ~((low == 0) & (high == 0)) & ~((low <= -360) & (high >= 360))
    return {
        "name": branch["NAME"],
        "parallel": 1,
        "in_service": branch["BR_STATUS"] > 0,
        "max_loading_percent": 100.0,
        "rate_b_mw": branch["RATE_B"].replace(0, np.inf),
        "rate_c_mw": branch["RATE_C"].replace(0, np.inf),
        "min_angle_degree": low.where(limited & (low >= -360)),
        "max_angle_degree": high.where(limited & (high <= 360)),
    }


def _add_lines(net: Any, branch: pd.DataFrame) -> None:
    # pandapower puts a line on its from-bus's base, so this is exact even between voltage levels.
    kv = _at(net, "vn_kv", branch["F_BUS"])
    ohm = kv**2 / net.sn_mva
    _fill(
        net,
        "line",
        branch.index,
        from_bus=branch["F_BUS"],
        to_bus=branch["T_BUS"],
        length_km=1.0,
        r_ohm_per_km=branch["BR_R"] * ohm,
        x_ohm_per_km=branch["BR_X"] * ohm,
        c_nf_per_km=branch["BR_B"] / ohm / (2 * math.pi * net.f_hz) * 1e9,
        g_us_per_km=0.0,
        max_i_ka=branch["RATE_A"].replace(0, np.inf) / (math.sqrt(3) * kv),
        df=1.0,
        type="ol",
        **_shared_columns(branch),
    )


def _add_transformers(net: Any, branch: pd.DataFrame) -> None:
    """The tapped from-bus is always `hv_bus`, whatever its voltage, so that flows keep the file's direction."""
    rated = branch["RATE_A"].between(0, np.inf, inclusive="neither")
    mva = branch["RATE_A"].where(rated, net.sn_mva)
    percent = 100 * mva / net.sn_mva
    _fill(
        net,
        "trafo",
        branch.index,
        hv_bus=branch["F_BUS"],
        lv_bus=branch["T_BUS"],
        sn_mva=mva,
        vn_hv_kv=_at(net, "vn_kv", branch["F_BUS"]) * branch["TAP"].replace(0, 1),
        vn_lv_kv=_at(net, "vn_kv", branch["T_BUS"]),
        vk_percent=np.copysign(np.hypot(branch["BR_R"], branch["BR_X"]), branch["BR_X"]) * percent,
        vkr_percent=branch["BR_R"] * percent,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=branch["SHIFT"],
        # sn_mva is also the base of the impedance, so it is the rating factor that says there is no limit.
        df=np.where(rated, 1.0, np.inf),
        **_shared_columns(branch),
    )


def _add_generators(net: Any, case: Case) -> None:
    gen, costs = case.gen, case.costs["gen"]
    on = gen["GEN_STATUS"] > 0
    # pandapower wants one set point at a bus, and MATPOWER takes the last running unit's.
    voltage = gen["VG"].where(on).groupby(gen["GEN_BUS"]).transform("last").fillna(gen["VG"])
    _fill(
        net,
        "gen",
        gen.index,
        name=case.labels.get("gen_name"),
        type=case.labels.get("gentype"),
        bus=gen["GEN_BUS"],
        p_mw=gen["PG"],
        vm_pu=voltage,
        sn_mva=gen["MBASE"],
        min_p_mw=gen["PMIN"],
        max_p_mw=gen["PMAX"],
        min_q_mvar=gen["QMIN"],
        max_q_mvar=gen["QMAX"],
        scaling=1.0,
        slack_weight=0.0,
        controllable=True,
        in_service=on,
        startup_cost=costs[:, 1] if len(costs) else 0.0,
        shutdown_cost=costs[:, 2] if len(costs) else 0.0,
    )
    if "genfuel" in case.labels:
        net.gen["fuel"] = case.labels["genfuel"]
    net.gen.loc[_slack_units(net, case), ["slack", "slack_weight"]] = True, 1.0


def _slack_units(net: Any, case: Case) -> pd.Index:
    """The first running unit at each reference bus; in an island with none, that of its first PV bus or any bus."""
    start, end = (net.bus.index.get_indexer(case.branch[column].astype(np.int64)) for column in ("F_BUS", "T_BUS"))
    live, kind = net.bus["in_service"].to_numpy(), case.bus["BUS_TYPE"].to_numpy()
    closed = (case.branch["BR_STATUS"].to_numpy() > 0) & live[start] & live[end]
    island = components(len(live), start[closed], end[closed])
    first = net.gen[_running(net, net.gen, "bus")].drop_duplicates("bus")
    at = net.bus.index.get_indexer(first["bus"])
    order = np.lexsort((at, kind[at] != _PV, kind[at] != _REFERENCE))
    best = order[np.unique(island[at][order], return_index=True)[1]]
    return first.index[np.union1d(best, np.flatnonzero(kind[at] == _REFERENCE))]


def _add_dc_lines(net: Any, case: Case, wanted: bool | None) -> None:
    line = case.dcline
    on = line["BR_STATUS"] > 0
    if wanted is None and on.any():
        warnings.warn(
            f"{case.source}: the DC lines in mpc.dcline are switched off, as they are by default in MATPOWER. "
            "Give read_matpower dc_lines=True to use them, or dc_lines=False to confirm.",
            stacklevel=3,
        )
    held = net.gen[net.gen["in_service"]].groupby("bus")["vm_pu"].last()
    _fill(
        net,
        "dcline",
        line.index,
        from_bus=line["F_BUS"],
        to_bus=line["T_BUS"],
        p_mw=line["PF"],
        loss_percent=line["LOSS1"] * 100,
        loss_mw=line["LOSS0"],
        vm_from_pu=line["F_BUS"].map(held).fillna(line["VF"]),
        vm_to_pu=line["T_BUS"].map(held).fillna(line["VT"]),
        # MATPOWER applies a negative limit at the to-bus, so either sign limits what is sent.
        min_p_mw=line["PMIN"],
        max_p_mw=line["PMAX"],
        min_q_from_mvar=line["QMINF"],
        max_q_from_mvar=line["QMAXF"],
        min_q_to_mvar=line["QMINT"],
        max_q_to_mvar=line["QMAXT"],
        in_service=on & bool(wanted),
    )
