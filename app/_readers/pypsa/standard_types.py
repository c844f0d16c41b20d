"""Lines and transformers by type. Most of PyPSA's standard types are pandapower's, so only the others are here."""

from __future__ import annotations

from typing import Any, NamedTuple

from gridgas._readers.pypsa.network import Network


class LineType(NamedTuple):
    """Ohms and nanofarads per km."""

    r_per_length: float
    x_per_length: float
    c_per_length: float


class TransformerType(NamedTuple):
    """MVA, short-circuit voltages and the step of a tap in percent, and degrees."""

    s_nom: float
    vsc: float
    vscr: float
    phase_shift: float
    tap_neutral: float
    tap_step: float


# The figures are those of PyPSA 1.4, and benchmarks/pypsa_networks.py compares every type with it.
LINE_TYPES = {
    "Al/St 240/40 2-bundle 220.0": LineType(0.06, 0.301, 12.5),
    "Al/St 240/40 3-bundle 300.0": LineType(0.04, 0.265, 13.2),
    "Al/St 240/40 4-bundle 380.0": LineType(0.03, 0.246, 13.8),
    "Al/St 490/64 4-bundle 380.0": LineType(0.015, 0.16, 16.5),
    "Al/St 560/50 4-bundle 750.0": LineType(0.013, 0.276, 13.13),
    "HTLS 4-bundle 380.0": LineType(0.02, 0.26, 13.9),
    "HVDC XLPE 1000": LineType(0.0022, 1e-6, 10_000),
    "HVDC Oil filled 1400": LineType(0.00264, 1e-6, 10_000),
}
TRANSFORMER_TYPES = {  # pandapower has these names too, with other short-circuit voltages.
    "25 MVA 110/10 kV": TransformerType(25, 10.04, 0.276, 150, 0, 1.5),
    "25 MVA 110/20 kV": TransformerType(25, 11.2, 0.282, 150, 0, 1.5),
    "40 MVA 110/10 kV": TransformerType(40, 10.04, 0.295, 150, 0, 1.5),
    "40 MVA 110/20 kV": TransformerType(40, 11.2, 0.302, 150, 0, 1.5),
    "63 MVA 110/10 kV": TransformerType(63, 10.04, 0.31, 150, 0, 1.5),
    "63 MVA 110/20 kV": TransformerType(63, 11.2, 0.322, 150, 0, 1.5),
}


def line_types(network: Network, net: Any) -> dict[str, LineType]:
    columns = ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km")
    shared = {name: LineType(*(row[key] for key in columns)) for name, row in net.std_types["line"].items()}
    own = {row.name: LineType(*map(row.number, LineType._fields)) for row in network["line_types"]}
    return shared | LINE_TYPES | own


def transformer_types(network: Network, net: Any) -> dict[str, TransformerType]:
    columns = ("sn_mva", "vk_percent", "vkr_percent", "shift_degree", "tap_neutral", "tap_step_percent")
    shared = {name: TransformerType(*(row[key] for key in columns)) for name, row in net.std_types["trafo"].items()}
    own = {row.name: TransformerType(*map(row.number, TransformerType._fields)) for row in network["transformer_types"]}
    return shared | TRANSFORMER_TYPES | own
