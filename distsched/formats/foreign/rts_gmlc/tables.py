"""The RTS-GMLC data set's tables, and a span of the series that they point to."""

import os
from collections.abc import Collection
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from distsched.case.hours import HOUR, read_moment
from distsched.errors import InputError
from distsched.formats.foreign.conversion import Conversion, Entry
from distsched.formats.foreign.sheets import ForeignSheet
from distsched.formats.tables.text import word
from distsched.schema.fields import AMOUNTS, Series
from distsched.schema.problems import Invalid, show

CLOCK = ("Year", "Month", "Day", "Period")
HOURS_OF_DAY = tuple(str(hour) for hour in range(1, 25))
REAL_TIME_MINUTES = 5


class DataSet:
    def __init__(self, folder: Path, conversion: Conversion) -> None:
        self.folder, self.conversion = folder, conversion
        self._sheets: dict[Path, tuple[ForeignSheet, range]] = {}
        self._start: datetime | None = None
        self.minutes = REAL_TIME_MINUTES if conversion.options.real_time else 60
        pointers = self.sheet("timeseries_pointers.csv", ("Simulation", "Category", "Object", "Parameter", "Data File"))
        columns = (pointers.text(key) for key in ("Simulation", "Category", "Object", "Parameter", "Data File"))
        self.pointers = {
            (word(simulation), word(category), name, word(parameter)): file
            for simulation, category, name, parameter, file in zip(*columns, strict=True)
        }

    def sheet(self, name: str, headings: Collection[str]) -> ForeignSheet:
        return ForeignSheet(self.folder / name, headings, self.conversion)

    def entries(
        self, name: str, key: str, text: Collection[str], numeric: Collection[str], *, optional: bool = False
    ) -> list[Entry]:
        if optional and not os.path.exists(self.folder / name):
            return []
        return self.conversion.entries(name, self.sheet(name, (key, *text, *numeric)).by_name(key, numeric))

    def series(self, entry: Entry, category: str, parameter: str, *names: str) -> Series | None:
        """What a pointer gives for the entry, which may go by other `names`. The values are already MW."""

        def pointer(simulation: str) -> str | None:
            keys = ((simulation, word(category), name, word(parameter)) for name in (entry.name, *names))
            return next((self.pointers[key] or "" for key in keys if key in self.pointers), None)

        path, minutes = None, self.minutes
        if minutes != 60 and (real_time := pointer("real_time")) is not None:
            path = self._located(entry, real_time)
            if not os.path.isfile(path):
                self.conversion.approximated(f"{path.name} is missing, so the day-ahead series stands in for it")
        if path is None or not os.path.isfile(path):
            if (day_ahead := pointer("day_ahead")) is None:
                return None
            if not os.path.isfile(path := self._located(entry, day_ahead)):
                raise entry.refuse("", f"its Data File {show(day_ahead)} does not exist")
            minutes = 60
        if path not in self._sheets:
            sheet = ForeignSheet(path, CLOCK, self.conversion, head=True)
            self._sheets[path] = sheet, self._span(sheet, minutes)
        sheet, span = self._sheets[path]
        if daily := len(headings := _periods_of_day(sheet)):
            rows = range(span.start // daily, span[-1] // daily + 1)
            days = np.column_stack([sheet.values(period, rows) for period in headings])
            values = days.ravel()[span.start % daily :][: len(span)]
        else:
            heading = next((name for name in (entry.name, *names) if name in sheet.columns), entry.name)
            values = sheet.values(heading, span)
        return entry.typed(f"{parameter} in {path.name}", values.repeat(minutes // self.minutes), AMOUNTS)

    def required(self, entry: Entry, category: str, parameter: str, *names: str) -> Series:
        series = self.series(entry, category, parameter, *names)
        if series is None:
            raise entry.refuse(parameter, "timeseries_pointers.csv names no DAY_AHEAD file for it")
        return series

    def _located(self, entry: Entry, pointer: str) -> Path:
        """Pointers differ from the folders in letter case, and may not lead out of the data set."""
        folder = Path(os.path.abspath(self.folder))
        target = Path(os.path.normpath(folder / pointer.replace("\\", "/")))
        if not target.is_relative_to(folder.parent):
            raise entry.refuse("", f"its Data File {show(pointer)} lies outside the data set")
        path = folder.parent
        for part in target.relative_to(folder.parent).parts:
            if not os.path.exists(path / part) and os.path.isdir(path):
                part = next((each for each in sorted(os.listdir(path)) if each.casefold() == part.casefold()), part)
            path /= part
        return path

    def _span(self, sheet: ForeignSheet, minutes: int) -> range:
        """The periods asked for, among the sheet's. A fault here would be every unit's, so it ends the reading."""
        conversion, where = self.conversion, f"{self.conversion.problems.source}: {sheet.table.label}"
        step = timedelta(minutes=minutes)
        with conversion.essential():
            ends = _moments(sheet, where, minutes)
            start = self._start = self._start or self._first_hour(ends[0])
            if start < ends[0] or ends[-1] + step < start + self._hours * HOUR:
                raise InputError(
                    f"{where}: runs from {ends[0]:%Y-%m-%d %H:%M} to {ends[-1]:%Y-%m-%d %H:%M}, which does not cover "
                    f"{self._hours} hours from {start:%Y-%m-%d %H:%M}; change --start or --hours"
                )
            wanted = [start + k * step for k in range(self._hours * 60 // minutes)]
            others = {str(month) for month in range(1, 13)} - {str(moment.month) for moment in wanted}
            position = sheet.column("Month").position
            sheet.select(lambda row: len(row) <= position or row[position] not in others)
            moments = _moments(sheet, where, minutes)
        first = moments.index(start) if start in moments else len(moments)
        for moment, found in zip(wanted, [*moments[first:], None], strict=False):
            if moment != found:
                raise InputError(f"{where}: the row for {moment:%Y-%m-%d %H:%M} is missing or out of order")
        starts = (start + timedelta(minutes=k * self.minutes) for k in range(conversion.periods))
        conversion.case["timestamps"] = [moment.isoformat() for moment in starts]
        return range(first, first + len(wanted))

    @property
    def _hours(self) -> int:
        return self.conversion.periods * self.minutes // 60

    def _first_hour(self, earliest: datetime) -> datetime:
        options = self.conversion.options
        try:
            start = earliest if options.start is None else read_moment(options.start)
        except Invalid as fault:
            raise InputError(f"--start: {fault}") from None
        if start.tzinfo or start != start.replace(minute=0, second=0, microsecond=0):
            raise InputError(f"--start: {show(options.start)} must be a whole hour, without a time zone")
        if options.start is None or options.hours is None:
            span = f"{self._hours} hours from {start:%Y-%m-%d %H:%M}"
            self.conversion.note(f"{span} were read; choose others with --start and --hours")
        return start


def _periods_of_day(sheet: ForeignSheet) -> list[str]:
    """Some reserve requirements have a row for each day and a column for each period. These are its headings."""
    is_by_day = "Period" not in sheet.columns and all(hour in sheet.columns for hour in HOURS_OF_DAY)
    return [str(k + 1) for k in range(sum(map(str.isdigit, sheet.columns)))] if is_by_day else []


def _moments(sheet: ForeignSheet, where: str, minutes: int) -> list[datetime]:
    if not len(sheet):
        raise InputError(f"{where}: has no rows")
    days = np.column_stack([sheet.values(key) for key in CLOCK[:3]]).tolist()
    if count := len(_periods_of_day(sheet)):
        periods = np.tile(np.arange(1, count + 1), (len(sheet), 1))
    else:
        periods = sheet.values("Period")[:, None]
    if (most := periods.max()) > 1440 / minutes:
        kind = "the day-ahead series are hourly" if minutes == 60 else f"the real-time series have {minutes}"
        raise InputError(f"{where}: a step of {1440 / most:g} minutes, but {kind}")
    moments = []
    for number, date, own in zip(sheet.table.row_numbers, days, periods.tolist(), strict=True):
        try:
            year, month, day = map(int, date)
            moments += [datetime(year, month, day, *divmod((int(period) - 1) * minutes, 60)) for period in own]
        except (ValueError, OverflowError):
            raise InputError(f"{where}, row {number}: Year, Month, Day and Period are not a date and hour") from None
    return moments
