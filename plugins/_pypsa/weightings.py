"""PyPSA's objective weighting, where it varies, and the plugins that have no one meaning beside it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gridgas.core import InputError, Model, Plugin, Profile, register
from gridgas.plugins._commitment.commitment import Commitment
from gridgas.plugins._coupling.emissions import Emissions
from gridgas.plugins._coupling.gas_to_power import GasToPower
from gridgas.plugins._coupling.power_to_gas import PowerToGas
from gridgas.plugins._fields import built_in, keep_iterators, selection
from gridgas.plugins._gas.switching import Switching
from gridgas.plugins._gas.wells import Wells
from gridgas.plugins._power.generators import Generators
from gridgas.plugins._power.loads import Loads
from gridgas.plugins._pypsa.energy_limit import PypsaEnergyLimit
from gridgas.plugins._pypsa.link import PypsaLink
from gridgas.plugins._pypsa.storage import Stored
from gridgas.plugins._pypsa.units import PypsaUnits
from gridgas.plugins._security.gas_outages import GasOutages
from gridgas.plugins._security.reserve_product import ReserveProduct

# Of the built-in plugins that join periods: those that need a period's length only if one of these fields is set.
# Any other that has a `carry` is taken to need it, so that a new one is refused until it is listed.
TIMED_FIELDS: dict[type[Plugin], tuple[str, ...]] = {
    Commitment: ("min_up_h", "min_down_h", "initial_h"),
    GasToPower: ("max_per_day", "startup_fuel"),
    PowerToGas: ("delay",),
    ReserveProduct: ("minutes",),
    **dict.fromkeys((Emissions, GasOutages, Generators, PypsaEnergyLimit, PypsaLink, PypsaUnits, Switching), ()),
}


@register("pypsa_weightings")
@dataclass(frozen=True)
class PypsaWeightings(Plugin):
    """Makes each period count for its own hours in costs, prices and sums of energy, gas and CO2.

    It refuses a cost for each start or switch, which could count once or as often as its period does. Unless all the
    periods last `step_h`, it also refuses whatever depends on their length, and every plugin from outside gridgas.

    Fields:
        hours (h): What each period counts for.
        equal_lengths: Whether every period lasts `step_h`, as those of typical days do.
        accept: The names of plugins that are not to be refused. For them each period lasts `step_h`, and occurs
            `hours / step_h` times.
    """

    hours: Profile
    equal_lengths: bool = True
    accept: Collection[str] = ()

    def __post_init__(self) -> None:
        keep_iterators(self)

    def set_availability(self, model: Model) -> None:
        model.weigh_periods(self.hours)

    def build(self, block: Any, model: Model) -> None:
        if not pd.api.types.is_bool(self.equal_lengths):
            raise InputError(f"equal_lengths is {self.equal_lengths!r}. Give True or False.")
        accepted = selection(self.accept, model.plugins, "accept", "plugin", idle=self.accept)  # One may be left out.
        step = f"{model.step_h:g} h"
        for name in (name for name in model.plugins if name not in accepted):
            accept = f'replace("pypsa_weightings", accept={[*accepted, name]!r})'
            if _charges_for_switches(model, name):
                raise InputError(
                    f"plugin {name!r} has a cost for each start, stop or switch. Under unequal weightings it could "
                    "count once, as in PyPSA, or as often as its snapshot does. Remove it, or give a "
                    f"generator's in PyPSA. To count it weighting / {step} times, use {accept}."
                )
            if not self.equal_lengths and (what := _needs_lengths(model, name)):
                raise InputError(
                    f"{what} on how long a period lasts, and the snapshots differ in length. Remove it, model it in "
                    "PyPSA, or export snapshots that all have the same weighting 'stores'. To let every period last "
                    f"{step} for it, use {accept}."
                )
        lasting = f"Each lasts {step}." if self.equal_lengths else f"Ramps and minimum times take each for {step}."
        model.note(
            "Each period counts for its snapshot's objective weighting in costs, prices and sums, and "
            f'result.networks["weights"] has those hours. {lasting}'
        )


def _charges_for_switches(model: Model, name: str) -> bool:
    plugin = model.plugins[name]
    if isinstance(plugin, Commitment):
        return any(unit.shutdown_cost or unit.startup_costs[-1][1] for unit in model.block(name).rules.values())
    return isinstance(plugin, Switching) and _is_set(model, name, "cost")


def _needs_lengths(model: Model, name: str) -> str | None:
    """The start of a sentence that says what does, or None."""
    plugin = model.plugins[name]
    if not built_in(type(plugin)):
        return f"plugin {name!r} is from outside gridgas, so it may depend"
    if isinstance(plugin, Loads):
        return "net.storage depends" if len(model.grid.storage) else None
    if isinstance(plugin, Wells):
        stocked = [label for label, well in model.gas.wells.items() if well.stock is not None]
        return f"the stock of well {stocked[0]!r} depends" if stocked else None
    if (fields := TIMED_FIELDS.get(type(plugin))) is not None:
        return next((f"{field} of plugin {name!r} depends" for field in fields if _is_set(model, name, field)), None)
    has_own_hours = isinstance(plugin, Stored) and plugin.hours is not None
    return None if has_own_hours or type(plugin).carry is Plugin.carry else f"plugin {name!r} depends"


def _is_set(model: Model, name: str, field: str) -> bool:
    """Whether a plugin's number, or any of its mapping's, is given and is not 0."""
    model.block(name)  # So that the plugin itself refuses any other kind of value.
    value = getattr(model.plugins[name], field)
    return any(each for _, each in value.items()) if hasattr(value, "items") else bool(value)
