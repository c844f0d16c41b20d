"""A study that is too large is refused in words."""

from types import SimpleNamespace

import psutil
import pytest
from support.systems import grid

import gridgas as gg

NET = grid([{"max": 100, "bid": 10}], {1: 50})


def test_too_many_periods():
    with pytest.raises(gg.InputError, match="100,000,000 periods"):
        gg.System(NET, periods=10**8)


def test_what_cannot_fit_is_refused_before_it_is_built_and_can_be_rolled(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=30_000))
    monkeypatch.setattr(psutil, "swap_memory", lambda: SimpleNamespace(total=0))
    system = gg.System(NET, periods=100)
    with pytest.raises(gg.InputError, match=r"100 periods.*window="):
        system.solve()
    assert system.solve(window=50).electricity_cost == pytest.approx(100 * 500)


def test_running_out_of_memory_while_building():
    class Greedy(gg.Plugin):
        def build(self, block, model):
            raise MemoryError

    with pytest.raises(gg.InputError, match="does not fit in memory"):
        gg.System(NET, periods=3).add(Greedy()).check()
