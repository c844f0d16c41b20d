"""GasPowerModels.jl's coupled systems: a matgas file, a MATPOWER file, and JSON links from deliveries to units.

Its `constraint_heat_rate` sets a delivery's flow to energy_factor * standard_density * the sum of its units' heat, and
each unit's heat, in J/s, to a * mw^2 + b * mw + c. Its per-unit scaling cancels out. `read_matgas` takes the heating
value from the same two factors, so here the flow is the heat over `mw_per_flow`.
"""

from __future__ import annotations

import math
import os
import re
import warnings
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridgas._readers.json_file import Entry, json_file
from gridgas._system import System
from gridgas.networks import GasNetwork, read_matgas, read_matpower
from gridgas.networks._checks import check_number
from gridgas.networks._errors import InputError
from gridgas.networks._formats.gas.common import Notes, shown
from gridgas.networks._formats.gas.matgas_tables import named_rows
from gridgas.networks._formats.gas.matgas_text import Statements, read_statements
from gridgas.plugins import GasToPower
from gridgas.plugins._coupling.fuel_curve import is_physical

WATTS_PER_MW = 1e6
CURVE_ERROR = 1e-4  # How far a chord may lie from a quadratic, as a share of the flow at full output.
COEFFICIENTS = "heat_rate_curve_coefficients"
EXPANSION = "Nothing is built, so these candidates for expansion are left out"


class Delivery(NamedTuple):
    name: str
    junction: str
    min_flow: float
    max_flow: float


class Fuel(NamedTuple):
    """How one unit burns gas: fields of its `GasToPower`, and the flow at full output."""

    fields: dict[str, Any]
    full_flow: float


def read_gaspowermodels(
    gas: str | os.PathLike[str],
    grid: str | os.PathLike[str],
    links: str | os.PathLike[str],
    *,
    periods: int | pd.DatetimeIndex = 1,
    efficiency: float | None = None,
    price: Any = None,
    **matgas_options: Any,
) -> System:
    """The three files as a system, with a `GasToPower` such as "gen_5" for each linked row of `mpc.gen`.

    The units' gas replaces their deliveries. `efficiency` replaces the file's heat rates. `price` and any other keyword
    go to `read_matgas`. `system.gas.notes` lists what was left out, and any heat rates that are not physical.
    """
    if efficiency is not None:
        efficiency = check_number(efficiency, "efficiency", maximum=1, positive=True)
    network, statements, notes = read_matgas(gas, price=price, **matgas_options), read_statements(gas), Notes()
    net = _grid(grid, notes)
    system, deliveries = System(net, network, periods), _deliveries(gas, statements, network)
    with json_file(links, "GasPowerModels") as file:
        for delivery, units in _linked_units(file, deliveries, net.gen.index, notes).items():
            fuels = {
                unit: _fuel(link, unit, float(net.gen.at[unit, "max_p_mw"]), network, efficiency, notes)
                for unit, link in units.items()
            }
            node = _replace_delivery(network, delivery, list(fuels.values()), notes)
            limit = delivery.max_flow if delivery.max_flow < math.inf else None
            system.add(*(GasToPower(f"gen_{u}", u, node, max_flow=limit, **fuel.fields) for u, fuel in fuels.items()))
        _note_left_out(file, statements, notes)
    network.notes += notes.sentences()  # With the network, they last when a system is rebuilt from its parts.
    return system


