"""Dispatch and flows of MATPOWER cases, against the format's own equations written out from its tables."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.optimize import linprog
from support.samples import sample

import gridgas as gg

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
BASE = 50.0
SEEDS = range(14)


def random_case(seed):
    """Two islands and an isolated bus, with every awkward kind of row somewhere among the seeds."""
    rng = np.random.default_rng(seed)
    numbers = rng.choice(np.arange(1, 5000), 9, replace=False)
    kinds = [3, 2, 3 if seed % 3 == 0 else 1, 2, 1, 3, 2, 1, 4]
    bus = [
        [number, kind, rng.uniform(-5, 40), 5, rng.choice([0, 2]), rng.choice([0, 4]), 1, 1, angle, kv, 1, 1.1, 0.9]
        for number, kind, angle, kv in zip(numbers, kinds, rng.random(9), rng.choice([0, 110, 380], 9), strict=True)
    ]
    branch = []
    for pair in [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3), (1, 3), (5, 6), (6, 7), (7, 5), (4, 8), (2, 6)]:
        x = -0.6 if pair == (4, 0) and seed % 2 else rng.uniform(0.03, 0.08)
        tap, shift = rng.choice([0, 0, 1, 0.95, 1.07]), rng.choice([0, 0, 0, 1, -0.5])
        rate, angles = rng.choice([0, 30, 45]), rng.choice([[-360, 360], [0, 0], [-2, 3], [-400, 1.5], [0, 360]])
        ends = rng.permutation(numbers[list(pair)])
        branch.append([*ends, 0.005, x, rng.choice([0, 0.04]), rate, 0, 0, tap, shift, pair != (2, 6), *angles])
    gen, gencost = [], []
    for at in [0, 1, 1, 3, 5, 6, 8]:
        gen.append([numbers[at], rng.uniform(0, 30), 0, 99, -99, 1, 100, at != 0 or seed % 4 != 1, 120, 2])
        c0, c1, c2 = rng.uniform(0, 99), rng.uniform(10, 40), rng.uniform(0, 0.2)
        curve = [10, c0, 30, c0 + 20 * c1, 60, c0 + 50 * c1 + 150]
        costs = [[2, 9, 9, 1, c0], [2, 9, 9, 2, c1, c0], [2, 9, 9, 3, c2, c1, c0], [1, 9, 9, 3, *curve]]
        gencost.append(costs[rng.integers(4)])
    gen.append([numbers[3], -5, 0, 0, 0, 1, 100, 1, 0, -25])
    gencost.append([1, 0, 0, 3, -25, -1000, -10, -700, 0, 0])
    # Costly slack at every bus keeps each case feasible.
    gen += [[number, 0, 0, 99, -99, 1, 100, 1, 300, -300] for number in numbers[1:8]]
    gencost += [[1, 0, 0, 3, -1, 200, 0, 0, 1, 200]] * 7
    dcline = [[numbers[1], numbers[6], 1, 10, 9, 0, 0, 1, 1, rng.choice([-20, 3]), 25, -9, 9, -9, 9, 0.5, 0.02]]
    gencost = [row + [0] * (10 - len(row)) for row in gencost]
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost, "dcline": dcline}
    return {name: np.array(rows, dtype=float) for name, rows in tables.items()}


def write(case, path):
    text = f"function mpc = {path.stem}\nmpc.version = '2';\nmpc.baseMVA = {BASE};\n"
    for name, table in case.items():
        text += f"mpc.{name} = [\n" + "".join(" ".join(map(repr, row)) + ";\n" for row in table.tolist()) + "];\n"
    path.write_text(text)
    return path


def least_cost(case, dc_lines):
    """The better of the DC line's directions."""
    ways = (1, -1) if dc_lines and case["dcline"][0, 9] < 0 else (int(dc_lines),)
    return min((cost for way in ways if (cost := least_cost_one_way(case, way)) is not None), default=None)


