"""A slow comparison runs a sample of its cases in `make test`, and the rest in `make test-long`."""

import pytest


def sample(quick, cases):
    """The cases for `parametrize`, with all but the first `quick` marked as long."""
    return [
        case if at < quick else pytest.param(*(case if isinstance(case, tuple) else (case,)), marks=pytest.mark.long)
        for at, case in enumerate(cases)
    ]


def seeds(quick, full):
    return sample(quick, range(full))
