"""Replacing the result in a folder, all or nothing, among files that are the user's.

New files are written to WORK/new. Then the earlier result's move to WORK/old, summary first, and the new ones move
in, summary last. So while the folder has no summary, WORK holds what it takes to read or restore the earlier result,
even after the process was killed.
"""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from gridgas._saving.files import SUMMARY, is_unchanged, read_summary
from gridgas.networks._errors import InputError

WORK = ".gridgas-saving"
_MOVING_IN = "moving-in"  # Present once every earlier file is out of the way.


def replace_result(folder: Path, files: Iterable[tuple[str, bytes]]) -> None:
    with _prepared(folder) as work:
        names = []
        for name, data in files:
            (path := work / "new" / name).parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            names.append(name)
        for name in _replaceable(folder, names):
            _move(folder / name, work / "old" / name)
        (work / _MOVING_IN).touch()
        for name in sorted(names, key=lambda name: name == SUMMARY):
            _move(work / "new" / name, folder / name)


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Raise now what saving these files would raise after a long solve."""
    missing = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    with _prepared(folder):
        names = list(names)
        with suppress(InputError):  # The plugins' tables are not known yet, but are likely to be the same as before.
            names += [name for name in read_summary(folder / SUMMARY)["files"] if "/" in name]
        _replaceable(folder, names)
    with suppress(OSError):
        for path in missing:
            path.rmdir()


@contextmanager
def reading(folder: Path) -> Iterator[Callable[[str], Path]]:
    """Where each file of the folder's last complete result is."""
    with _locked(folder):
        old = folder / WORK / "old"
        halfway = not os.path.lexists(folder / SUMMARY)
        yield lambda name: old / name if halfway and os.path.exists(old / name) else folder / name


@contextmanager
def _prepared(folder: Path) -> Iterator[Path]:
    try:
        if os.path.lexists(folder) and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give a folder for the results.")
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            _settle(folder)
            (folder / WORK).mkdir()
            try:
                yield folder / WORK
            finally:
                _settle(folder)
    except OSError as error:
        place = error.filename if error.filename and WORK not in str(error.filename) else folder
        raise InputError(
            f"{place} cannot be written: {error.strerror}. Any earlier result is intact. "
            "Close programs that have its files open, or give another folder."
        ) from None


def _replaceable(folder: Path, names: list[str]) -> list[str]:
    """The earlier result's files, summary first. One that was edited is the user's now."""
    own = []
    if os.path.lexists(folder / SUMMARY):
        try:
            listed = read_summary(folder / SUMMARY)["files"]
        except InputError:
            raise InputError(
                f"{folder / SUMMARY} is not a summary that this gridgas can read, so nothing there is replaced. "
                "Give another folder, or empty this one."
            ) from None
        own = [SUMMARY, *(name for name, expected in listed.items() if is_unchanged(folder / name, expected))]
    if theirs := [name for name in sorted({*names} - {*own}) if os.path.lexists(folder / name)]:
        more = f" (and {len(theirs) - 1} more)" if len(theirs) > 1 else ""
        raise InputError(
            f"Saving would overwrite {folder / theirs[0]}{more}, which gridgas did not write or which was edited "
            "since. Move or delete it, or give another folder."
        )
    return own


def _settle(folder: Path) -> None:
    """Undo a save that did not finish, and clear away the work. If this is cut short too, it can run again."""
    work = folder / WORK
    if not work.exists():
        return
    if not os.path.lexists(folder / SUMMARY):
        if (work / _MOVING_IN).exists() and (work / "new" / SUMMARY).exists():
            for name, expected in read_summary(work / "new" / SUMMARY)["files"].items():
                if not (work / "new" / name).exists() and is_unchanged(folder / name, expected):
                    (folder / name).unlink()
            (work / _MOVING_IN).unlink()
        earlier = [path.relative_to(work / "old") for path in (work / "old").rglob("*") if not path.is_dir()]
        for path in sorted(earlier, key=lambda path: path == Path(SUMMARY)):
            if not os.path.lexists(folder / path):
                _move(work / "old" / path, folder / path)
    shutil.rmtree(work)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    os.replace(source, target)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Make processes take turns, where the system can. Where it cannot, the checksums still refuse a mixture."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                handle = os.open(folder, os.O_RDONLY)
                stack.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield
