"""A system's plugins as the sections of a case."""

from __future__ import annotations

import inspect
from contextlib import suppress
from typing import Any

from gridgas._case.field_types import UNKNOWN, field_types
from gridgas._case.writing.draft import Draft
from gridgas._case.writing.fields import form_of
from gridgas._case.writing.plain import plain
from gridgas._case.writing.sameness import same
from gridgas._case.writing.toml import Block
from gridgas._system import System
from gridgas.core import Plugin
from gridgas.core._model import registry
from gridgas.core._model.plugin import blaming, name_of
from gridgas.networks._errors import InputError
from gridgas.plugins._fields import built_in


def plugin_keys(system: System, draft: Draft) -> dict[str, Any]:
    """The case's `plugins`, and what it must say of the standard ones to have them all in the system's order."""
    sections = Block()
    for name, plugin in system.plugins.items():
        with blaming(name):
            sections[name] = _section(name, plugin, draft)
    standard = {name_of(plugin): type(plugin) for plugin in system._standard_plugins()}
    kept = [name for name in standard if name in system.plugins]
    in_place = list(system.plugins)[: len(kept)] == kept
    if not in_place or not all(isinstance(system.plugins[name], standard[name]) for name in kept):
        return {"standard_plugins": False, "plugins": sections}
    keys: dict[str, Any] = {"without": [name for name in standard if name not in kept]}
    keys["plugins"] = Block({name: section for name, section in sections.items() if section or name not in kept})
    return {key: value for key, value in keys.items() if value}


def check_plugin(name: str, plugin: Plugin, loaded: Plugin, draft: Draft) -> None:
    """Refuse a plugin that holds more than its constructor was given, or whose constructor changes what it is given."""
    before, after = _state(plugin, draft), _state(loaded, draft)
    for key in (key for key in before | after if key != "name"):
        if key not in before or key not in after or not same(before[key], after[key]):
            raise InputError(
                f"plugin {name!r}: its {key} would not load as it is now. "
                f"Make {key} a dataclass field that the plugin keeps as it is given."
            )


def _section(name: str, plugin: Plugin, draft: Draft) -> Block:
    cls = type(plugin)
    registered, kinds, state = _registered_name(cls), field_types(cls), _state(plugin, draft)
    section = Block() if registered == name else Block(type=registered)
    for field, parameter in inspect.signature(cls).parameters.items():
        if field == "name" or parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if field not in state:
            raise InputError(f"it does not keep its argument {field}. Make it a dataclass, with {field} as a field.")
        if same(getattr(plugin, field), parameter.default):
            continue
        if field == "type":
            raise InputError("it has a field called type, which in a case names the plugin's class. Rename the field.")
        try:
            section[field] = form_of(state[field], kinds.get(field, UNKNOWN), draft, name, field)
        except InputError as error:
            raise InputError(f"{field}: {error}") from None
    return section


def _state(plugin: Plugin, draft: Draft) -> dict[str, Any]:
    """All that the plugin holds."""
    cls = type(plugin)
    slots = [slot for slot in dir(cls) if inspect.ismemberdescriptor(getattr(cls, slot, None))]
    state = {slot: getattr(plugin, slot) for slot in slots if hasattr(plugin, slot)} | vars(plugin)
    if not built_in(cls):
        return state
    kinds = field_types(cls)
    return {field: plain(value, kinds.get(field, UNKNOWN), draft.horizon) for field, value in state.items()}


def _registered_name(cls: type[Plugin]) -> str:
    for name in (name for name, registered in registry._registered.items() if registered is cls):
        return name
    for name in registry.names():  # A class that a package publishes is registered when it is looked up.
        with suppress(InputError):
            if registry.lookup(name) is cls:
                return name
    raise InputError(
        f"its class {cls.__name__} is not registered, so a case could not name it. "
        'Put @gridgas.register("a_name") above the class and make the plugin anew, or save the system without it.'
    )
