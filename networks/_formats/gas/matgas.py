"""Reads the matgas format of GasModels.jl, in SI units, US customary units or per unit."""

from __future__ import annotations

import math
import os
from typing import Any, NamedTuple

from gridgas.networks._checks import check_number, check_order
from gridgas.networks._errors import InputError, suggest
from gridgas.networks._formats.gas.common import (
    VALVES,
    Notes,
    add_fixed_loss,
    add_supply,
    at,
    flow_limits,
    least_demand,
    shown,
    tighten,
    well_prices,
)
from gridgas.networks._formats.gas.matgas_tables import Row, named_rows
from gridgas.networks._formats.gas.matgas_text import Cell, read_statements
from gridgas.networks._formats.gas.rounding import close_balances
from gridgas.networks._gas.elements import Bypass
from gridgas.networks._gas.network import GasNetwork
from gridgas.networks._gas.units import ATMOSPHERE_PA, PRESSURE_UNITS

AIR_KG_PER_MOL = 0.02896
# GasModels' defaults, for a file that leaves these out.
TEMPERATURE_K, GAS_CONSTANT_J_PER_MOL_K, SPECIFIC_GRAVITY = 288.706, 8.314, 0.6
SAME_SPEED = 1e-3  # Speeds of sound closer than this share differ by the rounding of the file's properties.
KM_PER_MILE = 1.609344
UNLIMITED_FLOW = 1e6  # In kg/s or MMscf/d, far more than the world uses.
LINKS = ("pipe", "short_pipe", "resistor", "loss_resistor", "valve", "regulator", "compressor")
# Descriptions, and settings of solution methods or of compressor power, which has its own note.
_IDLE = ("name", "year", "version", "economic_weighting", "specific_heat_capacity_ratio", "objective_normalization")


class Scale(NamedTuple):
    """What one of the file's numbers is worth: in the network's pressure and flow units, in km and in mm."""

    pressure: float
    flow: float
    km: float
    mm: float


def read_matgas(path: str | os.PathLike[str], *, price: Any = None, hhv_mj_per_m3: float | None = None) -> GasNetwork:
    """A matgas `.m` file as a network in kg/s and Pa, or in MMscf/d and psia if the file is in US units.

    Nodes are named by their id, as text; other elements by table and id, such as "pipe_1" and "receipt_1". `price`,
    one for all receipts or a mapping by receipt, replaces the file's offers. `hhv_mj_per_m3` replaces the heating
    value that follows from the file's energy factor. `notes` lists what was simplified.
    """
    statements, notes = read_statements(path), Notes()
    tables = named_rows(path, statements, notes)
    if not tables["junction"]:
        raise InputError(f"{path} has no junctions. Give a matgas file, with an mgc.junction table.")
    gas, scale = _empty_network(path, statements.values, hhv_mj_per_m3, notes)

    left_out = _add_junctions(gas, tables["junction"], scale, notes)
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


