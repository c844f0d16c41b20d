"""Where cases are. Imports nothing heavy unless it has an error to raise, so that listing them is instant."""

from __future__ import annotations

import os
import shutil
import tomllib
from pathlib import Path

BUNDLED = Path(__file__).parents[1] / "cases"
CASE_FILE = "case.toml"


def bundled() -> dict[str, str]:
    """Each bundled case's description, by name."""
    files = sorted(BUNDLED.glob(f"*/{CASE_FILE}"))
    return {file.parent.name: tomllib.loads(file.read_text("utf-8"))["description"] for file in files}


def locate(case: str | os.PathLike[str]) -> Path:
    """The case file for a bundled case's name, a folder, or the path of the file itself.

    Any other file is returned as it is, since it may be in a format that stands for a case.
    """
    from gridgas.networks._errors import InputError, suggest

    if not isinstance(case, str | os.PathLike) or case == "":
        raise InputError(f"The case is {case!r}. Give a folder, or one of {', '.join(bundled())}.")
    path = Path(case)
    if isinstance(case, str) and case in bundled():
        # Either choice could hand back figures for a case that the user did not mean.
        if (path / CASE_FILE).exists() and path.resolve() != (BUNDLED / case).resolve():
            raise InputError(
                f"{case!r} is both a bundled case and a folder here. "
                f"Write './{case}' for the folder, or rename the folder to reach the bundled case."
            )
        return BUNDLED / case / CASE_FILE
    if os.path.isdir(path):
        return path / CASE_FILE
    if path.suffix.lower() == ".toml" or os.path.exists(path):
        return path
    if path.suffix:
        raise InputError(f"{path} does not exist. Check the path; the current folder is {Path.cwd()}.")
    raise InputError(f"{str(case)!r} is neither a folder nor a bundled case. {suggest(str(case), bundled())}")


def check_unused(folder: Path) -> None:
    from gridgas.networks._errors import InputError

    if os.path.exists(folder) and (not folder.is_dir() or any(folder.glob("*"))):
        raise InputError(f"{folder} exists, and nothing is ever overwritten. Give a new or empty folder.")


def copy_bundled(case: str, folder: Path) -> None:
    """Write an editable copy of a bundled case into a folder that is new or empty."""
    from gridgas.networks._errors import InputError, suggest

    if case not in bundled():
        raise InputError(f"There is no bundled case {case!r}. {suggest(case, bundled())}")
    try:
        check_unused(folder)
        folder.mkdir(parents=True, exist_ok=True)
        for file in sorted((BUNDLED / case).iterdir()):
            shutil.copyfile(file, folder / file.name)  # Not the permissions: an installed package may be read-only.
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Give another folder.") from None
