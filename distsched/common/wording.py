"""Numbers as they appear in sentences and tables."""

import math

UNKNOWN = "–"


def amount(value: float | None, sign: str = "") -> str:
    """Whole units from 100 up, and three significant digits below. Money has no symbol: the case chooses its unit."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    value = round(value, 6)
    if value == 0:
        return "0"
    decimals = max(2 - math.floor(math.log10(abs(value))), 0)
    text = f"{value:{sign},.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(share: float | None, sign: str = "") -> str:
    return UNKNOWN if share is None or not math.isfinite(share) else f"{amount(100 * share, sign)} %"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
