"""Whole systems through `System.save` and `load_case`."""

import os
import warnings
from zoneinfo import ZoneInfo

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pytest import approx
from support import mixtures
from support.cases import GAS, GRID, write
from support.samples import sample
from support.saved import contents, round_trip
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas import plugins


def small(periods=2):
    units = [{"bus": 1, "max": 200, "bid": 10}, {"bus": 2, "max": 100, "bid": 30}]
    return gg.System(grid(units, {2: 150}, [(1, 2, 0.1, 100)]), one_pipe(load=50), periods)


def edit(file, old, new):
    text = file.read_text("utf-8")
    assert old in text
    file.write_text(text.replace(old, new, 1), "utf-8")


@pytest.mark.parametrize("seed", sample(1, range(2)))
@pytest.mark.parametrize("draw", [mixtures.draw, mixtures.operating_day, mixtures.switched])
def test_mixtures_of_every_plugin(draw, seed, tmp_path):
    round_trip(draw(seed, step_h=[1.0, 0.5][seed]), tmp_path)
    assert "literal" not in (tmp_path / "case.toml").read_text()


def test_the_mixtures_leave_out_no_built_in_plugin():
    used = {type(p).__name__ for draw in (mixtures.operating_day, mixtures.switched) for p in draw(0).plugins.values()}
    assert used == set(plugins.__all__)


def test_a_mixture_costs_the_same(tmp_path):
    system = mixtures.draw(0, periods=2).without("commitment", "linepack", "gas_outages")
    system = system.replace("unit", no_load_flow=0.0)
    before, after = (each.solve("combined", gap=0.01) for each in (system, round_trip(system, tmp_path)))
    assert (before.electricity_cost, before.gas_cost) == (after.electricity_cost, after.gas_cost)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["case5", "case89pegase", "example_multivoltage", "mv_oberrhein"])
def test_pandapowers_examples(name, tmp_path):
    net = getattr(pn, name)()
    if net.poly_cost.empty:
        for table in ("gen", "ext_grid"):
            pp.create_poly_costs(net, net[table].index, table, 10.0)
    loaded = round_trip(gg.System(net), tmp_path).grid
    for table in (name for name, table in net.items() if isinstance(table, pd.DataFrame) and len(table)):
        if not table.startswith(("res_", "_")):
            pd.testing.assert_frame_equal(loaded[table], net[table], check_exact=True, check_index_type=False)
    if name == "case5":
        assert gg.System(loaded).solve().electricity_cost == approx(17_479.8969)


def test_tap_tables_dc_lines_stores_and_curves(tmp_path):
    net = grid([{"bus": 1, "max": 300, "bid": 10, "fuel": "coal"}], {2: 150}, [(1, 2, 0.1, 100)])
    pp.create_transformer_from_parameters(
        net, 1, 2, 100, 100, 100, 0, 10, 0, 0, tap_side="hv", tap_neutral=0, tap_min=0, tap_max=1, tap_pos=1,
        tap_changer_type="Tabular", tap_dependency_table=True, id_characteristic_table=0,
    )  # fmt: skip
    steps = {"step": [0, 1], "voltage_ratio": [1, 1.07], "angle_deg": [0, 2.0], "vk_percent": [10, 13.0]}
    net["trafo_characteristic_table"] = pd.DataFrame(steps | {"id_characteristic": 0, "vkr_percent": 0.0})
    pp.create_dcline(net, 1, 2, 0, 1, 0.5, 1, 1, max_p_mw=20)
    pp.create_storage(net, 2, -5, 8, soc_percent=90)
    pp.create_sgen(net, 2, 0, controllable=True, min_p_mw=0, max_p_mw=60)
    pp.create_pwl_cost(net, 0, "sgen", [[0, 20, 5 / 3], [20, 60, 50]])
    net["study"] = {"author": None, ("a", 1): [1.5]}
    ConstControl(net, "load", "p_mw", 0, in_service=False)
    with pytest.warns(UserWarning, match="net.controller holds Python objects"):
        loaded = round_trip(system := gg.System(net, None, 2), tmp_path)
    assert loaded.grid.study == net.study
    assert loaded.solve().electricity_cost == system.solve().electricity_cost


