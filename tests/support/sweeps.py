"""A system whose cost is known by hand, for the tests of sweeps."""

import functools
from dataclasses import dataclass

import pytest

import gridgas as gg
from gridgas._sweep import packages as _sweep_packages
from support.systems import one_node


@dataclass(frozen=True)
class Draw(gg.Plugin):
    """An outside plugin. Its gas costs 2 up to 100 MW, and 5 up to 200 MW."""

    mw: float
    level = "follower"

    def build(self, block, model):
        model.inject_gas("n", 0, mw=-self.mw)


def system(*plugins, price=2):
    return gg.System(None, one_node((100, price), (100, 5))).add(*plugins)


def drawing(mw, price=2):
    return system(Draw(mw), price=price)


@pytest.fixture(autouse=True)
def steady_checkout(monkeypatch):
    """Saving a source file while the tests run would rightly redo every variant."""
    monkeypatch.setattr(_sweep_packages, "_build", functools.cache(_sweep_packages._build))
