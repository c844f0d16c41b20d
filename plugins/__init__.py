"""The built-in devices and limits. Each uses only what an outside plugin can."""

from gridgas.plugins._battery import Battery
from gridgas.plugins._commitment import Commitment
from gridgas.plugins._compressors import Compressors
from gridgas.plugins._dc_lines import DcLines
from gridgas.plugins._emissions import Emissions
from gridgas.plugins._fixed_angles import FixedAngles
from gridgas.plugins._gas_loads import GasLoads
from gridgas.plugins._gas_outages import GasOutages
from gridgas.plugins._gas_storage import GasStorage
from gridgas.plugins._gas_to_power import GasToPower
from gridgas.plugins._generators import Generators
from gridgas.plugins._line_limits import LineLimits
from gridgas.plugins._line_outages import LineOutages
from gridgas.plugins._linepack import Linepack
from gridgas.plugins._load_shedding import LoadShedding
from gridgas.plugins._loads import Loads
from gridgas.plugins._pipe_limits import PipeLimits
from gridgas.plugins._pipes import Pipes
from gridgas.plugins._power_to_gas import PowerToGas
from gridgas.plugins._pressure_limits import PressureLimits
from gridgas.plugins._renewables import Solar, Wind
from gridgas.plugins._reserve import Reserve
from gridgas.plugins._wells import Wells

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
    "PipeLimits",
    "Pipes",
    "PowerToGas",
    "PressureLimits",
    "Reserve",
    "Solar",
    "Wells",
    "Wind",
]
