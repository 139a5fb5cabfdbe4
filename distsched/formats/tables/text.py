"""Headings and names in cells.

A leading apostrophe, the spreadsheets' own mark for "this is text", protects a name that would otherwise be run as a
formula, trimmed, or taken for a heading. Reading removes it only from such names, so 's-Hertogenbosch keeps its own.
"""

import re
import unicodedata
from typing import Any

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
BLANKS = " \t\r\n\xa0\u2009\u202f\u3000\u200b\ufeff"

TIME_WORDS = {
    **dict.fromkeys(("hour", "hours", "period", "hour_ending", "hour_beginning"), "hour"),
    **dict.fromkeys(("timestamp", "timestamps", "datetime", "date_time", "snapshot"), "timestamp"),
    **{word: word for word in ("time", "date", "year", "month", "day")},
}
COMMENT_WORDS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
TOTAL_WORDS = ("total", "totals", "sum")

_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")


def word(cell: Any) -> str:
    """A heading or table name, without the differences of case, spacing and punctuation."""
    return re.sub(r"[\s_.\-\u200b\ufeff]+", "_", cell.casefold()).strip("_") if isinstance(cell, str) else ""


def split_unit(heading: str) -> tuple[str, str]:
    """'Maximum (MW)' as ('Maximum', 'MW')."""
    match = _UNIT.fullmatch(heading) if len(heading) < 200 else None
    return (match[1], match[2]) if match else (heading, "")


def time_role(cell: Any) -> str | None:
    return TIME_WORDS.get(word(split_unit(cell.strip(BLANKS))[0])) if isinstance(cell, str) else None


def is_comment(cell: Any) -> bool:
    return isinstance(cell, str) and (cell.lstrip(BLANKS).startswith("#") or word(cell) in COMMENT_WORDS)


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(BLANKS))


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _misread(name: str) -> bool:
    return name != name.strip(BLANKS) or is_comment(name) or bool(time_role(name)) or word(name) in TOTAL_WORDS


def _guarded(text: str) -> bool:
    name = text.lstrip("'")
    return name != text and (name.startswith(FORMULA_STARTS) or _misread(name))


def as_text(name: str) -> str:
    """The name as a CSV cell that no spreadsheet runs as a formula."""
    return f"'{name}" if name.lstrip(BLANKS).startswith(FORMULA_STARTS) or _guarded(name) else name


def name_to_cell(name: str, *, typed: bool) -> str:
    """Cells that are `typed` say for themselves that they are text."""
    return f"'{name}" if _misread(name) or _guarded(name) else name if typed else as_text(name)


def cell_to_name(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    if text.startswith("'") and _guarded(text):
        return text[1:]
    return text.strip(BLANKS)
