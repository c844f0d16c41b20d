"""What each row and column is, in the user's terms, and the table in which limits are listed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import groupby, repeat
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

LIMIT_COLUMNS = ["plugin", "constraint", "kind", "element", "quantity", "period", "side", "value", "limit", "unit"]
Display = Callable[[float], float]
# Each table of names in a result's networks, and the word for one of its elements.
NAME_TABLES = {
    "bus_names": "bus",
    "branch_names": "line",
    "unit_names": "unit",
    "load_names": "load",
    "dc_line_names": "DC line",
}
AFTER_LOSING = " after losing "  # Joins a watched branch and a lost element in one label.
LONGEST_NAME = 60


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
    kept = [entry for entry in entries if entry[1] == "audit" or not pd.isna(entry[-2])]
    given = dict(zip(LIMIT_COLUMNS, zip(*kept, strict=True) if kept else repeat(()), strict=False))
    labels = list(index)
    given["period"] = tuple(None if t is None else labels[t] for t in given["period"])
    columns = {name: np.fromiter(values, object, len(kept)) for name, values in given.items()}
    value, limit = (columns.pop(name).astype(float) for name in ("value", "limit"))
    with np.errstate(invalid="ignore"):
        excess = np.maximum(np.where(columns["side"] == "max", value - limit, limit - value), 0) + 0.0
    texts = {name: pd.Series(values, dtype=object) for name, values in columns.items()}
    unit = texts.pop("unit")
    return pd.DataFrame(texts | {"value": value, "limit": limit, "excess": excess, "unit": unit})


@dataclass(frozen=True)
class Names:
    """Elements as people read them: the label that the tables use, and then the user's name, as in "unit 3 (Alta)".

    `asides` has what goes in brackets after each label's text. `instead` has whole titles, by kind and element,
    or for a plugin by no kind and its name.
    """

    asides: dict[str, str] = field(default_factory=dict)
    instead: dict[tuple[str, Any], str] = field(default_factory=dict)

    @classmethod
    def of(cls, networks: Mapping[str, pd.DataFrame], *, every_end: bool = False) -> Names:
        """A branch is given its buses, always in the net's order, if they have names or with `every_end`."""
        asides, ends = {}, {}
        for table, kind in NAME_TABLES.items():
            for label, given in networks[table]["name"].items() if table in networks else ():
                name = _one_line(given)
                asides[subject("", kind, label)] = f"named {name}" if name.isdigit() else name
                if kind == "bus" and not name.isdigit():  # A bare number would be taken for a label.
                    ends[label] = name
        if "branches" in networks:
            for label, start, end in networks["branches"][["from_bus", "to_bus"]].itertuples(name=None):
                if start in ends or end in ends:
                    route = " to ".join(ends.get(bus, f"bus {bus}") for bus in (start, end))
                elif every_end:
                    route = f"bus {start} to {end}"
                else:
                    continue
                plain = subject("", "line", label)
                asides[plain] = f"{asides[plain]}, {route}" if plain in asides else route
        return cls(asides)

    def title(self, kind: str, element: Any, plugin: str = "") -> str:
        if not kind and element is None:
            return self.instead.get(("", plugin), plugin)
        if kind and (kind, element) in self.instead:
            return self.instead[kind, element]
        if isinstance(element, str) and AFTER_LOSING in element:
            watched, lost = element.split(AFTER_LOSING, 1)
            watched = f"line {watched}" if watched.isdigit() else watched
            return AFTER_LOSING.join(self._with_aside(part, part) for part in (watched, lost))
        # A kind may say more than its noun, as "must-run unit" does.
        noun = {"unit": "unit", "provider": "unit", "bus": "bus"}.get(kind.rpartition(" ")[2], kind)
        return self._with_aside(subject(plugin, kind, element), subject("", noun, element))

    def _with_aside(self, text: str, plain: str) -> str:
        return f"{text} ({self.asides[plain]})" if plain in self.asides else text


def _one_line(name: str) -> str:
    """Short, and with nothing that a terminal would act on."""
    text = " ".join(name.split())
    text = text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 3]}..."
    return text if text.isprintable() else repr(text)[1:-1]


def sentences(
    table: pd.DataFrame, index: pd.Index, names: Names, *, at_limit: bool = False, most: int = 12
) -> list[str]:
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
        lines.append(f"{', '.join(filter(None, [names.title(kind, element, plugin), when]))}: {quantity} {how}")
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
        if timed and len(ends) == 2 and index[run[0]].date() == index[run[-1]].date():
            ends[1] = f"{index[run[-1]]:%H:%M}"
        runs.append((" to " if timed else "-").join(ends))
    most = 2 if timed else 6
    text = ", ".join(runs[:most]) + (f" and more, {len(ordered):,} periods in all" if len(runs) > most else "")
    return text if timed or not text else f"period{'s' * (len(ordered) > 1)} {text}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"


def _as_number(figure: str) -> float:
    return float(figure.replace(",", ""))
