"""Many plants from one table."""

from dataclasses import dataclass
from typing import Any

import pytest
from pytest import approx
from support.cases import GAS, GRID, write

import gridgas as gg
from gridgas._case.load import read_case
from gridgas._cli.commands import main
from gridgas._cli.sweep_cases import case_variants
from gridgas.core._model import registry
from gridgas.plugins import GasToPower, ReserveProduct, Wind

FARMS = '[plugins.farms]\ntype = "wind"\ntable = "farms.csv"\nbid = 2\nforecast_mw = { table = "wind.csv" }\n'
FILES = {
    "farms.csv": "Name,Bus,Bid,Forecast MW,Note\nnorth,1,,,new\n7,2,5,,\ntwin,2,,north,\nflat,2,,4,\n",
    "wind.csv": "period,north,7,unused\n0,10,1,0\n1,20,2,0\n2,30,3,0\n",
}


def farms(folder, toml="", files=(), network=GAS, **options):
    """A grid is slow to make, and only building the plants needs one."""
    return write(folder, network + FARMS + toml, FILES | dict(files), **options)


def test_each_row_is_a_plant(tmp_path):
    system = gg.load_case(farms(tmp_path, "[plugins.flat]\nbid = 9", network=GRID))
    assert [system.plugins[name] for name in ("north", "7", "twin", "flat")] == [
        Wind("north", 1, [10, 20, 30], 2),
        Wind("7", 2, [1, 2, 3], 5),
        Wind("twin", 2, [10, 20, 30], 2),
        Wind("flat", 2, 4, 9),
    ]
    # The line brings 100 MW. Unit 2, at 30, gives what bus 2's farms leave of the other 50.
    wind = 2 * 60 + 5 * 6 + 2 * 60 + 9 * 12
    assert system.solve().electricity_cost == approx(wind + 10 * (300 - 60) + 30 * (150 - 6 - 60 - 12))


def test_a_section_is_left_out_whole_or_by_plant(tmp_path):
    system, plants = gg.load_case(farms(tmp_path)), {"north", "7", "twin", "flat"}
    assert set(system.plugins) - set(system.without("twin").plugins) == {"twin"}
    assert set(system.plugins) - set(system.without("twin").without("farms").plugins) == plants
    assert not plants & set(gg.load_case(farms(tmp_path, top='without = ["farms"]')).plugins)


def test_sweeps_vary_the_default_or_one_plant(tmp_path):
    variants = case_variants([str(farms(tmp_path))], ["plugins.farms.bid=0,1", "plugins.7.bid=8"], ["flat"], {})
    systems = [variant[1]() for variant in variants]
    assert [[system.plugins[name].bid for name in ("north", "7")] for system in systems] == [[0, 8], [1, 8]]
    with pytest.raises(gg.InputError, match="Did you mean 'north'"):
        read_case(tmp_path, {"plugins.nroth.bid": 1})


def test_check_names_the_row_of_a_plant_that_cannot_be_built(tmp_path, capsys):
    assert main(["check", str(farms(tmp_path, files={"farms.csv": "name,bus\nnorth,1\n7,9\n"}, network=GRID))]) == 2
    error = capsys.readouterr().err
    assert "farms.csv, row 3: plugin '7'" in error and "bus" in error


def test_cells_are_read_as_their_fields_types(tmp_path):
    toml = """
[plugins.turbines]
type = "gas_to_power"
table = "turbines.csv"
fuel_curve = { table = "curves.csv", by = "name", columns = ["mw", "flow"] }
[plugins.products]
type = "reserve_product"
table = "products.csv"
requirement_mw = { table = "series.csv", column = "demand" }
"""
    files = {
        "turbines.csv": 'name,unit,node,efficiency,fuel_curve\na,1,1,,\nb,sgen 0,1,0.5,\nc,2,1,,"[[0, 1], [9, 30]]"\n',
        "curves.csv": "name,mw,flow\na,0,5\na,200,450\n",
        "products.csv": "name,direction,buses,units,shares_ramp,bid\n"
        'spin,up,1 2,1; sgen 0; my store,yes,3\nfall,down,2,,,"{ 2 = 4 }"\n',
    }
    plugins = gg.load_case(write(tmp_path, GAS + toml, files)).plugins
    assert [plugins[name] for name in ("a", "b", "c", "spin", "fall")] == [
        GasToPower("a", 1, "1", fuel_curve=[(0, 5), (200, 450)]),
        GasToPower("b", ("sgen", 0), "1", 0.5),
        GasToPower("c", 2, "1", fuel_curve=[[0, 1], [9, 30]]),
        ReserveProduct("spin", [10, 20, 30], buses=[1, 2], units=[1, ("sgen", 0), "my store"], bid=3, shares_ramp=True),
        ReserveProduct("fall", [10, 20, 30], "down", buses=[2], bid={2: 4}),
    ]


class Untyped(gg.Plugin):
    def __init__(self, name, bus, node, COP, on, model):
        self.name, self.values = name, (bus, node, COP, on, model)


@dataclass(frozen=True)
class Tabled(gg.Plugin):
    name: str
    table: Any


def test_outside_plugins(tmp_path, monkeypatch):
    monkeypatch.setitem(registry._registered, "untyped", Untyped)
    monkeypatch.setitem(registry._registered, "tabled", Tabled)
    toml = '[plugins.untyped]\ntable = "pumps.csv"\n[plugins.tabled]\ntable = "load"'
    files = {"pumps.csv": "name,bus,node,COP,on,model\np,2,1,3.5,yes,X2\n"}
    plugins = gg.load_case(write(tmp_path, GAS + toml, files)).plugins
    assert repr(plugins["p"].values) == "(2, '1', 3.5, True, 'X2')"
    assert plugins["tabled"] == Tabled("tabled", "load")


@pytest.mark.parametrize(
    ("table", "toml", "message"),
    [
        ("name,buss\nnorth,1", "", "farms.csv: the column 'buss' is not known. Did you mean 'bus'"),
        ("name,bus\nnorth,1\n7,x", "", "farms.csv, row 3: bus is 'x'"),
        ("name,bus\nnorth,1\n7,", "", "farms.csv, row 3: '7' lacks bus"),
        ("name,bus\nnorth,1\nnorth,2", "", "farms.csv, row 3: name is 'north'. Row 2 has that"),
        ("name,bus\nnorht,1", "", "farms.csv, row 2: name is 'norht'.*wind.csv has no column.*'north'"),
        ("name,bus\nperiod,1", "", "row 2: name is 'period'.*wind.csv has no column"),
        ("name,bus\nnorth,1\nNorth,1", "", "row 3: name is 'North'. As a heading"),
        ("name,bus\nwells,1", "", "row 2: name is 'wells'. The case has a plugin"),
        ("name,bus\ncommitment,1", "[plugins.commitment]", "row 2: name is 'commitment'. The case has a plugin"),
        ("name,bus,bid\nnorth,1,3", "", "plugins.farms.bid has no effect"),
        ("name,bus,curtailment_cost\nnorth,1,[1 2]", "", "row 2: curtailment_cost is '.1 2.'. Write it as"),
        ("name,bus\nnorth,1", "curtailment_cost = { by = 'name', nort = 1 }", "Did you mean 'north'"),
        ("name,bus\nnorth,1", "bids = 1", "plugins.farms.bids .* Did you mean 'bid'"),
    ],
)
def test_refusals(tmp_path, table, toml, message):
    with pytest.raises(gg.InputError, match=message):
        gg.load_case(farms(tmp_path, toml, {"farms.csv": table}))
