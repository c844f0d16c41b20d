"""A case with a section [scenarios], read into a study."""

from __future__ import annotations

import os
import warnings
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from types import MappingProxyType
from typing import Any

from gridgas._case.fields import same_element
from gridgas._case.file import Section
from gridgas._case.load import Case, CaseSystem, opened, read_case
from gridgas._case.periods import Periods
from gridgas._case.scenarios.errors import forecast_name, read_errors
from gridgas._case.scenarios.named import named_systems, probabilities
from gridgas._scenarios import checks
from gridgas._scenarios.plan import Plan
from gridgas._scenarios.study import Scenarios
from gridgas._spreadsheets.quoting import short
from gridgas._spreadsheets.table import grid_id
from gridgas._system import System
from gridgas.core._routes.settings import Settings
from gridgas.core._scenarios.member import Member
from gridgas.networks._checks import check_number
from gridgas.networks._errors import InputError

FORECAST = "forecast"  # As the value of `compare`, the case's own system.
_OPTIONS = ("risk", "tail", "compare", "decompose")
_SECTIONS = ("ahead", "errors")  # Any other section within [scenarios] is a scenario.


class CaseScenarios(Scenarios):
    """A study whose `solve` starts from the case's settings, so that it gives what `gridgas run` gives."""

    _defaults: Mapping[str, Any] = MappingProxyType({})
    _forecast: System | None = None

    def solve(self, *args: Any, **kwargs: Any) -> Plan:
        """As `Scenarios.solve`. The case's [scenarios] and [solve] give each setting that is not passed here."""
        options = {**self._defaults, **kwargs}
        if isinstance(options.get("compare"), str) and options["compare"] == FORECAST:
            options["compare"] = self._forecast
        return super().solve(*args, **options)

    def _check(self, **given: Any) -> None:
        """Build the model of every scenario, with no more than two in memory."""
        settings, systems, first = self._settings({}, given), dict(self._systems), None
        if self._forecast is not None and self._defaults.get("compare") == FORECAST:
            systems["given as compare"] = self._forecast
            checks.check_alike(systems)
        for name, system in systems.items():
            member = Member(name, system, self._ahead, first)
            member.check_route(settings)
            first = first or member
        assert first is not None
        checks.check_levels(self._systems, settings)
        self._decomposes(first, settings, 1, self._defaults.get("decompose"), None)


def load_scenarios(case: str | os.PathLike[str]) -> Scenarios:
    """The study that the section [scenarios] of a case describes.

    Its `solve` takes that section and [solve] as its defaults, so it gives what `gridgas run` gives.
    """
    with warning_once():
        return read_scenarios(read_case(case))


def read_scenarios(case: Case, without: Sequence[str] = ()) -> CaseScenarios:
    """`without` names plugins to leave out of every scenario that has them."""
    if (document := case.document) is None or not case.has_scenarios:
        raise InputError(f"{case.files[0]} has no section [scenarios]. Add one to the case, or use load_case.")
    section = document.section("scenarios")
    names = [key for key, value in section.values.items() if isinstance(value, dict) and key not in _SECTIONS]
    options, ahead = _options(section, names), _ahead(section, case.system)
    with document.blamed("solve"):
        checks.check_settings(Settings(**case.system._settings()))

    systems: Mapping[Any, System]
    if names and "errors" in section:
        raise section.error("errors", f"is given beside the scenario {names[0]!r}. Keep one of the two kinds.")
    if names:
        probability, systems = probabilities(section, names), named_systems(document, names)
    elif "errors" in section:
        days = _from_errors(case)
        probability, systems = days.probability, days.systems
    else:
        raise section.error("", "has no scenario. Add sections such as [scenarios.calm], or [scenarios.errors].")

    forecast, *reduced = _without([case.system, *systems.values()], without)
    with section.blamed():
        study = CaseScenarios(dict(zip(systems, reduced, strict=True)), probability, ahead)
    study._defaults, study._forecast = options, forecast
    return study


