"""What the gas operator did in a result: the links that it switched, and the work of its compressors."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridgas._views.availability import out_of_service
from gridgas._views.kinds import of_kind
from gridgas._views.numbers import at_most
from gridgas._views.totals import summed
from gridgas.core._answer.result import Result
from gridgas.core._model.labels import spans

NO_POWER_MW = 1e-4  # Less than this is the solver's rounding.


def switched_states(result: Result) -> dict[Any, Any]:
    """For each link that a `Switching` sets, its state by period."""
    tables = [plugin["state"] for plugin in of_kind(result, "switching")]
    return _by_link(tables)


def link_states(result: Result) -> dict[Any, Any]:
    """The state by period of each compressor and regulator, and of each link that is switched."""
    places = (("compressors", "state"), ("pipes", "regulators.state"))
    tables = [result[plugin][name] for plugin, name in places if name in result.plugins.get(plugin, ())]
    return _by_link(tables) | switched_states(result)


def station_sentences(result: Result, most: int) -> list[str]:
    """For the stations that nothing switches: how many run throughout, and what the others do."""
    switched, lines = switched_states(result), []
    stations = {name: states for name, states in link_states(result).items() if name not in switched}
    for name, states in stations.items():
        if (idle := states != "running").any():
            lines.append(_moves(result, name, states, idle))
    steady = len(stations) - len(lines)
    return [f"{steady:,} of {len(stations):,} running throughout"] * bool(stations) + at_most(most, lines)


def switching_sentences(result: Result, most: int) -> list[str]:
    """Such as "valve v1: shut in periods 3-5", for each link that leaves the network's own setting while in service."""
    if not (switched := switched_states(result)):
        return []
    links = {link.Index: link for link in result.networks["gas_links"].itertuples()}
    out, lines = out_of_service(result, "links"), []
    for name, states in switched.items():
        usual = ("open", "running") if links[name].open else ("shut",)
        moved = ~np.isin(states, usual) & ~(out[name].to_numpy() if name in out else np.False_)
        if moved.any():
            lines.append(_moves(result, name, states, moved))
    return at_most(most, lines or ["none"])


def compressor_work(result: Result) -> pd.DataFrame:
    """The energy, highest power and highest ratio of each compressor that works, the hardest first."""
    tables: Any = result.plugins.get("compressors", {})
    if "power_mw" not in tables or "ratio" not in tables:  # A result of an earlier release.
        return pd.DataFrame()
    power = tables["power_mw"]
    work = pd.DataFrame({"mwh": summed(result, power), "mw": power.max(), "ratio": tables["ratio"].max()})
    return work[work["mw"] > NO_POWER_MW].sort_values("mwh", ascending=False, kind="stable")


def link_title(result: Result, name: Any) -> str:
    links = result.networks["gas_links"]
    return f"{links['kind'].iloc[links.index.get_loc(name)].replace('_', ' ')} {name}"


def _by_link(tables: list[pd.DataFrame]) -> dict[Any, Any]:
    return {link: states for table in tables for link, states in zip(table.columns, table.to_numpy().T, strict=True)}


def _moves(result: Result, name: Any, states: Any, chosen: Any) -> str:
    when = {state: np.flatnonzero(chosen & (states == state)).tolist() for state in dict.fromkeys(states[chosen])}
    parts = [f"{state} in {spans(periods, result.periods)}" for state, periods in when.items()]
    return f"{link_title(result, name)}: {'; '.join(parts)}"