def _grid(path: str | os.PathLike[str], notes: Notes) -> Any:
    """PowerModels' own tables are usual here, so the warning that they are not read becomes a note."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        net = read_matpower(path, dc_lines=True)  # PowerModels, unlike MATPOWER, uses them by default.
    for warning in caught or ():
        _, unread, tables = str(warning.message).rpartition(": not read")
        if not unread:
            warnings.warn(warning.message, stacklevel=3)
            continue
        for name in re.findall(r"mpc\.(\w+)", tables):
            notes.add(EXPANSION if name.startswith("ne_") else "These tables of the grid are not modelled", name)
    return net


def _deliveries(path: object, statements: Statements, gas: GasNetwork) -> dict[int, Delivery | None]:
    """Each delivery by its id, with the limits that the network does not keep. One out of service is None."""
    values: dict[str, Any] = {name: value for name, (_, value) in statements.values.items()}
    scale = 1.0
    if values.get("is_per_unit", values.get("per_unit")):
        scale = values.get("base_flow") or values["base_pressure"] / gas.sound_speed_m_per_s
    found: dict[int, Delivery | None] = {}
    for row in named_rows(path, statements, Notes())["delivery"]:
        number = int(row.label("id"))
        name, found[number] = f"delivery_{number}", None
        if name in gas.loads or name in gas.wells:
            low, high, nominal = (scale * row.number(f"withdrawal_{end}") for end in ("min", "max", "nominal"))
            low, high = (low, high) if row.choice("is_dispatchable") else (nominal, nominal)
            found[number] = Delivery(name, row.label("junction_id"), max(low, 0.0), high)
    return found


def _linked_units(
    file: Entry, deliveries: dict[int, Delivery | None], units: pd.Index, notes: Notes
) -> dict[Delivery, dict[int, Entry]]:
    """The links in service, by delivery and unit."""
    linked: dict[Delivery, dict[int, Entry]] = defaultdict(dict)
    fuelled: dict[int, str] = {}
    cut_off = []
    for link in file.part("it").part("dep").members("delivery_gen", "link").values():
        unit, number = _id(link.part("gen")), _id(link.part("delivery"))
        if unit not in units:
            raise InputError(f"{link.place} names gen {unit}. Give a row of mpc.gen, from 1 to {len(units)}.")
        if number not in deliveries:
            raise InputError(f"{link.place} names delivery {number}. Give an id from the table mgc.delivery.")
        if (delivery := deliveries[number]) is None or ("status" in link.values and not link.flag("status")):
            cut_off.append(unit)
        elif unit in fuelled:
            raise InputError(f"{fuelled[unit]} and {link.place} both fuel gen {unit}. Give one of them a status of 0.")
        elif delivery.max_flow < 0:
            raise InputError(f"{link.place} names delivery {number}, whose flow is negative. Link one that takes gas.")
        else:
            fuelled[unit], linked[delivery][unit] = link.place, link
        for key in sorted(link.values.keys() - {"gen", "delivery", "status", COEFFICIENTS}):
            notes.add("These entries of the links file are not modelled", key)
    if free := [f"gen_{unit}" for unit in cut_off if unit not in fuelled]:
        notes.add("The link or the delivery of these units is out of service, so they can run without gas", *free)
    return linked


def _id(end: Entry) -> int:
    if not re.fullmatch(r"-?[0-9]{1,15}", str(end["id"])):
        raise InputError(f'id of {end.place} is {shown(end["id"])}. Give a whole number, such as "3".')
    return int(end["id"])


def _fuel(link: Entry, unit: int, max_mw: float, gas: GasNetwork, efficiency: float | None, notes: Notes) -> Fuel:
    max_mw = max(max_mw, 0.0)
    if efficiency is not None:
        notes.add(f"Every linked unit has an efficiency of {efficiency:.1%}, in place of the file's heat rate.")
        return Fuel({"efficiency": efficiency}, max_mw / (efficiency * gas.mw_per_flow))
    a, b, c = (value / (WATTS_PER_MW * gas.mw_per_flow) for value in _coefficients(link, max_mw))
    fields: dict[str, Any] = {"no_load_flow": c}
    if a and max_mw:
        full_flow = (a * max_mw + b) * max_mw + c
        # A chord of width w lies at most |a| * w^2 / 4 from the quadratic.
        mw = np.linspace(0, max_mw, 1 + math.ceil(max_mw * math.sqrt(abs(a) / (4 * CURVE_ERROR * full_flow))))
        flow = (a * mw + b) * mw
        fields["fuel_curve"] = tuple(zip(mw.tolist(), flow.tolist(), strict=True))
        best = float((mw[1:] / (flow[1:] + c)).max()) / gas.mw_per_flow
        notes.add(
            f"These units' quadratic heat rates are fuel curves, within {CURVE_ERROR:.2%} of the flow at full output",
            f"gen_{unit}",
        )
    else:
        fields["heat_rate"], full_flow, best = b * gas.quantity_per_hour, b * max_mw + c, 1 / (b * gas.mw_per_flow)
    if not is_physical(best):
        fields["allow_unphysical"] = True
        notes.add(
            f"The file's heat rates imply an efficiency of {best:.1%}, which is not physical. They are loaded as "
            "given, and efficiency= in read_gaspowermodels replaces them. The units are",
            f"gen_{unit}",
        )
    return Fuel(fields, full_flow)


def _coefficients(link: Entry, max_mw: float) -> tuple[float, float, float]:
    given, place = link[COEFFICIENTS], f"{COEFFICIENTS} of {link.place}"
    if not isinstance(given, list) or len(given) != 3:
        raise InputError(f"{place} is {shown(given)}. Give three numbers: the quadratic, linear and constant terms.")
    a, b, c = (check_number(value, f"a term in {place}") for value in given)
    if a and max_mw == math.inf:
        raise InputError(f"{place} is quadratic, but its unit has no maximum. Give the unit a finite Pmax.")
    last_slope = b + 2 * a * max_mw if a else b
    if b < 0 or c < 0 or last_slope <= 0:
        raise InputError(
            f"{place} is {shown(given)}. Give a heat that is never negative and rises with output, or give efficiency=."
        )
    return a, b, c


def _replace_delivery(gas: GasNetwork, delivery: Delivery, fuels: list[Fuel], notes: Notes) -> str:
    """Take the delivery out of the network, and return the node that its units draw from."""
    name, junction, low, high = delivery
    gas.loads.pop(name, None)
    gas.wells.pop(name, None)
    gas.notes = [rest for note in gas.notes if (rest := _without_name(note, name))]
    notes.add("The gas that the linked units burn replaces these deliveries", name)
    if low == high:
        notes.add("These deliveries are fixed, so their units must burn exactly that flow", name)
    if low == 0 and len(fuels) == 1:
        return junction
    if low == 0 and sum(fuel.full_flow for fuel in fuels) <= high:
        notes.add(
            "These deliveries' maximums limit each unit alone, since the units as read cannot reach them together", name
        )
        return junction
    # As part of the network, a shared limit also holds after an outage, and with any choice of plugins.
    place = gas.nodes[junction]
    gas.add_node(name, p_min=place.p_min, p_max=place.p_max, x=place.x, y=place.y, height_m=place.height_m)
    gas.add_short_pipe(name, junction, name, min_flow=low, max_flow=high if high < math.inf else None)
    notes.add("These deliveries are nodes, each behind a short pipe that holds its units to its limits", name)
    return name


def _without_name(note: str, name: str) -> str:
    """A note that lists elements, less one of them. It is empty if that was the only one."""
    if note.endswith(f": {name}."):
        return ""
    return re.sub(rf"(?<=: ){name}, |, {name}\b", "", note)


def _note_left_out(file: Entry, statements: Statements, notes: Notes) -> None:
    tables = [name for name, table in statements.tables.items() if table.rows]
    if "price_zone" in tables:
        notes.add("The price zones are left out, so gas costs only what its receipts charge.")
    if candidates := [name for name in tables if name.startswith("ne_")]:
        notes.add(EXPANSION, *candidates)
    outer = file.part("it")
    for entry, read in ((file, "it"), (outer, "dep"), (outer.part("dep"), "delivery_gen")):
        for key in sorted(entry.values.keys() - {read}):
            notes.add("These entries of the links file are not modelled", key)
