import json
import math
import re
from pathlib import Path

import pandas as pd
import pytest

import gridgas as gg
from gridgas.plugins import Battery, Emissions, GasToPower, Maintenance, ReserveProduct
from gridgas.testing import check_plugin

EXPORTED = Path(__file__).resolve().parents[1] / "fixtures" / "pypsa"
TWO_BUSES = "name,v_nom\na,100\nb,100"
CHEAP_AND_DEAR = "name,bus,p_nom,marginal_cost\ncheap,a,200,10\ndear,b,200,50"


@pytest.fixture
def read(tmp_path):
    """A folder with a load at bus a, unless `loads` moves it. A double underscore is the hyphen of a series."""

    def read(load=(100,), weights=None, at="a", **files):
        rows = [f"{t},{t},{hours}" for t, hours in enumerate(weights or ["1,1,1"] * len(load))]
        files = {
            "snapshots": "\n".join([",snapshot,objective,stores,generators", *rows]),
            "buses": TWO_BUSES,
            "generators": "name,bus,p_nom,marginal_cost\ndear,a,200,50",
            "loads": f"name,bus\ntown,{at}",
            "loads__p_set": series("town", *load),
        } | files
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        for name, text in files.items():
            (folder / f"{name.replace('__', '-')}.csv").write_text(text, encoding="utf-8")
        return gg.read_pypsa(folder)

    return read


def series(name, *values):
    return "\n".join([f",{name}", *(f"{t},{value}" for t, value in enumerate(values))])


def beside_dear(bus="a", **unit):
    """A generator of 100 MW at 10, and one at 50."""
    values = ",".join(map(str, unit.values()))
    return f"name,bus,p_nom,marginal_cost,{','.join(unit)}\nunit,{bus},100,10,{values}\ndear,a,200,50{',' * len(unit)}"


def cost(system, **settings):
    result = system.solve(**settings)
    assert result.violations.empty
    return pytest.approx(result.total_cost, rel=1e-6)


def test_six_buses(shared):
    system = gg.read_pypsa(shared / "data" / "pypsa" / "six-buses")
    result = system.solve()
    assert result.total_cost == pytest.approx(353_878.306, rel=1e-6)
    assert (result.status, result.notes, system.step_h) == ("optimal", (), 3)
    assert result.violations.empty
    assert system.periods[1] == pd.Timestamp("2031-03-01 03:00")
    assert (system.grid.gen.at[1, "name"], system.grid.dcline.at[0, "name"]) == ("coal", "cable")


@pytest.mark.parametrize("name", sorted(folder.name for folder in EXPORTED.iterdir()))
def test_networks_that_pypsa_exported_and_solved(name):
    """Seeds of benchmarks/pypsa_networks.py, and a day in four segments of unequal length."""
    assert cost(gg.read_pypsa(EXPORTED / name)) == json.loads((EXPORTED / name / "answer.json").read_text())["cost"]


def test_a_series_may_follow_an_empty_line_or_have_no_elements(read):
    assert cost(read(loads__p_set="\n,town\n0,70", generators__p_max_pu='""\n0')) == 70 * 50


def test_names_carriers_and_rows_are_kept(read):
    generators = "name,bus,p_nom,carrier,active,p_nom_extendable\nold,a,9,oil,False,True\nNA,a,200,gas,True,False"
    system = read(generators=generators, stores="name,bus\nloads,a\ntank,a", storage_units="name,bus\ntank,a")
    assert system.grid.gen[["name", "fuel"]].to_dict("index") == {1: {"name": "NA", "fuel": "gas"}}
    assert {"tank", "tank (store)", "loads (store)"} < set(system.plugins)


