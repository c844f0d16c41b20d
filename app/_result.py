"""The result that users hold."""

from __future__ import annotations

from typing import Any

import pandas as pd

from gridgas._summary import summary
from gridgas.core import _result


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

    def summary(self) -> str:
        """The page that `gridgas run` prints: the audit's verdict, costs, energy, gas and what binds."""
        return summary(self)

    def __repr__(self) -> str:
        verdict = f"{len(self.violations)} violations" if len(self.violations) else "secure"
        return (
            f"<Result: {self.status}, {verdict}; {len(self.periods)} periods by {self.method}; "
            f"electricity cost {self.electricity_cost:,.2f}, gas cost {self.gas_cost:,.2f}>"
        )

    def _gas_table(self, name: str) -> Any:
        return self["pipes"][name] if "pipes" in self.plugins else pd.DataFrame(index=self.periods)
