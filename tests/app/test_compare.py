"""Runs side by side."""

import math
import re
import shutil
import warnings

import pandas as pd
import pytest
from support.results import AUTUMN, coupled_system, solved

import gridgas as gg
from gridgas._cli import commands as _cli

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def well(flow_unit="MW", periods=2, step_h=None):
    gas = gg.GasNetwork(flow_unit, "bar", hhv_mj_per_m3=40)
    gas.add_node("n", p_fixed=50)
    gas.add_well("w", "n", max_flow=100, price=2)
    gas.add_load("town", "n", 12)
    return gg.System(None, gas, periods, step_h).solve()


def test_with_and_without_power_to_gas():
    table = gg.compare({"with": solved("coupled"), "without": coupled_system().without("p2g").solve()})
    for name, values in {
        "electricity_cost": [7700, 7700],
        "gas_cost": [5430, 5580],
        "gas_from_wells_MWh": [543, 558],
        "gas_from_power_MWh": [15, 0],
        "wind_used_share": [0.775, 0.775],
        "wind_converted_share": [0.15, 0],
        "violations": [0, 0],
    }.items():
        assert table[name].tolist() == pytest.approx(values), name
    assert table.index.tolist() == ["with", "without"]
    assert "co2_net_t" not in table


def test_different_units_never_share_a_column():
    with pytest.warns(UserWarning, match="different units"):
        table = gg.compare({"energy": well(), "volume": well("Mm3/d")})
    assert table["gas_from_wells_MWh"].tolist() == pytest.approx([24, math.nan], nan_ok=True)
    assert table["gas_from_wells_Mm3"].tolist() == pytest.approx([math.nan, 1], nan_ok=True)


def test_different_horizons_are_called_out():
    assert gg.compare({1: well(), 2: well(periods=4, step_h=0.5)})["gas_from_wells_MWh"].tolist() == [24, 24]
    with pytest.warns(UserWarning, match="'short' 2 h, 'long' 3 h"):
        assert gg.compare({"short": well(), "long": well(periods=3)})["hours"].tolist() == [2, 3]
    with pytest.warns(UserWarning, match="start at different times"):
        gg.compare({"a": well(periods=AUTUMN), "b": well(periods=AUTUMN + pd.Timedelta("1h"))})
    gg.compare({"a": well(periods=AUTUMN), "b": well(periods=AUTUMN.tz_convert("UTC"))})


def test_a_missing_network_is_not_a_cost_of_zero():
    table = gg.compare({"grid": solved("grid"), "gas": well(periods=1), "none": solved("empty")})
    assert table[["electricity_cost", "gas_cost"]].notna().to_numpy().tolist() == [[1, 0], [0, 1], [0, 0]]


def test_a_gas_bill_is_called_out():
    priced = coupled_system().solve("nodal_pricing", price_floor=0, price_cap=100)
    with pytest.warns(UserWarning, match="same bids"), pytest.warns(UserWarning, match="include gas_bill"):
        table = gg.compare({"bids": solved("coupled"), "priced": priced})
    assert table.at["priced", "gas_bill"] == pytest.approx(priced.costs["gas bill"].sum())


@pytest.mark.parametrize("given", [{}, [], {"a": "folder"}])
def test_mistakes(given):
    with pytest.raises(gg.InputError):
        gg.compare(given)


def test_modes_are_called_out_only_where_a_plant_joins_the_networks():
    with pytest.warns(UserWarning, match="'a' bilevel, 'b' combined.*same bids mean different things"):
        gg.compare({"a": solved("coupled"), "b": coupled_system().solve("combined")})
    apart = coupled_system().without("turbine", "p2g")
    gg.compare({"a": apart.solve(), "b": apart.solve("combined")})


def test_the_command_takes_results_and_cases(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solved("pjm5-gas7").save("old")
    variants = ["--without", "p2g", "--mode", "combined"]
    with warnings.catch_warnings(action="default"):
        assert _cli.main(["compare", "old", "pjm5-gas7", *variants, "--gap", "0.02"]) == 0
    out, err = capsys.readouterr()
    assert "the same bids mean different things" in " ".join(err.split())
    rows = {first: rest for first, *rest in (re.split(r" {2,}", line) for line in out.splitlines())}
    assert rows[""] == ["old", "pjm5-gas7", "pjm5-gas7 without p2g", "pjm5-gas7 mode combined"]
    assert rows["gap"][0] != rows["gap"][1]
    assert rows["mode"] == ["bilevel", "bilevel", "bilevel", "combined"]
    assert rows["electricity_cost"][:2] == [f"{solved('pjm5-gas7').electricity_cost:,.2f}"] * 2
    assert [value == "0.00" for value in rows["gas_from_power_kcf"]] == [False, False, True, False]

    shutil.copytree("old", "pjm5-gas7")
    shutil.copytree("old", "both")
    (tmp_path / "both" / "case.toml").touch()
    for arguments, message in (
        (["old", "--without", "p2g"], "Add a case"),
        (["pjm5-gas7"], "both a bundled case and a saved result"),
        (["both"], "both a case and a saved result"),
    ):
        assert _cli.main(["compare", *arguments]) == _cli.BAD_INPUT
        assert message in capsys.readouterr().err
