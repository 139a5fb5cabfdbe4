"""Numbers and flags as people write them."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from math import inf
from typing import Any

from distsched.formats.tables.text import BLANKS
from distsched.schema.problems import Invalid, show

FLAG_WORDS = {
    **dict.fromkeys(("yes", "y", "true", "t", "on", "x", "ja", "wahr", "oui", "vrai", "sí", "si", "verdadero"), True),
    **dict.fromkeys(("no", "n", "false", "f", "off", "nein", "falsch", "non", "faux", "falso"), False),
}
UNLIMITED_WORDS = ("inf", "+inf", "infinity", "unlimited", "∞")
CURRENCIES = "$€£¥₹"
DASHES = ("-", "–", "—")
_CURRENCY = re.compile(rf"(?:R|US|A|C|NZ)\$|[{CURRENCIES}]|\b(?:USD|EUR|GBP|CHF|BRL|AUD|CAD)\b")
_SIMPLE = {".": re.compile(r"(?:-?\d+\.?\d*\n)*+"), None: re.compile(r"(?:-?\d+\n)*+")}
_PLAIN = str.maketrans("−－．，", "--.,")


class Percent(float):
    """A cell that a spreadsheet shows in per cent: 0.1 is shown as 10 %."""


class Money(float):
    """A cell that a spreadsheet shows with a currency sign."""


def _spelling(decimal: str, other: str) -> re.Pattern[str]:
    separators = (re.escape(other), "[ \xa0\u2009\u202f]", "['’]")
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+" for mark in separators)
    if decimal == ".":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    point = re.escape(decimal)
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:{point}\d*)?|{point}\d+)(?:[eE][+-]?\d{{1,4}})?")


SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_GROUPING = {".": str.maketrans("", "", ", \xa0\u2009\u202f'’"), ",": str.maketrans(",", ".", ". \xa0\u2009\u202f'’")}


def _bare(text: str) -> str:
    """Without currency signs, and with a plain minus for a typographer's or an accountant's."""
    text = text.strip(BLANKS).translate(_PLAIN)
    if sign := _CURRENCY.search(text):
        before, after = text[: sign.start()].rstrip(BLANKS), text[sign.end() :].lstrip(BLANKS)
        if before + after in DASHES:  # an accountant's zero
            return "0"
        if before in ("", "-", "+", "(") or after in ("", ")"):
            text = before + after
    if text[:1] == "(" and text[-1:] == ")":
        return "-" + text[1:-1].strip(BLANKS)
    return "-" + text[1:].lstrip(BLANKS) if text[:1] == "-" else text


def is_money(cell: Any) -> bool:
    return isinstance(cell, Money) or (isinstance(cell, str) and bool(_CURRENCY.search(cell)))


def _fitting_marks(cell: str) -> list[str]:
    """The decimal marks with which a cell is a number."""
    text = _bare(cell).removesuffix("%").rstrip(BLANKS)
    return [mark for mark, spelling in SPELLINGS.items() if spelling.fullmatch(text)]


def looks_numeric(cell: Any) -> bool:
    return bool(_fitting_marks(cell)) if isinstance(cell, str) else isinstance(cell, int | float | Decimal)


def decimal_marks(cells: Iterable[Any]) -> Counter[str]:
    """How many of the cells can be read with only one decimal mark, by mark."""
    votes: Counter[str] = Counter()
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            if cell[-4:-3] != "." and cell.replace(".", "", 1).isdecimal():  # nearly every cell
                votes["."] += 1
            elif len(fitting := _fitting_marks(cell)) == 1:
                votes[fitting[0]] += 1
    return votes


class Numbers:
    """Reads one table's numbers. `mark` is its decimal mark, if the user or an unambiguous number has shown it."""

    def __init__(self, mark: str | None, delimiter: str) -> None:
        self.mark = mark
        self.delimiter = delimiter
        self.assumed: str | None = None  # says how a number was read that only the file's separator decided

    def flag(self, cell: Any) -> bool:
        if isinstance(cell, bool):
            return cell
        if isinstance(cell, str) and (known := FLAG_WORDS.get(cell.strip(BLANKS).casefold())) is not None:
            return known
        with suppress(Invalid):
            if (number := self.number(cell)) in (0, 1):
                return bool(number)
        raise Invalid(f"{show(cell)} is neither yes nor no (true or false, 1 or 0)")

    def plain(self, cells: list[Any]) -> list[float] | None:
        """A whole column at once, if it holds nothing but bare numbers, as nearly all do."""
        kinds = set(map(type, cells))
        if kinds == {str}:
            joined = "\n".join(cells) + "\n"
            if joined.count("\n") == len(cells) and _SIMPLE.get(self.mark, _SIMPLE[None]).fullmatch(joined):
                return list(map(float, cells))
        return cells if kinds <= {int, float} else None

    def number(self, cell: Any) -> float:
        if type(cell) is str and (cell.replace(".", "", 1) if self.mark == "." else cell).isdecimal():
            return float(cell)  # nearly every cell
        if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
            if cell != cell:
                raise Invalid("NaN is not a number")
            return float(Decimal(cell)) if isinstance(cell, int) else float(cell)
        if not isinstance(cell, str):
            raise Invalid(f"{show(str(cell))} is not a number")
        text = _bare(cell)
        if self.mark and SPELLINGS[self.mark].fullmatch(text):
            return float(text.translate(_GROUPING[self.mark]))
        if text.casefold().removeprefix("-") in UNLIMITED_WORDS:
            return -inf if text[0] == "-" else inf
        readings = {mark: float(text.translate(_GROUPING[mark])) for mark in ".," if SPELLINGS[mark].fullmatch(text)}
        if not readings:
            raise Invalid(f"{show(cell)} is not a number")
        if self.mark:
            raise Invalid(f"{show(cell)} is not a number with the decimal mark {self.mark!r}, which this table has")
        return self._choose(text, readings)

    def _choose(self, text: str, readings: dict[str, float]) -> float:
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self.delimiter == "," and "." in text:
            return readings["."]
        if self.delimiter in (",", ";") and "," in text:
            value = readings["." if self.delimiter == "," else ","]
            self.assumed = self.assumed or f"{show(text)} was read as {show(value)}; if that is wrong, give --decimal"
            return value
        low, high = sorted(readings.values(), key=abs)
        raise Invalid(f"{show(text)} is ambiguous: {show(low)} or {show(high)}? Give the decimal mark with --decimal")
