"""Dispatch an electricity grid and a gas network together."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _TYPE_CHECKING:
    from gridgas._case.load import load_case
    from gridgas._case.scenarios.load import load_scenarios
    from gridgas._readers.gaspowermodels import read_gaspowermodels
    from gridgas._readers.pglib_uc import read_pglib_uc
    from gridgas._readers.pypsa.reader import read_pypsa
    from gridgas._readers.rts_gmlc.reader import read_rts_gmlc
    from gridgas._result import Result, load_result
    from gridgas._scenarios.plan import Plan, load_plan
    from gridgas._scenarios.study import Scenarios
    from gridgas._sweep.run import sweep
    from gridgas._system import System
    from gridgas._views.compare import compare
    from gridgas.core import InfeasibleError, InputError, Plugin, SolverError, register
    from gridgas.networks import GasNetwork, from_pandapipes, read_gaslib, read_matgas, read_matpower

__all__ = [
    "GasNetwork",
    "InfeasibleError",
    "InputError",
    "Plan",
    "Plugin",
    "Result",
    "Scenarios",
    "SolverError",
    "System",
    "compare",
    "from_pandapipes",
    "load_case",
    "load_plan",
    "load_result",
    "load_scenarios",
    "read_gaslib",
    "read_gaspowermodels",
    "read_matgas",
    "read_matpower",
    "read_pglib_uc",
    "read_pypsa",
    "read_rts_gmlc",
    "register",
    "sweep",
]

# Names load on first use, so that the command line starts without pandapower and Pyomo.
_HOMES = {
    "._case.load": ["load_case"],
    "._case.scenarios.load": ["load_scenarios"],
    "._views.compare": ["compare"],
    "._readers.gaspowermodels": ["read_gaspowermodels"],
    "._readers.pglib_uc": ["read_pglib_uc"],
    "._readers.pypsa.reader": ["read_pypsa"],
    "._readers.rts_gmlc.reader": ["read_rts_gmlc"],
    "._result": ["Result", "load_result"],
    "._scenarios.plan": ["Plan", "load_plan"],
    "._scenarios.study": ["Scenarios"],
    "._sweep.run": ["sweep"],
    "._system": ["System"],
    ".core": ["InfeasibleError", "InputError", "Plugin", "SolverError", "register"],
    ".networks": ["GasNetwork", "from_pandapipes", "read_gaslib", "read_matgas", "read_matpower"],
}

if not _TYPE_CHECKING:  # Hidden from type checkers, which would otherwise accept any misspelt name.

    def __getattr__(name: str) -> object:
        if name in ("core", "networks", "plugins", "testing"):
            return _import_module(f".{name}", __name__)
        if name == "__version__":
            return _import_module("importlib.metadata").version("gridgas")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(_import_module(home, __name__), name)
        raise AttributeError(f"module 'gridgas' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "networks", "plugins", "testing"]
