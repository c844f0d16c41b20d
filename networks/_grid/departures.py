"""Notes on where a net is read otherwise than by its own tool, for the differences that show in any dispatch."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from gridgas.networks._checks import Mask
from gridgas.networks._grid.dead_buses import slack_buses
from gridgas.networks._grid.tables import Rows, in_service
from gridgas.networks._grid.taps import sharing_tap_tables

if TYPE_CHECKING:
    from gridgas.networks._grid.view import DcGrid

_MOST_NAMED = 5
_INJECTING = ("gen", "sgen", "load", "storage", "motor", "ward", "xward")


def departures(grid: DcGrid, rigid: Mask) -> Iterator[str]:
    """`rigid` marks the branches with no reactance."""
    if rigid.any():
        yield (
            f"Branches with no reactance are solved exactly: {_listed(grid.branches[rigid])}. MATPOWER and pandapower "
            "divide by it, and fail or leave load unserved. Give them a small reactance before comparing."
        )
    if sharing := sharing_tap_tables(grid.net):
        yield (
            f"Transformers that share a tap table each take their own step: {_listed(sharing)}. pandapower gives them "
            "all the same one, unless each has an id_characteristic_table of its own."
        )
    if not grid.net.get("converted_from"):  # A net that was read from another tool's file has other answers to match.
        for check in (_islands_with_no_slack, _switch_reactances, _set_points):
            yield from check(grid)
        dispatched = _dispatched(grid)
        yield from (*_costs(grid, set(dispatched)), *_stray_costs(grid, dispatched))


def _islands_with_no_slack(grid: DcGrid) -> Iterator[str]:
    if not grid.island.any() or not (slacks := slack_buses(grid.net)):
        return  # There is one island, or pandapower has no answer to differ from.
    adrift = ~np.isin(grid.island, grid.island[grid.buses.get_indexer(slacks)]) & ~grid.dead
    used = [bus for name in _INJECTING for bus in _running(grid, name).column("bus").tolist()] if adrift.any() else []
    if (found := adrift & grid.buses.isin(used)).any():
        firsts = grid.buses[found][np.unique(grid.island[found], return_index=True)[1]]
        yield (
            f"An island with no slack is dispatched by itself, at bus {', '.join(map(str, firsts[:_MOST_NAMED]))}. "
            "pandapower's rundcopp leaves it out, load and all. Take its buses out of service to do the same, or "
            "set slack on one of its generators to confirm."
        )


def _switch_reactances(grid: DcGrid) -> Iterator[str]:
    switches = [at for at, label in enumerate(grid.branches) if isinstance(label, tuple) and label[0] == "switch"]
    if meshed := [grid.branches[at] for at in switches if not grid.splitting[at]]:
        yield (
            f"A switch in a loop has the reactance that pandapower's rundcpp gives it: {_listed(meshed)}. rundcopp "
            "takes twice that, unless it is given switch_rx_ratio=2. Double z_ohm to do the same."
        )


def _set_points(grid: DcGrid) -> Iterator[str]:
    gens, sgens = _running(grid, "gen"), _running(grid, "sgen")
    scaled = ~gens.flags("controllable", True) & (gens.optional("scaling", 1) != 1) & (gens.optional("p_mw", 0) != 0)
    if scaled.any():
        yield (
            f"A generator that is not controllable is held at p_mw times scaling: {_rows(gens.where(scaled))}. "
            "pandapower's rundcopp ignores its scaling. Set scaling to 1 to do the same."
        )
    mw = sgens.optional("p_mw", 0)
    outside = (mw < sgens.optional("min_p_mw", -np.inf)) | (mw > sgens.optional("max_p_mw", np.inf))
    if (clipped := outside & ~sgens.flags("controllable", False) & (sgens.optional("scaling", 1) != 0)).any():
        yield (
            f"A fixed sgen is held at a p_mw outside its min_p_mw and max_p_mw: {_rows(sgens.where(clipped))}. "
            "pandapower 3.5's rundcopp moves it to the nearer limit. Set p_mw to that limit to do the same."
        )


def _costs(grid: DcGrid, owners: set[tuple[str, int]]) -> Iterator[str]:
    net = grid.net
    if net.pwl_cost.empty and not any(name in ("load", "dcline") for name, _ in owners):
        return

    def priced(table: Any, marked: Any) -> list[tuple[str, int]]:
        return [owner for owner in zip(table["et"][marked], table["element"][marked], strict=True) if owner in owners]

    poly, curves = net.poly_cost, net.pwl_cost
    constant, quadratic = poly["cp0_eur"] != 0, poly["cp2_eur_per_mw2"] != 0
    if len(curves) and quadratic.any():
        return  # pandapower refuses the mixture.
    if len(curves) and (dropped := priced(poly, constant)):
        yield (
            f"The cost includes cp0_eur of {_listed(dropped)}. pandapower's rundcopp drops it from a net that has any "
            "pwl_cost. Set it to 0 to do the same."
        )
    bent = (curves["power_type"] == "p") & (curves["points"].map(np.size) > 3)  # One stretch is three numbers.
    mirrored = priced(poly, quadratic | (constant & curves.empty)) + priced(curves, bent)
    if consumers := [owner for owner in mirrored if owner[0] in ("load", "dcline")]:
        yield (
            f"The cost of {_listed(consumers)} is read in terms of its own p_mw. pandapower's rundcopp turns the sign "
            "of cp0_eur and cp2_eur_per_mw2 there, and misplaces the points of a curve. A plain price is read alike."
        )


def _stray_costs(grid: DcGrid, dispatched: list[tuple[str, int]]) -> Iterator[str]:
    """rundcopp looks an idle element up as -1, so its cost replaces the last unit's unless that comes after it."""
    curves = grid.net.pwl_cost[grid.net.pwl_cost["power_type"] == "p"]
    owners = [
        owner for table in (curves, grid.net.poly_cost) for owner in zip(table["et"], table["element"], strict=True)
    ]
    if dispatched and dispatched[-1] in owners and not len(_running(grid, "xward")):
        owners = owners[owners.index(dispatched[-1]) :]
    # The lookup ends at each table's highest index in use, and a DC line's ends come after all of net.gen.
    highest = dict(sorted(dispatched)) | ({"gen": np.inf} if len(grid.net.dcline) else {})
    in_use = set(dispatched)
    stray = [(name, index) for name, index in owners if (name, index) not in in_use and index < highest.get(name, -1)]
    if stray:
        yield (
            f"The cost of {_listed(stray)} is ignored, since it is not dispatched. pandapower's rundcopp gives that "
            "cost to another unit. Drop its row of the cost table before comparing."
        )


def _dispatched(grid: DcGrid) -> list[tuple[str, int]]:
    """The table and index of everything that may have a cost, in rundcopp's order."""
    tables = [_running(grid, "ext_grid"), _running(grid, "gen"), in_service(grid.net, "dcline", "from_bus", "to_bus")]
    tables += [
        rows.where(rows.flags("controllable", False)) for rows in (_running(grid, "sgen"), _running(grid, "load"))
    ]
    return [(rows.name, index) for rows in tables for index in rows.index]


def _running(grid: DcGrid, name: str) -> Rows:
    rows = in_service(grid.net, name, "bus")
    return rows.where(~rows.column("bus").isin(grid.buses[grid.dead]).to_numpy()) if grid.dead.any() else rows


def _rows(rows: Rows) -> str:
    return _listed((rows.name, index) for index in rows.index)


def _listed(labels: Iterable[Any]) -> str:
    names = ["net." + " ".join(map(str, label if isinstance(label, tuple) else ("line", label))) for label in labels]
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
