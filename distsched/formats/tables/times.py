"""The hours of an hourly table: numbers, or timestamps in any common spelling."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Any

from distsched.case.hours import HOUR, read_moment, step_faults
from distsched.formats.tables.grid import Column, Table
from distsched.formats.tables.numbers import Numbers
from distsched.formats.tables.text import BLANKS, time_role
from distsched.schema.problems import Invalid, Problems, show

MOST_FAULTS = 3  # half-hour steps are one mistake, not one for each row
SERIAL_EPOCH = datetime(1899, 12, 30)  # spreadsheets count days from here
SERIAL_DAYS = (20_000, 80_000)  # 1954 to 2119

_CLOCK = re.compile(
    r"(?P<date>.*?)(?:^|[\s,]+|(?<=\d)T)(?P<hour>\d{1,2})(?=:|\s*[ap]\.?m)(?::(?P<minute>\d\d))?"
    r"(?::(?P<second>\d\d(?:\.\d+)?))?\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?P<utc>z|utc|gmt)?\s*(?P<offset>[+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b", re.IGNORECASE)
_UNAMBIGUOUS = (
    "%Y %m %d",
    "%Y %b %d",
    *(f"{a} {y}" for a in ("%d %b", "%d %B", "%b %d", "%B %d") for y in ("%Y", "%y")),
)
_ORDERED = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y")}


@dataclass(frozen=True)
class Hours:
    """Which hours a table's rows are. Neither field is set when its time column was faulty, or held clock times."""

    moments: tuple[datetime, ...] | None = None
    first_number: int | None = None


class _Faults(Exception):
    def __init__(self, faults: list[tuple[int, str]]) -> None:
        self.faults = faults


def time_columns(table: Table) -> dict[str, Column]:
    """By role. Under an unknown heading, the first column serves if it counts up or holds dates."""
    found: dict[str, Column] = {}
    for column in table.columns:
        if role := time_role(column.heading):
            found.setdefault(role, column)
    if not found and table.row_numbers:
        first = table.columns[0]
        text = [str(cell).strip(BLANKS).removesuffix(".0") for cell in first.cells[:3]]
        if text in (["0", "1", "2"][: len(text)], ["1", "2", "3"][: len(text)]) or _is_dated(first.cells[0]):
            found["timestamp"] = first
    return found


def read_hours(
    table: Table, columns: dict[str, Column], numbers: Numbers, date_order: str | None, problems: Problems
) -> Hours:
    try:
        return _hours(columns, numbers, date_order)
    except _Faults as error:
        for index, fault in error.faults[:MOST_FAULTS]:
            problems.add_at(table.at(index), fault)
        if len(error.faults) > MOST_FAULTS:
            problems.add_at(table.label, f"{len(error.faults) - MOST_FAULTS} more rows have a wrong hour")
        return Hours()


def _is_dated(cell: Any) -> bool:
    return isinstance(cell, date) or (
        isinstance(cell, str) and bool(re.search(r"\d:\d\d|\w[-/. ]\w+[-/., ]+\d", cell[:80]))
    )


def _hours(columns: dict[str, Column], numbers: Numbers, date_order: str | None) -> Hours:
    cells = {role: column.cells for role, column in columns.items()}
    if {"year", "month", "day"} <= cells.keys() and "date" not in cells:
        parts = zip(cells["year"], cells["month"], cells["day"], strict=True)
        cells["date"] = ["-".join(str(part).strip(BLANKS).removesuffix(".0") for part in row) for row in parts]
    within_day = cells.get("time") or cells.get("hour")
    if "date" in cells and within_day and "timestamp" not in cells:
        return Hours(_moments(cells["date"], _times_of_day(within_day, numbers), date_order))
    only = cells.get("timestamp") or within_day or cells.get("date") or next(iter(cells.values()))
    if isinstance(only[0], time | timedelta) or (isinstance(only[0], str) and re.match(r"\s*\d\d?:\d\d", only[0])):
        clock = [each / HOUR for each in _times_of_day(only, numbers)]
        _check_steps([(after - before) % 24 for before, after in pairwise(clock)], only)
        return Hours()
    if _is_dated(only[0]):
        return Hours(_moments(only, None, date_order))
    counted = _each(only, numbers.number)
    if all(SERIAL_DAYS[0] < day < SERIAL_DAYS[1] for day in counted) and any(day % 1 for day in counted):
        return Hours(_moments([SERIAL_EPOCH + timedelta(minutes=round(day * 1440)) for day in counted], None, None))
    _check_steps([after - before for before, after in pairwise(counted)], only)
    return Hours(first_number=int(counted[0]) if counted[0].is_integer() else None)


