"""Putting a case in its folder, all or nothing, and never over anybody's work."""

from __future__ import annotations

import hashlib
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridgas._case.folders import CASE_FILE
from gridgas.networks._errors import InputError

WORK = ".gridgas-writing"
_SEAL = b"\n# While no file is edited or added, system.save may replace this case: "


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """An empty folder to write in. Unless the block fails, what it writes takes the place of any earlier case."""
    missing = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        _check_replaceable(folder)
        folder.mkdir(parents=True, exist_ok=True)
        (work := folder / WORK).mkdir()  # This fails if another process is saving here.
        try:
            (new := work / "new").mkdir()
            yield new
            text = (new / CASE_FILE).read_bytes()
            (new / CASE_FILE).write_bytes(text + _SEAL + _digest(new, text) + b"\n")
            _check_replaceable(folder, working=True)
            _swap(folder, new, work / "old")
        finally:
            shutil.rmtree(work / "new", ignore_errors=True)
            with suppress(OSError):  # If the earlier case could not be moved back, it stays in there.
                work.rmdir()
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Give another folder.") from None
    finally:
        with suppress(OSError):  # Those that hold the case are not empty.
            for path in missing:
                path.rmdir()


def _check_replaceable(folder: Path, working: bool = False) -> None:
    if not os.path.lexists(folder):
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a new or empty folder.")
    if not working and os.path.lexists(folder / WORK):
        raise InputError(
            f"{folder / WORK} is from a save that is running or was cut short, and any earlier case is in its "
            "subfolder 'old'. Delete it once you have what you need, or give another folder."
        )
    if not _entries(folder):
        return
    text, _, digest = ((folder / CASE_FILE).read_bytes() if (folder / CASE_FILE).is_file() else b"").rpartition(_SEAL)
    if not text or digest.strip() != _digest(folder, text):
        raise InputError(
            f"{folder} holds files that system.save did not write, or that were edited since. "
            "They are never overwritten. Give a new or empty folder."
        )


def _digest(folder: Path, case_text: bytes) -> bytes:
    digest = hashlib.sha256(case_text)
    for path in sorted(path for entry in _entries(folder) for path in (entry, *entry.rglob("*"))):
        if path != folder / CASE_FILE:
            content = path.read_bytes() if path.is_file() else b""
            digest.update(repr((path.relative_to(folder).as_posix(), path.is_symlink(), len(content))).encode())
            digest.update(content)
    return digest.hexdigest()[:16].encode()


def _entries(folder: Path) -> list[Path]:
    """The case file first."""
    return sorted((path for path in folder.iterdir() if path.name != WORK), key=lambda path: path.name != CASE_FILE)


def _swap(folder: Path, new: Path, old: Path) -> None:
    """The case file is the first out and the last in, so the folder never reads as a mixture of two cases."""
    old.mkdir()
    moves = [(path, old / path.name) for path in _entries(folder)]
    moves += [(path, folder / path.name) for path in reversed(_entries(new))]
    done = []
    try:
        for source, target in moves:
            os.replace(source, target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            os.replace(target, source)
        old.rmdir()
        raise
    shutil.rmtree(old)
