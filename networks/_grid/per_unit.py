"""Reactances and phase shifts from pandapower's own builder. It is private, so it is tried on a known net first."""

from __future__ import annotations

import copy
import warnings
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridgas.networks._checks import Vector
from gridgas.networks._errors import InputError
from gridgas.networks._grid.tables import Rows
from gridgas.networks._grid.taps import separate_tap_tables

# What rundcpp uses by default. The mode is the one that builds branches and needs no slack.
_OPTIONS = {
    "mode": "nx",
    "calculate_voltage_angles": True,
    "trafo_model": "t",
    "trafo3w_losses": "hv",
    "consider_line_temperature": False,
    "tdpf": False,
    "init_vm_pu": "flat",
    "init_va_degree": "flat",
}
_KNOWN_GOOD_RELEASE = "3.5.6"
_trusted_releases: set[str] = set()  # So that a process checks only once.

# One branch of each kind, between buses of 100, 100, 20 and 10 kV on a base of 100 MVA.
_KNOWN_KV = (100.0, 100.0, 20.0, 10.0)
# fmt: off
_LOSSLESS_AND_TAPPED = {
    "pfe_kw": 0.0, "i0_percent": 0.0, "tap_changer_type": "Ratio", "tap_side": "hv", "tap_neutral": 0.0,
    "tap_min": -9.0, "tap_max": 9.0,
    "tap_step_percent": 5.0, "tap_step_degree": 0.0, "tap_dependency_table": False, "id_characteristic_table": None,
}
_KNOWN_BRANCHES: dict[str, dict[str, Any]] = {
    "line": {
        "from_bus": 0, "to_bus": 1, "length_km": 3.0, "parallel": 2, "df": 1.0, "max_i_ka": 1.0,
        "r_ohm_per_km": 1.0, "x_ohm_per_km": 10.0, "c_nf_per_km": 0.0, "g_us_per_km": 0.0,
    },
    "impedance": {
        "from_bus": 0, "to_bus": 1, "sn_mva": 50.0, "xft_pu": 0.2, "xtf_pu": 0.2,
        **dict.fromkeys(("rft_pu", "rtf_pu", "gf_pu", "bf_pu", "gt_pu", "bt_pu"), 0.0),
    },
    "trafo": {
        "hv_bus": 0, "lv_bus": 2, "vn_hv_kv": 100.0, "vn_lv_kv": 20.0, "sn_mva": 50.0, "parallel": 1, "df": 1.0,
        "vk_percent": 10.0, "vkr_percent": 6.0, "shift_degree": 30.0, "tap_pos": 2.0, **_LOSSLESS_AND_TAPPED,
    },
    "trafo3w": {
        "hv_bus": 0, "mv_bus": 2, "lv_bus": 3, "vn_hv_kv": 100.0, "vn_mv_kv": 20.0, "vn_lv_kv": 10.0,
        "vk_hv_percent": 3.0, "vk_mv_percent": 6.0, "vk_lv_percent": 5.0, "shift_mv_degree": 0.0,
        **dict.fromkeys(("sn_hv_mva", "sn_mv_mva", "sn_lv_mva"), 100.0),
        **dict.fromkeys(("vkr_hv_percent", "vkr_mv_percent", "vkr_lv_percent"), 0.0),
        "shift_lv_degree": 150.0, "tap_pos": 0.0, "tap_at_star_point": False, **_LOSSLESS_AND_TAPPED,
    },
}
# fmt: on
_WORKED_BY_HAND = {
    "line": [(0.15, 0)],  # 30 ohm twice in parallel, on a base of 100 ohm.
    "impedance": [(0.4, 0)],
    "trafo": [(0.16 * 1.1, 30)],  # A reactance of 8% on 50 MVA, two steps up.
    "trafo3w": [(0.01, 0), (0.02, 0), (0.04, 150)],  # The star whose pairs of arms add up to 3%, 6% and 5%.
}


def read_per_unit(net: Any, tables: dict[str, Rows]) -> dict[str, Vector]:
    """Reactance times tap, and phase shift in degrees, as two columns for each table."""
    if pp.__version__ not in _trusted_releases:
        _check_builder(net)
        _trusted_releases.add(pp.__version__)
    # pandapower writes into the net and sizes arrays by the largest bus index, so it gets a renumbered copy.
    frames = {name: _renumbered(rows, net) for name, rows in tables.items()}
    try:
        return _build(copy.copy(net), net.bus["vn_kv"].to_numpy(dtype=float), frames)
    except (UserWarning, ValueError, TypeError, KeyError, AttributeError, ArithmeticError) as error:
        raise InputError(
            f"pandapower cannot work out this net's lines and transformers: {error!r}. "
            "Correct the net until pandapower.rundcpp runs on it."
        ) from error


def _renumbered(rows: Rows, net: Any) -> pd.DataFrame:
    """A table of the rows' own, with each bus given by its position."""
    if not len(rows) and "in_service" in rows:
        return rows.frame  # pandapower leaves an empty table alone.
    frame = rows.frame.drop(columns="max_loading_percent", errors="ignore").infer_objects()
    for column in ("from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus"):
        if column in rows:
            frame[column] = rows.find(column, net.bus)
    frame["in_service"] = True
    return frame


def _check_builder(net: Any) -> None:
    """Refuse a pandapower whose builder does not give the values worked by hand."""
    # Any net has the other tables that are needed, and creating one takes longer than many a whole solve.
    blank = copy.copy(net)
    blank.update(sn_mva=100.0, f_hz=50.0)
    frames = {name: pd.DataFrame([columns | {"in_service": True}]) for name, columns in _KNOWN_BRANCHES.items()}
    try:
        found = _build(blank, np.array(_KNOWN_KV), frames)
        for name, expected in _WORKED_BY_HAND.items():
            if found[name].shape != np.shape(expected) or not np.allclose(found[name], expected, rtol=1e-9):
                raise ValueError(f"a known {name} comes out as {found[name].tolist()}, not {expected}")
    # A changed function can fail in any way.
    except Exception as error:
        raise InputError(
            f"pandapower {pp.__version__} does not build branches as gridgas expects ({error!r}), so its reactances "
            f"cannot be trusted. Install pandapower {_KNOWN_GOOD_RELEASE}."
        ) from error


def _build(scratch: Any, bus_kv: Vector, frames: dict[str, pd.DataFrame]) -> dict[str, Vector]:
    from pandapower.build_branch import _build_branch_ppc
    from pandapower.build_bus import _build_bus_ppc
    from pandapower.pypower.idx_brch import BR_X, SHIFT, TAP

    scratch.update({name: scratch[name].iloc[:0] for name in ("xward", "ssc", "vsc")})
    scratch.update(frames)
    scratch["bus"] = pd.DataFrame({"vn_kv": bus_kv, "in_service": True})
    scratch.update(_options=dict(_OPTIONS), _pd2ppc_lookups={}, _impedance_bb_switches=np.zeros(0, dtype=bool))
    separate_tap_tables(scratch)
    ppc = {"baseMVA": scratch.sn_mva}
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        _build_bus_ppc(scratch, ppc)
        _build_branch_ppc(scratch, ppc)
    branch = ppc["branch"].real
    values = np.column_stack([branch[:, BR_X] * branch[:, TAP], branch[:, SHIFT]])
    return {name: values[slice(*scratch["_pd2ppc_lookups"]["branch"].get(name, (0, 0)))] for name in frames}
