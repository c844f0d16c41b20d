"""A saved result reads back whole and exactly, or not at all."""

import csv
import datetime as dt
import io
import json
import math
import re
import shutil
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.results import AUTUMN, MARKUP, assert_same, solved, with_tables

import gridgas as gg
from gridgas._saving import workbook as _workbook
from gridgas._saving.files import json_checksum

FIXTURE = Path(__file__).parents[1] / "fixtures" / "result-format-1"
NAMES = [
    *("=1+1", "+1", "-x", "@SUM(A1)", " =1", "a;=1", "\t=1", "'=1+1", "#N/A", "a,b", 'a"b', "a\nb", "a\r\nb", "\0"),
    *("../up", "/root", "C:\\x", "a/b", ".", "..", "x.", "CON", "nul.txt", "com1", "Wind", "WIND", "summary"),
    *(
        "",
        " ",
        "7",
        "7.0",
        "nan",
        "None",
        "True",
        "Zürich",
        "風",
        "雨",
        "\ufeff",
        "\ud800",
        "x" * 300,
        "x" * 301,
        MARKUP,
    ),
]
LABELS = [
    7,
    7.0,
    -7,
    True,
    None,
    math.nan,
    math.inf,
    -0.0,
    ("sgen", 0),
    ("sgen", "0"),
    "sgen 0",
    ((1, 2), 3),
    (),
    2**70,
]


def again(result, folder, **options):
    result.save(folder, **options)
    return gg.load_result(folder)


def objects(values):
    return pd.Index(values, dtype=object, tupleize_cols=False)


@pytest.fixture
def saved(tmp_path):
    return shutil.copytree(FIXTURE, tmp_path / "result")


@pytest.mark.parametrize("name", ["coupled", "rolling", "grid", "gas", "breached", "empty", "pjm5-gas7"])
def test_a_result_reads_back_whole(name, tmp_path):
    loaded = again(solved(name), tmp_path)
    assert_same(solved(name), loaded)
    assert loaded.summary() == solved(name).summary()


def test_format_1_still_opens():
    """Never write this fixture again: it stands for the results that users have on their disks."""
    result = gg.load_result(FIXTURE)
    assert result.periods.equals(AUTUMN)
    assert str(result.periods.tz) == "Europe/Berlin"
    assert (result.status, result.gap, result.settings["window"]) == ("feasible", math.inf, 2)
    assert result.electricity_cost == pytest.approx(10 * (20 + 100 + 80) + 20 * (5 + 40 + 40) + 50 * (15 + 65))
    assert result["generators"]["p_mw"][("sgen", 0)].tolist() == pytest.approx([0, 0, 15, 65], abs=1e-6)
    assert result.power_injection_mw["electrolyser", 2].tolist() == [-5] * 4
    assert result["electrolyser"]["spare"].index.tolist() == [(AUTUMN[t], k) for t in (0, 2) for k in (7, "7")]
    assert result["electrolyser"]["running"]["stack"].dtype == bool
    assert result.pressure["b"].iloc[0] == pytest.approx(math.sqrt(50**2 - (97 / 10) ** 2))
    assert "Within limits" in result.summary()
    assert result.plot("network").frames
    assert gg.compare({"old": result}).at["old", "load_mwh"] == 500


def test_what_format_1_lacks_is_absent_and_stays_so_when_it_is_saved_again(tmp_path):
    old = gg.load_result(FIXTURE)
    absent = ("settlement", "congestion_rent", "power_price_energy", "power_price_congestion", "gas_price_is_unique")
    assert all(getattr(old, name) is None for name in absent)
    assert list(old.binding) == list(solved("rolling").binding)
    assert len(old.binding) and old.binding.loc[:, "shadow_price":].isna().all(axis=None)
    assert_same(old, again(old, tmp_path, xlsx=True))


def test_a_result_of_format_1_can_be_replaced(saved):
    assert_same(solved("grid"), again(solved("grid"), saved))


def test_format_2_still_opens():
    """Never write this fixture again either."""
    result = gg.load_result(FIXTURE.with_name("result-format-2"))
    assert result.periods.equals(AUTUMN)
    assert result.binding.query("plugin == 'line_limits'")["shadow_price"].tolist() == pytest.approx([10, 40, 40])
    assert result.binding["unique"].all() and result.gas_price_is_unique.all(axis=None)
    assert result.congestion_rent["power"].tolist() == pytest.approx([0, 1000, 4000, 4000], abs=1e-6)
    assert result.power_price_energy[2].tolist() == pytest.approx([0, 10, 10, 10])
    units = result.settlement.query("kind == 'unit'")
    assert units["element"].tolist() == [1, 2, ("sgen", 0)]
    assert units["profit"].tolist() == pytest.approx([0, 2 * 40 * 30, 0], abs=1e-6)


