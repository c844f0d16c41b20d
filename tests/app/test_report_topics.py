"""Names, the verdict, colours and money, as the summary and the report give them."""

import dataclasses
import html
from functools import cache
from pathlib import Path

import pandapower as pp
import pytest
from pytest import approx
from support.results import MARKUP, assert_same, coupled_system, solved
from support.stations import standby
from support.systems import grid, one_node

import gridgas as gg
from gridgas._report.page import report
from gridgas.plugins import Commitment, GasOutages, GasToPower, LineOutages, Loads, Maintenance, Switching


def said(result):
    return " ".join(result.summary().split())


def named_net(load_mw=150, name="Alta"):
    """Unit 1, at 10, reaches the load against the direction of a line of 100 MW. Unit 2 bids 30."""
    units = [{"max": 300, "bid": 10, "name": name}, {"bus": 2, "max": 60, "bid": 30}]
    net = grid(units, {2: load_mw}, [(2, 1, 0.1, 100)])
    net.bus["name"], net.line["name"] = ["Hill   top", "Town"], ["Tie"]
    return net


def test_names_reach_the_summary_the_figures_and_the_files(tmp_path):
    (result := gg.System(named_net()).solve()).save(tmp_path)
    assert_same(result, loaded := gg.load_result(tmp_path))
    title = "line 1 (Tie, Town to Hill top)"
    assert f"{title}, period 0: reverse flow at its maximum of 100 MW" in said(loaded)
    assert f"{title}, maximum reverse flow: 20.00 per MWh off the electricity cost, in 1 period" in said(loaded)
    assert loaded.plot("congestion").layout.yaxis.ticktext == (title,)
    assert loaded.plot("shadow_prices").data[0].customdata.tolist() == [[approx(20)]]
    assert [trace.name for trace in loaded.plot("dispatch").data] == ["unit 1 (Alta)", "unit 2", "load"]
    assert loaded.plot("power_price").data[0].hovertext == ("bus 1 (Hill top)", "bus 2 (Town)")
    assert (tmp_path / "networks" / "unit_names.csv").read_text() == "unit,name\n1,Alta\n"
    assert list(loaded.power_price) == [1, 2]


def test_names_reach_explanations():
    with pytest.raises(gg.InfeasibleError, match=r"line 1 \(Tie, Town to Hill top\), period 0: flow 40 MW"):
        gg.System(named_net(200)).solve()
    with pytest.raises(gg.InfeasibleError, match=r"Out of service then: unit 1 \(Alta\)"):
        gg.System(named_net()).add(Maintenance(units={1: [0]})).solve()


def test_a_name_stays_text():
    net = named_net(name=f"\x1b[2J{MARKUP}")
    result = gg.System(net, None, 2).add(Maintenance(units={1: [1]}), Loads([1, 0.1])).solve()
    assert "<img" in result.summary() and "\x1b" not in result.summary()
    page = report(result, "study")
    assert "<img" not in page and html.escape("</script><img") in page
    assert "<" not in result.plot("dispatch").data[0].name + "".join(result.plot("settlement").layout.yaxis.ticktext)


def test_a_number_is_not_taken_for_a_label():
    net = named_net()
    net.bus["name"], net.line["name"] = [2, 2], [None]
    result = gg.System(net).solve()
    assert result.plot("power_price").data[0].hovertext == ("bus 1 (named 2)", "bus 2")
    assert "line 1 (bus 2 to 1)" in said(result)


def test_matpowers_names_are_read(tmp_path):
    (tmp_path / "two.m").write_text(
        """function mpc = two
        mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 230 1 1.1 0.9];
        mpc.gen = [1 0 0 0 0 1 100 1 99 0];
        mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360; 1 2 0 0.1 0 0 0 0 1.05 0 1 -360 360];
        mpc.gencost = [2 0 0 2 10 0];
        mpc.bus_name = {'North'; 'South'};
        mpc.branch_name = {'cable'; 'tap'};
        mpc.gen_name = {'Mill'};
        """
    )
    tables = gg.System(gg.read_matpower(tmp_path / "two.m")).solve().networks
    found = [tables[f"{kind}_names"]["name"].to_dict() for kind in ("bus", "branch", "unit")]
    assert found == [{1: "North", 2: "South"}, {1: "cable", ("trafo", 2): "tap"}, {1: "Mill"}]


def spur(periods=1):
    """Two lines and a transformer join buses 1 and 2. Line 3 alone feeds bus 3."""
    lines = [(1, 2, 0.1, 60), (1, 2, 0.1, 100), (2, 3, 0.1, None)]
    net = grid([{"max": 300, "bid": 10}, {"bus": 2, "max": 300, "bid": 30}], {2: 150, 3: 5}, lines)
    pp.create_transformer_from_parameters(net, 1, 2, 500, 100, 100, 0, 50, 0, 0, name="T", max_loading_percent=100)
    return gg.System(net, one_node((10, 1), (10, 2), load=5), periods)


