"""A case folder, read into a system."""

from __future__ import annotations

import dataclasses
import inspect
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple, Self

from gridgas._case.direct import other_format
from gridgas._case.fields import Fields
from gridgas._case.file import Document, Section, read_document
from gridgas._case.folders import locate
from gridgas._case.gas import read_gas
from gridgas._case.grid import read_grid
from gridgas._case.periods import Periods
from gridgas._case.plugins import Origin, add_plugins
from gridgas._case.sources import Sources, named_encoding
from gridgas._result import Result
from gridgas._system import System
from gridgas.core._routes.settings import Settings
from gridgas.networks._errors import InputError
from gridgas.networks._formats.text import code_page

# What the case chose for one mode or method says nothing about another.
_DEPENDENT = {"mode": ("method", "big_m", "price_floor", "price_cap"), "method": ("big_m",)}
SCENARIOS_LEFT_OUT = "The case has scenarios, which are left out here. This result takes the forecast as certain."


class CaseSystem(System):
    """A system whose `solve` starts from the case's settings, so that it gives what `gridgas run` gives."""

    _defaults: Mapping[str, Any] = MappingProxyType({})
    _origins: Mapping[str, Origin] = MappingProxyType({})  # Of the plugins that are rows of a table.

    def without(self, *names: str) -> Self:
        """As `System.without`. The name of a section with a table stands for all of its plants."""
        sections = [name for name in names if isinstance(name, str) and name not in self.plugins]
        plants = {plant: origin.section for plant, origin in self._origins.items() if origin.section in sections}
        other = super().without(*plants, *(name for name in names if name not in plants.values()))
        if self._origins:
            other._origins = {plant: origin for plant, origin in self._origins.items() if plant in other.plugins}
        return other

    def solve(self, *args: Any, **kwargs: Any) -> Result:
        """As `System.solve`. The case's [solve] section gives each setting that is not passed here."""
        with self._naming_rows():
            return super().solve(**self._settings(*args, **kwargs))

    def check(self, *args: Any, **kwargs: Any) -> None:
        """As `System.check`, with the case's settings."""
        with self._naming_rows():
            self._checked(Settings(**self._settings(*args, **kwargs)))

    def __repr__(self) -> str:
        settings = ", ".join(f"{key}={value!r}" for key, value in self._defaults.items())
        return f"{super().__repr__()[:-1]}; solves with {settings}>" if settings else super().__repr__()

    @contextmanager
    def _naming_rows(self) -> Iterator[None]:
        """Most faults of a plant show only when it is built, long after its row was read."""
        try:
            yield
        except InputError as error:
            if origin := self._origins.get(getattr(error, "plugin", "")):
                error.args = (f"{origin.row}: {error}",)
            raise

    def _settings(self, *args: Any, **kwargs: Any) -> dict[str, Any]:
        given = dict(inspect.signature(super().solve).bind(*args, **kwargs).arguments)
        own = Settings(**self._defaults)
        changed = [key for key in _DEPENDENT if key in given and given[key] != getattr(own, key)]
        dropped = {key for cause in changed for key in _DEPENDENT[cause]}
        if given.get("window", 1) is None:
            dropped.add("look_ahead")
        return {key: value for key, value in self._defaults.items() if key not in dropped} | given


class Case(NamedTuple):
    system: System  # The case's own, whatever scenarios it has.
    description: str
    files: tuple[Path, ...]  # Every file that was read, the case file first.
    document: Document | None = None  # None for another tool's file.

    @property
    def has_scenarios(self) -> bool:
        return self.document is not None and "scenarios" in self.document

    def without_scenarios(self) -> System:
        """The case's own system, whose results say so if that leaves scenarios out."""
        if self.has_scenarios and SCENARIOS_LEFT_OUT not in self.system._notes:
            self.system._notes += (SCENARIOS_LEFT_OUT,)
        return self.system


def load_case(case: str | os.PathLike[str]) -> System:
    """A bundled case by its name, a case folder, a PyPSA folder, or a MATPOWER, matgas, GasLib or PGLib-UC file.

    The system's `solve` takes the case's [solve] section as its defaults, so it gives what `gridgas run` gives.
    A section [scenarios] is left out, with a warning and a note in each result. `load_scenarios` reads that.
    """
    found = read_case(case)
    if found.has_scenarios:
        warnings.warn(f"{found.files[0]} has scenarios, which load_case leaves out. Use load_scenarios.", stacklevel=2)
    return found.without_scenarios()


def read_case(case: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Case:
    """`overrides` sets keys as if the file held them, such as {"plugins.p2g.max_mw": 100}. None removes a key."""
    file = locate(case)
    if other := other_format(file):
        kind, path = other
        if overrides:
            raise InputError(f"{path} is in {kind.name}'s format, and has no keys. Make it a case with gridgas init.")
        return Case(kind.read(path), f"{path.absolute().name}, read from {kind.name}'s format", (path,))
    with opened(file, overrides or {}) as (document, sources, doubts):
        system = _read_system(document, sources)
    if notes := (*document.names("notes"), *dict.fromkeys(doubts)):
        system._notes = notes
    return Case(system, document.get("description", str, ""), tuple(sources.files), document)


@contextmanager
def opened(file: Path, overrides: Mapping[str, Any]) -> Iterator[tuple[Document, Sources, list[str]]]:
    """The case file and its tables. After the block, the list has the doubts about what was read, each warned of."""
    with code_page(_encoding(file, overrides)) as doubts:
        try:
            document = read_document(file, overrides)
            sources = Sources(document)
            yield document, sources, doubts
            doubts += sources.doubts
        finally:  # A garbled name may be the cause of an error.
            for doubt in dict.fromkeys(doubts):
                warnings.warn(doubt, stacklevel=5)


def _encoding(file: Path, overrides: Mapping[str, Any]) -> str | None:
    """From a first reading of the case file, which may itself be in the code page that it names."""
    with code_page(None) as guesses:
        try:
            document = read_document(file, overrides)
        except InputError as error:
            if guesses:  # In Shift JIS, half of a character may read as a backslash.
                raise InputError(f"{error} The file is not UTF-8, which may be the cause. Save it as UTF-8.") from None
            raise
    return named_encoding(document)


def _read_system(document: Section, sources: Sources) -> CaseSystem:
    solve = document.section("solve")
    solve.allow([field.name for field in dataclasses.fields(Settings)])
    with solve.blamed():
        Settings(**solve.values)
    if "grid" not in document and "gas" not in document:
        raise document.error("grid", "and gas are both missing. Add a section [grid], [gas] or both.")

    periods = Periods(document, sources)
    grid = read_grid(document.section("grid"), sources) if "grid" in document else None
    gas = read_gas(document.section("gas"), sources, periods) if "gas" in document else None
    system = CaseSystem(grid, gas, periods.periods, periods.step_h)
    system._defaults = solve.values

    standard, plugins = set(system.plugins), document.section("plugins")
    if not (implied := document.get("standard_plugins", bool, True)):
        system._plugins, system._replaceable = {}, set()
    if origins := add_plugins(system, plugins, Fields(sources, periods)):
        system._origins = origins
    if not implied:  # One that is listed with no fields still gives way to its like.
        system._replaceable = {name for name in standard if plugins.values.get(name) == {}}
    if without := document.names("without"):
        with document.blamed("without"):
            system = system.without(*without)
    return system
