"""Tables as people save them give the right values, or an error that names file, row and cause."""

import datetime
import io
import random
import zipfile

import openpyxl
import pandas as pd
import pytest
from support.cases import GAS, GAS_TABLES, demand, write

import gridgas as gg
from gridgas._spreadsheets import sheets as _case_sheets

BRUSSELS = 'table = "series.csv"\ntime_zone = "Europe/Brussels"'


def series(*cells, mark=";"):
    return f"period{mark}demand\n" + "".join(f"{at}{mark}{cell}\n" for at, cell in enumerate(cells))


def timed(*times):
    return "time;demand\n" + "".join(f"{time};{at}\n" for at, time in enumerate(times))


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (series("1,5", "1.234", "1.234,5"), [1.5, 1234, 1234.5]),
        (series("1.5", "1.234", "1,234"), [1.5, 1.234, 1234]),
        (series("0,125", "1,234", "2"), [0.125, 1.234, 2]),
        (series("1\u00a0234,5", "1'234.5", "1 000 000"), [1234.5, 1234.5, 1e6]),
        (series("\u22125", "1E+02", "45 %"), [-5, 100, 0.45]),
        (series("1.234", "2", "\uff13", mark=","), [1.234, 2, 3]),
        (series('"1,5"', '"1,234"', "2", mark=","), [1.5, 1.234, 2]),
        ("sep=|\nHour|Demand\n3|30\n1|10\n\n# a remark\n2|20\n", [10, 20, 30]),
        ("demand\n\nperiod,demand,other\n0,1,x\n1,2,\n2,3,y", [1, 2, 3]),
        ("date,time,demand\n2025-01-01,23:00,1\n2025-01-02,00:00,2\n2025-01-02,1:00 AM,3", [1, 2, 3]),
        ("date,hour,demand\n2025-01-01,24,1\n2025-01-02,1,2\n2025-01-02,2,3", [1, 2, 3]),
        (timed("02:00", "00:00", "01:00"), [1, 2, 0]),
    ],
)
def test_values(tmp_path, table, expected):
    assert demand(tmp_path, table) == expected


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (series(1, "1.234", 3), r"row 3: demand is '1.234'. That is 1.234 with a decimal point and 1234 with"),
        (series(1, '"1,234"', 3, mark=","), "row 3: .* decimal comma"),
        (series("1,5", "2.5", "1,234"), "row 4: .* decimal comma"),
        ("period;name;demand\n0;1.1;1.234\n1;1.2;2\n2;1.3;3", "row 2: .* decimal comma"),
        (series(1, "2,5", 3, mark=","), "row 3: it has 3 cells.*needs quotes"),
        ("period,demand,x\n0,1,\n1,2,5,\n2,3,", "row 3: it has 4 cells"),
        ("period,x,demand\n0,1,1\n1,2\n2,3,3", "row 3: it has 2 cells"),
        (series(1, "", 3), "row 3: demand is blank"),
        (series(1, "NaN", 3), "row 3: demand is 'NaN'"),
        (series(1, "10\u00b2", 3), "row 3: demand is '10\u00b2'"),
        (series(1, "1_0", 3), "row 3: demand is '1_0'"),
        (series(1, "12,34,5", 3), "row 3: demand is '12,34,5'"),
        ('period,demand,note\n0,1,\n1,2,"open\n2,3,\n', "row 3: a quote is never closed"),
        (series(1, 2), "has 2 rows, but the case has 3 periods"),
        (series(1, 2, 3, 4), "has 4 rows, but the case has 3 periods"),
        ("period,demand\n0,1\n1,2\n3,3", "row 4: .*gap: no row has 2"),
        ("period,demand\n0,1\n1,2\n1,3", "row 4: .*Row 3 has that already"),
        ("0,1\nperiod,demand\n1,2\n2,3\n3,4", "row 1: this looks like data"),
        ("period,demand,Demand\n0,1,1", "two columns are named 'Demand'"),
        ("period,,demand\n0,7,1", "row 2: '7' is in column 2, which has no header"),
        ("perod,demand\n0,1", "has no column 'period' or 'time'. Row 1 has 'perod, demand'"),
        ("period,demnad\n0,1", "Did you mean 'demnad'"),
        ("", "is empty"),
        (timed("2025-01-01 00:00", "2025-01-01 01:00", "2025-01-01 03:00"), "row 4: .* there is a gap"),
        (timed("2025-01-01 00:00", "2025-01-01 01:00", "2025-01-01 01:00"), "row 4: .*repeats row 3.*time_zone"),
        (timed("2025-01-01 00:00", "2025-01-01 00:30", "2025-01-01 01:00"), "steps of 0.5 h, but the periods are 1 h"),
        (timed("04/03/2025 00:00"), "row 2: the date '04/03/2025' could have the day or the month first"),
        (timed("2025-01-01 23:00", "2025-01-01 24:00"), "row 3: .*by its start"),
        (timed("2025-01-01 00:00Z", "2025-01-01 01:00"), "row 3: .*Only some rows have a UTC offset"),
        *((timed(text), "row 2: time is .* not a time") for text in ("457", "04/03/25", "2025-13-01 1:00", "May 2025")),
        (timed("2025-01-01 00:00 CST"), "row 2: time is .* not a time"),
    ],
)
def test_refusals(tmp_path, table, message):
    with pytest.raises(gg.InputError, match=message) as caught:
        demand(tmp_path, table)
    assert "series.csv" in str(caught.value)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("name,node,flow\na,1,5\nTotal,1,5", "row 3: 'Total' looks like the sum"),
        ("name,node,flow\na,1,5\n#b,1,5", "row 3: .*cannot be commented out"),
        ("name,node,flow\n#N/A,1,5", "row 2: name is '#N/A'"),
        ("name,node,flow\n", "has no rows"),
        ("name,node,flow\na,1,5\na,1,5", "row 3: name is 'a'. Row 2 has that already"),
        ("name,node,flwo\na,1,5", "column 'flwo' is not known. Did you mean 'flow'"),
        ("name,node,flow\na,2,5", "row 2: gas load 'a': node is '2', which is not a gas node"),
    ],
)
def test_refusals_in_a_table_of_elements(tmp_path, table, message):
    with pytest.raises(gg.InputError, match=f"loads.csv.*{message}"):
        gg.load_case(write(tmp_path, GAS, {"loads.csv": table}))


