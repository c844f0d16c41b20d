"""The single values of a matgas file: its units, and the properties of its gas."""

from __future__ import annotations

import math
from typing import NamedTuple

from gridgas.networks._checks import check_number
from gridgas.networks._errors import InputError
from gridgas.networks._formats.gas.common import Notes, at, shown
from gridgas.networks._formats.gas.matgas_text import Cell
from gridgas.networks._gas.network import GasNetwork
from gridgas.networks._gas.units import ATMOSPHERE_PA

AIR_KG_PER_MOL = 0.02896
# GasModels' defaults, for a file that leaves these out.
TEMPERATURE_K, GAS_CONSTANT_J_PER_MOL_K, SPECIFIC_GRAVITY, HEAT_CAPACITY_RATIO = 288.706, 8.314, 0.6, 1.4
AIR_J_PER_KG_K = 286.76  # Air's gas constant, as GasModels has it in a compressor's power.
SAME_SPEED = 1e-3  # Speeds of sound closer than this share differ by the rounding of the file's properties.
KM_PER_MILE = 1.609344
MW_PER_HORSEPOWER = 745.7e-6
# Descriptions, and settings of solution methods.
_IDLE = ("name", "year", "version", "economic_weighting", "objective_normalization")


class Scale(NamedTuple):
    """What one of the file's numbers is worth: in the network's pressure, flow and quantity units, km, mm and MW."""

    pressure: float
    flow: float
    km: float
    mm: float
    mw: float
    quantity: float = 1.0


def empty_network(
    path: object, values: dict[str, tuple[int, Cell]], hhv: float | None, notes: Notes
) -> tuple[GasNetwork, Scale]:
    unread = dict(values)

    def positive(name: str) -> float | None:
        if name not in values:
            return None
        unread.pop(name, None)
        with at(f"{path}, line {values[name][0]}"):
            return check_number(values[name][1], name, maximum=1e30, positive=True)

    if "units" not in values:
        raise InputError(f"{path} does not state its units. Add mgc.units = 'si' or 'usc'.")
    line, units = unread.pop("units")
    if (units := str(units).strip().casefold()) not in ("si", "usc"):
        raise InputError(f"{path}, line {line}: units is {shown(units)}. Choose from 'si', 'usc'.")
    line, per_unit = unread.pop("is_per_unit" if "is_per_unit" in values else "per_unit", (line, 0.0))
    if per_unit not in (0, 1):
        raise InputError(f"{path}, line {line}: is_per_unit is {shown(per_unit)}. Give 0 or 1.")
    if per_unit and units == "usc":
        raise InputError(
            f"{path}, line {line}: the format leaves open which units the bases of a per-unit 'usc' file are in. "
            "State them in Pa, m and kg/s, with diameters in m, and set mgc.units = 'si'."
        )

    temperature, constant = positive("temperature") or TEMPERATURE_K, positive("R") or GAS_CONSTANT_J_PER_MOL_K
    gravity, molar_mass = positive("gas_specific_gravity"), positive("gas_molar_mass")
    molar_mass = molar_mass or AIR_KG_PER_MOL * (gravity or SPECIFIC_GRAVITY)
    compressibility, sound = positive("compressibility_factor") or 1.0, positive("sound_speed")
    heat_capacity_ratio = positive("specific_heat_capacity_ratio") or HEAT_CAPACITY_RATIO
    inlet_work = AIR_J_PER_KG_K / (gravity or molar_mass / AIR_KG_PER_MOL) * temperature
    bases = {name: positive(f"base_{name}") for name in ("pressure", "length", "flow")}
    stated_density, energy_factor = positive("standard_density"), positive("energy_factor")
    with at(path):
        ideal_sound = math.sqrt(constant * temperature / molar_mass)
        if sound is None:
            sound = ideal_sound
            notes.add(
                f"The file states no speed of sound, so it is sqrt(R T / M), {sound:.1f} m/s, as in GasModels. "
                "The compressibility factor plays no part; state mgc.sound_speed to include it."
            )
        elif not math.isclose(sound, ideal_sound, rel_tol=SAME_SPEED):
            notes.add(
                f"The speed of sound is the file's, {sound:.1f} m/s. Some versions of GasModels ignore it and take "
                f"sqrt(R T / M), {ideal_sound:.1f} m/s; remove mgc.sound_speed to do the same."
            )
        scale = (
            Scale(1.0, 1.0, KM_PER_MILE, 25.4, MW_PER_HORSEPOWER)
            if units == "usc"
            else Scale(1.0, 1.0, 1e-3, 1e3, 1e-6)
        )
        if per_unit:
            if bases["pressure"] is None or bases["length"] is None:
                raise InputError("the data are per unit, with no base. Add mgc.base_pressure and mgc.base_length.")
            if bases["flow"] is None:
                notes.add("The file states no base flow, so it is the base pressure over the speed of sound.")
            flow, seconds = bases["flow"] or bases["pressure"] / sound, bases["length"] / sound
            scale = Scale(bases["pressure"], flow, bases["length"] / 1e3, 1e3, 1e-6 * flow, flow * seconds)

        # GasModels turns standard volumes into mass with this density, whatever density or molar mass is stated.
        if units == "usc":
            gravity = gravity or SPECIFIC_GRAVITY
        ideal = ATMOSPHERE_PA * (AIR_KG_PER_MOL * gravity if gravity else molar_mass) / (constant * temperature)
        density = ideal if units == "usc" else stated_density or ideal
        if hhv is None and energy_factor is not None:
            hhv = 1e-6 / (energy_factor * scale.flow) * density / (stated_density or ideal)
            if not 3 <= hhv <= 150:
                raise InputError(f"energy_factor implies {hhv:g} MJ/m3. Mend it (m3 per J), or give hhv_mj_per_m3.")
        gas = GasNetwork(
            *(("MMscf/d", "psia") if units == "usc" else ("kg/s", "Pa")),
            molar_mass_g_per_mol=1000 * molar_mass,
            temperature_k=temperature,
            compressibility=compressibility,
            density_kg_per_m3=density,
            sound_speed_m_per_s=sound,
            heat_capacity_ratio=heat_capacity_ratio,
            inlet_work_j_per_kg=inlet_work,
        )
    if hhv is None:
        notes.add(f"The file has no heating value and none was given, so it is {gas.hhv_mj_per_m3:g} MJ/m3.")
    else:
        gas.hhv_mj_per_m3 = check_number(hhv, "hhv_mj_per_m3", positive=True)
    if values.get("economic_weighting", (0, 1))[1] != 1:
        notes.add(
            "economic_weighting is not applied. GasModels uses it to weigh the gas cost against compressors' power, "
            "so its objective differs from the gas cost here."
        )
    for name in unread:
        if name not in _IDLE and not name.startswith("base_"):
            notes.add("These values are not modelled", name)
    return gas, scale
