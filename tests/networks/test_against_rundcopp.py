"""A dispatch costs what pandapower's optimal power flow says, or its notes say why not."""

import copy

import numpy as np
import pandapower as pp
import pytest
from support.samples import sample

import gridgas as gg

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
EMPTY = pp.create_empty_network()


def ring(rng):
    """A cheap grid at bus 0 and dearer units feed four loads, through lines that are too weak for it."""
    net = copy.deepcopy(EMPTY)
    pp.create_buses(net, 4, 110)
    for start in range(4):
        ohm = rng.uniform(5, 15)
        pp.create_line_from_parameters(net, start, (start + 1) % 4, 1, 0, ohm, 0, 0.2, max_loading_percent=90)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=400), "ext_grid", 10)
    for bus in (1, 2, 3):
        unit = pp.create_gen(net, bus, 0, min_p_mw=0, max_p_mw=150, controllable=True)
        pp.create_poly_cost(net, unit, "gen", rng.uniform(20, 50))
    pp.create_loads(net, range(4), rng.uniform(40, 60, 4), scaling=rng.uniform(0.8, 1.2), controllable=False)
    return net


def bidder(net, table, price, **cost):
    index = getattr(pp, f"create_{table}")(net, 2, 0, controllable=True, min_p_mw=0, max_p_mw=20)
    if isinstance(price, list):
        pp.create_pwl_cost(net, index, table, price)
    else:
        pp.create_poly_cost(net, index, table, price, **cost)


def link(net, p_mw, percent=0, fixed=0):
    pp.create_dcline(net, *(0, 2)[:: -1 if p_mw < 0 else 1], p_mw, percent, fixed, 1, 1, max_p_mw=15)


def yard(net, load_mw):
    bus = pp.create_bus(net, 110)
    pp.create_switch(net, 1, bus, "b", closed=False)
    pp.create_poly_cost(net, pp.create_gen(net, bus, 0, min_p_mw=2, max_p_mw=30, controllable=True), "gen", 60, 7)
    if load_mw:
        pp.create_load(net, bus, load_mw, controllable=False)


def unrated(net, ka=0.2):
    net.line["max_loading_percent"], net.line["max_i_ka"] = np.nan, ka


def no_minimum(net):
    pp.create_poly_cost(net, pp.create_gen(net, 0, 0, max_p_mw=9, controllable=True), "gen", 15)
    net.gen = net.gen.drop(columns="min_p_mw")
    net.ext_grid["max_p_mw"] = 300.0
    net.poly_cost.loc[1:3, "cp2_eur_per_mw2"] = 0.1


def curve_and_constant(net):
    bidder(net, "sgen", [[0, 10, 5], [10, 20, 15]])
    net.poly_cost.loc[0, "cp0_eur"] = 100.0


def idle_unit(net, priced_last=False):
    net.gen.loc[0, "in_service"] = False
    net.poly_cost.loc[1, "cp1_eur_per_mw"] = 1.0
    if priced_last:
        net.poly_cost = net.poly_cost.loc[[*net.poly_cost.index.drop(1), 1]]


ALIKE = {
    "plain": lambda net: None,
    "ratings that do not bind": lambda net: unrated(net, ka=5),
    "second grid": lambda net: pp.create_poly_cost(
        net, pp.create_ext_grid(net, 2, va_degree=3, min_p_mw=0, max_p_mw=9), "ext_grid", 12
    ),
    "fixed gen": lambda net: pp.create_gen(net, 1, 8, controllable=False),
    "fixed sgen": lambda net: pp.create_sgen(net, 1, 8, scaling=0.5, controllable=False),
    "storage": lambda net: pp.create_storage(net, 3, -4, 10, soc_percent=50),
    "ward and shunt": lambda net: (pp.create_ward(net, 1, 2, 0, 1, 0), pp.create_shunt(net, 2, 0, p_mw=1)),
    "priced load": lambda net: bidder(net, "load", -70),
    "sgen on a curve": lambda net: bidder(net, "sgen", [[0, 10, 5], [10, 20, 15]]),
    "link forwards": lambda net: link(net, 1),
    "link backwards": lambda net: link(net, -1),
    "impedance": lambda net: pp.create_impedance(net, 0, 2, 0, 0.005, 10),
    "idle unit": idle_unit,
    "dead unit": lambda net: yard(net, 0),
}
NOTED = {
    "max_loading_percent": unrated,
    "no column min_p_mw": no_minimum,
    "p_mw of 0": lambda net: link(net, 0),
    "The loss of": lambda net: link(net, -1, 5, 0.5),
    "ignores its scaling": lambda net: pp.create_gen(net, 1, 8, scaling=0.5, controllable=False),
    "nearer limit": lambda net: pp.create_sgen(net, 1, 8, min_p_mw=0, max_p_mw=5, controllable=False),
    "is empty after": lambda net: pp.create_storage(net, 3, -8, 10, soc_percent=50),
    "island with no slack": lambda net: yard(net, 5),
    "switch in a loop": lambda net: pp.create_switch(net, 0, 2, "b", z_ohm=120),
    "limits no switch": lambda net: pp.create_switch(net, 0, 2, "b", z_ohm=10, in_ka=0.05),
    "turns the sign": lambda net: bidder(net, "load", -70, cp0_eur=30),
    "misplaces the points": lambda net: bidder(net, "load", [[0, 10, -90], [10, 20, -5]]),
    "drops it": curve_and_constant,
    "cost to another unit": lambda net: idle_unit(net, priced_last=True),
}


def both(seed, *changes):
    """Our result, and whether rundcopp finds the same cost: None if it finds none."""
    net = ring(np.random.default_rng(seed))
    for change in sorted(changes, key=lambda change: change is no_minimum):  # A later gen would restore the column.
        change(net)
    result = gg.System(net).solve()
    try:
        pp.rundcopp(net)
    except (pp.OPFNotConverged, ValueError):
        return result, None
    return result, result.electricity_cost == pytest.approx(float(net.res_cost), rel=1e-5)


@pytest.mark.parametrize("name", sample(4, ALIKE))
def test_what_is_read_alike_has_no_note(name):
    result, same = both(0, ALIKE[name])
    assert (same, result.notes) == (True, ())


@pytest.mark.parametrize("words", NOTED)
def test_each_difference_is_real_and_noted(words):
    if words == "nearer limit" and pp.__version__.startswith(("3.3.", "3.4.")):
        pytest.skip("this rundcopp may leave a fixed sgen outside its limits")
    result, same = both(0, NOTED[words])
    assert same is False
    assert any(words in note for note in result.notes)


@pytest.mark.parametrize("seed", sample(4, range(12)))
def test_mixtures_agree_or_say_why_not(seed):
    changes = [*ALIKE.values(), *ALIKE.values(), *NOTED.values()]
    picked = np.random.default_rng(seed).choice(len(changes), 3, replace=False)
    result, same = both(seed, *(changes[at] for at in picked))
    assert same is not False or result.notes
