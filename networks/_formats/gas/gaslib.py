"""Reads a GasLib network and one of its nominations."""

from __future__ import annotations

import math
import os
from collections.abc import Collection
from statistics import fmean
from typing import Any

from gridgas.networks._checks import check_number, check_order
from gridgas.networks._errors import InputError, suggest
from gridgas.networks._formats.gas.common import (
    MAX_BYTES,
    STATIONS,
    VALVES,
    Notes,
    add_fixed_loss,
    add_supply,
    at,
    check_flags,
    flow_limits,
    least_demand,
    note_heights_left_out,
    ratio_for_drop,
    shown,
    tighten,
    well_prices,
)
from gridgas.networks._formats.gas.gaslib_values import DIFFERENCE, FLOW, GAS, LENGTH, PLAIN, POWER, PRESSURE, Values
from gridgas.networks._formats.gas.rounding import close_balances
from gridgas.networks._formats.gas.xml_tree import Element, read_xml
from gridgas.networks._gas.network import GasNetwork

NODES = ("source", "sink", "innode")
CONNECTIONS = ("pipe", "shortPipe", "resistor", "valve", "controlValve", "compressorStation")
WIDEST_M = 10.0  # No pipe is as wide, so a diameter beyond it was meant in mm.


def read_gaslib(
    net: str | os.PathLike[str],
    scn: str | os.PathLike[str] | None = None,
    *,
    price: Any = None,
    hold_sources: bool = False,
    shut: Collection[str] = (),
    compressibility: float | None = None,
    heights: bool = True,
) -> GasNetwork:
    """A GasLib `.net` file, with the nomination in `scn`, as a network in 1000m3/h and bar (absolute).

    Sinks become firm loads. Sources become wells, free within the network's range, or held to the nomination with
    `hold_sources`. `price` is per 1000 m3: one for all sources, or a mapping by source. Valves and stations are in
    service unless named in `shut`. `compressibility` defaults to Papay's formula. With `heights=False` the network is
    level. `notes` lists what was simplified.
    """
    check_flags(heights=heights)
    if hold_sources and scn is None:
        raise InputError("hold_sources needs a nomination to hold them to. Give the .scn file.")
    root, notes = _root(net, "network", ".net"), Notes()
    nodes, links = _section(root, "nodes", NODES), _section(root, "connections", CONNECTIONS)
    if not nodes:
        raise InputError(f"{net}: the network has no nodes. List them in <framework:nodes>.")
    for name in (shut := [shut] if isinstance(shut, str) else list(shut)):
        if name not in links:
            raise InputError(f"shut names {name!r}, which is not a connection in {net}. {suggest(name, links)}")
    nominated = {} if scn is None else _nomination(scn, nodes, notes)

    gas = GasNetwork("1000m3/h", "bar")
    _add_nodes(gas, nodes, nominated, heights, notes)
    _set_gas(gas, nodes, nominated, compressibility, notes)
    # Stations come last, since what they can do depends on the limits that pipes put on their nodes.
    for name, values in sorted(links.items(), key=lambda item: CONNECTIONS.index(item[1].element.tag)):
        with at(values.place):
            _add_link(gas, name, values, name in shut, notes)
    gas.links = {name: gas.links[name] for name in links}
    _add_flows(gas, nodes, nominated, price, hold_sources, notes)
    close_balances(gas, notes)
    for values in (*nodes.values(), *links.values(), *nominated.values()):
        values.add_notes(notes)
    gas.notes = notes.sentences()
    return gas


def _root(path: str | os.PathLike[str], tag: str, suffix: str) -> Element:
    root = read_xml(path, MAX_BYTES)
    if root.tag != tag:
        raise InputError(f"{root.place}: found <{root.tag}> where <{tag}> is expected. Give a GasLib {suffix} file.")
    known = ("information", "nodes", "connections") if tag == "network" else ("information", "scenario")
    for child in root.children:
        if child.tag not in known:
            raise InputError(f"{child.place}: <{child.tag}> does not belong in <{tag}>. {suggest(child.tag, known)}")
    return root


def _section(root: Element, section: str, tags: tuple[str, ...]) -> dict[str, Values]:
    return _by_id([child for part in root.all(section) for child in part.children], tags)


