"""Every table of a result, with its units. Files, workbooks and figures all start from this list."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from gridgas._views.printable import printable
from gridgas.core._answer.result import Result


@dataclass(frozen=True)
class Entry:
    """`place` is (attribute,), ("networks", name) or ("plugins", plugin, name). `unit` is one, or one per column."""

    place: tuple[str, ...]
    table: Any
    unit: str | Callable[[Any], str]

    def header(self) -> list[str]:
        table = self.table
        labels = [self.place[-1]] if isinstance(table, pd.Series) else list(table.columns)
        units = [self.unit if isinstance(self.unit, str) else self.unit(label) for label in labels]
        if isinstance(table, pd.DataFrame) and isinstance(table.columns, pd.MultiIndex):
            labels = [" / ".join(map(label_text, label)) for label in labels]
        titles = [
            label_text(label) + (f" [{printable(u)}]" if u else "") for label, u in zip(labels, units, strict=True)
        ]
        return ["index" if name is None else label_text(name) for name in table.index.names] + titles


def entries(result: Result) -> Iterator[Entry]:
    flow, pressure, quantity = (result.units.get(key, "") for key in ("flow", "pressure", "quantity"))
    columns = dict.fromkeys(("p_min", "p_max", "p_fixed"), pressure)
    money = ("revenue", "cost", "fuel_bill", "profit", "uplift", "power_revenue", "gas_revenue", "other_revenue")
    columns |= dict.fromkeys(money, "money") | {"gas_quantity": quantity}

    def by_name(label: Any) -> str:
        return columns.get(label) or unit_in_name(label, flow)

    units = {"costs": "money/period", "power_price": "money/MWh", "gas_price": f"money/{quantity}"}
    units |= {"congestion_rent": "money/period", "power_price_congestion": "money/MWh", "gas_price_is_unique": ""}
    units |= {"gas_injection": flow, "line_flow_mw": "MW", "power_injection_mw": "MW"}
    for field in fields(result):
        if isinstance(table := getattr(result, field.name), pd.DataFrame):
            yield Entry((field.name,), table, units.get(field.name, by_name))
    for name, table in result.networks.items():
        yield Entry(("networks", name), table, unit_in_name(name, flow) or by_name)
    for plugin, tables in result.plugins.items():
        for name, table in tables.items():
            yield Entry(("plugins", plugin, name), table, plugin_unit(result, plugin, name))


def plugin_unit(result: Result, plugin: str, name: str) -> str:
    return result[plugin].units.get(name) or unit_in_name(name, "")


def unit_in_name(name: Any, flow: str) -> str:
    endings = {"_per_mw": "", "_per_mwh": "", "_mw": "MW", "_mwh": "MWh", "_t_per_h": "t/h", "_flow": flow}
    return next((unit for ending, unit in endings.items() if str(name).endswith(ending)), "")


def label_text(label: Any) -> str:
    """A label as people write it: "sgen 0" for ("sgen", 0). Different labels may read the same."""
    if isinstance(label, tuple):
        return " ".join(map(label_text, label))
    missing = label is None or label is pd.NA or label is pd.NaT
    return "" if missing or (isinstance(label, float | np.floating) and np.isnan(label)) else printable(str(label))
