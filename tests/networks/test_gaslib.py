"""The GasLib reader, on a small network written here and on the library's own files."""

import math
import random
import re
from collections import Counter

import pytest
from pytest import approx

import gridgas as gg
from gridgas.networks import read_gaslib
from gridgas.networks._errors import InputError
from gridgas.networks._formats.gas import xml_tree as _xml


def value(tag, number, unit=None, bound=None):
    return f'<{tag} value="{number}"' + f' unit="{unit}"' * bool(unit) + f' bound="{bound}"' * bool(bound) + "/>"


def flows(low, high):
    return value("flowMin", low, "1000m_cube_per_hour") + value("flowMax", high, "1000m_cube_per_hour")


def source(name, heat):
    return f"""<source id="{name}" x="1" y="2">{RANGE}{flows(10, 500)}
{value("gasTemperature", 10, "Celsius")}{value("calorificValue", heat, "MJ_per_m_cube")}
{value("normDensity", 0.8, "kg_per_m_cube")}{value("molarMass", 18, "kg_per_kmol")}
{value("pseudocriticalPressure", 50, "bar")}{value("pseudocriticalTemperature", 188.7667, "K")}</source>"""


RANGE = value("height", 0, "m") + value("pressureMin", 20, "bar") + value("pressureMax", 80, "bar")
NET = f"""<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://gaslib.zib.de/Gas" xmlns:framework="http://gaslib.zib.de/Framework">
<framework:nodes>
{source("north", 40)}
{source("south", 44)}
<sink id="Köln">{RANGE}{flows(5, 900)}</sink>
<innode id="a">{RANGE}</innode>
<innode id="b">{RANGE}</innode>
<innode id="c">{RANGE}</innode>
</framework:nodes>
<framework:connections>
<compressorStation id="cs" from="a" to="b" internalBypassRequired="1" fuelGasVertex="b">{flows(-700, 700)}
{value("pressureInMin", 30, "bar")}{value("pressureOutMax", 70, "bar")}</compressorStation>
<pipe id="main" from="north" to="a">{flows(-600, 650)}{value("pressureMax", 75, "bar")}
{value("length", 40, "km")}{value("diameter", 1000, "mm")}{value("roughness", 0.000371, "meter")}</pipe>
<valve id="v" from="south" to="a">{flows(-700, 700)}{value("pressureDifferentialMax", 10, "bar")}</valve>
<resistor id="r" from="b" to="c">{flows(-700, 700)}{value("dragFactor", 5)}{value("diameter", 50, "cm")}</resistor>
<controlValve id="cv" from="c" to="Köln" internalBypassRequired="0">{flows(-700, 700)}
{value("pressureDifferentialMin", 3, "bar")}{value("pressureDifferentialMax", 38, "bar")}
{value("pressureLossIn", 1, "bar")}{value("pressureLossOut", 1, "bar")}</controlValve>
</framework:connections>
</network>
"""
SCN = f"""<?xml version="1.0"?>
<boundaryValue><scenario id="day">
<node id="north" type="entry">{value("flow", 270, "1000m_cube_per_hour", "both")}</node>
<node id="south" type="entry">{value("flow", 90000, "m_cube_per_hour", "both")}</node>
<node id="Köln" type="exit">{value("pressure", 24, None, "lower")}{value("pressure", 9e6, "Pa", "upper")}
{value("flow", 100, "m_cube_per_s", "lower")}{value("flow", 100, "m_cube_per_s", "upper")}</node>
</scenario></boundaryValue>
"""


@pytest.fixture
def read(tmp_path):
    def read(net=NET, scn=SCN, encoding="utf-8", **options):
        (tmp_path / "small.net").write_bytes(net.encode(encoding))
        (tmp_path / "small.scn").write_bytes((scn or "").encode(encoding))
        return read_gaslib(tmp_path / "small.net", scn and tmp_path / "small.scn", **options)

    return read


def noted(gas, words):
    return " ".join(note for note in gas.notes if words in note)


def test_limits_of_nodes_pipes_stations_and_the_nomination_all_hold(read):
    ranges = {name: (node.p_min, node.p_max) for name, node in read().nodes.items()}
    assert ranges == {
        "north": (20, 75),
        "south": (20, 80),
        "Köln": (approx(25.01325), 80),
        "a": (30, 75),
        "b": (20, 70),
        "c": (20, 80),
    }


