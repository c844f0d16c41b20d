"""Buses, loads, lines and transformers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
import pandapower as pp
import pandas as pd

from gridgas import plugins
from gridgas._readers.pypsa.network import Network, listed
from gridgas._readers.pypsa.standard_types import LineType, TransformerType, line_types, transformer_types
from gridgas._readers.pypsa.tables import Element, Varying, collapsed, most, varies
from gridgas.networks._errors import suggest
from gridgas.networks._grid import empty
from gridgas.networks._grid.equations import components

BASE_MVA, HZ = 100.0, 50.0
T = TypeVar("T")


def new_net(network: Network) -> Any:
    """A net with the buses."""
    net, buses = empty.new_net(name=network.folder.resolve().name, f_hz=HZ, sn_mva=BASE_MVA), network["buses"]
    net["converted_from"] = "PyPSA"
    places = [(bus.number("x"), bus.number("y")) for bus in buses]
    kv, names = [bus.positive("v_nom") for bus in buses], [bus.name for bus in buses]
    pp.create_buses(net, len(buses), kv, name=names, geodata=places if np.any(places) else None)
    net.bus["carrier"] = [bus.text("carrier") for bus in buses]
    if others := sorted(set(net.bus["carrier"]) - {"AC", "DC"}):
        network.notes.append(
            f"Buses with the carriers {listed(others)} are part of the grid here, so their loads, output and prices "
            "count with those of electricity."
        )
    return net


def add_loads(net: Any, network: Network) -> plugins.Loads:
    """The net has each load's peak."""
    loads = network["loads"]
    mw = {load.row: -load.number("sign") * load.varying("p_set") for load in loads}
    if loads:
        buses, names = [load.bus("bus", network.buses) for load in loads], [load.name for load in loads]
        pp.create_loads(net, buses, [most(each) for each in mw.values()], name=names, index=list(mw))
    return plugins.Loads(p_mw={row: each for row, each in mw.items() if varies(each)} or None)


def add_branches(net: Any, network: Network) -> plugins.LineLimits:
    """The net has each branch's highest rating. One that varies is in the plugin."""
    lines, transformers, kv = network["lines"], network["transformers"], net.bus["vn_kv"].tolist()
    alternating = _alternating(network)
    ratings: dict[Any, Varying] = {}
    if lines:
        types = line_types(network, net)
        table = pd.DataFrame([_line(line, network, types, kv, alternating) for line in lines])
        ratings |= dict(zip((line.row for line in lines), table.pop("rating_mw"), strict=True))
        pp.create_lines_from_parameters(net, **_arguments(table, lines))
    if transformers:
        kinds = transformer_types(network, net)
        table = pd.DataFrame([_transformer(each, network, kinds, kv, alternating) for each in transformers])
        ratings |= dict(zip((("trafo", each.row) for each in transformers), table.pop("rating_mw"), strict=True))
        pp.create_transformers_from_parameters(net, pfe_kw=0.0, i0_percent=0.0, **_arguments(table, transformers))
    return plugins.LineLimits({label: mw for label, mw in ratings.items() if varies(mw) or not mw} or None)


def _arguments(table: pd.DataFrame, elements: list[Element]) -> dict[str, Any]:
    angles = table.pop("max_angle_degree").to_numpy()
    limits = {"min_angle_degree": -angles, "max_angle_degree": angles} if np.isfinite(angles).any() else {}
    labels = {"index": [each.row for each in elements], "name": [each.name for each in elements]}
    return {column: table[column].to_numpy() for column in table} | limits | labels


def _alternating(network: Network) -> list[bool]:
    """For each bus, whether flows in its island follow the reactances. PyPSA goes by the island's first bus."""
    branches, buses = [*network["lines"], *network["transformers"]], network["buses"]
    ends = (np.array([each.bus(end, network.buses) for each in branches], np.intp) for end in ("bus0", "bus1"))
    first: dict[int, Element] = {}
    islands = components(len(buses), *ends).tolist()
    return [first.setdefault(island, bus).text("carrier") == "AC" for island, bus in zip(islands, buses, strict=True)]