@pytest.mark.parametrize(
    ("files", "sent_mw"),
    [
        ({"lines": "name,bus0,bus1,x,s_nom,s_max_pu\nweak,a,b,10,60,0.5\nother,a,b,20,999,"}, 45),
        ({"lines": "name,bus0,bus1,x,s_nom\nunbuilt,a,b,10,0\nother,a,b,20,999"}, 0),  # It ties the angles.
        ({"lines": "name,bus0,bus1,x,s_nom,v_ang_max\nshort,a,b,10,999,1.8"}, 31.4159265),
        (
            {
                "lines": "name,bus0,bus1,x,s_nom,type,length,num_parallel\nweak,a,b,12.3,30,,,\n"
                "typed,a,b,1,999,Al/St 240/40 4-bundle 380.0,100,2"
            },
            60,
        ),
        (
            {
                "buses": "name,carrier\na,DC\nb,DC",
                "lines": "name,bus0,bus1,x,r,s_nom\nweak,a,b,1,2,20\nother,a,b,1,1,999",
            },
            60,
        ),
        (  # 0.001 rad/MW on the line, and 0.00125 on the transformer after a shift of pi/100.
            {
                "lines": "name,bus0,bus1,x,s_nom\nweak,a,b,10,50",
                "transformers": "name,bus0,bus1,x,s_nom,tap_ratio,phase_shift\nstep,a,b,0.1,100,1.25,1.8",
            },
            50 + (50 - 31.4159265) / 1.25,
        ),
    ],
)
def test_flows_divide_as_in_pypsa(read, files, sent_mw):
    assert cost(read(at="b", generators=CHEAP_AND_DEAR, **files)) == 5000 - 40 * sent_mw


def test_a_link_with_losses_gains_power_backwards(read):
    links = "name,bus0,bus1,p_nom,p_min_pu,efficiency\ncable,b,a,200,-1,0.8"
    result = read(at="b", generators=CHEAP_AND_DEAR, links=links).solve()
    assert (result.total_cost, result["cable"]["p_mw"][0]) == pytest.approx((800, -100))
    assert "gains power" in result.notes[0]


def test_a_link_keeps_its_ramp_across_windows(read):
    links = "name,bus0,bus1,p_nom,ramp_limit_up,p_init\ncable,a,b,100,0.2,10"
    system = read((100, 100), at="b", generators=CHEAP_AND_DEAR, links=links)
    assert [cost(system), cost(system, window=1)] == [10_000 - 40 * (30 + 50)] * 2


def test_each_weighting_has_its_own_job(read):
    """4 MWh in the store last 2 h, and e_sum_max allows 30 MW for 4 h. Costs count for 5 h."""
    system = read(
        (0, 100),
        ["5,1,1", "5,2,4"],
        generators=beside_dear(e_sum_max=120),
        stores="name,bus,e_nom,e_initial\ntank,a,4,4",
    )
    result = system.solve()
    assert result.total_cost == pytest.approx(5 * (30 * 10 + 68 * 50))
    assert result.power_price.loc[1, 0] == pytest.approx(50)
    assert "Every period lasts 5 h" in result.notes[0]


def test_a_store_and_a_limit_go_to_the_snapshot_that_counts_most(read):
    """4 MWh in the store last 2 h, and e_sum_max allows 30 MW for 4 h."""
    stores = "name,bus,e_nom,e_initial\ntank,a,4,4"
    result = read((100, 100), ["1,1,1", "5,2,4"], generators=beside_dear(e_sum_max=120), stores=stores).solve()
    assert result.total_cost == pytest.approx(5000 + 5 * (30 * 10 + 68 * 50))
    assert result.power_price[0].tolist() == pytest.approx([50, 50])
    assert "The result's sums follow the weighting 'objective'" in result.notes[0]


def test_segments_have_pypsas_prices_and_sums(tmp_path):
    """The revenues are those of PyPSA's statistics."""
    folder = EXPORTED / "segments-solved"
    gg.read_pypsa(folder).solve().save(tmp_path)
    result, hours = gg.load_result(tmp_path), pd.Series([6, 2, 9, 7])
    price, output, on_lines = (
        pd.read_csv(folder / f"{name}.csv", index_col=0)
        for name in ("buses-marginal_price", "generators-p", "lines-mu_upper")
    )
    assert result.power_price.to_numpy() == pytest.approx(price.to_numpy())
    line, cap = (result.binding.query(f"plugin == '{name}'") for name in ("line_limits", "emissions"))
    assert line["shadow_price"].tolist() == pytest.approx((-on_lines["ac"] / hours)[[1, 2]].tolist())
    assert cap["shadow_price"].tolist() == pytest.approx([55.555556])
    revenue = result.settlement.groupby("plugin")["revenue"].sum()
    assert revenue.to_dict() == pytest.approx({"generators": 264_495.80247, "loads": -338_820, "pump": 4244.19753})
    assert result.congestion_rent["power"].sum() == pytest.approx(70_080)
    assert result.settlement["cost"].sum() == pytest.approx(result.total_cost)
    assert result.energy_mwh["coal"].tolist() == pytest.approx((output["coal"] * hours).tolist())
    sums = gg.compare({"day": result}).loc["day", ["hours", "load_mwh", "co2_net_t", "energy_gas_mwh"]]
    assert sums.tolist() == pytest.approx([24, 3590, 2150, 1986.54321])
    for page in (result.summary(), (tmp_path / "report.html").read_text("utf-8")):
        assert "weighted to 24 h in all" in page
    assert re.search(r"coal +1,594\.\d+ MWh.*emitted, before any credit +2,150\.0+ t", result.summary(), re.DOTALL)


def test_reserve_is_priced_and_paid_by_the_hour(read):
    """Only the cheap unit may offer, so each MW costs 50 - 10 once it is fully used. The last period has no weight."""
    system = read((50, 150, 150), ["3,1,3", "7,1,7", "0,1,0"], generators=beside_dear(sign=1))
    result = system.add(ReserveProduct("spin", 20, units=[0], bid=2)).solve(window=2)
    assert result.total_cost == pytest.approx(3 * (500 + 40) + 7 * (800 + 3500 + 40))
    assert result["spin"]["price"].tolist() == pytest.approx([2, 42, math.nan], nan_ok=True)
    assert result.power_price[0].tolist() == pytest.approx([10, 50, math.nan], nan_ok=True)
    assert result.settlement.query("kind == 'unit'")["other_revenue"].sum() == pytest.approx(20 * (3 * 2 + 7 * 42))
    assert result.settlement["revenue"].sum(skipna=False) == pytest.approx(0, abs=1e-6)
    assert "at a mean price of 30.00" in result.summary()
    assert ["count for 0 hours" in note for note in result.notes] == [False, True]


def test_a_start_is_paid_once_whatever_its_weighting(read):
    unit = beside_dear(committable=True, p_min_pu=0.5, start_up_cost=700, shut_down_cost=90, stand_by_cost=5)
    system = read((0, 60), ["2,2,2", "9,9,9"], generators=unit)
    assert cost(system) == 90 + 700 + 9 * 605
    with pytest.raises(gg.InputError, match=r"'commitment' has a cost for each start.*accept=\['commitment'\]"):
        system.replace("commitment", startup_cost=1).check()
    with pytest.raises(gg.InputError, match=r"startup_cost of unit 0 is 700 in period 0, which counts for 0 hours"):
        system.replace("pypsa_weightings", hours=[0, 9]).check()


def test_an_added_cap_counts_the_weights_across_windows(read):
    """Nothing counts in the first period, and 450 t allow 450 MWh of the cheap unit in the others."""
    system = read((100,) * 3, ["0,1,0", "2,2,2", "8,8,8"], generators=beside_dear(sign=1))
    system.add(Emissions({0: 1, 1: 0}, cap_t=450))
    assert [cost(system), cost(system, window=1)] == [50_000 - 40 * 450] * 2


def with_gas(system, **fields):
    system.gas = gg.GasNetwork(flow_unit="MW", pressure_unit="bar")
    system.gas.add_node("hub", p_fixed=50)
    system.gas.add_well("cheap", "hub", price=5, max_flow=100)
    return system.add(GasToPower("fuel", unit=0, node="hub", efficiency=0.5, **fields))