def test_the_gas_is_the_mean_of_the_sources_by_flow(read):
    gas = read()
    assert (gas.hhv_mj_per_m3, gas.temperature_k) == approx((41, 283.15))
    p = (50 + 5.01325 / 12) / 50
    assert gas.compressibility == approx(1 - 3.52 * p * math.exp(-3.39) + 0.274 * p**2 * math.exp(-2.817), rel=1e-6)
    assert "40.00 to 44.00" in noted(gas, "mixing")


def test_pipe_loss_by_hand(read):
    result = read(compressibility=0.9).solve_flow({"Köln": -360}, pressures={"north": 70})
    loss = 40_000 / 64 * (0.9 * 8.314462618 * 283.15 / 0.018) * (80 / (math.pi / 4)) ** 2
    assert result.pressure["a"] == approx(math.sqrt(70e5**2 - loss) / 1e5)


def test_links(read):
    gas = read()
    assert list(gas.links) == ["cs", "main", "v", "r", "cv"]
    assert [link.kind for link in gas.links.values()] == ["compressor", "pipe", "valve", "resistor", "regulator"]
    assert gas.links["main"].flow_range == (-600, 650)
    assert (gas.links["cs"].bypass, gas.links["cs"].fuel_node) == (True, "b")
    valve = gas.links["cv"]
    assert (valve.bypass, valve.min_ratio, valve.max_ratio) == (False, 1 - 40 / 80, 1 - 5 / 50)
    assert not read(NET.replace('Required="1"', 'Required="0"')).links["cs"].bypass


def test_shut_links_set_no_limits(read):
    gas = read(shut=["v", "cs"])
    assert [name for name, link in gas.links.items() if not link.open] == ["cs", "v"]
    assert (gas.nodes["a"].p_min, gas.nodes["b"].p_max) == (20, 80)
    assert not noted(gas, "Valves are held open")


def test_a_station_that_can_never_work_is_bypassed(read):
    gas = read(NET.replace('InMin value="30"', 'InMin value="78"'))
    assert gas.links["cs"].kind == "short_pipe"
    assert "cs" in noted(gas, "never let")


def test_a_fixed_loss_becomes_a_ratio(read):
    gas = read(NET.replace(value("dragFactor", 5), value("pressureLoss", 2, "bar")))
    assert gas.links["r"].min_ratio == gas.links["r"].max_ratio == 1 - 2 / 50
    assert noted(gas, "fixed pressure loss").endswith(": r.")


def test_sources_move_unless_held(read):
    def ranges(gas):
        return [(well.min_flow, well.max_flow, well.price) for well in gas.wells.values()]

    assert ranges(read()) == [(10, 500, 0), (10, 500, 0)]
    assert "north, south" in noted(read(), "free")
    held = read(hold_sources=True, price={"north": 200, "south": 250})
    assert ranges(held) == [(270, 270, 200), (90, 90, 250)]
    assert held.loads["Köln"].flow == approx(360)
    assert not noted(held, "free")


def test_without_a_nomination_sinks_take_their_least(read):
    gas = read(scn=None, price=3)
    assert (gas.loads["Köln"].flow, gas.wells["south"].price) == (5, 3)
    assert "Köln" in noted(gas, "Nothing is nominated")


def test_nominations_of_power_and_of_a_range(read):
    gas = read(scn=re.sub(r'<flow value="100" unit="m_cube_per_s"', '<power value="2050" unit="MW"', SCN))
    assert gas.loads["Köln"].flow == approx(180)
    gas = read(scn=SCN.replace('"100"', '"50"', 1))
    assert gas.loads["Köln"].flow == approx(180)
    assert "Köln" in noted(gas, "nominated a range")


def test_heights_are_read_unless_turned_off(read):
    net = NET.replace('height value="0" unit="m"', 'height value="0.7" unit="km"', 1)
    assert max(node.height_m for node in read(net).nodes.values()) == 700
    level = read(net, heights=False)
    assert not any(node.height_m for node in level.nodes.values()) and "700 m" in noted(level, "Heights")


def test_what_is_not_modelled_is_named(read):
    net = NET.replace("</pipe>", value("speedLimit", 9) + "</pipe>")
    gas = read(net, SCN.replace("</scenario>", '<controlValve id="cv"/></scenario>'))
    assert "<speedLimit> is not modelled: main." in gas.notes
    assert "cv" in noted(gas, "parts of the nomination")