def _line(
    line: Element, network: Network, types: Mapping[str, LineType], kv: list[float], alternating: list[bool]
) -> dict[str, Any]:
    start, km = line.bus("bus0", network.buses), line.number("length", 0)
    if kind := _type(line, types, "line_types.csv"):
        circuits = line.positive("num_parallel")
        r, x = kind.r_per_length * km / circuits, kind.x_per_length * km / circuits
        nf = kind.c_per_length * km * circuits
    else:
        r, x, nf = line.number("r"), line.number("x"), line.number("b") / (2 * math.pi * HZ) * 1e9
    carrier = line.text("carrier") or network["buses"][start].text("carrier")
    angle = line.number("v_ang_max", 0, infinite=True) if carrier == "AC" else math.inf
    if angle < math.inf and not alternating[start]:
        raise line.refuse("v_ang_max", "Its buses are not AC, so they have no angles. Give inf.")
    mva, km = line.number("s_nom", 0, infinite=True), km or 1.0
    rating_mw, nominal_mva, percent = _rating(line, mva)
    return {
        "from_buses": start,
        "to_buses": line.bus("bus1", network.buses),
        "length_km": km,
        "r_ohm_per_km": r / km,
        "x_ohm_per_km": (x if alternating[start] else r) / km,  # Direct current divides by the resistances.
        "c_nf_per_km": nf / km,
        "max_i_ka": nominal_mva / (math.sqrt(3) * kv[start]),
        "max_loading_percent": percent,
        "max_angle_degree": angle,
        "rating_mw": rating_mw,
    }


def _transformer(
    element: Element, network: Network, types: Mapping[str, TransformerType], kv: list[float], alternating: list[bool]
) -> dict[str, Any]:
    """bus0 is `hv_bus`, whatever its voltage, so that flows keep their direction. The tap is in `vn_hv_kv`."""
    start, end = element.bus("bus0", network.buses), element.bus("bus1", network.buses)
    if not alternating[start]:
        raise element.refuse("bus0", "A transformer must join AC buses. Give them the carrier AC, or use a link.")
    shift = element.varying("phase_shift")
    if varies(shift):
        raise element.refuse("phase_shift", "It changes later, and a phase shift is fixed here. Give one value.", 0)
    if element.number("phase_shift_min", infinite=True) < element.number("phase_shift_max", infinite=True):
        raise element.refuse("phase_shift_max", "A phase shift is not optimised here. Give it as phase_shift_min.")
    if kind := _type(element, types, "transformer_types.csv"):
        usable = kind.s_nom > 0 and kind.vsc >= abs(kind.vscr)
        element.require(usable, "type", "Give that type an s_nom above 0, and a vsc of at least its vscr.")
        circuits, mva = element.positive("num_parallel"), kind.s_nom
        r, x = kind.vscr / 100 / circuits, math.sqrt(kind.vsc**2 - kind.vscr**2) / 100 / circuits
        tap = 1 + (element.number("tap_position") - kind.tap_neutral) * kind.tap_step / 100
        element.require(tap > 0, "tap_position", "Give a position at which the ratio is above 0.")
        shift = shift if "phase_shift" in element.series else kind.phase_shift
    else:
        r, x, mva, tap = element.number("r"), element.number("x"), *map(element.positive, ("s_nom", "tap_ratio"))
    rating_mw, _, percent = _rating(element, mva)
    return {
        "hv_buses": start,
        "lv_buses": end,
        "sn_mva": mva,
        "vn_hv_kv": kv[start] * tap,
        "vn_lv_kv": kv[end],
        "vkr_percent": 100 * r,
        "vk_percent": 100 * math.copysign(math.hypot(r, x), x),
        "shift_degree": shift,
        "max_loading_percent": percent,
        "max_angle_degree": element.number("v_ang_max", 0, infinite=True),
        "rating_mw": rating_mw,
    }


def _rating(branch: Element, mva: float) -> tuple[Varying, float, float]:
    """The rating by snapshot, and for the net the nominal rating and the highest loading in percent.

    A net reads a rating of 0 as no limit, so there it is written as that, and left to the plugin.
    """
    share = branch.varying("s_max_pu", 0)
    rating_mw = collapsed(share * np.where(share > 0, mva, 0.0))
    return (rating_mw, mva, 100 * most(share)) if most(rating_mw) else (0.0, math.inf, math.inf)


def _type(branch: Element, types: Mapping[str, T], file: str) -> T | None:
    if (name := branch.text("type")) and name not in types:
        raise branch.refuse("type", f"It is not a standard type, nor in {file}. {suggest(name, types)}")
    return types.get(name)
