"""The periods of a table that has a row for each: their numbers or timestamps, and their length."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from distsched.case.hours import DAY, HOUR, MINUTE, ZONE_NAME, step_faults, steps_between, usual_step
from distsched.formats.tables import dates, totals
from distsched.formats.tables.clocks import on_first_clock
from distsched.formats.tables.grid import CellColumn, CellTable
from distsched.formats.tables.numbers import Numbers, looks_numeric
from distsched.formats.tables.text import BLANKS, MORE_TIME_WORDS, split_unit, time_role, word
from distsched.schema.problems import Invalid, Problems, show

MOST_FAULTS = 3  # a wrong column is one mistake, not one for each row
LARGEST_COUNT = 10**9
HALF_HOURS = ("settlement_period", "trading_period")  # in the markets that count them so

_ENDING = re.compile(r"(?<![a-z])(?:hour)?(?:he|end|ending|ended)(?![a-z])")
_COUNTED = re.compile(r"\s*(?i:HE|HB|H|Hr|Hour)?\s*(\d{1,3})\s*[*XABab]?\s*")  # 'HE 02', and '2*' for a repeated hour


@dataclass(frozen=True)
class Hours:
    """Which periods a table's rows are. A field is None where the table does not show it, or is faulty."""

    moments: tuple[datetime, ...] | None = None  # the start of each
    first_number: int | None = None
    minutes: int | None = None
    clocks_change: bool = False
    zone: str = ""  # as the first row names it
    notes: list[tuple[int, str]] = field(default_factory=list)  # by row


class _Faults(Exception):
    def __init__(self, faults: list[tuple[int, str]]) -> None:
        self.faults = faults


def role_of(heading: Any) -> str | None:
    """The part of a time that a heading may stand for."""
    if not isinstance(heading, str):
        return None
    bare = word(split_unit(heading.strip(BLANKS))[0])
    return "period" if bare == "period" else time_role(heading) or MORE_TIME_WORDS.get(bare)


def is_time_of_day(cell: Any) -> bool:
    return dates.is_clock_time(cell) or bool(_COUNTED.fullmatch(str(cell)))


def is_ending(column: CellColumn) -> bool:
    return bool(_ENDING.search(f"{column.heading} {column.unit}".casefold()))


def time_columns(table: CellTable, is_name: Callable[[Any], bool]) -> list[CellColumn]:
    """Under an unknown heading, the first column serves if it counts up or holds dates."""
    sure = [each for each in table.columns if time_role(each.heading)]
    sure = [each for each in sure if each is sure[0] or not is_name(each.heading)]
    complete = any(time_role(each.heading) in ("hour", "time", "timestamp") for each in sure)

    def holds_times(column: CellColumn) -> bool:
        if dates.is_dated(column.cells[0]) or dates.is_clock_time(column.cells[0]):
            return True
        counted = [_COUNTED.fullmatch(str(cell).removesuffix(".0")) for cell in column.cells[:4]]
        numbers = [int(match[1]) for match in counted if match]
        if len(numbers) < len(counted) or role_of(column.heading) == "minute":
            return len(numbers) == len(counted) and max(numbers) < 60
        rises = sum(after == before + 1 for before, after in pairwise(numbers))
        return rises >= max(len(numbers) - 2, 2 if complete else 0)

    likely = [each for each in table.columns if role_of(each.heading) and not time_role(each.heading)]
    if not any(time_role(each.heading) in ("date", "day") for each in sure):
        likely = [each for each in likely if role_of(each.heading) != "minute"]
    found = sure + [each for each in likely if not is_name(each.heading) and holds_times(each)]
    if not found:
        first = table.columns[0]
        text = [str(cell).strip(BLANKS).removesuffix(".0") for cell in first.cells[:3]]
        if text in (["0", "1", "2"][: len(text)], ["1", "2", "3"][: len(text)]) or dates.is_dated(first.cells[0]):
            return [first]
    return found


def by_role(columns: list[CellColumn]) -> dict[str, CellColumn]:
    """Of a period's start and its end, the start is taken."""
    found: dict[str, CellColumn] = {}
    for column in sorted(columns, key=is_ending):
        role = role_of(column.heading) or "timestamp"
        found.setdefault("time" if role == "timestamp" and dates.is_clock_time(column.cells[0]) else role, column)
    return found


def skipped_rows(table: CellTable) -> set[int]:
    """The inner rows with a time and no value, if they are few: the hour that the clocks skip may have such rows."""
    blank = set(range(1, len(table.row_numbers) - 1))
    for column in table.columns:
        if column.heading is not None and not role_of(column.heading) and not dates.is_dated(column.cells[0]):
            blank = {row for row in blank if not looks_numeric(column.cells[row])}
    return blank if len(blank) <= len(table.row_numbers) / 2 else set()


