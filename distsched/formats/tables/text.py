"""Headings and names in cells.

A leading apostrophe, the spreadsheets' own mark for "this is text", protects a name that would otherwise be run as a
formula, trimmed, or taken for a heading. Reading removes it only from such names, so 's-Hertogenbosch keeps its own.
"""

import re
import unicodedata
from typing import Any

from distsched.formats.tables import totals

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
BLANKS = " \t\r\n\xa0\u2009\u202f\u3000\u200b\ufeff"

TIME_WORDS = {
    **dict.fromkeys(("hour", "hours", "period", "hour_ending", "hour_beginning"), "hour"),
    **dict.fromkeys(("timestamp", "timestamps", "datetime", "date_time", "snapshot"), "timestamp"),
    **{word: word for word in ("time", "date", "year", "month", "day")},
}
MORE_TIME_WORDS = {  # these might name a region or a unit, so they count only if their cells look like times
    **dict.fromkeys(("he", "hb", "hr", "h", "hour_of_day", "hour_end", "hour_start", "hour_starting"), "hour"),
    **dict.fromkeys(("hourending", "hr_end", "hr_ending", "hour_ended", "ending_hour", "delivery_hour"), "hour"),
    **dict.fromkeys(("interval", "settlement_period", "trading_period", "step", "time_step", "timestep"), "period"),
    **dict.fromkeys(("settlement_date", "delivery_date", "trading_date", "operating_date", "operating_day"), "date"),
    **{
        f"{first}_{second}": "timestamp"
        for noun in ("interval", "period", "time", "timestamp", "datetime")
        for side in ("start", "starting", "begin", "beginning", "end", "ending", "utc", "local")
        for first, second in ((noun, side), (side, noun))
    },
    **{"start": "timestamp", "end": "timestamp", "minute": "minute"},
}
COMMENT_WORDS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
FIRST_TOTALS = ("total", "totals", "sum")  # all that the first release took for totals

ERRORS = ("#N/A", "#REF!", "#NAME?", "#VALUE!", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!")  # of a spreadsheet's formulas

_NUMBERED = re.compile(r"#\d\d?(?:[\s-]|$)")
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


def is_numbered_name(cell: Any) -> bool:
    """'#2 Turbine' is a name, though '#Old turbine' may be a remark."""
    return isinstance(cell, str) and bool(_NUMBERED.match(cell.lstrip(BLANKS)))


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(BLANKS))


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _misread(name: str, *, first_release: bool = False) -> bool:
    like_total = word(name) in FIRST_TOTALS if first_release else name != "system" and totals.is_doubtful(name)
    return name != name.strip(BLANKS) or is_comment(name) or bool(time_role(name)) or like_total


def is_guarded(text: str, *, first_release: bool = False) -> bool:
    name = text.lstrip("'")
    return name != text and (name.startswith(FORMULA_STARTS) or _misread(name, first_release=first_release))


def as_text(name: str) -> str:
    """The name as a CSV cell that no spreadsheet runs as a formula."""
    return f"'{name}" if name.lstrip(BLANKS).startswith(FORMULA_STARTS) or is_guarded(name) else name


def name_to_cell(name: str, *, typed: bool) -> str:
    """Cells that are `typed` say for themselves that they are text."""
    return f"'{name}" if _misread(name) or is_guarded(name) else name if typed else as_text(name)


def cell_to_name(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    return text[1:] if is_guarded(text) else text.strip(BLANKS)
