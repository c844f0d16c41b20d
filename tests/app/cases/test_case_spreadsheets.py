"""What Windows and spreadsheets do to a case's files: code pages, formulas, serial dates and values as text."""

import io
import random
import re
import zipfile
from datetime import datetime, timedelta

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904, to_excel
from support.cases import GAS, GRID, demand, write

import gridgas as gg
from gridgas._case.load import read_case
from gridgas.networks._formats.text import read_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAMES = [("cp1251", "Уренгой"), ("cp1250", "Łódź"), ("gbk", "北京门站"), ("shift_jis", "ソデガウラ")]


def loads(name, encoding):
    return {"loads.csv": f"name,node,flow\n{name},1,5\n".encode(encoding)}


@pytest.mark.parametrize(("encoding", "name"), NAMES)
def test_a_named_code_page_is_obeyed_beside_files_in_utf_8(encoding, name, tmp_path):
    files = loads(name, encoding) | {"wells.csv": "name,node,price\nGroßenkneten,1,2\n"}
    system = gg.load_case(write(tmp_path, f'{GAS}[files]\nencoding = "{encoding}"', files))
    assert (list(system.gas.loads), list(system.gas.wells)) == ([name], ["Großenkneten"])
    assert system.solve().notes == ()


@pytest.mark.parametrize(("encoding", "name"), NAMES)
def test_a_guessed_code_page_warns_and_reaches_the_result(encoding, name, tmp_path):
    with pytest.warns(UserWarning, match=r"loads.csv is not UTF-8.* in line 2.*\[files\]") as caught:
        system = gg.load_case(write(tmp_path, GAS, loads(name, encoding), top='without = ["pipe_limits"]'))
    assert len(caught) == 1
    assert system.solve().notes == system.copy().solve(window=1).notes == (str(caught[0].message),)


def test_the_case_file_and_a_network_file_follow_the_code_page_too(tmp_path):
    matpower = "mpc.version='2';mpc.baseMVA=100;mpc.bus=[1 3 5 0 0 0 1 1 0 110 1 1 1];mpc.branch=[];"
    matpower += "mpc.gen=[1 0 0 0 0 1 100 1 9 0];mpc.gencost=[2 0 0 2 1 0];mpc.bus_name={'Тверь'};"
    (tmp_path / "g.m").write_bytes(matpower.encode("cp1251"))
    toml = 'format = 1\ndescription = "Зима"\n[files]\nencoding = "windows-1251"\n[grid]\nmatpower = "g.m"'
    (tmp_path / "case.toml").write_bytes(toml.encode("cp1251"))
    case = read_case(tmp_path)
    assert (case.description, case.system.grid.bus["name"].tolist()) == ("Зима", ["Тверь"])


@pytest.mark.parametrize(
    ("encoding", "message"),
    [("cp9999", "files.encoding is 'cp9999'"), ("zip", "files.encoding is 'zip'"), ("ascii", "loads.csv is neither")],
)
def test_a_wrong_encoding_is_refused(encoding, message, tmp_path):
    with pytest.raises(gg.InputError, match=message):
        gg.load_case(write(tmp_path, f'{GAS}[files]\nencoding = "{encoding}"', loads("Köln", "cp1252")))


def test_outside_a_case_a_guess_warns_unless_it_changes_nothing(tmp_path):
    def read(name, text):
        (tmp_path / name).write_bytes(text.encode("cp1252"))
        return read_text(tmp_path / name)

    assert "Liège" in read("a.m", "x = 'a'; % from Liège")
    assert "Liège" in read("a.net", '<?xml version="1.0" encoding="ISO-8859-1"?><a b="Liège"/>')
    for name, text in [("b.m", "\nx = '5% Liège';"), ("b.net", '<?xml version="1.0" encoding="UTF-8"?>\n<Liège/>')]:
        with pytest.warns(UserWarning, match="in line 2.*save the file as UTF-8"):
            read(name, text)


def workbook(rows, result=None, calculation=None, epoch=None):
    """With this as the saved result of every formula, and these attributes on its calcPr."""
    book, plain, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            xml = re.sub(r"><f>([^<]*)</f><v(?: ?/|></v)>", rf"{result}", source.read(name).decode())
            target.writestr(name, re.sub("<calcPr[^>]*>", f"<calcPr {calculation or ''}/>", xml))
    return edited.getvalue()


def well_with_formula(folder, result, calculation):
    data = workbook([["name", "node", "max_flow", "price"], ["w", 1, "=A9", 2]], result, calculation)
    return gg.load_case(write(folder, GAS.replace("wells.csv", "w.xlsx"), {"w.xlsx": data}))


ZERO, EMPTY, FIFTY = r"><f>\1</f><v>0</v>", r' t="str"><f>\1</f><v></v>', r"><f>\1</f><v>50</v>"


@pytest.mark.parametrize("result", [ZERO, EMPTY])
@pytest.mark.parametrize("calculation", ['fullCalcOnLoad="1"', 'calcMode="manual" calcOnSave="0"'])
def test_a_placeholder_for_a_formula_is_refused(result, calculation, tmp_path):
    with pytest.raises(gg.InputError, match="row 2: max_flow is a formula that was never computed"):
        well_with_formula(tmp_path, result, calculation)


