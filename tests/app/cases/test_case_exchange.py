"""PyPSA's folders and wells' stocks through cases, and the solver's flags through the command line."""

import json
from pathlib import Path

import pytest
from pytest import approx
from support.cases import GAS, GRID, write
from support.samples import sample

import gridgas as gg
from gridgas._cli.commands import main

EXPORTED = Path(__file__).resolve().parents[2] / "fixtures" / "pypsa"


def pypsa_cost(name):
    return approx(json.loads((EXPORTED / name / "answer.json").read_text())["cost"], rel=1e-6)


@pytest.mark.parametrize("name", sample(1, sorted(folder.name for folder in EXPORTED.iterdir())))
def test_a_pypsa_network_survives_saving(name, tmp_path):
    system = gg.read_pypsa(EXPORTED / name)
    system.save(tmp_path)
    result = gg.load_case(tmp_path).solve()
    assert result.total_cost == pypsa_cost(name)
    assert result.violations.empty and set(system._notes) <= set(result.notes)


def test_the_command_line_takes_a_pypsa_folder(tmp_path, capsys):
    assert main(["run", str(EXPORTED / "seed-4"), "--out", str(tmp_path / "out")]) == 0
    assert gg.load_result(tmp_path / "out").total_cost == pypsa_cost("seed-4")
    assert main(["init", str(EXPORTED / "seed-4"), str(tmp_path / "case")]) == 0
    assert "read from PyPSA's format" in (tmp_path / "case" / "case.toml").read_text()
    assert main(["check", str(EXPORTED / "seed-4" / "buses.csv")]) == 2
    assert "one table of a PyPSA folder" in capsys.readouterr().err


def test_a_well_s_stock_is_read_and_saved(tmp_path):
    """The town takes 60 MWh, of which the store has 25 to give."""
    wells = "name,node,price,stock,max_stock\nfield,1,2,,\nstore,1,1,25,40\n"
    system = gg.load_case(write(tmp_path, GAS, {"wells.csv": wells}))
    system.save(tmp_path / "saved")
    for each in (system, gg.load_case(tmp_path / "saved")):
        assert [(well.stock, well.max_stock) for well in each.gas.wells.values()] == [(None, None), (25, 40)]
        assert each.solve().gas_cost == approx(25 * 1 + 35 * 2)
    with pytest.raises(gg.InputError, match=r"wells.csv, row 3: .*stock"):
        gg.load_case(write(tmp_path, GAS, {"wells.csv": wells.replace("40", "20")}))


@pytest.mark.parametrize(("solver", "mark"), [("highs", "--- HiGHS"), ("gurobi", "--- Gurobi")])
def test_the_solver_s_flags_reach_the_solver(solver, mark, tmp_path, capfd):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    command = ["run", str(write(tmp_path, GRID)), "--solver", solver, "--threads", "1", "--out", str(tmp_path / "out")]
    assert main([*command, "--log"]) == 0
    out, err = capfd.readouterr()
    assert mark in err and mark not in out
    result = gg.load_result(tmp_path / "out")
    assert [result.settings[name] for name in ("solver", "threads", "log")] == [solver, 1, True]
    assert result.total_cost == approx(3 * (100 * 10 + 50 * 30))
    assert (main(command), capfd.readouterr().err) == (0, "")


@pytest.mark.parametrize(("flag", "message"), [("--solver=cplex", "Choose from highs"), ("--threads=0", "at least 1")])
def test_a_bad_solver_flag_is_bad_input(flag, message, tmp_path, capsys):
    assert main(["run", str(write(tmp_path, GRID)), flag]) == 2
    assert message in capsys.readouterr().err
