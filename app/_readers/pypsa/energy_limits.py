"""Limits over the whole study: a generator's e_sum, and the global constraints."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridgas import plugins
from gridgas._readers.pypsa.network import Network
from gridgas._readers.pypsa.tables import Element, Varying, collapsed, least, varies
from gridgas.core import Plugin
from gridgas.plugins._pypsa.energy_limit import PypsaEnergyLimit
from gridgas.plugins._pypsa.storage import Stored

# These limit only what is extendable, and nothing is.
ON_EXPANSION = (
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
    "tech_capacity_expansion_limit",
)
SENSES = {"<=": ["maximum"], ">=": ["minimum"], "==": ["minimum", "maximum"], "=": ["minimum", "maximum"]}


def add_co2_rates(net: Any, network: Network) -> None:
    """The column that `Emissions` reads. A unit whose rate varies or is negative has none."""
    per_fuel = {carrier.name: carrier.number("co2_emissions") for carrier in network["carriers"]}
    if any(per_fuel.values()):
        rates = {}
        for unit in network["generators"]:
            fuel_rate, efficiency = per_fuel.get(unit.text("carrier"), 0.0), unit.varying("efficiency")
            if not fuel_rate:
                rates[unit.row] = 0.0
            elif not varies(efficiency) and min(fuel_rate, efficiency, unit.number("sign")) > 0:
                rates[unit.row] = fuel_rate / efficiency / unit.number("sign")
        net.gen["co2_t_per_mwh"] = pd.Series(rates, dtype=float)


def generator_limits(network: Network) -> Iterator[Plugin]:
    for unit in network["generators"]:
        low, high = unit.number("e_sum_min", infinite=True), unit.number("e_sum_max", infinite=True)
        unit.require(low <= high and low < math.inf and high > -math.inf, "e_sum_min", "Give less than e_sum_max.")
        if ends := {end: mwh for end, mwh in (("minimum", low), ("maximum", high)) if math.isfinite(mwh)}:
            name = network.plugin_name(replace(unit, name=f"{unit.name} e_sum"))
            yield PypsaEnergyLimit(name, _weighted({unit.row: 1 / unit.number("sign")}, network), None, **ends)


def global_constraints(net: Any, network: Network, storage: list[tuple[str, Stored]]) -> list[Plugin]:
    """The first plain cap on CO2 is an `Emissions`, so that results show the CO2."""
    found: list[Plugin] = []
    for constraint in (each for each in network["global_constraints"] if each.text("type") not in ON_EXPANSION):
        if not math.isnan(constraint.number("investment_period")):
            raise constraint.refuse("investment_period", "The network has no investment periods. Leave it blank.")
        if (sense := constraint.text("sense").strip()) not in SENSES:
            raise constraint.refuse("sense", "Give <=, >= or ==.")
        by_carrier, constant = _carrier_rates(constraint, network), constraint.number("constant", infinite=True)
        units = _unit_rates(constraint, network, by_carrier)
        drained = [(carrier, store) for carrier, store in storage if store.initial_mwh is not None]
        stores = {store.name: by_carrier[carrier] for carrier, store in drained if carrier in by_carrier}
        if (sense, constant) in (("<=", math.inf), (">=", -math.inf)) or not (units or stores):
            continue  # PyPSA too leaves out a constraint that has no terms, whatever its constant.
        constraint.require(math.isfinite(constant), "constant", "Give a finite number.")
        is_first = not any(isinstance(plugin, plugins.Emissions) for plugin in found)
        if is_first and sense == "<=" and not stores and _are_co2_rates(net, network, constraint, units):
            found.append(plugins.Emissions(cap_t=constant))
        else:
            name, ends = network.plugin_name(constraint), dict.fromkeys(SENSES[sense], constant)
            found.append(PypsaEnergyLimit(name, _weighted(units, network) or None, stores or None, **ends))
    return found


def _carrier_rates(constraint: Element, network: Network) -> dict[str, float]:
    """What a MWh of each carrier counts for, of those that count."""
    attribute = constraint.text("carrier_attribute")
    if constraint.text("type") == "operational_limit":
        return {attribute: 1.0}
    if constraint.text("type") != "primary_energy":
        raise constraint.refuse("type", "Give primary_energy or operational_limit, or write the limit as a plugin.")
    if attribute != "co2_emissions" and not any(attribute in carrier.cells for carrier in network["carriers"]):
        raise constraint.refuse("carrier_attribute", "carriers.csv has no such column. Add it, or name another.")
    return {carrier.name: rate for carrier in network["carriers"] if (rate := carrier.number(attribute))}


def _unit_rates(constraint: Element, network: Network, by_carrier: dict[str, float]) -> dict[Any, Varying]:
    """Per MWh injected. A limit on primary energy counts the fuel, and an operational limit the output."""
    rates = {}
    for unit in (unit for unit in network["generators"] if unit.text("carrier") in by_carrier):
        efficiency = unit.varying("efficiency") if constraint.text("type") == "primary_energy" else 1.0
        unit.require(efficiency != 0, "efficiency", f"The limit {constraint.name!r} divides by it. Give another.")
        rates[unit.row] = collapsed(by_carrier[unit.text("carrier")] / efficiency / unit.number("sign"))
    return rates


def _weighted(rates: dict[Any, Varying], network: Network) -> dict[Any, Varying]:
    return {row: collapsed(rate * network.snapshots.energy_scale) for row, rate in rates.items()}


def _are_co2_rates(net: Any, network: Network, constraint: Element, rates: dict[Any, Varying]) -> bool:
    """Whether `Emissions` would count just what the constraint does."""
    if "co2_t_per_mwh" not in net.gen or constraint.text("carrier_attribute") != "co2_emissions":
        return False
    if not np.allclose(network.snapshots.generators, network.snapshots.objective, rtol=1e-12, atol=0):
        return False
    if any(map(varies, rates.values())) or least(net.gen.loc[list(rates), "min_p_mw"].to_numpy()) < 0:
        return False
    counted = pd.Series(rates).reindex(net.gen.index, fill_value=0.0)
    return bool(np.allclose(counted, net.gen["co2_t_per_mwh"], rtol=1e-12, atol=0))
