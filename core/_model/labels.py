"""What each row and column is, in the user's terms, and the table in which limits are listed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import pandas as pd

LIMIT_COLUMNS = ["plugin", "constraint", "kind", "element", "quantity", "period", "side", "value", "limit", "unit"]
Display = Callable[[float], float]


@dataclass(frozen=True)
class Description:
    """`display` is one function for the component, or one for each index, which may read the variables' values."""

    quantity: str
    unit: str = ""
    kind: str = ""
    display: Display | Mapping[Any, Display] | None = None
    listed: bool = True


@dataclass(eq=False)
class Family:
    """One Pyomo component, one kind of added row, or one network's balances."""

    plugin: str
    name: str
    follower: bool
    description: Description | None = None
    physics: bool = False
    period_axis: int | None = None
    balance: bool = False
    internal: bool = False

    def locate(self, key: Any) -> tuple[Any, int | None]:
        """Split an index into the element, if there is one, and the period, if there is one."""
        if self.period_axis is None:
            return key, None
        if not isinstance(key, tuple):
            return None, key
        rest = list(key)
        period = rest.pop(self.period_axis)
        return (rest[0] if len(rest) == 1 else tuple(rest)), period


class Tag(NamedTuple):
    """Which row or column this is. `offset` is a constant that was moved into a row's bounds."""

    family: Family
    key: Any
    offset: float = 0.0

    def entry(self, side: str, value: float, limit: float) -> tuple[Any, ...]:
        """A row of a table of limits, with the period still a position. The solution must be loaded."""
        family, value, limit = self.family, value + self.offset, limit + self.offset
        about = family.description or Description(family.name)
        element, period = family.locate(self.key)
        if about.display:
            display = about.display[self.key] if isinstance(about.display, Mapping) else about.display
            value, limit = display(value), display(limit)
        return family.plugin, family.name, about.kind, element, about.quantity, period, side, value, limit, about.unit


def period_axis(component: Any, periods: range) -> int | None:
    """The period's place in a component's index. `model.periods` itself wins, then the later of its look-alikes."""
    if not component.is_indexed() or not component.index_set().isfinite():
        return None
    sets = list(component.index_set().subsets())

    def likelihood(at: int) -> int:
        # Pyomo keeps no public trace of what a set was made from, and a list of elements may equal the periods.
        source: Any = sets[at]
        for attribute in ("_init_values", "_init", "val", "_ref"):
            source = getattr(source, attribute, None)
        if len(sets[at]) == len(periods) and list(sets[at]) == list(periods):
            return 2 + isinstance(source, range) + (source is periods)
        return int(isinstance(source, range) and source == periods[1:])

    best = max(range(len(sets)), key=lambda at: (likelihood(at), at))
    if likelihood(best):
        before, after = ([s.dimen for s in side] for side in (sets[:best], sets[best + 1 :]))
        if all(isinstance(width, int) for width in after):
            return -1 - int(sum(after))
        return int(sum(before)) if all(isinstance(width, int) for width in before) else None
    listed = len(sets) == 1 and len(sets[0]) and all(isinstance(key, tuple) for key in sets[0])
    return next((axis for axis in (-1, 0) if listed and {key[axis] for key in sets[0]} == set(periods)), None)


def limit_table(entries: Iterable[tuple[Any, ...]], index: pd.Index) -> pd.DataFrame:
    """Entries as a table, with the periods' own labels, and `excess` for how far each value is past its limit.

    A limit that displays as NaN does not apply, and is left out.
    """
    table = pd.DataFrame(list(entries), columns=LIMIT_COLUMNS, dtype=object).astype({"value": float, "limit": float})
    table = table[table["limit"].notna() | (table["constraint"] == "audit")].reset_index(drop=True)
    labels = list(index)
    table["period"] = pd.Series([None if t is None else labels[t] for t in table["period"]], dtype=object)
    beyond = (table["value"] - table["limit"]).where(table["side"] == "max", table["limit"] - table["value"])
    table.insert(len(LIMIT_COLUMNS) - 1, "excess", beyond.clip(lower=0) + 0.0)
    return table


def sentences(table: pd.DataFrame, index: pd.Index, *, at_limit: bool = False, most: int = 12) -> list[str]:
    """One line for each limit in a table, such as "gas node 3, periods 7-9: pressure 4.2 psia under its minimum"."""
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for row in table.itertuples():
        groups.setdefault((row.plugin, row.kind, row.element, row.quantity, row.side, row.unit), []).append(row)
    lines = []
    for (plugin, kind, element, quantity, side, unit), rows in list(groups.items())[:most]:
        when = spans(index.get_indexer([row.period for row in rows if row.period is not None]).tolist(), index)
        bound = "maximum" if side == "max" else "minimum"
        amounts = sorted({_figure(row.limit if at_limit else row.excess) for row in rows}, key=_as_number)
        amount = " ".join(filter(None, [amounts[0] if len(amounts) == 1 else f"{amounts[0]} to {amounts[-1]}", unit]))
        if at_limit:
            how = f"at its {bound}" + (f" of {amount}" if amounts != ["0"] else "")
        else:
            how = f"{amount} {'over' if side == 'max' else 'under'} its {bound}"
        lines.append(f"{', '.join(filter(None, [subject(plugin, kind, element), when]))}: {quantity} {how}")
    return lines + [f"and {len(groups) - most} more"] * (len(groups) > most)


def subject(plugin: str, kind: str, element: Any) -> str:
    if isinstance(element, tuple):
        words = " ".join(map(str, element))
        return words if kind and isinstance(element[0], str) else f"{kind or plugin} {words}"
    return (kind or plugin) if element is None else f"{kind or plugin} {element}"


def spans(positions: list[int], index: pd.Index) -> str:
    """Periods as runs: "periods 7-9, 12"."""
    timed = isinstance(index, pd.DatetimeIndex)
    ordered, runs = sorted(set(positions)), []
    for _, group in groupby(enumerate(ordered), key=lambda pair: pair[1] - pair[0]):
        run = [at for _, at in group]
        ends = [f"{index[at]:%Y-%m-%d %H:%M}" if timed else str(index[at]) for at in sorted({run[0], run[-1]})]
        runs.append((" to " if timed else "-").join(ends))
    most = 2 if timed else 6
    text = ", ".join(runs[:most]) + (f" and more, {len(ordered):,} periods in all" if len(runs) > most else "")
    return text if timed or not text else f"period{'s' * (len(ordered) > 1)} {text}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"


def _as_number(figure: str) -> float:
    return float(figure.replace(",", ""))
