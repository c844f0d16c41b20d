"""Refuse a model that cannot fit in memory, before building it takes the machine down."""

from __future__ import annotations

from contextlib import suppress

import psutil

from gridgas.networks import DcGrid, GasNetwork
from gridgas.networks._errors import InputError

# Less than building alone takes, so that nothing is refused which would have fitted.
BYTES_PER_VARIABLE = 500


def check_fits(grid: DcGrid | None, gas: GasNetwork | None, periods: int) -> None:
    """In each period, every unit and every gas link has at least one variable."""
    variables = len(gas.links) if gas else 0
    with suppress(InputError):  # A faulty unit is for the plugin that reads it to report.
        variables += len(grid.units) if grid else 0
    if periods * max(variables, 1) * BYTES_PER_VARIABLE > psutil.virtual_memory().total + psutil.swap_memory().total:
        raise too_large(periods)


def too_large(periods: int) -> InputError:
    return InputError(
        f"A model of {periods:,} periods of this system does not fit in memory. "
        "Give fewer periods, or solve a few at a time, as with solve(window=24)."
    )
