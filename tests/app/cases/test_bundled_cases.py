"""The bundled cases give the reference answers, however their files are saved."""

import csv
import io
import re

import openpyxl
import pandas as pd
import pytest
from support.results import bundled
from support.samples import sample
from support.systems import NO_PROOF

import gridgas as gg
from gridgas._case.folders import copy_bundled
from gridgas.plugins import GasToPower, Linepack


@pytest.fixture(scope="module")
def pjm():
    return gg.load_case("pjm5-gas7")


@pytest.fixture(scope="module")
def pjm_result(pjm):
    return pjm.solve(gap=NO_PROOF)


@pytest.fixture(scope="module")
def belgian():
    return gg.load_case("ieee118-belgian")


def constant_loads(system):
    system = system.copy()
    system.gas.loads["town1"].flow, system.gas.loads["town3"].flow = 3740, 1880
    return system.solve()


# Ipopt's answers on the exact Weymouth equations with bus angles. SCIP proves the last two.
@pytest.mark.parametrize(
    ("run", "electricity", "gas", "well_kcf", "wind_percent"),
    sample(
        2,
        [
            (lambda _: bundled("pjm5-gas7", "bilevel"), 409_867.5, 460_585.8, 154_970, 73.8),
            (lambda s: s.without("p2g").solve(), 410_469.5, 466_837.4, 157_134, 74.1),
            (constant_loads, 407_885.0, 474_274.4, 159_422, 70.6),
            (lambda _: bundled("pjm5-gas7", "combined"), 444_324.0, 380_460.9, 132_258, 68.6),
            (lambda s: s.without("pressure_limits").solve(), 389_457.6, 460_307.8, 164_703, 80.6),
            (lambda s: s.without("pressure_limits", "pipe_limits").solve(), 389_457.6, 457_348.5, 164_703, 80.6),
        ],
    ),
    ids=["as given", "no p2g", "constant loads", "combined", "no pressure limits", "no gas limits"],
)
def test_reference_rows(pjm, run, electricity, gas, well_kcf, wind_percent):
    result = run(pjm)
    total = result.totals.sum()
    assert result.electricity_cost == pytest.approx(electricity, rel=1e-5)
    assert result.gas_cost == pytest.approx(gas, rel=1e-4)
    assert total["well_flow"] == pytest.approx(well_kcf, rel=1e-4)
    assert 100 * total["wind_used_mw"] / total["wind_available_mw"] == pytest.approx(wind_percent, abs=0.05)
    if "pressure_limits" in result.plugins:
        assert result.violations.empty
    else:
        assert "3" in result.violations.query("kind == 'gas node'")["element"].tolist()


@pytest.mark.parametrize("case", ["pjm", "belgian"])
def test_routes_agree_without_pressure_limits(case, request):
    system = request.getfixturevalue(case).without("pressure_limits")
    direct, kkt = (system.solve(method=method) for method in ("two_stage", "kkt"))
    assert (direct.method, kkt.method) == ("two_stage", "kkt")
    assert kkt.electricity_cost == pytest.approx(direct.electricity_cost, rel=1e-6)
    assert kkt.gas_cost == pytest.approx(direct.gas_cost, rel=1e-6)


def test_the_large_case_follows_the_paper(belgian):
    net, plugins = belgian.grid, belgian.plugins
    assert net.bus.index.tolist() == list(range(1, 119))
    assert net.ext_grid["bus"].tolist() == [69]
    assert len(net.line) + len(net.trafo) == 186
    bids = [10 + step / 2 for step in range(20)] + [*range(30, 50), *range(70, 84)]
    assert sorted(net.poly_cost["cp1_eur_per_mw"]) == bids
    assert not net.poly_cost[["cp0_eur", "cp2_eur_per_mw2"]].to_numpy().any()
    burners = [plugin for plugin in plugins.values() if isinstance(plugin, GasToPower)]
    assert len(burners) == 9
    assert all(plugin.name == f"gas{net.gen.at[plugin.unit, 'bus']}" for plugin in burners)
    assert (plugins["wind3"].bus, plugins["wind5"].bus, plugins["p2g"].node) == (3, 5, "16")
    joined = {frozenset((link.from_node, link.to_node)) for link in belgian.gas.links.values()}
    assert len(joined) == len(belgian.gas.nodes) - 1


