"""The one gas that stands for a pandapipes fluid, whose properties vary with pressure and temperature."""

from __future__ import annotations

import math
from statistics import fmean
from typing import Any

import numpy as np

from gridgas.networks._checks import check_number
from gridgas.networks._errors import InputError
from gridgas.networks._formats.gas.common import Notes
from gridgas.networks._gas.elements import Pipe
from gridgas.networks._gas.flow import GasFlow
from gridgas.networks._gas.network import GasNetwork
from gridgas.networks._gas.units import ATMOSPHERE_PA, GAS_CONSTANT_J_PER_MOL_K

NORMAL_TEMPERATURE_K = 273.15
# The standard atmosphere, which pandapipes uses: it cools with height, and its pressure is a power of its temperature.
COOLING_PER_M, BAROMETRIC_EXPONENT = 0.0065 / 288.15, 5.255

Record = dict[str, Any]


def empty_network(
    net: Any,
    junctions: dict[Any, Record],
    ext_grids: dict[str, Record],
    hhv: float | None,
    compressibility: float | None,
    barg: float | None,
    notes: Notes,
) -> GasNetwork:
    fluid = net.get("fluid")
    if not getattr(fluid, "is_gas", False):
        raise InputError(f"The pandapipes net's fluid is {getattr(fluid, 'name', None)!r}, not a gas. Choose a gas.")

    def prop(name: str, *state: float) -> float:
        if name not in fluid.all_properties:
            remedy = {"hhv": "Give hhv_mj_per_m3", "compressibility": "Give compressibility"}.get(name, "Add it")
            raise InputError(f"The pandapipes fluid {fluid.name!r} has no {name}. {remedy}.")
        value = fluid.get_property(name, *(np.array([number]) for number in state))
        return check_number(float(np.ravel(value)[0]), f"the fluid's {name}", positive=True)

    temperatures = [check_number(row["tfluid_k"], f"junction {i}: tfluid_k", 1) for i, row in junctions.items()]
    temperature, density = fmean(temperatures), prop("density", NORMAL_TEMPERATURE_K)
    basis = "as given"
    if compressibility is None:
        if barg is None:
            held = [check_number(row["p_bar"], f"{name}: p_bar") for name, row in ext_grids.items()]
            barg = fmean(held or [check_number(row["pn_bar"], f"junction {i}: pn_bar") for i, row in junctions.items()])
        two_dimensional = getattr(fluid.all_properties.get("compressibility"), "allow_2d", False)
        compressibility = prop("compressibility", barg + ATMOSPHERE_PA / 1e5, *[temperature] * two_dimensional)
        basis = f"at {barg:.3g} barg"
    check_number(compressibility, "compressibility", positive=True)
    notes.add(
        f"The gas has one temperature, {temperature:.1f} K, and one compressibility, {compressibility:.3f} {basis}."
    )
    if hhv is None and "hhv" not in fluid.all_properties and 0.65 <= density <= 0.9:  # As dense as natural gas.
        hhv = GasNetwork.hhv_mj_per_m3
        notes.add(f"The fluid has no heating value and none was given, so it is {hhv:g} MJ/m3.")
    # The molar mass that makes the normal density an ideal gas's, which is how pandapipes treats it.
    molar_mass = 1000 * density * GAS_CONSTANT_J_PER_MOL_K * NORMAL_TEMPERATURE_K / ATMOSPHERE_PA
    return GasNetwork(
        "kg/s",
        "barg",
        3.6 * prop("hhv") * density if hhv is None else hhv,
        molar_mass_g_per_mol=molar_mass,
        temperature_k=temperature,
        compressibility=compressibility,
        density_kg_per_m3=density,
    )


def gauge_offset(height_m: float) -> float:
    """What to add to a gauge pressure over the atmosphere at this height, in bar, for one over that at sea level."""
    return ATMOSPHERE_PA / 1e5 * (math.pow(1 - COOLING_PER_M * height_m, BAROMETRIC_EXPONENT) - 1)


def working_pressure(gas: GasNetwork, state: GasFlow) -> float | None:
    """The pipes' mean pressure in this state, weighted by their losses, if they have any."""
    p, pipes = (
        (state.pressure - gas.vacuum).to_dict(),
        [e for e in gas.links.values() if isinstance(e, Pipe) and e.open],
    )
    ends = [(p[pipe.from_node], p[pipe.to_node]) for pipe in pipes]
    losses = [(state.flow[pipe.name] / pipe.weymouth) ** 2 for pipe in pipes]
    return fmean([fmean(pair) for pair in ends], losses) + gas.vacuum if any(losses) else None
