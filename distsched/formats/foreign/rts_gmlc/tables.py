"""The RTS-GMLC data set's tables, and a span of the day-ahead series that they point to."""

import os
from collections.abc import Collection
from datetime import datetime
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


class DataSet:
    def __init__(self, folder: Path, conversion: Conversion) -> None:
        self.folder, self.conversion = folder, conversion
        self._sheets: dict[Path, tuple[ForeignSheet, range]] = {}
        self._start: datetime | None = None
        pointers = self.sheet("timeseries_pointers.csv", ("Simulation", "Category", "Object", "Parameter", "Data File"))
        columns = (pointers.text(key) for key in ("Simulation", "Category", "Object", "Parameter", "Data File"))
        self.pointers = {
            (word(category), name, word(parameter)): file
            for simulation, category, name, parameter, file in zip(*columns, strict=True)
            if word(simulation) == "day_ahead"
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
        keys = ((word(category), name, word(parameter)) for name in (entry.name, *names))
        key = next((key for key in keys if key in self.pointers), None)
        if key is None:
            return None
        path = self._located(entry, self.pointers[key] or "")
        if path not in self._sheets:
            sheet = ForeignSheet(path, CLOCK, self.conversion, head=True)
            self._sheets[path] = sheet, self._span(sheet)
        sheet, span = self._sheets[path]
        if _is_by_day(sheet):
            rows = range(span.start // 24, span[-1] // 24 + 1)
            days = np.column_stack([sheet.values(hour, rows) for hour in HOURS_OF_DAY])
            values = days.ravel()[span.start % 24 :][: len(span)]
        else:
            heading = next((name for name in (entry.name, *names) if name in sheet.columns), entry.name)
            values = sheet.values(heading, span)
        return entry.typed(f"{parameter} in {path.name}", values, AMOUNTS)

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
        if not os.path.isfile(path):
            raise entry.refuse("", f"its Data File {show(pointer)} does not exist")
        return path

    def _span(self, sheet: ForeignSheet) -> range:
        """The hours asked for, among the sheet's. A fault here would be every unit's, so it ends the reading."""
        conversion, where = self.conversion, f"{self.conversion.problems.source}: {sheet.table.label}"
        with conversion.essential():
            ends = _moments(sheet, where)
            start = self._start = self._start or self._first_hour(ends[0])
            if start < ends[0] or (ends[-1] - start) / HOUR < conversion.periods - 1:
                raise InputError(
                    f"{where}: runs from {ends[0]:%Y-%m-%d %H:%M} to {ends[-1]:%Y-%m-%d %H:%M}, which does not cover "
                    f"{conversion.periods} hours from {start:%Y-%m-%d %H:%M}; change --start or --hours"
                )
            wanted = [start + hour * HOUR for hour in range(conversion.periods)]
            others = {str(month) for month in range(1, 13)} - {str(moment.month) for moment in wanted}
            position = sheet.column("Month").position
            sheet.select(lambda row: len(row) <= position or row[position] not in others)
            moments = _moments(sheet, where)
        first = moments.index(start) if start in moments else len(moments)
        for moment, found in zip(wanted, [*moments[first:], None], strict=False):
            if moment != found:
                raise InputError(f"{where}: the row for {moment:%Y-%m-%d %H:%M} is missing or out of order")
        conversion.case["timestamps"] = [moment.isoformat() for moment in wanted]
        return range(first, first + conversion.periods)

    def _first_hour(self, earliest: datetime) -> datetime:
        options = self.conversion.options
        try:
            start = earliest if options.start is None else read_moment(options.start)
        except Invalid as fault:
            raise InputError(f"--start: {fault}") from None
        if start.tzinfo or start != start.replace(minute=0, second=0, microsecond=0):
            raise InputError(f"--start: {show(options.start)} must be a whole hour, without a time zone")
        if options.start is None or options.hours is None:
            span = f"{self.conversion.periods} hours from {start:%Y-%m-%d %H:%M}"
            self.conversion.note(f"{span} were read; choose others with --start and --hours")
        return start


def _is_by_day(sheet: ForeignSheet) -> bool:
    """Some reserve requirements have a row for each day and a column for each hour."""
    return "Period" not in sheet.columns and all(hour in sheet.columns for hour in HOURS_OF_DAY)


def _moments(sheet: ForeignSheet, where: str) -> list[datetime]:
    if not len(sheet):
        raise InputError(f"{where}: has no rows")
    days = np.column_stack([sheet.values(key) for key in CLOCK[:3]]).tolist()
    if _is_by_day(sheet):
        periods = np.tile(np.arange(1, 25), (len(sheet), 1))
        most = sum(heading.isdigit() for heading in sheet.columns)
    else:
        periods = sheet.values("Period")[:, None]
        most = periods.max()
    if most > 24:
        raise InputError(f"{where}: a step of {1440 / most:g} minutes, but the day-ahead series are hourly")
    moments = []
    for number, date, hours in zip(sheet.table.row_numbers, days, periods.tolist(), strict=True):
        try:
            year, month, day = map(int, date)
            moments += [datetime(year, month, day, int(hour) - 1) for hour in hours]
        except (ValueError, OverflowError):
            raise InputError(f"{where}, row {number}: Year, Month, Day and Period are not a date and hour") from None
    return moments
