"""Who supplies the load, by fuel or else by kind of plugin."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridgas._views.availability import out_of_service
from gridgas._views.kinds import kinds
from gridgas._views.names import fuelled_units
from gridgas._views.totals import summed
from gridgas.core._answer.result import Result

OTHER_UNITS, FIXED = "other units", "fixed injections"
NOTHING_MW = 1e-6  # The audit's tolerance, under which an amount is only rounding.

Sources = Iterator[tuple[str, Any]]


def supplies(result: Result) -> pd.DataFrame:
    """MW into the grid from each unit and plugin, headed by its fuel or kind. A row adds up to the load."""
    sums = result.power_injection_mw.T.groupby(level="plugin", sort=False).sum()
    by_plugin, kind_of = dict(zip(sums.index, sums.to_numpy(), strict=True)), kinds(result)
    sources: list[tuple[str, Any]] = []
    if (output := own_table(result, "generators", "p_mw", by_plugin.get("generators", np.nan))) is not None:
        del by_plugin["generators"]
        sources += _units(result, output)
    load = result.totals["load_mw"].to_numpy() if "load_mw" in result.totals else np.zeros(len(result.periods))
    sources += _fixed(result, by_plugin.pop("loads", 0.0) + load)
    sources += [(kind_of[name], mw) for name, mw in by_plugin.items()]
    spellings: dict[str, str] = {}  # A net's fuel "Wind" is the same as the plugins' kind "wind".
    names = pd.Index([spellings.setdefault(name.casefold(), name) for name, _ in sources], dtype=object, name="fuel")
    values = np.array([mw for _, mw in sources], float).reshape(len(sources), len(result.periods))
    return pd.DataFrame(values.T, result.periods, names)


def by_fuel(sources: pd.DataFrame) -> pd.DataFrame:
    return sources.T.groupby(level="fuel", sort=False).sum().T


def energy_given_and_taken(result: Result) -> tuple[pd.Series, pd.Series]:
    """MWh by fuel or kind, largest first, so that a store shows on both sides. Shed load is no supply."""
    mw = supplies(result).drop(columns="load_shedding", errors="ignore")
    given, taken = (summed(result, by_fuel(side.where(side > NOTHING_MW, 0.0))) for side in (mw, -mw))
    return _largest_first(given), _largest_first(taken)


def unit_fuels(result: Result) -> dict[Any, str]:
    """By unit, the fuel that the net names, or else "gas" if a plugin fuels it."""
    named = result.networks["fuels"]["fuel"].to_dict() if "fuels" in result.networks else {}
    return dict.fromkeys(fuelled_units(result).values(), "gas") | named


def own_table(result: Result, plugin: str, name: str, total: Any, rows: slice = slice(None)) -> pd.DataFrame | None:
    """A standard plugin's table by element, provided that it adds up to the plugin's injections, `total`."""
    table = result[plugin].get(name) if plugin in result.plugins else None
    agrees = isinstance(table, pd.DataFrame) and np.allclose(table.iloc[rows].sum(axis=1), total, atol=NOTHING_MW)
    return table.iloc[rows] if table is not None and agrees else None


def _largest_first(mwh: pd.Series) -> pd.Series:
    return mwh[mwh > 0].sort_values(ascending=False, kind="stable")


def _units(result: Result, output: pd.DataFrame) -> Sources:
    fuels = unit_fuels(result)
    for label, mw in zip(output.columns, output.to_numpy().T, strict=True):
        yield fuels.get(label, OTHER_UNITS), mw


def _fixed(result: Result, total_mw: Any) -> Sources:
    """The fixed sgens that name a fuel, and then the rest of what the plugin "loads" injects beyond its loads."""
    if "fuels" in result.networks and "loads" in result.plugins:
        profiles = result["loads"].get("sgen_mw", {})
        branches_out = out_of_service(result, "branches").any(axis=1).to_numpy()
        for label, fuel, bus, fixed_mw in result.networks["fuels"].dropna(subset="fixed_mw").itertuples(name=None):
            mw = profiles[label[1]].to_numpy() if label[1] in profiles else np.full(len(total_mw), fixed_mw)
            if branches_out.any():  # An sgen gives nothing while they cut its bus off.
                mw = np.where(branches_out & (result.power_injection_mw.get(("loads", bus), 0.0) == 0), 0.0, mw)
            total_mw = total_mw - mw
            yield fuel, mw
    if np.abs(total_mw).max() > NOTHING_MW:
        yield FIXED, total_mw