def _by_id(elements: list[Element], tags: tuple[str, ...]) -> dict[str, Values]:
    found: dict[str, Values] = {}
    for element in elements:
        with at(element.place):
            if element.tag not in tags:
                raise InputError(f"<{element.tag}> cannot be modelled. {suggest(element.tag, tags)}")
            if (name := element.required("id")) in found:
                raise InputError(f"the id {name!r} is already used at {found[name].place}. Choose another.")
            found[name] = Values(element)
    return found


def _nomination(path: str | os.PathLike[str], nodes: dict[str, Values], notes: Notes) -> dict[str, Values]:
    scenarios = _root(path, "boundaryValue", ".scn").all("scenario")
    if len(scenarios) != 1:
        raise InputError(f"{path}: there are {len(scenarios)} scenarios. Give a file with exactly one.")
    for child in scenarios[0].children:
        if child.tag not in ("node", "innode", "scenarioProbability"):
            notes.add("These parts of the nomination are not modelled", child.attributes.get("id") or child.tag)
    nominated = _by_id([*scenarios[0].all("node"), *scenarios[0].all("innode")], ("node", "innode"))
    if not nominated:
        raise InputError(f"{scenarios[0].place}: the scenario names no node. Add the nomination's nodes.")
    for name, values in nominated.items():
        with at(values.place):
            if name not in nodes:
                raise InputError(f"{name!r} is not in the network. Do the two files match? {suggest(name, nodes)}")
            role, tag = values.element.attributes.get("type"), nodes[name].element.tag
            if role is not None and tag != "innode" and role != {"source": "entry", "sink": "exit"}[tag]:
                raise InputError(f"{name!r} has the type {shown(role)}, but is a {tag}. Do the two files match?")
            if tag == "innode" and (values.has("power") or any(map(_is_flow, values.bounds("flow", FLOW)))):
                raise InputError(f"{name!r} has a flow, but is an innode. Make it a source or a sink in the network.")
    return nominated


def _is_flow(bound: float) -> bool:
    return math.isfinite(bound) and bound != 0


def _add_nodes(
    gas: GasNetwork, nodes: dict[str, Values], nominated: dict[str, Values], heights: bool, notes: Notes
) -> None:
    stated = []
    for name, values in nodes.items():
        with at(values.place):
            x, y = (_coordinate(values.element.attributes.get(axis, "")) for axis in "xy")
            low, high = values.get("pressureMin", PRESSURE), values.get("pressureMax", PRESSURE)
            stated.append(values.get("height", LENGTH, 0.0))
            height_m = stated[-1] if heights else 0.0
            gas.add_node(name, p_min=low, p_max=None if high == math.inf else high, x=x, y=y, height_m=height_m)
    if not heights:
        note_heights_left_out(stated, notes)
    for name, values in nominated.items():
        with at(values.place):
            low, high = values.bounds("pressure", PRESSURE)
            tighten(gas, name, low, high)
            if low == high:
                gas.nodes[name].p_fixed = low


def _coordinate(text: str) -> float | None:
    try:
        return check_number(float(text), "coordinate")
    except ValueError:
        return None  # It only places the node in drawings.


def _set_gas(
    gas: GasNetwork, nodes: dict[str, Values], nominated: dict[str, Values], given: float | None, notes: Notes
) -> None:
    """One gas for the whole network: the mean of the sources', by their nominated flow."""
    sources = {name: values for name, values in nodes.items() if values.element.tag == "source"}
    if not sources:
        raise InputError(f"{next(iter(nodes.values())).place}: no source says what the gas is. Add a <source>.")
    weights = dict.fromkeys(sources, 0.0)
    table: dict[str, list[float]] = {tag: [] for tag in GAS}
    for name, values in sources.items():
        with at(values.place):
            for tag, units in GAS.items():
                table[tag].append(check_number(values.get(tag, units), f"<{tag}>", maximum=1e6, positive=True))
        if name in nominated:
            with at(nominated[name].place):
                weights[name] = min(max(nominated[name].bounds("flow", FLOW)[0], 0.0), 1e12)
                for tag, units in GAS.items():
                    own = nominated[name].get(tag, units, table[tag][-1])
                    table[tag][-1] = check_number(own, f"<{tag}>", maximum=1e6, positive=True)
    mean = {tag: fmean(row, list(weights.values()) if any(weights.values()) else None) for tag, row in table.items()}
    gas.hhv_mj_per_m3, gas.density_kg_per_m3 = mean["calorificValue"], mean["normDensity"]
    gas.molar_mass_g_per_mol, gas.temperature_k = mean["molarMass"], mean["gasTemperature"]
    basis = "as given"
    with at(next(iter(sources.values())).place):
        gas.check()
        if given is None:
            ranges = [(node.p_min or 0, node.p_max) for node in gas.nodes.values()]
            middle = fmean([(low + high) / 2 for low, high in ranges if high is not None and high < 1e3] or [50])
            p, t = middle / mean["pseudocriticalPressure"], gas.temperature_k / mean["pseudocriticalTemperature"]
            given = 1 - 3.52 * p * math.exp(-2.26 * t) + 0.274 * p**2 * math.exp(-1.878 * t)
            basis = f"by Papay's formula at {middle:.1f} bar"
        gas.compressibility = check_number(given, f"the compressibility {basis}", 0.1, 3)
    notes.add(f"The gas has one temperature, {gas.temperature_k:.1f} K, and one compressibility, {given:.3f} {basis}.")
    if any(min(row) < max(row) for row in table.values()):
        low, high = min(table["calorificValue"]), max(table["calorificValue"])
        notes.add(
            f"The sources' gases differ ({low:.2f} to {high:.2f} MJ/m3), but mixing is not modelled: all gas is "
            f"their mean, at {gas.hhv_mj_per_m3:.2f} MJ/m3."
        )


