"""Other tools' files, taken in the place of a case. Those that are not read are named, with what to do instead."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, NoReturn

from gridgas._case.folders import CASE_FILE
from gridgas._readers.pglib_uc import read_pglib_uc
from gridgas._readers.pypsa.reader import read_pypsa
from gridgas._system import System
from gridgas.networks import read_gaslib, read_matgas, read_matpower
from gridgas.networks._errors import InputError
from gridgas.networks._formats.text import code_page, read_text


class Format(NamedTuple):
    name: str
    read: Callable[[Path], System]


# Formats that are a folder, by the files that mark one.
FOLDERS: dict[tuple[str, ...], Format] = {("network.csv", "buses.csv"): Format("PyPSA", read_pypsa)}

_SAVE = "and write a case with system.save(folder)."
_AS_MATPOWER = "Convert it to a MATPOWER case, and give that file."
_PANDAPOWER = (
    "a net saved by pandapower",
    f"Loading one can run code. If you trust it, load it in Python, pass it to gridgas.System, {_SAVE}",
)
_PYPSA = "Write it with PyPSA's export_to_csv_folder, and give that folder."
_RESULT = ("a saved result", "Open it with gridgas compare, or with gridgas.load_result.")
_BY_SUFFIX = {
    ".raw .rawx .sav": ("a PSS/E case", "Convert it with MATPOWER's psse2mpc and savecase, and give that file."),
    ".pwb .aux": ("a PowerWorld case", _AS_MATPOWER),
    ".epc": ("a PSLF case", _AS_MATPOWER),
    ".pfd .dgs": ("a PowerFactory export", _AS_MATPOWER),
    ".uct .ucte": ("a UCTE file", _AS_MATPOWER),
    ".cdf": ("a file in IEEE's common data format", "Convert it with MATPOWER's cdf2mpc, and give that file."),
    ".dss": ("an OpenDSS script", _AS_MATPOWER),
    ".p .pkl .pickle": ("a pickle, such as a net saved by pandapower", _PANDAPOWER[1]),
    ".nc": ("a netCDF file, such as PyPSA saves", _PYPSA),
    ".h5 .hdf5": ("an HDF5 file, such as PyPSA saves", _PYPSA),
    ".cs": ("GasLib's file of compressor stations", "Give the .net file, which has the stations' limits."),
    ".xlsx .xlsm .xls .ods .csv .tsv": (
        "a spreadsheet",
        f"Give a folder whose {CASE_FILE} names it as a table. To see one, run: gridgas init pjm5-gas7 study",
    ),
    ".zip .gz .tgz .bz2 .xz .7z .tar": ("an archive", "Unpack it, and give the file or folder inside."),
    ".lp .mps": ("an optimisation model", "Give the case that it was made from."),
}
_BY_CONTENT = {
    r'"pandapowerNet"': _PANDAPOWER,
    r'"pandapipesNet"': (
        "a net saved by pandapipes",
        f"Loading one can run code. If you trust it, load it in Python, pass it to gridgas.from_pandapipes, {_SAVE}",
    ),
    r'"delivery_gen"': (
        "GasPowerModels' file of links",
        f"Pass it with its two networks to gridgas.read_gaspowermodels, {_SAVE}",
    ),
    r'"baseMVA"': ("a PowerModels case in JSON", _AS_MATPOWER),
    r'"checksum"': _RESULT,
    r"<compressorStations\b": _BY_SUFFIX[".cs"],
    r"<rdf:RDF\b": ("a CIM model", _AS_MATPOWER),
}
_RTS_GMLC = ("RTS-GMLC's data", f"Choose the days with gridgas.read_rts_gmlc(folder, start, periods), {_SAVE}")
_BY_MEMBER = {"summary.json": _RESULT} | dict.fromkeys(("RTS_Data", "SourceData", "timeseries_pointers.csv"), _RTS_GMLC)


def other_format(located: Path) -> tuple[Format, Path] | None:
    """The format and the path to read, for what `locate` found. None if that is a case file."""
    if located.suffix.lower() != ".toml":
        return _of_file(located), located
    if located.name == CASE_FILE and not located.exists():
        folder = located.parent
        for members, found in FOLDERS.items():
            if all((folder / member).is_file() for member in members):
                return found, folder
        for member in (member for member in _BY_MEMBER if (folder / member).exists()):
            _refuse(folder, *_BY_MEMBER[member])
        if networks := _beside(located, ".net") + _beside(located, ".m"):
            raise InputError(f"{folder} has no {CASE_FILE}. To run one network, give its file, such as {networks[0]}.")
    return None


def _of_file(file: Path) -> Format:
    suffix = file.suffix.lower()
    if suffix == ".mat":
        return _MATPOWER
    for members, found in FOLDERS.items():
        if suffix == ".csv" and all(file.with_name(member).is_file() for member in members):
            _refuse(file, f"one table of a {found.name} folder", f"Give the folder, {file.parent}.")
    for suffixes in (suffixes for suffixes in _BY_SUFFIX if suffix in suffixes.split()):
        _refuse(file, *_BY_SUFFIX[suffixes])
    if suffix in (".net", ".scn"):
        return _GASLIB
    if suffix in (".m", ".json", ".xml"):
        with code_page(None):  # The format's reader warns of a guessed code page, so this need not.
            text = read_text(file)
        if suffix == ".m":
            code = re.sub(r"%.*", "", text)
            if re.search(r"\.junction\s*=", code):
                return _MATGAS
            if re.search(r"\b(bus|mpc)\s*=|\bmpc\.", code):
                return _MATPOWER
            raise InputError(
                f"{file} sets neither mpc.bus nor mgc.junction, so it is no MATPOWER case and no matgas network. "
                "Is it the right file?"
            )
        if '"thermal_generators"' in text:
            return _PGLIB_UC
        for mark in (mark for mark in _BY_CONTENT if re.search(mark, text)):
            _refuse(file, *_BY_CONTENT[mark])
    raise InputError(
        f"{file} is not in a format that gridgas reads. Give a folder with a {CASE_FILE}, PyPSA's CSV folder, or a "
        "file of MATPOWER (.m or .mat), matgas (.m), GasLib (.net) or PGLib-UC (.json)."
    )


def _refuse(path: Path, what: str, remedy: str) -> NoReturn:
    raise InputError(f"{path} is {what}, which gridgas does not read as a case. {remedy}")


def _read_gaslib(file: Path) -> System:
    """Either of the two files may be given. Without a nomination there would be no demand, so both are needed."""
    given_net = file.suffix.lower() == ".net"
    other = _partner(file, ".scn" if given_net else ".net")
    net, scenario = (file, other) if given_net else (other, file)
    system = System(None, read_gaslib(net, scenario))
    system._notes = (f"The network is {net.name}, and its demand is the nomination in {scenario.name}.",)
    warnings.warn(
        "GasLib has no prices, so the gas is free, and a solve shows only whether the demand can be met. "
        "The wells of a case that gridgas init makes from it can be given prices.",
        stacklevel=4,
    )
    return system


def _partner(file: Path, suffix: str) -> Path:
    """The file of the same name, or else the only one that can be meant."""
    found = _beside(file, suffix)
    if same_name := [path for path in found if path.stem == file.stem]:
        return same_name[0]
    if len(found) == 1 == len(_beside(file, ".net")):
        return found[0]
    what = "nomination" if suffix == ".scn" else "network"
    remedy = f"Put it there as {file.stem}{suffix}"
    if found:
        remedy += ", or give the .scn file to run" if suffix == ".scn" else ", or name both files in a case"
    raise InputError(f"{file} has no {what} beside it that is clearly its own. {remedy}.")


def _beside(file: Path, suffix: str) -> list[Path]:
    return sorted(path for path in file.parent.glob("*") if path.suffix.lower() == suffix)


_MATPOWER = Format("MATPOWER", lambda file: System(read_matpower(file)))
_MATGAS = Format("matgas", lambda file: System(None, read_matgas(file)))
_GASLIB = Format("GasLib", _read_gaslib)
_PGLIB_UC = Format("PGLib-UC", read_pglib_uc)
