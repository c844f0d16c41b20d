"""The command line. Each command imports what it needs when it runs, so that help and listings are instant.

To add a command, write a function of the parsed arguments and give it a parser in `_parser`.
"""

from __future__ import annotations

import argparse
import os
import sys
import textwrap
import warnings
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridgas._case.folders import bundled, copy_bundled
from gridgas._views.printable import printable

if TYPE_CHECKING:
    from gridgas._case.scenarios.load import CaseScenarios
    from gridgas._result import Result
    from gridgas._scenarios.plan import Plan
    from gridgas._system import System

BAD_INPUT, INFEASIBLE, SOLVER_FAILED, INTERRUPTED, BROKEN_PIPE = 2, 3, 4, 130, 141

# One flag for each setting of `System.solve`: its type, how help shows its value, and what it does.
SETTINGS: dict[str, tuple[type, str, str]] = {
    "mode": (str, "MODE", "bilevel, combined or nodal_pricing"),
    "method": (str, "METHOD", "auto, two_stage or kkt"),
    "time_limit": (float, "SECONDS", "stop then, with the best answer so far"),
    "gap": (float, "SHARE", "stop at this relative gap, such as 0.001"),
    "big_m": (float, "M", "solve by kkt with this constant"),
    "price_floor": (float, "PRICE", "the lowest gas price in nodal_pricing"),
    "price_cap": (float, "PRICE", "the highest gas price in nodal_pricing"),
    "window": (int, "PERIODS", "solve this many periods at a time"),
    "look_ahead": (int, "PERIODS", "periods in view beyond each window"),
    "solver": (str, "NAME", "highs or gurobi"),
    "threads": (int, "N", "the most threads that the solver may use"),
    "log": (bool, "", "show the solver's own log"),
}
STOPPING = ("time_limit", "gap")  # The settings that `compare` takes.
# Likewise for what `Scenarios.solve` takes besides.
PLANNING: dict[str, tuple[type, str, str]] = {
    "risk": (float, "SHARE", "the weight on the mean cost of the dearest scenarios, from 0 to 1"),
    "tail": (float, "SHARE", "the share of the probability that counts as dearest"),
    "compare": (bool, "", "also find the cost with foresight, and that of planning on the scenarios' mean"),
    "decompose": (bool, "", "solve the scenarios in groups; by default when there are many"),
    "workers": (int, "N", "processes to solve the groups on"),
    "scheduler": (str, "ADDRESS", "solve the groups on this Dask cluster"),
}
CASE = "a case folder, a bundled case, a PyPSA folder, or a MATPOWER, matgas, GasLib or PGLib-UC file"


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}", error=True)
            arguments.command(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        say("Interrupted.", error=True)
        return INTERRUPTED
    except BrokenPipeError:  # The reader has gone, as `head` does. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (ValueError, RuntimeError) as error:
        from gridgas.networks._errors import InfeasibleError, InputError, SolverError

        for kind, word, code in (
            (InputError, "error", BAD_INPUT),
            (InfeasibleError, "infeasible", INFEASIBLE),
            (SolverError, "solver failed", SOLVER_FAILED),
        ):
            if isinstance(error, kind):
                say(f"{word}: {error}", error=True)
                return code
        raise
    return 0


def say(text: str, *, error: bool = False) -> None:
    """Print text that may hold users' names, whatever the terminal's encoding."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    safe = "\n".join(map(printable, text.split("\n")))
    print(safe.encode(encoding, "backslashreplace").decode(encoding), file=stream)


def study_of(arguments: argparse.Namespace) -> System | CaseScenarios:
    """The case's scenarios if it has any, and else its system."""
    from gridgas._case.load import read_case
    from gridgas._case.scenarios.load import read_scenarios, warning_once

    with warning_once():
        case = read_case(arguments.case)
        if case.has_scenarios and not arguments.no_scenarios:
            return read_scenarios(case, arguments.without)
    system = case.without_scenarios()
    return system.without(*arguments.without) if arguments.without else system


def settings_of(arguments: argparse.Namespace, names: Iterable[str] = tuple(SETTINGS)) -> dict[str, Any]:
    """The settings given as flags. The case supplies the rest."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def _run(arguments: argparse.Namespace) -> None:
    from gridgas._system import System
    from gridgas.networks._errors import InputError

    if arguments.xlsx and arguments.out is None:
        raise InputError("--xlsx is given without --out. Give the folder for the workbook, as in --out results.")
    study, planning = study_of(arguments), settings_of(arguments, PLANNING)
    if planning and isinstance(study, System):
        remedy = "leave out --no-scenarios" if arguments.no_scenarios else "add a section [scenarios] to the case"
        raise InputError(f"--{next(iter(planning))} applies only to scenarios. Leave it out, or {remedy}.")
    if arguments.out is not None:
        _check_out(arguments, plan=not isinstance(study, System))
    try:
        answer = study.solve(**settings_of(arguments), **planning, progress=sys.stderr.isatty())
    except KeyboardInterrupt as interrupt:
        if (best := getattr(interrupt, "result", None)) is not None:
            if arguments.out is not None and Path(arguments.out, "summary.json").exists():
                arguments.out = Path(arguments.out, "interrupted")  # Half an answer must not replace a whole one.
            _deliver(arguments, best)
        raise
    _deliver(arguments, answer)


def _check_out(arguments: argparse.Namespace, plan: bool) -> None:
    """Before the solve, so that its time is not spent on an answer that cannot be saved."""
    from gridgas._saving.files import REPORT, SUMMARY
    from gridgas._saving.folder import check_folder
    from gridgas._saving.result import _path, check_destination
    from gridgas.networks._errors import InputError

    if not plan:
        check_destination(arguments.out, xlsx=arguments.xlsx)
    elif arguments.xlsx:
        raise InputError("--xlsx is not supported with scenarios. Leave it out, and --out saves the plan as CSV files.")
    else:
        check_folder(_path(arguments.out), [SUMMARY, REPORT, "costs.csv", "decisions.csv", "comparison.csv"])


def _deliver(arguments: argparse.Namespace, answer: Result | Plan) -> None:
    from gridgas._result import Result
    from gridgas._saving.result import save

    try:  # The files come first, so that a reader who closes the pipe does not cost them.
        if arguments.out is not None and isinstance(answer, Result):
            save(answer, arguments.out, xlsx=arguments.xlsx, title=_title(arguments))
        elif arguments.out is not None:
            answer.save(arguments.out)
    finally:
        say(f"{_title(arguments)}\n\n{answer.summary()}")
    if arguments.out is not None:
        say(f"\nSaved. Open {Path(arguments.out, 'report.html')}")


def _compare(arguments: argparse.Namespace) -> None:
    from gridgas._cli.compare_runs import results_of
    from gridgas._views.compare import compare, side_by_side

    settings = {name: value for name in STOPPING if (value := getattr(arguments, name)) is not None}
    settings["progress"] = sys.stderr.isatty()
    results = results_of(arguments.runs, arguments.without, arguments.mode, settings, arguments.no_scenarios)
    say(side_by_side(compare(results)))


def _sweep(arguments: argparse.Namespace) -> None:
    from gridgas._cli.sweep_cases import case_variants, overview, raise_for_faults
    from gridgas._sweep.run import run

    settings = settings_of(arguments)
    variants = case_variants(arguments.cases, arguments.vary, arguments.without, settings, arguments.no_scenarios)
    try:
        table = run(variants, None, arguments.out, arguments.workers, arguments.scheduler, arguments.progress, settings)
    except KeyboardInterrupt as interrupt:
        if len(finished := getattr(interrupt, "result", ())):
            say(f"Only {len(finished)} of {len(variants)} variants finished.\n\n{overview(finished)}")
        raise
    say(overview(table))
    if arguments.out is not None:
        say(f"\nReused {table['reused'].sum()} of {len(table)} rows. Open {Path(arguments.out, 'sweep.csv')}")
    raise_for_faults(table)


def _check(arguments: argparse.Namespace) -> None:
    from gridgas._system import System

    study = study_of(arguments)
    if isinstance(study, System):
        study.check(**settings_of(arguments))
        parts = [repr(study).removeprefix("<System: ")]
    else:
        study._check(**settings_of(arguments))
        parts = [repr(next(iter(study.systems.values()))).removeprefix("<System: "), repr(study).removeprefix("<")]
    say(f"{_title(arguments)}: the input is valid. Only a run shows whether it is feasible.")
    for part in parts:
        say(textwrap.fill(part.removesuffix(">"), 100))


def _title(arguments: argparse.Namespace) -> str:
    return str(arguments.case) + (f" without {', '.join(arguments.without)}" if arguments.without else "")


def _init(arguments: argparse.Namespace) -> None:
    if arguments.case in bundled() or not (os.path.exists(arguments.case) or Path(arguments.case).suffix):
        copy_bundled(arguments.case, Path(arguments.folder))
    else:
        from gridgas._case.writing.save import start_case

        start_case(arguments.case, Path(arguments.folder))
    folder = f"./{arguments.folder}" if arguments.folder in bundled() else arguments.folder
    say(f"Wrote {Path(folder, 'case.toml')} and its tables. Edit them, then: gridgas run {folder}")


def _cases(arguments: argparse.Namespace) -> None:
    _list(bundled())


def _plugins(arguments: argparse.Namespace) -> None:
    import gridgas.plugins  # noqa: F401  (registers the built-in names)
    from gridgas._cli.plugin_help import in_brief, in_full
    from gridgas.core import InputError
    from gridgas.core._model.registry import lookup, names

    def about(name: str) -> str:
        try:
            return in_brief(lookup(name))
        except InputError as error:  # One broken package should not hide the rest.
            return str(error)

    if arguments.name is not None:
        say(in_full(arguments.name, lookup(arguments.name)))
    else:
        _list({name: about(name) for name in names()})
        say("\nFor the meaning and the unit of each field: gridgas plugins NAME")


def _list(entries: dict[str, str]) -> None:
    width = max(map(len, entries), default=0) + 2
    for name, text in entries.items():
        lines = [line for part in text.split("\n") for line in textwrap.wrap(part, max(100 - width, 40))]
        say(f"{name:{width}}" + f"\n{'':{width}}".join(lines))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gridgas",
        description="Dispatch an electricity grid and a gas network together. Try: gridgas run pjm5-gas7",
        epilog="Exit codes: 0 done, 2 bad input, 3 infeasible, 4 the solver failed, 130 interrupted.",
        allow_abbrev=False,  # An abbreviation would break when a later flag shares its start.
    )
    parser.add_argument("--version", action="version", version=f"gridgas {version('gridgas')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, function: Callable[[argparse.Namespace], None], text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=f"{text.capitalize()}.", allow_abbrev=False)
        added.set_defaults(command=function)
        return added

    run = command("run", _run, "solve a case, or plan for its scenarios, and print a summary")
    add_case(run)
    run.add_argument("--out", metavar="DIR", help="save the tables, a summary and report.html there")
    run.add_argument("--xlsx", action="store_true", help="with --out, save the tables as a workbook too")
    add_settings(run)
    planning = run.add_argument_group("scenarios", "Each overrides the case's [scenarios] section.")
    add_flags(planning, PLANNING)
    text = "as --compare, but plan on the case's own forecast in place of the mean"
    planning.add_argument("--compare-forecast", dest="compare", action="store_const", const="forecast", help=text)
    compare = command("compare", _compare, "show saved results and cases side by side")
    compare.add_argument("runs", nargs="+", metavar="RUN", help="a saved result's folder, or a case to solve")
    for flag, value, how in (("--without", "NAME", "without this plugin"), ("--mode", "MODE", "in this mode")):
        compare.add_argument(
            flag, action="append", default=[], metavar=value, help=f"also run each case {how}; repeatable"
        )
    add_settings(compare, STOPPING)
    sweep = command("sweep", _sweep, "solve many cases, or many variants of one, into a table")
    sweep.add_argument("cases", nargs="+", metavar="CASE", help=CASE)
    for flag, value, text in (
        ("--vary", "KEY=A,B", "values for a key of the case file, as in plugins.p2g.max_mw=0,100"),
        ("--without", "NAME", "leave out a plugin"),
    ):
        sweep.add_argument(flag, action="append", default=[], metavar=value, help=f"{text}; repeatable")
    sweep.add_argument("--out", metavar="DIR", help="write sweep.csv there, and resume from what is there")
    sweep.add_argument("--workers", type=int, metavar="N", help="processes to use; one for each core by default")
    sweep.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    sweep.add_argument("--progress", action=argparse.BooleanOptionalAction, help="show a bar; by default in a terminal")
    add_settings(sweep)
    check = command("check", _check, "validate a case without solving it")
    add_case(check)
    add_settings(check, ("mode", "method"))
    for each in (run, compare, sweep, check):
        each.add_argument("--no-scenarios", action="store_true", help="leave out the case's [scenarios] section")
    init = command("init", _init, "write an editable case folder, from a bundled case or a file")
    init.add_argument("case", metavar="CASE", help=CASE)
    init.add_argument("folder", metavar="DIR", help="a new or empty folder")
    command("cases", _cases, "list the bundled cases")
    plugins = command("plugins", _plugins, "list the plugins that a case can name, or describe one")
    plugins.add_argument("name", nargs="?", metavar="NAME", help="show this plugin's equations, and each field in full")
    return parser


def add_case(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help=CASE)
    parser.add_argument("--without", action="append", default=[], metavar="NAME", help="leave out a plugin; repeatable")


def add_settings(parser: argparse.ArgumentParser, names: Sequence[str] = tuple(SETTINGS)) -> None:
    group = parser.add_argument_group("settings", "Each overrides the case's [solve] section.")
    add_flags(group, {name: SETTINGS[name] for name in names})


def add_flags(group: argparse._ArgumentGroup, flags: dict[str, tuple[type, str, str]]) -> None:
    for name, (kind, value, text) in flags.items():
        how: dict[str, Any] = (
            {"action": argparse.BooleanOptionalAction} if kind is bool else {"type": kind, "metavar": value}
        )
        group.add_argument(f"--{name.replace('_', '-')}", help=text, **how)