def test_the_case_settles_what_is_ambiguous(tmp_path):
    assert demand(tmp_path, series("1.234", 2, 3), '[files]\ndecimal = ","') == [1234, 2, 3]
    assert demand(tmp_path, series("1.234", 2, 3), '[files]\ndecimal = "."') == [1.234, 2, 3]
    with pytest.raises(gg.InputError, match=r"row 2: .*files.decimal"):
        demand(tmp_path, series("1.5", 2, 3), '[files]\ndecimal = ","')
    for order, month in (("dmy", 3), ("mdy", 4)):
        files, toml = {"series.csv": timed("04/03/2025")}, f'{GAS}[files]\ndate_order = "{order}"'
        assert gg.load_case(write(tmp_path, toml, files, periods='table = "series.csv"')).periods[0].month == month


@pytest.mark.parametrize(
    "text",
    [
        *("2025-03-14T15:00:00", "2025/3/14 15:00", "14.03.2025 15:00", "14/03/2025 15:00", "3/14/2025 3:00 PM"),
        *("14 Mar 2025 15:00", "March 14, 2025 3:00 pm", "2025-03-14T14:00Z", "14.03.2025 16:00 UTC+2"),
    ],
)
def test_spellings_of_a_time(tmp_path, text):
    system = gg.load_case(write(tmp_path, GAS, {"series.csv": timed(text)}, periods=BRUSSELS))
    assert system.periods.tolist() == [pd.Timestamp("2025-03-14 15:00", tz="Europe/Brussels")]


@pytest.mark.parametrize(("day", "count"), [("2025-03-30", 23), ("2025-10-26", 25)])
@pytest.mark.parametrize("spelling", ["%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M%z"])
def test_days_on_which_the_clocks_change(tmp_path, day, count, spelling):
    index = pd.date_range(day, periods=count, freq="h", tz="Europe/Brussels", name="period")
    files = {"series.csv": timed(*index.strftime(spelling))}
    for periods in (BRUSSELS, f'start = {day}\ncount = {count}\ntime_zone = "Europe/Brussels"'):
        system = gg.load_case(write(tmp_path, GAS, files, periods=periods))
        assert system.periods.tolist() == index.tolist()
        assert system.periods[-1].hour == 23
        assert system.gas.loads["town"].flow == list(range(count))
    with pytest.raises(gg.InputError, match=r"row \d+: .*time_zone"):
        gg.load_case(write(tmp_path, GAS, files, periods='table = "series.csv"'))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (("2025-03-30 01:00", "2025-03-30 02:00"), "row 3: .*clocks skip that time"),
        (("2025-10-26 03:00", "2025-10-26 02:00", "2025-10-26 02:00"), "row 3: .*rising order"),
    ],
)
def test_local_times_that_cannot_be_placed(tmp_path, times, message):
    with pytest.raises(gg.InputError, match=message):
        demand(tmp_path, timed(*times), periods=BRUSSELS)


