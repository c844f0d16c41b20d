"""Gas physics inside the dispatch: meshes, compressors, linepack and storage."""

import math

import numpy as np
import pytest
from pytest import approx
from support import meshes
from support.samples import seeds
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas.core._solver import limits
from gridgas.core._solver import minimise as _minimise
from gridgas.plugins import GasLoads, GasStorage, GasToPower, Linepack


def network(nodes, pipes=()):
    gas = gg.GasNetwork("MW", "bar")
    for name, pressures in nodes.items():
        gas.add_node(name, **pressures)
    for name, constant in dict(pipes).items():
        gas.add_pipe(name, name[0], name[1], weymouth=constant)
    return gas


@pytest.mark.parametrize("without", [(), ("pressure_limits",)])
def test_flow_round_a_loop_follows_weymouth_and_not_the_shift_factors(without):
    gas = network({"a": {"p_fixed": 60}, "b": {}, "c": {}, "d": {}}, {"ab": 10, "bc": 10, "ca": 10, "cd": 10})
    gas.links["ca"].max_flow = 100
    gas.add_well("cheap", "a", price=1)
    gas.add_well("dear", "c", price=9)
    gas.add_load("town", "c", 300)
    result = gg.System(None, gas).without(*without).solve()
    assert result.pipe_flow.iloc[0].tolist() == approx([100 / math.sqrt(2), 100 / math.sqrt(2), -100, 0], abs=1e-5)
    assert result.pressure.iloc[0][["c", "d"]].tolist() == approx([math.sqrt(3500)] * 2)
    assert result.violations.empty


def test_two_fixed_pressures_decide_the_flow_between_them():
    gas = network({"a": {"p_fixed": 50}, "b": {"p_fixed": 40}}, {"ab": 10})
    gas.add_well("dear", "a", price=9)
    gas.add_well("cheap", "b", price=1)
    gas.add_load("town", "b", 500)
    for system in (gg.System(None, gas), gg.System(None, gas).without("pressure_limits")):
        assert system.solve().gas_cost == approx(300 * 9 + 200)


def test_flow_reverses_and_components_without_a_fixed_pressure_stay_apart():
    limits = {"p_min": 30, "p_max": 50}
    gas = network(dict.fromkeys("abcde", limits), {"ab": 2, "ba": 3, "cd": 4})
    for node in "ab":
        gas.add_load(node, node, [0, 250] if node == "a" else [250, 0])
        gas.add_well(node, node, price=[1, 5] if node == "a" else [5, 1])
    result = gg.System(None, gas, 2).solve()  # Together the parallel pipes carry 5 * sqrt(50^2 - 30^2) = 200.
    assert result.pipe_flow.values.tolist() == [approx([80, -120, 0]), approx([-80, 120, 0])]
    assert result.gas_cost == approx(2 * (200 + 250))
    assert result.violations.empty and result.gas_price["e"].isna().all()


def test_a_demand_that_no_pressure_can_serve_is_reported_as_that():
    system = gg.System(None, one_pipe(load=600, p_min=None))
    with pytest.raises(gg.InfeasibleError, match=r"gas node b, period 0: supply 100 MW under"):
        system.solve()
    result = system.without("pressure_limits").solve()
    assert result.pressure["b"].tolist() == [0]
    assert "no real pressure" in result.violations["quantity"].iloc[0]


def compressed(load, p_min=40, **compressor):
    gas = network({"a": {"p_fixed": 40}, "b": {"p_max": 80}, "c": {"p_min": p_min}}, {"bc": 10})
    gas.add_compressor("ab", "a", "b", **compressor)
    gas.add_well("cheap", "a", price=1)
    gas.add_well("dear", "c", price=9)
    gas.add_load("town", "c", load)
    return gas


@pytest.mark.parametrize("setting", [{"p_out": 50}, {"ratio": 1.25}, {"max_ratio": 1.25}])
def test_each_kind_of_compressor_setting_holds_the_outlet(setting):
    result = gg.System(None, compressed(500, **setting)).solve()
    assert (result.pressure["b"].tolist(), result.pipe_flow["ab"].tolist()) == (approx([50]), approx([300]))
    assert result.violations.empty


def test_a_gas_drive_burns_its_share_at_the_named_node():
    result = gg.System(None, compressed(500, p_out=50, fuel_share=0.1, fuel_node="c")).solve()
    assert result["wells"]["flow"].iloc[0].tolist() == approx([300, 230])


def test_a_fixed_electric_drive_is_a_load_and_a_proportional_one_ties_the_leader_to_the_follower():
    power = grid([{"max": 100, "bid": 1000}], {1: 10})
    fixed = gg.System(power, compressed(500, p_out=50, bus=1, p_mw=2)).solve()
    assert (fixed.method, fixed.electricity_cost) == ("two_stage", approx(12_000))
    # The leader would rather that nothing were compressed, but the follower chooses the cheap well.
    system = gg.System(power, compressed(500, p_out=50, bus=1, mw_per_flow=0.01))
    tied = system.solve()
    assert (tied.method, tied.status, tied.electricity_cost) == ("kkt", "feasible", approx(13_000))
    assert system.solve(mode="combined").electricity_cost == approx(10_000)


def test_a_bypass_lets_gas_flow_back_at_equal_pressure_and_saves_fuel():
    gas = network({"a": {"p_min": 30, "p_max": 40}, "b": {"p_max": 80}, "c": {"p_min": 30}}, {"bc": 10})
    gas.add_compressor("ab", "a", "b", min_ratio=1.1, max_ratio=1.25, bypass=True, fuel_share=0.1)
    gas.add_well("a", "a", price=[1, 9, 1])
    gas.add_well("c", "c", price=[9, 1, 9])
    gas.add_load("a", "a", [0, 100, 0])
    gas.add_load("c", "c", [500, 0, 100])
    result = gg.System(None, gas, 3).solve()
    assert result.pipe_flow["ab"].tolist() == approx([400, -100, 100])
    assert result.gas_cost == approx(440 + 900 + 100 + 100)
    assert result.violations.empty


def test_regulators_valves_and_short_pipes():
    gas = network({"a": {"p_fixed": 70}, "b": {}, "c": {}, "d": {"p_min": 40, "p_max": 45}}, {"cd": 10})
    gas.add_regulator("ab", "a", "b", p_out=50)
    gas.add_short_pipe("bc", "b", "c")
    gas.add_valve("ad", "a", "d", open=False)
    gas.add_well("cheap", "a", price=1)
    gas.add_well("dear", "d", price=9)
    gas.add_load("town", "d", 500)
    result = gg.System(None, gas).solve()
    assert result.pipe_flow.iloc[0].to_dict() == approx({"cd": 300, "ab": 300, "bc": 300, "ad": 0})
    assert result.pressure.iloc[0].tolist() == approx([70, 50, 50, 40])


def test_linepack_carries_a_peak_that_the_well_cannot():
    gas = gg.GasNetwork("kg/s", "bar", sound_speed_m_per_s=350)
    gas.add_node("a", p_min=40, p_max=60)
    gas.add_node("b", p_min=40, p_max=60)
    gas.add_pipe("ab", "a", "b", length_km=50, diameter_mm=1000, friction_factor=0.01)
    gas.add_well("well", "a", max_flow=60, price=1)
    gas.add_load("town", "b", [20, 100])
    with pytest.raises(gg.InfeasibleError):
        gg.System(None, gas, 2).solve()
    result = gg.System(None, gas, 2).add(Linepack()).solve()
    area, pressure = math.pi / 4, result.pressure * 1e5
    held = area * 50e3 * (pressure["a"] + pressure["b"]) / (2 * 350**2)
    assert result["linepack"]["stored"]["ab"].tolist() == approx(held.tolist())
    assert held[0] - held[1] == approx(40 * 3600)
    assert (pressure["a"] ** 2 - pressure["b"] ** 2).tolist() == approx(
        [0.01 * 50e3 * 350**2 * f**2 / area**2 for f in (40, 80)]
    )
    # From 50 bar down to 45, the pipe gives up gas that the well need not supply.
    drained = gg.System(None, gas, 2).add(Linepack(initial_pressure=50, final_pressure=45)).solve()
    assert drained.gas_cost == approx(120 * 3600 - area * 50e3 * 5e5 / 350**2)
    assert result.violations.empty and drained.violations.empty


@pytest.mark.parametrize(
    ("ends", "flows"),
    [({}, [-20, 20]), ({"initial": 0}, [-20, 20]), ({"initial": 25, "final": 0}, [-5, 30]), ({"initial": 25}, [-5, 5])],
)
def test_gas_storage_moves_gas_to_the_dear_period(ends, flows):
    gas = one_node((999, [1, 5]), load=50)
    store = GasStorage("cave", "n", capacity=30, max_injection=20, max_withdrawal=40, **ends)
    result = gg.System(None, gas, 2).add(store).solve()
    assert result["cave"]["flow"].tolist() == approx(flows)
    assert result.gas_cost == approx(50 - flows[0] + 5 * (50 - flows[1]))


