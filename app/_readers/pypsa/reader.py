"""A PyPSA network as a system whose optimum is that of PyPSA 1.4's `n.optimize()`."""

from __future__ import annotations

import os

from gridgas._readers.pypsa.attributes import KNOWN_VERSION
from gridgas._readers.pypsa.energy_limits import add_co2_rates, generator_limits, global_constraints
from gridgas._readers.pypsa.generators import add_generators
from gridgas._readers.pypsa.grid import add_branches, add_loads, new_net
from gridgas._readers.pypsa.links import add_links
from gridgas._readers.pypsa.network import Network, read_network
from gridgas._readers.pypsa.storage import read_storage
from gridgas._system import System


def read_pypsa(folder: str | os.PathLike[str]) -> System:
    """The folder that PyPSA's `export_to_csv_folder` writes, as a system with no gas network. PyPSA is not needed.

    An element's index in the net is its row in its file, from 0, and its name is in the column `name`. Storage, and
    links that are not plain DC lines, are plugins under their own names. What would change the answer and is not
    modelled, such as expansion, raises an `InputError` that names it.
    """
    network = read_network(folder)
    net, snapshots = new_net(network), network.snapshots
    system = System(net, None, snapshots.periods, snapshots.step_h)
    system.add(*snapshots.plugins())
    system.add(add_loads(net, network), add_branches(net, network), *add_generators(net, network))
    storage = read_storage(network)
    system.add(*(store for _, store in storage), *add_links(net, network))
    add_co2_rates(net, network)
    system.add(*generator_limits(network), *global_constraints(net, network, storage))
    system._notes = (*snapshots.notes(), *network.notes, *_version_notes(network))
    return system


def _version_notes(network: Network) -> list[str]:
    if network.version == KNOWN_VERSION:
        return []
    written, known = (".".join(map(str, version)) for version in (network.version, KNOWN_VERSION))
    note = f"The folder was written by PyPSA {written}, and is solved by the equations of PyPSA {known}."
    if network.version < KNOWN_VERSION:
        note += (
            " Earlier releases may ignore phase shifts and v_ang_max, and treat the state of a committable unit "
            "before the first snapshot otherwise."
        )
    return [note]
