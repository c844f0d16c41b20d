"""The whole folder: which files it has, what they may hold, and the elements that are active."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridgas._readers.pypsa.attributes import COMPONENTS, IDLE_FILES, KNOWN_VERSION, REFUSED, is_idle, is_read
from gridgas._readers.pypsa.snapshots import Snapshots, read_snapshots
from gridgas._readers.pypsa.tables import Element, read_rows, read_series, repeated
from gridgas._spreadsheets.table import heading
from gridgas.networks._errors import InputError, suggest

EXPORT = "Give the folder that PyPSA writes with n.export_to_csv_folder(folder)."
MOST_NAMED = 8
TAKEN_NAMES = (  # By the plugins that a system has, or is commonly given.
    *("generators", "loads", "line_limits", "dc_lines", "fixed_angles", "commitment", "emissions", "pypsa_units"),
    *("reserve", "line_outages", "maintenance", "load_shedding", "pypsa_weightings"),
)


@dataclass
class Network:
    """`network["lines"]` are the active lines. Those that are not active are left out, as in PyPSA's optimisation."""

    folder: Path
    version: tuple[int, ...]
    snapshots: Snapshots
    elements: dict[str, list[Element]] = field(default_factory=dict)
    buses: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    own_attributes: list[str] = field(default_factory=list)  # The user's, which PyPSA keeps and does not read.
    plugin_names: set[str] = field(default_factory=lambda: set(TAKEN_NAMES))

    def __getitem__(self, component: str) -> list[Element]:
        return self.elements[component]

    def plugin_name(self, element: Element) -> str:
        """The element's own name, or with its kind after it if a plugin has that already."""
        name = element.name
        while name in self.plugin_names:
            name += f" ({element.kind})"
        self.plugin_names.add(name)
        return name


def read_network(path: str | os.PathLike[str]) -> Network:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"folder is a {type(path).__name__}. {EXPORT}")
    if not (folder := Path(path)).exists():
        raise InputError(f"{folder.absolute()} does not exist. {EXPORT}")
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. PyPSA's netCDF, HDF5 and Excel files are not read. {EXPORT}")
    if not (folder / "buses.csv").is_file():
        raise InputError(f"{folder} has no buses.csv. {EXPORT}")
    settings = next((cells for _, cells in read_rows(folder / "network.csv")), {})
    version = tuple(map(int, re.findall(r"\d+", settings.get("pypsa_version", ""))[:2])) or KNOWN_VERSION
    network = Network(folder, version, read_snapshots(folder))
    files = _series_files(folder)
    for component in COMPONENTS:
        network.elements[component] = _read_component(network, component, files[component])
    if not network["buses"]:
        raise InputError(f"{folder / 'buses.csv'} has no bus. Give at least one.")
    network.buses = {bus.name: bus.row for bus in network["buses"]}
    _refuse_what_is_not_modelled(network)
    if settings.get("_linearized_uc") == "1":
        network.notes.append("PyPSA last solved this network with a linearised commitment. Here units are on or off.")
    if network.own_attributes:
        network.notes.append(
            f"These are not attributes of PyPSA, and are left out as its optimisation leaves them out: "
            f"{listed(network.own_attributes)}. If an extra_functionality reads them, add its constraints as a plugin."
        )
    return network