def test_the_summary_is_strict_json_with_versions_and_settings(tmp_path):
    solved("rolling").save(tmp_path)
    for name in ("tables.json", "summary.json"):
        summary = json.loads((tmp_path / name).read_text(), parse_constant=pytest.fail)
    assert (summary["format"], summary["gap"], summary["secure"]) == (2, None, True)
    assert (summary["versions"]["gridgas"], summary["settings"]["look_ahead"]) == (gg.__version__, 1)


def test_the_tables_open_in_pandas_with_their_units(tmp_path):
    solved("coupled").save(tmp_path)
    for file, header in {
        "line_flow_mw.csv": "period,1 [MW]",
        "gas_price.csv": "period,a [money/MWh],b [money/MWh]",
        "plugins/pipes.pressure.csv": "period,a [bar],b [bar]",
        "plugins/generators.p_mw.csv": "period,1 [MW],2 [MW],sgen 0 [MW]",
    }.items():
        assert (tmp_path / file).read_text().splitlines()[0] == header
    assert pd.read_csv(tmp_path / "line_flow_mw.csv")["1 [MW]"].tolist() == pytest.approx([55, 100, 100, 100])


def test_floats_keep_every_bit(tmp_path):
    bits = np.random.default_rng(0).integers(0, 2**64, (200, 5), np.uint64)
    values = np.vstack([bits.view(float), [0.0, -0.0, math.inf, -math.inf, 5e-324]])
    values[np.isnan(values)] = 0.1
    loaded = again(with_tables(solved("empty"), {"p": {"x": pd.DataFrame(values)}}), tmp_path)
    assert loaded["p"]["x"].to_numpy().tobytes() == values.tobytes()


def test_any_table_that_a_plugin_may_publish(tmp_path):
    mixed = objects([*LABELS, *NAMES, AUTUMN[1], AUTUMN[2], dt.date(2025, 1, 2), pd.Timedelta("1h"), pd.NA, pd.NaT])
    zones = [None, "UTC", ZoneInfo("Asia/Kolkata"), dt.timezone(dt.timedelta(hours=-3.5))]
    kinds = {
        "int": np.array([1, -(2**63)]),
        "uint": np.array([0, 2**64 - 1], np.uint64),
        "single": np.array([0.1, math.nan], np.float32),
        "bool": [True, False],
        "complex": [1 + 2j, -1j],
        "text": ["=a", None],
        "lists": [[1, "1"], {"a": (1,)}],
        "nullable": pd.array([1, None], "Int64"),
        "flag": pd.array([True, None], "boolean"),
        "string": pd.array(["a", None], "string"),
        "category": pd.Categorical(["b", None], ["z", "b"], ordered=True),
        "bins": pd.cut([1, 5], [0, 2, 6]),
        "time": pd.to_datetime(["2025-01-01 00:00:00.000000001", None]),
        "seconds": AUTUMN[1:3].as_unit("s"),
        "span": pd.to_timedelta(["-1h", None]),
        "month": pd.period_range("2025-01", periods=2, freq="M"),
    }
    tables = {
        "labels": pd.DataFrame(1.0, mixed, mixed),
        "values": pd.Series(mixed, name=("a", 1)),
        "kinds": pd.DataFrame(kinds),
        "twice": pd.DataFrame([[1, 2.5]], ["a"], ["x", "x"]),
        "levels": pd.DataFrame(0.5, *[pd.MultiIndex.from_product([AUTUMN, objects([7, "7", ("a", 1)])])] * 2),
        "holes": pd.Series([1.0, 2.0], pd.MultiIndex.from_arrays([["a", None], [1, 2]])),
        "nothing": pd.DataFrame(),
        "no rows": pd.DataFrame(kinds).iloc[:0],
        "no floats": pd.DataFrame({"a": []}, AUTUMN[:0], dtype=float),
        "no columns": pd.DataFrame(index=objects([None, ""])),
        "no flags": pd.Series([], objects([]), bool),
        "stepped": pd.Series([1, 2], pd.RangeIndex(9, 3, -3)),
    }
    tables |= {f"zone {at}": pd.Series(1.0, AUTUMN.tz_convert(zone)) for at, zone in enumerate(zones)}
    tables |= {f"by {name}": pd.Series(kinds[name], pd.Index(kinds[name])) for name in kinds if name != "lists"}
    result = with_tables(solved("empty"), {"outside": tables, "bare": {}})
    assert_same(result, again(result, tmp_path, xlsx=True))


def test_what_has_no_spelling_is_saved_as_text_with_a_warning(tmp_path):
    result = with_tables(solved("empty"), {"p": {"x": pd.Series([frozenset([1])])}})
    with pytest.warns(UserWarning, match="frozenset, which is saved as text"):
        assert again(result, tmp_path)["p"]["x"][0] == "frozenset({1})"


