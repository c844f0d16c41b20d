"""Case folders as they were written for each format. They must always open, so never regenerate them."""

from pathlib import Path

from pytest import approx

import gridgas as gg
from gridgas._cli.commands import main

FOLDER = Path(__file__).parents[2] / "fixtures" / "case-format-1"


def test_a_case_of_plain_tables():
    result = gg.load_case(FOLDER / "tables").solve(gap=0.02)
    assert (result.electricity_cost, result.gas_cost) == approx((409_867.5, 460_585.8), rel=1e-6)


def test_a_case_of_network_files_and_local_times():
    # Unit 1 costs 12 + 10 for CO2. Unit 2 costs 5, and 0.18 thousand m3 at 100, so it runs only beyond unit 1's 250 MW.
    result = gg.load_case(FOLDER / "files").solve()
    assert (result.method, [time.hour for time in result.periods]) == ("combined", [1, 3])
    assert result.electricity_cost == approx(22 * (150 + 250) + 5 * 50)
    assert result.gas_cost == approx(100 * (2 * 115 + 0.18 * 50))


def test_init_takes_a_case_of_format_1_to_format_2(tmp_path):
    assert main(["init", str(FOLDER / "files"), str(tmp_path)]) == 0
    assert (tmp_path / "case.toml").read_text().startswith("format = 2")
    result = gg.load_case(tmp_path).solve()
    assert (result.method, [time.hour for time in result.periods]) == ("combined", [1, 3])
    assert (result.electricity_cost, result.gas_cost) == approx((22 * 400 + 5 * 50, 100 * (2 * 115 + 0.18 * 50)))


def test_a_saved_system_of_format_2():
    # The load is 150 MW and then 120, of which the sgen gives 10 and then 20 at a cost of 2. The line brings 100 MW at
    # 10 in the first hour, and is out in the second. Unit 2 gives the rest, for 30 and 2 MWh of gas.
    result = gg.load_case(FOLDER.with_name("case-format-2")).solve()
    assert [time.hour for time in result.periods] == [1, 3]
    assert result.electricity_cost == approx(2 * 30 + 10 * 100 + 30 * (40 + 100))
    assert result.gas_cost == approx(10 * (50 + 2 * 40) + 12 * (60 + 2 * 100))
    assert list(result.pressure) == [5, "5"]
    assert {"Made up.", "The gas is made up too."} <= set(result.notes)
