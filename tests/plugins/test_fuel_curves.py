"""Gas-fired units burn exactly what their curves say, and their start-up fuel."""

import math

import numpy as np
import pytest
from pytest import approx
from support.systems import grid, one_node

import gridgas as gg
from gridgas.plugins import Commitment, GasOutages, GasToPower, Loads, Maintenance

NET = grid([{"min": 20, "max": 100, "bid": 1}, {"max": 200, "bid": 90}], {1: 1})
CURVES = {
    "convex": [(20, 50), (50, 110), (80, 200), (100, 280)],
    "concave": [(20, 50), (50, 170), (80, 260), (100, 300)],
    "neither": [(20, 50), (50, 170), (80, 200), (100, 280)],
}


@pytest.mark.parametrize("shape", CURVES)
@pytest.mark.parametrize(("mode", "price"), [("bilevel", 2), ("combined", 2), ("combined", -2), ("nodal_pricing", 2)])
def test_the_curve_is_burnt_exactly_whoever_pays(shape, mode, price):
    load = [35, 65, 90]
    system = gg.System(NET, one_node((500, price)), 3).add(Loads(load))
    result = system.add(GasToPower("fired", 1, "n", fuel_curve=CURVES[shape])).solve(mode)
    expected = np.interp(load, *np.transpose(CURVES[shape]))
    assert result["fired"]["flow"].tolist() == approx(expected) and result.violations.empty
    assert result.gas_cost == approx(price * expected.sum())


def test_scarce_gas_is_not_stretched_by_skipping_the_dear_part_of_a_curve():
    system = gg.System(NET, one_node((185, 2))).add(
        Loads(100), GasToPower("fired", 1, "n", fuel_curve=CURVES["neither"])
    )
    assert system.solve()["generators"]["p_mw"][1][0] == approx(65)


@pytest.mark.parametrize(("step_h", "rolling"), [(1, {}), (0.5, {"window": 2})])
def test_a_start_burns_its_fuel_once_and_a_unit_that_is_off_or_out_none(step_h, rolling):
    system = gg.System(NET, one_node((500, 2)), 5, step_h).add(
        Loads([50, 0, 65, 65, 50]),
        Commitment([1]),
        Maintenance({1: [3]}),
        GasToPower("fired", 1, "n", no_load_flow=5, fuel_curve=CURVES["concave"], startup_fuel=30),
    )
    result = system.solve(**rolling)
    assert result["fired"]["flow"].tolist() == approx([175, 0, 220 + 30 / step_h, 0, 175 + 30 / step_h])
    assert result.gas_cost == approx(2 * (570 * step_h + 60)) and result.violations.empty


@pytest.mark.parametrize(("shape", "kept_mw"), [("convex", 50 + 40 / 3), ("concave", 45)])
@pytest.mark.parametrize("mode", ["bilevel", "combined"])
def test_after_a_gas_outage_the_unit_is_still_on_its_curve(shape, kept_mw, mode):
    system = gg.System(NET, one_node((500, 1), (150, 2))).copy()
    system.grid.gen.loc[2, "ramp_mw_per_h"] = 10  # So unit 1 may give only 10 MW more than 150 of gas would fuel.
    system.add(Loads(100), GasToPower("fired", 1, "n", fuel_curve=CURVES[shape]), GasOutages(wells=["w1"]))
    result = system.solve(mode)
    assert result["generators"]["p_mw"][1][0] == approx(kept_mw + 10) and result.violations.empty


def test_the_audit_lists_gas_that_is_off_the_curve():
    class Lifting(gg.Plugin):
        def build(self, block, model):
            model.block("fired").stretches.deactivate()

    burner = GasToPower("fired", 1, "n", fuel_curve=CURVES["convex"])
    found = gg.System(NET, one_node((500, 2))).add(Loads(50), burner, Lifting()).solve().violations
    assert found.set_index("quantity").loc["gas burnt off its curve", ["value", "limit"]].tolist() == approx([50, 110])


def test_start_up_fuel_without_commitment_is_noted():
    system = gg.System(NET, one_node((500, 2))).add(Loads(50), GasToPower("fired", 1, "n", 0.5, startup_fuel=30))
    assert "never burns its startup_fuel" in " ".join(system.solve().notes)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        *(
            ({"fuel_curve": points}, "fuel_curve is .* Give two or more pairs")
            for points in ([(20, 50)], [20, 100], [(20, 50), (100, math.nan)], [(20, 250), (100, 240)], "steep")
        ),
        ({"fuel_curve": [(30, 80), (100, 250)]}, "fuel_curve goes from 30 to 100 MW, but unit 1 from 20"),
        ({"fuel_curve": [(20, 2), (100, 9)]}, "fuel_curve has an efficiency of 1111"),
        ({"fuel_curve": CURVES["convex"], "efficiency": 0.5}, "or fuel_curve and neither"),
        ({"efficiency": 0.5, "startup_fuel": -1}, "startup_fuel"),
    ],
)
def test_bad_input_names_its_field(fields, message):
    with pytest.raises(gg.InputError, match=message):
        gg.System(NET, one_node((500, 2))).add(GasToPower("fired", 1, "n", **fields)).check()