def _add_link(gas: GasNetwork, name: str, values: Values, shut: bool, notes: Notes) -> None:
    tag = values.element.tag
    ends = (name, values.element.required("from"), values.element.required("to"))
    limits = flow_limits(values.get("flowMin", FLOW, -math.inf), values.get("flowMax", FLOW, math.inf))
    if tag == "pipe":
        length, diameter, roughness = values.get("length", LENGTH), _diameter(values), values.get("roughness", LENGTH)
        if length == 0:
            gas.add_short_pipe(*ends, **limits)
        else:
            gas.add_pipe(
                *ends, length_km=length / 1e3, diameter_mm=diameter * 1e3, roughness_mm=roughness * 1e3, **limits
            )
        low, high = values.get("pressureMin", PRESSURE, 0.0), values.get("pressureMax", PRESSURE, math.inf)
        for node in () if shut else ends[1:]:
            tighten(gas, node, low, high)
    elif tag == "resistor" and values.has("pressureLoss"):
        add_fixed_loss(gas, ends, values.get("pressureLoss", DIFFERENCE), limits, notes)
    elif tag == "resistor":
        drag, diameter = values.get("dragFactor", PLAIN), _diameter(values)
        if drag == 0:
            gas.add_short_pipe(*ends, **limits)
        else:
            gas.add_resistor(*ends, drag_factor=drag, diameter_mm=diameter * 1e3, **limits)
    elif tag == "shortPipe":
        gas.add_short_pipe(*ends, **limits)
    elif tag == "valve":
        gas.add_valve(*ends, **limits)
        if not shut:
            values.get("pressureDifferentialMax", DIFFERENCE, 0.0)  # An open valve has no difference to limit.
            notes.add(VALVES, name)
    else:
        shut = not _add_station(gas, ends, values, limits, shut, notes)
    gas.links[name].open = not shut


def _diameter(values: Values) -> float:
    if (diameter := values.get("diameter", LENGTH)) > WIDEST_M:
        raise InputError(f'<diameter> is {diameter:g} m. Give it its unit, such as unit="mm".')
    return diameter


