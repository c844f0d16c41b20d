"""A net whose values a spreadsheet has made text gives the answer that it gave before."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from support.systems import grid

import gridgas as gg
from gridgas.networks._grid.from_text import text_read


@pytest.fixture
def net():
    """Unit 2 gives 20 MW at 5 and 30 at 7, unit 3 is off, and unit 1 gives the other 50 MW at 10: 810 in all."""
    net = grid([{"max": 200, "bid": 10}, {"max": 50, "bid": 0}, {"max": 99, "bid": 1}], {2: 100}, [(1, 2, 0.1, 150)])
    net.poly_cost = net.poly_cost[net.poly_cost["element"] != 2]
    pp.create_pwl_cost(net, 2, "gen", [[0, 20, 5], [20, 50, 7]])
    net.gen.loc[3, "in_service"] = False
    net.gen["name"] = ["007", "1e3", "nan"]
    return net


def test_every_cell_as_text(net):
    for name in ("bus", "line", "gen", "load", "poly_cost", "pwl_cost"):
        net[name] = net[name].astype(str)
    before = copy.deepcopy(net.gen)
    read = text_read(net)
    assert gg.System(read).solve().electricity_cost == pytest.approx(810)
    assert read.gen["name"].tolist() == ["007", "1e3", "nan"]
    pd.testing.assert_frame_equal(net.gen, before)


@pytest.mark.parametrize("kind", [list, tuple, np.array, lambda rows: [list(row) for row in np.array(rows, float)]])
def test_cost_points_however_python_prints_them(net, kind):
    net.pwl_cost["points"] = str(kind([(0, 20, 5.0), (20, 50, 7.0)]))
    assert gg.System(text_read(net)).solve().electricity_cost == pytest.approx(810)


@pytest.mark.parametrize(
    ("table", "column", "text"),
    [
        ("load", "p_mw", "1,234"),
        ("load", "in_service", "maybe"),
        ("pwl_cost", "points", "[[0, 20, 5], ..., [9, 50, 7]]"),
    ],
)
def test_text_that_is_not_certain_is_still_refused(net, table, column, text):
    net[table][column] = text
    with pytest.raises(gg.InputError, match=f"{column} is"):
        gg.System(text_read(net)).solve()


def test_a_net_without_text_is_not_copied(net):
    assert text_read(net) is net
