"""The matgas reader, on a small network written here in each system of units and on published files."""

import math
import random
import re
from collections import Counter

import pytest
from pytest import approx

import gridgas as gg
from gridgas.networks import read_matgas
from gridgas.networks._errors import InputError
from gridgas.networks._formats.gas import matgas_text as _matgas_text


def case(units="si", per_unit=0, p=1.0, f=1.0, length=1.0, diameter=1.0, price=1.0):
    """One network, with each kind of number divided by its unit."""
    low, high = 3e6 / p, 7e6 / p
    return f"""function mgc = three-towns.v2
mgc.gas_specific_gravity = 0.6;
mgc.temperature = 290;  % K, at Köln
mgc.R = 8.314;
mgc.sound_speed = 350
mgc.standard_density = 0.8; mgc.energy_factor = {2.5e-8 / (f if per_unit else 1)};
mgc.units = '{units}';
mgc.is_per_unit = {per_unit};
mgc.base_pressure = 4e6; mgc.base_length = 5000; mgc.base_flow = 20;

% id p_min p_max p_nominal junction_type status pipeline_name edi_id lat lon
mgc.junction = [
1 {low} {high} {6e6 / p} 1 1 'a; 50% [it''s]' 1 48.5 7.5
2 {low} {high} {low} 0 1 'a' 2 0 0
3 {low} {high} {low} 0 1 'a' 3 0 0
4 {low} {high} {low} 0 1 'a' 4 0 0
];
% id fr_junction to_junction diameter length friction_factor p_min p_max status is_bidirectional pipeline_name
mgc.pipe = [
1 1 2 {0.5 / diameter} {5e4 / length} 0.01 {low} {6.5e6 / p} 1 1
];
mgc.compressor = [
1 2 3 1 1.5 1e9 {-80 / f} {90 / f} {3.5e6 / p} {high} {low} {high} 1 10 2
];
mgc.regulator = [
1 3 4 0.2 1 0 {1e9 / f} 1
];
mgc.valve = [];
mgc.receipt = [
1 1 {5 / f} {100 / f} {40 / f} 1 1 {0.25 * price}
2 2 0 {9 / f} {4 / f} 0 1 {0.5 * price}
];
mgc.delivery = [
1 4 0 {50 / f} {40 / f} 0 1
];
mgc.transfer = [
1 3 {-6 / f} {8 / f} 0 1 1 {0.3 * price} {0.4 * price}
];
end
"""


SI = case()
KG_PER_MMSCF = 1e6 * 0.3048**3 * 101325 * 0.6 * 0.02896 / (8.314 * 290)


@pytest.fixture
def read(tmp_path):
    def read(text=SI, encoding="utf-8", **options):
        (tmp_path / "small.m").write_bytes(text.encode(encoding))
        return read_matgas(tmp_path / "small.m", **options)

    return read


def edit(old, new):
    assert old in SI
    return SI.replace(old, new, 1)


def noted(gas, words):
    return " ".join(note for note in gas.notes if words in note)


@pytest.mark.parametrize(
    ("text", "pascals", "kg_per_s"),
    [
        (SI, 1, 1),
        (case(per_unit=1, p=4e6, f=20, length=5000, price=20), 1, 1),
        (case("usc", 0, 6894.757293, KG_PER_MMSCF / 86400, 1609.344, 0.0254, KG_PER_MMSCF), 6894.757293, None),
    ],
    ids=["si", "per-unit", "usc"],
)
def test_every_system_of_units_gives_the_same_network(read, text, pascals, kg_per_s):
    gas, kg_per_s = read(text), kg_per_s or KG_PER_MMSCF / 86400
    load = gas.loads["delivery_1"].flow
    assert load * kg_per_s == approx(40)
    assert load * gas.mw_per_flow == approx(40 / 0.8 * 40)
    loss = 0.01 * 5e4 * 350**2 * 40**2 / (0.5 * (math.pi / 16) ** 2)
    assert gas.solve_flow({"4": -load}).pressure["4"] * pascals == approx(math.sqrt(6e6**2 - loss))
    assert (gas.nodes["2"].p_min * pascals, gas.nodes["2"].p_max * pascals) == approx((3.5e6, 6.5e6))
    assert [limit * kg_per_s for limit in gas.links["compressor_1"].flow_range] == approx([-80, 90])
    kg = 3600 * kg_per_s / gas.quantity_per_hour
    wells = {n: [w.min_flow * kg_per_s, w.max_flow * kg_per_s, w.price / kg] for n, w in gas.wells.items()}
    assert wells == {
        "receipt_1": approx([5, 100, 0.25]),
        "receipt_2": approx([4, 4, 0.5]),
        "transfer_1": approx([-8, 0, 0.3]),
        "transfer_1_injection": approx([0, 6, 0.4]),
    }