def _empty_network(
    path: object, values: dict[str, tuple[int, Cell]], hhv: float | None, notes: Notes
) -> tuple[GasNetwork, Scale]:
    unread = dict(values)

    def positive(name: str) -> float | None:
        if name not in values:
            return None
        unread.pop(name, None)
        with at(f"{path}, line {values[name][0]}"):
            return check_number(values[name][1], name, maximum=1e30, positive=True)

    if "units" not in values:
        raise InputError(f"{path} does not state its units. Add mgc.units = 'si' or 'usc'.")
    line, units = unread.pop("units")
    if (units := str(units).strip().casefold()) not in ("si", "usc"):
        raise InputError(f"{path}, line {line}: units is {shown(units)}. Choose from 'si', 'usc'.")
    line, per_unit = unread.pop("is_per_unit" if "is_per_unit" in values else "per_unit", (line, 0.0))
    if per_unit not in (0, 1):
        raise InputError(f"{path}, line {line}: is_per_unit is {shown(per_unit)}. Give 0 or 1.")
    if per_unit and units == "usc":
        raise InputError(
            f"{path}, line {line}: the format leaves open which units the bases of a per-unit 'usc' file are in. "
            "State them in Pa, m and kg/s, with diameters in m, and set mgc.units = 'si'."
        )

    temperature, constant = positive("temperature") or TEMPERATURE_K, positive("R") or GAS_CONSTANT_J_PER_MOL_K
    gravity, molar_mass = positive("gas_specific_gravity"), positive("gas_molar_mass")
    molar_mass = molar_mass or AIR_KG_PER_MOL * (gravity or SPECIFIC_GRAVITY)
    compressibility, sound = positive("compressibility_factor") or 1.0, positive("sound_speed")
    bases = {name: positive(f"base_{name}") for name in ("pressure", "length", "flow")}
    stated_density, energy_factor = positive("standard_density"), positive("energy_factor")
    with at(path):
        ideal_sound = math.sqrt(constant * temperature / molar_mass)
        if sound is None:
            sound = ideal_sound
            notes.add(
                f"The file states no speed of sound, so it is sqrt(R T / M), {sound:.1f} m/s, as in GasModels. "
                "The compressibility factor plays no part; state mgc.sound_speed to include it."
            )
        elif not math.isclose(sound, ideal_sound, rel_tol=SAME_SPEED):
            notes.add(
                f"The speed of sound is the file's, {sound:.1f} m/s. Some versions of GasModels ignore it and take "
                f"sqrt(R T / M), {ideal_sound:.1f} m/s; remove mgc.sound_speed to do the same."
            )
        scale = Scale(1.0, 1.0, KM_PER_MILE, 25.4) if units == "usc" else Scale(1.0, 1.0, 1e-3, 1e3)
        if per_unit:
            if bases["pressure"] is None or bases["length"] is None:
                raise InputError("the data are per unit, with no base. Add mgc.base_pressure and mgc.base_length.")
            if bases["flow"] is None:
                notes.add("The file states no base flow, so it is the base pressure over the speed of sound.")
            scale = Scale(bases["pressure"], bases["flow"] or bases["pressure"] / sound, bases["length"] / 1e3, 1e3)

        # GasModels turns standard volumes into mass with this density, whatever density or molar mass is stated.
        if units == "usc":
            gravity = gravity or SPECIFIC_GRAVITY
        ideal = ATMOSPHERE_PA * (AIR_KG_PER_MOL * gravity if gravity else molar_mass) / (constant * temperature)
        density = ideal if units == "usc" else stated_density or ideal
        if hhv is None and energy_factor is not None:
            hhv = 1e-6 / (energy_factor * scale.flow) * density / (stated_density or ideal)
            if not 3 <= hhv <= 150:
                raise InputError(f"energy_factor implies {hhv:g} MJ/m3. Mend it (m3 per J), or give hhv_mj_per_m3.")
        gas = GasNetwork(
            *(("MMscf/d", "psia") if units == "usc" else ("kg/s", "Pa")),
            molar_mass_g_per_mol=1000 * molar_mass,
            temperature_k=temperature,
            compressibility=compressibility,
            density_kg_per_m3=density,
            sound_speed_m_per_s=sound,
        )
    if hhv is None:
        notes.add(f"The file has no heating value and none was given, so it is {gas.hhv_mj_per_m3:g} MJ/m3.")
    else:
        gas.hhv_mj_per_m3 = check_number(hhv, "hhv_mj_per_m3", positive=True)
    for name in unread:
        if name not in _IDLE and not name.startswith("base_"):
            notes.add("These values are not modelled", name)
    return gas, scale


def _add_junctions(gas: GasNetwork, rows: list[Row], scale: Scale, notes: Notes) -> set[str]:
    """Returns the junctions that are out of service."""
    left_out: set[str] = set()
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
            gas.add_node(name, p_min=low, p_max=None if high == math.inf else high, p_fixed=fixed, x=x, y=y)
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
        notes.add("Regulators are never shut by the dispatch, so each one always ties its two pressures together.")
    else:
        least, most = row.number("c_ratio_min"), row.number("c_ratio_max")
        max_ratio = None if most == math.inf else most
        gas.add_compressor(
            *ends, min_ratio=max(least, 1.0), max_ratio=max_ratio, bypass=_bypass(low, least > 1), **limits
        )
        pressures("inlet_", inlet)
        pressures("outlet_", outlet)
        for column in ("power_max", "operating_cost"):
            row.optional(column)  # The next note covers them.
        notes.add("Compressors burn no fuel and cost nothing to run, and their power limits are not enforced", name)
        if least < 1:
            notes.add("Compressors never lower the pressure, so a least ratio below 1 is raised to 1", name)
        if low < 0 and mode == 0:
            notes.add("These compressors pass reverse flow at equal pressure, and do not compress it", name)
    gas.links[name].open = in_service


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
