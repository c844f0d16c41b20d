"""Time limits, Ctrl-C, progress and the exported model."""

import signal
from types import SimpleNamespace

import highspy
import pytest
from pytest import approx
from support.results import bundled
from support.systems import NO_PROOF, grid

import gridgas as gg
from gridgas.core._solver import effort as _effort
from gridgas.plugins import Battery, Commitment, Loads, Wind


@pytest.fixture
def clock(monkeypatch):
    """A clock that the test moves, so that nothing depends on the machine's speed."""
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(_effort, "time", SimpleNamespace(monotonic=lambda: now.seconds))
    return now


@pytest.fixture(scope="module")
def case():
    return gg.load_case("pjm5-gas7")


def test_when_time_runs_out_the_best_audited_answer_is_returned(case, clock):
    def jump(step):
        clock.seconds = 1e6 * (step.stage == "gas") or clock.seconds

    result = case.solve(time_limit=1000, progress=jump)
    assert (result.status, result.electricity_cost, result.violations.empty) == ("feasible", approx(409_867.5), True)
    assert result.follower_check.alone == approx(result.gas_cost)
    assert any("time limit" in note for note in result.notes)


def test_with_no_answer_yet_it_is_a_solver_error(case, clock):
    with pytest.raises(gg.SolverError, match="Raise time_limit"):
        case.solve(time_limit=1000, progress=lambda _: setattr(clock, "seconds", 1e6))


@pytest.mark.parametrize(("stage", "answered"), [("electricity", False), ("gas", True)])
def test_ctrl_c_stops_cleanly_with_the_best_answer(case, stage, answered):
    def press(step):
        if step.stage == stage and signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            case.solve(progress=press)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert isinstance(caught.value.result, gg.Result) == answered


def test_a_loose_gap_stops_early_and_is_not_called_optimal():
    units = [{"min": 40 + 3 * n, "max": 60 + 7 * n, "bid": 10 + n, "fixed": 400 - 30 * n} for n in range(6)]
    system = gg.System(grid(units, {1: 1}), None, 4).add(Loads([130, 260, 190, 320]), Commitment(startup_cost=90))
    exact, loose = system.solve(), system.solve(gap=0.5)
    assert (exact.status, loose.status) == ("optimal", "feasible") and 1e-6 < loose.gap <= 0.5
    assert loose.electricity_cost * (1 - loose.gap) <= exact.electricity_cost <= loose.electricity_cost + 1e-6


def test_solving_is_silent_unless_asked(case, capfd):
    case.solve("nodal_pricing")
    assert capfd.readouterr() == ("", "")
    result = case.solve(progress=True, gap=NO_PROOF)
    first, *_, last = capfd.readouterr().err.splitlines()
    assert "round 1 (electricity)" in first and f"total cost {result.total_cost:,.2f}  Not proven optimal (gap" in last


def read(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    return highs


@pytest.mark.parametrize(("suffix", "mode"), [("lp", "bilevel"), ("mps", "combined")])
def test_the_exported_model_has_our_optimum_and_readable_names(case, tmp_path, suffix, mode):
    case.export(path := tmp_path / f"model.{suffix}", mode)
    result = bundled("pjm5-gas7", mode)
    cost = result.electricity_cost + result.gas_cost * (mode == "combined")
    assert read(path).getObjectiveValue() == approx(cost, rel=1e-6)
    assert all(
        name in path.read_text() for name in ("generators.p_mw(4,7)", "line_limits.flow(6,", "gas_balance.balance(3,0)")
    )


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_export_keeps_quadratic_costs_integers_pairs_and_odd_names(tmp_path, suffix):
    curved = gg.System(grid([{"max": 90, "bid": 1, "quadratic": 0.5, "fixed": 3}], {1: 10}), None)
    discrete = gg.System(grid([{"min": 20, "max": 90, "bid": -1}], {1: 10}), None).add(Commitment())
    discrete.add(
        Wind("1 <farm>", 1, 99, curtailment_cost=5), Wind("1 [farm]", 1, 1), Battery("b", 1, 9, 1, 0.5, initial_mwh=0)
    )
    for system in (curved, discrete):
        system.export(path := tmp_path / f"model.{suffix}")
        assert read(path).getObjectiveValue() == approx(system.solve().electricity_cost)


def test_an_infeasible_model_is_exported_and_a_game_is_refused(case, tmp_path):
    gg.System(grid([{"max": 5, "bid": 1}], {1: 10}), None).export(tmp_path / "short.lp")
    assert read(tmp_path / "short.lp").getModelStatus() == highspy.HighsModelStatus.kInfeasible
    for path, mode in (("game.lp", "nodal_pricing"), ("model.txt", "bilevel")):
        with pytest.raises(gg.InputError):
            case.export(tmp_path / path, mode)
    assert [path.name for path in tmp_path.iterdir()] == ["short.lp"]
