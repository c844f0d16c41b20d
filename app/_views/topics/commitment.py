"""Which committed units run, and when."""

from __future__ import annotations

import pandas as pd

from gridgas._views.kinds import of_kind
from gridgas._views.numbers import counted
from gridgas.core._answer.result import Result


def units_on(result: Result) -> pd.DataFrame:
    """Period by committed unit: 1 while it is on, and else 0."""
    tables = [plugin["on"] for plugin in of_kind(result, "commitment") if "on" in plugin]
    return tables[0].fillna(0.0).round() if tables else pd.DataFrame(index=result.periods)


def commitment_sentences(result: Result) -> list[str]:
    if (on := units_on(result)).empty:
        return []
    always, never, running = int(on.min().sum()), int((on.max() == 0).sum()), on.sum(axis=1)
    starts = sum(plugin["start"].sum().sum() for plugin in of_kind(result, "commitment") if "start" in plugin)
    fewest, most = running.min(), running.max()
    return [
        f"{counted(on.shape[1], 'committed unit')}: {always:,} on throughout, {never:,} off throughout, "
        f"and {on.shape[1] - always - never:,} on for part of the time",
        f"{counted(round(starts), 'start')}, with {f'{fewest:,.0f} to ' * int(fewest < most)}{most:,.0f} on at once",
    ]
