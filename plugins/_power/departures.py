"""Notes on where a net is read otherwise than by its own tool, for the differences that only some answers show."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridgas.core import Candidate, Model
from gridgas.plugins._fields import periods_by_grid, table_and_index

TOLERANCE_MW = 1e-5  # Ten times what a row may be broken by.
MOST_NAMED = 5


def listed(elements: Iterable[tuple[Any, ...]]) -> str:
    """Rows of the net, each given as (table, index), for a note."""
    names = ["net." + " ".join(map(str, element)) for element in elements]
    return ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)


def note_default_ratings(model: Model, solution: Candidate) -> None:
    """Name the branches that are at a rating which pandapower would not apply."""
    grid = model.grid
    full = np.zeros(len(grid.branches), bool)
    for view, periods in periods_by_grid(model).items():
        at_rating = np.abs(solution.line_flow_mw[:, periods]).max(axis=1) >= grid.rating_mw - TOLERANCE_MW
        full |= at_rating & (view.rating_mw == grid.rating_mw)
    elements = [label if isinstance(label, tuple) else ("line", label) for label in grid.branches[full]]
    unrated = [
        (table, index)
        for table, index in dict.fromkeys(element[:2] for element in elements)
        if table == "switch"
        or (table != "impedance" and pd.isna(grid.net[table].get("max_loading_percent", {}).get(index)))
    ]
    if unrated:
        model.note(
            f"The dispatch is held back by the rating of {listed(unrated)}. pandapower's rundcopp limits no switch, "
            "and no branch without a max_loading_percent. Set that column to inf to do the same, or to 100 to confirm."
        )


def note_default_minimums(model: Model) -> None:
    """Name the units that rest on a minimum of 0 which their table does not give."""
    grid = model.grid
    output = getattr(model.block("generators"), "output", {}) if "generators" in model.plugins else {}
    tables = {table for table in ("gen", "sgen", "load") if "min_p_mw" not in grid.net[table]}
    resting = [
        table_and_index(label)
        for label, mw in output.items()
        if table_and_index(label)[0] in tables
        and grid.units[label].min_mw < grid.units[label].max_mw
        and any(abs(variable.value) <= TOLERANCE_MW and not variable.fixed for variable in mw)
    ]
    if resting and len(output) > 1:
        model.note(
            f"With no column min_p_mw, the minimum of {listed(resting)} is 0, and the dispatch reaches it. "
            "pandapower's rundcopp sets no minimum. Give min_p_mw as -inf to do the same, or as 0 to confirm."
        )


def note_dc_lines(model: Model, solution: Candidate, flow_mw: Mapping[int, Any]) -> None:
    """Name the DC lines whose loss or direction is not what the net's own tool would take."""
    if model.grid.from_matpower:
        _note_matpower_losses(model, flow_mw)
    elif not model.grid.net.get("converted_from"):
        _note_pandapower_losses(model, flow_mw)
        _note_directions(model, solution, flow_mw)


def _note_matpower_losses(model: Model, flow_mw: Mapping[int, Any]) -> None:
    """An answer in which a line runs forwards throughout is MATPOWER's too."""
    differing = [
        ("dcline", index)
        for index, line in model.grid.dc_lines.items()
        if (line.loss_fraction or line.loss_mw)
        and (line.direction < 0 or line.min_mw < 0)
        and flow_mw[index].min() <= TOLERANCE_MW
    ]
    if differing:
        model.note(
            f"The loss of {listed(differing)} is the same backwards as forwards. "
            "MATPOWER keeps its forward formula, by which a line that runs backwards gains power."
        )


def _note_pandapower_losses(model: Model, flow_mw: Mapping[int, Any]) -> None:
    differing = []
    for index, line in model.grid.dc_lines.items():
        sent = abs(flow_mw[index])
        # rundcopp's gain may tempt it to run a line backwards that is idle here.
        proportional = line.loss_fraction and (sent.max() > TOLERANCE_MW or line.direction < 0)
        # It takes loss_mw for a value in per unit, and makes the sending end supply all of it.
        fixed = line.loss_mw and (model.grid.net.sn_mva != 1 or sent.min() < line.loss_mw)
        differing += [("dcline", index)] if proportional or fixed else []
    if differing:
        model.note(
            f"The loss of {listed(differing)} is loss_percent of what is sent, plus loss_mw, as in pandapower's power "
            "flow. Its rundcopp has another formula, by which a line that runs backwards gains power."
        )


def _note_directions(model: Model, solution: Candidate, flow_mw: Mapping[int, Any]) -> None:
    """A line's direction cannot matter if it is idle, free and lossless, with one price at both ends."""
    grid, flow = model.grid, solution.line_flow_mw
    table = grid.net.dcline.reindex(columns=["p_mw", "min_p_mw"]).astype(float)
    congested = (np.minimum(grid.flow_max_mw[:, None] - flow, flow - grid.flow_min_mw[:, None]) <= TOLERANCE_MW).any()
    differing = []
    for index, line in grid.dc_lines.items():
        undirected = math.isnan(table.at[index, "min_p_mw"]) and not abs(table.at[index, "p_mw"]) > 0
        apart = grid.island[grid.position(line.sending_bus)] != grid.island[grid.position(line.receiving_bus)]
        costly = any(line.cost[1:]) or line.segments or line.loss_fraction or line.loss_mw
        if undirected and line.max_mw > 0 and (apart or congested or costly or flow_mw[index].max() > TOLERANCE_MW):
            differing.append(("dcline", index))
    if differing:
        model.note(
            f"With a p_mw of 0, {listed(differing)} may run only from from_bus to to_bus. pandapower's rundcopp runs "
            "it only the other way. Give a negative p_mw to do the same, or a negative min_p_mw to allow both ways."
        )
