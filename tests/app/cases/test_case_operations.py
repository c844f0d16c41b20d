"""Limits by period, maintenance, reserve products and commitment, as case folders write them."""

import datetime as dt
import io
import random

import openpyxl
import pandas as pd
import pytest
from pytest import approx
from support.cases import GAS, GRID, write

import gridgas as gg
from gridgas._case.load import read_case
from gridgas._sweep.fingerprint import Fingerprint
from gridgas.plugins import Commitment, Generators, Maintenance

DAYS = 'count = 12\nstep_h = 6\nstart = 2025-07-07T00:00:00\ntime_zone = "Europe/Berlin"'
FILES = {
    "wide.csv": "period,1,sgen 0\n0,1,0\n1,0,\n2,yes,1\n",
    "bids.csv": "period,2,store\n0,1,4\n1,2,5\n2,3,6\n",
    "sgens.csv": "period,0,sgen 4\n0,1,4\n1,2,5\n2,3,6\n",
    "steps.csv": "unit,hours_off,cost\n1,1,100\n2,1,7\ngen 1,5,300\n",
    "flags.csv": "unit,always\n1,no\n2,yes\n",
    "pipes.csv": "name,from_node,to_node,weymouth\n3,1,2,10\n",
    "nodes.csv": "name,p_fixed\n1,50\n2,\n",
    "loads.csv": "name,node,flow\ntown,1,10\n",
}
PIPED = GAS + 'pipes = "pipes.csv"\n'


def plugin(folder, name, toml, files=(), **options):
    networks = PIPED + GRID * ("'out." in toml)  # A grid is slow to make, and only a table of outages looks at it.
    return gg.load_case(write(folder, f"{networks}[plugins.{name}]\n{toml}", FILES | dict(files), **options)).plugins[
        name
    ]


@pytest.mark.parametrize(
    ("name", "toml", "expected"),
    [
        ("generators", "max_mw = { 2 = [1, 2, 3], 'sgen 0' = 4 }", {2: [1, 2, 3], ("sgen", 0): 4}),
        ("line_limits", "rating_mw = { table = 'lines.csv', by = 'line', column = 'limit_mw' }", {1: 100}),
        ("maintenance", "links = { 3 = [0, 2] }", {"3": [0, 2]}),
        ("maintenance", "links = { by = 'link', 3 = [true, true, false] }", {"3": [0, 1]}),
        ("maintenance", "units = { 2 = { from = 1 }, 1 = [0, { from = 1, until = 2 }] }", {2: [1, 2], 1: [0, 1]}),
        ("maintenance", "units = { table = 'wide.csv', by = 'unit' }", {1: [0, 2], ("sgen", 0): [2]}),
        ("maintenance", "wells = { field = { table = 'wide.csv', column = '1' } }", {"field": [0, 2]}),
        ("commitment", "must_run = [1, 'sgen 0', ['gen', 3]]", [1, ("sgen", 0), ("gen", 3)]),
        ("commitment", "must_run = { table = 'flags.csv', by = 'unit', column = 'always' }", [2]),
        ("commitment", "startup_steps = { 1 = [[1, 100], [5, 300]] }", {1: [[1, 100], [5, 300]]}),
        (
            "commitment",
            "startup_steps = { table = 'steps.csv', by = 'unit', columns = ['hours_off', 'cost'] }",
            {1: [(1, 100), (5, 300)], 2: [(1, 7)]},
        ),
        ("reserve_product", "units = ['store', 2, '7']\nrequirement_mw = 5", ["store", 2, "7"]),
        ("reserve_product", "bid = { by = 'unit', 2 = 1, store = 3 }\nrequirement_mw = 5", {2: 1, "store": 3}),
        (
            "reserve_product",
            "bid = { table = 'bids.csv', by = 'unit' }\nrequirement_mw = 5",
            {2: [1, 2, 3], "store": [4, 5, 6]},
        ),
        ("loads", "p_mw = { table = 'sgens.csv', by = 'sgen' }", {0: [1, 2, 3], 4: [4, 5, 6]}),
    ],
)
def test_forms(tmp_path, name, toml, expected):
    assert getattr(plugin(tmp_path, name, toml), toml.split()[0]) == expected


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ("2025-07-08", [4, 5, 6, 7]),
        ("[2025-07-07T06:00:00, '2025-07-07 12:00', 2025-07-07T16:00:00Z]", [1, 2, 3]),
        ("{ from = 2025-06-01, to = 2025-07-08 }", list(range(8))),
        ("{ from = 2025-07-08, until = 2025-07-09 }", [4, 5, 6, 7]),
        ("{ from = 2025-07-07T06:00:00, to = 2025-07-07T18:00:00 }", [1, 2, 3]),
        ("{ from = 2025-07-07T06:00:00, until = 2025-07-07T18:00:00 }", [1, 2]),
        ("{ from = 2025-07-07T11:00:00, until = 2025-07-07T13:00:00 }", [1, 2]),
    ],
)
def test_days_and_times_are_on_the_cases_clock(tmp_path, when, expected):
    assert plugin(tmp_path, "maintenance", f"units.1 = {when}", periods=DAYS).units == {1: expected}


def test_random_spans_against_the_overlap_of_each_period(tmp_path):
    rng, start = random.Random(4), dt.datetime(2025, 7, 7)
    hours = [sorted(rng.sample(range(-20, 95), 2)) for _ in range(40)]
    rows = [
        f"unit,{at},{start + dt.timedelta(hours=a):%d.%m.%Y %H:%M},{start + dt.timedelta(hours=b)}"
        for at, (a, b) in enumerate(hours)
    ]
    files = {
        "out.csv": "\n".join(["kind,element,from,until", *rows]),
        "units.csv": "\n".join(["unit,bus,max_mw,bid", *(f"{at},1,9,1" for at in range(40))]),
    }
    overlaps = {at: [t for t in range(12) if a < 6 * t + 6 and 6 * t < b] for at, (a, b) in enumerate(hours)}
    read = plugin(tmp_path, "maintenance", "table = 'out.csv'", files, periods=DAYS)
    assert read.units == {at: periods for at, periods in overlaps.items() if periods}


