"""Reads the matgas format of GasModels.jl, in SI units, US customary units or per unit."""

from __future__ import annotations

import math
import os
from typing import Any, cast

from gridgas.networks._checks import check_number, check_order
from gridgas.networks._errors import InputError, suggest
from gridgas.networks._formats.gas.common import (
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
    tighten,
    well_prices,
)
from gridgas.networks._formats.gas.matgas_tables import Row, named_rows
from gridgas.networks._formats.gas.matgas_text import read_statements
from gridgas.networks._formats.gas.matgas_values import Scale, empty_network
from gridgas.networks._formats.gas.rounding import close_balances
from gridgas.networks._gas.elements import Bypass, Station
from gridgas.networks._gas.network import GasNetwork
from gridgas.networks._gas.units import ATMOSPHERE_PA, PRESSURE_UNITS

UNLIMITED_FLOW = 1e6  # In kg/s or MMscf/d, far more than the world uses.
LINKS = ("pipe", "short_pipe", "resistor", "loss_resistor", "valve", "regulator", "compressor")
UNLIMITED_MW = 1e6  # Far more than all of the world's compressors take.
SMALL_MW = 0.1  # A station on a pipeline has more, so a lower limit was probably meant in kW or horsepower.


def read_matgas(
    path: str | os.PathLike[str],
    *,
    price: Any = None,
    hhv_mj_per_m3: float | None = None,
    heights: bool = True,
    power_limits: bool = True,
    storage: bool = True,
) -> GasNetwork:
    """A matgas `.m` file as a network in kg/s and Pa, or in MMscf/d and psia if the file is in US units.

    Nodes are named by their id, as text; other elements by table and id, such as "pipe_1" and "receipt_1". `price`,
    one for all receipts or a mapping by receipt, replaces the file's offers. `hhv_mj_per_m3` replaces the heating
    value that follows from the file's energy factor. `heights`, `power_limits` and `storage` say whether the
    junctions' elevations, the compressors' `power_max` and the storage table are read. `notes` lists what was
    simplified.
    """
    check_flags(heights=heights, power_limits=power_limits, storage=storage)
    statements, notes = read_statements(path), Notes()
    tables = named_rows(path, statements, notes, storage=storage)
    if not tables["junction"]:
        raise InputError(f"{path} has no junctions. Give a matgas file, with an mgc.junction table.")
    gas, scale = empty_network(path, statements.values, hhv_mj_per_m3, notes)

    left_out = _add_junctions(gas, tables["junction"], scale, heights, notes)
    highest = max((node.p_max or math.inf for node in gas.nodes.values()), default=math.inf)
    if highest * PRESSURE_UNITS[gas.pressure_unit].pascals < ATMOSPHERE_PA:
        raise InputError(
            f"{path}: no pressure may exceed {highest:g} {gas.pressure_unit}, which is below the atmosphere's. "
            "Check mgc.units and mgc.is_per_unit."
        )
    names: set[str] = set()
    receipts: dict[str, tuple[Row, str]] = {}
    for row in (row for table, rows in tables.items() if table != "junction" for row in rows):
        with at(row.place):
            if (name := f"{row.table}_{row.label('id')}") in names:
                raise InputError(f"{name} is listed twice. Give each row of a table its own id.")
            names.add(name)
            nodes = [row.label(c) for c in (("fr_junction", "to_junction") if row.table in LINKS else ("junction_id",))]
            for node in nodes:
                if node not in gas.nodes and node not in left_out:
                    raise InputError(f"{name} is at junction {node}, which is not listed. {suggest(node, gas.nodes)}")
            in_service = bool(row.choice("status"))
            if not left_out.isdisjoint(nodes) or not (in_service or row.table in LINKS):
                notes.add("Out of service, or at a junction that is, and left out", name)
                row.cells.clear()
            elif row.table in LINKS:
                _add_link(gas, (name, nodes[0], nodes[1]), row, scale, in_service, notes)
                if row.table == "compressor":
                    _limit_power(gas, name, scale.mw * row.number("power_max"), power_limits, notes)
            elif row.table == "storage":
                _add_store(gas, name, nodes[0], row, scale, notes)
            elif row.table == "receipt":
                receipts[name] = row, nodes[0]
            else:
                _add_withdrawal(gas, name, nodes[0], row, scale, notes)
    _add_receipts(gas, receipts, scale, price, notes)
    close_balances(gas, notes, scale.flow)
    if gas.flow_unit == "MMscf/d":
        notes.add("The file's pressures are read as absolute, and any prices in it as per MMscf.")
    for row in (row for rows in tables.values() for row in rows):
        row.note_unread(notes)
    gas.notes = notes.sentences()
    return gas


