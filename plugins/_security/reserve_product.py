from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyomo.environ as pyo

from gridgas.core import Candidate, InputError, Model, Plugin, Profile, UnitLabel, register
from gridgas.plugins._fields import finite, idle_units, index_set, keep_iterators, periods_by_grid, profiles, selection
from gridgas.plugins._security.providers import Provider, add_shared_limits, kind_of, providers
from gridgas.plugins._units import beyond


@register("reserve_product")
@dataclass(frozen=True)
class ReserveProduct(Plugin):
    """Capacity that is held back to raise ("up") or to lower ("down") the supply, from whoever offers it cheapest.

        cost           bid * offered_mw + shortfall_cost * shortfall_mw, each per MW and hour
        requirement    the sum of offered_mw + shortfall_mw >= requirement_mw
        offered_mw     a unit's offer <= its ramp * minutes / 60
        headroom       one provider's offers to all the products of a direction <= its spare capacity

    Providers are the units, and the plugins that have reserve to give, such as batteries and wind.

    Fields:
        name: Its name in the system and in the result.
        requirement_mw (MW): How much reserve is bought.
        direction: `"up"` for reserve that can raise the supply, or `"down"` for reserve that can lower it.
        minutes (min): A unit offers at most what it can ramp in this time. By default its ramp sets no limit.
        buses: Only providers at these buses may offer. A plugin with no `bus` must then be listed in `units`.
        units: Only these may offer: units by their labels, and plugins by their names.
        bid (money/MW/h): The cost of an offer. It is one profile for all, or a mapping by provider, in which one that
            is left out bids 0.
        shortfall_cost (money/MW/h): The cost of reserve that is missing. If this is not given, the requirement must be
            met.
        shares_ramp: Whether a unit's offer and its scheduled change must fit in one period's ramp together. Upwards,
            its output and its offer must then also fit within `startup_mw` and `shutdown_mw`.
    """

    name: str
    requirement_mw: Profile
    direction: str = "up"
    minutes: float | None = None
    buses: Iterable[int] | None = None
    units: Iterable[UnitLabel | str] | None = None
    bid: Profile | Mapping[UnitLabel | str, Profile] | pd.DataFrame = 0
    shortfall_cost: Profile | None = None
    shares_ramp: bool = False

    def __post_init__(self) -> None:
        keep_iterators(self)

    def build(self, block: Any, model: Model) -> None:
        if self.direction not in ("up", "down"):
            raise InputError(f'direction is {self.direction!r}. Choose "up" or "down".')
        if not pd.api.types.is_bool(self.shares_ramp):
            raise InputError(f"shares_ramp is {self.shares_ramp!r}. Give True or False.")
        block.required_mw = model.series(self.requirement_mw, "requirement_mw", minimum=0)
        block.providers = everyone = providers(model, self.direction)
        block.bids = self._bids(model, everyone, self.chosen(model, everyone))
        self._add_offers(block, model, everyone)
        self._add_requirement(block, model)
        if self is (alike := self._alike(model))[-1]:  # One product states the limits that they all share.
            takers = [(product.shares_ramp, product.chosen(model, everyone)) for product in alike]
            add_shared_limits(block, model, self.direction, everyone, takers)

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        price = [solution.dual(block.requirement[t]) if mw else 0.0 for t, mw in enumerate(block.required_mw)]
        solution.publish("price", pd.Series(price, name="price") / model.step_h, "per MWh")
        for t, required in enumerate(block.required_mw):
            offers = [block.offered_mw[label, t] for label in block.bids]
            held, due = sum(offer.value for offer in offers), required - block.shortfall_mw[t].value
            if beyond(due, held):
                solution.violation(f"{self.direction}ward reserve", None, t, held, due, unit="MW")
            # What is offered for nothing may exceed the requirement, at the solver's whim. Left so, it would also
            # keep a unit from stopping at the start of the next window.
            for offer in (offer for offer in offers if held > required and offer.value):
                offer.set_value(offer.value * required / held, skip_validation=True)
        offered = [[block.offered_mw[label, t].value for label in block.bids] for t in model.periods]
        for at, label in enumerate(block.bids if any(price) else ()):
            paid = [price[t] / model.step_h * offered[t][at] for t in model.periods]
            solution.pay(label, paid, kind=kind_of(model, label))
        labels = pd.Index(list(block.bids), tupleize_cols=False)
        solution.publish("offered_mw", pd.DataFrame(offered, model.periods, labels, dtype=float), "MW")
        if self is (alike := self._alike(model))[-1]:
            self._list_breaches([model.block(product.name) for product in alike], model, solution)

    def carry(self, block: Any, model: Model, t: int) -> None:
        """Nothing: a shared ramp starts from the output that `Generators` carries."""

    def chosen(self, model: Model, everyone: dict[Any, Provider]) -> list[Any]:
        """The providers that may offer to this product."""
        labels = list(everyone)
        if self.units is not None:
            unable = {*idle_units(model), *model.grid.units}
            labels = selection(self.units, everyone, "units", "unit", unable)
        if self.buses is None:
            return labels
        zone = self._zone(model)
        named = self.units is not None  # A plugin with no bus is in a zone only if it is listed.
        return [label for label in labels if everyone[label].bus in zone or (named and everyone[label].bus is None)]

    def _alike(self, model: Model) -> list[ReserveProduct]:
        """The products of this one's direction."""
        return [p for p in model.plugins.values() if isinstance(p, ReserveProduct) and p.direction == self.direction]

    def _list_breaches(self, blocks: list[Any], model: Model, solution: Candidate) -> None:
        """Offers to all these products beyond a provider's room, whichever rows held them."""
        for label, provider in blocks[-1].providers.items():
            for t in model.periods:
                if offered := sum(block.offered_mw[label, t].value for block in blocks if label in block.bids):
                    room = min(map(pyo.value, provider.limits_mw(t)), default=math.inf)
                    if beyond(offered, room):
                        quantity = f"{self.direction}ward reserve offered"
                        solution.violation(quantity, label, t, offered, room, kind="provider", unit="MW")

    def _zone(self, model: Model) -> set[int]:
        buses = dict.fromkeys(model.grid.buses.tolist())
        return set(
            buses if self.buses is None else selection(self.buses, buses, "buses", "bus", model.grid.net.bus.index)
        )

    def _bids(self, model: Model, everyone: dict[Any, Provider], chosen: list[Any]) -> dict[Any, list[float]]:
        if not isinstance(self.bid, Mapping | pd.DataFrame):
            return dict.fromkeys(chosen, model.series(self.bid, "bid", minimum=0))
        given = profiles(self.bid, everyone, "bid", "unit", {*idle_units(model), *model.grid.units})
        return {label: model.series(given.get(label, 0.0), f"bid of {label!r}", minimum=0) for label in chosen}

    def _add_offers(self, block: Any, model: Model, everyone: dict[Any, Provider]) -> None:
        minutes = math.inf if self.minutes is None else model.number(self.minutes, "minutes", positive=True)
        block.offered_mw = pyo.Var(index_set(block.bids), model.periods)
        model.describe(block.offered_mw, "reserve within its ramp", "MW", kind=f"{self.name}, unit", listed=False)
        reached = self._buses_with_load(model)
        for label, bid in block.bids.items():
            provider = everyone[label]
            model.attribute(label, [block.offered_mw[label, t] for t in model.periods], kind=kind_of(model, label))
            most = None if self.minutes is None else finite(provider.ramp_mw_per_h * minutes / 60)
            for t in model.periods:
                offer = block.offered_mw[label, t]
                offer.bounds = (0, most)
                if not block.required_mw[t] or not (provider.bus is None or provider.bus in reached[t]):
                    offer.fix(0)
                    continue
                model.contribute(("offered", self.direction, label), t, offer)
                if provider.in_totals:
                    model.contribute(("offered", self.direction), t, offer)
                if self.shares_ramp:
                    model.contribute(("ramping", self.direction, label), t, offer)
                if bid[t]:
                    model.add_cost(t, bid[t] * offer)

    def _add_requirement(self, block: Any, model: Model) -> None:
        block.shortfall_mw = short = pyo.Var(model.periods, bounds=(0, 0))
        block.requirement = pyo.Constraint(model.periods)
        model.describe(short, "shortfall", "MW")
        model.physics(short)
        model.describe(block.requirement, f"{self.direction}ward reserve", "MW")
        if self.shortfall_cost is not None:
            for t, cost in enumerate(model.series(self.shortfall_cost, "shortfall_cost", minimum=0)):
                short[t].setub(None if cost and block.required_mw[t] else block.required_mw[t])
                model.add_cost(t, cost * short[t])
        for t, required in enumerate(block.required_mw):
            if required:
                block.requirement[t] = pyo.quicksum(block.offered_mw[p, t] for p in block.bids) + short[t] >= required

    def _buses_with_load(self, model: Model) -> dict[int, frozenset[int]]:
        """By period, the buses on an island that has some of the zone's load. If it has none, all that are live."""
        buses, found = model.grid.buses, dict[int, frozenset[int]]()
        loaded = buses.isin(self._zone(model)) & buses.isin(model.grid.loads["bus"])
        for grid, periods in periods_by_grid(model).items():
            island = pd.Series(grid.island)
            reached = frozenset(buses[island.isin(island[loaded]) if loaded.any() else ~grid.dead])
            found |= dict.fromkeys(periods, reached)
            if island[loaded].nunique() > 1:
                model.note(
                    f"Reserve product {self.name!r} covers load on several islands, and counts reserve on any of them. "
                    "For each to hold its own, give each a product with its buses."
                )
        return found
