"""Converts a pandapipes net. It reads only the net's tables and fluid, so pandapipes is never imported."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd

from gridgas.networks._checks import check_number
from gridgas.networks._errors import InfeasibleError, InputError, SolverError
from gridgas.networks._formats.gas.common import (
    Notes,
    add_supply,
    at,
    check_flags,
    least_demand,
    listing,
    note_heights_left_out,
    well_prices,
)
from gridgas.networks._formats.gas.pandapipes_fluid import Record, empty_network, gauge_offset, working_pressure
from gridgas.networks._formats.gas.rounding import NOISE, close_balances
from gridgas.networks._gas import pressure_rules, topology
from gridgas.networks._gas.elements import HIGHEST_M, Station
from gridgas.networks._gas.flow import GasFlow
from gridgas.networks._gas.network import GasNetwork
from gridgas.networks._gas.units import rough_friction
from gridgas.networks._types import GasName

LINKS = ("pipe", "valve", "compressor", "press_control", "flow_control")
AT_JUNCTIONS = ("ext_grid", "source", "sink", "mass_storage")


def from_pandapipes(
    net: Any,
    *,
    price: Any = None,
    hhv_mj_per_m3: float | None = None,
    compressibility: float | None = None,
    heights: bool = True,
) -> GasNetwork:
    """A pandapipes gas net as a network in kg/s and barg. The net is not changed.

    Nodes are named by their index, as text; other elements by table and index, such as "pipe_0". External grids hold
    their pressure, supply without limit and take any surplus unpaid; sources and sinks keep their flow. `price` is per
    kg: one for all external grids and sources, or a mapping by name. Pressure limits come from the extra junction
    columns `min_p_bar` and `max_p_bar`. The heating value and compressibility default to the fluid's. With
    `heights=False` the network is level, and at sea level. `notes` lists what was simplified.
    """
    check_flags(heights=heights)
    if not isinstance(net, Mapping) or not isinstance(net.get("junction"), pd.DataFrame):
        raise InputError(f"net is a {type(net).__name__} with no junction table. Give a pandapipes net.")
    try:
        gas = _convert(net, price, hhv_mj_per_m3, compressibility, None, heights)
        state = _own_flow(gas) if compressibility is None else None
        if state and (pressure := working_pressure(gas, state)) is not None:
            gas = _convert(net, price, hhv_mj_per_m3, None, pressure, heights)
    except KeyError as error:
        raise InputError(f"The pandapipes net lacks {error}. Update it with pandapipes.convert_format.") from None
    _keep_running(gas)
    return gas


def _own_flow(gas: GasNetwork, stopped: Iterable[Station] = ()) -> GasFlow | None:
    """The steady state at the net's own flows, if they can be served."""
    injections = dict.fromkeys(gas.nodes, 0.0)
    for well in gas.wells.values():
        injections[well.node] += float(np.mean(well.min_flow))
    for load in gas.loads.values():
        injections[load.node] -= float(np.mean(load.flow))
    try:
        return gas.solve_flow(injections, ratios={station.name: 1.0 for station in stopped})
    except (InputError, InfeasibleError, SolverError):
        return None


def _keep_running(gas: GasNetwork) -> None:
    """In a loop, gas may go forwards through a running compressor and backwards through the same one stopped.

    Both states obey pandapipes' equations, and a dispatch would take the cheaper. So such a one loses its bypass.
    """
    compressors = [station for station in pressure_rules.stations(gas) if station.bypass]
    if not compressors or (running := _own_flow(gas)) is None:
        return
    slack = pressure_rules.flow_tolerance(gas, running.flow)
    forwards = [station for station in compressors if running.flow[station.name] > slack]
    either_way: dict[GasName, Station] = {}
    for stopped in [*([station] for station in forwards), forwards]:
        if state := _own_flow(gas, stopped):
            either_way |= {station.name: station for station in stopped if state.flow[station.name] <= slack}
    for station in either_way.values():
        station.bypass = False
    if either_way:
        gas.notes.append(
            "These compressors keep running, although gas would flow back through them if they stopped; to let the "
            f'dispatch stop one, set its bypass to "reverse": {listing(either_way)}.'
        )


