"""The plugin contract. Everything else in this package is private, and reached through `gridgas.System`."""

from gridgas.core._model.candidate import Candidate
from gridgas.core._model.model import Model
from gridgas.core._model.plugin import Plugin
from gridgas.core._model.registry import register
from gridgas.networks._errors import InfeasibleError, InputError, SolverError
from gridgas.networks._types import BranchLabel as BranchLabel
from gridgas.networks._types import ByNode as ByNode
from gridgas.networks._types import ByUnit as ByUnit
from gridgas.networks._types import GasName as GasName
from gridgas.networks._types import Profile as Profile
from gridgas.networks._types import UnitLabel as UnitLabel
from gridgas.networks._types import When as When

__all__ = ["Candidate", "InfeasibleError", "InputError", "Model", "Plugin", "SolverError", "register"]