def _each(cells: list[Any], read: Any) -> list[Any]:
    values, faults = [], []
    for index, cell in enumerate(cells):
        try:
            if cell is None:
                raise Invalid("the hour is blank")
            values.append(read(cell))
        except Invalid as fault:
            faults.append((index, str(fault)))
        except (ValueError, OverflowError):
            faults.append((index, f"{show(str(cell))} is not a date and time, such as 2030-01-07 08:00"))
    if faults:
        raise _Faults(faults)
    return values


def _check_steps(steps: list[float], cells: list[Any]) -> None:
    faults = []
    for index, step in enumerate(steps, start=1):
        if step != 1:
            fault = "a gap in time" if step > 1 else "the hour is repeated" if step == 0 else "time runs backwards"
            if step > 0 and step % 1:
                fault = f"a step of {step * 60:g} minutes, but only hourly steps can be scheduled"
            faults.append((index, f"hour {show(str(cells[index]))} follows {show(str(cells[index - 1]))}: {fault}"))
    if faults:
        raise _Faults(faults)


def _times_of_day(cells: list[Any], numbers: Numbers) -> list[timedelta]:
    """Hours counted 1 to 24 are named by their end, and hours counted 0 to 23 by their start."""

    def clock(cell: Any) -> timedelta:
        if isinstance(cell, timedelta):
            return cell
        match = _CLOCK.fullmatch(str(cell).strip(BLANKS)[:80])
        if not match or match["date"] or match["offset"] or match["utc"]:
            raise Invalid(f"{show(str(cell))} is not a time of day, such as 08:00")
        return _since_midnight(match)

    if isinstance(cells[0], time | timedelta) or ":" in str(cells[0]):
        return _each(cells, clock)
    counted = _each(cells, lambda cell: HOUR * numbers.number(cell))
    return counted if timedelta(0) in counted else [each - HOUR for each in counted]


def _since_midnight(match: re.Match[str]) -> timedelta:
    hour, minute, second = int(match["hour"]), int(match["minute"] or 0), float(match["second"] or 0)
    if hour > (12 if match["half"] else 24) or minute > 59 or second >= 60:
        raise ValueError(match[0])
    if match["half"]:
        hour = hour % 12 + (12 if match["half"] in "pP" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _moments(cells: list[Any], times: list[timedelta] | None, date_order: str | None) -> tuple[datetime, ...]:
    """Of day-first and month-first, the one reading that gives consecutive hours."""
    dotted = isinstance(cells[0], str) and re.match(r"\s*\d\d?\.\s?\d\d?\.", cells[0])
    readings, failures = [], []
    for order in [date_order] if date_order else ["dmy"] if dotted else _ORDERED:
        try:
            pairs = [None if cell is None else (cell, times[i] if times else None) for i, cell in enumerate(cells)]
            moments = _each(pairs, lambda pair, order=order: _moment(pair[0], pair[1], order))
            if faults := step_faults(moments):
                raise _Faults(faults)
            readings.append(tuple(moments))
        except _Faults as error:
            failures.append(error)
    if not readings:
        raise min(failures, key=lambda error: len(error.faults))
    if readings[0] != readings[-1]:
        first, other = (f"{reading[0].day} {reading[0]:%B}" for reading in readings)
        raise _Faults([(0, f"{show(cells[0])} is ambiguous: {first} or {other}? Give --date-order dmy or mdy")])
    return readings[0]


def _moment(cell: Any, time_of_day: timedelta | None, order: str) -> datetime:
    try:
        moment = read_moment(cell) if isinstance(cell, date) else _parse(str(cell).strip(BLANKS)[:80], order)
        if time_of_day is not None and moment.time() == time():
            moment += time_of_day
        nearest = (moment + timedelta(seconds=30)).replace(second=0, microsecond=0)
    except (ValueError, OverflowError):
        raise Invalid(f"{show(str(cell))} is not a date and time, such as 2030-01-07 08:00") from None
    return nearest if abs(nearest - moment) < timedelta(seconds=1) else moment  # a filled-down column drifts


def _parse(text: str, order: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        match = _CLOCK.fullmatch(text)
    if not match:
        return _day(text, order)
    moment = _day(match["date"], order) + _since_midnight(match)
    zone = match["offset"] or ("Z" if match["utc"] else "")
    return datetime.fromisoformat(moment.isoformat() + zone)


@lru_cache(maxsize=1024)
def _day(text: str, order: str) -> datetime:
    spaced = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|[-/.,年月日]|\bat\b", " ", _WEEKDAY.sub("", text))
    for pattern in (*_UNAMBIGUOUS, *_ORDERED[order]):
        try:
            return datetime.strptime(" ".join(spaced.split()), pattern)
        except ValueError:
            continue
    raise ValueError(text)