@contextmanager
def warning_once() -> Iterator[None]:
    """The case is read again for each scenario, and would repeat its warnings every time."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    finally:
        for warning in {str(each.message): each for each in caught}.values():
            warnings.warn(warning.message, stacklevel=4)


def _options(section: Section, names: list[str]) -> dict[str, Any]:
    if "probability" in section:
        raise section.error("probability", "belongs to one scenario. Put it in its section, such as [scenarios.calm].")
    own = Section(section.file, section.path, {k: v for k, v in section.values.items() if k not in names})
    own.allow([*_SECTIONS, *_OPTIONS])
    with own.blamed():
        for key in (key for key in ("risk", "tail") if key in own):
            check_number(own.values[key], key, 0, 1)
    if not isinstance(compare := own.values.get("compare", False), bool) and compare != FORECAST:
        raise own.error("compare", f'is {short(compare)}. Give true, false or "{FORECAST}".')
    own.get("decompose", bool)
    return {key: own.values[key] for key in _OPTIONS if key in own}


def _ahead(section: Section, system: System) -> dict[str, list[Any] | None]:
    if "ahead" not in section:  # With nothing shared each scenario has foresight, which nobody should get by a slip.
        remedy = 'Name the variables that are decided ahead, as in ahead = ["commitment.on"], or write [] for none.'
        raise section.error("ahead", f"is missing. {remedy}")
    if not isinstance(section.values["ahead"], dict):
        return dict.fromkeys(section.names("ahead"))
    gas = system.gas
    gas_names = {*gas.nodes, *gas.links, *gas.wells, *gas.loads} if gas else set[Hashable]()

    def element(given: Any) -> Any:
        label = grid_id(given) if isinstance(given, str) and given not in gas_names else None
        return same_element(label, branch=False) if isinstance(label, tuple) else given

    def entries(inner: Section, prefix: str) -> Iterator[tuple[str, list[Any] | None]]:
        for key, value in inner.values.items():
            if isinstance(value, dict):  # A name that is not in quotes, which TOML splits at its dot.
                yield from entries(inner.section(key), f"{prefix}{key}.")
            elif value is True or (isinstance(value, list) and value):
                yield prefix + key, None if value is True else [element(each) for each in value]
            else:
                raise inner.error(key, f"is {short(value)}. Give a list of its elements, or true for all.")

    return dict(entries(section.section("ahead"), ""))


def _from_errors(case: Case) -> Scenarios:
    system = case.system.copy()
    with opened(case.files[0], {}) as (document, sources, doubts):
        section = document.section("scenarios").section("errors")
        section.allow(("table", "count", "seed", "capacity_mw"))
        errors = read_errors(section, sources, Periods(document, sources), system.plugins)
    system._notes = tuple(dict.fromkeys([*system._notes, *doubts]))
    count, seed, capacity = section.get("count", int), section.get("seed", int, 0), section.values.get("capacity_mw")
    if "seed" in section and count is None:
        raise section.error("seed", "has no effect without count. Give the number of days to keep, or remove it.")
    if isinstance(capacity, dict):
        capacity = {forecast_name(name, system.plugins): mw for name, mw in capacity.items()}
    try:
        return Scenarios.from_errors(system, errors, capacity_mw=capacity, count=count, seed=seed)
    except InputError as error:
        raise InputError(f"{section.file}: {section.path}, from {section.values['table']}: {error}") from None


def _without(systems: list[System], names: Sequence[str]) -> list[System]:
    def has(system: System, name: str) -> bool:
        origins = system._origins.values() if isinstance(system, CaseSystem) else ()
        return name in system.plugins or any(origin.section == name for origin in origins)

    unknown = [name for name in names if not any(has(system, name) for system in systems)]  # `without` refuses these.
    return [each.without(*unknown, *(n for n in names if has(each, n))) for each in systems] if names else systems
