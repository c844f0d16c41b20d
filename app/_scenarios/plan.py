"""The decisions taken ahead, and what follows from them in each scenario."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import pandas as pd

from gridgas._scenarios import saving
from gridgas._scenarios.checks import check_gas_units, check_periods, check_settings, check_weights
from gridgas._scenarios.record import Record
from gridgas._scenarios.summary import summary
from gridgas._sweep.run import run
from gridgas._sweep.variants import Variant, variants_of
from gridgas._system import System
from gridgas._views.totals import weights_h
from gridgas.core._routes.settings import Settings


class Plan(Record):
    """`plan[name]` is a scenario's audited result, with the decisions held.

    `objective` is what was minimised, and `gap` is relative to it. `comparison` is None unless it was asked for.
    """

    def evaluate(
        self,
        systems: Mapping[Any, System] | Callable[..., System],
        parameters: Mapping[str, Iterable[Any]] | Iterable[Mapping[str, Any]] | pd.DataFrame | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Solve other systems with the decisions held, and return a sweep's table. One that is infeasible is a row.

        The arguments are those of `gridgas.sweep`. The mode, the gap and the solver are the plan's unless given.
        """
        own = {name: options.pop(name, None) for name in ("figures", "out", "workers", "scheduler", "progress")}
        kept = {name: self.settings[name] for name in ("mode", "gap", "solver") if name in self.settings}
        settings: dict[str, Any] = kept | {"window": None} | options
        check_settings(Settings(**{name: settings[name] for name in settings.keys() & {"mode", "method", "window"}}))
        variants = [
            Variant(each.labels, partial(self._holding, each.build)) for each in variants_of(systems, parameters)
        ]
        table = run(variants, settings=settings, **own)
        if "total_cost" not in table:  # The user's own figure may have that name.
            total = table[["electricity_cost", "gas_cost"]].sum(axis=1, min_count=1)
            table.insert(table.columns.get_loc("gas_cost") + 1, "total_cost", total)
        return table

    def summary(self) -> str:
        """A page of text: the audits' verdict, what was minimised, the decisions, and the spread over scenarios."""
        return summary(self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write CSV tables, summary.json, report.html and each scenario's result. `load_plan` reads them back.

        An earlier plan or result in the folder is replaced, all or nothing. No other file is touched.
        """
        saving.save(self, folder)

    def __repr__(self) -> str:
        gap = f"gap {self.gap:.2%}" if math.isfinite(self.gap) else "no bound"
        return f"<Plan: {self.status}, {gap}; {len(self)} scenarios; expected cost {self.expected_cost:,.2f}>"

    def _holding(self, build: Callable[[], Any]) -> Any:
        system = build()
        if not isinstance(system, System):
            return system  # The sweep says what is wrong with it.
        check_periods("The system", system, "the plan", self._first.periods, self._first.step_h)
        check_weights("The system", system, "the plan", weights_h(self._first).to_numpy())
        check_gas_units(system, self._first.units)
        return system._holding(self._held, self.ahead)


def load_plan(folder: str | os.PathLike[str]) -> Plan:
    """The plan that `Plan.save` wrote to a folder, whole and exactly.

    A file that is missing, damaged or edited is an `InputError`. Nothing in the folder is run as code.
    """
    return Plan(**vars(saving.load(folder)))
