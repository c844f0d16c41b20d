"""One colour for each thing, whichever figure it is in. A kind of plant has a hue, and each plant a shade of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from gridgas._views.fuels import OTHER_UNITS, unit_fuels
from gridgas._views.kinds import grouped, kinds
from gridgas._views.names import fuelled_units
from gridgas.core._answer.result import Result
from gridgas.core._model.labels import Names

INK, SLATE, GREY, PALE, FAINT = "#1f2933", "#4c6470", "#8a96a3", "#c3ccd4", "#e4e8ec"
NEAR, AT_LIMIT, BROKEN = "#f6c453", "#d62828", "#6a0d5e"  # Only ever for how near a limit something is.
BLUE, GAS_FIRED, POWER_TO_GAS = "#2f6fb0", "#e8801a", "#d467ab"
# For buses, gas nodes and whatever else is no plant. They keep clear of the hues of wind, sun and gas.
PLACES = [BLUE, "#8a63c9", "#3bb8d6", INK, "#a58a73", "#a9b8f0", "#56368f", GREY]

_WELLS, _OTHERS = "#0f6c7c", "#6d5bb5"
_HUES = {
    hue: words.split(", ")
    for hue, words in {
        "#2e9e77": "wind",
        "#d9c514": "solar, pv, sun",
        GAS_FIRED: "gas, ng, natural gas, gas_to_power, ccgt, ocgt",
        POWER_TO_GAS: "power_to_gas",
        "#3bb8d6": "hydro, water, ror",
        "#4a4a4a": "coal, lignite, hard coal",
        "#9c3d54": "nuclear",
        "#7a7a2e": "oil, dfo, diesel",
        "#a583e0": "battery, gas_storage, storage",
        GREY: "fixed injections, other firm flows, linepack, dc_lines",
        SLATE: "compressors",
        BLUE: OTHER_UNITS,
        _WELLS: "wells",
    }.items()
}
_HUE_OF = {word: hue for hue, words in _HUES.items() for word in words}
_SHADES = (0.0, 0.45, -0.35, 0.7, -0.6, 0.22, -0.18, 0.85)  # Shares of white, or of black. Neighbours differ most.


class Palette:
    """Colours by title. They follow from the whole result, so they do not change with the figure or its periods."""

    def __init__(self, result: Result, names: Names) -> None:
        self._given: dict[str, str] = {}
        self._used = Counter[str]()
        kind_of, fuels, burners = kinds(result), unit_fuels(result), fuelled_units(result)
        injecting = [name for table in (result.power_injection_mw, result.gas_injection) for name, _ in table.columns]
        made = [name for name, kind in kind_of.items() if kind == "power_to_gas"]
        devices = [name for name in dict.fromkeys(made + injecting) if name not in burners]
        for title, members in grouped(result, devices).items():
            if title not in ("generators", "loads", "gas_loads", "wells", "pipes"):
                for each in dict.fromkeys([title, *members]):
                    self._add(each, _HUE_OF.get(kind_of[members[0]], _OTHERS))
        for label in _largest_first(result, "generators", "p_mw"):
            self._add(names.title("unit", label), _HUE_OF.get(fuels.get(label, OTHER_UNITS).casefold(), BLUE))
        for label in _largest_first(result, "wells", "flow"):
            self._add(names.title("well", label), _WELLS)
        for source in dict.fromkeys([*fuels.values(), *(kind_of[name] for name in devices)]):
            if source.casefold() not in _HUE_OF:
                self._add(source, _OTHERS)

    def get(self, title: str, otherwise: str) -> str:
        return self._given.get(title, otherwise)

    def __getitem__(self, title: str) -> str:
        """For a unit, well or plugin, or for a fuel or kind. Anything else is pale."""
        return self._given.get(title) or _HUE_OF.get(title.casefold(), PALE)

    def _add(self, title: str, hue: str) -> None:
        if title not in self._given:
            self._given[title] = shade(hue, self._used[hue])
            self._used[hue] += 1


def shade(hue: str, number: int) -> str:
    """The hue itself for 0, and lighter and darker ones by turns."""
    share = _SHADES[number % len(_SHADES)]
    return "#" + bytes(round(c + abs(share) * (255 * (share > 0) - c)) for c in bytes.fromhex(hue[1:])).hex()


def of_places(positions: Iterable[int]) -> list[str]:
    """A place has the colour of its position in its network, unless an earlier one in the same figure took it."""
    chosen: list[str] = []
    for position in positions:
        turn = [PLACES[(position + step) % len(PLACES)] for step in range(len(PLACES))]
        chosen.append(next((colour for colour in turn if colour not in chosen), turn[0]))
    return chosen


def _largest_first(result: Result, plugin: str, name: str) -> list[object]:
    """So that the few that run have shades of their own, however many stand idle."""
    table = result.plugins[plugin].get(name) if plugin in result.plugins else None
    return (
        []
        if table is None or table.ndim != 2
        else list(table.abs().sum().sort_values(ascending=False, kind="stable").index)
    )
