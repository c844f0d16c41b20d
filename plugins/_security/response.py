"""What can answer a shortage within a period besides the units: DC lines, and outside plugins that give reserve."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from gridgas.core import Model
from gridgas.plugins._commitment.commitment import Commitment
from gridgas.plugins._coupling.gas_to_power import GasToPower
from gridgas.plugins._fields import built_in, index_set, periods_by_grid
from gridgas.plugins._power.generators import Generators

Placed = list[tuple[int, Any]]  # Pairs of a position in `grid.buses` and an amount in MW.


def add_transfers(block: Any, model: Model) -> list[Placed]:
    """Let DC lines move within their limits. By period, what that injects.

    A lossy line that may reverse keeps its schedule, since its losses are not linear across zero.
    """
    grid, injected = model.grid, [[] for _ in model.periods]  # type: ignore[var-annotated]
    lines = grid.dc_lines if "dc_lines" in model.plugins else {}
    lines = {
        index: line for index, line in lines.items() if line.min_mw >= 0 or not (line.loss_fraction or line.loss_mw)
    }
    if lines:
        block.transfer_mw = pyo.Var(index_set(lines), model.periods)
        block.transfer_room = pyo.ConstraintList()
        model.describe(block.transfer_mw, "change of flow", "MW", kind="DC line")
        model.physics(block.transfer_room)
        for (index, t), change in block.transfer_mw.items():
            line = lines[index]
            sent = line.direction * model.block("dc_lines").p_mw[index, t]
            block.transfer_room.add((line.min_mw, sent + change, line.max_mw))
            injected[t].append((grid.position(line.sending_bus), -change))
            injected[t].append((grid.position(line.receiving_bus), (1 - line.loss_fraction) * change))
    return injected


def outside_reserve(model: Model, direction: str, t: int) -> dict[str, tuple[Any, dict[int, float]]]:
    """By outside plugin: its reserve, and the share of that at each bus's position.

    It stands at the plugin's `bus`. One with no bus is taken to be spread as the load is.
    """
    found = {}
    for name, plugin in model.plugins.items():
        if built_in(type(plugin)) or isinstance(plugin, Generators | Commitment | GasToPower):
            continue
        if (amount := model.contribution(name, f"reserve_{direction}_mw", t)) is not None:
            bus = getattr(plugin, "bus", None)
            found[name] = (amount, load_shares(model, t) if bus is None else {model.grid.position(bus): 1.0})
    return found


def may_give(amount: Any) -> bool:
    """False for a contribution that takes from the reserve and never adds to it."""
    most = compute_bounds_on_expr(amount)[1] if hasattr(amount, "is_expression_type") else amount
    return bool(most is None or most > 0)


def load_shares(model: Model, t: int) -> dict[int, float]:
    """Each bus's share of the fixed load, by position. In a period with none, the buses with a unit share equally."""
    grid = model.grid
    demand = model.block("loads").demand_mw[:, t].tolist() if "loads" in model.plugins else []
    weights = {at: mw for at, mw in enumerate(demand) if mw > 0}
    weights = weights or {grid.position(unit.bus): 1.0 for unit in grid.units.values()}
    total = sum(weights.values())
    return {at: weight / total for at, weight in weights.items()}


def by_island(model: Model, t: int, placed: Placed) -> dict[int, Any]:
    """Sums for the islands that have any term, each named by its first bus."""
    grid, terms = model.grid_at(t), {}  # type: ignore[var-annotated]
    for at, amount in placed:
        terms.setdefault(grid.island[at], []).append(amount)
    return {int(grid.buses[(grid.island == island).argmax()]): pyo.quicksum(terms[island]) for island in sorted(terms)}


def islands(model: Model) -> list[int]:
    """The first bus of each island that the grid has in any of the periods."""
    firsts = (np.unique(grid.island, return_index=True)[1] for grid in periods_by_grid(model))
    return list(model.grid.buses[np.unique(np.concatenate(list(firsts)))].tolist())