def _convert(
    net: Any, price: Any, hhv: float | None, compressibility: float | None, barg: float | None, heights: bool
) -> GasNetwork:
    notes = Notes()
    _refuse_unknown(net, notes)
    junctions = _records(net, "junction")
    off = {index for index, row in junctions.items() if not row["in_service"]}
    junctions = {index: row for index, row in junctions.items() if index not in off}
    if not junctions:
        raise InputError("The pandapipes net has no junction in service. Create one.")
    left_out = [f"junction {index}" for index in sorted(off)]
    tables: dict[str, dict[str, Record]] = {table: {} for table in (*LINKS, *AT_JUNCTIONS)}
    for table, kept in tables.items():
        for index, row in _records(net, table).items():
            if row.get("et") == "ju":
                row["from_junction"], row["to_junction"] = row["junction"], row["element"]
            ends = [row[column] for column in ("junction", "from_junction", "to_junction") if column in row]
            if off.isdisjoint(ends) and (table in LINKS or row["in_service"]):
                kept[f"{table}_{index}"] = row
            else:
                left_out.append(f"{table}_{index}")
                if table in LINKS and row.get("in_service", row.get("opened")) and not off.issuperset(ends):
                    notes.add(
                        "pandapipes puts a junction back in service if a link in service reaches it. That is not done "
                        "here; set in_service to keep these junctions",
                        *sorted(off.intersection(ends)),
                    )
    if left_out:
        notes.add("Out of service, or at a junction that is, and left out", *left_out)
    for name in [name for name, row in tables["ext_grid"].items() if row["type"] == "t"]:
        notes.add("These external grids set only a temperature, and are left out", name)
        del tables["ext_grid"][name]

    gas = empty_network(net, junctions, tables["ext_grid"], hhv, compressibility, barg, notes)
    if not heights:
        note_heights_left_out([row["height_m"] for row in junctions.values()], notes)
        junctions = {index: row | {"height_m": 0.0} for index, row in junctions.items()}
    _add_junctions(gas, net, junctions, tables["ext_grid"], notes)
    _add_pipes(gas, tables["pipe"], tables["valve"], notes)
    for table in LINKS[1:]:
        for name, row in tables[table].items():
            if row.get("et") != "pi":
                with at(f"pandapipes {name}"):
                    _add_control(gas, table, name, row, notes)
    prices = well_prices(price, dict.fromkeys([*tables["ext_grid"], *tables["source"]]), notes)
    for table in AT_JUNCTIONS:
        for name, row in tables[table].items():
            with at(f"pandapipes {name}"):
                _add_boundary(gas, table, name, row, prices.get(name), notes)
    close_balances(gas, notes)
    _leave_out_unsupplied(gas, notes)
    gas.notes = notes.sentences()
    return gas


def _records(net: Any, table: str) -> dict[Any, Record]:
    if table not in net:
        return {}
    if net[table].index.has_duplicates:
        raise InputError(f"The pandapipes table {table} repeats an index. Give each row its own.")
    return dict(net[table].to_dict("index"))


def _refuse_unknown(net: Any, notes: Notes) -> None:
    for table, rows in net.items():
        known = table in ("junction", *LINKS, *AT_JUNCTIONS) or table.startswith(("res_", "_"))
        if known or not isinstance(rows, pd.DataFrame) or table.endswith("geodata"):
            continue
        active = [f"{table}_{index}" for index, on in rows.get("in_service", pd.Series(True, rows.index)).items() if on]
        if active and any("junction" in str(column) for column in rows.columns):
            raise InputError(
                f"pandapipes {listing(active)}: a {table} cannot be modelled. "
                "Take it out of service, or replace it with a compressor, a valve or a pipe."
            )
        if active:
            notes.add("These rows of the net are not modelled", *active)