def _add_station(
    gas: GasNetwork, ends: tuple[str, str, str], values: Values, limits: dict[str, Any], shut: bool, notes: Notes
) -> bool:
    """Returns whether the station is in service."""
    name, compressor = ends[0], values.element.tag == "compressorStation"
    flag = values.element.attributes.get("internalBypassRequired", "1")
    if flag not in ("0", "1", "false", "true"):
        raise InputError(f"internalBypassRequired is {shown(flag)}. Give 0 or 1.")
    has_bypass, backwards = flag in ("1", "true"), limits["min_flow"] is None or limits["min_flow"] < 0
    inlet_min, outlet_max = values.get("pressureInMin", PRESSURE, 0.0), values.get("pressureOutMax", PRESSURE, math.inf)
    loss = sum(values.get(f"pressureLoss{side}", DIFFERENCE, 0.0) for side in ("In", "Out"))
    for node in ends[1:]:
        tighten(gas, node, None, None)
    inlet, outlet = gas.nodes[ends[1]], gas.nodes[ends[2]]
    can_work = inlet_min <= (inlet.p_max or math.inf) and outlet_max >= (outlet.p_min or 0)
    if not can_work and not shut:
        notes.add("The limits of their nodes never let these stations work, so they are bypassed, or else shut", name)
        if has_bypass:
            gas.add_short_pipe(*ends, **limits)
            return True
    if in_service := can_work and not shut:
        before = (inlet.p_min, outlet.p_max)
        tighten(gas, inlet.name, inlet_min, None)
        tighten(gas, outlet.name, None, outlet_max)
        notes.add(STATIONS)
        if has_bypass and before != (inlet.p_min, outlet.p_max):
            notes.add("The inlet minimum and outlet maximum of these stations hold even while they are bypassed", name)

    if compressor:
        fuel_node = values.element.attributes.get("fuelGasVertex") or None
        gas.add_compressor(*ends, bypass=has_bypass and backwards, fuel_node=fuel_node, **limits)
        notes.add("Compressors burn no fuel, and only their flow and pressure limits bound them", name)
        drag = sum(values.get(f"dragFactor{side}", PLAIN, 0.0) for side in ("In", "Out"))
        for side in ("In", "Out"):
            values.get(f"diameter{side}", LENGTH, 0.0)
        if loss or drag:
            notes.add("The pressure lost in the piping of these compressor stations is ignored", name)
        return in_service

    least = loss + values.get("pressureDifferentialMin", DIFFERENCE, 0.0)
    most = loss + values.get("pressureDifferentialMax", DIFFERENCE, math.inf)
    check_order(least, most, "pressureDifferentialMin with the losses", "pressureDifferentialMax")
    p_out = values.get("pressureSet", PRESSURE) if values.has("pressureSet") else None
    low, high = 0.0, 1.0
    if least and has_bypass:
        notes.add("These control valves may drop the pressure by less than their least drop, not only by none", name)
    elif least and in_service:
        high = ratio_for_drop(gas, inlet.name, least)
        notes.add("The least drop of these control valves is a ratio, exact in the middle of the inlet's range", name)
    if inlet.p_max is not None and inlet.p_max - (outlet.p_min or 0) > most:
        low = min(high, 1 - most / inlet.p_max)
        notes.add("The greatest drop of these control valves is a ratio, exact at the top of the inlet's range", name)
    bypass = has_bypass and (backwards or p_out is not None)
    gas.add_regulator(*ends, p_out=p_out, min_ratio=low, max_ratio=high, bypass=bypass, **limits)
    return in_service


def _add_flows(
    gas: GasNetwork, nodes: dict[str, Values], nominated: dict[str, Values], price: Any, hold: bool, notes: Notes
) -> None:
    prices = well_prices(price, {name: None for name, node in nodes.items() if node.element.tag == "source"}, notes)
    for name, values in nodes.items():
        if values.element.tag == "innode":
            continue
        with at(values.place):
            least, most = values.get("flowMin", FLOW), values.get("flowMax", FLOW)
            check_order(least, most, "<flowMin>", "<flowMax>")
        with at(nominated.get(name, values).place):
            low, high = _nominated_flow(gas, nominated[name], notes) if name in nominated else (-math.inf, math.inf)
            if (low, high) == (-math.inf, math.inf) and (hold or name not in prices):
                notes.add(
                    "Nothing is nominated here, so sinks take their least flow and sources keep their range", name
                )
            elif low > most or high < least:
                notes.add("The nomination lies outside the network's range of flow, and is allowed all the same", name)
            low, high = (min(least, high) if low == -math.inf else low), (max(most, low) if high == math.inf else high)
            if name in prices:
                if not hold and high >= 0:
                    low, high = min(least, high), max(most, low)
                add_supply(gas, name, name, (low, high), prices[name], notes)
                continue
            gas.add_load(name, name, least_demand(name, low, high, notes))
            if high > low and name in nominated:
                notes.add("These sinks are nominated a range of flow, and take the least of it", name)
    if nominated and not hold:
        notes.add("Sources move within the network's range of flow; hold_sources=True keeps them to the nomination.")


def _nominated_flow(gas: GasNetwork, values: Values, notes: Notes) -> tuple[float, float]:
    if values.has("flow") or not values.has("power"):
        return values.bounds("flow", FLOW)
    notes.add("Nominations of power are converted to flow at the mean heating value", values.element.attributes["id"])
    low, high = values.bounds("power", POWER)
    return low / gas.mw_per_flow, high / gas.mw_per_flow
