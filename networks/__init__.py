"""The two networks, the calculations on each alone, and the readers of their files."""

from gridgas.networks._formats.gas.gaslib import read_gaslib
from gridgas.networks._formats.gas.matgas import read_matgas
from gridgas.networks._formats.gas.pandapipes import from_pandapipes
from gridgas.networks._formats.matpower.reader import read_matpower
from gridgas.networks._gas.elements import Link, Pipe, Station
from gridgas.networks._gas.flow import GasFlow
from gridgas.networks._gas.network import GasNetwork
from gridgas.networks._grid.view import DcGrid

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
