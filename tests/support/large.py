"""The method for large programs, on small ones."""

from unittest import mock

import pytest

from gridgas.core._solver import limits
from gridgas.core._solver.minimise import _GlobalSearch


def solve_as_large(system, *args, alone=True, **settings):
    """Solve by the interior-point method. If `alone`, it may not fall back on the other, and SCIP proves nothing."""
    with mock.patch.object(limits, "MANY_CURVES", 1):
        if not alone:
            return system.solve(*args, **settings)
        steps = {"_search_by_simplex": lambda *_: pytest.fail("it fell back"), "_close_gap": lambda _: None}
        with mock.patch.multiple(_GlobalSearch, **steps):
            return system.solve(*args, **settings)
