"""What a plugin says through Pyomo is obeyed or refused, never ignored."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pytest import approx
from support.systems import grid

import gridgas as gg
from gridgas.core._model import edits
from gridgas.testing import check_plugin


def system(periods=1, **methods):
    """100 MW of load at 10 a MWh, less whatever the plugin gives."""
    plugin = type("Custom", (gg.Plugin,), methods)()
    return gg.System(grid([{"max": 1000, "bid": 10}], {1: 100}), periods=periods).add(plugin)


def build(self, block, model):
    block.x, block.y = pyo.Var(bounds=(0, 50)), pyo.Var(bounds=(0, 1))
    block.held = pyo.Var(initialize=60)
    block.held.fix()
    block.cap, block.price, block.spare = (pyo.Param(mutable=True, initialize=value) for value in (70, 1, 0))
    block.most = pyo.Constraint(expr=block.x <= block.cap)
    block.shared = pyo.Constraint(expr=block.x + model.total("use", 0) <= block.held)
    block.off = pyo.Constraint(expr=block.x <= 3)
    block.off.deactivate()
    block.cuts = pyo.ConstraintList()
    model.inject_power(1, 0, block.x)
    model.add_cost(0, block.price * block.x)


def once(edit):
    def hook(self, block, model, candidate):
        if not hasattr(block, "done"):
            block.done = True
            edit(block, model)

    return hook


EDITS = {
    "added constraint cuts": lambda b, m: b.cuts.add(b.x <= 3),
    "added constraint new": lambda b, m: b.add_component("new", pyo.Constraint(expr=b.x <= 3)),
    "added constraint off": lambda b, m: b.off.activate(),
    "added variable z": lambda b, m: b.add_component("z", pyo.Var()),
    "deactivated constraint most": lambda b, m: b.most.deactivate(),
    "removed or deactivated constraint shared": lambda b, m: b.del_component("shared"),
    "changed constraint most": lambda b, m: b.cap.set_value(3),
    "changed constraint most of 'custom'": lambda b, m: b.most.set_value(2 * b.x <= 70),
    "changed constraint shared": lambda b, m: m.contribute("use", 0, 40),
    "changed variable x": lambda b, m: b.x.setub(3),
    "changed variable x of": lambda b, m: b.x.fix(3),
    "changed variable held": lambda b, m: b.held.fix(3),
    "changed variable held of": lambda b, m: b.held.unfix(),
    "changed variable y": lambda b, m: setattr(b.y, "domain", pyo.Binary),
    "variable p_mw of 'generators'": lambda b, m: m.block("generators").p_mw[1, 0].setlb(90),
    "changed the cost": lambda b, m: b.price.set_value(99),
    "changed the cost of 'custom'": lambda b, m: m.add_cost(0, 99 * b.x),
    "the power that 'custom' injects": lambda b, m: m.inject_power(1, 0, 5.0),
    "the exclusive pairs": lambda b, m: m.exclusive(b.x, b.y),
    "added a signed square": lambda b, m: m.signed_square(b.x, 1),
    "goal is a Pyomo Objective": lambda b, m: b.add_component("goal", pyo.Objective(expr=b.x)),
}


@pytest.mark.parametrize("hook", ["refine", "audit"])
@pytest.mark.parametrize("named", EDITS)
def test_an_edit_in_a_hook_is_refused_by_name(hook, named):
    with pytest.raises(gg.InputError, match=f"plugin 'custom'.*{named}.*candidate.add_row"):
        system(build=build, **{hook: once(EDITS[named])}).solve()


@pytest.mark.parametrize("settings", [{"mode": "combined"}, {"method": "kkt"}, {"window": 1}])
def test_on_every_route(settings):
    with pytest.raises(gg.InputError, match="changed variable x"):
        system(2, build=build, refine=once(lambda b, m: b.x.setub(3))).solve(**settings)


def test_an_ignored_edit_is_not_called_infeasibility():
    def refine(self, block, model, candidate):
        block.x.setub(90)
        candidate.add_row("least", None, None, block.x >= 55)

    with pytest.raises(gg.InputError, match="changed variable x"):
        system(build=build, refine=refine).solve()


def test_a_hook_may_keep_params_and_a_model_of_its_own():
    def refine(self, block, model, candidate):
        if not hasattr(block, "side"):
            block.side = side = pyo.ConcreteModel()
            side.v = pyo.Var()
            side.goal = pyo.Objective(expr=side.v)
        block.spare.set_value(3)
        candidate.add_row("cut", None, None, block.x <= block.spare)

    def audit(self, block, model, solution):
        model.contribute("reported", 0, 2 * block.x.value)
        solution.add_row("slack", None, None, block.x <= 4)

    result = system(build=build, refine=refine, audit=audit).solve()
    assert (result.electricity_cost, result.totals["reported"][0]) == approx((973, 6))


def test_a_row_that_audit_adds_too_late_is_refused():
    with pytest.raises(gg.InputError, match="audit adds the row 'late'"):
        system(build=build, audit=lambda _, b, m, solution: solution.add_row("late", 0, 0, b.x <= 3)).solve()


def test_a_hook_that_is_set_on_the_instance_runs():
    study = system(build=build)
    study.plugins["custom"].refine = lambda b, m, candidate: candidate.add_row("cut", 0, 0, b.x <= 3)
    assert study.solve().electricity_cost == approx(973)


def test_built_in_hooks_cost_no_second_compilation(monkeypatch):
    monkeypatch.setattr(edits, "Problem", None)
    assert system(build=build).solve().electricity_cost == approx(550)


def test_an_exclusive_variable_cannot_be_made_negative_afterwards():
    def negative(self, block, model):
        build(self, block, model)
        model.exclusive(block.x, block.y)
        block.y.setlb(-1)

    with pytest.raises(gg.InputError, match="variable y is in an exclusive pair"):
        system(build=negative).check()


def either(transformation):
    def build(self, block, model):
        block.x = pyo.Var(model.periods, bounds=(0, 50))
        block.choice = Disjunction(model.periods, rule=lambda b, t: [[b.x[t] <= 3], [b.x[t] == 20 + t]])
        if transformation:
            pyo.TransformationFactory(transformation).apply_to(block)
        model.inject_power(1, model.periods, block.x)

    return build


@pytest.mark.parametrize("transformation", ["gdp.bigm", "gdp.hull"])
def test_a_transformed_disjunction_is_solved_checked_and_saved(transformation, tmp_path):
    study = system(2, build=either(transformation), audit=lambda *_: None)
    result = study.solve()
    assert result["custom"]["x"].tolist() == approx([20, 21])
    result.save(tmp_path / "out", xlsx=True)
    assert list(gg.load_result(tmp_path / "out")["custom"]) == list(result["custom"])
    check_plugin(study.plugins["custom"], study)


def test_logical_constraints_once_they_are_linear():
    def build(self, block, model):
        block.a, block.b = pyo.BooleanVar(), pyo.BooleanVar()
        block.one = pyo.LogicalConstraint(expr=pyo.exactly(1, block.a, block.b))
        pyo.TransformationFactory("core.logical_to_linear").apply_to(block)
        model.inject_power(1, 0, 20 * block.a.get_associated_binary() + 30 * block.b.get_associated_binary())

    assert system(build=build).solve().electricity_cost == approx(700)


def curve(representation):
    def build(self, block, model):
        """Not convex: the net gains at the four points are 0, -50, 80 and -100."""
        block.x, block.cost = pyo.Var(bounds=(0, 40)), pyo.Var()
        options = {"pw_pts": [0, 10, 30, 40], "f_rule": [0, 150, 220, 500], "pw_constr_type": "EQ"}
        block.curve = pyo.Piecewise(block.cost, block.x, pw_repn=representation, **options)
        model.inject_power(1, 0, block.x)
        model.add_cost(0, block.cost)

    return build


@pytest.mark.parametrize("representation", ["INC", "CC", "DCC", "MC"])
def test_a_piecewise_function_in_binaries(representation):
    assert system(build=curve(representation)).solve().electricity_cost == approx(920)


@pytest.mark.parametrize(("build", "remedy"), [(either(None), "gdp.bigm"), (curve("SOS2"), 'pw_repn="INC"')])
def test_what_is_not_linear_yet_is_refused_with_the_remedy(build, remedy):
    with pytest.raises(gg.InputError, match=remedy):
        system(build=build).check()


def test_a_deactivated_block_gives_only_the_variables_that_are_used():
    def build(self, block, model):
        block.old = pyo.Block()
        block.old.used, block.old.unused = pyo.Var(bounds=(0, 50)), pyo.Var(domain=pyo.Binary)
        block.old.most = pyo.Constraint(expr=block.old.used <= 3)
        block.old.deactivate()
        model.inject_power(1, 0, block.old.used)

    result = system(build=build).solve()
    assert (result.electricity_cost, list(result["custom"])) == (approx(500), ["old.used"])
