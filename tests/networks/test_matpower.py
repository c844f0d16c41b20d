"""Reading MATPOWER files: their language, their encodings, and what is refused."""

import random
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.io import savemat

from gridgas.networks import DcGrid, read_matpower
from gridgas.networks._errors import InputError
from gridgas.networks._formats.matpower.script import run_script
from gridgas.networks._formats.text import read_text

CASE = """function mpc = three
% Réseau à trois nœuds
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
\t10\t3\t0\t0\t0\t0\t1\t1\t0\t230\t1\t1.1\t0.9;
\t7\t2\t20.5\t5\t0\t0\t1\t1\t0\t230\t1\t1.1\t0.9;
\t300\t1\t90\t30\t0\t0\t1\t1\t0\t115\t1\t1.1\t0.9;
];
mpc.gen = [
\t10\t50\t0\t99\t-99\t1\t100\t1\t200\t0;
\t7\t60\t0\t99\t-99\t1\t100\t1\t80\t10;
];
mpc.branch = [
\t10\t7\t0.01\t0.1\t0.02\t60\t70\t0\t0\t0\t1\t-360\t360;
\t7\t300\t0.01\t0.2\t0\t0\t0\t0\t1.05\t3\t1\t-360\t360;
\t10\t300\t0.02\t0.25\t0\t50\t0\t0\t0\t0\t1\t-30\t30;
];
mpc.gencost = [
\t2\t500\t40\t3\t0.01\t12\t100\t0\t0\t0;
\t1\t0\t0\t3\t10\t400\t40\t1000\t80\t2200;
];
mpc.bus_name = {
\t'Zürich';
\t'O''Hare; 50% }';
\t'C';
};
"""
TABLES = ("bus", "gen", "line", "trafo", "load", "shunt", "poly_cost", "pwl_cost")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        path = tmp_path / "case.m"
        path.write_bytes(text.encode(encoding))
        return read_matpower(path, **options)

    return read


def edited(old, new):
    assert CASE.count(old) == 1
    return CASE.replace(old, new)


def assert_same(net, other):
    for name in TABLES:
        pd.testing.assert_frame_equal(net[name], other[name])


def test_the_files_numbers_are_kept(read):
    net = read(CASE)
    assert net.bus["name"].to_dict() == {10: "Zürich", 7: "O'Hare; 50% }", 300: "C"}
    assert net.gen["bus"].to_dict() == {1: 10, 2: 7}
    assert net.load["p_mw"].to_dict() == {7: 20.5, 300: 90}
    assert net.ext_grid.empty
    grid = DcGrid(net)
    assert list(grid.branches) == [1, 3, ("trafo", 2)]
    assert grid.rating_mw == pytest.approx([60, 50, np.inf])
    assert grid.rating("rate_b").tolist() == [70, np.inf, np.inf]
    first, second = grid.units.values()
    assert (first.cost, first.startup_cost, first.shutdown_cost) == ((100, 12, 0.01), 500, 40)
    assert second.segments == ((20, 200), (30, -200))


def test_a_net_saved_as_json_keeps_its_limits_and_costs(read):
    net = read(CASE)
    before, after = DcGrid(net), DcGrid(pp.from_json_string(pp.to_json(net)))
    assert after.flow_max_mw == pytest.approx(before.flow_max_mw)
    assert after.units == before.units


def test_edits_to_the_net_take_effect(read):
    net = read(CASE)
    net.line.loc[1, "max_loading_percent"] = 50
    net.line.loc[3, "in_service"] = False
    net.trafo.loc[2, "df"] = 0.4
    net.poly_cost.loc[0, "cp1_eur_per_mw"] = 99
    grid = DcGrid(net)
    assert grid.flow_max_mw == pytest.approx([30, 40])
    assert grid.units[1].cost[1] == 99


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CASE, "utf-8-sig"),
        (CASE, "utf-16"),
        (CASE, "utf-16-be"),
        (CASE.replace("\n", "\r\n") + "\x1a", "cp1252"),
        (CASE.replace("\n", "\r"), "utf-8"),
        (CASE.replace("\n\t", "\n").replace("\t", ", "), "utf-8"),
        (CASE.replace(";\n\t", "; "), "utf-8"),
        (CASE.replace(";\n", "\n").replace("\t", "\u00a0"), "utf-8"),
        (edited("\t90\t", "\t100 - 10 ... a note ]\n\t"), "utf-8"),
        (edited("mpc.gen = [", "%{\nmpc.bus = 1;\n %{\n %}\nit's ]\n%}\nmpc.gen = [ % it's ];\n% 1 2 3;"), "utf-8"),
        (CASE.replace("mpc", "s").replace("three", "réseau-3.m()") + "return\ns.baseMVA = 1;\nend\n", "utf-8"),
        (edited("function mpc = three", ""), "utf-8"),
        (edited("100\t0\t0\t0;", "100;"), "utf-8"),
        (edited("\t3\t0.01\t12\t100\t0", "\t4\t0\t0.01\t12\t100"), "utf-8"),
        (CASE + "mpc.gencost = [mpc.gencost; 2 0 0 4 1 1 1 1 0 0; 2 0 0 3 -1 1 1 0 0 0];", "utf-8"),
    ],
    ids=lambda value: value if len(value) < 20 else "text",
)
def test_other_spellings_give_the_same_net(read, text, encoding):
    assert_same(read(text, encoding), read(CASE))


