"""The values of a GasLib element, converted to bar, 1000 m3/h, m, K and MW."""

from __future__ import annotations

import math
from typing import NamedTuple

from gridgas.networks._errors import InputError, suggest
from gridgas.networks._formats.gas.common import NUMBER, Notes, shown
from gridgas.networks._formats.gas.xml_tree import Element
from gridgas.networks._gas.units import ATMOSPHERE_PA, spelling


class Units(NamedTuple):
    """For each unit, (factor, offset); and the unit of a value that names none."""

    default: str
    known: dict[str, tuple[float, float]]


_ATMOSPHERE = ATMOSPHERE_PA / 1e5
PRESSURE = Units("barg", {"bar": (1, 0), "barg": (1, _ATMOSPHERE), "Pa": (1e-5, 0)})
DIFFERENCE = Units("bar", {"bar": (1, 0), "barg": (1, 0), "Pa": (1e-5, 0)})
FLOW = Units(
    "1000m_cube_per_hour", {"1000m_cube_per_hour": (1, 0), "m_cube_per_hour": (1e-3, 0), "m_cube_per_s": (3.6, 0)}
)
POWER = Units("kW", {"MW": (1, 0), "kW": (1e-3, 0), "W": (1e-6, 0)})
LENGTH = Units("m", {"m": (1, 0), "meter": (1, 0), "km": (1e3, 0), "cm": (1e-2, 0), "mm": (1e-3, 0)})
TEMPERATURE = Units("K", {"K": (1, 0), "Celsius": (1, 273.15), "Fahrenheit": (5 / 9, 459.67 * 5 / 9)})
PLAIN = Units("", {"": (1, 0)})
GAS = {
    "calorificValue": Units("MJ_per_m_cube", {"MJ_per_m_cube": (1, 0)}),
    "normDensity": Units("kg_per_m_cube", {"kg_per_m_cube": (1, 0)}),
    "molarMass": Units("kg_per_kmol", {"kg_per_kmol": (1, 0)}),
    "gasTemperature": TEMPERATURE,
    "pseudocriticalPressure": PRESSURE,
    "pseudocriticalTemperature": TEMPERATURE,
}

# The note on the gas says that its temperature is constant, which covers these.
_THERMAL = {"heatTransferCoefficient", "soilTemperature", *(f"coefficient-{x}-heatCapacity" for x in "ABC")}


class Values:
    """An element's children, remembering for the notes which were read and which named no unit."""

    def __init__(self, element: Element) -> None:
        self.element = element
        self.place = element.place
        self._read = set(_THERMAL)
        self._assumed: list[str] = []

    def has(self, tag: str) -> bool:
        return bool(self.element.all(tag))

    def get(self, tag: str, units: Units, default: float | None = None) -> float:
        """The one value of this name, which is required unless there is a default."""
        self._read.add(tag)
        found = self.element.all(tag)
        if len(found) > 1:
            raise InputError(f"<{self.element.tag}> has {len(found)} <{tag}> values. Keep one.")
        if found:
            return self._convert(found[0], units)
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
                if found.setdefault(side, value := self._convert(child, units)) != value:
                    raise InputError(f"<{tag}> has two {side} bounds. Keep one.")
        low, high = found.get("lower", -math.inf), found.get("upper", math.inf)
        if low > high:
            raise InputError(f"<{tag}> has a lower bound of {low:g}, above its upper bound of {high:g}. Swap them.")
        return low, high

    def add_notes(self, notes: Notes) -> None:
        for child in self.element.children:
            if child.tag not in self._read:
                notes.add(f"<{child.tag}> is not modelled", self.element.attributes["id"])
        for assumed in self._assumed:
            notes.add("These values name no unit, and are read in the default one", assumed)

    def _convert(self, element: Element, units: Units) -> float:
        text, unit = element.required("value"), spelling(element.attributes.get("unit", ""), units.known)
        if not NUMBER.fullmatch(text):
            raise InputError(f"<{element.tag}> is {shown(text)}. Give a number, with a point for decimals.")
        if not unit and units.default:
            unit = units.default
            self._assumed.append(f"<{element.tag}> in {unit}")
        if unit not in units.known:
            remedy = suggest(unit, units.known) if units.default else "Remove it."
            raise InputError(f"<{element.tag}> has the unit {shown(unit)}. {remedy}")
        factor, offset = units.known[unit]
        return float(text) * factor + offset