@pytest.mark.parametrize(("result", "value"), [(ZERO, 0), (EMPTY, None), (FIFTY, 50)])
def test_a_result_that_a_spreadsheet_computed_is_read(result, value, tmp_path):
    assert well_with_formula(tmp_path, result, 'calcId="191029"').gas.wells["w"].max_flow == value


def test_a_result_that_may_be_out_of_date_is_read_with_a_note(tmp_path):
    with pytest.warns(UserWarning, match="out of date"):
        system = well_with_formula(tmp_path, FIFTY, 'fullCalcOnLoad="true"')
    assert system.gas.wells["w"].max_flow == 50
    assert system.solve().notes[0].startswith("w.xlsx#Sheet has formulas")


def periods(folder, table, name="t.csv"):
    return gg.load_case(write(folder, GRID, {name: table}, periods=f'table = "{name}"')).periods.tolist()


@pytest.mark.parametrize("seed", range(12))
def test_serial_dates_are_the_times_that_openpyxl_made_them_from(seed, tmp_path):
    draw = random.Random(seed)
    start, step = datetime(1960, 1, 1) + timedelta(days=draw.randrange(45_000)), draw.choice([5, 15, 60, 1440])
    times = [start + timedelta(minutes=step * t) for t in range(30)]
    lines = [f"{to_excel(moment):.{draw.choice([4, 5, 10])}f};1" for moment in times]
    assert periods(tmp_path, "\n".join(["time;x", *lines]).replace(".", draw.choice(".,"))) == times
    epoch = draw.choice([CALENDAR_MAC_1904, openpyxl.Workbook().epoch])
    rows = [["time"], *([to_excel(moment, epoch)] for moment in times)]
    assert periods(tmp_path, workbook(rows, epoch=epoch), "t.xlsx") == times


@pytest.mark.parametrize(
    "table",
    [
        "time\n45658.958333\n45659",
        "date,time\n45658,0.958333\n45659,0",
        "date,time\n45658,23:00\n45659,00:00",
        "date,time\n2025-01-01,0.958333\n2025-01-02,0",
    ],
)
def test_a_serial_date_or_time_in_either_column(table, tmp_path):
    assert periods(tmp_path, table) == [pd.Timestamp("2025-01-01 23:00"), pd.Timestamp("2025-01-02")]


@pytest.mark.parametrize("times", ["0\n1\n2", "0\n0.25\n0.5", "2025\n2026\n2027", "20250101\n20250102\n20250103"])
def test_other_numbers_are_not_taken_for_serial_dates(times, tmp_path):
    with pytest.raises(gg.InputError, match="not a time"):
        periods(tmp_path, f"time\n{times}")


def test_numbers_that_are_marked_as_text(tmp_path):
    assert list(demand(tmp_path, 'period,demand\n0,"=""1.5"""\n1,\'20\n2,="30"\n')) == [1.5, 20, 30]


@pytest.mark.parametrize(("on", "off"), [("WAHR", "FALSCH"), ("VRAI", "FAUX"), ("1.0", "0,0"), ("ИСТИНА", "ЛОЖЬ")])
def test_flags_as_excel_writes_them(on, off, tmp_path):
    units = f"unit;bus;max_mw;bid;in_service\n1;1;200;10;{off}\n2;2;200;30;{on}\n"
    assert gg.load_case(write(tmp_path, GRID, {"units.csv": units})).solve().electricity_cost == 3 * 150 * 30


def test_units_in_another_letter_case(tmp_path):
    toml = '[grid]\npandapower = "case5"\nunits = "u.csv"\n[plugins.wind]\nbus = 1\nforecast_MW = 40\n'
    toml += GAS + '[plugins.t]\ntype = "gas_to_power"\nunit = ["SGen", 0]\nnode = "1"\nefficiency = 0.5'
    folder = write(tmp_path, toml, {"u.csv": "Unit;Max_MW\nSGEN 0;11\n('gen', 1);12"})
    system = gg.load_case(folder)
    assert (system.plugins["wind"].forecast_mw, system.plugins["t"].unit) == (40, ("sgen", 0))
    assert (system.grid.sgen.at[0, "max_p_mw"], system.grid.gen.at[1, "max_p_mw"]) == (11, 12)
    assert read_case(folder, {"plugins.wind.forecast_mw": 7}).system.plugins["wind"].forecast_mw == 7
    with pytest.raises(gg.InputError, match="forecast_mw is given beside forecast_MW"):
        gg.load_case(write(tmp_path, GRID + "[plugins.wind]\nbus = 1\nforecast_MW = 4\nforecast_mw = 5"))


def test_a_case_file_that_its_code_page_breaks_says_so(tmp_path):
    (tmp_path / "case.toml").write_bytes('format = 1\ndescription = "表示"'.encode("shift_jis"))
    with pytest.raises(gg.InputError, match="The file is not UTF-8"):
        gg.load_case(tmp_path)


def test_a_failed_formula_is_not_taken_for_the_name_of_a_series(tmp_path):
    with pytest.raises(gg.InputError, match=r"flow is '#N/A'\. Give a number"):
        gg.load_case(write(tmp_path, GAS, {"loads.csv": "name,node,flow\ntown,1,#N/A"}))