def test_gas_is_priced_by_the_hour(read):
    """The unit would burn 60 and 160 MW, but a cap of 6 on the price keeps the dear well shut."""
    system = with_gas(read((30, 80), ["3,3,3", "7,7,7"], generators=beside_dear(sign=1)))
    system.gas.add_well("dear", "hub", price=8)
    free, capped = system.solve("combined"), system.solve("nodal_pricing", price_cap=6)
    assert free.gas_price["hub"].tolist() == pytest.approx([5, 8])
    bills = [result.settlement["fuel_bill"].sum() for result in (free, capped)]
    assert bills == pytest.approx([3 * 60 * 5 + 7 * 160 * 8, 3 * 60 * 5 + 7 * 100 * 5])


def test_what_has_no_one_meaning_under_weights_is_refused(read):
    class Own(gg.Plugin):
        def build(self, block, model):
            pass

    segments = read((100, 100), ["3,3,3", "7,7,7"])
    with pytest.raises(gg.InputError, match="'b' counts period 1 for 8 h, but scenario 'a' counts it for 7 h"):
        gg.Scenarios({"a": segments, "b": segments.replace("pypsa_weightings", hours=[3, 8])}, ahead=[])
    for system, words in (
        (segments.copy().add(Own()), "plugin 'own' is from outside gridgas, so it may depend"),
        (with_gas(segments.copy(), max_per_day=9), "max_per_day of plugin 'fuel' depends"),
        (segments.add(Battery("cell", 0, max_mw=10, capacity_mwh=10)), "plugin 'cell' depends"),
    ):
        with pytest.raises(gg.InputError, match=f"{words} on how long a period lasts.*accept="):
            system.check()
    # It takes 10 MWh in an hour that occurs 3 times, and gives them in one that occurs 7 times.
    assert cost(segments.replace("pypsa_weightings", accept=["cell"])) == 50_000 - 4 * 10 * 50


def test_ramps_count_snapshots(read):
    assert cost(read((0, 100), ["3,3,3"] * 2, generators=beside_dear(ramp_limit_up=0.2))) == 3 * (200 + 4000)


@pytest.mark.parametrize(
    ("unit", "load", "expected"),
    [
        ({"start_up_cost": 700, "up_time_before": 0, "stand_by_cost": 5}, (60, 60), 700 + 2 * 2 * 605),
        ({"min_down_time": 3, "down_time_before": 2}, (60, 60), 2 * (3000 + 600)),
        ({"min_up_time": 3, "stand_by_cost": 9000}, (60, 60, 60), 2 * (2 * 9600 + 3000)),
        ({"ramp_limit_start_up": 0.55, "up_time_before": 0}, (60,), 2 * (550 + 250)),
        ({"ramp_limit_start_up": 0.4, "up_time_before": 0}, (60,), 2 * 3000),  # Under its minimum, so it cannot start.
        # It could stop only from 1 - 0.2 of p_nom, so it is off from the first snapshot.
        ({"ramp_limit_up": 0.2}, (60, 0), 2 * 3000),
        ({"ramp_limit_up": 0.2}, (80, 0), 2 * 800),
    ],
)
def test_commitment(read, unit, load, expected):
    generators = beside_dear(committable=True, p_min_pu=0.5, **unit)
    assert cost(read(load, ["2,2,2"] * len(load), generators=generators)) == expected


def test_varying_ramps_hold_across_windows_and_give_way_to_an_outage(read):
    ramps = {
        "generators__ramp_limit_up": series("unit", 0.1, 0.3, 0.2),
        "generators__ramp_limit_down": series("unit", 0.1, 0.1, 0.2),
    }
    system = read((100,) * 3, generators=beside_dear(p_init=20), **ramps)
    assert [cost(system), cost(system, window=1)] == [15_000 - 40 * (30 + 60 + 80)] * 2
    assert cost(system.add(Maintenance(units={0: [1]}))) == 15_000 - 40 * (30 + 0 + 20)


