"""Cut the results of windows down to their kept periods, and join them into one."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import pandas as pd

from gridgas.core._answer.result import FollowerCheck, Result, Tables
from gridgas.core._answer.settlement import added_up
from gridgas.core._model.end_condition import SHORTFALL

LISTS = ("violations", "binding")
UNTIMED = (*LISTS, "settlement")


def trimmed(result: Result, keep: int) -> Result:
    """The settlement covers only the kept periods already."""
    periods = result.periods[:keep]

    def trim(table: Any) -> Any:
        if table.index.name == "period":
            return table.iloc[:keep].copy()
        return pd.concat({periods[0]: table}, names=["window"])

    def shown(tables: Tables) -> list[str]:
        return [key for key in tables if not key.startswith(SHORTFALL)]

    changes = {name: trim(table) for name, table in _timed(result).items()}
    for name in LISTS:
        table = getattr(result, name)
        changes[name] = table[table["period"].isna() | table["period"].isin(list(periods))]
    plugins = {
        n: Tables(n, p.level, {key: trim(p[key]) for key in shown(p)}, {key: p.units[key] for key in shown(p)})
        for n, p in result.plugins.items()
    }
    return replace(result, plugins=plugins, **changes)


def joined(results: list[Result]) -> Result:
    def join(tables: list[Any], **options: Any) -> Any:
        filled = [table for table in tables if len(table)] or tables[:1]
        return pd.concat(filled, **options)

    last = results[-1]
    changes = {name: join([getattr(result, name) for result in results]) for name in _timed(last)}
    for name in ("costs", "totals", "power_injection_mw", "gas_injection"):
        changes[name] = changes[name].fillna(0.0)  # A plugin may have had nothing to add in some window.
    changes |= {name: join([getattr(result, name) for result in results], ignore_index=True) for name in LISTS}
    plugins = {}
    for name, plugin in last.plugins.items():
        units = {key: unit for result in results for key, unit in result[name].units.items()}
        tables = {key: join([result[name][key] for result in results if key in result[name]]) for key in units}
        plugins[name] = Tables(name, plugin.level, tables, units)
    checks = [result.follower_check for result in results if result.follower_check]
    return replace(
        last,
        plugins=plugins,
        settlement=added_up([result.settlement for result in results if result.settlement is not None]),
        notes=tuple(dict.fromkeys(note for result in results for note in result.notes)),
        follower_check=FollowerCheck(*map(sum, zip(*checks, strict=True))) if checks else None,
        **changes,
    )


def _timed(result: Result) -> dict[str, pd.DataFrame]:
    tables = {item.name: getattr(result, item.name) for item in fields(result) if item.name not in UNTIMED}
    return {name: table for name, table in tables.items() if isinstance(table, pd.DataFrame)}