def test_the_large_case_is_congested_on_both_networks(belgian):
    result = bundled("ieee118-belgian", "bilevel")
    assert result.violations.empty
    assert (result.line_flow_mw[1].abs() > 70 - 1e-6).any()
    assert result.pressure["20"].min() == pytest.approx(25, abs=1e-3)
    assert result["wind3"]["curtailed_mw"].sum() > result["p2g"]["p_mw"].sum() > 100
    assert belgian.without("pressure_limits").solve().electricity_cost < result.electricity_cost - 100


def test_the_large_case_serves_firm_load_with_no_gas_fired_unit(belgian):
    system = belgian.without("p2g")
    for plugin in system.plugins.values():
        if isinstance(plugin, GasToPower):
            system.grid.gen.loc[plugin.unit, "max_p_mw"] = 0
    result = system.solve()
    assert result.violations.empty
    assert result.totals["gas_burnt_flow"].max() == pytest.approx(0, abs=1e-9)


def test_the_large_case_has_what_linepack_needs(belgian):
    belgian.copy().add(Linepack()).check()


def test_the_belgian_pipes_give_the_published_pressures(belgian, shared):
    nodes = pd.read_csv(shared / "cases" / "belgian-nodes.csv", dtype={"node": str}).set_index("node")
    inlet = nodes.at["17", "known_pressure"]
    outlet = (63**2 + (2.141 / belgian.gas.links["22"].weymouth) ** 2) ** 0.5
    flow = belgian.gas.solve_flow(nodes["known_supply"].to_dict(), pressures={"16": 50}, ratios={"22c": outlet / inlet})
    pressure = flow.pressure.squeeze()
    assert pressure[nodes.index].tolist() == pytest.approx(nodes["known_pressure"].tolist(), abs=1e-3)


def as_csv(rows, delimiter=",", **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, **options).writerows(rows)
    return stream.getvalue()


def continental(rows):
    rows = [[re.sub(r"^(\d)(\d{3})$", r"\1.\2,0", cell.replace(".", ",")) for cell in row] for row in rows]
    return as_csv([["Données générales"], *rows], ";").encode("cp1252")


def untidy(rows):
    header = [f" {name.replace('_', ' ').title()} " for name in rows[0]]
    blank = [""] * len(header)
    table = [["My table", *blank[1:]], blank, header, rows[1], blank, *rows[2:], []]
    return as_csv([["", *row[::-1]] for row in table], quoting=csv.QUOTE_ALL).encode("utf-8-sig")


def workbook(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("data")
    for row in rows:
        sheet.append([float(cell) if re.fullmatch(r"[\d.]+", cell) else cell or None for cell in row])
    book.save(stream)
    return stream.getvalue()


def timed(rows):
    if rows[0][0] == "period":
        rows = [["Time", *rows[0][1:]], *([f"15/01/2025 {row[0]}:00", *row[1:]] for row in rows[:0:-1])]
    return as_csv(rows, "\t").encode("utf-16")


@pytest.mark.parametrize(
    "save", sample(2, [None, continental, untidy, workbook, timed]), ids=lambda f: getattr(f, "__name__", "")
)
def test_a_copy_gives_the_bundled_result_however_it_is_saved(save, pjm_result, tmp_path):
    copy_bundled("pjm5-gas7", tmp_path)
    if save:
        suffix = ".xlsx" if save is workbook else ".txt"
        for file in list(tmp_path.glob("*.csv")):
            file.with_suffix(suffix).write_bytes(save(list(csv.reader(file.read_text().splitlines()))))
            file.unlink()
        case = tmp_path / "case.toml"
        case.write_bytes(case.read_text().replace(".csv", suffix).replace("\n", "\r\n").encode("utf-16"))
    result = gg.load_case(tmp_path).solve(gap=NO_PROOF)
    assert (result.electricity_cost, result.gas_cost) == (pjm_result.electricity_cost, pjm_result.gas_cost)
    pd.testing.assert_frame_equal(result.pressure, pjm_result.pressure)
    pd.testing.assert_frame_equal(result.line_flow_mw, pjm_result.line_flow_mw)
