"""Which Pyomo components of a plugin's block make up its model, and which are refused."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct

from gridgas.core._model.assembly import Assembly, Part
from gridgas.networks._errors import InputError

BLOCKS = (pyo.Block, pyo.Piecewise, Disjunct)
# Apart from constraints, none of these restricts a solution by itself.
UNDERSTOOD = {
    *("Var", "Constraint", "Expression", "Param", "Set", "SetOf", "RangeSet", "Block", "Suffix"),
    *("Piecewise", "BooleanVar", "BuildAction", "BuildCheck"),
}
_TRANSFORM = "End build with pyo.TransformationFactory({!r}).apply_to(block), which leaves linear rows."
_INSTEAD = {
    "Objective": "Give the cost to model.add_cost.",
    "SOSConstraint": 'Use model.exclusive or binary variables; for a Piecewise, choose pw_repn="INC".',
    "Disjunct": _TRANSFORM.format("gdp.bigm"),
    "Disjunction": _TRANSFORM.format("gdp.bigm"),
    "LogicalConstraint": _TRANSFORM.format("core.logical_to_linear"),
}


def refuse_unread(part: Part) -> None:
    for component in part.block.component_objects(active=True, descend_into=BLOCKS):
        kind = component.ctype.__name__
        if kind not in UNDERSTOOD or (component.ctype is pyo.Block and component.is_reference()):
            remedy = _INSTEAD.get(kind, "Use variables, linear constraints, model.add_cost and model.exclusive.")
            raise InputError(f"{component.local_name} is a Pyomo {kind}, which gridgas does not read. {remedy}")


def own(part: Part, ctype: Any, active: bool | None = True) -> list[Any]:
    """A plugin's components, without its references to components that are counted elsewhere."""
    found = part.block.component_objects(ctype, active=active, descend_into=BLOCKS)
    return [component for component in found if not component.is_reference()]


def variables(assembly: Assembly) -> dict[str, list[tuple[Any, dict[Any, Any]]]]:
    """By plugin, each variable and its members by index. As in Pyomo, those on a deactivated block count if used."""
    found: dict[str, list[tuple[Any, dict[Any, Any]]]] = {}
    used: set[int] | None = None
    for name, part in assembly.parts.items():
        active = {id(var): (var, dict(var.items())) for var in own(part, pyo.Var)}
        found[name] = list(active.values())
        for var in (var for var in own(part, pyo.Var, active=None) if id(var) not in active):
            if used is None:
                used = {id(scalar) for term in _terms(assembly) for scalar in identify_variables(term)}
            if members := {key: scalar for key, scalar in var.items() if id(scalar) in used}:
                found[name].append((var, members))
    return found


def _terms(assembly: Assembly) -> Iterator[Any]:
    """Every expression through which a variable can matter."""
    for part in assembly.parts.values():
        for component in own(part, pyo.Constraint):
            yield from (row.expr for row in component.values() if row.active)
        for terms in (*part.costs, *part.power.variable.values(), *part.gas.variable.values(), *part.pairs):
            yield from terms
        yield from (curve.base for curve in part.relations.curves)
    for key, by_period in assembly.contributions.items():
        if isinstance(key, str):
            yield from (term for terms in by_period.values() for term in terms)
