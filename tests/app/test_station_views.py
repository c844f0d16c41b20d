"""States, which are text, and ratios, which may be missing, in everything that shows or keeps a result."""

import html

import numpy as np
import openpyxl
import pytest
from pytest import approx
from support.results import assert_same
from support.stations import standby

import gridgas as gg
from gridgas.plugins import Maintenance, Switching

NAME = "=<b>spare</b>"


def switched(load=100):
    system = standby(load, 3, efficiency=0.3)
    system.gas.add_valve(NAME, "hub", "town")
    system.gas.add_valve("idle", "hub", "town", open=False)
    return system.add(Switching(cost=1), Maintenance(links={"standby": [2]}))


@pytest.fixture(scope="module")
def result():
    return switched().solve(window=2)


def test_windows_are_joined(result):
    assert result["compressors"]["state"].to_dict("list") == {"duty": ["running"] * 3, "standby": ["shut"] * 3}
    np.testing.assert_allclose(result["compressors"]["ratio"], [[1.2, np.nan]] * 3, rtol=1e-6)


def test_the_summary_has_the_switched_links_and_the_compressors_work(result):
    mw = switched().gas.compression_mw(100, 1.2) / 0.3
    assert (
        f"Switched links\n  compressor standby: shut in periods 0-1\n  valve {NAME}: shut in periods 0-2\n\n"
        f"Compressors\n  compressor duty: {3 * mw:.4g} MWh of work on the gas, at up to {mw:.4g} MW "
        "and a ratio of up to 1.200\n"
    ) in result.summary()


def test_they_are_saved_loaded_and_reported(result, tmp_path):
    result.save(tmp_path / "run", xlsx=True)
    loaded = gg.load_result(tmp_path / "run")
    assert_same(result, loaded)
    assert loaded.summary() == result.summary()
    book = openpyxl.load_workbook(tmp_path / "run" / "tables.xlsx")
    assert list(book["compressors state"].values)[1] == (0, "running", "shut")
    assert list(book["compressors ratio"].values)[1][2:] in ((), (None,))
    page = (tmp_path / "run" / "report.html").read_text("utf-8")
    assert f"<li>valve {html.escape(NAME)}: shut in periods 0-2</li>" in page and NAME not in page
    assert "<td>running</td>" in page


def test_they_are_drawn_or_refused(result):
    assert len(result.plot("compressors", "ratio").data) >= 1
    with pytest.raises(gg.InputError, match="no numbers by period"):
        result.plot("switching", "state")


def test_they_are_compared_and_swept(result, tmp_path):
    table = gg.sweep(switched, {"load": [100]}, workers=1, out=tmp_path / "sweep")
    assert table["gas_cost"][0] == approx(gg.compare({"rolled": result})["gas_cost"]["rolled"])


def test_a_ratio_that_is_never_there_is_reported(tmp_path):
    system = standby(0, 2)
    system.gas.nodes["town"].p_min = 80
    system.add(Switching()).solve().save(tmp_path / "run")
    assert gg.load_result(tmp_path / "run")["compressors"]["ratio"].isna().all(axis=None)
