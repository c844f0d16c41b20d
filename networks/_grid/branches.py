"""Every branch that can carry power, with pandapower's own reactance, tap and phase shift for it."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gridgas.networks._checks import Indices, Mask, Vector
from gridgas.networks._errors import InputError
from gridgas.networks._grid.per_unit import read_per_unit
from gridgas.networks._grid.tables import Rows, all_rows, in_service
from gridgas.networks._grid.taps import check_tap_steps
from gridgas.networks._types import BranchLabel

_WINDINGS = ("hv", "mv", "lv")
_SWITCH_RX_RATIO = 2
_SWITCHED = {
    "l": ("line", ("from_bus", "to_bus")),
    "t": ("trafo", ("hv_bus", "lv_bus")),
    "t3": ("trafo3w", ("hv_bus", "mv_bus", "lv_bus")),
}


@dataclass(frozen=True)
class Branches:
    """Arrays with one entry per branch. An end is a row of `net.bus`, or past those a transformer's star point."""

    labels: np.ndarray[Any, Any]
    start: Indices
    end: Indices
    from_bus: Indices
    to_bus: Indices
    radians_per_mw: Vector
    shift_radians: Vector
    circuits: Indices
    rating_mw: Vector
    rate_b_mw: Vector
    rate_c_mw: Vector
    min_angle_radians: Vector
    max_angle_radians: Vector


def read_branches(net: Any) -> Branches:
    opened = _open_ends(net)
    kv = _voltages(net)
    tables = {name: in_service(net, name, "from_bus", "to_bus") for name in ("line", "impedance")}
    tables |= {"trafo": in_service(net, "trafo", "hv_bus", "lv_bus"), "trafo3w": in_service(net, "trafo3w")}
    for name in ("line", "trafo"):
        tables[name] = tables[name].where(~tables[name].labels.isin([index for index, _ in opened[name]]))
    _check_parameters(net, tables)
    per_unit = read_per_unit(net, tables)

    line, trafo, impedance = tables["line"], tables["trafo"], tables["impedance"]
    line_mva = math.sqrt(3) * kv[line.find("from_bus", net.bus)] * line.optional("max_i_ka", np.inf, 0)
    parts = [
        _two_ended(net, line, "from_bus", "to_bus", per_unit["line"], line_mva),
        _two_ended(net, trafo, "hv_bus", "lv_bus", per_unit["trafo"], trafo.positive("sn_mva")),
        *_windings(net, tables["trafo3w"], per_unit["trafo3w"], opened["trafo3w"]),
        _two_ended(net, impedance, "from_bus", "to_bus", per_unit["impedance"], impedance.positive("sn_mva")),
        _switches(net, kv),
    ]
    return Branches(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Branches)))


def fused_buses(net: Any) -> tuple[Indices, Indices]:
    """The pairs of rows of `net.bus` that a closed switch with no impedance makes one."""
    switches = _bus_switches(net)
    switches = switches.where(switches.optional("z_ohm", 0) <= 0)
    first, second, kv = switches.find("bus", net.bus), switches.find("element", net.bus), _voltages(net)
    remedy = "That bus has another vn_kv, so a switch cannot fuse the two. Give both the same, or use a transformer."
    switches.refuse(~np.isclose(kv[first], kv[second], rtol=1e-9), "element", remedy)
    return first, second


def _voltages(net: Any) -> Vector:
    in_service(net, "bus").positive("vn_kv")
    return all_rows(net, "bus").optional("vn_kv", np.nan)


def _bus_switches(net: Any) -> Rows:
    switches = all_rows(net, "switch")
    switches = switches.where(switches.flags("closed") & (switches.column("et") == "b").to_numpy(dtype=bool))
    live = net.bus["in_service"].to_numpy(dtype=bool)
    return switches.where(live[switches.find("bus", net.bus)] & live[switches.find("element", net.bus)])


def _open_ends(net: Any) -> dict[str, set[tuple[int, int]]]:
    """For each table, the (element, bus) pairs at which a switch stands open."""
    switches = all_rows(net, "switch")
    kinds = switches.column("et")
    switches.refuse(~kinds.isin(["b", *_SWITCHED]).to_numpy(), "et", "Give 'b', 'l', 't' or 't3'.")
    ends = {}
    for kind, (name, columns) in _SWITCHED.items():
        rows = switches.where(~switches.flags("closed") & (kinds == kind).to_numpy(dtype=bool))
        ends[name] = set(zip(rows.column("element").tolist(), rows.column("bus").tolist(), strict=True))
        if len(rows):
            terminals = net[name][list(columns)].to_numpy()[rows.find("element", all_rows(net, name).frame, name)]
            astray = (terminals != rows.column("bus").to_numpy()[:, None]).all(axis=1)
            rows.refuse(astray, "bus", f"Give a bus at which its {name} ends.")
    return ends


def _check_parameters(net: Any, tables: dict[str, Rows]) -> None:
    tables["line"].numbers("x_ohm_per_km")
    tables["line"].numbers("length_km", 0)
    tables["impedance"].numbers("xft_pu")
    for name in ("line", "trafo"):
        circuits = tables[name].positive("parallel")
        tables[name].refuse(circuits % 1 != 0, "parallel", "Give a whole number of circuits.")
    for name, sides in (("trafo", [""]), ("trafo3w", [f"_{side}" for side in _WINDINGS])):
        rows = tables[name]
        check_tap_steps(net, rows)
        for side in sides:
            rows.positive(f"sn{side}_mva")
            too_large = abs(rows.numbers(f"vkr{side}_percent")) > abs(rows.numbers(f"vk{side}_percent"))
            rows.refuse(too_large, f"vkr{side}_percent", f"It is part of vk{side}_percent, so give no more than that.")
        for side in _WINDINGS if name == "trafo3w" else ("hv", "lv"):
            rows.positive(f"vn_{side}_kv")


def _two_ended(net: Any, rows: Rows, first: str, second: str, per_unit: Vector, mva: Vector) -> Branches:
    start, end = rows.find(first, net.bus), rows.find(second, net.bus)
    labels: list[BranchLabel] = [index if rows.name == "line" else (rows.name, index) for index in rows.index]
    ids = net.bus.index.to_numpy(dtype=np.intp)
    return _branches(net, rows, labels, (start, end, ids[start], ids[end]), per_unit, mva)


def _windings(net: Any, rows: Rows, per_unit: Vector, opened: set[tuple[int, int]]) -> list[Branches]:
    """A star of three branches, directed from the high-voltage bus towards the other two."""
    ids = net.bus.index.to_numpy(dtype=np.intp)
    star = len(ids) + np.arange(len(rows))
    terminal = {side: rows.find(f"{side}_bus", net.bus) for side in _WINDINGS}
    parts = []
    for side, values in zip(_WINDINGS, np.split(per_unit, 3), strict=True):
        at = terminal[side]
        is_open = np.array([pair in opened for pair in zip(rows.index, ids[at].tolist(), strict=True)], dtype=bool)
        keep: Mask = net.bus["in_service"].to_numpy(dtype=bool)[at] & ~is_open
        start, end, far = (at, star, terminal["mv"]) if side == "hv" else (star, at, at)
        kept = rows.where(keep)
        labels: list[BranchLabel] = [("trafo3w", index, side) for index in kept.index]
        ends = (start[keep], end[keep], ids[terminal["hv"]][keep], ids[far][keep])
        parts.append(_branches(net, kept, labels, ends, values[keep], kept.positive(f"sn_{side}_mva")))
    return parts


def _switches(net: Any, kv: Vector) -> Branches:
    rows = _bus_switches(net)
    rows = rows.where(rows.optional("z_ohm", 0) > 0)
    kv = kv[rows.find("bus", net.bus)]
    reactance = rows.numbers("z_ohm") / math.hypot(1, _SWITCH_RX_RATIO) * net.sn_mva / kv**2
    mva = math.sqrt(3) * kv * rows.optional("in_ka", np.inf, 0)
    return _two_ended(net, rows, "bus", "element", np.column_stack([reactance, np.zeros(len(rows))]), mva)


def _branches(
    net: Any,
    rows: Rows,
    labels: list[BranchLabel],
    ends: tuple[Indices, Indices, Indices, Indices],
    per_unit: Vector,
    mva: Vector,
) -> Branches:
    broken = ~np.isfinite(per_unit).all(axis=1)
    if broken.any():
        raise InputError(
            f"{rows.place(int(np.argmax(broken)))}: its reactance, tap or phase shift does not come out as a number. "
            "Fill its shift, tap, pfe_kw and i0_percent columns."
        )
    has_circuits = rows.name in ("line", "trafo")
    circuits = rows.numbers("parallel") if has_circuits else np.ones(len(rows))
    derating = rows.optional("df", np.inf if "df" in rows else 1, 0) if has_circuits else 1
    with np.errstate(invalid="ignore", over="ignore"):
        rating = mva * derating * circuits * rows.optional("max_loading_percent", 100, 0) / 100
    if (rating == 0).any():
        warnings.warn(
            f"{rows.place(int(np.argmax(rating == 0)))} has a rating of 0, which means no limit, as in pandapower. "
            "Give inf to confirm that, or take the branch out of service to stop its flow.",
            stacklevel=2,
        )
    low, high = rows.optional("min_angle_degree", -np.inf), rows.optional("max_angle_degree", np.inf)
    rows.refuse(low > high, "min_angle_degree", "Give no more than max_angle_degree.")
    return Branches(
        np.fromiter(labels, dtype=object, count=len(labels)),
        *ends,
        radians_per_mw=per_unit[:, 0] / net.sn_mva,
        shift_radians=np.radians(per_unit[:, 1]),
        circuits=circuits.astype(np.intp),
        rating_mw=np.where(rating > 0, rating, np.inf),
        rate_b_mw=rows.optional("rate_b_mw", np.nan, 0),
        rate_c_mw=rows.optional("rate_c_mw", np.nan, 0),
        min_angle_radians=np.radians(low),
        max_angle_radians=np.radians(high),
    )
