"""Solved systems for the tests of saving, drawing and comparing. Each is solved once; never change one."""

from dataclasses import dataclass, fields
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pyomo.environ as pyo

import gridgas as gg
from gridgas.core._answer.result import Tables
from gridgas.plugins import GasToPower, Loads, PowerToGas, Wind
from support.systems import grid, one_pipe

AUTUMN = pd.date_range("2025-10-26 01:00", periods=4, freq="h", tz="Europe/Berlin")  # 02:00 comes twice.
MARKUP = '</script><img src=x onerror="document.title=1"><b>$x$ %{y} &amp;'


@dataclass(frozen=True)
class Electrolyser(gg.Plugin):
    """An outside plugin that names neither `bus` nor `node`: 5 MW from bus 2 make 3 MW of gas at node "b"."""

    name: str = "electrolyser"

    def build(self, block, model):
        block.p_mw = pyo.Var(model.periods, bounds=(5, 5))
        block.size = pyo.Var(bounds=(7, 7))
        block.spare = pyo.Var([7, "7"], bounds=(1, 1))
        for t in model.periods:
            model.inject_power(2, t, -block.p_mw[t])
            model.inject_gas("b", t, mw=0.6 * block.p_mw[t])
        model.note(f"{self.name} runs flat out.")

    def audit(self, block, model, solution):
        solution.publish("running", pd.DataFrame({"stack": [True] * len(model.periods)}))


def coupled_system(periods=AUTUMN, name="electrolyser"):
    """Bus 1 has the wind and a unit at 10, and a line of 100 MW to bus 2, where gas (20) and an sgen (50) top up."""
    net = grid([{"max": 300, "bid": 10}, {"bus": 2, "max": 40, "bid": 20}], {2: 100}, [(1, 2, 0.1, 100)])
    pp.create_sgen(net, 2, 0, controllable=True, min_p_mw=0, max_p_mw=100)
    pp.create_poly_cost(net, 0, "sgen", 50)
    return gg.System(net, one_pipe(load=100), periods).add(
        Loads(scale=[0.5, 1.0, 1.5, 2.0]),
        Wind("wind", bus=1, forecast_mw=[100, 80, 0, 20]),
        GasToPower("turbine", unit=2, node="b", efficiency=0.5),
        PowerToGas("p2g", bus=1, node="a", efficiency=0.5, max_mw=30, source="wind"),
        Electrolyser(name),
    )


@cache
def bundled(name, mode):
    return gg.load_case(name).solve(mode)


@cache
def solved(name):
    if name in ("pjm5-gas7", "ieee118-belgian"):
        return bundled(name, "bilevel")
    return {
        "coupled": lambda: coupled_system().solve(),
        "markup": lambda: coupled_system(4, MARKUP).solve(),
        "rolling": lambda: coupled_system().solve(window=2, look_ahead=1),
        "grid": lambda: gg.System(grid([{"max": 9, "bid": 1}], {1: 5})).solve(),
        "gas": lambda: gg.System(None, one_pipe(load=100), 2).solve(),
        "breached": lambda: gg.System(None, one_pipe(load=400), 2).without("pressure_limits").solve(),
        "empty": lambda: gg.System(None, None).solve(),
    }[name]()


def with_tables(result, plugins):
    """The result as if more plugins had published these tables."""
    added = {name: Tables(name, "leader", own, dict.fromkeys(own, "MW")) for name, own in plugins.items()}
    return gg.Result(**vars(result) | {"plugins": result.plugins | added})


def assert_same(first, second):
    for field in fields(first):
        mine, theirs = getattr(first, field.name), getattr(second, field.name)
        if isinstance(mine, pd.DataFrame):
            assert_same_table(mine, theirs)
        elif field.name == "networks":
            assert_same_tables(mine, theirs)
        elif field.name == "plugins":
            assert list(mine) == list(theirs)
            for name, tables in mine.items():
                assert (tables.level, tables.units) == (theirs[name].level, theirs[name].units)
                assert_same_tables(tables, theirs[name])
        else:
            assert mine == theirs, field.name


def assert_same_tables(first, second):
    assert list(first) == list(second)
    for name in first:
        assert_same_table(first[name], second[name])


def assert_same_table(first, second):
    """pandas takes None for NaN, 1 for True and 0.0 for -0.0, so the spelling of every value is compared too."""
    same = pd.testing.assert_series_equal if isinstance(first, pd.Series) else pd.testing.assert_frame_equal
    same(first, second, check_exact=True, check_index_type=True)
    for mine, theirs in zip(
        [*first.axes, first.to_numpy(object)], [*second.axes, second.to_numpy(object)], strict=True
    ):
        assert [_spelling(value) for value in mine.ravel()] == [_spelling(value) for value in theirs.ravel()]


def _spelling(value):
    if isinstance(value, tuple):
        return [_spelling(part) for part in value]
    return repr(value.item() if isinstance(value, np.generic) else value)
