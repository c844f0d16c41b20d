"""Generators, as rows of `net.gen`. The net has all that its columns can state, and plugins have the rest."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridgas import plugins
from gridgas._readers.pypsa.network import Network
from gridgas._readers.pypsa.operation import Ramp, limits, operating_range, ramps, running_costs
from gridgas._readers.pypsa.snapshots import Snapshots
from gridgas._readers.pypsa.tables import Element, Varying, least, most, varies
from gridgas.core import Plugin
from gridgas.plugins._pypsa.units import PypsaUnits

ROUNDING_MW = 1e-9  # So that a start-up limit of 0.7 less a ramp of 0.4 is not above a minimum of 0.3.


def add_generators(net: Any, network: Network) -> list[Plugin]:
    units = [Unit(element, network.snapshots) for element in network["generators"]]
    if not units:
        return []
    rows, buses = [unit.element.row for unit in units], [unit.element.bus("bus", network.buses) for unit in units]
    pp.create_gens(net, buses, 0.0, index=rows, name=[unit.element.name for unit in units], controllable=True)
    table = pd.DataFrame([unit.columns for unit in units], rows)
    pp.create_poly_costs(net, rows, "gen", check=False, **{key: table.pop(key).to_numpy() for key in Unit.COSTS})
    net.gen[list(table)] = table

    standard, further = defaultdict[str, Any](dict), defaultdict[str, Any](dict)
    for row, unit in zip(rows, units, strict=True):
        for fields, values in ((standard, unit.standard), (further, unit.further)):
            for field, value in values.items():
                fields[field][row] = value
    committed = [row for row, unit in zip(rows, units, strict=True) if unit.committable]
    return [
        plugins.Generators(**standard),
        *([plugins.Commitment(committed)] if committed else []),
        *([PypsaUnits(**further)] if further else []),
    ]


class Unit:
    """One generator in terms of what it injects, which is PyPSA's p times its sign.

    `columns` are for the net, `standard` for the plugin `Generators`, and `further` for `PypsaUnits`.
    """

    COSTS = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")

    def __init__(self, element: Element, snapshots: Snapshots) -> None:
        self.element, self.snapshots = element, snapshots
        self.sign, self.committable = element.number("sign"), element.flag("committable")
        element.require(self.sign != 0, "sign", "Give 1 for a generator, or -1 for one that draws power.")
        self.columns: dict[str, Any] = {"fuel": element.text("carrier") or None}
        self.columns["slack"] = element.text("control") == "Slack"
        self.standard: dict[str, Varying] = {}
        self.further: dict[str, Varying] = {}
        ends = self._committed_range() if self.committable else operating_range(element, "p")
        self.low, self.high = [self.sign * mw for mw in ends][:: 1 if self.sign > 0 else -1]
        self._state_limits()
        self._state_costs()
        if self.committable:
            self._state_commitment()
        self._state_ramps()

    def _committed_range(self) -> tuple[Varying, Varying]:
        """The unit is off in any snapshot in which its minimum is above its maximum."""
        element, (low, high) = self.element, limits(self.element, "p")
        for holds, attribute, remedy in (
            (self.sign > 0, "sign", "Give a positive sign"),
            (low >= 0, "p_min_pu", "Give 0 or more"),
            (least(low) <= most(high), "p_min_pu", "Give no more than p_max_pu"),
            (most(high) < math.inf, "p_nom", "Give a finite number"),
            (element.number("p_nom_mod") == 0, "p_nom_mod", "Give 0, with a generator for each module"),
            (np.isnan(element.varying("p_set")), "p_set", "Leave it blank"),
        ):
            element.require(
                holds, attribute, f"A committable generator is not modelled so. {remedy}, or set committable to False."
            )
        return low, high

    def _state_limits(self) -> None:
        self.columns |= {"min_p_mw": least(self.low), "max_p_mw": most(self.high)}
        for field, mw in (("min_mw", self.low), ("max_mw", self.high)):
            if varies(mw):
                self.element.require(np.isfinite(mw).all(), "p_nom", "Its limits vary, so give a finite number.")
                self.standard[field] = mw

    def _state_costs(self) -> None:
        costs = running_costs(self.element)
        bid = costs["cost"] / self.sign
        self.columns |= {"cp0_eur": 0.0, "cp1_eur_per_mw": float(np.mean(bid))}
        if varies(bid):
            self.standard["bid"] = bid
        self._state_cost("cp2_eur_per_mw2", "quadratic_cost", costs["quadratic_cost"] / self.sign**2)

    def _state_cost(self, column: str, field: str, cost: Varying) -> None:
        self.columns[column] = 0.0 if varies(cost) else cost
        if varies(cost):
            self.further[field] = cost

    def _state_commitment(self) -> None:
        """PyPSA counts times in snapshots, and does not weight the cost of a switch."""
        element, step_h = self.element, self.snapshots.step_h
        self._state_cost("cp0_eur", "standby_cost", element.varying("stand_by_cost"))
        for field, attribute in (("startup_cost", "start_up_cost"), ("shutdown_cost", "shut_down_cost")):
            cost = element.varying(attribute, 0)
            if varies(self.snapshots.objective) and most(cost):  # `Commitment` would weight it.
                self.columns[field], self.further[field] = 0.0, cost
            else:
                self._state_cost(field, field, cost)
        attributes = ("min_up_time", "min_down_time", "up_time_before", "down_time_before")
        min_up, min_down, up, down = (int(element.number(attribute, 0)) for attribute in attributes)
        self.columns |= {"min_up_h": min_up * step_h, "min_down_h": min_down * step_h}
        # A time down overrules a time up. With neither, the unit has always been off.
        self.columns |= {"initial_on": bool(up and not down), "initial_h": (down or up or math.nan) * step_h}

    def _state_ramps(self) -> None:
        """The net has the widest ramps of any snapshot, and PyPSA's own rows are added where they say more."""
        up, down = ramps(self.element)[:: 1 if self.sign > 0 else -1]
        initial = self.element.number("p_init", 0 if self.committable else -math.inf) * self.sign
        if self.columns.get("initial_on", True) and not math.isnan(initial):
            self.columns["initial_mw"] = initial
        lowest = min(least(self.low), self.columns.get("initial_mw", math.inf))
        for direction, switch, given in (("up", "startup_mw", up), ("down", "shutdown_mw", down)):
            ramp = Ramp(*(abs(self.sign) * mw for mw in given))
            if least(ramp.mw) == math.inf:
                continue
            self.columns[f"ramp_{direction}_mw_per_h"] = most(ramp.mw) / self.snapshots.step_h
            says_more = varies(ramp.mw)
            if self.committable:
                always_holds = most(ramp.mw) < math.inf
                self.columns[switch] = max(ramp.at_switch_mw, least(self.low)) if always_holds else math.nan
                bars_its_switch = ramp.at_switch_mw < least(self.low)
                raises_the_other = ramp.at_switch_mw - least(ramp.mw) > lowest + ROUNDING_MW
                says_more |= bars_its_switch or raises_the_other
            if says_more:
                self.further[f"ramp_{direction}_mw"] = ramp.mw
                self.further |= {switch: ramp.at_switch_mw} if self.committable else {}