@pytest.mark.parametrize(("directionality", "bypass"), [(0, True), (1, False), (2, True)])
def test_directionality(read, directionality, bypass):
    gas = read(edit(" 1 10 2\n", f" 1 10 {directionality}\n"))
    assert gas.links["compressor_1"].bypass is bypass
    assert gas.links["compressor_1"].two_way == (directionality == 0)
    assert not gas.links["regulator_1"].bypass


def test_a_station_that_must_work_is_bypassed_only_backwards(read):
    assert read(edit("1 2 3 1 1.5", "1 2 3 1.1 1.5")).links["compressor_1"].bypass == "reverse"
    assert read(edit("0.2 1 0 ", "0.2 0.9 -50 ")).links["regulator_1"].bypass == "reverse"
    assert read(edit("0.2 1 0 ", "0.2 1 -50 ")).links["regulator_1"].bypass is True


def test_the_defaults_are_those_of_gasmodels(read):
    properties = r"mgc\.(gas_specific_gravity|temperature|R|sound_speed) = .*"
    si, usc = (re.sub(properties, "", text) for text in (SI, case("usc", p=6895, length=1609, diameter=0.0254)))
    assert read(si + "mgc.compressibility_factor = 0.8").sound_speed_m_per_s == approx(371.6704, abs=1e-4)
    heavy = read(usc + "mgc.gas_molar_mass = 0.02", hhv_mj_per_m3=40)
    assert heavy.sound_speed_m_per_s == approx(math.sqrt(8.314 * 288.706 / 0.02))
    assert heavy.density_kg_per_m3 == approx(101325 * 0.6 * 0.02896 / (8.314 * 288.706))
    assert "372.5 m/s" in noted(read(), "Some versions") and not noted(read(edit("= 350", "= 372.5")), "Some versions")


def test_receipts_never_buy_and_deliveries_never_supply(read):
    assert read(edit("1 1 5.0", "1 1 -5.0")).wells["receipt_1"].min_flow == 0
    negative = read(edit("9.0 4.0 0", "9.0 -4.0 0"))
    assert "receipt_2" not in negative.wells and negative.loads["receipt_2"].flow == 4
    buyer = read(edit("1 4 0 50.0 40.0 0 1", "1 4 -50 50.0 40.0 1 1 0.7")).wells["delivery_1"]
    assert (buyer.min_flow, buyer.max_flow) == (-50, 0)
    assert read(edit("1 4 0 50.0 40.0 0 1", "1 4 -50 50.0 -40.0 1 1")).loads["delivery_1"].flow == 0


def nomination(receipts, deliveries):
    """Fixed flows at one junction, or at two that nothing joins if there are two lists of each."""

    def rows(parts):
        flows = [(at, flow) for at, part in enumerate(parts, 1) for flow in part]
        return "; ".join(f"{n} {at} 0 {flow} {flow} 0 1" for n, (at, flow) in enumerate(flows))

    return f"""mgc.units = 'si'; mgc.junction = [1 3e6 7e6 6e6 1 1; 2 3e6 7e6 6e6 1 1];
mgc.receipt = [{rows(receipts)}]; mgc.delivery = [{rows(deliveries)}];"""


