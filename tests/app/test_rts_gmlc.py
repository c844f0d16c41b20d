"""The reader of RTS-GMLC, on a three-bus folder worked by hand and on the published data."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridgas as gg
from gridgas.networks import DcGrid
from gridgas.plugins import Solar, Wind

ROOT = Path(__file__).resolve().parents[2]
GEN = (
    "GEN UID,Bus ID,Unit Type,Category,Fuel,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,"
    "Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,Start Heat Cold MBTU,Start Heat Warm MBTU,"
    "Start Heat Hot MBTU,Non Fuel Start Cost $,Non Fuel Shutdown Cost $,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,"
    "Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,VOM,Emissions CO2 Lbs/MMBTU,Pump Load MW,Storage Roundtrip Efficiency"
)
NO_FUEL = ",0" * 21
SOURCE = {
    "bus": """Bus ID,Bus Name,BaseKV,Bus Type,MW Load,MVAR Load,MW Shunt G,MVAR Shunt B,Area
11,Ash,138,Ref,30,0,0,0,1
12,Birch,138,PQ,10,0,0,0,1
21,Cedar,230,PV,50,0,0,0,2""",
    "branch": """UID,From Bus,To Bus,R,X,B,Cont Rating,LTE Rating,STE Rating,Tr Ratio
A,11,12,0.01,0.1,0,500,510,520,0
B,11,21,0.01,0.2,0,400,410,420,1.5
C,12,21,0.01,0.1,0,300,310,320,1""",
    "dc_branch": "UID,From Bus,To Bus,MW Load\nD,11,21,5",
    "gen": f"""{GEN}
coal,11,STEAM,Coal,Coal,200,50,2,1,2,10,5,1,300,200,100,7,3,2,0.25,0.5,1,12000,8000,10000,1,200,0,0
gas,21,CT,Gas CT,NG,50,10,3,1,1,2,1,0,30,20,10,0,0,5,0.2,1,NA,15000,9000,NA,0,100,0,0
dam,12,HYDRO,Hydro,Hydro,20{NO_FUEL},0,0
wind,21,WIND,Wind,Wind,40{NO_FUEL},0,0
tower,21,CSP,CSP,Solar,8{NO_FUEL},0,0
cell,12,STORAGE,Storage,Storage,4{NO_FUEL},3,80""",
    "storage": """GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position
tower,salt,0.1,0,head
cell,upper,0.02,0.01,head
cell,lower,0.02,0.01,tail""",
    "reserves": """Reserve Product,Timeframe (sec),Requirement (MW),\
Eligible Regions,Eligible Device SubCategories,Direction
Spin,600,1,1,"(Coal,Gas CT,Wind)",Up
Reg,300,2,"(1,2)","(Gas CT,Wind,CSP)",Down""",
    "timeseries_pointers": """Simulation,Object,Parameter,Scaling Factor,Data File