def read_hours(
    table: CellTable,
    columns: dict[str, CellColumn],
    numbers: Numbers,
    date_order: str | None,
    problems: Problems,
    minutes: int | None = 60,
) -> Hours:
    """`columns` are by role. `minutes` is the length of a period, or None to take it from the table."""
    names = {match[1] for each in columns.values() for cell in each.cells if (match := ZONE_NAME.search(str(cell)))}
    first = next((match[1] for each in columns.values() if (match := ZONE_NAME.search(str(each.cells[0])))), "")
    if names - {"GMT"}:  # the times are local, and the clocks of some place explain any step
        columns = {role: _without_zones(each) for role, each in columns.items()}
    try:
        hours = _TimeReader(columns, numbers, date_order, minutes).read()
    except _Faults as error:
        for index, fault in error.faults[:MOST_FAULTS]:
            problems.add_at(table.at(index), fault)
        if len(error.faults) > MOST_FAULTS:
            problems.add_at(table.label, f"{len(error.faults) - MOST_FAULTS} more rows have a wrong hour")
        return Hours()
    problems.notes += [f"{table.at(index)}: {note}" for index, note in hours.notes]
    return replace(hours, zone=first or "")


def _without_zones(column: CellColumn) -> CellColumn:
    return replace(column, cells=[ZONE_NAME.sub("", cell) if type(cell) is str else cell for cell in column.cells])


class _TimeReader:
    def __init__(
        self, columns: dict[str, CellColumn], numbers: Numbers, order: str | None, minutes: int | None
    ) -> None:
        self.columns, self.numbers, self.order = columns, numbers, order
        self.step = minutes * MINUTE if minutes else None

    def read(self) -> Hours:
        columns = self.columns
        days = columns["date"].cells if "date" in columns else None
        if days is None and {"year", "month", "day"} <= columns.keys():
            parts = zip(*(columns[role].cells for role in ("year", "month", "day")), strict=True)
            days = ["-".join(str(part).strip(BLANKS).removesuffix(".0") for part in row) for row in parts]
        if days is None and "day" in columns and dates.is_dated(columns["day"].cells[0]):
            days = columns["day"].cells
        within_day = columns.get("time") or columns.get("hour") or columns.get("period")
        if days and within_day and "timestamp" not in columns:
            return self._days_and_times(days, within_day)
        only = columns.get("timestamp") or within_day or columns.get("date") or next(iter(columns.values()))
        if dates.is_clock_time(only.cells[0]):
            clock = _each(only.cells, dates.time_of_day)
            steps = [(after - before) % DAY for before, after in pairwise(clock)]
            return Hours(minutes=_even_minutes(steps, only.cells, self.step))
        if dates.is_dated(only.cells[0]):
            return self._dated(only.cells, None, ending=is_ending(only))
        counted = _each(only.cells, self._count)
        if dates.SERIAL_DAYS[0] < min(counted) <= max(counted) < dates.SERIAL_DAYS[1] and any(n % 1 for n in counted):
            return self._dated(list(map(dates.from_serial, counted)), None, ending=is_ending(only))
        return self._numbered(counted, only)

    def _count(self, cell: Any) -> float:
        match = _COUNTED.fullmatch(cell) if isinstance(cell, str) else None
        number = float(match[1]) if match else self.numbers.number(cell)
        if abs(number) > LARGEST_COUNT:
            raise Invalid(f"{show(str(cell))} is not the number of a period")
        return number

    def _numbered(self, counted: list[float], column: CellColumn) -> Hours:
        """Numbers that rise by one count periods. Others, such as 0, 0.5, 1, are hours."""
        steps = [round((after - before) * 60) * MINUTE for before, after in pairwise(counted)]
        usual = usual_step(steps)
        if usual and usual != HOUR and role_of(column.heading) != "period" and (usual < HOUR or usual == self.step):
            return Hours(minutes=_even_minutes(steps, column.cells, self.step))
        _even_minutes(steps, column.cells, HOUR)
        return Hours(first_number=int(counted[0]) if counted[0].is_integer() else None)

    def _days_and_times(self, days: list[Any], column: CellColumn) -> Hours:
        """Periods counted from 1 are named by their end, and those counted from 0 by their start."""
        if dates.is_clock_time(column.cells[0]):
            times = _each(column.cells, dates.time_of_day)
            to_midnight = len(times) > 2 and times[-1] == DAY and times[1] == 2 * times[0] and timedelta(0) not in times
            return self._dated(days, times, ending=is_ending(column) or to_midnight)
        counted = _each(column.cells, self._count)
        length, notes = HOUR, []
        if column is self.columns.get("period"):
            if not self.step and days[0] == days[-1] and max(counted) < 46:  # no day's end shows their length
                self.step = HOUR / 2 if word(column.heading) in HALF_HOURS else None
                if self.step or max(counted) < 23:
                    minutes_long = f"{(self.step or HOUR) // MINUTE} minutes long"
                    notes = [(0, f"{column.label} was taken as {minutes_long}; if not, set period_minutes")]
            length = self.step = self.step or _period_length(days, counted)
        times = _each(counted, lambda number: round(number * (length / MINUTE)) * MINUTE)
        if "minute" in self.columns:
            minutes = _each(self.columns["minute"].cells, lambda cell: self._count(cell) * MINUTE)
            if is_ending(column):
                times = [each - HOUR for each in times]
            return self._dated(days, [hour + minute for hour, minute in zip(times, minutes, strict=True)], ending=False)
        beginning = re.search("hb|begin|start", str(column.heading).casefold())
        hours = self._dated(days, times, ending=0 not in counted and not beginning, counted=True)
        return replace(hours, notes=notes + hours.notes)

    def _dated(self, cells: list[Any], times: list[timedelta] | None, *, ending: bool, counted: bool = False) -> Hours:
        """Of day-first and month-first, the one reading that gives consecutive periods."""
        dotted = isinstance(cells[0], str) and re.match(r"\s*\d\d?\.\s?\d\d?\.", cells[0])
        readings, failures = [], []
        pairs = [None if cell is None else (cell, times[i] if times else None) for i, cell in enumerate(cells)]
        for order in [self.order] if self.order else ["dmy"] if dotted else dates.ORDERS:
            try:
                moments = _each(pairs, lambda pair, order=order: dates.moment_of(pair[0], pair[1], order))
                readings.append(self._consecutive(moments, ending, counted))
            except _Faults as error:
                failures.append(error)
        if not readings:
            raise min(failures, key=lambda error: len(error.faults))
        if readings[0] != readings[-1]:
            first, other = (f"{each.moments[0].day} {each.moments[0]:%B}" for each in readings if each.moments)
            raise _Faults([(0, f"{show(cells[0])} is ambiguous: {first} or {other}? Give --date-order dmy or mdy")])
        return readings[0]

    def _consecutive(self, moments: list[datetime], ending: bool, counted: bool) -> Hours:
        try:
            steps = steps_between(moments)
            step = usual_step(steps) or self.step or HOUR
            starts = [moment - step for moment in moments] if ending else moments
        except (Invalid, OverflowError) as fault:
            raise _Faults([(0, str(fault))]) from None
        leaps = (index for index, pair in enumerate(pairwise(moments), 1) if pair[1] - pair[0] == step + DAY)
        notes = [(index, "29 February is left out, and takes no time") for index in leaps]
        uneven = next((index for index, each in enumerate(steps, start=1) if each != step), None)
        if uneven and step <= HOUR and (even := on_first_clock(starts, step, counted=counted)):
            notes.append((uneven, "the clocks change here. Timestamps in results keep the first row's clock"))
            starts, steps = even, [step]
        return Hours(tuple(starts), None, _even_minutes(steps, moments, self.step), bool(uneven), notes=notes)


