"""Plugins' fields of every shape, through `System.save` and `load_case`."""

import datetime as dt
import pickle
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from support.cases import GAS, write
from support.saved import round_trip
from support.systems import grid, one_node

import gridgas as gg
from gridgas import plugins
from gridgas.core._model import registry

TIMES = pd.date_range("2025-03-29 22:00", periods=3, freq="h", tz="Europe/Brussels")
MW = [50.5, 60.0, 70.0]
SGEN = ("sgen", 0)


@pytest.fixture(scope="module")
def net():
    units = [{"max": 200, "min": 5, "bid": 10 + at, "min_up_h": 2, "ramp_mw_per_h": 90} for at in range(8)]
    net = grid(units, {1: 20, 2: 80}, [(1, 2, 0.1, 100), (1, 2, 0.2, 100)])
    pp.create_sgen(net, 2, 0, controllable=True, min_p_mw=0, max_p_mw=80)
    pp.create_poly_cost(net, 0, "sgen", 3)
    pp.create_sgen(net, 2, 4)
    return net


BUILT_IN = [
    plugins.Generators({1: 20}, {SGEN: np.array(MW), ("gen", 2): 90}, pd.Series({3: 7.0, 1: 6.0, 2: 8.0}), 4),
    plugins.Generators(max_mw=pd.DataFrame({SGEN: MW, 1: MW}, TIMES)[::-1], bid={2: pd.Series([3, 1, 2])}),
    plugins.Generators(max_mw=pd.DataFrame({SGEN: MW}), bid={at: at / 3 for at in range(1, 9)}),
    plugins.Loads(pd.Series([0.5, 1, 0.7], [2, 0, 1]), {0: range(3)}, {1: (1, 2, 3)}),
    plugins.Loads(pd.DataFrame({1: [1, 2, 1]}, TIMES)),
    plugins.LineLimits({("line", 1): [np.inf, 50, 60], np.int64(2): np.float32(70.1)}),
    plugins.Commitment(),
    plugins.Commitment(min_up_h=0.0),
    plugins.Commitment(pd.Index([1, 2, 3]), initial_on=pd.Series({1: True, 2: False}), must_run={3}),
    plugins.Commitment((at for at in (1, 2)), startup_steps={1: np.array([[1, 5.0], [3, 9]])}, must_run=[]),
    plugins.Maintenance({1: range(1, 3), SGEN: [True, False, True], 2: TIMES[:2], 3: dt.date(2025, 3, 30)}),
    plugins.Maintenance({1: "2025-03-29", 2: np.datetime64("2025-03-30"), 3: pd.Series([True, True, False], TIMES)}),
    plugins.Maintenance({1: 2, 2: [2, 0], 3: TIMES[1].to_pydatetime()}, {2: np.array([1])}, {}),
    plugins.ReserveProduct("r", MW, units=(SGEN, 1), bid={SGEN: MW, 1: 2}, buses=range(1, 3)),
    plugins.LineOutages(1.1, [("line", 1)]),
]


@pytest.mark.parametrize("plugin", BUILT_IN, ids=lambda plugin: type(plugin).__name__)
def test_built_in_plugins_compile_the_same(plugin, net, tmp_path):
    round_trip(gg.System(net, None, TIMES).add(plugin), tmp_path)


def test_a_series_by_unit_is_not_taken_for_a_profile(net, tmp_path):
    shuffled = pd.Series([0.5, 1, 0.7, 0.2], [3, 2, 0, 1])
    system = gg.System(net, None, 4).add(plugins.Loads(shuffled), plugins.Generators(bid=shuffled[shuffled.index > 0]))
    round_trip(system, tmp_path)


@dataclass(frozen=True)
class Holder(gg.Plugin):
    name: str
    value: Any = 1.5


@dataclass
class Doubler(gg.Plugin):
    mw: float
    seen: list = field(default_factory=list, init=False)

    def __post_init__(self):
        self.mw *= 2


class Classic(gg.Plugin):
    def __init__(self, mw):
        self.mw = mw


class Renamer(gg.Plugin):
    def __init__(self, mw):
        self.power = mw


class OwnWind(plugins.Wind):
    pass


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    for cls in (Holder, Doubler, Classic, Renamer):
        monkeypatch.setitem(registry._registered, cls.__name__.lower(), cls)


def with_gas(*added):
    return gg.System(None, one_node((9, 1)), TIMES).add(*added)


