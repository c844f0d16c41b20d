"""Whether the results that a workbook holds for its formulas can be believed."""

from __future__ import annotations

import datetime
import re
import zipfile
from typing import Any

RECALCULATE = "Open the workbook in a spreadsheet, recalculate it all (Ctrl+Shift+F9 in LibreOffice) and save it"

# A program that writes formulas without computing them asks the next spreadsheet to, or turns off computing on saving.
_PENDING = re.compile(
    rb"""<(\w+:)?calcPr\b[^>]*\b(fullCalcOnLoad=["'](1|true)|(calcOnSave|calcCompleted)=["'](0|false))"""
)


def awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """From the XML, since openpyxl reports fullCalcOnLoad as set where the file does not mention it."""
    return any(_PENDING.search(archive.read(name)) for name in archive.namelist() if name.endswith("workbook.xml"))


def is_placeholder(value: Any) -> bool:
    """What such a program saves in place of a result: nothing, or 0, which a date's format turns into midnight."""
    return value in ("", 0, datetime.time(), datetime.timedelta())
