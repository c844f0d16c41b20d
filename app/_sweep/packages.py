"""Which code is installed and which is the user's own, and digests that tell one build of a package from another."""

from __future__ import annotations

import functools
import hashlib
import importlib.metadata
import importlib.util
import sys
import sysconfig
import uuid
from collections.abc import Iterable
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import psutil

DEPENDENCIES = ("highspy", "networkx", "numpy", "pandapower", "pandas", "pyomo", "pyscipopt", "qdldl", "scipy")
OPTIONAL = ("gurobipy",)  # Known by version too, but counted only for the variants that use them.
_STANDARD = Path(sysconfig.get_path("stdlib"))
_COMPILED = (".pyc", ".so", ".pyd", ".dll", ".dylib")  # They differ between the machines of a cluster.
_LARGE_BYTES = 1_000_000


def is_own(module: str) -> bool:
    """Whether a module is the user's, and so may change without anything being installed."""
    return _kind(module.partition(".")[0]) == "own"


def is_third_party(module: str) -> bool:
    """Whether a module is installed, but is neither Python's nor one that `environment` always covers."""
    return _kind(module.partition(".")[0]) == "installed"


def environment(packages: Iterable[str], known: dict[str, str]) -> dict[str, str]:
    """The build of Python, gridgas, its solvers and these packages. `known` saves reading any of them twice."""
    names = sorted({"gridgas", *DEPENDENCIES, *packages})
    known |= {name: _build(name) for name in names if name not in known}
    return {"python": "{}.{}".format(*sys.version_info), **{name: known[name] for name in names}}


def first_seen(packages: Iterable[str]) -> dict[str, str]:
    """The environment as this process first found it. It goes on running that, whatever is installed later."""
    return environment(packages, _first_seen)


@functools.cache
def doubt(package: str) -> str:
    """Text unique to this process if the package changed after it started, when either build may be the one loaded."""
    started = psutil.Process().create_time()
    return uuid.uuid4().hex if any(file.stat().st_mtime > started for _, file in _files(package)) else ""


def _build(package: str) -> str:
    if package in OPTIONAL:
        return next((each.version for each in importlib.metadata.distributions(name=package)), "missing")
    version = importlib.metadata.version(package) if package in ("gridgas", *DEPENDENCIES) else ""
    if package in DEPENDENCIES:
        return version
    # A version is not enough: a package that is installed from a checkout keeps its number through many changes.
    digest = hashlib.sha256()
    for name, file in _files(package):
        size = file.stat().st_size
        digest.update(f"{name} {size} ".encode(errors="replace"))
        digest.update(file.read_bytes() if size < _LARGE_BYTES or file.suffix == ".py" else b"")
    return f"{version}+{digest.hexdigest()[:32]}"


def _files(package: str) -> list[tuple[str, Path]]:
    """By names that are the same in a checkout, where the parts of gridgas lie apart, as in an installed copy."""
    parts = ("gridgas", "gridgas.core", "gridgas.networks", "gridgas.plugins") if package == "gridgas" else (package,)
    files = {
        Path(*part.split("."), file.relative_to(root)).as_posix(): file
        for part in parts
        for root in _places(part)
        for file in (root.rglob("*") if root.is_dir() else [root])
        if file.is_file() and file.suffix not in _COMPILED and "__pycache__" not in file.parts
    }
    return sorted(files.items())


@functools.cache
def _kind(package: str) -> str:
    if package in ("gridgas", *DEPENDENCIES):
        return "covered"
    places = [] if package == "__main__" else _places(package)
    if not places:
        return "covered" if package in sys.stdlib_module_names else "own"
    if all({"site-packages", "dist-packages"} & {*place.parts} for place in places):
        return "installed"
    if package in sys.stdlib_module_names and (
        places[0].is_relative_to(_STANDARD) or places[0].name.endswith(tuple(EXTENSION_SUFFIXES))
    ):
        return "covered"
    return "own"


def _places(module: str) -> list[Path]:
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    if spec.has_location and spec.origin:
        return [Path(spec.origin).parent if spec.submodule_search_locations else Path(spec.origin)]
    return [Path(place) for place in spec.submodule_search_locations or ()]


_first_seen: dict[str, str] = {}
