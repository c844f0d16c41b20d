"""Write the model as an LP or MPS file, with rows and columns named as the plugins named them."""

from __future__ import annotations

import os
import re
import tempfile
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridgas.core._model.candidate import Hooks
from gridgas.core._model.labels import Tag
from gridgas.core._routes.dispatch import dispatch, route
from gridgas.core._routes.settings import Settings
from gridgas.core._solve import in_users_terms
from gridgas.core._solver.effort import Effort
from gridgas.core._solver.program import Curves, Infeasible, Rows
from gridgas.core._solver.simplex.highs import Highs
from gridgas.core._solver.simplex.search import with_binaries
from gridgas.networks._errors import InputError


def export(hooks: Hooks, settings: Settings, path: Path) -> None:
    """The model as the solve left it: with the rows that were added, and with curves as tangents at the solution."""
    problem = hooks.problem
    if path.suffix.lower() not in (".lp", ".mps") or not path.parent.is_dir():
        raise InputError(f"path is {str(path)!r}. Give a file name that ends in .lp or .mps, in a folder that exists.")
    if route(problem, settings) == "kkt":
        raise InputError(
            'The leader depends on the follower here, which no single LP can say. Export mode="combined" instead.'
        )
    effort, x = Effort(proving=False), None
    with in_users_terms(hooks, settings, effort), suppress(Infeasible):  # An infeasible model is worth a look too.
        x = dispatch(problem, hooks.program, settings, effort).x
    hooks.refuse_edits()

    program, rows = problem.program, problem.program.rows
    live = np.flatnonzero(np.isfinite(rows.lower) | np.isfinite(rows.upper))
    columns = [_name(tag) for tag in problem.column_tags(np.arange(len(problem.scalars)))] or ["nothing"]
    names = [_name(rows.tags[row]) for row in live]
    program = replace(program, rows=Rows(rows.matrix[live], rows.lower[live], rows.upper[live]), curves=Curves())
    if x is not None:
        curves = problem.program.curves
        tangents, value = curves.tangents(curves.argument(x), program.columns)
        program = program.with_rows(tangents, value, value)
        names += [f"tangent.{columns[base]}" for base in curves.base]
    endless = np.asarray(~np.isfinite(program.upper[program.pairs]).all(axis=1))
    program = replace(program, pairs=program.pairs[~endless]) if x is None else program.deciding(endless, x)
    names += [f"only.{columns[column]}" for column in program.pairs.T.ravel()]
    columns += [f"uses.{columns[column]}" for column in program.pairs[:, 0]]
    program = with_binaries(program)

    cost = problem.leader_cost
    if settings.mode == "combined" or not cost.columns.any():
        cost += problem.follower_cost
    cost, highs = cost.padded(program.columns), Highs(program, scale_rows=False)
    highs.set_costs(np.arange(program.columns), cost.linear)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        draft = os.path.join(folder, f"model{path.suffix.lower()}")
        highs.write(draft, _distinct(columns), _distinct(names), cost.constant, cost.quadratic)
        os.replace(draft, path)


def _name(tag: Tag) -> str:
    """plugin.component(index), in the characters that both formats allow."""
    index = re.sub(r"[()']", "", str(tag.key)).replace(", ", ",")
    name = f"{tag.family.plugin}.{tag.family.name or 'square'}{'' if tag.key is None else f'({index})'}"
    name = re.sub(r"[^A-Za-z0-9_.,()]", "_", name)[:200]
    return f"_{name}" if re.match(r"[\d.]|e[\d.]|inf|nan", name, re.IGNORECASE) else name


def _distinct(names: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return distinct