def elements(gas):
    return gas.nodes, gas.links, gas.wells, gas.loads, gas.mw_per_flow, gas.compressibility


def test_a_value_with_no_unit_is_in_the_default_one(read):
    net = NET.replace('"40" unit="km"', '"40000" unit="m"').replace('"10" unit="Celsius"', '"283.15" unit="K"')
    scn = re.sub(r'<flow value="100" unit="m_cube_per_s"', '<power value="2050000" unit="kW"', SCN)
    defaults = r' unit="(m|meter|K|kW|1000m_cube_per_hour|MJ_per_m_cube|kg_per_m_cube|kg_per_kmol)"'
    gas = read(re.sub(defaults, "", net), re.sub(defaults, "", scn))
    assert elements(gas) == elements(read(net, scn))
    assert all(words in noted(gas, "no unit") for words in ("<length> in m", "<power> in kW", "<pressure> in barg"))


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_units_in_another_letter_case(read, case):
    net, scn = (re.sub(r'(?<=unit=")\w+', lambda unit: case(unit[0]), text) for text in (NET, SCN))
    assert elements(read(net, scn)) == elements(read())


@pytest.mark.parametrize("scn", [SCN, None, re.sub(r'<flow [^>]*"lower"/>', "", SCN).replace('"both"', '"upper"')])
@pytest.mark.parametrize("hold", [False, True])
def test_entries_never_buy_and_exits_never_supply(read, scn, hold):
    net = NET.replace(flows(10, 500), flows(-500, 500)).replace(flows(5, 900), flows(-900, 900))
    gas = read(net, scn, hold_sources=hold and scn is not None)
    assert [well.min_flow for well in gas.wells.values()] == ([270, 90] if hold and scn == SCN else [0, 0])
    assert gas.loads["Köln"].flow == (approx(360) if scn == SCN else 0)


@pytest.mark.parametrize("hold", [False, True])
def test_an_entry_with_a_negative_nomination_pays_nothing(read, hold):
    gas = read(scn=SCN.replace('"90000"', '"-90000"').replace('"270"', '"450"'), hold_sources=hold, price=2)
    assert gg.System(None, gas).solve().gas_cost == approx(2 * 450)


@pytest.mark.parametrize(("north", "served"), [(269.999, True), (270.001, True), (269.9, False), (270.1, False)])
def test_a_nomination_that_misses_by_rounding_is_served(read, north, served):
    system = gg.System(None, read(scn=SCN.replace('"270"', f'"{north}"'), hold_sources=True))
    if served:
        result = system.solve()
        assert result["wells"]["flow"].iloc[0].tolist() == approx([270, 90], abs=1e-7)
        assert "0.001 1000m3/h" in noted(result, "rounding")
    else:
        with pytest.raises(gg.InfeasibleError):
            system.solve()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_editors_save_them(read, encoding):
    gas, clean = read("\n" + NET.replace("\n", "\r\n"), encoding=encoding), read()
    assert (gas.nodes, gas.links, gas.loads) == (clean.nodes, clean.links, clean.loads)


