"""What the gas operator did in a result: the links that it switched, and the work of its compressors."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridgas._views.availability import out_of_service
from gridgas._views.kinds import kinds
from gridgas.core._answer.result import Result
from gridgas.core._model.labels import spans

NO_POWER_MW = 1e-4  # Less than this is the solver's rounding.


def switched_states(result: Result) -> dict[Any, Any]:
    """For each link that a `Switching` sets, its state by period."""
    tables = [result[name]["state"] for name, kind in kinds(result).items() if kind == "switching"]
    return {link: states for table in tables for link, states in zip(table.columns, table.to_numpy().T, strict=True)}


def switching_sentences(result: Result, most: int) -> list[str]:
    """Such as "valve v1: shut in periods 3-5", for each link that leaves the network's own setting while in service."""
    if not (switched := switched_states(result)):
        return []
    links = {link.Index: link for link in result.networks["gas_links"].itertuples()}
    out, lines = out_of_service(result, "links"), []
    for name, states in switched.items():
        usual = ("open", "running") if links[name].open else ("shut",)
        moved = ~np.isin(states, usual) & ~(out[name].to_numpy() if name in out else np.False_)
        when = {state: np.flatnonzero(moved & (states == state)).tolist() for state in dict.fromkeys(states[moved])}
        if when:
            parts = [f"{state} in {spans(periods, result.periods)}" for state, periods in when.items()]
            lines.append(f"{links[name].kind} {name}: {'; '.join(parts)}")
    return (lines or ["none"])[:most] + [f"and {len(lines) - most} more"] * (len(lines) > most)


def compressor_work(result: Result) -> pd.DataFrame:
    """The energy, highest power and highest ratio of each compressor that works, the hardest first."""
    tables: Any = result.plugins.get("compressors", {})
    if "power_mw" not in tables or "ratio" not in tables:  # A result of an earlier release.
        return pd.DataFrame()
    power = tables["power_mw"]
    work = pd.DataFrame({"mwh": power.sum() * result.step_h, "mw": power.max(), "ratio": tables["ratio"].max()})
    return work[work["mw"] > NO_POWER_MW].sort_values("mwh", ascending=False, kind="stable")