@pytest.mark.parametrize("window", [None, 1])
def test_the_verdict_says_which_outages_were_checked(window):
    result = spur(2).add(LineOutages(), GasOutages(wells=["w1"])).solve(window=window)
    for part in (
        "Checked for N-1: the loss of any one of 3 of the grid's 4 branches: line 1 (bus 1 to 2); line 2",
        "trafo 0 (T, bus 1 to 2). Checked for N-1 in gas: the loss of well w1.",
        "Not checked: the loss of units, or of any other part of the gas network.",
        "Not secured, because the grid would split: 1 outage, of line 3 (bus 2 to 3).",
        "line 1 (bus 1 to 2) after losing ",
    ):
        assert part in said(result)
    assert "within limits, 4 outages checked, 1 not secured" in repr(result)
    assert 'class="verdict warn"' in report(result, "study")


def test_the_verdict_never_claims_more_than_was_checked():
    assert "No outage was checked" in said(solved("coupled")) and "no outage checked" in repr(solved("coupled"))
    assert "secure" not in said(solved("coupled")).lower()
    result = spur().add(LineOutages(branches=[2])).solve()
    assert "or of other branches" in said(result) and "1 outage checked" in repr(result)
    del result["line_outages"]._tables["secured"]  # As in format 1.
    assert "does not record which" in said(result)


def test_the_mode_is_explained_only_where_it_matters():
    assert "bid has to include its fuel, and power-to-gas earns nothing" in said(solved("coupled"))
    assert "at the wells, so a gas unit's bid that includes fuel counts it twice" in said(
        coupled_system().solve("combined")
    )
    assert "In mode" not in said(coupled_system().without("turbine", "p2g").solve())


def test_a_plant_has_one_name_and_one_colour():
    result = coupled_system().without("turbine").add(GasToPower("unit1", 2, "b", efficiency=0.5)).solve()

    def colours(name, **periods):
        return {bar.name: bar.marker.color for bar in result.plot(name, **periods).data if bar.type == "bar"}

    power, gas, profit = colours("dispatch"), colours("gas_supply"), result.plot("settlement")
    assert power["unit 2 (gas)"] == gas["unit 2 (gas)"] and power["wind"] == colours("renewables")["wind used"]
    assert len(set((power | gas).values())) == len(power | gas)
    assert colours("dispatch", start=2, end=2).items() < power.items()
    assert dict(zip(profit.layout.yaxis.ticktext, profit.data[0].marker.color, strict=True)) == power | gas
    assert "unit1" not in result.plot("network").to_json()


def test_the_congestion_key_has_every_colour_of_the_cells():
    cells, *key = solved("coupled").plot("congestion").data
    assert {colour for _, colour in cells.colorscale} == {entry.marker.color for entry in key}
    at_limit = next(colour for end, colour in cells.colorscale if end > 100 / cells.zmax)
    assert at_limit == next(entry.marker.color for entry in key if entry.name == "at its limit")


@cache
def committed():
    """Unit 2 starts, for 100, to give its minimum of 20 MW in period 1, when unit 1 still sets the price at 10."""
    net = grid([{"max": 100, "bid": 10}, {"min": 20, "max": 50, "bid": 30}], {1: 50})
    pp.create_sgen(net, 1, 5)
    starts = Commitment(startup_cost={2: 100}, initial_on={1: True, 2: False})
    return gg.System(net, None, 3).add(Loads([1, 2.3, 1]), starts).solve()


def test_commitment_is_shown():
    assert "1 on throughout, 0 off throughout, and 1 on for part of the time 1 start, with 1 to 2" in said(committed())
    assert committed().plot("commitment").data[0].z.tolist() == [[1, 1, 1], [0, 1, 0]]


def test_the_settlement_is_shown():
    assert "electric loads pay 2,150.00 profit of units -500.00 uplift for committed units 500.00" in said(committed())
    figure = committed().plot("settlement")
    profits = dict(zip(figure.layout.yaxis.ticktext, figure.data[0].x, strict=True))
    assert profits == approx({"fixed injections": 150, "unit 1": 0, "unit 2": -500})
    assert "<td>unit 2</td><td>-500.00</td><td>200.00</td><td>700.00</td><td>500.00</td>" in report(committed(), "day")


def test_money_that_is_unknown_is_not_summed_as_zero():
    table = committed().settlement.copy()
    table.loc[table["kind"].eq("unit").idxmax(), "profit"] = float("nan")
    assert "profit of units unknown" in said(dataclasses.replace(committed(), settlement=table))


def test_stations_are_drawn_by_state():
    figure = standby(100, 2).add(Switching(cost=1)).solve().plot("stations")
    rows = dict(zip(figure.layout.yaxis.ticktext, figure.data[0].text.tolist(), strict=True))
    assert rows == {"compressor duty": ["running"] * 2, "compressor standby": ["shut"] * 2}


def test_format_1_is_reported_without_what_it_lacks():
    page = report(gg.load_result(Path(__file__).parents[1] / "fixtures" / "result-format-1"), "old")
    assert "saved before shadow prices" in page and 'id="settlement"' not in page
