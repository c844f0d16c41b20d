"""The built-in devices and limits. Each uses only what an outside plugin can."""

from gridgas.plugins._commitment.commitment import Commitment
from gridgas.plugins._coupling.emissions import Emissions
from gridgas.plugins._coupling.gas_to_power import GasToPower
from gridgas.plugins._coupling.load_shedding import LoadShedding
from gridgas.plugins._coupling.power_to_gas import PowerToGas
from gridgas.plugins._gas.compressors import Compressors
from gridgas.plugins._gas.gas_loads import GasLoads
from gridgas.plugins._gas.gas_storage import GasStorage
from gridgas.plugins._gas.linepack import Linepack
from gridgas.plugins._gas.pipe_limits import PipeLimits
from gridgas.plugins._gas.pipes import Pipes
from gridgas.plugins._gas.pressure_limits import PressureLimits
from gridgas.plugins._gas.switching import Switching
from gridgas.plugins._gas.wells import Wells
from gridgas.plugins._power.battery import Battery
from gridgas.plugins._power.dc_lines import DcLines
from gridgas.plugins._power.fixed_angles import FixedAngles
from gridgas.plugins._power.generators import Generators
from gridgas.plugins._power.line_limits import LineLimits
from gridgas.plugins._power.loads import Loads
from gridgas.plugins._power.renewables import Solar, Wind

# Imported so that case files can name them. Only read_pypsa makes them, so they are not among the public names.
from gridgas.plugins._pypsa import energy_limit as _energy_limit  # noqa: F401
from gridgas.plugins._pypsa import link as _link  # noqa: F401
from gridgas.plugins._pypsa import units as _pypsa_units  # noqa: F401
from gridgas.plugins._pypsa import weightings as _weightings  # noqa: F401
from gridgas.plugins._security.gas_outages import GasOutages
from gridgas.plugins._security.line_outages import LineOutages
from gridgas.plugins._security.maintenance import Maintenance
from gridgas.plugins._security.reserve import Reserve
from gridgas.plugins._security.reserve_product import ReserveProduct

__all__ = [
    "Battery",
    "Commitment",
    "Compressors",
    "DcLines",
    "Emissions",
    "FixedAngles",
    "GasLoads",
    "GasOutages",
    "GasStorage",
    "GasToPower",
    "Generators",
    "LineLimits",
    "LineOutages",
    "Linepack",
    "LoadShedding",
    "Loads",
    "Maintenance",
    "PipeLimits",
    "Pipes",
    "PowerToGas",
    "PressureLimits",
    "Reserve",
    "ReserveProduct",
    "Solar",
    "Switching",
    "Wells",
    "Wind",
]
