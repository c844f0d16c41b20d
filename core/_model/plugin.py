"""The base class of every device and limit."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from gridgas.networks._errors import InputError

if TYPE_CHECKING:
    from gridgas.core._model.candidate import Candidate
    from gridgas.core._model.model import Model


class Plugin:
    """A device or a limit. It needs `build` or `set_availability`; a `name` attribute tells several of one class apart.

    A plugin holds its inputs and nothing else. Whatever one solve needs to remember goes on `block`.
    """

    level: str = "leader"
    """Whose variables, constraints and costs these are: "leader" (electricity) or "follower" (gas)."""

    def set_availability(self, model: Model) -> None:
        """Before any plugin builds, take elements out of service or give their limits, period by period."""

    def build(self, block: Any, model: Model) -> None:
        """Put Pyomo variables and linear constraints on `block`, and injections and costs into `model`."""
        if not overrides(self, "set_availability"):
            raise InputError("it has no build method. Define build(self, block, model).")

    def refine(self, block: Any, model: Model, candidate: Candidate) -> None:
        """Look at a candidate solution, and add or re-linearise rows through it. The solve ends when no plugin does."""

    def audit(self, block: Any, model: Model, solution: Candidate) -> None:
        """Check the final solution independently of the rows, and publish any derived tables."""

    def carry(self, block: Any, model: Model, t: int) -> Any:
        """On a rolling horizon, return what the next window must know of period `t`. It arrives as `model.state`."""


def name_of(plugin: Plugin) -> str:
    """The plugin's `name`, or else its class's name in snake case."""
    name = getattr(plugin, "name", None)
    if name is None:
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", type(plugin).__name__).lower()
    if not isinstance(name, str) or not name:
        raise InputError(f"{type(plugin).__name__}: name is {name!r}. Give the plugin a name in text.")
    return name


def overrides(plugin: Plugin, hook: str) -> bool:
    on_instance = callable(getattr(plugin, "__dict__", {}).get(hook))
    return on_instance or getattr(type(plugin), hook) is not getattr(Plugin, hook)


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put the plugin's name on whatever goes wrong inside it, once."""
    try:
        yield
    except Exception as error:
        if hasattr(error, "plugin"):
            raise
        error.plugin = name  # type: ignore[attr-defined]
        if isinstance(error, InputError):
            error.args = (f"plugin {name!r}: {error}",)
        else:
            error.add_note(f"Raised in plugin {name!r}.")
        raise
