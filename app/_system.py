"""The system that users compose."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gridgas.plugins as plugins
from gridgas._advice import advice
from gridgas._progress import report_end, reporting
from gridgas._result import Result
from gridgas.core import InfeasibleError, Plugin, _system
from gridgas.core._export import export
from gridgas.core._model.candidate import Hooks
from gridgas.core._routes.settings import Settings
from gridgas.core._solver.limits import PROVEN


class System(_system.System):
    """A pandapower net and a gas network, either of which may be None, over `periods`: a count or a DatetimeIndex.

    The standard plugins, which read the two networks, are present from the start.
    """

    def solve(
        self,
        mode: str = "bilevel",
        method: str = "auto",
        *,
        time_limit: float | None = None,
        gap: float = PROVEN,
        big_m: float | None = None,
        price_floor: float | None = None,
        price_cap: float | None = None,
        window: int | None = None,
        look_ahead: int = 0,
        progress: bool | Callable[[Any], None] = False,
        solver: str = "highs",
        threads: int | None = None,
        log: bool = False,
    ) -> Result:
        """Dispatch the system, and audit the answer. Neither the networks nor the plugins are changed.

        mode: "bilevel" (electricity leads, gas follows), "combined" (one operator) or "nodal_pricing" (the leader pays
            the follower's price for its gas, which `price_floor` and `price_cap` may bound).
        method: "two_stage", "kkt", or "auto" for the quickest that is exact. `big_m` runs "kkt" with that constant.
        time_limit, gap: stop after so many seconds, or at this relative gap, with the best answer so far.
        window, look_ahead: solve `window` periods at a time, each with `look_ahead` more in view.
        progress: True to show each round on standard error, or a function to call with it.
        solver: "highs", or "gurobi" if gurobipy is installed, for the linear and mixed-integer programs.
        threads: the most that the solve may keep busy, the solver's included.
        log: True to write the rounds and the solvers' own logs to standard error.

        Ctrl-C raises `KeyboardInterrupt`, whose `result` is the best answer so far, or None.
        """
        settings = Settings(
            mode, method, time_limit, gap, big_m, price_floor, price_cap, window, look_ahead, solver, threads, log
        )
        deadline = time.monotonic() + (time_limit or math.inf)
        with settings.solver_in_use():
            try:
                with reporting(progress, log) as listener:
                    result: Result = self._solve(settings, listener, lambda plain: Result(**vars(plain)))
            except InfeasibleError as error:
                lines = advice(self, settings, error, deadline - time.monotonic())
                error.args = ("\n".join([str(error), *lines]), *error.args[1:])
                raise
        if progress and not callable(progress):
            report_end(result)
        return result

    def check(self, mode: str = "bilevel", method: str = "auto") -> None:
        """Raise any `InputError` that building the model would, without solving it."""
        self._checked(Settings(mode, method))

    def export(self, path: str | os.PathLike[str], mode: str = "bilevel") -> None:
        """Write the model as LP or MPS, by the path's suffix, with readable names.

        The system is solved first, so that the file has the rows that were added on demand, and the pipe law as its
        tangents at the solution. The objective is the leader's, or with mode="combined" the sum of both costs.
        """
        settings = Settings(mode)
        export(Hooks(self._checked(settings)), settings, Path(path))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write a case folder, from which `load_case` gives this system back without running any code.

        The folder must be new, empty, or an earlier save that nobody has edited. If anything cannot be written,
        such as a plugin that is not registered, the error names it and nothing is written.
        """
        from gridgas._case.writing.save import save_case  # It loads what it writes, so it needs this class.

        save_case(self, folder)

    def __repr__(self) -> str:
        sizes = [f"{len(self.grid.bus)} buses"] if self.grid is not None else []
        sizes += [f"{len(self.gas.nodes)} gas nodes"] if self.gas is not None else []
        sizes.append(f"{len(self.periods)} x {self.step_h:g} h")
        return f"<System: {', '.join(sizes)}; plugins: {', '.join(self.plugins) or 'none'}>"

    def _settings(self, **given: Any) -> dict[str, Any]:
        """The given settings of `solve`, over any defaults that the system has of its own."""
        return given

    def _standard_plugins(self) -> list[Plugin]:
        power = [plugins.Generators(), plugins.Loads(), plugins.LineLimits(), plugins.DcLines(), plugins.FixedAngles()]
        gas = [plugins.Wells(), plugins.GasLoads(), plugins.Pipes(), plugins.Compressors()]
        gas += [plugins.PipeLimits(), plugins.PressureLimits()]
        return [*(power if self.grid is not None else ()), *(gas if self.gas is not None else ())]