def test_rows_are_matched_to_the_periods_by_time(tmp_path):
    table = timed(*(f"2025-01-01 0{hour}:00" for hour in range(5)))
    assert demand(tmp_path, table, periods="start = 2025-01-01T02:00:00\ncount = 2") == [2, 3]
    with pytest.raises(gg.InputError, match="no row for 2025-01-01 05:00"):
        demand(tmp_path, table, periods="start = 2025-01-01T04:00:00\ncount = 2")
    with pytest.raises(gg.InputError, match="Only one of this table and the periods has a time zone"):
        demand(tmp_path, table, periods="start = 2025-01-01T02:00:00Z\ncount = 2")


def book(merge=None, **sheets):
    workbook, stream = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    workbook.save(stream)
    return stream.getvalue()


def wells_from(folder, data, name="book.xlsx"):
    return gg.load_case(write(folder, GAS.replace("wells.csv", name), {"book.xlsx": data})).gas.wells


HEADER = ["name", "node", "max_flow", "price"]


def test_a_sheet_is_chosen_by_name_when_several_could_be_meant(tmp_path):
    data = book(Old=[HEADER, ["w", 1, 5, 2]], New=[["Wells"], HEADER, ["w", 1.0, 1.234, 2]], merge="F1:G1")
    assert wells_from(tmp_path, data, "book.xlsx#new")["w"].max_flow == 1.234
    with pytest.raises(gg.InputError, match=r"book.xlsx#Old and .*book.xlsx#New"):
        wells_from(tmp_path, data)
    with pytest.raises(gg.InputError, match="no sheet 'Nwe'"):
        wells_from(tmp_path, data, "book.xlsx#Nwe")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (book(s=[HEADER, ["w", 1, "=2+3", 2]]), "row 2: max_flow is a formula with no saved result"),
        (book(s=[HEADER, ["v", 1, 5, 2], ["w", 1, None, 2]], merge="C2:C3"), "row 3: max_flow is merged"),
        (book(s=[HEADER, [datetime.date(2025, 2, 1), 1, 5, 2]]), "row 2: .*took it for a date"),
        (book(s=[HEADER, ["w", 1, True, 2]]), "row 2: max_flow is 'True'"),
        (b"name,node", "cannot be read as a workbook"),
    ],
    ids=["formula", "merged", "date", "flag", "not a workbook"],
)
def test_cells_that_would_mislead(tmp_path, data, message):
    with pytest.raises(gg.InputError, match=message):
        wells_from(tmp_path, data)


def test_xml_entities_are_not_expanded(tmp_path):
    source, stream = zipfile.ZipFile(io.BytesIO(book(s=[HEADER, ["w", 1, 5, 2]]))), io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name in source.namelist():
            prefix = b'<!DOCTYPE x [<!ENTITY e "1">]>' if name.endswith("sheet2.xml") else b""
            archive.writestr(name, prefix + source.read(name))
    with pytest.raises(gg.InputError, match="XML entities"):
        wells_from(tmp_path, stream.getvalue())


def test_limits_on_size(tmp_path, monkeypatch):
    data = book(s=[HEADER, *([f"w{at}", 1, 5, 2] for at in range(300))])
    with monkeypatch.context() as patch:
        patch.setattr(_case_sheets, "MAX_BYTES", 2 * len(data))
        with pytest.raises(gg.InputError, match="unpacks to more than"):
            wells_from(tmp_path, data)
    monkeypatch.setattr(_case_sheets, "MAX_CELLS", 100)
    with pytest.raises(gg.InputError, match="100 cells"):
        wells_from(tmp_path, data)
    with pytest.raises(gg.InputError, match="100 cells"):
        demand(tmp_path, series(*range(200)))


@pytest.mark.long
def test_damaged_files_end_in_a_system_or_an_input_error(tmp_path):
    rng, outcomes = random.Random(1), set()
    pieces = [*',;\t"\n.#=[]{}-:% \x00\u00e9', "inf", "1e999", "9" * 30, "2025-01-01", "true", "time", "+01:00"]
    clean = GAS_TABLES | {"series.csv": timed(*(f"2025-01-13 0{hour}:00" for hour in range(3)))}
    clean["case.toml"] = f"format = 1\n[periods]\n{BRUSSELS}\n{GAS}[plugins.gas_loads]\nscale = [1, 2, 3]\n"
    for _ in range(400):
        name = rng.choice(list(clean))
        text = clean[name]
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice([*pieces, ""]) + text[at + rng.choice([0, 1, 5]) :]
        try:
            outcomes.add(isinstance(gg.load_case(write(tmp_path, "", clean | {name: text})), gg.System))
        except gg.InputError:
            outcomes.add(False)
    assert outcomes == {True, False}
