"""The result that users hold."""

from __future__ import annotations

import os
from typing import Any

import pandas as pd

from gridgas._views.fuels import by_fuel, supplies
from gridgas._views.numbers import counted
from gridgas._views.summary import summary
from gridgas._views.topics.verdict import in_brief
from gridgas._views.totals import weights_h
from gridgas.core._answer import result as _result


class Result(_result.Result):
    """An audited dispatch: its costs, its prices, and `result[plugin][variable]` for every variable of every plugin."""

    @property
    def pipe_flow(self) -> pd.DataFrame:
        """Period by link, compressors and valves included, as the audit recomputed it from the injections."""
        return self._gas_table("flow")

    @property
    def pressure(self) -> pd.DataFrame:
        """Period by gas node, as the audit recomputed it from the injections."""
        return self._gas_table("pressure")

    @property
    def energy_mwh(self) -> pd.DataFrame:
        """Period by fuel, or else by kind of plugin: what each gives the grid, less what it takes."""
        return by_fuel(supplies(self)).mul(weights_h(self).to_numpy(), axis=0)

    def summary(self) -> str:
        """The page that `gridgas run` prints: the audit's verdict, costs, energy, gas, who pays and what binds."""
        return summary(self)

    def save(self, folder: str | os.PathLike[str], *, xlsx: bool = False) -> None:
        """Write CSV tables, summary.json, report.html and, on request, tables.xlsx. `load_result` reads them back.

        An earlier result in the folder is replaced, all or nothing. No other file is touched.
        """
        from gridgas._saving.result import save

        save(self, folder, xlsx=xlsx)

    def plot(self, name: str, variable: str | None = None, *, start: Any = None, end: Any = None) -> Any:
        """A figure of the report as a Plotly figure, for the periods from `start` to `end`, both included.

        `name` is "dispatch", "renewables", "commitment", "reserve", "reserve_price", "gas_supply", "pressure_limits",
        "pressure", "stations", "power_price", "gas_price", "shadow_prices", "settlement", "network" or "congestion".
        With a `variable` it is a plugin's name, and `result[name][variable]` is drawn.
        """
        from gridgas._report.plot import plot

        return plot(self, name, variable, start, end)

    def to_pandapower(self, net: Any, period: Any) -> Any:
        """A copy of the net that was solved, with one period's schedule written in, ready for `pandapower.runpp`."""
        from gridgas._views.write_back import to_pandapower

        return to_pandapower(self, net, period)

    def __repr__(self) -> str:
        return (
            f"<Result: {self.status}, {in_brief(self)}; {counted(len(self.periods), 'period')}; "
            f"electricity cost {self.electricity_cost:,.2f}, gas cost {self.gas_cost:,.2f}>"
        )

    def _gas_table(self, name: str) -> Any:
        return self["pipes"][name] if "pipes" in self.plugins else pd.DataFrame(index=self.periods)


def load_result(folder: str | os.PathLike[str]) -> Result:
    """The result that `Result.save` or `gridgas run --out` wrote to a folder, whole and exactly.

    A file that is missing, damaged or edited is an `InputError`. Nothing in the folder is run as code.
    """
    from gridgas._saving.result import load

    return Result(**vars(load(folder)))
