"""`gridgas sweep`: case folders and varied keys in, a table on the screen out."""

from __future__ import annotations

import itertools
import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from gridgas._case.direct import other_format
from gridgas._case.file import UNSET
from gridgas._case.folders import locate
from gridgas._case.load import read_case
from gridgas._sweep.row import ANSWERED, FIRST_COLUMNS
from gridgas._sweep.variants import Variant
from gridgas._system import System
from gridgas._views.catalogue import label_text
from gridgas.networks._errors import InputError, SolverError


def case_variants(
    cases: Sequence[str],
    varied: Sequence[str],
    without: Sequence[str],
    settings: Mapping[str, Any],
    no_scenarios: bool = False,
) -> list[Variant]:
    """Every case with every combination of the values in `varied`, each written KEY=VALUE,VALUE."""
    for case in cases:
        if other_format(locate(case)) and varied:
            raise InputError(f"{case} is not a case folder, so it has no keys to vary. Make it one with gridgas init.")
    grid: dict[str, list[Any]] = {}
    for text in varied:
        key, _, values = (part.strip() for part in text.partition("="))
        if not key or not values:
            raise InputError(f"--vary is {text!r}. Write a key and its values, as in plugins.p2g.max_mw=0,100,250.")
        if key in grid:
            raise InputError(f"--vary names {key} twice. List all its values in one, with commas between.")
        if key.startswith("solve.") and key.removeprefix("solve.") in settings:
            raise InputError(f"--vary {key} would be overridden by the flag for that setting. Leave the flag out.")
        if key.partition(".")[0] == "scenarios":
            raise InputError(f"--vary names {key}, but gridgas sweep makes no plans. Use gridgas run for each value.")
        grid[key] = _values(key, values)
    combinations = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    return [
        Variant(
            {"case": case} | {key: _label(value) for key, value in overrides.items()},
            partial(_system, case, overrides, without, settings, no_scenarios),
        )
        for case in cases
        for overrides in combinations
    ]


def overview(table: pd.DataFrame) -> str:
    """The labels, verdicts and costs, and then whatever the variants have to say."""
    shown = table.loc[:, : FIRST_COLUMNS[-1]].astype(object)
    for name, style in {"electricity_cost": ",.2f", "gas_cost": ",.2f", "gap": ".2%", "violations": "d"}.items():
        shown[name] = ["-" if pd.isna(value) else format(value + 0, style) for value in shown[name]]
    lines = [shown.map(label_text).to_string()]
    said = table.loc[table["message"] != "", "message"]
    for message, rows in said.groupby(said, sort=False):
        lines.append(f"\n{'Rows' if len(rows) > 1 else 'Row'} {', '.join(map(str, rows.index))}: {message}")
    return "\n".join(lines)


def raise_for_faults(table: pd.DataFrame) -> None:
    """An infeasible variant is a finding. Any other without an answer must show in the exit code."""
    faulty = table.loc[~table["status"].isin([*ANSWERED, "infeasible"]), "status"]
    if len(faulty):
        kind = InputError if (faulty == "bad_input").any() else SolverError
        raise kind(f"{len(faulty)} of {len(table)} variants could not be solved. Their messages say why.")


def _system(
    case: str, overrides: Mapping[str, Any], without: Sequence[str], settings: Mapping[str, Any], no_scenarios: bool
) -> System:
    found = read_case(case, overrides)
    if found.has_scenarios and not no_scenarios:
        raise InputError(
            f"{found.files[0]} has scenarios, and gridgas sweep makes no plans. Add --no-scenarios to sweep the case "
            "without them, or plan with gridgas run."
        )
    system = found.without_scenarios()
    used = system._settings(**settings)
    for key, value in overrides.items():
        if key.startswith("solve.") and value is not None and key.removeprefix("solve.") not in used:
            raise InputError(f"{key} has no effect beside --mode or --method. Vary solve.mode or solve.method instead.")
    return system.without(*without) if without else system


def _values(key: str, text: str) -> list[Any]:
    """As in a case file, except that a plain word needs no quotes, and that `unset` removes the key."""
    values, pending = [], ""
    for part in text.split(","):
        pending += part
        word = pending.strip()
        try:
            values.append(tomllib.loads(f"value = {word}")["value"])
        except ValueError:
            if word.startswith(("[", "{", '"', "'")):  # Its commas are its own, so it goes on in the next part.
                pending += ","
                continue
            if not word or re.fullmatch(r"[-+.\d\s]+", word):
                raise InputError(
                    f"--vary {key} has the value {word!r}. Put one comma between values, and write numbers as 0.5 or "
                    "1000, with no separator for thousands."
                ) from None
            values.append(None if word == UNSET else word)
        pending = ""
    if pending:
        raise InputError(f"--vary {key} has the value {pending[:-1]}. Write it as in a case file, brackets and all.")
    return values


def _label(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return UNSET if value is None else value
