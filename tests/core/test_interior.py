"""The method for large programs, on small ones where the simplex method and SCIP give the answer."""

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from support import meshes, mixtures
from support.samples import seeds
from support.systems import grid, one_pipe

import gridgas as gg
from gridgas import plugins
from gridgas.core._solver import effort, limits
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.interior.descent import Interior
from gridgas.core._solver.minimise import _GlobalSearch
from gridgas.core._solver.program import Curves, Objective, Point, Program, Rows


@pytest.fixture
def interior(monkeypatch):
    """Solves a system by the interior-point method, which must not fall back on the other."""

    def solve(system, *args, **settings):
        with monkeypatch.context() as patch:
            patch.setattr(limits, "MANY_CURVES", 1)
            patch.setattr(_GlobalSearch, "_search_by_simplex", lambda *_: pytest.fail("it fell back"))
            patch.setattr(_GlobalSearch, "_close_gap", lambda _: None)
            return system.solve(*args, **settings)

    return solve


@pytest.mark.parametrize("mode", ["bilevel", "combined"])
def test_the_papers_case_has_its_reference_costs(mode, interior):
    result = interior(gg.load_case("pjm5-gas7"), mode, gap=1e-3)
    reference = {"bilevel": (409_867.5, 460_585.8), "combined": (444_324.0, 380_460.9)}[mode]
    assert result.electricity_cost == approx(reference[0], rel=1e-6) and result.violations.empty
    assert result.gas_cost == approx(reference[1], rel=1e-4)  # It moves with the root of the room under the cap.


@pytest.mark.parametrize("seed", seeds(3, 6))
def test_prices_and_binding_limits_are_those_of_a_vertex(seed, interior):
    system = meshes.build(meshes.draw(seed))
    result, vertex = interior(system, "combined"), system.solve("combined")
    np.testing.assert_allclose(result.power_price, vertex.power_price, rtol=1e-4)
    np.testing.assert_allclose(result.gas_price, vertex.gas_price, rtol=1e-3)
    binding = [
        set(zip(r.binding["plugin"], r.binding["element"], r.binding["period"], strict=True)) for r in (result, vertex)
    ]
    assert binding[0] <= binding[1]  # A vertex may also rest on limits that cost nothing.


def test_gas_behind_a_limit_that_the_leader_has_used_up_keeps_a_sensible_price(interior):
    system = gg.System(grid([{"max": 400, "bid": 5}, {"max": 400, "bid": 50}], {1: 200}), one_pipe())
    result = interior(system.add(plugins.GasToPower("unit", 1, "b", 0.5)))
    assert (result.electricity_cost, result.power_price[1][0], result.gas_price["a"][0]) == approx((3250, 50, 10))
    assert result.gas_price["b"][0] == approx(10, rel=1e-3)


@pytest.mark.parametrize("mode", ["bilevel", "combined"])
@pytest.mark.parametrize("seed", seeds(1, 2))
def test_every_plugin_at_once(seed, mode, interior):
    system = mixtures.draw(seed)
    result, vertex = interior(system, mode, gap=1e-4), system.solve(mode, gap=1e-4)
    mixtures.check(system, result)
    cost, other = (meshes.cost(each, mode) for each in (result, vertex))
    assert cost == approx(other, rel=1e-3) and cost * (1 - result.gap) <= other * (1 + 1e-6)


def test_no_gas_passes_a_pipe_whose_ends_a_valve_joins(interior):
    gas = one_pipe(load=100)
    gas.add_node("c")
    gas.add_valve("valve", "b", "c")
    gas.add_pipe("beside", "b", "c", weymouth=30, min_flow=0)
    gas.add_load("far", "c", 50)
    result = interior(gg.System(None, gas))
    assert result["pipes"]["flow"].iloc[0].to_dict() == approx({"ab": 150, "valve": 50, "beside": 0}, abs=1e-7)


def test_too_much_demand_is_explained(monkeypatch):
    monkeypatch.setattr(limits, "MANY_CURVES", 1)
    with pytest.raises(gg.InfeasibleError, match="pressure"):
        gg.System(None, one_pipe(load=320)).solve()


def test_the_answer_does_not_depend_on_the_threads_or_the_clock(monkeypatch):
    monkeypatch.setattr(limits, "MANY_CURVES", 1)
    monkeypatch.setattr(limits, "SMALLEST_BLOCK", 1)
    monkeypatch.setattr(limits, "FEW_CURVES", 0)
    system = meshes.build(meshes.draw(1))
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    first = system.solve("combined")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    hours = iter(range(0, 10**12, 3600))
    monkeypatch.setattr(effort.Effort, "elapsed", property(lambda _: next(hours)))
    slow = system.solve("combined")
    assert (first.total_cost, first.gap) == (slow.total_cost, slow.gap) and first.pressure.equals(slow.pressure)


@pytest.mark.long
def test_a_real_network_with_linepack(shared):
    folder = shared / "data" / "gaslib" / "GasLib-40"
    gas = gg.read_gaslib(folder / "GasLib-40.net", folder / "GasLib-40.scn", price=0)
    for rank, well in enumerate(gas.wells.values()):
        well.min_flow, well.price = 0, 80 + 10 * rank
    system = gg.System(None, gas, 24).add(plugins.GasLoads(0.8 + 0.15 * np.sin(np.arange(24) / 4)))
    steady, packed = system.solve(gap=0.05), system.add(plugins.Linepack()).solve(gap=0.05)
    assert packed.violations.empty and packed.gap <= 0.05 and packed.gas_cost < steady.gas_cost


def test_a_pair_that_no_charge_parts_is_tried_the_other_way():
    """x >= 0.9 + 0.3 y - y^2 and y >= 0.3. The product x y has a local minimum at (0.9, 0.3), but y cannot be zero."""
    rows = Rows(sp.csr_array([[1, -0.3, 1], [0, 1, 0]]), np.array([0.9, 0.3]), np.full(2, np.inf))
    curves = Curves(np.array([1]), np.array([2]), np.ones(1))
    program = Program(np.zeros(3), np.array([1.0, 2, 4]), rows, np.zeros(3, bool), curves, np.array([[0, 1]]))
    objective, x = Objective.of(np.array([0.0, 1, 0])), np.array([0.9, 0.3, 0.09])
    method, effort = Interior(program, program, objective, x), Effort()
    chosen = method.choose_pairs(program, Point(x, objective(x), np.zeros(2), np.zeros(3)), limits.ROUGH_MU, effort)
    landed = method.land(program, chosen, limits.CHOOSING_MU, effort)
    assert landed.x[:2].tolist() == approx([0, (0.3 + np.sqrt(0.3**2 + 4 * 0.9)) / 2], abs=1e-6)