VALUES = [
    *(None, True, 1, 1.0, -np.inf, np.nan, 2**70, "sgen 0", "5", SGEN, ["gen", 3], (1,), (), [], {}, MW, [1, 2, 3]),
    *({5: 1, "5": 2}, {"table": "x.csv"}, {"a": MW, "b": 1}, {SGEN: MW}, {1: [(0, 1.5)]}, {1, "1"}, frozenset([2])),
    *(range(2, 9, 3), dt.date(2025, 1, 2), dt.datetime(2025, 1, 2, 3), dt.timedelta(1, 2), TIMES[0], pd.NA, pd.NaT),
    *(pd.Timedelta("90min"), pd.Period("2025-01"), TIMES, pd.Index(["a", 1]), np.array(MW), np.array(["a", "bc"])),
    *(np.arange(600).reshape(2, -1), np.array([0.1], "float32"), pd.Series(MW, TIMES), pd.Series({SGEN: 1})),
    *(pd.Series([1, None], dtype="Int64"), pd.Series(TIMES), pd.DataFrame({1: MW, SGEN: MW}, TIMES)),
    pd.DataFrame({"a": ["x", None], 2: [True, False]}, ["r", 7]),
]


def test_an_outside_plugin_gets_its_own_types_back(tmp_path):
    with_gas(Classic(MW), *(Holder(f"h{at}", value) for at, value in enumerate(VALUES))).save(tmp_path)
    loaded = gg.load_case(tmp_path).plugins
    assert loaded["classic"].mw == MW
    for at, value in enumerate(VALUES):
        back = loaded[f"h{at}"].value
        assert type(back) is type(value)
        if isinstance(value, pd.Series | pd.DataFrame | pd.Index):
            assert str(back.astype(str).to_numpy()) == str(value.astype(str).to_numpy())
            assert list(map(str, getattr(back, "index", ()))) == list(map(str, getattr(value, "index", ())))
            assert list(getattr(back, "columns", ())) == list(getattr(value, "columns", ()))
        elif isinstance(value, np.ndarray):
            np.testing.assert_array_equal(back, value, strict=True)
        else:
            assert repr(back) == repr(value) or (isinstance(value, set | pd.Timestamp) and back == value)


def changed():
    plugin = Classic(1)
    plugin.level = "follower"
    return plugin


@pytest.mark.parametrize(
    ("plugin", "message"),
    [
        (OwnWind("farm", 1, 5), "plugin 'farm': its class OwnWind is not registered"),
        (Holder("h", [len]), "plugin 'h': value: it holds a value of type builtin_function_or_method"),
        (Holder("h", defaultdict(int)), "plugin 'h': value: it holds a value of type defaultdict"),
        (Doubler(3), "plugin 'doubler': its mw would not load as it is now"),
        (Renamer(3), "plugin 'renamer': it does not keep its argument mw"),
        (changed(), "plugin 'classic': its level would not load"),
    ],
)
def test_a_plugin_that_cannot_be_written_is_refused_by_name(plugin, message, tmp_path):
    with pytest.raises(gg.InputError, match=f"Nothing was saved. {message}"):
        with_gas(plugin).save(tmp_path / "case")
    assert not list(tmp_path.iterdir())


def test_loading_unpickles_nothing(net, tmp_path, monkeypatch):
    gg.System(net).save(tmp_path)
    for module, name in ((pickle, "load"), (pickle, "loads"), (pp, "from_json"), (pp, "from_json_string")):
        monkeypatch.delattr(module, name)
    assert len(gg.load_case(tmp_path).grid.gen) == 8


def case(folder, value, version=2):
    file = write(folder, f"{GAS}[plugins.holder]\nvalue = {value}") / "case.toml"
    file.write_text(file.read_text().replace("format = 1", f"format = {version}"))
    return gg.load_case(folder).plugins["holder"].value


@pytest.mark.parametrize(
    "text",
    [
        *('open("MARK", "w")', '__import__("os").mkdir("MARK")', "[x for x in (1,)]", "(1).real", "lambda: 1", "2**8"),
        *('f"{1}"', "range(10000000000)", 'array([1], "V999999999")', "{1: 1, 1: 2}", "{**{}}", "[1", "-" * 9000 + "1"),
        'Timestamp("2025-01-01T00:00+00:00", "../zone")',
    ],
    ids=lambda text: text[:20],
)
def test_a_literal_is_only_ever_data(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(gg.InputError, match=r"plugins\.holder\.value: .* cannot be read"):
        case(tmp_path, f"{{ literal = '{text}' }}")
    assert not (tmp_path / "MARK").exists()


def test_in_format_1_literal_is_a_name_like_any_other(tmp_path):
    assert case(tmp_path, '{ literal = "(1, 2)" }', version=1) == {"literal": "(1, 2)"}
    assert case(tmp_path, '{ literal = "(1, 2)" }') == (1, 2)


def test_a_shape_must_fit_its_table(tmp_path):
    assert case(tmp_path, '{ table = "series.csv", column = "demand", as = "array" }').sum() == 60
    with pytest.raises(gg.InputError, match=r"value\.as does not fit"):
        case(tmp_path, '{ table = "series.csv", column = "demand", as = "frame" }')
