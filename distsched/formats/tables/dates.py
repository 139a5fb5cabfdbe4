"""Dates and times of day in any common spelling."""

import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any

from distsched.case.hours import MINUTE, read_moment, with_iso_offset
from distsched.formats.tables.text import BLANKS
from distsched.schema.problems import Invalid, show

SERIAL_EPOCH = datetime(1899, 12, 30)  # spreadsheets count days from here
SERIAL_DAYS = (20_000, 80_000)  # 1954 to 2119
_CLOCK = re.compile(
    r"(?P<date>.*?)(?:^|[\s,]+|(?<=\d)T)(?P<hour>\d{1,2})(?=:|\s*[ap]\.?m)(?::(?P<minute>\d\d))?"
    r"(?::(?P<second>\d\d(?:\.\d+)?))?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<utc>z|utc|gmt)?\s*(?P<offset>[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b", re.IGNORECASE)
_MONTH_NAMED = [f"{day} {year}" for day in ("%d %b", "%d %B", "%b %d", "%B %d") for year in ("%Y", "%y")]
ORDERS = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y")}
_SPAN = re.compile(r"(.*\d:\d\d)\s+(?:-|–|to)\s+.*\d:\d\d.*|(\d\d?:\d\d)[-–]\d\d?:\d\d")


def is_dated(cell: Any) -> bool:
    is_spelt = isinstance(cell, str) and bool(re.search(r"\d:\d\d|\w[-/. ]\w+[-/., ]+\d", cell[:80]))
    return is_spelt or isinstance(cell, date)


def is_clock_time(cell: Any) -> bool:
    return isinstance(cell, time | timedelta) or (isinstance(cell, str) and bool(re.match(r"\s*\d\d?:\d\d", cell)))


def _first_of_span(cell: Any) -> str:
    """'08:00 - 09:00' as '08:00'."""
    text = str(cell).strip(BLANKS)[:80]
    span = _SPAN.fullmatch(text) if text.count(":") > 1 else None
    return span[1] or span[2] if span else text


def time_of_day(cell: Any) -> timedelta:
    if isinstance(cell, timedelta):
        return cell
    if isinstance(cell, datetime) and cell.year == 1900:  # how a spreadsheet's 24:00 arrives
        return cell - datetime(1899, 12, 31)
    match = _CLOCK.fullmatch(_first_of_span(cell))
    if not match or match["date"] or match["offset"] or match["utc"]:
        raise Invalid(f"{show(str(cell))} is not a time of day, such as 08:00")
    return _since_midnight(match)


def _since_midnight(match: re.Match[str]) -> timedelta:
    hour, minute, second = int(match["hour"]), int(match["minute"] or 0), float(match["second"] or 0)
    if hour > (12 if match["half"] else 24) or minute > 59 or second >= 60:
        raise ValueError(match[0])
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] in "pP" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=second)


def moment_of(cell: Any, since_midnight: timedelta | None, order: str) -> datetime:
    try:
        moment = read_moment(cell) if isinstance(cell, date) else _parse(with_iso_offset(_first_of_span(cell)), order)
        if since_midnight is not None and moment.time() == time():
            moment += since_midnight
        nearest = (moment + timedelta(seconds=30)).replace(second=0, microsecond=0)
    except (ValueError, OverflowError):
        raise Invalid(f"{show(str(cell))} is not a date and time, such as 2030-01-07 08:00") from None
    return nearest if abs(nearest - moment) < timedelta(seconds=1) else moment  # a filled-down column drifts


def from_serial(day: float) -> datetime:
    return SERIAL_EPOCH + round(day * 1440) * MINUTE


def _parse(text: str, order: str) -> datetime:
    if text.isdecimal() and SERIAL_DAYS[0] < int(text) < SERIAL_DAYS[1]:
        return from_serial(int(text))
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    if not (match := _CLOCK.fullmatch(text)):
        return _day(text, order)
    moment = _day(match["date"], order) + _since_midnight(match)
    zone = match["offset"] or ("Z" if match["utc"] else "")
    return datetime.fromisoformat(moment.isoformat() + zone)


@lru_cache(maxsize=1024)
def _day(text: str, order: str) -> datetime:
    spaced = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|[-/.,年月日]|\bat\b", " ", _WEEKDAY.sub("", text))
    for pattern in ("%Y %m %d", "%Y %b %d", *_MONTH_NAMED, *ORDERS[order]):
        with suppress(ValueError):
            return datetime.strptime(" ".join(spaced.split()), pattern)
    raise ValueError(text)
