"""One period's schedule, written into a copy of the pandapower net."""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridgas._views.availability import out_at
from gridgas._views.period import position
from gridgas._views.write_limits import take_out_branches, write_limits
from gridgas.core._answer.result import Result
from gridgas.networks import DcGrid
from gridgas.networks._errors import InputError
from gridgas.networks._grid.tables import Rows
from gridgas.networks._grid.taps import separate_tap_tables
from gridgas.plugins._fields import table_and_index

TOLERANCE_MW = 1e-5
_FIXED = ("load", "sgen", "storage", "motor", "shunt", "ward", "xward")


def to_pandapower(result: Result, net: Any, period: Any) -> Any:
    if "buses" not in result.networks:
        raise InputError("The result has no grid, so there is no schedule to write into a net.")
    t, net = position(result.periods, period), copy.deepcopy(net)
    grid = DcGrid(net)
    _require_same(grid.buses, result.networks["buses"].index, "bus")
    _require_same(grid.branches, result.networks["branches"].index, "branch")
    injections, always_dead = result.power_injection_mw.iloc[t], grid.dead
    if branches_out := out_at(result, "branches", t):
        grid = grid._without(branches_out)

    def schedule(plugin: str, name: str = "p_mw") -> pd.Series | None:
        table = result.plugins[plugin].get(name) if plugin in result.plugins else None
        return table.iloc[t] if isinstance(table, pd.DataFrame) else None

    # What has a table of its own in the net goes there. Any other plugin is known only by its injections.
    own = {name: schedule(name) for name in ("generators", "loads", "load_shedding", "dc_lines")}
    _write_units(net, grid, own["generators"], schedule("commitment", "on"), out_at(result, "units", t))
    _write_loads(net, grid, own["loads"], own["load_shedding"])
    for table in ("storage", "sgen"):
        _write_set_points(net, table, schedule("loads", f"{table}_mw"))
    _write_dc_lines(net, grid, own["dc_lines"], [schedule("dc_lines", end) for end in ("p_from_mw", "p_to_mw")])
    dark = _switch_off_dead(net, grid, injections, grid.dead & ~always_dead)
    for plugin, by_bus in injections.groupby(level="plugin", sort=False):
        if own.get(plugin) is None:
            _add(net, plugin, by_bus.droplevel("plugin"))
    _require_flows(net, grid, injections.groupby(level="bus").sum(), result.line_flow_mw.iloc[t])
    _choose_slacks(net, grid, dark)
    take_out_branches(net, branches_out)
    write_limits(net, result, t)
    separate_tap_tables(net)
    pp.reset_results(net)  # Those of an earlier power flow would pass for this period's.
    net["converged"] = net["OPF_converged"] = False
    return net


def _write_units(net: Any, grid: DcGrid, output: pd.Series | None, on: pd.Series | None, out: list[Any]) -> None:
    if output is not None:
        _require_same(list(grid.units), output.index, "unit")
    power = {} if output is None else output.to_dict()
    off = {*out, *(() if on is None else on.index[on < 0.5])}
    for label in grid.units:
        (table, index), mw = table_and_index(label), power.get(label, 0.0)
        if table == "load":
            _set_loads(net, pd.Series({index: -mw}))
        elif table == "ext_grid":
            net.ext_grid.loc[index, "p_mw"] = mw  # A power flow ignores this column, and finds the value itself.
        else:
            if table == "sgen":
                net.sgen.at[index, "q_mvar"] *= net.sgen.at[index, "scaling"]
            net[table].loc[index, ["p_mw", "scaling"]] = mw, 1.0
        if label in off or output is None:  # A unit that is off holds no voltage.
            net[table].at[index, "in_service"] = False


def _write_loads(net: Any, grid: DcGrid, demand: pd.Series | None, shed: pd.Series | None) -> None:
    if demand is None:
        for table in _FIXED:
            fixed = [index for index in net[table].index if (table, index) not in grid.units]
            net[table].loc[fixed, "in_service"] = False
        return
    _require_same(grid.loads.index, demand.index, "load")
    if shed is not None and len(shed):
        # Shedding is decided by bus, so each load there gives up the same share.
        buses, drawn = grid.loads["bus"].reindex(demand.index), demand.clip(lower=0)
        demand = demand - (drawn / drawn.groupby(buses).transform("sum") * buses.map(shed)).fillna(0.0)
    _set_loads(net, demand)


def _set_loads(net: Any, mw: pd.Series) -> None:
    """Each load keeps its power factor. One with no active power to take it from keeps its reactive power."""
    rows = net.load.loc[mw.index]
    factor = (mw / rows["p_mw"].where(rows["p_mw"] != 0)).fillna(rows["scaling"])
    net.load.loc[mw.index, "q_mvar"] = rows["q_mvar"] * factor
    net.load.loc[mw.index, "p_mw"] = mw
    net.load.loc[mw.index, "scaling"] = 1.0


def _write_set_points(net: Any, table: str, mw: pd.Series | None) -> None:
    """An sgen may follow a profile, and a store that is empty or full falls short of its set point."""
    if mw is None:
        return
    _require_same(net[table].index.intersection(mw.index), mw.index, table)
    net[table].loc[mw.index, "q_mvar"] *= net[table]["scaling"]
    net[table].loc[mw.index, "p_mw"] = mw
    net[table].loc[mw.index, "scaling"] = 1.0