NAMES = [
    *("=1+1", "+a", "-a", "@a", "a;=b", 'say "x"', '"x"', "it's", "'5", "a/../b", "a\\b", "a,b", "a|b", "# a", "#N/A"),
    *(
        " a",
        "a ",
        "a\nb",
        "a\r\nb",
        "a\tb",
        "\ufeffa",
        "a\u200b",
        "\x00",
        "Zürich",
        "Zu\u0308rich",
        "北京",
        "🔥",
        "A",
        "a",
    ),
    *(
        "5",
        "007",
        "1.0",
        "1,5",
        "1e3",
        "45%",
        "inf",
        "nan",
        "true",
        "None",
        "[1]",
        "(1)",
        "{}",
        "gen 1",
        "con",
        "table",
    ),
    *("literal", "by", "period", "note", "index", "_", "x" * 300, "total"),
]


@pytest.mark.parametrize("numbered", [False, True])
def test_names_stay_what_they_are(numbered, tmp_path):
    names = [*NAMES, *[5, 7] * numbered]
    net, gas = grid([{"max": 99, "bid": 1}], {1: 5}, buses=range(1, len(names) + 2)), one_node((900, 1))
    net.bus["name"] = [*names, ""]
    net.gen = pd.concat([net.gen, pd.DataFrame(1.5, net.gen.index, [n for n in names if n not in net.gen])], axis=1)
    for name in names:
        gas.add_node(name)
        gas.add_valve(name, "n", name)
        gas.add_load(name, name, [1, 2.5])
    system = gg.System(net, gas, 2).add(plugins.Switching(names, dict.fromkeys(names, 2.0)))
    system.add(*(plugins.Wind(name, 1, [1, 2]) for name in NAMES), plugins.GasStorage("store", names[-1], 5, 1, 1))
    system.save(tmp_path / "case")
    loaded = gg.load_case(tmp_path / "case")
    assert loaded.grid.bus["name"].tolist() == [*names, ""]
    assert list(loaded.grid.gen) == list(net.gen)
    assert (loaded.gas.nodes, loaded.gas.links, loaded.gas.loads) == (gas.nodes, gas.links, gas.loads)
    assert dict(loaded.plugins) == dict(system.plugins)
    assert [path.name for path in tmp_path.iterdir()] == ["case"]
    for name, data in contents(tmp_path / "case").items():
        if name.endswith(".csv"):
            cells = data.decode("utf-8-sig").replace("\n", ",").replace(";", ",").split(",")
            assert not [cell for cell in cells if cell.startswith(("=", "+", "@", "-a", '"='))]


def test_floats_keep_every_bit(tmp_path):
    bits = np.random.default_rng(0).integers(0, 0x7FF0 << 48, 200, dtype=np.int64).view(float)
    values = np.r_[bits, -bits, 1.234, 1234.0, 1e22, 5e-324, 0.1 + 0.2]
    system = small(len(values)).add(plugins.Wind("wind", 1, 5, bid=values))
    system.gas.loads["town"].flow = values
    system.grid["extra"] = pd.DataFrame({"value": values, "whole": 2**62 + 1}, values)
    system.save(tmp_path)
    loaded = gg.load_case(tmp_path)
    for back in (loaded.plugins["wind"].bid, loaded.gas.loads["town"].flow, loaded.grid.extra["value"]):
        assert np.array(back).tobytes() == values.tobytes()
    assert loaded.grid.extra["whole"].tolist() == [2**62 + 1] * len(values)