@pytest.mark.parametrize("seed", range(12))
def test_rounded_nominations_are_served_in_each_part(read, seed):
    rng, digits = random.Random(seed), 2 + seed % 4
    deliveries = [[rng.uniform(20, 200) for _ in range(6)] for _ in range(2)]
    receipts = [[sum(part) * share for share in (0.2, 0.3, 0.5)] for part in deliveries]
    receipts, deliveries = ([[round(f, digits) for f in part] for part in side] for side in (receipts, deliveries))
    result = gg.System(None, read(nomination(receipts, deliveries))).solve()
    assert result["gas_loads"]["flow"].iloc[0].tolist() == [*deliveries[0], *deliveries[1]]
    misses = {round(sum(given) - sum(taken), 9) for given, taken in zip(receipts, deliveries, strict=True)}
    assert bool(noted(result, "rounding")) == (misses != {0})


@pytest.mark.parametrize(
    ("receipts", "deliveries"),
    [
        ([[1000]], [[500, 501]]),
        ([[1000.1234]], [[500.1111, 500.1123]]),  # Only 0.01%, but far more than four decimals can lose.
        ([[100.2]], [[50, 50.1]]),
        ([[100.001], [50]], [[50], [100.001]]),
    ],
)
def test_a_real_imbalance_is_infeasible(read, receipts, deliveries):
    with pytest.raises(gg.InfeasibleError):
        gg.System(None, read(nomination(receipts, deliveries))).solve()


def test_a_published_nomination_is_short_by_rounding(shared):
    gas = read_matgas(shared / "data" / "matgas" / "gaslib-582-G.m")
    assert gas.wells["receipt_3"].max_flow == approx(131.2878 + 0.0003, abs=1e-9)
    assert "0.0003 kg/s under" in noted(gas, "rounding")


def test_one_way_pipes(read):
    assert read(edit("6500000.0 1 1", "6500000.0 1 0")).links["pipe_1"].flow_range == (0, math.inf)
    extended = SI + "%column_names% flow_direction\nmgc.pipe_data = [-1];"
    low, high = read(extended).links["pipe_1"].flow_range
    assert (low < -1e5, high) == (True, 0)


def test_the_header_sets_the_order_of_columns(read):
    swapped = edit("diameter length", "length diameter").replace("0.5 50000.0", "50000.0 0.5")
    assert read(swapped).links == read().links
    assert read(edit("fr_junction to_junction diameter length friction_factor p_min", "from to d l f p_min")).links


@pytest.mark.parametrize(
    "text",
    [
        SI.replace("\n", "\r\n"),
        edit("1 4 0 50.0 40.0 0 1", "1, 4, 0, 50.0, 40.0, 0, 1;"),
        edit("1 4 0 50.0 40.0 0 1", "1 4 0 5e1... the rest\n\t+40 0 1 % firm"),
        edit("0.25\n2", "0.25; 2"),
        edit("mgc.valve", "%{\nmgc.valve = [1 1 2 1];\n%}\nmgc.valve"),
        edit("mgc.valve = []", "mgc.valve = {}"),
    ],
    ids=range(6),
)
def test_other_spellings(read, text):
    gas, clean = read(text, "utf-16"), read()
    assert (gas.nodes, gas.links, gas.wells, gas.loads) == (clean.nodes, clean.links, clean.wells, clean.loads)


def test_other_links(read):
    tables = "mgc.short_pipe = [7 1 2 1]\nmgc.resistor = [7 1 2 3 0.4 1]\nmgc.loss_resistor = [7 4 3 1e6 1]\n"
    gas = read(edit("mgc.valve = [];", tables + "mgc.valve = [7 1 2 0];"))
    assert gas.links["short_pipe_7"].kind == "short_pipe"
    assert gas.links["resistor_7"].weymouth == approx(math.pi * 0.04 / (350 * math.sqrt(3)))
    assert gas.links["loss_resistor_7"].max_ratio == approx(0.8)
    assert not gas.links["valve_7"].open


