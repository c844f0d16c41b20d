"""`gridgas plugins`, and the reference that comes from the same docstrings."""

import re
import runpy
from dataclasses import dataclass, field
from pathlib import Path

import pytest

import gridgas as gg
from gridgas import plugins
from gridgas._cli.commands import main
from gridgas._cli.plugin_help import Field, described_in, fields_of
from gridgas.core import Profile
from gridgas.core._model import registry
from gridgas.plugins._fields import built_in

ROOT = Path(__file__).resolve().parents[2]
BUILT_IN = {name: cls for name, cls in registry._registered.items() if built_in(cls)}


@dataclass
class Heater(gg.Plugin):
    """Heats water.

    Fields:
        bus: Where it stands (any bus): see the map.
        max_mw (MW): The most
            that it draws.

    It has no tank.
    """

    bus: int
    max_mw: Profile = 2.0


@dataclass
class Boiler(Heater):
    """Boils water.

    Fields:
        kind: How it is built.
    """

    kind: str = "kettle"
    steps: list = field(default_factory=list)


def test_an_outside_plugin_describes_its_fields_and_inherits_the_rest(monkeypatch, capsys):
    assert fields_of(Boiler) == [
        Field("bus", "Where it stands (any bus): see the map.", "", None, False),
        Field("max_mw", "The most that it draws.", "MW", "2", True),
        Field("kind", "How it is built.", "", '"kettle"', False),
        Field("steps", "", "", "[]", False),
    ]
    monkeypatch.setitem(registry._registered, "heater", Heater)
    assert main(["plugins", "heater"]) == 0
    assert capsys.readouterr().out == (
        "heater (the class Heater)\n\nHeats water.\n\nIt has no tank.\n\nFields\n"
        "  bus (required)\n      Where it stands (any bus): see the map.\n"
        "  max_mw (MW; default 2; may vary in time)\n      The most that it draws.\n"
    )
    assert main(["plugins", "haeter"]) == 2
    assert "Did you mean 'heater'" in capsys.readouterr().err


@pytest.mark.parametrize("name", sorted(BUILT_IN))
def test_every_built_in_field_is_described(name):
    fields = fields_of(BUILT_IN[name])
    assert described_in(BUILT_IN[name]).keys() <= {each.name for each in fields}
    for each in fields:
        assert each.meaning.endswith("."), each.name
        assert each.unit or not re.search("_(mwh?|h|t|flow)$|cost|bid", each.name), each.name


def test_the_reference_is_up_to_date():
    """If this fails, run python .ci/plugin_reference.py."""
    script = runpy.run_path(str(ROOT / ".ci" / "plugin_reference.py"))
    page = script["PAGE"].read_text("utf-8")
    assert script["with_tables"](page) == page
    for name, cls in BUILT_IN.items():
        if cls.__name__ in plugins.__all__:
            assert f"`{cls.__name__}`" in page
            assert not fields_of(cls) or script["table"](name) in page, name
