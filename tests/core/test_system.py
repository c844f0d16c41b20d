"""Composing a system."""

import pytest
from support.systems import grid, one_node

import gridgas as gg
from gridgas.plugins import GasToPower, Loads, LoadShedding, Maintenance


def test_a_network_that_is_set_later_counts_in_full():
    system = gg.System(grid([{"max": 100, "bid": 10}], {1: 50})).add(Loads(1.5))
    alone = system.copy()
    system.gas = one_node((500, 25), load=100)
    result = system.add(GasToPower("fuel", 1, "n", efficiency=0.5)).solve()
    assert (result.electricity_cost, result.gas_cost) == pytest.approx((750, 25 * (100 + 150)))
    assert "wells" not in alone.plugins
    fewer = system.without("pressure_limits", "fuel")
    fewer.gas = one_node((500, 30), load=100)
    assert "pressure_limits" not in fewer.plugins and fewer.solve().gas_cost == pytest.approx(3000)
    fewer.gas = None
    assert fewer.plugins == alone.plugins
    with pytest.raises(gg.InputError, match="gas is a str"):
        system.gas = "belgian"


def test_an_island_with_no_supply_points_to_shedding():
    net = grid([{"max": 100, "bid": 10}], {1: 20, 2: 30}, [(1, 2, 0.1, 100)])
    system = gg.System(net).add(Maintenance(branches={1: [0]}))
    with pytest.raises(gg.InfeasibleError, match=r"(?s)30 MW under its minimum.*Add the plugin LoadShedding"):
        system.solve()
    assert system.add(LoadShedding(1000)).solve().total_cost == pytest.approx(20 * 10 + 30 * 1000)
