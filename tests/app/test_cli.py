"""The command line, and the summary that it prints."""

import inspect
import math
import re
import signal
import subprocess
import sys
from dataclasses import dataclass, replace

import pyomo.environ as pyo
import pytest
from support.cases import GAS, GRID, write

import gridgas as gg
from gridgas._cli import commands as _cli
from gridgas.core._model import registry as _registry
from gridgas.plugins import LoadShedding


@pytest.fixture
def run(capsys):
    def run(*arguments):
        code = _cli.main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run


def figure(text, label):
    return float(re.search(rf"^ +{label} +(-?[\d,.]+)", text, re.MULTILINE)[1].replace(",", ""))


def test_help_and_cases_import_nothing_heavy():
    script = """
import contextlib, sys
from gridgas._cli.commands import main
for arguments in (["--help"], ["run", "--help"], ["--version"], ["cases"]):
    with contextlib.suppress(SystemExit):
        main(arguments)
assert not {"pandapower", "pyomo", "pandas"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert all(text in done.stdout for text in ("ieee118-belgian", "--time-limit", f"gridgas {gg.__version__}"))


def test_every_setting_has_a_flag():
    assert set(_cli.SETTINGS) == set(inspect.signature(gg.System.solve).parameters) - {"self", "progress"}


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_the_solvers_flags(command):
    def settings(*flags):
        return _cli.settings_of(_cli._parser().parse_args([command, "study", *flags]))

    assert settings("--solver", "gurobi", "--threads", "2", "--log") == {"solver": "gurobi", "threads": 2, "log": True}
    assert (settings(), settings("--no-log")) == ({}, {"log": False})


def test_init_then_run(run, tmp_path):
    folder = tmp_path / "a" / "study"
    assert run("init", "pjm5-gas7", folder)[0] == 0
    code, out, err = run("run", folder)
    assert (code, err) == (0, "")
    assert "Within limits" in out
    assert "Follower check: passed" in out
    assert figure(out, "electricity") == pytest.approx(409_867.5, rel=1e-5)
    assert figure(out, "used") + figure(out, "converted") + figure(out, "curtailed and lost") == pytest.approx(5620)
    supplied = figure(out, "from wells") + figure(out, "made by power-to-gas")
    taken = figure(out, "firm load") + figure(out, "burnt for power") + figure(out, "in store at the end: p2g")
    assert supplied == pytest.approx(taken, abs=0.3)
    assert figure(out, "credit for power-to-gas") == pytest.approx(0.18 * figure(out, "converted"), abs=0.1)
    assert re.search(r"line 6 \(D to E\), .*: reverse flow at its maximum of 240 MW", out)
    assert re.search(r"gas node 3, .*: pressure at its minimum of 150 psia", out)
    assert max(map(len, out.splitlines()[1:])) <= 100


def test_init_never_overwrites(run, tmp_path):
    (tmp_path / "units.csv").write_text("mine")
    for target in (tmp_path, tmp_path / "units.csv"):
        code, _, err = run("init", "pjm5-gas7", target)
        assert code == 2
        assert "nothing is ever overwritten" in err
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_flags_override_the_case(run, tmp_path):
    write(tmp_path, GAS + '[solve]\nmode = "combined"')
    assert "mode combined" in run("run", tmp_path)[1]
    assert "mode bilevel, route kkt" in run("run", tmp_path, "--mode", "bilevel", "--method", "kkt")[1]


def test_violations_open_the_summary(run, tmp_path):
    code, out, _ = run("run", write(tmp_path, GRID), "--without", "line_limits")
    assert code == 0
    assert out.splitlines()[2:4] == [
        "LIMITS ARE BROKEN: the audit found 3 violations.",
        "  line 1 (bus 1 to 2), periods 0-2: flow 50 MW over its maximum",
    ]
    assert "Gas" not in out


@dataclass(frozen=True)
class Trader(gg.Plugin):
    """Is paid to take gas."""

    name: str
    most: float = math.inf
    interrupt: bool = False
    level = "follower"

    def build(self, block, model):
        block.taken = pyo.Var(model.periods, bounds=(0, self.most if self.most < math.inf else None))
        model.describe(block.taken, "purchase", "MW")
        for t in model.periods:
            model.add_cost(t, -block.taken[t])
            model.contribute("traded_mw", t, block.taken[t])
        model.note(f"{self.name} trades.")

    def audit(self, block, model, solution):
        if self.interrupt:
            signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def outside_plugin(monkeypatch):
    monkeypatch.setitem(_registry._registered, "trader", Trader)


@pytest.mark.parametrize(
    ("toml", "checked", "solved", "message"),
    [
        ("", 0, 0, ""),
        ("[plugins.gas_loads]\nscale = [1, 2]", 2, 2, "error: plugin 'gas_loads': scale has 2 values"),
        ("[plugins.gas_loads]\nscale = 1000", 0, 3, "infeasible: "),
        ("[plugins.trader]", 0, 3, "infeasible: The follower's cost is unbounded"),
        ('[plugins.trader]\n[solve]\nmode = "combined"', 0, 4, "solver failed: The cost is unbounded"),
    ],
)
def test_exit_codes(run, tmp_path, toml, checked, solved, message):
    write(tmp_path, GAS + toml)
    assert run("check", tmp_path)[0] == checked
    code, _, err = run("run", tmp_path)
    assert code == solved
    assert err.startswith(message)


def test_ctrl_c_prints_the_best_answer_so_far(run, tmp_path):
    code, out, err = run("run", write(tmp_path, GAS + "[plugins.trader]\nmost = 5\ninterrupt = true"))
    assert (code, err) == (130, "Interrupted.\n")
    assert figure(out, "wells") == 120


def test_an_outside_plugin_is_listed_and_summarised(run, tmp_path):
    assert re.search(r"trader +Is paid to take gas.\n +Fields: \[most=inf\]", run("plugins")[1])
    out = run("run", write(tmp_path, GAS + "[plugins.trader]\nmost = 5"))[1]
    assert (figure(out, "trader"), figure(out, "gas"), figure(out, "traded_mw")) == (-15, 105, 5)
    assert "trader, periods 0-2: purchase at its maximum of 5 MW" in out
    assert "trader trades." in out


def test_control_characters_never_reach_the_terminal(run, tmp_path):
    name = r"a\u001b[2J\u202e\rb"
    for toml in (f'[plugins."{name}"]\ntype = "trader"\nmost = 5', f'"{name}" = 1'):
        _, out, err = run("run", write(tmp_path, GAS + toml))
        assert r"a\x1b[2J\u202e\rb" in out + err
        assert (out + err).replace("\n", "").isprintable()


def test_summary_of_quantities_and_shed_load():
    gas = gg.GasNetwork("kg/s", "bar")
    gas.add_node("n", p_fixed=50)
    gas.add_well("w", "n", max_flow=2, price=1)
    gas.add_load("town", "n", 3)
    result = gg.System(None, gas, 3, step_h=0.5).add(LoadShedding(10, "gas")).solve()
    text = result.summary()
    assert figure(text, "from wells") == 2 * 5400
    assert "LOAD IS SHED: 5,400.0 kg of gas load" in text
    assert "Electricity" not in text
    assert "no bound" in replace(result, status="feasible", gap=math.inf).summary()
    assert "(gap 2.5%)" in replace(result, status="feasible", gap=0.025).summary()
    doubted = replace(result, follower_check=result.follower_check._replace(alone=1.0)).summary()
    assert "passed" not in doubted
    assert "costs 1.00, against" in doubted


def test_summary_of_an_empty_system():
    assert "What binds\n  nothing\n" in gg.System(None).solve().summary()


def test_summary_shows_the_gas_bill(run, tmp_path):
    burner = '[plugins.burner]\ntype = "gas_to_power"\nunit = 2\nnode = "1"\nefficiency = 0.5'
    out = run("run", write(tmp_path, GRID + GAS + burner), "--mode", "nodal_pricing")[1]
    assert figure(out, "gas bill") == 3 * 100 * 2
    assert figure(out, "electricity") == 3 * (1000 + 1500 + 200)


def test_summary_stays_short_when_much_binds(tmp_path):
    ids = range(1, 41)
    files = {
        "buses.csv": "bus,load_mw\n0,1000\n" + "".join(f"{bus},\n" for bus in ids),
        "lines.csv": "line,from_bus,to_bus,x_pu,limit_mw\n" + "".join(f"{bus},0,{bus},0.1,10\n" for bus in ids),
        "units.csv": "unit,bus,max_mw,bid\n0,0,600,50\n" + "".join(f"{bus},{bus},20,1\n" for bus in ids),
    }
    binding = gg.load_case(write(tmp_path, GRID, files)).solve().summary().split("What binds\n")[1]
    binding = binding.split("\n\n")[0].splitlines()
    assert binding[-2:] == ["  and 28 more", "  in some period: 1 unit at maximum output"]
