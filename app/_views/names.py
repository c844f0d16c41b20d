"""The one name that each element of a result has, in every sentence and figure."""

from __future__ import annotations

import re
from typing import Any

from gridgas.core._answer.result import Result
from gridgas.core._model.labels import Names, subject

# A plugin called "unit3" may fuel unit 4, and would then be taken for unit 3.
_LIKE_A_LABEL = re.compile(r"(unit|s?gen|ext_grid)?[\W_]*\d+", re.IGNORECASE)


def fuelled_units(result: Result) -> dict[str, Any]:
    """By plugin, the unit for which it takes gas."""
    return dict(result.networks["sites"].dropna(subset=["unit", "node"])["unit"].items())


def names_in(result: Result) -> Names:
    """A gas-fired unit and the plugin that fuels it are one plant, which goes by the unit's label."""
    names = Names.of(result.networks, every_end=True)
    for plugin, unit in fuelled_units(result).items():
        names.asides.setdefault(subject("", "unit", unit), "gas" if _LIKE_A_LABEL.fullmatch(plugin) else plugin)
        names.instead["", plugin] = names.title("unit", unit)
    for well in result.plugins.get("wells", dict[str, Any]()).get("flow", ()):
        if str(well).lower().startswith("well"):  # Not "well well1".
            names.instead["well", well] = str(well)
    return names
