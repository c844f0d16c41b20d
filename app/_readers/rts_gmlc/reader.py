"""Puts the day-ahead system together."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd

from gridgas import plugins
from gridgas._readers.rts_gmlc.network import nodal_load_mw, read_network
from gridgas._readers.rts_gmlc.series import DayAhead
from gridgas._readers.rts_gmlc.tables import Row, read_rows, source_folder
from gridgas._readers.rts_gmlc.thermal import add_thermal, names
from gridgas._readers.unit_costs import add_cost_curves
from gridgas._system import System
from gridgas.networks._errors import InputError

# The values of gen.csv's Unit Type, by what they become.
THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
SCHEDULED = ("HYDRO", "ROR", "RTPV")
FARMS = ("WIND", "PV")
STORES = ("CSP", "STORAGE")
KINDS = (*THERMAL, *SCHEDULED, *FARMS, *STORES, "SYNC_COND")
MWH_PER_GWH = 1000

ALWAYS = (
    "RTS-GMLC's real-time series, forced outages, maintenance, and emissions other than CO2 are left out.",
    "RTS-GMLC gives no initial state, so each unit's first hour is free and pays no start.",
    "Each unit's co2_t_per_mwh is its average at full output, which is too low at part load and leaves out starts.",
)
BY_KIND = {
    "HYDRO": "Hydro units follow their published series, so their reservoirs in storage.csv are left out.",
    "CSP": "Concentrating solar power is a reservoir with no pump. Its minimum output, start-up energy, start and stop "
    "costs, part-load efficiency and inflow limit are left out.",
    "STORAGE": "The losses of storage all fall on charging, and it has no tail reservoir.",
    "SYNC_COND": "Synchronous condensers give no active power, and are left out.",
}


def read_rts_gmlc(folder: str | os.PathLike[str], start: str | datetime.date, periods: int) -> System:
    """The day-ahead system for `periods` hours from `start`, such as "2020-07-05". `folder` is RTS_Data.

    Thermal units are in `net.gen`, and hydro and rooftop PV in `net.sgen`, with the columns `name` and `fuel`. Wind,
    utility PV, stores and reserve products are plugins, named as in the data. Each result's notes say what is left out.
    """
    source = source_folder(folder)
    series, net = DayAhead(source, start, periods), read_network(source)
    units = dict(enumerate(read_rows(source / "gen.csv", "GEN UID"), 1))
    for row in units.values():
        if row.text("Unit Type") not in KINDS:
            raise row.refuse("Unit Type", f"Choose from {', '.join(KINDS)}.")

    def of(*kinds: str) -> dict[int, Row]:
        return {index: row for index, row in units.items() if row.text("Unit Type") in kinds}

    load_mw = nodal_load_mw(net, series)
    providers: dict[Any, Row] = {**of(*THERMAL)}
    providers |= {("sgen", index): row for index, row in of(*SCHEDULED).items()}
    providers |= {row.text("GEN UID"): row for row in of(*FARMS, *STORES).values()}
    system = System(net, None, load_mw.index).add(
        plugins.Loads(p_mw=load_mw),
        add_thermal(net, of(*THERMAL)),
        _add_scheduled(net, of(*SCHEDULED), series),
        *(_farm(net, row, series) for row in of(*FARMS).values()),
        *(_store(net, row, source / "storage.csv", series) for row in of(*STORES).values()),
        *(_product(net, row, providers, series) for row in read_rows(source / "reserves.csv", "Reserve Product")),
    )
    system._notes = (*ALWAYS, *(note for kind, note in BY_KIND.items() if of(kind)), *_other_notes(net, series))
    return system


def _add_scheduled(net: Any, rows: dict[int, Row], series: DayAhead) -> plugins.Generators:
    """Free units between their two series. The published ones are equal, so nothing is curtailed."""
    if rows:
        buses = [row.bus("Bus ID", net.bus.index) for row in rows.values()]
        pp.create_sgens(net, buses, 0.0, index=list(rows), controllable=True, co2_t_per_mwh=0.0)
        columns = pd.DataFrame(
            (
                {**names(row), "min_p_mw": row.number("PMin MW"), "max_p_mw": row.number("PMax MW")}
                for row in rows.values()
            ),
            list(rows),
        )
        net.sgen[list(columns)] = columns
    add_cost_curves(net, "sgen", dict.fromkeys(rows, ((0.0, 0.0),)), [row.place for row in rows.values()])
    units = {("sgen", index): row.text("GEN UID") for index, row in rows.items()}
    return plugins.Generators(
        max_mw={label: series.get(name, "PMax MW") for label, name in units.items()},
        min_mw={label: series.get(name, "PMin MW") for label, name in units.items() if series.has(name, "PMin MW")},
    )


def _farm(net: Any, row: Row, series: DayAhead) -> plugins.Wind | plugins.Solar:
    name, farm = row.text("GEN UID"), plugins.Wind if row.text("Unit Type") == "WIND" else plugins.Solar
    return farm(name, row.bus("Bus ID", net.bus.index), series.get(name, "PMax MW"), bid=row.number("VOM"))


def _store(net: Any, row: Row, file: Path, series: DayAhead) -> plugins.Battery:
    name, pump_mw = row.text("GEN UID"), row.number("Pump Load MW")
    heads = [s for s in read_rows(file, "Storage") if s.text("GEN UID") == name and s.text("position") == "head"]
    if len(heads) != 1:
        raise InputError(f"{file} has {len(heads)} rows for {name} with the position head. Give one.")
    store, gwh = heads[0].text("Storage"), heads[0].number("Max Volume GWh")
    fed = row.text("Unit Type") == "CSP" or series.has(store, "Natural_Inflow")
    return plugins.Battery(
        name,
        row.bus("Bus ID", net.bus.index),
        row.number("PMax MW"),
        MWH_PER_GWH * gwh,
        charge_efficiency=row.number("Storage Roundtrip Efficiency", 0, 100, positive=True) / 100 if pump_mw else 1.0,
        initial_mwh=MWH_PER_GWH * heads[0].number("Initial Volume GWh", 0, gwh),
        cost=row.number("VOM"),
        inflow_mw=series.get(store, "Natural_Inflow", column=name) if fed else None,
        max_charge_mw=pump_mw,
    )


def _product(net: Any, row: Row, providers: dict[Any, Row], series: DayAhead) -> plugins.ReserveProduct:
    name, direction = row.text("Reserve Product"), row.text("Direction").lower()
    if direction not in ("up", "down"):
        raise row.refuse("Direction", "Give Up or Down.")
    areas, regions = net.bus["area"].astype(str), row.listed("Eligible Regions")
    if not set(regions) <= set(areas):
        raise row.refuse("Eligible Regions", f"Choose from the areas of bus.csv: {', '.join(areas.unique())}.")
    buses, kinds = net.bus.index[areas.isin(regions)].tolist(), row.listed("Eligible Device SubCategories")
    hourly = series.has(name, "Requirement")
    return plugins.ReserveProduct(
        name,
        series.get(name, "Requirement") if hourly else row.number("Requirement (MW)"),
        direction,
        minutes=row.number("Timeframe (sec)", positive=True) / 60,
        buses=buses,
        units=[
            at for at, unit in providers.items() if unit.text("Category") in kinds and unit.whole("Bus ID") in buses
        ],
    )


def _other_notes(net: Any, series: DayAhead) -> Iterator[str]:
    if len(net.dcline):
        yield "Each DC line is dispatched either way up to its MW Load, and its losses are left out."
    if series.unread:
        yield f"These day-ahead series are left out: {', '.join(series.unread)}."