def _add_junctions(
    gas: GasNetwork, net: Any, junctions: dict[Any, Record], ext_grids: dict[str, Record], notes: Notes
) -> None:
    held, places = defaultdict(list), _records(net, "junction_geodata")
    for name, row in ext_grids.items():
        held[row["junction"]].append(check_number(row["p_bar"], f"pandapipes {name}: p_bar"))
    for index, row in junctions.items():
        with at(f"pandapipes junction {index}"):
            height_m = check_number(row["height_m"], "height_m", -HIGHEST_M, HIGHEST_M)
            gauges = {"p_min": row.get("min_p_bar"), "p_max": row.get("max_p_bar")}
            gauges["p_fixed"] = fmean(held[index]) if held[index] else None
            offset = gauge_offset(height_m)
            fields: Record = {field: check_number(p, field) + offset for field, p in gauges.items() if not pd.isna(p)}
        fields |= {axis: place for axis in "xy" if not pd.isna(place := places.get(index, {}).get(axis))}
        if len(set(held[index])) > 1:
            notes.add("Several external grids hold these junctions, which take the mean of their pressures", index)
        with at("pandapipes"):
            gas.add_node(str(index), height_m=height_m, **fields)
    if all(node.p_min is None for node in gas.nodes.values()):
        notes.add("No junction has a min_p_bar, so pressures may fall as far as a vacuum.")
    if any(node.height_m for node in gas.nodes.values()):
        notes.add(
            "Gauge pressures are over the atmosphere at sea level, where pandapipes takes it at each junction's "
            "height. The net's pressures are converted, so they read about 0.012 bar less for each 100 m of height."
        )


def _add_pipes(gas: GasNetwork, pipes: dict[str, Record], valves: dict[str, Record], notes: Notes) -> None:
    # Valves at one end of a pipe are in parallel, so what they let through for a given loss adds up.
    openings: dict[str, dict[Any, float]] = defaultdict(lambda: defaultdict(float))
    for name, row in valves.items():
        if row.get("et") == "pi":
            with at(f"pandapipes {name}"):
                drag = _drag(row)
                opening = _diameter_mm(row) ** 2 / math.sqrt(drag) if drag else math.inf
            openings[f"pipe_{row['element']}"][row["junction"]] += opening if row["opened"] else 0.0
            notes.add("Valves at the end of a pipe are folded into that pipe", name)
    for name, row in pipes.items():
        with at(f"pandapipes {name}"):
            length_km, diameter = check_number(row["length_km"], "length_km", 0), _diameter_mm(row)
            drag = _drag(row) + sum((diameter**2 / opening) ** 2 for opening in openings[name].values() if opening)
            if length_km:
                roughness = check_number(row["k_mm"], "k_mm", 0, diameter / 10, positive=True)
                friction = rough_friction(diameter, roughness) + drag * diameter / (1e6 * length_km)
                gas.add_pipe(*_ends(name, row), length_km=length_km, diameter_mm=diameter, friction_factor=friction)
                notes.add(
                    "Friction is that of fully rough flow, without pandapipes' laminar term of 64 / Re, which "
                    "understates the loss in slow or smooth pipes."
                )
            elif drag:
                gas.add_resistor(*_ends(name, row), drag_factor=drag, diameter_mm=diameter)
            else:
                gas.add_short_pipe(*_ends(name, row))
        gas.links[name].open = bool(row["in_service"]) and all(openings[name].values())


def _add_control(gas: GasNetwork, table: str, name: str, row: Record, notes: Notes) -> None:
    ends, in_service = _ends(name, row), bool(row["opened" if table == "valve" else "in_service"])
    if table == "valve" and _drag(row):
        gas.add_resistor(*ends, drag_factor=_drag(row), diameter_mm=_diameter_mm(row))
    elif table == "valve":
        gas.add_valve(*ends)
    elif table == "compressor":
        gas.add_compressor(*ends, ratio=row["pressure_ratio"], bypass="reverse")
        notes.add("Compressors use no energy, and one that carries no gas may stand still at a ratio of 1", name)
    elif not (in_service and row["control_active"]):
        gas.add_short_pipe(*ends)
        if in_service and _drag(row):
            notes.add("The loss coefficient of these inactive controls is ignored", name)
    elif table == "flow_control":
        gas.add_flow_control(*ends, check_number(row["controlled_mdot_kg_per_s"], "controlled_mdot_kg_per_s"))
    elif row["controlled_junction"] != row["to_junction"]:
        raise InputError(
            f"it controls junction {row['controlled_junction']}, and only an outlet's pressure can be held. "
            f"Control its to_junction, {row['to_junction']}, instead."
        )
    else:
        offset = gauge_offset(gas.nodes[ends[2]].height_m) if ends[2] in gas.nodes else 0.0
        gas.add_regulator(*ends, p_out=check_number(row["controlled_p_bar"], "controlled_p_bar") + offset)
        notes.add(
            "Unlike in pandapipes, pressure controls cannot raise the pressure or pass gas backwards",
            name,
        )
    gas.links[name].open = in_service


