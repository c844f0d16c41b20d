"""A solved dispatch, as plain tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from gridgas.networks._errors import suggest

GAS_BILL = "gas bill"


class FollowerCheck(NamedTuple):
    """The follower's cost in the answer, and when it is solved alone with the leader's decisions fixed."""

    returned: float
    alone: float


class Tables(Mapping[str, Any]):
    """One plugin's variables and published tables, with their `units` and the plugin's `level`."""

    def __init__(self, plugin: str, level: str, tables: dict[str, Any], units: dict[str, str]) -> None:
        self._plugin, self._tables, self.level, self.units = plugin, tables, level, units

    def __getitem__(self, name: str) -> Any:
        if name not in self._tables:
            raise KeyError(f"Plugin {self._plugin!r} has no variable {name!r}. {suggest(name, self._tables)}")
        return self._tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __repr__(self) -> str:
        return f"<tables of {self._plugin!r}: {', '.join(self._tables) or 'none'}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Every table that varies in time has an index named "period"."""

    status: str
    method: str
    gap: float
    electricity_cost: float
    gas_cost: float
    follower_check: FollowerCheck | None
    notes: tuple[str, ...]
    settings: dict[str, Any]
    units: dict[str, str]
    step_h: float
    seconds: float
    violations: pd.DataFrame
    binding: pd.DataFrame
    costs: pd.DataFrame
    totals: pd.DataFrame
    line_flow_mw: pd.DataFrame
    power_price: pd.DataFrame
    gas_price: pd.DataFrame
    power_injection_mw: pd.DataFrame
    gas_injection: pd.DataFrame
    networks: dict[str, pd.DataFrame]
    plugins: dict[str, Tables]
    # These are None in a result that was first saved in format 1.
    settlement: pd.DataFrame | None = None
    congestion_rent: pd.DataFrame | None = None
    power_price_congestion: pd.DataFrame | None = None
    gas_price_is_unique: pd.DataFrame | None = None

    @property
    def periods(self) -> pd.Index:
        return self.costs.index

    @property
    def total_cost(self) -> float:
        """Both levels' costs, without the gas bill, which only passes from one to the other."""
        bill = self.costs[GAS_BILL].sum() if self.settings["mode"] == "nodal_pricing" else 0.0
        return float(self.electricity_cost + self.gas_cost - bill)

    @property
    def power_price_energy(self) -> pd.DataFrame | None:
        """The part of `power_price` that all the buses of an island share: the price at its reference bus."""
        return None if self.power_price_congestion is None else self.power_price - self.power_price_congestion

    def __getitem__(self, plugin: str) -> Tables:
        if plugin not in self.plugins:
            raise KeyError(f"The result has no plugin {plugin!r}. {suggest(plugin, self.plugins)}")
        return self.plugins[plugin]

    def __iter__(self) -> Iterator[str]:
        return iter(self.plugins)
