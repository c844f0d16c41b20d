from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any

import pyomo.environ as pyo

from gridgas.core import Candidate, InputError, Model, Plugin, Profile, register
from gridgas.plugins._coupling.gas_to_power import GasToPower
from gridgas.plugins._security.providers import kind_of
from gridgas.plugins._security.response import add_transfers, by_island, islands, load_shares, outside_reserve
from gridgas.plugins._units import room_mw

ISLANDS = ("shared", "each", "pooled")


@register("reserve")
@dataclass(frozen=True)
class Reserve(Plugin):
    """Spinning reserve, from whatever contributes to the two reserve totals.

        cost    cost * all unused capacity, with fuel or without        (1)
        up      reserve_up_mw >= up_mw                                  (7)
        down    reserve_down_mw >= down_mw                              (8)

    What is offered to a `ReserveProduct` does not count again here. Reserve reaches another island only through a DC
    line.

    Fields:
        up_mw (MW): How far the supply must be able to rise.
        down_mw (MW): How far the supply must be able to fall.
        cost (money/MW/h): The cost of unused capacity. It is paid on all of it, whether or not there is fuel for it, as
            in the paper.
        islands: What each island with load must hold. With `"shared"`, it holds the same share of the requirement as it
            has of the fixed load in that period. With `"each"`, it holds the whole requirement. With `"pooled"`,
            reserve counts wherever it is.
    """

    up_mw: Profile = 0.0
    down_mw: Profile = 0.0
    cost: Profile = 0.0
    islands: str = "shared"

    def build(self, block: Any, model: Model) -> None:
        if self.islands not in ISLANDS:
            raise InputError(f'islands is {self.islands!r}. Choose "shared", "each" or "pooled".')
        for direction, profile in (("up", self.up_mw), ("down", self.down_mw)):
            rows, required = pyo.Constraint(model.periods), model.series(profile, f"{direction}_mw", minimum=0)
            block.add_component(direction, rows)
            model.describe(rows, f"{direction}ward reserve", "MW")
            for t, least in enumerate(required):
                if least:
                    rows[t] = (
                        model.total(f"reserve_{direction}_mw", t) - model.total(("offered", direction), t) >= least
                    )
            if any(required) and self.islands != "pooled" and _has_islands(model):
                block.add_component(f"{direction}_by_island", pyo.Block())
                self._add_islands(block.component(f"{direction}_by_island"), model, direction, required)
        fired = [model.block(name).unit for name, plugin in model.plugins.items() if isinstance(plugin, GasToPower)]
        for t, cost in enumerate(model.series(self.cost, "cost", minimum=0)):
            unfuelled = sum(model.total(("unfuelled", unit), t) for unit in fired) if cost else 0.0
            model.add_cost(t, cost * (model.total("reserve_up_mw", t) + unfuelled))

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        """Pay the price of each requirement for all the reserve that counts towards it."""
        paid: dict[Any, list[float]] = {}
        for direction, t in product(("up", "down"), model.periods):
            pooled, parted = block.component(direction), block.component(f"{direction}_by_island")
            if t not in pooled:
                continue
            price, held = solution.dual(pooled[t]), () if parted is None else parted.held
            local = (
                {island: solution.dual(held[island, t]) for island in islands(model) if (island, t) in held}
                if held
                else {}
            )
            for holder, mw, spread in _holdings(model, direction, t) if price or any(local.values()) else ():
                shares = by_island(model, t, list(spread.items())) if local else {}
                due = price + sum(local.get(island, 0.0) * pyo.value(share) for island, share in shares.items())
                paid.setdefault(holder, [0.0] * len(model.periods))[t] += due / model.step_h * pyo.value(mw)
        for holder, per_hour in paid.items():
            solution.pay(holder, per_hour, kind=kind_of(model, holder))

    def _add_islands(self, block: Any, model: Model, direction: str, required: list[float]) -> None:
        upward = direction == "up"
        transfers = add_transfers(block, model)
        block.held = pyo.Constraint(islands(model), model.periods)
        model.describe(block.held, f"{direction}ward reserve", "MW", kind="the island of bus")
        for t in (t for t in model.periods if required[t]):
            shares = by_island(model, t, list(load_shares(model, t).items()))
            placed = [(at, mw if upward else -mw) for at, mw in transfers[t]]
            for _, room, spread in _holdings(model, direction, t):
                placed += [(at, share * room) for at, share in spread.items()]
            held = by_island(model, t, placed)
            for island in dict.fromkeys([*shares, *held]):
                share = shares.get(island, 0.0) if self.islands == "shared" else float(island in shares)
                # An empty total is an expression, so an island with nothing to give still has a row to explain it.
                block.held[island, t] = (share * required[t], held.get(island, model.total(("none", island), t)), None)
            if len(shares) > 1 and self.islands == "shared":
                model.note(
                    "The grid has several islands with load, so each holds reserve in proportion to its load. "
                    'Give Reserve islands="each" for the whole requirement on each, or "pooled" to ignore islands.'
                )


def _holdings(model: Model, direction: str, t: int) -> Iterator[tuple[Any, Any, dict[int, float]]]:
    """Each unit or plugin, its reserve that no product has, and the share of that at each bus's position."""
    for label in model.block("generators").reserving if "generators" in model.plugins else ():
        room = room_mw(model, direction, label, t) - model.total(("offered", direction, label), t)
        yield label, room, {model.grid.position(model.grid.units[label].bus): 1}
    for name, (amount, spread) in outside_reserve(model, direction, t).items():
        yield name, amount - model.total(("offered", direction, name), t), spread


def _has_islands(model: Model) -> bool:
    with suppress(InputError):  # There may be no grid.
        return len(islands(model)) > 1
    return False
