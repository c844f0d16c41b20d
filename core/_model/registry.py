"""Plugin classes by the names that case files use."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from functools import lru_cache
from importlib.metadata import EntryPoints, entry_points
from typing import TypeVar

from gridgas.core._model.plugin import Plugin
from gridgas.networks._errors import InputError, suggest

GROUP = "gridgas.plugins"
_registered: dict[str, type[Plugin]] = {}
P = TypeVar("P", bound=type[Plugin])


def register(name: str) -> Callable[[P], P]:
    """A class decorator that lets case files name the plugin."""
    if not isinstance(name, str) or not name:
        raise InputError(f'register needs a name, not {name!r}. Write @register("my_device").')

    def decorate(cls: P) -> P:
        if not (isinstance(cls, type) and issubclass(cls, Plugin)):
            raise InputError(f"{cls!r} cannot be registered as {name!r}. Make it a subclass of gridgas.Plugin.")
        taken = _registered.get(name, cls)
        # A notebook cell that is run again defines the same class anew, which is no clash.
        if (taken.__module__, taken.__qualname__) != (cls.__module__, cls.__qualname__):
            raise InputError(f"{taken.__module__}.{taken.__qualname__} is registered as {name!r}. Choose another name.")
        _registered[name] = cls
        return cls

    return decorate


def names() -> list[str]:
    """Every name that `lookup` knows, without importing the packages that publish them."""
    return sorted({*_registered, *_published().names})


def lookup(name: str) -> type[Plugin]:
    """The class registered or published under this name."""
    published = {point.value: point for point in _published().select(name=name)}
    for point in published.values():
        try:
            loaded = point.load()
        except Exception as error:
            raise InputError(
                f"The plugin {name!r} ({point.value}) failed to load: {error!r}. Repair or uninstall its package."
            ) from error
        if isinstance(loaded, type):  # Otherwise it is a module, which has registered its classes by now.
            register(name)(loaded)
    if name not in _registered:
        raise InputError(f"No plugin is registered as {name!r}. {suggest(name, names())} Or install its package.")
    return _registered[name]


def _published() -> EntryPoints:
    """Reading every package's metadata is slow, so it is done again only once a folder on the path has changed."""
    folders = [os.path.abspath(folder) for folder in sys.path]
    return _published_in(tuple((folder, os.stat(folder).st_mtime_ns) for folder in folders if os.path.exists(folder)))


@lru_cache(maxsize=1)
def _published_in(folders: tuple[tuple[str, int], ...]) -> EntryPoints:
    return entry_points(group=GROUP)
