"""`System.save`: write a case out of sight, load it, and put it in place only if it is the same system."""

from __future__ import annotations

import copy
import dataclasses
import os
import warnings
from pathlib import Path
from typing import Any

from gridgas._case.exact.gas import TABLES
from gridgas._case.file import FORMAT
from gridgas._case.folders import CASE_FILE, check_unused
from gridgas._case.load import SCENARIOS_LEFT_OUT, load_case, read_case
from gridgas._case.writing.draft import Draft
from gridgas._case.writing.folder import replacing
from gridgas._case.writing.networks import gas_entries, gas_section, grid_section, net_entries
from gridgas._case.writing.plugins import check_plugin, plugin_keys
from gridgas._case.writing.sameness import same
from gridgas._case.writing.toml import Block, toml_text
from gridgas._system import System
from gridgas.networks._errors import InputError
from gridgas.plugins._fields import built_in


def save_case(system: System, folder: str | os.PathLike[str], description: str = "") -> None:
    if not isinstance(folder, str | os.PathLike) or folder == "":
        raise InputError(f"folder is {folder!r}. Give the path of a new or empty folder.")
    if system.grid is None and system.gas is None:
        raise InputError("The system has neither a grid nor a gas network, so there is no case to save.")
    if system._held:
        raise InputError("The system holds the decisions of a plan, which a case cannot. Save the scenario itself.")
    if SCENARIOS_LEFT_OUT in system._notes:
        system = copy.copy(system)
        system._notes = tuple(note for note in system._notes if note != SCENARIOS_LEFT_OUT)
        warnings.warn(
            "The system came from a case with scenarios, which are not saved. To keep them, copy the case's folder.",
            stacklevel=3,
        )
    with replacing(Path(folder)) as new:
        try:
            draft = Draft(new, system._horizon)
            (new / CASE_FILE).write_bytes(toml_text(_document(system, description, draft)).encode())
            draft.close()
            _check_same(system, load_case(new), draft)
        except InputError as error:
            cause = str(error).replace(f"{new}{os.sep}", "")
            raise InputError(f"Nothing was saved. {cause}") from None


def start_case(source: str, folder: Path) -> None:
    """`gridgas init`, from anything that `load_case` takes."""
    check_unused(folder)
    case = read_case(source)
    if case.has_scenarios:
        raise InputError(f"{case.files[0]} has scenarios, which gridgas init cannot write. Copy its folder instead.")
    system = case.system
    if system.gas is not None:  # The first edit of a price would make this note false, so it is said once instead.
        for note in [note for note in system.gas.notes if "so their gas is free" in note]:
            system.gas.notes.remove(note)
            warnings.warn(f"{note} Set prices in {folder / 'gas' / 'wells.csv'}.", stacklevel=2)
    save_case(system, folder, case.description)


def _document(system: System, description: str, draft: Draft) -> Block:
    document = Block(format=FORMAT)
    if description:
        document["description"] = description
    if system._notes:
        document["notes"] = list(system._notes)
    document["periods"] = draft.periods
    if system.grid is not None:
        document["grid"] = grid_section(system.grid, _has_outside_plugins(system), draft)
    if system.gas is not None:
        document["gas"] = gas_section(system.gas, draft)
    document |= plugin_keys(system, draft)
    if settings := system._settings():
        document["solve"] = Block(settings)
    return document


def _has_outside_plugins(system: System) -> bool:
    return not all(built_in(type(plugin)) for plugin in system.plugins.values())


def _check_same(system: System, loaded: System, draft: Draft) -> None:
    before, after = _parts(system, draft), _parts(loaded, draft)
    for place in before | after:
        if place not in before or place not in after or not same(before[place], after[place]):
            raise InputError(f"{place} would not load exactly as it is now. Give it in plainer values.")
    for name, plugin in system.plugins.items():
        check_plugin(name, plugin, loaded.plugins[name], draft)


def _parts(system: System, draft: Draft) -> dict[str, Any]:
    """All that a solve reads but the plugins' fields, by the name that a user knows it under."""
    parts = {"periods": system.periods, "step_h": system.step_h, "[solve]": system._settings(), "notes": system._notes}
    parts["The list of plugins"] = [(name, type(plugin)) for name, plugin in system.plugins.items()]
    if system.grid is not None:
        entries = net_entries(system.grid, _has_outside_plugins(system))
        parts |= {f"net.{name}": entry for name, entry in entries.items()}
    if system.gas is not None:
        for key, entry in gas_entries(system.gas, draft).items():
            if key in TABLES:
                entry = [(type(element), dataclasses.asdict(element)) for element in entry]
            parts[f"gas.{key}"] = entry
    return parts