def _period_length(days: list[Any], counted: list[float]) -> timedelta:
    """From how far the periods of a day are counted: to 48 for half hours, or to 46 or 50 when the clocks change."""
    count = max(counted) + (0 in counted)
    if count <= 25:
        return HOUR
    for minutes in (30, 20, 15, 10, 5, 1):
        if count * minutes / 60 in (23, 24, 25):
            return minutes * MINUTE
    index = counted.index(max(counted))
    raise _Faults([(index, f"{show(str(days[index]))} has {count:g} periods; give their length as period_minutes")])


def _each(cells: list[Any], read: Callable[..., Any]) -> list[Any]:
    values, faults = [], []
    for index, cell in enumerate(cells):
        try:
            if cell is None:
                raise Invalid("the hour is blank")
            values.append(read(cell))
        except (Invalid, ValueError, OverflowError) as fault:
            said = str(fault) if isinstance(fault, Invalid) else f"{show(str(cell))} is not a time, such as 08:00"
            label = cell[0] if isinstance(cell, tuple) else cell
            is_total = totals.is_worded(str(label))
            faults.append((index, f"{show(label)} looks like a row of totals; remove it" if is_total else said))
    if faults:
        raise _Faults(faults)
    return values


def _even_minutes(steps: list[timedelta], labels: list[Any], stated: timedelta | None) -> int | None:
    """The one step between all rows."""
    usual = usual_step(steps)
    expected = stated or (usual if usual and usual <= DAY and not usual % MINUTE else HOUR)
    if faults := step_faults(steps, labels, expected):
        raise _Faults(faults)
    return expected // MINUTE if steps else None