@pytest.mark.parametrize("few_curves", [0, limits.FEW_CURVES], ids=["local", "global"])
@pytest.mark.parametrize("seed", [*seeds(1, 8), 258])
def test_meshes_reach_the_optimum_that_scip_proves(seed, few_curves, monkeypatch):
    monkeypatch.setattr(limits, "FEW_CURVES", few_curves)
    case, mode = meshes.draw(seed), ("bilevel", "combined")[seed % 2]
    truth, result = meshes.optimum(case, mode), meshes.build(case).solve(mode)
    found = meshes.cost(result, mode)
    assert truth * (1 - 1e-6) <= found <= truth * (1 + 1e-4)
    assert found * (1 - result.gap) <= truth * (1 + 1e-6)
    assert (result.status == "optimal") == (result.gap <= 1e-6)

    flow, square = result.pipe_flow, result.pressure**2
    net = (
        result.gas_injection.drop(columns=["pipes", "compressors"], level="plugin", errors="ignore")
        .T.groupby("node")
        .sum()
        .T
    )
    net = net.reindex(columns=square.columns, fill_value=0.0)
    for at, (start, end, constant) in enumerate(case.pipes):
        assert (constant**2 * (square[start] - square[end])).tolist() == approx(
            (flow[f"p{at}"] * flow[f"p{at}"].abs()).tolist(), abs=1e-4
        )
        net[start], net[end] = net[start] - flow[f"p{at}"], net[end] + flow[f"p{at}"]
    for start, end, _ in case.compressors:
        net[start], net[end] = net[start] - 1.01 * flow["c"], net[end] + flow["c"]
    assert np.abs(net.to_numpy()).max() < 1e-6
    assert (result.pressure >= case.p_min * (1 - 1e-5)).all(axis=None) and (
        result.pressure <= case.p_max * (1 + 1e-5)
    ).all(axis=None)


def test_a_local_optimum_gives_way_to_the_global_one():
    case = meshes.draw(55)  # From the usual start, the loop ends 0.4% above the optimum.
    case.loads = [(node, 3 * flow) for node, flow in case.loads]
    result = meshes.build(case).solve("combined")
    assert meshes.cost(result, "combined") == approx(meshes.optimum(case, "combined"), rel=2e-6)


def test_a_stalled_loop_falls_back_on_other_starts(monkeypatch):
    search, starts = _minimise.search, []

    def stall_first(program, objective, effort, start=None):
        starts.append(start)
        if len(starts) == 1:
            raise _minimise.Stalled("stalled")
        return search(program, objective, effort, start)

    monkeypatch.setattr(_minimise, "search", stall_first)
    case = meshes.draw(1)
    assert meshes.cost(meshes.build(case).solve("combined"), "combined") == approx(
        meshes.optimum(case, "combined"), rel=1e-4
    )


@pytest.mark.long
@pytest.mark.parametrize("size", [11, 40, 134])
def test_gaslib_networks_solve_over_a_day_with_a_grid(shared, size):
    gas = gg.read_gaslib(
        *(next((shared / "data" / "gaslib" / f"GasLib-{size}").glob(f"*.{s}")) for s in ("net", "scn")), price=200
    )
    sink = max(gas.loads.values(), key=lambda load: load.flow).node
    system = gg.System(grid([{"max": 300, "bid": 5}, {"max": 300, "bid": 50}], {1: 200}), gas, 24)
    result = system.add(GasLoads(np.linspace(0.7, 0.95, 24)), GasToPower("unit", 1, sink, 0.5)).solve()
    burnt_and_firm = result["unit"]["flow"] + result["gas_loads"]["flow"].sum(axis=1)
    assert result["wells"]["flow"].sum(axis=1).tolist() == approx(burnt_and_firm.tolist())
    assert result.violations.empty and result["unit"]["flow"].min() > 0


def test_a_bypass_saves_fuel_without_pressure_limits_too():
    system = gg.System(None, compressed(100, p_min=30, bypass=True, fuel_share=0.05))
    assert [s.solve().gas_cost for s in (system, system.without("pressure_limits"))] == approx([100, 100])