def _switch_off_dead(net: Any, grid: DcGrid, injections: pd.Series, cut_off: Any) -> pd.Index:
    """Take out of service what the dispatch left out, and return the buses of the dead islands where nothing runs."""
    running = injections[injections != 0].index.get_level_values("bus")
    dark = grid.buses[grid.dead & ~np.isin(grid.island, grid.island[grid.buses.isin(running)])]
    supplied = injections.index.get_level_values("bus")[injections.index.get_level_values("plugin") == "loads"]
    supplied = supplied.difference(grid.buses[cut_off])  # Those are supplied only while their branches are in.
    for name in ("gen", *_FIXED):
        table = net[name]
        is_unit = Rows(name, table).flags("controllable", False) | (name == "gen")
        left_out = table["bus"].isin(grid.buses[grid.dead]) & (is_unit | ~table["bus"].isin(supplied))
        table.loc[left_out, "in_service"] = False
    return dark


def _write_dc_lines(net: Any, grid: DcGrid, flows: pd.Series | None, drawn: list[pd.Series | None]) -> None:
    if flows is None:
        net.dcline["in_service"] = False
        return
    _require_same(list(grid.dc_lines), flows.index, "DC line")
    for index, line in grid.dc_lines.items():
        sent = line.direction * flows[index]
        # A result that was saved without the two ends has only lines that are taken to run one way.
        one_way = (-sent, (1 - line.loss_fraction) * sent - line.loss_mw)[:: line.direction]
        ends = [-end[index] for end in drawn if end is not None] or one_way
        net.dcline.at[index, "p_mw"] = flows[index]
        if not np.allclose(_dc_ends(net.dcline.loc[index]), ends, rtol=0, atol=TOLERANCE_MW / 10):
            # pandapower takes an idle line's loss at from_bus, and the dispatch may take it at either end.
            mw = -ends[0] if ends[0] < ends[1] else ends[1]
            net.dcline.loc[index, ["p_mw", "loss_percent", "loss_mw"]] = mw, 0.0, -sum(ends)


def _dc_ends(line: pd.Series) -> tuple[float, float]:
    """What pandapower injects at `from_bus` and at `to_bus`."""
    sent = abs(line["p_mw"])
    received = sent * (1 - line["loss_percent"] / 100) - line["loss_mw"]
    return (-sent, received) if line["p_mw"] > 0 else (received, -sent)


def _add(net: Any, plugin: str, mw: pd.Series) -> None:
    for create, part in ((pp.create_sgens, mw[mw >= 0]), (pp.create_loads, -mw[mw < 0])):
        if len(part):
            create(net, part.index.tolist(), part.to_numpy() + 0.0, name=plugin, controllable=False)


def _choose_slacks(net: Any, grid: DcGrid, dark: pd.Index) -> None:
    """Leave one slack in each island that runs. With more a power flow would redispatch them, and with none drop it."""
    island = pd.Series(grid.island, grid.buses)
    served = set(island[dark])
    for index, row in _running(net.ext_grid, grid).iterrows():
        if island[row["bus"]] in served:
            net.ext_grid.at[index, "in_service"] = False
            pp.create_gen(net, row["bus"], row["p_mw"], row["vm_pu"], name=f"ext_grid {index}")
        served.add(island[row["bus"]])
    gens = _running(net.gen, grid)
    net.gen["slack"] = False
    for index, bus in gens.sort_values(["slack", "p_mw"], ascending=False, kind="stable")["bus"].items():
        if island[bus] not in served:
            net.gen.at[index, "slack"] = True
            served.add(island[bus])
    for bus, number in island.drop_duplicates().items():
        if number not in served:
            held = net.dcline[net.dcline["in_service"].astype(bool)]
            voltages = [*held["vm_from_pu"][held["from_bus"] == bus], *held["vm_to_pu"][held["to_bus"] == bus], 1.0]
            pp.create_gen(net, bus, 0.0, voltages[0], name="slack", slack=True)


def _running(table: pd.DataFrame, grid: DcGrid) -> pd.DataFrame:
    return table[table["in_service"].astype(bool) & table["bus"].isin(grid.buses)]


def _require_same(in_net: Any, in_result: Any, kind: str) -> None:
    for labels, others, has, lacks in (
        (in_net, set(in_result), "net", "result"),
        (in_result, set(in_net), "result", "net"),
    ):
        for label in labels:
            if label not in others:
                raise _other_net(f"{kind} {label!r} is in service in the {has} but not in the {lacks}")


def _require_flows(net: Any, grid: DcGrid, wanted: pd.Series, flows: pd.Series) -> None:
    """Read the written net afresh, so that one with other shunts or reactances cannot pass for the right one."""
    written = DcGrid(net)
    mw = written.fixed_mw.copy()
    np.subtract.at(mw, grid.buses.get_indexer(written.loads["bus"]), written.loads["p_mw"].to_numpy())
    for label, unit in grid.units.items():
        table, index = table_and_index(label)
        if net[table].at[index, "in_service"]:
            mw[grid.position(unit.bus)] += net[table].at[index, "p_mw"] * (-1 if table == "load" else 1)
    for index in written.dc_lines:
        line = net.dcline.loc[index]
        np.add.at(mw, [grid.position(line["from_bus"]), grid.position(line["to_bus"])], _dc_ends(line))
    for found, expected, what in (
        (mw, wanted.reindex(grid.buses, fill_value=0.0), "bus {!r} would inject"),
        (grid.flows(mw), flows.reindex(grid.branches), "branch {!r} would carry"),
    ):
        for at in np.flatnonzero(~np.isclose(found, expected, rtol=1e-7, atol=TOLERANCE_MW))[:1]:
            place = what.format(expected.index.tolist()[at])
            raise _other_net(f"{place} {found[at]:.6g} MW, against {expected.iloc[at]:.6g} MW in the result")


def _other_net(difference: str) -> InputError:
    return InputError(f"This is not the net that was solved: {difference}. Pass system.grid as it was then.")
