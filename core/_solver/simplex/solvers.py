"""The solvers that a user may choose between."""

from __future__ import annotations

from gridgas.core._solver.simplex.gurobi import Gurobi
from gridgas.core._solver.simplex.highs import Highs
from gridgas.core._solver.simplex.live import LiveModel

SOLVERS: dict[str, type[LiveModel]] = {"highs": Highs, "gurobi": Gurobi}
