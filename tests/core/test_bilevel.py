"""The route through the follower's optimality conditions, against published optima and brute force."""

import json
import math
from dataclasses import dataclass

import pyomo.environ as pyo
import pytest
from pytest import approx
from support import bilevel_lps, markets, meshes
from support.results import bundled
from support.samples import sample, seeds
from support.systems import grid, one_node, one_pipe

import gridgas as gg
from gridgas.core._routes import dispatch as _routes
from gridgas.core._routes import kkt_route as _kkt_route
from gridgas.plugins import Commitment, GasToPower, LoadShedding

# Pineda and Morales, "Solving linear bilevel problems using big-Ms: not all that glitters is gold" (2019).
PINEDA_MORALES = {
    "x_bounds": [(0, 2)],
    "y_bounds": [(0, None)],
    "leader_cost_x": [-1],
    "leader_cost_y": [-1],
    "leader_constant": 0,
    "follower_cost_y": [1],
    "leader_rows": [],
    "follower_rows": [{"x": [1], "y": [-0.01], "sense": "<=", "rhs": 1}],
}


@pytest.mark.parametrize("scale", sample(1, [1, 1e-3, 1e3]))
def test_problems_from_the_literature(shared, scale):
    problems = json.loads((shared / "reference" / "bilevel_lp.json").read_text())
    assert len(problems) > 10
    for problem in problems:
        if problem["optimum"] is None:
            with pytest.raises(gg.InfeasibleError, match="not by a follower that minimises"):
                bilevel_lps.system(problem, scale).solve()
        else:
            result = bilevel_lps.system(problem, scale).solve()
            assert (result.electricity_cost, result.status) == (approx(problem["optimum"], abs=1e-7), "optimal")


@pytest.mark.parametrize("seed", [*seeds(8, 40), 168])
def test_seeded_problems_equal_a_search_of_every_active_set(seed):
    problem = bilevel_lps.draw(seed)
    truth, system = bilevel_lps.brute_force(problem), bilevel_lps.system(problem, (1, 1e-3, 1e3)[seed % 3])
    if math.isinf(truth):
        with pytest.raises(gg.InfeasibleError if truth > 0 else gg.SolverError):
            system.solve()
    else:
        result = system.solve()
        assert (result.electricity_cost, result.status) == (approx(truth, abs=1e-6), "optimal")
        assert result.follower_check.alone == approx(result.gas_cost, abs=1e-6)


def test_a_small_big_m_gives_a_wrong_optimum_and_the_default_the_right_one():
    system = bilevel_lps.system(PINEDA_MORALES)
    exact, guessed, generous = system.solve(), system.solve(big_m=50), system.solve(big_m=1000)
    assert (exact.electricity_cost, exact.status, exact.method) == (approx(-102), "optimal", "kkt")
    assert (guessed.electricity_cost, guessed.status) == (approx(-1), "feasible")
    assert (generous.electricity_cost, generous.status) == (approx(-102), "feasible")
    assert "big_m=50" in guessed.notes[0] and guessed.gap > 0


def test_a_big_m_that_cuts_off_everything_is_no_proof_of_infeasibility():
    with pytest.raises(gg.SolverError, match=r"big_m=0\.01 may be too small"):
        bilevel_lps.system(PINEDA_MORALES).solve(big_m=0.01)


def test_two_stage_is_refused_where_it_would_be_wrong():
    with pytest.raises(gg.InputError, match="the cost of plugin 'leader' depends on how the follower answers"):
        bilevel_lps.system(PINEDA_MORALES).solve(method="two_stage")


@pytest.mark.parametrize("seed", seeds(2, 6))
def test_two_stage_and_kkt_agree_on_seeded_systems(seed):
    system = markets.build(markets.draw(seed, periods=4))
    quick = system.solve(method="two_stage")
    for other in (system.solve(method="kkt"), system.solve(big_m=1e4)):
        assert (other.electricity_cost, other.gas_cost) == approx((quick.electricity_cost, quick.gas_cost), rel=1e-7)


