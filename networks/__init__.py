"""The two networks, the calculations on each alone, and the readers of their files."""

from gridgas.networks._gas import GasNetwork
from gridgas.networks._gas_elements import Link, Pipe, Station
from gridgas.networks._gas_flow import GasFlow
from gridgas.networks._grid import DcGrid
from gridgas.networks._matpower import read_matpower

__all__ = ["DcGrid", "GasFlow", "GasNetwork", "Link", "Pipe", "Station", "read_matpower"]