def _add_junctions(gas: GasNetwork, rows: list[Row], scale: Scale, heights: bool, notes: Notes) -> set[str]:
    """Returns the junctions that are out of service."""
    left_out: set[str] = set()
    elevations = []
    for row in rows:
        with at(row.place):
            if (name := row.label("id")) in gas.nodes or name in left_out:
                raise InputError(f"junction {name} is listed twice. Give each row of a table its own id.")
            if not row.choice("status"):
                left_out.add(name)
                notes.add("Out of service, or at a junction that is, and left out", f"junction {name}")
                row.cells.clear()
                continue
            low, high, nominal = (scale.pressure * row.number(f"p_{end}") for end in ("min", "max", "nominal"))
            places = [row.cells.pop(axis, None) for axis in ("lon", "lat")]
            x, y = (place if isinstance(place, float) and math.isfinite(place) else None for place in places)
            fixed = nominal if row.choice("junction_type") else None
            elevations.append(row.number("elevation", 0.0))
            p_max, height_m = None if high == math.inf else high, elevations[-1] if heights else 0.0
            gas.add_node(name, p_min=low, p_max=p_max, p_fixed=fixed, x=x, y=y, height_m=height_m)
    if not heights:
        note_heights_left_out(elevations, notes)
    elif any(elevations) and scale.km != 1e-3:
        notes.add("Elevations are read in m, although the file's lengths are in another unit.")
    return left_out


def _add_link(
    gas: GasNetwork, ends: tuple[str, str, str], row: Row, scale: Scale, in_service: bool, notes: Notes
) -> None:
    name, inlet, outlet = ends
    low, high = scale.flow * row.number("flow_min", -math.inf), scale.flow * row.number("flow_max", math.inf)
    direction, mode = row.choice("flow_direction", (-1, 0, 1), 0), row.choice("directionality", (0, 1, 2), 0)
    if not row.choice("is_bidirectional", default=1) or direction == 1 or mode == 1:
        low = max(low, 0.0)
    if direction == -1:
        high = min(high, 0.0)
    limits = flow_limits(low, high, UNLIMITED_FLOW)

    def pressures(prefix: str, *nodes: str) -> None:
        least, most = (scale.pressure * row.number(f"{prefix}p_{end}") for end in ("min", "max"))
        for node in nodes if in_service else ():
            tighten(gas, node, least, most)

    if row.table == "pipe":
        length, diameter, friction = (row.number(column) for column in ("length", "diameter", "friction_factor"))
        if length == 0:
            gas.add_short_pipe(*ends, **limits)
        else:
            km, mm = length * scale.km, diameter * scale.mm
            gas.add_pipe(*ends, length_km=km, diameter_mm=mm, friction_factor=friction, **limits)
        pressures("", inlet, outlet)
    elif row.table == "resistor":
        drag, diameter = row.number("drag"), row.number("diameter")
        if drag == 0:
            gas.add_short_pipe(*ends, **limits)
        else:
            gas.add_resistor(*ends, drag_factor=drag, diameter_mm=diameter * scale.mm, **limits)
            notes.add("The loss in a resistor uses the gas's density there, not its standard density", name)
    elif row.table == "loss_resistor":
        add_fixed_loss(gas, ends, scale.pressure * row.number("p_loss"), limits, notes)
    elif row.table == "short_pipe":
        gas.add_short_pipe(*ends, **limits)
    elif row.table == "valve":
        gas.add_valve(*ends, **limits)
        if in_service:
            notes.add(VALVES, name)
    elif row.table == "regulator":
        least, most = row.number("reduction_factor_min"), row.number("reduction_factor_max")
        gas.add_regulator(*ends, min_ratio=least, max_ratio=most, bypass=_bypass(low, most < 1), **limits)
        notes.add(STATIONS)
    else:
        least, most = row.number("c_ratio_min"), row.number("c_ratio_max")
        max_ratio = None if most == math.inf else most
        two_way = low < 0 and mode == 0
        bypass = least <= 1 if two_way else _bypass(low, least > 1)
        gas.add_compressor(
            *ends, min_ratio=max(least, 1.0), max_ratio=max_ratio, bypass=bypass, two_way=two_way, **limits
        )
        pressures("inlet_", inlet)
        pressures("outlet_", outlet)
        row.optional("operating_cost")  # The next note covers it.
        notes.add("Compressors burn no fuel and cost nothing to run, unless they are given an efficiency", name)
        notes.add(STATIONS)
        if least < 1:
            notes.add("Compressors never lower the pressure, so a least ratio below 1 is raised to 1", name)
    gas.links[name].open = in_service


