"""The two networks, the calculations on each alone, and the readers of their files."""

from gridgas.networks._gas import GasNetwork
from gridgas.networks._gas_elements import Link, Pipe, Station
from gridgas.networks._gas_flow import GasFlow
from gridgas.networks._gaslib import read_gaslib
from gridgas.networks._grid import DcGrid
from gridgas.networks._matgas import read_matgas
from gridgas.networks._matpower import read_matpower
from gridgas.networks._pandapipes import from_pandapipes

__all__ = [
    "DcGrid",
    "GasFlow",
    "GasNetwork",
    "Link",
    "Pipe",
    "Station",
    "from_pandapipes",
    "read_gaslib",
    "read_matgas",
    "read_matpower",
]