def test_a_junction_out_of_service_takes_its_elements_with_it(read):
    gas = read(edit("0 1 'a' 4", "0 0 'a' 4"))
    assert (list(gas.nodes), gas.loads) == (["1", "2", "3"], {})
    assert noted(gas, "Out of service").endswith(": junction 4, regulator_1, delivery_1.")


def test_dispatchable_withdrawals(read):
    unpriced = read(edit("40.0 0 1\n", "40.0 1 1\n"))
    assert unpriced.loads["delivery_1"].flow == 40
    assert "delivery_1" in noted(unpriced, "no bid")
    well = read(edit("40.0 0 1\n", "40.0 1 1 0.7\n")).wells["delivery_1"]
    assert (well.min_flow, well.max_flow, well.price) == (-50, 0, 0.7)
    crossed = read(edit("0.3 0.4", "0.4 0.3"))
    well = crossed.wells["transfer_1"]
    assert (well.min_flow, well.max_flow, well.price) == (-8, 6, 0.4)
    assert "transfer_1" in noted(crossed, "trade with itself")


def test_options_replace_the_files_values(read):
    gas = read(price={"receipt_2": 9}, hhv_mj_per_m3=36)
    assert (gas.wells["receipt_1"].price, gas.wells["receipt_2"].price, gas.hhv_mj_per_m3) == (0.25, 9, 36)


def test_directionality_0_compresses_reverse_flow(read):
    gas = read(edit(" 1 10 2\n", " 1 10 0\n").replace("1 2 3 1 1.5", "1 2 3 1.1 1.5"))
    pressure = gas.solve_flow({"3": 10}).pressure
    assert pressure["2"] == approx(1.1 * pressure["3"]) and not gas.links["compressor_1"].bypass


def test_elevations_are_heights_unless_turned_off(read):
    text = SI + "%column_names% elevation\nmgc.junction_data = [0;250;250;-4];"
    assert [node.height_m for node in read(text).nodes.values()] == [0, 250, 250, -4]
    level = read(text, heights=False)
    assert not any(node.height_m for node in level.nodes.values()) and "254 m" in noted(level, "Heights")
    with pytest.raises(InputError, match=r"heights is 'no'\. Give True or False"):
        read(heights="no")


@pytest.mark.parametrize(
    ("text", "watts", "kg"),
    [
        (SI, 1, 1),
        (case(per_unit=1, p=4e6, f=20, length=5000, price=20), 20, 20 * 5000 / 350),
        (case("usc", 0, 6894.757293, KG_PER_MMSCF / 86400, 1609.344, 0.0254, KG_PER_MMSCF), 745.7, KG_PER_MMSCF),
    ],
    ids=["si", "per-unit", "usc"],
)
def test_power_limits_and_stores_in_every_system_of_units(read, text, watts, kg):
    per_flow = 40 / float(re.search(r"1 4 0 \S+ (\S+) 0 1", text)[1])
    text = text.replace("1 1.5 1e9", f"1 1.5 {2e6 / watts}")
    text += (
        f"mgc.storage = [7 3 0.3 900 0.01 9e6 {4e5 / kg} {2e6 / kg} 0.56 0.5 2 1 0 {8 / per_flow} 0 {20 / per_flow}]"
    )
    gas = read(text)
    assert gas.links["compressor_1"].max_power_mw == approx(2)
    expected_w = 40 * 286.76 / 0.6 * 290 * 3.5 * (1.3 ** (1 / 3.5) - 1)
    assert 1e6 * gas.compression_mw(gas.loads["delivery_1"].flow, 1.3) == approx(expected_w)
    store = gas.wells["storage_7"]
    assert (store.node, store.price) == ("3", 0)
    assert [40 * flow / gas.loads["delivery_1"].flow for flow in (store.min_flow, store.max_flow)] == approx([-8, 20])
    hourly = store.max_flow * gas.quantity_per_hour  # 72,000 kg.
    assert (store.stock / hourly, store.max_stock / hourly) == approx((10, 1.6e6 / 72_000))
    assert "storage_7 (empty after 10 h" in noted(gas, "GasStorage")

    without = read(text, power_limits=False, storage=False)
    assert without.links["compressor_1"].max_power_mw is None and "compressor_1" in noted(without, "power limits")
    assert "storage_7" not in without.wells and "storage (1 row)" in noted(without, "not modelled")