def test_a_storage_unit_wastes_power_when_that_pays(read):
    generators = "name,bus,p_nom,marginal_cost\nwind,a,200,-10"
    storage = "name,bus,p_nom,max_hours,efficiency_store\npump,a,40,0,0.5"
    result = read(generators=generators, storage_units=storage).solve()
    assert result.total_cost == pytest.approx(-10 * (100 + 40 - 20))
    assert "charges and discharges at once" in result.notes[0]


def test_an_initial_level_loses_nothing_in_the_first_snapshot(read):
    system = read((0, 100), stores="name,bus,e_nom,e_initial,standing_loss\ntank,a,80,80,0.25")
    assert [cost(system), cost(system, window=1, look_ahead=1)] == [50 * (100 - 60)] * 2


def test_a_cycle_closes_on_a_rolling_horizon(read):
    storage, prices = "name,bus,p_nom,cyclic_state_of_charge\npump,a,30,True", series("dear", 50, 10, 50, 10)
    system = read((100,) * 4, storage_units=storage, generators__marginal_cost=prices)
    assert [cost(system), cost(system, window=2)] == [12_000 - 2 * 30 * 40] * 2


@pytest.mark.parametrize(("sense", "plugin"), [("<=", "emissions"), ("==", "cap")])
def test_a_limit_on_co2_counts_the_fuel(read, sense, plugin):
    files = {"carriers": "name,co2_emissions\ncoal,0.3", "global_constraints": f"name,sense,constant\ncap,{sense},45"}
    system = read((100, 100), generators=beside_dear(carrier="coal", efficiency=0.4), **files)
    assert plugin in system.plugins
    assert [cost(system), cost(system, window=1)] == [10_000 - 40 * 60] * 2


@pytest.mark.long
def test_the_plugins_keep_the_contract(read):
    system = read(
        (50, 100, 70, 90),
        generators=beside_dear("b", e_sum_max=150),
        generators__stand_by_cost=series("unit", 1, 2, 3, 4),
        generators__ramp_limit_up=series("unit", 0.5, 0.6, 0.7, 0.8),
        links="name,bus0,bus1,p_nom,efficiency,marginal_cost\npump,b,a,90,1.1,1",
        stores="name,bus,e_nom,e_cyclic,marginal_cost_storage\ntank,a,20,True,1",
        storage_units="name,bus,p_nom,inflow,marginal_cost\nlake,a,10,4,2",
    )
    for name in ("pump", "tank", "lake", "unit e_sum", "pypsa_units"):
        check_plugin(system.plugins[name], system)


def test_p_set_binds_only_from_pypsa_1(read):
    assert cost(read(generators=beside_dear(p_set=20))) == 200 + 4000
    old = read(
        generators=beside_dear(p_set=20), network="name,pypsa_version\nold,0.21.3", snapshots="name,weightings\nnow,2"
    )
    result = old.solve()
    assert result.total_cost == pytest.approx(2 * 1000)
    assert "p_set" in result.notes[0]
    assert "PyPSA 0.21" in result.notes[1]


def test_results_are_skipped_and_own_columns_are_noted(read):
    result = read(generators=beside_dear(p_nom_opt=5, operator="us"), generators__p=series("unit", 5)).solve()
    assert result.total_cost == pytest.approx(1000)
    assert "the column operator of generators.csv. " in result.notes[0]


