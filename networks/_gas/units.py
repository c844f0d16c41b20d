"""Gas units, and the physical properties that convert between them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple

M3_PER_KCF = 28.316846592
PA_PER_PSI = 6894.757293168
ATMOSPHERE_PA = 101_325.0
GAS_CONSTANT_J_PER_MOL_K = 8.314462618
REFERENCE_TEMPERATURE_K = 288.15
GRAVITY_M_PER_S2 = 9.80665
HIGHEST_PA = 2000e5

# Wide enough for any fuel gas from hydrogen to butane, and narrow enough to catch a value in another unit.
PLAUSIBLE = {
    "hhv_mj_per_m3": (1.0, 200.0),
    "molar_mass_g_per_mol": (1.9, 80.0),
    "temperature_k": (150.0, 500.0),
    "compressibility": (0.2, 2.0),
    "density_kg_per_m3": (0.05, 4.0),
    "sound_speed_m_per_s": (100.0, 2000.0),
    "heat_capacity_ratio": (1.01, 1.7),
    "inlet_work_j_per_kg": (1e4, 4e6),
}


class FlowUnit(NamedTuple):
    quantity: str
    per_hour: float  # Quantity that passes in an hour at a flow of one.
    measures: Literal["energy", "volume", "mass"]
    size: float  # One of the quantity, in MJ, m3 or kg.


class PressureUnit(NamedTuple):
    pascals: float
    zero_pa: float  # Absolute pressure at a reading of zero.


FLOW_UNITS = {
    "MW": FlowUnit("MWh", 1.0, "energy", 3600.0),
    "kcf/h": FlowUnit("kcf", 1.0, "volume", M3_PER_KCF),
    "MMscf/d": FlowUnit("MMscf", 1 / 24, "volume", 1000 * M3_PER_KCF),
    "Mm3/d": FlowUnit("Mm3", 1 / 24, "volume", 1e6),
    "1000m3/h": FlowUnit("1000m3", 1.0, "volume", 1000.0),
    "kg/s": FlowUnit("kg", 3600.0, "mass", 1.0),
}

PRESSURE_UNITS = {
    "bar": PressureUnit(1e5, 0.0),
    "barg": PressureUnit(1e5, ATMOSPHERE_PA),
    "psia": PressureUnit(PA_PER_PSI, 0.0),
    "psig": PressureUnit(PA_PER_PSI, ATMOSPHERE_PA),
    "MPa": PressureUnit(1e6, 0.0),
    "Pa": PressureUnit(1.0, 0.0),
}

UNITS: dict[str, Iterable[str]] = {"flow_unit": FLOW_UNITS, "pressure_unit": PRESSURE_UNITS}


def spelling(unit: str, known: Iterable[str]) -> str:
    """The one known unit that differs from this in letter case at most, or else the unit as it is."""
    matches = [name for name in known if name.casefold() == unit.casefold()]
    return matches[0] if len(matches) == 1 else unit


def rough_friction(diameter: float, roughness: float) -> float:
    """Nikuradse's Darcy friction factor for fully rough flow, in which friction does not depend on the flow."""
    return (2 * math.log10(3.71 * diameter / roughness)) ** -2