def _limit_power(gas: GasNetwork, name: str, limit_mw: float, enforced: bool, notes: Notes) -> None:
    """A limit beyond the compressor's greatest flow and ratio is dropped, as it would only slow a dispatch."""
    station = cast(Station, gas.links[name])
    most_mw = gas.compression_mw(max(map(abs, station.flow_range)), station.max_ratio or math.inf)
    if not limit_mw < min(most_mw, UNLIMITED_MW):
        return
    if not enforced:
        notes.add("The power limits of these compressors are left out", name)
        return
    station.max_power_mw = check_number(limit_mw, "power_max, in MW,", 0)
    if gas.flow_unit == "MMscf/d":
        notes.add("Power limits are read in horsepower. GasModels converts them as if they were flows.")
    if limit_mw < SMALL_MW:
        notes.add(
            f"These compressors are limited to under {SMALL_MW:g} MW, so they can hardly work. Check the unit of "
            "power_max, or leave the limits out with power_limits=False",
            name,
        )


def _add_store(gas: GasNetwork, name: str, node: str, row: Row, scale: Scale, notes: Notes) -> None:
    inward, outward = (
        scale.flow * check_number(row.number(column), column, 0)
        for column in ("flow_injection_rate_max", "flow_withdrawal_rate_max")
    )
    gas.add_well(name, node, min_flow=0.0 - inward, max_flow=outward, price=0.0)
    base, total = (check_number(row.number(c), c, 0) for c in ("base_gas_capacity", "total_field_capacity"))
    check_order(base, total, "base_gas_capacity", "total_field_capacity")
    share = check_number(row.number("initial_field_capacity_percent"), "initial_field_capacity_percent, a share,", 0, 1)
    usable = scale.quantity * max(share * total - base, 0.0)
    gas.wells[name].stock, gas.wells[name].max_stock = usable, scale.quantity * (total - base)
    lasts = f" (empty after {usable / (outward * gas.quantity_per_hour):.3g} h at its full rate)" if outward else ""
    notes.add(
        "These stores are wells that give and take gas for nothing until they are empty or full, and need not be "
        "refilled. For a store that must end as it began, read with storage=False and add the plugin GasStorage",
        name + lasts,
    )


def _bypass(min_flow: float, always_works: bool) -> Bypass:
    """Reverse flow passes at equal pressure. Forward flow does so only if the station allows a ratio of 1."""
    return "reverse" if min_flow < 0 and always_works else min_flow < 0


def _range(row: Row, what: str, scale: Scale) -> tuple[float, float, float]:
    """The least, greatest and nominal flow. All are the nominal one unless the row is dispatchable."""
    low, high, nominal = (scale.flow * row.number(f"{what}_{end}") for end in ("min", "max", "nominal"))
    if not row.choice("is_dispatchable"):
        return nominal, nominal, nominal
    check_order(low, high, f"{what}_min", f"{what}_max")
    return low, high, nominal


def _price(row: Row, column: str, scale: Scale) -> float | None:
    return None if (price := row.optional(column)) is None else check_number(price / scale.flow, column)


def _add_withdrawal(gas: GasNetwork, name: str, node: str, row: Row, scale: Scale, notes: Notes) -> None:
    low, high, nominal = _range(row, "withdrawal", scale)
    bid, offer = _price(row, "bid_price", scale), _price(row, "offer_price", scale)
    if row.table == "delivery":  # Only a transfer trades both ways.
        low = least_demand(name, low, high, notes)
    if bid is None and high <= 0:
        bid = offer
    if low == high:
        gas.add_load(name, node, low)
    elif bid is None:
        # With nothing to earn by serving it, a dispatch would always choose the least.
        gas.add_load(name, node, min(max(nominal, low), high))
        notes.add("Dispatchable but with no bid, so taken as firm loads at their nominal flow", name)
    elif high <= 0:
        gas.add_well(name, node, min_flow=-high, max_flow=-low, price=bid if offer is None else offer)
    else:
        notes.add("These buyers are wells with a negative flow, so what they pay is taken off the gas cost", name)
        if low < 0 and offer is not None and offer > bid:
            gas.add_well(f"{name}_injection", node, max_flow=-low, price=offer)
            low = 0.0
        elif low < 0 and offer is not None and offer < bid:
            notes.add("An offer below the bid would trade with itself, so the bid is the price both ways", name)
        gas.add_well(name, node, min_flow=-high, max_flow=0.0 - low, price=bid)


def _add_receipts(gas: GasNetwork, rows: dict[str, tuple[Row, str]], scale: Scale, price: Any, notes: Notes) -> None:
    offers = {}
    for name, (row, _) in rows.items():
        with at(row.place):
            offers[name] = _price(row, "offer_price", scale)
    prices, buyers = well_prices(price, offers, notes), gas.wells
    gas.wells = {}
    for name, (row, node) in rows.items():
        with at(row.place):
            low, high, _ = _range(row, "injection", scale)
            add_supply(gas, name, node, (low, high), prices[name], notes)
            if low == high > 0 and price is None and offers[name]:
                notes.add(
                    "The gas cost includes these fixed receipts at their offers, which GasModels leaves out", name
                )
    gas.wells |= buyers