def listed(names: list[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + f" and {len(names) - MOST_NAMED} more" * (len(names) > MOST_NAMED)


def _series_files(folder: Path) -> dict[str, dict[str, Path]]:
    """By component and attribute. A file of any other component is refused."""
    found: dict[str, dict[str, Path]] = {component: {} for component in COMPONENTS}
    for file in sorted(folder.iterdir()):
        component, _, attribute = file.stem.partition("-")
        if file.suffix.lower() != ".csv" or file.name.startswith(".") or component in IDLE_FILES:
            continue
        if file.name in ("network.csv", "snapshots.csv", "investment_periods.csv"):
            continue
        if file.stem in ("scenarios", "scenario_weightings"):
            raise InputError(f"{file} has scenarios. Export each as a network, and join them with gridgas.Scenarios.")
        if component not in COMPONENTS or file.suffix != ".csv":
            raise InputError(
                f"{file} is not the file of a component that gridgas knows, so it might change the answer. "
                "Correct its name, or move it out of the folder."
            )
        if attribute:
            found[component][attribute] = file
    return found


def _read_component(network: Network, component: str, files: dict[str, Path]) -> list[Element]:
    file = network.folder / f"{component}.csv"
    rows = read_rows(file)
    for name in repeated(name for name, _ in rows):
        raise InputError(f"{file} has two rows named {name!r}. Give each its own name.")
    if any(not name for name, _ in rows):
        raise InputError(f"{file} has a row with no name. Give it one in the first column.")
    for column in rows[0][1] if rows else ():
        if not is_read(component, column) and not is_idle(component, column) and any(row[column] for _, row in rows):
            if is_read(component, meant := heading(column)) and meant not in rows[0][1]:
                raise InputError(f"{file} has the column {column!r}, which PyPSA would ignore. Name it {meant}.")
            _unknown(network, f"the column {column} of {file.name}")
    series: dict[str, dict[str, Any]] = {name: {} for name, _ in rows}
    for attribute, series_file in files.items():
        for name, values in _read_attribute(network, component, attribute, series_file).items():
            if name not in series:
                raise InputError(
                    f"{series_file} has a column {name!r}, but {file.name} has no such row. {suggest(name, series)}"
                )
            series[name][attribute] = values
    if network.version < (1, 0) and component != "loads":
        _drop_power_flow_set_points(network, file, rows, series)
    elements = [Element(file, row, name, cells, series[name]) for row, (name, cells) in enumerate(rows)]
    has_flag = is_idle(component, "active")
    return [element for element in elements if not has_flag or element.flag("active", True)]


def _read_attribute(network: Network, component: str, attribute: str, file: Path) -> dict[str, Any]:
    if attribute in COMPONENTS[component].varying:
        return read_series(file, network.snapshots.labels)
    if is_idle(component, attribute.removesuffix("-pw")):
        return {}
    if attribute.endswith("-pw"):
        raise InputError(
            f"{file} has piecewise curves, which are not read. Give one {attribute.removesuffix('-pw')} for each "
            "element, or split the element into one for each piece."
        )
    if is_read(component, attribute):
        raise InputError(f"{file} gives {attribute} by snapshot, but it has one value. Put it in {component}.csv.")
    if (meant := heading(attribute)) in COMPONENTS[component].varying:
        raise InputError(f"{file} has a name that PyPSA would ignore. Name it {component}-{meant}.csv.")
    _unknown(network, file.name)
    return {}


def _unknown(network: Network, what: str) -> None:
    """Up to the release that we know, any other attribute is the user's own. In a later one it may be PyPSA's."""
    if network.version > KNOWN_VERSION:
        written, known = (".".join(map(str, version)) for version in (network.version, KNOWN_VERSION))
        raise InputError(
            f"{network.folder} has {what}, which PyPSA {known} does not have. It was written by PyPSA {written}, "
            "where that may change the answer. Remove it if it does not."
        )
    network.own_attributes.append(what)


def _drop_power_flow_set_points(
    network: Network, file: Path, rows: list[tuple[str, dict[str, str]]], series: dict[str, dict[str, Any]]
) -> None:
    """Before 1.0, p_set was 0 by default. It held the optimisation only as a series of a generator or a link."""
    dropped = [cells.pop("p_set", "") not in ("", "0", "0.0", "-0.0") for _, cells in rows]
    if file.stem in ("storage_units", "stores"):
        dropped += [each.pop("p_set", None) is not None for each in series.values()]
    if any(dropped):
        network.notes.append(f"A p_set of {file.name} is left out, since before PyPSA 1.0 only the power flow read it.")


def _refuse_what_is_not_modelled(network: Network) -> None:
    for process in network["processes"]:
        raise InputError(
            f"{process.file} has the process {process.name!r}, and processes are not modelled. "
            "Write it as a link between two buses, or set its active to False."
        )
    for component, remedies in REFUSED.items():
        for attribute, remedy in remedies.items():
            for element in network[component]:
                default = element.default(attribute)
                if (element.flag(attribute) if isinstance(default, bool) else element.number(attribute)) != default:
                    raise element.refuse(attribute, remedy)
    for link in network["links"]:
        for port in (port for port, bus in link.cells.items() if bus and re.fullmatch(r"bus([2-9]|\d\d+)", port)):
            raise link.refuse(port, "A link joins two buses here. Leave it blank, and write the rest as a plugin.")
