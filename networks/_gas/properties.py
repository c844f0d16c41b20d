"""A network's units and the properties of its gas, with what follows from them alone."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from gridgas.networks._checks import check_number
from gridgas.networks._errors import InputError
from gridgas.networks._gas import units as _units
from gridgas.networks._gas.elements import Pipe

DERIVED = ("density_kg_per_m3", "sound_speed_m_per_s", "inlet_work_j_per_kg")  # If None, they follow from the rest.


@dataclass(eq=False, repr=False)
class GasProperties:
    flow_unit: str
    pressure_unit: str
    hhv_mj_per_m3: float = 39.5
    _: KW_ONLY
    molar_mass_g_per_mol: float = 17.4
    temperature_k: float = 288.15
    compressibility: float = 0.9
    density_kg_per_m3: float | None = None
    sound_speed_m_per_s: float | None = None
    heat_capacity_ratio: float = 1.3
    inlet_work_j_per_kg: float | None = None
    _sized_with: float | None = field(default=None, init=False)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _units.UNITS and isinstance(value, str):
            value = _units.spelling(value, _units.UNITS[name])
        super().__setattr__(name, value)

    @property
    def quantity_unit(self) -> str:
        """What prices and stores are counted in: kcf for kcf/h, MWh for MW."""
        return _units.FLOW_UNITS[self.flow_unit].quantity

    @property
    def quantity_per_hour(self) -> float:
        """The quantity that passes in an hour at a flow of one: 3,600 for kg/s."""
        return _units.FLOW_UNITS[self.flow_unit].per_hour

    @property
    def mw_per_flow(self) -> float:
        """The heat, in MW, in a flow of one."""
        return self._m3_per_s * self.hhv_mj_per_m3

    @property
    def vacuum(self) -> float:
        """What zero absolute pressure reads in the network's unit: subtract it to make a pressure absolute."""
        unit = _units.PRESSURE_UNITS[self.pressure_unit]
        return 0.0 - unit.zero_pa / unit.pascals

    def linepack_per_pressure(self, pipe: Pipe) -> float:
        """The quantity that a pipe holds for each unit of its mean absolute pressure."""
        if pipe.volume_m3 is None:
            raise InputError(f"pipe {pipe.name!r} has no volume. Give it length_km and diameter_mm.")
        kg = pipe.volume_m3 * _units.PRESSURE_UNITS[self.pressure_unit].pascals / self._sound_speed**2
        return kg / (self._m3_per_s * self._density * 3600) * self.quantity_per_hour

    def compression_mw(self, flow: Any, ratio: Any) -> Any:
        """The power that raises a flow by a ratio of absolute pressures, with no loss (isentropic).

        It is m w (ratio^e - 1) / e, for a mass flow m and e = 1 - 1 / heat_capacity_ratio. w is `inlet_work_j_per_kg`,
        the gas's pressure over its density at the inlet: by default, the speed of sound squared.
        """
        exponent, work = 1 - 1 / self.heat_capacity_ratio, self.inlet_work_j_per_kg or self._sound_speed**2
        return 1e-6 * self._m3_per_s * self._density * work / exponent * flow * (ratio**exponent - 1)

    @property
    def _density(self) -> float:
        moles = _units.ATMOSPHERE_PA / (_units.GAS_CONSTANT_J_PER_MOL_K * _units.REFERENCE_TEMPERATURE_K)
        return self.density_kg_per_m3 or moles * self.molar_mass_g_per_mol / 1000

    @property
    def _sound_speed(self) -> float:
        per_mol = self.compressibility * _units.GAS_CONSTANT_J_PER_MOL_K * self.temperature_k
        return self.sound_speed_m_per_s or math.sqrt(1000 * per_mol / self.molar_mass_g_per_mol)

    @property
    def _m3_per_s(self) -> float:
        unit = _units.FLOW_UNITS[self.flow_unit]
        per_m3 = {"energy": self.hhv_mj_per_m3, "volume": 1.0, "mass": self._density}[unit.measures]
        return unit.size * unit.per_hour / 3600 / per_m3

    def _weymouth(self, drag: float, diameter_m: float) -> float:
        """From p_from^2 - p_to^2 = drag * a^2 * m |m| / A^2, in SI units."""
        self._check_unchanged()
        self._sized_with = self._per_area
        return self._per_area * math.pi * diameter_m**2 / 4 / math.sqrt(drag)

    @property
    def _per_area(self) -> float:
        pascals = _units.PRESSURE_UNITS[self.pressure_unit].pascals
        return pascals / (self._sound_speed * self._m3_per_s * self._density)

    def _check_unchanged(self) -> None:
        if self._sized_with is not None and not math.isclose(self._sized_with, self._per_area):
            raise InputError(
                "a unit or a property of the gas has changed since pipes' constants were worked out from it. "
                "Build the network anew, with the new value given to GasNetwork."
            )

    def _check_properties(self) -> None:
        for what, known in _units.UNITS.items():
            if not isinstance(unit := getattr(self, what), str) or unit not in known:
                raise InputError(f"{what} is {unit!r}. Choose from {', '.join(known)}.")
        for what, (low, high) in _units.PLAUSIBLE.items():
            if getattr(self, what) is not None or what not in DERIVED:
                check_number(getattr(self, what), what, low, high, positive=True)
        self._check_unchanged()