@pytest.mark.parametrize("seed", seeds(4, 12))
def test_nodal_pricing_equals_a_search_of_every_basis(seed):
    case = markets.draw(seed)
    result = markets.build(case).solve(mode="nodal_pricing")
    assert (result.electricity_cost, result.status) == (approx(markets.brute_force(case), rel=1e-7), "optimal")
    traded = result.gas_injection[["g1", "g2", "p2g"]]
    bill = -sum((flow * result.gas_price[node]).sum() for (_, node), flow in traded.items())
    assert result.costs["gas bill"].sum() == approx(bill)


def market(*wells, load=0, backup_bid=40):
    system = gg.System(
        grid([{"max": 100, "bid": 0}, {"max": 100, "bid": backup_bid}], {1: 100}), one_node(*wells, load=load)
    )
    return system.add(GasToPower("unit", 1, "n", 0.5))


def test_the_leader_burns_less_to_keep_the_price_down():
    # All 200 MW of gas would cost 18 each, 3,600. Stopping at the cheap well's 150 costs 1,500, and 25 MW at 40.
    system = market((150, 10), (500, 18))
    result = system.solve(mode="nodal_pricing")
    assert (result["unit"]["flow"][0], result.gas_price["n"][0], result.electricity_cost) == approx((150, 10, 2500))
    assert system.solve(mode="combined")["unit"]["flow"][0] == approx(200)


def test_a_quadratic_well_makes_the_leader_a_monopsonist():
    # The price is 10 + 0.1 q, so the bill's slope is 10 + 0.2 q; it meets the backup's 20 a MWh of gas at q = 50.
    system = market((500, 10))
    system.gas.wells["w1"].quadratic_cost = 0.05
    result = system.solve(mode="nodal_pricing")
    assert (result["unit"]["flow"][0], result.gas_price["n"][0]) == approx((50, 15), abs=1e-3)
    assert result.electricity_cost == approx(750 + 75 * 40, rel=1e-6)


def test_an_unbounded_price_is_detected_and_a_floor_cures_it():
    system = market((500, 10))
    system.gas.wells["w1"].min_flow = 50  # At that flow the follower would pay anything to be rid of its gas.
    with pytest.raises(gg.SolverError, match=r"price is unbounded.*price_floor and price_cap"):
        system.solve(mode="nodal_pricing")
    result = system.solve(mode="nodal_pricing", price_floor=-30, price_cap=100)
    assert (result.gas_price["n"][0], result.electricity_cost) == approx((-30, -1500 + 75 * 40))
    assert system.solve(mode="nodal_pricing", price_floor=0).electricity_cost == approx(2000)
    with pytest.raises(gg.InfeasibleError, match="price_floor to price_cap"):
        market((500, 10), load=5).solve(mode="nodal_pricing", price_cap=9)


def test_a_pressure_limit_prices_like_a_pipe_limit_but_proves_nothing():
    gas = one_pipe(load=150)
    gas.add_well("local", "b", price=18)
    system = gg.System(grid([{"max": 100, "bid": 0}, {"max": 100, "bid": 40}], {1: 100}), gas)
    result = system.add(GasToPower("unit", 1, "b", 0.5)).solve(mode="nodal_pricing")
    assert (result.electricity_cost, result.gas_price["b"][0], result.pressure["b"][0]) == approx((2500, 10, 40))
    assert (result.status, result.gap, result.violations.empty) == ("feasible", math.inf, True)


@pytest.mark.parametrize("seed", seeds(2, 4))
def test_nodal_pricing_on_meshes_is_audited_and_checked(seed):
    result = meshes.build(meshes.draw(seed)).solve(mode="nodal_pricing", price_floor=0, price_cap=200)
    assert result.violations.empty and result.follower_check.alone == approx(result.gas_cost, rel=2e-5)


@pytest.mark.long
@pytest.mark.parametrize("case", ["pjm5-gas7", "ieee118-belgian"])
def test_nodal_pricing_solves_the_bundled_cases(case):
    result, together = bundled(case, "nodal_pricing"), bundled(case, "combined")
    bids = result.electricity_cost - result.costs["gas bill"].sum()
    assert result.violations.empty and bids + result.gas_cost >= (together.electricity_cost + together.gas_cost) * (
        1 - 1e-6
    )


def test_integer_leader_variables_work_and_integer_follower_ones_only_without_the_kkt_route():
    system = market((150, 10), (500, 18))
    system.grid.gen.loc[2, "min_p_mw"] = 40
    assert system.add(Commitment()).solve(mode="nodal_pricing").electricity_cost == approx(1200 + 1600)

    @dataclass
    class Tanker(gg.Plugin):
        level = "follower"

        def build(self, block, model):
            block.cargoes = pyo.Var(domain=pyo.NonNegativeIntegers)
            model.inject_gas("n", 0, 60 * block.cargoes)
            model.add_cost(0, 60 * block.cargoes)

    system = gg.System(None, one_node((500, 10), load=150)).add(Tanker())
    with pytest.raises(gg.InputError, match="plugin 'tanker': variable cargoes is an integer"):
        system.solve(method="kkt")
    for mode in ("bilevel", "combined"):
        assert system.solve(mode).gas_cost == approx(120 + 300)


def test_a_follower_that_is_not_at_its_optimum_is_caught(monkeypatch):
    def selfish(problem, program, settings, effort):  # As if the leader could choose for the follower.
        found = _routes.minimise(program, problem.leader_cost, effort)
        return _routes.Outcome("kkt", found.point.x, 0, found.point.row_dual, found.point.row_dual)

    monkeypatch.setattr(_kkt_route, "solve", selfish)
    with pytest.raises(gg.SolverError, match="the follower alone costs 100, but 500"):
        bilevel_lps.system(PINEDA_MORALES | {"y_bounds": [(0, 500)]}).solve()


@pytest.mark.parametrize("shedding_cost", [1e4, 1e8])
def test_a_large_cost_that_is_never_paid_changes_no_price(shedding_cost):
    system = market((150, 10), (500, 10.05), load=1).add(LoadShedding(shedding_cost, "gas"))
    result = system.solve(mode="nodal_pricing")
    assert (result.gas_price["n"][0], result.electricity_cost) == approx((10.05, 2010))
    assert result.total_cost == approx(1500 + 51 * 10.05)


def test_the_units_of_the_followers_variables_do_not_matter():
    problem, scale = bilevel_lps.draw(141), [1e3, 1, 1e-3]
    truth = bilevel_lps.brute_force(problem)
    problem["y_bounds"] = [
        [end and end * s for end in ends] for ends, s in zip(problem["y_bounds"], scale, strict=True)
    ]
    for holder, key in [(problem, "leader_cost_y"), (problem, "follower_cost_y")]:
        holder[key] = holder[key] / scale
    for row in problem["leader_rows"] + problem["follower_rows"]:
        row["y"] = row["y"] / scale
    assert bilevel_lps.system(problem).solve().electricity_cost == approx(truth)


def test_free_gas_obeys_the_price_floor_too():
    system = market((500, 0))
    system.gas.wells["w1"].min_flow = 50
    assert system.solve(mode="nodal_pricing", price_floor=-100).electricity_cost == approx(-5000 + 75 * 40)


def test_the_summary_shows_the_follower_check_with_no_gas_network():
    assert "Follower check: passed" in bilevel_lps.system(PINEDA_MORALES).solve().summary()


@pytest.mark.parametrize("settings", [{}, {"method": "kkt"}, {"mode": "nodal_pricing"}])
def test_every_route_notes_the_ties_that_it_does_not_search(settings):
    system = market((500, 10)).add(Commitment())
    assert system.solve(**settings).notes == ()
    system.grid.poly_cost["cp2_eur_per_mw2"] = 0.01
    assert "not searched for cheaper gas" in system.solve(**settings).notes[0]
