"""Case folders as they were written for format 1. They must always open, so never regenerate them."""

from pathlib import Path

from pytest import approx

import gridgas as gg

FOLDER = Path(__file__).parents[1] / "fixtures" / "case-format-1"


def test_a_case_of_plain_tables():
    result = gg.load_case(FOLDER / "tables").solve()
    assert (result.electricity_cost, result.gas_cost) == approx((409_867.5, 460_585.8), rel=1e-6)


def test_a_case_of_network_files_and_local_times():
    # Unit 1 costs 12 + 10 for CO2. Unit 2 costs 5, and 0.18 thousand m3 at 100, so it runs only beyond unit 1's 250 MW.
    result = gg.load_case(FOLDER / "files").solve()
    assert (result.method, [time.hour for time in result.periods]) == ("combined", [1, 3])
    assert result.electricity_cost == approx(22 * (150 + 250) + 5 * 50)
    assert result.gas_cost == approx(100 * (2 * 115 + 0.18 * 50))