def _add_boundary(gas: GasNetwork, table: str, name: str, row: Record, price: Any, notes: Notes) -> None:
    node = str(row["junction"])
    if table == "ext_grid":
        gas.add_well(name, node, price=price)
        gas.wells[name].takes_surplus = True
        return
    flow = check_number(row["mdot_kg_per_s"], "mdot_kg_per_s") * check_number(row["scaling"], "scaling")
    if table == "source":
        add_supply(gas, name, node, (flow, flow), price, notes)
    elif table == "sink":
        gas.add_load(name, node, least_demand(name, flow, flow, notes))
    else:
        _add_store(gas, name, row, flow, notes)


def _add_store(gas: GasNetwork, name: str, row: Record, flow: float, notes: Notes) -> None:
    if flow < 0:  # A well, so that it is not scaled with the loads.
        gas.add_well(name, str(row["junction"]), min_flow=-flow, max_flow=-flow, price=0.0)
    else:
        gas.add_load(name, str(row["junction"]), flow)
    limit = row.get("min_m_stored_kg", 0.0) if flow < 0 else row.get("max_m_stored_kg", math.inf)
    hours = (limit - row.get("init_m_stored_kg", 0.0)) / flow / 3600 if flow else math.inf
    lasts = f" ({'empty' if flow < 0 else 'full'} after {max(0.0, hours):.3g} h)" if math.isfinite(hours) else ""
    notes.add(
        "These stores keep their stated flow whatever they hold, as in a pipeflow; the plugin GasStorage keeps a "
        "store within its limits",
        name + lasts,
    )


def _leave_out_unsupplied(gas: GasNetwork, notes: Notes) -> None:
    """pandapipes calculates only what an external grid reaches. Here a part that balances by itself stays too."""
    grids = {well.node for well in gas.wells.values() if well.takes_surplus}
    for part in map(set, topology.parts(gas, [link for link in gas.links.values() if link.open]) if grids else ()):
        if not grids.isdisjoint(part):
            continue
        flows: dict[GasName, Any] = {name: well.min_flow for name, well in gas.wells.items() if well.node in part}
        flows |= {name: -np.mean(load.flow) for name, load in gas.loads.items() if load.node in part}
        controls = [name for name in topology.controlled_flows(gas) if gas.links[name].from_node in part]
        if any(flows.values()) and abs(sum(flows.values())) <= NOISE * sum(map(abs, flows.values())):
            notes.add(
                "No external grid reaches these, so pandapipes leaves them out, but they balance and stay", *flows
            )
        elif any(flows.values()) or controls:
            notes.add("No external grid reaches these, so they are left out, as in pandapipes", *flows, *controls)
            gas.wells = {name: well for name, well in gas.wells.items() if name not in flows}
            gas.loads = {name: load for name, load in gas.loads.items() if name not in flows}
            for name in controls:
                gas.links[name].open = False


def _ends(name: str, row: Record) -> tuple[str, str, str]:
    return name, str(row["from_junction"]), str(row["to_junction"])


def _drag(row: Record) -> float:
    return check_number(row.get("loss_coefficient", 0.0), "loss_coefficient", 0)


def _diameter_mm(row: Record) -> float:
    if "inner_diameter_mm" in row:
        return check_number(row["inner_diameter_mm"], "inner_diameter_mm", positive=True)
    return 1000 * check_number(row["diameter_m"], "diameter_m", positive=True)  # Older versions of pandapipes.
