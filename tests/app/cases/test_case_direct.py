"""Other tools' files in the place of a case."""

import json
import re
import shutil
from pathlib import Path

import pytest
from pytest import approx
from support.saved import round_trip
from support.systems import one_node

import gridgas as gg
from gridgas._case import direct
from gridgas._cli import commands

DATA = Path(__file__).parents[3] / "examples" / "data"
MATPOWER = """function mpc = two
% Not a gas network: mgc.junction = [];
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 150 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0];
mpc.branch = [1 2 0 0.1 0 100 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0];
"""
MATGAS = """% Not a grid: mpc.bus = [];
mgc.units = 'si';
mgc.sound_speed = 350;
mgc.junction = [1 3e6 6e6 6e6 1 1; 2 3e6 6e6 5e6 0 1];
mgc.pipe = [1 1 2 0.8 1000 0.01 3e6 6e6 1];
% id junction_id injection_min injection_max injection_nominal is_dispatchable status offer_price
mgc.receipt = [1 1 0 1000 0 1 1 0.5];
mgc.delivery = [7 2 0 4 4 0 1];
"""
UNIT = {
    **dict.fromkeys(("ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"), 100),
    **dict.fromkeys(("must_run", "unit_on_t0", "power_output_t0", "time_up_t0"), 0),
    **dict.fromkeys(("time_up_minimum", "time_down_minimum", "time_down_t0"), 1),
    "power_output_minimum": 10,
    "power_output_maximum": 100,
    "startup": [{"lag": 1, "cost": 7}],
    "piecewise_production": [{"mw": 10, "cost": 100}, {"mw": 100, "cost": 1000}],
}
PGLIB_UC = {
    "time_periods": 2,
    "demand": [50, 80],
    "reserves": [5, 5],
    "thermal_generators": {"coal": UNIT},
    "renewable_generators": {"wind": {"power_output_minimum": [0, 0], "power_output_maximum": [20, 30]}},
}
FILES = {"grid.m": (MATPOWER, 100 * 10 + 50 * 30), "gas.M": (MATGAS, 4 * 3600 * 0.5)}
FILES["day.json"] = (json.dumps(PGLIB_UC), (30 + 50) * 10 + 7)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        return commands.main(list(arguments)), *capsys.readouterr()

    return run


@pytest.mark.parametrize("name", FILES)
def test_run_check_and_init_take_a_file(name, run):
    text, cost = FILES[name]
    Path(name).write_text(text, "utf-16")
    assert run("check", name)[0] == run("init", name, "study")[0] == 0
    for case in (name, "study"):
        code, out, _ = run("run", case)
        assert code == 0
        assert f"{cost:,.2f}" in out
    round_trip(gg.load_case(name), Path("saved"))
    assert "nothing is ever overwritten" in run("init", name, "study")[2]


def test_compare_and_sweep_take_a_file(run):
    Path("grid.m").write_text(MATPOWER)
    assert re.search(r"2,500.* 1,500", run("compare", "grid.m", "--without", "line_limits")[1])
    assert "2,500.00" in run("sweep", "grid.m", "--workers", "1")[1]
    code, _, err = run("sweep", "grid.m", "--vary", "periods.count=1,2")
    assert code == 2
    assert "Make it one with gridgas init" in err


def test_gaslib_is_free_until_it_is_given_prices(run):
    for name in ("spur.net", "spur.scn"):
        shutil.copy(DATA / name, name)
    code, out, err = run("run", "spur.net")
    assert code == 0
    assert "GasLib has no prices" in err
    assert "nomination in spur.scn" in out
    assert run("init", "spur.scn", "study")[0] == 0
    wells = Path("study/gas/wells.csv")
    wells.write_text(wells.read_text().replace(",0.0\n", ",200\n"))
    result = gg.load_case("study").solve()
    assert result.gas_cost == approx(115 * 200)
    assert not [note for note in result.notes if "free" in note]


@pytest.mark.filterwarnings("ignore:GasLib has no prices")
def test_which_nomination_goes_with_a_network(tmp_path):
    net, text = Path(shutil.copy(DATA / "spur.net", tmp_path)), (DATA / "spur.scn").read_text()
    with pytest.raises(gg.InputError, match=r"no nomination .* as spur\.scn\.$"):
        gg.load_case(net)
    (tmp_path / "winter.scn").write_text(text)
    assert gg.load_case(net).gas.loads["town"].flow == 115
    (tmp_path / "summer.scn").write_text(text.replace("115", "40"))
    with pytest.raises(gg.InputError, match=r"or give the \.scn file to run"):
        gg.load_case(net)
    assert gg.load_case(tmp_path / "summer.scn").gas.loads["town"].flow == 40
    with pytest.raises(gg.InputError, match=r"give its file, such as .*spur\.net"):
        gg.load_case(tmp_path)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.RAW", "", "is a PSS/E case.*psse2mpc"),
        ("a.json", '{"_class": "pandapowerNet", "baseMVA": 1}', "saved by pandapower.*can run code"),
        ("a.json", '{"_class": "pandapipesNet"}', "from_pandapipes"),
        ("a.json", '{"it": {"dep": {"delivery_gen": {}}}}', "read_gaspowermodels"),
        ("a.json", "[]", "not in a format that gridgas reads"),
        ("a.p", "", "is a pickle"),
        ("a.nc", "", "netCDF.*export_to_csv_folder"),
        ("a.cs", "", r"compressor stations.*Give the \.net file"),
        ("a.cs.xml", "<compressorStations >", "compressor stations"),
        ("a.xlsx", "", "is a spreadsheet"),
        ("a.m", "x = 1;", "neither mpc.bus nor mgc.junction"),
        ("a.m", "mpc.bus = [];", "sets no mpc.gen"),
        ("a", "", "not in a format that gridgas reads"),
    ],
)
def test_a_format_that_is_not_read_is_named(name, text, message, run):
    Path(name).write_text(text)
    for command in (["run", name], ["check", name], ["init", name, "study"]):
        code, _, err = run(*command)
        assert code == 2
        assert re.search(message, err)
    assert not Path("study").exists()


def test_a_missing_file(run):
    assert "case99.m does not exist" in run("init", "case99.m", "study")[2]


def test_a_folder_is_known_by_its_files_unless_it_has_a_case(tmp_path, monkeypatch):
    system = gg.System(None, one_node((9, 1)))
    monkeypatch.setitem(direct.FOLDERS, ("a.csv", "b.csv"), direct.Format("Other", lambda folder: system))
    for name in ("a.csv", "b.csv"):
        with pytest.raises(gg.InputError, match=r"case\.toml does not exist"):
            gg.load_case(tmp_path)
        (tmp_path / name).touch()
    assert gg.load_case(tmp_path) is system
    (tmp_path / "case.toml").touch()
    with pytest.raises(gg.InputError, match="format is missing"):
        gg.load_case(tmp_path)
