"""Columns of dates, and the tables whose rows hold for a month, or from a date until the next."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, time
from itertools import pairwise
from typing import Any

import numpy as np

from distsched.case.dates import MONTHS, Calendar, month_named, stretch_of
from distsched.formats.tables import dates, text, times
from distsched.formats.tables.grid import CellColumn, CellTable
from distsched.schema.problems import Invalid, Problems, show

FROM_WORDS = ("from", "from_date", "date_from", "valid_from", "since", "start_date", "effective_date")
_MONTH_AND_YEAR = re.compile(r"(?P<month>[^\W\d]+|\d\d?(?=\D+\d{4}$))\W+(?P<year>\d\d|\d{4})")
_YEAR_AND_MONTH = re.compile(r"(?P<year>\d{4})[\WM]+(?P<month>[^\W\d]+|\d\d?)")


class WrongDate(Invalid):
    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def _iso(cell: Any, order: str) -> str:
    """A year, a month, a day or a moment, whichever the cell says."""
    if isinstance(cell, date):
        return cell.isoformat()
    word = text.cell_to_name(cell)
    if re.fullmatch(r"\d{4}", word):
        return word
    if parts := _MONTH_AND_YEAR.fullmatch(word) or _YEAR_AND_MONTH.fullmatch(word):
        month = int(parts["month"]) if parts["month"].isdecimal() else month_named(parts["month"])
        if month and month <= 12:
            return f"{parts['year']:0>4}-{month:02}".replace("00", "20", len(parts["year"]) == 2)
    if re.fullmatch(r"\d{5}[.,]\d+", word):
        return dates.from_serial(float(word.replace(",", "."))).isoformat()
    moment = dates.moment_of(word, None, order)
    return moment.isoformat() if moment.time() != time() or ":" in word else moment.date().isoformat()


def readings(cells: list[Any], order: str | None) -> list[list[Any]]:
    """The cells as ISO 8601 text: twice, if they may have the day or the month first."""
    is_dotted = any(isinstance(cell, str) and re.match(r"\s*\d\d?\.\s?\d\d?\.", cell) for cell in cells)
    found: list[list[Any]] = []
    faults = []
    for each in [order] if order else ["dmy"] if is_dotted else dates.ORDERS:
        texts: list[Any] = []
        try:
            texts.extend(None if cell is None else _iso(cell, each) for cell in cells)
            found += [texts] * (texts not in found)
        except Invalid as fault:
            faults.append(WrongDate(len(texts), str(fault)))
    if not found:
        raise max(faults, key=lambda fault: fault.index)
    return found


def _only(found: list[list[Any]], cells: list[Any]) -> list[Any]:
    for index, (one, other) in enumerate(zip(found[0], found[-1], strict=True)):
        if one != other:
            either = f"{one[:10]} or {other[:10]}? Give --date-order dmy or mdy"
            raise WrongDate(index, f"{show(cells[index])} is ambiguous: {either}")
    return found[0]


def as_text(table: CellTable, columns: Iterable[CellColumn], order: str | None, problems: Problems) -> list[CellColumn]:
    """Columns of one table, whose dates are all written one way. After a fault they are blank."""
    columns, rows = list(columns), len(table.row_numbers)
    cells = [cell for column in columns for cell in column.cells]
    try:
        cells = _only(readings(cells, order), cells)
    except WrongDate as fault:
        problems.add_at(table.at(fault.index % rows, columns[fault.index // rows]), str(fault))
        cells = [None] * len(cells)
    return [replace(column, cells=cells[k * rows : (k + 1) * rows], unit="") for k, column in enumerate(columns)]


def date_columns(table: CellTable, clock: list[CellColumn]) -> dict[str, CellColumn]:
    """By role, if its rows may be dates and not periods. `clock` are its columns of times."""
    if own := [each for each in table.columns if text.word(each.heading) in FROM_WORDS and not clock[1:]]:
        first = own[0].cells[0]
        if dates.is_dated(first) or (own[0].position == table.columns[0].position and not times.role_of(first)):
            return {"from": own[0]}
    roles = times.by_role(clock)
    is_one = len(roles) == 1 and roles.keys() <= {"date", "timestamp"} and not times.is_ending(clock[0])
    return roles if is_one or roles.keys() <= {"year", "month"} else {}


def rows_by_period(
    table: CellTable, roles: dict[str, CellColumn], calendar: Calendar, order: str | None, problems: Problems
) -> np.ndarray | None:
    """Which row holds in each period, or None if the rows are periods after all. After a fault it is the first."""
    try:
        keys = _keys(roles, calendar, order)
        return None if keys is None else calendar.rows(keys)
    except Invalid as fault:
        problems.add_at(table.at(fault.index) if isinstance(fault, WrongDate) else table.label, str(fault))
        return np.zeros(len(calendar.timestamps or ()), int)


def _keys(roles: dict[str, CellColumn], calendar: Calendar, order: str | None) -> list[Any] | None:
    cells = roles.get("month", next(iter(roles.values()))).cells
    is_sure = bool(roles.keys() & {"from", "month", "year"})
    if "month" in roles and all(months := list(map(_month, cells))):
        if "year" not in roles:
            return [MONTHS.split()[month - 1] for month in months]
        return [
            f"{text.cell_to_name(year)}-{month:02}" for year, month in zip(roles["year"].cells, months, strict=True)
        ]
    try:
        if None in cells:
            raise WrongDate(cells.index(None), "the date is blank")
        found = readings(cells, order)
    except Invalid:
        if is_sure:
            raise
        return None
    if "month" in roles:  # which a spreadsheet holds as a day in it
        months_apart = [texts for texts in found if len({each[:7] for each in texts}) == len(texts)] or found
        return [each[:7] for each in _only(months_apart, cells)]
    if not is_sure and any(_are_periods(texts, calendar) for texts in found):
        return None
    return _only(found, cells)


def _month(cell: Any) -> int:
    """From 1, or 0 if the cell is no month of every year."""
    word = text.cell_to_name(cell)
    return int(word) * (int(word) <= 12) if re.fullmatch(r"\d\d?", word) else month_named(word) or 0


def _are_periods(texts: list[str], calendar: Calendar) -> bool:
    with suppress(TypeError, Invalid):  # a fault that a table of periods reports
        starts: list[datetime] = [stretch_of(each).start for each in texts]
        if starts[1:] or starts[0].time() == time():
            return any(abs(after - before) <= calendar.step for before, after in pairwise(starts))
    return True