def test_statements_after_the_tables_convert_units(read):
    net = read(
        CASE
        + """
        [PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
            VA, BASE_KV] = idx_bus;
        [~, ~, BR_R, BR_X] = idx_brch;
        ohms = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R, BR_X]) / ohms;
        mpc.bus(:, PD:QD) = mpc.bus(:, PD:QD) / 1e3;
        mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(0.8));
        """
    )
    assert net.line["x_ohm_per_km"].tolist() == pytest.approx([0.1, 0.25])
    assert net.load[["p_mw", "q_mvar"]].to_numpy() == pytest.approx(np.array([[0.0205, 0.0123], [0.09, 0.054]]))


MEANINGS = [
    ("x = [1 -2, 3 - 4, 5-6 +7];", [[1, -2, -1, -1, 7]]),
    ("a = 2; x = [a (3) a' -a];", [[2, 3, 2, -2]]),
    ("x = [-2^2 2^-1 2^3^2 12/4*3 1-2-3 (1 -2)];", [[-4, 0.5, 64, 9, -4, -1]]),
    ("x = [1. .5 1e-1 1D2 -Inf 4./[1 2]];", [[1, 0.5, 0.1, 100, -np.inf, 4, 2]]),
    ("x = [1:3; 6:-2:1]';", [[1, 6], [2, 4], [3, 2]]),
    ("x = [1 2; 3 4]; x(end+1, :) = [5; 6]; x(1, :) = [];", [[3, 4], [5, 6]]),
    ("x = [1 2; 3 4]; x(x(:, 1) > 2 & ~false, 2) = 0; x(2) = 9;", [[1, 2], [9, 0]]),
    (
        "a = [5 6; 7 8]; x = [a(3) a([1 2]) size(a, 2) find([0 1 1]) max(1, 2) round(-2.5)];",
        [[6, 5, 7, 2, 2, 3, 2, -3]],
    ),
    ("x = [1 2]; y = x; y(1) = 5; s.a = x; t = s; t.a = 0; x = [x s.a];", [[1, 2, 1, 2]]),
    ("if 0, x = unknown(1); elseif [1 0], x = 2; else x = 3; end", [[3]]),
    ("define_constants; x = [PMAX ANGMIN PF RAMP_30 MU_PMAX NCOST];", [[9, 12, 14, 19, 22, 4]]),
    ("[a b c d e f g h i j k l] = idx_brch; x = [k l];", [[11, 14]]),
]


