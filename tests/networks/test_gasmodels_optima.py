"""The optima of case-6 that GasModels.jl's own tests expect, with the gas that its receipt then supplies."""

import pytest
from pytest import approx

import gridgas as gg

WEIGHT = 0.95  # The files' economic_weighting, by which GasModels multiplies the cost when it also counts power.


def read(shared, name, **options):
    return gg.read_matgas(shared / "data" / "matgas" / f"{name}.m", **options)


def optimum(gas, weight=1.0):
    result = gg.System(None, gas).solve()
    return weight * result.gas_cost / 3600, result["wells"]["flow"]["receipt_1"].iloc[0]


@pytest.mark.parametrize(
    ("name", "power_limits", "published"),
    [
        ("case-6", False, (-271.46, 113.17)),
        ("case-6-no-power-limits", True, (-253.683, 123.682)),
        ("case-6-elevation", False, (-285.768, 124.614)),
    ],
)
def test_where_power_does_not_bind(shared, name, power_limits, published):
    assert optimum(read(shared, name, power_limits=power_limits)) == approx(published, rel=1e-4)


def test_with_the_files_power_limits(shared):
    """From test/ogf.jl at GasModels' commit 04942e1."""
    assert optimum(read(shared, "case-6"), WEIGHT) == approx((-237.816, 97.333), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "published"), [("case-6", (-167.190, 60.679)), ("case-6-elevation", (-191.169, 69.273))]
)
def test_where_the_objective_charges_for_each_watt(shared, name, published):
    """GasModels at commit 18624a7 minimises WEIGHT * cost + (1 - WEIGHT) * power in W, so no compressor works."""

    def limited_to(watts):
        gas = read(shared, name)
        for compressor in ("compressor_1", "compressor_2"):
            gas.links[compressor].max_power_mw = watts / 1e6
        return optimum(gas, WEIGHT)

    idle = limited_to(0)
    assert idle == approx(published, rel=1e-4)
    # Unlimited power gains less than the charge for 2 kW, and 2 kW at each station less than the charge for 10 W.
    assert idle[0] - optimum(read(shared, name, power_limits=False), WEIGHT)[0] < (1 - WEIGHT) * 2000
    assert idle[0] - limited_to(2000)[0] < (1 - WEIGHT) * 10


def test_a_store_gives_its_gas_for_nothing(shared):
    """With it, every buyer is served and nothing is bought."""
    bids = 30 * 3 + 40 * 4 + 20 * 5 + 30 * 2.5 + 10 * 3
    assert optimum(read(shared, "case-6-storage")) == approx((-bids, 0), abs=1e-4)