def test_a_declared_code_page_is_used(read):
    assert "Łódź" in read(NET.replace("Köln", "Łódź").replace("UTF-8", "windows-1250"), None, "cp1250").nodes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"40" unit="km"', '"4,0" unit="km"', r"small.net, line 20: <length> is '4,0'. Give a number, with a point"),
        ('"1000" unit="mm"', '"1000"', "<diameter> is 1000 m. Give it its unit"),
        ('"40" unit="km"', '"40" unit="mi"', "the unit 'mi'"),
        ('"40" unit="km"', '"-40" unit="km"', "pipe 'main': length_km is -40"),
        ("<length", "<lenght", "<pipe> has no <length>"),
        ('to="a"', 'to="A"', "to_node is 'A'.*Did you mean 'a'"),
        ('id="v"', 'id="main"', "line 22: the id 'main' is already used at .*line 20"),
        ("valve", "splitPipe", "<splitPipe> cannot be modelled"),
        ("connections", "conections", "Did you mean 'connections'"),
        ('"75"', '"15"', "limits of gas node 'north' cannot be met"),
        ('Required="1"', 'Required="yes"', "Give 0 or 1"),
        ("</network>", "", "not well-formed XML"),
        ("<network ", '<!DOCTYPE n [<!ENTITY e "x">]><network ', "line 2: a DOCTYPE can define entities"),
        ('id="v"', 'id="&e;"', "undefined entity"),
        ("</pipe>", "<a>" * 40 + "</a>" * 40 + "</pipe>", "nested more than 32 deep"),
        ('<node id="south"', '<node id="west"', "small.scn, line 4: 'west' is not in the network"),
        ('"south" type="entry"', '"south" type="exit"', "but is a source"),
        ('<node id="south"', '<node id="a"', "is an innode"),
        ('bound="both"', 'bound="fixed"', "Choose from lower, upper, both"),
        ('s" bound="upper"/>', 's" bound="upper"/>' + value("flow", 1, "m_cube_per_s", "both"), "two lower bounds"),
        ("</scenario>", "</scenario><scenario/>", "2 scenarios"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_files(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(NET.replace(old, new), SCN.replace(old, new))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"net": SCN}, "Give a GasLib .net file"),
        ({"price": {"north": 1}}, "price leaves out south"),
        ({"price": {"nort": 1}}, "Did you mean 'north'"),
        ({"price": "cheap"}, "price is 'cheap'"),
        ({"shut": ["V"]}, "Did you mean 'v'"),
        ({"scn": None, "hold_sources": True}, "needs a nomination"),
        ({"compressibility": 90}, "is 90"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read(**options)


def test_too_many_elements(read, monkeypatch):
    monkeypatch.setattr(_xml, "MAX_ELEMENTS", 20)
    with pytest.raises(InputError, match="more than 20 elements"):
        read()


def damage(rng, text):
    junk = ["", "0", "-1", "1e308", "-1e308", "1e-320", "inf", "-inf", "nan", "x", "a", "both", "bar", "1" * 400]
    for _ in range(rng.randint(0, 2)):
        pattern = rng.choice(
            [r'(?<=value=")[^"]*', r'(?<=value=")[^"]*', r'(?<==")[^"]*', r"<[^<]*/>", r' \w+="[^"]*"']
        )
        start, end = rng.choice([found.span() for found in re.finditer(pattern, text)])
        text = text[:start] + (rng.choice(junk) if pattern.startswith("(") else "") + text[end:]
    return text[: rng.randrange(len(text))] if rng.random() < 0.03 else text


@pytest.mark.long
def test_damaged_files_end_in_a_network_or_an_input_error(read, seeds=range(500)):
    outcomes = Counter()
    for seed in seeds:
        rng = random.Random(seed)
        try:
            gas = read(damage(rng, NET), damage(rng, SCN), hold_sources=False)
        except InputError:
            outcomes["refused"] += 1
        else:
            gas.check()
            outcomes["read"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 50


@pytest.mark.parametrize(
    ("name", "nodes", "sources", "sinks", "kinds", "total"),
    [
        ("11", 11, 3, 3, (8, 0, 0, 1, 0, 2), 300),
        ("24", 24, 3, 5, (19, 1, 1, 0, 1, 3), 544.324),
        ("40", 40, 3, 29, (39, 0, 0, 0, 0, 6), 2175),
        ("134", 134, 3, 45, (86, 45, 0, 0, 1, 1), 500.2569),
        ("582", 582, 31, 129, (278, 269, 8, 26, 23, 5), 4720.0728),
        ("Integration", 11, 4, 7, (1, 1, 1, 1, 2, 1), 40000),
    ],
)
def test_the_library(shared, name, nodes, sources, sinks, kinds, total):
    folder = shared / "data" / "gaslib" / f"GasLib-{name}"
    gas = read_gaslib(next(folder.glob("*.net")), next(folder.glob("*.scn")), hold_sources=True)
    assert (len(gas.nodes), len(gas.wells), len(gas.loads)) == (nodes, sources, sinks)
    found = Counter(link.kind for link in gas.links.values())
    assert tuple(found[k] for k in ("pipe", "short_pipe", "resistor", "valve", "regulator", "compressor")) == kinds
    assert sum(load.flow for load in gas.loads.values()) == approx(total)
    assert sum(well.max_flow for well in gas.wells.values()) == approx(total)
