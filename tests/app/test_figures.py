"""The figures show the result's own numbers."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.results import AUTUMN, coupled_system, solved
from support.systems import grid, one_pipe

import gridgas as gg
from gridgas._report.placement import place
from gridgas._report.plot import FIGURES
from gridgas.plugins import Loads, LoadShedding


def series(figure):
    return {trace.name: pytest.approx(list(trace.y), abs=1e-6) for trace in figure.data}


def in_frame(figure, at, name):
    """How many links or couplings the trace of this name holds in a frame."""
    frame = figure.frames[at]
    (state,) = [state for index, state in zip(frame.traces, frame.data, strict=True) if figure.data[index].name == name]
    return int(np.isnan(state.x).sum()) if np.isfinite(state.x).any() else 0


def test_the_dispatch_stack():
    assert series(solved("coupled").plot("dispatch")) == {
        "unit 1": [0, 20, 100, 80],
        "unit 2 (turbine)": [0, 5, 40, 40],
        "sgen 0": [0, 0, 15, 65],
        "wind": [55, 80, 0, 20],
        "electrolyser": [-5] * 4,
        "load": [50, 100, 150, 200],
    }


def test_wind_and_gas():
    wind = {"wind used": [55, 80, 0, 20], "wind converted": [30, 0, 0, 0], "wind curtailed and lost": [15, 0, 0, 0]}
    assert series(solved("coupled").plot("renewables")) == wind
    assert series(solved("coupled").plot("gas_supply")) == {
        "well": [82, 107, 177, 177],
        "unit 2 (turbine)": [0, -10, -80, -80],
        "p2g": [15, 0, 0, 0],
        "electrolyser": [3] * 4,
        "firm load": [100] * 4,
    }


@pytest.mark.parametrize("case", ["pjm5-gas7", "ieee118-belgian"])
def test_every_figure_draws_and_the_bars_add_up_to_the_load(case):
    figures = {name: solved(case).plot(name) for name in FIGURES if name not in ("commitment", "reserve_price")}
    for name in ("dispatch", "gas_supply"):
        *bars, load = figures[name].data
        assert len(bars) <= 10
        assert sum(bar.y for bar in bars) == pytest.approx(load.y)


def test_shed_load_stands_out():
    result = gg.System(grid([{"max": 9, "bid": 1}], {1: 12})).add(LoadShedding(100)).solve()
    assert series(result.plot("dispatch")) == {"unit 1": [9], "LOAD SHED": [3], "load": [12]}


def test_prices_by_place_or_as_a_spread():
    assert series(solved("coupled").plot("power_price")) == {"bus 1": [0, 10, 10, 10], "bus 2": [0, 20, 50, 50]}
    assert series(solved("gas").plot("gas_price")) == {"gas node a, gas node b": [10, 10]}
    (bars,) = solved("coupled").plot("power_price", start=1, end=1).data
    assert dict(zip(bars.hovertext, bars.y, strict=True)) == pytest.approx({"bus 1": 10, "bus 2": 20})
    prices, drawn = solved("ieee118-belgian").power_price, series(solved("ieee118-belgian").plot("power_price"))
    assert drawn["highest"] == prices.max(axis=1).tolist()
    assert drawn["median of 118 buses"] == prices.median(axis=1).tolist()


def test_a_breached_pressure_is_marked():
    ranges = {trace.name: trace for trace in solved("breached").plot("pressure_limits").data}
    assert ranges["breaks a limit"].y[:2] == pytest.approx([30, 30])
    assert ranges["breaks a limit"].text[0] == "gas node b"
    assert series(solved("breached").plot("pressure"))["gas node b minimum"] == [40, 40]
    assert "breaks a limit" not in series(solved("pjm5-gas7").plot("pressure_limits"))


def test_congestion_and_couplings_period_by_period():
    assert solved("coupled").plot("congestion").data[0].z[0] == pytest.approx([55, 100, 100, 100])
    figure = solved("coupled").plot("network")
    assert [in_frame(figure, t, "at its limit") for t in range(4)] == [0, 1, 1, 1]
    assert [in_frame(figure, t, "gas to power") for t in range(4)] == [0, 1, 1, 1]
    assert [in_frame(figure, t, "power to gas") for t in range(4)] == [2, 1, 1, 1]  # The outside plugin is one.
    assert [step.label[11:] for step in figure.layout.sliders[0].steps[1:3]] == ["02:00 CEST", "02:00 CET"]


def test_buses_are_drawn_at_their_coordinates():
    net = grid([{"max": 9, "bid": 1}], {3: 5}, [(1, 2, 0.1, 9), (2, 3, 0.1, 9)])
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": xy}) for xy in ([0, 0], [8, 0], [8, 4])]
    buses = gg.System(net).solve().plot("network").data[-1]
    assert np.c_[buses.x, buses.y] == pytest.approx(np.array([[-0.5, -0.25], [0.5, -0.25], [0.5, 0.25]]), abs=1e-3)


def test_a_mesh_with_no_coordinates_is_unfolded():
    cells = np.arange(400).reshape(20, 20)
    start, end = np.r_[cells[:-1].ravel(), cells[:, :-1].ravel()], np.r_[cells[1:].ravel(), cells[:, 1:].ravel()]
    points = place(np.full((403, 2), np.nan), start, end)[0] @ [1, 1j]  # Three nodes are joined to nothing.
    assert np.isfinite(points).all()
    assert np.abs(points[start] - points[end]).max() < 0.1
    assert np.sort(np.abs(points[:400, None] - points[:400]), axis=1)[:, 1].min() > 0.01


def test_a_year_is_drawn_by_day_and_keeps_its_worst_hour():
    periods, scale = pd.date_range("2025", periods=8760, freq="h"), np.full(8760, 0.5)
    scale[5000] = 2
    net = grid([{"max": 300, "bid": 1}], {2: 100}, [(1, 2, 0.1, 100)])
    result = gg.System(net, None, periods).add(Loads(scale=scale)).without("line_limits").solve()
    dispatch, network = result.plot("dispatch"), result.plot("network")
    assert "mean of each 24 h" in dispatch.layout.xaxis.title.text
    assert (len(dispatch.data[0].y), 24 * dispatch.data[0].y.sum()) == (365, pytest.approx(100 * scale.sum()))
    assert result.plot("congestion").data[0].z.max() == pytest.approx(200)
    assert len(network.frames) == 168
    assert in_frame(network, network.layout.sliders[0].active, "beyond its limit") == 1
    assert series(result.plot("dispatch", start=periods[4999], end=5001))["load"] == [50, 200, 50]


def test_time_runs_forwards_when_the_clocks_go_back():
    figure = solved("coupled").plot("dispatch")
    assert [x[11:16] for x in figure.data[0].x] == ["01:00", "02:00", "03:00", "04:00"]
    assert "UTC+0200" in figure.layout.xaxis.title.text


def test_any_plugins_table():
    assert series(solved("rolling").plot("electrolyser", "running", start=AUTUMN[2])) == {"stack": [1, 1]}
    assert solved("coupled").plot("wind", "p_mw").layout.yaxis.title.text == "MW"


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (["dispach"], {}, "Did you mean 'dispatch'"),
        (["wind"], {}, r"plot\('wind', 'p_mw'\)"),
        (["wind", "mw"], {}, "no variable 'mw'"),
        (["electrolyser", "size"], {}, "no numbers by period"),
        (["dispatch"], {"start": 3, "end": 1}, "after the end"),
        (["dispatch"], {"end": 4}, "from 0 to 3"),
        (["dispatch"], {"start": "2025-10-26 02:00"}, "comes twice"),
        (["dispatch"], {"start": "soon"}, "not one of the result's periods"),
    ],
)
def test_mistakes(arguments, options, message):
    with pytest.raises(gg.InputError, match=message):
        solved("coupled").plot(*arguments, **options)


def test_a_figure_of_a_missing_network_names_those_there_are():
    with pytest.raises(gg.InputError, match=r"nothing to show.*'gas_supply'"):
        solved("gas").plot("dispatch")


def test_networks_without_their_standard_plugins():
    assert (
        gg.System(None, one_pipe())
        .without("pipes", "compressors", "pipe_limits", "pressure_limits")
        .solve()
        .plot("network")
        .data
    )
    assert coupled_system().without("wind", "p2g", "loads").solve().plot("dispatch").data


@pytest.mark.long
def test_solving_does_not_need_plotly():
    script = (
        "import sys; sys.modules['plotly'] = None; from support import results; results.solved('coupled').summary()"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[1], capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr
