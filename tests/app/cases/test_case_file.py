"""What case.toml can say, and how it is refused."""

import math
import random
import re
from dataclasses import dataclass
from typing import Any

import pytest
from support.cases import GAS, GRID, write

import gridgas as gg
from gridgas._case.load import read_case
from gridgas.core._model import registry as _registry
from gridgas.networks import DcGrid

MATPOWER = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [7 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 9 1 150 0 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [7 0 0 0 0 1 100 1 200 0; 9 0 0 0 0 1 100 1 100 0];
mpc.branch = [7 9 0 0.1 0 0 0 0 0 0 1 -360 360; 7 9 0 0.1 0 0 0 0 1.25 0 1 -360 360];
mpc.gencost = [2 0 0 3 0 10 0 0; 1 0 0 2 0 0 100 5000];
"""
AMENDED = '[grid]\nmatpower = "two.m"\nunits = "units.csv"\nlines = "lines.csv"\n'


@dataclass(frozen=True)
class Holder(gg.Plugin):
    name: str
    value: Any


@pytest.fixture(autouse=True)
def outside_plugin(monkeypatch):
    monkeypatch.setitem(_registry._registered, "holder", Holder)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[1, 2.5]", [1, 2.5]),
        ('["sgen", 0]', ("sgen", 0)),
        ('[1, ["trafo3w", 2, "hv"]]', [1, ("trafo3w", 2, "hv")]),
        ('{ by = "unit", 1 = 4, "sgen 0" = 2 }', {1: 4, ("sgen", 0): 2}),
        ('{ by = "node", 1 = 4 }', {"1": 4}),
        ('{ a = { table = "series.csv", column = "Demand" } }', {"a": [10, 20, 30]}),
        ('{ table = "each.csv", by = "unit", column = "up_h" }', {1: 4, ("ext_grid", 0): True}),
        ('{ table = "each.csv", by = "node", column = "up_h" }', {"1": 4, "3": True}),
        ('{ table = "wide.csv", by = "load" }', {2: [1, 2, 3], 5: [4, 5, 6]}),
        ('{ table = "wide.csv", by = "node" }', {"2": [1, 2, 3], "5": [4, 5, 6]}),
    ],
)
def test_forms_of_a_field(tmp_path, text, expected):
    files = {
        "each.csv": "unit,node,up_h\n1,1,4\n2,2,\next_grid 0,3,TRUE",
        "wide.csv": "period,2,5\n1,1,4\n2,2,5\n3,3,6",
    }
    system = gg.load_case(write(tmp_path, f'{GAS}[plugins.mine]\ntype = "holder"\nvalue = {text}', files))
    assert system.plugins["mine"] == Holder("mine", expected)


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("pipe = 'p.csv'", "gas.pipe is not a key .* Did you mean 'pipes'"),
        ("[slove]", "slove is not a key .* Did you mean 'solve'"),
        ("without = []", "gas.without .* Move it to the top"),
        ("pipes = 3", "gas.pipes is 3. Give text"),
        ("pipes = pipes.csv", "line 13.*Put text in quotes"),
        ("hhv_mj_per_m3 = 39,5", "decimal point"),
        ("[solve]\nmode = 'combind'", "solve: mode is 'combind'"),
        ("[solve]\ntimelimit = 3", "Did you mean 'time_limit'"),
        ("[plugins.wnid]", "plugins.wnid: .* Did you mean 'wind'"),
        ("[plugins.gas_loads]\nscael = 2", "plugins.gas_loads.scael .* Did you mean 'scale'"),
        ("[plugins.wind]\nbus = 1", "plugins.wind lacks forecast_mw"),
        ("[plugins.mine]\ntype = 'linepack'", r"Head it \[plugins.linepack\]"),
        ("[plugins.wells]\ntype = 'holder'\nvalue = 1", "plugin named 'wells' already"),
        ("[plugins.holder]\nvalue = { 1 = 2 }", "value.1 could name a part of either network"),
        ("[plugins.holder]\nvalue = { by = 'unit', 1 = 2, 01 = 3 }", "unit 1 a second time"),
        ("[plugins.holder]\nvalue = { tabel = 'series.csv', column = 'demand' }", "Did you mean 'table'"),
        ("[plugins.holder]\nvalue = { table = 'series.csv' }", "needs a column"),
        ("[plugins.holder]\nvalue = " + "[" * 20 + "]" * 20, "nested more than 16"),
        ("[plugins.holder]\nvalue = " + "[" * 5000 + "]" * 5000, "nested more than 16"),
        ("a." * 200_000 + "a = 1", "nested more than 16"),
        ("#" * 2_000_001, "larger than the limit of 2 MB"),
        ("[grid]\npandapower = 'net.json'", "can run code"),
        ("[grid]\npandapower = 'from_json'", "grid.pandapower is 'from_json'"),
        ("[grid]\npandapower = 'case5'\nbus_ids = 'name'", "published numbers"),
        ("[grid]\npandapower = 'case5'\nmatpower = 'x.m'", "matpower is given beside pandapower"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(tmp_path, toml, message):
    with pytest.raises(gg.InputError, match=f"case.toml.*{message}"):
        gg.load_case(write(tmp_path, GAS + toml))


@pytest.mark.parametrize(
    ("text", "message"),
    [("format = 3\nnew_key = 1", "is 3, .* Upgrade gridgas"), ("", "is missing"), ("format = true", "is true")],
)
def test_the_format_is_checked_first(tmp_path, text, message):
    with pytest.raises(gg.InputError, match=f"format {message}"):
        gg.load_case(write(tmp_path, "", {"case.toml": text}))


def test_finding_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(gg.InputError, match="Did you mean 'pjm5-gas7'"):
        gg.load_case("pjm5")
    (tmp_path / "pjm5-gas7").mkdir()
    write(tmp_path / "pjm5-gas7", GAS)
    with pytest.raises(gg.InputError, match="both a bundled case and a folder"):
        gg.load_case("pjm5-gas7")
    assert len(gg.load_case("./pjm5-gas7").periods) == len(gg.load_case("pjm5-gas7/case.toml").periods) == 3


def test_solve_starts_from_the_settings_of_the_case(tmp_path):
    system = gg.load_case(write(tmp_path, GAS + '[solve]\nmethod = "kkt"\nbig_m = 1e5\ngap = 0.01'))
    assert "method='kkt'" in repr(system)
    assert system.without("pipe_limits").solve().method == "kkt"
    assert system.solve("bilevel").settings["big_m"] == 1e5
    assert system.solve(method="two_stage").method == "two_stage"
    combined = system.solve("combined")
    assert (combined.method, combined.settings["gap"]) == ("combined", 0.01)


def test_overrides_and_the_files_read(tmp_path):
    write(tmp_path, GAS + "[plugins.gas_loads]\nscale = 3", top='without = ["pipe_limits"]')
    case = read_case(tmp_path, {"plugins.gas_loads.scale": 2, "periods.step_h": 0.5})
    assert case.system.solve().gas_cost == pytest.approx(2 * 60 * 0.5 * 2)
    assert "pipe_limits" not in case.system.plugins
    assert [file.name for file in case.files] == ["case.toml", "series.csv", "nodes.csv", "wells.csv", "loads.csv"]
    assert read_case(tmp_path, {"plugins.gas_loads.scale": None}).system.plugins["gas_loads"].scale == 1
    for overrides, message in (
        ({"plugins.gas_loads.scal": 2}, "Did you mean 'scale'"),
        ({"plugins.gas_loads.scal": None}, "cannot be removed"),
        ({"periods.count.x": 2}, "periods.count is a single value"),
    ):
        with pytest.raises(gg.InputError, match=message):
            read_case(tmp_path, overrides)


def test_a_grid_from_tables(tmp_path):
    units = "unit,bus,max_mw,bid,quadratic_cost,fixed_cost,in_service,hours\n"
    units += "1,1,200,10,,,,2\n2,2,100,30,0.1,7,yes,\n3,2,100,1,,,no,"
    commitment = '[plugins.commitment]\nmin_up_h = { table = "units.csv", by = "unit", column = "hours" }'
    system = gg.load_case(write(tmp_path, GRID + commitment, {"units.csv": units}, periods=""))
    assert system.plugins["commitment"].min_up_h == {1: 2}
    assert system.without("commitment").solve().electricity_cost == pytest.approx(1000 + 1500 + 250 + 7)
    with pytest.raises(gg.InputError, match="column 'hours' is not known"):
        gg.load_case(write(tmp_path, GRID, {"units.csv": units}))


def test_tables_amend_a_matpower_grid(tmp_path):
    files = {"two.m": MATPOWER, "units.csv": "unit,bus,bid,ramp_mw_per_h\n1,7,,25\n2,,30,"}
    files["lines.csv"] = "line,from_bus,limit_mw\n1,9,60\ntrafo 2,,40"
    system = gg.load_case(write(tmp_path, AMENDED, files, periods=""))
    grid = DcGrid(system.grid)
    assert grid.rating_mw.tolist() == pytest.approx([60, 40])
    assert [unit.ramp_up_mw_per_h for unit in grid.units.values()] == [25, math.inf]
    # The transformer's 40 MW puts 50 MW on the line, and unit 2 makes up the rest at its new bid.
    assert system.solve().electricity_cost == pytest.approx(90 * 10 + 60 * 30)


@pytest.mark.parametrize(
    ("toml", "name", "table", "message"),
    [
        (GRID, "lines.csv", "line,from_bus,to_bus,x_pu\n1,1,3,0.1", "to_bus is '3'. The table of buses has no such"),
        (GRID, "lines.csv", "line,from_bus,to_bus,x_pu,limit_mw\n1,1,2,0.1,0", "limit_mw is '0'"),
        (GRID, "units.csv", "unit,bus,max_mw,bid\n1,1,100,", "bid is blank"),
        (GRID, "units.csv", "unit,bus,max_mw,bid,min_mw\n1,1,100,5,200", "min_mw is 200, above max_mw"),
        (AMENDED, "units.csv", "unit,bid\n3,5", "The grid has no such unit"),
        (AMENDED, "units.csv", "unit,bus\n1,9", "That unit is at bus 7"),
        (AMENDED, "units.csv", "unit,fixed_cost\n1,9", "bid is blank"),
        (AMENDED, "lines.csv", "line,limit_mw\n2,9", "no such line. Choose from 'trafo 2'"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals_in_grid_tables(tmp_path, toml, name, table, message):
    files = {"two.m": MATPOWER} | ({"lines.csv": "line\n1"} if toml == AMENDED else {}) | {name: table}
    with pytest.raises(gg.InputError, match=f"{name}, row 2: .*{re.escape(message)}"):
        gg.load_case(write(tmp_path, toml, files))


def test_gas_from_other_formats(tmp_path, shared):
    gaslib, matgas = ((shared / "data" / name).as_posix() for name in ("gaslib", "matgas"))
    net, scn = (f"{gaslib}/GasLib-11/GasLib-11.{suffix}" for suffix in ("net", "scn"))
    case = read_case(write(tmp_path, f'[gas]\ngaslib = "{net}"\nscenario = "{scn}"\nprice = 200'))
    direct = gg.read_gaslib(net, scn, price=200)
    assert (case.system.gas.wells, case.system.gas.loads) == (direct.wells, direct.loads)
    assert len(case.files) == 3
    toml = f'[gas]\nmatgas = "{matgas}/case-6.m"\nprice = 3\nwells = "wells.csv"'
    wells = gg.load_case(write(tmp_path, toml)).gas.wells
    assert wells.pop("field").price == 2
    assert wells == gg.read_matgas(f"{matgas}/case-6.m", price=3).wells


def test_any_value_under_any_key_ends_in_a_system_or_an_input_error(tmp_path):
    write(
        tmp_path,
        GAS + "[plugins.store]\ntype = 'gas_storage'\nnode = '1'\ncapacity = 5\nmax_injection = 1\nmax_withdrawal = 1",
    )
    keys = ["without", "description", "periods", "gas", "plugins", "solve", "files", "files.decimal", "plugins.store"]
    keys += [f"periods.{key}" for key in ("count", "step_h", "start", "table", "time_zone")]
    keys += [f"gas.{key}" for key in ("flow_unit", "hhv_mj_per_m3", "nodes", "series", "gaslib", "matgas", "price")]
    keys += [f"solve.{key}" for key in ("mode", "gap", "window", "big_m")]
    keys += [f"plugins.store.{key}" for key in ("type", "node", "capacity", "initial", "max_injection")]
    keys += ["plugins.gas_loads.scale", "plugins.linepack.pipes", "plugins.linepack.initial_pressure"]
    values = [
        0,
        -1,
        2,
        0.5,
        math.nan,
        math.inf,
        True,
        "",
        "x",
        ".",
        "\0",
        "nodes.csv",
        [],
        [[1], 2],
        ["a"],
        {},
        {"a": 1},
    ]
    values += [{"table": 1}, {"table": "series.csv", "column": 1}, {"by": []}, 10**30]
    rng, outcomes = random.Random(2), set()
    for _ in range(250):
        try:
            read_case(tmp_path, {rng.choice(keys): rng.choice(values)}).system.check()
            outcomes.add(True)
        except gg.InputError:
            outcomes.add(False)
    assert outcomes == {True, False}
