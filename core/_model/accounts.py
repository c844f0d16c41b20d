"""What a plugin says that an element is, kept with the injections that it makes for that element."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from gridgas.networks._errors import InputError, suggest

if TYPE_CHECKING:
    from gridgas.core._model.assembly import Injections, Part

ROLES = ("supply", "demand", "link", "converter", "store")


class Account(NamedTuple):
    """One element. It is the key of a shared total, whose terms are its entries."""

    role: str
    kind: str
    element: Hashable
    owner: str | None  # None where any plugin may add to it.


class Entry(NamedTuple):
    plugin: str
    power: Injections
    gas: Injections
    other_mw: Any
    held_mwh: Any
    held_gas: Any
    costs: dict[int, list[Any]]


class Party(NamedTuple):
    """One row of the settlement. A plugin's own has no kind and no element."""

    plugin: str
    kind: str
    element: Hashable


class Attribution(NamedTuple):
    kind: str
    element: Hashable
    variables: list[Any]
    fixed_cost: list[float] | None


@contextmanager
def entering(part: Part, role: str, element: Any, kind: str, other_mw: Any, *held: Any) -> Iterator[None]:
    """Set the part's injections aside while the element makes its own, and then put the two together."""
    periods = len(part.model.periods)
    if role not in ROLES:
        raise InputError(f"the role of an account is {role!r}. {suggest(role, ROLES)}")
    if role != "store" and any(amount is not None for amount in held):
        raise InputError(f'an account with the role {role!r} holds nothing. Give it the role "store".')
    if other_mw is not None and not (hasattr(other_mw, "__len__") and len(other_mw) == periods):
        raise InputError("other_mw of an account needs one amount per period.")
    whole, outer = (part.power, part.gas), part.account_costs
    part.account_costs = costs = dict[int, list[Any]]()
    part.power, part.gas = own = type(part.power)(periods), type(part.gas)(periods)
    try:
        yield
    finally:
        (part.power, part.gas), part.account_costs = whole, outer
    for total, share in zip(whole, own, strict=True):
        for place, values in share.fixed.items():
            total.add_all(place, values)
        for at, terms in share.variable.items():
            total.variable.setdefault(at, []).extend(terms)
    account = Account(role, kind, element, None if kind and element is not None else part.name)
    part.model.contribute(account, 0, Entry(part.name, *own, other_mw, held[0], held[1], costs))
