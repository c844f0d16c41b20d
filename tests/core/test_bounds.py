"""No bound lies above a known point, whichever method gave it, and odd numbers mean the same to both solvers."""

import math
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from pytest import approx
from support import meshes, regions
from support.results import bundled
from support.samples import seeds
from support.systems import grid, one_pipe

import gridgas as gg
from gridgas.core._routes import dispatch
from gridgas.core._solver import limits, scip
from gridgas.core._solver.program import Infeasible, Stalled
from gridgas.core._solver.quiet import scip_errors_hidden
from gridgas.plugins import GasToPower, Loads


@pytest.mark.parametrize("seed", seeds(3, 18))
def test_small_systems_whole_and_apart(seed):
    assert [verdict for verdict in regions.verdicts(seed) if verdict.isupper()] == []


@pytest.mark.parametrize("method", ["periods", "interior"])
@pytest.mark.parametrize("seed", seeds(2, 6))
def test_the_bounds_of_large_programs_hold_an_independent_optimum(seed, method, monkeypatch):
    for name, value in regions.METHODS[method].items():
        monkeypatch.setattr(limits, name, value)
    case = meshes.draw(seed)
    result, optimum = meshes.build(case).solve("combined"), meshes.optimum(case, "combined")
    assert result.total_cost * (1 - result.gap) <= optimum * (1 + 1e-6) and result.total_cost == approx(
        optimum, rel=1e-5
    )


def test_narrowed_ranges_close_a_gap_and_keep_the_optimum(monkeypatch):
    monkeypatch.setattr(limits, "FEW_CURVES", 0)
    monkeypatch.setattr(limits, "BLOCK_CURVES", 0)
    case = meshes.draw(1)
    narrowed, optimum = meshes.build(case).solve("combined"), meshes.optimum(case, "combined")
    monkeypatch.setattr(limits, "NARROWED_CURVES", 0)
    assert narrowed.gap < meshes.build(case).solve("combined").gap / 2
    assert narrowed.total_cost * (1 - narrowed.gap) <= optimum * (1 + 1e-6)


@pytest.mark.parametrize("verdict", ["a bound above the point", "infeasible"])
def test_a_verdict_that_a_known_point_contradicts_is_no_proof(verdict, monkeypatch):
    def wrong(*_, **__):
        if verdict == "infeasible":
            raise Infeasible
        return None, 1e12

    monkeypatch.setattr(scip, "solve", wrong)
    result = meshes.build(meshes.draw(1)).solve("combined")
    assert result.status == "feasible" and 1e-6 < result.gap < 1


@dataclass
class Custom(gg.Plugin):
    write: object

    def build(self, block, model):
        self.write(block, model)


def cost_with(write):
    return gg.System(grid([{"max": 1000, "bid": 10}], {1: 100}), None).add(Custom(write)).solve()


@pytest.mark.parametrize("bounded", [True, False], ids=["HiGHS", "SCIP"])
@pytest.mark.parametrize("per_mw", [1e-12, 1e-8, 1, 3.6e9, 1e14])
def test_a_variable_may_be_in_any_unit(per_mw, bounded):
    def write(block, model):
        block.own = pyo.Var(bounds=(0, 45 * per_mw))
        block.free, block.dear = (pyo.Var(bounds=(0, 80 if bounded else None)) for _ in range(2))
        block.convert, block.most = (
            pyo.Constraint(expr=block.free == block.own / per_mw),
            pyo.Constraint(expr=block.dear <= 70),
        )
        model.exclusive(block.free, block.dear)
        model.inject_power(1, 0, block.free + block.dear)
        model.add_cost(0, 5 * block.dear)

    result = cost_with(write)  # 45 MW for nothing saves 450, and 70 MW at 5 saves only 350.
    assert (result.status, result.electricity_cost) == ("optimal", approx(550))
    assert result["custom"]["own"].item() == approx(45 * per_mw)


@pytest.mark.parametrize("reach", [50, 1e9, 1e16, None])
@pytest.mark.parametrize("factor", [1e-11, 1, 1e11])
def test_a_row_may_be_in_any_unit_and_a_bound_of_any_size(factor, reach):
    def write(block, model):
        block.x, block.y = pyo.Var(bounds=(0, reach)), pyo.Var(bounds=(0, reach))
        block.rows = pyo.Constraint([0, 1], rule=lambda b, at: factor * (b.x, b.y)[at] <= factor * (30, 20)[at])
        model.exclusive(block.x, block.y)
        model.inject_power(1, 0, block.x + block.y)

    result = cost_with(write)
    assert (result.status, result.electricity_cost) == ("optimal", approx(700))


@pytest.mark.parametrize("reach", [50, None])
@pytest.mark.parametrize(
    ("hold", "cost"), [(lambda x: x.fix(5), 950), (lambda x: x.setlb(5), 900), (lambda x: x.fix(0), 600)]
)
def test_a_member_of_a_pair_that_is_held_decides_it(hold, cost, reach):
    def write(block, model):
        block.x, block.y = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, reach))
        block.most = pyo.Constraint(expr=block.y <= 40)
        model.exclusive(block.x, block.y)
        hold(block.x)
        model.inject_power(1, 0, block.x + block.y)

    assert cost_with(write).electricity_cost == approx(cost)


def test_integers_keep_to_the_whole_numbers_in_their_range():
    def between(low, high):
        def write(block, model):
            block.n = pyo.Var(domain=pyo.Integers, bounds=(low, high))
            model.inject_power(1, 0, block.n)

        return write

    assert cost_with(between(0.2, 2.8)).electricity_cost == approx(980)
    with pytest.raises(gg.InputError, match=r"variable n.*no whole number from 0\.2 to 0\.8"):
        cost_with(between(0.2, 0.8))


def burner_system():
    system = gg.System(grid([{"max": 400, "bid": 5}, {"max": 400, "bid": 50}], {1: 200}), one_pipe())
    return system.add(GasToPower("unit", 1, "b", 0.5))


@pytest.mark.parametrize("method", ["two_stage", "kkt"])
def test_a_schedule_is_kept_when_the_followers_check_stalls(method, monkeypatch):
    def stall(*_, **__):
        raise Stalled("it stalled")

    monkeypatch.setattr(dispatch, "respond", stall)
    result = burner_system().solve(method=method)
    assert (result.status, result.follower_check) == ("feasible", None) and "not confirmed" in " ".join(result.notes)
    assert (result.electricity_cost, result.gas_price["a"][0]) == approx((150 * 5 + 50 * 50, 10))


@pytest.mark.parametrize("seed", seeds(2, 4))
def test_prices_with_an_electric_compressor_are_right_or_marked(seed):
    rng = np.random.default_rng(seed)
    gas = gg.GasNetwork("MW", "bar")
    for node in "abc":
        gas.add_node(node, p_min=rng.uniform(40, 46), p_max=60)
    gas.add_pipe("ab", "a", "b", weymouth=rng.uniform(8, 14))
    gas.add_compressor("lift", "b", "c", max_ratio=1.3, mw_per_flow=0.02, bus=1)
    gas.add_well("near", "a", max_flow=900, price=13, quadratic_cost=0.004)
    gas.add_load("town", "b", rng.uniform(20, 100))
    units = [{"max": 150, "bid": 8, "quadratic": 0.03}, {"max": 400, "bid": 15, "quadratic": 0.03}]
    system = gg.System(grid(units, {1: 1}), gas).add(GasToPower("unit", 1, "c", 0.5))
    load = rng.uniform(200, 400)
    less, result, more = (system.copy().add(Loads(load + step)).solve() for step in (-0.5, 0, 0.5))
    assert not any("could not be confirmed" in note for note in result.notes)
    assert result.power_price[1][0] == approx(more.electricity_cost - less.electricity_cost, rel=1e-3)


def test_the_papers_case_is_proven_to_a_hundredth_of_a_percent():
    case = gg.load_case("pjm5-gas7")
    assert all(0 <= bundled("pjm5-gas7", mode).gap < 1e-4 for mode in ("bilevel", "combined"))
    assert 1e-4 < case.solve(gap=0.02).gap < math.inf  # A loose gap spares the proof.


def test_prices_of_a_descent_that_stopped_short_are_marked(monkeypatch):
    case = gg.load_case("pjm5-gas7")
    assert not case.solve("combined", gap=0.02).notes
    monkeypatch.setattr(limits, "FLAT_CHARGE", 1.0)  # Steps cost so much that it stops as soon as it is on the curves.
    monkeypatch.setattr(limits, "STATIONARY", math.inf)
    short = case.solve("combined", gap=0.5)
    assert short.total_cost > 1.001 * 824_785 and "could not be confirmed" in " ".join(short.notes)


def test_scips_errors_stay_off_the_terminal_and_only_while_we_solve(capfd, tmp_path):
    def provoke():
        with pytest.raises(OSError):
            pyscipopt.Model().readProblem(str(tmp_path / "absent.cip"))
        return "".join(capfd.readouterr())

    with scip_errors_hidden():
        assert "ERROR" not in provoke()
    assert "ERROR" in provoke()


def test_blocks_whose_bound_is_thrown_away_are_not_solved_again_and_again(monkeypatch):
    for name, value in {"MANY_CURVES": 1, "FEW_CURVES": 0, "BLOCK_CURVES": 0}.items():
        monkeypatch.setattr(limits, name, value)
    stages = []
    result = meshes.build(meshes.draw(8)).solve(progress=lambda progress: stages.append(progress.stage))
    assert 0 < stages.count("periods") < 30
    assert result.electricity_cost == approx(meshes.optimum(meshes.draw(8), "bilevel"), rel=1e-5)
