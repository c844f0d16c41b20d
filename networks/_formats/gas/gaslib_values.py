"""The values of a GasLib element, converted to bar, 1000 m3/h, m, K and MW."""

from __future__ import annotations

import math

from gridgas.networks._errors import InputError, suggest
from gridgas.networks._formats.gas.common import NUMBER, Notes, shown
from gridgas.networks._formats.gas.xml_tree import Element
from gridgas.networks._gas.units import ATMOSPHERE_PA

# For each unit, (factor, offset). The empty unit is what a value means when it names none.
Units = dict[str, tuple[float, float]]
_ATMOSPHERE = ATMOSPHERE_PA / 1e5
PRESSURE: Units = {"bar": (1, 0), "barg": (1, _ATMOSPHERE), "Pa": (1e-5, 0), "": (1, _ATMOSPHERE)}
DIFFERENCE: Units = {"bar": (1, 0), "barg": (1, 0), "Pa": (1e-5, 0), "": (1, 0)}
FLOW: Units = {"1000m_cube_per_hour": (1, 0), "m_cube_per_hour": (1e-3, 0), "m_cube_per_s": (3.6, 0)}
POWER: Units = {"MW": (1, 0), "kW": (1e-3, 0), "W": (1e-6, 0)}
LENGTH: Units = {"m": (1, 0), "meter": (1, 0), "km": (1e3, 0), "cm": (1e-2, 0), "mm": (1e-3, 0)}
TEMPERATURE: Units = {"K": (1, 0), "Celsius": (1, 273.15), "Fahrenheit": (5 / 9, 459.67 * 5 / 9)}
PLAIN: Units = {"": (1, 0)}
GAS: dict[str, Units] = {
    "calorificValue": {"MJ_per_m_cube": (1, 0)},
    "normDensity": {"kg_per_m_cube": (1, 0)},
    "molarMass": {"kg_per_kmol": (1, 0)},
    "gasTemperature": TEMPERATURE,
    "pseudocriticalPressure": PRESSURE,
    "pseudocriticalTemperature": TEMPERATURE,
}

# The note on the gas says that its temperature is constant, which covers these.
_THERMAL = {"heatTransferCoefficient", "soilTemperature", *(f"coefficient-{x}-heatCapacity" for x in "ABC")}


class Values:
    """An element's children, remembering which were read so that the rest can be named in a note."""

    def __init__(self, element: Element) -> None:
        self.element = element
        self.place = element.place
        self._read = set(_THERMAL)

    def has(self, tag: str) -> bool:
        return bool(self.element.all(tag))

    def get(self, tag: str, units: Units, default: float | None = None) -> float:
        """The one value of this name, which is required unless there is a default."""
        self._read.add(tag)
        found = self.element.all(tag)
        if len(found) > 1:
            raise InputError(f"<{self.element.tag}> has {len(found)} <{tag}> values. Keep one.")
        if found:
            return _convert(found[0], units)
        if default is None:
            raise InputError(f"<{self.element.tag}> has no <{tag}>. Add it.")
        return default

    def bounds(self, tag: str, units: Units) -> tuple[float, float]:
        """A nomination's lower and upper bound; either is infinite if it is not given."""
        self._read.add(tag)
        found: dict[str, float] = {}
        for child in self.element.all(tag):
            if (bound := child.required("bound")) not in ("lower", "upper", "both"):
                raise InputError(f"<{tag}> has the bound {shown(bound)}. Choose from lower, upper, both.")
            for side in ("lower", "upper") if bound == "both" else (bound,):
                if found.setdefault(side, value := _convert(child, units)) != value:
                    raise InputError(f"<{tag}> has two {side} bounds. Keep one.")
        low, high = found.get("lower", -math.inf), found.get("upper", math.inf)
        if low > high:
            raise InputError(f"<{tag}> has a lower bound of {low:g}, above its upper bound of {high:g}. Swap them.")
        return low, high

    def note_unread(self, notes: Notes) -> None:
        for child in self.element.children:
            if child.tag not in self._read:
                notes.add(f"<{child.tag}> is not modelled", self.element.attributes["id"])


def _convert(element: Element, units: Units) -> float:
    text, unit = element.required("value"), element.attributes.get("unit", "")
    if not NUMBER.fullmatch(text):
        raise InputError(f"<{element.tag}> is {shown(text)}. Give a number, with a point for decimals.")
    if unit not in units:
        named = [name for name in units if name]
        problem = f"the unit {shown(unit)}" if unit else "no unit"
        raise InputError(f"<{element.tag}> has {problem}. {suggest(unit, named) if named else 'Remove it.'}")
    factor, offset = units[unit]
    return float(text) * factor + offset