def test_a_table_of_outages_adds_to_the_keys(tmp_path):
    table = "Kind,Element,From,To\nunit,gen 2,0,0\nline,1,1,\npipe,3,,1\nwell,field,2,2\nunit,2,1,1\n"
    read = plugin(tmp_path, "maintenance", "table = 'out.csv'\nunits.2 = 2", {"out.csv": table})
    assert read == Maintenance({2: [0, 1, 2]}, {1: [1, 2]}, {"3": [0, 1]}, {"field": [2]})


def test_a_workbooks_midnights_are_days_unless_the_row_has_a_time(tmp_path):
    book, day = openpyxl.Workbook(), dt.datetime(2025, 7, 8)
    for row in (["kind", "element", "from", "to"], ["unit", 1, day, day], ["unit", 2, day - dt.timedelta(0.25), day]):
        book.active.append(row)
    book.save(data := io.BytesIO())
    read = plugin(tmp_path, "maintenance", "table = 'out.xlsx'", {"out.xlsx": data.getvalue()}, periods=DAYS)
    assert read.units == {1: [4, 5, 6, 7], 2: [3, 4]}


def test_a_span_that_misses_the_study_is_noted(tmp_path):
    with pytest.warns(UserWarning, match="maintenance.units.1 lies outside the periods"):
        plugin(tmp_path, "maintenance", "units.1 = { from = 2024-07-07, to = 2024-07-09 }", periods=DAYS)


@pytest.mark.parametrize(
    ("name", "toml", "message"),
    [
        ("maintenance", "unit = {}", "Did you mean 'units'"),
        ("maintenance", "units.1 = { from = 0, too = 1 }", "units.1.too .* Did you mean 'to'"),
        ("maintenance", "units = { from = 0, to = 1 }", "belongs to no element"),
        ("maintenance", "units.1 = { from = 2, to = 1 }", "Give a later end"),
        ("maintenance", "units.1 = { from = 1, to = 3 }", "to is 3.* from 0 to 2"),
        ("maintenance", "units.1 = [0, 1, 1]", "would be read as positions"),
        ("maintenance", "units.1 = 2025-07-07", "periods have no times"),
        ("maintenance", "units = { 1 = 0, 'gen 1' = 2 }", "a second time"),
        ("commitment", "must_run = ['gen', 2]", r'write \["gen 2"\]'),
    ],
)
def test_refusals(tmp_path, name, toml, message):
    with pytest.raises(gg.InputError, match=f"case.toml.*{message}"):
        plugin(tmp_path, name, toml)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("units,1,0,1", "kind is 'units'. Did you mean 'unit'"),
        ("unit,3,0,1", "element is '3'. The grid has no such unit"),
        ("unit,line 1,0,1", "element is 'line 1'. The grid has no such unit"),
        ("well,feild,0,1", "element is 'feild'.* Did you mean 'field'"),
        ("unit,1,0,soon", "to is 'soon'"),
        ("unit,1,0,7", "to is 7"),
    ],
)
def test_a_bad_outage_is_named_by_row(tmp_path, row, message):
    with pytest.raises(gg.InputError, match=f"out.csv, row 2: {message}"):
        plugin(tmp_path, "maintenance", "table = 'out.csv'", {"out.csv": f"kind,element,from,to\n{row}\n"})


def test_must_run_and_fuel_in_the_table_of_units(tmp_path):
    units = "unit,bus,min_mw,max_mw,bid,must_run,fuel\n7,2,0,200,10,,coal\n4,2,40,100,30,yes,oil\n5,2,40,100,20,no,\n"
    folder = write(tmp_path, GRID + "[plugins.commitment]\n[plugins.maintenance]\nunits.4 = 1", {"units.csv": units})
    system = gg.load_case(folder)
    energy = system.solve().energy_mwh
    assert energy.to_dict("list") == {
        "coal": approx([110, 150, 110]),
        "oil": approx([40, 0, 40]),
        "other units": [0] * 3,
    }
    assert system.without("commitment").add(Commitment()).solve()["commitment"]["on"][4].tolist() == [1, 0, 1]
    assert read_case(folder, {"plugins.commitment.must_run": []}).system.plugins["commitment"].must_run == []


def test_a_sweep_tells_outages_and_limits_apart():
    def plugins():
        times = pd.date_range("2025-07-07", periods=2, freq="h")
        whens = [range(2), range(3), range(0, 3, 2), times, times.shift(1), times.tz_localize("UTC"), times[0]]
        whens += [dt.date(2025, 7, 7), dt.date(2025, 7, 8), [True, False], [1, 0]]
        tables = [pd.DataFrame({label: [1.0, mw]}) for label in (3, ("sgen", 3)) for mw in (1.0, 2.0)]
        others = [Maintenance(branches={3: range(2)}), Maintenance({("sgen", 3): range(2)})]
        return [*(Maintenance({3: when}) for when in whens), *(Generators(max_mw=table) for table in tables), *others]

    first, again = ([Fingerprint(each) for each in plugins()] for _ in range(2))
    assert len({each.digest for each in first}) == len(first)
    assert [each.digest for each in first] == [each.digest for each in again]
    assert not any(each.opaque for each in first)