def test_a_folder_of_one_bus_and_one_store(read):
    system = read(
        buses="\ufeffname\r\na\r\n\r\n",
        generators="name",
        stores="name,bus,e_nom,e_initial,marginal_cost\ntank,a,500,500,3",
    )
    assert cost(system) == 300


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"generators": beside_dear(p_nom_extendable=True)}, "p_nom_extendable of generator 'unit'.*fix_optimal"),
        ({"stores": "name,bus,e_nom_extendable\ntank,a,True"}, "e_nom_extendable of store 'tank'"),
        ({"lines": "name,bus0,bus1,s_nom_extendable\nnew,a,b,1"}, "s_nom_extendable of line 'new'"),
        ({"generators": beside_dear(maintainable=True)}, "maintainable"),
        ({"generators": beside_dear(committable=True, p_nom_mod=50)}, "p_nom_mod"),
        ({"generators": beside_dear(committable=True, p_set=50)}, "p_set"),
        ({"generators": beside_dear(committable=True, start_up_cost=-1)}, "start_up_cost.*0 or more"),
        ({"generators": beside_dear(committable="maybe")}, "Give True or False"),
        ({"generators": beside_dear(p_set=500)}, "outside its limits"),
        ({"generators": beside_dear(p_max_pu="half")}, "p_max_pu of generator 'unit' is half"),
        ({"generators": beside_dear("c", sign=1)}, "bus of generator 'unit' is c"),
        ({"generators": beside_dear(novel=1), "network": "name,pypsa_version\nnew,1.10.0"}, "column novel.*1.10"),
        ({"generators": "name,bus\ntwin,a\ntwin,a"}, "two rows named 'twin'"),
        ({"generators": "name,bus,p_nom\nshort,a"}, "line 2 has 2 cells"),
        ({"generators": "name;bus\nunit;a"}, "not separated by commas"),
        ({"generators__marginal_cost__pw": "name,dear"}, "piecewise"),
        ({"generators__p_nom": series("dear", 1)}, "it has one value"),
        ({"generators__p_max_pu": series("deer", 1)}, "'deer'.*no such row"),
        ({"generators__p_max_pu": series("dear", 1, 1)}, "has 2 rows"),
        ({"generators__p_max_pu": series("dear", "")}, "p_max_pu.csv.* is blank in snapshot 0"),
        ({"generators__p_max_pu": series("dear", "x")}, "'dear' is 'x'"),
        ({"load": (1, 2), "loads__p_set": ",town\n1,2\n0,1"}, "another order"),
        ({"links": "name,bus0,bus1,bus2\nchp,a,b,b"}, "bus2 of link 'chp'"),
        ({"links": "name,bus0,bus1,committable\nchp,a,b,True"}, "committable of link"),
        ({"links": "name,bus0,bus1,delay\nship,a,b,2"}, "delay of link"),
        ({"lines": "name,bus0,bus1,type\nodd,a,b,rope"}, "not a standard type"),
        ({"transformers": "name,bus0,bus1,phase_shift_max\nshifter,a,b,9"}, "not optimised"),
        ({"storage_units": "name,bus,sign\npump,a,-1"}, "sign of storage unit"),
        ({"processes": "name,bus0\nkiln,a"}, "process 'kiln'"),
        ({"reactors": "name,bus\nnew,a"}, "reactors.csv"),
        ({"global_constraints": "name,type\nodd,inertia"}, "type of global constraint 'odd'"),
        ({"investment_periods": "period,objective\n2030,1"}, "investment periods"),
        ({"snapshots": ",period,timestep\n0,2030,0"}, "investment periods"),
        ({"weights": ["-1,1,1"]}, "weighting 'objective'"),
        ({"weights": ["0,1,1"]}, "'objective' is 0"),
        ({"loads__p_set": "Exported today\n,town\n0,100"}, "has no names in its first line"),
        ({"loads__p_set": "town\n100"}, "has no names in its first line"),
        ({"loads__p_set": ""}, "loads-p_set.csv is empty"),
        ({"loads": "\n"}, "loads.csv is empty"),
        ({"generators": "name,bus,P Nom\ndear,a,200"}, "Name it p_nom"),
        ({"generators__P_max_pu": series("dear", 1)}, "Name it generators-p_max_pu.csv"),
    ],
)
def test_what_is_wrong_or_not_modelled_is_refused_by_name(read, files, words):
    with pytest.raises(gg.InputError, match=words):
        read(**files)


def test_what_is_not_an_exported_folder(tmp_path):
    for path in (tmp_path, tmp_path / "network.nc", None):
        with pytest.raises(gg.InputError, match="export_to_csv_folder"):
            gg.read_pypsa(path)