def least_cost_one_way(case, direction):
    """A linear program in bus angles. Quadratic costs are met by adding tangents until they are exact."""
    bus, gen = case["bus"], case["gen"]
    at = {number: row for row, number in enumerate(bus[:, 0])}
    live = bus[:, 1] != 4
    unit = np.eye(len(bus) + 2 * len(gen) + 2)
    angle, p, cost, (sent, one) = np.split(unit, np.cumsum([len(bus), len(gen), len(gen)]))
    balance, at_most_0 = -np.outer(bus[:, 2] + bus[:, 4], one), []
    for start, end, _, x, _, rate, _, _, tap, shift, on, low, high in case["branch"]:
        if on and live[at[start]] and live[at[end]]:
            across = angle[at[start]] - angle[at[end]]
            flow = BASE * np.radians(across - shift * one) / x / (tap or 1)
            balance[at[start]] -= flow
            balance[at[end]] += flow
            at_most_0 += [flow - rate * one, -flow - rate * one] if rate else []
            at_most_0 += [across - high * one, low * one - across] if low or high else []
    running = (gen[:, 7] > 0) & live[[at[number] for number in gen[:, 0]]]
    polynomials = {}
    for row in np.flatnonzero(running):
        balance[at[gen[row, 0]]] += p[row]
        model, _, _, count, *values = case["gencost"][row]
        if model == 2:
            polynomials[row] = np.poly1d(values[: int(count)])
            continue
        points = np.reshape(values[: 2 * int(count)], (-1, 2))
        for (mw, height), (run, rise) in zip(points, np.diff(points, axis=0), strict=False):
            at_most_0.append(height * one + rise / run * (p[row] - mw * one) - cost[row])
    link = case["dcline"][0]
    if direction:
        received = (1 - link[16]) * sent - link[15] * one
        sending, receiving = link[:2][::direction]
        balance[at[sending]] -= sent
        balance[at[receiving]] += received
        at_most_0 += [-sent, direction * sent - link[10] * one, link[9] * one - direction * sent]
    bounds = [(row[8], row[8]) if row[1] == 3 else (None, None) for row in bus]
    bounds += [*gen[:, [9, 8]], *[(None, None)] * (len(gen) + 1), (1, 1)]
    x = np.zeros(len(unit))
    for _ in range(60):
        for row, curve in polynomials.items():
            mw = p[row] @ x
            at_most_0.append(curve(mw) * one + curve.deriv()(mw) * (p[row] - mw * one) - cost[row])
        zeros = np.zeros(len(at_most_0)), np.zeros(live.sum())
        answer = linprog(cost[running].sum(axis=0), at_most_0, zeros[0], balance[live], zeros[1], bounds)
        if answer.status == 2:
            return None
        x = answer.x
        if sum(curve(p[row] @ x) - cost[row] @ x for row, curve in polynomials.items()) < 1e-5:
            return answer.fun
    raise AssertionError("the tangents did not converge")


@pytest.mark.parametrize("seed", sample(4, SEEDS))
def test_dispatch_costs_what_the_tables_say(seed, tmp_path):
    case, dc_lines = random_case(seed), seed % 4 < 2
    system = gg.System(gg.read_matpower(write(case, tmp_path / "drawn.m"), dc_lines=dc_lines), None)
    expected = least_cost(case, dc_lines)
    if expected is None:
        with pytest.raises(gg.InfeasibleError):
            system.solve()
    else:
        result = system.solve()
        assert result.electricity_cost == pytest.approx(expected, rel=1e-6)
        assert result.violations.empty


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_pandapowers_flows_obey_matpowers_branch_model(seed, tmp_path):
    case = random_case(seed)
    net = gg.read_matpower(write(case, tmp_path / "drawn.m"), dc_lines=False)
    start, end, r, x, b, _, _, _, tap, shift, on, _, _ = case["branch"].T
    on = on * net.bus.in_service[start.astype(int)].to_numpy() * net.bus.in_service[end.astype(int)].to_numpy() > 0
    tap = np.where(tap == 0, 1, tap)

    pp.rundcpp(net)
    angles = np.radians(net.res_bus.va_degree)
    across = angles[start.astype(int)].to_numpy() - angles[end.astype(int)].to_numpy()
    flows = pd.concat([net.res_line.p_from_mw, net.res_trafo.p_hv_mw]).sort_index().to_numpy()
    assert flows[on] == pytest.approx((BASE * (across - np.radians(shift)) / x / tap)[on], abs=1e-8)

    pp.runpp(net, numba=False)
    voltage = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    inner = voltage[start.astype(int)].to_numpy() / (tap * np.exp(1j * np.radians(shift)))
    outer = voltage[end.astype(int)].to_numpy()
    series = (inner - outer) / (r + 1j * x)
    entering = [inner * np.conj(series + 0.5j * b * inner), outer * np.conj(0.5j * b * outer - series)]
    for number, _, pd_mw, qd, gs, bs in case["bus"][:8, :6]:
        drawn = BASE * (entering[0][on & (start == number)].sum() + entering[1][on & (end == number)].sum())
        drawn += pd_mw + 1j * qd + (gs - 1j * bs) * abs(voltage[int(number)]) ** 2
        made = net.res_gen[net.gen.bus == number].sum()
        assert drawn == pytest.approx(made.p_mw + 1j * made.q_mvar, abs=1e-4)