DAY_AHEAD,1,MW Load,40,../SERIES/hours.csv
DAY_AHEAD,2,MW Load,50,../SERIES/hours.csv
DAY_AHEAD,dam,PMax MW,20,../SERIES/hours.csv
DAY_AHEAD,dam,PMin MW,20,../SERIES/hours.csv
DAY_AHEAD,wind,PMax MW,40,../SERIES/hours.csv
DAY_AHEAD,salt,Natural_Inflow,8,../SERIES/hours.csv
DAY_AHEAD,Spin,Requirement,1,../SERIES/days.csv
DAY_AHEAD,coal,PMax MW,1,../SERIES/hours.csv
REAL_TIME,wind,PMax MW,40,../SERIES/absent.csv""",
}
SERIES = {
    "hours": "Year,Month,Day,Period,1,2,dam,wind,tower\n2020,2,29,24,80,60,10,30,6\n2020,3,1,1,120,70,15,5,0",
    "days": "Year,Month,Day,"
    + ",".join(map(str, range(1, 25)))
    + "\n2020,2,29"
    + ",0" * 23
    + ",7\n2020,3,1,9"
    + ",0" * 23,
}
START = "2020-02-29 23:00"


@pytest.fixture
def folder(tmp_path):
    for name, tables in (("SourceData", SOURCE), ("Series", SERIES)):
        (tmp_path / "RTS_Data" / name).mkdir(parents=True)
        for title, text in tables.items():
            (tmp_path / "RTS_Data" / name / f"{title}.csv").write_text(text + "\n")
    return tmp_path / "RTS_Data"


def test_a_small_folder_costs_what_it_does_by_hand(folder):
    system = gg.read_rts_gmlc(folder, START, 2)
    result = system.solve()
    # Coal gives 140 - 40 and 190 - 20 MW, less the tower's 6 MWh, which wait for the dearer hour. It costs 1,250 an
    # hour at 50 MW, 17 more for each MW up to 100, and 21 beyond. The cell cannot gain by charging at 21.
    assert result["generators"]["p_mw"][1].tolist() == pytest.approx([100, 164])
    assert result.electricity_cost == pytest.approx(2 * (1250 + 50 * 17) + 64 * 21)
    assert result["loads"]["p_mw"].iloc[0].to_dict() == {11: 60, 12: 20, 21: 60}
    assert result.periods.tolist() == [pd.Timestamp(START), pd.Timestamp("2020-03-01")]
    assert result.violations.empty
    assert "These day-ahead series are left out: PMax MW of coal." in result.notes


def test_what_the_rows_become(folder):
    system = gg.read_rts_gmlc(folder.parent, START, 2)
    net, plugins, grid = system.grid, system.plugins, DcGrid(system.grid)
    assert net.gen[["name", "fuel", "startup_cost", "ramp_mw_per_h"]].to_numpy().tolist() == [
        ["coal", "Coal", 207, 120],
        ["gas", "NG", 150, 60],
    ]
    assert plugins["commitment"].startup_steps == {1: [(0, 207), (5, 407), (10, 607)]}
    assert net.gen.at[1, "heat_curve"] == [[50, 600], [100, 1000], [200, 2000]]
    assert net.gen.at[1, "co2_t_per_mwh"] == pytest.approx(0.9072, abs=1e-4)  # 2,000 lb.
    assert grid.rating_mw == pytest.approx([500, 400, 300])
    assert grid.flows([50, 0, -50]) == pytest.approx([30, 20, 30])  # Through 0.1 + 0.1, and through 1.5 x 0.2.
    assert (grid.dc_lines[1].min_mw, grid.dc_lines[1].max_mw) == (-5, 5)
    spin, reg, cell = plugins["Spin"], plugins["Reg"], plugins["cell"]
    assert (spin.requirement_mw.tolist(), spin.minutes, spin.buses, spin.units) == ([7, 9], 10, [11, 12], [1])
    assert (reg.requirement_mw, reg.direction, reg.units) == (2, "down", [2, "wind", "tower"])
    assert (cell.capacity_mwh, cell.initial_mwh, cell.max_charge_mw, cell.charge_efficiency) == (20, 10, 3, 0.8)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("SourceData/gen.csv", "coal,11", "coal,99", "gen.csv, row 2: bus_id is '99'"),
        ("SourceData/gen.csv", "STEAM", "FUSION", "row 2: unit_type"),
        ("SourceData/gen.csv", "gas,21", "coal,21", "Row 2 has that already"),
        ("SourceData/gen.csv", "8000,10000", "10000,8000", "row 2: the piecewise cost is concave"),
        ("SourceData/gen.csv", "0.25,0.5", "0.3,0.5", "row 2: the columns Output_pct"),
        ("SourceData/gen.csv", "VOM", "Upkeep", "has no column 'VOM'"),
        ("SourceData/reserves.csv", "600,1,1", "600,1,4", "eligible_regions"),
        ("SourceData/storage.csv", "0,head", "0,tail", "0 rows for tower"),
        ("SourceData/branch.csv", None, None, "branch.csv does not exist"),
        ("SourceData/timeseries_pointers.csv", "DAY_AHEAD,wind", "REAL_TIME,wind", "PMax MW of 'wind'"),
        ("SourceData/timeseries_pointers.csv", "../SERIES/days", "../../days", "Give a file inside"),
        ("Series/hours.csv", "10,30,6", "10,,6", "wind is '' at 2020-02-29 23:00"),
        ("Series/hours.csv", "2020,3,1,1", "2020,3,1,2", "no row for 2020-03-01 00:00"),
        ("Series/hours.csv", "2020,3,1,1", "2020,3,1,25", "row 3: this is no hour"),
        ("Series/hours.csv", "2020,3,1,1", "2020,2,29,24", "twice"),
        ("Series/days.csv", None, None, "days.csv does not exist"),
    ],
)
def test_a_bad_file_is_named(folder, file, old, new, message):
    text = (folder / file).read_text()
    (folder / file).unlink()
    if old:
        (folder / file).write_text(text.replace(old, new, 1))
    with pytest.raises(gg.InputError, match=message):
        gg.read_rts_gmlc(folder, START, 2)


@pytest.mark.parametrize(
    ("place", "start", "periods", "message"),
    [
        ("Series", START, 2, "has no folder SourceData"),
        ("SourceData", START, 3, "does not cover 3 hours"),
        ("", "soon", 2, "start is 'soon'"),
        ("", "2020-02-29 23:30", 1, "whole hour"),
        ("", START, 1.5, "periods is 1.5"),
    ],
)
def test_a_bad_argument_is_named(folder, place, start, periods, message):
    with pytest.raises(gg.InputError, match=message):
        gg.read_rts_gmlc(folder / place, start, periods)


def test_the_published_data_agree_with_the_plexos_solution(shared):
    folder, benchmark = shared / "data" / "rts-gmlc", runpy.run_path(str(ROOT / "benchmarks" / "rts_gmlc.py"))
    system = gg.read_rts_gmlc(folder, "2020-07-05", 336)
    plexos, grid = benchmark["read_plexos"](folder, system.periods), DcGrid(system.grid)
    mw, kinds = plexos["generation"], [type(plugin) for plugin in system.plugins.values()]
    assert (len(grid.buses), len(grid.branches), len(system.grid.gen), len(system.grid.sgen)) == (73, 120, 73, 51)
    assert (kinds.count(Wind), kinds.count(Solar), kinds.count(gg.plugins.ReserveProduct)) == (4, 25, 7)
    assert system.plugins["loads"].p_mw.sum(axis=1).to_numpy() == pytest.approx(mw.sum(axis=1).to_numpy())
    for (_, index), least in system.plugins["generators"].min_mw.items():
        assert np.allclose(least, mw[system.grid.sgen.at[index, "name"]])
    for index, unit in system.grid.gen[system.grid.gen["fuel"] != "Nuclear"].iterrows():
        on, output, (c0, c1, _) = plexos["commitment"][unit["name"]], mw[unit["name"]], grid.units[index].cost
        steady = (on == 1) & (on.diff() == 0)
        ours = np.max([a * output + b for a, b in grid.units[index].segments or [(c1, c0)]], axis=0)
        assert np.allclose(ours[steady], plexos["cost"][unit["name"]][steady], rtol=1e-3)


@pytest.mark.long
def test_the_cold_week_burns_gas_at_the_cost_that_the_bids_had(shared):
    example, data = runpy.run_path(str(ROOT / "examples" / "rts_gmlc_cold_week.py")), shared / "data"
    system = example["variants"](example["build"](data / "rts-gmlc", data / "gaslib", 1))["compressor out"]
    system.check("combined")
    alone, coupled = DcGrid(gg.read_rts_gmlc(data / "rts-gmlc", "2020-01-15", 1).grid).units, DcGrid(system.grid).units
    burners = [plugin for plugin in system.plugins.values() if isinstance(plugin, gg.plugins.GasToPower)]
    price = system.gas.wells["source_1"].price
    assert len(burners) == 37
    for burner in burners:
        before, after = alone[burner.unit], coupled[burner.unit]
        assert after.startup_cost + price * burner.startup_fuel == pytest.approx(before.startup_cost)
        assert not after.segments
        for mw, flow in burner.fuel_curve:
            assert after.cost[1] * mw + price * flow == pytest.approx(max(a * mw + b for a, b in before.segments))
