"""The plugin contract. Everything else in this package is private, and reached through `gridgas.System`."""

from gridgas.core._model.candidate import Candidate
from gridgas.core._model.model import Model
from gridgas.core._model.plugin import Plugin
from gridgas.core._model.registry import register
from gridgas.networks._errors import InfeasibleError, InputError, SolverError
from gridgas.networks._types import BranchLabel, ByNode, ByUnit, GasName, Profile, UnitLabel, When

__all__ = [
    "BranchLabel",
    "ByNode",
    "ByUnit",
    "Candidate",
    "GasName",
    "InfeasibleError",
    "InputError",
    "Model",
    "Plugin",
    "Profile",
    "SolverError",
    "UnitLabel",
    "When",
    "register",
]
