"""The layout, and the public names. The import rules are in pyproject.toml, and `make lint` holds them."""

import dataclasses
import importlib
import inspect
import re
import tomllib
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MODULES = ["gridgas", "gridgas.core", "gridgas.networks", "gridgas.plugins", "gridgas.testing"]
MADE_BY_GRIDGAS = {"Result", "Plan", "Model", "Candidate", "GasFlow", "Link", "Pipe", "Station"}


def sources(*folders):
    return [
        path for folder in folders or ("app", "core", "networks", "plugins") for path in (ROOT / folder).rglob("*.py")
    ]


def test_every_folder_is_packaged_and_small():
    setup = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    files = Counter(path.parent.relative_to(ROOT).parts for path in sources())
    names = {folder: name for name, folder in setup["package-dir"].items()}
    assert sorted(setup["packages"]) == sorted(".".join([names[top], *rest]) for top, *rest in files)
    assert max(files.values()) <= 16  # Fifteen, and __init__.py.


def test_plugins_touch_nothing_private_and_the_core_names_no_device():
    for path in sources("plugins"):
        assert not re.findall(r"(?<!self)\._[a-z]", re.sub(r"(?m)^from .*", "", path.read_text())), path.name
    for path in sources("core"):
        devices = r"\b(wind|solar|generators?|wells?|compressors?|batter(?:y|ies)|p2g|linepack|reserve|commitment)\b"
        assert not re.findall(devices, path.read_text(), re.IGNORECASE), path.name


def test_every_other_module_is_plainly_private():
    public = [path for path in sources() if not path.relative_to(ROOT).parts[1].startswith("_")]
    assert public == [ROOT / "app" / "testing.py"]


def signature(function):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def public_api():
    seen = set()
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing, title = getattr(module, name), f"{module.__name__}.{name}"
            described = (inspect.isclass(thing) or inspect.isfunction(thing)) and thing not in seen
            described = described and name not in MADE_BY_GRIDGAS and not name.endswith("Error")
            yield title + (signature(thing) if described else "")
            if inspect.isclass(thing) and thing not in seen and module.__name__ != "gridgas.plugins":
                fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
                for member in sorted({*dir(thing), *fields} - set(dir(Exception))):
                    if not member.startswith("_"):
                        value = getattr(thing, member, None)
                        yield f"{title}.{member}{signature(value) if inspect.isfunction(value) else ''}"
            seen.add(thing)


def test_the_public_names_are_those_that_were_promised():
    assert list(public_api()) == (ROOT / "tests" / "fixtures" / "public_api.txt").read_text().splitlines()


def test_the_docs_list_every_public_name():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "api.md").read_text())) - {"gridgas"}
    assert listed == {name for module in map(importlib.import_module, MODULES) for name in module.__all__}
