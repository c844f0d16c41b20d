"""How many seeds a slow property test takes."""

import os


def seeds(quick, full):
    """The first `quick` seeds, or with GRIDGAS_ALL_SEEDS=1 the `full` number."""
    return range(full if os.environ.get("GRIDGAS_ALL_SEEDS") == "1" else quick)