def test_a_power_limit_is_kept_only_if_it_can_bind(read):
    most_w = 90 * 286.76 / 0.6 * 290 * 3.5 * (1.5 ** (1 / 3.5) - 1)
    above, below, tiny = (read(edit("1.5 1e9", f"1.5 {watts}")) for watts in (1.001 * most_w, 0.999 * most_w, 3500))
    assert above.links["compressor_1"].max_power_mw is None
    assert below.links["compressor_1"].max_power_mw == approx(0.999e-6 * most_w)
    assert "compressor_1" in noted(tiny, "power_limits=False") and not noted(below, "power_limits=False")
    with pytest.raises(InputError, match=r"line \d+: power_max"):
        read(edit("1.5 1e9", "1.5 -5"))


def test_what_is_not_modelled_is_named(read):
    extra = "mgc.storage = [1 3 5];\nmgc.colour = 'red';\n%column_names% slope\nmgc.junction_data = [0;0;9;0];"
    gas = read(SI + extra)
    assert all(name in noted(gas, "not modelled") for name in ("storage (1 row)", "colour", "junction.slope"))
    assert not noted(read(), "not modelled")
    assert noted(read(SI + "mgc.economic_weighting = 0.95"), "economic_weighting")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.01", "0,01", "small.m, line 20: only some values have a comma"),
        ("0.01", "1/100", "line 20: '1/100' is not a value"),
        ("0.01", "NaN", "friction_factor is nan"),
        ("0.01", "-0.01", "line 20: pipe 'pipe_1': friction_factor is -0.01"),
        ("0.01", "'x'", "friction_factor is 'x'"),
        ("1 1 2 0.5", "1 1 9 0.5", "pipe_1 is at junction 9"),
        ("1 1 2 0.5", "1.5 1 2 0.5", "id is 1.5"),
        ("2 2 0 9.0", "1 2 0 9.0", "receipt_1 is listed twice"),
        ("2 2 0 9.0", "2 2 9.0", "the row has 7 values, but line 30 has 8"),
        ("50.0 40.0 0 1", "50.0 40.0", "delivery has no is_dispatchable, status"),
        ("50.0 40.0 0 1", "50.0 40.0 0 2", "status is 2"),
        ("diameter length", "length size", "pipe has no diameter"),
        ("6000000.0 1", "8000000.0 1", "p_fixed is 8e\\+06, above p_max"),
        ("mgc.units = 'si';", "", "does not state its units"),
        ("'si'", "'metric'", "line 7: units is 'metric'"),
        ("'si';\nmgc.is_per_unit = 0", "'usc';\nmgc.is_per_unit = 1", "leaves open"),
        ("is_per_unit = 0;\nmgc.base_pressure = 4e6;", "is_per_unit = 1;", "Add mgc.base_pressure"),
        ("2.5e-08", "2.5e-05", "energy_factor implies 0.04 MJ/m3"),
        ("= 350", "= 350 * 2", "line 5: '\\*' follows the value"),
        ("mgc.R = 8.314", "mgc.temperature = 1", "set a second time"),
        ("\nend", "\nmgc.pipe(:, 5) = 1;", "line 39: .* is not understood"),
        ("];\nend", "", "line 36: the table is never closed"),
        ("\nend", "\n%{", "block comment is never closed"),
        ("mgc.valve = []", "mgc.valve = [[1]]", "'\\[' is not a value"),
        ("mgc.receipt", "mgc.producer", "the format before matgas"),
        ("mgc.junction", "mpc.bus", "has no junctions"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_files(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(edit(old, new))


def test_per_unit_data_without_the_flag_are_refused(read):
    with pytest.raises(InputError, match="below the atmosphere"):
        read(case(p=4e6, f=20, length=5000))


@pytest.mark.parametrize("limit", ["MAX_LINES", "MAX_LINE_LENGTH", "MAX_TOKENS"])
def test_limits_on_size(read, monkeypatch, limit):
    monkeypatch.setattr(_matgas_text, limit, 20)
    with pytest.raises(InputError, match="more than 20 "):
        read()


@pytest.mark.long
def test_damaged_files_end_in_a_network_or_an_input_error(read, seeds=range(600)):
    numbers = ["0", "1", "2", "-1", "1e308", "-1e308", "1e-320", "Inf", "-Inf", "NaN", "'x'", "9" * 400]
    marks = ["", "[", "]", "'", ";", ",", "=", "%", "\n", "...", "\n%{\n", "function", "mgc.pipe = 1\n", "mgc.x ="]
    outcomes = Counter()
    for seed in seeds:
        rng, text = random.Random(seed), case(per_unit=1, p=4e6, f=20, length=5000) if seed % 2 else SI
        for _ in range(rng.randint(1, 3)):
            pattern, junk = (r"-?\b\d[\d.e+-]*", numbers) if rng.random() < 0.7 else (r"\S+", marks)
            start, end = rng.choice([found.span() for found in re.finditer(pattern, text)] or [(0, 0)])
            text = text[:start] + rng.choice(junk) + text[end if rng.random() < 0.97 else len(text) :]
        try:
            gas = read(text)
        except InputError:
            outcomes["refused"] += 1
        else:
            gas.check()
            outcomes["read"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 50


@pytest.mark.parametrize(
    ("name", "junctions", "links", "receipts", "withdrawals", "demand"),
    [
        ("24-pipe-benchmark", 30, 29, 1, 15, 680.6534),
        ("GasLib-11-GPF", 11, 11, 2, 3, 65.15538),
        ("GasLib-11-SI", 11, 11, 2, 3, 65.15538),
        ("belgian_ne", 22, 27, 12, 11, 538),
        ("case-6", 6, 6, 1, 10, 0),
        ("case-6-no-slack", 6, 6, 1, 10, 0),
        ("case-6-storage", 6, 6, 1, 11, 0),
        ("gaslib-40-E", 40, 45, 3, 29, 604.1657),
        ("northeast", 146, 164, 24, 60, 5.0631 * 44.4795),
    ],
)
def test_published_files(shared, name, junctions, links, receipts, withdrawals, demand):
    gas = read_matgas(shared / "data" / "matgas" / f"{name}.m")
    supplies = sum(well.startswith("receipt") for well in gas.wells)
    assert (len(gas.nodes), len(gas.links), supplies) == (junctions, links, receipts)
    assert len(gas.wells) + len(gas.loads) == receipts + withdrawals
    assert sum(load.flow for load in gas.loads.values()) == approx(demand)


def test_published_si_and_per_unit_copies_agree(shared):
    si, per_unit = (read_matgas(shared / "data" / "matgas" / f"GasLib-11-{copy}.m") for copy in ("SI", "GPF"))
    assert per_unit.mw_per_flow == approx(si.mw_per_flow)
    for table in ("nodes", "links", "wells", "loads"):
        for name, element in getattr(si, table).items():
            for field in element.__dataclass_fields__:
                ours, theirs = getattr(getattr(per_unit, table)[name], field), getattr(element, field)
                if (name, field) in (("4", "p_max"), ("8", "p_max")):
                    assert (ours, theirs) == (6e6, 7e6)  # The two files differ here.
                else:
                    assert ours == (approx(theirs) if isinstance(theirs, float) else theirs)