def test_every_field_of_a_gas_network(tmp_path):
    gas = gg.GasNetwork("kg/s", "bar", 41.5, temperature_k=280, sound_speed_m_per_s=350, heat_capacity_ratio=1.25)
    for at, node in enumerate("abcdefgh"):
        gas.add_node(node, p_min=30, p_max=70, x=at / 3, y=-at, height_m=10 * at)
    gas.add_compressor("c", "a", "b", max_ratio=1.5, two_way=True, efficiency=0.8, max_power_mw=9, fuel_node="b")
    gas.add_pipe("p", "b", "c", length_km=30, diameter_mm=500, roughness_mm=0.05, min_flow=-3, max_flow=80)
    gas.add_regulator("r", "c", "d", min_ratio=1.0, bypass="reverse")
    gas.add_resistor("s", "d", "e", drag_factor=2, diameter_mm=400)
    gas.add_valve("v", "e", "f", open=False)
    gas.add_short_pipe("t", "e", "g")
    gas.add_flow_control("f", "g", "h", 2)
    gas.add_pipe("shut", "a", "h", weymouth=1)
    gas.links["shut"].open = False
    gas.add_well("w", "a", max_flow=[50, np.inf], price=[1.0, 2.0], quadratic_cost=0.1, price_steps=[[9, 3], [20, 4]])
    gas.wells["w"].takes_surplus = True
    gas.add_load("l", "h", 2)
    gas.notes.append("Made up.")
    loaded = round_trip(gg.System(None, gas, 2), tmp_path).gas
    assert vars(loaded) == vars(gas)
    assert list(loaded.links) == list(gas.links)
    edit(tmp_path / "case.toml", "sound_speed_m_per_s = 350", "sound_speed_m_per_s = 300")
    with pytest.raises(gg.InputError, match="constants were worked out for other units or another gas"):
        gg.load_case(tmp_path)


@pytest.mark.parametrize(
    ("start", "step", "zone"),
    [
        ("2025-10-26 01:00", "h", "Europe/Brussels"),
        ("2025-03-30 01:00", "30min", ZoneInfo("Europe/Brussels")),
        ("2025-01-01 23:00+05:30", "20min", None),
        ("2025-01-01 00:00", "D", "UTC"),
        ("2025-01-01 00:00:10", "90s", None),
    ],
)
def test_periods_keep_their_clock(start, step, zone, tmp_path):
    periods = pd.date_range(start, periods=4, freq=step, tz=zone)
    longer = pd.date_range(periods[0] - periods.freq, periods=9, freq=step)
    system = small(periods).add(plugins.Loads(pd.Series(np.linspace(0.5, 1, 9), longer)[::-1]))
    loaded = round_trip(system, tmp_path)
    assert [time.isoformat() for time in loaded.periods] == [time.isoformat() for time in periods]
    assert loaded.plugins["loads"].scale == [0.5625, 0.625, 0.6875, 0.75]


def test_standard_plugins_that_were_removed_or_replaced(tmp_path):
    loaded = round_trip(small().without("line_limits").add(plugins.Loads(0.5)), tmp_path)
    assert loaded.solve().electricity_cost == approx(2 * 75 * 10)
    assert 'without = ["line_limits"]' in (tmp_path / "case.toml").read_text()
    moved = (
        small().replace("loads", scale=0.5).without("wells").add(plugins.GasStorage("wells", "a", 900, 0, 90, 900, 0))
    )
    loaded = round_trip(moved, tmp_path)
    assert loaded.add(plugins.GasLoads(0)).solve().gas_cost == 0
    with pytest.raises(gg.InputError, match="'loads' already"):
        loaded.add(plugins.Loads())


def test_a_case_keeps_its_settings_and_saves_the_same_again(tmp_path):
    system = gg.load_case(write(tmp_path, GRID + GAS + '[solve]\nmode = "combined"\ngap = 0.01'))
    loaded = round_trip(system, tmp_path / "first")
    assert loaded.solve().method == "combined"
    loaded.save(tmp_path / "second")
    assert contents(tmp_path / "first") == contents(tmp_path / "second")


def test_a_bundled_case(tmp_path):
    round_trip(gg.load_case("pjm5-gas7"), tmp_path)


