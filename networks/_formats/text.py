"""The one place where users' files are opened and their text decoded."""

from __future__ import annotations

import codecs
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from gridgas.networks._errors import InputError, suggest

MAX_FILE_BYTES = 200_000_000

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COMMENT_MARKS = {".m": "%", ".toml": "#"}
_DECLARED_PAGE = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["'](?!utf)""", re.IGNORECASE)
_CODE_PAGE: ContextVar[tuple[str | None, list[str]] | None] = ContextVar("code_page", default=None)


@contextmanager
def code_page(encoding: str | None) -> Iterator[list[str]]:
    """Within this, files that are not Unicode are in `encoding`. With None, guesses are listed, not warned of."""
    guesses: list[str] = []
    token = _CODE_PAGE.set((encoding, guesses))
    try:
        yield guesses
    finally:
        _CODE_PAGE.reset(token)


def read_bytes(path: str | os.PathLike[str], max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The contents of a file, or an `InputError` that says why it cannot be read."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The file is given as a {type(path).__name__}. Give its path.")
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{file} is a folder. Give the path of a file.")
        if not file.exists():
            raise InputError(f"{file} does not exist. {_where_else(file)}")
        with file.open("rb") as stream:
            data = b"" if file.stat().st_size > max_bytes else stream.read(max_bytes + 1)
        if max(len(data), file.stat().st_size) > max_bytes:
            raise InputError(f"{file} is larger than the limit of {max_bytes / 1e6:g} MB. Is it the right file?")
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror}. Check the path and its permissions.") from None
    return data


def read_text(path: str | os.PathLike[str], max_bytes: int = MAX_FILE_BYTES) -> str:
    """A text file in any usual encoding, with every line ending as a newline and no byte-order mark."""
    data = read_bytes(path, max_bytes)
    try:
        text = _unicode(data)
        if text is None:
            text = _legacy(data.removeprefix(codecs.BOM_UTF8), Path(path))
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is not valid {error.encoding} at byte {error.start}; it may be cut short. Save it again as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as plain text in UTF-8.")
    # Files joined end to end keep their marks in the middle, and DOS editors end a file with Ctrl-Z.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _unicode(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows as zeros in every other byte, since digits and punctuation are ASCII.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 + 4 * min(even, odd):
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return None


def _legacy(data: bytes, file: Path) -> str:
    """Text in a code page, which nothing in the file's bytes can tell from another."""
    named, guesses = _CODE_PAGE.get() or (None, None)
    declared = _DECLARED_PAGE.match(data)  # The reader of XML follows that itself.
    if named and not declared:
        try:
            return data.decode(named)
        except UnicodeError as error:
            raise InputError(
                f"{file} is neither UTF-8 nor {named} ({error}). Correct files.encoding, or save the file as UTF-8."
            ) from None
    try:
        text, page = data.decode("cp1252"), "Windows-1252"
    except UnicodeDecodeError:
        # Some other code page. Latin-1 keeps numbers intact and distinct names distinct.
        text, page = data.decode("latin-1"), "Latin-1"
    if not declared and (doubt := _first_doubt(text, file)):
        guess = f"{file.name} is not UTF-8, so it was read as {page}, which gives {doubt}. If that is garbled, "
        if guesses is None:
            warnings.warn(f"{guess}save the file as UTF-8.", stacklevel=2)
        else:
            guesses.append(f'{guess}name its code page under [files], as in encoding = "cp1251", or save it as UTF-8.')
    return text


def _first_doubt(text: str, file: Path) -> str | None:
    """The first word that another code page would change, and its line. Comments change no answer."""
    mark = _COMMENT_MARKS.get(file.suffix.lower())
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        before = line.partition(mark)[0] if mark else line
        if before.count('"') % 2 == 0 and before.count("'") % 2 == 0:  # Otherwise the mark is inside quotes.
            line = before
        if not line.isascii():
            word = next(word for word in re.split(r"""[ \t,;|"'<>=]""", line) if not word.isascii())
            return f"{word[:40]!r} in line {number}"
    return None


def _where_else(file: Path) -> str:
    if not file.parent.is_dir():
        return f"Nor does the folder {file.parent}. Check the path."
    alike = sorted(other.name for other in file.parent.iterdir() if other.suffix == file.suffix or not file.suffix)
    return suggest(file.name, alike) if alike else f"Check the path; the current folder is {Path.cwd()}."