def two_islands(tmp_path, extra=""):
    path = tmp_path / "link.m"
    path.write_text(
        """
        mpc.version = '2'; mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1 0 0 1 1.1 0.9; 2 3 100 0 0 0 1 1 0 0 1 1.1 0.9];
        mpc.gen = [1 0 0 0 0 1 100 1 200 0; 2 0 0 0 0 1 100 1 200 0];
        mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 50 0];
        mpc.branch = [];
        mpc.dcline = [1 2 1 0 0 0 0 1 1 0 60 0 0 0 0 1 0.05];
        """
        + extra
    )
    return path


def test_dc_lines_are_off_by_default_and_say_so(tmp_path):
    with pytest.warns(UserWarning, match="dc_lines=True"):
        net = gg.read_matpower(two_islands(tmp_path))
    assert gg.System(net, None).solve().electricity_cost == pytest.approx(5000)


@pytest.mark.parametrize(
    ("link_cost", "sent_mw", "charge"),
    [("[]", 60, 0), ("[2 0 0 3 0.5 7.5 4]", 30, 679), ("[1 0 0 3 0 5 20 25 60 2025]", 20, 25)],
)
def test_a_dc_line_carries_what_pays(tmp_path, link_cost, sent_mw, charge):
    net = gg.read_matpower(two_islands(tmp_path, f"mpc.dclinecost = {link_cost};"), dc_lines=True)
    result = gg.System(net, None).solve()
    assert result["dc_lines"]["p_mw"].loc[0, 1] == pytest.approx(sent_mw, abs=1e-3)
    assert result.electricity_cost == pytest.approx(10 * sent_mw + 50 * (100 - (0.95 * sent_mw - 1)) + charge)


def test_a_pandapower_dc_line_runs_the_way_of_its_set_point(tmp_path):
    net = gg.read_matpower(two_islands(tmp_path), dc_lines=False)
    net.dcline = net.dcline.drop(columns="min_p_mw")
    pp.create_dcline(net, 2, 1, -1, 5, 1, 1, 1, max_p_mw=60, index=7)
    result = gg.System(net, None).solve()
    assert result["dc_lines"]["p_mw"].loc[0, 7] == pytest.approx(-60)
    assert result.electricity_cost == pytest.approx(10 * 60 + 50 * 44)


def test_a_branch_with_no_reactance_keeps_its_rating(tmp_path):
    joined = "mpc.branch = [1 2 0.01 0 0 40 0 0 0 0 1 -30 30]; mpc.bus(2, 2) = 2;"
    with pytest.warns(UserWarning, match=r"rows \[1\] have no reactance"):
        net = gg.read_matpower(two_islands(tmp_path, joined), dc_lines=False)
    assert gg.System(net, None).solve().electricity_cost == pytest.approx(40 * 10 + 60 * 50)


def test_two_reference_buses_in_one_island_keep_their_angles(tmp_path):
    joined = "mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 0 0]; mpc.bus(1, 9) = rad2deg(0.03);"
    system = gg.System(gg.read_matpower(two_islands(tmp_path, joined), dc_lines=False), None)
    result = system.solve()
    assert result.line_flow_mw.loc[0, 1] == pytest.approx(30)
    assert result.power_price.loc[0].tolist() == pytest.approx([10, 50])
    assert system.without("fixed_angles").solve().line_flow_mw.loc[0, 1] == pytest.approx(100)