def test_edits_take_effect(tmp_path):
    small().add(plugins.Loads([1.0, 1.0])).save(tmp_path)
    edit(tmp_path / "series.csv", "1,1.0", "1,0.5")
    edit(tmp_path / "gas" / "wells.csv", ",10\n", ",4\n")
    edit(tmp_path / "grid" / "gen.csv", "max_p_mw", "Max P MW")
    edit(tmp_path / "grid" / "bus.csv", "\n2,", "\n2.0,")
    edit(tmp_path / "case.toml", "[grid]\n", '[grid]\nunits = "units.csv"\n')
    (tmp_path / "units.csv").write_text("unit,bid\n2,20\n")
    result = gg.load_case(tmp_path).solve()
    assert (result.electricity_cost, result.gas_cost) == approx((100 * 10 + 50 * 20 + 75 * 10, 2 * 50 * 4))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("grid/load.csv", "150.0", "150 MW", r"load.csv, row 2: p_mw is '150 MW'"),
        ("grid/load.csv", "true", "maybe", "row 2: in_service is 'maybe'. Give true or false"),
        ("grid/load.csv", "\n0,,2,", "\n0,,-2,", "row 2: bus is '-2'"),
        ("grid/load.csv", "\n0,,2,", "\n0,,99999999999,", "bus does not fit its type"),
        ("grid/load.csv", "\n0,", "\n,", "row 2: index is blank"),
        ("grid/gen.csv", "max_p_mw", "max_mw", "has no column 'max_p_mw', which grid.types lists"),
        ("grid/column_types.csv", "float64", "V999999999", "type is 'V999999999'"),
        ("gas/links.csv", "pipe", "hose", "row 2: kind is 'hose'"),
        ("gas/links.csv", "pipe", "valve", "weymouth is '10'. A valve has none"),
        ("gas/links.csv", "a,b", "a,c", "row 2: pipe 'ab': to_node is 'c'"),
        ("gas/loads.csv", "50", "winter", "set gas.series"),
        ("gas/nodes.csv", "40", "forty", "p_min is 'forty'"),
        ("case.toml", "sn_mva", "_ppc", "grid.values._ppc cannot be set"),
        ("case.toml", "sn_mva", "gen", "grid.values.gen cannot be set"),
    ],
)
def test_a_bad_edit_is_refused_by_place(file, old, new, message, saved, tmp_path):
    for name, data in saved.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(data)
    edit(tmp_path / file, old, new)
    with pytest.raises(gg.InputError, match=message):
        gg.load_case(tmp_path)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    small().save(folder := tmp_path_factory.mktemp("saved"))
    return contents(folder)


def test_only_an_untouched_save_is_replaced(tmp_path):
    system = gg.System(None, one_node((9, 1), load=[1, 2]), 2)
    small().save(tmp_path)
    system.save(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.toml", "gas", "series.csv"]
    for file in ("case.toml", "gas/wells.csv", "mine.txt", "gas/.mine"):
        path = tmp_path / file
        original = path.read_bytes() if path.exists() else None
        path.write_bytes((original or b"") + b"# mine\n")
        before = contents(tmp_path)
        with pytest.raises(gg.InputError, match="never overwritten"):
            system.save(tmp_path)
        assert contents(tmp_path) == before
        path.unlink() if original is None else path.write_bytes(original)
    with pytest.raises(gg.InputError, match="is a file"):
        system.save(tmp_path / "case.toml")


@pytest.mark.parametrize("failing", range(4))
def test_a_failure_leaves_the_earlier_case(failing, tmp_path, monkeypatch):
    gg.System(None, one_node((9, 1))).save(tmp_path)
    before, calls, replace = contents(tmp_path), iter(range(99)), os.replace

    def unreliable(source, target):
        if next(calls) == failing:
            raise OSError(28, "No space left on device")
        replace(source, target)

    monkeypatch.setattr(os, "replace", unreliable)
    with pytest.raises(gg.InputError, match="No space left"):
        gg.System(None, one_node((9, 2))).save(tmp_path)
    assert contents(tmp_path) == before
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.toml", "gas"]


def test_an_object_in_the_net_is_refused_by_place(tmp_path):
    system = small()
    system.grid.gen["owner"] = object()
    with pytest.raises(gg.InputError, match=r"net\.gen: column 'owner': it holds a value of type object"):
        system.save(tmp_path / "a" / "b")
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_the_readers_systems(shared, tmp_path):
    folder = shared / "data" / "gaspowermodels"
    files = [folder / name for name in ("GasLib-11-GPF.m", "case5-GPF.m", "GasLib-11-case5.json")]
    with warnings.catch_warnings(action="ignore"):
        round_trip(gg.read_gaspowermodels(*files), tmp_path)
    round_trip(gg.read_rts_gmlc(shared / "data" / "rts-gmlc", "2020-07-05", 2), tmp_path)