def test_names_stay_text_in_files_cells_and_sheets(tmp_path):
    plugins = {name: {name: pd.DataFrame({name: [name]}, pd.Index([name], name=name))} for name in NAMES}
    result = with_tables(solved("empty"), plugins)
    assert_same(result, again(result, tmp_path / "out", xlsx=True))

    files = [path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*.csv")]
    assert len({file.casefold() for file in files if file.startswith("out/plugins/")}) == len(NAMES)
    for file in files:
        assert re.fullmatch(r"out/(\w+/)?(?!(con|nul|com1)\.)\w[\w.-]{0,99}", file, re.ASCII)
        for separator in ",;":
            rows = csv.reader(io.StringIO((tmp_path / file).read_text("utf-8-sig")), delimiter=separator)
            assert not [cell for row in rows for cell in row if re.match(r"\s*[=+\-@]", cell)]
    book = openpyxl.load_workbook(tmp_path / "out" / "tables.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n", "b"}  # Text, numbers and booleans: no formula.
    assert {"=1+1", "#N/A", "7", "風"} <= {cell.value for cell in cells}
    assert max(map(len, book.sheetnames)) == 31


def test_the_workbook_holds_numbers_and_says_what_it_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr(_workbook, "MOST_COLUMNS", 11)
    with pytest.warns(UserWarning, match="too large for Excel") as caught:
        solved("coupled").save(tmp_path, xlsx=True)
    assert any("binding" in str(warning.message) for warning in caught)
    sheets = pd.read_excel(tmp_path / "tables.xlsx", None, index_col=0)
    assert "binding" not in sheets
    assert sheets["generators p_mw"]["sgen 0 [MW]"].tolist() == pytest.approx([0, 0, 15, 65], abs=1e-6)
    assert sheets["generators p_mw"].index[2] == "2025-10-26 02:00:00+01:00"


def requoted(text, **options):
    csv.writer(out := io.StringIO(), **options).writerows(csv.reader(io.StringIO(text)))
    return out.getvalue()


@pytest.mark.parametrize(
    "resave",
    [
        lambda text, _: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text, _: f"{text}\n\n".encode("utf-16"),
        lambda text, table: (requoted(text, delimiter=";", quoting=csv.QUOTE_ALL) if table else text).encode(),
        lambda text, table: (text if table else json.dumps(json.loads(text), sort_keys=True, indent=8)).encode(),
    ],
)
def test_files_saved_again_with_the_same_content_load_the_same(saved, resave):
    for path in saved.rglob("*.*"):
        path.write_bytes(resave(path.read_text(), path.suffix == ".csv"))
    assert_same(gg.load_result(FIXTURE), gg.load_result(saved))


@pytest.mark.long
def test_any_damage_is_refused_by_name(saved):
    random = np.random.default_rng(1)
    for path in sorted(saved.rglob("*.*")):
        whole = path.read_bytes()
        spots = [at for at, byte in enumerate(whole) if chr(byte) in "23456789aeiou"]
        at = random.choice(spots)
        for damaged in (whole[:at] + b"1" + whole[at + 1 :], whole[: len(whole) // 2], b"\xff\xfe\x00", None):
            path.unlink() if damaged is None else path.write_bytes(damaged)
            with pytest.raises(gg.InputError, match=re.escape(path.name)):
                gg.load_result(saved)
        path.write_bytes(whole)


def rewritten(folder, change):
    """Edit the summary or the layouts, with checksums to match."""
    summary, layouts = (json.loads((folder / name).read_text()) for name in ("summary.json", "tables.json"))
    del summary["checksum"]
    change(summary, layouts)
    summary["files"]["tables.json"] = json_checksum(layouts)
    (folder / "summary.json").write_text(json.dumps(summary | {"checksum": json_checksum(summary)}))
    (folder / "tables.json").write_text(json.dumps(layouts))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda summary, _: summary.update(format=3), "format 3.*newer gridgas"),
        (lambda summary, _: summary.update(format="1"), "no whole number as its format"),
        (lambda summary, _: summary["files"].update({"../other.csv": ""}), "no part of a result"),
        (lambda summary, _: summary.pop("status"), "does not hold a result"),
        (lambda summary, _: summary.update(gas_cost={"pickle": "x"}), "no known kind of value"),
        (lambda _, layouts: layouts["tables"][0].update(file="../other.csv"), "does not hold a result"),
        (lambda _, layouts: layouts["tables"].pop(0), "does not hold a result"),
    ],
)
def test_other_formats_are_refused(saved, change, message):
    rewritten(saved, change)
    with pytest.raises(gg.InputError, match=message):
        gg.load_result(saved)


def test_a_folder_with_no_result(tmp_path):
    for folder, message in ((tmp_path, "has no summary.json"), (tmp_path / "x", "not a folder"), (None, "is None")):
        with pytest.raises(gg.InputError, match=message):
            gg.load_result(folder)