@pytest.mark.parametrize(("code", "expected"), MEANINGS)
def test_expressions_mean_what_they_do_in_matlab(code, expected):
    assert run_script(code + "\nmpc.x = x;", "test")["x"].tolist() == expected


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "for k = 1:3, mpc.bus(k, 3) = 0; end",
        "eval('mpc.baseMVA = 1');",
        "mpc.bus(:, PD) = 0;",
        "mpc.bus(:, 3) = [1 2];",
        "mpc.bus(0, 3) = 1;",
        "mpc.bus(:, 3) *= 2;",
        "x = mpc.bus(4, 1);",
        "x = mpc.bus(:, 3) / mpc.bus(:, 4);",
        "x = sqrt(-1);",
        "x = [1 2i];",
        "x = [1,,2];",
        "x = 1:1e12;",
        "x = zeros(1e6, 1e6);",
        "x = " + "(" * 500 + "1" + ")" * 500,
        "x = " + "1|1&1<1:1+1*[" * 500,
        "x = [1 2",
        "if 1",
        "%{",
    ],
    ids=lambda statement: statement[:30],
)
def test_what_cannot_be_interpreted_is_refused_with_its_line(read, statement):
    with pytest.raises(InputError, match=f"case.m, line {CASE.count(chr(10)) + 1}: "):
        read(CASE + statement)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20.5", "20,5", "line 7: this row has 14 values where others have 13"),
        ("20.5", "NaN", "mpc.bus row 2 has PD = NaN"),
        ("\t300\t1\t90", "\t7\t1\t90", "mpc.bus row 3 has BUS_I = 7"),
        ("\t7\t60", "\t8\t60", "mpc.gen row 2 has GEN_BUS = 8"),
        ("\t60\t70", "\t-60\t70", "mpc.branch row 1 has RATE_A = -60"),
        ("\t3\t0.01\t12\t100\t0", "\t4\t1e-5\t0.01\t12\t100", "unit 1 .* cubic"),
        ("\t3\t0.01\t12", "\t3\t-0.01\t12", "unit 1 .* concave"),
        ("2200", "1500", "unit 2 .* concave"),
        ("\t80\t2200", "\t30\t2200", "unit 2 .* rising order"),
        ("\t80\t2200", "", "unit 2 .* calls for 6 finite numbers"),
        ("\t2\t500\t40\t3\t0.01\t12\t100\t0\t0\t0;", "", "mpc.gencost has 1 rows"),
        ("mpc.gen =", "mpc.gens =", "sets no mpc.gen"),
        ("'2'", "'3'", "mpc.version is '3'"),
        ("= 100;", "= 100; mpc.A = [0 0 0 1 1]; mpc.u = 1;", "mpc.A adds constraints"),
    ],
)
def test_bad_tables_are_refused_by_name(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(edited(old, new))


def test_an_idle_units_cost_does_not_matter_until_it_runs(read):
    net = read(CASE + "mpc.gen(1, 8) = 0; mpc.gencost(1, 4) = 4;")
    net.gen["in_service"] = True
    assert [unit.has_cost for unit in DcGrid(net).units.values()] == [False, True]


def test_fields_that_are_not_read_are_named(read):
    with pytest.warns(UserWarning, match="not read.*mpc.reserves, mpc.busdc"):
        read(CASE + "mpc.reserves.req = 5; mpc.busdc = [1 2];")


def test_version_1_has_results_where_version_2_has_angle_limits(read):
    text = edited("function mpc =", "function [baseMVA, bus, gen, branch, areas, gencost] =").replace("mpc.", "")
    net = read(text + "areas = [1 10]; branch(:, 15) = 0;")
    assert net.line["max_angle_degree"].isna().all()
    assert DcGrid(net).units == DcGrid(read(CASE)).units


def test_a_case_with_no_version_warns_that_it_loses_its_angle_limits(read):
    with pytest.warns(UserWarning, match="angle limits are ignored"):
        assert read(edited("mpc.version = '2';", "")).line["max_angle_degree"].isna().all()


def test_mat_files(read, tmp_path):
    fields, path = run_script(CASE, "test"), tmp_path / "case.mat"
    compact = fields | {"baseMVA": np.uint8(100), "gen": fields["gen"].astype(np.int16)}
    for variables in ({"mpc": compact}, {"grid": fields, "note": "text"}, fields):
        savemat(path, variables)
        assert_same(read_matpower(path), read(CASE))
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match="save -v7"):
        read_matpower(path)


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "case14.m").write_bytes(b"\x89PNG\0\0\x01\x02 and so on")
    for name, message in [("case41.m", "Did you mean 'case14.m'"), ("", "is a folder"), ("case14.m", "not a text")]:
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name)
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "case14.m", max_bytes=5)


def damaged(rng):
    pieces = [
        *"[](){};,:'\"%.-+*/^=~\n 019e",
        "...",
        "NaN",
        "Inf",
        "1e308",
        "1e-320",
        "end",
        "if ",
        "mpc",
        "[]",
        "%{\n",
    ]
    field = rng.choice(["bus", "gen", "branch", "gencost", "baseMVA", "version", "bus_name", "dcline"])
    value = rng.choice(["0", "-1", "0.5", "4", "NaN", "Inf", "-Inf", "1e308", "1e-320", "[]", "'a'", "{1}", "mpc"])
    cell = f"mpc.{field}({rng.randint(1, 2)}, {rng.randint(1, 13)}) = {value};"
    text = CASE + rng.choice([rng.choice(MEANINGS)[0], f"mpc.{field} = {value};", cell, cell])
    for _ in range(rng.choice([0, 0, 1, 3])):
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(["", *pieces]) + text[at + rng.choice([0, 1, 1, 4]) :]
    return text


@pytest.mark.long
def test_damaged_files_give_a_grid_or_an_input_error(read):
    rng, loaded = random.Random(0), 0
    for _ in range(100):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                grid = DcGrid(read(damaged(rng)))
                numbers = [*grid.shift_mw, *grid.loads["p_mw"], *(c for u in grid.units.values() for c in u.cost)]
            except InputError:
                continue
        assert np.isfinite(numbers).all()
        loaded += 1
    assert 5 < loaded < 80


def test_text_in_square_brackets_is_a_table_of_names(read):
    buses, units = (len(read(CASE)[table]) for table in ("bus", "gen"))
    names = ["A" * (at + 1) for at in range(buses)]
    text = CASE + "mpc.bus_name = [\n" + "".join(f"  '{name}';\n" for name in names) + "];\n"
    net = read(text + "mpc.gen_name = [\n" + "'Mill''s' 'Oil' 2.5\n" * units + "];\nmpc.version = ['2'];")
    assert (net.bus["name"].tolist(), net.gen["name"].tolist()) == (names, ["Mill's"] * units)
    with pytest.raises(InputError, match=r"line \d+: a number is needed"):
        read(CASE + "mpc.bus = [1 'x'];")


@pytest.mark.filterwarnings("ignore:.*not read")
def test_the_new_england_grid_loads(shared):
    net = read_matpower(shared / "data" / "gaspowermodels" / "case36-ne-1.0.m")
    assert (len(net.bus), len(net.gen), net.bus["name"].iloc[3]) == (36, 91, "Sandy Pond")
